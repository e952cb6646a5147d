"""A pair's curve summed from the observations, for chances too faint to be read off its cells.

Each chance is a sum over the responses, so it keeps its digits however small it is. If the method
corrects F, a walk along y finds where the density changes sign, and gives each rise its own mass.
All of this takes O(window), and leaves the sources fit for nothing else.
"""

import math
from typing import NamedTuple

import numpy as np

from ..codes import RUNNING_MAX
from ..curves.correction import SAMPLES, correct_steps
from ..curves.normal import log_normal_between, log_normal_pdf, normal_between
from ..curves.trace import list_responses
from ..frames.warp import PARKED
from ..pairs.pair import is_corrected, weigh
from ..runtime.compiler import inline, routine
from ..runtime.simd import LANES, UNDERFLOW, exp, load, maximum, minimum, splat, store, total
from ..runtime.spans import as_ints
from ..search import count_up_to, within
from ..sorting import sort_into
from ..state import State
from ..work import Rises, Sources, Work

#: Negative weights are left uncorrected if they add up to under this share of a chance.
_NEGLIGIBLE = 1e-7
#: So many ``h0`` from a response, its chance has underflowed; ...
_REACH = 39.0
#: ... and at so many, it is under 1e-22, and has no say in where F turns.
_SWAY = 10.0
#: Each step of the rule of false position gains two digits or more on a turn.
_TURN_STEPS = 5
#: A sum that is smaller than this is taken in logarithms.
_LEAST_SUM = 1e-280
#: Steps that hold more than a chance by under this share of it hold just that chance.
_SLACK = 1e-12
#: Newton's method takes a last step from a chance that is off by under this share of itself; ...
_LAST_EXCESS = 1e-5
#: ... or after so many, it gives way to bisection.
_MOST_NEWTON_STEPS = 30


class Event(NamedTuple):
    """A point on the standard scale, whose *chance* is its density times ``h0``; or a range."""

    is_point: bool
    low: float  #: the range is ``(low, high]``
    high: float


@inline
def logarithm(chance: float) -> float:
    """Take the logarithm of what may be 0, or less by rounding."""
    return math.log(chance) if chance > 0.0 else -math.inf


@inline
def weigh_exactly(state: State, work: Work) -> None:
    """Weigh the pair again, from every observation that has any weight."""
    work.pair.may_use_table = False
    work.pair.depth = UNDERFLOW
    weigh(state, work)


@inline
def _end_list(sources: Sources, count: int) -> None:
    """Keep so many responses, and give no share to the rest of their last vector."""
    sources.count = count
    store(sources.response, count, splat(0.0))
    store(sources.share, count, splat(0.0))


@routine
def list_exactly(state: State, work: Work) -> None:
    """List the responses that have any weight, with their shares, and with no correction yet."""
    sources = work.sources
    weigh_exactly(state, work)
    list_responses(sources, 0, state.data.y)
    count = 0
    negative = 0.0
    for i in range(sources.count):
        share = sources.share[i]
        sources.response[count] = sources.response[i]
        sources.share[count] = share
        count += share != 0.0
        negative -= min(share, 0.0)
    _end_list(sources, count)
    work.rises.negative = negative if is_corrected(state, work) else 0.0
    work.rises.count = 0
    work.rises.top = 1.0


@routine
def _sort(sources: Sources) -> None:
    """Put the listed responses in order, and merge those that are tied."""
    n = sources.count
    ascending = sources.distance
    shares = sources.gap
    sort_into(sources.response[:n], ascending[:n], sources.number[:n], as_ints(sources.columns))
    for i in range(n):
        shares[i] = sources.share[sources.number[i]]
    count = 0
    for i in range(n):
        if count and ascending[i] == sources.response[count - 1]:
            sources.share[count - 1] += shares[i]
        else:
            sources.response[count] = ascending[i]
            sources.share[count] = shares[i]
            count += 1
    _end_list(sources, count)


@routine
def _sum_between(work: Work, begin: int, end: int, low: float, high: float) -> float:
    """Add up what the responses ``begin:end`` put in a range."""
    h0 = work.pair.h0
    chance = 0.0
    for i in range(begin, end):
        response = work.sources.response[i]
        if h0 == 0.0:
            chance += work.sources.share[i] * (low < response <= high)
        else:
            inside = normal_between(
                (low - response) / h0, (high - response) / h0, (high - low) / h0
            )
            chance += work.sources.share[i] * inside
    return chance


@routine
def _change(work: Work, low: float, high: float) -> float:
    """Give the uncorrected ``F(high) - F(low)``, from the sorted responses that reach so far."""
    sources = work.sources
    reach = _REACH * work.pair.h0
    begin = count_up_to(sources.response, 0, sources.count, low - reach)
    end = count_up_to(sources.response, 0, sources.count, high + reach)
    return _sum_between(work, max(begin - 1, 0), end, low, high)


@routine
def _densities(work: Work, begin: int, end: int, at: float, nearest: float) -> tuple[float, float]:
    """Add up the positive and the negative densities, over that of a response so many h0 away."""
    sources = work.sources
    positive = negative = splat(0.0)
    for i in range(begin, end, LANES):
        z = (load(sources.response, i) - at) / work.pair.h0
        density = load(sources.share, i) * exp(minimum(0.5 * (nearest - z) * (nearest + z), 0.0))
        positive = positive + maximum(density, 0.0)
        negative = negative - minimum(density, 0.0)
    return total(positive), total(negative)


@routine
def _log_far_range(work: Work, event: Event) -> float:
    """Add up a range's chances in a unit in which the greatest cannot underflow."""
    sources = work.sources
    h0 = work.pair.h0
    greatest = -math.inf
    chance = 0.0
    for i in range(sources.count):
        response = sources.response[i]
        own = log_normal_between((event.low - response) / h0, (event.high - response) / h0)
        if own > greatest:
            chance *= math.exp(greatest - own)
            greatest = own
        if own > -math.inf:
            chance += sources.share[i] * math.exp(own - greatest)
    return greatest + logarithm(chance)


@routine
def uncorrected_log_chance(work: Work, event: Event) -> float:
    """Give the logarithm of an event's chance among the listed responses."""
    sources = work.sources
    if event.is_point:
        nearest = math.inf
        for i in range(sources.count):
            nearest = min(nearest, abs(sources.response[i] - event.low))
        nearest /= work.pair.h0
        positive, negative = _densities(work, 0, sources.count, event.low, nearest)
        return log_normal_pdf(nearest) + logarithm(positive - negative)
    chance = _sum_between(work, 0, sources.count, event.low, event.high)
    if abs(chance) < _LEAST_SUM and work.pair.h0 > 0.0:
        return _log_far_range(work, event)
    return logarithm(chance)


@routine
def _balance(work: Work, at: float) -> float:
    """Give the logarithm of the positive density over the negative, up to ``2 _SWAY`` in size.

    That is also the most by which it changes over one ``h0``.
    """
    sources = work.sources
    begin, end = within(sources.response[: sources.count], at, (_SWAY + 1.0) * work.pair.h0)
    positive, negative = _densities(work, begin, end, at, 0.0)
    work.effort += end - begin
    if positive == negative:
        return 0.0
    return min(max(logarithm(positive) - logarithm(negative), -2.0 * _SWAY), 2.0 * _SWAY)


@routine
def _find_turn(work: Work, low: float, at_low: float, high: float, at_high: float) -> float:
    """Find where the balance passes 0, between two points at which it is known."""
    turn = low
    for _ in range(_TURN_STEPS if low > -math.inf else 0):
        turn = high - (high - low) * (at_high / (at_high - at_low))
        balance = _balance(work, turn)
        if balance == 0.0:
            break
        if (balance > 0.0) == (at_high > 0.0):
            high, at_high = turn, balance
        else:
            low, at_low = turn, balance
    return turn


@inline
def _add_rise(work: Work, trough: float, peak: float, shortfall: float) -> float:
    """Record a rise unless it only makes up for some shortfall; give what is left of that."""
    rises = work.rises
    mass = _change(work, trough, peak) - shortfall
    if mass <= 0.0:
        return -mass
    k = rises.count
    if k < len(rises.mass):  # a density has fewer turns than responses
        rises.trough[k] = trough
        rises.peak[k] = peak
        rises.shortfall[k] = shortfall
        rises.mass[k] = mass
        rises.count += 1
        rises.top += mass
    return 0.0


@inline
def _step_on(work: Work, at: float, balance: float) -> float:
    """Go as far as cannot pass a turn, and over any gap; or to infinity, after all responses."""
    sources = work.sources
    h0 = work.pair.h0
    step = h0 * max(abs(balance) / (2.0 * _SWAY), 1.0 / SAMPLES)
    further = max(at + step, np.nextafter(at, math.inf))
    i = count_up_to(sources.response, 0, sources.count, at - _SWAY * h0)
    return float(max(further, sources.response[i] - _SWAY * h0)) if i < sources.count else math.inf


@routine
def _find_rises(work: Work, correction: int) -> None:
    """Walk along the sorted responses, from each turn of F to the next."""
    rises = work.rises
    sources = work.sources
    rises.trough = sources.distance
    rises.peak = sources.gap
    rises.shortfall = sources.weight
    rises.mass = sources.mass
    rises.top = 0.0
    is_rising = True
    last_turn = previous = -math.inf
    shortfall = previous_balance = 0.0
    at = sources.response[0] - _SWAY * work.pair.h0
    while at < math.inf:
        balance = _balance(work, at)
        if balance < 0.0 if is_rising else balance > 0.0:
            turn = _find_turn(work, previous, previous_balance, at, balance)
            if is_rising:
                shortfall = _add_rise(work, last_turn, turn, shortfall)
            elif correction == RUNNING_MAX:
                shortfall -= _change(work, last_turn, turn)
            is_rising = not is_rising
            last_turn = turn
        previous, previous_balance = at, balance
        at = _step_on(work, at, balance)
    if is_rising:
        _add_rise(work, last_turn, math.inf, shortfall)


@inline
def needs_correction(work: Work, chance: float) -> bool:
    """Tell whether the listed responses' negative weights may matter beside some chance."""
    return work.rises.negative > _NEGLIGIBLE * chance


@routine
def correct_exactly(state: State, work: Work) -> None:
    """Sort the listed responses, and apply the method's correction to them."""
    sources = work.sources
    _sort(sources)
    if work.pair.h0 > 0.0:
        _find_rises(work, state.estimator.correction)
    else:
        count, work.rises.top = correct_steps(sources, sources.count, state.estimator.correction)
        _end_list(sources, count)


@inline
def _gained(work: Work, k: int, at: float) -> float:
    """Give the mass of rise k up to a point that is past its trough."""
    rises = work.rises
    if at >= rises.peak[k]:
        return float(rises.mass[k])
    return max(_change(work, rises.trough[k], at) - rises.shortfall[k], 0.0)


@inline
def _is_rising(work: Work, rises: Rises, at: float) -> bool:
    k = count_up_to(rises.trough, 0, rises.count, at) - 1
    if k < 0 or at >= rises.peak[k]:
        return False
    return bool(rises.shortfall[k] == 0.0 or _gained(work, k, at) > 0.0)


@routine
def log_chance(work: Work, event: Event) -> float:
    """Do as `uncorrected_log_chance` does, with any correction that has been applied."""
    rises = work.rises
    chance = 0.0
    for k in range(0 if event.is_point else rises.count):
        low = max(event.low, rises.trough[k])
        high = min(event.high, rises.peak[k])
        if low < high:
            chance += min(_change(work, low, high), _gained(work, k, high))
    if chance >= _LEAST_SUM:
        return math.log(chance / rises.top)
    if rises.count and not _is_rising(work, rises, event.low):
        return -math.inf
    return uncorrected_log_chance(work, event) - math.log(rises.top)


@inline
def _step_with_beyond(work: Work, chance: float) -> float:
    """Find the least of the sorted responses that leaves no more than a chance beyond it."""
    sources = work.sources
    left = chance * work.rises.top * (1.0 + _SLACK)
    i = sources.count - 1
    while i > 0 and sources.share[i] <= left:
        left -= sources.share[i]
        i -= 1
    return float(sources.response[i])


@routine
def point_with_beyond(state: State, work: Work, chance: float) -> float:
    """Find the least standard response that has no more than a positive chance beyond it."""
    sources = work.sources
    h0 = work.pair.h0
    list_exactly(state, work)
    if needs_correction(work, chance):
        correct_exactly(state, work)
    else:
        _sort(sources)
    at = _step_with_beyond(work, chance)
    if h0 == 0.0 or abs(at) == PARKED:
        return at

    low = np.nextafter(sources.response[0] - _REACH * h0, -math.inf)
    high = np.nextafter(sources.response[sources.count - 1] + _REACH * h0, math.inf)
    steps = 0
    while low < at < high:
        beyond = log_chance(work, Event(False, at, math.inf))
        excess = beyond - math.log(chance)
        low, high = (at, high) if excess > 0.0 else (low, at)
        step = excess * math.exp(min(beyond - log_chance(work, Event(True, at, at)), UNDERFLOW))
        at += step * h0
        if abs(excess) < _LAST_EXCESS and low <= at <= high:
            return at
        steps += 1
        work.effort += sources.count
        if steps > _MOST_NEWTON_STEPS or not low < at < high:
            at = low / 2.0 + high / 2.0
    return float(high)
