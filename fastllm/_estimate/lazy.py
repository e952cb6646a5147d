"""Queries on Dask arrays."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import snapshot
from .._input.containers import is_lazy
from .._types import Floats
from .queries import Query
from .request import Request
from .subject import Holder, Subject

#: Chunks of targets are split until their results are no larger than this many bytes.
_CHUNK_BYTES = 1 << 27
#: The lengths of the chunks along each axis.
_Chunks = tuple[tuple[int, ...], ...]


def boxed(job: object) -> Any:
    """Make an object one node of a graph, so that each worker receives it once.

    Dask's query planning has no delayed arguments, so that node is an array of one object.
    """
    import dask.array as da

    return da.from_array(np.fromiter([job], object), chunks=-1, name=False)  # which is not hashed


def _chunk(
    at: Floats,
    bandwidth: Floats,
    h0: Floats,
    y: Floats,
    members: NDArray[Any],
    job: NDArray[Any],
    result_type: np.dtype[Any],
    block_id: tuple[int, ...],
) -> NDArray[Any]:
    holder, query, has_members = job.item()
    estimate: Subject = holder._estimate.on_one_thread()  # Dask has its own threads
    request = estimate.request(at, bandwidth, h0[..., 0], y[..., 0])
    request = request.among(members[..., 0]) if has_members else request
    out = np.empty(request.shape + query.shape, result_type)
    failures = query.for_chunk(block_id).fill(estimate, request, out, None)
    query.report(estimate, failures, request)
    return out


def _chunks_of_pairs(arrays: list[Any], shape: tuple[int, ...], pair_bytes: int) -> _Chunks:
    """Divide each axis as the first array that spans it does; further if results would be large."""
    from dask.array.core import normalize_chunks

    chunks = tuple(
        next((each.chunks[axis] for each in arrays if each.shape[axis] == whole), (whole,))
        for axis, whole in enumerate(shape)
    )
    most_pairs = max(_CHUNK_BYTES // pair_bytes, 1)
    if math.prod(map(max, chunks)) <= most_pairs:
        return chunks
    # With entries of one byte, Dask's limit in bytes counts pairs.
    return normalize_chunks("auto", shape, most_pairs, np.uint8, chunks)


def evaluate_lazily(holder: Holder, query: Query, request: Request, dtype: np.dtype[Any]) -> Any:
    """Map a query over the chunks of a request.

    Dask's query planning has no ``broadcast_to`` or ``reshape``, so each task broadcasts.
    """
    import dask.array as da

    shape = request.shape

    def with_all_axes(values: Any) -> Any:
        values = values if is_lazy(values) else da.asarray(snapshot(values))
        return values[(None,) * (len(shape) + 1 - values.ndim)]

    def in_chunks(values: Any) -> Any:
        sizes = zip(chunks, values.shape, shape, strict=False)
        return values.rechunk((*(own if size == whole else -1 for own, size, whole in sizes), -1))

    y = np.zeros(()) if request.y is None else request.y
    has_members = request.members is not None
    members = request.members if has_members else np.zeros(())
    arguments = (
        request.at,
        request.bandwidth,
        *(each[..., None] for each in (request.h0, y, members)),
    )
    arrays = list(map(with_all_axes, arguments))
    leading = [array for array, given in zip(arrays, arguments, strict=True) if is_lazy(given)]
    leading.sort(key=lambda array: array is not arrays[-1])  # a data set stays where it was fitted
    chunks = _chunks_of_pairs(leading, shape, max(math.prod(query.shape), 1) * dtype.itemsize)
    ndim = len(shape + query.shape)
    return da.map_blocks(
        _chunk,
        *map(in_chunks, arrays),
        boxed((holder, query.for_later(), has_members)),
        dtype,
        drop_axis=len(shape),
        new_axis=list(range(len(shape), ndim)),
        chunks=(*chunks, *((size,) for size in query.shape)),
        meta=np.empty((0,) * ndim, dtype),
    )
