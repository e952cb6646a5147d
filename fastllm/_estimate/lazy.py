"""Read-outs on Dask arrays."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import unbroadcast
from .._input.containers import is_lazy
from .._input.pairing import Paired
from .._kernels.runtime.simd import Floats
from .estimate import Fitted
from .queries import Readout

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
    start: Floats,
    model: Any,
    make: Callable[[tuple[int, ...]], Readout],
    tail: tuple[int, ...],
    result_type: np.dtype[Any],
    block_id: tuple[int, ...],
) -> NDArray[Any]:
    fitted = model._fitted.variant(workers=1)  # Dask runs a task on each of its own threads
    request = fitted.request(at, bandwidth, h0[..., 0])
    out = np.empty(request.shape + tail, result_type)
    if not tail:
        out[...] = start[..., 0]
    fitted.report(make(block_id)(fitted, request, out, None), request)
    return out.reshape(*request.shape, math.prod(tail))


def evaluate_lazily(
    model: Any,
    make: Callable[[tuple[int, ...]], Readout],
    paired: Paired,
    tail: tuple[int, ...],
    dtype: np.dtype[Any],
) -> Any:
    """Map a read-out over the chunks of checked targets.

    ``make`` gives it for a chunk's position. The model is one node of the graph, so each worker
    receives it once.
    """
    import dask.array as da
    from dask.delayed import delayed

    fitted: Fitted = model._fitted
    sample = fitted.sample
    start = np.zeros(()) if paired.y is None else paired.y
    request = fitted.request(*paired)
    shape = request.shape
    at = da.broadcast_to(paired.at, (*shape, sample.regressors)).rechunk({-1: -1})
    width = max(math.prod(tail), 1) * dtype.itemsize
    if math.prod(at.chunksize[:-1]) * width > _CHUNK_BYTES:
        limit = max(_CHUNK_BYTES // width, 1) * 8 * sample.regressors
        at = at.rechunk(("auto",) * len(shape) + (-1,), block_size_limit=limit)

    def alongside(values: Any) -> Any:
        values = values if is_lazy(values) else snapshot(values)
        chunks = (*at.chunks[:-1], values.shape[-1:])
        hint = chunks if values.ndim == 1 else None  # only new axes can be given chunks
        return da.broadcast_to(da.asarray(values), (*shape, values.shape[-1]), hint).rechunk(chunks)

    result = da.map_blocks(
        _chunk,
        at,
        alongside(request.bandwidth),
        alongside(request.h0[..., None]),
        alongside(start[..., None]),
        delayed(model, traverse=False, pure=False),
        make,
        tail,
        dtype,
        chunks=(*at.chunks[:-1], (math.prod(tail),)),
        meta=np.empty((0,) * at.ndim, dtype),
    )
    return result.reshape(shape + tail) if tail else result[..., 0]
