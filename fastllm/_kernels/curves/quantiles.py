"""The quantiles of a curve."""

import math

from ..runtime.compiler import inline, kernel, routine
from ..runtime.simd import LANES, broadcast, load, maximum, minimum, splat, store, where
from ..runtime.spans import Floats
from ..runtime.words import pick
from ..work import BLOCK, Brackets, Curve
from .axis import is_lone, island_of, response_at
from .cells import find_cell, solve
from .correction import END, FIELDS, OFFSET, START, TOP, top_of

#: A step that falls short of a level by less than this reaches it, as it would without rounding.
_SLACK = 1e-13
#: A correction that removes less than this from a tail does not bound the support.
_FAINT = 1e-7
#: Up to this many cells, passing over them all is quicker than a binary search.
_MOST_COUNTED = 160


@routine
def _support_end(curve: Curve, upper: bool) -> float:
    """Find where the corrected CDF leaves 0, or where it reaches its top."""
    if upper:
        place = curve.rises[(curve.rise_count - 1) * FIELDS + END]
        begin, end = int(place), curve.end
    else:
        place = curve.rises[START]
        begin, end = curve.begin, int(place) + 1
    if curve.h0 > 0.0:
        limit = 1.0 if upper else 0.0
        removed = 0.0
        for cell in range(begin, end):
            removed = max(removed, abs(curve.cells[cell * LANES] - limit))
        if removed < _FAINT:
            return math.inf if upper else -math.inf
    cell = math.ceil(place) - 1 if upper else int(place)
    return response_at(curve, cell, place - cell)


@inline
def _bracket(curve: Curve, brackets: Brackets, i: int, corrected: float) -> None:
    """Find the rise and the cell in which the corrected CDF reaches a height."""
    rise = 0
    size = curve.rise_count
    while size > 1:
        half = size >> 1
        rise = pick(curve.rises[(rise + half - 1) * FIELDS + TOP] < corrected, rise + half, rise)
        size -= half
    start = curve.rises[rise * FIELDS + START]
    end = curve.rises[rise * FIELDS + END]
    height = corrected - curve.rises[rise * FIELDS + OFFSET]
    brackets.height[i] = height
    brackets.start[i] = start
    brackets.end[i] = end
    brackets.cell[i] = find_cell(curve.cells, start, end, height)


@inline
def _bracket_by_counting(curve: Curve, brackets: Brackets, size: int) -> None:
    """Do as `_bracket` does for a single rise, by passing over its cells for 16 levels at once."""
    start = curve.rises[START]
    end = curve.rises[END]
    for i in range(0, size, 2 * LANES):
        lower = load(brackets.height, i) - curve.rises[OFFSET]
        upper = load(brackets.height, i + LANES) - curve.rises[OFFSET]
        lower_cell = upper_cell = here = splat(int(start))
        for cell in range(int(start) + 1, math.ceil(end)):
            here = here + 1.0
            below = broadcast(curve.cells, cell * LANES)
            lower_cell = where(below < lower, here, lower_cell)
            upper_cell = where(below < upper, here, upper_cell)
        for k, (height, cells) in enumerate(((lower, lower_cell), (upper, upper_cell))):
            store(brackets.height, i + k * LANES, height)
            store(brackets.cell, i + k * LANES, cells)
            store(brackets.start, i + k * LANES, splat(start))
            store(brackets.end, i + k * LANES, splat(end))


@inline
def _write_block(
    out: Floats, curve: Curve, brackets: Brackets, levels: Floats, whole: float
) -> None:
    size = len(levels)
    slack = _SLACK if curve.h0 == 0.0 else 0.0
    for i in range((size + LANES - 1) & -LANES):
        brackets.height[i] = levels[min(i, size - 1)] * whole - slack
    is_short = curve.rise_count == 1 and curve.end - curve.begin <= _MOST_COUNTED
    if is_short and size > LANES:
        _bracket_by_counting(curve, brackets, size)
    else:
        for i in range(size):
            _bracket(curve, brackets, i, brackets.height[i])
        for values in (brackets.height, brackets.start, brackets.end, brackets.cell):
            store(values, size, broadcast(values, size - 1))
    for i in range(0, size, LANES):
        cell = load(brackets.cell, i)
        lo = maximum(load(brackets.start, i) - cell, 0.0)
        hi = minimum(load(brackets.end, i) - cell, 1.0)
        store(brackets.root, i, solve(curve.cells, cell, lo, hi, load(brackets.height, i)))

    overshoots = top_of(curve) > whole + _FAINT
    is_linear = curve.axis.islands == 1 and not is_lone(curve.axis, 0)
    origin = curve.axis.origin[0]
    width = 1.0 / curve.density if is_linear else 0.0
    for i in range(size):
        if levels[i] == 0.0 or (levels[i] == 1.0 and not overshoots):
            out[i] = _support_end(curve, levels[i] == 1.0)
        elif is_linear:  # ``response_at``, with no island to look for
            out[i] = ((brackets.cell[i] - curve.lead) + brackets.root[i]) * width + origin
        else:
            out[i] = response_at(curve, int(brackets.cell[i]), brackets.root[i])


@routine
def write_quantiles(
    out: Floats, curve: Curve, brackets: Brackets, levels: Floats, proper: bool
) -> None:
    """Write the least y at which the curve reaches each level. O(log cells) each.

    If it is to be a ``proper`` distribution, the top of its rises stands for the level 1. The
    levels may be in any order, and ``out`` may be the same array.
    """
    whole = top_of(curve) if proper else 1.0
    for begin in range(0, len(levels), BLOCK):
        _write_block(out[begin:], curve, brackets, levels[begin : begin + BLOCK], whole)


@inline
def uncross(values: Floats, reached: float) -> None:
    """Remove what rounding left of disorder among values that should ascend from ``reached``."""
    for i in range(len(values)):
        reached = max(reached, values[i])
        values[i] = reached


@kernel
def rough_median(curve: Curve) -> float:
    """Give the start of the cell in which the uncorrected F first reaches a half."""
    middle = curve.begin
    while middle < curve.end - 1 and curve.cells[(middle + 1) * LANES] < 0.5:
        middle += 1
    island = island_of(curve.axis, middle)
    centre = curve.axis.origin[island]
    if not is_lone(curve.axis, island):
        centre += (middle - curve.axis.first[island] - curve.lead) / curve.density
    return float(centre)
