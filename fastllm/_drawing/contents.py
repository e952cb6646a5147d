"""A table as plain arrays. A draw trusts them, so each is checked."""

from typing import NamedTuple

import numpy as np

from .._kernels.codes import LIMIT
from .._kernels.drawing.lookup import FIRST, Y
from .._kernels.runtime.spans import Shares
from .._types import Floats, Ints

#: What a grid holds for an F of 1.
CERTAIN = 2**32 - 1


class Contents(NamedTuple):
    """All that defines a table for one regressor."""

    tolerance: float
    is_discrete: bool
    edges: Floats  #: of the segments
    starts: Ints  #: segment k has the knots ``starts[k]:starts[k + 1]``
    knots: Floats  #: a row of fields for each
    is_periodic: bool = False  #: whether the edges span just one period

    def find_fault(self) -> str:
        """Say what is wrong with it; there are no words if nothing is."""
        edges, starts, knots = self.edges, self.starts, self.knots
        if len(edges) < 2 or not _ascend(edges):
            return "its edges do not ascend"
        is_in_range = starts[0] == starts.min() == 0 and starts[-1] == starts.max() == len(knots)
        if not is_in_range or np.any(np.diff(starts) < 2):
            return "its segments do not divide its knots"
        if not np.all(np.abs(knots[:, Y]) <= LIMIT):
            return "its knots are not finite"
        does_not_fall = (knots[1:] >= knots[:-1]).all(axis=1)
        if not np.delete(does_not_fall, starts[1:-1] - 1).all():
            return "its knots do not ascend"
        if np.any(knots[starts[:-1], FIRST:] != 0) or np.any(knots[starts[1:] - 1, FIRST:] != 1):
            return "its CDFs do not run from 0 to 1"
        return "" if 0 < self.tolerance < 1 else "its tolerance is not between 0 and 1"


class Axis(NamedTuple):
    """One column of a grid."""

    name: str  #: empty if it has none, ...
    unit: str  #: ... and likewise
    period: float
    nodes: Floats  #: for labels, their codes
    labels: tuple[str, ...]  #: as text; there are none for a column of numbers
    holds_text: bool  #: whether the labels were text, and are not their own codes


class GridContents(NamedTuple):
    """All that defines a table for two regressors, or for labels. The kernels' record says more."""

    tolerance: float
    is_discrete: bool
    axes: tuple[Axis, ...]
    mesh: Floats
    frames: Floats  #: a row for each vertex: its origin and its unit
    cdf: Shares  #: likewise

    def find_fault(self) -> str:
        """Say what is wrong with it; there are no words if nothing is."""
        if sum(not axis.labels for axis in self.axes) not in (1, 2):
            return "it has not one or two columns of numbers"
        for axis in self.axes:
            if len(axis.nodes) < (1 if axis.labels else 2) or not _ascend(axis.nodes):
                return "its nodes do not ascend"
            if not 0 <= axis.period <= (0 if axis.labels else LIMIT):
                return "its periods are unusable"
        mesh, (origins, units), cdf = self.mesh, self.frames.T, self.cdf
        if len(mesh) < 2 or not (np.all(np.abs(mesh) <= LIMIT) and np.all(np.diff(mesh) >= 0)):
            return "its mesh does not ascend"
        widest = LIMIT / max(-mesh[0], mesh[-1], 1.0)
        if not np.all((np.abs(origins) <= LIMIT) & (units > 0) & (units <= widest)):
            return "its origins and units are not finite"
        if cdf[:, 0].any() or np.any(cdf[:, -1] != CERTAIN) or np.any(cdf[:, 1:] < cdf[:, :-1]):
            return "its CDFs do not run from 0 to 1"
        return "" if 0 < self.tolerance < 1 else "its tolerance is not between 0 and 1"


def _ascend(values: Floats) -> bool:
    return bool(np.all(np.abs(values) <= LIMIT) and np.all(np.diff(values) > 0))
