"""The local polynomial mean that ``detrend`` removes, under a Gaussian kernel."""

import math
from typing import NamedTuple

from ..codes import LL, NOBODY, TINY
from ..runtime.compiler import entry, inline, kernel, routine
from ..runtime.simd import LANES, load, magnitude, minimum, splat, store, total
from ..runtime.spans import Floats, Ints
from ..search import first_beyond, take_distinct
from ..state import FINE, Data, State, Trend
from ..work import Sources, Work, should_pause
from .interpolation import begin_lagrange, chebyshev_node, lagrange
from .regression import Fit, fitted_weights, regress, regressor
from .shapes import GAUSSIAN, GAUSSIAN_NODES
from .sources import apply_kernel, begin_list, centre_on_heaviest, list_observations
from .window import Nearest, find_nearest, gaussian_window, is_empty

#: The widest block, in bandwidths.
_BLOCK_WIDTH = FINE.block_width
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


class Level(NamedTuple):
    """The trend at one target."""

    rise: float  #: above ``trend.y[0]``, which is kept apart so that no digit is lost
    squares: float  #: ``sum(w^2 / mass)``, which sets its variance


def most_stand_ins(x: Floats, bandwidth: float) -> int:
    """Bound the length of a trend's arrays of stand-ins, for these x or for any of them."""
    blocks = float(x[-1] - x[0]) / (_BLOCK_WIDTH * bandwidth) + 2.0
    return int(min(len(x), GAUSSIAN_NODES * blocks))


@inline
def _append(trend: Trend, anchor: float, offset: float) -> int:
    """Add a stand-in that has no mass yet, and give its number."""
    k = trend.count
    trend.anchor[k] = anchor
    trend.offset[k] = offset
    trend.mass[k] = 0.0
    trend.moment[k] = 0.0
    trend.count += 1
    return k


@inline
def _merge_ties(trend: Trend, data: Data, lo: int, hi: int) -> None:
    k = 0
    for i in range(lo, hi):
        if i == lo or data.x[i] != data.x[i - 1]:
            k = _append(trend, data.x[i], 0.0)
        trend.mass[k] += data.mass[i]
        trend.moment[k] += data.mass[i] * (trend.y[i] - trend.y[0])


@inline
def _interpolate(trend: Trend, data: Data, sources: Sources, lo: int, hi: int) -> None:
    anchor = data.x[lo]
    width = data.x[hi - 1] - anchor
    begin_list(sources)
    list_observations(sources, data, lo, hi, anchor, anchor)
    begin_lagrange(sources, width, GAUSSIAN_NODES)
    store(sources.response, hi - lo, splat(0.0))
    for i in range(lo, hi):
        sources.response[i - lo] = trend.y[i] - trend.y[0]
    for node in range(GAUSSIAN_NODES):
        lagrange(sources, node, GAUSSIAN_NODES)
        mass = moment = splat(0.0)
        for i in range(0, sources.count, LANES):
            share = load(sources.weight, i) * load(sources.mass, i)
            mass = mass + share
            moment = moment + share * load(sources.response, i)
        k = _append(trend, anchor, width * chebyshev_node(node, GAUSSIAN_NODES))
        trend.mass[k] = total(mass)
        trend.moment[k] = total(moment)


@entry
def fit_trend(state: State, work: Work) -> None:
    """Compress the data for a trend, so that evaluating it does not grow with n. O(n).

    Its degree, bandwidth and limits must be set, and its arrays long enough.
    """
    trend = state.trend
    data = state.data
    for i in range(len(data.y)):
        trend.y[i] = min(max(data.y[i], trend.low), trend.high)
    trend.count = 0
    lo = 0
    while lo < len(data.y):
        hi = first_beyond(data.x, data.x[lo], _BLOCK_WIDTH * trend.bandwidth, False)
        if take_distinct(data.x, lo, hi, GAUSSIAN_NODES)[1] == hi:
            _merge_ties(trend, data, lo, hi)
        else:
            _interpolate(trend, data, work.sources, lo, hi)
        lo = hi


@kernel
def _fit_powers(sources: Sources, state: State, target: float) -> Fit:
    sources.gap[sources.count] = min(max(target, -_FURTHEST), _FURTHEST)
    for i in range(0, sources.count + 1, LANES):
        gap = load(sources.gap, i)
        store(regressor(sources, 0), i, gap)
        store(regressor(sources, 1), i, gap * gap)
    return regress(sources, state.trend.degree, state.data)


@inline
def _is_accurate(sources: Sources, fit: Fit) -> bool:
    """Tell whether a fit to stand-ins outweighs the error of interpolating its heaviest rows."""
    crowd = splat(0.0)
    for i in range(0, sources.count, LANES):
        exposure = minimum(load(sources.weight, i) * (fit.total / _FADED), 1.0)
        crowd = crowd + exposure * magnitude(load(sources.mass, i))
    solid = fit.variance > _SPREAD and fit.total > _LEAST_TOTAL
    stray = total(crowd) * (1.0 + math.sqrt(abs(fit.leverage)))
    return solid and stray < _CROWD * fit.total * fit.variance


@inline
def _from_stand_ins(state: State, sources: Sources, at: float, leave: int) -> Level:
    """Evaluate the trend from its stand-ins, or give NaN if that would be inaccurate."""
    trend = state.trend
    data = state.data
    b = trend.bandwidth
    reach = math.sqrt(2.0 * (data.depth + _CUT))
    lo = first_beyond(trend.anchor[: trend.count], at, -(reach + _BLOCK_WIDTH) * b, True)
    count = first_beyond(trend.anchor[: trend.count], at, reach * b, False) - lo
    for i in range(count):
        sources.gap[i] = (trend.anchor[lo + i] - at) + trend.offset[lo + i]
        sources.mass[i] = trend.mass[lo + i]
    own_mass = own_moment = 0.0
    if leave != NOBODY:
        own_mass = data.mass[leave]
        own_moment = own_mass * (trend.y[leave] - trend.y[0])
    sources.gap[count] = 0.0
    sources.mass[count] = -own_mass
    sources.count = count + 1

    unit = max(min(b, data.x[len(data.x) - 1] - data.x[0]), TINY)
    apply_kernel(sources, GAUSSIAN, b, 0.0, unit)
    fit = _fit_powers(sources, state, 0.0)
    if fit.rank < trend.degree or not _is_accurate(sources, fit):
        return Level(math.nan, math.nan)
    weight = fitted_weights(sources)
    rise = -weight[count] * own_moment
    for i in range(count):
        rise += weight[i] * trend.moment[lo + i]
    squares = splat(0.0)
    for i in range(0, sources.count, LANES):
        squares = squares + load(sources.mass, i) * load(weight, i) * load(weight, i)
    return Level(rise, total(squares))


@routine
def _trend_from_observations(
    state: State, sources: Sources, at: float, leave: int, nearest: Nearest
) -> Level:
    trend = state.trend
    data = state.data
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
        squares += weight[i] * weight[i] / data.mass[lo + i]
    return Level(rise, squares)


@routine
def trend_at(state: State, work: Work, at: float, leave: int) -> Level:
    """Evaluate the trend, without the observation ``leave``.

    The degree drops where the window holds too few distinct x for it.
    """
    nearest = find_nearest(state.data.x, at, leave)
    level = Level(math.nan, math.nan)
    if abs(nearest.x - at) < _NEAR * state.trend.bandwidth:
        level = _from_stand_ins(state, work.sources, at, leave)
    if math.isnan(level.rise):
        level = _trend_from_observations(state, work.sources, at, leave, nearest)
    work.effort += 4 * work.sources.count
    return level


@entry
def subtract_trend(
    state: State, work: Work, rows: Ints, residuals: Floats, begin: int, end: int
) -> int:
    """Write leave-one-out residuals ``begin:end``, and return the first that is still to do.

    They are those of the observations ``rows``, or of all if that is empty.
    """
    for k in range(begin, end):
        if should_pause(work):
            return k
        i = rows[k] if len(rows) else k
        level = trend_at(state, work, state.data.x[i], i)
        residuals[k] = (state.data.y[i] - state.trend.y[0]) - level.rise
    return end


@entry
def trend_squares(state: State, work: Work, at: Floats, out: Floats, begin: int, end: int) -> int:
    """Write ``sum(w^2 / mass)`` at targets ``begin:end``; return the first that is still to do."""
    for k in range(begin, end):
        if should_pause(work):
            return k
        out[k] = trend_at(state, work, at[k], NOBODY).squares
    return end
