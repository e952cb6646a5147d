"""Bootstrap standard errors, confidence intervals and prediction intervals."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._contrasts import Basis
from .._engine.blocks import blocks
from .._engine.outputs import sort_points
from .._engine.progress import progress_bar
from .._errors import Failures, check_memory
from .._estimate.estimate import Estimate
from .._estimate.remoteness import levels_among
from .._input.options import (
    check_density,
    check_levels,
    check_share,
    draw_seed,
    one_of,
    whole_number,
)
from .._kernels.law.readouts import CDF, MEAN, MEAN_ABOVE, MEAN_BELOW, PDF, QUANTILE, takes_levels
from .._model import ConditionalDistribution, estimate_of
from .._results import BootstrapResult, Interval
from .._storage.models import with_rows_repeated
from .._types import Floats, Seed, Statuses
from .arranging import Arrangement
from .budget import peak_bytes
from .draws import DRAWING_MASSES, SCHEMES
from .executors import Client, as_executor
from .intervals import summarize
from .prediction import levels_to_refit, predict
from .refitting import Statistic
from .replicates import Job, resample
from .undersmoothing import undersmooth, widest_for_groups

_READOUTS = {
    "cdf": CDF,
    "pdf": PDF,
    "quantile": QUANTILE,
    "mean": MEAN,
    "mean_below": MEAN_BELOW,
    "mean_above": MEAN_ABOVE,
}
_SMALLER = "lower n_resamples or the model's workers, or ask for fewer targets or points"
#: Replicates on which the undersmoothed estimate is evaluated as well, or one in so many if that
#: is more. Only its spread is needed, and the rest of the replicates sharpen that through a ratio.
_FOR_INTERVALS, _ONE_IN = 400, 5
#: About what a row takes in a model that is being resampled, for each regressor.
_BYTES_PER_ROW = 300
#: By default, a frequency's rows are redrawn one by one only if there are at most so many.
_MOST_WRITTEN_OUT = 20_000


def _check_points(statistic: str, points: Any, estimate: Estimate) -> Floats:
    if (points is None) != (statistic == "mean"):
        needs = "takes no points" if statistic == "mean" else "needs points: its grid or its levels"
        raise ValueError(f"statistic={statistic!r} {needs}")
    if statistic == "pdf" and not estimate.sample.support.is_discrete:
        check_density(estimate.settings.h0)
    if takes_levels(_READOUTS[statistic]):
        return check_levels(points, "points")
    return np.zeros(()) if points is None else estimate.sample.responses(points, "points")


def _check_scheme(scheme: str | None, estimate: Estimate) -> str:
    has_groups = estimate.sample.group is not None
    if scheme is None and has_groups:
        return "groups"
    if scheme is None:
        is_large_table = len(estimate.sample.count) and estimate.sample.size > _MOST_WRITTEN_OUT
        return "pairs" if is_large_table else "lmf"
    if one_of(scheme, "scheme", SCHEMES) == "groups" and not has_groups:
        raise ValueError("scheme='groups' needs a model with groups; pass groups= to fit")
    return scheme


def _to_resample(model: ConditionalDistribution, scheme: str) -> ConditionalDistribution:
    """Write out the rows that a frequency stands for, if each is to get a response of its own."""
    sample = model._estimate.sample
    if scheme in DRAWING_MASSES or len(sample.count) == 0:
        return model
    what = f"scheme={scheme!r}, which redraws each of frequency's {sample.size} rows,"
    check_memory(_BYTES_PER_ROW * sample.regressors * sample.size, what, "use scheme='pairs'")
    return ConditionalDistribution._of(with_rows_repeated(model._estimate))


class _Call:
    """The arguments that both public functions take, checked."""

    def __init__(
        self, model: Any, at: Any, scheme: Any, n_resamples: Any, confidence: Any, executor: Any
    ) -> None:
        self.scheme = _check_scheme(scheme, estimate_of(model))
        self.model = _to_resample(model, self.scheme)
        self.estimate = self.model._estimate
        targets = self.estimate.sample.targets(at)
        self.shape = targets.shape[:-1]
        self.targets = targets.reshape(-1, targets.shape[-1])
        self.count = whole_number(n_resamples, "n_resamples", 2)
        self.executor = as_executor(executor)
        self.level = check_share(confidence, "confidence_level")

    def check_room(self, points: int, kept: int, what: str) -> None:
        """Refuse at once if ``kept`` sets of so many points at each target will not fit."""
        peak = peak_bytes(
            self.estimate,
            targets=len(self.targets),
            points=points,
            count=self.count,
            kept=kept * len(self.targets) * points,
            remote=self.executor is not None,
        )
        check_memory(peak, f"{self.count} replicates {what}", _SMALLER)


def _report(estimate: Estimate, at: Floats, own: Failures, used: Floats, status: Statuses) -> None:
    """Warn once of the estimate's own failures and of the replicates'."""
    others = Failures()
    for rows in blocks(*status.shape):
        others.add(status[rows].ravel(), rows.start * len(used))
    more = others.describe(
        status.size, lambda k: estimate.sample.describe(used[k % len(used)]), "replicate estimates"
    )
    estimate.report(own, estimate.request(at), more)


def bootstrap(
    model: ConditionalDistribution,
    statistic: str,
    at: ArrayLike,
    points: ArrayLike | None = None,
    *,
    scheme: str | None = None,
    n_resamples: int = 1000,
    confidence_level: float = 0.95,
    rng: Seed = None,
    executor: Executor | Client | None = None,
    progress: bool = False,
) -> BootstrapResult:
    """Bootstrap a statistic of a model, with its bandwidths held fixed.

    The intervals are for the true value, so they allow for smoothing bias: they are built around
    an undersmoothed estimate, and are not symmetric about ``estimate``.

    Parameters
    ----------
    model : ConditionalDistribution
    statistic : {"cdf", "pdf", "quantile", "mean", "mean_below", "mean_above"}
        The last two are the means of the quantiles on one side of a level.
    at : array_like
        The targets.
    points : array_like
        The grid for "cdf" and "pdf", or the levels for "quantile" and the last two.
    scheme : {"lmf", "mf", "pairs", "groups"}, optional
        Draw each y anew from the model at its x, by uniform levels (Das and Politis's Limit
        Model-Free algorithm) or by resampling the data's own levels; or resample whole rows, or
        whole groups. The default is "groups" if the model has any, "pairs" if its
        ``frequency`` adds up to over 20,000, and otherwise "lmf".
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
    call = _Call(model, at, scheme, n_resamples, confidence_level, executor)
    estimate, targets, count = call.estimate, call.targets, call.count
    readout = _READOUTS[one_of(statistic, "statistic", _READOUTS)]
    asked = _check_points(statistic, points, estimate)

    shape = call.shape + asked.shape
    sharp_count = min(count, max(_FOR_INTERVALS, count // _ONE_IN))
    call.check_room(asked.size, count + sharp_count, f"of shape {shape}")
    storage = [np.empty((each, len(targets), asked.size)) for each in (count, sharp_count)]
    seed = draw_seed(rng)

    ordered, columns = sort_points(asked.ravel())
    with progress_bar(progress, count, "replicate") as advance:
        values = np.empty((len(targets), len(ordered)))
        failures = estimate.evaluate(readout, estimate.request(targets), ordered, values)
        known = np.asarray(~np.isnan(values).all(axis=1))
        values = values[known]
        widest = widest_for_groups(estimate) if call.scheme == "groups" else np.inf
        sharp = undersmooth(estimate, targets[known], widest)
        own = Statistic(readout, sharp.at, ordered, estimate.bandwidth, estimate.settings.h0, count)
        job = Job(call.scheme, seed, (own, sharp.statistic(readout, ordered, sharp_count)))
        (replicates, sharpened), status = resample(call.model, job, call.executor, advance, storage)
    _report(estimate, targets, failures, sharp.at, status)
    estimate.report_remote(estimate.request(targets), levels_among(readout, asked))
    error, interval, band, centre = summarize(
        estimate, sharp, job, values, replicates, sharpened, call.level
    )

    arrange = Arrangement(shape, known, len(ordered), columns)
    result = BootstrapResult(
        estimate=arrange.one(values),
        standard_error=arrange.one(error),
        confidence_interval=Interval(*map(arrange.one, interval)),
        confidence_band=Interval(*map(arrange.one, band)),
        bootstrap_distribution=arrange.in_place(replicates, storage[0]),
    )
    basis = Basis(
        statistic=str(statistic),
        unit=estimate.sample.response.unit,
        level=call.level,
        target_axes=len(call.shape),
        samples=1,
        centre=np.asarray(arrange.one(centre)),
        replicates=arrange.in_place(sharpened, storage[1]),
    )
    return result._rest_on(basis)


def prediction_interval(
    model: ConditionalDistribution,
    at: ArrayLike,
    *,
    scheme: str | None = None,
    confidence_level: float = 0.9,
    n_resamples: int = 1000,
    rng: Seed = None,
    executor: Executor | Client | None = None,
    progress: bool = False,
) -> Interval:
    """Bound a new response at each target, by Politis's model-free bootstrap.

    Each replicate draws new data and a future response from the model, and records how far the
    future lies from the refitted median, in units of the refitted spread. So the interval counts
    the error of estimation as well as the response's own variation.

    Parameters
    ----------
    model, at, scheme, confidence_level, n_resamples, rng, executor, progress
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
    call = _Call(model, at, scheme, n_resamples, confidence_level, executor)
    estimate, targets, count = call.estimate, call.targets, call.count
    levels = levels_to_refit(estimate, call.level)
    doubles = len(levels) + 1  # for each replicate and target: the quantiles, and a future
    call.check_room(doubles, count, f"at {len(targets)} targets")
    seed = draw_seed(rng)

    with progress_bar(progress, count, "replicate") as advance:
        # The futures are at a shuffled even grid of levels, which takes out most of their noise.
        even = (np.random.default_rng([*seed, 1]).permutation(count) + 0.5) / count
        futures = np.empty((len(targets), count))
        failures = estimate.unrounded().evaluate(QUANTILE, estimate.request(targets), even, futures)
        known = ~np.isnan(futures[:, 0])
        futures = futures[known]  # before the replicates take their room
        sharp = undersmooth(estimate, targets[known])
        job = Job(call.scheme, seed, (sharp.statistic(QUANTILE, levels, count),))
        (replicates,), _ = resample(call.model, job, call.executor, advance)
    estimate.report(failures, estimate.request(targets))
    ends = np.array([1 - call.level, 1 + call.level]) / 2
    estimate.report_remote(estimate.request(targets), ends)
    limits = np.full((2, len(targets)), np.nan)
    limits[:, known] = predict(estimate, sharp, futures.T, replicates, call.level)
    return Interval(*(limit.reshape(call.shape)[()] for limit in limits))
