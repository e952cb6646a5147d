"""Exact leave-one-out losses: for several regressors, and for a caller's own candidates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._engine import driver
from .._engine.blocks import blocks
from .._engine.pairs import Pairs
from .._engine.progress import progress_bar
from .._engine.smoother import Smoother, make_estimator
from .._engine.summaries import Subset, fences, median, quantiles, spread
from .._estimate.estimate import smoother_of
from .._input.sample import Sample
from .._kernels.codes import TINY
from .._kernels.fitting.scoring import MOST_SCORED, SCORED_ROWS, SCORED_SHARE
from .._kernels.fitting.search import TIE
from .._kernels.law.readouts import CRPS, MEAN, OWN_POINTS, Readout
from .._kernels.state import Estimator
from .._types import Flags, Floats, Ints

#: The rows that are scored with several regressors, where a pair costs more.
_SCORED_WITH_SEVERAL, _SCORED_BESIDE_AN_ATOM, _SCORED_WITH_MANY_LABELS = 1000, 2000, 250
#: An atom is one value with this share of the rows, among so many others.
_ATOM_SHARE, _OTHER_VALUES = 0.25, 50
#: The most pairs that are scored in one batch.
_BATCH = 1 << 20
#: Limits on a standardised response and on its ``h0``, which keep their squares finite.
_GREATEST_RESPONSE, _GREATEST_H0 = 1e150, 1e100
#: The levels between which y's central range lies.
_CENTRAL = [0.025, 0.975]

#: Gives the ``h0`` that each of some candidates is scored with.
H0Rule = Callable[[Floats], Floats]


class Options(NamedTuple):
    """The estimator whose bandwidths are to be chosen, and how the work is done."""

    method: str
    kernel: str
    correction: str
    threads: int
    progress: bool


@dataclass(frozen=True)
class Scores:
    """Candidates of shape (C, d), with mean losses whose last axis runs over them."""

    candidates: Floats
    score: Floats
    unit: float = 1.0  #: of the responses that were scored

    @property
    def best(self) -> Floats:
        """The candidate with the least score; of those that tie, the widest."""
        ties = self.score <= self.score.min(axis=-1, keepdims=True) * (1 + TIE)
        volume = np.log(np.maximum(self.candidates, TINY)).sum(axis=1)
        return self.candidates[np.argmax(np.where(ties, volume, -np.inf), axis=-1)]

    def joined(self, other: "Scores") -> "Scores":
        """Add the scores of more candidates."""
        candidates = np.vstack([self.candidates, other.candidates])
        return Scores(candidates, np.append(self.score, other.score), self.unit)

    def in_units(self, loss: str) -> Floats:
        """Give the scores in y's own units."""
        with np.errstate(over="ignore"):
            return self.score * self.unit * (self.unit if loss == "mse" else 1.0)


class NoUsableBandwidth(ValueError):
    """Each candidate leaves some row without an estimate."""


def check_usable(score: Floats) -> None:
    """Refuse scores among which nothing can win."""
    if np.isinf(score).all(axis=-1).any():
        raise NoUsableBandwidth(
            "there is no usable bandwidth among the candidates: each leaves some row without an "
            "estimate; try larger candidates, kernel='gaussian' or a method other than 'anw'"
        )


class Scorer:
    """Predicts a sample's rows, each from all the others or from the other folds.

    It works on ``standard`` responses, in a ``unit`` in which squares neither overflow nor
    underflow. With ``tame``, those so wild that any loss would be theirs alone are pulled in.
    """

    def __init__(self, sample: Sample, options: Options, *, tame: bool = True) -> None:
        self.sample = sample
        self.options = options
        self.everyone = sample.subset()
        self.has_labels = sample.schema.is_categorical
        #: Whether a regressor has an atom, so that scores turn on the few rows just beside it.
        self.has_atom = not sample.is_line and any(map(_has_atom, sample.x[~self.has_labels]))
        count = _SCORED_BESIDE_AN_ATOM if self.has_atom else _SCORED_WITH_SEVERAL
        self.scored = self.everyone.thinned(_count_scored(sample, self.has_labels, count))

        y = np.clip(sample.y, *fences(sample.y, sample.mass)) if tame else sample.y
        typical = y[self.scored.rows], self.scored.weight
        self.unit = spread(*typical) or float(np.ptp(y)) or 1.0
        self.central_range = float(np.ptp(quantiles(*typical, _CENTRAL)))
        with np.errstate(over="ignore"):
            standard = (y - median(*typical)) / self.unit
        self.standard = np.clip(standard, -_GREATEST_RESPONSE, _GREATEST_RESPONSE, out=standard)
        estimator = self._estimator(options.method)
        self._smoother = smoother_of(replace(sample, y=self.standard), estimator, is_exact=not tame)

    def score(
        self, candidates: Floats, loss: str, h0: H0Rule, subset: Subset | None = None
    ) -> Scores:
        """Take each candidate's mean loss over some rows, by default the ``scored`` ones."""
        rows, weight, _ = self.scorable(subset or self.scored)
        if len(rows) == 0:
            return Scores(candidates, np.full(len(candidates), np.inf))
        losses = self.losses(rows, candidates, loss, h0(candidates))
        return Scores(candidates, np.average(losses, axis=1, weights=weight), self.unit)

    def scorable(self, subset: Subset) -> Subset:
        """Drop the rows that no bandwidth could give an estimate: for ``anw``, the outermost x."""
        if self.options.method != "anw" or self.sample.first_column.period:
            return subset
        x = self.sample.x[0]
        ends = np.array([x[~fold][[0, -1]] for fold in self.sample.folds] or [x[[0, -1]]])
        return subset.where(
            (ends[:, 0].max() < x[subset.rows]) & (x[subset.rows] < ends[:, 1].min())
        )

    def losses(self, rows: Ints, candidates: Floats, loss: str, h0: Floats) -> Floats:
        """Score each row under each candidate, in standard units; infinite with no estimate."""
        h0 = np.where(h0 > 0, np.clip(h0 / self.unit, TINY, _GREATEST_H0), 0.0)
        if loss == "crps":
            losses = self.leave_out(self._smoother, CRPS, rows, candidates, h0)
        else:
            if self.options.method != "llm":  # no other mean depends on h0, and this one is quick
                h0 = np.ones(len(h0))
            means = self.leave_out(self._smoother, MEAN, rows, candidates, h0)
            with np.errstate(over="ignore"):
                losses = (means - self.standard[rows]) ** 2
        return np.where(np.isnan(losses), np.inf, np.maximum(losses, 0.0))

    def smoother_for(self, method: str) -> Smoother:
        """Give another method's estimator of the standard responses."""
        return self._smoother.varied(self._estimator(method))

    def leave_out(
        self, smoother: Smoother, readout: Readout, rows: Ints, candidates: Floats, h0: Floats
    ) -> Floats:
        """Read each row's estimate without that row, for each candidate: shape (C, rows)."""
        out = np.empty((len(candidates), len(rows)))
        at = self.sample.x.T[rows]
        shows_progress = self.options.progress and len(candidates) > 1
        with progress_bar(shows_progress, out.size, "fit") as advance:
            for some in blocks(*out.shape, _BATCH):
                count = len(out[some])
                pairs = Pairs.of(
                    np.tile(at, (count, 1)),
                    np.repeat(candidates[some], len(rows), axis=0),
                    np.repeat(h0[some], len(rows)),
                    np.tile(rows, count),
                )
                points = self.standard[pairs.leave] if readout.takes == OWN_POINTS else out[:0]
                threads = self.options.threads
                driver.run(
                    smoother, readout, pairs, points, out[some], threads=threads, advance=advance
                )
        return out

    def _estimator(self, method: str) -> Estimator:
        return make_estimator(method, self.options.kernel, self.options.correction)


def _has_atom(column: Floats) -> bool:
    some = column[:: len(column) // SCORED_ROWS + 1]
    _, counts = np.unique(some, return_counts=True)
    return len(counts) > _OTHER_VALUES and counts.max() > _ATOM_SHARE * len(some)


def _count_scored(sample: Sample, has_labels: Flags, with_several: int) -> int:
    if has_labels.any():  # each combination of labels among the scored rows has its own cost
        some = sample.x[has_labels, :: len(sample.y) // _SCORED_WITH_SEVERAL + 1]
        if np.unique(some, axis=1).shape[1] > _SCORED_WITH_MANY_LABELS:
            return _SCORED_WITH_MANY_LABELS
    if not sample.is_line:
        return with_several
    return min(SCORED_ROWS + int(SCORED_SHARE * sample.size), MOST_SCORED)
