"""A flat batch of (target, bandwidth) pairs, and what it demands of a state."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._kernels.compression.costs import Demand
from .._types import Floats, Ints
from .summaries import extremes, known_extremes

#: Pairs that the cost model looks at.
_PLANNING_SAMPLE = 32
#: Steps of the golden ratio do not fall in step with the rows of a grid.
_SAMPLE_PLACES = np.arange(_PLANNING_SAMPLE) * (math.sqrt(5) - 1) / 2 % 1
#: One table serves every ``h0`` within this ratio, which is a little over 2, ...
_GROUP_RATIO = 2.001
#: ... unless there are only so many, and each is better served by its own.
_FEW_H0 = 2
#: A grid's bandwidths are looked for among so many pairs.
_LONGEST_CYCLE = 64

#: In place of the numbers of some pairs, this stands for all of them.
ALL = np.empty(0, np.int64)


@dataclass(frozen=True)
class Pairs:
    """Targets with their bandwidths. ``bandwidth`` and ``h0`` may have one row for all."""

    at: Floats  #: (pairs, d); a target with a NaN gives NaN
    bandwidth: Floats  #: (pairs, d) or (1, d)
    h0: Floats  #: (pairs,) or (1,)
    leave: Ints = field(default_factory=lambda: ALL[:0])  #: a row at each to do without
    location: Floats = field(default_factory=lambda: np.empty(0))  #: of any trend, for each
    spread: Floats = field(default_factory=lambda: np.empty(0))
    logits: Floats = field(default_factory=lambda: np.empty(0))  #: (pairs, atoms)

    def __len__(self) -> int:
        return len(self.at)

    @classmethod
    def of(cls, at: Floats, bandwidth: Floats, h0: Floats | float, leave: Ints = ALL) -> "Pairs":
        """Gather arrays of any layout. ``bandwidth`` may have the shape (d,)."""
        rows = bandwidth.reshape(-1, bandwidth.shape[-1])
        return cls(contiguous(at), contiguous(rows), contiguous(h0), leave)

    @property
    def cycle(self) -> int:
        """After how many pairs the first's bandwidth comes round again; 0 if it does not soon."""
        first = self.bandwidth[:_LONGEST_CYCLE, 0].tolist()
        return first.index(first[0], 1) if first and first[0] in first[1:] else 0

    def select(self, chosen: Ints) -> "Pairs":
        """Take some of the pairs, to plan for."""
        if len(chosen) == 0:
            return self
        arrays = self.at, self.bandwidth, self.h0
        at, bandwidth, h0 = (values[chosen] if len(values) > 1 else values for values in arrays)
        return Pairs(at, bandwidth, h0)

    def groups(self, chosen: Ints = ALL) -> list[Ints]:
        """Divide some of the pairs into groups, each of whose ``h0`` one table could serve."""
        h0 = self.select(chosen).h0
        least, greatest = extremes(h0)
        if least == greatest:
            return [chosen]
        distinct, place = np.unique(h0, return_inverse=True)
        label = _label_groups(distinct)[place]
        order = np.argsort(label, kind="stable")
        numbers = chosen[order] if len(chosen) else order
        return np.split(numbers, np.flatnonzero(np.diff(label[order])) + 1)

    def sides(self, chosen: Ints) -> list[Ints]:
        """Divide some pairs in two if their targets lie far apart, as those at the edges do."""
        at = self.at[chosen, 0]
        third = np.ptp(at) / 3
        is_low = at < at.min() + third
        is_high = at > at.max() - third
        return [chosen[is_low], chosen[is_high]] if np.all(is_low | is_high) else [chosen]

    def demand(self) -> Demand:
        """Describe one group of pairs to the cost model, apart from what is asked of them."""
        count = len(self)
        sample = (_SAMPLE_PLACES * count).astype(np.int64)
        sample = sample if count > _PLANNING_SAMPLE else np.arange(count)
        first = self.at[:, 0]
        least_h0, greatest_h0 = extremes(self.h0)
        least_at, greatest_at = known_extremes(first)
        return Demand(
            pairs=count,
            least_h0=least_h0,
            greatest_h0=greatest_h0,
            least_at=least_at,
            greatest_at=greatest_at,
            least_bandwidth=self.bandwidth.min(axis=0),
            greatest_bandwidth=self.bandwidth[:, 0].max(),
            at=first[sample],
            bandwidth=self.bandwidth[sample % len(self.bandwidth)],
            window=np.empty(len(sample)),
        )


def _label_groups(h0: Floats) -> Ints:
    """Label each of some ascending ``h0`` with the position of the first in its group."""
    label = np.arange(len(h0))
    begin = int(h0[0] == 0)
    while begin < len(h0):
        end = int(np.searchsorted(h0, h0[begin] * _GROUP_RATIO))
        if end - begin > _FEW_H0:
            label[begin:end] = begin
        begin = end
    return label


def contiguous(values: Floats | float) -> Floats:
    """Lay out an array as kernels need it, with a copy only if it is otherwise."""
    array = np.ascontiguousarray(values, np.float64)
    return array if array.flags.aligned else array.copy()
