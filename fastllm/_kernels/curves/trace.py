"""One pair's uncorrected CDF, ``sum(w Phi((y - Y) / h0))``, as cells along an axis."""

import math

from ..runtime.compiler import inline, kernel, routine
from ..runtime.simd import LANES, lowest_bit, splat, store
from ..runtime.spans import Floats
from ..state import Ranks, State
from ..work import Curve, Lattice, Sources, Work
from .axis import ISLAND_GAP, LONG_SPAN, SHORT_SPAN, island_slots
from .lattice import LEAD, MARGIN, PAD, SLOTS_PER_H0, TAIL, ToSlots, clear, make_cells, spread
from .normal import ATOM_REACH

#: Each word of ``Lattice.marks`` has ``1 << _WORD_BITS`` marks.
_WORD_BITS = 5
_IN_WORD = (1 << _WORD_BITS) - 1
#: Sorting a response costs about as much as this many empty slots.
_SLOTS_PER_SORT = 16
#: The share of the tolerance that may be trimmed off each end of a table's curve.
_FAINT = 0.02


@inline
def marks_needed(ranks: int) -> int:
    """Count the words that mark so many ranks, and those that mark the words."""
    words = (ranks >> _WORD_BITS) + 1
    return words + (words >> _WORD_BITS) + 1


@inline
def list_responses(sources: Sources, begin: int, y: Floats) -> tuple[float, float]:
    """Fill in the ``response`` and ``share`` of the sources from ``begin`` on; give y's range."""
    low = math.inf
    high = -math.inf
    for i in range(begin, sources.count):
        response = y[sources.number[i]]
        sources.response[i] = response
        sources.share[i] = sources.weight[i] * sources.mass[i]
        low = min(low, response)
        high = max(high, response)
    return low, high


@kernel
def _sort_by_response(sources: Sources, lattice: Lattice, ranks: Ranks) -> int:
    """Sort ``response`` and ``share``, merge ties, and count what is left.

    Ranks are known, so sorting is setting bits and reading them back: O(count + n / 1024).
    """
    merged = lattice.merged
    words = (ranks.count >> _WORD_BITS) + 1
    marks = lattice.marks[:words]
    groups = lattice.marks[words : marks_needed(ranks.count)]
    for i in range(sources.count):
        rank = ranks.rank[sources.number[i]]
        word = rank >> _WORD_BITS
        merged[rank] += sources.share[i]
        marks[word] |= 1 << (rank & _IN_WORD)
        groups[word >> _WORD_BITS] |= 1 << (word & _IN_WORD)

    count = 0
    for group in range(len(groups)):
        while groups[group]:
            word = (group << _WORD_BITS) + lowest_bit(groups[group])
            groups[group] &= groups[group] - 1
            bits = marks[word]
            marks[word] = 0
            while bits:
                rank = (word << _WORD_BITS) + lowest_bit(bits)
                bits &= bits - 1
                sources.response[count] = ranks.values[rank]
                sources.share[count] = merged[rank]
                count += merged[rank] != 0.0
                merged[rank] = 0.0
    return count


@inline
def _set_scale(curve: Curve, h0: float, shift: float, stride: int) -> None:
    curve.h0 = h0
    curve.shift = shift
    curve.density = SLOTS_PER_H0[stride] / (h0 * stride) if h0 > 0.0 else 0.0
    curve.lead = LEAD / stride


@kernel
def _resolve_island(
    work: Work, begin: int, end: int, low: float, high: float, below: float
) -> None:
    """Append the cells of the responses ``begin:end``, which lie from ``low`` to ``high``."""
    curve = work.curve
    lattice = work.lattice
    stride = work.room.stride
    scale = SLOTS_PER_H0[stride] / curve.h0
    placing = ToSlots(low, scale, float(PAD + LEAD), (high - low) * scale + (PAD + LEAD))
    slots = island_slots(placing.last - placing.first)
    clear(lattice.slots, 0, PAD + slots + TAIL)
    responses = work.sources.response[begin:end]
    spread(lattice.slots, lattice, responses, work.sources.share[begin:end], placing)
    make_cells(curve.cells[curve.end * LANES :], lattice, 0, slots // stride, below, stride)
    curve.end += slots // stride


@inline
def _add_atom(curve: Curve, below: float, share: float) -> None:
    at = curve.end * LANES
    store(curve.cells, at, splat(0.0))
    curve.cells[at] = below
    curve.cells[at + 1] = share
    curve.end += 1


@inline
def _begin_island(curve: Curve, origin: float) -> None:
    axis = curve.axis
    axis.origin[axis.islands] = origin
    axis.first[axis.islands] = curve.end
    axis.islands += 1


@routine
def _trace_islands(state: State, work: Work, scale: float, only: Floats) -> None:
    """Sort the responses, and append an island for each group of them."""
    curve = work.curve
    response = work.sources.response
    share = work.sources.share
    count = _sort_by_response(work.sources, work.lattice, state.ranks)
    reach = 2 * ATOM_REACH * curve.h0
    begin = point = 0
    below = 0.0
    while begin < count:
        end = begin + 1
        added = share[begin]
        while end < count and (response[end] - response[end - 1]) * scale <= ISLAND_GAP:
            added += share[end]
            end += 1
        low, high = response[begin], response[end - 1]
        resolved = end - begin > 1
        if resolved and len(only):
            while point < len(only) and only[point] - (low + curve.shift) < -reach:
                point += 1
            resolved = point < len(only) and only[point] - (high + curve.shift) <= reach
        _begin_island(curve, low)
        if resolved:
            _resolve_island(work, begin, end, low, high, below)
        else:
            _add_atom(curve, below, added)
        below += added
        begin = end


@routine
def trace_observations(state: State, work: Work, only: Floats) -> None:
    """Make the curve from weighted observations, on an axis of its own. O(count).

    If it will be read ``only`` at some sorted points, an island that holds none of them is left
    as an atom of the same weight. With no such points, the whole curve is made.
    """
    curve = work.curve
    h0 = work.pair.h0
    stride = work.room.stride
    _set_scale(curve, h0, work.pair.shift, stride)
    curve.axis = curve.own_axis
    curve.begin = 0
    curve.end = 0

    count = work.sources.count
    low, high = list_responses(work.sources, 0, state.data.y)
    scale = SLOTS_PER_H0[stride] / h0 if h0 > 0.0 else math.inf
    is_short = (high - low) * scale <= min(SHORT_SPAN + _SLOTS_PER_SORT * count, LONG_SPAN)
    if is_short or state.ranks.count == 0:
        _begin_island(curve, low)
        _resolve_island(work, 0, count, low, high, 0.0)
    else:
        _trace_islands(state, work, scale, only)
    curve.axis.first[curve.axis.islands] = curve.end


@kernel
def trace_slots(state: State, work: Work, begin: int, end: int) -> None:
    """Make the curve from the slots ``begin:end`` of the lattice, on the table's axis."""
    curve = work.curve
    slots = work.lattice.slots
    stride = work.room.stride
    _set_scale(curve, work.pair.h0, work.pair.shift, stride)
    curve.axis = state.table.axis
    clear(slots, max(begin - TAIL + 2 * LANES, 0), begin)
    clear(slots, end, end + TAIL - LANES)

    faint = _FAINT * state.estimator.precision.tolerance
    before = abs(slots[begin])
    while before < faint and begin < end - 1:
        begin += 1
        before += abs(slots[begin])
    after = abs(slots[end - 1])
    while after < faint and end > begin + 1:
        end -= 1
        after += abs(slots[end - 1])

    margin = MARGIN[stride] // 2  # half is enough, since the slots have already faded
    cells = curve.axis.first[curve.axis.islands]
    curve.begin = max(begin - PAD - margin, 0) >> (stride - 1)
    curve.end = min((end - PAD + margin + 1) >> (stride - 1), cells)
    make_cells(curve.cells, work.lattice, curve.begin, curve.end, 0.0, stride)
