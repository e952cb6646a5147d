"""Making only the cells in which a rising curve reaches a few levels.

The slots add up to nearly F, so their running sum points to the cell for each level. A few cells
are made there, and are checked to span it. The others get a constant that leads a search to those.
"""

from ..runtime.compiler import inline, routine
from ..runtime.simd import LANES, load, total
from ..runtime.spans import Floats
from ..work import Curve, Work
from .lattice import MARGIN, PAD, make_cells

#: The cells that are made for a level, as `make_cells` makes them at a time.
_GROUP = 4
#: This pays if the curve has so many cells for each level.
_CELLS_PER_LEVEL = 12


@inline
def _suits(curve: Curve, levels: Floats) -> bool:
    """Tell levels that are few, that ascend, and that do not ask for the ends of the support."""
    suits = 0 < _CELLS_PER_LEVEL * len(levels) <= curve.end - curve.begin
    for k in range(len(levels) if suits else 0):
        suits &= (levels[k - 1] if k else 0.0) <= levels[k] and 0.0 < levels[k] < 1.0
    return suits


@inline
def _pass_slots(slots: Floats, at: int, end: int, passed: float, level: float) -> tuple[int, float]:
    """Go on from a slot for as long as their sum stays under a level; give both."""
    while at + LANES <= end and passed + total(load(slots, at)) < level:
        passed += total(load(slots, at))
        at += LANES
    while at < end and passed + slots[at] < level:
        passed += slots[at]
        at += 1
    return at, passed


@inline
def _level_off(curve: Curve, begin: int, end: int, height: float) -> None:
    for cell in range(begin, end):
        curve.cells[cell * LANES] = height


@routine
def make_cells_near(work: Work, levels: Floats) -> bool:
    """Do as `make_cells` does for the whole curve, but only near some levels; tell if that did."""
    curve = work.curve
    if not _suits(curve, levels):
        return False
    slots = work.lattice.slots
    stride = work.room.stride
    behind = PAD + 1 - MARGIN[stride]  # the slots before this do not reach into cell 0
    at = behind + stride * curve.begin
    made = curve.begin
    passed = height = 0.0
    for k in range(len(levels)):
        if levels[k] <= height:
            continue
        at, passed = _pass_slots(slots, at, PAD + stride * curve.end, passed, levels[k])
        cell = max(((at - PAD) >> (stride - 1)) - _GROUP // 2, made)
        if cell + _GROUP > curve.end:
            return False
        below = passed
        for i in range(behind + stride * cell, at):
            below -= slots[i]
        for i in range(at, behind + stride * cell):
            below += slots[i]
        make_cells(curve.cells, work.lattice, cell, cell + _GROUP, below, stride)
        _level_off(curve, made, cell, height)
        made = cell + _GROUP
        height = total(load(curve.cells, (made - 1) * LANES))
        if not curve.cells[cell * LANES] < levels[k] <= height:
            return False
    _level_off(curve, made, curve.end, height)
    return True
