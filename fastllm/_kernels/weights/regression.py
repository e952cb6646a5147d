"""Local least squares on several columns: several regressors, or the powers of one.

Gram-Schmidt alone leaves rounding in the heavy rows, which drowns a slope that rests on light
ones. So the columns are first reduced by elimination, with the heaviest rows as pivots, as Peters
and Wilkinson do. That spans the same fits, and leaves exact zeros where the rounding would be.
"""

import math
from typing import NamedTuple

from ..runtime.compiler import inline, kernel
from ..runtime.simd import (
    LANES,
    Floats,
    largest,
    load,
    magnitude,
    maximum,
    splat,
    store,
    total,
    where,
)
from ..state import Data, Sources
from .sources import (
    CANCELLED,
    LEAST_VARIANCE,
    add_or_cancel,
    first_at_least,
    pad,
    rescale,
    weighted_mass,
)

#: A column is collinear with those before it if they leave less than this of its size.
#: Rounding in data that are collinear on paper leaves far less, even as Unix times.
_COLLINEAR = 1e-7
#: Where a column keeps its variance, its pivot's row and its least variance, counted from its end.
_VARIANCE, _PIVOT, _LEAST = 1, 2, 3


class Fit(NamedTuple):
    """What ``regress`` found."""

    rank: int  #: the leading columns that are independent
    total: float  #: of the kernel weights
    variance: float  #: the least that one of those columns adds
    leverage: float  #: the target's squared Mahalanobis distance from the weighted mean


@inline
def column_size(count: int) -> int:
    """Give the room for a column: the sources, then the target, then a vector of notes."""
    return (count + 2 * LANES) & -LANES


@inline
def _inner(share: Floats, a: Floats, b: Floats, count: int) -> float:
    inner = splat(0.0)
    for i in range(0, count, LANES):
        inner = inner + load(share, i) * load(a, i) * load(b, i)
    return total(inner)


@inline
def _reduce(sources: Sources, count: int, j: int, evenness: float) -> bool:
    """Make column j zero at the earlier columns' pivots, and find its own; tell if it has one.

    ``sources.gap`` holds the size of the terms that went into each entry, and so of its rounding.
    """
    size, share, terms = column_size(count), sources.value, sources.gap
    column = sources.columns[j * size : (j + 1) * size]
    square = widest = splat(0.0)
    for i in range(0, count + 1, LANES):
        entry = magnitude(load(column, i))
        store(terms, i, entry)
        square = square + load(share, i) * entry * entry
        widest = maximum(widest, where(load(share, i) > 0.0, entry, 0.0))
    column[size - _LEAST] = max(_COLLINEAR**2 * evenness * total(square), LEAST_VARIANCE)

    for k in range(j):
        earlier = sources.columns[k * size : (k + 1) * size]
        pivot = int(earlier[size - _PIVOT])
        factor = column[pivot] / earlier[pivot]
        bound = terms[pivot] / abs(earlier[pivot])
        for i in range(0, count + 1, LANES):
            entry = load(column, i) - factor * load(earlier, i)
            gross = load(terms, i) + bound * magnitude(load(earlier, i))
            kept = magnitude(entry) > CANCELLED * gross
            store(column, i, where(kept, entry, 0.0))
            store(terms, i, where(kept, gross, 0.0))

    net = gross = left = peak = splat(0.0)
    for i in range(0, count, LANES):
        weight, entry = magnitude(load(share, i)), magnitude(load(column, i))
        net = net + weight * entry
        gross = gross + weight * load(terms, i)
        left = maximum(left, where(weight > 0.0, entry, 0.0))
        store(terms, i, weight * entry * entry)
        peak = maximum(load(terms, i), peak)
    if not (
        total(net) > _COLLINEAR * total(gross) and largest(left) > _COLLINEAR * largest(widest)
    ):
        return False
    column[size - _PIVOT] = first_at_least(terms, largest(peak))
    return True


@kernel
def regress(sources: Sources, count: int, columns: int, data: Data) -> Fit:
    """Find the weights of the local fit's value at the target. O(count columns^2).

    Columns are measured from the source with the most weight, if weights are very unequal. Each
    has the target's entry after the sources', and is finite to the end of that vector. Kernel
    weights go in; ``weight`` comes out with the ``lc`` weights, and ``gap`` with those of the fit
    on the independent columns.
    """
    size, share = column_size(count), sources.value
    pad(sources, count)
    whole = weighted_mass(sources, count)
    rescale(sources.weight, count, 1.0 / whole)
    for i in range(0, count + 1, LANES):
        store(share, i, load(sources.weight, i) * load(sources.mass, i))

    # Light rows may be all that a column rests on, however little of its variance they leave.
    evenness = min(len(data.y) * math.exp(-data.depth), 1.0)
    reduced = 0
    while reduced < columns and _reduce(sources, count, reduced, evenness):
        reduced += 1

    for i in range(0, count, LANES):
        store(sources.gap, i, load(sources.weight, i))
    least, leverage = math.inf, 0.0
    for j in range(reduced):
        column = sources.columns[j * size : (j + 1) * size]
        first = splat(0.0)
        for i in range(0, count, LANES):
            first = first + load(share, i) * load(column, i)
        mean = total(first)
        for i in range(0, count + 1, LANES):
            store(column, i, load(column, i) - mean)
        for k in range(j):
            earlier = sources.columns[k * size : (k + 1) * size]
            part = _inner(share, column, earlier, count) / earlier[size - _VARIANCE]
            for i in range(0, count + 1, LANES):
                store(column, i, load(column, i) - part * load(earlier, i))
        variance = _inner(share, column, column, count)
        if not variance > column[size - _LEAST]:
            return Fit(j, whole, least, leverage)
        column[size - _VARIANCE] = variance
        target = column[count]
        for i in range(0, count, LANES):
            term = load(sources.weight, i) * load(column, i) * (1.0 / variance) * target
            store(sources.gap, i, add_or_cancel(load(sources.gap, i), term))
        least = min(least, variance)
        leverage += target * target / variance
    return Fit(reduced, whole, least, leverage)
