"""The fitted model that users hold."""

from collections.abc import Callable
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._engine.kept import jit_state
from .._engine.threads import progress_bar
from .._input.containers import is_lazy
from .._input.options import (
    as_generator,
    check_density,
    check_dtype,
    check_h0,
    check_levels,
    make_result,
    whole_number,
)
from .._input.pairing import check_pairs
from .._kernels import codes
from .._kernels.embedded.reading import JitState
from .._kernels.runtime.handle import Handle
from .._kernels.runtime.simd import Floats
from . import pickling as _storage
from . import queries as _readouts
from .estimate import Fitted
from .lazy import evaluate_lazily, snapshot
from .queries import Readout, at_points


def _held(points: Floats, at: object) -> Floats:
    """Copy points that a lazy result will hold."""
    return snapshot(points) if is_lazy(at) else points


class ConditionalDistribution:
    """An estimate of the distribution of y given x, made by `fit`.

    It is immutable, owns copies of its data, may be shared by threads, and pickles as plain data.

    Every method takes targets ``at``, and a ``bandwidth`` and an ``h0`` that override the model's.
    The three broadcast to a shape S, with which each result's shape begins. With d regressors,
    the last axis of ``at`` and ``bandwidth`` runs over them and is not part of S. A Dask array as
    ``at`` gives a lazy result. Named columns are matched to x's by name, and quantities are
    converted to the data's units.

    `cdf`, `pdf` and `quantile` also take ``out`` (an array or memmap to fill), ``dtype`` (float64
    or float32) and ``progress`` (show a tqdm bar).

    Examples
    --------
    >>> import numpy as np, fastllm
    >>> model = fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1)
    >>> ages = np.array([18, 40, 80])
    >>> model.cdf(ages[:, None], np.linspace(3, 6, 100), bandwidth=[2, 4]).shape
    (3, 2, 100)
    """

    __module__ = "fastllm"  # pickles name the class by its public path
    __slots__ = ("__weakref__", "_fitted")
    _fitted: Fitted

    def __init__(self) -> None:
        raise TypeError("use fastllm.fit(x, y) to make a ConditionalDistribution")

    @classmethod
    def _of(cls, fitted: Fitted) -> Self:
        model = cls.__new__(cls)
        object.__setattr__(model, "_fitted", fitted)
        return model

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"a model is immutable; fit a new one to change {name}")

    __delattr__ = __setattr__

    def __getstate__(self) -> dict[str, Any]:
        return _storage.dump(self._fitted)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        object.__setattr__(self, "_fitted", _storage.restore(stored))

    def __repr__(self) -> str:
        settings, sample = self._fitted.settings, self._fitted.sample
        widths = ", ".join(
            f"{b:.6g}{'' if sample.scale.kind == 'f' else ' s'}" for b in settings.bandwidth
        )
        return (
            f"ConditionalDistribution(method={settings.method!r}, kernel={settings.kernel!r}, "
            f"n={sample.rows}, bandwidth={widths if sample.regressors == 1 else f'[{widths}]'}, "
            f"h0={settings.h0:.6g}{f', detrend={settings.detrend}' if settings.detrend else ''})"
        )

    @property
    def bandwidth(self) -> Any:
        """The bandwidth in x: a float, a timedelta64 for times, or one for each regressor."""
        return self._fitted.sample.show_bandwidth(np.array(self._fitted.settings.bandwidth))

    @property
    def h0(self) -> float:
        """The bandwidth in y."""
        return self._fitted.settings.h0

    @property
    def state(self) -> Handle[JitState]:
        """The model as `fastllm.jit` takes it. For one numeric regressor only."""
        return jit_state(self._fitted)

    def cdf(
        self,
        at: ArrayLike,
        grid: ArrayLike,
        *,
        bandwidth: ArrayLike | None = None,
        h0: ArrayLike | None = None,
        out: NDArray[Any] | None = None,
        dtype: DTypeLike | None = None,
        progress: bool = False,
    ) -> Any:
        """Evaluate F(y | at) at each y in ``grid``. The shape is ``S + grid.shape``."""
        points = _held(self._fitted.sample.responses(grid, "grid"), at)
        return self._read(
            at_points(codes.CDF, points), at, bandwidth, h0, points.shape, out, dtype, progress
        )

    def pdf(
        self,
        at: ArrayLike,
        grid: ArrayLike,
        *,
        bandwidth: ArrayLike | None = None,
        h0: ArrayLike | None = None,
        out: NDArray[Any] | None = None,
        dtype: DTypeLike | None = None,
        progress: bool = False,
    ) -> Any:
        """Evaluate the derivative of `cdf`, for ``h0 > 0``. The shape is ``S + grid.shape``."""
        points = _held(self._fitted.sample.responses(grid, "grid"), at)
        check_density(self.h0 if h0 is None else check_h0(h0, self._fitted.sample.response.unit))
        return self._read(
            at_points(codes.PDF, points), at, bandwidth, h0, points.shape, out, dtype, progress
        )

    def quantile(
        self,
        at: ArrayLike,
        levels: ArrayLike,
        *,
        bandwidth: ArrayLike | None = None,
        h0: ArrayLike | None = None,
        out: NDArray[Any] | None = None,
        dtype: DTypeLike | None = None,
        progress: bool = False,
    ) -> Any:
        """Find the least y at which `cdf` reaches each level. The shape is ``S + levels.shape``.

        The levels 0 and 1 give the ends of the support.
        """
        points = _held(check_levels(levels), at)
        return self._read(
            at_points(codes.QUANTILE, points), at, bandwidth, h0, points.shape, out, dtype, progress
        )

    def mean(
        self, at: ArrayLike, *, bandwidth: ArrayLike | None = None, h0: ArrayLike | None = None
    ) -> Any:
        """Compute the mean of `cdf`. The shape is ``S``."""
        return self._read(at_points(codes.MEAN), at, bandwidth, h0, ())

    def std(
        self, at: ArrayLike, *, bandwidth: ArrayLike | None = None, h0: ArrayLike | None = None
    ) -> Any:
        """Compute the standard deviation of `cdf`, smoothing included. The shape is ``S``."""
        return self._read(at_points(codes.STD), at, bandwidth, h0, ())

    def weights(
        self, at: ArrayLike, *, bandwidth: ArrayLike | None = None, h0: ArrayLike | None = None
    ) -> Any:
        """Compute the weight of each row, as given to `fit`. The shape is ``S + (n,)``."""
        return self._read(at_points(codes.WEIGHTS), at, bandwidth, h0, (self._fitted.sample.rows,))

    def standard_error(
        self,
        at: ArrayLike,
        grid: ArrayLike,
        *,
        bandwidth: ArrayLike | None = None,
        h0: ArrayLike | None = None,
    ) -> Any:
        """Compute the uncorrected CDF's asymptotic standard error. The shape is ``S + grid.shape``.

        It ignores bias and the correction; `bootstrap` counts both.
        """
        points = _held(self._fitted.sample.responses(grid, "grid"), at)
        return self._read(_readouts.standard_error(points), at, bandwidth, h0, points.shape)

    def pit(
        self,
        at: ArrayLike,
        y: ArrayLike,
        *,
        bandwidth: ArrayLike | None = None,
        h0: ArrayLike | None = None,
    ) -> Any:
        """Evaluate F(y[i] | at[i]) pair by pair. ``y`` broadcasts with ``S``."""
        return self._read(_readouts.pit, at, bandwidth, h0, (), y=np.nan if y is None else y)

    def sample(
        self,
        at: ArrayLike,
        size: int,
        rng: Any = None,
        *,
        bandwidth: ArrayLike | None = None,
        h0: ArrayLike | None = None,
    ) -> Any:
        """Draw from the estimate. The shape is ``S + (size,)``.

        ``rng`` is None, a seed or a `numpy.random.Generator`.
        """
        tail, generator = (whole_number(size, "size", 0),), as_generator(rng)
        seed = generator.integers(1 << 63, size=2).tolist() if is_lazy(at) else []
        return self._read(
            _readouts.draws(generator),
            at,
            bandwidth,
            h0,
            tail,
            for_chunk=lambda block: _readouts.draws([*seed, *block]),
        )

    def _read(
        self,
        readout: Readout,
        at: Any,
        bandwidth: Any,
        h0: Any,
        tail: tuple[int, ...],
        out: NDArray[Any] | None = None,
        dtype: DTypeLike | None = None,
        progress: bool = False,
        *,
        y: Any = None,
        for_chunk: Callable[[tuple[int, ...]], Readout] | None = None,
    ) -> Any:
        """Check the arguments, and fill a result of shape ``S + tail``.

        If there is a ``y`` for each pair, the read-out finds it in the result.
        """
        fitted = self._fitted
        paired = check_pairs(fitted.sample, at, bandwidth, h0, y)
        if is_lazy(at):
            if out is not None or progress:
                raise ValueError(
                    "out and progress do not apply to a Dask array as at; use Dask's own"
                )
            make = for_chunk or (lambda block: readout)
            return evaluate_lazily(self, make, paired, tail, check_dtype(dtype))

        request = fitted.request(*paired)
        result = make_result(request.shape + tail, out, dtype)
        if paired.y is not None:
            result[...] = paired.y
        with progress_bar(progress, request.size, "pair") as advance:
            request = request.apart_from(result)
            failures = readout(fitted, request, result, advance)
        fitted.report(failures, request)
        return result[()] if out is None else result
