"""One target, at points in any order and of any stride, with no allocation."""

import math
from typing import Any

import numpy as np
from numba import literal_unroll, types

from ..codes import BAD_LEVEL, BAD_OUT, BAD_TARGET, BAD_WORKSPACE, LIMIT, LL, NO_DENSITY, NOBODY, OK
from ..curves.quantiles import uncross
from ..frames.placing import place
from ..frames.surface import encode_labels
from ..law.law import has_density
from ..law.readouts import PDF, THE_INVERSE, Readout, aim, needs_density, read_traced, trace_for
from ..loops.batch import evaluate_pair
from ..pairs.pair import forget_pairs, has_estimate, weigh
from ..pairs.scratch import has_room
from ..runtime.compiler import by_type, entry, inline, link, link_together, public, routine
from ..runtime.spans import Floats, StridedFloats, StridedResults
from ..work import BLOCK, Work
from .making import Embedded, copy, new_workspace

_END = -1


@routine
def _take_up(embedded: Embedded, work: Work, at: Floats, readout: Readout) -> int:
    """Make a target the pair at hand, or say why it cannot be read."""
    if embedded.status != OK:
        return embedded.status
    has_space = has_room(work, embedded.room)
    is_usable = len(at) == embedded.room.regressors or not has_space
    for j in range(len(at)):
        is_usable &= abs(at[j]) <= LIMIT
    if not is_usable:
        return BAD_TARGET
    if not has_space:
        return BAD_WORKSPACE
    if needs_density(readout) and not has_density(embedded.state, embedded.h0):
        return NO_DENSITY
    frame = embedded.state.frame
    target = work.target[: len(at)]  # where it may already be
    for j in range(len(at)):
        target[j] = at[j]
    if len(frame.surface.labels):
        encode_labels(frame.surface, target)
    place(frame, work, target)
    work.pair.bandwidth = embedded.bandwidth
    work.pair.h0 = embedded.h0
    work.pair.leave = NOBODY
    forget_pairs(work)
    return OK


@entry
def read_in_place(
    embedded: Embedded, work: Work, at: Floats, readout: Readout, points: Floats, out: Floats
) -> int:
    """Write a summary, or draws at levels in any order; return a status."""
    status = _take_up(embedded, work, at, readout)
    if status != OK:
        out[0] = math.nan
        return status
    return evaluate_pair(embedded.state, work, readout, points, out)


@inline
def read_at(embedded: Embedded, work: Work, at: Floats, readout: Readout, point: float) -> float:
    """Give a read-out at one point, or NaN."""
    results = work.results
    results[1] = point
    read_in_place(embedded, work, at, readout, results[1:2], results[:1])
    return float(results[0])


@routine
def _link_in_order(points: StridedFloats, links: StridedResults) -> int:
    """Chain the points that are not NaN in ascending order through ``links``; return the first.

    This is a merge sort of a linked list, which needs no memory but the result's own.
    """
    head = _END
    for i in range(len(points) - 1, -1, -1):
        links[i] = math.nan if math.isnan(points[i]) else head
        head = head if math.isnan(points[i]) else i
    size = 1
    while size < len(points):
        left = head
        head = tail = _END
        while left != _END:  # merge the next two runs of that size
            right = left
            on_left, on_right = 0, size
            while on_left < size and right != _END:
                right = int(links[right])
                on_left += 1
            while on_left or (on_right and right != _END):
                if on_left and (not on_right or right == _END or points[left] <= points[right]):
                    taken = left
                    left = int(links[left])
                    on_left -= 1
                else:
                    taken = right
                    right = int(links[right])
                    on_right -= 1
                if tail == _END:
                    head = taken
                else:
                    links[tail] = taken
                tail = taken
            left = right
        if tail != _END:
            links[tail] = _END
        size *= 2
    return head


@inline
def _overlap(a: StridedFloats, b: StridedFloats) -> bool:
    """Tell whether an element of ``b`` is also one of ``a``, of the same length, or of itself."""
    if len(b) > 1 and abs(b.strides[0]) < b.itemsize:
        return True
    a_start, b_start = np.int64(a.ctypes.data), np.int64(b.ctypes.data)
    a_end = a_start + (len(a) - 1) * a.strides[0]
    b_end = b_start + (len(b) - 1) * b.strides[0]
    if max(a_start, a_end) < min(b_start, b_end) or max(b_start, b_end) < min(a_start, a_end):
        return False
    interleaved = a.strides[0] == b.strides[0] != 0 and (a_start - b_start) % a.strides[0] != 0
    return len(a) > 0 and not interleaved


@inline
def _gather(
    work: Work, points: StridedFloats, links: StridedResults, i: int, ordered: bool
) -> Floats:
    """Copy a block of the points, in ascending order from point i."""
    size = 0
    while size < BLOCK and 0 <= i < len(points):
        work.points[size] = points[i]
        size += 1
        i = i + 1 if ordered else int(links[i])
    return work.points[:size]


@inline
def _deliver(results: Floats, out: StridedResults, i: int, ordered: bool) -> int:
    """Write a block's results, from point i on; give the point that follows them."""
    for k in range(len(results)):
        following = i + 1 if ordered else int(out[i])
        out[i] = results[k]
        i = following
    return i


@entry
def read_points(
    embedded: Embedded,
    work: Work,
    at: Floats,
    readout: Readout,
    points: StridedFloats,
    out: StridedResults,
) -> int:
    """Write the CDF, the density or the quantiles at points in any order; return a status."""
    state = embedded.state
    inverted = readout.reads == THE_INVERSE
    if len(out) != len(points) or _overlap(points, out):
        return BAD_OUT
    ordered = True
    wants_support = False
    previous = -math.inf
    for point in points:
        ordered &= point >= previous
        previous = point
        if inverted:
            if not 0.0 <= point <= 1.0:
                return BAD_LEVEL
            wants_support |= point == 0.0 or point == 1.0

    status = _take_up(embedded, work, at, readout)
    if status == OK:
        aim(state, work, readout, wants_support)
        status = weigh(state, work)
    if not has_estimate(status):
        for i in range(len(out)):
            out[i] = math.nan
        return status

    i = 0 if ordered else _link_in_order(points, out)
    block = _gather(work, points, out, i, ordered)
    trace_for(state, work, readout, block if len(points) <= BLOCK else block[:0])
    ascends = inverted or (readout.code != PDF.code and state.estimator.method != LL)
    reached = -math.inf
    while len(block):
        results = work.results[: len(block)]
        read_traced(state, work, readout, block, results)
        forget_pairs(work)
        if ascends and results[0] < reached:
            uncross(results, reached)
        reached = results[len(results) - 1]
        i = _deliver(results, out, i, ordered)
        block = _gather(work, points, out, i, ordered)
    return status


link_together(new_workspace, read_points, read_in_place)


def load_readers() -> None:
    """Load all that reading a state takes, so that even a foreign thread need not call Python."""
    link(new_workspace)


def _copy_number(work: Work, at: Any) -> Floats:
    work.target[0] = at
    return work.target[:1]


def _copy_sequence(work: Work, at: Any) -> Floats:
    count = len(at) if len(at) <= len(work.target) else 0
    for j in range(count):
        work.target[j] = at[j]
    return work.target[:count]


@public(allocates=True)  # it does not, but only such functions get the pass that unrolls a loop
def _copy_mixed_tuple(work: Work, at: Any) -> int:
    """Copy a tuple of several types; return its length, or 0 if it cannot fit."""
    if len(at) > len(work.target):
        return 0
    count = 0
    for value in literal_unroll(at):
        work.target[count] = value
        count += 1
    return count


def as_target(work: Work, at: Any) -> Floats:
    """Copy a caller's number, array or tuple to the scratch. One that cannot fit is left empty."""
    return _copy_sequence(work, at) if np.ndim(at) else _copy_number(work, at)


@by_type(as_target)
def _choose_copier(work: Any, at: Any) -> Any:
    if isinstance(at, types.Tuple):
        return lambda work, at: work.target[: _copy_mixed_tuple(work, at)]
    return _copy_sequence if isinstance(at, types.Array | types.UniTuple) else _copy_number


@public(allocates=True)
def _read_converted(
    embedded: Embedded, work: Work, at: Floats, readout: Readout, points: Floats, out: Floats
) -> int:
    return read_points(embedded, work, at, readout, copy(points), out)


def read_any(
    embedded: Embedded, work: Work, at: Floats, readout: Readout, points: Floats, out: Floats
) -> int:
    """Do as `read_points` does, for a caller's arrays of any type. Only other types allocate."""
    if out.dtype != np.float64 or out.ndim != 1 or not out.flags.writeable:
        return BAD_OUT
    return read_points(embedded, work, at, readout, np.asarray(points, np.float64), out)


@by_type(read_any)
def _choose_reader(embedded: Any, work: Any, at: Any, readout: Any, points: Any, out: Any) -> Any:
    if out.dtype != types.float64 or out.ndim != 1 or not out.mutable:
        return lambda embedded, work, at, readout, points, out: BAD_OUT
    reader = read_points if points.dtype == types.float64 else _read_converted
    return lambda embedded, work, at, readout, points, out: reader(
        embedded, work, at, readout, points, out
    )
