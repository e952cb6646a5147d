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
    SLOTS,
    TINY,
)
from ..compression.build import build_all
from ..compression.costs import ALL_BUCKETS, PRICES, Demand
from ..compression.layout import lay_table
from ..compression.plan import choose_plan
from ..frame import is_all_curve
from ..pairs.scratch import LEAST_COLUMNS, lay_work, size_room, sources_for_frame
from ..runtime.arena import Arena, claim, claim_ints, restart
from ..runtime.compiler import allocating, entry, inline, kernel, public, routine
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

    _offsets_ = {"status": 0, "h0": 8, "only_bandwidth": 16, "room": 1912}  # noqa: RUF012

    status: int  #: ``OK``, or why its arguments could not be used
    h0: float
    only_bandwidth: float  #: NaN if there are several
    room: Room  #: that a workspace must have
    bandwidth: Floats  #: for each regressor
    demand: Demand
    state: State
    arena: Arena  #: holds the data, if they were sorted in compiled code


@handle(Embedded)
class StateHandle(Handle[Embedded]):
    """An estimate that `fastllm.jit` can read. Threads may share it."""

    _shown = {"status": "status", "bandwidth": "only_bandwidth", "h0": "h0"}  # noqa: RUF012

    @property
    def status(self) -> int:
        """``OK``, or why the state's arguments could not be used."""
        return self._record.status

    @property
    def bandwidth(self) -> float:
        """The bandwidth in x; NaN if there are several, or the status is not ``OK``."""
        return self._record.only_bandwidth

    @property
    def h0(self) -> float:
        """The bandwidth in y; NaN if the status is not ``OK``."""
        return self._record.h0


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
def are_usable(x: Floats, y: Floats) -> bool:
    """Tell whether data are of one length, and finite."""
    usable = len(x) == len(y) > 0
    for i in range(len(x) if usable else 0):
        usable &= abs(x[i]) <= LIMIT and abs(y[i]) <= LIMIT
    return usable


@inline
def _arena_size(n: int) -> int:
    """Give the room for the five long arrays and the four short ones that `_take_data` claims."""
    return 5 * (n + LANES) + 4 * (SAMPLES + LANES) + LANES


@routine
def lay_embedded(arena: Arena, embedded: Embedded, bandwidth: float, h0: float) -> None:
    """Give a state of one regressor, which has its data, its bandwidths and its other arrays."""
    state = embedded.state
    state.boxes.regressors = 1
    state.ranks.values = claim(arena, len(state.data.y))
    state.ranks.rank = claim_ints(arena, len(state.data.y))
    embedded.demand.at = claim(arena, SAMPLES)
    embedded.demand.bandwidth = claim(arena, SAMPLES)
    embedded.demand.window = claim(arena, SAMPLES)
    embedded.bandwidth = claim(arena, 1)
    embedded.bandwidth[0] = bandwidth
    embedded.h0 = h0


@routine
def _take_data(
    embedded: Embedded, x: Floats, y: Floats, b: float, h0: float, spare: Floats
) -> None:
    """Sort the data into a state's arena, and rank y if need be."""
    arena = embedded.arena
    data = embedded.state.data
    n = len(x)
    data.x = claim(arena, n)
    data.y = claim(arena, n)
    data.mass = claim(arena, n)
    data.depth = math.log(n)
    order = as_ints(spare[:n])
    sort_into(x, data.x, order, as_ints(spare[n:]))
    for i in range(n):
        data.y[i] = y[order[i]]
        data.mass[i] = 1.0
    lay_embedded(arena, embedded, b, h0)
    rank_if_needed(embedded.state, h0, as_ints(spare))


@entry
def size_embedded_room(embedded: Embedded) -> None:
    """Set a state's room. A workspace serves states with a trend and without alike."""
    state = embedded.state
    size_room(state, 0)
    state.room.regressors = max(state.boxes.regressors, len(state.frame.surface.kinds))
    state.room.columns = max(state.room.columns, LEAST_COLUMNS + EXTRA_COLUMNS)
    if len(state.frame.surface.kinds):
        state.room.sources = max(state.room.sources, sources_for_frame(state.frame))
    state.room.builds = False
    embedded.room = state.room
    embedded.only_bandwidth = embedded.bandwidth[0] if len(embedded.bandwidth) == 1 else math.nan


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
def blank_state(size: int) -> StateHandle:
    """Allocate a state whose arena has so many doubles."""
    first = np.empty(_EMBEDDED_SIZE + size)
    fill(first, 0, _EMBEDDED_SIZE, 0.0)
    made = StateHandle(first, first[:0])
    made._record.arena.block = first[_EMBEDDED_SIZE:]
    restart(made._record.arena)
    return made


@allocating
def unusable_state(status: int) -> StateHandle:
    """Make a state from which every call returns a status."""
    made = blank_state(0)
    embedded = made._record
    embedded.status = status
    embedded.h0 = math.nan
    set_estimator(embedded.state.estimator, LL, GAUSSIAN, 0)
    size_embedded_room(embedded)
    return made


@allocating
def compressed(made: StateHandle, calls: float) -> StateHandle:
    """Finish a state that has its data: compress them, if that pays within so many calls."""
    embedded = made._record
    state = embedded.state
    expect_calls(embedded, calls)
    choose_plan(state, embedded.demand, PRICES)
    second = made._first[:0]
    while not lay_table(state):
        second = np.empty(state.table.arena.needed)
        state.table.arena.block = second
    if state.table.rows.count:
        size_room(state, 0)
        _build_with(state, new_scratch(state.room))
    size_embedded_room(embedded)
    return StateHandle(made._first, second)


@allocating
def new_state(
    x: Floats, y: Floats, b: float, h0: float, codes: tuple[float, float, float], calls: float
) -> StateHandle:
    """Check and sort the data, and compress them if that pays within so many calls.

    ``codes`` are those of the method, the kernel's shape and the correction.
    """
    method, shape, correction = codes
    is_known = _is_code(method, _METHOD_COUNT) and _is_code(shape, _SHAPE_COUNT)
    if not (is_known and _is_code(correction, _CORRECTION_COUNT)):
        return unusable_state(BAD_OPTION)
    if not (0.0 < b < math.inf and (h0 == 0.0 or TINY <= h0 <= LIMIT)):
        return unusable_state(BAD_BANDWIDTH)
    if not are_usable(x, y):
        return unusable_state(BAD_DATA)

    made = blank_state(_arena_size(len(x)))
    set_estimator(made._record.state.estimator, int(method), int(shape), int(correction))
    _take_data(made._record, x, y, b, h0, np.empty(spare_to_rank(len(x))))
    return compressed(made, calls)
