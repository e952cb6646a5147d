"""From a list of sources to the method's weights.

Each function is O(count). The list is padded with massless sources to a whole number of vectors.
"""

import math
from typing import NamedTuple

from ..codes import BIWEIGHT, EPANECHNIKOV, GAUSSIAN, TRIANGULAR, TRICUBE
from ..runtime.compiler import inline, kernel
from ..runtime.simd import (
    LANES,
    Floats,
    Vector,
    any_lane,
    exp,
    largest,
    load,
    magnitude,
    maximum,
    minimum,
    splat,
    store,
    total,
    where,
)
from ..state import Data, Sources

#: A weighted variance under this has no finite inverse, and counts as none.
LEAST_VARIANCE = 1e-305
#: A sum under this share of its terms is what rounding left of zero.
CANCELLED = 1e-14
#: A kernel weight times a mass can be 1e-600. This factor, about 1e289, brings it into range.
LIFT = 2.0**960


class Line(NamedTuple):
    """The moments of ``gap`` under the kernel weights."""

    total: float
    centre: float
    residue: float  #: what rounding left out of ``centre``; all of it when one x dominates
    variance: float


class Weighed(NamedTuple):
    """The outcome of weighing the sources for one pair."""

    status: int
    rows: int  #: of a table, at the head of the list
    total: int
    tabled: bool  #: whether the responses go on the table's lattice
    negative: bool  #: whether any weight may be


@inline
def pad(sources: Sources, count: int) -> None:
    """End a list of ``count`` sources."""
    zero = splat(0.0)
    store(sources.gap, count, zero)
    store(sources.mass, count, zero)
    store(sources.weight, count, zero)


@kernel
def list_observations(
    sources: Sources, count: int, data: Data, lo: int, hi: int, near: float, at: float
) -> int:
    """Append the observations ``lo:hi``, with ``x - at`` standing in for their weights."""
    end = count + hi - lo
    x, mass = data.x[lo:hi], data.mass[lo:hi]
    number, gap = sources.number[count:end], sources.gap[count:end]
    masses, weight = sources.mass[count:end], sources.weight[count:end]
    whole = (hi - lo) & -LANES
    for i in range(0, whole, LANES):
        store(gap, i, load(x, i) - near)
        store(weight, i, load(x, i) - at)
        store(masses, i, load(mass, i))
    for i in range(whole, hi - lo):
        gap[i], weight[i], masses[i] = x[i] - near, x[i] - at, mass[i]
    for i in range(hi - lo):
        number[i] = lo + i
    return end


@inline
def subtract(sources: Sources, count: int, data: Data, leave: int, gap: float) -> int:
    """Take an observation at the target back out of the rows, as a source of negative mass."""
    sources.number[count], sources.mass[count] = leave, -data.mass[leave]
    sources.gap[count] = gap
    return count + 1


@inline
def compact_kernel(shape: int, rest: Vector) -> Vector:
    """Evaluate a kernel of bounded support, up to a constant factor.

    ``rest`` is ``(b - |d|) / b``, which keeps its digits at the edge, where a row may be heavy.
    """
    if shape == TRIANGULAR:
        return rest
    if shape == TRICUBE:
        base = rest * (3.0 + rest * (rest - 3.0))
        return base * base * base
    base = rest * (2.0 - rest)
    if shape == EPANECHNIKOV:
        return base
    return base * base if shape == BIWEIGHT else splat(1.0)


@kernel
def apply_kernel(
    sources: Sources, count: int, shape: int, b: float, target: float, unit: float
) -> None:
    """Turn the listed distances into kernel weights, and measure ``gap`` in ``unit``.

    ``target`` is the target's own gap. A Gaussian is divided by its value at gap 0, so that a
    target far from the data does not underflow.
    """
    pad(sources, count)
    for i in range(0, count, LANES):
        gap = load(sources.gap, i)
        if shape == GAUSSIAN:
            exponent = (gap / b) * ((target - 0.5 * gap) / b)
            weight = where(magnitude(gap) > 0.0, exp(minimum(exponent, 8.0)), 1.0)
        else:
            rest = (b - magnitude(load(sources.weight, i))) / b
            weight = compact_kernel(shape, maximum(rest, 0.0))
        store(sources.weight, i, weight)
        store(sources.gap, i, gap * (1.0 / unit))


@inline
def first_at_least(values: Floats, level: float) -> int:
    """Find the first value that reaches a level. There must be one."""
    i = 0
    while not any_lane(load(values, i) >= level):
        i += LANES
    while not values[i] >= level:
        i += 1
    return i


@kernel
def absorb_mass(sources: Sources, count: int) -> int:
    """Move the observations' masses into their weights, times ``LIFT``; give the heaviest."""
    peak = splat(0.0)
    for i in range(0, count, LANES):
        weight = load(sources.weight, i) * (load(sources.mass, i) * LIFT)
        store(sources.weight, i, weight)
        store(sources.mass, i, splat(1.0))
        peak = maximum(weight, peak)
    return first_at_least(sources.weight, largest(peak))


@kernel
def centre_on_heaviest(sources: Sources, count: int, x: Floats, unit: float) -> float:
    """Measure the observations' gaps from the x with the most weight, and give that x.

    A slope may rest on rows that are lighter than the rounding of any other origin.
    """
    origin = x[sources.number[absorb_mass(sources, count)]]
    for i in range(count):
        sources.gap[i] = (x[sources.number[i]] - origin) / unit
    return float(origin)


@inline
def add_or_cancel(a: Vector, b: Vector) -> Vector:
    """Add, and give exactly 0 where nothing but rounding is left."""
    both = a + b
    return where(magnitude(both) < CANCELLED * magnitude(a), 0.0, both)


@inline
def fit_line(sources: Sources, count: int) -> Line:
    """Take the kernel weights' total, mean and variance, in two passes so that nothing cancels."""
    zeroth = first = second = splat(0.0)
    for i in range(0, count, LANES):
        weight = load(sources.weight, i) * load(sources.mass, i)
        zeroth = zeroth + weight
        first = first + weight * load(sources.gap, i)
    whole = total(zeroth)
    inverse = 1.0 / whole
    centre = total(first) * inverse
    first = splat(0.0)
    for i in range(0, count, LANES):
        gap = load(sources.gap, i) - centre
        weighted = load(sources.weight, i) * load(sources.mass, i) * gap
        first = first + weighted
        second = second + weighted * gap
    residue = total(first) * inverse
    return Line(whole, centre, residue, total(second) * inverse - residue * residue)


@inline
def lever(line: Line, target: float) -> float:
    """Measure from the weighted mean of x to the target."""
    return (target - line.centre) - line.residue


@inline
def tilt(sources: Sources, count: int, line: Line, arm: float, floor: float) -> float:
    """Make the weights ``max(K (1 + arm (x - mean) / variance) / total, floor)``; give their sum.

    With ``arm = lever(...)`` this is the definition's ``K (1 - beta d)``, scaled to sum to one;
    with ``arm = 0`` it is ``lc``.
    """
    inverse = 1.0 / line.variance if arm != 0.0 else 0.0
    scale = 1.0 / line.total
    whole = splat(0.0)
    for i in range(0, count, LANES):
        weight = load(sources.weight, i) * scale
        gap = (load(sources.gap, i) - line.centre) - line.residue
        weight = maximum(add_or_cancel(weight, weight * gap * inverse * arm), floor)
        store(sources.weight, i, weight)
        whole = whole + weight * load(sources.mass, i)
    return total(whole)


@inline
def rescale(values: Floats, count: int, factor: float) -> None:
    """Multiply the first ``count`` values."""
    for i in range(0, count, LANES):
        store(values, i, load(values, i) * factor)


@inline
def weighted_mass(sources: Sources, count: int) -> float:
    """Add up weight times mass."""
    mass = splat(0.0)
    for i in range(0, count, LANES):
        mass = mass + load(sources.weight, i) * load(sources.mass, i)
    return total(mass)


@inline
def amplification(line: Line, arm: float, distance: float) -> float:
    """Bound how far F moves when a unit of stray kernel weight lands ``distance`` from the mean.

    It is that weight's leverage times its largest possible residual.
    """
    return (1.0 + abs(arm) * distance / line.variance) * (2.0 + distance / math.sqrt(line.variance))
