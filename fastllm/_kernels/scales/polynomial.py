"""The local polynomial mean that ``detrend`` removes, under a Gaussian kernel."""

import math
from typing import NamedTuple

from ..codes import LL, NOBODY, TINY
from ..runtime.compiler import entry, inline, kernel, routine
from ..runtime.simd import (
    LANE_INDEX,
    LANES,
    Vector,
    exp,
    load,
    magnitude,
    minimum,
    splat,
    store,
    total,
    where,
)
from ..runtime.spans import Floats, Ints
from ..search import first_beyond
from ..state import State
from ..weights.regression import fitted_weights, regress, regressor
from ..weights.shapes import GAUSSIAN
from ..weights.sources import apply_kernel, begin_list, centre_on_heaviest, list_observations
from ..weights.window import find_nearest, gaussian_window, is_empty
from ..work import Sources, Work, should_pause
from .stand_ins import BLOCK_WIDTH

#: Stand-ins are read until all the rest weigh under ``exp(-_CUT)`` of the lightest row.
_CUT = 36.0
#: Stand-ins serve while a row lies within this many bandwidths, ...
_NEAR = 2.0
#: ... each power of x adds at least this variance, in bandwidths, ...
_SPREAD = 1e-3
#: ... the interpolated mass, with its leverage, is under this times the weight of a power, ...
_CROWD = 3e3
#: ... and the total weight is above this, so that no product with it underflows.
_LEAST_TOTAL = 1e-200
#: Under this kernel weight, the error of interpolation fades as the kernel does.
_FADED = 1e-20
#: A window of observations is this many units wide, about one to a bandwidth at its widest. The
#: fourth powers of its gaps, times the least mass, then do not underflow.
_UNITS = 100.0
#: A window of observations looks this much deeper than a line's, for a third distinct x.
_DEEPER = 60.0
#: The furthest that a polynomial is followed, in those units, so that its weights are finite.
_FURTHEST = 1e50
#: The effort of reading the stand-ins.
_STAND_IN_EFFORT = 50


class Level(NamedTuple):
    """The trend at one target."""

    rise: float  #: above ``trend.y[0]``, which is kept apart so that no digit is lost
    squares: float  #: ``sum(w^2)``, which sets its variance


class _Sums(NamedTuple):
    """Sums of kernel weights over the stand-ins near a target."""

    powers: tuple[float, float, float, float, float]  #: times mass, and each power of the gap
    moments: tuple[float, float, float]  #: likewise, with the responses too
    crowd: float  #: the mass that was interpolated, which bounds their error


@inline
def _span_near(state: State, at: float) -> tuple[int, int]:
    """Find the stand-ins that a target reads."""
    trend = state.trend
    anchors = trend.anchor[: trend.count]
    reach = math.sqrt(2.0 * (state.data.depth + _CUT)) * trend.bandwidth
    begin = first_beyond(anchors, at, -reach - BLOCK_WIDTH * trend.bandwidth, True)
    return begin, first_beyond(anchors, at, reach, False)


@inline
def _weigh_stand_ins(state: State, at: float, i: int, end: int) -> tuple[Vector, Vector]:
    """Give the gaps of eight stand-ins, in a unit that suits a fit, and their kernel weights."""
    trend = state.trend
    x = state.data.x
    unit = max(min(trend.bandwidth, x[len(x) - 1] - x[0]), TINY)
    is_read = load(LANE_INDEX, 0) < end - i
    gap = where(is_read, (load(trend.anchor, i) - at) + load(trend.offset, i), 0.0)
    z = gap * (1.0 / max(trend.bandwidth, TINY))
    return gap * (1.0 / unit), where(is_read, exp(-0.5 * z * z), 0.0)


@routine
def _sum_powers(state: State, at: float) -> _Sums:
    """Take the sums that the normal equations need, over the stand-ins."""
    trend = state.trend
    begin, end = _span_near(state, at)
    s0 = s1 = s2 = s3 = s4 = t0 = t1 = t2 = crowd = splat(0.0)
    for i in range(begin, end, LANES):
        u, kernel_weight = _weigh_stand_ins(state, at, i, end)
        share = kernel_weight * load(trend.mass, i)
        moment = kernel_weight * load(trend.moment, i)
        square = u * u
        s0 = s0 + share
        s1 = s1 + share * u
        s2 = s2 + share * square
        s3 = s3 + share * square * u
        s4 = s4 + share * square * square
        t0 = t0 + moment
        t1 = t1 + moment * u
        t2 = t2 + moment * square
        exposure = minimum(kernel_weight * (1.0 / _FADED), 1.0)
        crowd = crowd + exposure * magnitude(load(trend.mass, i))
    powers = total(s0), total(s1), total(s2), total(s3), total(s4)
    return _Sums(powers, (total(t0), total(t1), total(t2)), total(crowd))


@kernel
def _solve(sums: _Sums, degree: int, left_out: float) -> tuple[float, float, float]:
    """Give the polynomial in the gap that turns kernel weights into the fit's, or else NaN.

    It comes from the orthogonal polynomials of the weights, less a mass ``left_out`` at the target.
    It is NaN unless it outweighs the error of interpolating the heaviest rows.
    """
    whole = sums.powers[0] - left_out
    m1, m2 = sums.powers[1] / whole, sums.powers[2] / whole
    m3, m4 = sums.powers[3] / whole, sums.powers[4] / whole
    variance = m2 - m1 * m1
    linear = -m1 / variance
    leverage = -m1 * linear
    quadratic = 0.0
    if degree == 2:
        skew = (m3 - m1 * m2) / variance
        left = m4 - m2 * m2 - skew * skew * variance
        quadratic = (skew * m1 - m2) / left
        linear -= quadratic * skew
        leverage += quadratic * quadratic * left
        variance = min(variance, left)
    stray = sums.crowd * (1.0 + math.sqrt(abs(leverage)))
    if not (variance > _SPREAD and whole > _LEAST_TOTAL and stray < _CROWD * whole * variance):
        return math.nan, math.nan, math.nan
    return (1.0 - linear * m1 - quadratic * m2) / whole, linear / whole, quadratic / whole


@inline
def _rise_from_sums(state: State, sums: _Sums, leave: int) -> float:
    trend = state.trend
    own_mass = own_moment = 0.0
    if leave != NOBODY:
        own_mass = state.data.mass[leave]
        own_moment = own_mass * (trend.y[leave] - trend.y[0])
    constant, linear, quadratic = _solve(sums, trend.degree, own_mass)
    t0, t1, t2 = sums.moments
    return constant * (t0 - own_moment) + linear * t1 + quadratic * t2


@inline
def _squares_from_stand_ins(state: State, at: float) -> float:
    constant, linear, quadratic = _solve(_sum_powers(state, at), state.trend.degree, 0.0)
    begin, end = _span_near(state, at)
    squares = splat(0.0)
    for i in range(begin, end, LANES):
        u, kernel_weight = _weigh_stand_ins(state, at, i, end)
        weight = kernel_weight * (constant + u * (linear + u * quadratic))
        squares = squares + load(state.trend.squared_mass, i) * (weight * weight)
    return total(squares)


@inline
def _fit_powers(sources: Sources, state: State, target: float) -> None:
    sources.gap[sources.count] = min(max(target, -_FURTHEST), _FURTHEST)
    for i in range(0, sources.count + 1, LANES):
        gap = load(sources.gap, i)
        store(regressor(sources, 0), i, gap)
        store(regressor(sources, 1), i, gap * gap)
    regress(sources, state.trend.degree, state.data)


@routine
def _trend_from_observations(state: State, work: Work, at: float, leave: int) -> Level:
    trend = state.trend
    data = state.data
    sources = work.sources
    nearest = find_nearest(data.x, at, leave)
    window = gaussian_window(data.x, LL, at, trend.bandwidth, nearest, data.depth + _DEEPER)
    if is_empty(window, leave):
        return Level(0.0, 1.0)
    lo, hi, near = window
    begin_list(sources)
    list_observations(sources, data, lo, hi, near, at)
    if lo <= leave < hi:
        sources.mass[leave - lo] = 0.0
    unit = max((data.x[hi - 1] - data.x[lo]) / _UNITS, TINY)
    apply_kernel(sources, GAUSSIAN, trend.bandwidth, at - near, unit)
    origin = centre_on_heaviest(sources, data.x, unit)
    _fit_powers(sources, state, (at - origin) / unit)
    weight = fitted_weights(sources)
    rise = squares = 0.0
    for i in range(sources.count):
        rise += weight[i] * (trend.y[lo + i] - trend.y[0])
        squares += weight[i] * weight[i]
    work.effort += 4 * sources.count
    return Level(rise, squares)


@kernel
def _is_near(state: State, at: float) -> bool:
    """Tell whether stand-ins may serve a target."""
    nearest = find_nearest(state.data.x, at, NOBODY)
    return bool(abs(nearest.x - at) < _NEAR * state.trend.bandwidth)


@routine
def trend_at(state: State, work: Work, at: float) -> float:
    """Evaluate the trend. Its degree drops where the window holds too few distinct x for it."""
    rise = math.nan
    if _is_near(state, at):
        rise = _rise_from_sums(state, _sum_powers(state, at), NOBODY)
    if math.isnan(rise):
        rise = _trend_from_observations(state, work, at, NOBODY).rise
    return float(state.trend.y[0] + rise)


@entry
def subtract_trend(
    state: State, work: Work, rows: Ints, residuals: Floats, begin: int, end: int
) -> int:
    """Write leave-one-out residuals ``begin:end``, and return the first that is still to do.

    They are those of the observations ``rows``, or of all if that is empty. Ties share their sums.
    """
    x = state.data.x
    summed_at = math.nan
    sums = _Sums((0.0, 0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0)
    for k in range(begin, end):
        if should_pause(work):
            return k
        i = rows[k] if len(rows) else k
        before = x[i] - x[i - 1] if i > 0 else math.inf
        after = x[i + 1] - x[i] if i + 1 < len(x) else math.inf
        rise = math.nan
        if min(before, after) < _NEAR * state.trend.bandwidth:
            if x[i] != summed_at:
                summed_at = x[i]
                sums = _sum_powers(state, summed_at)
            rise = _rise_from_sums(state, sums, i)
        if math.isnan(rise):
            rise = _trend_from_observations(state, work, x[i], i).rise
        residuals[k] = (state.data.y[i] - state.trend.y[0]) - rise
        work.effort += _STAND_IN_EFFORT
    return end


@entry
def trend_squares(state: State, work: Work, at: Floats, out: Floats, begin: int, end: int) -> int:
    """Write ``sum(w^2)`` at targets ``begin:end``; return the first that is still to do."""
    for k in range(begin, end):
        if should_pause(work):
            return k
        out[k] = _squares_from_stand_ins(state, at[k]) if _is_near(state, at[k]) else math.nan
        if not 0.0 < out[k] < math.inf:
            out[k] = _trend_from_observations(state, work, at[k], NOBODY).squares
        work.effort += _STAND_IN_EFFORT
    return end
