"""The chances of a frame's atoms, and fitting them again with the same averages."""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._engine.pairs import contiguous
from .._input.sample import Sample
from .._kernels import frame as records
from .._kernels.codes import TINY
from .._kernels.fitting.chances import LEAST_INFORMATION
from .._kernels.fitting.logits import lay_chances
from .._kernels.fitting.refitting import AveragedLogits, Drawn, refit_chances, refit_logits
from .._kernels.frames.chances import write_each_logit
from .._kernels.runtime.arena import in_arena, new_arena
from .._types import Floats
from .averages import Average
from .nodes import Nodes

#: A window so many times as wide as the nodes weighs them all alike.
_EVERYWHERE = 1e4


def logits_at(chances: records.Chances, places: Floats) -> Floats:
    """Give a row of the atoms' logits for each of some flat places."""
    out = np.empty((len(places), len(chances.logits) // len(chances.nodes)))
    write_each_logit(chances, contiguous(places), out.reshape(-1))
    return out


def beyond_atoms(logits: Floats) -> Floats:
    """Turn rows of logits into the chance of being on none of the lowest k atoms, from k = 0 on."""
    return np.exp(-np.cumsum(np.pad(np.logaddexp(0.0, logits), ((0, 0), (1, 0))), axis=1))


def _laid(kernel: Callable[..., None], *arguments: object) -> records.Chances:
    """Have a kernel lay out chances, and copy them from its arena."""
    arena, laid = new_arena(0), records.Chances()
    in_arena(kernel, arena, *arguments, laid)
    return records.Chances(nodes=laid.nodes.copy(), logits=laid.logits.copy())


class ChancesFit(NamedTuple):
    """How the logits follow from the rows."""

    nodes: Nodes
    logits: Floats  #: at the nodes, with a row for each atom
    averages: tuple[Average, ...]
    limit: float  #: on the size of a logit


class Chances:
    """For a sample along one regressor, whose y is the caller's and whose places are a ``rank``."""

    def __init__(self, sample: Sample, rank: records.Spline, fit: ChancesFit) -> None:
        self.sample = sample
        self.fit = fit
        self._rank = rank
        self._bins = fit.nodes.bins(sample)
        self._has_rest = not np.isin(sample.y, sample.support.atoms).all()
        self._matrices: dict[bool, Floats] = {}
        self.record = self._at_places(fit.logits, self._has_rest)

    def _at_places(self, curves: Floats, has_rest: bool) -> records.Chances:
        return _laid(lay_chances, self._bins.nodes, self._rank, curves.ravel(), has_rest)

    def _matrices_for(self, is_narrowed: bool) -> Floats:
        if is_narrowed not in self._matrices:
            matrices = [each.matrix(self.fit.nodes, is_narrowed) for each in self.fit.averages]
            self._matrices[is_narrowed] = np.array(matrices)
        return self._matrices[is_narrowed]

    def _averaged(self, is_narrowed: bool) -> AveragedLogits:
        fit = self.fit
        return AveragedLogits(
            bins=self._bins,
            bin_mass=(fit.nodes.share * self.sample.mass.sum())[self._bins.bin],
            rank=self._rank,
            atoms=np.array(self.sample.support.atoms),
            has_rest=self._has_rest,
            limit=fit.limit,
            logits=contiguous(fit.logits),
            weights=np.concatenate([average.weight for average in fit.averages]),
            matrices=self._matrices_for(is_narrowed),
        )

    def refitter(self, is_narrowed: bool) -> Callable[[Drawn], None]:
        """Give one thread's means to write the logits of some replicates."""
        averaged, arena = self._averaged(is_narrowed), new_arena(0)
        return lambda drawn: in_arena(refit_logits, arena, averaged, drawn)

    def freedom(self, atom: int) -> float:
        """Count the degrees of freedom that an atom's curve has used."""
        return float(np.trace(self._matrices_for(False)[atom]))

    def flattened(self, atom: int) -> "Chances":
        """Give an atom one chance all along the regressor. No curve then jumps."""
        fit, y, atoms = self.fit, self.sample.y, self.sample.support.atoms
        tries = self.sample.mass * ~np.isin(y, atoms[:atom]) / self.sample.mass.sum()
        hits, misses = (
            max(tries[rows].sum(), TINY) for rows in (y == atoms[atom], y != atoms[atom])
        )
        logits = fit.logits.copy()
        logits[atom] = np.clip(math.log(hits) - math.log(misses), -fit.limit, fit.limit)

        own = fit.averages[atom]
        variance = hits * misses / (hits + misses) ** 2
        information = variance * np.bincount(self._bins.bin, tries, len(own.weight))
        weight = np.maximum(information, LEAST_INFORMATION * fit.nodes.share)
        widths = np.full((1, len(weight)), _EVERYWHERE * max(np.ptp(own.axes[0]), TINY))
        constant = np.eye(1, own.shares.shape[1])
        averages = list(fit.averages)
        averages[atom] = Average(weight, own.axes, np.zeros(1, np.int64), constant, widths, widths)
        nodes = fit.nodes._replace(jumps=fit.nodes.jumps[:0])
        return Chances(
            self.sample, self._rank, ChancesFit(nodes, logits, tuple(averages), fit.limit)
        )

    def undersmoothed(self) -> "Chances":
        """Refit the data themselves with narrower windows."""
        other = copy.copy(self)
        rows = contiguous(self.sample.y), contiguous(self.sample.mass)
        other.record = _laid(refit_chances, self._averaged(is_narrowed=True), *rows)
        return other

    def squares(self, places: Floats) -> Floats:
        """Give the ``sum(w^2)`` behind the chances at some places, on average over the atoms."""
        squares = np.sum(self._matrices_for(False) ** 2 * self.fit.nodes.squares, axis=2)
        laid = self._at_places(squares.mean(axis=0), has_rest=True)
        return np.interp(places, laid.nodes, laid.logits)
