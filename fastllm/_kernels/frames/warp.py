"""Between y and the standard scale.

A row on a bound has an infinite warp. It is *parked* at ``-PARKED`` or ``PARKED``, so far from all
others that no smoothing reaches it, and the usual kernels then treat it as the atom that it is.

With one bound, the warp is the logarithm of the distance from it up to a *bend*, and that
logarithm's tangent beyond. So far responses are never exponentiated.

Among whole numbers, an atom with a chance of its own leaves a *gap* of one in the other responses.
The warp closes it, so that smoothing can neither fill it nor be misled by it.
"""

import math

import numpy as np

from ..codes import TINY
from ..frame import Support
from ..runtime.compiler import entry, inline, kernel, routine
from ..runtime.simd import Vector, largest, magnitude, maximum, minimum, splat, where
from ..runtime.spans import Floats
from ..work import Pair
from .atoms import NO_ATOM, write_atoms

PARKED = 1e200
#: The CDF at a bound is read this far out, between its atom and the rest.
PAST_AN_ATOM = 1e199
#: All that is inside the bounds lies within this on the standard scale, ...
INTERIOR = 1e150
#: ... and with bounds ``h0`` is at most this, so that it reaches no atom.
GREATEST_H0 = 1e100
#: ``exp`` is finite up to this.
_GREATEST_EXPONENT = 709.0
#: The relative spacing of floats, and more doublings of it than any warp's rounding needs.
_SPACING, _MOST_NUDGES = 2.0**-53, 64
#: So many spacings from a bound or a step, a value stays on its own side whatever is rounded.
_CLEARANCE = 32.0


@inline
def is_one_sided(support: Support) -> bool:
    """Tell whether the warp is a logarithm, and not a logit or none."""
    return support.is_bounded and math.isinf(support.high - support.low)


@inline
def exp_or_infinity(exponent: float) -> float:
    """Compute ``exp``, which Python itself would refuse to let overflow."""
    return math.inf if exponent > _GREATEST_EXPONENT else math.exp(exponent)


@inline
def _close_gaps(support: Support, y: float) -> float:
    closed = y
    for k in range(len(support.atoms) if support.has_gaps else 0):
        closed -= min(max(y - support.atoms[k] + 0.5, 0.0), 1.0)
    return closed


@inline
def _open_gaps(support: Support, closed: float) -> float:
    if not support.has_gaps:
        return closed
    y = closed
    for k in range(len(support.atoms)):
        y += y > support.atoms[k] - 0.5
    return min(max(y, support.low), support.high)


@inline
def _logarithm(support: Support, distance: float) -> float:
    if 0.0 < support.bend < distance:
        return math.log(support.bend) + min(distance / support.bend - 1.0, INTERIOR)
    return math.log(distance)


@inline
def _distance(support: Support, logarithm: float) -> float:
    """Invert `_logarithm`."""
    past = logarithm - math.log(support.bend) if support.bend else 0.0
    return support.bend * (1.0 + past) if past > 0.0 else exp_or_infinity(logarithm)


@routine
def warp(support: Support, response: float) -> float:
    """Take a response to the whole line."""
    y = _close_gaps(support, response)
    if not support.is_bounded:
        return y
    low = _close_gaps(support, support.low)
    high = _close_gaps(support, support.high)
    if y <= low:
        return -math.inf
    if y >= high:
        return math.inf
    above = _logarithm(support, y - low) if low > -math.inf else 0.0
    below = _logarithm(support, high - y) if high < math.inf else 0.0
    return above - below


@entry
def warp_each(support: Support, y: Floats, out: Floats) -> None:
    """Warp responses, to the very bits that points are warped to."""
    for i in range(len(y)):
        out[i] = warp(support, y[i])


@entry
def warp_responses(support: Support, y: Floats, out: Floats) -> None:
    """Do as `warp_each` does, and make the responses on atoms infinite, as those on bounds are."""
    write_atoms(support.atoms, y, out)
    for i in range(len(y)):
        warped = warp(support, y[i])
        is_atom = (out[i] != NO_ATOM) & (y[i] < support.high)
        out[i] = -math.inf if is_atom else warped


@routine
def distance_from_bound(support: Support, y: float) -> float:
    """Measure a response from a single bound, as the warp does."""
    bound = support.low if support.high == math.inf else support.high
    return abs(_close_gaps(support, y) - _close_gaps(support, bound))


@inline
def warp_slope(support: Support, y: float) -> float:
    """Differentiate the warp, inside the bounds."""
    if not support.is_bounded:
        return 1.0
    slope = 1.0 / (y - support.low) + 1.0 / (support.high - y)
    return max(slope, 1.0 / support.bend) if support.bend else slope


@inline
def _open_side(support: Support) -> float:
    return 1.0 if support.high == math.inf else -1.0


@inline
def bend_point(support: Support, pair: Pair) -> float:
    """Give the standard response at which a warp with a bend turns straight."""
    return (_open_side(support) * math.log(support.bend) - pair.location) / pair.spread


@inline
def is_past_bend(support: Support, pair: Pair, standard: float) -> bool:
    """Tell whether a warp has turned straight at a standard response."""
    if support.bend == 0.0:
        return False
    return _open_side(support) * (standard - bend_point(support, pair)) >= 0.0


@kernel
def _unwarp(support: Support, warped: float) -> float:
    low = _close_gaps(support, support.low)
    high = _close_gaps(support, support.high)
    if low == -math.inf:
        return _open_gaps(support, high - _distance(support, -warped))
    if high == math.inf:
        closed = low + _distance(support, warped)
    else:
        inside = (high - low) / (1.0 + exp_or_infinity(abs(warped)))
        closed = low + inside if warped < 0.0 else high - inside
    if support.has_gaps and warped > -math.inf:  # the bound itself would round down to its atom
        closed = max(closed, low + min(_CLEARANCE * _SPACING * (abs(low) + 1.0), 0.5))
    return _open_gaps(support, closed)


@entry
def unwarp_each(support: Support, warped: Floats, out: Floats) -> None:
    """Undo `warp_each`."""
    for i in range(len(warped)):
        out[i] = _unwarp(support, warped[i])


@routine
def reading_point(support: Support, y: float) -> float:
    """Give the warped point at which the smooth estimate is F(y)."""
    if support.is_discrete:
        whole = np.floor(y)
        if whole < support.low:
            return -math.inf
        y = math.inf if whole + 1.0 > support.high else whole + 0.5
    return -PAST_AN_ATOM if support.is_bounded and y == support.low else warp(support, y)


@inline
def to_standard(support: Support, pair: Pair, warped: Vector) -> Vector:
    """Remove the trend from warped points."""
    standard = (warped - pair.location) / pair.spread
    if not support.is_bounded:
        return standard
    inside = minimum(maximum(standard, -INTERIOR), INTERIOR)
    return where(magnitude(warped) < PAST_AN_ATOM, inside, warped)


@kernel
def standard_point(support: Support, pair: Pair, y: float) -> float:
    """Give the point on the standard scale at which the smooth estimate is F(y)."""
    return largest(to_standard(support, pair, splat(reading_point(support, y))))


@routine
def smooth_response(support: Support, pair: Pair, standard: float) -> float:
    """Go from the standard scale to y, without rounding to a whole number."""
    warped = pair.location + pair.spread * standard
    if not support.is_bounded:
        return _open_gaps(support, warped)
    if abs(standard) >= PAST_AN_ATOM:
        return support.low if standard < 0.0 else support.high
    return _unwarp(support, warped)


@inline
def within_support(support: Support, y: float) -> float:
    """Keep a value between the least and the greatest that y can take."""
    least = np.ceil(support.low) if support.is_discrete else support.low
    greatest = np.floor(support.high) if support.is_discrete else support.high
    return float(min(max(y, least), greatest) + 0.0)  # which turns -0 into 0


@kernel
def to_response(support: Support, pair: Pair, standard: float) -> float:
    """Go from the standard scale to y."""
    y = smooth_response(support, pair, standard)
    return within_support(support, np.ceil(y - 0.5)) if support.is_discrete else y


@routine
def step_response(support: Support, pair: Pair, standard: float) -> float:
    """Go from a step to a y at which F has taken that step, which rounding might leave short."""
    y = smooth_response(support, pair, standard)
    nudge = max(abs(y) * _SPACING, TINY)
    for _ in range(_MOST_NUDGES):
        if not standard_point(support, pair, y) < standard:
            break
        y = min(y + nudge, support.high)
        nudge *= 2.0
    return y


@inline
def before_step(support: Support, pair: Pair, y: float) -> float:
    """Go back from a y by more than rounding can have moved a step, but not past a bound."""
    if support.is_bounded and not support.low < y < support.high:
        return y
    rounded = (abs(pair.location) + abs(warp(support, y))) / warp_slope(support, y)
    before = y - max(_CLEARANCE * _SPACING * (abs(y) + rounded), TINY)
    return float(max(before, support.low)) if support.is_bounded else before
