"""How far the index and the tilts of a frame for several regressors may be off.

Each is, to first order, a weighted sum of the rows' scores. The shape's is held fixed, as a
bandwidth is.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._engine.summaries import fences
from .._input.sample import Sample
from .._kernels.fitting.curves import GREATEST_CHANGE
from .._kernels.frame import Surface
from .._kernels.frames.index import OF_ATOMS, OF_SPREAD
from .._types import Floats
from .chances import beyond_atoms
from .frame import Replicate
from .regression import Prior, Regression
from .scores import LEAST_INFORMATION, WithAtoms, misses, size_scores


class IndexFit(NamedTuple):
    """How an index and its tilts follow from the rows."""

    prior: Prior
    of_tilts: dict[int, Prior]  #: for each that moves a spread or a logit
    sees_atoms: bool  #: whether the index was fitted to the rows on atoms too
    own_index: Floats  #: of each row, ...
    trust: Floats  #: ... the factor on its mass along that, ...
    factors: Floats  #: ... and the factor on its spread
    furthest: float  #: the greatest size of a standard residual, ...
    offset: float  #: ... before this is added to it

    def standardize(self, residuals: Floats) -> Floats:
        """Turn the rows' standard residuals along the index into the frame's own."""
        standard = np.clip(residuals / self.factors, -self.furthest, self.furthest) + self.offset
        return np.where(np.isinf(residuals), residuals, standard)


class IndexErrors:
    """For a warped sample, with its own responses ``y`` and the fitted logits at its rows."""

    def __init__(
        self, sample: Sample, y: Floats, logits: Floats, fit: IndexFit, *surfaces: Surface
    ) -> None:
        self._sample = sample
        self._y = y
        self._fit = fit
        reaching = beyond_atoms(logits)
        rest = np.maximum(reaching[:, -1], LEAST_INFORMATION)
        self._chances = np.exp(-np.logaddexp(0.0, -logits)).T
        of_atoms = np.maximum(reaching[:, 1:].T * self._chances, LEAST_INFORMATION)
        information = {OF_SPREAD: rest, **dict(enumerate(of_atoms, OF_ATOMS))}
        of_mean, of_tilts = surfaces
        self.index = Regression(sample, of_mean, fit.prior, 1.0 if fit.sees_atoms else rest)
        self.tilts = {
            k: Regression(sample, of_tilts, prior, information[k])
            for k, prior in fit.of_tilts.items()
        }

    def of_tilt(self, k: int, at: Floats) -> Floats:
        """Give a tilt's variance at targets, over one row's. Callers allow for groups."""
        tilt = self.tilts.get(k)
        return np.zeros(len(at)) if tilt is None else tilt.leverage(at) / tilt.design_effect

    @cached_property
    def _responses(self) -> Callable[[Floats, Floats], Floats]:
        """Give what the index is fitted to, which is infinite if a row has no say."""
        return WithAtoms(self._sample, self._y) if self._fit.sees_atoms else lambda _, each: each

    def _pulls(self, regression: Regression, scores: Floats, replicate: Replicate) -> Floats:
        return np.asarray(scores / regression.information * (replicate.mass / self._sample.mass))

    def index_mover(self, at: Floats, variance: Floats | None) -> Callable[[Replicate], Floats]:
        """Give the means to find how far a replicate moves the index at targets."""
        weights = self.index.weights(at, variance)
        own = self._responses(self._y, self._sample.y)
        limits = fences(own[np.isfinite(own)], self._sample.mass[np.isfinite(own)])

        def move(replicate: Replicate) -> Floats:
            y = self._responses(replicate.y, replicate.warped)
            scores = np.where(np.isfinite(y), np.clip(y, *limits) - self._fit.own_index, 0.0)
            return np.asarray(
                np.einsum("tn,n->t", weights, self._pulls(self.index, scores, replicate))
            )

        return move

    def tilts_mover(self, at: Floats, is_posterior: bool) -> Callable[[Replicate, Floats], Floats]:
        """Likewise for a row of tilts at each target, from a replicate and its residuals."""
        atoms = self._sample.support.atoms
        weights = {
            k: tilt.weights(at, tilt.leverage(at) if is_posterior else None)
            for k, tilt in self.tilts.items()
        }

        def move(replicate: Replicate, residuals: Floats) -> Floats:
            moves = np.zeros((len(at), OF_ATOMS + len(atoms)))
            for k, tilt in self.tilts.items():
                if k == OF_SPREAD:
                    scores = size_scores(residuals - self._fit.offset, replicate.mass)
                else:
                    scores = misses(replicate.y, atoms, k - OF_ATOMS, self._chances[k - OF_ATOMS])
                moves[:, k] = np.einsum("tn,n->t", weights[k], self._pulls(tilt, scores, replicate))
            return np.clip(moves, -GREATEST_CHANGE, GREATEST_CHANGE)

        return move
