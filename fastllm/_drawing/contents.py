"""A table as plain arrays. A draw trusts them, so each is checked."""

from typing import NamedTuple

import numpy as np

from .._kernels.codes import LIMIT
from .._kernels.drawing.lookup import FIRST, Y
from .._types import Floats, Ints


class Contents(NamedTuple):
    """All that defines a table."""

    tolerance: float
    is_discrete: bool
    edges: Floats  #: of the segments
    starts: Ints  #: segment k has the knots ``starts[k]:starts[k + 1]``
    knots: Floats  #: a row of fields for each

    def find_fault(self) -> str:
        """Say what is wrong with it; there are no words if nothing is."""
        edges, starts, knots = self.edges, self.starts, self.knots
        if len(edges) < 2 or not (np.all(np.abs(edges) <= LIMIT) and np.all(np.diff(edges) > 0)):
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
