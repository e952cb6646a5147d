"""Choosing how smooth a surface is, by the marginal likelihood of a Gaussian process.

The responses' covariance is a Matern kernel of the curved features, with a factor for each column,
plus a linear kernel of the straight ones, any shared effect of a group, and noise.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints

#: The variances start at these: of the curved part, the straight part, the noise, and the groups.
_FIRST_VARIANCES = (0.5, 0.05, 0.2, 0.1)
#: The factors start at this over the root of the number of columns.
_FIRST_FACTOR = 0.6
#: A prior holds each logarithm within about this of its start.
_PRIOR_DEVIATION = 2.0
#: Bounds hold it within so much below and above, which keeps the noise clear of rounding.
_BELOW, _ABOVE = 9.0, 5.0
#: The search stops after so many steps, or when one gains under this share.
_MOST_STEPS, _TOLERANCE = 40, 1e-4
#: The variance of the constant, which is all but unknown.
_CONSTANT = 4.0


class Variances(NamedTuple):
    """The parts of a standardised response's variance."""

    curved: float
    straight: float  #: of each straight feature's coefficient
    noise: float  #: of a row of average weight
    shared: float  #: of a group's effect


def _distances(rows: Floats) -> Floats:
    """Measure between each two rows of features, in the kernel's own unit."""
    lengths = np.sum(rows**2, axis=1)
    squares = rows @ (-2.0 * rows.T)
    squares += lengths[:, None]
    squares += lengths
    np.maximum(squares, 0.0, out=squares)
    squares *= 3.0
    return np.sqrt(squares, out=squares)


def choose_smoothness(
    curved: Floats, owner: Ints, straight: Floats, y: Floats, weight: Floats, group: Ints | None
) -> tuple[Floats, Variances]:
    """Find the likeliest factors and variances for standardised responses. O(rows^3) a step."""
    from scipy import linalg, optimize  # slow to import

    d = owner[-1] + 1
    linear = straight @ straight.T
    noise = np.diag(weight.mean() / weight)
    shared = np.zeros(linear.shape) if group is None else (group[:, None] == group) * 1.0
    start = np.log(np.r_[np.full(d, _FIRST_FACTOR / math.sqrt(d)), _FIRST_VARIANCES])

    def loss_and_gradient(logarithms: Floats) -> tuple[float, Floats]:
        factors, variances = np.split(np.exp(logarithms), [d])
        scaled = curved * factors[owner]
        distance = _distances(scaled)
        decay = np.exp(-distance)
        parts = (1.0 + distance) * decay, linear, noise, shared
        covariance = sum(map(np.multiply, variances, parts), start=np.full(linear.shape, _CONSTANT))
        factor = linalg.cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        half_log_determinant = np.log(np.diagonal(factor)).sum()
        inverse = np.tril(linalg.lapack.dpotri(factor, lower=True)[0])
        inverse += np.tril(inverse, -1).T
        whitened = np.einsum("ab,b->a", inverse, y)
        misfit = inverse - np.outer(whitened, whitened)  # twice the loss's slope in the covariance

        of_variances = [
            0.5 * v * np.einsum("ab,ab->", misfit, part)
            for v, part in zip(variances, parts, strict=True)
        ]
        misfit *= decay
        spreads = np.einsum("a,aj->j", misfit.sum(axis=1), scaled**2) - np.sum(
            scaled * (misfit @ scaled), axis=0
        )
        of_factors = np.bincount(owner, -3.0 * variances[0] * spreads)
        strayed = (logarithms - start) / _PRIOR_DEVIATION
        loss = half_log_determinant + 0.5 * (y @ whitened + strayed @ strayed)
        gradient = np.r_[of_factors, of_variances] + strayed / _PRIOR_DEVIATION
        return loss / len(y), gradient / len(y)  # so that the first step is of a sensible size

    found = optimize.minimize(
        loss_and_gradient,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=[(each - _BELOW, each + _ABOVE) for each in start],
        options={"maxiter": _MOST_STEPS, "ftol": _TOLERANCE},
    )
    factors, variances = np.split(np.exp(found.x), [d])
    return factors, Variances(*variances.tolist())
