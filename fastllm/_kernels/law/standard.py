"""The law of a pair's standard responses: its curve, with any tails joined on.

A tail takes the place of a fixed share of the curve, so it begins at the pair's own quantile. What
is left of the curve is its *body*.
"""

import math

from ..codes import LL, SLOTS, TINY
from ..curves.quantiles import write_quantiles
from ..curves.values import locate, write_values
from ..frame import Tail, has_tails
from ..frames.tail import excess_at, hazard_at, write_beyond
from ..frames.warp import PARKED, PAST_AN_ATOM
from ..pairs.pair import trace
from ..runtime.compiler import inline, routine
from ..runtime.spans import Floats
from ..search import count_up_to
from ..state import State
from ..work import Joint, Work

#: The greatest float under 1.
_NEARLY_ONE = 1.0 - 2.0**-53
#: For more levels than this, the whole curve is made.
_FEW_LEVELS = 32


@inline
def _leave_open(joint: Joint, side: float) -> None:
    joint.side = side
    joint.share = 0.0
    joint.at = side * math.inf
    joint.place = side * math.inf


@inline
def _join(work: Work, joint: Joint, tail: Tail, k: int) -> None:
    """Begin a tail at the quantile that was found k-th, unless the body ends there on a bound."""
    if tail.share and abs(work.parts.levels[k]) != PARKED:
        joint.share = tail.share
        joint.at = work.parts.levels[k]
        joint.place = work.brackets.cell[k] + work.brackets.root[k]


@inline
def _levels_in_the_body(work: Work, low: float, high: float, levels: Floats) -> Floats:
    """List the levels at which a curve is inverted for some of the law's: the joints' too."""
    needed = work.parts.levels[: len(levels) + 2]
    needed[0] = low
    for k in range(len(levels)):
        needed[1 + k] = min(max(levels[k], low), high)
    needed[len(levels) + 1] = high
    return needed


@inline
def _has_parked(state: State) -> bool:
    """Tell whether a joint may be left open, and so the curve be read beyond it."""
    return max(-state.data.low, state.data.high) == PARKED


@routine
def _trace_with_tails(state: State, work: Work, inverted: bool, points: Floats) -> None:
    lower = state.frame.lower
    upper = state.frame.upper
    has_few_levels = inverted and 0 < len(points) <= _FEW_LEVELS
    has_few_levels &= state.plan.columns.kind == SLOTS  # buckets would need them in order
    has_few_levels &= not _has_parked(state)
    needed = _levels_in_the_body(work, lower.share, 1.0 - upper.share, points[:_FEW_LEVELS])
    trace(state, work, inverted, needed if has_few_levels else needed[:0])

    found = work.parts.levels[:2]
    found[0] = lower.share or 0.5
    found[1] = 1.0 - (upper.share or 0.5)
    write_quantiles(found, work.curve, work.brackets, found, True)
    _join(work, work.parts.lower, lower, 0)
    _join(work, work.parts.upper, upper, 1)


@inline
def trace_standard(state: State, work: Work, inverted: bool, points: Floats) -> None:
    """Do as `trace` does, and join the tails on."""
    _leave_open(work.parts.lower, -1.0)
    _leave_open(work.parts.upper, 1.0)
    if has_tails(state.frame):
        _trace_with_tails(state, work, inverted, points)
    else:
        trace(state, work, inverted, points)


@inline
def is_in_tail(joint: Joint, point: float) -> bool:
    """Tell whether a point lies beyond a joint."""
    return joint.side * point > joint.side * joint.at


@inline
def log_beyond(joint: Joint, tail: Tail, point: float) -> tuple[float, float]:
    """Give the logarithm of the chance beyond a point in a tail, and the scale there."""
    if math.isinf(point) or abs(point) == PAST_AN_ATOM:
        return -math.inf, 1.0
    hazard, scale = hazard_at(tail, abs(point - joint.at))
    return math.log(joint.share) - hazard, scale


@inline
def _from_inside(joint: Joint, size: int, k: int) -> int:
    """Number some ascending points from the far side of a joint, towards its tail."""
    return k if joint.side > 0.0 else size - 1 - k


@routine
def _read_tail(
    work: Work, joint: Joint, tail: Tail, points: Floats, out: Floats, is_slope: bool
) -> None:
    """Overwrite the values at the points that lie in a tail, and keep the others short of it."""
    size = len(points)
    first = size
    while first and is_in_tail(joint, points[_from_inside(joint, size, first - 1)]):
        first -= 1
    excess = work.places.value
    for k in range(first, size):
        point = points[_from_inside(joint, size, k)]
        excess[k - first] = math.inf if abs(point) == PAST_AN_ATOM else abs(point - joint.at)
    write_beyond(tail, excess, size - first, work.values, is_slope)

    beyond = joint.share
    for k in range(first, size):
        beyond = work.values[k - first] if is_slope else min(work.values[k - first], beyond)
        out[_from_inside(joint, size, k)] = beyond if is_slope or joint.side < 0.0 else 1.0 - beyond
    edge = joint.share if joint.side < 0.0 else 1.0 - joint.share
    for k in range(-1 if is_slope else first - 1, -1, -1):
        if not joint.side * out[_from_inside(joint, size, k)] > joint.side * edge:
            break
        out[_from_inside(joint, size, k)] = edge


@routine
def read_standard(state: State, work: Work, points: Floats, out: Floats, is_slope: bool) -> None:
    """Write F or its slope, at sorted points on the standard scale."""
    curve = work.curve
    places = work.places
    work.effort += len(out)
    # Curves from one table share an axis, so shared points are placed once for all of them.
    reusable = curve.is_shared and work.pair.shares_points
    if not (reusable and places.are_current):
        locate(places, curve, points)
        places.are_current = reusable
    write_values(out, curve, places, state.estimator.method != LL, is_slope)
    if work.parts.lower.share:
        _read_tail(work, work.parts.lower, state.frame.lower, points, out, is_slope)
    if work.parts.upper.share:
        _read_tail(work, work.parts.upper, state.frame.upper, points, out, is_slope)


@inline
def _is_within_knots(joint: Joint, tail: Tail, point: float) -> bool:
    if joint.share == 0.0:
        return False
    return bool(joint.side * (point - joint.at) <= tail.excess[len(tail.excess) - 1])


@routine
def keep_uncertain(state: State, work: Work, points: Floats, out: Floats) -> None:
    """Round ascending values of F away from 0 and 1, as far out as the tails' knots go."""
    for i in range(count_up_to(out, 0, len(out), TINY)):
        if _is_within_knots(work.parts.lower, state.frame.lower, points[i]):
            out[i] = TINY
    for i in range(count_up_to(out, 0, len(out), _NEARLY_ONE), len(out)):
        if _is_within_knots(work.parts.upper, state.frame.upper, points[i]):
            out[i] = _NEARLY_ONE


@inline
def tail_quantile(joint: Joint, tail: Tail, beyond: float) -> float:
    """Find the standard response in a tail that has some chance beyond it."""
    hazard = math.log(joint.share / beyond) if beyond > 0.0 else math.inf
    return joint.at + joint.side * excess_at(tail, hazard)


@inline
def in_the_body(work: Work, level: float) -> float:
    """Move a level in a tail to its joint, since the curve may not have been made there."""
    return min(max(level, work.parts.lower.share), 1.0 - work.parts.upper.share)


@inline
def with_tails(state: State, work: Work, level: float, quantile: float) -> float:
    """Turn the curve's quantile at a level into the law's."""
    lower = work.parts.lower
    upper = work.parts.upper
    if level < lower.share:
        return tail_quantile(lower, state.frame.lower, level)
    if 1.0 - level < upper.share:
        return tail_quantile(upper, state.frame.upper, 1.0 - level)
    return quantile
