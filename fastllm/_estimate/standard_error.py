"""The asymptotic standard error of the uncorrected CDF."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.driver import NO_POINTS
from .._engine.threads import Advance, share_rows
from .._errors import Failures, check_memory
from .._input.support import Support
from .._kernels.pairs.readouts import CDF, SQUARED_WEIGHTS, STANDARD_PDF, STD
from .._kernels.state import COARSE
from .._scales.warping import is_atom, warp
from .._types import Floats
from .dependence import design_effect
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
        method = estimate.settings.method
        squares = np.empty(request.shape)
        failures = estimate.evaluate(SQUARED_WEIGHTS, request, NO_POINTS, squares, advance)
        proper = estimate.with_method("llh" if method in ("ll", "llm") else method)
        if request.h0.all():  # the variance is then no more accurate than ``_BUMP``
            proper.smoother.estimator.precision = COARSE

        variance = _Accumulator(out, request.shape, estimate.threads)
        proper.evaluate(CDF, request, self.grid, out)
        variance.apply(lambda values: np.multiply(values, 1 - values, out=values))
        for mass, width in _BUMP if request.h0.any() else ():
            proper.evaluate(
                STANDARD_PDF, request.with_h0(request.h0 * width), self.grid, variance.term
            )
            variance.add_term(-mass * request.h0)
        dependence = design_effect(estimate, request)
        variance.scale(squares * dependence)

        if estimate.trend is not None:
            self._write_trend_variance(proper, request, squares, variance.term)
            variance.add_term(dependence)
        variance.apply(lambda values: np.sqrt(values, out=values))
        variance.catch_up()
        return failures

    def _write_trend_variance(
        self, proper: Estimate, request: Request, squares: Floats, out: Floats
    ) -> None:
        """Write the variance that the trend's location and spread give F, by the delta method.

        The residuals' own fit takes back as much of each one's ``sum(w^2)`` as it has itself.
        """
        assert proper.trend is not None
        shape = request.at.shape[:-1]
        at = np.nan_to_num(request.at).reshape(-1, request.at.shape[-1])
        place, location, spread = (a.reshape(shape) for a in proper.trend.stand(at, proper.threads))
        own = proper.trend.uncertainty(at, proper.threads)
        of_location, of_spread = (np.maximum(a.reshape(shape) - squares, 0.0) for a in own)
        deviation = _residual_deviation(proper, replace(request, at=place[..., None]))

        # A step function has no density, so it borrows a smooth one's.
        borrowed = np.nan_to_num(deviation * np.cbrt(squares))
        smooth = request.with_h0(np.where(request.h0 > 0, request.h0, borrowed))
        proper.evaluate(STANDARD_PDF, smooth, self.grid, out)

        by_point = (..., *(None,) * self.grid.ndim)
        sway = (deviation * np.sqrt(of_location))[by_point]
        if of_spread.any():
            deviation_of_sizes = np.sqrt(np.maximum(deviation**2 - 1, 0.0))  # their mean is 1
            relative_error = deviation_of_sizes * np.sqrt(of_spread)
            support = proper.sample.support
            points = np.floor(self.grid) + 0.5 if support.is_discrete else self.grid
            warped = warp(support, np.array(points, order="C"))
            with np.errstate(over="ignore", invalid="ignore"):
                stretch = (warped - location[by_point]) * (relative_error / spread)[by_point]
            sway = np.hypot(sway, np.nan_to_num(stretch, posinf=0.0, neginf=0.0))
        out *= sway
        out *= out


class _Accumulator:
    """A contiguous result, built in place on all threads from one more array of its size.

    Changes wait until ``term`` is needed again, so that several share one pass through memory.
    """

    def __init__(self, out: Floats, pairs: tuple[int, ...], threads: int) -> None:
        self.term = np.empty_like(out)
        self._pairs = pairs
        self._values = out.reshape(math.prod(pairs), math.prod(out.shape[len(pairs) :]))
        self._threads = threads
        self._waiting: list[Callable[[slice], object]] = []

    def apply(self, change: Callable[[Floats], object]) -> None:
        """Change all the values in place."""
        self._waiting.append(lambda rows: change(self._values[rows]))

    def add_term(self, factor: Floats) -> None:
        """Add ``term``, times a factor for each pair."""
        term = self.term.reshape(self._values.shape)
        factors = self._for_each_row(factor)

        def add(rows: slice) -> None:
            self._values[rows] += np.multiply(term[rows], factors[rows], out=term[rows])

        self._waiting.append(add)
        self.catch_up()

    def scale(self, factor: Floats) -> None:
        """Drop what rounding left below zero, and multiply by a factor for each pair."""
        factors = self._for_each_row(factor)

        def multiply(rows: slice) -> None:
            values = self._values[rows]
            np.maximum(values, 0.0, out=values)
            values *= factors[rows]

        self._waiting.append(multiply)

    def _for_each_row(self, factor: Floats) -> Floats:
        return np.broadcast_to(factor, self._pairs).reshape(-1, 1)

    def catch_up(self) -> None:
        """Make the changes that are waiting."""

        def change(rows: slice) -> None:
            for each in self._waiting:
                each(rows)

        share_rows(change, self._values.shape, self._threads)
        self._waiting.clear()


def _residual_deviation(estimate: Estimate, request: Request) -> Floats:
    """Give the deviation of the standard residuals that are on no bound, at some places."""
    standard = estimate.standard
    is_inside = ~is_atom(standard.support, standard.y)
    if not is_inside.any():
        return np.zeros(request.shape)
    inside, _ = standard.take(np.flatnonzero(is_inside), standard.mass[is_inside])
    residuals = Estimate(replace(inside, support=Support()), estimate.settings, None)
    return np.nan_to_num(residuals.compute(STD, request))
