"""Finding the best of the default candidates, for the estimator and for the trend."""

import numpy as np

from .._engine.fences import fences
from .._engine.threads import progress_bar
from .._engine.trend import LocalMean
from .._types import Flags, Floats
from .candidates import separating_bandwidth, usual_series, window_widths, with_narrower
from .scorer import H0Rule, Scorer, Scores
from .summaries import Subset

#: A candidate for ``mse`` is at most this times the best for ``crps``, ...
_WIDER = 2.1
#: ... and its window at most this times as wide, which binds only where it would cross a gap.
_WIDER_WINDOW = 3.5
#: The best for ``crps`` is then found on this many rows.
_SCREENING_ROWS = 4000
#: With several regressors, each bandwidth in turn is tried at these multiples, in two rounds; ...
_ROUNDS = ((0.5, 2.0, 4.0, 32.0), (0.5, 0.7, 1.4, 2.0))
#: ... and then all of them together at these, for ``mse``.
_JOINT_FACTORS = np.geomspace(0.7, _WIDER, 4)

#: The residuals' own local fit takes up part of a trend's bias, so the trend's bandwidth is this
#: times the one that would be best for the mean alone.
_TREND_FACTOR = 1.2
#: A trend is not scored at an x this many ranges beyond the rest: that is extrapolation.
_FAR_X = 0.25
#: A trend's standardised errors are capped, so that their squares are finite; ...
_GREATEST_ERROR = 1e100
#: ... and this is added to their mean square, so that perfect fits tie.
_PERFECT = 1e-20


def search(scorer: Scorer, loss: str, h0: H0Rule) -> Scores:
    """Score the default candidates.

    The mean's error is blind to a window so wide that it smears the distribution: on a straight
    line it would take the widest. So CRPS first says how wide a candidate may be.
    """
    subset = scorer.scored if loss == "crps" else scorer.scored.thinned(_SCREENING_ROWS)
    series = with_narrower(usual_series(scorer, scorer.options.kernel), scorer)
    screened = scorer.score(series, "crps", h0, subset)
    if scorer.sample.regressors > 1:
        screened = _vary_each(scorer, screened, h0, subset)
    if loss == "crps":
        return screened

    best = screened.best
    if scorer.sample.regressors > 1:
        trials = best * _JOINT_FACTORS[:, None]
        return scorer.score(np.where(_stay_local(scorer, trials, best), trials, best), loss, h0)
    trials = series[series[:, 0] <= _WIDER * best]
    scores = scorer.score(trials[_stay_local(scorer, trials, best)[:, 0]], loss, h0)
    # A row that the screening did not see may be too isolated for all of those.
    return scores if np.isfinite(scores.score).any() else scorer.score(series, loss, h0)


def _vary_each(scorer: Scorer, scores: Scores, h0: H0Rule, subset: Subset) -> Scores:
    """Score changes to one regressor's bandwidth at a time."""
    for factors in _ROUNDS:
        for j in range(scorer.sample.regressors):
            tried = scores.best[j] * np.array(factors)
            if factors is _ROUNDS[0]:
                apart = separating_bandwidth(_ascending(scorer, j), scorer.options.kernel)
                tried = np.append(tried, apart) if apart < tried.min() else tried
            trials = np.tile(scores.best, (len(tried), 1))
            trials[:, j] = tried
            scores = scores.joined(scorer.score(trials, "crps", h0, subset))
    return scores


def _stay_local(scorer: Scorer, trials: Floats, best: Floats) -> Flags:
    """Tell which bandwidths of shape (C, d) give a window not much wider than the best's."""
    local = trials <= best
    for j in range(scorer.sample.regressors):
        wider = ~local[:, j]
        bandwidths = np.append(best[j], trials[wider, j])
        widths = window_widths(_ascending(scorer, j), bandwidths, scorer.options.kernel)
        local[wider, j] = widths[1:] <= _WIDER_WINDOW * widths[0]
    return local


def _ascending(scorer: Scorer, j: int) -> Floats:
    x = scorer.sample.x
    return x[0] if len(x) == 1 else np.sort(x[j])


def search_trend(scorer: Scorer, degree: int) -> float:
    """Choose the trend's bandwidth by leave-one-out squared error."""
    data = scorer.data
    low, high = fences(data.x, data.mass, _FAR_X)
    x = data.x[scorer.scored.rows]
    rows, weight = scorer.scored.where((low <= x) & (x <= high))
    series = usual_series(scorer, "gaussian")
    limits = fences(data.y, data.mass)
    score = np.empty(len(series))
    with progress_bar(scorer.options.progress, len(series), "trend") as advance:
        for k, bandwidth in enumerate(series[:, 0].tolist()):
            trend = LocalMean(data, degree, bandwidth, limits)
            errors = np.abs(trend.residuals(scorer.options.threads, rows))
            score[k] = np.average(np.minimum(errors, _GREATEST_ERROR) ** 2, weights=weight)
            if advance is not None:
                advance(1)
    return _TREND_FACTOR * float(Scores(series, score + _PERFECT).best[0])
