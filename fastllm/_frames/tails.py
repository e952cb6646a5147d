"""The tails of a frame, as plain data."""

from typing import NamedTuple

import numpy as np

from .._kernels import frame as records
from .._kernels.frames.tail import DERIVED, complete_tail
from .._types import Floats


class Tail(NamedTuple):
    """The law of the excess beyond a threshold, with Pareto laws that show how uncertain it is."""

    share: float  #: of the law that it takes
    excess: Floats  #: the knots, which ascend from 0
    scale: Floats  #: at each: the survival over the density
    draws: Floats  #: equally likely Pareto laws, each a row of its scale and its shape


class Tails(NamedTuple):
    """The tail on each side that has one."""

    lower: Tail | None = None
    upper: Tail | None = None


def tail_record(share: float, excess: Floats, scale: Floats) -> records.Tail:
    """Describe a tail to the kernels, with arrays of its own that they may overwrite."""
    derived = np.empty(DERIVED * len(excess))
    record = records.Tail(share=share, excess=excess, scale=scale.copy(), derived=derived)
    complete_tail(record)
    return record


def tail_records(tails: Tails) -> dict[str, records.Tail]:
    """Describe them as the parts of a frame's record."""
    present = {side: tail for side, tail in tails._asdict().items() if tail is not None}
    return {side: tail_record(t.share, t.excess, t.scale) for side, t in present.items()}
