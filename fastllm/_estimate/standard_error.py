"""The asymptotic standard error of the uncorrected CDF."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.driver import NO_POINTS
from .._engine.threads import Advance
from .._errors import Failures, check_memory
from .._kernels.pairs.readouts import CDF, PDF, SQUARED_WEIGHTS, STD
from .._types import Floats
from .estimate import Estimate
from .queries import Query
from .request import Request

#: ``Phi(z) (1 - Phi(z))`` as (mass, standard deviation) of two normal densities, within 7e-6.
_BUMP = ((0.16559824, 0.77814579), (0.39858027, 0.96314416))


@dataclass
class StandardError(Query):
    """``sqrt(sum(w^2) var(Phi((y - Y) / h0) | x))``, with any trend's variance added.

    That variance is ``F (1 - F) - E[Phi (1 - Phi)]``, and the last term is a sum of densities.
    It is estimated with non-negative weights, so that it cannot be negative.
    """

    grid: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grid.shape

    def fill(
        self, estimate: Estimate, request: Request, out: NDArray[Any], advance: Advance | None
    ) -> Failures:
        check_memory(2 * out.nbytes, f"standard errors of shape {out.shape}", "pass a Dask array")
        along_grid = (..., *(None,) * self.grid.ndim)
        squares = np.empty(request.shape)
        failures = estimate.evaluate(SQUARED_WEIGHTS, request, NO_POINTS, squares, advance)
        has_negative_weights = estimate.settings.method in ("ll", "llm")
        proper = estimate.with_method("llh") if has_negative_weights else estimate

        variance = out  # each term is made in turn in one more array of its size
        term = np.empty_like(out)
        proper.evaluate(CDF, request, self.grid, term)
        np.subtract(1, term, out=variance)
        variance *= term
        for mass, width in _BUMP:
            proper.evaluate(PDF, request.with_h0(request.h0 * width), self.grid, term)
            term *= mass * request.h0[along_grid]
            variance -= term
        np.maximum(variance, 0.0, out=variance)
        variance *= squares[along_grid]

        if estimate.local_mean is not None:
            deviation = proper.compute(STD, request)
            # A step function has no density, so it borrows a smooth one's.
            borrowed = np.nan_to_num(deviation * np.cbrt(squares))
            smooth = request.with_h0(np.where(request.h0 > 0, request.h0, borrowed))
            proper.evaluate(PDF, smooth, self.grid, term)
            term *= deviation[along_grid]
            term *= term
            term *= _trend_excess(estimate, request, squares)[along_grid]
            variance += term
        np.sqrt(variance, out=out)
        return failures


def _trend_excess(estimate: Estimate, request: Request, squares: Floats) -> Floats:
    """Give the trend's ``sum(w^2)``, less the part that the residuals' own fit takes back."""
    assert estimate.local_mean is not None
    mass = estimate.sample.mass
    own = estimate.local_mean.squares(np.nan_to_num(request.at[..., 0]), estimate.threads)
    return np.asarray(np.maximum(own * np.average(mass, weights=mass) - squares, 0.0))
