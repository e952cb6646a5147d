"""The mean of y over several regressors: a ridge regression on bumps and on straight features.

It is a Gaussian process whose kernel is kept to a few hundred *centres*, as in Nystrom's method.
So the fit costs O(n), and a target's value does not depend on n.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._engine.threads import checkpoint
from .._input.sample import Sample
from .._kernels.codes import LIMIT, TINY
from .._kernels.runtime.simd import LANES
from .._kernels.scales import surface as kernels
from .._types import Flags, Floats
from .evidence import choose_smoothness, distances, matern
from .features import Features, choose_warp, count_straight
from .recipe import tame
from .summaries import Subset, effective_size

#: The most rows that smoothness is chosen on, that become centres, and that warps are chosen on.
_FOR_SMOOTHNESS, _CENTRES, _FOR_WARPS = 500, 800, 5000
#: The most straight features. Each label of an unordered column is one.
_MOST_STRAIGHT = 2000
#: Rows whose features are made at a time.
_BLOCK = 1024
#: Added to the centres' kernel, and as a share of its trace to the system, against rounding.
_JITTER, _ROUNDING = 1e-6, 1e-14
#: The constant's prior precision, and the most weight that a row is taken to have in its own fit.
_FLAT, _MOST_OWN = 1e-3, 0.999


class Surface(NamedTuple):
    """All that defines a fitted surface."""

    warps: Floats  #: a `Warp` for each column
    scales: Floats  #: for each column
    variances: Floats  #: of the curved part, the straight part, an average row, and a group
    centres: Floats  #: rows of x
    coefficients: Floats  #: of each centre's bump, and then of the straight features
    level: Floats  #: the centre and the unit of y


class Basis:
    """A surface's features: a bump at each centre, and the straight ones."""

    def __init__(self, sample: Sample, surface: Surface) -> None:
        self.surface = surface
        self._sample = sample
        self._features = Features(sample, surface.warps)
        self._scales = surface.scales[self._features.owner]
        self._centres = self._features(surface.centres)[0] * self._scales

    def blocks(self, at: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield the features of finite targets, a block of rows at a time."""
        for begin in range(0, len(at), _BLOCK):
            checkpoint()
            rows = slice(begin, begin + _BLOCK)
            curved, straight = self._features(at[rows])
            bumps = matern(distances(curved * self._scales, self._centres))
            yield rows, np.hstack([bumps, straight])

    def values(self, at: Floats, coefficients: Floats | None = None) -> Floats:
        """Evaluate the surface, or one with other coefficients. NaN gives NaN."""
        coefficients = self.surface.coefficients if coefficients is None else coefficients
        standard = np.empty(len(at))
        for rows, features in self.blocks(np.nan_to_num(at)):
            standard[rows] = np.einsum("rk,k->r", features, coefficients)
        standard[np.isnan(at).any(axis=1)] = np.nan
        centre, unit = self.surface.level
        with np.errstate(over="ignore"):
            return np.asarray(np.clip(centre + unit * standard, -LIMIT, LIMIT))

    def record(self) -> kernels.Surface:
        """Give the surface as ``jit`` evaluates it, one target at a time."""
        count = len(self._centres)
        padding = -count % LANES
        bumps, (constant,), straight = np.split(self.surface.coefficients, [count, count + 1])
        record = kernels.Surface(
            scales=self.surface.scales,
            bumps=np.pad(bumps, (0, padding)),
            centres=np.pad(self._centres.T, ((0, 0), (0, padding))).ravel(),
            straight=straight,
            constant=constant,
        )
        record.centre, record.unit = self.surface.level
        self._features.describe(record)
        return record

    @cached_property
    def weight(self) -> Floats:
        """Each row's mass, scaled so that together they are worth their effective number."""
        mass = self._sample.mass
        return np.asarray(mass * (effective_size(mass) / mass.sum()))

    def sums(self, y: Floats, rows: Flags | slice = slice(None)) -> tuple[Floats, Floats]:
        """Take the normal equations' matrix and right side, over some rows or whole groups."""
        size = len(self.surface.coefficients)
        gram = np.zeros((size, size))
        moments = np.zeros(size)
        root = np.sqrt(self.weight[rows])
        weighted = y[rows] * root
        for some, features in self.blocks(self._sample.x.T[rows]):
            features *= root[some, None]
            gram += features.T @ features
            moments += np.einsum("rk,r->k", features, weighted[some])
        for features, response in self._group_effects(y, rows):
            gram -= features.T @ features
            moments -= np.einsum("gk,g->k", features, response)
        return gram, moments

    @cached_property
    def absorbed(self) -> Floats:
        """For each group, the share of its rows' weighted sum that its own effect takes."""
        assert self._sample.group is not None
        _, _, noise, shared = self.surface.variances
        return np.asarray(shared / (noise + shared * np.bincount(self._sample.group, self.weight)))

    def _group_effects(self, y: Floats, rows: Flags | slice) -> Iterator[tuple[Floats, Floats]]:
        """Yield what some groups' own effects explain of the features and of y, a few at a time."""
        if (group := self._sample.group) is None:
            return
        numbers = np.arange(len(y))[rows]
        numbers = numbers[np.argsort(group[numbers], kind="stable")]
        following = np.append(group[numbers[1:]], -1)
        carried = 0.0  # the sums of a group that goes on from the last block
        for some, features in self.blocks(self._sample.x.T[numbers]):
            own = numbers[some]
            starts = np.flatnonzero(np.diff(group[own], prepend=-1))
            terms = np.column_stack([features, y[own]]) * self.weight[own, None]
            sums = np.add.reduceat(terms, starts)
            sums[0] += carried
            goes_on = following[some][-1] == group[own[-1]]
            carried = sums[-1].copy() if goes_on else 0.0
            sums *= np.sqrt(self.absorbed[group[own[starts]]])[:, None]
            finished = sums[:-1] if goes_on else sums
            yield finished[:, :-1], finished[:, -1]

    def factor(self, gram: Floats) -> Floats:
        """Add the prior to the normal equations' matrix, and take its lower Cholesky factor."""
        curved, straight, noise, _ = self.surface.variances
        count = len(self._centres)
        system = gram + np.eye(len(gram)) * _ROUNDING * np.trace(gram)
        kernel = matern(distances(self._centres, self._centres)) + _JITTER * np.eye(count)
        system[:count, :count] += noise / curved * kernel
        precisions = np.r_[_FLAT, np.full(len(gram) - count - 1, 1 / straight)]
        system[count:, count:] += np.diag(noise * precisions)
        return np.asarray(np.linalg.cholesky(system), np.float64)


def _some_rows(sample: Sample, count: int) -> Subset:
    """Take rows in a way that owes nothing to their order."""
    order = sample.canonical_order()
    return Subset(order, sample.mass[order]).thinned(count)


def tamed(sample: Sample) -> Floats:
    """Give a sample's responses, with the wild ones pulled in."""
    return tame(sample.y, sample.mass, sample.y[_some_rows(sample, _FOR_WARPS).rows])


def _unfitted(sample: Sample) -> tuple[Surface, Floats]:
    """Choose all of a surface but its coefficients, and standardise the responses."""
    if (size := count_straight(sample.schema)) > _MOST_STRAIGHT:
        raise ValueError(
            f'detrend="auto" takes at most {_MOST_STRAIGHT} labels and columns in all, and x has '
            f"{size - 1}; merge the rare labels, or leave detrend out"
        )
    rows, weight = _some_rows(sample, _FOR_WARPS)
    warps = np.array([choose_warp(column[rows], weight) for column in sample.x])
    y = tamed(sample)
    span = max(float(np.ptp(y)), TINY)
    relative = (y - y[rows[0]]) / span  # whose squares are finite
    mean = np.average(relative, weights=sample.mass)
    deviation = np.sqrt(np.average((relative - mean) ** 2, weights=sample.mass)) or 1.0
    standard = (relative - mean) / deviation

    features = Features(sample, warps)
    some, weight = _some_rows(sample, _FOR_SMOOTHNESS)
    curved, straight = features(sample.x.T[some])
    group = None if sample.group is None else sample.group[some]
    found = choose_smoothness(curved, features.owner, straight, standard[some], weight, group)

    centres = np.unique(sample.x.T[_some_rows(sample, _CENTRES).rows], axis=0)
    variances = np.array([found.curved, found.straight, found.noise, found.shared])
    level = np.array([y[rows[0]] + span * mean, span * deviation])
    blank = np.zeros(len(centres) + size)
    return Surface(warps, found.scales, variances, centres, blank, level), standard


def fit_surface(sample: Sample) -> tuple[Surface, Floats]:
    """Fit a surface, and give its value at each row without that row, or without its fold."""
    from scipy.linalg import cho_solve, solve_triangular  # slow to import

    surface, y = _unfitted(sample)
    basis = Basis(sample, surface)
    by_fold = [basis.sums(y, fold) for fold in sample.folds] or [basis.sums(y)]
    gram, moments = (np.sum(parts, axis=0) for parts in zip(*by_fold, strict=True))
    factor = basis.factor(gram)
    coefficients = cho_solve((factor, True), moments)

    held_out = np.empty(len(y))
    for fold, (own_gram, own_moments) in zip(sample.folds, by_fold, strict=False):
        without = cho_solve((basis.factor(gram - own_gram), True), moments - own_moments)
        held_out[fold] = basis.values(sample.x.T[fold], without)
    for rows, features in () if sample.folds else basis.blocks(sample.x.T):
        residuals = y[rows] - np.einsum("rk,k->r", features, coefficients)
        whitened = solve_triangular(factor, features.T, lower=True, check_finite=False)
        own = np.minimum(basis.weight[rows] * np.einsum("kr,kr->r", whitened, whitened), _MOST_OWN)
        held_out[rows] = surface.level[0] + surface.level[1] * (y[rows] - residuals / (1 - own))
    return surface._replace(coefficients=coefficients), np.clip(held_out, -LIMIT, LIMIT)
