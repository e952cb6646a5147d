"""A table's contents as the kernels' records, with what a draw needs besides; and back."""

import json
import math

import numpy as np

from .._input.columns import LABELS as LABEL_KIND
from .._input.columns import Column
from .._input.schema import Schema
from .._kernels.drawing.grid import LABELS, Grid
from .._kernels.drawing.lookup import FIELDS, FIRST, LOOKAHEAD, UNREACHED, Lookup, guide_levels
from .contents import Axis, Contents, GridContents

#: The guides have at least so many cells for each segment, and for each knot of one.
_CELLS_PER_SEGMENT, _CELLS_PER_KNOT = 8, 1


def _power_of_two(least: float) -> int:
    return 1 << (int(np.ceil(least)) - 1).bit_length()


def lay_line(contents: Contents) -> Lookup:
    """End each segment with knots that no level reaches, and make the guides."""
    edges = contents.edges
    segments = len(edges) - 1
    ends = contents.starts[1:].repeat(LOOKAHEAD)
    unreached = contents.knots[ends - 1]
    unreached[:, FIRST:] = UNREACHED
    lookup = Lookup(
        low=edges[0],
        high=edges[-1],
        tolerance=contents.tolerance,
        is_discrete=contents.is_discrete,
        period=edges[-1] - edges[0] if contents.is_periodic else 0.0,
        edges=edges,
        starts=FIELDS * (contents.starts + LOOKAHEAD * np.arange(segments + 1)),
        knots=np.insert(contents.knots, ends, unreached, axis=0),
    )
    cells = _power_of_two(_CELLS_PER_SEGMENT * segments)
    lookup.cells_per_unit = min(cells / (lookup.high - lookup.low), np.finfo(float).max)
    before_edges = (np.nextafter(edges[1:-1], -np.inf) - lookup.low) * lookup.cells_per_unit
    lookup.by_target = np.searchsorted(before_edges, np.arange(cells + 1)).astype(np.int64)
    lookup.level_cells = _power_of_two(_CELLS_PER_KNOT * len(contents.knots) / segments)
    lookup.by_level = np.empty(segments * (lookup.level_cells + 1), np.int64)
    guide_levels(lookup)
    return lookup


def line_contents(lookup: Lookup) -> Contents:
    """Undo `lay_line`."""
    knots = lookup.knots.reshape(-1, FIELDS)
    return Contents(
        tolerance=lookup.tolerance,
        is_discrete=lookup.is_discrete,
        edges=lookup.edges,
        starts=lookup.starts // FIELDS - LOOKAHEAD * np.arange(len(lookup.edges)),
        knots=knots[knots[:, FIRST] != UNREACHED],
        is_periodic=lookup.period > 0,
    )


def lay_grid(contents: GridContents) -> Grid:
    """Find the steps between vertices."""
    axes = contents.axes
    counts = [len(axis.nodes) for axis in axes]
    numbers = [j for j, axis in enumerate(axes) if not axis.labels]
    steps = [math.prod(counts[j + 1 :]) for j in numbers]
    roles = np.full(len(axes), LABELS, np.int64)
    roles[numbers] = 1 + np.arange(len(numbers))
    first, second = axes[numbers[0]].nodes, axes[numbers[-1]].nodes
    words = json.dumps([(each.name, each.unit, each.labels, each.holds_text) for each in axes])
    return Grid(
        first_low=first[0],
        first_high=first[-1],
        second_low=second[0],
        second_high=second[-1],
        tolerance=contents.tolerance,
        is_discrete=contents.is_discrete,
        roles=roles,
        periods=np.array([axis.period for axis in axes], np.float64),
        starts=np.cumsum([0, *counts], dtype=np.int64),
        nodes=np.concatenate([axis.nodes for axis in axes]),
        first_step=steps[0],
        second_step=sum(steps[1:]),
        mesh=contents.mesh,
        frames=contents.frames,
        cdf=contents.cdf,
        words=np.frombuffer(bytearray(words, "ascii"), np.int8),
    )


def axes_of(grid: Grid) -> tuple[Axis, ...]:
    """Give the axes that a record was made from."""
    nodes = np.split(grid.nodes, grid.starts[1:-1])
    columns = zip(json.loads(grid.words.tobytes()), grid.periods.tolist(), nodes, strict=True)
    return tuple(
        Axis(name, unit, period, own, tuple(labels), holds_text)
        for (name, unit, labels, holds_text), period, own in columns
    )


def grid_contents(grid: Grid) -> GridContents:
    """Undo `lay_grid`."""
    frames, cdf = grid.frames.reshape(-1, 2), grid.cdf.reshape(-1, len(grid.mesh))
    return GridContents(grid.tolerance, grid.is_discrete, axes_of(grid), grid.mesh, frames, cdf)


def schema_of(axes: tuple[Axis, ...]) -> Schema:
    """Describe a grid's columns, so that targets are read as its model read them."""

    def column(axis: Axis) -> Column:
        if not axis.labels:
            return Column(axis.name or None, unit=axis.unit or None)
        labels = axis.labels if axis.holds_text else tuple(axis.nodes.tolist())
        return Column(axis.name or None, LABEL_KIND, labels=labels)

    return Schema(tuple(map(column, axes)), has_column_axis=True)
