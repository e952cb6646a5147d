"""The quantiles of a curve."""

import math

import numpy as np

from ..runtime.compiler import inline, kernel
from ..runtime.simd import LANES, Floats, load, maximum, minimum, splat, store
from ..state import Curve, Places, Shape
from .correction import END, FIELDS, OFFSET, START, TOP, find_cell, solve
from .trace import is_atom, response_at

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


@inline
def _bracket(curve: Curve, rises: int, wanted: Floats, places: Places) -> None:
    """Find the cell and the part of it in which each height is reached, and F's value there."""
    table = curve.rises
    for i in range(np.uint64(len(wanted))):
        rise, size = 0, rises
        while size > 1:
            half = size >> 1
            rise += half * (table[(rise + half - 1) * FIELDS + TOP] < wanted[i])
            size -= half
        fields = table[rise * FIELDS :] if rise else table
        start, end = fields[START], fields[END]
        wanted[i] -= fields[OFFSET]
        cell = find_cell(curve.cells, start, end, wanted[i])
        places.cell[i], places.u[i], places.slope[i] = cell, start, end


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
    block, axis, wanted = (len(places.cell) - 2 * LANES) & -LANES, curve.axis, places.value
    slack = _SLACK if shape.h0 == 0.0 else 0.0
    linear = shape.islands == 1 and not is_atom(axis, 0)
    overshoots = curve.rises[(rises - 1) * FIELDS + TOP] > whole + _FAINT
    for begin in range(0, len(levels), block):
        part, result = levels[begin : begin + block], out[begin : begin + block]
        size = (len(part) + LANES - 1) & -LANES
        store(wanted, size - LANES, splat(0.5))
        for i in range(len(part)):
            wanted[i] = part[i] * whole - slack
        _bracket(curve, rises, wanted[:size], places)
        for i in range(0, size, LANES):
            cell = load(places.cell, i)
            lo, hi = (
                maximum(load(places.u, i) - cell, 0.0),
                minimum(load(places.slope, i) - cell, 1.0),
            )
            u = solve(curve.cells, cell, lo, hi, load(wanted, i))
            if linear:  # ``response_at``, for all lanes at once
                u = ((cell - shape.lead) + u) / shape.density + (axis.origin[0] + shape.shift)
            store(wanted, i, u)
        for i in range(len(part)):
            if part[i] == 0.0 or (part[i] == 1.0 and not overshoots):
                result[i] = _support_end(curve, shape, rises, part[i] == 1.0)
            else:
                result[i] = (
                    wanted[i]
                    if linear
                    else response_at(axis, shape, int(places.cell[i]), wanted[i])
                )


@inline
def uncross(quantiles: Floats) -> None:
    """Remove what rounding left of disorder among the quantiles of sorted levels."""
    reached = -math.inf
    for i in range(len(quantiles)):
        quantiles[i] = reached = max(reached, quantiles[i])
