"""From data and options to a model."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._engine.threads import thread_count
from ._estimate.estimate import Estimate, Settings
from ._estimate.model import ConditionalDistribution
from ._input.options import check_bandwidth, check_workers, one_of, one_regressor_only
from ._input.sample import Sample, read_sample
from ._selection.automatic import choose_bandwidths, remove_trend
from ._selection.checks import check_estimator, check_h0_or_rule, check_scorable
from ._selection.scorer import Options
from ._types import Floats


def _check_one_bandwidth(bandwidth: Any, sample: Sample) -> Floats | None:
    if isinstance(bandwidth, str):
        one_of(bandwidth, "bandwidth", ("cv",))
        check_scorable(sample)
        return None
    values = check_bandwidth(sample.schema.one_length_each(bandwidth, "bandwidth"))
    if values.shape not in ((), (sample.regressors,)):
        raise ValueError(
            f"bandwidth must be one number, or one for each of x's {sample.regressors} columns, "
            f"not of shape {values.shape}; pass an array of bandwidths to the model's methods"
        )
    return np.full(sample.regressors, values)


def _check_degree(detrend: Any, sample: Sample) -> int:
    if detrend is None:
        return 0
    is_whole = isinstance(detrend, int | np.integer) and not isinstance(detrend, bool)
    if not (is_whole and detrend in (1, 2)):
        raise ValueError(f"detrend must be None, 1 or 2, not {detrend!r}")
    one_regressor_only(sample.regressors, "detrend")
    if len(sample.y) < detrend + 2:
        raise ValueError(
            f"detrend={detrend} needs {detrend + 2} rows, and x has {len(sample.y)}; leave it out"
        )
    return int(detrend)


def fit(
    x: ArrayLike,
    y: ArrayLike,
    *,
    method: str = "llm",
    kernel: str = "gaussian",
    bandwidth: ArrayLike | str = "cv",
    h0: float | str = "auto",
    correction: str = "running_max",
    detrend: int | None = None,
    sample_weight: ArrayLike | None = None,
    nan_policy: str = "raise",
    workers: int | None = None,
    progress: bool = False,
) -> ConditionalDistribution:
    """Estimate the distribution of y given x.

    Parameters
    ----------
    x : array_like, shape (n,) or (n, d)
        The regressors. A single one may be dates or durations.
    y : array_like, shape (n,)
        The responses.
    method : {"llm", "ll", "llh", "lc", "anw"}
        Local linear made monotone, local linear as it is, local linear without its negative
        weights (Hansen), local constant, or adjusted Nadaraya-Watson (Hall, Wolff and Yao).
    kernel : {"gaussian", "uniform", "triangular", "epanechnikov", "biweight", "tricube"}
        The kernel in x.
    bandwidth : "cv", float or array_like of shape (d,)
        The Gaussian's standard deviation, or the half-width of another kernel. "cv" is the
        choice of `select_bandwidth`.
    h0 : float or {"auto", "normal_reference", "paper"}
        The standard deviation of the smoothing in y. 0 gives a step function.
    correction : {"running_max", "clip_density"}
        How "llm" is made monotone: Das and Politis's Algorithm 1 or 2.
    detrend : {None, 1, 2}
        Remove a local polynomial mean of this degree first. ``bandwidth`` and ``h0`` then belong
        to the distribution of the residuals. For one regressor only.
    sample_weight : array_like, shape (n,), optional
        Non-negative factors for the kernel weights.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing value is an error or is dropped.
    workers : int, optional
        Threads, here and in the model's methods. None follows Numba's count; -1 is all cores.
    progress : bool
        Show the progress of cross-validation, with tqdm.

    Returns
    -------
    ConditionalDistribution

    Examples
    --------
    >>> import fastllm
    >>> age, logwage = fastllm.datasets.wage()
    >>> model = fastllm.fit(age, logwage, bandwidth=3, h0=0.1)
    >>> model.quantile(18, [0.1, 0.5, 0.9]).round(2)
    array([3.65, 4.16, 4.38])
    """
    sample = read_sample(x, y, sample_weight, nan_policy)
    check_estimator(sample, method, kernel, correction)
    given = _check_one_bandwidth(bandwidth, sample)
    h0 = check_h0_or_rule(h0, sample)
    degree = _check_degree(detrend, sample)
    workers = check_workers(workers)

    options = Options(method, kernel, correction, thread_count(workers), progress)
    detrended = remove_trend(sample, options, degree) if degree else None
    residuals = detrended.residuals if detrended else None
    chosen = choose_bandwidths(sample, options, given, h0, residuals)
    settings = Settings(
        method=str(method),
        kernel=str(kernel),
        correction=str(correction),
        bandwidth=tuple(chosen.bandwidth.tolist()),
        h0=chosen.h0,
        detrend=degree,
        trend_bandwidth=detrended.bandwidth if detrended else Settings.trend_bandwidth,
        workers=workers,
    )
    estimate = Estimate(sample, sample.y if residuals is None else residuals, settings)
    return ConditionalDistribution._of(estimate)
