"""From replicates to intervals that cover.

At a bandwidth that is best for the estimate, bias is about as large as the standard error, and
percentile intervals can cover less than half of the time. So intervals are built around an
*undersmoothed* estimate, whose bias is small beside its own bootstrap spread.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._estimate.estimate import Estimate
from .._kernels.pairs.readouts import CDF, MEAN, PDF, QUANTILE, SQUARED_WEIGHTS, Readout
from .._results import Interval
from .._types import Floats
from .blocks import blocks
from .refitting import Statistic
from .replicates import Job

#: Halving the bandwidth leaves a quarter of the bias, for 1.4 times the standard error.
_BANDWIDTH = 0.5
#: This halves the bias in y. Less smoothing than that makes intervals erratic at the edges.
_H0 = 0.7
#: A local quadratic's bias falls as the fourth power, so a trend's bandwidth needs less.
_TREND = (1.0, 0.5, 0.7)
#: The least spread of a CDF value, as a share of the binomial one. It binds only in the tails.
_TAIL = 0.6


@dataclass(frozen=True)
class Undersmoothed:
    """The undersmoothed estimate at some targets."""

    model: Estimate
    at: Floats
    bandwidth: Floats  #: (targets, d)

    def statistic(self, readout: Readout, points: Floats, count: int) -> Statistic:
        """Ask for it on ``count`` replicates."""
        settings = self.model.settings
        return Statistic(
            readout, self.at, points, self.bandwidth, settings.h0, settings.trend_bandwidth, count
        )

    def compute(self, readout: Readout, points: Floats) -> Floats:
        """Evaluate it on the data, into the shape (targets, points)."""
        request = self.model.request(self.at, self.bandwidth)
        return self.model.compute(readout, request, points)


def undersmooth(model: Estimate, at: Floats) -> Undersmoothed:
    """Shrink the bandwidths; not in x where that would leave under two effective observations."""
    settings = model.settings
    narrow = model.bandwidth * _BANDWIDTH ** (1 / math.sqrt(at.shape[1]))
    squares = model.with_method("anw" if settings.method == "anw" else "lc").compute(
        SQUARED_WEIGHTS, model.request(at, narrow)
    )
    sharp = model.with_smoothing(
        settings.h0 * _H0, settings.trend_bandwidth * _TREND[settings.detrend]
    )
    return Undersmoothed(sharp, at, np.where(squares[:, None] <= 0.5, narrow, model.bandwidth))


def _deviation(replicates: Floats) -> Floats:
    """Take each column's standard deviation, over the replicates in which it exists."""
    count, first = len(replicates), replicates[0]
    total, squares = np.zeros((2, replicates.shape[1]))
    unit = np.abs(replicates[:8] - first).max(axis=0, initial=0.0)
    inverse = 1 / np.where(unit > 1e-300, unit, 1.0)  # so that squares stay in range
    for rows in blocks(*replicates.shape):
        gaps = (replicates[rows] - first) * inverse
        total += gaps.sum(axis=0)
        squares += np.einsum("ij,ij->j", gaps, gaps)
    deviation = np.sqrt(np.maximum(squares - total**2 / count, 0.0) / (count - 1)) / inverse
    for column in np.flatnonzero(~np.isfinite(deviation)):
        values = replicates[~np.isnan(replicates[:, column]), column]
        if len(values) > 1:  # the ends of a support may be infinite
            deviation[column] = (
                0.0
                if np.all(values == values[0])
                else np.nan_to_num(values.std(ddof=1), nan=np.inf)
            )
    return deviation


def _band_factor(replicates: Floats, unit: Floats, level: float) -> float:
    """Find the multiple of ``unit`` that holds all of a replicate's deviations, at this level."""
    mean = replicates.mean(axis=0)
    for column in np.flatnonzero(np.isnan(mean)):
        exists = ~np.isnan(replicates[:, column])
        mean[column] = replicates[exists, column].sum() / exists.sum()
    largest = np.empty(len(replicates))
    for rows in blocks(*replicates.shape):
        deviations = np.abs(replicates[rows] - mean) / unit.ravel()
        largest[rows] = np.fmax.reduce(deviations, axis=1, initial=0.0)
    return float(np.quantile(largest, level))


def _deflation(model: Estimate, at: Floats) -> Floats:
    """Estimate the true spread of y over the model's, which smoothing has widened.

    Replicates are drawn from the model, so quantiles and means vary more in them than in nature.
    Smoothing twice over widens the model by about as much again.
    """
    widths = []
    for factor in (1.0, math.sqrt(2)):
        request = model.request(at, model.bandwidth * factor, np.array(model.settings.h0 * factor))
        widths.append(np.ptp(model.compute(QUANTILE, request, np.array([0.05, 0.95])), axis=1))
    return np.clip(np.nan_to_num(widths[0] / widths[1], nan=1.0), 0.6, 1.0)


def _effective_size(model: Estimate, at: Floats) -> Floats:
    """Count the equally weighted observations that each estimate is worth, and 2 at least."""
    return np.maximum(1 / model.compute(SQUARED_WEIGHTS, model.request(at)), 2.0)


def _to_angles(probabilities: Floats) -> None:
    """Move, in place, to the scale on which a proportion's variance is free of its value."""
    np.clip(probabilities, 0, 1, out=probabilities)
    np.sqrt(probabilities, out=probabilities)
    np.arcsin(probabilities, out=probabilities)


def summarize(
    model: Estimate,
    sharp: Undersmoothed,
    job: Job,
    estimate: Floats,
    replicates: Floats,
    sharpened: Floats,
    level: float,
) -> tuple[Floats, Interval, Interval]:
    """Compute the standard error, the pointwise interval and the band, all flat.

    ``sharpened`` is used up.
    """
    from scipy.special import ndtri, stdtrit  # slow to import

    readout, points = job.statistics[0].readout, job.statistics[0].points
    with np.errstate(all="ignore"):
        error = _deviation(replicates)
        if estimate.size == 0:
            return error, Interval(error, error), Interval(error, error)
        centre = sharp.compute(readout, points).reshape(estimate.shape)
        if readout == CDF:
            _to_angles(centre)
            _to_angles(sharpened)
        spread = _deviation(sharpened)
        if len(sharpened) < len(replicates):
            ratio = np.nan_to_num(error / _deviation(replicates[: len(sharpened)]), nan=1.0)
            spread *= np.clip(ratio, 0.9, 1.1)
        spread = spread.reshape(centre.shape)
        # A value that hardly varies, far in a tail, still jumps now and then; so the band, and for
        # the CDF the interval too, gives it some of the room that other values need.
        widest = np.max(spread, axis=1, where=np.isfinite(spread), initial=0.0, keepdims=True)
        if readout == CDF:
            binomial = 0.5 * np.sqrt(sharp.compute(SQUARED_WEIGHTS, points))[:, None]
            spread = np.maximum(spread, _TAIL * binomial * np.isfinite(points))
        unit = np.maximum(spread, widest * (1.0 if readout == CDF else 0.3))
        normal = -ndtri((1 - level) / 2)
        units = np.array([spread, unit * max(_band_factor(sharpened, unit, level) / normal, 1.0)])

        if readout in (QUANTILE, MEAN) and job.scheme != "pairs":
            units *= _deflation(model, sharp.at)[:, None]
        # The spread rests on the few observations near the target, so Student's t applies.
        student = -stdtrit(_effective_size(model, sharp.at), (1 - level) / 2)

        intervals = []
        for half in units * student[:, None]:
            low, high = (
                np.where(np.isinf(half), -np.inf, centre - half),
                np.where(np.isinf(half), np.inf, centre + half),
            )
            if readout == CDF:
                low, high = np.sin(np.clip([low, high], 0, math.pi / 2)) ** 2
            elif readout == PDF:
                low = np.maximum(low, 0.0)
            intervals.append(
                Interval(np.minimum(low, estimate).ravel(), np.maximum(high, estimate).ravel())
            )
    return error, intervals[0], intervals[1]


def predict(
    model: Estimate,
    sharp: Undersmoothed,
    levels: Floats,
    futures: Floats,
    replicates: Floats,
    level: float,
) -> Floats:
    """Make limits from futures (replicates, targets) and three refitted quantiles for each."""
    own = sharp.compute(QUANTILE, levels)
    refitted = replicates.reshape(*futures.shape, len(levels))
    scale = np.ptp(own, axis=-1)
    count, targets = futures.shape
    tails = [(1 - level) / 2, (1 + level) / 2]
    offsets = np.empty((2, targets))
    for some in blocks(targets, count):
        scales = np.ptp(refitted[:, some], axis=-1)
        plain = (scale[some] == 0) | (scales == 0).any(axis=0)  # a step function may have no spread
        roots = (futures[:, some] - refitted[:, some, 1]) / np.where(plain, 1.0, scales)
        offsets[:, some] = np.where(plain, 1.0, scale[some]) * np.nanquantile(roots, tails, axis=0)
    # Futures come from the model, whose tails are short where it rests on few observations.
    allowance = np.sqrt(1 + 1 / _effective_size(model, sharp.at))
    return own[:, 1] + offsets * allowance
