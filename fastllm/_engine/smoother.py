"""An estimator on some data, with no bandwidths of its own. States are made from it."""

import copy
import math

import numpy as np

from .._kernels.codes import CORRECTIONS, METHODS
from .._kernels.curves.axis import needs_ranks
from .._kernels.sorting import rank_responses, spare_to_rank
from .._kernels.state import Boxes, Data, Estimator, Ranks, Scale, State, set_estimator
from .._kernels.weights.shapes import SHAPES
from .._types import Floats, Ints
from .fences import fences

#: Rows that are enough to place the fences. Where those lie bears on speed alone.
_FENCED_ROWS = 5000


def make_estimator(method: str, kernel: str, correction: str) -> Estimator:
    """Turn the names of the choices into their codes."""
    estimator = Estimator()
    set_estimator(
        estimator, METHODS.index(method), SHAPES.index(kernel), CORRECTIONS.index(correction)
    )
    return estimator


def make_data(x: Floats, y: Floats, mass: Floats, row: Ints) -> Data:
    """Make the kernels' view of some observations. ``x`` is their first regressor."""
    depth = math.log(len(mass)) - math.log(mass.min())
    return Data(x=x, y=y, mass=mass, row=row, depth=depth, low=y.min(), high=y.max())


class Smoother:
    """All that states on the same data share. ``data.y`` holds the standard responses."""

    def __init__(
        self, data: Data, boxes: Boxes, estimator: Estimator, scale: Scale | None = None
    ) -> None:
        self.data = data
        self.boxes = boxes
        self.estimator = estimator
        self.scale = Scale() if scale is None else scale
        self._ranks: Ranks | None = None  # made on first use; threads that race make equal ones

    def with_estimator(self, estimator: Estimator) -> "Smoother":
        """Give another estimator on the same data."""
        other = copy.copy(self)
        other.estimator = estimator
        return other

    def with_scale(self, scale: Scale) -> "Smoother":
        """Give the estimator of the same responses, read on another scale."""
        other = copy.copy(self)
        other.scale = scale
        return other

    def fill(self, state: State, least_h0: float) -> None:
        """Put the data in a new state, with the ranks of y if an ``h0`` this small needs them."""
        state.estimator = self.estimator
        state.data = self.data
        state.boxes = self.boxes
        state.scale = self.scale
        if needs_ranks(self.data, least_h0):
            state.ranks = self._ranked()

    def fences(self) -> tuple[float, float]:
        """Find the limits beyond which a response is wild, judged from some of them."""
        step = len(self.data.y) // _FENCED_ROWS + 1
        return fences(self.data.y[::step], self.data.mass[::step])

    def _ranked(self) -> Ranks:
        if self._ranks is None:
            n = len(self.data.y)
            ranks = Ranks(values=np.empty(n), rank=np.empty(n, np.int64))
            rank_responses(ranks, self.data.y, np.empty(spare_to_rank(n), np.int64))
            self._ranks = ranks
        return self._ranks
