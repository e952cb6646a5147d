"""The details of an index: an effect for each exact value of a column whose values recur.

A holiday, or a route that is known by its distance, is too narrow for any smooth surface. Each
value's effect is the mean of its rows' residuals, shrunk towards 0, as a random effect's is.
"""

from typing import NamedTuple

import numpy as np

from .._input.sample import Sample
from .._types import Floats

#: A column is tried if its distinct values are at most this share of the rows.
_DISTINCT = 0.9
#: A value's mean is shrunk as if by one of these numbers of rows whose residuals are 0.
_SHRINKING = 2.0 ** np.arange(-5, 7)
#: A column's details are kept if they add this much to the log likelihood of left-out rows.
_LEAST_GAIN = 6.0
#: A residual counts as at most so many times their mean size.
_PULLED_IN = 8.0


class Table(NamedTuple):
    """One column's details. Variances are relative to the noise's."""

    values: Floats = np.empty(0)
    effects: Floats = np.empty(0)
    variances: Floats = np.empty(0)
    of_others: float = 0.0


class ColumnFit(NamedTuple):
    """A table, and what it does for each row."""

    gain: float
    table: Table
    fitted: Floats
    held_out: Floats  #: without the row or its fold, ...
    variance: Floats  #: ... and the variance of that


def _fit_column(sample: Sample, x: Floats, residuals: Floats, weight: Floats) -> ColumnFit | None:
    values, cell = np.unique(x, return_inverse=True)
    if len(values) > _DISTINCT * sample.size:
        return None
    weights, sums = (np.bincount(cell, each) for each in (weight, weight * residuals))
    if sample.fold is not None and sample.folds:
        part = cell * (max(sample.fold_numbers) + 1) + sample.fold
        own_weight, own_sum = (
            np.bincount(part, each)[part] for each in (weight, weight * residuals)
        )
    else:
        own_weight = weight / sample.repeats
        own_sum = own_weight * residuals
    others_weight, others_sum = weights[cell] - own_weight, sums[cell] - own_sum

    def errors(shrinking: float) -> float:
        return float(np.sum(weight * (residuals - others_sum / (others_weight + shrinking)) ** 2))

    shrinking = float(min(_SHRINKING, key=errors))
    if not errors(shrinking) > 0:
        return None
    gain = weight.sum() / 2 * np.log(errors(np.inf) / errors(shrinking))
    variance = 1 / (others_weight + shrinking)
    noise = np.sum(weight * (residuals - others_sum * variance) ** 2 / (1 + variance))
    of_others = max(float(errors(np.inf) / noise) - 1, 0.0)
    table = Table(values, sums / (weights + shrinking), 1 / (weights + shrinking), of_others)
    return ColumnFit(gain, table, table.effects[cell], others_sum * variance, variance)


def pulled_in(residuals: Floats, weight: Floats) -> Floats:
    """Limit the say of wild residuals."""
    limit = _PULLED_IN * np.average(np.abs(residuals), weights=weight)
    return np.asarray(np.clip(residuals, -limit, limit))


def fit_details(sample: Sample, residuals: Floats, weight: Floats) -> dict[int, ColumnFit]:
    """Take the columns whose details explain most of some left-out residuals, one at a time."""
    residuals = pulled_in(residuals, weight)
    columns = sample.schema.columns
    hopeful = [j for j, column in enumerate(columns) if column.is_ordered or not column.has_labels]
    kept: dict[int, ColumnFit] = {}
    while True:
        tried = {j: _fit_column(sample, sample.x[j], residuals, weight) for j in hopeful}
        fits = {j: fit for j, fit in tried.items() if fit and fit.gain > _LEAST_GAIN}
        if not fits:
            return kept
        best = max(fits, key=lambda j: fits[j].gain)
        kept[best] = fits.pop(best)
        residuals = residuals - kept[best].held_out
        hopeful = list(fits)
