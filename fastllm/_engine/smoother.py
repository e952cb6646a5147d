"""An estimator on some data, with no bandwidths of its own. States are made from it."""

import copy
import math
from collections.abc import Iterator

import numpy as np

from .._kernels.codes import CORRECTIONS, METHODS
from .._kernels.curves.axis import needs_ranks
from .._kernels.data import Data
from .._kernels.frame import Frame
from .._kernels.sorting import rank_responses, spare_to_rank
from .._kernels.state import FINE, Boxes, Estimator, Ranks, State, set_estimator
from .._kernels.weights.shapes import GAUSSIAN, SHAPES
from .._types import Floats, Ints
from .arrangement import bound_boxes
from .design import Design, Part
from .pairs import ALL, Pairs
from .summaries import UNCOUNTED, counts_of, extremes, fences

#: Rows that are enough to place the fences. Where those lie bears on speed alone.
_FENCED_ROWS = 5000


def make_estimator(method: str, kernel: str, correction: str) -> Estimator:
    """Turn the names of the choices into their codes."""
    estimator = Estimator()
    set_estimator(
        estimator, METHODS.index(method), SHAPES.index(kernel), CORRECTIONS.index(correction)
    )
    return estimator


def make_data(x: Floats, y: Floats, mass: Floats, row: Ints, count: Floats = UNCOUNTED) -> Data:
    """Make the kernels' view of some observations. ``x`` is their first regressor."""
    depth = math.log(len(mass)) - math.log(extremes(mass)[0])
    low, high = extremes(y)
    return Data(x=x, y=y, mass=mass, row=row, depth=depth, low=low, high=high, count=count)


class Smoother:
    """All that states on the same data share. ``data.y`` holds the standard responses."""

    def __init__(
        self,
        data: Data,
        boxes: Boxes,
        estimator: Estimator,
        frame: Frame | None = None,
        design: Design | None = None,
    ) -> None:
        self.design = design  #: if pairs may have to be divided into parts
        self.data = data
        self.boxes = boxes
        self.estimator = estimator
        self.frame = Frame() if frame is None else frame
        self._ranks: Ranks | None = None  # made on first use; threads that race make equal ones
        self._whole: Smoother | None = None  # another with the same responses, and so ranks

    @property
    def is_gaussian(self) -> bool:
        """Whether the kernel in x is."""
        return self.estimator.shape == GAUSSIAN

    def parts(self, pairs: Pairs) -> tuple[Pairs, Iterator[Part]]:
        """Give some pairs as the kernels take them, and the parts that they fall into."""
        if self.design is None or not self.design.is_needed_for(pairs):
            return pairs, iter([Part(ALL, self.data.x[None], slice(None), 1.0)])
        parts = self.design.parts(pairs, self.data, self.is_gaussian)
        return self.design.plain_pairs(pairs, self.is_gaussian), parts

    def has_overlapping_copies(self, pairs: Pairs) -> bool:
        """Tell whether two copies of one observation may both count for some pair."""
        design = self.design
        if design is None or not any(design.periods):
            return False
        return bool(design.has_overlapping_copies(pairs.bandwidth, self.is_gaussian).any())

    def of_part(self, part: Part) -> "Smoother":
        """Give the estimator on a part's rows, of which it must have some."""
        if part.is_whole and isinstance(part.factor, float) and part.factor == 1:
            return self
        data = self.data
        mass = data.mass[part.source] * part.factor
        count = counts_of(data.count, part.source)
        own = make_data(part.x[0], data.y[part.source], mass, data.row[part.source], count)
        boxes = self.boxes if part.is_whole else bound_boxes(part.x)
        other = Smoother(own, boxes, self.estimator, self.frame)
        other._whole = self if part.is_whole else None
        return other

    def varied(self, estimator: Estimator | None = None, frame: Frame | None = None) -> "Smoother":
        """Give another estimator of the same responses, or the same one in another frame."""
        other = copy.copy(self)
        other.estimator = estimator or self.estimator
        other.frame = frame or self.frame
        return other

    def finely(self) -> "Smoother":
        """Give the same estimator, resolved as finely as any is."""
        other = self.varied(Estimator.from_buffer_copy(self.estimator))
        other.estimator.precision = FINE
        other._whole = self
        return other

    def fill(self, state: State, least_h0: float) -> None:
        """Put the data in a new state, with the ranks of y if an ``h0`` this small needs them."""
        state.estimator = self.estimator
        state.data = self.data
        state.boxes = self.boxes
        state.frame = self.frame
        if needs_ranks(self.data, least_h0):
            state.ranks = self._ranked()

    def sum_squares(self, weights: Floats) -> Floats:
        """Give ``sum(w^2)`` over single rows, from weights whose last axis is the caller's rows."""
        data = self.data
        shares = np.ones(weights.shape[-1])
        if len(data.count):
            shares[data.row] = 1 / data.count
        return np.einsum("pn,pn,n->p", weights, weights, shares)

    def fences(self) -> tuple[float, float]:
        """Find the limits beyond which a response is wild, judged from some of them."""
        step = len(self.data.y) // _FENCED_ROWS + 1
        return fences(self.data.y[::step], self.data.mass[::step])

    def _ranked(self) -> Ranks:
        if self._whole is not None:
            return self._whole._ranked()
        if self._ranks is None:
            n = len(self.data.y)
            ranks = Ranks(values=np.empty(n), rank=np.empty(n, np.int64))
            rank_responses(ranks, self.data.y, np.empty(spare_to_rank(n), np.int64))
            self._ranks = ranks
        return self._ranks
