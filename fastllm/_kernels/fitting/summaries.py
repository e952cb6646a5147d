"""Sums, subsets, quantiles, spreads and fences of values that have weights.

A value may have a *count* of equal rows, which share its weight. Each summary is then that of those
rows. An empty array of counts stands for ones.
"""

import math

from ..codes import TINY
from ..data import count_at
from ..runtime.arena import Arena, claim, claim_blank, claim_ints
from ..runtime.compiler import inline, routine
from ..runtime.records import Record, record
from ..runtime.simd import extremes, fill
from ..runtime.spans import Floats, Ints, as_ints
from ..runtime.sums import dot, sum_of
from ..search import count_up_to
from ..sorting import sort_into, spare_to_sort

#: The share in each tail of some central ranges, and those ranges of a standard normal law.
TAILS, NORMAL_RANGES = (0.25, 0.1, 0.01, 0.0), (1.349, 2.563, 4.653, 6.0)
#: Fewer values than this say too little of what is wild.
LEAST_VALUES = 10
#: One value in so many, and one more, lies beyond each end of the central range.
ONE_IN = 100
#: A response is wild this many central ranges beyond the central range.
WILD = 3.0
#: So much of a row is rounding.
_ROUNDING = 1e-6
#: A subset takes the rows this far through each step, so that rounding settles no tie.
_HALFWAY = 0.5 + _ROUNDING


@record
class Subset(Record):
    """Some rows, in order, each with the weight that it stands for."""

    rows: Ints
    weight: Floats
    count: Floats


@record
class Ranked(Record):
    """Values in ascending order."""

    values: Floats
    weight: Floats
    reached: Floats  #: the weight up to each and with it
    middles: Floats  #: the weight before the middle of the first row of each
    count: Floats
    counted: Floats  #: the rows up to each and with it, if there are counts
    size: int  #: all the rows


@inline
def clip(value: float, low: float, high: float) -> float:
    """Keep a value within limits."""
    return min(max(value, low), high)


@routine
def clip_each(values: Floats, low: float, high: float) -> None:
    """Do as `clip` does, in place."""
    for i in range(len(values)):
        values[i] = clip(values[i], low, high)


@routine
def range_of(values: Floats) -> tuple[float, float]:
    """Find the least and the greatest of some values."""
    return extremes(values)


@routine
def filled(arena: Arena, size: int, value: float) -> Floats:
    """Claim an array of one value."""
    values = claim_blank(arena, size)
    fill(values, 0, size, value)
    return values


@routine
def rescale(values: Floats, centre: float, unit: float, out: Floats) -> None:
    """Measure values from a centre, in some unit."""
    for i in range(len(values)):
        out[i] = (values[i] - centre) / unit


@routine
def copy_to(values: Floats, out: Floats) -> None:
    """Copy values to the start of an array."""
    for i in range(len(values)):
        out[i] = values[i]


@routine
def copied(arena: Arena, values: Floats) -> Floats:
    """Claim a copy."""
    copy = claim_blank(arena, len(values))
    copy_to(values, copy)
    return copy


@routine
def gathered(arena: Arena, values: Floats, rows: Ints) -> Floats:
    """Claim the values at some rows, or none if there are no values."""
    taken = claim_blank(arena, len(rows) if len(values) else 0)
    for i in range(len(taken)):
        taken[i] = values[rows[i]]
    return taken


@routine
def count_distinct(ascending: Floats) -> int:
    """Count the distinct values among some."""
    count = 1
    for i in range(1, len(ascending)):
        count += ascending[i] != ascending[i - 1]
    return count


@inline
def count_all(count: Floats, values: int) -> int:
    """Count the rows that so many values stand for."""
    return int(sum_of(count)) if len(count) else values


@routine
def for_each_row(arena: Arena, weight: Floats, count: Floats) -> Floats:
    """Give the weight of one of each value's rows, which is no copy if there are no counts."""
    each = claim(arena, len(count)) if len(count) else weight
    for i in range(len(count)):
        each[i] = weight[i] / count[i]
    return each


@routine
def effective_size(weight: Floats, count: Floats) -> float:
    """Count the equally weighted rows that some are worth, by Kish's formula.

    The greatest weight must be of a moderate size.
    """
    whole = sum_of(weight)
    squares = 0.0 if len(count) else dot(weight, weight)
    for i in range(len(count)):
        squares += weight[i] * weight[i] / count[i]
    return whole * (whole / squares)


@routine
def sort(arena: Arena, values: Floats, ascending: Floats) -> Ints:
    """Write values in ascending order, and claim where each came from. Ties keep their order."""
    order = as_ints(claim_blank(arena, len(values)))
    mark = arena.needed
    sort_into(values, ascending, order, as_ints(claim_blank(arena, spare_to_sort(len(values)))))
    arena.needed = mark
    return order


@routine
def thin(arena: Arena, weight: Floats, count: Floats, most: int, subset: Subset) -> None:
    """Take up to so many rows, at even steps of the weight. A heavy row may take several."""
    takes_all = count_all(count, len(weight)) <= most
    rows = claim_ints(arena, min(len(weight), most))
    stands_for = claim(arena, len(rows))
    step = sum_of(weight) / most
    reached = steps = 0.0
    taken = 0
    for i in range(len(weight)):
        reached += weight[i]
        if takes_all or (reached > (steps + _HALFWAY) * step and steps < most):
            passed = clip(math.ceil(reached / step - _HALFWAY), steps + 1.0, most)
            rows[taken] = i
            stands_for[taken] = weight[i] if takes_all else passed - steps
            taken += 1
            steps = passed
    subset.rows = rows[:taken]
    subset.weight = stands_for[:taken]
    subset.count = gathered(arena, count, subset.rows)
    for k in range(0 if takes_all else len(subset.count)):
        subset.count[k] = min(subset.count[k], stands_for[k])


@routine
def accumulated(arena: Arena, values: Floats) -> Floats:
    """Claim the sums up to each value and with it."""
    sums = claim_blank(arena, len(values))
    reached = 0.0
    for i in range(len(values)):
        reached += values[i]
        sums[i] = reached
    return sums


@routine
def rank(arena: Arena, values: Floats, weight: Floats, count: Floats, ranked: Ranked) -> None:
    """Put values in order. If there are no weights, each has 1."""
    n = len(values)
    ranked.values = claim_blank(arena, n)
    order = sort(arena, values, ranked.values)
    ranked.weight = gathered(arena, weight, order) if len(weight) else filled(arena, n, 1.0)
    ranked.reached = accumulated(arena, ranked.weight)
    ranked.count = gathered(arena, count, order)
    ranked.counted = accumulated(arena, ranked.count)
    ranked.size = count_all(count, n)
    ranked.middles = claim_blank(arena, n)
    for i in range(n):
        before = ranked.reached[i - 1] if i else 0.0
        ranked.middles[i] = before + ranked.weight[i] / count_at(ranked.count, i) / 2


@routine
def holder_of(counted: Floats, row: int) -> int:
    """Find the value that has a row, from the `accumulated` counts."""
    return count_up_to(counted, 0, len(counted) - 1, row) if len(counted) else row


@routine
def between(nodes: Floats, values: Floats, at: float) -> float:
    """Interpolate linearly between ascending nodes, and stay level beyond them."""
    after = count_up_to(nodes, 0, len(nodes), at)
    if after == 0 or after == len(nodes):
        return values[max(after - 1, 0)]
    along = (at - nodes[after - 1]) / max(nodes[after] - nodes[after - 1], TINY)
    return values[after - 1] + along * (values[after] - values[after - 1])


@inline
def _last_middle(ranked: Ranked, k: int) -> float:
    """Give the weight before the middle of a value's last row."""
    return ranked.middles[k] + ranked.weight[k] * (1.0 - 1.0 / count_at(ranked.count, k))


@routine
def quantile(ranked: Ranked, level: float) -> float:
    """Interpolate between weighted values. With equal weights, this is ``np.quantile``."""
    middles = ranked.middles
    last = len(middles) - 1
    wanted = middles[0] + level * (_last_middle(ranked, last) - middles[0])
    k = count_up_to(middles, 1, len(middles), wanted) - 1
    if k == last:
        return ranked.values[last]
    start = _last_middle(ranked, k)
    along = max(wanted - start, 0.0) / max(middles[k + 1] - start, TINY)
    return ranked.values[k] + along * (ranked.values[k + 1] - ranked.values[k])


@routine
def median(arena: Arena, values: Floats, weight: Floats, count: Floats) -> float:
    """Find the median, with weights as for `rank`."""
    mark = arena.needed
    ranked = Ranked()
    rank(arena, values, weight, count, ranked)
    middle = quantile(ranked, 0.5)
    arena.needed = mark
    return middle


@routine
def spread(ranked: Ranked) -> float:
    """Estimate a standard deviation from the narrowest central range that is not degenerate."""
    for k in range(len(TAILS)):
        width = quantile(ranked, 1.0 - TAILS[k]) - quantile(ranked, TAILS[k])
        if width > 0.0:
            return width / NORMAL_RANGES[k]
    return 0.0


@routine
def fences(ranked: Ranked) -> tuple[float, float]:
    """Give the limits beyond which a value is wild.

    They lie far beyond the least range that holds the central 98%, both by count and by weight.
    """
    n = ranked.size
    if n < LEAST_VALUES:
        return -math.inf, math.inf
    counted = ranked.counted
    whole = ranked.reached[len(ranked.values) - 1]
    outside = whole * (1.0 / ONE_IN + (1.0 + _ROUNDING) / n)
    innermost = holder_of(counted, n // ONE_IN + 1)
    first = count_up_to(ranked.reached, holder_of(counted, 1), innermost, outside)
    innermost = holder_of(counted, n - n // ONE_IN - 2)
    last = holder_of(counted, n - 2)
    while last > innermost and whole - ranked.reached[last - 1] <= outside:
        last -= 1
    low = ranked.values[first]
    high = ranked.values[last]
    reach = WILD * (high - low) if high > low else math.inf
    return low - reach, high + reach
