"""Warping the responses, and choosing where the warp of a y with one bound turns straight."""

import math

from ..codes import LIMIT, TINY
from ..frame import Support
from ..frames.warp import distance_from_bound, warp, warp_responses
from ..runtime.arena import Arena, claim
from ..runtime.compiler import inline, routine
from ..runtime.spans import Floats
from ..runtime.sums import sum_of
from . import tuning
from .bins import usual_bins
from .fitted import Fitted, Pool
from .jumps import fit_curves, lay_out
from .rows import Given, Observations, count_finite, gather
from .summaries import Ranked, clip, quantile, range_of, rank
from .trend import set_responses

#: The mean size of the error in rounding to a whole number.
_ROUNDING = 0.25
#: A bend is at least this share of the greatest distance, so that no warped y overflows.
_LEAST_BEND = 1e-100


@routine
def warped(arena: Arena, support: Support, y: Floats) -> Floats:
    """Take responses to the whole line. Those on a bound or an atom become infinite."""
    if not (support.is_bounded or len(support.atoms)):
        return y
    result = claim(arena, len(y))
    warp_responses(support, y, result)
    return result


@routine
def least_spread(support: Support, y: Floats, warped_y: Floats, mass: Floats) -> float:
    """Give the spread that rounding alone gives a warped y that is whole numbers."""
    sizes = whole = 0.0
    for i in range(len(y)):
        if math.isfinite(warped_y[i]):
            size = (warp(support, y[i] + _ROUNDING) - warp(support, y[i] - _ROUNDING)) / 2
            sizes += mass[i] * size if math.isfinite(size) else 0.0
            whole += mass[i]
    return sizes / whole if whole else 0.0


@inline
def _bend_at(support: Support, bend: float) -> None:
    support.bend = clip(bend, TINY, LIMIT)


@routine
def set_far_bend(support: Support, y: Floats) -> None:
    """Keep the logarithm of a y with one bound as far as its rows go, and no further."""
    low, high = range_of(y)
    furthest = distance_from_bound(support, high if support.high == math.inf else low)
    _bend_at(support, tuning.FAR_BEND * furthest)


@routine
def _bends_to_try(arena: Arena, distances: Floats, rows: Observations, far: float) -> Floats:
    ranked = Ranked()
    rank(arena, distances, rows.mass, rows.count, ranked)
    greatest = ranked.values[len(distances) - 1]
    logarithms = max(math.log(greatest) - math.log(ranked.values[0]), 1.0)
    furthest = tuning.FURTHEST_BEYOND_A_BEND / logarithms * greatest
    levels = len(tuning.BEND_LEVELS)
    bends = claim(arena, levels + (rows.size >= tuning.FEWEST_FOR_A_LOGARITHM))
    count = 0
    for k in range(len(bends)):
        bend = quantile(ranked, tuning.BEND_LEVELS[k]) if k < levels else far
        bends[count] = clip(bend, _LEAST_BEND * far, furthest)
        count += count == 0 or bends[count] > bends[count - 1]
    return bends[:count]


@routine
def _log_likelihood(arena: Arena, fitted: Fitted, distances: Floats, support: Support) -> float:
    """Fit a trend under a warp, and give the log likelihood of y itself."""
    mark = arena.needed
    rows = fitted.task.rows
    y = warped(arena, support, rows.y)
    if support.is_discrete:
        fitted.task.least = least_spread(support, rows.y, y, rows.mass)
    set_responses(arena, fitted.task, y)
    fit_curves(arena, fitted)
    arena.needed = mark
    log_slopes = 0.0
    for i in range(len(distances)):
        log_slopes -= rows.mass[i] * math.log(min(distances[i], support.bend))
    return fitted.normal_log_likelihood + fitted.bins.evidence * log_slopes / sum_of(rows.mass)


@routine
def set_likeliest_bend(arena: Arena, given: Given, y: Floats, pool: Pool, support: Support) -> None:
    """Fit a trend under each of a few warps, and keep the one under which y is likeliest."""
    set_far_bend(support, y)
    mark = arena.needed
    inside = warped(arena, support, y)
    if not count_finite(inside):
        return
    for i in range(len(y)):
        inside[i] = y[i] if math.isfinite(inside[i]) else math.inf
    fitted = Fitted()
    fitted.task.pool = pool
    rows = fitted.task.rows
    gather(arena, given, inside, rows)
    fitted.task.bins = usual_bins(rows.size)
    distances = claim(arena, len(rows.y))
    for i in range(len(distances)):
        distances[i] = distance_from_bound(support, rows.y[i])
    bends = _bends_to_try(arena, distances, rows, support.bend)

    chosen = bends[len(bends) - 1]
    best = -math.inf
    lay_out(arena, fitted, bends[:0])
    for k in range(len(bends) if rows.size >= tuning.FEWEST_ROWS else 0):
        _bend_at(support, bends[k])
        prior = tuning.FOR_THE_LOGARITHM if k == len(bends) - 1 else 0.0
        log_likelihood = _log_likelihood(arena, fitted, distances, support) + prior
        if log_likelihood > best:
            best = log_likelihood
            chosen = bends[k]
    _bend_at(support, chosen)
    arena.needed = mark
