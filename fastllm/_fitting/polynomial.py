"""The frame of ``detrend=1`` and ``2``, and the search for its bandwidth."""

from dataclasses import replace

import numpy as np

from .._engine.progress import progress_bar
from .._engine.summaries import fences
from .._frames.frame import Frame
from .._frames.polynomial import WIDEST_IN_A_PERIOD, PolynomialFrame, Smoothness, held_out
from .._input.sample import Sample
from .._kernels.codes import LIMIT
from .._kernels.fitting.candidates import NEARLY_THE_LEAST
from .candidates import default_series
from .scorer import Scorer, Scores
from .wishes import Wishes

#: The residuals' own local fit takes up part of a trend's bias, so the trend's bandwidth is this
#: times the one that would be best for the mean alone.
_TREND_FACTOR = 1.2
#: A trend is not scored at an x this many ranges beyond the rest: that is extrapolation.
_FAR_X = 0.25
#: A trend's standardised errors are capped, so that their squares are finite; ...
_GREATEST_ERROR = 1e100
#: ... and this is added to their mean square, so that perfect fits tie.
_PERFECT = 1e-20


def smoothness_for(sample: Sample, degree: int, bandwidth: float) -> Smoothness:
    """Complete a polynomial's description with the fences of the responses on no bound."""
    is_inside = np.isfinite(sample.y)
    return Smoothness(degree, bandwidth, *fences(sample.y[is_inside], sample.mass[is_inside]))


def _search(scorer: Scorer, degree: int) -> float:
    """Choose the trend's bandwidth by the squared error of rows that are held out."""
    sample = replace(scorer.sample, y=scorer.standard)
    low, high = fences(sample.x[0], sample.mass, _FAR_X)
    x = sample.x[0, scorer.scored.rows]
    rows, weight, _ = scorer.scored.where((low <= x) & (x <= high))
    series = default_series(scorer, "gaussian")
    if period := sample.first_column.period:
        series = np.unique(np.minimum(series, WIDEST_IN_A_PERIOD * period / _TREND_FACTOR), axis=0)
    limits = fences(sample.y, sample.mass)
    threads = scorer.options.threads
    score = np.empty(len(series))
    with progress_bar(scorer.options.progress, len(series), "trend") as advance:
        for k, bandwidth in enumerate(series[:, 0].tolist()):
            errors = np.abs(held_out(sample, Smoothness(degree, bandwidth, *limits), threads, rows))
            score[k] = np.average(np.minimum(errors, _GREATEST_ERROR) ** 2, weights=weight)
            if advance is not None:
                advance(1)
    return _TREND_FACTOR * float(Scores(series, score + _PERFECT).best[0])


def fit_polynomial(sample: Sample, wishes: Wishes) -> tuple[Frame, bool]:
    """Fit a frame, and tell whether its bandwidth is about the least that was tried."""
    degree, options = wishes.detrend, wishes.options
    assert isinstance(degree, int)
    distinct, place = sample.without_copies()
    inside = distinct.interior()
    assert inside is not None
    scorer = Scorer(inside.turned().without_negligible(), options)
    bandwidth = wishes.trend_bandwidth or _search(scorer, degree)
    residuals = held_out(distinct, smoothness_for(distinct, degree, bandwidth), options.threads)
    if not np.all(np.abs(residuals[np.isfinite(distinct.y)]) <= LIMIT):
        raise ValueError(
            "detrend overflowed in extrapolating to a far x; leave it out, or rescale y"
        )
    frame = PolynomialFrame(sample, residuals[place], smoothness_for(sample, degree, bandwidth))
    return frame, bool(bandwidth <= NEARLY_THE_LEAST * default_series(scorer, "gaussian")[0, 0])
