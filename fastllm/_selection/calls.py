"""Choosing the bandwidth in x."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._engine.threads import thread_count
from .._errors import check_memory, warn
from .._input.options import (
    check_bandwidth,
    check_h0,
    check_workers,
    one_of,
    one_regressor_only,
    whole_number,
)
from .._input.sample import Sample, read_sample
from .._input.schema import read_regressors
from .._kernels.codes import CORRECTIONS, METHODS
from .._kernels.weights.shapes import SHAPES
from .._results import BandwidthChoice as BandwidthChoice
from .._types import Floats
from .selector import H0_RULES, LOSSES, Scores, Selector, best_of, nearest_window

DEFAULT_LOSS = "mse"
#: The local rule scores every k-th neighbour, with k such that it scores this many at least.
_LOCAL_SAMPLE = 4000


def check_estimator(sample: Sample, method: str, kernel: str, correction: str) -> None:
    """Check the names that define an estimator."""
    one_of(kernel, "kernel", SHAPES)
    one_of(correction, "correction", CORRECTIONS)
    if one_of(method, "method", METHODS) == "anw":
        one_regressor_only(sample.regressors, "method='anw'")


def check_h0_or_rule(h0: Any, sample: Sample) -> float | str:
    """Check one ``h0``, or the name of a rule for it."""
    if isinstance(h0, str):
        if h0 == "paper":
            one_regressor_only(sample.regressors, "h0='paper'")
        return one_of(h0, "h0", H0_RULES)
    if (values := check_h0(h0, sample.response.unit)).size != 1:
        raise ValueError(
            "h0 must be one number here; pass an array to the model's cdf and the like"
        )
    return float(values.item())


def check_scorable(sample: Sample) -> None:
    """Refuse to cross-validate a single row."""
    if len(sample.y) < 2:
        raise ValueError(
            "x has only one row, too few to cross-validate; give bandwidth as a number"
        )


def check_usable(score: Floats) -> None:
    """Refuse scores among which nothing can win."""
    if np.isinf(score).all(axis=-1).any():
        raise ValueError(
            "there is no usable bandwidth among the candidates: each leaves some row without an "
            "estimate; try larger candidates, kernel='gaussian' or a method other than 'anw'"
        )


def _check_candidates(candidates: Any, sample: Sample) -> Floats:
    values = check_bandwidth(sample.schema.candidates(candidates), "candidates")
    d = sample.regressors
    if values.size == 0 or values.ndim > 2 or values.shape[1:] not in ((), (d,)):
        raise ValueError(
            f"candidates must have the shape (C,) or (C, {d}) with C > 0, not {values.shape}"
        )
    return np.array(
        np.broadcast_to(
            values if values.ndim == 2 else values.reshape(-1, 1), (len(np.atleast_1d(values)), d)
        )
    )


def _check_count(k: Any, name: str, n: int) -> int:
    if whole_number(k, name, 1) > n:
        raise ValueError(f"{name} is {k}, but x has only {n} rows; ask for at most that many")
    return int(k)


def _local_scores(
    selector: Selector,
    at: Floats,
    m: int,
    candidates: Floats,
    loss: str,
    h0: Callable[[Floats], Floats],
) -> Floats:
    """Average the losses over each target's m nearest rows and their ties: shape (targets, C)."""
    x, mass = selector.sample.x[0], selector.sample.mass
    radius = nearest_window(x, at, m)
    lo, hi = _rows_within(x, at, radius)
    starts = np.bincount(lo, minlength=len(x) + 1) - np.bincount(hi, minlength=len(x) + 1)
    wanted = np.cumsum(starts)[:-1] > 0
    wanted[np.arange(len(x)) % max(m // _LOCAL_SAMPLE, 1) > 0] = False
    rows = selector.scorable(selector.order[wanted])
    if len(rows) == 0:
        return np.full((len(at), len(candidates)), np.inf)
    losses = selector.losses(rows, candidates, loss, h0(candidates))
    terms = np.pad(np.vstack([losses * mass[rows], mass[rows]]), ((0, 0), (0, 1)))
    edges = np.stack(
        [np.searchsorted(x[rows], x[lo]), np.searchsorted(x[rows], x[hi - 1], "right")], axis=1
    )
    edges, inverse = np.unique(edges, axis=0, return_inverse=True)
    sums = np.add.reduceat(terms, edges.ravel(), axis=1)[:, ::2]
    means = np.where(edges[:, 0] < edges[:, 1], sums[:-1] / np.maximum(sums[-1], 1e-300), np.inf)
    return means.T[inverse.ravel()]


def _rows_within(x: Floats, at: Floats, radius: Floats) -> tuple[Any, Any]:
    """Find the rows with ``|x - at| <= radius`` exactly; ``at + radius`` could round."""
    ends = []
    for beyond in (lambda gap: gap >= -radius, lambda gap: gap > radius):
        lo, hi = np.zeros(at.shape, np.int64), np.full(at.shape, len(x))
        while np.any(lo < hi):
            middle = (lo + hi) // 2
            left = (lo == hi) | beyond(x[np.minimum(middle, len(x) - 1)] - at)
            lo, hi = np.where(left, lo, middle + 1), np.where(left, middle, hi)
        ends.append(lo)
    return ends[0], ends[1]


def _warn_at_edge(candidates: Floats, chosen: Floats) -> None:
    low, high = candidates.min(axis=0), candidates.max(axis=0)
    at_edge = (((chosen == low) | (chosen == high)) & (low < high)).any(axis=-1)
    if at_edge.any():
        count = f" for {at_edge.sum()} of {at_edge.size} targets" if at_edge.size > 1 else ""
        warn(f"the best bandwidth{count} is at the edge of the candidates' range; widen the range")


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
    sample_weight: ArrayLike | None = None,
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
        default they come from the data, and wild responses are pulled in before scoring.
    loss : {"mse", "crps"}
        The squared error of the mean, or the continuous ranked probability score.
    method, kernel, h0, correction, sample_weight, nan_policy, workers, progress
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
    sample = read_sample(x, y, sample_weight, nan_policy)
    check_estimator(sample, method, kernel, correction)
    one_of(loss, "loss", LOSSES)
    h0, threads, n = (
        check_h0_or_rule(h0, sample),
        thread_count(check_workers(workers)),
        len(sample.y),
    )
    given = None if candidates is None else _check_candidates(candidates, sample)
    check_scorable(sample)
    if at is None and neighbors is not None:
        raise ValueError("neighbors belongs to the local rule; pass at= too, or leave it out")
    if at is not None:
        one_regressor_only(sample.regressors, "at, the local rule,")
        targets = sample.targets(at)[..., 0]
        m = (
            min(n, max(20, n // 10))
            if neighbors is None
            else _check_count(neighbors, "neighbors", n)
        )
        check_memory(
            targets.size * 8 * (32 if given is None else len(given)),
            "the scores",
            "pass fewer targets in at",
        )

    scored = sample.without_copies()[0] if given is None and at is None else sample
    selector = Selector(
        scored, scored.y, method, kernel, correction, threads, progress, tame=given is None
    )
    scoring_h0 = selector.h0_for_scoring(h0)
    if at is None:
        scores = (
            selector.search(loss, scoring_h0)
            if given is None
            else selector.score(given, loss, scoring_h0)
        )
        check_usable(scores.score)
        chosen = scores.best
    else:
        tried, known = selector.candidates() if given is None else given, ~np.isnan(targets)
        scores = Scores(tried, np.full((*targets.shape, len(tried)), np.nan))
        scores.score[known] = _local_scores(selector, targets[known], m, tried, loss, scoring_h0)
        check_usable(scores.score)
        chosen = np.where(known[..., None], tried[best_of(tried, scores.score)], np.nan)
    if given is not None:
        _warn_at_edge(given, chosen)
    score = selector.in_units(scores.score, loss)
    return BandwidthChoice(
        sample.show_bandwidth(chosen), sample.show_bandwidth(scores.candidates), score, loss
    )


def knn_bandwidth(x: ArrayLike, at: ArrayLike, k: int) -> Any:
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
    sample = read_sample(x, np.zeros(read_regressors(x)[1].shape[1]))
    one_regressor_only(sample.regressors, "knn_bandwidth")
    distance = nearest_window(
        sample.x[0], sample.targets(at)[..., 0], _check_count(k, "k", len(sample.y))
    )
    return sample.scale.show_lengths(np.asarray(distance))
