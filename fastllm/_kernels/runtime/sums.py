"""Sums over arrays of any length, a vector at a time."""

from .compiler import routine
from .simd import LANES, load, splat, total
from .spans import Floats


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
