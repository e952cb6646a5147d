"""Solving a `Regression`: its likeliest variances, and each row's value from the fit without it.

The variances follow MacKay's (1992) updates, which need nothing of the rows but their sums.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._frames.regression import FLAT, Prior, Regression, squares_through
from .._frames.surface import terms_in_blocks
from .._input.sample import Sample
from .._types import Flags, Floats
from .terms import Families

#: A step changes a variance by at most this factor.
_GREATEST_STEP = 30.0
#: The limits on a variance, for responses of about a unit's size. They keep clear of rounding.
_LEAST, _LEAST_NOISE, _GREATEST = 1e-12, 2e-5, 100.0
#: The most weight that a row is taken to have in its own fit.
_MOST_OWN = 0.999


def solve(root: Floats, sums: Floats) -> Floats:
    """Give the coefficients for the last response of some sums."""
    return np.asarray(np.einsum("jk,j->k", root, np.einsum("jk,k->j", root, sums[-1, : len(root)])))


def tune(regression: Regression, sums: Floats, steps: int, knows_noise: bool = False) -> None:
    """Move a regression's prior towards the likeliest, from its sums with one response.

    Unless the noise is known, each row must have an information of 0 or 1.
    """
    from scipy.linalg import blas  # slow to import

    number = Families.of(regression.surface).number
    kernel = regression.kernel
    count = len(kernel)
    lower = np.linalg.cholesky(kernel)
    rows = regression.weight.sum()
    for _ in range(steps):
        bumps, others, noise, shared = regression.prior
        root = regression.root(sums)
        coefficients = solve(root, sums)
        of_bumps, of_others = np.split(coefficients, [count])

        # A family's freedom is the number of its terms that the rows settle, and not the prior.
        through = blas.dtrmm(1.0, lower, root[:, :count], side=1, lower=True)
        bumps_freedom = count - noise / bumps * np.einsum("jk,jk->", through, through)
        posterior = noise * np.einsum("jk,jk->k", root[:, count:], root[:, count:])
        freedom = np.bincount(number, 1 - posterior / others)
        bumps *= float(
            _step(np.einsum("j,jk,k->", of_bumps, kernel, of_bumps) / bumps, bumps_freedom)
        )
        others = others * _step(np.bincount(number, of_others**2 / others), freedom)[number]
        others = np.r_[FLAT, np.clip(others[1:], _LEAST, _GREATEST)]

        if not knows_noise:
            contrast = np.r_[-coefficients, 1.0]
            errors = np.einsum("j,j->", contrast, np.einsum("jk,k->j", sums, contrast))
            left = max(rows - bumps_freedom - freedom.sum(), 1.0)
            change = max(float(_step(errors / noise, left)), _LEAST_NOISE / noise)
            noise, shared = change * noise, change * shared
        bumps = float(np.clip(bumps, _LEAST, _GREATEST))
        regression.prior = Prior(bumps, others, noise, shared)


def _step(squares: ArrayLike, freedom: ArrayLike) -> Floats:
    """Give the factor on a variance, from its family's standard squares."""
    ratio = np.divide(squares, np.maximum(freedom, _LEAST))
    return np.clip(ratio, 1 / _GREATEST_STEP, _GREATEST_STEP)


def evidence(regression: Regression, sums: Floats) -> float:
    """Give a regression's log likelihood, less that of its constant alone."""
    bumps, others, noise, _ = regression.prior
    count = len(regression.kernel)
    root = regression.root(sums)
    explained = np.einsum("jk,k->j", root, sums[-1, :-1])
    of_prior = (
        np.linalg.slogdet(regression.kernel * (noise / bumps))[1] + np.log(noise / others).sum()
    )
    whole = explained @ explained / noise + 2 * np.log(np.diagonal(root)).sum() + of_prior
    precision = sums[count, count] + noise / FLAT
    alone = sums[-1, count] ** 2 / (precision * noise) - np.log(precision * FLAT / noise)
    return float(whole - alone) / 2


class Solution(NamedTuple):
    """A regression's fit to one response."""

    coefficients: Floats
    root: Floats
    fitted: Floats  #: at each row
    held_out: Floats  #: likewise, from the fit without it or its fold, ...
    leverage: Floats  #: ... whose posterior variance there is this times the noise


def _parts(sample: Sample) -> list[Flags]:
    return sample.folds or [np.ones(len(sample.y), bool)]


def sums_by_fold(regression: Regression, y: Floats) -> list[Floats]:
    """Take a regression's sums over each fold, or over all the rows if there are no folds."""
    return [regression.sums(y[:, None], fold) for fold in _parts(regression.sample)]


def hold_out(regression: Regression, y: Floats, by_fold: list[Floats]) -> Solution:
    """Solve a regression, with each row or each fold left out in turn."""
    sample = regression.sample
    sums = np.sum(by_fold, axis=0)
    root = regression.root(sums)
    coefficients = solve(root, sums)
    fitted, held_out, leverage = np.empty((3, len(y)))
    for fold, own_sums in zip(_parts(sample), by_fold, strict=True):
        others = sums - own_sums if sample.folds else sums
        own_root = regression.root(others) if sample.folds else root
        both = np.array([coefficients, solve(own_root, others)])
        numbers = np.flatnonzero(fold)
        for some, terms in terms_in_blocks(regression.surface, sample.x.T[fold]):
            rows = numbers[some]
            fitted[rows], held_out[rows] = np.einsum("rk,ck->cr", terms, both)
            leverage[rows] = squares_through(own_root, terms)
    if not sample.folds:
        others_share = 1 - np.minimum(regression.weight / sample.repeats * leverage, _MOST_OWN)
        held_out = y - (y - fitted) / others_share
        leverage /= others_share
    return Solution(coefficients, root, fitted, held_out, leverage)
