"""Leave-one-out losses on cells, which rank one regressor's bandwidths much as exact ones do.

A cell's curve is the estimate from the other cells, joined by its own rows as a point mass. A row's
losses without itself then follow from its leverage. CRPS is summed over a few thresholds, and a
ramp stands for the smoothing in y. ``llh`` and ``anw`` are scored as ``llm`` is.
"""

import math

from ..codes import LC, LL, NOBODY
from ..data import count_at
from ..runtime.arena import Arena, claim, claim_blank, claim_ints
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
    total,
    where,
)
from ..runtime.spans import Floats, Ints
from ..runtime.sums import dot
from ..search import count_up_to
from .cells import Cells, count_rows, merge_cells, plus, smoothed, sums_of
from .neighbours import Neighbours, lay_neighbours, line_through, list_neighbours, weigh_others
from .rows import Observations
from .summaries import (
    Ranked,
    Subset,
    clip,
    clip_each,
    fences,
    for_each_row,
    gathered,
    median,
    quantile,
    range_of,
    rank,
    spread,
    sum_of,
    thin,
)

#: The rows that are scored: so many, and a share of all, up to a limit.
SCORED_ROWS, SCORED_SHARE, MOST_SCORED = 4000, 0.01, 50_000
#: A limit on a standardised response, which keeps its square finite under any line.
_GREATEST_RESPONSE = 1e50
#: The thresholds, which lie half evenly in y without this share at each end, and half in its rank.
_THRESHOLDS, _OUTERMOST = 4 * LANES, 0.01
#: A ramp of so many ``h0`` has the variance of the normal law. None is under this many units.
_RAMP, _NARROWEST_RAMP = math.sqrt(12), 1e-100
#: So many hopeless bandwidths in a row end a sweep.
_LOST_IN_A_ROW = 3
#: After so many folds and rows, a narrow bandwidth is out if its CRPS is this times the least.
_FOLDS_TO_JUDGE, _ROWS_TO_JUDGE, _BEHIND = 2, 500, 1.02
#: A curve is corrected if its weights' sizes add up to more than this.
_PLAINLY_NEGATIVE = 1.002
#: From this leverage on, a corrected mean is less and less the line's, and more the curve's own.
_FAR_OUT = 4.0
#: A row that leaves under this share of its fit to the others does so by rounding.
_LEAST_LEFT = 1e-12


@record
class Scoring(Record):
    """Rows whose responses are ready to be predicted."""

    rows: Observations
    method: int
    shape: int  #: of the kernel
    scored: Subset
    unit: float
    y: Floats  #: centred, and in that unit. Those so wild that any loss is theirs are pulled in
    thresholds: Floats  #: if CRPS is wanted
    widths: Floats  #: of the stretch of y that each stands for
    end: float  #: of the last stretch
    h0: float  #: in y's own units
    is_of_finite: bool  #: whether it is ready, and holds just the finite standard responses
    are_residuals: bool  #: whether a trend has been taken out
    wants_mean: bool  #: whether its squared error is scored too


@record
class Scored(Record):
    """Some rows to predict, with copies of their values, which then lie close in memory."""

    rows: Ints
    weight: Floats
    x: Floats
    y: Floats
    mass: Floats  #: that is left out with each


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
def prepare_scoring(arena: Arena, scoring: Scoring, has_curves: bool) -> None:
    """Standardise the responses of a scoring's rows, and place any thresholds."""
    rows = scoring.rows
    n = len(rows.y)
    scored = scoring.scored
    most = min(SCORED_ROWS + int(SCORED_SHARE * rows.size), MOST_SCORED)
    thin(arena, rows.mass, rows.count, most, scored)
    typical = Ranked()
    rank(arena, gathered(arena, rows.y, scored.rows), scored.weight, scored.count, typical)
    low, high = fences(typical)
    clip_each(typical.values, low, high)
    centre = quantile(typical, 0.5)
    unit = scoring.unit = spread(typical) or 1.0
    scoring.y = claim_blank(arena, n)
    for i in range(n):
        standard = (clip(rows.y[i], low, high) - centre) / unit
        scoring.y[i] = clip(standard, -_GREATEST_RESPONSE, _GREATEST_RESPONSE)

    count = _THRESHOLDS if has_curves else 0
    scoring.thresholds = claim(arena, count)
    scoring.widths = claim(arena, count)
    low = quantile(typical, _OUTERMOST)
    high = quantile(typical, 1.0 - _OUTERMOST)
    before = 0.0
    for j in range(count + has_curves):
        edge = (quantile(typical, j / count) + low + (high - low) * (j / count)) / 2
        edge = clip((edge - centre) / unit, -_GREATEST_RESPONSE, _GREATEST_RESPONSE)
        if j:
            scoring.thresholds[j - 1] = (before + edge) / 2
            scoring.widths[j - 1] = edge - before
        before = scoring.end = edge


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
        at = int(near.number[k]) * _THRESHOLDS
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
        own = load(below, c * _THRESHOLDS + j) * (1.0 / local.strength)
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
def _move_to(scoring: Scoring, local: Local, row: int) -> None:
    """Make a row's cell the one at hand. Rows must come in order."""
    near = local.near
    if row >= local.cells.begin[near.cell + 1]:
        while row >= local.cells.begin[near.cell + 1]:
            near.cell += 1
        _estimate(scoring, local, near.cell)


@inline
def _line_error(local: Local, x: float, y: float, mass: float) -> tuple[float, float]:
    """Give a row's error from the line without it, and its leverage there."""
    u = (x - local.origin) * local.cells.per_unit
    leverage = local.precision * u * u
    error = y - local.mean - local.slope * u
    if not local.is_in:
        return error, leverage
    left = max(local.mass - mass * (1.0 + leverage), _LEAST_LEFT * local.mass)
    growth = local.mass / left
    return error * growth, leverage * growth


@routine
def _add_losses(scoring: Scoring, local: Local, scored: Scored) -> tuple[float, float]:
    """Add up the weighted CRPS and squared errors of some rows. NaN shows one with no estimate."""
    is_corrected = local.near.is_linear and scoring.method != LL
    crps = splat(0.0)
    mse = 0.0
    for k in range(len(scored.rows)):
        _move_to(scoring, local, scored.rows[k])
        if not local.mass > 0.0:
            return math.nan, math.nan
        y = scored.y[k]
        growth = 1.0
        if local.is_in:
            left = max(local.strength - scored.mass[k], _LEAST_LEFT * local.strength)
            growth = local.strength / left
        loss = splat(0.0)
        for j in range(0, _THRESHOLDS, LANES):
            without = load(local.curve, j)
            if local.is_in:
                without = growth * without - (growth - 1.0) * smoothed(local.cells, j, y)
            miss = without - where(load(scoring.thresholds, j) >= y, 1.0, 0.0)
            loss = loss + load(scoring.widths, j) * miss * miss
        crps = crps + scored.weight[k] * loss
        if not scoring.wants_mean:
            continue

        error, leverage = _line_error(local, scored.x[k], y, scored.mass[k])
        if is_corrected:
            finer = error - growth * (y - local.raw_mean)
            finer *= _FAR_OUT / leverage if leverage > _FAR_OUT else 1.0
            error = growth * (y - local.corrected_mean) + finer
        mse += scored.weight[k] * error * error
    return total(crps), mse


@routine
def _open(arena: Arena, scoring: Scoring, bandwidth: float, fold: int, local: Local) -> None:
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
def _take_scored(arena: Arena, scoring: Scoring, fold: int, scored: Scored) -> None:
    """Take the scored rows of a fold, or all of them."""
    subset = scoring.scored
    rows = claim_ints(arena, len(subset.rows))
    scored.weight = claim_blank(arena, len(rows))
    count = 0
    for k in range(len(rows)):
        rows[count] = subset.rows[k]
        scored.weight[count] = subset.weight[k]
        count += fold == NOBODY or scoring.rows.fold[subset.rows[k]] == fold
    scored.rows = rows[:count]
    scored.x = gathered(arena, scoring.rows.x, scored.rows)
    scored.y = gathered(arena, scoring.y, scored.rows)
    mass = gathered(arena, scoring.rows.mass, scored.rows)
    scored.mass = for_each_row(arena, mass, gathered(arena, scoring.rows.count, scored.rows))


@routine
def sweep(
    arena: Arena, scoring: Scoring, bandwidths: Floats, hopeless: float, crps: Floats, mse: Floats
) -> tuple[int, int]:
    """Add the mean losses under each of some ascending bandwidths; NaN if a row has no estimate.

    Without folds, stop once a few in a row have a CRPS of ``hopeless`` times the least. With folds,
    residuals drop the narrowest as they fall behind. Give the range that was scored in full.
    """
    whole = sum_of(scoring.scored.weight)
    local = Local()
    local.cells.thresholds = scoring.thresholds
    local.cells.steepness = 1.0 / max(_RAMP * scoring.h0 / scoring.unit, _NARROWEST_RAMP)
    scored = Scored()
    least = math.inf
    lost = first = seen = 0
    mark = arena.needed
    for fold in range(0 if scoring.rows.folds else NOBODY, scoring.rows.folds):
        if scoring.are_residuals and fold >= _FOLDS_TO_JUDGE and seen >= _ROWS_TO_JUDGE:
            leader = range_of(crps[first:])[0]
            while crps[first] > _BEHIND * leader:
                first += 1
        _open(arena, scoring, bandwidths[0], fold, local)
        _take_scored(arena, scoring, fold, scored)
        seen += len(scored.rows)
        for k in range(len(bandwidths)):
            if k:
                merge_cells(local.cells, bandwidths[k])
            if k < first:
                continue
            list_neighbours(local.cells, local.near)
            sums = _add_losses(scoring, local, scored)
            crps[k] += sums[0] / whole
            mse[k] += sums[1] / whole
            least = min(least, crps[k])
            lost = lost + 1 if crps[k] > hopeless * least and not local.by_folds else 0
            if lost == _LOST_IN_A_ROW:
                return first, k + 1
        arena.needed = mark
    return first, len(bandwidths)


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
        _open(arena, scoring, bandwidth, fold, local)
        list_neighbours(local.cells, local.near)
        for k in range(len(errors)):
            row = some[k] if len(some) else k
            if not local.by_folds or rows.fold[row] == fold:
                _move_to(scoring, local, row)
                mass = rows.mass[row] / count_at(rows.count, row)
                errors[k] = _line_error(local, rows.x[row], scoring.y[row], mass)[0]
    return errors


@routine
def typical_squares(arena: Arena, scoring: Scoring, count: int, local: Local) -> float:
    """Give the median ``sum(w^2)`` at so many rows, with all in, at the open cells' bandwidth."""
    some = Subset()
    thin(arena, scoring.scored.weight, scoring.scored.count, count, some)
    squares = claim(arena, len(some.rows))
    if local.by_folds:
        _open(arena, scoring, local.cells.bandwidth, NOBODY, local)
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
