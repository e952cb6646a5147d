"""A sample with its settings: what the model, the bootstrap and the plots all evaluate."""

import copy
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine import driver
from .._engine.driver import NO_POINTS
from .._engine.kept import Kept, Ready
from .._engine.outputs import output_for, sort_points
from .._engine.pairs import Pairs
from .._engine.smoother import Smoother, make_data, make_estimator
from .._engine.threads import Advance, thread_count
from .._errors import Failures, warn
from .._input.arrangement import bound_boxes
from .._input.sample import Sample
from .._kernels.pairs.readouts import OWN_POINTS, PIT, SHARED_POINTS, Readout
from .._kernels.state import Data
from .._scales.local_mean import LocalMean
from .._types import Floats
from .request import Request

#: Pairs that are laid out at a time, which bounds the memory of any call at about 50 MB.
_SLAB = 1 << 20


@dataclass(frozen=True)
class Settings:
    """Everything that defines an estimate, besides the data."""

    method: str
    kernel: str
    correction: str
    bandwidth: tuple[float, ...]
    h0: float
    detrend: int = 0
    trend_bandwidth: float = 1.0
    workers: int | None = None


def data_of(sample: Sample, y: Floats) -> Data:
    """Make the kernels' view of some responses at a sample's x."""
    return make_data(sample.x[0], y, sample.mass, sample.row)


class Estimate:
    """A sample with its settings. ``residuals`` are its responses less any trend."""

    def __init__(self, sample: Sample, residuals: Floats, settings: Settings) -> None:
        self.sample = sample
        self.residuals = residuals
        self.settings = settings
        self.bandwidth = np.array(settings.bandwidth)
        self.local_mean = _local_mean(sample, settings)
        self.smoother = Smoother(
            data_of(sample, residuals),
            bound_boxes(sample.x),
            make_estimator(settings.method, settings.kernel, settings.correction),
            self.local_mean.trend if self.local_mean else None,
        )
        #: Only a model's own estimate is called often enough to keep a state.
        self.kept: Kept | None = Kept(self.smoother, self.bandwidth, settings.h0)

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
        return other

    def with_method(self, method: str) -> "Estimate":
        """Give another method's estimate from the same residuals."""
        other = copy.copy(self)
        other.settings = replace(self.settings, method=method)
        estimator = make_estimator(method, self.settings.kernel, self.settings.correction)
        other.smoother = self.smoother.with_estimator(estimator)
        other.kept = None
        return other

    def with_smoothing(self, h0: float, trend_bandwidth: float) -> "Estimate":
        """Give the estimate with another ``h0``, and with any trend fitted anew."""
        settings = replace(self.settings, h0=h0, trend_bandwidth=trend_bandwidth)
        if local_mean := _local_mean(self.sample, settings):
            other = Estimate(self.sample, local_mean.residuals(self.threads), settings)
        else:
            other = copy.copy(self)
            other.settings = settings
        other.kept = None
        return other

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
    ) -> Failures:
        """Fill ``out``, whose leading axes are the request's, and count the failures.

        Shared points may be unsorted or NaN. The pairs' own points are contiguous, and have the
        shape of ``out``.
        """
        failures = Failures()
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
                request.pairs(slab),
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

    def own_levels(self, leave_out: bool) -> Floats:
        """Compute ``F(Y_i | x_i)`` for each observation, with or without it in the fit."""
        pairs = Pairs.of(self.sample.x.T, self.bandwidth, self.settings.h0)
        if leave_out:
            pairs = pairs.leaving_out(np.arange(len(pairs)))
        levels = np.full(len(pairs), math.nan)
        of_residuals = self.smoother.without_trend()
        driver.run(of_residuals, PIT, pairs, self.residuals, levels, threads=self.threads)
        return levels


def _local_mean(sample: Sample, settings: Settings) -> LocalMean | None:
    if not settings.detrend:
        return None
    return LocalMean(data_of(sample, sample.y), settings.detrend, settings.trend_bandwidth)
