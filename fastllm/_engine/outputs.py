"""Where a batch's results go: in place if they can, and otherwise value by value."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.loops.batch import Scatter
from .._kernels.runtime.records import view_memory
from .._types import Floats, Ints

#: A flat array that holds all the results in order, or the means to put each where it belongs.
Output = Floats | Scatter


def sort_points(points: Floats) -> tuple[Floats, Ints | None]:
    """Copy points in order and without NaN.

    If that changes them, also say where each went. A NaN goes past the end.
    """
    is_ascending = np.count_nonzero(points[1:] >= points[:-1]) == len(points) - 1
    if len(points) == 0 or (is_ascending and not math.isnan(points[0])):
        return np.array(points), None
    ordered, places = np.unique(points, return_inverse=True)
    ordered = ordered[~np.isnan(ordered)]
    return ordered, np.minimum(places, len(ordered))


def output_for(out: NDArray[Any], axes: int, pairs: slice, places: Ints | None) -> Output:
    """Direct the results of some pairs to ``out``, whose first ``axes`` run over all the pairs.

    ``places`` is what `sort_points` said of the points on its other axes.
    """
    out = np.asarray(out)
    size = math.prod(out.shape[axes:])
    is_plain = out.dtype == np.float64 and out.flags.c_contiguous and out.flags.aligned
    if is_plain and places is None:
        return out.reshape(-1)[pairs.start * size : pairs.stop * size]
    return scatter_for(out, axes, pairs, places)


def scatter_for(out: NDArray[Any], axes: int, pairs: slice, places: Ints | None) -> Scatter:
    """Do as `output_for` does, for results that go value by value."""
    size = math.prod(out.shape[axes:])
    reaches = [(length - 1) * stride for length, stride in zip(out.shape, out.strides, strict=True)]
    lowest = sum(min(reach, 0) for reach in reaches)
    extent = sum(map(abs, reaches)) + out.itemsize
    return Scatter(
        memory=view_memory(out.ctypes.data + lowest, extent, np.dtype(np.int8), owner=out),
        single=out.dtype == np.float32,
        row=_offsets(pairs, out.shape[:axes], out.strides[:axes]) - lowest,
        column=_offsets(slice(0, size), out.shape[axes:], out.strides[axes:]),
        source=np.arange(size) if places is None else places.astype(np.int64),
    )


def _offsets(elements: slice, shape: tuple[int, ...], strides: tuple[int, ...]) -> Ints:
    """Find the bytes at which some elements of an array lie, counted in C order."""
    numbers = np.arange(elements.start, elements.stop)
    return np.asarray((0, *strides), np.int64) @ np.unravel_index(numbers, (1, *shape))
