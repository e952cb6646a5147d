"""The choices that ``fit`` makes, in order: the trend, the bandwidth in x, and ``h0``."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._estimate.estimate import data_of
from .._input.sample import Sample
from .._kernels.codes import LIMIT
from .._scales.local_mean import LocalMean
from .._types import Floats
from .checks import check_usable
from .scorer import Options, Scorer
from .search import search, search_trend
from .smoothing import DETRENDED_H0_FACTOR, H0_FACTOR, auto_h0, paper_h0, reference_h0

DEFAULT_LOSS = "mse"


class Detrended(NamedTuple):
    """The trend's bandwidth, and what it leaves of each response."""

    bandwidth: float
    residuals: Floats


class Bandwidths(NamedTuple):
    """The bandwidths in x and in y."""

    bandwidth: Floats
    h0: float


def remove_trend(sample: Sample, options: Options, degree: int) -> Detrended:
    """Choose a trend, and take each row's residual from the fit without it or its copies."""
    distinct, place = sample.without_copies()
    bandwidth = search_trend(Scorer(distinct.without_negligible(), options), degree)
    trend = LocalMean(data_of(distinct, distinct.y), degree, bandwidth)
    residuals = trend.residuals(options.threads)
    if not np.all(np.abs(residuals) <= LIMIT):
        raise ValueError(
            "detrend overflowed in extrapolating to a far x; leave it out, or rescale y"
        )
    return Detrended(bandwidth, residuals[place])


def choose_bandwidths(
    sample: Sample,
    options: Options,
    bandwidth: Floats | None,
    h0: float | str,
    residuals: Floats | None,
) -> Bandwidths:
    """Choose a bandwidth if none is given, and follow any rule for ``h0``.

    They are for the ``residuals`` of a trend, if there is one.
    """
    loss = DEFAULT_LOSS
    factor = H0_FACTOR
    if residuals is not None:
        sample = replace(sample, y=residuals)
        loss = "crps"  # there is no mean left to fit, so only the distribution can choose
        factor = DETRENDED_H0_FACTOR

    if bandwidth is None or h0 == "auto":
        scorer = Scorer(sample.without_copies().sample.without_negligible(), options)
        if bandwidth is None:
            scores = search(scorer, loss, h0, factor)
            check_usable(scores.score)
            bandwidth = scores.best
        if h0 == "auto":
            h0 = auto_h0(scorer, bandwidth, factor)
    if h0 == "paper":
        h0 = float(paper_h0(sample, bandwidth))
    elif isinstance(h0, str):
        h0 = reference_h0(sample.y, sample.mass)
    return Bandwidths(bandwidth, h0)
