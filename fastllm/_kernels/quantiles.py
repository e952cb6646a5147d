"""The quantiles of a curve."""

import math

import numpy as np

from .compiler import inline, kernel
from .curve import response_at
from .monotone import END, FIELDS, OFFSET, START, TOP, find_cell, solve
from .records import Curve, Places, Shape
from .simd import LANES, Floats, load, splat, store

#: A step that falls short of a level by less than this reaches it, as it would without rounding.
_SLACK = 1e-13
#: A correction that removes less than this from a tail does not bound the support.
_FAINT = 1e-7


@inline
def _support_end(curve: Curve, shape: Shape, rises: int, upper: bool) -> float:
    """Find where the corrected CDF leaves 0, or where it reaches its top."""
    cells = curve.cells
    at = (rises - 1) * FIELDS if upper else 0
    place = curve.rises[at + END] if upper else curve.rises[START]
    if shape.h0 > 0.0:
        cut, limit = 0.0, 1.0 if upper else 0.0
        for cell in range(int(place), shape.end) if upper else range(shape.begin, int(place) + 1):
            cut = max(cut, abs(cells[cell * LANES] - limit))
        if cut < _FAINT:
            return math.inf if upper else -math.inf
    cell = math.ceil(place) - 1 if upper else int(place)
    return response_at(curve.axis, shape, cell, place - cell)


@kernel
def write_quantiles(
    out: Floats,
    curve: Curve,
    shape: Shape,
    rises: int,
    whole: float,
    places: Places,
    levels: Floats,
) -> None:
    """Write the least y at which the rises reach ``whole`` times each level. O(log cells) each.

    The levels may be in any order, and ``out`` may be the same array.
    """
    table, block = curve.rises, (len(places.cell) - LANES) & -LANES
    cell, lo, hi, value = places.cell, places.u, places.slope, places.value
    for begin in range(0, len(levels), block):
        part, result = levels[begin : begin + block], out[begin : begin + block]
        for i in range(len(part)):
            wanted = part[i] * whole - (_SLACK if shape.h0 == 0.0 else 0.0)
            rise, size = 0, rises
            while size > 1:
                half = size >> 1
                rise += half * (table[(rise + half - 1) * FIELDS + TOP] < wanted)
                size -= half
            at = np.uint64(rise * FIELDS)
            start, end = table[at + np.uint64(START)], table[at + np.uint64(END)]
            value[i] = wanted - table[at + np.uint64(OFFSET)]
            found = find_cell(curve.cells, start, end, value[i])
            cell[i], lo[i], hi[i] = found, max(start - found, 0.0), min(end - found, 1.0)
        store(cell, len(part), splat(shape.begin))
        for scratch in (lo, hi, value):
            store(scratch, len(part), splat(0.0))
        for i in range(0, len(part), LANES):
            store(lo, i, solve(curve.cells, load(cell, i), load(lo, i), load(hi, i), load(value, i)))
        for i in range(len(part)):
            level = part[i]
            result[i] = response_at(curve.axis, shape, int(cell[i]), lo[i])
            if level == 0.0 or level == 1.0:
                overshoots = level == 1.0 and table[(rises - 1) * FIELDS + TOP] > whole + _FAINT
                if not overshoots:
                    result[i] = _support_end(curve, shape, rises, level == 1.0)


@inline
def uncross(quantiles: Floats) -> None:
    """Remove what rounding left of disorder among the quantiles of sorted levels."""
    reached = -math.inf
    for i in range(len(quantiles)):
        quantiles[i] = reached = max(reached, quantiles[i])
