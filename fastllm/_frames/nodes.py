"""The few hundred nodes through which a frame's curves run, as plain data."""

from typing import NamedTuple

import numpy as np

from .._engine.design import wrap
from .._engine.pairs import contiguous
from .._input.sample import Sample
from .._kernels.fitting import nodes as records
from .._kernels.fitting.bins import Bins, find_nearest_nodes
from .._kernels.frame import Spline
from .._kernels.frames.splines import spline_at_each
from .._types import Floats, Ints


def evaluate(spline: Spline, at: Floats) -> Floats:
    """Evaluate a spline at a flat array."""
    out = np.empty(len(at))
    spline_at_each(spline, contiguous(at), out)
    return out


def copy_spline(spline: Spline) -> Spline:
    """Copy a spline out of the arena that it was made in."""
    copy = Spline.from_buffer_copy(spline)
    copy.nodes, copy.values = spline.nodes.copy(), spline.values.copy()
    return copy


class Nodes(NamedTuple):
    """Each stands for a bin of neighbouring rows.

    With a period, they are measured from its ``start``. Splines and targets are the caller's x.
    """

    x: Floats  #: ascending
    share: Floats  #: of the mass, in each bin
    squares: Floats  #: ``sum(w^2)`` of each bin's mean
    rank: Floats  #: the share of the mass before the middle of each
    period: float
    start: float
    jumps: Ints  #: the nodes that a curve may jump to; no window reaches across
    slopes: tuple[bool, bool] = (True, True)  #: whether a location goes on before and after them

    @classmethod
    def of(cls, nodes: records.Nodes) -> "Nodes":
        """Copy them from the kernels' record."""
        arrays = (each.copy() for each in (nodes.x, nodes.share, nodes.squares, nodes.rank))
        x, share, squares, rank = arrays
        slopes = not nodes.is_level_before, not nodes.is_level_after
        return cls(x, share, squares, rank, nodes.period, nodes.start, nodes.jumps.copy(), slopes)

    def record(self) -> records.Nodes:
        """Describe them to the kernels."""
        fields = self._asdict()
        before, after = fields.pop("slopes")
        return records.Nodes(**fields, is_level_before=not before, is_level_after=not after)

    def bins(self, sample: Sample) -> Bins:
        """Give each of a sample's observations to its nearest node."""
        bins = Bins(nodes=self.record(), at=contiguous(sample.x[0]), count=sample.count)
        bins.bin = np.empty(len(sample.y), np.int64)
        find_nearest_nodes(bins.nodes, bins.at, bins.bin)
        return bins

    def ranks_of(self, rank: Spline, x: Floats) -> Floats:
        """Evaluate a spline of ranks, which gains a period with each turn."""
        turns, within = np.divmod(x, self.period) if self.period else (0, x)
        return evaluate(rank, within) + turns * self.period

    def from_start(self, x: Floats) -> Floats:
        """Measure the caller's x as the nodes are measured."""
        return wrap(x - self.start, self.period) if self.period else x

    def for_caller(self, x: Floats) -> Floats:
        """Undo `from_start`."""
        return wrap(x + self.start, self.period) if self.period else x
