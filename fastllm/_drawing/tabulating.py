"""Making a model's table for drawing, to a tolerance in Kolmogorov-Smirnov distance.

The table interpolates F at fixed y, and not quantiles at fixed levels. F is smooth in the target
even where y has atoms and gaps, so the same few hundred segments serve every kind of response.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from .._engine.progress import progress_bar
from .._errors import check_memory
from .._estimate.estimate import Estimate
from .._input.columns import Column
from .._kernels.codes import LIMIT
from .._kernels.law.readouts import CDF
from .._types import Floats
from .contents import Contents, GridContents
from .gridding import make_grid
from .segments import Segment

#: The segments that the range is first cut into span at most this share of the length over which F
#: can bend. No feature of F then fits between a segment's probes.
_OF_A_BEND = 0.5
_MOST_FIRST_SEGMENTS = 1 << 16
#: Each may take this many tries over the root of the tolerance, in step with the share of it that
#: is done, and some to spare for finding jumps.
_MOST_TRIES, _SPARE_TRIES = 200, 400
#: A segment is cut into at most so many at a time.
_MOST_AT_ONCE = 8
#: The default tolerance for one regressor, and for a grid.
_LINE_TOLERANCE, _GRID_TOLERANCE = 1e-3, 5e-3
#: The size of a table finer than the default is foretold from one at this tolerance.
_PILOT_TOLERANCE = 1e-2
#: Progress is counted in so many parts.
_PARTS = 100
#: A table larger than this would take far too long to make.
_MOST_BYTES = 1e9
#: Once a table that is being made has this size, its whole size is foretold from what is done.
_TELLING_BYTES = 1e7
_COARSER = "raise tolerance, or bring low and high closer"

#: Is told what share of a table is done.
_Show = Callable[[float], None]


def _check_model(estimate: Estimate) -> None:
    settings = estimate.settings
    columns = estimate.sample.schema.columns
    numbers = sum(not column.has_labels for column in columns)
    if numbers not in (1, 2):
        raise ValueError(
            f"tabulate takes one regressor or two that are not labels, and x has {numbers}; draw "
            "with model.sample, or with jit.ppf from model.state"
        )
    if any(column.holds_times for column in columns):
        raise TypeError("tabulate needs numbers as x, not times; convert x before the fit")
    if settings.method == "ll":
        raise ValueError("tabulate needs a distribution, which method='ll' is not; use 'llm'")
    if settings.kernel == "uniform":
        raise ValueError(
            "tabulate cannot follow kernel='uniform', which jumps at every row; fit with another, "
            "such as 'epanechnikov'"
        )
    if settings.h0 == 0 and estimate.frame.has_trend and not estimate.sample.support.is_discrete:
        raise ValueError("tabulate cannot follow steps that a trend moves; fit with a positive h0")


def _for_each_column(value: Any, name: str, columns: list[Column]) -> list[Any]:
    """Divide one end of the range among the columns of numbers. None stands for the default."""
    names = [column.name for column in columns]
    if isinstance(value, Mapping) and set(value) <= set(names):
        return [value.get(each) for each in names]
    if value is None or len(columns) == 1:
        return [value] * len(columns)
    if isinstance(value, Mapping) or not np.iterable(value) or len(list(value)) != len(columns):
        raise ValueError(
            f"{name} must be a pair, with one for each column of numbers, not {value!r}"
        )
    return list(value)


def _check_range(estimate: Estimate, low: Any, high: Any) -> Floats:
    """Give a row of two ends for each column of numbers."""
    sample = estimate.sample
    places = np.flatnonzero(~sample.schema.is_categorical)
    columns = [sample.schema.columns[j] for j in places]
    ends = np.array(
        [
            (0.0, column.period) if column.period else (x.min(), x.max())
            for column, x in zip(columns, sample.x[places], strict=True)
        ]
    )
    for side, (name, given) in enumerate((("low", low), ("high", high))):
        for k, value in enumerate(_for_each_column(given, name, columns)):
            end = ends[k, side] if value is None else columns[k].points(value, name)
            if end.ndim or not abs(end) <= LIMIT:
                raise ValueError(f"{name} must be one finite number, not {value!r}")
            ends[k, side] = end
    for least, greatest in ends:
        if least >= greatest:
            raise ValueError(f"low must be under high, and they are {least:g} and {greatest:g}")
    return ends


def _check_tolerance(tolerance: Any) -> float:
    if not isinstance(tolerance, float | int | np.floating) or not 0 < tolerance < 1:
        raise ValueError(f"tolerance must lie strictly between 0 and 1, not {tolerance!r}")
    return float(tolerance)


def _first_edges(estimate: Estimate, ends: Floats) -> Floats:
    edges = ends
    while len(edges) <= _MOST_FIRST_SEGMENTS:
        are_too_wide = estimate.frame.bends_between(edges, estimate.bandwidth[0]) > _OF_A_BEND
        middles = (edges[:-1] + np.diff(edges) / 2)[are_too_wide]
        finer = np.union1d(edges, middles)
        if len(finer) == len(edges):
            return edges
        edges = finer
    raise MemoryError(
        f"low={ends[0]:g} and high={ends[1]:g} are over {_MOST_FIRST_SEGMENTS // 4} bandwidths "
        'apart, which is too many for a table; bring them closer, or fit with detrend="auto" or a '
        "wider bandwidth"
    )


def _too_abrupt(estimate: Estimate, at: float) -> ValueError:
    if not estimate.frame.has_trend and estimate.remoteness.is_remote(at):
        return ValueError(
            f"the model changes too abruptly for a table near at={at:g}, which is in a gap of x or "
            'beyond it; pass a low and a high that leave it out, or fit with detrend="auto"'
        )
    return ValueError(
        f"the model changes too abruptly for a table near at={at:g}; raise tolerance, or fit with "
        "a wider bandwidth, with a larger h0, or without any wild y"
    )


def _resolve(estimate: Estimate, begin: float, end: float, tolerance: float) -> Iterator[Segment]:
    """Cut a segment until F is straight along each part, or jumps within its rounding."""
    rounding = np.spacing(max(abs(begin), abs(end)))
    most_tries = _MOST_TRIES / math.sqrt(tolerance)
    pending = [(begin, end)]
    tries = 0
    while pending:
        first, last = pending.pop()
        tries += 1
        done = (first - begin) / (end - begin)
        if tries > _SPARE_TRIES + most_tries * done:
            raise _too_abrupt(estimate, first)
        segment = Segment(estimate, first, last, tolerance)
        if segment.excess <= 1:
            segment.refine()
        if segment.excess <= 1 or last - first <= rounding:
            yield segment
        else:
            parts = min(2 ** math.ceil(math.log2(segment.excess) / 2), _MOST_AT_ONCE)
            cuts = np.unique(np.linspace(first, last, parts + 1)).tolist()
            pending.extend(reversed(list(itertools.pairwise(cuts))))


def _check_size(size: float, tolerance: float) -> None:
    what = f"a table with tolerance={tolerance:g}"
    if size > _MOST_BYTES:
        raise MemoryError(f"{what} could take over {_MOST_BYTES / 1e9:g} GB of memory; {_COARSER}")
    check_memory(int(size), what, _COARSER)


def _build(
    estimate: Estimate, first_edges: Floats, tolerance: float, show: _Show = lambda share: None
) -> Contents:
    edges = [first_edges[0]]
    knots = []
    size = 0
    for done, (begin, end) in enumerate(itertools.pairwise(first_edges.tolist()), start=1):
        for segment in _resolve(estimate, begin, end, tolerance):
            edges.append(segment.end)
            knots.append(segment.knots())
            size += knots[-1].nbytes
        show(done / (len(first_edges) - 1))
        if size > _TELLING_BYTES:
            _check_size(size * (len(first_edges) - 1) / done, tolerance)
    return Contents(
        tolerance=tolerance,
        is_discrete=estimate.sample.support.is_discrete,
        edges=np.array(edges),
        starts=np.cumsum([0, *map(len, knots)], dtype=np.int64),
        knots=np.concatenate(knots),
        is_periodic=bool(edges[-1] - edges[0] == estimate.sample.first_column.period),
    )


def _foretell_size(estimate: Estimate, first_edges: Floats, tolerance: float) -> float:
    """Scale up a coarse table's bytes. Its segments and their knots each go as the root."""
    pilot = _build(estimate, first_edges, _PILOT_TOLERANCE)
    return pilot.knots.nbytes * (_PILOT_TOLERANCE / tolerance)


def _make_line(
    estimate: Estimate, ends: Floats, tolerance: float, show: _Show
) -> tuple[Contents, Floats]:
    first_edges = _first_edges(estimate, ends[0])
    if tolerance < _LINE_TOLERANCE:
        _check_size(_foretell_size(estimate, first_edges, tolerance), tolerance)
    contents = _build(estimate, first_edges, tolerance, show)
    return contents, contents.edges[:, None]


def tabulate(
    estimate: Estimate, low: Any, high: Any, tolerance: Any, progress: bool
) -> Contents | GridContents:
    """Check the arguments of a model's ``tabulate``, and make the table."""
    _check_model(estimate)
    ends = _check_range(estimate, low, high)
    is_line = estimate.sample.is_line
    default = _LINE_TOLERANCE if is_line else _GRID_TOLERANCE
    tolerance = default if tolerance is None else _check_tolerance(tolerance)
    with progress_bar(progress, _PARTS, "part") as advance:
        shown = 0

        def show(share: float) -> None:
            nonlocal shown
            if advance is not None and (more := int(share * _PARTS) - shown) > 0:
                advance(more)
                shown += more

        contents, targets = (_make_line if is_line else make_grid)(estimate, ends, tolerance, show)
        show(1.0)
    if fault := contents.find_fault():
        raise ValueError(f"the model is beyond what a table can hold, since {fault}; rescale y")

    request = estimate.request(targets)
    values = np.empty(request.shape)
    estimate.report(estimate.evaluate(CDF, request, np.zeros(1), values), request)
    estimate.report_remote(request)
    return contents
