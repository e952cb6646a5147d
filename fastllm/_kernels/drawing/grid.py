"""One draw from a grid. ``include/fastllm_table.c`` does the same arithmetic, to the last bit.

Each column has *nodes*, and each combination of them is a *vertex*. That has an origin, a unit, and
F at each point ``origin + unit z``, for one *mesh* of z that all vertices share. Each of these is
linear between the nodes of a column of numbers, and F is linear between the points of the mesh.
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.compiler import entry, inline, routine
from ..runtime.records import Record, record
from ..runtime.spans import Bytes, Floats, Ints, Shares
from ..search import count_up_to
from .lookup import into_range

#: What a column is: labels, or the first or the second of those that hold numbers.
LABELS, FIRST_NUMBERS, SECOND_NUMBERS = range(3)
#: In place of a vertex, this says that a target is out of range.
_NOWHERE = -1
#: A level is at most this, so that some point of the mesh has a greater F.
_GREATEST_LEVEL = 1.0 - 2.0**-40


@record
class Grid(Record):
    """A table over several columns. Its vertices are in C order."""

    first_low: float  #: the ends of the columns of numbers
    first_high: float
    second_low: float
    second_high: float
    tolerance: float
    is_discrete: bool
    roles: Ints  #: for each column
    periods: Floats
    starts: Ints  #: column j has ``nodes[starts[j]:starts[j + 1]]``, ...
    nodes: Floats  #: ... which for labels are their codes
    first_step: int  #: the vertices from one node of the first column of numbers to the next
    second_step: int  #: 0 if there is no second
    mesh: Floats
    frames: Floats  #: each vertex's origin and unit
    cdf: Shares  #: a row for each vertex, from 0 to the greatest that the type holds
    words: Bytes  #: the names and the labels, for Python alone


class Position(NamedTuple):
    """Where the columns so far have put a target."""

    vertex: int  #: the least corner of its cell
    along: float  #: the share of the way across that, in the first column of numbers
    across: float  #: and in the second


@inline
def first_position() -> Position:
    """Give the position before any column."""
    return Position(0, 0.0, 0.0)


@inline
def go_on(grid: Grid, position: Position, j: int, value: float) -> Position:
    """Take a position on by a target's value in column j."""
    nodes = grid.nodes[grid.starts[j] : grid.starts[j + 1]]
    last = len(nodes) - 1
    role = grid.roles[j]
    at = into_range(value, nodes[0], nodes[last], grid.periods[j])
    node = count_up_to(nodes, 1, len(nodes) if role == LABELS else last, at) - 1
    if position.vertex == _NOWHERE or math.isnan(at) or (role == LABELS and nodes[node] != at):
        return Position(_NOWHERE, 0.0, 0.0)
    vertex = position.vertex * len(nodes) + node
    if role == LABELS:
        return Position(vertex, position.along, position.across)
    share = (at - nodes[node]) / (nodes[node + 1] - nodes[node])
    if role == FIRST_NUMBERS:
        return Position(vertex, share, position.across)
    return Position(vertex, position.along, share)


@inline
def _between(first: float, last: float, share: float) -> float:
    """Interpolate, so that equal ends give just that value."""
    return first + (last - first) * share


@inline
def _frame_at(grid: Grid, position: Position, field: int) -> float:
    near = grid.frames[2 * position.vertex + field :]
    far = near[2 * grid.second_step :]
    step = 2 * grid.first_step
    return _between(
        _between(near[0], near[step], position.along),
        _between(far[0], far[step], position.along),
        position.across,
    )


@inline
def _reached(grid: Grid, position: Position, point: int) -> float:
    """Give F at a point of the mesh. In this form, rounding cannot make it fall along that."""
    size = len(grid.mesh)
    along, across = position.along, position.across
    near = grid.cdf[position.vertex * size + point :]
    far = near[grid.second_step * size :]
    step = grid.first_step * size
    of_near = near[0] * ((1.0 - along) * (1.0 - across)) + near[step] * (along * (1.0 - across))
    of_far = far[0] * ((1.0 - along) * across) + far[step] * (along * across)
    return float(of_near + of_far)


@routine
def draw_from(grid: Grid, position: Position, u: float) -> float:
    """Give the y at which F reaches u, or NaN if an argument is out of range."""
    if position.vertex == _NOWHERE or not 0.0 <= u <= 1.0:
        return math.nan
    size = len(grid.mesh) - 1
    height = min(u, _GREATEST_LEVEL) * _reached(grid, position, size)
    point = 0
    while size > 1:
        half = size >> 1
        point += half * (_reached(grid, position, point + half) <= height)
        size -= half

    below = _reached(grid, position, point)
    share = (height - below) / (_reached(grid, position, point + 1) - below)
    z = min(_between(grid.mesh[point], grid.mesh[point + 1], share), grid.mesh[point + 1])
    y = _frame_at(grid, position, 0) + _frame_at(grid, position, 1) * z
    return float(np.ceil(y) + 0.0 if grid.is_discrete else y)


@entry
def draw_each_at(grid: Grid, at: Floats, u: Floats, out: Floats) -> None:
    """Draw for each row of targets at its own level."""
    d = len(grid.roles)
    for i in range(len(out)):
        position = first_position()
        for j in range(d):
            position = go_on(grid, position, j, at[i * d + j])
        out[i] = draw_from(grid, position, u[i])
