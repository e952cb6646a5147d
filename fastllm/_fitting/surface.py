"""The mean of y over several regressors: a smooth surface, its details, and how far it may be off.

The surface is the mean of a Gaussian process whose kernel is kept to a few hundred *centres*, as in
Nystrom's method. So the fit costs O(n), and a target's value does not depend on n.
"""

from typing import NamedTuple

import numpy as np

from .._engine.design import UNSEEN
from .._frames.regression import Prior, Regression, squares_through
from .._frames.surface import features, owners, terms_at
from .._input.sample import Sample
from .._kernels.codes import LIMIT, TINY
from .._kernels.fitting.summaries import Ranked
from .._kernels.fitting.trend import tame
from .._kernels.frame import Details, Surface
from .._kernels.runtime.arena import in_arena, new_arena
from .._types import Floats
from .details import ColumnFit, Table, fit_details, pulled_in
from .evidence import choose_smoothness
from .ridge import Solution, hold_out, sums_by_fold, tune
from .terms import first_variances, with_centres

#: The most rows that the factors are chosen on, and that become centres.
_FOR_SMOOTHNESS, _CENTRES = 400, 400
#: There are enough centres when they miss no more than this over n, as a share of the noise.
_MISSED = 2.0
#: The waves' variances start at this share of the noise's, and all are tuned in so many steps.
#: More would drop terms that are weak but real.
_FIRST_WAVES, _STEPS = 0.02, 6
#: A new label is taken to be like so many of the known ones, each at so many rows.
_LABELS, _ROWS = 64, 16
#: The variance of the residuals of a fit that is exact but for rounding.
_EXACT = 1e-30


class Mean(NamedTuple):
    """A fitted mean, in the units of the responses. Variances are relative to the noise's."""

    surface: Surface
    details: Details
    root: Floats  #: as `Doubt` holds it
    prior: Prior
    fitted: Floats  #: at each row
    held_out: Floats  #: likewise, from the fit without it or its fold, ...
    variance: Floats  #: ... and the variance of that
    error: float  #: the mean size of the residuals from those


def _standardize(rows: Sample) -> tuple[Floats, Floats]:
    """Pull in wild responses; give them with a variance of 1, and the level that undoes that."""
    y = rows.y.copy()
    in_arena(tame, new_arena(len(y)), y, rows.mass, rows.count, Ranked())
    span = max(float(np.ptp(y)), TINY)
    relative = (y - y.min()) / span  # whose squares are finite
    mean = np.average(relative, weights=rows.mass)
    deviation = np.sqrt(np.average((relative - mean) ** 2, weights=rows.mass)) or 1.0
    return (relative - mean) / deviation, np.array([y.min() + span * mean, span * deviation])


def _choose_terms(columns: Surface, rows: Sample, y: Floats) -> tuple[Surface, Prior]:
    some, weight, _ = rows.subset().thinned(_FOR_SMOOTHNESS)
    curved, straight = features(columns, rows.x.T[some])
    group = None if rows.group is None else rows.group[some]
    factors, first = choose_smoothness(curved, owners(columns), straight, y[some], weight, group)
    tolerance = _MISSED * first.noise / (first.curved * rows.size)
    surface = with_centres(columns, factors, rows, _CENTRES, tolerance)
    others = first_variances(surface, first.straight, _FIRST_WAVES * first.noise)
    return surface, Prior(first.curved, others, first.noise, 0.0 if group is None else first.shared)


def _solve(regression: Regression, y: Floats) -> Solution:
    by_fold = sums_by_fold(regression, y)
    tune(regression, np.sum(by_fold, axis=0), _STEPS)
    return hold_out(regression, y, by_fold)


def _solve_with_details(regression: Regression, y: Floats) -> tuple[Solution, dict[int, ColumnFit]]:
    """Fit the surface and then its details. If there are any, fit both again without them."""
    sample, weight = regression.sample, regression.weight
    solution = _solve(regression, y)
    details = fit_details(sample, y - solution.held_out, weight)
    if details:
        left = y - solution.held_out - sum(column.held_out for column in details.values())
        solution = _solve(regression, solution.held_out + pulled_in(left, weight))
        details = fit_details(sample, y - solution.held_out, weight)
    return solution, details


def _of_a_new_label(sample: Sample, surface: Surface, root: Floats, j: int, noise: float) -> float:
    """Give the relative variance of a label that column j never had, beyond the surface's own.

    That is how far the known labels lie from it, and how much more uncertain they are.
    """
    known = np.unique(sample.x[j])
    labels = np.r_[UNSEEN, known[:: len(known) // _LABELS + 1]]
    at = np.tile(sample.x.T[sample.subset().thinned(_ROWS).rows], (len(labels), 1, 1))
    at[..., j] = labels[:, None]
    terms = terms_at(surface, at)
    values = np.einsum("rk,k->r", terms, surface.coefficients).reshape(len(labels), -1)
    variances = squares_through(root, terms).reshape(len(labels), -1)
    distance = np.mean((values[1:] - values[0]) ** 2) / noise
    return float(distance + max(variances[1:].mean() - variances[0].mean(), 0.0))


def _with_new_label(table: Table, labels: int, variance: float) -> Table:
    """List all of a column's known labels, so that any other value is a new one."""
    if len(table.values) == 0:
        table = Table(np.arange(labels, dtype=np.float64), np.zeros(labels), np.zeros(labels))
    return table._replace(of_others=table.of_others + variance)


def _details_record(tables: list[Table], unit: float) -> Details:
    values, effects, variances, of_others = zip(*tables, strict=True)
    return Details(
        edges=np.cumsum([0, *map(len, values)], dtype=np.int64),
        values=np.concatenate(values),
        effects=unit * np.concatenate(effects),
        variances=np.concatenate(variances),
        of_others=np.array(of_others),
    )


def fit_mean(columns: Surface, sample: Sample) -> Mean:
    """Fit a sample's finite responses. The other rows get a value too."""
    has_say = np.isfinite(sample.y)
    rows = sample.pick(np.flatnonzero(has_say))
    y = np.zeros(len(has_say))
    y[has_say], level = _standardize(rows)
    surface, prior = _choose_terms(columns, rows, y[has_say])
    regression = Regression(sample, surface, prior, 1.0 * has_say)
    solution, details = _solve_with_details(regression, y)
    surface.coefficients, surface.level = solution.coefficients, level

    prior = regression.prior
    of_noise = prior.noise / (prior.noise + prior.shared)  # since a target's group is a new one
    root = np.sqrt(of_noise) * solution.root
    fitted = solution.fitted + sum(column.fitted for column in details.values())
    held_out = solution.held_out + sum(column.held_out for column in details.values())
    variance = of_noise * solution.leverage + sum(column.variance for column in details.values())

    tables = [details[j].table if j in details else Table() for j in range(sample.regressors)]
    noise = max(np.average((y - held_out) ** 2 / (1 + variance), weights=regression.weight), _EXACT)
    for j, column in enumerate(sample.schema.columns):
        if column.has_labels:
            of_new = _of_a_new_label(sample, surface, root, j, noise)
            tables[j] = _with_new_label(tables[j], len(column.labels), of_new)

    centre, unit = level
    error = unit * np.average(np.abs(y - held_out), weights=regression.weight)
    with np.errstate(over="ignore"):
        fitted, held_out = np.clip(centre + unit * np.array([fitted, held_out]), -LIMIT, LIMIT)
    packed = root.T[np.triu_indices(len(root))]
    return Mean(
        surface, _details_record(tables, unit), packed, prior, fitted, held_out, variance, error
    )
