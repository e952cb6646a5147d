"""From the arguments that all of a model's read-outs take, to a result."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._engine.progress import progress_bar
from .._errors import Failures
from .._input.containers import has_columns, is_lazy, last_labels
from .._input.labels import check_aligned, check_same_order
from .._input.options import check_dtype, check_h0, make_result
from .._input.sample import Sample
from .._kernels.codes import OK
from .._types import Values
from .estimate import Estimate
from .lazy import evaluate_lazily
from .queries import Query
from .remoteness import describe_far_levels, levels_among
from .request import Request
from .subject import Holder, Subject


def answer(
    holder: Holder,
    query: Query,
    at: ArrayLike,
    bandwidth: ArrayLike | None,
    h0: ArrayLike | None,
    *,
    y: ArrayLike | None = None,
    members: Any = None,
    out: NDArray[Any] | None = None,
    dtype: DTypeLike | None = None,
    progress: bool = False,
) -> Values:
    """Check the arguments, and have a query fill a result of shape ``S + query.shape``.

    The shape of any ``members``, which are a collection's data sets, joins the broadcast.
    """
    estimate: Subject = holder._estimate
    is_plain = bandwidth is h0 is y is out is dtype is None and not progress
    if is_plain and query.is_quick and estimate.is_one_target(at):
        return answer_one(holder._estimate, query, at)

    lazy = is_lazy(at) or (members is not None and (is_lazy(members) or is_lazy(y)))
    request = _check_request(estimate, query, at, bandwidth, h0, y, lazy)
    request = request if members is None else request.among(members)
    if lazy:
        if out is not None or progress:
            raise ValueError("out and progress do not apply to a Dask array; use Dask's own")
        return evaluate_lazily(holder, query, request, check_dtype(dtype))

    result = make_result(request.shape + query.shape, out, dtype)
    if out is not None:
        request = request.apart_from(out)
    with progress_bar(progress, request.size, "pair") as advance:
        failures = query.fill(estimate, request, result, advance)
    query.report(estimate, failures, request)
    return result[()] if out is None else result


def answer_one(estimate: Estimate, query: Query, at: Any) -> Values:
    """Answer for one target at the model's own bandwidths, from the state that it keeps."""
    result = make_result(query.shape)
    if result.size == 0:
        return result
    kept = estimate.kept
    assert kept is not None
    ready = kept.ready_for_few or kept.for_few(estimate.threads)
    work = ready.workshop.borrow()
    target = np.array([at], np.float64)
    status = query.fill_one(ready.embedded, work, target, result.ravel())
    ready.workshop.give_back(work)
    if status != OK:
        failures = Failures()
        failures.add(np.array([status], np.int8))
        estimate.report(failures, estimate.request(target))
    levels = levels_among(query.readout, query.points)
    has_far_level = levels.size and describe_far_levels(estimate.frame, levels)
    if has_far_level or estimate.remoteness.is_remote(at):
        estimate.report_remote(estimate.request(target), levels)
    return result[()]


def _check_request(
    estimate: Subject, query: Query, at: Any, bandwidth: Any, h0: Any, y: Any, lazy: bool
) -> Request:
    """Convert the arguments, and refuse those whose labels disagree. Dask arrays stay lazy."""
    sample = estimate.sample
    places = estimate.places
    schema = sample.schema
    targets = _lazy_targets(sample, at) if is_lazy(at) else sample.targets(at)
    if bandwidth is None and h0 is None and y is None:
        return estimate.request(targets)

    widths = smoothing = responses = None
    arguments = {"at": (at, targets.shape[:-1])}
    if bandwidth is not None:
        widths = places.by_regressor(places.lengths(bandwidth, "bandwidth"), "bandwidth")
        places.check_bandwidths(widths)
        arguments["bandwidth"] = bandwidth, widths.shape[:-1]
        if len(places.columns) > 1 and not schema.names:
            check_same_order("at", last_labels(at), "bandwidth", last_labels(bandwidth))
    if h0 is not None:
        smoothing = check_h0(h0, estimate.h0_unit)
        sample.support.check_h0(smoothing)
        arguments["h0"] = h0, smoothing.shape
    if y is not None:
        unit = sample.response.unit
        responses = (
            _lazy_points(query, y, unit) if lazy and is_lazy(y) else query.check_own(y, unit)
        )
        is_column = targets.ndim == 2 and responses.shape == (len(targets), 1)
        if schema.has_column_axis and is_column and has_columns(at):
            responses = responses[:, 0]  # a column beside x's columns, as ``fit`` takes them
        arguments[query.own_name] = y, responses.shape
    check_aligned(arguments)
    return estimate.request(targets, widths, smoothing, responses)


def _lazy_targets(sample: Sample, at: Any) -> Any:
    if np.isnan(at.shape).any():
        raise ValueError("at has chunks of unknown size; call at.compute_chunk_sizes() first")
    at = sample.schema.by_regressor(at, "at")
    return at.rechunk({-1: -1}).map_blocks(sample.schema.points, meta=np.empty((0,) * at.ndim))


def _lazy_points(query: Query, points: Any, unit: str | None) -> Any:
    check = Query(query.readout).check_own
    check(np.empty(0, points.dtype), unit)
    return points.map_blocks(check, unit, meta=np.empty((0,) * points.ndim))
