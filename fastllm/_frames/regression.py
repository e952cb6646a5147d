"""The ridge regression of some rows on a surface's terms, and how far its values may be off.

The rows of a group share an effect, which is integrated out, as in generalised least squares.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._engine.summaries import effective_size
from .._input.sample import Sample
from .._kernels.frame import Surface
from .._types import Flags, Floats
from .surface import count_centres, count_terms, terms_at, terms_in_blocks

#: Added to the centres' kernel, and as a share of its trace to the system, against rounding.
_JITTER, _ROUNDING = 1e-6, 1e-14
#: The constant's prior variance.
FLAT = 1e3


class Prior(NamedTuple):
    """The variances behind a regression."""

    bumps: float  #: of their sum
    others: Floats  #: of the coefficient of each term that follows them
    noise: float  #: of a row of average weight, and with an information of 1
    shared: float  #: of a group's effect


def row_weights(sample: Sample) -> Floats:
    """Scale the rows' masses so that together they are worth their effective number."""
    mass = sample.mass
    return np.asarray(mass * (effective_size(mass, sample.count) / mass.sum()))


class Regression:
    """Each row weighs as its mass times its ``information``. The responses are given as needed."""

    def __init__(
        self, sample: Sample, surface: Surface, prior: Prior, information: Floats | float = 1.0
    ) -> None:
        self.sample = sample
        self.surface = surface
        self.prior = prior
        self.information = information
        self.weight = row_weights(sample) * information

    def sums(self, responses: Floats, rows: Flags | slice = slice(None)) -> Floats:
        """Sum the products of the terms and then some columns of responses, over whole groups."""
        size = count_terms(self.surface) + responses.shape[1]
        sums = np.zeros((size, size))
        root = np.sqrt(self.weight[rows])
        responses = responses[rows]
        for some, terms in terms_in_blocks(self.surface, self.sample.x.T[rows]):
            weighted = np.hstack([terms, responses[some]])
            weighted *= root[some, None]
            sums += weighted.T @ weighted
        for effects in self._group_effects(responses, rows):
            sums -= effects.T @ effects
        return sums

    @cached_property
    def _absorbed(self) -> Floats:
        """For each group, the share of its rows' weighted sum that its own effect takes."""
        assert self.sample.group is not None
        _, _, noise, shared = self.prior
        return np.asarray(shared / (noise + shared * np.bincount(self.sample.group, self.weight)))

    def _group_effects(self, responses: Floats, rows: Flags | slice) -> Iterator[Floats]:
        """Yield what some groups' own effects explain of the same columns, a few at a time."""
        if self.sample.group is None:
            return
        order = np.argsort(self.sample.group[rows], kind="stable")
        at, group = self.sample.x.T[rows][order], self.sample.group[rows][order]
        weight, responses = self.weight[rows][order], responses[order]
        following = np.append(group[1:], -1)
        carried = 0.0  # the sums of a group that goes on from the last block
        for some, terms in terms_in_blocks(self.surface, at):
            own = group[some]
            starts = np.flatnonzero(np.diff(own, prepend=-1))
            sums = np.add.reduceat(np.hstack([terms, responses[some]]) * weight[some, None], starts)
            sums[0] += carried
            goes_on = following[some][-1] == own[-1]
            carried = sums[-1].copy() if goes_on else 0.0
            sums *= np.sqrt(self._absorbed[own[starts]])[:, None]
            yield sums[:-1] if goes_on else sums

    @cached_property
    def kernel(self) -> Floats:
        """Each bump at each centre, which is their prior precision but for a factor."""
        count = count_centres(self.surface)
        return terms_at(self.surface, self.surface.centres)[:, :count] + _JITTER * np.eye(count)

    def root(self, sums: Floats) -> Floats:
        """Give a lower triangle R, such that the posterior covariance is the noise times R'R."""
        from scipy.linalg import cholesky, lapack  # slow to import

        bumps, others, noise, _ = self.prior
        count, size = len(self.kernel), len(self.kernel) + len(others)
        system = sums[:size, :size].copy()
        diagonal = np.einsum("kk->k", system)
        diagonal += _ROUNDING * diagonal.sum()
        diagonal[count:] += noise / others
        system[:count, :count] += noise / bumps * self.kernel
        factor = cholesky(system.T, lower=True, overwrite_a=True, check_finite=False)
        return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])

    @cached_property
    def _own_root(self) -> Floats:
        return self.root(self.sums(np.empty((len(self.weight), 0))))

    def leverage(self, at: Floats) -> Floats:
        """Give the posterior variance at targets, over that of one row's noise."""
        out = np.empty(len(at))
        for rows, terms in terms_in_blocks(self.surface, at):
            out[rows] = squares_through(self._own_root, terms)
        return out

    def weights(self, at: Floats, variance: Floats | None) -> Floats:
        """Give the weight of each row at each target, scaled to give them any relative variance."""
        root = self._own_root
        solved = np.vstack([each @ root.T @ root for _, each in terms_in_blocks(self.surface, at)])
        weights = np.empty((len(at), len(self.weight)))
        for rows, terms in terms_in_blocks(self.surface, self.sample.x.T):
            weights[:, rows] = solved @ terms.T * self.weight[rows]
        if (group := self.sample.group) is not None:
            for row in weights:
                row -= self.weight * (self._absorbed * np.bincount(group, row))[group]
        if variance is not None:
            weights *= np.sqrt(variance / self._variance(weights))[:, None]
        return weights

    def _variance(self, weights: Floats) -> Floats:
        """Give the variance between samples of some weighted sums, over that of one row's noise."""
        precision = self.sample.repeats * self.information
        variance = np.einsum("tn,tn->t", weights / precision, weights)
        if (group := self.sample.group) is not None:
            of_groups = [np.sum(np.bincount(group, row) ** 2) for row in weights]
            variance += self.prior.shared / self.prior.noise * np.array(of_groups)
        return np.asarray(variance)

    @property
    def design_effect(self) -> float:
        """The factor by which groups raise the variance of a mean of all the rows."""
        if self.sample.group is None:
            return 1.0
        sizes = np.bincount(self.sample.group, self.sample.repeats)
        return float(1 + self.prior.shared / self.prior.noise * (sizes @ sizes) / sizes.sum())


def squares_through(root: Floats, terms: Floats) -> Floats:
    """Give ``|root t|^2`` for each row t of some terms, which are overwritten."""
    from scipy.linalg import blas  # slow to import

    whitened = blas.dtrmm(1.0, root, terms.T, lower=True, overwrite_b=True)
    return np.asarray(np.einsum("kr,kr->r", whitened, whitened))
