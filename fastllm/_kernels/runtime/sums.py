"""Sums over arrays of any length, a vector at a time."""

from .compiler import routine
from .simd import LANES, load, splat, total
from .spans import Floats


@routine
def sum_of(values: Floats) -> float:
    """Add up some values."""
    whole = len(values) & -LANES
    lanes = splat(0.0)
    for i in range(0, whole, LANES):
        lanes = lanes + load(values, i)
    result = total(lanes)
    for i in range(whole, len(values)):
        result += values[i]
    return result


@routine
def dot(first: Floats, second: Floats) -> float:
    """Add up the products of all of the first values with as many of the second."""
    whole = len(first) & -LANES
    lanes = splat(0.0)
    for i in range(0, whole, LANES):
        lanes = lanes + load(first, i) * load(second, i)
    result = total(lanes)
    for i in range(whole, len(first)):
        result += first[i] * second[i]
    return result
