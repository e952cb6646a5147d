"""The rows that a choice sees: without copies, in an order that owes nothing to the caller's."""

from dataclasses import dataclass, replace

import numpy as np

from fastllm._kernels.fitting.rows import COPIED, LEAST_ROWS, NEGLIGIBLE, ROUNDED


def from_start(x, start, period):
    """Measure x from the start of any period, without the rounding that an origin leaves."""
    if not period:
        return x
    x = (x - start) % period
    step = 2.0 ** (np.frexp(x.max())[1] - 32)
    return np.rint(x / step) * step % period


@dataclass
class Rows:
    """Without groups, all folds are -1."""

    x: np.ndarray
    y: np.ndarray
    mass: np.ndarray
    group: np.ndarray
    fold: np.ndarray
    source: np.ndarray  #: which of the sample's rows each is
    period: float

    @classmethod
    def of(cls, sample):
        column, n = sample.first_column, len(sample.y)
        x = from_start(sample.x[0], column.start, column.period)
        labels = (np.full(n, -1) if each is None else each for each in (sample.group, sample.fold))
        return cls(x, sample.y, sample.mass, *labels, np.arange(n), column.period)

    def __len__(self):
        return len(self.x)

    def but(self, **changes):
        return replace(self, **changes)

    def take(self, rows):
        *arrays, period = vars(self).values()
        return Rows(*(each[rows] for each in arrays), period)

    @property
    def folds(self):
        """The folds that are left out in turn. There are none if each row is on its own."""
        return np.unique(self.fold) if np.ptp(self.fold) else []

    def in_order(self):
        """Those whose response is finite. If there are none, all of them with zeros."""
        is_finite = np.isfinite(self.y)
        rows = self.take(is_finite) if is_finite.any() else self.but(y=np.zeros(len(self)))
        return rows.take(np.lexsort((rows.fold, rows.mass, rows.y, rows.x)))

    def with_copies(self):
        """For rows in order: whether each is the first of its copies, and the mass of them all."""
        is_first = np.r_[True, (np.diff(self.x) != 0) | (np.diff(self.y) != 0)]
        count, run = is_first.sum(), np.cumsum(is_first) - 1
        are_copied = LEAST_ROWS <= count < ROUNDED * len(np.unique(self.x))
        if are_copied and len(self) >= COPIED * count and self.fold[0] < 0:
            return is_first, np.bincount(run, self.mass)[run]
        return np.full(len(self), True), self.mass

    def distinct(self):
        rows = self.in_order()
        is_first, mass = rows.with_copies()
        return rows.but(mass=mass / mass.max()).take(is_first)

    def with_a_say(self):
        """Those that are finite, distinct, and of some weight."""
        rows = self.distinct()
        counts = rows.mass >= NEGLIGIBLE * rows.mass.mean()
        return rows.take(counts) if counts.sum() >= LEAST_ROWS else rows
