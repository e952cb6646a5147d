"""A place on a period that the data pick out themselves, so that no choice follows x's origin."""

import numpy as np

from .._engine.pairs import contiguous
from .._engine.sorting import sort
from .._kernels import periods
from .._types import Floats


def find_start(x: Floats, y: Floats, mass: Floats, period: float) -> float:
    """Find the x that follows the widest gap; of several, the first after y's seasonal peak."""
    ascending, order = sort(contiguous(x))
    return periods.find_start(ascending, y[order], mass[order], period)


def from_start(x: Floats, start: float, period: float) -> Floats:
    """Measure places from the start of their period, without the rounding that an origin leaves."""
    turned = np.empty(len(x))
    periods.measure_from_start(contiguous(x), start, period, turned)
    return turned
