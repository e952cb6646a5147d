"""Leave-one-out losses on cells, which rank one regressor's bandwidths much as exact ones do.

CRPS is summed over a few thresholds, and a ramp stands for the smoothing in y. ``llh`` and ``anw``
are scored as ``llm`` is.
"""

import math

from ..codes import LL, NOBODY
from ..runtime.arena import Arena, claim_blank, claim_ints
from ..runtime.compiler import routine
from ..runtime.records import Record, record
from ..runtime.simd import (
    LANES,
    load,
    splat,
    total,
    where,
)
from ..runtime.spans import Floats, Ints
from ..runtime.sums import sum_of
from .cells import merge_cells, smoothed
from .left_out import LEAST_LEFT, Local, line_error, move_to, open_cells
from .neighbours import list_neighbours
from .scoring import THRESHOLDS, Scoring
from .summaries import for_each_row, gathered, range_of

#: A ramp of so many ``h0`` has the variance of the normal law. None is under this many units.
_RAMP, _NARROWEST_RAMP = math.sqrt(12), 1e-100
#: So many hopeless bandwidths in a row end a sweep.
_LOST_IN_A_ROW = 3
#: After so many folds and rows, a narrow bandwidth is out if its CRPS is this times the least.
_FOLDS_TO_JUDGE, _ROWS_TO_JUDGE, _BEHIND = 2, 500, 1.02
#: From this leverage on, a corrected mean is less and less the line's, and more the curve's own.
_FAR_OUT = 4.0


@record
class Scored(Record):
    """Some rows to predict, with copies of their values, which then lie close in memory."""

    rows: Ints
    weight: Floats
    x: Floats
    y: Floats
    mass: Floats  #: that is left out with each


@routine
def _add_losses(scoring: Scoring, local: Local, scored: Scored) -> tuple[float, float]:
    """Add up the weighted CRPS and squared errors of some rows. NaN shows one with no estimate."""
    is_corrected = local.near.is_linear and scoring.method != LL
    crps = splat(0.0)
    mse = 0.0
    for k in range(len(scored.rows)):
        move_to(scoring, local, scored.rows[k])
        if not local.mass > 0.0:
            return math.nan, math.nan
        y = scored.y[k]
        growth = 1.0
        if local.is_in:
            left = max(local.strength - scored.mass[k], LEAST_LEFT * local.strength)
            growth = local.strength / left
        loss = splat(0.0)
        for j in range(0, THRESHOLDS, LANES):
            without = load(local.curve, j)
            if local.is_in:
                without = growth * without - (growth - 1.0) * smoothed(local.cells, j, y)
            miss = without - where(load(scoring.thresholds, j) >= y, 1.0, 0.0)
            loss = loss + load(scoring.widths, j) * miss * miss
        crps = crps + scored.weight[k] * loss
        if not scoring.wants_mean:
            continue

        error, leverage = line_error(local, scored.x[k], y, scored.mass[k])
        if is_corrected:
            finer = error - growth * (y - local.raw_mean)
            finer *= _FAR_OUT / leverage if leverage > _FAR_OUT else 1.0
            error = growth * (y - local.corrected_mean) + finer
        mse += scored.weight[k] * error * error
    return total(crps), mse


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
        open_cells(arena, scoring, bandwidths[0], fold, local)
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
