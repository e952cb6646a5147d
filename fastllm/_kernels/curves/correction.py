"""The two corrections, on the whole real line.

Either one leaves a function that is flat except on *rises*, where it is F plus a constant. A rise
is ``(start, end, offset, top)``: its ends as ``cell + u``, that constant, and the value at its
end. ``running_max`` has no offset, and starts a rise where F regains its last peak.
``clip_density`` starts one at each trough, with the offset that makes up for the fall.
"""

import math

import numpy as np

from ..codes import CLIP_DENSITY
from ..runtime.compiler import inline, kernel
from ..runtime.simd import (
    LANE_INDEX,
    LANES,
    Floats,
    Vector,
    any_lane,
    broadcast,
    gather,
    largest,
    load,
    magnitude,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from ..state import Curve, Shape

START, END, OFFSET, TOP = range(4)
FIELDS = 4

#: Intervals in which a cell's density is searched for a change of sign. A dip that hides in
#: one is under 7e-8 deep.
_SAMPLES = 64
#: The total of the falls that may be passed over as rounding.
_NOISE = 1e-8

#: Row k holds the Bernstein coefficients of the derivative of ``u**k``. They bound it on [0, 1].
_BERNSTEIN = np.array(
    [
        k * math.comb(min(j, 6), k - 1) / math.comb(6, k - 1) if k else 0.0
        for k in range(LANES)
        for j in range(LANES)
    ]
)


@inline
def evaluate_cell(cells: Floats, cell: int, u: Vector) -> Vector:
    """Evaluate one cell's polynomial at eight places."""
    value = broadcast(cells, cell * LANES + 7)
    for k in range(6, -1, -1):
        value = value * u + broadcast(cells, cell * LANES + k)
    return value


@inline
def differentiate_cell(cells: Floats, cell: int, u: Vector) -> Vector:
    """Evaluate the derivative of one cell's polynomial at eight places."""
    value = broadcast(cells, cell * LANES + 7) * 7.0
    for k in range(6, 0, -1):
        value = value * u + broadcast(cells, cell * LANES + k) * k
    return value


@inline
def find_cell(cells: Floats, start: float, end: float, value: float) -> int:
    """Find the cell in which F, rising from ``start`` to ``end``, reaches ``value``."""
    cell = int(start)
    size = max(math.ceil(end) - cell, 1)
    while size > 1:
        half = size >> 1
        cell += half & -int(cells[np.uint64((cell + half) * LANES)] < value)
        size -= half
    return cell


@kernel
def solve(cells: Floats, cell: Vector, lo: Vector, hi: Vector, value: Vector) -> Vector:
    """Find u in ``[lo, hi]`` at which each lane's cell reaches its value.

    Halley's method within a bracket. A lane stops when it is done, so none affects another.
    """
    at = cell * float(LANES)
    c0, c1 = gather(cells, at) - value, gather(cells[1:], at)
    c2, c3, c4 = gather(cells[2:], at), gather(cells[3:], at), gather(cells[4:], at)
    c5, c6, c7 = gather(cells[5:], at), gather(cells[6:], at), gather(cells[7:], at)
    rise = c1 + c2 + c3 + c4 + c5 + c6 + c7
    u = minimum(maximum((0.0 - c0) / rise, lo), hi)
    busy = splat(1.0)
    for _ in range(60):
        error, slope, bend = c7 * u + c6, c7, splat(0.0)
        for c in (c5, c4, c3, c2, c1, c0):
            error, slope, bend = error * u + c, slope * u + error, bend * u + slope
        lo, hi = where(error < 0.0, u, lo), where(error < 0.0, hi, u)
        step = error * slope / (slope * slope - error * bend)
        # If this step and Newton's are both short, the error after it is about its cube.
        close = maximum(magnitude(step) - 3e-4, magnitude(error) - 3e-4 * slope) < 0.0
        guess = u - step
        guess = where((guess - lo) * (hi - guess) > 0.0, guess, 0.5 * (lo + hi))
        u = where(busy > 0.0, where(close, minimum(maximum(u - step, lo), hi), guess), u)
        busy = where(close, 0.0, where(hi - lo > 1e-12, busy, 0.0))
        if not any_lane(busy > 0.0):
            break
    return u


@inline
def _value_at(cells: Floats, place: float, end: int) -> float:
    cell = min(int(place), end - 1)
    return largest(evaluate_cell(cells, cell, splat(place - cell)))


@kernel
def _add_rise(
    curve: Curve, count: int, start: float, end: float, correction: int, cells_end: int
) -> int:
    """Record that F rises from ``start`` to ``end``, and return the new count."""
    cells, rises = curve.cells, curve.rises
    if (count + 1) * FIELDS > len(rises):  # beyond what a band-limited F can do; merge
        count -= 1
        start = rises[count * FIELDS + START]
    reached = rises[(count - 1) * FIELDS + TOP] if count else 0.0
    bottom, top = _value_at(cells, start, cells_end), _value_at(cells, end, cells_end)
    offset = 0.0
    if correction == CLIP_DENSITY:
        offset = reached - bottom
    elif top <= reached:
        return count
    elif bottom < reached - 1e-13:
        cell = find_cell(cells, start, end, reached)
        lo, hi = splat(max(start - cell, 0.0)), splat(min(end - cell, 1.0))
        start = cell + largest(solve(cells, splat(cell), lo, hi, splat(reached)))
    at = count * FIELDS
    rises[at + START], rises[at + END] = start, end
    rises[at + OFFSET], rises[at + TOP] = offset, max(top + offset, reached)
    return count + 1


@inline
def single_rise(curve: Curve, shape: Shape) -> int:
    """Take the whole curve as it is."""
    curve.rises[START], curve.rises[END] = shape.begin, shape.end
    curve.rises[OFFSET], curve.rises[TOP] = 0.0, 1.0
    return 1


@kernel
def find_rises(curve: Curve, shape: Shape, correction: int, samples: Floats) -> int:
    """Find the turning points of F, write the corrected CDF's rises, and count them. O(cells)."""
    cells = curve.cells
    count, rising, start = 0, True, float(shape.begin)
    for cell in range(shape.begin, shape.end):
        bounds = splat(0.0)
        for k in range(1, LANES):
            bounds = bounds + broadcast(cells, cell * LANES + k) * load(_BERNSTEIN, k * LANES)
        # An atom is exact, so its sign counts however small it is.
        noise = _NOISE / (shape.end - shape.begin) if cells[cell * LANES + 7] != 0.0 else 0.0
        ups, downs = any_lane(bounds > noise), any_lane(bounds < -noise)
        if not (downs if rising else ups):
            continue
        steps = _SAMPLES if ups and downs else 0
        for i in range(0, steps + 1, LANES):
            u = (load(LANE_INDEX, 0) + i) * (1.0 / _SAMPLES)
            store(samples, i, differentiate_cell(cells, cell, u) if steps else bounds)
        if not steps:
            samples[0] = 1.0 if ups else -1.0
        for i in range(steps + 1):
            if (samples[i] < 0.0) if rising else (samples[i] > 0.0):
                place = float(cell)
                if i:
                    place += (i - samples[i] / (samples[i] - samples[i - 1])) / _SAMPLES
                if rising and place > start:
                    count = _add_rise(curve, count, start, place, correction, shape.end)
                rising, start = not rising, place
    if rising:
        count = _add_rise(curve, count, start, float(shape.end), correction, shape.end)
    return count if count else single_rise(curve, shape)
