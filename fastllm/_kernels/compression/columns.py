"""What a table's rows hold of the responses. There are four kinds of column.

=======  ===========================================  =====================================
kind     a row holds                                  it serves
=======  ===========================================  =====================================
SLOTS    its responses, spread on the y lattice       anything, if y spans few ``h0``
BUCKETS  the weight in each run of ranks of y         anything, if ``h0`` is 0 or tiny
VALUES   its uncorrected F, or F', at shared points   that one read-out, for any ``h0``
SUMS     its sums of y and y^2, or of the masses      moments, or squared weights
=======  ===========================================  =====================================

Each is linear in the weights, so trees and ladders treat them all alike. The last two hold too
little for the correction, so a pair that needs it is *deferred*, and planned for again.
"""

import math

from ..codes import ANW, BUCKETS, SLOTS, TINY, VALUES
from ..curves.axis import ISLAND_GAP, island_slots
from ..curves.lattice import LEAD, PAD, SLOTS_PER_H0, TAIL
from ..data import own_mass
from ..runtime.arena import fit, take_floats, take_ints
from ..runtime.compiler import inline, kernel, routine
from ..runtime.simd import LANES
from ..runtime.spans import Floats, Ints
from ..state import Columns, State

#: The widest lattice that is compressed. Places on it are still good to 1e-11 of a slot.
MOST_SLOTS = 1 << 16
#: Columns are summed this many at a time, unless there is a single vector of them.
TILE = 4 * LANES
#: The columns of sums. For squared weights, each row's own mass stands in place of its y.
FIRST, SECOND = range(2)
#: A table's error is relative to the whole range of y. So without sums, it serves moments only
#: while that range is within this many times ``h0`` or the noise; and the deviation, this many.
_MOMENT_RANGE, _DEVIATION_RANGE = 1e4, 100.0
#: The noise is what so many, of so many pairs of neighbouring observations, differ by.
_NOISY_PAIRS, _PAIRS = 8, 64
#: Buckets for up to 100,000 observations. Beyond that, their number grows as the root.
_USUAL_BUCKETS, _BUCKETS_PER_ROOT = 512, 1.6


@inline
def usual_buckets(observations: int) -> int:
    """Give the number of buckets at which reading them all costs about as much as opening a few."""
    return max(_USUAL_BUCKETS, int(_BUCKETS_PER_ROOT * math.sqrt(observations)))


@inline
def most_buckets(wanted: int) -> int:
    """Bound the buckets that are made. Ties may leave every other one nearly empty."""
    return 2 * wanted + 2


@inline
def whole_tiles(columns: int) -> int:
    """Round a number of columns up."""
    return (columns + TILE - 1) & -TILE


@inline
def has_fences(columns: Columns) -> bool:
    """Tell whether it is known which responses are wild."""
    return columns.low < columns.high


@inline
def sums_scale(columns: Columns) -> tuple[float, float]:
    """Give the centre and the unit of the responses in sums."""
    return 0.5 * (columns.low + columns.high), max(0.5 * (columns.high - columns.low), TINY)


@inline
def can_weigh_singly(state: State) -> bool:
    """Tell whether a pair keeps a formula for the weight of any one observation."""
    return state.boxes.regressors == 1 and state.estimator.method != ANW


@routine
def _list_wild(state: State, low: float, high: float, slot: float) -> bool:
    """List the observations whose responses are beyond two limits, and give them all one slot."""
    table = state.table
    y = state.data.y
    count = 0
    for i in range(len(y)):
        count += not low <= y[i] <= high
    table.wild = take_ints(table.arena, count)
    if not fit(table.arena):
        return False
    listed = 0
    for i in range(len(y) if count else 0):
        if not low <= y[i] <= high:
            table.wild[listed] = i
            table.slot[i] = slot
            listed += 1
    return True


@kernel
def _resolves(state: State, length: float) -> bool:
    """Tell whether ``h0``, or else the noise, is at least some length."""
    y = state.data.y
    pairs = min(len(y) - 1, _PAIRS)
    noisy = 0
    for k in range(pairs):
        i = k * (len(y) - 1) // pairs
        noisy += abs(y[i + 1] - y[i]) >= length
    return state.plan.columns.h0 >= length or noisy >= _NOISY_PAIRS


@inline
def judge_moments(state: State, span: float) -> None:
    """Note which moments can bear an error that is relative to some span of y."""
    state.table.serves_moments = _resolves(state, span / _MOMENT_RANGE)
    state.table.serves_deviation = _resolves(state, span / _DEVIATION_RANGE)


@inline
def _tame_ranks(state: State, gap: float) -> tuple[int, int]:
    """Leave out the outermost ranks that are beyond the fences, and ``gap`` from any other."""
    columns = state.plan.columns
    values = state.ranks.values
    begin = 0
    end = state.ranks.count
    if has_fences(columns) and can_weigh_singly(state):
        while end - begin > 1 and values[begin] < min(columns.low, values[begin + 1] - gap):
            begin += 1
        while end - begin > 1 and values[end - 1] > max(columns.high, values[end - 2] + gap):
            end -= 1
    return begin, end


@inline
def _lay_axis(state: State, values: Floats, scale: float, by_rank: Floats) -> None:
    """Make the axis that curves share, and find the slot of each of some distinct responses."""
    axis = state.table.axis
    stride = state.estimator.precision.stride
    stretch = state.plan.columns.stretch
    axis.lead = math.ceil(LEAD * stretch)
    island = 0
    axis.origin[0] = values[0] if len(values) else state.data.low
    axis.first[0] = 0
    for i in range(len(values)):
        if i and (values[i] - values[i - 1]) * scale > ISLAND_GAP * stretch:
            slots = island_slots((values[i - 1] - axis.origin[island]) * scale, axis.lead)
            axis.first[island + 1] = axis.first[island] + slots // stride
            island += 1
            axis.origin[island] = values[i]
        lead = axis.first[island] * stride + PAD + axis.lead
        by_rank[i] = (values[i] - axis.origin[island]) * scale + lead
    greatest = values[len(values) - 1] if len(values) else state.data.high
    slots = island_slots((greatest - axis.origin[island]) * scale, axis.lead)
    axis.first[island + 1] = axis.first[island] + slots // stride
    axis.islands = island + 1


@routine
def _lay_slots(state: State) -> bool:
    table = state.table
    axis = table.axis
    data = state.data
    ranks = state.ranks
    columns = state.plan.columns
    if state.extent.table_slots > MOST_SLOTS:
        return True
    most_islands = min(ranks.count, MOST_SLOTS) + 1
    axis.origin = take_floats(table.arena, most_islands)
    axis.first = take_ints(table.arena, most_islands + 1)
    by_rank = take_floats(table.arena, ranks.count)
    if not fit(table.arena):
        return False

    stride = state.estimator.precision.stride
    scale = SLOTS_PER_H0[stride] / columns.h0
    begin, end = _tame_ranks(state, ISLAND_GAP * columns.stretch / scale)
    _lay_axis(state, ranks.values[begin:end], scale, by_rank[begin:end])
    table.rows.width = PAD + axis.first[axis.islands] * stride + TAIL
    judge_moments(state, (ranks.values[end - 1] if end else data.high) - axis.origin[0])
    for i in range(len(data.y)):
        if ranks.count:
            table.slot[i] = by_rank[ranks.rank[i]]
        else:
            table.slot[i] = (data.y[i] - data.low) * scale + (PAD + axis.lead)
    if end - begin == ranks.count:
        return True
    unread = table.rows.width + axis.lead  # wild responses go to slots that no curve reaches
    table.rows.width += island_slots(0.0, axis.lead) + TAIL
    return _list_wild(state, ranks.values[begin], ranks.values[end - 1], unread)


@inline
def _cut_buckets(state: State, starts: Ints, size: int, by_rank: Floats) -> None:
    """Put whole ranks into buckets of up to ``size`` observations. ``starts`` has their counts."""
    buckets = state.table.buckets
    values = state.ranks.values
    buckets.count = 0
    buckets.exact = True
    placed = 0
    for rank in range(state.ranks.count):
        tied = starts[rank]
        starts[rank] = placed
        if tied == 0:
            continue
        if buckets.count and placed + tied - buckets.edges[buckets.count - 1] <= size:
            buckets.exact = False
        else:
            buckets.edges[buckets.count] = placed
            buckets.low[buckets.count] = values[rank]
            buckets.count += 1
        buckets.high[buckets.count - 1] = values[rank]
        by_rank[rank] = buckets.count - 1
        placed += tied
    buckets.edges[buckets.count] = placed


@routine
def _lay_buckets(state: State) -> bool:
    table = state.table
    buckets = table.buckets
    plan = state.plan
    ranks = state.ranks
    wanted = plan.columns.buckets
    if ranks.count == 0 or (ranks.count > wanted and not can_weigh_singly(state)):
        return True
    buckets.low = take_floats(table.arena, most_buckets(wanted))
    buckets.high = take_floats(table.arena, most_buckets(wanted))
    buckets.edges = take_ints(table.arena, most_buckets(wanted) + 1)
    buckets.order = take_ints(table.arena, plan.end - plan.begin)
    buckets.x = take_floats(table.arena, plan.end - plan.begin)
    buckets.y = take_floats(table.arena, plan.end - plan.begin)
    buckets.mass = take_floats(table.arena, plan.end - plan.begin)
    starts = take_ints(table.arena, ranks.count)
    by_rank = take_floats(table.arena, ranks.count)
    if not fit(table.arena):
        return False

    for rank in range(ranks.count):
        starts[rank] = 0
    for i in range(plan.begin, plan.end):
        starts[ranks.rank[i]] += 1
    size = (plan.end - plan.begin) // wanted + 1 if ranks.count > wanted else 0
    _cut_buckets(state, starts, size, by_rank)
    for i in range(plan.begin, plan.end):
        rank = ranks.rank[i]
        table.slot[i] = by_rank[rank]
        buckets.order[starts[rank]] = i
        starts[rank] += 1
    for j in range(0 if buckets.exact else len(buckets.order)):
        buckets.x[j] = state.data.x[buckets.order[j]]
        buckets.y[j] = state.data.y[buckets.order[j]]
        buckets.mass[j] = state.data.mass[buckets.order[j]]
    table.rows.width = whole_tiles(buckets.count) + TILE
    judge_moments(state, state.data.high - state.data.low)
    return True


@routine
def _lay_sums(state: State) -> bool:
    table = state.table
    columns = state.plan.columns
    data = state.data
    has_several = state.boxes.regressors > 1
    if has_several:  # no response can then be weighed on its own, so the sums hold them all
        columns.low = data.low
        columns.high = data.high
    centre, unit = sums_scale(columns)
    for i in range(len(data.y)):
        table.slot[i] = own_mass(data, i) if columns.squares else (data.y[i] - centre) / unit
    table.rows.width = LANES
    table.serves_moments = True
    table.serves_deviation = True
    if has_several:
        judge_moments(state, columns.high - columns.low)
    return columns.squares or _list_wild(state, columns.low, columns.high, 0.0)


@inline
def lay_columns(state: State) -> bool:
    """Set a cleared table's width, or leave it 0 if the plan cannot be met; tell if it fits."""
    table = state.table
    columns = state.plan.columns
    if columns.kind == VALUES:
        table.rows.width = whole_tiles(len(columns.points) + 1)  # the last is the total weight
        return True
    table.slot = take_floats(table.arena, len(state.data.y))
    if not fit(table.arena):
        return False
    if columns.kind == SLOTS:
        return _lay_slots(state)
    return _lay_buckets(state) if columns.kind == BUCKETS else _lay_sums(state)
