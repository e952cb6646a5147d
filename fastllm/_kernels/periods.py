"""Periods: wrapping into one, and a start that the data pick, so no choice follows x's origin."""

import math

import numpy as np

from .codes import LIMIT
from .runtime.compiler import entry, inline, routine
from .runtime.simd import extremes
from .runtime.spans import Floats

#: A Gaussian's copies are left out once they all weigh under ``exp(-CUT)`` of the lightest row.
CUT = 32.0
#: A Gaussian this many periods wide gives every row the same weight, to 1e-19.
FLAT = 1.5
#: Places that differ by under about this share of the data's arc differ by rounding alone.
_ROUNDING = 2.0**-32
#: Gaps that differ by under this share of the period are equally wide.
_EQUALLY_WIDE = 1e-9
#: A share of the period that no even design has among its steps.
_OFF_ANY_STEP = math.sqrt(2) / 100


@inline
def wrap(x: float, period: float) -> float:
    """Bring a value within the first period."""
    wrapped = x + period * (x < 0.0) if -period < x < period else x % period  # which is slow
    return 0.0 if wrapped == period else wrapped


@entry
def wrap_each(x: Floats, period: float) -> None:
    """Do as `wrap` does, in place. A value that no fit would take is left to be refused."""
    for i in range(len(x)):
        if abs(x[i]) <= LIMIT:
            x[i] = wrap(x[i], period)


@inline
def _seasonal_peak(x: Floats, y: Floats, mass: Floats, period: float) -> float:
    """Give the share of the period at which y's first harmonic peaks."""
    low, high = extremes(y)
    unit = high - low if high > low else 1.0
    whole = moment = 0.0
    for i in range(len(y)):
        whole += mass[i]
        moment += mass[i] * ((y[i] - low) / unit)
    cosines = sines = cosine = sine = 0.0
    for i in range(len(y)):
        if i == 0 or x[i] != x[i - 1]:
            cosine = math.cos(math.tau * (x[i] / period))
            sine = math.sin(math.tau * (x[i] / period))
        centred = mass[i] * ((y[i] - low) / unit - moment / whole)
        cosines += centred * cosine
        sines += centred * sine
    return math.atan2(sines, cosines) / math.tau


@inline
def _gap_before(ascending: Floats, i: int, period: float) -> float:
    return ascending[i] - (ascending[i - 1] if i else ascending[len(ascending) - 1] - period)


@routine
def widest_gap(ascending: Floats, period: float) -> float:
    """Measure the widest gap between places. A period of 0 leaves none round their ends."""
    widest = _gap_before(ascending, 0, period)
    for i in range(1, len(ascending)):
        widest = max(widest, ascending[i] - ascending[i - 1])
    return max(widest, 0.0)


@entry
def find_start(ascending: Floats, y: Floats, mass: Floats, period: float) -> float:
    """Find the x that follows the widest gap; of several, the first after y's seasonal peak."""
    widest = widest_gap(ascending, period)
    peak = _seasonal_peak(ascending, y, mass, period) + _OFF_ANY_STEP
    start = 0.0
    least_wait = math.inf
    for i in range(len(y)):
        if _gap_before(ascending, i, period) >= widest - _EQUALLY_WIDE * period:
            wait = (ascending[i] / period - peak) % 1.0
            if wait < least_wait:
                start = ascending[i]
                least_wait = wait
    return start


@entry
def measure_from_start(x: Floats, start: float, period: float, out: Floats) -> None:
    """Measure places from the start of their period, without the rounding that an origin leaves."""
    arc = period * _ROUNDING
    for i in range(len(x)):
        out[i] = wrap(x[i] - start, period)
        arc = max(arc, out[i])
    step = math.ldexp(_ROUNDING, math.frexp(arc)[1])
    for i in range(len(x)):
        out[i] = wrap(np.rint(out[i] / step) * step, period)
