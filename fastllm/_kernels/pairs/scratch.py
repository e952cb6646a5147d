"""Allocating a ``State`` and the scratch that goes with it."""

import math

import numpy as np

from ..codes import LLM
from ..compression.build import build
from ..compression.plan import MOST_SLOTS, Outline
from ..compression.rows import MOST_RUNG_ROWS
from ..curves.correction import FIELDS
from ..curves.lattice import FILTER_SIZE, FILTERS, LEAD, PAD, REACH, SLOTS_PER_H0, TAIL
from ..curves.trace import ISLAND_GAP, LONG_SPAN, SHORT_SPAN, island_slots
from ..runtime.compiler import allocating, entry, portable
from ..runtime.simd import LANES, Floats, Ints, load, store
from ..sorting import sort
from ..state import (
    Axis,
    Curve,
    Data,
    Estimator,
    Ladder,
    Lattice,
    Places,
    Precision,
    Ranks,
    Room,
    Rows,
    Sources,
    State,
    Strips,
    Table,
    Tree,
    Work,
)

#: The least number of points that a ``Work`` reads out at a time.
BLOCK = 512
#: Extra slots in every ``Work``, so that it also serves other data of about the same spread.
_SPARE = 256


@portable
def make_estimator(method: int, kernel: int, correction: int) -> Estimator:
    """Attach the precision that keeps a method's promise: 1e-6 for ``llm``, and else 1e-9."""
    if method == LLM:
        return Estimator(method, kernel, correction, Precision(2, 0.46, 1.5e-10, 2.5, 2e-10, 4e-7))
    return Estimator(method, kernel, correction, Precision(1, 0.41, 4e-13, 1.5, 5e-14, 3e-10))


@entry
def _fill_ranks(values: Floats, order: Ints, rank: Ints) -> int:
    """Rank the rows, move the distinct sorted values to the front, and count them."""
    count = 0
    for i in range(len(order)):
        if count == 0 or values[i] != values[count - 1]:
            values[count] = values[i]
            count += 1
        rank[order[i]] = count - 1
    return count


@portable
def needs_ranks(span: float, n: int, h0: float) -> bool:
    """Tell whether y spans so many ``h0`` that windows may have to be sorted by it."""
    return h0 == 0.0 or span * SLOTS_PER_H0[1] > h0 * min(SHORT_SPAN + n // 4, LONG_SPAN)


@portable
def make_ranks(y: Floats, needed: bool) -> Ranks:
    """Rank the responses, if that is needed."""
    if not needed:
        return Ranks(np.empty(0, np.int64), np.empty(0))
    (values, order), rank = sort(y), np.empty(len(y), np.int64)
    return Ranks(rank, values[: _fill_ranks(values, order, rank)])


@entry
def measure(
    ranks: Ranks, span: float, narrowest: float, widest: float, stride: int
) -> tuple[float, int, int]:
    """Size the y axis for any ``h0`` up to ``widest``; ``narrowest`` is the least positive one.

    Returns the slots of a table, and the most slots and islands of one pair's own axis.
    """
    if widest == 0.0:
        return math.inf, 0, len(ranks.values)
    if len(ranks.values) == 0:
        slots = island_slots(span * SLOTS_PER_H0[stride] / narrowest)
        return float(slots), slots, 1
    linked, inner = 0, 0.0
    for i in range(1, len(ranks.values)):
        gap = ranks.values[i] - ranks.values[i - 1]
        if gap * (SLOTS_PER_H0[stride] / widest) <= ISLAND_GAP:
            linked += 1
            inner += min(gap * (SLOTS_PER_H0[stride] / narrowest), ISLAND_GAP)
    islands = len(ranks.values) - linked
    own = int(inner) + ISLAND_GAP * (min(linked, islands) + 1)
    return inner + ISLAND_GAP * islands, max(own, LONG_SPAN + ISLAND_GAP), len(ranks.values)


@allocating
def lay_axis(
    y: Floats, ranks: Ranks, low: float, high: float, h0: float, stride: int
) -> tuple[Axis, Floats]:
    """Make the axis that a table's curves share, and find each response's slot on it. O(n)."""
    scale, values, slot = SLOTS_PER_H0[stride] / h0, ranks.values, np.empty(len(y))
    origin = np.empty(min(len(values), MOST_SLOTS) + 1)
    first, by_rank = np.empty(len(origin) + 1, np.int64), np.empty(len(values))
    islands = first[0] = 0
    origin[0] = low
    for i in range(len(values)):
        if i and (values[i] - values[i - 1]) * scale > ISLAND_GAP:
            size = island_slots((values[i - 1] - origin[islands]) * scale)
            islands += 1
            origin[islands], first[islands] = values[i], first[islands - 1] + size // stride
        by_rank[i] = (values[i] - origin[islands]) * scale + (first[islands] * stride + PAD + LEAD)
    first[islands + 1] = first[islands] + island_slots((high - origin[islands]) * scale) // stride
    for i in range(len(y)):
        slot[i] = by_rank[ranks.rank[i]] if len(values) else (y[i] - low) * scale + (PAD + LEAD)
    return Axis(origin[: islands + 1], first[: islands + 2]), slot


@portable
def _align(block: Floats, size: int) -> Floats:
    """Take ``size`` elements that start on a cache line from a block with ``LANES`` to spare."""
    start = (LANES - int(block.ctypes.data) // 8 % LANES) % LANES
    return block[start : start + size]


@portable
def _scratch(size: int) -> Floats:
    return _align(np.empty(size + LANES), size)


@portable
def no_table() -> Table:
    """Make the table of uncompressed data."""
    none, nobody, zero = np.empty(0), np.empty(0, np.int64), np.zeros(1, np.int64)
    return Table(
        Rows(none, 0, none, none, none, nobody, nobody),
        Tree(zero, nobody, zero, np.empty(0, np.bool_)),
        Ladder(none, zero, none, none, 0.0),
        Strips(0.0, 0.0, 0.0),
        Axis(none, zero),
        none,
    )


@portable
def blank_table(outline: Outline, axis: Axis, slot: Floats, stride: int) -> Table:
    """Make a table for ``build`` to fill."""
    count, width = len(outline.anchor), int(PAD + axis.first[-1] * stride + TAIL)
    rows = Rows(
        _align(np.zeros(count * width + LANES), count * width),
        width,
        outline.anchor,
        outline.offset,
        np.zeros(count + LANES),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
    )
    return Table(rows, outline.tree, outline.ladder, Strips(0.0, 0.0, 0.0), axis, slot)


@portable
def count_jobs(table: Table) -> int:
    """Count the jobs that ``build`` has to do."""
    return int(len(table.tree.start) - 1 + table.ladder.start[-1] - table.ladder.start[0])


@portable
def least_room(n: int, regressors: int, points: int, stride: int) -> Room:
    """Size scratch that is enough to weigh n observations, but not for a curve."""
    sources = (n + MOST_RUNG_ROWS * (1 if regressors == 1 else 32) + 4 * LANES) & -LANES
    return Room(stride, sources, max(regressors, 2), 0, 0, 0, 0, max(points, BLOCK))


@portable
def room_for(state: State, least: Room, slots: int, islands: int) -> Room:
    """Add room for a state's curves, from what ``measure`` returned."""
    slots = max(slots, state.table.rows.width) + PAD + 2 * TAIL
    ranks = len(state.ranks.values)
    return Room(
        least.stride,
        least.sources,
        least.columns,
        slots,
        slots + islands,
        islands,
        ranks,
        least.points,
    )


@portable
def make_work(room: Room) -> Work:
    """Allocate one thread's scratch. Pages that no pair reaches are never touched."""
    n, points = room.sources, room.points + 2 * LANES
    slots, cells = room.slots + _SPARE, room.cells + _SPARE
    filters = _scratch(FILTER_SIZE)
    _copy_filters(filters, room.stride)
    return Work(
        Sources(
            np.empty(n, np.int64),
            _scratch(n),
            _scratch(n),
            _scratch(n),
            _scratch(n),
            np.empty(n // 2, np.int64),
            _scratch(n * room.columns),
        ),
        Lattice(
            _scratch(slots * LANES),
            _scratch(slots),
            filters,
            np.zeros(room.ranks),
            np.zeros(room.ranks // 30 + 4, np.int64),
        ),
        Curve(
            _scratch(cells * LANES),
            Axis(np.empty(room.islands + 1), np.empty(room.islands + 2, np.int64)),
            np.empty(cells * FIELDS),
        ),
        Places(
            _scratch(points),
            _scratch(points),
            _scratch(points),
            np.empty(points, np.int64),
            _scratch(points),
        ),
    )


@entry
def _copy_filters(filters: Floats, stride: int) -> None:
    for i in range(0, FILTER_SIZE, LANES):
        store(filters, i, load(FILTERS, (stride - 1) * FILTER_SIZE + i))


@portable
def fits(work: Work, room: Room) -> bool:
    """Tell whether scratch that was made for some other state will do."""
    return (
        work.lattice.filters[REACH] == FILTERS[(room.stride - 1) * FILTER_SIZE + REACH]
        and len(work.sources.gap) >= room.sources
        and len(work.lattice.slots) >= room.slots
        and len(work.lattice.merged) >= room.ranks
        and len(work.curve.cells) >= room.cells * LANES
        and len(work.curve.axis.origin) >= room.islands
    )


@allocating
def complete(
    data: Data, estimator: Estimator, h0: float, outline: Outline, least: Room, work: Work
) -> tuple[State, Room, Work]:
    """Make a state on one thread, with the outlined table. ``work`` is replaced if too small."""
    low = high = data.y[0]
    for value in data.y:
        low, high = min(low, value), max(high, value)
    ranks = make_ranks(data.y, needs_ranks(high - low, len(data.y), h0))
    shared, slots, islands = measure(ranks, high - low, h0, h0, estimator.precision.stride)
    if len(outline.anchor) and shared <= MOST_SLOTS:
        stride = estimator.precision.stride
        axis, slot = lay_axis(data.y, ranks, low, high, h0, stride)
        table = blank_table(outline, axis, slot, stride)
    else:
        table = no_table()
    state = State(data, ranks, estimator, table)
    room = room_for(state, least, slots, islands)
    if not fits(work, room):
        work = make_work(room)
    build(state, work, 0, count_jobs(table))
    return state, room, work
