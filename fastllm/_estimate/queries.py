"""What each of a model's methods asks for, and how that fills a result.

A query fills the result of a request, which may be a whole call or one of Dask's chunks. Most can
also answer for one target at the model's own bandwidths, as ``jit`` does, which takes Python a
microsecond or two.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .._engine.driver import NO_POINTS
from .._engine.pairs import contiguous
from .._engine.threads import Advance
from .._errors import Failures
from .._input.arrays import as_numbers, snapshot
from .._input.options import check_levels, draw_seed
from .._kernels.embedded.making import Embedded
from .._kernels.embedded.reading import read_in_place, read_points
from .._kernels.law.readouts import OWN_POINTS, Readout, takes_levels
from .._kernels.work import Work
from .._types import Floats
from .remoteness import levels_among
from .request import Request
from .subject import Subject

#: The least level that is drawn. The quantile of 0 is infinite, and 1 is never drawn.
_LEAST_LEVEL = 2.0**-53


@dataclass
class Query:
    """A read-out of each pair: at some shared points, at the request's own y, or at none."""

    readout: Readout
    shape: tuple[int, ...] = ()  #: of each pair's result
    points: Floats | None = None

    is_quick: ClassVar[bool] = True  #: whether `fill_one` gives what `fill` does
    doubts_far_targets: ClassVar[bool] = True

    def fill(
        self, estimate: Subject, request: Request, out: NDArray[Any], advance: Advance | None
    ) -> Failures:
        """Write each pair's result, and tally the pairs that have no estimate."""
        points = NO_POINTS if self.points is None else self.points
        if self.readout.takes == OWN_POINTS and request.y is not None:
            points = contiguous(np.broadcast_to(request.y, request.shape))
        return estimate.evaluate(self.readout, request, points, out, advance)

    @property
    def own_name(self) -> str:
        """What the caller knows the pairs' own points as."""
        return "u" if takes_levels(self.readout) else "y"

    def check_own(self, value: Any, unit: str | None) -> Floats:
        """Convert the pairs' own points, for a y in some unit."""
        if takes_levels(self.readout):
            return check_levels(value, self.own_name, may_be_missing=True)
        return as_numbers(value, self.own_name, unit)

    def fill_one(self, embedded: Embedded, work: Work, at: Floats, out: Floats) -> int:
        """Write one target's result to a flat array, and return its status."""
        if self.points is None:
            return read_in_place(embedded, work, at, self.readout, NO_POINTS, out)
        return read_points(embedded, work, at, self.readout, self.points.ravel(), out)

    def report(self, estimate: Subject, failures: Failures, request: Request) -> None:
        """Warn of what `fill` tallied, and of targets that are far from the data."""
        estimate.report(failures, request)
        if self.doubts_far_targets:
            points = self.points if request.y is None else request.y
            estimate.report_remote(request, levels_among(self.readout, points))

    def for_later(self) -> "Query":
        """Give the query for a lazy result, which the caller's later changes do not reach."""
        return self if self.points is None else replace(self, points=snapshot(self.points))

    def for_chunk(self, position: tuple[int, ...]) -> "Query":
        """Give the query for one chunk of a lazy result."""
        return self


class Weights(Query):
    """The weight of each of the caller's rows, which a kept state does not know."""

    is_quick = False


class EffectiveSize(Weights):
    """``1 / sum(w^2)``, which is how to look into far targets."""

    doubts_far_targets = False

    def fill(
        self, estimate: Subject, request: Request, out: NDArray[Any], advance: Advance | None
    ) -> Failures:
        failures = super().fill(estimate, request, out, advance)
        np.reciprocal(out, out=out)
        return failures


class Nothing(Weights):
    """No values at all, so that a result shows only the shape of the pairs."""

    doubts_far_targets = False


@dataclass(kw_only=True)
class _Random(Query):
    #: For a lazy result this is a seed, from which each chunk gets a stream of its own.
    source: Any

    def for_later(self) -> Query:
        return replace(self, source=draw_seed(self.source))

    def for_chunk(self, position: tuple[int, ...]) -> Query:
        return replace(self, source=np.random.default_rng([*self.source, *position]))


class Draws(_Random):
    """Random draws. Uniform levels are drawn into the result, and replaced by their quantiles."""

    def fill(
        self, estimate: Subject, request: Request, out: NDArray[Any], advance: Advance | None
    ) -> Failures:
        levels = off_zero(self.source.random(out=out))
        return estimate.evaluate(self.readout, request, levels, out, advance)

    def fill_one(self, embedded: Embedded, work: Work, at: Floats, out: Floats) -> int:
        levels = off_zero(self.source.random(out=out))
        return read_in_place(embedded, work, at, self.readout, levels, out)


class RandomLevels(_Random):
    """F at each pair's own y, less a uniform share of any jump there."""

    def fill(
        self, estimate: Subject, request: Request, out: NDArray[Any], advance: Advance | None
    ) -> Failures:
        couples = np.empty((*request.shape, 2))
        couples[..., 0] = request.y
        couples[..., 1] = self.source.random(request.shape)
        return estimate.evaluate(self.readout, request, couples, out, advance)


def off_zero(levels: Floats) -> Floats:
    """Keep uniform levels off 0, in place."""
    return np.maximum(levels, _LEAST_LEVEL, out=levels)
