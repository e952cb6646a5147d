"""Fitting the trend, and removing it, on all threads."""

import numpy as np

from .._engine.fences import fences
from .._engine.pairs import ALL, contiguous
from .._engine.prepared import Prepared
from .._kernels.compression.costs import PRICES
from .._kernels.pairs.scratch import size_room
from .._kernels.scales.polynomial import subtract_trend, trend_squares
from .._kernels.scales.stand_ins import fit_trend, most_stand_ins
from .._kernels.state import FINE, Boxes, Data, State, Trend
from .._types import Floats, Ints


def blank_trend(x: Floats, degree: int, bandwidth: float, limits: tuple[float, float]) -> Trend:
    """Make a trend that is yet to be fitted, at these x or at any of them."""
    size = most_stand_ins(x, bandwidth)
    return Trend(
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


class LocalMean:
    """The local polynomial mean of some responses, with wild ones pulled in to ``limits``."""

    def __init__(
        self, data: Data, degree: int, bandwidth: float, limits: tuple[float, float] | None = None
    ) -> None:
        blank = blank_trend(data.x, degree, bandwidth, limits or fences(data.y, data.mass))
        state = State(data=data, boxes=Boxes(regressors=1), trend=blank)
        state.estimator.precision = FINE
        size_room(state, 0)
        fit_trend(state, Prepared(state).borrow())
        self._state = state

    @property
    def trend(self) -> Trend:
        """The mean as kernels take it."""
        return self._state.trend

    def residuals(self, threads: int, rows: Ints = ALL) -> Floats:
        """Compute the leave-one-out residuals of some observations."""
        out = np.empty(len(rows) or len(self._state.data.y))
        Prepared(self._state).loop(
            subtract_trend, rows, out, jobs=range(len(out)), job_time=PRICES.trend, threads=threads
        )
        return out

    def squares(self, at: Floats, threads: int) -> Floats:
        """Compute ``sum(w^2)``, which sets the mean's variance, at finite targets."""
        out = np.empty(at.size)
        flat = contiguous(at).reshape(-1)
        Prepared(self._state).loop(
            trend_squares, flat, out, jobs=range(len(out)), job_time=PRICES.trend, threads=threads
        )
        return out.reshape(at.shape)
