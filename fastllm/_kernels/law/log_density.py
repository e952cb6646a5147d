"""The logarithm of a pair's density at one y, which keeps its digits however small that is."""

import math
from typing import NamedTuple

from ..codes import RUNNING_MAX
from ..curves.correction import top_of
from ..curves.normal import log_normal_between, log_normal_pdf, normal_cdf
from ..curves.trace import list_responses
from ..frame import Tail
from ..frames.warp import PAST_AN_ATOM, standard_point, warp_slope
from ..pairs.pair import is_corrected, weigh
from ..runtime.compiler import inline, kernel, routine
from ..runtime.simd import UNDERFLOW
from ..state import State
from ..work import Joint, Work
from .atoms import NO_ATOM, atom_at, chance_of, weigh_atoms
from .standard import is_in_tail, log_beyond, read_standard, trace_standard

#: A probability, or a density times ``h0``, keeps three digits at the very least if it is this
#: many times the precision's tolerance.
_FAINT = 2500.0


class _Event(NamedTuple):
    """What was observed, on the standard scale: a point, or a value in ``(low, high]``."""

    is_point: bool
    low: float
    high: float
    h0: float  #: of the smoothing that can reach it


@inline
def _logarithm(chance: float) -> float:
    return math.log(chance) if chance > 0.0 else -math.inf


@inline
def is_faint(state: State, chance: float) -> bool:
    """Tell whether a curve's error may be large beside a probability that was read off it."""
    return chance < _FAINT * state.estimator.precision.tolerance


@inline
def weigh_exactly(state: State, work: Work) -> None:
    """Weigh the pair again, from every observation that has any weight."""
    work.pair.may_use_table = False
    work.pair.depth = UNDERFLOW
    weigh(state, work)


@inline
def _is_possible(state: State, y: float) -> bool:
    support = state.frame.support
    is_inside = support.low <= y <= support.high or not support.is_bounded
    return math.isfinite(y) and is_inside and (y % 1.0 == 0.0 or not support.is_discrete)


@inline
def _event_of(state: State, work: Work, y: float) -> _Event:
    support = state.frame.support
    point = standard_point(support, work.pair, y)
    if support.is_discrete:
        return _Event(False, standard_point(support, work.pair, y - 1.0), point, work.pair.h0)
    if support.is_bounded and y == support.low:
        return _Event(False, -math.inf, -PAST_AN_ATOM, 0.0)
    if support.is_bounded and y == support.high:
        return _Event(False, PAST_AN_ATOM, math.inf, 0.0)
    return _Event(True, point, point, work.pair.h0)


@routine
def _chance_from_curve(state: State, work: Work, event: _Event) -> tuple[float, float]:
    """Give an event's probability, or its density times ``h0``; and the CDF just before it."""
    ends = work.points[:2]
    values = work.points[2:4]
    ends[0] = event.low
    ends[1] = event.high
    trace_standard(state, work, False, ends)
    read_standard(state, work, ends, values, False)
    before = values[0]
    if not event.is_point:
        return values[1] - before, before
    read_standard(state, work, ends, values, True)
    return values[0] * event.h0, before


@routine
def _log_chance_of_row(event: _Event, response: float) -> float:
    if event.h0 == 0.0:
        return 0.0 if event.low < response <= event.high else -math.inf
    z = (event.low - response) / event.h0
    if event.is_point:
        return log_normal_pdf(z)
    return log_normal_between(z, (event.high - response) / event.h0)


@routine
def _uncorrected_log_chance(work: Work, event: _Event) -> float:
    """Add up the listed responses' chances, in a unit in which the greatest cannot underflow."""
    sources = work.sources
    greatest = -math.inf
    for i in range(sources.count):
        if sources.share[i] != 0.0:
            greatest = max(greatest, _log_chance_of_row(event, sources.response[i]))
    chance = 0.0
    for i in range(sources.count if greatest > -math.inf else 0):
        if sources.share[i] != 0.0:
            relative = _log_chance_of_row(event, sources.response[i]) - greatest
            chance += sources.share[i] * math.exp(relative)
    return greatest + _logarithm(chance)


@inline
def _uncorrected_cdf(work: Work, point: float) -> float:
    sources = work.sources
    h0 = work.pair.h0
    value = 0.0
    for i in range(sources.count):
        gap = point - sources.response[i]
        value += sources.share[i] * (normal_cdf(gap / h0) if h0 else 1.0 * (gap >= 0.0))
    return value


@routine
def _faint_log_chance(state: State, work: Work, event: _Event) -> float:
    """Compute from the observations what a curve has too few digits for. O(window)."""
    weigh_exactly(state, work)
    list_responses(work.sources, 0, state.data.y)
    exact = _uncorrected_log_chance(work, event)
    if not is_corrected(state, work):
        return exact

    # Where the corrected F rises, it only scales the uncorrected one. Elsewhere the curve decides.
    tolerance = state.estimator.precision.tolerance
    uncorrected = _uncorrected_cdf(work, event.low)
    chance, before = _chance_from_curve(state, work, event)
    top = top_of(work.curve)
    exact -= math.log(top)
    is_behind = state.estimator.correction == RUNNING_MAX and uncorrected < before * top - tolerance
    if not is_behind and abs(math.exp(exact) - chance) <= tolerance:
        return exact
    return _logarithm(chance)


@kernel
def _log_chance_in_tail(joint: Joint, tail: Tail, event: _Event) -> float:
    """Do as `_faint_log_chance` does, for an event that is all in one tail."""
    at_low, scale = log_beyond(joint, tail, event.low)
    if event.is_point:
        return at_low + math.log(event.h0) - math.log(scale)
    at_high, _ = log_beyond(joint, tail, event.high)
    inner, outer = max(at_low, at_high), min(at_low, at_high)
    return inner + _logarithm(-math.expm1(outer - inner)) if outer < inner else -math.inf


@routine
def _log_chance_in_rest(state: State, work: Work, event: _Event) -> float:
    lower = work.parts.lower
    upper = work.parts.upper
    chance, _ = _chance_from_curve(state, work, event)
    if is_in_tail(lower, event.high):
        return _log_chance_in_tail(lower, state.frame.lower, event)
    if is_in_tail(upper, event.low):
        return _log_chance_in_tail(upper, state.frame.upper, event)
    if is_in_tail(lower, event.low) or is_in_tail(upper, event.high):
        return _logarithm(chance)
    width = event.high - event.low
    is_narrow = 0.0 < width < event.h0  # then the curve's error shrinks with the probability
    if is_faint(state, chance * event.h0 / width if is_narrow else chance):
        return _faint_log_chance(state, work, event)
    return math.log(chance)


@routine
def log_density(state: State, work: Work, observed: float) -> float:
    """Give the logarithm of the density, or of the probability of an atom."""
    if math.isnan(observed):
        return math.nan
    if not _is_possible(state, observed):
        return -math.inf
    weigh_atoms(state, work)
    atom = atom_at(state.frame.support.atoms, observed)
    if atom != NO_ATOM:
        return _logarithm(chance_of(work.parts, atom))
    event = _event_of(state, work, observed)
    log_chance = _logarithm(work.parts.rest) + _log_chance_in_rest(state, work, event)
    if not event.is_point:
        return log_chance
    stretch = warp_slope(state.frame.support, observed) / work.pair.spread
    return log_chance + math.log(stretch) - math.log(event.h0)
