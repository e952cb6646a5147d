"""The local polynomial mean that ``detrend`` removes, under a Gaussian kernel."""

import numpy as np

from .build import begin_lagrange, chebyshev_node, lagrange
from .codes import GAUSSIAN, LL
from .compiler import allocating, entry, inline, kernel
from .plan import NODES, take_distinct
from .records import Data, Sources, Trend
from .regression import Fit, column_size, regress
from .simd import LANES, Floats, Ints, load, splat, store, total
from .weights import apply_kernel, list_observations
from .window import count_up_to, window, within

#: The widest block, in bandwidths. Sixteen nodes interpolate a Gaussian on it to 5e-14.
_BLOCK_WIDTH = 1.5
#: Bandwidths that the stand-ins are read over.
_REACH = 8.5
#: Stand-ins serve while a row lies within this many bandwidths, ...
_NEAR = 2.0
#: ... and each power of x adds at least this variance, in bandwidths.
_SPREAD = 1e-3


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
def _fit_powers(sources: Sources, count: int, trend: Trend, target: float, unit: float) -> Fit:
    apply_kernel(sources, count, GAUSSIAN, trend.bandwidth, target, unit)
    size = column_size(count)
    sources.gap[count] = min(max(target / unit, -1e50), 1e50)
    for i in range(0, count + 1, LANES):
        gap = load(sources.gap, i)
        store(sources.columns, i, gap)
        store(sources.columns, size + i, gap * gap)
    return regress(sources, count, trend.degree)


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
        lo, hi = within(
            trend.anchor, at - 0.5 * _BLOCK_WIDTH * b, (_REACH + _BLOCK_WIDTH) * b, True
        )
        count = hi - lo
        gap, mass = sources.gap[:count], sources.mass[:count]
        anchor, offset, masses = trend.anchor[lo:hi], trend.offset[lo:hi], trend.mass[lo:hi]
        for i in range(count):
            gap[i], mass[i] = (anchor[i] - at) + offset[i], masses[i]
        own = data.mass[leave] if leave >= 0 else 0.0
        sources.gap[count], sources.mass[count] = 0.0, -own
        fit = _fit_powers(sources, count + 1, trend, 0.0, unit)
        if fit.rank == trend.degree and fit.variance > _SPREAD and fit.total > _SPREAD * own:
            moment = trend.moment[lo:hi]
            for i in range(count):
                value += gap[i] * moment[i]
            value -= sources.gap[count] * own * (y[leave] - y[0])
            return float(y[0] + value), _squares(sources, count + 1)

    lo, hi, near = window(x, data.depth + 60.0, LL, GAUSSIAN, at, b, leave)
    if hi - lo <= (leave >= 0):
        return float(y[0]), 1.0
    count = list_observations(sources, 0, data, lo, hi, near, at)
    if lo <= leave < hi:
        sources.mass[leave - lo] = 0.0
    _fit_powers(sources, count, trend, at - near, max(x[hi - 1] - x[lo], 1e-300))
    for i in range(count):
        value += sources.gap[i] * sources.mass[i] * (y[lo + i] - y[0])
    return float(y[0] + value), _squares(sources, count)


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
