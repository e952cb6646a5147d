"""A sample with its settings: what the model, the bootstrap and the plots all evaluate."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine import driver
from .._engine.arrangement import bound_boxes
from .._engine.design import Design
from .._engine.driver import NO_POINTS
from .._engine.kept import Kept, Ready
from .._engine.outputs import output_for, sort_points
from .._engine.pairs import Pairs
from .._engine.smoother import Smoother, make_data, make_estimator
from .._engine.threads import Advance, thread_count
from .._errors import DataWarning, Failures, warn
from .._input.sample import Sample
from .._kernels.embedded.making import Intake
from .._kernels.pairs.readouts import OWN_POINTS, SHARED_POINTS, Readout
from .._kernels.scales.trend import Trend
from .._kernels.state import Estimator, Scale
from .._scales.index import Index
from .._scales.trend import Detrended
from .._scales.warping import park_atoms, scale_of, warp
from .._types import Floats, Ints
from .remoteness import Remoteness, describe_unseen
from .request import Request

#: Pairs that are laid out at a time, which bounds the memory of any call at about 50 MB.
_SLAB = 1 << 20


@dataclass(frozen=True)
class Settings:
    """Everything that defines an estimate, besides the data and the trend."""

    method: str
    kernel: str
    correction: str
    bandwidth: tuple[float, ...]
    h0: float
    workers: int | None = None


def smoother_of(
    sample: Sample, estimator: Estimator, scale: Scale | None = None, is_exact: bool = False
) -> Smoother:
    """Make an estimator of a sample's responses. ``is_exact`` is as for `Design`."""
    design = Design(sample.x, sample.schema.kinds, sample.fold if sample.folds else None, is_exact)
    data = make_data(design.x[0], sample.y, sample.mass, sample.row)
    return Smoother(data, bound_boxes(design.x), estimator, scale, design)


class Estimate:
    """A sample with its settings, and with any trend that has been removed from it."""

    def __init__(self, sample: Sample, settings: Settings, detrended: Detrended | None) -> None:
        self.sample = sample
        self.settings = settings
        self.bandwidth = np.array(settings.bandwidth)
        self.trend = detrended.trend if detrended else None
        standard = detrended.residuals if detrended else warp(sample.support, sample.y)
        #: What the kernels smooth: the responses on the standard scale, at the rows' places.
        self.standard = replace(
            self.trend.placed if self.trend else sample, y=park_atoms(sample.support, standard)
        )
        estimator = make_estimator(settings.method, settings.kernel, settings.correction)
        scale = scale_of(sample.support, self.trend is not None)
        self.smoother = smoother_of(self.standard, estimator, scale)
        self._is_the_models = True

    @cached_property
    def _kept(self) -> Kept | None:
        design = self.smoother.design
        assert design is not None
        record = self.trend.record if self.trend else Trend()
        intake = Intake(regressors=self.sample.regressors)
        if isinstance(self.trend, Index):
            intake.surface = self.trend.surface_record
        if design.is_plain:
            return Kept(self.smoother, intake, record, self.bandwidth, self.settings.h0)
        if any(column.has_labels for column in self.standard.schema.columns):
            return None
        intake.periods = np.array(design.periods)
        (widths,) = design.widths(self.bandwidth[None], self.smoother.is_gaussian)
        repeated = design.pooled(self.sample.mass, widths, self.smoother.is_gaussian)
        return Kept(self.smoother.of_part(repeated), intake, record, widths, self.settings.h0)

    @property
    def kept(self) -> Kept | None:
        """The state for small calls. Only a model's own estimate is called often enough for one."""
        return self._kept if self._is_the_models else None

    @property
    def detrend(self) -> int | str | None:
        """The option that asked for the trend."""
        return self.trend.detrend if self.trend else None

    @cached_property
    def remoteness(self) -> Remoteness:
        """The judge of which targets are far from the data."""
        return Remoteness(self.sample, self.smoother, self.bandwidth, self.trend)

    @property
    def threads(self) -> int:
        """The threads that a call may use."""
        return thread_count(self.settings.workers)

    def ready(self) -> Ready:
        """Give the state that a model's estimate keeps, which is built on first use."""
        assert self.kept is not None
        return self.kept.ready or self.kept.build(self.threads)

    def on_one_thread(self) -> "Estimate":
        """Give the same estimate, for a task that another program has given a thread."""
        other = copy.copy(self)
        other.settings = replace(self.settings, workers=1)
        other._kept = self._kept  # so that all the tasks share one
        return other

    def with_method(self, method: str) -> "Estimate":
        """Give another method's estimate from the same residuals."""
        other = copy.copy(self)
        other.settings = replace(self.settings, method=method)
        estimator = make_estimator(method, self.settings.kernel, self.settings.correction)
        other.smoother = self.smoother.with_estimator(estimator)
        other._is_the_models = False
        return other

    def undersmoothed(self, h0: float) -> "Estimate":
        """Give the estimate with another ``h0``, and with any trend undersmoothed."""
        settings = replace(self.settings, h0=h0)
        if self.trend:
            other = Estimate(self.sample, settings, self.trend.undersmoothed(self.threads))
        else:
            other = copy.copy(self)
            other.settings = settings
        other._is_the_models = False
        return other

    def unrounded(self) -> "Estimate":
        """Give the smooth estimate that a discrete one is the rounding of."""
        if not self.sample.support.is_discrete:
            return self
        smooth = replace(self.sample.support, is_discrete=False)
        other = copy.copy(self)
        other.sample = replace(self.sample, support=smooth)
        other.smoother = self.smoother.with_scale(scale_of(smooth, self.trend is not None))
        other._is_the_models = False
        return other

    def placed(self, pairs: Pairs) -> Pairs:
        """Turn pairs at the caller's targets into pairs for the smoother."""
        if self.trend is None:
            return pairs
        place, location, spread = self.trend.stand(pairs.at, self.threads)
        return replace(pairs, at=place, location=location, spread=spread)

    def own_pairs(self, rows: Ints) -> Pairs:
        """Give the pairs at some of the sample's own rows, at the fitted bandwidths."""
        pairs = Pairs.of(self.standard.x.T[rows], self.bandwidth, self.settings.h0)
        if self.trend is None:
            return pairs
        _, location, spread = self.trend.stand_rows(rows, self.threads)
        return replace(pairs, location=location, spread=spread)

    def request(
        self,
        at: Floats,
        bandwidth: Floats | None = None,
        h0: Floats | None = None,
        y: Floats | None = None,
    ) -> Request:
        """Broadcast checked targets with bandwidths, by default the fitted ones, and with any y."""
        bandwidth = self.bandwidth if bandwidth is None else bandwidth
        return Request.of(at, bandwidth, np.array(self.settings.h0) if h0 is None else h0, y)

    def evaluate(
        self,
        readout: Readout,
        request: Request,
        points: Floats,
        out: NDArray[Any],
        advance: Advance | None = None,
        failures: Failures | None = None,
    ) -> Failures:
        """Fill ``out``, whose leading axes are the request's, and count the failures.

        Shared points may be unsorted or NaN. The pairs' own points are contiguous, and have the
        shape of ``out``.
        """
        failures = failures or Failures()
        if out.size == 0:
            return failures
        points = points.reshape(-1)
        places = None
        if readout.takes == SHARED_POINTS:
            points, places = sort_points(points)
        size = out.size // request.size
        for begin in range(0, request.size, _SLAB):
            slab = range(begin, min(begin + _SLAB, request.size))
            own = slice(slab.start * size, slab.stop * size)
            status = driver.run(
                self.smoother,
                readout,
                self.placed(request.pairs(slab)),
                points[own] if readout.takes == OWN_POINTS else points,
                output_for(out, len(request.shape), slab, places),
                threads=self.threads,
                advance=advance,
                kept=self.kept,
            )
            failures.add(status, begin)
        return failures

    def compute(self, readout: Readout, request: Request, points: Floats = NO_POINTS) -> Floats:
        """Evaluate at shared points, or at none, into a new array and without a warning."""
        out = np.empty(request.shape + (points.shape if readout.takes == SHARED_POINTS else ()))
        self.evaluate(readout, request, points, out)
        return out

    def report(self, failures: Failures, request: Request, more: str = "") -> None:
        """Warn once of a request's failures, and of any more."""

        def target(number: int) -> str:
            return self.sample.describe(request.pairs(range(number, number + 1)).at[0])

        own = failures.describe(request.size, target)
        if own or more:
            warn(f"{own} {more}".strip())

    def report_remote(self, request: Request) -> None:
        """Warn once of a request's targets that are far from the data, or have an unseen label."""
        doubts = self.remoteness.describe(request), describe_unseen(self.sample, request)
        if message := " ".join(doubts).strip():
            warn(message, DataWarning)
