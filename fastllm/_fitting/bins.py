"""Bins of neighbouring rows, whose nodes stand for those rows while a trend is fitted.

Bins are narrow both in x and in its rank, and are finest at the edges. Where x has few values, each
is a bin.
"""

import math

import numpy as np

from .._engine.summaries import effective_size
from .._frames.nodes import Nodes
from .._input.sample import Sample
from .._types import Floats, Ints
from . import tuning

NO_JUMPS = np.empty(0)


def _cut(x: Floats, mass: Floats, jumps: Floats) -> Ints:
    """Find the first row of each bin. Ties stay together. An x at an end or a jump stays alone."""
    distinct = np.flatnonzero(np.r_[True, x[1:] > x[:-1]])
    wanted = tuning.BINS_PER_ROOT * math.cbrt(len(x))
    wanted = min(max(wanted, tuning.FEWEST_BINS), tuning.MOST_BINS)
    if len(distinct) <= wanted:
        return distinct
    rank = ranks(np.add.reduceat(mass, distinct))
    along = (x[distinct] - x[0]) / (x[-1] - x[0])
    place = tuning.BY_X * along + tuning.BY_RANK * rank
    place += tuning.BY_ARCSINE / math.pi * np.arccos(1 - 2 * rank)
    number = np.floor(place * wanted)
    is_first = np.r_[True, number[1:] > number[:-1]]
    after = np.append(0, np.searchsorted(x[distinct], jumps))
    is_first[np.r_[after - 1, after, after + 1] % len(distinct)] = True
    return distinct[is_first]


def ranks(mass: Floats) -> Floats:
    """Give the share of the mass that lies before the middle of each."""
    reached = np.cumsum(mass)
    return np.asarray((reached - mass / 2) / reached[-1])


class Bins:
    """The bins of a sample with one regressor. Each node is its bin's mean x.

    A jump is named by the first x after it, as ``rows`` has it.
    """

    def __init__(self, sample: Sample, jumps: Floats = NO_JUMPS) -> None:
        self.rows = sample.turned()  #: in the order that the bins hold them
        self.jumps = jumps
        x, mass = self.rows.x[0], self.rows.mass
        self._starts = _cut(x, mass, jumps)
        self._counts = np.diff(self._starts, append=len(x))
        self.size = effective_size(mass)  #: the rows that all of them are worth
        self.evidence = self.size  #: the independent rows that a likelihood counts
        if self.rows.folds and self.rows.group is not None:  # between the groups and the rows
            self.evidence = math.sqrt(self.size * min(len(np.unique(self.rows.group)), self.size))
        bin_mass = np.add.reduceat(mass, self._starts)
        self.row_share = mass / self.at_rows(bin_mass)  #: of its bin's mass, in each row
        first = x[self._starts]
        last = x[self._starts + self._counts - 1]
        self.nodes = Nodes(
            x=np.minimum(first + self.mean(x - self.at_rows(first)), last),
            share=bin_mass / bin_mass.sum(),
            squares=self.mean(self.row_share),
            rank=ranks(bin_mass),
            period=sample.first_column.period,
            start=sample.first_column.start or 0.0,
            jumps=np.searchsorted(first, jumps),
        )

    def mean(self, values: Floats) -> Floats:
        """Average the rows' values in each bin."""
        return np.add.reduceat(values * self.row_share, self._starts)

    def variance(self, values: Floats) -> Floats:
        """Take the variance of the rows' values in each bin."""
        return self.mean((values - self.at_rows(self.mean(values))) ** 2)

    def at_rows(self, values: Floats) -> Floats:
        """Give each row its bin's value."""
        return np.repeat(values, self._counts)
