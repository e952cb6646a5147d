"""One cell of a curve is a polynomial of degree 7 in u, for u from 0 to 1."""

import math

from ..runtime.compiler import inline, kernel
from ..runtime.simd import (
    LANES,
    Vector,
    any_lane,
    broadcast,
    gather,
    magnitude,
    maximum,
    minimum,
    splat,
    where,
)
from ..runtime.spans import Floats
from ..runtime.words import pick

DEGREE = LANES - 1
#: If Halley's step and Newton's are both this short, the error after it is about its cube.
_LAST_STEP = 3e-4
#: Where F is flat, bisection takes over until the bracket is this narrow, ...
_NARROWEST = 1e-12
#: ... which it is well within this many steps.
_MOST_STEPS = 60


@inline
def evaluate_cell(cells: Floats, cell: int, u: Vector) -> Vector:
    """Evaluate one cell's polynomial at eight places."""
    value = broadcast(cells, cell * LANES + DEGREE)
    for k in range(DEGREE - 1, -1, -1):
        value = value * u + broadcast(cells, cell * LANES + k)
    return value


@inline
def differentiate_cell(cells: Floats, cell: int, u: Vector) -> Vector:
    """Evaluate the derivative of one cell's polynomial at eight places."""
    value = broadcast(cells, cell * LANES + DEGREE) * DEGREE
    for k in range(DEGREE - 1, 0, -1):
        value = value * u + broadcast(cells, cell * LANES + k) * k
    return value


@inline
def find_cell(cells: Floats, start: float, end: float, value: float) -> int:
    """Find the cell in which F, rising from ``start`` to ``end``, reaches ``value``."""
    cell = int(start)
    size = max(math.ceil(end) - cell, 1)
    while size > 1:
        half = size >> 1
        cell = pick(cells[(cell + half) * LANES] < value, cell + half, cell)
        size -= half
    return cell


@kernel
def solve(cells: Floats, cell: Vector, lo: Vector, hi: Vector, value: Vector) -> Vector:
    """Find u in ``[lo, hi]`` at which each lane's cell reaches its value.

    Halley's method within a bracket. A lane stops when it is done, so none affects another.
    """
    at = cell * LANES
    c0, c1 = gather(cells, at) - value, gather(cells[1:], at)
    c2, c3, c4 = gather(cells[2:], at), gather(cells[3:], at), gather(cells[4:], at)
    c5, c6, c7 = gather(cells[5:], at), gather(cells[6:], at), gather(cells[7:], at)
    rise = c1 + c2 + c3 + c4 + c5 + c6 + c7
    u = minimum(maximum((0.0 - c0) / rise, lo), hi)
    busy = splat(1.0)
    for _ in range(_MOST_STEPS):
        error, slope, bend = c7 * u + c6, c7, splat(0.0)
        for c in (c5, c4, c3, c2, c1, c0):
            error, slope, bend = error * u + c, slope * u + error, bend * u + slope
        lo = where(error < 0.0, u, lo)
        hi = where(error < 0.0, hi, u)
        step = error * slope / (slope * slope - error * bend)
        close = maximum(magnitude(step) - _LAST_STEP, magnitude(error) - _LAST_STEP * slope) < 0.0
        guess = u - step
        guess = where((guess - lo) * (hi - guess) > 0.0, guess, 0.5 * (lo + hi))
        u = where(busy > 0.0, where(close, minimum(maximum(u - step, lo), hi), guess), u)
        busy = where(close, 0.0, where(hi - lo > _NARROWEST, busy, 0.0))
        if not any_lane(busy > 0.0):
            break
    return u
