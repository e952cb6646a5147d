"""The law of a pair's standard responses: its curve, with any tails joined on.

A tail takes the place of a fixed share of the curve, so it begins at the pair's own quantile. What
is left of the curve is its *body*.
"""

import math

from ..codes import LL, TINY
from ..curves.quantiles import write_quantiles
from ..curves.values import locate, write_values
from ..frame import Tail, has_tails
from ..frames.tail import excess_at, hazard_at, write_beyond
from ..frames.warp import PARKED, PAST_AN_ATOM
from ..pairs.pair import trace
from ..runtime.compiler import inline, kernel, routine
from ..runtime.spans import Floats
from ..search import count_up_to
from ..state import State
from ..work import Joint, Work

#: The greatest float under 1.
_NEARLY_ONE = 1.0 - 2.0**-53


@inline
def _leave_open(joint: Joint, side: float) -> None:
    joint.side = side
    joint.share = 0.0
    joint.at = side * math.inf
    joint.place = side * math.inf


@kernel
def _join(work: Work, joint: Joint, tail: Tail) -> None:
    """Find where a tail begins. It has no part in a pair whose body ends on a bound."""
    if tail.share == 0.0:
        return
    found = work.parts.levels[:1]
    found[0] = tail.share if joint.side < 0.0 else 1.0 - tail.share
    write_quantiles(found, work.curve, work.brackets, found, True)
    if abs(found[0]) != PARKED:
        joint.share = tail.share
        joint.at = found[0]
        joint.place = work.brackets.cell[0] + work.brackets.root[0]


@routine
def _trace_with_tails(state: State, work: Work, inverted: bool) -> None:
    trace(state, work, inverted, work.points[:0])
    _join(work, work.parts.lower, state.frame.lower)
    _join(work, work.parts.upper, state.frame.upper)


@inline
def trace_standard(state: State, work: Work, inverted: bool, points: Floats) -> None:
    """Do as `trace` does, and join the tails on."""
    _leave_open(work.parts.lower, -1.0)
    _leave_open(work.parts.upper, 1.0)
    if has_tails(state.frame):
        _trace_with_tails(state, work, inverted)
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
    if math.isnan(points[0]):
        out[0] = math.nan
        return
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
def _tail_quantile(joint: Joint, tail: Tail, beyond: float) -> float:
    hazard = math.log(joint.share / beyond) if beyond > 0.0 else math.inf
    return joint.at + joint.side * excess_at(tail, hazard)


@inline
def with_tails(state: State, work: Work, level: float, quantile: float) -> float:
    """Turn the curve's quantile at a level into the law's."""
    lower = work.parts.lower
    upper = work.parts.upper
    if level < lower.share:
        return _tail_quantile(lower, state.frame.lower, level)
    if 1.0 - level < upper.share:
        return _tail_quantile(upper, state.frame.upper, 1.0 - level)
    return quantile
