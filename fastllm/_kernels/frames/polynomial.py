"""The local polynomial mean that ``detrend`` removes, under a Gaussian kernel.

At an isolated x or beyond the data a polynomial rests on too little, and may be wild. So where its
variance passes a limit, it gives way to lines over wider and wider windows.
"""

import math
from typing import NamedTuple

import numpy as np

from ..codes import LIMIT, LL, NOBODY, TINY
from ..data import Data, count_at, emptied, own_mass
from ..frame import Frame, Polynomial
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
from ..search import first_beyond, take_distinct
from ..weights.interpolation import chebyshev_node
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
#: A fit is trusted in full while ``sum(w^2)`` is at most this, and in inverse proportion beyond.
_MOST_SQUARES = 2.0
#: Stand-ins give that sum well enough to weigh a fit by it if no mass is under 1 over this.
_EVEN = 100.0
#: The effort of reading the stand-ins.
_STAND_IN_EFFORT = 50
#: Over a stretch of so many bandwidths, this many nodes give the sums to about 1e-13, ...
_STRETCH, _NODES = 0.5, 12
#: ... if it is at least this share of its distance from 0, so that the floats can set them apart.
_FLOATS_IN_A_STRETCH = 1e-12
#: Stretches do not pay for fewer residuals than one in so many rows.
_FEW_ROWS = 3


class Level(NamedTuple):
    """The trend at one target."""

    rise: float  #: above ``trend.y[0]``, which is kept apart so that no digit is lost
    squares: float  #: ``sum(w^2)``, which sets its variance


class _Window(NamedTuple):
    """One local fit. Stand-ins serve any bandwidth from their own up."""

    at: float
    leave: int  #: an observation at the target to do without one row of, or ``NOBODY``
    degree: int
    bandwidth: float


class _Sums(NamedTuple):
    """Sums of kernel weights over the stand-ins near a target."""

    powers: tuple[float, float, float, float, float]  #: times mass, and each power of the gap
    moments: tuple[float, float, float]  #: likewise, with the responses too
    crowd: float  #: the mass that was interpolated, which bounds their error


#: The coefficients of the polynomial in the gap that turns kernel weights into a fit's.
_Solution = tuple[float, float, float]


@inline
def _span_near(trend: Polynomial, window: _Window) -> tuple[int, int]:
    """Find the stand-ins that a target reads."""
    anchors = trend.anchor[: trend.count]
    reach = math.sqrt(2.0 * (trend.data.depth + _CUT)) * window.bandwidth
    begin = first_beyond(anchors, window.at, -reach - BLOCK_WIDTH * trend.bandwidth, True)
    return begin, first_beyond(anchors, window.at, reach, False)


@inline
def _weigh_stand_ins(trend: Polynomial, window: _Window, i: int, end: int) -> tuple[Vector, Vector]:
    """Give the gaps of eight stand-ins, in a unit that suits a fit, and their kernel weights."""
    x = trend.data.x
    unit = max(min(window.bandwidth, x[len(x) - 1] - x[0]), TINY)
    is_read = load(LANE_INDEX, 0) < end - i
    gap = where(is_read, (load(trend.anchor, i) - window.at) + load(trend.offset, i), 0.0)
    z = gap * (1.0 / max(window.bandwidth, TINY))
    return gap * (1.0 / unit), where(is_read, exp(-0.5 * z * z), 0.0)


@routine
def _sum_powers(trend: Polynomial, window: _Window) -> _Sums:
    """Take the sums that the normal equations need, over the stand-ins."""
    begin, end = _span_near(trend, window)
    s0 = s1 = s2 = s3 = s4 = t0 = t1 = t2 = crowd = splat(0.0)
    for i in range(begin, end, LANES):
        u, kernel_weight = _weigh_stand_ins(trend, window, i, end)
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
def _solve(sums: _Sums, degree: int, left_out: float) -> _Solution:
    """Solve the normal equations, or else give NaN.

    This is by the orthogonal polynomials of the weights, less a mass ``left_out`` at the target.
    It gives NaN unless it outweighs the error of interpolating the heaviest rows.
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
def _left_out(trend: Polynomial, window: _Window) -> float:
    return 0.0 if window.leave == NOBODY else own_mass(trend.data, window.leave)


@kernel
def _from_sums(trend: Polynomial, window: _Window, sums: _Sums, solution: _Solution) -> Level:
    """Fit the stand-ins, with a bound in place of ``sum(w^2)``: a full mass's weight."""
    left_out = _left_out(trend, window)
    own_moment = left_out * (trend.y[window.leave] - trend.y[0]) if left_out else 0.0
    constant, linear, quadratic = solution
    t0, t1, t2 = sums.moments
    return Level(constant * (t0 - own_moment) + linear * t1 + quadratic * t2, constant)


@inline
def _squares_from_stand_ins(trend: Polynomial, window: _Window, solution: _Solution) -> float:
    constant, linear, quadratic = solution
    begin, end = _span_near(trend, window)
    squares = splat(0.0)
    for i in range(begin, end, LANES):
        u, kernel_weight = _weigh_stand_ins(trend, window, i, end)
        weight = kernel_weight * (constant + u * (linear + u * quadratic))
        squares = squares + load(trend.squared_mass, i) * (weight * weight)
    own_weight = _left_out(trend, window) * constant
    return total(squares) - own_weight * own_weight


@inline
def _fit_powers(sources: Sources, data: Data, degree: int, target: float) -> None:
    sources.gap[sources.count] = min(max(target, -_FURTHEST), _FURTHEST)
    for i in range(0, sources.count + 1, LANES):
        gap = load(sources.gap, i)
        store(regressor(sources, 0), i, gap)
        store(regressor(sources, 1), i, gap * gap)
    regress(sources, degree, data)


@routine
def _from_observations(trend: Polynomial, work: Work, window: _Window) -> Level:
    """Fit the rows themselves. The degree drops where they hold too few distinct x for it."""
    data = trend.data
    sources = work.sources
    at, leave, degree, bandwidth = window
    nearest = find_nearest(data.x, at, emptied(data, leave))
    rows = gaussian_window(data.x, LL, at, bandwidth, nearest, data.depth + _DEEPER)
    if is_empty(rows, emptied(data, leave)):
        return Level(0.0, 1.0)
    lo, hi, near = rows
    begin_list(sources)
    list_observations(sources, data, lo, hi, near, at)
    if lo <= leave < hi:
        sources.mass[leave - lo] -= own_mass(data, leave)
    unit = max((data.x[hi - 1] - data.x[lo]) / _UNITS, TINY)
    apply_kernel(sources, GAUSSIAN, bandwidth, at - near, unit)
    origin = centre_on_heaviest(sources, data.x, unit)
    _fit_powers(sources, data, degree, (at - origin) / unit)
    weight = fitted_weights(sources)
    rise = squares = 0.0
    for i in range(sources.count):
        rise += weight[i] * (trend.y[lo + i] - trend.y[0])
        count = count_at(data.count, lo + i) - (lo + i == leave)
        squares += weight[i] * weight[i] / max(count, 1.0)
    work.effort += 4 * sources.count
    return Level(rise, squares)


@kernel
def _distance_to_rows(trend: Polynomial, window: _Window) -> float:
    nearest = find_nearest(trend.data.x, window.at, emptied(trend.data, window.leave))
    return abs(nearest.x - window.at)


@routine
def _fit(trend: Polynomial, work: Work, window: _Window) -> Level:
    work.effort += _STAND_IN_EFFORT
    if _distance_to_rows(trend, window) < _NEAR * window.bandwidth:
        sums = _sum_powers(trend, window)
        solution = _solve(sums, window.degree, _left_out(trend, window))
        squares = _squares_from_stand_ins(trend, window, solution)
        is_even = trend.data.depth < math.log(len(trend.data.x) * _EVEN)
        if 0.0 < squares < (math.inf if is_even else 0.5 * _MOST_SQUARES):
            return Level(_from_sums(trend, window, sums, solution).rise, squares)
    return _from_observations(trend, work, window)


@routine
def _guarded_fit(trend: Polynomial, work: Work, window: _Window) -> Level:
    """Average a fit with lines over wider windows, each by as much as it can be trusted."""
    x = trend.data.x
    distance = _distance_to_rows(trend, window)
    widest = max(x[len(x) - 1] - x[0], distance, window.bandwidth)
    left = 1.0
    rise = deviation = 0.0
    while left > 0.0:
        level = _fit(trend, work, window)
        is_last = window.degree == 1 and window.bandwidth == widest
        share = left if is_last else left * min(1.0, _MOST_SQUARES / level.squares)
        if share > 0.0:
            rise += share * level.rise
            deviation += share * math.sqrt(level.squares)
            left -= share
        wider = min(max(2.0 * window.bandwidth, distance), widest)
        window = _Window(window.at, window.leave, 1, wider)
    return Level(rise, deviation * deviation)


@inline
def _rise(
    trend: Polynomial, work: Work, window: _Window, sums: _Sums, solution: _Solution
) -> float:
    """Evaluate the trend: from its sums alone, if they show that it needs no guard."""
    level = _from_sums(trend, window, sums, solution)
    work.effort += _STAND_IN_EFFORT
    if level.squares <= _MOST_SQUARES:
        return level.rise
    return _guarded_fit(trend, work, window).rise


@routine
def polynomial_at(trend: Polynomial, work: Work, at: float) -> float:
    """Evaluate the trend."""
    window = _Window(at, NOBODY, trend.degree, trend.bandwidth)
    if _distance_to_rows(trend, window) < _NEAR * trend.bandwidth:
        sums = _sum_powers(trend, window)
        rise = _rise(trend, work, window, sums, _solve(sums, trend.degree, 0.0))
    else:
        rise = _guarded_fit(trend, work, window).rise
    return min(max(trend.y[0] + rise, -LIMIT), LIMIT)


@routine
def _lay_stretch(trend: Polynomial, number: float, scratch: Floats) -> float:
    """Make ready for the rows in one stretch of x. Give its crowd, or NaN if that would not pay.

    The sums are smooth in the target. So where a stretch has many rows, they are taken at a few
    nodes, and ``scratch`` gets a vector of their divided differences for each, and then the nodes.
    """
    x = trend.data.x
    width = _STRETCH * trend.bandwidth
    start = x[0] + width * number
    lo, hi = first_beyond(x, start, 0.0, True), first_beyond(x, start, width, True)
    is_resolved = width > _FLOATS_IN_A_STRETCH * abs(start)
    if not is_resolved or take_distinct(x, lo, hi, 2 * _NODES)[0] < 2 * _NODES:
        return math.nan

    nodes = scratch[_NODES * LANES :]
    crowd = 0.0
    for k in range(_NODES):
        nodes[k] = start + width * chebyshev_node(k, _NODES)
        sums = _sum_powers(trend, _Window(nodes[k], NOBODY, trend.degree, trend.bandwidth))
        for j, value in enumerate(sums.powers + sums.moments):
            scratch[k * LANES + j] = value
        crowd = max(crowd, sums.crowd)
    for order in range(1, _NODES):
        for k in range(_NODES - 1, order - 1, -1):
            change = load(scratch, k * LANES) - load(scratch, (k - 1) * LANES)
            store(scratch, k * LANES, change * (width / (nodes[k] - nodes[k - order])))
    return crowd


@inline
def _sums_in_stretch(trend: Polynomial, at: float, crowd: float, scratch: Floats) -> _Sums:
    """Evaluate Newton's form of the polynomials that `_lay_stretch` has made."""
    nodes = scratch[_NODES * LANES :]
    inverse = 1.0 / (_STRETCH * trend.bandwidth)
    values = load(scratch, (_NODES - 1) * LANES)
    for k in range(_NODES - 2, -1, -1):
        values = values * ((at - nodes[k]) * inverse) + load(scratch, k * LANES)
    found = nodes[_NODES:]
    store(found, 0, values)
    powers = found[0], found[1], found[2], found[3], found[4]
    return _Sums(powers, (found[5], found[6], found[7]), crowd)


@entry
def subtract_polynomial(
    frame: Frame, work: Work, rows: Ints, residuals: Floats, begin: int, end: int
) -> int:
    """Write leave-one-out residuals ``begin:end``, and return the first that is still to do.

    They are those of the observations ``rows``, or of all if that is empty. Ties share their sums,
    and those of equal mass share their solution.
    """
    trend = frame.polynomial
    x = trend.data.x
    summed_at = solved_without = stretch = crowd = math.nan
    has_many = _FEW_ROWS * len(residuals) >= len(x)
    sums = _Sums((0.0, 0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0)
    solution = 0.0, 0.0, 0.0
    for k in range(begin, end):
        if should_pause(work):
            return k
        i = rows[k] if len(rows) else k
        window = _Window(x[i], i, trend.degree, trend.bandwidth)
        before = x[i] - x[i - 1] if i > 0 else math.inf
        after = x[i + 1] - x[i] if i + 1 < len(x) else math.inf
        if min(before, after) < _NEAR * trend.bandwidth:
            if x[i] != summed_at:
                summed_at = x[i]
                solved_without = math.nan
                number = np.floor((x[i] - x[0]) / (_STRETCH * trend.bandwidth))
                if has_many and number != stretch:
                    stretch = number
                    crowd = _lay_stretch(trend, stretch, work.values)
                if math.isnan(crowd):
                    sums = _sum_powers(trend, window)
                else:
                    sums = _sums_in_stretch(trend, x[i], crowd, work.values)
            if own_mass(trend.data, i) != solved_without:
                solved_without = own_mass(trend.data, i)
                solution = _solve(sums, trend.degree, solved_without)
            rise = _rise(trend, work, window, sums, solution)
        else:
            rise = _guarded_fit(trend, work, window).rise
        residuals[k] = (trend.data.y[i] - trend.y[0]) - rise
    return end


@entry
def polynomial_squares(
    frame: Frame, work: Work, at: Floats, out: Floats, begin: int, end: int
) -> int:
    """Write ``sum(w^2)`` at targets ``begin:end``; return the first that is still to do."""
    trend = frame.polynomial
    for k in range(begin, end):
        if should_pause(work):
            return k
        window = _Window(at[k], NOBODY, trend.degree, trend.bandwidth)
        out[k] = _guarded_fit(trend, work, window).squares
    return end
