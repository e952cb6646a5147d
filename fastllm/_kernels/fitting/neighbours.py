"""The estimate at one cell from all the others, which its own rows then share."""

import math

from ..runtime.arena import Arena, claim
from ..runtime.compiler import inline, kernel, routine
from ..runtime.records import Record, record
from ..runtime.simd import (
    LANE_INDEX,
    LANES,
    load,
    magnitude,
    maximum,
    minimum,
    rough_exp,
    splat,
    store,
    total,
    where,
)
from ..runtime.spans import Floats
from ..weights.shapes import GAUSSIAN, compact_kernel
from .cells import Cells, Sums, sums_of

#: A Gaussian reaches so many bandwidths, but always to so many cells on each side.
_REACH, _LEAST_ON_A_SIDE = 4.0, 2
#: A window goes at most so many times round a period, by which it is as good as flat.
_MOST_TURNS = 3
#: Distances are capped at so many bandwidths, so that their fourth powers are finite.
_FURTHEST = 1e50
#: Beside a cell's own rows, the nearest other counts as if at most this squared distance away.
_FAINTEST = 400.0
#: This share of u's mean square, and of its unit, is added to its variance.
_RIDGE = 1e-9


@record
class Neighbours(Record):
    """The cells that have any mass, with their copies in other periods; and one cell's window."""

    is_linear: bool  #: whether the fit is a line, and not a constant
    count: int
    number: Floats  #: of the cell
    centre: Floats  #: its mean x
    mass: Floats
    y: Floats  #: its sums, with u measured from the centre
    uu: Floats
    uy: Floats

    cell: int  #: the one at hand, ...
    after: int  #: ... and the first of these that is not before it
    begin: int  #: its window is ``begin:end``, and only moves on
    end: int
    gaps: Floats  #: the u of each in the window, from the cell's origin
    weights: Floats  #: of each unit of mass
    scale: float  #: the kernel at the nearest
    strength: float  #: the mass at the target that would tell as much as they all do
    gross: float  #: ``sum(|w|)``


@kernel
def line_through(sums: Sums, is_linear: bool) -> tuple[float, float]:
    """Give the mean u of some rows, and the inverse of its variance; 0 for a constant."""
    centre = sums.u / sums.mass
    square = sums.uu / sums.mass
    return centre, 1.0 / (square - centre * centre + _RIDGE * (1.0 + square)) if is_linear else 0.0


@inline
def _reach(cells: Cells) -> float:
    return cells.bandwidth * (_REACH if cells.shape == GAUSSIAN else 1.0)


@routine
def lay_neighbours(arena: Arena, cells: Cells, near: Neighbours) -> None:
    """Claim room for some cells, and for any that they are merged into."""
    size = (2 * _MOST_TURNS + 1 if cells.period else 1) * cells.count + LANES
    near.number = claim(arena, size)
    near.centre = claim(arena, size)
    near.mass = claim(arena, size)
    near.y = claim(arena, size)
    near.uu = claim(arena, size)
    near.uy = claim(arena, size)
    near.gaps = claim(arena, size)
    near.weights = claim(arena, size)


@routine
def list_neighbours(cells: Cells, near: Neighbours) -> None:
    """List some cells, for windows at each in turn."""
    turns = int(min(_reach(cells) / cells.period + 1.0, _MOST_TURNS)) if cells.period else 0
    near.cell = -1
    k = near.begin = near.end = 0
    for turn in range(-turns, turns + 1):
        if turn == 0:
            near.after = k
        for c in range(cells.count):
            sums = sums_of(cells, c)
            if sums.mass:
                u = sums.u / sums.mass
                near.number[k] = c
                near.centre[k] = cells.x[cells.begin[c]] + cells.unit * u + turn * cells.period
                near.mass[k] = sums.mass
                near.y[k] = sums.y
                near.uu[k] = sums.uu - u * sums.u
                near.uy[k] = sums.uy - u * sums.y
                k += 1
    near.count = k


@inline
def _move_window(cells: Cells, c: int, at: float, near: Neighbours) -> tuple[int, int, float]:
    """Give the window at a cell's middle, and the distance to the nearest other in bandwidths."""
    while near.after < near.count and near.centre[near.after] < cells.x[cells.begin[c]]:
        near.after += 1
    before = near.after - 1
    after = near.after + (near.after < near.count and near.number[near.after] == c)
    reach = _reach(cells)
    while near.begin < near.count and at - near.centre[near.begin] >= reach:
        near.begin += 1
    while near.end < near.count and near.centre[near.end] - at < reach:
        near.end += 1
    if cells.shape != GAUSSIAN:
        return near.begin, near.end, 0.0
    nearest = at - near.centre[before] if before >= 0 else math.inf
    nearest = min(nearest, near.centre[after] - at if after < near.count else math.inf)
    begin = min(near.begin, max(before + 1 - _LEAST_ON_A_SIDE, 0))
    end = max(near.end, min(after + _LEAST_ON_A_SIDE, near.count))
    return begin, end, min(nearest / cells.bandwidth, _FURTHEST)


@routine
def weigh_others(cells: Cells, c: int, near: Neighbours) -> tuple[Sums, int, int]:
    """Weigh the other cells for an estimate at one. Give their sums, and the range that they span.

    The kernel is taken over that of the nearest, and u from the cell's origin.
    """
    origin = cells.x[cells.begin[c]]
    half = (cells.x[cells.begin[c + 1] - 1] - origin) / 2
    begin, end, nearest = _move_window(cells, c, origin + half, near)
    near.scale = math.exp(-0.5 * min(nearest * nearest, _FAINTEST))
    mass = u = y = uu = uy = splat(0.0)
    for k in range(begin, end, LANES):
        apart = load(near.centre, k) - origin
        gap = minimum(maximum(apart * cells.per_unit, -_FURTHEST), _FURTHEST)
        distance = minimum(magnitude(apart - half) * (1.0 / cells.bandwidth), _FURTHEST)
        if cells.shape == GAUSSIAN:
            weight = rough_exp(minimum(-0.5 * (distance - nearest) * (distance + nearest), 0.0))
        else:
            weight = compact_kernel(cells.shape, 1.0 - distance)
        weight = where(load(LANE_INDEX, 0) < end - k, weight, 0.0)
        weight = where(magnitude(load(near.number, k) - c) > 0.5, weight, 0.0)
        store(near.gaps, k, gap)
        store(near.weights, k, weight)
        part = weight * load(near.mass, k)
        mass = mass + part
        u = u + part * gap
        y = y + weight * load(near.y, k)
        uu = uu + part * gap * gap + weight * load(near.uu, k)
        uy = uy + weight * (gap * load(near.y, k) + load(near.uy, k))
    others = Sums(total(mass), total(u), total(y), total(uu), total(uy), 0.0)
    near.strength = near.gross = 0.0
    if not others.mass > 0.0:
        return others, 0, 0

    centre, precision = line_through(others, near.is_linear)
    beyond = half * cells.per_unit - centre
    near.strength = near.scale * others.mass / (1.0 + precision * beyond * beyond)
    gross = splat(0.0)
    for k in range(begin, end, LANES):
        tilt = 1.0 + precision * beyond * (load(near.gaps, k) - centre)
        weight = load(near.weights, k) * tilt * (1.0 / others.mass)
        store(near.weights, k, weight)
        gross = gross + magnitude(weight) * load(near.mass, k)
    near.gross = total(gross)
    return others, begin, end
