"""Finding the best of the default candidates for several regressors, by exact scores."""

import numpy as np

from .._engine.summaries import counts_of
from .._kernels.fitting.candidates import separating_bandwidth, window_width
from .._kernels.fitting.search import WIDER, WIDER_WINDOW
from .._kernels.weights.shapes import SHAPES
from .._types import Flags, Floats
from .candidates import LAMBDAS, default_series, within_periods
from .scorer import H0Rule, Scorer, Scores
from .smoothing import h0_for_ranking

#: Each bandwidth in turn is tried at these multiples, in two rounds; ...
_ROUNDS = ((0.5, 2.0, 4.0, 32.0), (0.5, 0.7, 1.4, 2.0))
#: ... and then all of them together at these, for ``mse``.
_JOINT_FACTORS = np.geomspace(0.7, WIDER, 4)
#: Wide windows are screened on a subset of so many rows, if there are more. The finalists then
#: include these multiples, and are scored on so many rows.
_SCREENED, _FINER_FACTORS, _COSTLY_ROWS = 4000, (0.2, 0.4), 500


def search(scorer: Scorer, loss: str, h0: float | str) -> Scores:
    """Score the default candidates, for an ``h0`` or a rule.

    The mean's error is blind to a window so wide that it smears the distribution: on a plane it
    would take the widest. So CRPS first says how wide a candidate may be.
    """
    screener = _screener(scorer)
    rule = h0_for_ranking(screener, h0)
    series = default_series(screener, scorer.options.kernel)
    screened = _vary_each(screener, screener.score(series, "crps", rule), rule)
    if screener is scorer and loss == "crps":
        return screened

    share = screener.sample.size / scorer.sample.size
    rate = 1 / (np.count_nonzero(~scorer.has_labels) + 4)  # at which the best bandwidth falls
    best = screened.best
    best = best * share ** np.where(scorer.has_labels, np.where(best < 1, 2 * rate, 0.0), rate)

    is_costly = share < 1 and not scorer.has_atom
    subset = scorer.scored.thinned(_COSTLY_ROWS) if is_costly else scorer.scored
    scores = scorer.score(_finalists(scorer, best, share < 1), loss, rule, subset)
    if np.isfinite(scores.score).any():
        return scores
    # A row that the screening did not see is too isolated for all of those.
    return scorer.score(default_series(scorer, scorer.options.kernel), loss, rule)


def _screener(scorer: Scorer) -> Scorer:
    """Give a scorer that ranks wide windows as this one would, in less time if there is need."""
    if len(scorer.sample.y) <= _SCREENED:
        return scorer
    sample, _ = scorer.sample.take(scorer.everyone.thinned(_SCREENED))
    return Scorer(sample, scorer.options)


def _finalists(scorer: Scorer, best: Floats, thinned: bool) -> Floats:
    """List the candidates that the screening allows. A thinned one may miss fine detail."""
    factors = np.r_[_FINER_FACTORS if thinned else [], _JOINT_FACTORS][:, None]
    trials = within_periods(best * np.where(scorer.has_labels, 1.0, factors), scorer)
    return np.where(_stay_local(scorer, trials, best), trials, best)


def _vary_each(scorer: Scorer, scores: Scores, h0: H0Rule) -> Scores:
    """Score changes to one regressor's bandwidth at a time."""
    shape = SHAPES.index(scorer.options.kernel)
    for factors in _ROUNDS:
        for j in range(scorer.sample.regressors):
            tried = scores.best[j] * np.array(factors)
            if scorer.has_labels[j]:
                tried = LAMBDAS if factors is _ROUNDS[0] else np.unique(np.minimum(tried, 1.0))
            elif factors is _ROUNDS[0]:
                order = np.argsort(scorer.sample.x[j])
                count = counts_of(scorer.sample.count, order)
                apart = separating_bandwidth(scorer.sample.x[j, order], count, shape)
                tried = np.append(tried, apart) if apart < tried.min() else tried
            trials = np.tile(scores.best, (len(tried), 1))
            trials[:, j] = tried
            trials = np.unique(within_periods(trials, scorer), axis=0)
            scores = scores.joined(scorer.score(trials, "crps", h0))
    return scores


def _stay_local(scorer: Scorer, trials: Floats, best: Floats) -> Flags:
    """Tell which bandwidths of shape (C, d) give a window not much wider than the best's."""
    local = trials <= best
    shape = SHAPES.index(scorer.options.kernel)
    for j in np.flatnonzero(~scorer.has_labels).tolist():
        ascending = np.sort(scorer.sample.x[j])
        wider = ~local[:, j]
        bandwidths = np.append(best[j], trials[wider, j])
        widths = np.array([window_width(ascending, b, bandwidths.max(), shape) for b in bandwidths])
        local[wider, j] = widths[1:] <= WIDER_WINDOW * widths[0]
    return local
