"""Phi, its derivative and its inverse, one value at a time."""

import math

from ..runtime.compiler import inline, routine
from .lattice import LEAD, SLOTS_PER_H0

#: A lone response's CDF is 0 or 1 beyond this many ``h0``, ...
H0_REACH = LEAD / SLOTS_PER_H0[1]
#: ... where about this much of its tail is left.
_FAINTEST_TAIL = 4e-13
#: Polya's approximation is ``4 Phi (1 - Phi) = exp(-z^2 / 1.6)``, within a few percent of z.
_POLYA = 1.6
#: Halley's method cubes the error, so a step this short is the last one needed; ...
_LAST_STEP = 1e-4
#: ... and it comes within this many.
_MOST_STEPS = 4
#: Below this Phi nears underflow, and its asymptotic series is right to 1e-10.
_FAR_TAIL = -35.0
#: Over a range this narrow, two terms of a series give the chance to the last digit.
_NARROW = 1e-3


@inline
def normal_cdf(z: float) -> float:
    """Evaluate Phi."""
    return 0.5 * math.erfc(-z * math.sqrt(0.5))


@inline
def normal_pdf(z: float) -> float:
    """Evaluate the derivative of Phi."""
    return math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


@inline
def log_normal_pdf(z: float) -> float:
    """Evaluate the logarithm of Phi's derivative."""
    return -0.5 * z * z - 0.5 * math.log(2 * math.pi)


@inline
def _log_normal_cdf(z: float) -> float:
    if z > _FAR_TAIL:
        return math.log(normal_cdf(z))
    inverse = 1.0 / (z * z)
    series = 1.0 - inverse * (1.0 - 3.0 * inverse * (1.0 - 5.0 * inverse))
    return log_normal_pdf(z) - math.log(-z) + math.log(series)


@inline
def normal_between(low: float, high: float, width: float) -> float:
    """Evaluate ``Phi(high) - Phi(low)`` to its own digits, given their difference to its own."""
    middle = (low + high) / 2.0
    if width * max(abs(middle), 1.0) < _NARROW:
        return normal_pdf(middle) * width * (1.0 + ((width * middle) ** 2 - width**2) / 24.0)
    if low > 0.0:
        low, high = -high, -low
    return normal_cdf(high) - normal_cdf(low)


@routine
def log_normal_between(low: float, high: float) -> float:
    """Evaluate ``log(Phi(high) - Phi(low))``, however far in either tail."""
    if low > 0.0:
        low, high = -high, -low
    upper = _log_normal_cdf(high)
    lower = _log_normal_cdf(low)
    return upper + math.log(-math.expm1(lower - upper)) if lower < upper else -math.inf


@routine
def normal_quantile(u: float) -> float:
    """Invert Phi, by Halley's method from a rough start, within the reach of ``h0``."""
    tail = min(u, 1.0 - u)
    if tail < _FAINTEST_TAIL:
        return math.copysign(H0_REACH, u - 0.5)
    z = -math.sqrt(-_POLYA * math.log(4.0 * tail * (1.0 - tail)))
    for _ in range(_MOST_STEPS):
        step = (normal_cdf(z) - tail) / normal_pdf(z)
        z -= step / (1.0 + 0.5 * z * step)
        if abs(step) < _LAST_STEP:
            break
    return z if u < 0.5 else -z
