"""What each row says of a surface's error at its own x. Fits and replicates both go by these.

A stored model's intervals rest on all that is here, so its constants must never change.
"""

from dataclasses import replace

import numpy as np

from .._input.sample import Sample
from .._kernels.codes import TINY
from .._types import Floats
from .warping import near_atoms, warp

#: The density of the sizes' logarithms is measured over this distance to each side.
_HALF_WINDOW = 0.15
#: Every row has at least this much information, so that a score can be divided by it.
LEAST_INFORMATION = 1e-6


class WithAtoms:
    """Gives each response a finite value, for an index that is fitted to the rows on atoms too."""

    def __init__(self, sample: Sample, y: Floats) -> None:
        """Take a warped sample, and its own responses."""
        self._support = replace(sample.support, has_gaps=False)
        self._low, self._high = near_atoms(replace(sample, y=self._warped(y, sample.y)).turned())

    def _warped(self, y: Floats, warped: Floats) -> Floats:
        return warp(self._support, np.ascontiguousarray(y)) if self._support.atoms else warped

    def __call__(self, y: Floats, warped: Floats) -> Floats:
        """Warp them with no gaps, and put those on a bound just beyond the others."""
        return np.nan_to_num(self._warped(y, warped), neginf=self._low, posinf=self._high)


def ranks(values: Floats, mass: Floats) -> Floats:
    """Give the share of the mass that lies before the middle of each value."""
    _, cell = np.unique(values, return_inverse=True)
    masses = np.bincount(cell, mass)
    return np.asarray(((np.cumsum(masses) - masses / 2) / masses.sum())[cell])


def size_scores(residuals: Floats, mass: Floats) -> Floats:
    """Estimate the logarithm of the spread from each standard residual alone; 0 on an atom.

    These are Wilcoxon's scores, which no long tail can sway and which gain from any sharp peak.
    """
    scores = np.zeros(len(residuals))
    (rows,) = np.nonzero(np.isfinite(residuals) & (mass > 0))
    if len(rows):
        rows = rows[np.argsort(np.abs(residuals[rows]))]
        sizes = np.log(np.maximum(np.abs(residuals[rows]), TINY))
        rank = ranks(sizes, mass[rows])
        before, after = (
            np.interp(sizes + side * _HALF_WINDOW, sizes, rank, 0, 1) for side in (-1, 1)
        )
        density = np.average(after - before, weights=mass[rows]) / (2 * _HALF_WINDOW)
        scores[rows] = (rank - 0.5) / density
    return scores


def misses(y: Floats, atoms: tuple[float, ...], k: int, chance: Floats) -> Floats:
    """Give whether each row is on atom k, less its chance of that; 0 if it is on a lower one."""
    return np.asarray((y == atoms[k]) - chance * ~np.isin(y, atoms[:k]))
