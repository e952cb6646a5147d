"""The estimate at each cell in turn, and each row's error from the line without it.

A cell's curve is the estimate from the other cells, joined by its own rows as a point mass. What
leaving a row out would do then follows from its leverage.
"""

import math

from ..codes import LC, LL, NOBODY
from ..data import count_at
from ..runtime.arena import Arena, claim, claim_blank
from ..runtime.compiler import inline, routine
from ..runtime.records import Record, record
from ..runtime.simd import (
    LANES,
    fill,
    largest,
    last,
    load,
    maximum,
    running_max,
    splat,
    store,
)
from ..runtime.spans import Floats, Ints
from ..runtime.sums import dot
from ..search import count_up_to
from .cells import Cells, count_rows, plus, sums_of
from .neighbours import Neighbours, lay_neighbours, line_through, list_neighbours, weigh_others
from .scoring import THRESHOLDS, Scoring
from .summaries import (
    Subset,
    median,
    thin,
)

#: A curve is corrected if its weights' sizes add up to more than this.
_PLAINLY_NEGATIVE = 1.002
#: A row that leaves under this share of its fit to the others does so by rounding.
LEAST_LEFT = 1e-12


@record
class Local(Record):
    """The estimate at the cell at hand, with all its own rows in, unless it has only one."""

    cells: Cells
    near: Neighbours
    by_folds: bool  #: whether the rows to predict are in a fold that the cells are without
    is_in: bool  #: whether they count in it
    mass: float  #: under the kernel; 0 if there is no estimate
    origin: float  #: the line passes through this x, ...
    mean: float  #: ... at this height
    slope: float  #: for a unit of u
    precision: float  #: of u
    strength: float  #: the mass at the target that would tell as much
    curve: Floats  #: F at each threshold
    raw_mean: float  #: of the curve, before any correction, ...
    corrected_mean: float  #: ... and after it


@routine
def open_cells(arena: Arena, scoring: Scoring, bandwidth: float, fold: int, local: Local) -> None:
    """Count the rows into cells, without any fold. The thresholds must be set."""
    rows = scoring.rows
    local.cells.x = rows.x
    local.cells.counts = rows.count
    local.cells.period = rows.given.period
    local.cells.shape = scoring.shape
    local.near.is_linear = scoring.method != LC
    local.curve = claim(arena, len(local.cells.thresholds))
    local.by_folds = fold != NOBODY
    mass = claim_blank(arena, len(rows.mass)) if local.by_folds else rows.mass
    for i in range(len(mass) if local.by_folds else 0):
        mass[i] = rows.mass[i] * (rows.fold[i] != fold)
    count_rows(arena, local.cells, scoring.y, mass, bandwidth)
    lay_neighbours(arena, local.cells, local.near)


@routine
def _correct(scoring: Scoring, local: Local) -> None:
    """Make the curve monotone, as ``llm`` does."""
    curve = local.curve
    peak = splat(0.0)
    for j in range(0, len(curve), LANES):
        peak = maximum(running_max(load(curve, j)), peak)
        store(curve, j, peak)
        peak = last(peak)
    scale = 1.0 / max(largest(peak), 1.0)
    for j in range(0, len(curve), LANES):
        store(curve, j, load(curve, j) * scale)
    local.corrected_mean = scoring.end - dot(curve, scoring.widths)


@routine
def _mix_curve(scoring: Scoring, local: Local, c: int, begin: int, end: int) -> None:
    """Join the curves of a window's cells, and that of cell c itself if its rows count."""
    near = local.near
    below = local.cells.below
    first = second = third = fourth = splat(0.0)
    for k in range(begin, end):
        at = int(near.number[k]) * THRESHOLDS
        first = first + near.weights[k] * load(below, at)
        second = second + near.weights[k] * load(below, at + LANES)
        third = third + near.weights[k] * load(below, at + 2 * LANES)
        fourth = fourth + near.weights[k] * load(below, at + 3 * LANES)
    curve = local.curve
    store(curve, 0, first)
    store(curve, LANES, second)
    store(curve, 2 * LANES, third)
    store(curve, 3 * LANES, fourth)
    of_others = near.strength / local.strength
    for j in range(0, len(curve) if of_others < 1.0 else 0, LANES):
        own = load(below, c * THRESHOLDS + j) * (1.0 / local.strength)
        store(curve, j, own + of_others * load(curve, j))
    if near.is_linear and scoring.method != LL:
        local.raw_mean = local.corrected_mean = scoring.end - dot(curve, scoring.widths)
        if near.gross > _PLAINLY_NEGATIVE:
            _correct(scoring, local)


@routine
def _estimate(scoring: Scoring, local: Local, c: int) -> None:
    """Find the estimate at a cell."""
    cells = local.cells
    sums, begin, end = weigh_others(cells, c, local.near)
    own = sums_of(cells, c)
    first = cells.begin[c]
    has_several = cells.begin[c + 1] - first > 1 or count_at(cells.counts, first) > 1.0
    local.is_in = has_several and not local.by_folds
    local.strength = local.near.strength
    if local.is_in or (local.by_folds and own.mass > 0.0):
        sums = plus(own, local.near.scale, sums, 0.0)
        local.strength += own.mass
    local.mass = sums.mass
    if not sums.mass > 0.0:
        local.mean = math.nan
        return
    centre, local.precision = line_through(sums, local.near.is_linear)
    local.origin = cells.x[first] + cells.unit * centre
    local.mean = sums.y / sums.mass
    local.slope = local.precision * (sums.uy / sums.mass - centre * local.mean)
    if len(local.curve):
        _mix_curve(scoring, local, c, begin, end)


@inline
def move_to(scoring: Scoring, local: Local, row: int) -> None:
    """Make a row's cell the one at hand. Rows must come in order."""
    near = local.near
    if row >= local.cells.begin[near.cell + 1]:
        while row >= local.cells.begin[near.cell + 1]:
            near.cell += 1
        _estimate(scoring, local, near.cell)


@inline
def line_error(local: Local, x: float, y: float, mass: float) -> tuple[float, float]:
    """Give a row's error from the line without it, and its leverage there."""
    u = (x - local.origin) * local.cells.per_unit
    leverage = local.precision * u * u
    error = y - local.mean - local.slope * u
    if not local.is_in:
        return error, leverage
    left = max(local.mass - mass * (1.0 + leverage), LEAST_LEFT * local.mass)
    growth = local.mass / left
    return error * growth, leverage * growth


@routine
def line_errors(
    arena: Arena, scoring: Scoring, bandwidth: float, some: Ints, local: Local
) -> Floats:
    """Give the error of the line without each of some rows or its fold; NaN if there is none.

    If no rows are named, it is for all of them. The last cells are left open.
    """
    rows = scoring.rows
    errors = claim(arena, len(some) or len(rows.x))
    mark = arena.needed
    for fold in range(0 if rows.folds else NOBODY, rows.folds):
        arena.needed = mark
        open_cells(arena, scoring, bandwidth, fold, local)
        list_neighbours(local.cells, local.near)
        for k in range(len(errors)):
            row = some[k] if len(some) else k
            if not local.by_folds or rows.fold[row] == fold:
                move_to(scoring, local, row)
                mass = rows.mass[row] / count_at(rows.count, row)
                errors[k] = line_error(local, rows.x[row], scoring.y[row], mass)[0]
    return errors


@routine
def typical_squares(arena: Arena, scoring: Scoring, count: int, local: Local) -> float:
    """Give the median ``sum(w^2)`` at so many rows, with all in, at the open cells' bandwidth."""
    some = Subset()
    thin(arena, scoring.scored.weight, scoring.scored.count, count, some)
    squares = claim(arena, len(some.rows))
    if local.by_folds:
        open_cells(arena, scoring, local.cells.bandwidth, NOBODY, local)
    cells = local.cells
    near = local.near
    list_neighbours(cells, near)
    weights = claim(arena, cells.count)
    for j in range(len(squares)):
        c = count_up_to(cells.begin, 0, cells.count, scoring.scored.rows[some.rows[j]]) - 1
        _, begin, end = weigh_others(cells, c, near)
        fill(weights, 0, cells.count, 0.0)
        weights[c] = 1.0
        for k in range(begin, end):  # a row's copies in other periods are one row
            weights[int(near.number[k])] += near.strength * near.weights[k]
        whole = sums_of(cells, c).mass + near.strength
        for k in range(cells.count):
            squares[j] += (weights[k] / whole) * (weights[k] / whole) * sums_of(cells, k).squares
    return median(arena, squares, some.weight, some.count)
