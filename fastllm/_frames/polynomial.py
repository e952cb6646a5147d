"""The frame of ``detrend=1`` and ``2``: a local polynomial location, with a spread of 1."""

import math
from typing import NamedTuple

import numpy as np

from .._engine.design import repeat, wrap
from .._engine.pairs import ALL, contiguous
from .._engine.summaries import UNCOUNTED, counts_of
from .._engine.workshop import Loop, Workshop
from .._input.sample import Sample
from .._kernels import frame as records
from .._kernels.codes import OF_ITS_WINDOW
from .._kernels.compression.costs import PRICES
from .._kernels.data import Data
from .._kernels.frames.placing import place_each
from .._kernels.frames.polynomial import polynomial_squares, subtract_polynomial
from .._kernels.frames.stand_ins import fit_polynomial, most_stand_ins
from .._kernels.pairs.scratch import room_for_frame
from .._types import Flags, Floats, Ints
from .frame import Frame, Refit, Refitted, Replicates, Uncertainty

#: Undersmoothing narrows the window by this, for each degree. A local quadratic's bias falls as
#: the fourth power, so it needs less.
_NARROWING = {1: 0.5, 2: 0.7}
#: With a period, a bandwidth is at most this share of it, so that one copy on each side will do.
WIDEST_IN_A_PERIOD = 1 / 7


class Smoothness(NamedTuple):
    """All that defines a local polynomial, besides its rows."""

    degree: int
    bandwidth: float
    low: float  #: responses beyond these two are wild, and are pulled in to them
    high: float


class Fitter:
    """Fits a local polynomial to rows at an ascending x, or to any of them.

    With a period, it sees their copies in the periods on each side too.
    """

    def __init__(
        self, x: Floats, smoothness: Smoothness, period: float = 0.0, count: Floats = UNCOUNTED
    ) -> None:
        self._count = count
        self._x, self._source, self._turns = x, np.arange(len(x)), ALL
        if period:
            (self._x,), self._source, self._turns = repeat(x[None], 0, period, period)
        size = most_stand_ins(self._x, smoothness.bandwidth)
        blank = records.Polynomial(**smoothness._asdict(), y=np.empty(len(self._x)))
        blank.anchor, blank.offset, blank.mass, blank.squared_mass, blank.moment = np.empty(
            (5, size)
        )
        self._frame = records.Frame(polynomial=blank, periods=np.array([period]))
        self.record = self._frame.polynomial
        self._workshop = Workshop(self._frame, room_for_frame(self._frame))
        self._own = ALL

    def fit(self, y: Floats, mass: Floats, is_kept: Flags | None = None) -> "Fitter":
        """Replace any earlier fit by one to some of the rows, which by default are all."""
        x, count = self._x, self._count
        if len(self._turns) or not (is_kept is None or is_kept.all()):
            seen = slice(None) if is_kept is None else is_kept[self._source]
            count = counts_of(count, self._source[seen])
            x, y, mass = x[seen], y[self._source[seen]], mass[self._source[seen]]
            self._own = np.flatnonzero(self._turns[seen] == 0) if len(self._turns) else ALL
        depth = math.log(len(x)) - math.log(mass.min())
        self.record.data = Data(
            x=x, y=contiguous(y), mass=contiguous(mass), depth=depth, count=count
        )
        work = self._workshop.borrow()
        fit_polynomial(self.record, work)
        self._workshop.give_back(work)
        return self

    def residuals(self, threads: int, rows: Ints = ALL) -> Floats:
        """Compute the leave-one-out residuals of some of the rows that were fitted."""
        if len(self._own):
            rows = self._own[rows] if len(rows) else self._own
        out = np.empty(len(rows) or len(self.record.data.y))
        self._loop(subtract_polynomial, threads, rows, out)
        return out

    def values(self, at: Floats) -> Floats:
        """Evaluate the fit at finite targets, on one thread."""
        places, location, spread, logits = np.empty((4, len(at)))
        self._loop(place_each, 1, contiguous(at), places, location, spread, logits)
        return location

    def squares(self, at: Floats, threads: int) -> Floats:
        """Compute its ``sum(w^2)`` at finite targets."""
        out = np.empty(len(at))
        (period,) = self._frame.periods
        self._loop(polynomial_squares, threads, wrap(at, period) if period else contiguous(at), out)
        return out

    def _loop(self, kernel: Loop, threads: int, *arrays: Floats | Ints) -> None:
        jobs = range(len(arrays[-1]))
        self._workshop.loop(kernel, *arrays, jobs=jobs, job_time=PRICES.trend, threads=threads)


def _fitter_for(sample: Sample, smoothness: Smoothness) -> Fitter:
    return Fitter(sample.x[0], smoothness, sample.first_column.period, sample.count)


def held_out(sample: Sample, smoothness: Smoothness, threads: int, rows: Ints = ALL) -> Floats:
    """Give some rows' residuals, each from the fit without it or without its fold."""
    fitter = _fitter_for(sample, smoothness)
    is_inside = np.isfinite(sample.y)
    rows = rows if len(rows) else np.arange(len(sample.y))
    residuals = sample.y[rows]
    if sample.fold is None or np.ptp(sample.fold[is_inside]) == 0:
        fitter.fit(sample.y, sample.mass, is_inside)
        among_inside = np.cumsum(is_inside, dtype=np.int64)[rows[is_inside[rows]]] - 1
        residuals[is_inside[rows]] = fitter.residuals(threads, among_inside)
        return residuals
    for fold in sample.folds:
        fitter.fit(sample.y, sample.mass, is_inside & ~fold)
        residuals[fold[rows]] -= fitter.values(sample.x[0, rows[fold[rows]]])
    return residuals


class PolynomialFrame(Frame):
    """Its location is fitted to the rows that are on no bound."""

    def __init__(self, sample: Sample, residuals: Floats, smoothness: Smoothness) -> None:
        self.detrend = smoothness.degree
        self.smoothness = smoothness
        self._fitter = _fitter_for(sample, smoothness)
        self._fitter.fit(sample.y, sample.mass, np.isfinite(sample.y))
        super().__init__(sample, residuals, polynomial=self._fitter.record)

    def window(self, at: Floats, bandwidth: Floats | float) -> Floats:
        """Give the narrower of the two bandwidths."""
        return super().window(at, np.minimum(bandwidth, OF_ITS_WINDOW * self.smoothness.bandwidth))

    def uncertainty(self, at: Floats, threads: int) -> Uncertainty:
        """Compute the location's ``sum(w^2)``."""
        return Uncertainty(self._fitter.squares(at[:, 0], threads), np.zeros(len(at)))

    @property
    def _narrowed(self) -> Smoothness:
        degree, bandwidth, low, high = self.smoothness
        return Smoothness(degree, bandwidth * _NARROWING[degree], low, high)

    def with_narrower_trend(self, threads: int) -> Frame:
        """Give it with a narrower bandwidth."""
        residuals = held_out(self.sample, self._narrowed, threads)
        return PolynomialFrame(self.sample, residuals, self._narrowed)

    def refitter(self, at: Floats, undersmoothed: bool) -> Refit:
        """Give the means to fit it to replicates, with the same limits on wild responses."""
        fitter = _fitter_for(self.sample, self._narrowed if undersmoothed else self.smoothness)

        def refit(replicates: Replicates) -> Refitted:
            residuals = replicates.warped.copy()
            location = np.zeros((len(residuals), len(at)))
            for k, (_, y, mass) in enumerate(replicates.each()):
                is_kept = np.isfinite(y) & (mass > 0)
                if is_kept.any():
                    residuals[k, is_kept] = fitter.fit(y, mass, is_kept).residuals(1)
                    location[k] = fitter.values(at[:, 0])
            return Refitted(residuals, location, np.ones(location.shape))

        return refit
