"""The default candidates for one regressor's bandwidth, and how wide their windows really are."""

import math

from ..data import count_at
from ..runtime.arena import Arena, claim
from ..runtime.compiler import entry, inline, routine
from ..runtime.simd import (
    LANE_INDEX,
    LANES,
    floor,
    gather,
    load,
    magnitude,
    maximum,
    rough_exp,
    splat,
    total,
)
from ..runtime.spans import Floats
from ..search import find_nearest, within
from ..weights.shapes import GAUSSIAN
from .summaries import (
    Ranked,
    Subset,
    accumulated,
    count_all,
    gathered,
    holder_of,
    median,
    quantile,
    rank,
    thin,
)

#: A compact kernel's half-width is this times the standard deviation of a Gaussian like it.
HALF_WIDTH = 2.3
#: A series starts at this share of the distance to a row's k-th neighbour, ...
_OF_NEIGHBOURS = 0.75
#: ... where k is this times the root of n, and at least so many; ...
_NEIGHBOURS_PER_ROOT, _LEAST_NEIGHBOURS = 0.25, 4
#: ... or at this share of the typical gap between distinct x, if that is more.
_OF_GAP = 0.45
#: The rows that those two are judged from.
_JUDGING_ROWS = 256
#: It ends at the range of x without this share at each end.
OUTERMOST = 0.01
#: Its steps to an octave: more up to this many rows, where scoring is quick; ...
_FINE_STEPS, COARSE_STEPS, _FEW_ROWS = 3, 2, 4000
#: ... and fewer for residuals, whose score is far flatter.
_STEPS_FOR_RESIDUALS = 1.5
_MOST_STEPS = 32
#: A choice within this factor of the series' start has as good as run to it.
NEARLY_THE_LEAST = 1.3
#: So much of a step is rounding.
_ROUNDING = 1e-6
#: A compact kernel gets one more candidate if the range of x is over this share of its widest.
_REACHES_ALL = 0.75
#: The widest candidate for a periodic regressor. Wider ones would take many copies of the rows.
OF_A_PERIOD, OF_A_PERIOD_IF_COMPACT = 0.35, 1.0

#: At this share of a gap, a Gaussian gives the level beyond it ``exp(-50)`` of the weight. A
#: compact kernel gives it none, and still reaches both levels from nearly anywhere between them.
_APART, _APART_IF_COMPACT = 0.1, 0.999
#: Levels are too many to keep apart if the usual series starts at so many gaps.
_MANY_LEVELS = 2.0
#: Gaps under this share of the range are rounding, and do not divide levels.
_FUZZ = 1e-9
#: Narrower candidates rise by this ratio. A bandwidth between two of them would give the next
#: level a trace of the weight: too little for a score to feel, and enough to spoil a moment.
_NARROW_RATIO = _OF_GAP / _APART
#: There are at most so many of those and the usual ones, with each series' ends and a far x's.
MOST_CANDIDATES = int(math.log(HALF_WIDTH / (_APART * _FUZZ) * _MANY_LEVELS, _NARROW_RATIO))
MOST_CANDIDATES += _MOST_STEPS + 3

#: The windows whose widths are measured, and the rows that are taken from each.
_WINDOWS, _WINDOW_ROWS = 32, 64
#: Bandwidths beyond which a Gaussian's weight adds nothing to a width that matters.
_WIDTH_REACH = 4.0


@routine
def _typical_gap(arena: Arena, x: Floats) -> float:
    gaps = claim(arena, len(x))
    count = 0
    for i in range(1, len(x)):
        gaps[count] = x[i] - x[i - 1]
        count += gaps[count] > 0.0
    step = count // _JUDGING_ROWS + 1
    for k in range((count + step - 1) // step):
        gaps[k] = gaps[k * step]
    return median(arena, gaps[: (count + step - 1) // step], gaps[:0], gaps[:0])


@routine
def _distance_within(x: Floats, count: Floats, centre: int, rows: int) -> float:
    """Measure from an observation to its k-th nearest row, by walking outward over the counts."""
    before = centre - 1
    after = centre + 1
    reached = count[centre]
    distance = 0.0
    while reached < rows:
        below = x[centre] - x[before] if before >= 0 else math.inf
        above = x[after] - x[centre] if after < len(x) else math.inf
        distance = min(below, above)
        reached += count[before if below <= above else after]
        before -= below <= above
        after += below > above
    return distance


@routine
def _usual_range(
    arena: Arena, x: Floats, mass: Floats, count: Floats, gap: float
) -> tuple[float, float]:
    """Give a distance to a few neighbours, and the range of x without its outermost rows."""
    n = count_all(count, len(x))
    some = Subset()
    thin(arena, mass, count, _JUDGING_ROWS, some)
    at = gathered(arena, x, some.rows)
    k = min(max(_LEAST_NEIGHBOURS, int(_NEIGHBOURS_PER_ROOT * math.sqrt(n) + 0.5)), n)
    distances = claim(arena, len(at))
    if len(count):
        for j in range(len(at)):
            distances[j] = _distance_within(x, count, some.rows[j], k)
    else:
        find_nearest(x, at, k, distances, some.rows[:0], some.rows[:0])
    low = max(_OF_NEIGHBOURS * median(arena, distances, some.weight, some.count), _OF_GAP * gap)

    ranked = Ranked()
    rank(arena, at, some.weight, some.count, ranked)
    by_weight = quantile(ranked, 1.0 - 2 * OUTERMOST) - quantile(ranked, 2 * OUTERMOST)
    counted = accumulated(arena, count)
    outside = int(OUTERMOST * n)
    by_count = x[holder_of(counted, n - 1 - outside)] - x[holder_of(counted, outside)]
    return low, max(max(by_count, by_weight) or x[len(x) - 1] - x[0], 2.0 * low)


@entry
def separating_bandwidth(ascending: Floats, count: Floats, shape: int) -> float:
    """Give a bandwidth that keeps a regressor's levels apart; infinity if most rows are untied.

    The commonest level has no say in that, since it may be an atom beside a continuum.
    """
    n = len(ascending)
    fuzz = _FUZZ * (ascending[n - 1] - ascending[0])
    least = math.inf
    tied = untied = commonest = 0.0
    for end in range(1, n + 1):
        tied += count_at(count, end - 1)
        gap = ascending[end] - ascending[end - 1] if end < n else math.inf
        if gap > fuzz:
            least = min(least, gap)
            untied += tied == 1.0
            commonest = max(commonest, tied)
            tied = 0.0
    if 2 * untied > count_all(count, n) - commonest:
        return math.inf
    return least * (_APART if shape == GAUSSIAN else _APART_IF_COMPACT)


@inline
def _steps_between(low: float, high: float, ratio: float) -> int:
    return math.ceil((math.log(high) - math.log(low)) / math.log(ratio) - _ROUNDING)


@entry
def list_candidates(
    arena: Arena,
    x: Floats,
    mass: Floats,
    count: Floats,
    period: float,
    shape: int,
    are_residuals: bool,
    out: Floats,
) -> tuple[int, int]:
    """Write ascending candidates, from a few neighbours to the whole range.

    Give where the usual series begins among them and where it ends. Any before it keep apart the
    levels of a tied x.
    """
    whole = x[len(x) - 1] - x[0]
    widest = period * (OF_A_PERIOD if shape == GAUSSIAN else OF_A_PERIOD_IF_COMPACT) or math.inf
    out[0] = min(1.0, widest)
    if whole == 0.0:
        return 0, 1
    mark = arena.needed
    gap = _typical_gap(arena, x)
    low, high = _usual_range(arena, x, mass, count, gap)
    arena.needed = mark
    factor = 1.0 if shape == GAUSSIAN else HALF_WIDTH

    begin = 0
    least = min(factor * low, widest)
    apart = separating_bandwidth(x, count, shape) if low < _MANY_LEVELS * gap else math.inf
    if apart < least:
        begin = _steps_between(apart, least, _NARROW_RATIO)
        for k in range(begin):
            out[k] = apart * _NARROW_RATIO ** float(k)

    to_an_octave = _FINE_STEPS if count_all(count, len(x)) <= _FEW_ROWS else COARSE_STEPS
    ratio = 2.0 ** (1.0 / (_STEPS_FOR_RESIDUALS if are_residuals else to_an_octave))
    steps = min(_steps_between(low, high, ratio), _MOST_STEPS)
    is_short = shape != GAUSSIAN and whole > _REACHES_ALL * factor * high  # of a far x
    end = begin
    for k in range(steps + 1 + is_short):
        usual = factor * low ** (1.0 - k / steps) * high ** (k / steps)
        out[end] = min(usual if k <= steps else 2.0 * whole, widest)
        end += k == 0 or out[end] > out[end - 1]
    return begin, end


@entry
def window_width(ascending: Floats, bandwidth: float, widest: float, shape: int) -> float:
    """Estimate the root mean square distance of the rows that a row's window weighs.

    On an even design it is in proportion to the bandwidth. Where a window begins to reach across a
    gap, it grows far faster. A triangle stands for every compact kernel. Bandwidths with the same
    ``widest`` are measured on the same rows.
    """
    reach = widest * (_WIDTH_REACH if shape == GAUSSIAN else 1.0)
    weights = squares = splat(0.0)
    for k in range(_WINDOWS):
        centre = ascending[(2 * k + 1) * len(ascending) // (2 * _WINDOWS)]
        begin, end = within(ascending, centre, reach)
        for j in range(0, _WINDOW_ROWS, LANES):
            rows = floor((load(LANE_INDEX, 0) + (j + 0.5)) * ((end - begin) / _WINDOW_ROWS))
            distance = magnitude(gather(ascending, rows + begin) - centre) / widest
            u = distance * (widest / bandwidth)
            weight = rough_exp(-0.5 * u * u) if shape == GAUSSIAN else maximum(1.0 - u, 0.0)
            weights = weights + weight
            squares = squares + weight * distance * distance
    return widest * math.sqrt(total(squares) / max(total(weights), 1.0))
