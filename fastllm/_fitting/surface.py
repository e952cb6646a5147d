"""The frame of ``detrend="auto"`` for several regressors: a surface, and splines along its index.

The surface is the mean of a Gaussian process whose kernel is kept to a few hundred *centres*, as in
Nystrom's method. So the fit costs O(n), and a target's value does not depend on n.

A row's own index is from the surface that was fitted without it, and so falls a little as the row's
own y rises. Among rows with equal x nothing else moves it, so splines would learn their noise from
it. Each row is therefore *shifted*, in its index and its y alike, which leaves its residual as it
is. The shifts are as large as the index's own error, so what is left of the trace can move an
estimate by no more than that.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._frames.index import IndexFrame, along_index
from .._frames.splines import SplineFrame
from .._frames.surface import Basis, describe_columns, features, owners, with_features
from .._frames.warping import with_atoms_near
from .._input.sample import Sample
from .._kernels.codes import LIMIT, TINY
from .._kernels.fitting.summaries import Ranked
from .._kernels.fitting.trend import tame
from .._kernels.frame import Surface
from .._kernels.runtime.arena import in_arena, new_arena
from .._types import Floats
from .evidence import choose_smoothness
from .stretches import choose_stretch

#: The most rows that smoothness is chosen on, that become centres, and that set the stretches.
_FOR_SMOOTHNESS, _CENTRES, _FOR_STRETCHES = 500, 800, 5000
#: The most straight features, with the constant. Each label of an unordered column is one.
_MOST_STRAIGHT = 2000
#: The most weight that a row is taken to have in its own fit.
_MOST_OWN = 0.999


def _tamed(sample: Sample) -> Floats:
    y = sample.y.copy()
    in_arena(tame, new_arena(len(y)), y, sample.mass, sample.count, Ranked())
    return y


def _unfitted(sample: Sample) -> tuple[Basis, Floats]:
    """Choose all of a surface but its coefficients, and standardise the responses."""
    surface = Surface(**describe_columns(sample))
    owner = owners(surface)
    if len(owner) >= _MOST_STRAIGHT:
        raise ValueError(
            f'detrend="auto" takes at most {_MOST_STRAIGHT} labels and columns in all, and x has '
            f"{len(owner)}; merge the rare labels, or leave detrend out"
        )
    everyone = sample.subset()
    rows, weight, _ = everyone.thinned(_FOR_STRETCHES)
    surface.stretches = np.array([choose_stretch(column[rows], weight) for column in sample.x])
    y = _tamed(sample)
    span = max(float(np.ptp(y)), TINY)
    relative = (y - y[rows[0]]) / span  # whose squares are finite
    mean = np.average(relative, weights=sample.mass)
    deviation = np.sqrt(np.average((relative - mean) ** 2, weights=sample.mass)) or 1.0
    standard = (relative - mean) / deviation
    surface.level = np.array([y[rows[0]] + span * mean, span * deviation])

    some, weight, _ = everyone.thinned(_FOR_SMOOTHNESS)
    curved, straight = features(surface, sample.x.T[some])
    group = None if sample.group is None else sample.group[some]
    surface.factors, variances = choose_smoothness(
        curved, owner, straight, standard[some], weight, group
    )

    centres = np.unique(sample.x.T[everyone.thinned(_CENTRES).rows], axis=0)
    surface.centres = centres.ravel()
    surface.coefficients = np.zeros(len(centres) + 1 + len(owner))
    return Basis(sample, with_features(surface), variances), standard


def fit_surface(sample: Sample) -> tuple[Basis, Floats, Floats]:
    """Fit a surface. Give its value at each row, and the same without that row or its fold."""
    from scipy.linalg import cho_solve, solve_triangular  # slow to import

    basis, y = _unfitted(sample)
    by_fold = [basis.sums(y, fold) for fold in sample.folds] or [basis.sums(y)]
    gram, moments = (np.sum(parts, axis=0) for parts in zip(*by_fold, strict=True))
    factor = basis.factor(gram)
    coefficients = basis.surface.coefficients = cho_solve((factor, True), moments)
    without = np.empty((max(sample.fold_numbers, default=0) + 1, len(coefficients)))
    for fold, (own_gram, own_moments) in zip(sample.fold_numbers, by_fold, strict=False):
        without[fold] = cho_solve((basis.factor(gram - own_gram), True), moments - own_moments)

    fitted, held_out = values = np.empty((2, len(y)))
    each_row = basis.weight / sample.repeats
    for rows, terms in basis.blocks(sample.x.T):
        fitted[rows] = np.einsum("rk,k->r", terms, coefficients)
        if sample.fold is not None and sample.folds:
            held_out[rows] = np.einsum("rk,rk->r", terms, without[sample.fold[rows]])
        else:
            whitened = solve_triangular(factor, terms.T, lower=True, check_finite=False)
            own = each_row[rows] * np.einsum("kr,kr->r", whitened, whitened)
            held_out[rows] = y[rows] - (y[rows] - fitted[rows]) / (1 - np.minimum(own, _MOST_OWN))
    centre, unit = basis.surface.level
    with np.errstate(over="ignore"):
        fitted, held_out = np.clip(centre + unit * values, -LIMIT, LIMIT)
    return basis, fitted, held_out


def _shifts(sample: Sample, fitted: Floats, held_out: Floats) -> Floats:
    """Deal out shifts that are the same in every run, and for any order of the rows."""
    pull = np.average(np.abs(fitted - held_out), weights=sample.mass)
    error = np.average(np.abs(_tamed(sample) - held_out), weights=sample.mass)
    size = math.sqrt(pull) * math.sqrt(error)
    shifts = np.empty(len(held_out))
    shifts[sample.canonical_order()] = np.random.default_rng(0).random(len(shifts)) - 0.5
    return 4 * size * shifts  # whose mean absolute value is that size


class Index(NamedTuple):
    """A fitted surface, and a sample in the order of its index."""

    basis: Basis
    sample: Sample
    along: Sample  #: the same rows, with the index as their one regressor

    def frame(self, along: SplineFrame) -> IndexFrame:
        """Put the surface before a frame that was fitted along it."""
        return IndexFrame(self.sample, self.basis.surface, self.basis.variances, along)


def fit_index(sample: Sample) -> Index:
    """Fit a surface to a warped sample."""
    distinct, place = with_atoms_near(sample).without_copies()
    basis, fitted, held_out = fit_surface(distinct)
    shifts = _shifts(distinct, fitted, held_out)[place]
    index = np.clip(held_out[place] + shifts, -LIMIT, LIMIT)
    order = np.argsort(index, kind="stable")
    ordered = replace(sample, y=sample.y + shifts).pick(order)
    basis.surface.shares = describe_columns(ordered)["shares"]  # to the bits that loading gives
    return Index(basis, ordered, along_index(ordered, index[order]))
