"""The local polynomial mean that ``detrend`` removes, under a Gaussian kernel."""

import math

import numpy as np

from ..codes import GAUSSIAN, LL
from ..compression.build import begin_lagrange, chebyshev_node, lagrange
from ..compression.plan import NODES, take_distinct
from ..runtime.compiler import allocating, entry, inline, kernel
from ..runtime.simd import LANES, Floats, Ints, load, magnitude, minimum, splat, store, total
from ..state import Data, Sources, Trend
from .regression import Fit, column_size, regress
from .sources import apply_kernel, centre_on_heaviest, list_observations
from .window import count_up_to, first_beyond, window, within

#: The widest block, in bandwidths. Sixteen nodes interpolate a Gaussian on it to 5e-14.
_BLOCK_WIDTH = 1.5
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


@allocating
def make_trend(
    data: Data, degree: int, b: float, fences: tuple[float, float], sources: Sources
) -> Trend:
    """Compress the data for a trend, so that evaluating it does not grow with n. O(n)."""
    x, n, nodes = data.x, len(data.y), NODES[GAUSSIAN]
    y = np.empty(n)
    for i in range(n):
        y[i] = min(max(data.y[i], fences[0]), fences[1])
    size = int(min(n, nodes * ((x[-1] - x[0]) / (_BLOCK_WIDTH * b) + 2.0)))
    anchor, offset, mass, moment = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    lo = row = 0
    while lo < n:
        hi = max(within(x, x[lo], _BLOCK_WIDTH * b, True)[1], lo + 1)
        if take_distinct(x, lo, hi, nodes)[1] == hi:
            for i in range(lo, hi):
                row += i == lo or x[i] != x[i - 1]
                anchor[row - 1] = x[i]
                mass[row - 1] += data.mass[i]
                moment[row - 1] += data.mass[i] * (y[i] - y[0])
        else:
            count, width = (
                list_observations(sources, 0, data, lo, hi, x[lo], x[lo]),
                x[hi - 1] - x[lo],
            )
            begin_lagrange(sources, count, width, nodes)
            for k in range(nodes):
                lagrange(sources, count, k, nodes)
                whole = first = 0.0
                for i in range(count):
                    weight = sources.weight[i] * sources.mass[i]
                    whole, first = whole + weight, first + weight * (y[np.uint64(lo + i)] - y[0])
                anchor[row], offset[row] = x[lo], width * chebyshev_node(k, nodes)
                mass[row], moment[row] = whole, first
                row += 1
        lo = hi
    return Trend(
        degree, b, fences[0], fences[1], y, anchor[:row], offset[:row], mass[:row], moment[:row]
    )


@kernel
def _fit_powers(sources: Sources, count: int, degree: int, data: Data, target: float) -> Fit:
    size = column_size(count)
    sources.gap[count] = min(max(target, -1e50), 1e50)
    for i in range(0, count + 1, LANES):
        gap = load(sources.gap, i)
        store(sources.columns, i, gap)
        store(sources.columns, size + i, gap * gap)
    return regress(sources, count, degree, data)


@inline
def _is_accurate(sources: Sources, count: int, fit: Fit) -> bool:
    """Tell whether a fit to stand-ins outweighs the error of interpolating its heaviest rows."""
    crowd = splat(0.0)
    for i in range(0, count, LANES):
        exposure = minimum(load(sources.weight, i) * (fit.total / _FADED), 1.0)
        crowd = crowd + exposure * magnitude(load(sources.mass, i))
    solid = fit.variance > _SPREAD and fit.total > _LEAST_TOTAL
    stray = total(crowd) * (1.0 + math.sqrt(abs(fit.leverage)))
    return solid and stray < _CROWD * fit.total * fit.variance


@inline
def _squares(sources: Sources, count: int) -> float:
    squares = splat(0.0)
    for i in range(0, count, LANES):
        squares = squares + load(sources.mass, i) * load(sources.gap, i) * load(sources.gap, i)
    return total(squares)


@kernel
def trend_at(
    trend: Trend, data: Data, sources: Sources, at: float, leave: int
) -> tuple[float, float]:
    """Evaluate the trend without the observation ``leave``, if that is not -1.

    Also returns ``sum(w^2 / mass)``, which sets its variance. The degree drops where the window
    holds too few distinct x for it.
    """
    x, y, b = data.x, trend.y, trend.bandwidth
    unit = max(min(b, x[-1] - x[0]), 1e-300)
    right = count_up_to(x, 0, len(x), at)
    left = right - 2 if leave == right - 1 else right - 1
    value = 0.0
    if (left >= 0 and at - x[left] < _NEAR * b) or (right < len(x) and x[right] - at < _NEAR * b):
        reach = math.sqrt(2.0 * (data.depth + _CUT))
        lo = first_beyond(trend.anchor, at, -(reach + _BLOCK_WIDTH) * b, True)
        hi = first_beyond(trend.anchor, at, reach * b, False)
        count = hi - lo
        gap, mass = sources.gap[:count], sources.mass[:count]
        anchor, offset, masses = trend.anchor[lo:hi], trend.offset[lo:hi], trend.mass[lo:hi]
        for i in range(count):
            gap[i], mass[i] = (anchor[i] - at) + offset[i], masses[i]
        own = data.mass[leave] if leave >= 0 else 0.0
        sources.gap[count], sources.mass[count] = 0.0, -own
        apply_kernel(sources, count + 1, GAUSSIAN, b, 0.0, unit)
        fit = _fit_powers(sources, count + 1, trend.degree, data, 0.0)
        if fit.rank == trend.degree and _is_accurate(sources, count + 1, fit):
            moment = trend.moment[lo:hi]
            for i in range(count):
                value += gap[i] * moment[i]
            value -= sources.gap[count] * own * (y[leave] - y[0])
            return float(y[0] + value), _squares(sources, count + 1)

    lo, hi, near = window(x, data.depth + _DEEPER, LL, GAUSSIAN, at, b, leave)
    if hi - lo <= (leave >= 0):
        return float(y[0]), 1.0
    count = list_observations(sources, 0, data, lo, hi, near, at)
    if lo <= leave < hi:
        sources.mass[leave - lo] = 0.0
    unit = max((x[hi - 1] - x[lo]) / _UNITS, 1e-300)
    apply_kernel(sources, count, GAUSSIAN, b, at - near, unit)
    origin = centre_on_heaviest(sources, count, x, unit)
    _fit_powers(sources, count, trend.degree, data, (at - origin) / unit)
    squares = 0.0
    for i in range(count):
        weight = sources.gap[i]
        value += weight * (y[lo + i] - y[0])
        squares += weight * weight / data.mass[lo + i]
    return float(y[0] + value), squares


@entry
def evaluate_trend(
    trend: Trend,
    data: Data,
    sources: Sources,
    at: Floats,
    leave: Ints,
    out: Floats,
    squares: Floats,
) -> None:
    """Evaluate the trend at each target, and once only for a run of equal ones."""
    for k in range(len(at)):
        if k > 0 and at[k] == at[k - 1] and leave[k] == leave[k - 1]:
            out[k], squares[k] = out[k - 1], squares[k - 1]
        else:
            out[k], squares[k] = trend_at(trend, data, sources, at[k], leave[k])
