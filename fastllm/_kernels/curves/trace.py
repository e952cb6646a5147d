"""One pair's uncorrected CDF, ``sum(w Phi((y - Y) / h0))``, as cells along an axis."""

import math

from ..runtime.compiler import inline, kernel, routine
from ..runtime.simd import LANES, splat, store
from ..runtime.spans import Floats
from ..runtime.words import lowest_bit
from ..search import count_up_to
from ..state import Ranks, State
from ..work import Curve, Lattice, Sources, Work
from .axis import ISLAND_GAP, LONG_SPAN, SHORT_SPAN, island_slots
from .lattice import (
    LEAD,
    MARGIN,
    PAD,
    SLOTS_PER_H0,
    TAIL,
    ToSlots,
    clear,
    make_cells,
    spread,
    trimmed,
    widen,
)
from .sparse import make_cells_near

#: In place of a count of sorted responses, this says that the curve has been made.
TRACED = -1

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


@routine
def sort_by_response(sources: Sources, lattice: Lattice, ranks: Ranks) -> int:
    """Sort the observations' ``response`` and ``share`` to the front, merge ties, and count them.

    Ranks are known, so sorting is setting bits and reading them back: O(count + n / 1024).
    """
    merged = lattice.merged
    words = (ranks.count >> _WORD_BITS) + 1
    marks = lattice.marks[:words]
    groups = lattice.marks[words : marks_needed(ranks.count)]
    for i in range(sources.rows, sources.count):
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
def _begin_curve(work: Work, h0: float, lead: int) -> None:
    """Start an empty curve on its own axis, with a lattice for some ``h0``."""
    curve = work.curve
    stride = work.room.stride
    curve.h0 = h0
    curve.density = _slots_to_a_unit(work, h0) / stride if h0 > 0.0 else 0.0
    curve.lead = lead / stride
    curve.axis = curve.own_axis
    curve.is_shared = False
    curve.begin = 0
    curve.end = 0


@inline
def _slots_to_a_unit(work: Work, h0: float) -> float:
    return SLOTS_PER_H0[work.room.stride] / h0 if h0 > 0.0 else math.inf


@kernel
def _resolve_island(
    work: Work, begin: int, end: int, low: float, high: float, below: float
) -> None:
    """Append the cells of the responses ``begin:end``, which lie from ``low`` to ``high``."""
    curve = work.curve
    lattice = work.lattice
    stride = work.room.stride
    scale = _slots_to_a_unit(work, curve.h0)
    placing = ToSlots(low, scale, float(PAD + LEAD), (high - low) * scale + (PAD + LEAD))
    slots = island_slots(placing.last - placing.first, LEAD)
    clear(lattice.slots, 0, PAD + slots + TAIL)
    responses = work.sources.response[begin:end]
    spread(lattice.slots, lattice, responses, work.sources.share[begin:end], placing)
    make_cells(curve.cells[curve.end * LANES :], lattice, 0, slots // stride, below, stride)
    curve.end += slots // stride


@inline
def _add_lone(curve: Curve, below: float, share: float) -> None:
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
def trace_sorted(work: Work, count: int) -> None:
    """Make the curve of so many ascending responses, with an island for each group. O(count)."""
    curve = work.curve
    response = work.sources.response
    share = work.sources.share
    _begin_curve(work, work.pair.h0, LEAD)
    scale = _slots_to_a_unit(work, curve.h0)
    begin = 0
    below = 0.0
    while begin < count:
        end = begin + 1
        added = share[begin]
        while end < count and (response[end] - response[end - 1]) * scale <= ISLAND_GAP:
            added += share[end]
            end += 1
        _begin_island(curve, response[begin])
        if end - begin > 1:
            _resolve_island(work, begin, end, response[begin], response[end - 1], below)
        else:
            _add_lone(curve, below, added)
        below += added
        begin = end
    curve.axis.first[curve.axis.islands] = curve.end


@routine
def sort_or_trace(state: State, work: Work) -> int:
    """Sort the listed observations for `trace_sorted`, and count them. O(count).

    If they span so few slots that sorting would not pay, make their curve, and give ``TRACED``.
    """
    curve = work.curve
    sources = work.sources
    low, high = list_responses(sources, sources.rows, state.data.y)
    span = (high - low) * _slots_to_a_unit(work, work.pair.h0)
    is_short = span <= min(SHORT_SPAN + _SLOTS_PER_SORT * sources.count, LONG_SPAN)
    if state.ranks.count and not is_short:
        return sort_by_response(sources, work.lattice, state.ranks)
    _begin_curve(work, work.pair.h0, LEAD)
    _begin_island(curve, low)
    _resolve_island(work, sources.rows, sources.count, low, high, 0.0)
    curve.axis.first[1] = curve.end
    return TRACED


@kernel
def fit_to_h0(state: State, work: Work, begin: int, end: int) -> tuple[int, int]:
    """Widen the slots ``begin:end`` of a table's lattice to the pair's ``h0``, if need be."""
    ratio = work.pair.h0 / state.plan.columns.h0
    if ratio == 1.0:
        return begin, end
    deviation = SLOTS_PER_H0[work.room.stride] * math.sqrt(ratio * ratio - 1.0)
    return widen(work.lattice, begin, end, state.table.rows.width, deviation)


@kernel
def trace_slots(state: State, work: Work, begin: int, end: int, levels: Floats) -> None:
    """Make the curve from the slots ``begin:end`` of the lattice, on the table's axis.

    If it is given some levels, it rises, and need be right only where it reaches those.
    """
    curve = work.curve
    slots = work.lattice.slots
    stride = work.room.stride
    columns = state.plan.columns
    _begin_curve(work, columns.h0, state.table.axis.lead)
    curve.h0 *= columns.stretch  # the axis reaches as far as the widest pair needs
    curve.axis = state.table.axis
    curve.is_shared = True
    clear(slots, max(begin - TAIL + 2 * LANES, 0), begin)
    clear(slots, end, end + TAIL - LANES)

    faint = 0.0 if work.pair.needs_tails else _FAINT * state.estimator.precision.tolerance
    begin, end = trimmed(slots, begin, end, faint)

    margin = MARGIN[stride] // 2  # half is enough, since the slots have already faded
    cells = curve.axis.first[curve.axis.islands]
    curve.begin = min(max(begin - PAD - margin, 0) >> (stride - 1), cells - 1)
    curve.end = min((end - PAD + margin + 1) >> (stride - 1), cells)
    if not (len(levels) and make_cells_near(work, levels)):
        make_cells(curve.cells, work.lattice, curve.begin, curve.end, 0.0, stride)


@routine
def trace_with_wild(state: State, work: Work, begin: int, end: int, count: int) -> None:
    """Do as `trace_slots` does, with so many ascending responses that lie off the table's axis."""
    curve = work.curve
    response = work.sources.response
    share = work.sources.share
    axis = state.table.axis
    _begin_curve(work, state.plan.columns.h0, axis.lead)
    curve.h0 = work.pair.h0
    clear(work.lattice.slots, 0, begin)
    clear(work.lattice.slots, end, state.table.rows.width + LANES)

    below = 0.0
    on_the_axis = 1.0
    for i in range(count):
        on_the_axis -= share[i]
    before = count_up_to(response, 0, count, axis.origin[0])
    for i in range(count + 1):
        if i == before:
            cells = curve.cells[curve.end * LANES :]
            make_cells(cells, work.lattice, 0, axis.first[axis.islands], below, work.room.stride)
            for island in range(axis.islands):
                _begin_island(curve, axis.origin[island])
                curve.end += axis.first[island + 1] - axis.first[island]
            below += on_the_axis
        if i < count:
            _begin_island(curve, response[i])
            _add_lone(curve, below, share[i])
            below += share[i]
    curve.axis.first[curve.axis.islands] = curve.end
