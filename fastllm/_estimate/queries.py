"""What each of a model's methods asks for, and how that fills a result.

A query fills the result of a request, which may be a whole call or one of Dask's chunks. Most can
also answer for one target at the model's own bandwidths, as ``jit`` does, which takes Python a
microsecond or two.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.driver import NO_POINTS
from .._engine.pairs import contiguous
from .._engine.threads import Advance
from .._errors import Failures
from .._kernels.embedded.making import Embedded
from .._kernels.embedded.reading import read_in_place, read_points
from .._kernels.pairs.readouts import DRAW, SQUARED_WEIGHTS, WEIGHTS, Readout
from .._kernels.work import Work
from .._types import Floats
from .estimate import Estimate
from .request import Request

#: The least level that is drawn. The quantile of 0 is infinite, and 1 is never drawn.
_LEAST_LEVEL = 2.0**-53


class Query(ABC):
    """Something that is asked of each pair."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of each pair's result."""

    @abstractmethod
    def fill(
        self, estimate: Estimate, request: Request, out: NDArray[Any], advance: Advance | None
    ) -> Failures:
        """Write each pair's result, and tally the pairs that have no estimate."""

    def report(self, estimate: Estimate, failures: Failures, request: Request) -> None:
        """Warn of what `fill` tallied, and of targets that are far from the data."""
        estimate.report(failures, request)
        estimate.report_remote(request)

    def for_chunk(self, position: tuple[int, ...]) -> "Query":
        """Give the query for one chunk of a lazy result."""
        return self


class QuickQuery(Query):
    """A query that one target's own kernels can answer."""

    @abstractmethod
    def fill_one(self, embedded: Embedded, work: Work, at: Floats, out: Floats) -> int:
        """Write one target's result to a flat array, and return its status."""


@dataclass
class AtPoints(QuickQuery):
    """A read-out at points that all pairs share."""

    readout: Readout
    points: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.points.shape

    def fill(
        self, estimate: Estimate, request: Request, out: NDArray[Any], advance: Advance | None
    ) -> Failures:
        return estimate.evaluate(self.readout, request, self.points, out, advance)

    def fill_one(self, embedded: Embedded, work: Work, at: Floats, out: Floats) -> int:
        return read_points(embedded, work, at, self.readout, self.points.ravel(), out)


@dataclass
class Summary(QuickQuery):
    """A read-out that takes no points, and gives one value."""

    readout: Readout

    @property
    def shape(self) -> tuple[int, ...]:
        return ()

    def fill(
        self, estimate: Estimate, request: Request, out: NDArray[Any], advance: Advance | None
    ) -> Failures:
        return estimate.evaluate(self.readout, request, NO_POINTS, out, advance)

    def fill_one(self, embedded: Embedded, work: Work, at: Floats, out: Floats) -> int:
        return read_in_place(embedded, work, at, self.readout, NO_POINTS, out)


@dataclass
class Weights(Query):
    """The weight of each of the caller's rows."""

    rows: int

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.rows,)

    def fill(
        self, estimate: Estimate, request: Request, out: NDArray[Any], advance: Advance | None
    ) -> Failures:
        return estimate.evaluate(WEIGHTS, request, NO_POINTS, out, advance)


class EffectiveSize(Query):
    """``1 / sum(w^2)``."""

    @property
    def shape(self) -> tuple[int, ...]:
        return ()

    def fill(
        self, estimate: Estimate, request: Request, out: NDArray[Any], advance: Advance | None
    ) -> Failures:
        failures = estimate.evaluate(SQUARED_WEIGHTS, request, NO_POINTS, out, advance)
        np.reciprocal(out, out=out)
        return failures

    def report(self, estimate: Estimate, failures: Failures, request: Request) -> None:
        """Keep quiet about far targets, since this is how to look into them."""
        estimate.report(failures, request)


@dataclass
class AtOwnResponse(Query):
    """A read-out at each pair's own response, which the request holds."""

    readout: Readout

    @property
    def shape(self) -> tuple[int, ...]:
        return ()

    def fill(
        self, estimate: Estimate, request: Request, out: NDArray[Any], advance: Advance | None
    ) -> Failures:
        assert request.y is not None
        responses = contiguous(np.broadcast_to(request.y, request.shape))
        return estimate.evaluate(self.readout, request, responses, out, advance)


@dataclass
class Draws(QuickQuery):
    """Random draws. Uniform levels are drawn into the result, and replaced by their quantiles."""

    size: int
    generator: np.random.Generator

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,)

    def fill(
        self, estimate: Estimate, request: Request, out: NDArray[Any], advance: Advance | None
    ) -> Failures:
        levels = off_zero(self.generator.random(out=out))
        return estimate.evaluate(DRAW, request, levels, out, advance)

    def fill_one(self, embedded: Embedded, work: Work, at: Floats, out: Floats) -> int:
        levels = off_zero(self.generator.random(out=out))
        return read_in_place(embedded, work, at, DRAW, levels, out)


@dataclass
class LazyDraws(Query):
    """Random draws for a lazy result, in which each chunk has a random stream of its own."""

    size: int
    seed: list[int]

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,)

    def fill(
        self, estimate: Estimate, request: Request, out: NDArray[Any], advance: Advance | None
    ) -> Failures:
        draws = Draws(self.size, np.random.default_rng(self.seed))
        return draws.fill(estimate, request, out, advance)

    def for_chunk(self, position: tuple[int, ...]) -> Query:
        return LazyDraws(self.size, [*self.seed, *position])


def off_zero(levels: Floats) -> Floats:
    """Keep uniform levels off 0, in place."""
    return np.maximum(levels, _LEAST_LEVEL, out=levels)
