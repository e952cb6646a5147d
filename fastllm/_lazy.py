"""Read-outs on Dask arrays."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._fitted import Fitted
from ._kernels.simd import Floats
from ._readouts import Readout

#: Chunks of targets are split until their results are no larger than this many bytes.
_CHUNK_BYTES = 1 << 27


def is_lazy(value: object) -> bool:
    """Tell a Dask array, without importing Dask."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(value, module.Array)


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
    at: Any,
    bandwidth: Floats | None,
    h0: Floats | None,
    start: Any,
    tail: tuple[int, ...],
    dtype: np.dtype[Any],
) -> Any:
    """Map a read-out over the chunks of ``at``. ``make`` gives it for a chunk's position.

    The model is one node of the graph, so each worker receives it once.
    """
    import dask.array as da
    from dask.delayed import delayed

    fitted: Fitted = model._fitted
    sample, at = fitted.sample, da.asarray(at)
    if np.isnan(at.shape).any():
        raise ValueError("at has chunks of unknown size; call at.compute_chunk_sizes() first")
    at = sample.by_regressor(at.map_blocks(sample.scale.targets, dtype=float), "at")
    start = np.zeros(()) if start is None else start
    request = fitted.request(at, bandwidth, h0, start)
    shape = request.shape
    at = da.broadcast_to(at, (*shape, sample.regressors)).rechunk({-1: -1})
    width = max(math.prod(tail), 1) * dtype.itemsize
    if math.prod(at.chunksize[:-1]) * width > _CHUNK_BYTES:
        limit = max(_CHUNK_BYTES // width, 1) * 8 * sample.regressors
        at = at.rechunk(("auto",) * len(shape) + (-1,), block_size_limit=limit)

    def alongside(values: Any) -> Any:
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
