"""From many data sets and one set of options to a collection."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.options import check_reach
from .._fitting.wishes import Wishes, check_searchable, check_wishes
from .._input.options import one_of
from .._input.reading import Blank, refuse_formula
from .._printing import brief_signature
from .._types import Bounds, Columns, Periods
from . import labelled
from .arguments import AlongAxis, read_by_label
from .chunks import fit_lazily
from .collection import ConditionalDistributions
from .estimates import Estimates
from .fitting import Namer, fit_sets
from .packed import Packed
from .pooling import kind_of_members, offer_pilots, pooled
from .sets import DataSets


@brief_signature
def fit_many(
    x: ArrayLike,
    y: ArrayLike,
    *,
    axis: int | str | None = None,
    by: ArrayLike | None = None,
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
) -> ConditionalDistributions:
    """Do as `fit` does for each of many data sets: the cells of a grid, or the parts of a table.

    A data set that `fit` would refuse gets a ``status`` and gives NaN, and stops no other.

    Parameters
    ----------
    x : array_like, or dict of them
        The regressor, of shape (n,) if all the data sets share it, or else of y's shape. Several
        regressors are a dict of such arrays. With ``by``, it is as for `fit`.
    y : array_like
        The responses. A ``DataArray`` gives labelled results, and a Dask array lazy ones.
    axis : int or str, optional
        The axis of y that runs over each data set's rows. By default it is the first, or for a
        ``DataArray`` that of x.
    by : array_like, shape (n,), optional
        In place of ``axis``, a label for each row of a flat y. Each label is a data set.
    bandwidth : "cv", "pooled", float or array_like of shape (d,)
        As for `fit`. "pooled" makes one choice in x for all the data sets, with the windows of
        any trend, which is quicker and steadier if they are alike. ``h0`` stays each one's own.
    groups, sample_weight, frequency : array_like, optional
        As for `fit`, in either of the shapes that x may have.
    nan_policy : {"raise", "omit"}
        With "omit", each data set does without its rows that lack a value. With "raise", a
        missing value spoils its data set, or is an error if all of them share it.
    method, kernel, h0, correction, detrend, smoothness, tails
        As for `fit`.
    support, discrete, categorical, period, workers
        Likewise.
    progress : bool
        Count the data sets as they are fitted, with tqdm.

    Returns
    -------
    ConditionalDistributions

    Examples
    --------
    >>> import numpy as np, fastllm
    >>> day = np.arange(1095)
    >>> noise = np.random.default_rng(0).normal(size=(1095, 4, 5))
    >>> cube = 10 * np.sin(2 * np.pi * day / 365)[:, None, None] + noise
    >>> cells = fastllm.fit_many(day, cube, axis=0, period=365, detrend="auto")
    >>> cells.quantile(np.arange(365)[:, None, None], [0.1, 0.9]).shape
    (365, 4, 5, 2)
    """
    refuse_formula(x)
    if axis is not None and by is not None:
        raise ValueError("axis and by cannot go together; pass axis for a cube, or by for a table")
    data = {"x": x, "sample_weight": sample_weight, "frequency": frequency, "groups": groups}
    described = {
        "nan_policy": nan_policy,
        "support": support,
        "discrete": discrete,
        "categorical": categorical,
        "period": period,
    }
    is_pooled = (
        isinstance(bandwidth, str) and one_of(bandwidth, "bandwidth", ("cv", "pooled")) != "cv"
    )
    options = {
        "method": method,
        "kernel": kernel,
        "bandwidth": "cv" if is_pooled else bandwidth,
        "h0": h0,
        "correction": correction,
        "detrend": detrend,
        "smoothness": smoothness,
        "tails": tails,
        "workers": workers,
        "progress": progress,
    }
    if by is not None:
        return _fit_by_label(y, by, data, described, options, is_pooled)
    return _fit_along_axis(y, axis, data, described, options, is_pooled)


def _check_options(blank: Blank, options: dict[str, Any], is_pooled: bool) -> Wishes:
    wishes = check_wishes(blank.schema, blank.support, blank.response.unit, **options)
    if wishes.bandwidth is None or wishes.detrend == "auto":
        check_searchable(blank.schema)
    if wishes.bandwidth is not None and kind_of_members(blank, wishes) is Packed:
        check_reach(blank.schema, wishes.kernel, wishes.bandwidth)
    if is_pooled and wishes.detrend == "auto" and not blank.schema.is_line:
        raise ValueError(
            'bandwidth="pooled" has no meaning with detrend="auto" for several regressors or '
            "labels, since each data set has an index of its own; leave one of them out"
        )
    return wishes


def _fit(blank: Blank, wishes: Wishes, sets: DataSets, is_pooled: bool, name: Namer) -> Estimates:
    if is_pooled:
        pilots = offer_pilots(blank, wishes, sets, np.arange(len(sets)))
        settled = pooled(blank, wishes._replace(progress=False), pilots)
        wishes = settled._replace(progress=wishes.progress)
    return Estimates(blank, wishes, fit_sets(blank, wishes, sets, name))


def _fit_by_label(
    y: Any,
    by: Any,
    data: dict[str, Any],
    described: dict[str, Any],
    options: dict[str, Any],
    is_pooled: bool,
) -> ConditionalDistributions:
    sets, blank, keys = read_by_label({"y": y, **data}, by, **described)
    wishes = _check_options(blank, options, is_pooled)
    estimates = _fit(blank, wishes, sets, is_pooled, keys.labels.__getitem__)
    members = np.arange(len(sets))
    if labelled.is_labelled(y):
        dim = by.name if labelled.is_labelled(by) and by.name else "key"
        members = type(y)(members, dims=[dim], coords={dim: keys.shown})
    return ConditionalDistributions._of(estimates, members, keys)


def _fit_along_axis(
    y: Any,
    axis: Any,
    data: dict[str, Any],
    described: dict[str, Any],
    options: dict[str, Any],
    is_pooled: bool,
) -> ConditionalDistributions:
    if labelled.is_labelled(y):
        axis = labelled.find_axis(y, axis, data["x"])
        data = labelled.like_y(y, data)
    along = AlongAxis(y, axis)
    if not along.is_lazy:
        along.check_room(data, has_trend=options["detrend"] is not None)
    elif options["progress"]:
        raise ValueError("progress does not apply to a Dask array as y; use Dask's own")
    arrays, blank = along.read(data, **described)
    wishes = _check_options(blank, options, is_pooled)

    shape = arrays["y"].shape[:-1]
    if along.is_lazy:
        estimates = Estimates(blank, wishes, None)
        members = fit_lazily(blank, wishes, arrays, is_pooled)
    else:
        sets = DataSets.along_last_axis(arrays)
        del arrays  # which may be copies themselves

        def position(number: int) -> tuple[int, ...]:
            return tuple(map(int, np.unravel_index(number, shape)))

        estimates = _fit(blank, wishes, sets, is_pooled, position)
        members = np.arange(len(sets)).reshape(shape)
    if labelled.is_labelled(y):
        members = labelled.without_axis(y, along.axis, members)
    return ConditionalDistributions._of(estimates, members)
