"""Das and Politis's local rule: each target scores only the rows near it."""

import numpy as np

from .._errors import check_memory
from .._kernels.codes import TINY
from .._kernels.search import nearest_rows
from .._types import Flags, Floats, Ints
from .scorer import H0Rule, Scorer, Scores

#: Of many neighbours, every k-th is scored, with k such that at least this many are.
_LEAST_SCORED = 4000
#: The arrays of losses, and of scores, that are held at once.
_COPIES = 4


def score_locally(
    scorer: Scorer, at: Floats, neighbours: int, candidates: Floats, loss: str, h0: H0Rule
) -> Scores:
    """Average the losses over each target's nearest rows and their ties. NaN gives NaN."""
    x = scorer.sample.x[0]
    known = ~np.isnan(at)
    _, begin, end = nearest_rows(x, at[known], neighbours)
    rows, weight, _ = scorer.scorable(
        scorer.everyone.where(_wanted(len(x), begin, end, neighbours))
    )
    size = 8 * _COPIES * len(candidates) * (at.size + len(rows))
    check_memory(size, "the scores", "pass fewer targets in at, or fewer candidates")

    score = np.full((*at.shape, len(candidates)), np.nan)
    if len(rows) == 0:
        score[known] = np.inf
        return Scores(candidates, score, scorer.unit)
    losses = scorer.losses(rows, candidates, loss, h0(candidates))
    first = np.searchsorted(x[rows], x[begin])
    last = np.searchsorted(x[rows], x[end - 1], "right")
    score[known] = _window_means(losses, weight, first, last).T
    return Scores(candidates, score, scorer.unit)


def _wanted(n: int, begin: Ints, end: Ints, neighbours: int) -> Flags:
    """Mark the rows that lie in some window, thinned if windows are large."""
    depth = np.cumsum(np.bincount(begin, minlength=n + 1) - np.bincount(end, minlength=n + 1))
    step = max(neighbours // _LEAST_SCORED, 1)
    return (depth[:n] > 0) & (np.arange(n) % step == 0)


def _window_means(losses: Floats, weight: Floats, begin: Ints, end: Ints) -> Floats:
    """Average each row of losses over ranges of its columns. An empty range gives infinity."""
    ranges, inverse = np.unique(np.stack([begin, end], axis=1), axis=0, return_inverse=True)

    def sums(terms: Floats) -> Floats:
        padded = np.pad(terms, ((0, 0), (0, 1)))  # so that a range may end at the last column
        return np.add.reduceat(padded, ranges.ravel(), axis=1)[:, ::2]

    means = sums(losses * weight) / np.maximum(sums(weight[None]), TINY)
    return np.where(ranges[:, 0] < ranges[:, 1], means, np.inf)[:, inverse.ravel()]
