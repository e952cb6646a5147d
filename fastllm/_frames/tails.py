"""The tails of a frame, as plain data."""

import math
from typing import NamedTuple

import numpy as np

from .._kernels import frame as records
from .._kernels.frames.tail import DERIVED, complete_tail
from .._types import Floats

#: Where a Pareto law would end, a replicate's scale stays at this share of its first.
_LEAST_SCALE = 1e-3
#: Replicates go through the draws by steps of this prime, so that any few are spread among them.
_STRIDE = 37


class Tail(NamedTuple):
    """The law of the excess beyond a threshold, with Pareto laws that show how uncertain it is."""

    share: float  #: of the law that it takes
    excess: Floats  #: the knots, which ascend from 0
    scale: Floats  #: at each: the survival over the density
    draws: Floats  #: equally likely Pareto laws, each a row of its scale and its shape

    def drawn(self, number: int) -> "Tail":
        """Give the tail of a bootstrap replicate."""
        scale, shape = self.draws[number * _STRIDE % len(self.draws)]
        return self._replace(scale=np.maximum(scale + shape * self.excess, _LEAST_SCALE * scale))


class Tails(NamedTuple):
    """The tail on each side that has one."""

    lower: Tail | None = None
    upper: Tail | None = None

    def drawn(self, number: int) -> "Tails":
        """Give those of a bootstrap replicate."""
        return Tails(*(None if tail is None else tail.drawn(number) for tail in self))

    @property
    def variants(self) -> int:
        """The number of those that replicates take in turn."""
        return math.lcm(*(len(tail.draws) for tail in self if tail is not None))


def tail_record(share: float, excess: Floats, scale: Floats) -> records.Tail:
    """Describe a tail to the kernels."""
    derived = np.empty(DERIVED * len(excess))
    record = records.Tail(share=share, excess=excess, scale=scale, derived=derived)
    complete_tail(record)
    return record


def tail_records(tails: Tails) -> dict[str, records.Tail]:
    """Describe them as the parts of a frame's record."""
    present = {side: tail for side, tail in tails._asdict().items() if tail is not None}
    return {side: tail_record(t.share, t.excess, t.scale) for side, t in present.items()}
