"""How ``detrend="auto"`` fits the chance of each atom.

Each atom's logit, among the rows that are on no lower one, is an average of local fits. They are
weighted by a leave-one-out Bernoulli likelihood, in a few steps of Fisher's scoring from a pilot.
"""

import math
from typing import NamedTuple

import numpy as np

from .._frames.averages import Average
from .._frames.chances import Chances, ChancesFit, Trials, logistic, step_towards
from .._frames.refitting import MOST_OWN, PULLED_IN
from .._input.sample import Sample
from .._kernels.codes import TINY
from .._kernels.frame import Spline
from .._types import Floats
from . import tuning
from .bins import Bins
from .windows import Axes, Windows, combine

_DEGREES = (0, 1, 2)
#: No chance is fitted to be under that of this share of one row, or as near to 1.
_LEAST_OF_A_ROW = 0.1
#: The pilot adds this share of a row on an atom, and as much off it, to each window.
_PRIOR_ROWS = 0.5
#: A bin with no row that tries for an atom has this much information, so that none is empty.
_LEAST_INFORMATION = 1e-12


class _Chance(NamedTuple):
    """One atom's fit."""

    logits: Floats
    average: Average
    log_likelihood: float
    misfit: Floats


def _loss(hits: Floats, tries: Floats, if_hit: Floats, if_missed: Floats) -> Floats:
    """Give minus the log likelihood of each bin, from the logits that its rows were given."""
    return hits * np.logaddexp(0.0, -if_hit) + (tries - hits) * np.logaddexp(0.0, if_missed)


def _working(logits: Floats, hits: Floats, tries: Floats) -> tuple[Floats, Floats]:
    """Give the information in each bin, and the logit that a step of scoring aims at there."""
    chance = logistic(logits)
    information = tries * chance * (1 - chance)
    return information, logits + (hits - tries * chance) / np.maximum(information, TINY)


class FittedChances:
    """The fit to the rows in some bins, with one set of windows for each atom."""

    def __init__(self, bins: Bins, windows: list[Windows]) -> None:
        self.bins = bins
        self._windows = windows
        self._limit = math.log(bins.size / _LEAST_OF_A_ROW)
        trials = Trials.of(bins.rows.support, bins.rows.y)
        self._atoms = [self._fit(*each) for each in zip(windows, trials, strict=True)]
        self.log_likelihood = sum(each.log_likelihood for each in self._atoms)
        self.misfits = [each.misfit for each in self._atoms]

    @classmethod
    def of(cls, bins: Bins) -> "FittedChances":
        """Choose among the usual windows."""
        axes = Axes(bins)
        atoms = bins.rows.support.atoms
        return cls(bins, [Windows(axes, tuning.FEWEST_FOR_CHANCE, _DEGREES) for _ in atoms])

    def widened(self, factor: float) -> "FittedChances":
        """Make the same averages under windows that are so many times as wide."""
        return FittedChances(self.bins, [windows.widened(factor) for windows in self._windows])

    def along(self, sample: Sample, rank: Spline) -> Chances:
        """Give them as a frame holds them."""
        averages = tuple(each.average for each in self._atoms)
        logits = np.array([each.logits for each in self._atoms])
        return Chances(sample, rank, ChancesFit(self.bins.nodes, logits, averages, self._limit))

    def _fit(self, windows: Windows, trials: Trials) -> _Chance:
        bins = self.bins
        share = bins.nodes.share
        hits, tries = bins.mean(trials.is_hit), bins.mean(trials.is_tried)
        prior = _PRIOR_ROWS / max(tuning.PILOT_SHARE * bins.size, tuning.PILOT_ROWS)
        on, off = (windows.axes.pilot(each) + prior for each in (hits, tries - hits))
        logits = pilot = np.log(on / off)
        for _ in range(tuning.CHANCE_ROUNDS):
            information, aims = _working(logits, hits, tries)
            fits, own = windows.fit(share * information, aims)
            fits = step_towards(logits, fits, self._limit)
            if bins.rows.folds:
                losses = self._losses_by_fold(windows, trials, logits)
            else:
                of_a_row = np.minimum(own * bins.nodes.squares / np.maximum(tries, TINY), MOST_OWN)
                pull = np.maximum(of_a_row, 0.0) / (1 - of_a_row)
                chance = logistic(logits)
                aims_of_rows = logits + 1 / chance, logits - 1 / (1 - chance)
                without = (fits - pull * (aim - fits) for aim in aims_of_rows)
                losses = _loss(
                    hits, tries, *(np.clip(v, -self._limit, self._limit) for v in without)
                )
            log_likelihood = -bins.evidence * combine(share, losses.T)
            blend = windows.weigh(log_likelihood)
            logits = combine(blend, fits)

        chance = bins.at_rows(logistic(pilot))  # which is too smooth to have followed a jump
        misfit = (trials.is_hit - trials.is_tried * chance) / np.sqrt(chance * (1 - chance))
        information, _ = _working(logits, hits, tries)
        return _Chance(
            logits,
            windows.average(share * np.maximum(information, _LEAST_INFORMATION)),
            float(np.sum(blend * log_likelihood)),
            np.clip(misfit, -PULLED_IN, PULLED_IN),
        )

    def _losses_by_fold(self, windows: Windows, trials: Trials, logits: Floats) -> Floats:
        """Score each fold's rows by a step that is taken without them."""
        bins = self.bins
        losses = np.zeros((len(windows.shares), len(logits)))
        for fold in bins.rows.folds:
            information, aims = _working(logits, *(bins.mean(each * ~fold) for each in trials))
            fits = windows.fit(bins.nodes.share * information, aims).values
            fits = step_towards(logits, fits, self._limit)
            hits, tries = (bins.mean(each * fold) for each in trials)
            losses += _loss(hits, tries, fits, fits)
        return losses
