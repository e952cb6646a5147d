"""The asymptotic standard error of the uncorrected CDF."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.driver import NO_POINTS
from .._engine.threads import Advance, share_rows
from .._errors import Failures, check_memory
from .._frames.chances import beyond_atoms
from .._frames.frame import Frame
from .._frames.warping import is_atom, warp
from .._input.support import Support
from .._kernels.law.readouts import CDF, SQUARED_WEIGHTS, STANDARD_PDF, STD
from .._kernels.state import COARSE
from .._types import Floats
from .dependence import design_effect
from .estimate import Estimate
from .queries import Query
from .request import Request
from .subject import Subject

#: ``Phi(z) (1 - Phi(z))`` as (mass, standard deviation) of two normal densities, within 7e-6.
_BUMP = ((0.16559824, 0.77814579), (0.39858027, 0.96314416))


class StandardError(Query):
    """``sqrt(sum(w^2) var(Phi((y - Y) / h0) | x))``, with any trend's variance added.

    That variance is ``F (1 - F) - E[Phi (1 - Phi)]``, and the last term is a sum of densities.
    It is estimated with non-negative weights, so that it cannot be negative.
    """

    is_quick = False

    def fill(
        self, estimate: Subject, request: Request, out: NDArray[Any], advance: Advance | None
    ) -> Failures:
        assert isinstance(estimate, Estimate)
        check_memory(2 * out.nbytes, f"standard errors of shape {out.shape}", "pass a Dask array")
        grid = self.points
        assert grid is not None
        method = estimate.settings.method
        squares = np.empty(request.shape)
        failures = estimate.evaluate(SQUARED_WEIGHTS, request, NO_POINTS, squares, advance)
        proper = estimate.with_method("llh" if method in ("ll", "llm") else method)
        proper = proper.without_atoms() if estimate.frame.chances else proper
        if request.h0.all():  # the variance is then no more accurate than ``_BUMP``
            proper.smoother.estimator.precision = COARSE
        term = np.empty_like(out)

        def update(formula: Callable[..., object], *of_pairs: Floats) -> None:
            """Change the result in place, given the term and some factors, on all threads."""
            result, terms = (each.reshape(request.size, grid.size) for each in (out, term))
            factors = [np.broadcast_to(each, request.shape).reshape(-1, 1) for each in of_pairs]

            def change(rows: slice) -> None:
                formula(result[rows], terms[rows], *(f[rows] for f in factors))

            share_rows(change, result.shape, estimate.threads)

        proper.evaluate(CDF, request, grid, out)
        update(lambda cdf, _: np.multiply(cdf, 1 - cdf, out=cdf))
        for mass, width in _BUMP if request.h0.any() else ():
            proper.evaluate(STANDARD_PDF, replace(request, h0=request.h0 * width), grid, term)
            update(_add_multiple, -mass * request.h0)
        dependence = design_effect(estimate, request)
        has_trend = estimate.frame.has_trend
        if has_trend:
            _write_trend_variance(proper, request, grid, squares, term)

        def finish(own: Floats, of_trend: Floats, of_rows: Floats, of_groups: Floats) -> None:
            np.maximum(own, 0.0, out=own)  # which drops what rounding left below zero
            own *= of_rows * of_groups
            if has_trend:
                _add_multiple(own, of_trend, of_groups)
            np.sqrt(own, out=own)

        update(finish, squares, dependence)
        if estimate.frame.chances:
            proper.evaluate(CDF, request, grid, term)
            out[...] = _with_atoms(estimate, request, grid, term, out, dependence)
        return failures


def _with_atoms(
    estimate: Estimate,
    request: Request,
    grid: Floats,
    cdf: Floats,
    error: Floats,
    of_groups: Floats,
) -> Floats:
    """Give the law's standard error, from the rest's own F and its error.

    The chances are means of indicators, so they add the variance of F given which atom a row is on.
    """
    frame = estimate.frame
    shape = request.at.shape[:-1]
    at = np.nan_to_num(request.at).reshape(-1, request.at.shape[-1])
    reached = 1 - beyond_atoms(frame.place(at, estimate.threads).logits).reshape(*shape, -1)
    by_point = (..., *(None,) * grid.ndim)
    below = reached[..., np.searchsorted(frame.sample.support.atoms, grid, "right")]
    rest = (1 - reached[..., -1])[by_point]
    variance = np.maximum(below + rest * cdf**2 - (below + rest * cdf) ** 2, 0.0)
    squares = frame.squares_of_chances(at).reshape(shape) * of_groups
    return np.asarray(np.sqrt((rest * error) ** 2 + variance * squares[by_point]))


def _add_multiple(total: Floats, term: Floats, factor: Floats) -> None:
    total += np.multiply(term, factor, out=term)


def _write_trend_variance(
    proper: Estimate, request: Request, grid: Floats, squares: Floats, out: Floats
) -> None:
    """Write the variance that the trend's location and spread give F, by the delta method.

    The residuals' own fit takes back as much of each one's ``sum(w^2)`` as it has itself.
    """
    shape = request.at.shape[:-1]
    at = np.nan_to_num(request.at).reshape(-1, request.at.shape[-1])
    place, location, spread = (a.reshape(shape) for a in proper.frame.place(at, proper.threads)[:3])
    own = proper.frame.uncertainty(at, proper.threads)
    of_location, of_spread = (np.maximum(a.reshape(shape) - squares, 0.0) for a in own)
    deviation = _residual_deviation(proper, replace(request, at=place[..., None]))

    # A step function has no density, so it borrows a smooth one's.
    borrowed = np.nan_to_num(deviation * np.cbrt(squares))
    smooth = replace(request, h0=np.where(request.h0 > 0, request.h0, borrowed))
    proper.evaluate(STANDARD_PDF, smooth, grid, out)

    by_point = (..., *(None,) * grid.ndim)
    sway = (deviation * np.sqrt(of_location))[by_point]
    if of_spread.any():
        deviation_of_sizes = np.sqrt(np.maximum(deviation**2 - 1, 0.0))  # their mean is 1
        relative_error = deviation_of_sizes * np.sqrt(of_spread)
        support = proper.sample.support
        points = np.floor(grid) + 0.5 if support.is_discrete else grid
        warped = warp(support, np.array(points, order="C"))
        with np.errstate(over="ignore", invalid="ignore"):
            stretch = (warped - location[by_point]) * (relative_error / spread)[by_point]
        sway = np.hypot(sway, np.nan_to_num(stretch, posinf=0.0, neginf=0.0))
    out *= sway
    out *= out


def _residual_deviation(estimate: Estimate, request: Request) -> Floats:
    """Give the deviation of the standard residuals that are on no bound, at some places."""
    standard = estimate.standard
    is_inside = ~is_atom(standard.support, standard.y)
    if not is_inside.any():
        return np.zeros(request.shape)
    inside, _ = standard.take(standard.subset(np.flatnonzero(is_inside)))
    inside = replace(inside, support=Support())
    residuals = Estimate(inside, estimate.settings, Frame(inside, inside.y))
    return np.nan_to_num(residuals.compute(STD, request))
