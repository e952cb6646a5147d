"""The chances of a frame's atoms, and fitting them again with the same averages.

A stored model's intervals rest on all that is here, so its constants must never change.
"""

import copy
from typing import NamedTuple

import numpy as np

from .._input.sample import Sample
from .._input.support import Support
from .._kernels import frame as records
from .._types import Floats
from .averages import Average
from .nodes import Nodes

#: One step of scoring changes a logit by at most this.
_GREATEST_CHANGE = 3.0
#: A logit that leaves no chance at all for anything else.
_CERTAIN = 1000.0


class Trials(NamedTuple):
    """Which rows are on an atom, and which are on no lower one, as 0 or 1."""

    is_hit: Floats
    is_tried: Floats

    @classmethod
    def of(cls, support: Support, y: Floats) -> list["Trials"]:
        """List them for each atom."""
        trials = []
        is_tried = np.ones(len(y))
        for atom in support.atoms:
            trials.append(cls((y == atom).astype(np.float64), is_tried))
            is_tried = is_tried - trials[-1].is_hit
        return trials


class ChancesFit(NamedTuple):
    """How the logits follow from the rows."""

    nodes: Nodes
    logits: Floats  #: at the nodes, with a row for each atom
    averages: tuple[Average, ...]
    limit: float  #: on the size of a logit


def logistic(logits: Floats) -> Floats:
    """Turn logits of a moderate size into chances."""
    return 1 / (1 + np.exp(-logits))


def step_towards(logits: Floats, aims: Floats, limit: float) -> Floats:
    """Take as much of a step of scoring as can be trusted."""
    return np.clip(
        np.clip(aims, logits - _GREATEST_CHANGE, logits + _GREATEST_CHANGE), -limit, limit
    )


class Chances:
    """For a sample along one regressor, whose y is the caller's and whose places are a ``rank``."""

    def __init__(self, sample: Sample, rank: records.Spline, fit: ChancesFit) -> None:
        self.sample = sample
        self.fit = fit
        nodes = fit.nodes
        self._bin = nodes.nearest(sample.x[0])
        self._bin_mass = nodes.share * sample.mass.sum()
        self._has_rest = not np.isin(sample.y, sample.support.atoms).all()
        self._matrices: dict[bool, list[Floats]] = {}

        numbered = nodes.level_spline(np.arange(len(nodes.x), dtype=np.float64))
        places = nodes.ranks_of(rank, numbered.nodes)
        self._places, first = np.unique(np.maximum.accumulate(places), return_index=True)
        self._source = numbered.values[first].astype(np.int64)
        self.record = self._record_of(fit.logits)

    def _record_of(self, logits: Floats) -> records.Chances:
        at_places = np.ascontiguousarray(logits[:, self._source])
        if not self._has_rest:
            at_places[-1] = _CERTAIN
        return records.Chances(nodes=self._places, logits=at_places)

    def _matrices_for(self, is_narrowed: bool) -> list[Floats]:
        if is_narrowed not in self._matrices:
            fit = self.fit
            self._matrices[is_narrowed] = [a.matrix(fit.nodes, is_narrowed) for a in fit.averages]
        return self._matrices[is_narrowed]

    def refit(self, y: Floats, mass: Floats, is_narrowed: bool) -> records.Chances:
        """Take one step from the fitted logits, for other responses or masses of the same rows."""
        fit = self.fit
        logits = np.empty(fit.logits.shape)
        for k, (is_hit, is_tried) in enumerate(Trials.of(self.sample.support, y)):
            chance = logistic(fit.logits[k])
            surplus = self._mean(is_hit, mass) - chance * self._mean(is_tried, mass)
            information = fit.averages[k].weight / fit.nodes.share
            aims = fit.logits[k] + surplus / information
            aims = np.einsum("kn,n->k", self._matrices_for(is_narrowed)[k], aims)
            logits[k] = step_towards(fit.logits[k], aims, fit.limit)
        return self._record_of(logits)

    def _mean(self, values: Floats, mass: Floats) -> Floats:
        """Average values in each bin, against the mass that the sample itself has there."""
        return np.asarray(
            np.bincount(self._bin, values * mass, len(self._bin_mass)) / self._bin_mass
        )

    def undersmoothed(self) -> "Chances":
        """Refit the data themselves with narrower windows."""
        other = copy.copy(self)
        other.record = self.refit(self.sample.y, self.sample.mass, is_narrowed=True)
        return other

    def squares(self, places: Floats) -> Floats:
        """Give the ``sum(w^2)`` behind the chances at some places, on average over the atoms."""
        squares = [np.sum(m**2 * self.fit.nodes.squares, axis=1) for m in self._matrices_for(False)]
        return np.interp(places, self._places, np.mean(squares, axis=0)[self._source])
