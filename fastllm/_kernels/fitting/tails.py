"""Fitting a frame's tails to its standard responses, each measured from its own threshold."""

import math

from ..frame import Tail
from ..frames.warp import distance_from_bound
from ..runtime.arena import Arena, claim
from ..runtime.compiler import entry, routine
from ..runtime.records import Record, record
from ..runtime.spans import Floats
from ..runtime.sums import sum_of
from ..search import first_beyond
from . import tuning
from .fitting import Fitting
from .pareto import fit_tail
from .summaries import (
    Ranked,
    clip,
    count_distinct,
    effective_size,
    quantile,
    range_of,
    rank,
    rescale,
)

#: To meet the body, a tail's density changes by at most this factor, which fades over so many
#: scales.
_MOST_BENT, _FADING = 2.0, 0.7
#: A response counts towards the body's density within so many ``h0``.
_REACH = 6.0


@record
class Thresholded(Record):
    """Some standard responses, each less a quantile of its own law; NaN if either is an atom."""

    below: Floats  #: the lower threshold, ...
    centred: Floats  #: ... the median, ...
    above: Floats  #: ... and the upper threshold
    weight: Floats
    count: Floats


@routine
def _smoothed(ranked: Ranked, at: float, h0: float) -> tuple[float, float]:
    """Give the weight beyond a point once some values are smoothed, and its density there."""
    begin = first_beyond(ranked.values, at, -_REACH * h0, True)
    end = first_beyond(ranked.values, at, _REACH * h0, False)
    beyond = sum_of(ranked.weight[end:])
    density = 0.0
    for i in range(begin, end):
        z = (ranked.values[i] - at) / h0
        beyond += ranked.weight[i] * math.erfc(-z / math.sqrt(2.0)) / 2
        density += ranked.weight[i] * math.exp(-0.5 * z * z)
    return beyond, density / (math.sqrt(math.tau) * h0)


@routine
def _meet_the_body(ranked: Ranked, h0: float, tail: Tail) -> None:
    """Bend a tail's start so that its density meets that of the smoothed responses.

    The change fades within a few mean excesses, and on the whole it leaves the hazard as it was.
    """
    wanted = tail.share * ranked.reached[len(ranked.values) - 1]
    at = quantile(ranked, 1.0 - tail.share)
    beyond, density = _smoothed(ranked, at, h0)
    if beyond > 0.0 and density > 0.0:  # a step of Newton's, to the smoothed threshold
        at += clip(beyond / density * math.log(beyond / wanted), -_REACH * h0, _REACH * h0)
        beyond, density = _smoothed(ranked, at, h0)
    first = tail.scale[0]
    scale = beyond / density if density > 0.0 else math.inf
    ratio = first / clip(scale, first / _MOST_BENT, first * _MOST_BENT)
    for k in range(len(tail.scale)):
        along = tail.excess[k] / (_FADING * first)
        tail.scale[k] /= 1.0 + (ratio - 1.0) * (1.0 - along) * math.exp(-along)


@routine
def _is_light(arena: Arena, fitting: Fitting, side: float) -> bool:
    """Tell a side that must not be heavy: y has few values, or a logarithm holds it off a bound."""
    support = fitting.frame.support
    ranked = Ranked()
    rank(arena, fitting.y, fitting.given.mass, fitting.given.count, ranked)
    if support.is_discrete and count_distinct(ranked.values) < tuning.FEWEST_VALUES:
        return True
    if math.isinf(support.low if side < 0.0 else support.high):
        return False
    return not support.bend or distance_from_bound(support, quantile(ranked, 0.5)) <= support.bend


@routine
def _fit_side(
    arena: Arena, fitting: Fitting, values: Floats, rows: Thresholded, side: float, sharp: float
) -> Floats:
    """Fit one side's tail, unless the curve ends there in an atom on a bound; give its draws."""
    support = fitting.frame.support
    low, high = range_of(fitting.standard)
    has_atom = math.isinf(low if side < 0.0 else high) and len(support.atoms) == 0
    outward = claim(arena, len(values))
    rescale(values, 0.0, side, outward)
    within = range_of(outward)[0]  # for rows that have no threshold
    if has_atom or math.isinf(within):
        return outward[:0]
    for i in range(len(outward)):
        outward[i] = max(within, outward[i])
    worth = claim(arena, len(values))
    rescale(rows.weight, 0.0, sum_of(rows.weight) / effective_size(rows.weight, rows.count), worth)
    ranked = Ranked()
    rank(arena, outward, worth, rows.count, ranked)
    if (support.is_discrete or support.is_bounded) and _is_light(arena, fitting, side):
        sharp = math.inf
    tail = fitting.frame.lower if side < 0.0 else fitting.frame.upper
    draws = fit_tail(arena, ranked, sharp, tail)
    if tail.share and fitting.h0:
        _meet_the_body(ranked, fitting.h0, tail)
    return draws


@entry
def fit_tails(arena: Arena, fitting: Fitting, rows: Thresholded) -> None:
    """Give the frame the knots and the scales of its tails."""
    whole = sum_of(rows.weight)
    spread = 0.0
    for i in range(len(rows.weight)):
        if math.isfinite(rows.centred[i]):
            spread += abs(rows.centred[i]) * (rows.weight[i] / whole)
    sharp = tuning.SHARP_EDGE * spread
    fitting.lower_draws = _fit_side(arena, fitting, rows.below, rows, -1.0, sharp)
    fitting.upper_draws = _fit_side(arena, fitting, rows.above, rows, 1.0, sharp)
