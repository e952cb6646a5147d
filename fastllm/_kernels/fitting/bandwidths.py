"""Both bandwidths of a fit whose trend is out: the responses that they are chosen by, and how."""

import math

from ..codes import LIMIT, TINY
from ..frames.warp import is_one_sided
from ..runtime.arena import Arena
from ..runtime.compiler import inline, routine
from ..runtime.spans import Floats
from . import tuning
from .atoms import has_heap
from .fitting import NO_TREND, Fitting, Wishes, has_spread
from .left_out import Local, line_errors
from .rows import Observations, count_finite, count_inside, gather, put_in_order
from .scoring import Scoring, prepare_scoring
from .search import CRPS, list_for_search, search
from .smoothing import (
    AS_GIVEN,
    DETRENDED_H0_FACTOR,
    H0_FACTOR,
    NORMAL_REFERENCE,
    PAPER,
    PILOT_PLACE,
    PLUG_IN,
    STANDARD_H0_FACTOR,
    auto_h0,
    greatest_h0,
    reference_h0,
)
from .summaries import (
    Ranked,
    clip,
    copied,
    filled,
    gathered,
    quantile,
    range_of,
    rank,
    spread,
)

#: A standard residual has no more say than one of this size, however many are larger.
_WILD = 20.0
#: A bandwidth of this times the range of x gives every row about the same weight.
_GLOBAL = 2.0
#: In a search, rows on a bound lie one spread beyond these quantiles of the other responses.
NEAR_ENDS = (0.02, 0.98)


@routine
def _to_choose_by(arena: Arena, fitting: Fitting) -> Floats:
    """Give the standard responses, with those on a bound or an atom still infinite."""
    if not has_spread(fitting.wishes):
        return fitting.standard
    y = copied(arena, fitting.standard)
    for i in range(len(y)):
        y[i] = y[i] if math.isinf(y[i]) else clip(y[i], -_WILD, _WILD)
    return y


@routine
def _with_atoms_near(arena: Arena, fitting: Fitting, y: Floats) -> Floats:
    """Put infinite responses just beyond the others, where a loss can weigh them with those."""
    rows = Observations()
    put_in_order(arena, fitting.placed, y, rows)
    ranked = Ranked()
    rank(arena, rows.y, rows.mass, rows.count, ranked)
    margin = spread(ranked) or 1.0
    low = quantile(ranked, NEAR_ENDS[0]) - margin
    high = quantile(ranked, NEAR_ENDS[1]) + margin
    near = copied(arena, y)
    for i in range(len(y)):
        if math.isinf(y[i]):
            near[i] = low if y[i] < 0.0 else high
    return near


@routine
def _prepare(arena: Arena, fitting: Fitting, y: Floats, has_curves: bool, scoring: Scoring) -> None:
    scoring.method = fitting.wishes.estimator.method
    scoring.shape = fitting.wishes.estimator.shape
    gather(arena, fitting.placed, y, scoring.rows)
    prepare_scoring(arena, scoring, has_curves)


@routine
def global_bandwidth(fitting: Fitting) -> float:
    """Give a bandwidth under which all rows weigh about the same."""
    x = fitting.placed.x
    return min(_GLOBAL * (x[len(x) - 1] - x[0]) or 1.0, fitting.placed.period or LIMIT)


@inline
def _h0_factor(wishes: Wishes) -> float:
    if has_spread(wishes):
        return STANDARD_H0_FACTOR
    return H0_FACTOR if wishes.trend == NO_TREND else DETRENDED_H0_FACTOR


@routine
def _h0_for_scoring(arena: Arena, fitting: Fitting, scoring: Scoring) -> float:
    """Give one ``h0`` for all the candidates. The paper's is too small to bear on their ranks."""
    wishes = fitting.wishes
    if wishes.rule == NORMAL_REFERENCE:
        return reference_h0(arena, scoring.rows.y, scoring.rows.mass, scoring.rows.count)
    if wishes.rule != PLUG_IN:
        return wishes.h0
    usual = fitting.choice.candidates[fitting.choice.usual :]
    return auto_h0(arena, scoring, usual[int(PILOT_PLACE * len(usual))], _h0_factor(wishes))


@routine
def choose_bandwidth(arena: Arena, fitting: Fitting, scoring: Scoring) -> float:
    """Search for a bandwidth; give 0 if no candidate is usable."""
    y = _to_choose_by(arena, fitting)
    has_chances = len(fitting.frame.support.atoms) > 0
    if has_chances and count_inside(fitting.given, y) < tuning.FEWEST_ROWS:
        return global_bandwidth(fitting)
    has_parked = count_finite(y) < len(y) and not has_chances
    if has_parked:
        y = _with_atoms_near(arena, fitting, y)
    _prepare(arena, fitting, y, True, scoring)
    has_mean = fitting.wishes.trend == NO_TREND  # a trend leaves none to fit
    scoring.are_residuals = not has_mean
    list_for_search(arena, scoring, fitting.choice)
    scoring.h0 = _h0_for_scoring(arena, fitting, scoring)
    search(arena, scoring, fitting.wishes.loss if has_mean else CRPS, fitting.choice)
    if has_mean:
        fitting.is_narrowest = fitting.choice.is_narrowest
    scoring.is_of_finite = not has_parked
    return fitting.choice.bandwidth


@routine
def _keep_errors(arena: Arena, fitting: Fitting, scoring: Scoring) -> None:
    """Find the errors of the rows that have a say, at the chosen bandwidth."""
    rows = scoring.rows
    errors = line_errors(arena, scoring, fitting.bandwidth, rows.source[:0], Local())
    fitting.errors = errors if rows.are_as_given else filled(arena, len(fitting.y), math.nan)
    for i in range(0 if rows.are_as_given else len(errors)):
        fitting.errors[rows.source[i]] = errors[i]


@routine
def _greatest_h0(arena: Arena, fitting: Fitting, rows: Observations) -> float:
    frame = fitting.frame
    spreads = gathered(arena, fitting.spread, rows.source)
    return greatest_h0(frame.support, gathered(arena, fitting.y, rows.source), rows.mass, spreads)


@routine
def _follow_plain_rule(arena: Arena, fitting: Fitting) -> float:
    """Follow the paper's rule, or the normal reference."""
    if fitting.wishes.rule == PAPER:
        low, high = range_of(fitting.placed.turned)
        share = fitting.bandwidth / (high - low)
        return clip(share * share, TINY, LIMIT)
    rows = Observations()
    put_in_order(arena, fitting.placed, _to_choose_by(arena, fitting), rows)
    return reference_h0(arena, rows.y, rows.mass, rows.count)


@routine
def choose_h0(arena: Arena, fitting: Fitting, scoring: Scoring) -> float:
    """Follow the rule for ``h0`` at the chosen bandwidth, and keep any errors that are wanted."""
    wishes = fitting.wishes
    support = fitting.frame.support
    wants_errors = fitting.wants_errors and wishes.trend == NO_TREND and not wishes.bandwidth
    if (wants_errors or wishes.rule == PLUG_IN) and not scoring.is_of_finite:
        _prepare(arena, fitting, _to_choose_by(arena, fitting), False, scoring)
    if wants_errors:
        _keep_errors(arena, fitting, scoring)

    if wishes.rule == AS_GIVEN:
        return wishes.h0
    if wishes.rule != PAPER and len(support.atoms) and not count_finite(fitting.standard):
        return 1.0  # nothing is smoothed, but 0 would bar the log score and tables
    if wishes.rule != PLUG_IN:
        return _follow_plain_rule(arena, fitting)
    may_heap = wishes.trend == NO_TREND and support.is_discrete
    if may_heap and has_heap(arena, fitting.given, fitting.y, support):
        return 0.0
    h0 = auto_h0(arena, scoring, fitting.bandwidth, _h0_factor(wishes))
    return min(h0, _greatest_h0(arena, fitting, scoring.rows)) if is_one_sided(support) else h0
