"""From replicates to standard errors, and to intervals around the undersmoothed estimate."""

import math
from typing import NamedTuple

import numpy as np

from .._contrasts import BAND_FLOOR, normal_reach
from .._engine.pairs import Pairs
from .._engine.threads import share, share_rows
from .._estimate.estimate import Estimate
from .._kernels.columnwise import STRIP, write_deviations
from .._kernels.compression.costs import PRICES
from .._kernels.law.readouts import CDF, PDF, QUANTILE, SQUARED_WEIGHTS
from .._results import Interval
from .._types import Floats
from .even_scales import EvenScale, even_scale
from .replicates import Job
from .undersmoothing import Undersmoothed, effective_groups, effective_size, rests_on_one_group

#: The least spread of a CDF value, as a share of the binomial one. It binds only in the tails.
_TAIL = 0.6
#: The replicates that lack the undersmoothed estimate move its spread by at most this share.
_MOST_SHARPENING = 0.1
#: The model's spread is measured between these quantiles, and deflated to no less than this share.
_OUTER_LEVELS, _LEAST_DEFLATION = np.array([0.05, 0.95]), 0.6
#: The deviation of standard responses, whose mean size is 1, times what undersmoothing adds to a
#: location's error.
_PER_WEIGHT = 1.7


class Summary(NamedTuple):
    """What the replicates say of each value. The arrays are flat."""

    standard_error: Floats
    interval: Interval
    band: Interval
    centre: Floats  #: the undersmoothed estimate


def summarize(
    estimate: Estimate,
    sharp: Undersmoothed,
    job: Job,
    values: Floats,
    replicates: Floats,
    sharpened: Floats,
    level: float,
) -> Summary:
    """Summarize the replicates of some values. Those of ``sharp`` are left on the even scale."""
    from scipy.special import stdtrit  # slow to import

    readout = job.statistics[0].readout
    points = job.statistics[0].points
    tail = (1 - level) / 2
    threads = estimate.threads
    support = estimate.sample.support
    with np.errstate(all="ignore"):
        error = _deviation(replicates, threads)
        if values.size == 0:
            return Summary(error, Interval(error, error), Interval(error, error), error)
        centre = sharp.compute(readout, points).reshape(values.shape)
        even = even_scale(readout, estimate.sample)
        even.enter(centre)
        share_rows(lambda rows: even.enter(sharpened[rows]), sharpened.shape, threads)

        spread = _sharp_spread(sharpened, replicates, error, threads).reshape(centre.shape)
        widest = np.max(spread, axis=1, where=np.isfinite(spread), initial=0.0, keepdims=True)
        is_uncertain = support.is_uncertain_at(points) if readout == CDF else True
        if readout == CDF:
            squares = sharp.compute(SQUARED_WEIGHTS, points) * estimate.frame.smoothed_share
            binomial = 0.5 * np.sqrt(squares)[:, None]
            spread = np.maximum(spread, _TAIL * binomial * is_uncertain)
        band_spread = np.maximum(spread, widest * (is_uncertain if readout == CDF else BAND_FLOOR))
        band_factor = _band_factor(sharpened, band_spread, level, threads)
        widening = max(band_factor / normal_reach(level), 1.0)
        band_spread *= widening

        # The spread rests on the few observations near the target, so Student's t applies.
        if job.scheme == "groups":
            groups = effective_groups(estimate, sharp.at)[:, None]
            factor = -stdtrit(groups, tail) * np.sqrt(groups / (groups - 1))
            is_blind = rests_on_one_group(estimate, sharp.at)
            spread[is_blind] = band_spread[is_blind] = np.inf
        else:
            factor = -stdtrit(effective_size(estimate, sharp.at), tail)[:, None]
        factor *= estimate.frame.allowance
        if readout not in (CDF, PDF) and job.scheme in ("lmf", "mf"):
            factor *= _deflation(estimate, sharp.at, even)[:, None]
        interval, band = (
            _around(centre, factor * each, even, values) for each in (spread, band_spread)
        )
        if readout == CDF and estimate.frame.has_spread and any(estimate.frame.tails):
            interval = _with_shifts(interval, sharp, points, factor[:, 0])
            band = _with_shifts(band, sharp, points, widening * factor[:, 0])
        return Summary(error, interval, band, even.leave(centre).ravel())


def _deviation(replicates: Floats, threads: int) -> Floats:
    """Take each column's standard deviation, over the replicates in which it exists."""
    count, width = replicates.shape
    out = np.empty(width)

    def step(thread: int, strip: int, end: int) -> int:
        write_deviations(replicates.reshape(-1), count, strip, np.zeros(3 * STRIP), out)
        return strip + 1

    share(step, 0, -(-width // STRIP), PRICES.value * count * STRIP, threads)
    return out


def _sharp_spread(sharpened: Floats, replicates: Floats, error: Floats, threads: int) -> Floats:
    """Take the spread of the first replicates, corrected by how typical they were of them all."""
    spread = _deviation(sharpened, threads)
    if len(sharpened) < len(replicates):
        ratio = np.nan_to_num(error / _deviation(replicates[: len(sharpened)], threads), nan=1.0)
        spread *= np.clip(ratio, 1 - _MOST_SHARPENING, 1 + _MOST_SHARPENING)
    return spread


def _band_factor(replicates: Floats, unit: Floats, level: float, threads: int) -> float:
    """Find the multiple of ``unit`` that holds all of a replicate's deviations, at this level."""
    mean = replicates.mean(axis=0)
    for column in np.flatnonzero(np.isnan(mean)):
        exists = ~np.isnan(replicates[:, column])
        mean[column] = replicates[exists, column].sum() / exists.sum()
    largest = np.empty(len(replicates))
    unit = np.where(unit > 0, unit, np.inf)  # a value that cannot vary has no say

    def measure(rows: slice) -> None:
        with np.errstate(all="ignore"):  # each thread has its own setting
            deviations = replicates[rows] - mean
            np.abs(deviations, out=deviations)
            deviations /= unit.ravel()
        largest[rows] = np.fmax.reduce(deviations, axis=1, initial=0.0)

    share_rows(measure, replicates.shape, threads)
    return float(np.quantile(largest, level))


def _deflation(estimate: Estimate, at: Floats, even: EvenScale) -> Floats:
    """Estimate the true spread of y over the model's, which smoothing has widened.

    Replicates are drawn from the model, so quantiles and means vary more in them than in nature.
    Smoothing twice over widens the model by about as much again.
    """

    def width(factor: float) -> Floats:
        h0 = np.array(estimate.settings.h0 * factor)
        request = estimate.request(at, estimate.bandwidth * factor, h0)
        outer = estimate.unrounded().compute(QUANTILE, request, _OUTER_LEVELS)
        even.enter(outer)
        return np.ptp(outer, axis=1)

    ratio = np.nan_to_num(width(1.0) / width(math.sqrt(2)), nan=1.0)
    return np.clip(ratio, _LEAST_DEFLATION, 1.0)


def _around(centre: Floats, half: Floats, even: EvenScale, values: Floats) -> Interval:
    """Make limits on the read-out's own scale, which also hold the model's own values."""
    low = even.leave(np.where(np.isinf(half), -np.inf, centre - half))
    high = even.leave(np.where(np.isinf(half), np.inf, centre + half))
    return Interval(np.minimum(low, values).ravel(), np.maximum(high, values).ravel())


def _with_shifts(
    limits: Interval, sharp: Undersmoothed, points: Floats, factor: Floats
) -> Interval:
    """Widen a CDF's limits to hold it with its location moved by so many standard errors.

    At a sharp edge, an error in the location changes F far more in one direction than in the other.
    """
    estimate = sharp.estimate
    squares = estimate.frame.uncertainty(sharp.at, estimate.threads).location
    shift = factor * _PER_WEIGHT * np.sqrt(squares)
    pairs = estimate.placed(Pairs.of(sharp.at, sharp.bandwidth, estimate.settings.h0))
    low, high = (estimate.compute_moved(CDF, pairs, each, points) for each in (shift, -shift))
    return Interval(np.fmin(limits.low, low.ravel()), np.fmax(limits.high, high.ravel()))
