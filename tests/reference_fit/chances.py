"""Each atom's logit among the rows on no lower one, by steps of Fisher's scoring from a pilot."""

import numpy as np
from scipy.special import expit

from fastllm._kernels.fitting import tuning

from .trend import GREATEST_CHANGE, MOST_OWN, PULLED_IN
from .windows import Windows, pilot


def trials(atoms, y):
    """For each atom, which rows are on it, and which are on no lower one."""
    return [(1.0 * (y == atom), 1.0 - np.isin(y, atoms[:k])) for k, atom in enumerate(atoms)]


def _loss(hits, tries, if_hit, if_missed):
    return hits * np.logaddexp(0, -if_hit) + (tries - hits) * np.logaddexp(0, if_missed)


class Chances:
    """The fit to the rows in some bins."""

    def __init__(self, bins, atoms):
        self.bins, self.atoms = bins, atoms
        self.limit = np.log(bins.size / 0.1)  # the odds of a tenth of a row
        self.windows = [Windows(bins, tuning.FEWEST_FOR_CHANCE, (0, 1, 2)) for _ in atoms]
        self._fit()

    def widen(self, factor):
        for windows in self.windows:
            windows.widen(factor)
        self._fit()

    def step_towards(self, logits, aims):
        aims = np.clip(aims, logits - GREATEST_CHANGE, logits + GREATEST_CHANGE)
        return np.clip(aims, -self.limit, self.limit)

    def _fit(self):
        pairs = zip(self.windows, trials(self.atoms, self.bins.rows.y), strict=True)
        fits = [self._fit_atom(windows, *each) for windows, each in pairs]
        self.logits, self.information, self.misfits, log_likelihoods = zip(*fits, strict=True)
        self.log_likelihood = sum(log_likelihoods)

    def _step(self, windows, logits, hits, tries):
        information = tries * expit(logits) * expit(-logits)
        aims = logits + (hits - tries * expit(logits)) / np.maximum(information, 1e-300)
        fits, own = windows.fit(self.bins.share * information, aims)
        return self.step_towards(logits, fits), own

    def _fit_atom(self, windows, is_hit, is_tried):
        bins = self.bins

        def counts(rows=1):
            return bins.mean(is_hit * rows), bins.mean(is_tried * rows)

        hits, tries = counts()
        prior = 0.5 / max(tuning.PILOT_SHARE * bins.size, tuning.PILOT_ROWS)
        logits = np.log((pilot(bins, hits) + prior) / (pilot(bins, tries - hits) + prior))
        rough = expit(logits)[bins.bin]
        misfit = (is_hit - is_tried * rough) / np.sqrt(rough * (1 - rough))
        for _ in range(tuning.CHANCE_ROUNDS):
            (fits, own), losses = self._step(windows, logits, hits, tries), 0
            for fold in bins.rows.folds:
                without, _ = self._step(windows, logits, *counts(bins.rows.fold != fold))
                losses += _loss(*counts(bins.rows.fold == fold), without, without)
            if not len(bins.rows.folds):
                of_a_row = np.clip(own * bins.squares / np.maximum(tries, 1e-300), 0, MOST_OWN)
                aims = np.array([[logits + 1 / expit(logits)], [logits - 1 / expit(-logits)]])
                without = fits - of_a_row / (1 - of_a_row) * (aims - fits)
                losses = _loss(hits, tries, *np.clip(without, -self.limit, self.limit))
            log_likelihood = -bins.evidence * losses @ bins.share
            blend = windows.weigh(log_likelihood)
            logits = blend @ fits
        information = np.maximum(tries * expit(logits) * expit(-logits), 1e-12)
        return logits, information, np.clip(misfit, -PULLED_IN, PULLED_IN), blend @ log_likelihood
