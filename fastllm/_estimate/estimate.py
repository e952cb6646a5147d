"""A fitted estimate on checked arrays: what the model, the bootstrap and the plots all evaluate."""

import copy
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.driver import Deliver, Smoother, make_pairs
from .._engine.threads import Advance, thread_count
from .._engine.trend import fit_trend, no_trend, remove_trend, trend_values
from .._errors import Failures, warn
from .._input.options import CORRECTIONS, KERNELS, METHODS
from .._input.sample import Sample
from .._kernels import codes
from .._kernels.embedded.reading import JitState
from .._kernels.pairs import scratch as assemble
from .._kernels.runtime.handle import Handle
from .._kernels.runtime.simd import Floats, Ints
from .._kernels.state import Pairs

#: Pairs that are laid out at a time, which bounds the memory of any call at about 100 MB.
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


@dataclass(frozen=True)
class Request:
    """Targets and bandwidths that broadcast to ``shape``, with a last axis for the regressors."""

    shape: tuple[int, ...]
    at: Floats
    bandwidth: Floats
    h0: Floats

    @property
    def size(self) -> int:
        """The number of pairs."""
        return math.prod(self.shape)

    def apart_from(self, out: NDArray[Any]) -> "Request":
        """Copy whatever writing to ``out`` would overwrite."""
        fields = (self.at, self.bandwidth, self.h0)
        return Request(
            self.shape, *(a.copy() if np.may_share_memory(a, out) else a for a in fields)
        )

    def slab(self, lo: int, hi: int) -> tuple[Floats, Floats, Floats]:
        """Lay out the targets, bandwidths and ``h0`` of the pairs ``lo:hi``."""

        def rows(values: Floats) -> Floats:
            if values.size == values.shape[-1]:
                return np.broadcast_to(values.ravel(), (hi - lo, values.size))
            full = np.broadcast_to(values, (*self.shape, values.shape[-1]))
            if hi - lo == self.size:
                return full.reshape(self.size, -1)
            return full.flat[lo * full.shape[-1] : hi * full.shape[-1]].reshape(hi - lo, -1)

        return rows(self.at), rows(self.bandwidth), rows(self.h0[..., None])[:, 0]


def make_smoother(sample: Sample, y: Floats, method: str, kernel: str, correction: str) -> Smoother:
    """Make the smoother of ``y`` on a sample's x."""
    estimator = assemble.make_estimator(
        METHODS.index(method), KERNELS.index(kernel), CORRECTIONS.index(correction)
    )
    return Smoother(sample.data()._replace(y=y), sample.boxes(), estimator)


class Fitted:
    """A sample with its settings. ``residuals`` are its responses less any trend."""

    def __init__(self, sample: Sample, residuals: Floats, settings: Settings) -> None:
        self.sample, self.residuals, self.settings = sample, residuals, settings
        self.smoother = make_smoother(
            sample, residuals, settings.method, settings.kernel, settings.correction
        )
        self.trend = no_trend()
        self.jit_state: Handle[JitState] | None = None  # made on first use
        if settings.detrend:
            self.trend = fit_trend(sample.data(), settings.detrend, settings.trend_bandwidth)

    @property
    def threads(self) -> int:
        """The threads that a call may use."""
        return thread_count(self.settings.workers)

    @property
    def bandwidth(self) -> Floats:
        """The fitted bandwidth for each regressor."""
        return np.array(self.settings.bandwidth)

    def retrended(self, trend_bandwidth: float) -> "Fitted":
        """Fit the trend, if there is one, with another bandwidth."""
        if not self.settings.detrend:
            return self
        residuals = remove_trend(
            self.sample.data(), self.settings.detrend, trend_bandwidth, self.threads
        )
        return Fitted(
            self.sample, residuals, replace(self.settings, trend_bandwidth=trend_bandwidth)
        )

    def variant(self, **changes: Any) -> "Fitted":
        """Change settings other than the trend's, and share all that has been computed."""
        other = copy.copy(self)
        other.settings, other.jit_state = replace(self.settings, **changes), None
        if "method" in changes:
            other.smoother = make_smoother(
                self.sample,
                self.residuals,
                other.settings.method,
                self.settings.kernel,
                self.settings.correction,
            )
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
        h0 = np.array(self.settings.h0) if h0 is None else h0
        shapes = at.shape[:-1], bandwidth.shape[:-1], h0.shape, *(() if y is None else (y.shape,))
        try:
            return Request(np.broadcast_shapes(*shapes), at, bandwidth, h0)
        except ValueError:
            raise ValueError(
                f"at, bandwidth, h0{'' if y is None else ', y'} have the shapes {shapes}, which do "
                "not broadcast; for every combination, pass at[:, None]"
            ) from None

    def pairs(
        self, at: Floats, bandwidth: Floats, h0: Floats | float, size: int, threads: int
    ) -> Pairs:
        """Make a batch of finite targets, with the trend at each."""
        shift: Floats | float = 0.0
        if self.trend.degree:
            shift = trend_values(self.trend, self.smoother.data, at[:, 0], None, threads)[0]
        return make_pairs(at, bandwidth, h0, size, shift=shift)

    def evaluate(
        self,
        task: int,
        request: Request,
        points: Floats,
        out: NDArray[Any],
        advance: Advance | None = None,
    ) -> Failures:
        """Fill ``out``, whose leading axes are the request's, and count the failures.

        Shared points may be unsorted or NaN. A pair's own points are in ``out`` itself, which is
        then contiguous float64.
        """
        failures, threads = Failures(), self.threads
        if out.size == 0:
            return failures
        points, columns = sort_points(points.ravel())
        size = out.size // request.size
        in_place = out.flags.c_contiguous and out.dtype == np.float64 and out.flags.aligned
        in_place = in_place and columns is None and task != codes.WEIGHTS
        put = _row_writer(out, request.shape)
        if not in_place:
            size = len(self.sample.y) if task == codes.WEIGHTS else len(points)

        for lo in range(0, request.size, _SLAB):
            at, bandwidth, h0 = request.slab(lo, min(lo + _SLAB, request.size))
            status, index = np.zeros(len(at), np.int8), np.arange(len(at))
            if (missing := np.isnan(at).any(axis=1)).any():
                put(lo + index[missing], np.full((1, out.size // request.size), np.nan))
                index = index[~missing]
                at, bandwidth, h0 = at[index], bandwidth[index], h0[index]
                if advance is not None:
                    advance(int(missing.sum()))
            pairs = self.pairs(at, bandwidth, h0, size, threads)
            sink: Floats | Deliver
            if in_place:
                sink = np.asarray(out).reshape(-1)
                pairs = pairs._replace(begin=(lo + index) * size, end=(lo + index + 1) * size)
            else:
                sink = self._deliverer(task, put, lo + index, columns)
            own = (
                sink if codes.PIT <= task <= codes.CRPS and isinstance(sink, np.ndarray) else points
            )
            status[index] = self.smoother.run(task, pairs, own, sink, threads, advance)
            failures.add(status, lo)
        return failures

    def _deliverer(self, task: int, put: Deliver, numbers: Ints, columns: Ints | None) -> Deliver:
        """Make the function that rearranges a chunk of results as the caller asked for them."""

        def deliver(index: Ints, block: Floats) -> None:
            if task == codes.WEIGHTS:
                block = np.array([_by_row(self.sample, weights) for weights in block])
            elif columns is not None:
                block = np.pad(block, ((0, 0), (0, 1)), constant_values=np.nan).take(
                    columns, axis=1
                )
            put(numbers[index], block)

        return deliver

    def compute(self, task: int, request: Request, points: Floats | None = None) -> Floats:
        """Evaluate at shared points, or at none, into a new array and without a warning."""
        out = np.empty(request.shape + (() if points is None else points.shape))
        self.evaluate(task, request, np.empty(0) if points is None else points, out)
        return out

    def report(self, failures: Failures, request: Request, more: str = "") -> None:
        """Warn once of a request's failures, and of any more."""
        own = failures.describe(
            request.size, lambda k: self.sample.describe(request.slab(k, k + 1)[0][0])
        )
        if own or more:
            warn(f"{own} {more}".strip())

    def own_levels(self, leave_out: bool) -> Floats:
        """Compute ``F(Y_i | x_i)`` for each observation, with or without it in the fit."""
        out, settings = self.residuals.copy(), self.settings
        leave = np.arange(len(out)) if leave_out else -1
        pairs = make_pairs(self.sample.x.T, self.bandwidth, settings.h0, leave=leave)
        self.smoother.run(codes.PIT, pairs, out, out, self.threads)
        return out


def _by_row(sample: Sample, weights: Floats) -> Floats:
    if np.isnan(weights[0]):
        return np.full(sample.rows, np.nan)
    return np.bincount(sample.row, weights, sample.rows).astype(np.float64)


def sort_points(points: Floats) -> tuple[Floats, Ints | None]:
    """Sort points and drop NaN. If that changes them, say where each went; NaN is past the end."""
    if np.all(points[1:] >= points[:-1]) and not np.isnan(points[:1]).any():
        return np.array(points), None
    ordered, columns = np.unique(points, return_inverse=True)
    ordered = ordered[~np.isnan(ordered)]
    return ordered, np.minimum(columns, len(ordered))


def _row_writer(out: NDArray[Any], shape: tuple[int, ...]) -> Deliver:
    """Make the function that writes the results of some pairs to ``out``."""
    out = np.asarray(out)

    def put(index: Ints, block: Floats) -> None:
        if not out.flags.c_contiguous:
            where = np.unravel_index(index, shape) if shape else (None,)
            out[where] = block.reshape(-1, *out.shape[len(shape) :])
        elif index[-1] - index[0] == len(index) - 1:
            out.reshape(math.prod(shape), -1)[index[0] : index[-1] + 1] = block
        else:
            out.reshape(math.prod(shape), -1)[index] = block

    return put
