"""Targets and bandwidths that broadcast together, and the flat pairs that they stand for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.blocks import blocks
from .._engine.pairs import Pairs
from .._types import Floats

#: Pairs that are laid out at a time, which bounds the memory of any call at about 50 MB.
_SLAB = 1 << 20


@dataclass(frozen=True)
class Request:
    """Arrays that broadcast to ``shape``. The first two have a last axis for the regressors."""

    shape: tuple[int, ...]
    at: Floats
    bandwidth: Floats
    h0: Floats
    y: Floats | None = None  #: a response for each pair, if the query takes one
    members: Any = None  #: the data set of each pair, if there are many

    @classmethod
    def of(cls, at: Floats, bandwidth: Floats, h0: Floats, y: Floats | None) -> "Request":
        """Find the shape, or say why there is none."""
        shapes = at.shape[:-1], bandwidth.shape[:-1], h0.shape, *(() if y is None else (y.shape,))
        try:
            shape = np.broadcast_shapes(*shapes) if any(shapes[1:]) else shapes[0]
        except ValueError:
            raise ValueError(
                f"at, bandwidth, h0{'' if y is None else ', u or y'} have the shapes {shapes}, "
                "which do not broadcast; for every combination, pass at[:, None]"
            ) from None
        return cls(shape, at, bandwidth, h0, y)

    def among(self, members: Any) -> "Request":
        """Let an array of data sets join the broadcast."""
        try:
            return replace(
                self, shape=np.broadcast_shapes(self.shape, members.shape), members=members
            )
        except ValueError:
            raise ValueError(
                f"at and the other arguments have the shape {self.shape}, which does not broadcast "
                f"with the data sets' {members.shape}; for each target in all of them, pass "
                f"at[{', '.join(['...', *['None'] * members.ndim])}]"
            ) from None

    def target(self, number: int) -> Floats:
        """Give the target of one pair."""
        return self._rows(self.at, slice(number, number + 1))[0]

    @property
    def size(self) -> int:
        """The number of pairs."""
        return math.prod(self.shape)

    def apart_from(self, out: NDArray[Any]) -> "Request":
        """Copy whatever writing to ``out`` would overwrite."""
        arrays = (self.at, self.bandwidth, self.h0)
        at, bandwidth, h0 = (a.copy() if np.may_share_memory(a, out) else a for a in arrays)
        return replace(self, at=at, bandwidth=bandwidth, h0=h0)

    def slabs(self) -> Iterator[tuple[slice, Pairs]]:
        """Yield the numbers of some pairs at a time, with those pairs."""
        return ((numbers, self.pairs(numbers)) for numbers in blocks(self.size, 1, _SLAB))

    def pairs(self, numbers: slice) -> Pairs:
        """Lay out some of the pairs, which are numbered in C order."""

        def shared_or_each(values: Floats) -> Floats:
            is_shared = values.size == values.shape[-1]
            return values.reshape(1, -1) if is_shared else self._rows(values, numbers)

        h0 = shared_or_each(self.h0[..., None])[:, 0]
        return Pairs.of(self._rows(self.at, numbers), shared_or_each(self.bandwidth), h0)

    def _rows(self, values: Floats, numbers: slice) -> Floats:
        width = values.shape[-1]
        if values.shape[:-1] != self.shape:
            values = np.broadcast_to(values, (*self.shape, width))
        if numbers.stop - numbers.start == self.size:
            return values.reshape(self.size, width)
        return values.flat[numbers.start * width : numbers.stop * width].reshape(-1, width)
