"""A request's pairs, in runs that share a data set and its bandwidths."""

import math
from typing import NamedTuple

import numpy as np

from .._estimate.request import Request
from .._types import Floats, Ints
from .sets import ranges


def _numbers(part: tuple[int, ...], shape: tuple[int, ...]) -> Ints:
    """Number the entries of a corner of an array, as the whole array's are in C order."""
    numbers = np.zeros((), np.int64)
    for length, whole in zip(part, shape, strict=True):
        numbers = numbers[..., None] * whole + np.arange(length)
    return numbers.ravel()


class Runs(NamedTuple):
    """As in the kernels' record, which says what lines and runs are."""

    shape: tuple[int, ...]
    line_shape: tuple[int, ...]
    first: Ints
    edges: Ints
    member: Ints
    bandwidth: Floats  #: with a last axis for the places
    h0: Floats

    @classmethod
    def of(cls, request: Request) -> "Runs":
        """Divide a request that has some pairs."""
        assert request.members is not None
        shape = request.shape
        *keys, across = np.broadcast_arrays(
            *np.moveaxis(request.bandwidth, -1, 0),
            request.h0,
            request.members,
            np.ones((1,) * len(shape)),  # which gives them all the axes
        )
        order = np.lexsort([key.ravel() for key in keys])
        *widths, h0, member = ordered = [key.ravel()[order] for key in keys]
        is_new = np.any([key[1:] != key[:-1] for key in ordered], axis=0)
        edges = np.flatnonzero(np.r_[True, is_new, True])
        starts = edges[:-1]
        return cls(
            shape,
            tuple(whole // length for whole, length in zip(shape, across.shape, strict=True)),
            _numbers(across.shape, shape)[order],
            edges * (request.size // len(order)),
            member[starts].astype(np.int64),
            np.stack([width[starts] for width in widths], axis=-1),
            h0[starts],
        )

    @property
    def line_size(self) -> int:
        """The pairs in a line."""
        return math.prod(self.line_shape)

    def cut(self, most: int) -> "Runs":
        """Divide the runs that have over so many pairs."""
        pieces = -(-np.diff(self.edges) // most)
        run = np.repeat(np.arange(len(pieces)), pieces)
        starts = self.edges[run] + most * ranges(np.zeros_like(pieces), pieces)
        return self._replace(
            edges=np.append(starts, self.edges[-1]),
            member=self.member[run],
            bandwidth=self.bandwidth[run],
            h0=self.h0[run],
        )

    def pairs_of(self, run: int) -> Ints:
        """List the numbers of the pairs in a run of whole lines."""
        begin, end = self.edges[run : run + 2] // self.line_size
        return (self.first[begin:end, None] + _numbers(self.line_shape, self.shape)).ravel()
