"""The default candidates for the bandwidth in x."""

import math

import numpy as np

from .._engine.summaries import effective_size, median, quantiles, spread
from .._kernels.fitting.candidates import (
    COARSE_STEPS,
    MOST_CANDIDATES,
    OF_A_PERIOD,
    OF_A_PERIOD_IF_COMPACT,
    OUTERMOST,
    list_candidates,
)
from .._kernels.runtime.arena import in_arena, new_arena
from .._kernels.weights.shapes import SHAPES
from .._types import Floats
from .scorer import Scorer

#: With several regressors, a compact kernel's half-width is this times a Gaussian's deviation.
_HALF_WIDTH_WITH_SEVERAL = 2.0
#: With several regressors, the series runs from this times ``n^(-1 / (d + 1))`` to so many spreads.
_LEAST_WITH_SEVERAL, _MOST_WITH_SEVERAL = 0.5, 16.0

#: A column's spread is at least this share of its mean distance from its median.
_OF_MEAN_DISTANCE = 0.8

#: A categorical column's lambda starts at this, or runs through these if there is nothing else.
_FIRST_LAMBDA, LAMBDAS = 0.2, np.array([0.0, 0.003, 0.02, 0.1, 0.4, 1.0])


def default_series(scorer: Scorer, kernel: str, with_narrower: bool = False) -> Floats:
    """Make a geometric series of shape (C, d), from a few neighbours to the whole range.

    For one regressor, it may begin with bandwidths that keep apart the levels of a tied x.
    """
    sample = scorer.sample
    if not sample.is_line:
        return within_periods(_series_for_several(scorer, kernel), scorer)
    out = np.empty(MOST_CANDIDATES)
    rows = sample.x[0], sample.mass, sample.count, sample.first_column.period
    usual, end = in_arena(
        list_candidates, new_arena(len(sample.y)), *rows, SHAPES.index(kernel), False, out
    )
    return out[0 if with_narrower else usual : end, None]


def within_periods(candidates: Floats, scorer: Scorer) -> Floats:
    """Cut candidates down to where a window all but ignores a periodic regressor."""
    share = OF_A_PERIOD if scorer.options.kernel == "gaussian" else OF_A_PERIOD_IF_COMPACT
    widest = [share * column.period or np.inf for column in scorer.sample.schema.columns]
    return np.minimum(candidates, widest)


def _unit_of(column: Floats, weight: Floats) -> float:
    """Measure a column's spread, even if an atom fills nearly all of its central range."""
    tame = np.clip(column, *quantiles(column, weight, [OUTERMOST, 1 - OUTERMOST]))
    mean_distance = np.average(np.abs(tame - median(tame, weight)), weights=weight)
    return max(spread(column, weight), _OF_MEAN_DISTANCE * float(mean_distance))


def _series_for_several(scorer: Scorer, kernel: str) -> Floats:
    x = scorer.sample.x
    if scorer.has_labels.all():
        return np.repeat(LAMBDAS[:, None], len(x), axis=1)
    rows, weight, _ = scorer.scored
    spreads = np.array([_unit_of(column[rows], weight) or np.ptp(column) or 1.0 for column in x])
    least = _LEAST_WITH_SEVERAL * effective_size(scorer.sample.mass, scorer.sample.count) ** (
        -1 / (np.count_nonzero(~scorer.has_labels) + 1)
    )
    factors = least * 2 ** np.arange(0, math.log2(_MOST_WITH_SEVERAL / least), 1 / COARSE_STEPS)
    series = factors[:, None] * spreads
    whole = 2 * np.maximum(np.ptp(x, axis=1), series[-1])
    series = np.vstack(
        [series * (1.0 if kernel == "gaussian" else _HALF_WIDTH_WITH_SEVERAL), whole]
    )
    return np.where(scorer.has_labels, _FIRST_LAMBDA, series)
