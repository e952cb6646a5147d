"""Choosing where the warp of a y with one bound turns from a logarithm into a line."""

from dataclasses import replace

import numpy as np

from .._engine.summaries import quantiles
from .._frames.index import along_index
from .._frames.warping import distances, warp, warped
from .._input.sample import Sample
from .._kernels.codes import LIMIT, TINY
from .._types import Floats
from . import tuning
from .bins import Bins
from .trend import Candidates, Trend, rows_for_trend

#: The mean size of the error in rounding to a whole number.
_ROUNDING = 0.25
#: A bend is at least this share of the greatest distance, so that no warped y overflows.
_LEAST_BEND = 1e-100


def _bent(sample: Sample, bend: float) -> Sample:
    return replace(sample, support=replace(sample.support, bend=float(np.clip(bend, TINY, LIMIT))))


def with_far_bend(sample: Sample) -> Sample:
    """Keep the logarithm of a y with one bound as far as its rows go, and no further."""
    if not sample.support.is_one_sided:
        return sample
    return _bent(sample, tuning.FAR_BEND * float(distances(sample.support, sample.y).max()))


def least_spread(sample: Sample) -> float:
    """Give the spread that rounding alone gives the warped y, if it is whole numbers."""
    support = sample.support
    is_inside = np.isfinite(warped(sample).y)
    if not (support.is_discrete and is_inside.any()):
        return 0.0
    y = sample.y[is_inside]
    sizes = (warp(support, y + _ROUNDING) - warp(support, y - _ROUNDING)) / 2
    return float(np.average(np.nan_to_num(sizes, posinf=0.0), weights=sample.mass[is_inside]))


def _bends_to_try(rows: Sample, far: float) -> Floats:
    distance = distances(rows.support, rows.y)
    bends = quantiles(distance, rows.mass, list(tuning.BEND_LEVELS))
    if len(distance) >= tuning.FEWEST_FOR_A_LOGARITHM:
        bends = np.append(bends, far)
    logarithms = max(float(np.ptp(np.log(distance))), 1.0)
    furthest = tuning.FURTHEST_BEYOND_A_BEND / logarithms * distance.max()
    return np.unique(bends.clip(_LEAST_BEND * far, furthest))


def with_likeliest_bend(sample: Sample) -> Sample:
    """Fit a trend under each of a few warps, and keep the one under which y is likeliest.

    Several regressors have no index yet, so their trend is flat here.
    """
    far = with_far_bend(sample)
    is_inside = np.isfinite(warped(sample).y)
    if far is sample or not is_inside.any():
        return far
    rows = rows_for_trend(replace(sample, y=np.where(is_inside, sample.y, np.inf)))
    bends = _bends_to_try(rows, far.support.bend)
    if len(rows.y) < tuning.FEWEST_ROWS:
        return _bent(sample, bends[-1])

    bins = Bins(rows if sample.is_line else along_index(rows, np.zeros(len(rows.y))))
    candidates = Candidates.of(bins)
    distance = distances(rows.support, bins.rows.y)

    def log_likelihood(bend: float) -> float:
        bent = _bent(bins.rows, bend)
        trend = Trend(candidates, warp(bent.support, bent.y), least_spread(bent))
        log_slope = -np.average(np.log(np.minimum(distance, bend)), weights=bent.mass)
        prior = tuning.FOR_THE_LOGARITHM * (bend == bends[-1])
        return float(trend.normal_log_likelihood + bins.evidence * log_slope + prior)

    return _bent(sample, max(bends.tolist(), key=log_likelihood))
