"""The ``anw`` weights ``K / (1 + lambda g)``, where ``g = K d``.

``lambda`` is the root of ``sum(mass g / (1 + lambda g))``, and lies between 0 and the *pole* at
which one row's divisor vanishes. A light row balances a heavy one only very near that pole, where
``1 + lambda g`` cancels. So g is scaled to be -1 at the pole's row, and the divisor is written

    (1 + odds excess) / (1 + odds),  with excess = 1 + g  and  odds = lambda / (1 - lambda),

in which nothing is negative.
"""

import math

from ..runtime.compiler import inline, routine
from ..runtime.simd import (
    LANES,
    largest,
    load,
    magnitude,
    maximum,
    minimum,
    smallest,
    splat,
    store,
    total,
    where,
)
from ..runtime.spans import Floats
from ..state import State
from ..work import Pair, Sources
from .shapes import GAUSSIAN, INNER_POWER, OUTER_POWER, UNIFORM
from .sources import LEAST_VARIANCE, normalize, rescale

#: An excess under this has lost three digits as ``1 + g``, ...
_RIVAL = 1e-3
#: ... which the odds magnify. They are at most ``exp(data.depth)``, and up to this it is harmless.
SHALLOW = math.log(1e5)
#: No ratio of total mass to least mass reaches this.
_GREATEST_ODDS = 1e308
#: After a relative step of this size, Newton's method is within its square of the root.
_LAST_STEP = 1e-7
#: Newton's method only doubles the odds where they are far too small. So from this iteration
#: on, a long step gives way to bisection.
_PATIENCE = 4
_LONG_STEP = 0.25
#: Bisection alone would have converged by now.
_MOST_ITERATIONS = 100


@inline
def _columns(sources: Sources) -> tuple[Floats, Floats]:
    """Give the columns of g and of the excess."""
    return sources.columns, sources.columns[len(sources.gap) :]


@inline
def _log_ratio(shape: int, u: float, stretch: float) -> float:
    """Give the logarithm of ``K(v) v`` over ``K(u) u``, where ``v = u (1 + stretch)``."""
    longer = math.log1p(stretch)
    if shape == GAUSSIAN:
        return longer - u * stretch * u * (1.0 + 0.5 * stretch)
    if shape == UNIFORM:
        return longer
    power = INNER_POWER[shape]
    fall = math.expm1(power * longer) / math.expm1(-power * math.log(u))
    return longer + OUTER_POWER[shape] * math.log1p(-fall)


@inline
def _separate_rivals(sources: Sources, x: Floats, shape: int, at: float, b: float) -> None:
    """Take the smallest excesses from differences in x, since ``K d`` is flat at its peak."""
    _, excess = _columns(sources)
    row = 0
    for i in range(sources.count):
        row = i if excess[i] < excess[row] else row
    pole = x[sources.number[row]]
    least = 0.0
    for i in range(sources.count):
        if excess[i] < _RIVAL and x[sources.number[i]] != pole:
            stretch = (x[sources.number[i]] - pole) / (pole - at)
            excess[i] = -math.expm1(_log_ratio(shape, abs(pole - at) / b, stretch))
            least = min(least, excess[i])
    for i in range(sources.count):  # rounding may have put the pole at the wrong row
        excess[i] -= least


@inline
def _find_odds(sources: Sources, greatest_excess: float) -> float:
    """Solve for the odds, by Newton's method within a bracket."""
    # No divisor changes faster than ``odds + floor`` does, so steps are relative to that.
    floor = 1.0 / greatest_excess
    g, excess = _columns(sources)
    size = lo = floor
    hi = _GREATEST_ODDS
    for iteration in range(_MOST_ITERATIONS):
        odds = size - floor
        rest = 1.0 / (1.0 + odds)
        imbalance = slope = splat(0.0)
        for i in range(0, sources.count, LANES):
            term = load(g, i) / (rest + (odds * rest) * load(excess, i))
            pull = load(sources.mass, i) * term
            imbalance = imbalance + pull
            slope = slope + pull * (term * rest * (rest * size))
        step = total(imbalance) / total(slope)
        newton = size + size * step
        if abs(step) <= _LAST_STEP:
            return max(newton - floor, 0.0)
        if total(imbalance) > 0.0:
            lo = size
        else:
            hi = size
        slow = iteration >= _PATIENCE and abs(step) > _LONG_STEP
        size = newton if lo < newton < hi and not slow else math.sqrt(lo) * math.sqrt(hi)
    return max(size - floor, 0.0)


@routine
def balance(sources: Sources, state: State, pair: Pair, target: float) -> bool:
    """Turn kernel weights into ``anw``'s, and tell if those exist. O(count).

    ``target`` is the target's own gap.
    """
    count = sources.count
    g, excess = _columns(sources)
    low = high = heaviest = splat(0.0)
    for i in range(0, count, LANES):
        mass = magnitude(load(sources.mass, i))
        moment = where(mass > 0.0, load(sources.weight, i) * (target - load(sources.gap, i)), 0.0)
        store(g, i, moment)
        low = minimum(low, moment)
        high = maximum(high, moment)
        heaviest = maximum(heaviest, mass)
    if not sources.tabled:  # a row's mass must stay that of its columns
        rescale(sources.mass, count, 1.0 / largest(heaviest))
    below, above = -smallest(low), largest(high)
    if min(below, above) < LEAST_VARIANCE:
        normalize(sources)
        return max(below, above) == 0.0  # all the weight is at the target

    imbalance = splat(0.0)
    for i in range(0, count, LANES):
        imbalance = imbalance + load(sources.mass, i) * (load(g, i) * (1.0 / below))
    pole = -below if total(imbalance) > 0.0 else above
    for i in range(0, count, LANES):
        scaled = load(g, i) / -pole
        store(g, i, scaled)
        store(excess, i, 1.0 + scaled)
    if state.data.depth > SHALLOW and not sources.tabled:
        shape = state.estimator.shape
        _separate_rivals(sources, state.data.x, shape, pair.at[0], pair.bandwidth[0])

    odds = _find_odds(sources, (below + above) / abs(pole))
    rest = 1.0 / (1.0 + odds)
    for i in range(0, count, LANES):
        weight = load(sources.weight, i) / (rest + (odds * rest) * load(excess, i))
        store(sources.weight, i, where(magnitude(load(sources.mass, i)) > 0.0, weight, 0.0))
    normalize(sources)
    return True
