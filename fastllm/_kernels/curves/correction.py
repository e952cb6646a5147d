"""The two corrections, on the whole real line.

Either one leaves a function that is flat except on *rises*, where it is F plus a constant. A rise
is ``(start, end, offset, top)``: its ends as ``cell + u``, that constant, and the value at its
end. ``running_max`` has no offset, and starts a rise where F regains its last peak.
``clip_density`` starts one at each trough, with the offset that makes up for the fall.
"""

import math

import numpy as np

from ..codes import CLIP_DENSITY, RUNNING_MAX
from ..runtime.compiler import inline, kernel, routine
from ..runtime.simd import LANE_INDEX, LANES, any_lane, broadcast, largest, load, splat, store
from ..runtime.spans import Floats
from ..work import Curve, Sources
from .cells import DEGREE, differentiate_cell, evaluate_cell, find_cell, solve

START, END, OFFSET, TOP = range(4)
FIELDS = 4

#: Intervals in which a cell's density is searched for a change of sign. A dip that hides in
#: one is under 7e-8 deep.
SAMPLES = 64
#: The total of the falls that may be passed over as rounding.
NOISE = 1e-8
#: A trough this near the last peak is no fall at all.
_ROUNDING = 1e-13

#: Row k holds the Bernstein coefficients of the derivative of ``u**k``. They bound it on [0, 1].
_BERNSTEIN = np.array(
    [
        k * math.comb(min(j, DEGREE - 1), k - 1) / math.comb(DEGREE - 1, k - 1) if k else 0.0
        for k in range(LANES)
        for j in range(LANES)
    ]
)


@inline
def top_of(curve: Curve) -> float:
    """Give the height that the rises reach, which the corrected CDF is divided by."""
    return float(curve.rises[(curve.rise_count - 1) * FIELDS + TOP])


@inline
def _value_at(curve: Curve, place: float) -> float:
    cell = min(int(place), curve.end - 1)
    return largest(evaluate_cell(curve.cells, cell, splat(place - cell)))


@inline
def _append(curve: Curve, start: float, end: float, offset: float, top: float) -> None:
    at = curve.rise_count * FIELDS
    curve.rises[at + START] = start
    curve.rises[at + END] = end
    curve.rises[at + OFFSET] = offset
    curve.rises[at + TOP] = top
    curve.rise_count += 1


@kernel
def _add_rise(curve: Curve, start: float, end: float, correction: int) -> None:
    """Record that F rises from ``start`` to ``end``."""
    if (curve.rise_count + 1) * FIELDS > len(curve.rises):  # beyond a band-limited F; merge
        curve.rise_count -= 1
        start = curve.rises[curve.rise_count * FIELDS + START]
    reached = top_of(curve) if curve.rise_count else 0.0
    bottom = _value_at(curve, start)
    top = _value_at(curve, end)
    offset = 0.0
    if correction == CLIP_DENSITY:
        offset = reached - bottom
    elif top <= reached:
        return
    elif bottom < reached - _ROUNDING:
        cell = find_cell(curve.cells, start, end, reached)
        lo = splat(max(start - cell, 0.0))
        hi = splat(min(end - cell, 1.0))
        start = cell + largest(solve(curve.cells, splat(cell), lo, hi, splat(reached)))
    _append(curve, start, end, offset, max(top + offset, reached))


@inline
def single_rise(curve: Curve, top: float) -> None:
    """Take the whole curve as it is, given its total weight."""
    curve.rise_count = 0
    _append(curve, curve.begin, curve.end, 0.0, top)


@routine
def correct_steps(sources: Sources, count: int, correction: int) -> tuple[int, float]:
    """Correct a step function by its ascending responses and their shares, with no curve.

    Those that are left all rise. Give their count and their total.
    """
    kept = 0
    top = shortfall = 0.0  # how far F is below its peak
    for i in range(count):
        rise = sources.share[i] - shortfall
        shortfall = max(-rise, 0.0) if correction == RUNNING_MAX else 0.0
        sources.response[kept] = sources.response[i]
        sources.share[kept] = rise
        kept += rise > 0.0
        top += max(rise, 0.0)
    return kept, top


@inline
def _directions(curve: Curve, cell: int) -> tuple[bool, bool]:
    """Tell whether F may rise in a cell, and whether it may fall."""
    at = cell * LANES
    bounds = splat(0.0)
    for k in range(1, LANES):
        bounds = bounds + broadcast(curve.cells, at + k) * load(_BERNSTEIN, k * LANES)
    is_lone = curve.cells[at + DEGREE] == 0.0  # which is exact, so that any sign counts
    noise = 0.0 if is_lone else NOISE / (curve.end - curve.begin)
    return any_lane(bounds > noise), any_lane(bounds < -noise)


@inline
def _next_turn(slopes: Floats, i: int, steps: int, rising: bool) -> int:
    """Find the first slope from i on that goes the other way, or pass the last."""
    sign = 1.0 if rising else -1.0
    while i + LANES <= steps and not any_lane(load(slopes, i) * sign < 0.0):
        i += LANES
    while i <= steps and not slopes[i] * sign < 0.0:
        i += 1
    return i


@routine
def find_rises(curve: Curve, correction: int) -> None:
    """Find the turning points of F, and from them the corrected CDF's rises. O(cells)."""
    slopes = curve.slopes
    curve.rise_count = 0
    rising = True
    start = float(curve.begin)
    for cell in range(curve.begin, curve.end):
        ups, downs = _directions(curve, cell)
        if not (downs if rising else ups):
            continue
        if ups and downs:
            steps = SAMPLES
            for i in range(0, SAMPLES + 1, LANES):
                u = (load(LANE_INDEX, 0) + i) * (1.0 / SAMPLES)
                store(slopes, i, differentiate_cell(curve.cells, cell, u))
        else:
            steps = 0
            slopes[0] = 1.0 if ups else -1.0
        i = _next_turn(slopes, 0, steps, rising)
        while i <= steps:
            turn = float(cell)
            if i:
                turn += (i - slopes[i] / (slopes[i] - slopes[i - 1])) / SAMPLES
            if rising and turn > start:
                _add_rise(curve, start, turn, correction)
            rising = not rising
            start = turn
            i = _next_turn(slopes, i + 1, steps, rising)
    if rising:
        _add_rise(curve, start, curve.end, correction)
    if curve.rise_count == 0:
        single_rise(curve, 1.0)
