"""Each of a model's read-outs on checked arrays: for a whole call, or for one chunk of Dask's."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.threads import Advance
from .._engine.trend import trend_values
from .._errors import Failures
from .._kernels import codes
from .._kernels.runtime.simd import Floats
from .estimate import Fitted, Request

#: Fills ``out`` for a request, and tallies the pairs that have no estimate.
Readout = Callable[[Fitted, Request, NDArray[Any], Advance | None], Failures]

_NONE = np.empty(0)
#: ``Phi(z) (1 - Phi(z))`` as (mass, standard deviation) of two normal densities, within 7e-6.
_BUMP = ((0.16559824, 0.77814579), (0.39858027, 0.96314416))


def at_points(task: int, points: Floats = _NONE) -> Readout:
    """Read out a kernel's task at points that all pairs share."""
    return lambda fitted, request, out, advance: fitted.evaluate(
        task, request, points, out, advance
    )


def pit(fitted: Fitted, request: Request, out: Floats, advance: Advance | None) -> Failures:
    """Replace each response in ``out`` by the CDF there."""
    missing = np.isnan(out)
    out[missing] = 0.0
    failures = fitted.evaluate(codes.PIT, request, _NONE, out, advance)
    out[missing] = np.nan
    return failures


def open_unit(levels: Floats) -> Floats:
    """Keep random levels off 0 and 1, whose quantiles are infinite."""
    return np.clip(levels, 2.0**-53, 1 - 2.0**-53, out=levels)


def draws(rng: Any) -> Readout:
    """Read out random draws, by inverting the CDF."""

    def readout(fitted: Fitted, request: Request, out: Floats, advance: Advance | None) -> Failures:
        np.random.default_rng(rng).random(out=out)
        return fitted.evaluate(codes.DRAW, request, _NONE, open_unit(out), advance)

    return readout


def standard_error(grid: Floats) -> Readout:
    """Read out ``sqrt(sum(w^2) var(Phi((y - Y) / h0) | x))``.

    That variance is ``F (1 - F) - E[Phi (1 - Phi)]``, and the last term is a sum of densities.
    It is estimated with non-negative weights, so that it cannot be negative.
    """

    def readout(fitted: Fitted, request: Request, out: Floats, advance: Advance | None) -> Failures:
        expand = (..., *(None,) * grid.ndim)
        squares = np.empty(request.shape)
        failures = fitted.evaluate(codes.SQUARED_WEIGHTS, request, _NONE, squares, advance)
        proper = fitted.variant(method="llh") if fitted.settings.method in ("ll", "llm") else fitted
        cdf = proper.compute(codes.CDF, request, grid)
        variance = cdf * (1 - cdf)
        for mass, width in _BUMP:
            narrowed = Request(request.shape, request.at, request.bandwidth, request.h0 * width)
            variance -= mass * request.h0[expand] * proper.compute(codes.PDF, narrowed, grid)
        variance = np.maximum(variance, 0.0) * squares[expand]
        if fitted.trend.degree:
            variance += _trend_variance(proper, request, grid, squares)
        out[...] = np.sqrt(variance)
        return failures

    return readout


def _trend_variance(fitted: Fitted, request: Request, grid: Floats, squares: Floats) -> Floats:
    """Give the variance that the trend adds to the CDF, beyond what the residuals take back."""
    data, expand = fitted.smoother.data, (..., *(None,) * grid.ndim)
    at = np.nan_to_num(request.at[..., 0])
    own = trend_values(fitted.trend, data, at.ravel(), None, fitted.threads)[1].reshape(at.shape)
    excess = np.maximum(own * np.average(data.mass, weights=data.mass) - squares, 0.0)
    deviation = fitted.compute(codes.STD, request)
    # A step function has no density, so it borrows a smooth one's.
    h0 = np.where(request.h0 > 0, request.h0, np.nan_to_num(deviation * np.cbrt(squares)))
    density = fitted.compute(
        codes.PDF, Request(request.shape, request.at, request.bandwidth, h0), grid
    )
    return (density * deviation[expand]) ** 2 * excess[expand]
