"""The local polynomial mean of ``detrend=1`` and ``2``."""

import numpy as np

from .._engine.fences import fences
from .._engine.pairs import ALL, contiguous
from .._engine.prepared import Loop, Workshop
from .._engine.smoother import make_data
from .._input.sample import Sample
from .._kernels.compression.costs import PRICES
from .._kernels.pairs.scratch import room_for_trend
from .._kernels.scales import trend as kernels
from .._kernels.scales.polynomial import polynomial_at_each, polynomial_squares, subtract_polynomial
from .._kernels.scales.stand_ins import Polynomial, fit_polynomial, most_stand_ins
from .._kernels.state import Data
from .._types import Floats, Ints
from .trend import OF_ITS_WINDOW, Detrended, Refit, Refitted, Trend, Uncertainty

#: Undersmoothing narrows the window by this, for each degree. A local quadratic's bias falls as
#: the fourth power, so it needs less.
_NARROWING = {1: 0.5, 2: 0.7}


class PolynomialFitter:
    """Fits a local polynomial to data at some x, or at any of them.

    Responses beyond ``limits`` are wild, and are pulled in to them.
    """

    def __init__(
        self, x: Floats, degree: int, bandwidth: float, limits: tuple[float, float]
    ) -> None:
        size = most_stand_ins(x, bandwidth)
        blank = Polynomial(
            degree=degree,
            bandwidth=bandwidth,
            low=limits[0],
            high=limits[1],
            y=np.empty(len(x)),
            anchor=np.empty(size),
            offset=np.empty(size),
            mass=np.empty(size),
            squared_mass=np.empty(size),
            moment=np.empty(size),
        )
        self.record = kernels.Trend(polynomial=blank)
        self._polynomial = self.record.polynomial
        self._workshop = Workshop(self._polynomial, room_for_trend(len(x)))

    def fit(self, data: Data) -> "PolynomialFitter":
        """Replace any earlier fit."""
        self._polynomial.data = data
        work = self._workshop.borrow()
        fit_polynomial(self._polynomial, work)
        self._workshop.give_back(work)
        return self

    def residuals(self, threads: int, rows: Ints = ALL) -> Floats:
        """Compute the leave-one-out residuals of some observations."""
        out = np.empty(len(rows) or len(self._polynomial.data.y))
        self._loop(subtract_polynomial, rows, out, threads)
        return out

    def values(self, at: Floats) -> Floats:
        """Evaluate the fit at contiguous finite targets, on one thread."""
        out = np.empty(len(at))
        self._loop(polynomial_at_each, at, out, 1)
        return out

    def _loop(self, kernel: Loop, where: Floats | Ints, out: Floats, threads: int) -> None:
        jobs = range(len(out))
        self._workshop.loop(kernel, where, out, jobs=jobs, job_time=PRICES.trend, threads=threads)


def _data_of(sample: Sample) -> Data:
    return make_data(sample.x[0], sample.y, sample.mass, sample.row)


class LocalMean(Trend):
    """A local polynomial location, fitted to the rows that are on no bound, with a spread of 1."""

    def __init__(self, sample: Sample, degree: int, bandwidth: float) -> None:
        inside = sample.interior()
        assert inside is not None
        self.degree = degree
        self.bandwidth = bandwidth
        self._inside = inside
        self._limits = fences(inside.y, inside.mass)
        super().__init__(sample, degree, self._fitter().record)

    def _fitter(self) -> PolynomialFitter:
        """Fit anew, with scratch that the model does not keep."""
        blank = PolynomialFitter(self._inside.x[0], self.degree, self.bandwidth, self._limits)
        return blank.fit(_data_of(self._inside))

    def _workshop(self) -> Workshop:
        return Workshop(self.record.polynomial, room_for_trend(len(self._inside.y)))

    @property
    def places(self) -> Floats:
        """The rows' own x."""
        return self.sample.x

    def residuals(self, threads: int) -> Floats:
        """Compute each row's leave-one-out residual."""
        residuals = self.sample.y.copy()
        residuals[np.isfinite(residuals)] = self._fitter().residuals(threads)
        return residuals

    def window(self, at: Floats, bandwidth: Floats | float) -> Floats:
        """Give the narrower of the two bandwidths."""
        return np.broadcast_to(np.minimum(bandwidth, OF_ITS_WINDOW * self.bandwidth), at.shape)

    def uncertainty(self, at: Floats, threads: int) -> Uncertainty:
        """Compute the location's ``sum(w^2)``."""
        squares = np.empty(len(at))
        self._workshop().loop(
            polynomial_squares,
            contiguous(at[:, 0]),
            squares,
            jobs=range(len(at)),
            job_time=PRICES.trend,
            threads=threads,
        )
        return Uncertainty(squares, np.zeros(len(at)))

    def undersmoothed(self, threads: int) -> Detrended:
        """Fit it with a narrower bandwidth."""
        narrower = LocalMean(self.sample, self.degree, self.bandwidth * _NARROWING[self.degree])
        return Detrended(narrower, narrower.residuals(threads))

    def refitter(self, at: Floats, undersmoothed: bool) -> Refit:
        """Give the means to fit it to replicates, with the same limits on wild responses."""
        x = self.sample.x[0]
        bandwidth = self.bandwidth * (_NARROWING[self.degree] if undersmoothed else 1.0)
        fitter = PolynomialFitter(x, self.degree, bandwidth, self._limits)
        depth = _data_of(self.sample).depth
        targets = contiguous(at[:, 0])
        ones = np.ones(len(at))

        def refit(y: Floats, mass: Floats) -> Refitted:
            counts = np.isfinite(y) & (mass > 0)
            if not counts.any():
                return Refitted(y, np.zeros(len(at)), ones)
            rows = slice(None) if counts.all() else counts
            fitter.fit(Data(x=x[rows], y=y[rows], mass=mass[rows], depth=depth))
            residuals = y.copy()
            residuals[rows] = fitter.residuals(threads=1)
            return Refitted(residuals, fitter.values(targets), ones)

        return refit
