"""What every kind of trend can do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._engine.design import wrap
from .._engine.pairs import contiguous
from .._engine.prepared import Workshop
from .._input.sample import Sample
from .._kernels.compression.costs import PRICES
from .._kernels.pairs.scratch import room_for_trend
from .._kernels.scales import trend as kernels
from .._types import Floats, Ints

#: A polynomial extrapolates, so it is trusted over only this share of its window.
OF_ITS_WINDOW = 0.6


class Standings(NamedTuple):
    """What a trend says of each of some targets."""

    place: Floats  #: (targets, 1): where the standard responses are smoothed
    location: Floats
    spread: Floats


class Uncertainty(NamedTuple):
    """The ``sum(w^2)`` of a trend's location and of its spread, at each of some targets."""

    location: Floats
    spread: Floats


class Refitted(NamedTuple):
    """A trend that was fitted to a bootstrap replicate."""

    residuals: Floats  #: of each row
    location: Floats  #: at each target
    spread: Floats


#: Refits a trend to warped responses and masses at the same x. Each thread needs its own.
Refit = Callable[[Floats, Floats], Refitted]


class Detrended(NamedTuple):
    """A trend, and each row's standard residual from the fit without that row."""

    trend: "Trend"
    residuals: Floats  #: infinite for a row on a bound
    is_narrowest: bool = False  #: whether its windows are about the narrowest that were tried


class Trend(ABC):
    """A location and a spread that vary with x, for a sample whose y has been warped."""

    def __init__(self, sample: Sample, detrend: int | str, record: kernels.Trend) -> None:
        self.sample = sample
        self.detrend = detrend  #: the option that asked for it
        self.record = record

    def stand(self, at: Floats, threads: int) -> Standings:
        """Evaluate it at targets of shape (targets, d). NaN gives NaN."""
        out = np.empty((3, len(at)))
        workshop = Workshop(self.record, room_for_trend(len(self.record.polynomial.y)))
        workshop.loop(
            kernels.stand_each,
            self._within_period(at),
            out.reshape(-1),
            jobs=range(len(at)),
            job_time=PRICES.trend,
            threads=threads,
        )
        place, location, spread = out
        return Standings(place[:, None], location, spread)

    def stand_rows(self, rows: Ints, threads: int) -> Standings:
        """Evaluate it at some of the sample's own rows."""
        return self.stand(self.sample.x.T[rows], threads)

    def _within_period(self, at: Floats) -> Floats:
        """Give one regressor's targets as a flat array, within its first period if it has one."""
        period = self.sample.scale.period
        return contiguous(wrap(at[:, 0], period) if period else at[:, 0])

    @property
    @abstractmethod
    def placed(self) -> Sample:
        """The sample with its rows' ascending places as its one regressor."""

    @abstractmethod
    def window(self, at: Floats, bandwidth: Floats | float) -> Floats:
        """Give the width of the data that targets rest on, if the residuals have a bandwidth."""

    def bending(self, at: Floats, bandwidth: Floats) -> Floats:
        """Give the length along each regressor over which the estimate can bend, at targets."""
        at, bandwidth = np.broadcast_arrays(at, bandwidth)
        return self.window(at, bandwidth)

    @abstractmethod
    def uncertainty(self, at: Floats, threads: int) -> Uncertainty:
        """Measure how much it varies between samples, at finite targets."""

    @abstractmethod
    def undersmoothed(self, threads: int) -> Detrended:
        """Fit it anew with narrower windows, so that its bias is small beside its spread."""

    @abstractmethod
    def refitter(self, at: Floats, undersmoothed: bool) -> Refit:
        """Give the means to refit it, or the `undersmoothed` one, with its windows held fixed."""
