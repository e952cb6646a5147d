"""The list of what a pair weighs, and its kernel weights.

Each function is O(count). The list is padded with massless sources to a whole number of vectors.
"""

from ..data import Data, own_mass
from ..runtime.compiler import inline, kernel, routine
from ..runtime.simd import (
    LANES,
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
from ..runtime.spans import Floats
from ..work import Sources
from .shapes import GAUSSIAN, compact_kernel

#: A weighted variance under this has no finite inverse, and counts as none.
LEAST_VARIANCE = 1e-305
#: A sum under this share of its terms is what rounding left of zero.
CANCELLED = 1e-14
#: A kernel weight times a mass can be 1e-600. This factor, about 1e289, brings it into range.
LIFT = 2.0**960
#: No source that has mass outweighs the nearest by ``exp`` of this. One that is left out may.
_GREATEST_EXPONENT = 8.0


@inline
def begin_list(sources: Sources) -> None:
    """Empty the list."""
    sources.rows = 0
    sources.count = 0
    sources.tabled = False
    sources.negative = False


@inline
def pad(sources: Sources) -> None:
    """End the list."""
    zero = splat(0.0)
    store(sources.gap, sources.count, zero)
    store(sources.mass, sources.count, zero)
    store(sources.weight, sources.count, zero)


@kernel
def list_observations(
    sources: Sources, data: Data, lo: int, hi: int, near: float, at: float
) -> None:
    """Append the observations ``lo:hi``, with their gaps from ``near``."""
    shift = sources.count - lo
    whole = lo + ((hi - lo) & -LANES)
    for i in range(lo, whole, LANES):
        x = load(data.x, i)
        store(sources.gap, i + shift, x - near)
        store(sources.distance, i + shift, x - at)
        store(sources.mass, i + shift, load(data.mass, i))
    for i in range(whole, hi):
        sources.gap[i + shift] = data.x[i] - near
        sources.distance[i + shift] = data.x[i] - at
        sources.mass[i + shift] = data.mass[i]
    for i in range(lo, hi):
        sources.number[i + shift] = i
    sources.count += hi - lo


@inline
def subtract(sources: Sources, data: Data, leave: int, gap: float) -> None:
    """Take a row at the target back out of a table's, as a source of negative mass."""
    i = sources.count
    sources.number[i] = leave
    sources.mass[i] = -own_mass(data, leave)
    sources.distance[i] = 0.0
    sources.gap[i] = gap
    sources.weight[i] = 1.0
    sources.count += 1
    pad(sources)


@kernel
def apply_kernel(sources: Sources, shape: int, b: float, target: float, unit: float) -> None:
    """Set the kernel weights, and measure ``gap`` in ``unit``.

    ``target`` is the target's own gap. A Gaussian is divided by its value at gap 0, so that a
    target far from the data does not underflow.
    """
    pad(sources)
    store(sources.distance, sources.count, splat(0.0))
    for i in range(0, sources.count, LANES):
        gap = load(sources.gap, i)
        if shape == GAUSSIAN:
            exponent = (gap / b) * ((target - 0.5 * gap) / b)
            weight = where(magnitude(gap) > 0.0, exp(minimum(exponent, _GREATEST_EXPONENT)), 1.0)
        else:
            rest = (b - magnitude(load(sources.distance, i))) / b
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
def absorb_mass(sources: Sources) -> int:
    """Move the observations' masses into their weights, times ``LIFT``; give the heaviest."""
    peak = splat(0.0)
    for i in range(0, sources.count, LANES):
        weight = load(sources.weight, i) * (load(sources.mass, i) * LIFT)
        store(sources.weight, i, weight)
        store(sources.mass, i, splat(1.0))
        peak = maximum(weight, peak)
    return first_at_least(sources.weight, largest(peak))


@routine
def centre_on_heaviest(sources: Sources, x: Floats, unit: float) -> float:
    """Measure the observations' gaps from the x with the most weight, and give that x.

    A slope may rest on rows that are lighter than the rounding of any other origin.
    """
    origin = x[sources.number[absorb_mass(sources)]]
    for i in range(sources.count):
        sources.gap[i] = (x[sources.number[i]] - origin) / unit
    return float(origin)


@inline
def add_or_cancel(a: Vector, b: Vector) -> Vector:
    """Add, and give exactly 0 where nothing but rounding is left."""
    both = a + b
    return where(magnitude(both) < CANCELLED * magnitude(a), 0.0, both)


@inline
def rescale(values: Floats, count: int, factor: float) -> None:
    """Multiply the first ``count`` values."""
    for i in range(0, count, LANES):
        store(values, i, load(values, i) * factor)


@inline
def weighted_mass(sources: Sources) -> float:
    """Add up weight times mass."""
    mass = splat(0.0)
    for i in range(0, sources.count, LANES):
        mass = mass + load(sources.weight, i) * load(sources.mass, i)
    return total(mass)


@kernel
def normalize(sources: Sources) -> float:
    """Scale the weights to sum to one, and give the sum that they had."""
    whole = weighted_mass(sources)
    rescale(sources.weight, sources.count, 1.0 / whole)
    return whole
