"""The loop over pairs, and where their results go."""

import math

from ..codes import NOBODY, OK
from ..law.readouts import Readout, aim, own_numbers, read, takes_levels
from ..pairs.memo import Memo, weigh_or_recall
from ..pairs.pair import forget_pairs, has_estimate, weigh
from ..runtime.compiler import entry, inline, routine
from ..runtime.records import Record, record
from ..runtime.simd import fill
from ..runtime.spans import Bytes, Floats, Ints, put_number
from ..state import State
from ..work import Work, should_pause

#: So many targets are done at one bandwidth before the next, since they read the same rows.
_TARGETS_TOGETHER = 32


@record
class Scatter(Record):
    """A result that cannot be written in place: one of float32, with strides, or in another order.

    Value j of pair k is at the byte ``row[k] + column[j]``, and is read at point ``source[j]``. It
    is NaN if that is past the last point.
    """

    memory: Bytes
    single: bool  #: whether it is float32
    row: Ints
    column: Ints
    source: Ints


@record
class Batch(Record):
    """Some pairs, what is asked of them, and where that goes.

    ``bandwidth`` and ``h0`` may hold one entry for all pairs. A target that is NaN gives NaN.
    """

    readout: Readout
    at: Floats  #: the regressors of one pair, then those of the next
    bandwidth: Floats  #: likewise
    h0: Floats
    location: Floats  #: the trend at each pair's target; empty for 0, and a spread of 1
    spread: Floats
    logits: Floats  #: of one pair's atoms, then those of the next
    leave: Ints  #: for each pair, an observation at its target to do without; or empty
    chosen: Ints  #: the pairs to do, or empty for all of them
    cycle: int  #: if all are done, after how many the bandwidths come round again; or 0
    points: Floats  #: shared, or laid out as the results are
    size: int  #: pair k has the results ``k size:(k + 1) size``, ...
    edges: Ints  #: ... or ``edges[k] size:edges[k + 1] size`` if these are given
    out: Floats  #: all the results, unless they go by way of ``scatter``
    scatter: Scatter
    status: Bytes  #: for each pair
    memo: Memo  #: for a batch that one thread does again and again


@inline
def _entry_of(values: Floats, k: int, width: int) -> Floats:
    """Give the entry of pair k, or the one that all pairs have."""
    start = k * width if len(values) > width else 0
    return values[start : start + width]


@inline
def _take_up(state: State, work: Work, batch: Batch, k: int) -> bool:
    """Make pair k the one at hand, and tell whether it has a target."""
    pair = work.pair
    d = state.boxes.regressors
    pair.at = _entry_of(batch.at, k, d)
    pair.bandwidth = _entry_of(batch.bandwidth, k, d)
    pair.h0 = _entry_of(batch.h0, k, 1)[0]
    pair.leave = batch.leave[k] if len(batch.leave) else NOBODY
    pair.location = batch.location[k] if len(batch.location) else 0.0
    pair.spread = batch.spread[k] if len(batch.spread) else 1.0
    atoms = len(batch.logits) // len(batch.status)
    pair.logits = batch.logits[k * atoms : (k + 1) * atoms]
    is_known = True
    for j in range(d):
        is_known &= not math.isnan(pair.at[j])
    return is_known


@inline
def _pair_number(batch: Batch, i: int) -> int:
    """Give the pair whose turn is number i."""
    if len(batch.chosen):
        return batch.chosen[i]
    if batch.cycle == 0:
        return i
    tile = _TARGETS_TOGETHER * batch.cycle
    start = i - i % tile
    if start + tile > len(batch.status):  # a last, partial tile keeps its order
        return i
    bandwidth, target = divmod(i - start, _TARGETS_TOGETHER)
    return start + target * batch.cycle + bandwidth


@routine
def scatter_results(scatter: Scatter, start: int, results: Floats) -> None:
    """Put a pair's results in the row that begins at some byte."""
    for j in range(len(scatter.column)):
        source = scatter.source[j]
        value = results[source] if source < len(results) else math.nan
        put_number(scatter.memory, start + scatter.column[j], value, scatter.single)


@inline
def _aim_for(state: State, work: Work, readout: Readout, points: Floats) -> None:
    wants_support = False
    for i in range(len(points) if takes_levels(readout) else 0):
        if points[i] == 0.0 or points[i] == 1.0:
            wants_support = True
    aim(state, work, readout, wants_support)


@inline
def _read_weighed(
    state: State, work: Work, readout: Readout, points: Floats, out: Floats, status: int
) -> int:
    """Write a read-out of a pair that was weighed with some status, or NaN; give the new status."""
    if not has_estimate(status):
        fill(out, 0, len(out), math.nan)
    elif len(out):
        outcome = read(state, work, readout, points, out)
        status = status if outcome == OK else outcome
    return status


@inline
def evaluate_pair(state: State, work: Work, readout: Readout, points: Floats, out: Floats) -> int:
    """Weigh the pair at hand and write a read-out of it, or NaN; return its status."""
    _aim_for(state, work, readout, points)
    return _read_weighed(state, work, readout, points, out, weigh(state, work))


@entry
def evaluate(state: State, work: Work, batch: Batch, begin: int, end: int) -> int:
    """Do a batch's chosen pairs ``begin:end``, and return the first that is still to do."""
    forget_pairs(work)
    scattered = len(batch.scatter.row) > 0
    own = own_numbers(batch.readout)
    for i in range(begin, end):
        if should_pause(work):
            return i
        k = _pair_number(batch, i)
        lo = (batch.edges[k] if len(batch.edges) else k) * batch.size
        hi = (batch.edges[k + 1] if len(batch.edges) else k + 1) * batch.size
        points = batch.points[own * lo : own * hi] if own else batch.points
        out = work.results[: batch.size] if scattered else batch.out[lo:hi]
        if _take_up(state, work, batch, k):
            _aim_for(state, work, batch.readout, points)
            remembers = len(batch.memo.rows) > 0
            status = (
                weigh_or_recall(state, work, batch.memo, k) if remembers else weigh(state, work)
            )
            batch.status[k] = _read_weighed(state, work, batch.readout, points, out, status)
        else:
            batch.status[k] = OK
            fill(out, 0, len(out), math.nan)
        if scattered:
            scatter_results(batch.scatter, batch.scatter.row[k], out)
    return end
