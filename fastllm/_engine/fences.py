"""The limits beyond which a value is wild."""

import math

import numpy as np

from .._types import Floats

#: Fewer values than this say too little of what is wild.
_LEAST_VALUES = 10
#: One value in so many, and one more, lies beyond each end of the central range.
_ONE_IN = 100
#: A response is wild this many central ranges beyond the central range.
_WILD = 3.0


def central_range(values: Floats, mass: Floats) -> tuple[float, float]:
    """Give the least range that holds the central 98%, both by count and by weight."""
    outside = len(values) // _ONE_IN + 1
    low, high = np.partition(values, (outside, -outside - 1))[[outside, -outside - 1]].tolist()
    if mass.min() == mass.max():
        return low, high
    order = np.argsort(values)
    reached = np.cumsum(mass[order])
    tail = reached[-1] / _ONE_IN
    ends = np.searchsorted(reached, [tail, reached[-1] - tail])
    first, last = values[order[np.clip(ends, 1, len(values) - 2)]].tolist()
    return min(low, first), max(high, last)


def fences(values: Floats, mass: Floats, ranges: float = _WILD) -> tuple[float, float]:
    """Give the limits that lie so many ranges beyond the central range, if there is one."""
    if len(values) >= _LEAST_VALUES:
        low, high = central_range(values, mass)
        if high > low:
            return low - ranges * (high - low), high + ranges * (high - low)
    return -math.inf, math.inf
