"""The public functions that choose the bandwidth in x."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._errors import DataWarning, warn
from ._fitting.automatic import search_alone
from ._fitting.candidates import default_series
from ._fitting.diagnostics import describe
from ._fitting.local import score_locally
from ._fitting.scorer import Scorer, Scores, check_usable
from ._fitting.smoothing import h0_for_scoring
from ._fitting.wishes import DEFAULT_LOSS, check_searchable, check_wishes
from ._frames.warping import warped, with_atoms_near
from ._input.options import one_of, whole_number
from ._input.reading import read_sample
from ._input.sample import Sample
from ._input.schema import read_regressors
from ._kernels.fitting.doubts import Doubts
from ._kernels.fitting.search import LOSSES
from ._kernels.search import nearest_rows
from ._printing import brief_signature
from ._results import BandwidthChoice
from ._types import Bounds, Columns, Flags, Floats, Lengths, Periods

#: By default the local rule scores one row in so many, and at least this many.
_ONE_IN, _LEAST_NEIGHBOURS = 10, 20


def _check_candidates(candidates: Any, sample: Sample) -> Floats:
    values = sample.schema.candidates(candidates)
    d = sample.regressors
    if values.size == 0 or values.ndim > 2 or values.shape[1:] not in ((), (d,)):
        raise ValueError(
            f"candidates must have the shape (C,) or (C, {d}) with C > 0, not {values.shape}"
        )
    values = values.copy() if values.ndim == 2 else np.repeat(values.reshape(-1, 1), d, axis=1)
    return sample.schema.check_bandwidths(values, "candidates")


def _check_count(k: Any, name: str, n: int) -> int:
    if whole_number(k, name, 1) > n:
        raise ValueError(f"{name} is {k}, but x has only {n} rows; ask for at most that many")
    return int(k)


def _check_neighbours(neighbors: Any, n: int) -> int:
    if neighbors is None:
        return min(n, max(_LEAST_NEIGHBOURS, n // _ONE_IN))
    return _check_count(neighbors, "neighbors", n)


def _warn_at_edge(candidates: Floats, chosen: Floats, has_labels: Flags) -> None:
    low = candidates.min(axis=0)
    high = candidates.max(axis=0)
    could_go_on = (low < high) & ~(has_labels & ((chosen == 0) | (chosen == 1)))
    at_edge = (((chosen == low) | (chosen == high)) & could_go_on).any(axis=-1)
    if at_edge.any():
        count = f" for {at_edge.sum()} of {at_edge.size} targets" if at_edge.size > 1 else ""
        warn(f"the best bandwidth{count} is at the edge of the candidates' range; widen the range")


def _chosen(scores: Scores) -> Floats:
    return np.where(np.isnan(scores.score[..., :1]), np.nan, scores.best)


def _choice(sample: Sample, scores: Scores, loss: str) -> BandwidthChoice:
    return BandwidthChoice(
        bandwidth=sample.show_bandwidth(_chosen(scores)),
        candidates=sample.show_bandwidth(scores.candidates),
        score=scores.in_units(loss),
        loss=loss,
    )


@brief_signature
def select_bandwidth(
    x: ArrayLike,
    y: ArrayLike,
    *,
    at: ArrayLike | None = None,
    neighbors: int | None = None,
    candidates: ArrayLike | None = None,
    loss: str = DEFAULT_LOSS,
    method: str = "llm",
    kernel: str = "gaussian",
    h0: float | str = "auto",
    correction: str = "running_max",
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
) -> BandwidthChoice:
    """Choose the bandwidth in x by leave-one-out cross-validation.

    Parameters
    ----------
    x, y : array_like
        The data, as for `fit`.
    at : array_like, optional
        Targets for Das and Politis's local rule, which scores only the rows near each one. Without
        it, one bandwidth is chosen for all rows. For one regressor only.
    neighbors : int, optional
        The rows that the local rule scores, besides those tied with the furthest of them. The
        default is a tenth of the rows, and at least 20.
    candidates : array_like, shape (C,) or (C, d), optional
        The bandwidths to try. Their scores are exactly those of deleting each row in turn. By
        default they come from the data, wild responses are pulled in before scoring, and one
        regressor's scores are taken on bins.
    loss : {"mse", "crps"}
        The squared error of the mean, or the continuous ranked probability score.
    support, discrete
        As for `fit`. With bounds, the losses are on the scale that is smoothed.
    categorical, period, groups
        As for `fit`. With groups, each row is predicted without its whole fold of them.
    method, kernel, h0, correction, sample_weight, frequency, nan_policy, workers, progress
        As for `fit`.

    Returns
    -------
    BandwidthChoice

    Examples
    --------
    >>> import fastllm
    >>> age, logwage = fastllm.datasets.wage()
    >>> fastllm.select_bandwidth(age, logwage, candidates=[0.5, 3, 20]).bandwidth
    3.0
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
        h0=h0,
        correction=correction,
        workers=workers,
        progress=progress,
    )._replace(loss=one_of(loss, "loss", LOSSES))
    given = None if candidates is None else _check_candidates(candidates, sample)
    wishes.check_rows(sample)
    if given is None:
        check_searchable(sample.schema)
    if at is None and neighbors is not None:
        raise ValueError("neighbors belongs to the local rule; pass at= too, or leave it out")
    if at is None and given is None:
        doubts = Doubts()
        scores = search_alone(sample, wishes, doubts)
        if words := describe(doubts):
            warn(words, DataWarning)
        return _choice(sample, scores, loss)

    sample = with_atoms_near(warped(sample))
    if at is not None:
        sample.schema.require_line("at, the local rule,")
        if sample.first_column.period:
            raise ValueError(
                "at, the local rule, does not go round a period; leave one of them out"
            )
        targets = sample.targets(at)[..., 0]
        count = _check_neighbours(neighbors, len(sample.y))
        scorer = Scorer(sample, wishes.options, tame=given is None)
        tried = default_series(scorer, kernel, with_narrower=True) if given is None else given
        rule = h0_for_scoring(scorer, wishes.h0)
        scores = score_locally(scorer, targets, count, tried, loss, rule)
    else:
        assert given is not None
        scorer = Scorer(sample.turned(), wishes.options, tame=False)
        scores = scorer.score(given, loss, h0_for_scoring(scorer, wishes.h0))
    check_usable(scores.score)
    if given is not None:
        _warn_at_edge(given, _chosen(scores), scorer.has_labels)
    return _choice(sample, scores, loss)


def knn_bandwidth(x: ArrayLike, at: ArrayLike, k: int) -> Lengths:
    """Measure from each target to its k-th nearest x, to pass as ``bandwidth=``.

    Where k rows or more lie at a target the distance is 0, which is no bandwidth: raise k.

    Parameters
    ----------
    x : array_like
        One regressor.
    at : array_like
        The targets.
    k : int
        From 1 to the number of rows.

    Returns
    -------
    float or ndarray, of the shape of ``at``

    Examples
    --------
    >>> import fastllm
    >>> fastllm.knn_bandwidth([0, 1, 3, 7], [0, 4], k=2)
    array([1., 3.])
    """
    _, columns = read_regressors(x)
    sample = read_sample(x, np.zeros(columns.shape[1]))
    sample.schema.require_line("knn_bandwidth")
    targets = sample.targets(at)[..., 0]
    distance, _, _ = nearest_rows(sample.x[0], targets, _check_count(k, "k", len(sample.y)))
    return sample.first_column.show_lengths(distance)
