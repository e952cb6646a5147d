"""Queries on Dask arrays."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import unbroadcast
from .._input.containers import is_lazy
from .._input.pairing import Paired
from .._types import Floats
from .estimate import Estimate
from .queries import Query

#: Chunks of targets are split until their results are no larger than this many bytes.
_CHUNK_BYTES = 1 << 27


def snapshot(values: Floats) -> Floats:
    """Copy an array that the caller may change before the result is computed.

    A broadcast view stays one, and takes no more memory than it did.
    """
    return np.broadcast_to(np.array(unbroadcast(values)), values.shape)


def _chunk(
    at: Floats,
    bandwidth: Floats,
    h0: Floats,
    y: Floats,
    model: Any,
    query: Query,
    result_type: np.dtype[Any],
    block_id: tuple[int, ...],
) -> NDArray[Any]:
    estimate: Estimate = model._estimate.on_one_thread()  # Dask has its own threads
    request = estimate.request(at, bandwidth, h0[..., 0], y[..., 0])
    out = np.empty(request.shape + query.shape, result_type)
    failures = query.for_chunk(block_id).fill(estimate, request, out, None)
    query.report(estimate, failures, request)
    return out.reshape(*request.shape, math.prod(query.shape))


def evaluate_lazily(model: Any, query: Query, paired: Paired, dtype: np.dtype[Any]) -> Any:
    """Map a query over the chunks of checked targets.

    The model is one node of the graph, so each worker receives it once.
    """
    import dask.array as da
    from dask.delayed import delayed

    estimate: Estimate = model._estimate
    d = estimate.sample.regressors
    request = estimate.request(*paired)
    shape = request.shape
    size = math.prod(query.shape)
    at = da.broadcast_to(paired.at, (*shape, d)).rechunk({-1: -1})
    pair_bytes = max(size, 1) * dtype.itemsize
    if math.prod(at.chunksize[:-1]) * pair_bytes > _CHUNK_BYTES:
        limit = max(_CHUNK_BYTES // pair_bytes, 1) * at.dtype.itemsize * d
        at = at.rechunk(("auto",) * len(shape) + (-1,), block_size_limit=limit)

    def alongside(values: Any) -> Any:
        values = values if is_lazy(values) else snapshot(values)
        chunks = (*at.chunks[:-1], values.shape[-1:])
        hint = chunks if values.ndim == 1 else None  # only new axes can be given chunks
        return da.broadcast_to(da.asarray(values), (*shape, values.shape[-1]), hint).rechunk(chunks)

    y = np.zeros(()) if paired.y is None else paired.y
    result = da.map_blocks(
        _chunk,
        at,
        alongside(request.bandwidth),
        alongside(request.h0[..., None]),
        alongside(y[..., None]),
        delayed(model, traverse=False, pure=False),
        delayed(query, traverse=False, pure=False),
        dtype,
        chunks=(*at.chunks[:-1], (size,)),
        meta=np.empty((0,) * at.ndim, dtype),
    )
    return result.reshape(shape + query.shape) if query.shape else result[..., 0]
