"""The cells that stand for the rows while bandwidths are scored: runs of rows, narrow beside one.

Each holds the sums of a local line, and its weight under each of a few thresholds of y. A wider
bandwidth merges them, so all the candidates together cost little more than one pass over the rows.
"""

import math
from typing import NamedTuple

from ..codes import TINY
from ..runtime.arena import Arena, claim_blank, claim_ints
from ..runtime.compiler import inline, kernel, routine
from ..runtime.records import Record, record
from ..runtime.simd import LANES, Vector, fill, load, maximum, minimum, store
from ..runtime.spans import Floats, Ints
from ..weights.shapes import GAUSSIAN
from .candidates import HALF_WIDTH

#: A cell is at most this share of a Gaussian's bandwidth, and of the range of x. Neither is a
#: simple fraction, so that on an even design no row lies on a limit.
_OF_A_BANDWIDTH, _OF_THE_RANGE = 0.7013, 0.0617
#: The doubles that each cell's sums take.
_SUMS = 6


class Sums(NamedTuple):
    """Of some rows' masses, times powers of y and of u, which is x from an origin in some unit."""

    mass: float
    u: float
    y: float
    uu: float
    uy: float
    squares: float  #: of the masses


@record
class Cells(Record):
    """Of the rows outside one fold, or of all. A cell's origin is its first x."""

    x: Floats  #: of all the rows, ...
    counts: Floats  #: ... and their counts
    period: float
    shape: int  #: of the kernel
    thresholds: Floats  #: whole vectors of them, or none
    steepness: float  #: of the ramp that smooths each response; finite, even for a step
    bandwidth: float
    unit: float
    per_unit: float
    count: int
    begin: Ints  #: cell c spans the rows ``begin[c]:begin[c + 1]``
    sums: Floats
    below: Floats  #: each cell's mass under each threshold, once y is smoothed


@inline
def sums_of(cells: Cells, c: int) -> Sums:
    """Read a cell's sums."""
    own = cells.sums[c * _SUMS :]
    return Sums(own[0], own[1], own[2], own[3], own[4], own[5])


@inline
def _squared_mass(cells: Cells, i: int, mass: float) -> float:
    """Add up the squared masses of the equal rows that share one."""
    return mass * mass / cells.counts[i] if len(cells.counts) else mass * mass


@inline
def _with_row(sums: Sums, mass: float, u: float, y: float, square: float) -> Sums:
    return Sums(
        sums.mass + mass,
        sums.u + mass * u,
        sums.y + mass * y,
        sums.uu + mass * u * u,
        sums.uy + mass * u * y,
        sums.squares + square,
    )


@inline
def smoothed(cells: Cells, j: int, y: float) -> Vector:
    """Give the share of a response that lies under the thresholds from number j on."""
    return minimum(maximum((load(cells.thresholds, j) - y) * cells.steepness + 0.5, 0.0), 1.0)


@kernel
def plus(sums: Sums, weight: float, more: Sums, shift: float) -> Sums:
    """Add more sums with some weight. Their origin lies ``shift`` beyond that of the first."""
    u = more.u + shift * more.mass
    return Sums(
        sums.mass + weight * more.mass,
        sums.u + weight * u,
        sums.y + weight * more.y,
        sums.uu + weight * (more.uu + shift * (more.u + u)),
        sums.uy + weight * (more.uy + shift * more.y),
        sums.squares + weight * more.squares,
    )


@inline
def _put(cells: Cells, c: int, sums: Sums, ratio: float) -> None:
    """Write a cell's sums, with u multiplied by a ratio."""
    own = cells.sums[c * _SUMS :]
    own[0] = sums.mass
    own[1] = sums.u * ratio
    own[2] = sums.y
    own[3] = sums.uu * ratio * ratio
    own[4] = sums.uy * ratio
    own[5] = sums.squares


@routine
def _set_bandwidth(cells: Cells, bandwidth: float) -> float:
    """Take up a bandwidth, and give the widest that a cell may then be."""
    whole = cells.x[len(cells.x) - 1] - cells.x[0]
    cells.bandwidth = bandwidth
    cells.unit = max(min(bandwidth, whole or math.inf), TINY)
    cells.per_unit = 1.0 / cells.unit
    deviation = bandwidth if cells.shape == GAUSSIAN else bandwidth / HALF_WIDTH
    return min(_OF_A_BANDWIDTH * deviation, _OF_THE_RANGE * whole)


@routine
def count_rows(arena: Arena, cells: Cells, y: Floats, mass: Floats, bandwidth: float) -> None:
    """Count rows into cells for a bandwidth. Those that are left out have no mass."""
    x = cells.x
    width = _set_bandwidth(cells, bandwidth)
    most = len(x) if width == 0.0 else int(min(len(x), (x[len(x) - 1] - x[0]) / width + 2.0))
    levels = len(cells.thresholds)
    cells.begin = claim_ints(arena, most + 1)
    cells.sums = claim_blank(arena, most * _SUMS)
    cells.below = claim_blank(arena, most * levels)
    c = i = 0
    while i < len(x):
        origin = x[i]
        below = cells.below[c * levels :]
        fill(below, 0, levels, 0.0)
        sums = Sums(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        while i < len(x) and x[i] - origin <= width:
            u = (x[i] - origin) * cells.per_unit
            sums = _with_row(sums, mass[i], u, y[i], _squared_mass(cells, i, mass[i]))
            for j in range(0, levels if mass[i] else 0, LANES):
                counted = mass[i] * smoothed(cells, j, y[i])
                store(below, j, load(below, j) + counted)
            i += 1
        _put(cells, c, sums, 1.0)
        c += 1
        cells.begin[c] = i
    cells.count = c


@routine
def merge_cells(cells: Cells, bandwidth: float) -> None:
    """Merge neighbouring cells, as far as a wider bandwidth allows."""
    x = cells.x
    old_unit = cells.unit
    width = _set_bandwidth(cells, bandwidth)
    levels = len(cells.thresholds)
    c = old = 0
    while old < cells.count:
        origin = x[cells.begin[old]]
        sums = sums_of(cells, old)
        for j in range(0, levels, LANES):
            store(cells.below, c * levels + j, load(cells.below, old * levels + j))
        old += 1
        while old < cells.count and x[cells.begin[old + 1] - 1] - origin <= width:
            sums = plus(sums, 1.0, sums_of(cells, old), (x[cells.begin[old]] - origin) / old_unit)
            for j in range(0, levels, LANES):
                joined = load(cells.below, c * levels + j) + load(cells.below, old * levels + j)
                store(cells.below, c * levels + j, joined)
            old += 1
        _put(cells, c, sums, old_unit / cells.unit)
        c += 1
        cells.begin[c] = cells.begin[old]
    cells.count = c
