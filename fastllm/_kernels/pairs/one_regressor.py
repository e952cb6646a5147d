"""One regressor: a pair's weights, by the cheapest route that is accurate enough for it.

The ladder and the tree each bound their own error for the pair at hand. Where the local fit is
ill-conditioned, as in gaps and beyond the data, the bound fails and the next route is taken.
"""

import math

from ..codes import (
    ANW,
    EMPTY_WINDOW,
    GAUSSIAN,
    LC,
    LLH,
    NO_SOLUTION,
    OK,
    SINGULAR,
    TRIANGULAR,
    TRICUBE,
)
from ..compression.rows import Listing, list_blocks, list_rung, round_out
from ..runtime.compiler import inline, kernel
from ..state import Data, Estimator, Ladder, Rows, Sources, State, Tree
from ..weights.balance import balance
from ..weights.sources import (
    LEAST_VARIANCE,
    Line,
    Weighed,
    amplification,
    apply_kernel,
    centre_on_heaviest,
    fit_line,
    lever,
    list_observations,
    pad,
    rescale,
    subtract,
    tilt,
)
from ..weights.window import count_up_to, first_beyond, window

#: The relative rounding error of a sum of rows.
_ROUNDING = 1e-15
#: A table leaves out rows 19 bandwidths from its targets, whose kernel weight is under 1e-78. The
#: ladder cannot see how heavy they are, so it needs this much weight of its own.
_LEAST_TOTAL = 1e-50
#: Gaps whose variance is under this share of their squared mean have lost three digits.
_OFF_CENTRE = 1e-6
#: Weights for each unit of mass could overflow if a sum that divides them were under this.
_LEAST_SUM = 1e-200
#: The furthest that a line is followed, in widths of the window.
_FURTHEST = 1e100


@inline
def _gap(at: float, origin: float, unit: float) -> float:
    """Measure to the target, but no further than the weights could bear."""
    return min(max((at - origin) / unit, -_FURTHEST), _FURTHEST)


@inline
def _is_lopsided(line: Line, needs_slope: bool) -> bool:
    """Tell whether the masses are so unequal that a line must be measured from the heaviest."""
    if not needs_slope:
        return line.total < _LEAST_SUM
    centred = line.variance >= _OFF_CENTRE * line.centre * line.centre
    return not (centred and line.total * line.variance >= _LEAST_SUM)


@inline
def _from_ladder(
    sources: Sources,
    data: Data,
    rows: Rows,
    ladder: Ladder,
    estimator: Estimator,
    at: float,
    b: float,
    leave: int,
) -> Weighed:
    refused = Weighed(OK, 0, 0, False, False)
    rung = count_up_to(ladder.least, 0, len(ladder.least), b) - 1
    if rung < 0:
        return refused
    reach = ladder.reach[rung]
    listed, blur = list_rung(sources, 0, rows, ladder, rung, reach, at, 0.0, b)
    if listed <= 0:
        return refused
    count, own = listed, 0.0
    if leave >= 0:
        count, own = subtract(sources, listed, data, leave, 0.0), data.mass[leave]
        sources.weight[listed] = 1.0
        pad(sources, count)
    line = fit_line(sources, count)
    gross = 1.0 + own / line.total
    line = Line(line.total, line.centre, line.residue, line.variance - blur * gross)
    if not (line.total > _LEAST_TOTAL and line.variance > 0.0):
        return refused

    arm = 0.0 if estimator.method == LC else lever(line, 0.0)
    stray = estimator.precision.node_error * gross + ladder.cut[rung] / line.total
    negative = abs(arm) * (reach + abs(arm)) > line.variance
    accurate = stray * amplification(line, arm, reach) <= estimator.precision.tolerance
    if not accurate or (negative and estimator.method == LLH):
        return refused
    tilt(sources, count, line, arm, -math.inf)
    return Weighed(OK, listed, count, True, negative)


@kernel
def _list_window(
    sources: Sources,
    data: Data,
    rows: Rows,
    tree: Tree,
    shape: int,
    lo: int,
    hi: int,
    near: float,
    at: float,
    leave: int,
    widest: float,
) -> Listing:
    """List ``lo:hi`` less ``leave``: from the tree, or directly if ``widest`` is 0."""
    if widest == 0.0:
        count = list_observations(sources, 0, data, lo, hi, near, at)
        if lo <= leave < hi:
            sources.mass[leave - lo] = 0.0
        return Listing(0, count, 0.0, 0.0)
    peak = count_up_to(data.x, lo, hi, at) if shape == TRIANGULAR or shape == TRICUBE else hi
    listing = list_blocks(
        sources, data, rows, tree, (lo, peak, hi), widest, len(tree.level), near, at
    )
    if not lo <= leave < hi:
        return listing
    sources.weight[listing.total] = 0.0
    count = subtract(sources, listing.total, data, leave, at - near)
    return Listing(listing.rows, count, listing.mass, listing.width)


@kernel
def _from_window(
    sources: Sources,
    data: Data,
    rows: Rows,
    tree: Tree,
    estimator: Estimator,
    at: float,
    b: float,
    leave: int,
    depth: float,
    tabled: bool,
) -> Weighed:
    x, method, shape, precision = data.x, estimator.method, estimator.kernel, estimator.precision
    begin, end, near = window(x, data.depth + depth, method, shape, at, b, leave)
    if end - begin <= (leave >= 0):
        return Weighed(EMPTY_WINDOW, 0, 0, False, False)
    unit, away = max(x[end - 1] - x[begin], 1e-300), abs(at - near) / b
    needs_slope = method != LC and x[begin] < x[end - 1]
    tabled = (
        tabled and tree.edges[0] <= begin and end <= tree.edges[-1] and (leave < 0 or away < 2.0)
    )
    while True:
        lo, hi, widest, error = begin, end, math.inf if tabled else 0.0, _ROUNDING
        if tabled and shape == GAUSSIAN:  # a Gaussian is steeper further out
            widest, error = precision.block_width * b * 3.0 / (3.0 + away), precision.block_error
            lo, hi = round_out(x, tree, lo, hi, widest)
        listing = _list_window(sources, data, rows, tree, shape, lo, hi, near, at, leave, widest)
        apply_kernel(sources, listing.total, shape, b, at - near, unit)
        if method == ANW:
            exists = balance(sources, listing.total, data, shape, at, b, _gap(at, near, unit))
            return Weighed(OK if exists else NO_SOLUTION, 0, listing.total, False, False)
        line = fit_line(sources, listing.total)
        if _is_lopsided(line, needs_slope):
            if tabled:
                tabled = False
                continue
            near = centre_on_heaviest(sources, listing.total, x, unit)
            line = fit_line(sources, listing.total)
        sloped = method != LC and line.variance > LEAST_VARIANCE
        arm = lever(line, _gap(at, near, unit)) if sloped else 0.0
        if not tabled:
            break
        stray = error * listing.mass + (10 * _ROUNDING * data.mass[leave] if leave >= 0 else 0.0)
        if stray > 0.0 and method != LC:
            stray *= amplification(line, arm, listing.width / unit if listing.width else 1.0)
        if (sloped or method == LC or stray == 0.0) and stray <= precision.tolerance * line.total:
            break
        tabled = False
    if not line.total > 0.0:
        return Weighed(EMPTY_WINDOW, 0, 0, False, False)

    furthest = ((x[lo] if arm > 0.0 else x[hi - 1]) - near) / unit
    negative = arm * lever(line, furthest) < -line.variance and sloped
    clipped = negative and method == LLH
    if clipped and listing.width > 0.0:  # no block may hold the point where the weights reach 0
        crossing = unit * (line.centre + (line.residue - line.variance / arm))
        zero = min(max(first_beyond(x, near, crossing, False), lo), hi)
        lo, hi = (zero, hi) if arm > 0.0 else (lo, zero)
        listing = _list_window(sources, data, rows, tree, shape, lo, hi, near, at, leave, widest)
        apply_kernel(sources, listing.total, shape, b, at - near, unit)
    whole = tilt(sources, listing.total, line, arm, 0.0 if clipped else -math.inf)
    if clipped:
        rescale(sources.weight, listing.total, 1.0 / whole)
    status = OK if sloped or method == LC or near == at else SINGULAR
    return Weighed(status, listing.rows, listing.total, tabled, negative and not clipped)


@inline
def weigh(
    state: State, sources: Sources, at: float, b: float, leave: int, depth: float, tabled: bool
) -> Weighed:
    """List one pair's sources with their weights; from the table, if allowed and accurate.

    ``leave`` is an observation at the target to do without, or -1. ``depth`` widens a Gaussian
    window as in ``window``.
    """
    data, estimator, table = state.data, state.estimator, state.table
    if tabled and len(table.ladder.least):
        weighed = _from_ladder(sources, data, table.rows, table.ladder, estimator, at, b, leave)
        if weighed.tabled:
            return weighed
    return _from_window(
        sources, data, table.rows, table.tree, estimator, at, b, leave, depth, tabled
    )
