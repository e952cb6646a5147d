"""Bootstrap standard errors, confidence intervals and prediction intervals."""

from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._engine.outputs import sort_points
from .._engine.threads import progress_bar
from .._errors import Failures, check_memory
from .._estimate.estimate import Estimate
from .._estimate.model import ConditionalDistribution
from .._input.options import (
    as_generator,
    check_confidence,
    check_density,
    check_levels,
    one_of,
    whole_number,
)
from .._kernels.pairs.readouts import CDF, MEAN, PDF, QUANTILE, Readout
from .._results import BootstrapResult, Interval
from .._types import Floats, Ints
from . import intervals as _intervals
from .blocks import blocks
from .budget import peak_bytes
from .draws import SCHEMES
from .executors import Client, as_executor
from .refitting import Statistic
from .replicates import Job, resample

_READOUTS = {"cdf": CDF, "pdf": PDF, "quantile": QUANTILE, "mean": MEAN}
_SMALLER = "lower n_resamples or the model's workers, or ask for fewer targets or points"
#: Replicates on which the undersmoothed estimate is evaluated as well, or a fifth of them if that
#: is more. Only its spread is needed, and the rest of the replicates sharpen that through a ratio.
_FOR_INTERVALS = 400


def _check_call(model: Any, at: Any, n_resamples: Any) -> tuple[Estimate, Floats, int]:
    if not isinstance(model, ConditionalDistribution):
        raise TypeError(f"model must come from fastllm.fit, not be a {type(model).__name__}")
    return (
        model._estimate,
        model._estimate.sample.targets(at),
        whole_number(n_resamples, "n_resamples", 2),
    )


def _check_points(statistic: str, points: Any, fitted: Estimate) -> Floats:
    if (points is None) != (statistic == "mean"):
        needs = "takes no points" if statistic == "mean" else "needs points: its grid or its levels"
        raise ValueError(f"statistic={statistic!r} {needs}")
    if statistic == "pdf":
        check_density(fitted.settings.h0)
    if statistic == "quantile":
        return check_levels(points, "points")
    return np.zeros(()) if points is None else fitted.sample.responses(points, "points")


def _seed(rng: Any) -> list[int]:
    return as_generator(rng).integers(1 << 63, size=2).tolist()


def _estimate(
    fitted: Estimate, readout: Readout, at: Floats, points: Floats
) -> tuple[Floats, Failures]:
    """Evaluate a statistic at targets of shape (T, d), into the shape (T, points)."""
    out = np.empty((len(at), len(points)))
    return out, fitted.evaluate(readout, fitted.request(at), points, out)


def _report(fitted: Estimate, at: Floats, own: Failures, used: Floats, status: Any) -> None:
    """Warn once of the estimate's own failures and of the replicates'."""
    others = Failures()
    for rows in blocks(*status.shape):
        others.add(status[rows].ravel(), rows.start * len(used))
    more = others.describe(
        status.size, lambda k: fitted.sample.describe(used[k % len(used)]), "replicate estimates"
    )
    fitted.report(own, fitted.request(at), more)


def _arrange(values: Floats, known: NDArray[np.bool_], columns: Ints | None, out: Floats) -> None:
    """Give rows of values the caller's targets and points, with NaN where there is no estimate.

    ``values`` is (rows, known targets, sorted points), and ``out`` is (rows, targets, points). The
    rows go from last to first, so ``values`` may lie at the start of ``out``'s own memory.
    """
    for rows in reversed(list(blocks(len(out), out[0].size))):
        padded = np.full((rows.stop - rows.start, len(known), values.shape[-1] + 1), np.nan)
        padded[:, known, :-1] = values[rows]
        out[rows] = padded[..., :-1] if columns is None else padded[..., columns]


def bootstrap(
    model: ConditionalDistribution,
    statistic: str,
    at: ArrayLike,
    points: ArrayLike | None = None,
    *,
    scheme: str = "lmf",
    n_resamples: int = 1000,
    confidence_level: float = 0.95,
    rng: Any = None,
    executor: Executor | Client | None = None,
    progress: bool = False,
) -> BootstrapResult:
    """Bootstrap a statistic of a model, with its bandwidths held fixed.

    The intervals are for the true value, so they allow for smoothing bias: they are built around
    an undersmoothed estimate, and are not symmetric about ``estimate``.

    Parameters
    ----------
    model : ConditionalDistribution
    statistic : {"cdf", "pdf", "quantile", "mean"}
    at : array_like
        The targets.
    points : array_like
        The grid for "cdf" and "pdf", or the levels for "quantile".
    scheme : {"lmf", "mf", "pairs"}
        Draw each y anew from the model at its x, by uniform levels (Das and Politis's Limit
        Model-Free algorithm) or by resampling the data's own levels; or resample whole rows.
    n_resamples : int
    confidence_level : float
    rng : None, int or numpy.random.Generator
        A seed gives the same result for any number of threads and any executor.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the replicates, each task on one thread.
    progress : bool
        Show a tqdm bar.

    Returns
    -------
    BootstrapResult

    Examples
    --------
    >>> import fastllm
    >>> model = fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1)
    >>> result = fastllm.bootstrap(model, "quantile", 40, 0.5, rng=0)
    >>> low, high = result.confidence_interval
    >>> bool(4.65 < low < result.estimate < high < 4.8)
    True
    """
    fitted, targets, count = _check_call(model, at, n_resamples)
    executor = as_executor(executor)
    readout = _READOUTS[one_of(statistic, "statistic", _READOUTS)]
    one_of(scheme, "scheme", SCHEMES)
    level, asked = check_confidence(confidence_level), _check_points(statistic, points, fitted)
    shape, targets = targets.shape[:-1] + asked.shape, targets.reshape(-1, targets.shape[-1])
    sharp_count = min(count, max(_FOR_INTERVALS, count // 5))
    peak = peak_bytes(
        fitted,
        targets=len(targets),
        points=asked.size,
        count=count,
        kept=(count + sharp_count) * len(targets) * asked.size,
        remote=executor is not None,
    )
    check_memory(peak, f"{count} replicates of shape {shape}", _SMALLER)
    distribution = np.empty((count, len(targets), asked.size))
    seed, (points, columns) = _seed(rng), sort_points(asked.ravel())

    with progress_bar(progress, count, "replicate") as advance:
        estimate, failures = _estimate(fitted, readout, targets, points)
        known = np.asarray(~np.isnan(estimate).all(axis=1))
        used, estimate = targets[known], estimate[known]
        sharp = _intervals.undersmooth(fitted, used)
        statistics = (
            Statistic(
                readout,
                used,
                points,
                fitted.bandwidth,
                model.h0,
                fitted.settings.trend_bandwidth,
                count,
            ),
            sharp.statistic(readout, points, sharp_count),
        )
        job = Job(scheme, seed, statistics)
        (replicates, sharpened), status = resample(model, job, executor, advance, distribution)
    _report(fitted, targets, failures, used, status)
    error, interval, band = _intervals.summarize(
        fitted, sharp, job, estimate, replicates, sharpened, level
    )

    def arrange(values: Floats) -> Any:
        """Give one value for each known target and sorted point the caller's shape."""
        out = np.empty((1, *distribution.shape[1:]))
        _arrange(values.reshape(1, *estimate.shape), known, columns, out)
        return out.reshape(shape)[()]

    if not known.all() or columns is not None:
        _arrange(replicates.reshape(count, *estimate.shape), known, columns, distribution)
    return BootstrapResult(
        arrange(estimate),
        arrange(error),
        Interval(*map(arrange, interval)),
        Interval(*map(arrange, band)),
        np.moveaxis(distribution.reshape(count, *shape), 0, -1),
    )


def prediction_interval(
    model: ConditionalDistribution,
    at: ArrayLike,
    *,
    confidence_level: float = 0.9,
    n_resamples: int = 1000,
    rng: Any = None,
    executor: Executor | Client | None = None,
    progress: bool = False,
) -> Interval:
    """Bound a new response at each target, by Politis's model-free bootstrap.

    Each replicate draws new data and a future response from the model, and records how far the
    future lies from the refitted median, in units of the refitted spread. So the interval counts
    the error of estimation as well as the response's own variation.

    Parameters
    ----------
    model, at, confidence_level, n_resamples, rng, executor, progress
        As for `bootstrap`.

    Returns
    -------
    low, high : ndarray
        One for each target.

    Examples
    --------
    >>> import fastllm
    >>> model = fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1)
    >>> [round(float(limit), 1) for limit in fastllm.prediction_interval(model, 40, rng=0)]
    [4.2, 5.2]
    """
    fitted, targets, count = _check_call(model, at, n_resamples)
    executor = as_executor(executor)
    level, shape = check_confidence(confidence_level), targets.shape[:-1]
    targets = targets.reshape(-1, targets.shape[-1])
    levels = np.array([0.05, 0.5, 0.95])
    doubles = len(levels) + 1  # for each replicate and target: the quantiles, and a future
    peak = peak_bytes(
        fitted,
        targets=len(targets),
        points=doubles,
        count=count,
        kept=count * len(targets) * doubles,
        remote=executor is not None,
    )
    check_memory(peak, f"{count} replicates at {len(targets)} targets", _SMALLER)
    seed = _seed(rng)

    with progress_bar(progress, count, "replicate") as advance:
        # The futures are a shuffled even grid of levels, which takes out most of their noise.
        futures, generator = np.empty((len(targets), count)), np.random.default_rng([*seed, 1])
        even = (generator.permutation(count) + 0.5) / count
        failures = fitted.evaluate(QUANTILE, fitted.request(targets), even, futures)
        known = ~np.isnan(futures[:, 0])
        futures = futures[known]  # before the replicates take their room
        sharp = _intervals.undersmooth(fitted, targets[known])
        job = Job("lmf", seed, (sharp.statistic(QUANTILE, levels, count),))
        (replicates,), _ = resample(model, job, executor, advance)
    fitted.report(failures, fitted.request(targets))
    limits = np.full((2, len(targets)), np.nan)
    limits[:, known] = _intervals.predict(fitted, sharp, levels, futures.T, replicates, level)
    return Interval(limits[0].reshape(shape)[()], limits[1].reshape(shape)[()])
