"""The default candidates for a bandwidth, and the best of them."""

import numpy as np

from fastllm._kernels.fitting import candidates as c
from fastllm._kernels.fitting.search import TIE, WIDER, WIDER_WINDOW

from .summaries import quantile, thin


def _steps(low, high, ratio):
    return int(np.ceil(np.log(high / low) / np.log(ratio) - 1e-6))


def _separating(x, is_gaussian):
    """A bandwidth that keeps levels apart; infinity if most rows, but the commonest, are untied."""
    is_gap = np.diff(x) > 1e-9 * np.ptp(x)
    counts = np.bincount(np.r_[0, np.cumsum(is_gap)])
    if 2 * np.sum(counts == 1) > len(x) - counts.max():
        return np.inf
    return np.diff(x)[is_gap].min() * (c._APART if is_gaussian else c._APART_IF_COMPACT)


def list_candidates(rows, is_gaussian, are_residuals):
    """Any that keep a tied x's levels apart; and those from a few neighbours to the whole range."""
    x, n = rows.x, len(rows)
    widest = rows.period * (c.OF_A_PERIOD if is_gaussian else c.OF_A_PERIOD_IF_COMPACT) or np.inf
    if not np.ptp(x):
        return np.empty(0), np.array([min(1, widest)])
    gaps = np.diff(np.unique(x))
    gap = np.median(gaps[:: len(gaps) // c._JUDGING_ROWS + 1])
    some, weight = thin(rows.mass, c._JUDGING_ROWS)
    k = min(max(c._LEAST_NEIGHBOURS, int(c._NEIGHBOURS_PER_ROOT * np.sqrt(n) + 0.5)), n)
    distances = np.sort(np.abs(x[some, None] - x))[:, k - 1]
    low = max(c._OF_NEIGHBOURS * quantile(distances, weight, 0.5), c._OF_GAP * gap)
    by_weight = np.ptp(quantile(x[some], weight, [2 * c.OUTERMOST, 1 - 2 * c.OUTERMOST]))
    by_count = x[-1 - int(c.OUTERMOST * n)] - x[int(c.OUTERMOST * n)]
    high = max(max(by_count, by_weight) or np.ptp(x), 2 * low)

    to_an_octave = c._FINE_STEPS if n <= c._FEW_ROWS else c.COARSE_STEPS
    ratio = 2 ** (1 / (c._STEPS_FOR_RESIDUALS if are_residuals else to_an_octave))
    usual = np.geomspace(low, high, min(_steps(low, high, ratio), c._MOST_STEPS) + 1)
    usual *= 1 if is_gaussian else c.HALF_WIDTH
    if not is_gaussian and np.ptp(x) > c._REACHES_ALL * usual[-1]:
        usual = np.append(usual, 2 * np.ptp(x))
    usual = np.unique(np.minimum(usual, widest))
    apart = _separating(x, is_gaussian) if low < c._MANY_LEVELS * gap else np.inf
    narrow = _steps(apart, usual[0], c._NARROW_RATIO) if apart < usual[0] else 0
    return apart * c._NARROW_RATIO ** np.arange(narrow), usual


def window_widths(x, bandwidths, is_gaussian):
    """The root mean square distance of the rows that a row's window weighs, from a few of each."""
    reach = bandwidths.max() * (c._WIDTH_REACH if is_gaussian else 1)
    centres = x[(2 * np.arange(c._WINDOWS) + 1) * len(x) // (2 * c._WINDOWS), None]
    begin, end = np.searchsorted(x, centres - reach), np.searchsorted(x, centres + reach, "right")
    rows = begin + (2 * np.arange(c._WINDOW_ROWS) + 1) * (end - begin) // (2 * c._WINDOW_ROWS)
    distance = np.abs(x[rows] - centres).ravel()
    u = distance / bandwidths[:, None]
    weight = np.exp(-0.5 * u**2) if is_gaussian else np.maximum(1 - u, 0)
    return np.sqrt(weight @ distance**2 / np.maximum(weight.sum(axis=1), 1))


def best_of(score):
    """The least score; of those that tie, the last."""
    return np.flatnonzero(score <= score.min() * (1 + TIE))[-1]


def search(scoring, candidates, loss, are_residuals):
    """The candidates that are allowed, and their scores in the scoring's unit."""
    x, period, is_gaussian = scoring.rows.x, scoring.rows.period, scoring.kernel == "gaussian"
    first = (
        scoring.first_in_the_race(candidates) if are_residuals and len(scoring.rows.folds) else 0
    )
    candidates, scores = candidates[first:], scoring.sweep(candidates)[:, first:]
    is_usable = ~np.isnan(scores).any(axis=0)
    if scoring.method == "anw":  # whose window must reach across each gap
        gap = np.diff(x, append=x[0] + period).max()
        is_usable[:-1] &= candidates[:-1] * (35 if is_gaussian else 1) > gap
    crps, mse = np.where(is_usable, np.maximum(scores, 1e-13), np.inf)
    if loss == "crps":
        return candidates, crps
    best = best_of(crps)  # which says how wide a window may be
    widths = window_widths(x, candidates[candidates <= WIDER * candidates[best]], is_gaussian)
    count = np.flatnonzero(widths <= WIDER_WINDOW * widths[best])[-1] + 1
    return candidates[:count], mse[:count]
