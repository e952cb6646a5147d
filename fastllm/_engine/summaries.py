"""Subsets, extremes, quantiles, spreads and fences of rows that have weights."""

import math
from typing import NamedTuple

import numpy as np

from .._kernels.fitting.summaries import LEAST_VALUES, NORMAL_RANGES, ONE_IN, TAILS, WILD
from .._types import Flags, Floats, Ints

#: Up to this many values, setting up one of NumPy's reductions takes longer than running it.
_SHORT = 2048
#: The counts of observations that are one row each.
UNCOUNTED = np.empty(0)


def counts_of(count: Floats, some: Ints | slice | Flags) -> Floats:
    """Take the counts of some observations, if there are any counts."""
    return count[some] if len(count) else count


class Subset(NamedTuple):
    """Some observations, each with the weight and any count of rows that it stands for."""

    rows: Ints
    weight: Floats
    counts: Floats = UNCOUNTED

    def thinned(self, most: int) -> "Subset":
        """Take up to so many rows, at even steps of the weight. A heavy row may take several."""
        if len(self.rows) <= most:
            return self
        if self.weight.min() == self.weight.max():
            taken = (2 * np.arange(most, dtype=np.int64) + 1) * len(self.rows) // (2 * most)
            return Subset(self.rows[taken], np.ones(most))
        reached = np.cumsum(self.weight)
        steps = (2 * np.arange(most) + 1) * reached[-1] / (2 * most)
        taken, times = np.unique(np.searchsorted(reached, steps, "right"), return_counts=True)
        count = np.minimum(self.counts[taken], times) if len(self.counts) else self.counts
        return Subset(self.rows[taken], times.astype(np.float64), count)

    def where(self, wanted: Flags) -> "Subset":
        """Keep some of the rows."""
        return Subset(self.rows[wanted], self.weight[wanted], counts_of(self.counts, wanted))


def extremes(values: Floats) -> tuple[float, float]:
    """Find the least and the greatest of some values, which are both NaN if any is."""
    if values.size <= _SHORT:
        return values.item(values.argmin()), values.item(values.argmax())
    return float(values.min()), float(values.max())


def known_extremes(values: Floats) -> tuple[float, float]:
    """Do as `extremes` does, for the values that are not NaN if there are any."""
    low, high = extremes(values)
    if math.isnan(low):
        return float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))
    return low, high


def effective_size(weight: Floats, count: Floats = UNCOUNTED) -> float:
    """Count the equally weighted rows that some rows are worth, by Kish's formula."""
    scaled = weight / weight.max()
    return float(scaled.sum() ** 2 / np.sum(scaled**2 / count if len(count) else scaled**2))


def quantiles(values: Floats, weight: Floats, levels: Floats | list[float]) -> Floats:
    """Interpolate between weighted values. With equal weights, this is ``np.quantile``."""
    order = np.argsort(values)
    middles = np.cumsum(weight[order]) - weight[order] / 2
    wanted = middles[0] + np.multiply(levels, middles[-1] - middles[0])
    return np.interp(wanted, middles, values[order])


def median(values: Floats, weight: Floats) -> float:
    """Find the weighted median."""
    return float(quantiles(values, weight, [0.5])[0])


def spread(values: Floats, weight: Floats) -> float:
    """Estimate a standard deviation from the narrowest central range that is not degenerate."""
    tails = np.array(TAILS)
    low, high = np.split(quantiles(values, weight, np.r_[tails, 1 - tails]), 2)
    estimates = (high - low) / NORMAL_RANGES
    return float(estimates[np.argmax(estimates > 0)])


def _central_range(values: Floats, mass: Floats) -> tuple[float, float]:
    """Give the least range that holds the central 98%, both by count and by weight."""
    outside = len(values) // ONE_IN + 1
    low, high = np.partition(values, (outside, -outside - 1))[[outside, -outside - 1]].tolist()
    if mass.min() == mass.max():
        return low, high
    order = np.argsort(values)
    reached = np.cumsum(mass[order])
    tail = reached[-1] / ONE_IN
    ends = np.searchsorted(reached, [tail, reached[-1] - tail])
    first, last = values[order[np.clip(ends, 1, len(values) - 2)]].tolist()
    return min(low, first), max(high, last)


def fences(values: Floats, mass: Floats, ranges: float = WILD) -> tuple[float, float]:
    """Give the limits that lie so many ranges beyond the central range, if there is one."""
    if len(values) >= LEAST_VALUES:
        low, high = _central_range(values, mass)
        if high > low:
            return low - ranges * (high - low), high + ranges * (high - low)
    return -math.inf, math.inf
