"""States and workspaces, made in compiled code by the steps that the engine takes from Python."""

import ctypes
import math

import numpy as np

from ..codes import (
    BAD_BANDWIDTH,
    BAD_DATA,
    BAD_OPTION,
    BUCKETS,
    CORRECTIONS,
    LIMIT,
    LL,
    METHODS,
    OK,
    SLOTS,
    TINY,
)
from ..compression.build import build_all
from ..compression.costs import ALL_BUCKETS, PRICES, Demand
from ..compression.layout import lay_table
from ..compression.plan import choose_plan
from ..frame import is_all_curve
from ..pairs.scratch import LEAST_COLUMNS, lay_work, size_room
from ..runtime.arena import Arena, restart, take_floats, take_ints
from ..runtime.compiler import allocating, inline, kernel, public, routine
from ..runtime.handle import Handle, handle
from ..runtime.records import Record, record
from ..runtime.simd import LANES, fill
from ..runtime.spans import Floats, as_ints
from ..sorting import rank_if_needed, sort_into, spare_to_rank
from ..state import Room, State, set_estimator
from ..weights.regression import EXTRA_COLUMNS
from ..weights.shapes import GAUSSIAN, SHAPES
from ..work import Work

#: Targets, spread over the data, that stand for the calls to come.
SAMPLES = 8
#: The points that each is taken to ask for.
_LOOKUPS = 32.0
_METHOD_COUNT, _SHAPE_COUNT, _CORRECTION_COUNT = len(METHODS), len(SHAPES), len(CORRECTIONS)


@record
class Embedded(Record):
    """A state with the bandwidths that it serves."""

    _offsets_ = {"status": 0, "room": 1912}  # noqa: RUF012

    status: int  #: ``OK``, or why its arguments could not be used
    room: Room  #: that a workspace must have
    bandwidth: Floats  #: for each regressor
    h0: float
    demand: Demand
    state: State
    arena: Arena  #: holds the data, if they were sorted in compiled code


@handle(Embedded)
class StateHandle(Handle[Embedded]):
    """An estimate that `fastllm.jit` can read. Threads may share it."""

    @property
    def status(self) -> int:
        """``OK``, or why the state's arguments could not be used."""
        return self._record.status


@handle(Work)
class WorkspaceHandle(Handle[Work]):
    """One thread's scratch for `fastllm.jit`."""


_EMBEDDED_SIZE = ctypes.sizeof(Embedded) // 8
_WORK_SIZE = ctypes.sizeof(Work) // 8


@kernel
def expect_calls(embedded: Embedded, calls: float) -> None:
    """Describe so many calls at targets among the data, in a demand whose arrays are ready."""
    demand = embedded.demand
    x = embedded.state.data.x
    d = len(embedded.bandwidth)
    demand.pairs = calls
    demand.lookups = _LOOKUPS if is_all_curve(embedded.state.frame) else ALL_BUCKETS
    demand.kinds = SLOTS | BUCKETS
    demand.overhead = PRICES.compiled_table
    demand.least_h0 = embedded.h0
    demand.greatest_h0 = embedded.h0
    demand.least_at = -math.inf
    demand.greatest_at = math.inf
    demand.least_bandwidth = embedded.bandwidth
    demand.greatest_bandwidth = embedded.bandwidth[0]
    for i in range(SAMPLES):
        demand.at[i] = x[(2 * i + 1) * len(x) // (2 * SAMPLES)]
        for j in range(d):
            demand.bandwidth[i * d + j] = embedded.bandwidth[j]


@public(allocates=True)
def copy(values: Floats) -> Floats:
    """Copy a sequence of any real type and layout to contiguous float64."""
    result = np.empty(len(values))
    for i in range(len(values)):
        result[i] = values[i]
    return result


@inline
def _is_code(value: float, count: int) -> bool:
    return 0 <= value < count and value == int(value)


@inline
def _are_usable(x: Floats, y: Floats) -> bool:
    usable = len(x) == len(y) > 0
    for i in range(len(x) if usable else 0):
        usable &= abs(x[i]) <= LIMIT and abs(y[i]) <= LIMIT
    return usable


@inline
def _arena_size(n: int) -> int:
    """Give the room for the five long arrays and the four short ones that `_take_data` takes."""
    return 5 * (n + LANES) + 4 * (SAMPLES + LANES) + LANES


@routine
def _take_data(embedded: Embedded, x: Floats, y: Floats, b: float, spare: Floats) -> None:
    """Sort the data into a state's arena, and rank y if need be."""
    arena = embedded.arena
    state = embedded.state
    data = state.data
    n = len(x)
    restart(arena)
    data.x = take_floats(arena, n)
    data.y = take_floats(arena, n)
    data.mass = take_floats(arena, n)
    state.ranks.values = take_floats(arena, n)
    state.ranks.rank = take_ints(arena, n)
    embedded.bandwidth = take_floats(arena, 1)
    embedded.demand.at = take_floats(arena, SAMPLES)
    embedded.demand.bandwidth = take_floats(arena, SAMPLES)
    embedded.demand.window = take_floats(arena, SAMPLES)

    embedded.bandwidth[0] = b
    state.boxes.regressors = 1
    data.depth = math.log(n)
    order = as_ints(spare[:n])
    sort_into(x, data.x, order, as_ints(spare[n:]))
    for i in range(n):
        data.y[i] = y[order[i]]
        data.mass[i] = 1.0
    rank_if_needed(state, embedded.h0, as_ints(spare))


@kernel
def size_embedded_room(embedded: Embedded) -> None:
    """Set a state's room. A workspace serves states with a trend and without alike."""
    state = embedded.state
    size_room(state, 0)
    state.room.regressors = max(state.boxes.regressors, len(state.frame.surface.kinds))
    state.room.columns = max(state.room.columns, LEAST_COLUMNS + EXTRA_COLUMNS)
    state.room.builds = False
    embedded.room = state.room


@allocating
def new_scratch(room: Room) -> WorkspaceHandle:
    """Allocate one thread's scratch."""
    first = np.empty(_WORK_SIZE)
    fill(first, 0, _WORK_SIZE, 0.0)
    second = first[:0]
    work = WorkspaceHandle(first, second)._record
    while not lay_work(work, room):
        second = np.empty(work.arena.needed)
        work.arena.block = second
    return WorkspaceHandle(first, second)


@allocating
def new_workspace(room: Room) -> WorkspaceHandle:
    """Allocate scratch for ``jit``. Linking this also links all that a call with it may need."""
    return new_scratch(room)


@kernel
def _build_with(state: State, scratch: WorkspaceHandle) -> None:
    """Build a table. As an argument, the handle keeps its memory alive until that is done."""
    build_all(state, scratch._record)


@allocating
def new_state(
    x: Floats, y: Floats, b: float, h0: float, codes: tuple[float, float, float], calls: float
) -> StateHandle:
    """Check and sort the data, and compress them if that pays within so many calls.

    ``codes`` are those of the method, the kernel's shape and the correction.
    """
    method, shape, correction = codes
    status = OK if _are_usable(x, y) else BAD_DATA
    if not (0.0 < b < math.inf and (h0 == 0.0 or TINY <= h0 <= LIMIT)):
        status = BAD_BANDWIDTH
    is_known = _is_code(method, _METHOD_COUNT) and _is_code(shape, _SHAPE_COUNT)
    if not (is_known and _is_code(correction, _CORRECTION_COUNT)):
        status = BAD_OPTION

    first = np.empty(_EMBEDDED_SIZE + (_arena_size(len(x)) if status == OK else 0))
    fill(first, 0, _EMBEDDED_SIZE, 0.0)
    second = first[:0]
    embedded = StateHandle(first, second)._record
    embedded.status = status
    state = embedded.state
    if status != OK:
        set_estimator(state.estimator, LL, GAUSSIAN, 0)
        size_embedded_room(embedded)
        return StateHandle(first, second)

    embedded.h0 = h0
    embedded.arena.block = first[_EMBEDDED_SIZE:]
    set_estimator(state.estimator, int(method), int(shape), int(correction))
    _take_data(embedded, x, y, b, np.empty(spare_to_rank(len(x))))
    expect_calls(embedded, calls)
    choose_plan(state, embedded.demand, PRICES)
    while not lay_table(state):
        second = np.empty(state.table.arena.needed)
        state.table.arena.block = second
    if state.table.rows.count:
        size_room(state, 0)
        _build_with(state, new_scratch(state.room))
    size_embedded_room(embedded)
    return StateHandle(first, second)
