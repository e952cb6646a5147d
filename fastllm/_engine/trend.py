"""Fitting and evaluating the trend on all threads."""

import functools
import math
from collections.abc import Callable

import numpy as np

from .._kernels.pairs import scratch as assemble
from .._kernels.runtime.simd import Floats, Ints
from .._kernels.state import Data, Sources, Trend
from .._kernels.weights.trend import evaluate_trend, make_trend
from .threads import share

#: Nanoseconds for one value of the trend.
_COST = 800.0


def _scratch(data: Data) -> Callable[[int], Sources]:
    room = assemble.least_room(len(data.y), 1, 0, 1)
    return functools.cache(lambda thread: assemble.make_work(room).sources)


def fences(values: Floats, ranges: float = 3.0) -> tuple[float, float]:
    """Give the limits beyond which a value is wild: so many ranges past the central 98%."""
    if len(values) >= 10:
        k = len(values) // 100 + 1
        low, high = np.partition(values, (k, -k - 1))[[k, -k - 1]].tolist()
        if high > low:
            return low - ranges * (high - low), high + ranges * (high - low)
    return -math.inf, math.inf


def fit_trend(data: Data, degree: int, bandwidth: float) -> Trend:
    """Prepare the local polynomial mean of ``data.y``."""
    return make_trend(data, degree, bandwidth, fences(data.y), _scratch(data)(0))


def no_trend() -> Trend:
    """Make the trend that is zero everywhere."""
    none = np.empty(0)
    return Trend(0, 1.0, 0.0, 0.0, none, none, none, none, none)


def trend_values(
    trend: Trend, data: Data, at: Floats, leave: Ints | None, threads: int
) -> tuple[Floats, Floats]:
    """Evaluate the trend at finite targets, as ``trend_at`` does."""
    at, (out, squares), sources = np.array(at), np.empty((2, len(at))), _scratch(data)
    left = np.full(len(at), -1) if leave is None else np.array(leave)

    def step(thread: int, lo: int, hi: int) -> int:
        evaluate_trend(
            trend, data, sources(thread), at[lo:hi], left[lo:hi], out[lo:hi], squares[lo:hi]
        )
        return hi

    share(step, 0, len(at), _COST, threads)
    return out, squares


def remove_trend(data: Data, degree: int, bandwidth: float, threads: int) -> Floats:
    """Compute the leave-one-out residuals."""
    # A trend near 1e9 would be rounded to 1e-7, however small the residuals are.
    data = data._replace(y=data.y - np.median(data.y))
    trend = fit_trend(data, degree, bandwidth)
    return data.y - trend_values(trend, data, data.x, np.arange(len(data.x)), threads)[0]
