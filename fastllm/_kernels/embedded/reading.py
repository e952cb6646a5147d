"""One target at a time, with every argument checked and nothing allocated: the body of ``jit``."""

import math
from typing import NamedTuple

import numpy as np

from ..codes import (
    ANW,
    BAD_BANDWIDTH,
    BAD_DATA,
    BAD_LEVEL,
    BAD_OPTION,
    BAD_OUT,
    BAD_TARGET,
    BAD_WORKSPACE,
    CLIP_DENSITY,
    GAUSSIAN,
    LIMIT,
    LL,
    MEAN,
    NO_DENSITY,
    OK,
    PDF,
    QUANTILE,
    SINGULAR,
    TRICUBE,
)
from ..compression.plan import MOST_SLOTS, choose, make_outline
from ..curves.lattice import SLOTS_PER_H0
from ..curves.quantiles import write_quantiles
from ..curves.trace import island_slots
from ..curves.values import locate, write_values
from ..pairs.one_regressor import weigh
from ..pairs.readouts import Summaries, level_scale, reach_for, read_summaries, trace
from ..pairs.scratch import complete, fits, least_room, make_estimator, make_work
from ..runtime.compiler import allocating, inline, is_float64, kernel
from ..runtime.simd import Floats
from ..sorting import sort
from ..state import Data, Room, Shape, State, Trend, Work
from ..weights.sources import Weighed
from ..weights.trend import trend_at

#: Nanoseconds to allocate any table in compiled code.
_TABLE_OVERHEAD = 3000.0


class JitState(NamedTuple):
    """A model in compiled form."""

    inner: State
    trend: Trend
    room: Room
    bandwidth: float
    h0: float
    status: int


class Workspace(NamedTuple):
    """One thread's scratch, with a block of the caller's points and of their results."""

    inner: Work
    points: Floats
    values: Floats


@allocating
def copy(values: Floats) -> Floats:
    """Copy a one-dimensional array of any real type and layout to contiguous float64."""
    result = np.empty(len(values))
    for i in range(len(values)):
        result[i] = values[i]
    return result


@inline
def code(value: int) -> int:
    """Convert an option of any numeric type, with -1 for one that is not whole."""
    return int(np.int64(value)) if 0 <= value < 100 and value == int(value) else -1


@allocating
def make_state(
    x: Floats,
    y: Floats,
    b: float,
    h0: float,
    method: int,
    shape: int,
    correction: int,
    calls: float,
) -> JitState:
    """Check and sort the data, and compress them if that pays within so many calls."""
    n, status = len(x), OK if len(x) == len(y) > 0 else BAD_DATA
    for i in range(n if status == OK else 0):
        if not (abs(x[i]) <= LIMIT and abs(y[i]) <= LIMIT):
            status = BAD_DATA
    if not (0.0 < b < math.inf and (h0 == 0.0 or 1.0 / LIMIT <= h0 <= LIMIT)):
        status = BAD_BANDWIDTH
    if not (0 <= method <= ANW and 0 <= shape <= TRICUBE and 0 <= correction <= CLIP_DENSITY):
        status = BAD_OPTION
    if status != OK:
        x, y, n, b, h0, method, shape = np.zeros(1), np.zeros(1), 1, 1.0, 1.0, LL, GAUSSIAN

    ascending, order = sort(x)
    data = Data(ascending, np.empty(n), np.empty(n), math.log(n))
    low = high = y[0]
    for i, row in enumerate(order):
        data.y[i], data.mass[i] = y[row], 1.0
        low, high = min(low, y[row]), max(high, y[row])
    at, bandwidth = np.empty(4), np.empty(4)
    for i in range(4):
        at[i], bandwidth[i] = data.x[(2 * i + 1) * n // 8], b
    estimator, bounds = make_estimator(method, shape, correction), (data.x[0], data.x[-1], b, b)
    span = (high - low) * SLOTS_PER_H0[estimator.precision.stride] / h0 if h0 > 0.0 else math.inf
    slots = island_slots(span) if span < MOST_SLOTS else math.inf
    plan = choose(data.x, estimator, at, bandwidth, bounds, calls, float(slots), 0, _TABLE_OVERHEAD)
    least = least_room(n, 1, 0, estimator.precision.stride)
    outline = make_outline(data.x, data.mass, estimator, plan)
    state, room, _ = complete(data, estimator, h0, outline, least, make_work(least))
    none = at[:0]
    return JitState(
        state, Trend(0, 1.0, 0.0, 0.0, none, none, none, none, none), room, b, h0, status
    )


@inline
def _weigh(
    state: JitState, work: Work, at: float, task: int, support: bool
) -> tuple[Weighed, float]:
    """Check a call and weigh its sources. Also returns the trend at the target."""
    status = state.status if abs(at) <= LIMIT or state.status != OK else BAD_TARGET
    if status == OK and not fits(work, state.room):
        status = BAD_WORKSPACE
    if status == OK and task == PDF and state.h0 == 0.0:
        status = NO_DENSITY
    if status != OK:
        return Weighed(status, 0, 0, False, False), 0.0
    shift = (
        trend_at(state.trend, state.inner.data, work.sources, at, -1)[0]
        if state.trend.degree
        else 0.0
    )
    depth, tabled = reach_for(state.inner, task, state.h0, support)
    return weigh(state.inner, work.sources, at, state.bandwidth, -1, depth, tabled), shift


@inline
def mean_at(state: JitState, work: Workspace, at: float) -> float:
    """Compute the mean, or NaN where there is none."""
    weighed, shift = _weigh(state, work.inner, at, MEAN, False)
    if weighed.status != OK and weighed.status != SINGULAR:
        return math.nan
    read_summaries(
        Summaries(int(np.int64(MEAN))),
        state.inner,
        work.inner,
        weighed,
        state.h0,
        shift,
        work.points,
        work.values,
    )
    return work.values[0]


@kernel
def _link_in_order(points: Floats, links: Floats) -> int:
    """Chain the points that are not NaN in ascending order through ``links``; return the first.

    This is a merge sort of a linked list, which needs no memory but the result's own.
    """
    head = -1
    for i in range(len(points) - 1, -1, -1):
        links[i] = math.nan if math.isnan(points[i]) else head
        head = head if math.isnan(points[i]) else i
    size = 1
    while size < len(points):
        left, head, tail = head, -1, -1
        while left >= 0:
            right, on_left, on_right = left, 0, size
            while on_left < size and right >= 0:
                right, on_left = int(links[right]), on_left + 1
            while on_left or (on_right and right >= 0):
                if on_left and (not on_right or right < 0 or points[left] <= points[right]):
                    taken, left, on_left = left, int(links[left]), on_left - 1
                else:
                    taken, right, on_right = right, int(links[right]), on_right - 1
                if tail < 0:
                    head = taken
                else:
                    links[tail] = taken
                tail = taken
            left = right
        if tail >= 0:
            links[tail] = -1
        size *= 2
    return head


@inline
def _overlap(a: Floats, b: Floats) -> bool:
    """Tell whether an element of ``b`` is also one of ``a``, of the same length, or of itself."""
    if len(b) > 1 and abs(b.strides[0]) < 8:
        return True
    start, other = np.int64(a.ctypes.data), np.int64(b.ctypes.data)
    end, other_end = start + (len(a) - 1) * a.strides[0], other + (len(b) - 1) * b.strides[0]
    if max(start, end) < min(other, other_end) or max(other, other_end) < min(start, end):
        return False
    interleaved = a.strides[0] == b.strides[0] != 0 and (start - other) % a.strides[0] != 0
    return len(a) > 0 and not interleaved


@inline
def _read_block(
    state: JitState, work: Workspace, shape: Shape, rises: int, task: int, size: int
) -> None:
    curve, places = work.inner.curve, work.inner.places
    points, values = work.points[:size], work.values[:size]
    if task == QUANTILE:
        whole = level_scale(state.inner.estimator.method, curve.rises, rises)
        write_quantiles(values, curve, shape, rises, whole, places, points)
    else:
        runs = locate(places, curve.axis, shape, points)
        rises *= state.inner.estimator.method != LL
        write_values(values, curve, shape, rises, places, runs, task == PDF)


@inline
def read_out(
    state: JitState, work: Workspace, at: float, task: int, points: Floats, out: Floats
) -> int:
    """Write the CDF, the density or the quantiles at points in any order, a block at a time."""
    n = len(points)
    if len(out) != n or not is_float64(out) or _overlap(points, out):
        return BAD_OUT
    ordered, support, previous = True, False, -math.inf
    for point in points:
        ordered, previous = ordered & (point >= previous), point
    for point in points[: n if task == QUANTILE else 0]:
        if not 0.0 <= point <= 1.0:
            return BAD_LEVEL
        support |= point == 0.0 or point == 1.0
    weighed, shift = _weigh(state, work.inner, at, task, support)
    if weighed.status != OK and weighed.status != SINGULAR:
        for i in range(n):
            out[i] = math.nan
        return weighed.status

    shape, rises = trace(
        state.inner, work.inner, weighed, state.h0, shift, task == QUANTILE, work.points[:0]
    )
    climbs = task == QUANTILE or (task != PDF and state.inner.estimator.method != LL)
    block, reached = len(work.points), -math.inf
    i = 0 if ordered else _link_in_order(points, out)
    while 0 <= i < n:
        size, j = 0, i
        if ordered:
            size = min(block, n - i)
            for k, point in enumerate(points[i : i + size]):
                work.points[k] = point
        while not ordered and size < block and j >= 0:
            work.points[size], size, j = points[j], size + 1, int(out[j])
        _read_block(state, work, shape, rises, task, size)
        if climbs and (task == QUANTILE or reached > work.values[0]):
            for k in range(size):
                work.values[k] = reached = max(reached, work.values[k])
        reached = work.values[size - 1]
        if ordered:
            part = out[i : i + size]
            for k in range(size):
                part[k] = work.values[k]
            i += size
        else:
            for k in range(size):
                out[i], i = work.values[k], int(out[i])
    return weighed.status
