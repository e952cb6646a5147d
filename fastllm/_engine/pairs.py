"""A flat batch of (target, bandwidth) pairs, and what it demands of a state."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._kernels.compression.costs import Demand
from .._types import Floats, Ints

#: Pairs that the cost model looks at.
_PLANNING_SAMPLE = 32
#: Steps of the golden ratio do not fall in step with the rows of a grid.
_SAMPLE_PLACES = np.arange(_PLANNING_SAMPLE) * (math.sqrt(5) - 1) / 2 % 1
#: Pairs whose ``h0`` is rarer than this go the direct way together.
_LEAST_GROUP = 16

#: In place of the numbers of some pairs, this stands for all of them.
ALL = np.empty(0, np.int64)


@dataclass(frozen=True)
class Pairs:
    """Targets with their bandwidths. ``bandwidth`` and ``h0`` may have one row for all."""

    at: Floats  #: (pairs, d); a target with a NaN gives NaN
    bandwidth: Floats  #: (pairs, d) or (1, d)
    h0: Floats  #: (pairs,) or (1,)
    leave: Ints = field(default_factory=lambda: ALL[:0])  #: an observation for each to do without

    def __len__(self) -> int:
        return len(self.at)

    @classmethod
    def of(cls, at: Floats, bandwidth: Floats, h0: Floats | float) -> "Pairs":
        """Gather arrays of any layout. ``bandwidth`` may have the shape (d,)."""
        return cls(contiguous(at), contiguous(np.atleast_2d(bandwidth)), contiguous(h0))

    def leaving_out(self, observations: Ints) -> "Pairs":
        """Make each pair do without an observation, which must lie at its target."""
        return Pairs(self.at, self.bandwidth, self.h0, np.ascontiguousarray(observations, np.int64))

    def select(self, chosen: Ints) -> "Pairs":
        """Take some of the pairs, to plan for."""
        if len(chosen) == 0:
            return self
        arrays = self.at, self.bandwidth, self.h0
        at, bandwidth, h0 = (values[chosen] if len(values) > 1 else values for values in arrays)
        return Pairs(at, bandwidth, h0)

    def have_one_h0(self) -> bool:
        """Tell whether one table could serve them all."""
        return len(self.h0) == 1 or bool(self.h0.min() == self.h0.max())

    def groups(self) -> list[Ints]:
        """Group the pairs by ``h0``, with the rare values together in the last group."""
        if self.have_one_h0():
            return [ALL]
        order = np.argsort(self.h0, kind="stable")
        _, starts, counts = np.unique(self.h0[order], return_index=True, return_counts=True)
        common = counts >= _LEAST_GROUP
        groups = [
            order[start : start + count]
            for start, count in zip(starts[common], counts[common], strict=True)
        ]
        rare = np.sort(order[np.repeat(~common, counts)])
        return [*groups, rare] if len(rare) else groups

    def demand(self, points: int, overhead: float) -> Demand:
        """Describe the pairs to the cost model, if they share so many points."""
        count = len(self)
        sample = (_SAMPLE_PLACES * count).astype(np.int64)
        sample = sample if count > _PLANNING_SAMPLE else np.arange(count)
        first = self.at[:, 0]
        greatest_h0 = float(self.h0.max())
        return Demand(
            pairs=count,
            points=points,
            overhead=overhead,
            least_h0=float(self.h0.min(where=self.h0 > 0, initial=greatest_h0)),
            greatest_h0=greatest_h0,
            least_at=np.fmin.reduce(first),
            greatest_at=np.fmax.reduce(first),
            least_bandwidth=self.bandwidth.min(axis=0),
            greatest_bandwidth=self.bandwidth[:, 0].max(),
            at=first[sample],
            bandwidth=self.bandwidth[sample % len(self.bandwidth)],
            window=np.empty(len(sample)),
        )


def contiguous(values: Floats | float) -> Floats:
    """Lay out an array as kernels need it, with a copy only if it is otherwise."""
    array = np.ascontiguousarray(values, np.float64)
    return array if array.flags.aligned else array.copy()
