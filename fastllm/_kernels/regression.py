"""Local least squares on several columns: several regressors, or the powers of one."""

import math
from typing import NamedTuple

from .compiler import inline, kernel
from .records import Sources
from .simd import LANES, Floats, load, splat, store, total
from .weights import LEAST_VARIANCE, pad, rescale, weighted_mass

#: A column is collinear with those before it if they leave less than this of its mean square.
#: Rounding in data that are collinear on paper leaves far less, even as Unix times.
COLLINEAR = 1e-14


class Fit(NamedTuple):
    """What ``regress`` found."""

    rank: int  #: the leading columns that are independent
    total: float  #: of the kernel weights
    variance: float  #: the least that one of those columns adds
    leverage: float  #: the target's squared Mahalanobis distance from the weighted mean


@inline
def column_size(count: int) -> int:
    """Give the room for a column: the sources, then the target, then the column's variance."""
    return (count + 2 * LANES) & -LANES


@inline
def _inner(share: Floats, a: Floats, b: Floats, count: int) -> float:
    inner = splat(0.0)
    for i in range(0, count, LANES):
        inner = inner + load(share, i) * load(a, i) * load(b, i)
    return total(inner)


@kernel
def regress(sources: Sources, count: int, columns: int) -> Fit:
    """Find the weights of the local fit's value at the target, by weighted Gram-Schmidt.

    Columns are measured from a source with much weight. Each has the target's entry after the
    sources', and zeros to the end of that vector. Kernel weights go in; ``weight`` comes out
    with the ``lc`` weights, and ``gap`` with those of the fit on the independent columns.
    O(count columns^2).
    """
    size, share = column_size(count), sources.value
    pad(sources, count)
    whole = weighted_mass(sources, count)
    rescale(sources.weight, count, 1.0 / whole)
    for i in range(0, count, LANES):
        store(share, i, load(sources.weight, i) * load(sources.mass, i))
        store(sources.gap, i, load(sources.weight, i))

    least, leverage = math.inf, 0.0
    for j in range(columns):
        column = sources.columns[j * size : (j + 1) * size]
        original = variance = 0.0
        for attempt in range(2):  # a second pass removes what rounding left of the first
            first = second = splat(0.0)
            for i in range(0, count, LANES):
                weighted = load(share, i) * load(column, i)
                first, second = first + weighted, second + weighted * load(column, i)
            original, mean = original if attempt else total(second), total(first)
            for i in range(0, count + 1, LANES):
                store(column, i, load(column, i) - mean)
            for k in range(j):
                earlier = sources.columns[k * size : (k + 1) * size]
                part = _inner(share, column, earlier, count) / earlier[size - 1]
                for i in range(0, count + 1, LANES):
                    store(column, i, load(column, i) - part * load(earlier, i))
            variance = _inner(share, column, column, count)
            if variance > 1e-2 * original:
                break
        if not variance > max(COLLINEAR * original, LEAST_VARIANCE):
            return Fit(j, whole, least, leverage)
        column[size - 1], target = variance, column[count]
        for i in range(0, count, LANES):
            term = load(sources.weight, i) * load(column, i) * (1.0 / variance) * target
            store(sources.gap, i, load(sources.gap, i) + term)
        least, leverage = min(least, variance), leverage + target * target / variance
    return Fit(columns, whole, least, leverage)
