"""The mode: the density is sampled along the whole curve, and its highest peaks are then climbed.

Only its values are used, so a correction's jumps, a warp and whole numbers need no care here.
But a Pareto tail that runs towards a bound has a density that grows without limit, however little
it holds. So the last of each tail is left out.
"""

import math

import numpy as np

from ..codes import LIMIT, LONG_TAIL, OK
from ..curves.axis import response_at
from ..curves.normal import H0_REACH
from ..curves.quantiles import rough_median
from ..frames.warp import to_response, warp_slope
from ..runtime.compiler import inline, kernel, routine
from ..runtime.simd import fill
from ..runtime.spans import Floats
from ..state import State
from ..work import BLOCK, PEAKS, Peaks, Work
from .atoms import chance_of
from .exact import weigh_exactly
from .law import FOR_DENSITY, trace_law, write_density
from .standard import with_tails

#: A peak keeps three digits if its density times ``h0`` is this many times a table's tolerance.
_CLEAR_PEAK = 2500.0
#: The samples in a cell, which is at most ``h0`` wide.
_SAMPLES = 8
#: A peak's best sample is well over this share of its height, so a lower peak cannot win.
_CONTENDING = 0.7
#: Each round of a climb divides both sides of the best point into so many steps.
_STEPS, _ROUNDS = 4, 11
#: The share of a tail that is left out.
_LEFT_OUT = 0.1


@routine
def _densities(state: State, work: Work, count: int) -> Floats:
    """Read the density at the first of the scratch points, which ascend."""
    values = work.results[:count]
    write_density(state, work, work.points[:count], values)
    return values


@kernel
def _note_peak(peaks: Peaks, points: Floats, i: int, height: float) -> None:
    """Keep point i with its neighbours, in place of the lowest peak so far if it is higher."""
    lowest = 0
    for k in range(PEAKS):
        lowest = k if peaks.height[k] < peaks.height[lowest] else lowest
    if height > peaks.height[lowest]:
        peaks.height[lowest] = height
        peaks.before[lowest] = points[i - 1]
        peaks.place[lowest] = points[i]
        peaks.after[lowest] = points[i + 1]


@routine
def _scan(state: State, work: Work, count: int) -> None:
    """Note the peaks among the scratch points, apart from the first and the last."""
    values = _densities(state, work, count)
    for i in range(1, count - 1):
        if values[i - 1] <= values[i] >= values[i + 1]:
            _note_peak(work.peaks, work.points, i, values[i])


@inline
def _searched_range(state: State, work: Work) -> tuple[float, float]:
    """Give the standard responses at which the search stops; infinite for the curve's own end."""
    support = state.frame.support
    if support.is_discrete or not support.is_bounded:
        return -math.inf, math.inf
    least = with_tails(state, work, _LEFT_OUT * work.parts.lower.share, -math.inf)
    return least, with_tails(state, work, 1.0 - _LEFT_OUT * work.parts.upper.share, math.inf)


@routine
def _find_peaks(state: State, work: Work) -> None:
    """Scan the curve a block at a time. Each end is repeated, so that it can be a peak."""
    curve = work.curve
    points = work.points
    fill(work.peaks.height, 0, PEAKS, 0.0)
    count = 0
    least, greatest = _searched_range(state, work)
    first, last = curve.begin * _SAMPLES, curve.end * _SAMPLES - 1
    for sample in range(first, last + 1):
        standard = response_at(curve, sample // _SAMPLES, (sample % _SAMPLES) / _SAMPLES)
        if standard < least or (sample == first and least > -math.inf):
            standard = least
        if standard > greatest or (sample == last and greatest < math.inf):
            standard = greatest
        y = min(max(to_response(state.frame.support, work.pair, standard), -LIMIT), LIMIT)
        if count == 0:
            points[0] = points[1] = y
            count = 2
        elif y > points[count - 1]:
            points[count] = y
            count += 1
        if count == BLOCK:
            _scan(state, work, count)
            points[0] = points[count - 2]
            points[1] = points[count - 1]
            count = 2
    if count:
        points[count] = points[count - 1]
        _scan(state, work, count + 1)


@routine
def _climb(state: State, work: Work, k: int) -> None:
    """Close in on the top of peak k."""
    peaks = work.peaks
    points = work.points
    last = 2 * _STEPS
    for _ in range(_ROUNDS):
        place = peaks.place[k]
        for i in range(last + 1):
            side = place - peaks.before[k] if i < _STEPS else peaks.after[k] - place
            y = place + side * ((i - _STEPS) / _STEPS)
            points[i] = np.rint(y) if state.frame.support.is_discrete else y
        values = _densities(state, work, last + 1)
        best = _STEPS
        for i in range(last + 1):
            best = i if values[i] > values[best] else best
        peaks.height[k] = values[best]
        peaks.before[k] = points[max(best - 1, 0)]
        peaks.place[k] = points[best]
        peaks.after[k] = points[min(best + 1, last)]


@inline
def _highest(peaks: Peaks) -> int:
    highest = 0
    for k in range(PEAKS):
        highest = k if peaks.height[k] > peaks.height[highest] else highest
    return highest


@inline
def _or_an_atom(state: State, work: Work, mode: float, density: float) -> tuple[float, float]:
    """Give way to the likeliest atom, if y is whole numbers or there is no density."""
    support = state.frame.support
    for k in range(len(support.atoms) if support.is_discrete or density == 0.0 else 0):
        if chance_of(work.parts, k) > density:
            mode, density = support.atoms[k], chance_of(work.parts, k)
    return mode, density


@routine
def _mode_of_curve(state: State, work: Work) -> tuple[float, float]:
    """Give the mode and its density. If all of y is on the bounds, it is the heavier one."""
    peaks = work.peaks
    trace_law(state, work, FOR_DENSITY, work.points[:0])
    _find_peaks(state, work)
    least = _CONTENDING * peaks.height[_highest(peaks)]
    if least == 0.0:
        return to_response(state.frame.support, work.pair, rough_median(work.curve)), 0.0
    for k in range(PEAKS):
        if peaks.height[k] >= least:
            _climb(state, work, k)
    highest = _highest(peaks)
    return peaks.place[highest] + 0.0, peaks.height[highest]


@routine
def write_mode(state: State, work: Work, out: Floats) -> int:
    """Write the y at which the density, or a whole number's chance, is greatest; give a status."""
    support = state.frame.support
    is_warped = support.is_bounded and not support.is_discrete
    # A lognormal law with the parameter s peaks s deviations into the normal's tail.
    is_lognormal = is_warped and support.bend == 0.0
    is_out_of_reach = is_lognormal and work.pair.spread * work.pair.h0 > H0_REACH
    may_be_noise = work.sources.tabled and is_warped and not is_out_of_reach
    mode, density = _mode_of_curve(state, work)
    if may_be_noise:  # near a bound, the warp magnifies a table's error
        chance = density / warp_slope(support, mode) * work.pair.spread * work.pair.h0
        if not chance >= _CLEAR_PEAK * state.estimator.precision.tolerance:
            weigh_exactly(state, work)
            mode, density = _mode_of_curve(state, work)
    out[0], _ = _or_an_atom(state, work, mode, density)
    return LONG_TAIL if is_out_of_reach else OK
