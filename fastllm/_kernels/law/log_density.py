"""The logarithm of a pair's density at one y, which keeps its digits however small that is."""

import math

from ..curves.correction import NOISE, top_of
from ..frame import Tail
from ..frames.atoms import NO_ATOM, atom_at
from ..frames.warp import PAST_AN_ATOM, standard_point, warp_slope
from ..pairs.pair import is_corrected
from ..runtime.compiler import inline, routine
from ..state import State
from ..work import Joint, Work
from .atoms import faint_chance_of, weigh_atoms
from .exact import (
    Event,
    correct_exactly,
    list_exactly,
    log_chance,
    logarithm,
    needs_correction,
    point_with_beyond,
    uncorrected_log_chance,
)
from .standard import is_in_tail, log_beyond, read_standard, trace_standard

#: The share of itself by which a chance may be wrong.
_RELATIVE_ERROR = 1e-6
#: A curve tells whether the corrected F is flat, where its slope would be so many times its error.
_PLAIN_TO_SEE = 100.0


@inline
def _error_of_curve(state: State, work: Work) -> float:
    return state.estimator.precision.tolerance + NOISE * is_corrected(state, work)


@inline
def is_faint(state: State, work: Work, chance: float) -> bool:
    """Tell whether a curve's error may be too large beside a chance that was read off it."""
    return chance * _RELATIVE_ERROR < _error_of_curve(state, work)


@inline
def _is_possible(state: State, y: float) -> bool:
    support = state.frame.support
    is_inside = support.low <= y <= support.high or not support.is_bounded
    return math.isfinite(y) and is_inside and (y % 1.0 == 0.0 or not support.is_discrete)


@inline
def _event_of(state: State, work: Work, y: float) -> Event:
    support = state.frame.support
    point = standard_point(support, work.pair, y)
    if support.is_discrete:
        return Event(False, standard_point(support, work.pair, y - 1.0), point)
    if support.is_bounded and y == support.low:
        return Event(False, -math.inf, -PAST_AN_ATOM)
    if support.is_bounded and y == support.high:
        return Event(False, PAST_AN_ATOM, math.inf)
    return Event(True, point, point)


@routine
def chance_from_curve(state: State, work: Work, event: Event) -> float:
    """Trace the law of the standard responses, and read an event's chance off it."""
    ends = work.points[:2]
    values = work.points[2:4]
    ends[0] = event.low
    ends[1] = event.high
    trace_standard(state, work, False, ends)
    read_standard(state, work, ends, values, event.is_point)
    return float(values[0] * work.pair.h0 if event.is_point else values[1] - values[0])


@routine
def _faint_log_chance(state: State, work: Work, event: Event, rough: float) -> float:
    """Compute from the observations the chance that a curve gave only roughly."""
    list_exactly(state, work)
    uncorrected = uncorrected_log_chance(work, event)
    chance = math.exp(uncorrected)
    if not needs_correction(work, chance) or (event.is_point and uncorrected == -math.inf):
        return uncorrected
    if event.is_point and chance > _PLAIN_TO_SEE * _error_of_curve(state, work):
        return uncorrected - math.log(top_of(work.curve)) if rough > 0.0 else -math.inf
    correct_exactly(state, work)
    return log_chance(work, event)


@inline
def sharpen_joint(state: State, work: Work, joint: Joint) -> None:
    """Find where a tail begins from the observations, if the curve is too rough for that."""
    if is_faint(state, work, joint.share):
        beyond = joint.share if joint.side > 0.0 else 1.0 - joint.share
        joint.at = point_with_beyond(state, work, beyond)


@routine
def _log_chance_in_tail(state: State, work: Work, joint: Joint, tail: Tail, event: Event) -> float:
    sharpen_joint(state, work, joint)
    at_low, scale = log_beyond(joint, tail, event.low)
    if event.is_point:
        return at_low + math.log(work.pair.h0) - math.log(scale)
    at_high, _ = log_beyond(joint, tail, event.high)
    inner, outer = max(at_low, at_high), min(at_low, at_high)
    return inner + logarithm(-math.expm1(outer - inner)) if outer < inner else -math.inf


@routine
def exact_log_chance(state: State, work: Work, event: Event, rough: float) -> float:
    """Give the logarithm of what `chance_from_curve` gave, to its own digits."""
    lower = work.parts.lower
    upper = work.parts.upper
    if is_in_tail(lower, event.high):
        return _log_chance_in_tail(state, work, lower, state.frame.lower, event)
    if is_in_tail(upper, event.low):
        return _log_chance_in_tail(state, work, upper, state.frame.upper, event)
    splits_a_tail = is_in_tail(upper, event.high) and event.high < math.inf
    splits_a_tail |= is_in_tail(lower, event.low) and event.low > -math.inf
    width = event.high - event.low
    is_narrow = 0.0 < width < work.pair.h0  # then the curve's error shrinks with the chance
    seen = rough * work.pair.h0 / width if is_narrow else rough
    if is_faint(state, work, seen) and not splits_a_tail:
        return _faint_log_chance(state, work, event, rough)
    return logarithm(rough)


@routine
def log_density(state: State, work: Work, observed: float) -> float:
    """Give the logarithm of the density, or of the probability of an atom."""
    if not _is_possible(state, observed):
        return -math.inf
    weigh_atoms(state, work)
    atom = atom_at(state.frame.support.atoms, observed)
    if atom != NO_ATOM:
        return logarithm(faint_chance_of(work.pair, atom))
    event = _event_of(state, work, observed)
    of_rest = exact_log_chance(state, work, event, chance_from_curve(state, work, event))
    of_all = logarithm(work.parts.rest) + of_rest
    if not event.is_point:
        return of_all
    stretch = warp_slope(state.frame.support, observed) / work.pair.spread
    return of_all + math.log(stretch) - math.log(work.pair.h0)
