"""The few hundred nodes through which a frame's curves run, and splines through them."""

from typing import NamedTuple

import numpy as np

from .._engine.design import repeat, wrap
from .._engine.pairs import contiguous
from .._kernels.codes import LIMIT
from .._kernels.frame import Spline
from .._kernels.frames.splines import spline_at_each
from .._types import Floats, Ints

#: Beyond the data, a curve follows its chord over this share of x's range, or of the weight if
#: that is shorter.
_EDGE_OF_RANGE, _EDGE_OF_WEIGHT = 0.1, 0.2


def evaluate(spline: Spline, at: Floats) -> Floats:
    """Evaluate a spline at a flat array."""
    out = np.empty(len(at))
    spline_at_each(spline, contiguous(at), out)
    return out


def level_spline(nodes: Floats, values: Floats) -> Spline:
    """Make a spline that keeps its outermost values beyond the nodes."""
    return Spline(nodes=nodes, values=contiguous(values), run=1.0)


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

    @property
    def stretch(self) -> Floats:
        """The number of jumps up to each node."""
        return np.searchsorted(self.jumps, np.arange(len(self.x)), "right").astype(np.float64)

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

    def nearest(self, x: Floats) -> Ints:
        """Find the node that is nearest to each x."""
        return np.searchsorted(self.x[:-1] + np.diff(self.x) / 2, self.from_start(x))

    def level_spline(self, values: Floats, step: float = 0.0) -> Spline:
        """Make a spline through the nodes. A periodic one gains ``step`` with each turn."""
        if not self.period:
            return level_spline(self.x, values)
        (repeated,), node, turns = repeat(self.x[None], 0, self.period, 3 * self.period)
        at_zero = np.searchsorted(repeated + self.start, 0.0)
        near = slice(at_zero - 2, at_zero + len(values) + 2)
        x, first = np.unique(repeated[near] + self.start, return_index=True)
        return level_spline(x, (values[node] + turns * step)[near][first])

    def sloping_spline(self, values: Floats) -> Spline:
        """Make a spline through the nodes that follows a line beyond them."""
        x = self.x
        spline = self.level_spline(values)
        if len(x) == 1 or self.period:
            return spline
        spline.run = x[-1] - x[0]
        along = (x - x[0]) / spline.run
        is_early = (along < _EDGE_OF_RANGE) & (self.rank < _EDGE_OF_WEIGHT)
        is_late = (along > 1 - _EDGE_OF_RANGE) & (self.rank > 1 - _EDGE_OF_WEIGHT)
        is_early[self.jumps.min(initial=len(x)) - 1 :] = False
        is_late[: self.jumps.max(initial=0) + 1] = False
        inner = [max(is_early.sum(), 1), -1 - max(is_late.sum(), 1)]
        with np.errstate(over="ignore", invalid="ignore"):
            rises = (values[inner] - values[[0, -1]]) * (spline.run / (x[inner] - x[[0, -1]]))
        rises = np.clip(np.nan_to_num(rises), -LIMIT, LIMIT) * self.slopes
        spline.rise_before, spline.rise_after = rises
        return spline
