"""From data and options to a model."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ._errors import DataWarning, warn
from ._fitting.automatic import choose
from ._fitting.diagnostics import describe
from ._fitting.wishes import check_wishes
from ._input.reading import read_sample
from ._kernels.fitting.doubts import Doubts
from ._model import ConditionalDistribution
from ._printing import brief_signature
from ._types import Bounds, Columns, Periods


@brief_signature
def fit(
    x: ArrayLike,
    y: ArrayLike,
    *,
    method: str | None = None,
    kernel: str = "gaussian",
    bandwidth: ArrayLike | str = "cv",
    h0: float | str = "auto",
    correction: str = "running_max",
    detrend: int | str | None = None,
    smoothness: float = 1.0,
    tails: bool | None = None,
    support: Bounds | None = None,
    discrete: bool = False,
    categorical: Columns | None = None,
    period: Periods | None = None,
    groups: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    frequency: ArrayLike | None = None,
    nan_policy: str = "raise",
    workers: int | None = None,
    progress: bool = False,
) -> ConditionalDistribution:
    """Estimate the distribution of y given x.

    Parameters
    ----------
    x : array_like, shape (n,) or (n, d)
        The regressors: numbers, dates, durations, or labels such as text and categories.
    y : array_like, shape (n,)
        The responses.
    method : {"llm", "ll", "llh", "lc", "anw"}, optional
        Local linear made monotone, local linear as it is, local linear without its negative
        weights (Hansen), local constant, or adjusted Nadaraya-Watson (Hall, Wolff and Yao). The
        default is "llm"; with ``detrend="auto"`` it is "lc", since the trend takes up the slope.
    kernel : {"gaussian", "uniform", "triangular", "epanechnikov", "biweight", "tricube"}
        The kernel in x.
    bandwidth : "cv", float or array_like of shape (d,)
        The Gaussian's standard deviation, or the half-width of another kernel. "cv" is the
        choice of `select_bandwidth`. A categorical column's is its lambda, from 0 to 1: the weight
        of a row with another label, or with the next one if they are ordered.
    h0 : float or {"auto", "normal_reference", "paper"}
        The standard deviation of the smoothing in y. 0 gives a step function.
    correction : {"running_max", "clip_density"}
        How "llm" is made monotone: Das and Politis's Algorithm 1 or 2.
    detrend : {None, "auto", 1, 2}
        "auto" first removes a trend in location and in spread, and is the choice for most data. A
        value that many rows share, such as a detection limit, keeps a chance of its own.
        1 and 2 remove a local polynomial mean of that degree. ``bandwidth`` and ``h0`` then belong
        to the distribution of the residuals. With several regressors, "auto" is the only choice,
        and lets the spread, the shape and those chances follow any of them.
    smoothness : float
        Multiplies the windows that ``detrend="auto"`` chose. Over 1 gives smoother curves.
    tails : bool, optional
        Whether Pareto tails carry the distribution beyond the data. By default they do with
        ``detrend="auto"``, unless ``h0`` is 0.
    support : pair of float, optional
        The low and high bounds of y, or None for either. Smoothing and any trend are then on the
        scale of the logarithm or the logit, and rows on a bound are an atom there.
    discrete : bool
        Whether y is whole numbers. Quantiles and draws then are too, and ``pdf`` is a probability.
    categorical : list of str or int, optional
        Columns, by name or position, that hold labels although their type does not say so.
    period : float or dict, optional
        The period of a regressor such as the hour of the day; with several, by name or position.
    groups : array_like, shape (n,), optional
        A label for each row, such as its subject or its stretch of time. Rows with the same one
        are left out and resampled together. Without it, rows are taken to be independent.
    sample_weight : array_like, shape (n,), optional
        Non-negative factors for the kernel weights.
    frequency : array_like, shape (n,), optional
        The number of independent rows that each stands for, as in a histogram. The automatic
        choices and the standard errors are then those of the repeated rows.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing value is an error or is dropped.
    workers : int, optional
        Threads, here and in the model's methods. None follows Numba's count; -1 is all cores.
        It does not limit BLAS, which ``detrend="auto"`` uses with several regressors; for that,
        start Python with ``OMP_NUM_THREADS=1``.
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
    sample = read_sample(
        x,
        y,
        sample_weight,
        nan_policy=nan_policy,
        support=support,
        discrete=discrete,
        categorical=categorical,
        period=period,
        groups=groups,
        frequency=frequency,
        workers=workers,
    )
    wishes = check_wishes(
        sample.schema,
        sample.support,
        sample.response.unit,
        method=method,
        kernel=kernel,
        bandwidth=bandwidth,
        h0=h0,
        correction=correction,
        detrend=detrend,
        smoothness=smoothness,
        tails=tails,
        workers=workers,
        progress=progress,
    )
    doubts = Doubts()
    estimate = choose(sample, wishes, doubts)
    if words := describe(doubts):
        warn(words, DataWarning)
    return ConditionalDistribution._of(estimate)
