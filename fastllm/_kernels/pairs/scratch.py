"""Sizing and laying out one thread's `Work`."""

import numpy as np

from ..codes import SLOTS
from ..compression.columns import TILE, most_buckets, usual_buckets
from ..compression.leaves import MOST_BINS, MOST_ROWS
from ..compression.rows import MOST_RUNG_ROWS
from ..curves.correction import FIELDS, SAMPLES
from ..curves.lattice import FILTER_SIZE, FILTERS, PAD, TAIL
from ..curves.trace import marks_needed
from ..frame import MOST_ATOMS, Frame
from ..runtime.arena import fit, restart, take_floats, take_ints
from ..runtime.compiler import entry, inline, kernel
from ..runtime.simd import LANES, fill, load, store
from ..runtime.spans import as_ints
from ..sorting import spare_to_sort
from ..state import Room, State
from ..weights.regression import EXTRA_COLUMNS
from ..work import BLOCK, PEAKS, Work

#: Extra slots in every `Work`, so that it also serves other data of about the same spread.
_SPARE_SLOTS = 256
#: The most strips that a pair reads.
_MOST_STRIPS = 32
#: The columns that any one fit needs: ``anw``'s two, or the two powers in a trend.
LEAST_COLUMNS = 2


@kernel
def size_room(state: State, points: int) -> None:
    """Set the room that a state's pairs need, if they share so many points."""
    room = state.room
    d = state.boxes.regressors
    rows = MOST_RUNG_ROWS * (1 if d == 1 else _MOST_STRIPS)
    room.stride = state.estimator.precision.stride
    room.regressors = d
    room.sources = (len(state.data.y) + rows + 4 * LANES) & -LANES
    room.columns = max(d, LEAST_COLUMNS) + (EXTRA_COLUMNS if d > 1 else 0)
    # Any state with ranks has room for buckets, so that its scratch serves others like it.
    buckets = min(state.ranks.count, most_buckets(usual_buckets(len(state.data.y)))) + 2 * TILE
    room.slots = max(state.extent.slots, state.table.rows.width, buckets) + PAD + 2 * TAIL
    room.islands = state.extent.islands
    room.ranks = state.ranks.count
    room.points = max(points, BLOCK)
    room.builds = state.plan.columns.kind == SLOTS


@inline
def sources_for_frame(frame: Frame) -> int:
    """Give the sources that placing a target takes: a polynomial's rows, or a surface's terms."""
    terms = max(len(frame.surface.coefficients), len(frame.tilts.surface.coefficients))
    return (max(len(frame.polynomial.y), terms) + 4 * LANES) & -LANES


def room_for_frame(frame: Frame, regressors: int = 1) -> Room:
    """Give the room for placing targets."""
    sources = sources_for_frame(frame)
    columns = LEAST_COLUMNS + EXTRA_COLUMNS
    return Room(stride=1, regressors=regressors, sources=sources, columns=columns, points=BLOCK)


@inline
def has_room(work: Work, needed: Room) -> bool:
    """Tell whether scratch that was made for some other state will do."""
    room = work.room
    return (
        room.stride == needed.stride
        and len(work.target) >= needed.regressors
        and room.sources >= needed.sources
        and room.columns >= needed.columns
        and room.slots >= needed.slots
        and room.islands >= needed.islands
        and room.ranks >= needed.ranks
        and room.points >= needed.points
    )


@inline
def _reserve_sources(work: Work) -> None:
    arena = work.arena
    sources = work.sources
    size = work.room.sources
    sources.number = take_ints(arena, size)
    sources.mass = take_floats(arena, size)
    sources.distance = take_floats(arena, size)
    sources.gap = take_floats(arena, size)
    sources.weight = take_floats(arena, size)
    sources.share = take_floats(arena, size)
    sources.response = take_floats(arena, size)
    sources.runs = take_ints(arena, size // 2)
    sources.columns = take_floats(arena, max(size * work.room.columns, spare_to_sort(size)))


@inline
def _reserve_curve(work: Work) -> None:
    arena = work.arena
    room = work.room
    work.lattice.bins = take_floats(arena, room.slots * LANES)
    leaf_bins = (MOST_BINS * MOST_ROWS + 1) * LANES
    work.lattice.leaf_bins = take_floats(arena, leaf_bins if room.builds else 0)
    work.lattice.slots = take_floats(arena, room.slots)
    work.lattice.filters = take_floats(arena, FILTER_SIZE)
    work.lattice.merged = take_floats(arena, room.ranks)
    cells = room.slots + room.islands
    work.curve.cells = take_floats(arena, cells * LANES)
    work.curve.rises = take_floats(arena, cells * FIELDS)
    work.curve.slopes = take_floats(arena, SAMPLES + LANES)
    work.curve.own_axis.origin = take_floats(arena, room.islands + 1)
    work.curve.own_axis.first = take_ints(arena, room.islands + 2)


@inline
def _reserve_reading(work: Work) -> None:
    arena = work.arena
    points = work.room.points + 2 * LANES
    work.standard.warped = take_floats(arena, points)
    work.standard.warped_before = take_floats(arena, points)
    work.standard.points = take_floats(arena, points)
    work.standard.before = take_floats(arena, points)
    work.places.cell = take_floats(arena, points)
    work.places.u = take_floats(arena, points)
    work.places.slope = take_floats(arena, points)
    work.places.value = take_floats(arena, points)
    work.places.runs = take_ints(arena, points)
    work.brackets.height = take_floats(arena, BLOCK + LANES)
    work.brackets.cell = take_floats(arena, BLOCK + LANES)
    work.brackets.start = take_floats(arena, BLOCK + LANES)
    work.brackets.end = take_floats(arena, BLOCK + LANES)
    work.brackets.root = take_floats(arena, BLOCK)
    work.peaks.height = take_floats(arena, PEAKS)
    work.peaks.place = take_floats(arena, PEAKS)
    work.peaks.before = take_floats(arena, PEAKS)
    work.peaks.after = take_floats(arena, PEAKS)
    work.parts.logits = take_floats(arena, MOST_ATOMS)
    work.parts.reached = take_floats(arena, MOST_ATOMS + 1)
    work.parts.feet = take_floats(arena, MOST_ATOMS)
    work.parts.tops = take_floats(arena, MOST_ATOMS)
    work.parts.levels = take_floats(arena, BLOCK)
    work.parts.rest_levels = take_floats(arena, BLOCK)
    work.target = take_floats(arena, max(work.room.regressors, 1))
    work.points = take_floats(arena, BLOCK)
    work.results = take_floats(arena, points)
    work.values = take_floats(arena, points + TILE)


@entry
def lay_work(work: Work, room: Room) -> bool:
    """Divide an arena into scratch, and tell if it fits. Unneeded pages stay untouched."""
    restart(work.arena)
    work.room = room
    work.room.slots += _SPARE_SLOTS
    _reserve_reading(work)
    _reserve_curve(work)
    marks = take_floats(work.arena, marks_needed(room.ranks))
    work.lattice.marks = as_ints(marks)
    _reserve_sources(work)
    if not fit(work.arena):
        work.room.sources = 0  # so that it has room for no state
        return False

    fill(marks, 0, len(marks), 0.0)
    fill(work.lattice.merged, 0, room.ranks, 0.0)
    for i in range(0, FILTER_SIZE, LANES):
        store(work.lattice.filters, i, load(FILTERS, (room.stride - 1) * FILTER_SIZE + i))
    return True


def make_work(room: Room) -> Work:
    """Allocate one thread's scratch, from Python."""
    work = Work()
    while not lay_work(work, room):
        work.arena.block = np.empty(work.arena.needed)
    return work
