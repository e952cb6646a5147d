"""The undersmoothed estimate that intervals are built around.

At a bandwidth that is best for the estimate, bias is about as large as the standard error, and
percentile intervals can cover less than half of the time. An undersmoothed estimate's bias is
small beside its own bootstrap spread.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._engine.summaries import effective_size as effective_number
from .._engine.summaries import spread
from .._estimate.dependence import rows_per_group
from .._estimate.estimate import Estimate
from .._kernels.fitting.candidates import HALF_WIDTH
from .._kernels.law.readouts import QUANTILE, SQUARED_WEIGHTS, Readout
from .._types import Flags, Floats
from .refitting import Statistic

#: Halving the bandwidth leaves a quarter of the bias, for 1.4 times the standard error.
_BANDWIDTH = 0.5
#: This halves the bias in y. Less smoothing than that makes intervals erratic at the edges.
_H0 = 0.7
#: With groups, a bandwidth is first cut to this times x's spread and ``groups^(-1 / (d + 4))``.
_OF_A_SPREAD = 1.2
#: A spread needs at least this many effective observations.
_LEAST_SIZE = 2.0
#: One group has all the weight if the groups' ``sum(w^2)`` is over this.
_NEARLY_ALL = 0.99


@dataclass(frozen=True)
class Undersmoothed:
    """The undersmoothed estimate at some targets.

    Its quantiles are not rounded for a discrete y, since a spread of whole numbers says too little.
    """

    estimate: Estimate
    at: Floats
    bandwidth: Floats  #: (targets, d)

    def statistic(self, readout: Readout, points: Floats, count: int) -> Statistic:
        """Ask for it on ``count`` replicates."""
        h0 = self.estimate.settings.h0
        return Statistic(readout, self.at, points, self.bandwidth, h0, count, is_undersmoothed=True)

    def compute(self, readout: Readout, points: Floats) -> Floats:
        """Evaluate it on the data, into the shape (targets, points)."""
        request = self.estimate.request(self.at, self.bandwidth)
        estimate = self.estimate.unrounded() if readout == QUANTILE else self.estimate
        return estimate.compute(readout, request, points)


def widest_for_groups(estimate: Estimate) -> Floats:
    """Give the widest bandwidths that may be undersmoothed, where whole groups are resampled.

    A few groups can hardly show a curve, so cross-validation often takes a nearly global window,
    half of which is as biased. A trend has windows of its own.
    """
    sample = estimate.sample
    assert sample.group is not None
    is_continuous = ~sample.schema.is_categorical
    groups = effective_number(np.asarray(np.bincount(sample.group, sample.mass), np.float64))
    reference = _OF_A_SPREAD * groups ** (-1 / (np.count_nonzero(is_continuous) + 4))
    if not estimate.smoother.is_gaussian:
        reference *= HALF_WIDTH
    widest = reference * np.array([spread(x, sample.mass) for x in sample.x_from_starts])
    return np.where(is_continuous & (widest > 0) & (not estimate.frame.has_trend), widest, np.inf)


def undersmooth(estimate: Estimate, at: Floats, widest: Floats | float = np.inf) -> Undersmoothed:
    """Shrink the bandwidths; not in x where that would leave too few observations."""
    settings = estimate.settings
    has_labels = estimate.standard.schema.is_categorical
    continuous = max(int(np.count_nonzero(~has_labels)), 1)
    factor = _BANDWIDTH ** (1 / math.sqrt(continuous))
    factors = np.where(has_labels, factor**2, factor)  # bias is linear in lambda
    narrow = np.minimum(estimate.bandwidth, widest) * factors
    non_negative = estimate.with_method("anw" if settings.method == "anw" else "lc")
    squares = non_negative.compute(SQUARED_WEIGHTS, estimate.request(at, narrow))
    squares *= rows_per_group(non_negative, estimate.request(at, narrow))
    bandwidth = np.where(squares[:, None] <= 1 / _LEAST_SIZE, narrow, estimate.bandwidth)
    return Undersmoothed(estimate.undersmoothed(settings.h0 * _H0), at, bandwidth)


def effective_size(estimate: Estimate, at: Floats) -> Floats:
    """Count the equally weighted observations that each estimate is worth, and a few at least."""
    return np.maximum(1 / estimate.compute(SQUARED_WEIGHTS, estimate.request(at)), _LEAST_SIZE)


def effective_groups(estimate: Estimate, at: Floats) -> Floats:
    """Likewise count the groups, behind the trend if those are fewer."""
    request = estimate.request(at)
    squares = estimate.compute(SQUARED_WEIGHTS, request)
    squares = np.maximum(squares, estimate.frame.uncertainty(at, estimate.threads).location)
    return np.maximum(1 / (squares * rows_per_group(estimate, request)), _LEAST_SIZE)


def rests_on_one_group(estimate: Estimate, at: Floats) -> Flags:
    """Tell the targets whose error resampling cannot show, since one group has all the weight."""
    non_negative = estimate.with_method("lc")
    request = estimate.request(at)
    squares = non_negative.compute(SQUARED_WEIGHTS, request)
    return np.asarray(squares * rows_per_group(non_negative, request) > _NEARLY_ALL)
