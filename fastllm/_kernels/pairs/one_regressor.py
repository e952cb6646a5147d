"""One regressor: a pair's weights, by the cheapest route that is accurate enough for it.

The ladder and the tree each bound their own error for the pair at hand. Where the local fit is
ill-conditioned, as in gaps and beyond the data, the bound fails and the next route is taken.
"""

import math

from ..codes import ANW, EMPTY_WINDOW, LC, LLH, NO_SOLUTION, NOBODY, OK, SINGULAR, TINY
from ..compression.rows import (
    Cover,
    Interpolated,
    Reading,
    blur_variance,
    list_cover,
    list_rung,
    round_out,
)
from ..runtime.compiler import inline, kernel, routine
from ..search import count_up_to, first_beyond
from ..state import State
from ..weights.balance import balance
from ..weights.line import Line, amplification, fit_line, lever, tilt
from ..weights.shapes import GAUSSIAN, has_kink
from ..weights.sources import (
    LEAST_VARIANCE,
    apply_kernel,
    begin_list,
    centre_on_heaviest,
    list_observations,
    normalize,
    subtract,
)
from ..weights.window import Window, compact_window, find_nearest, gaussian_window, is_empty
from ..work import Sources, Work

#: The status of a route whose error bound fails.
_REFUSED = -1
#: The relative rounding error of a sum of rows, and of taking an observation back out of one.
_ROUNDING, _SUBTRACTION = 1e-15, 1e-14
#: A table leaves out rows 19 bandwidths from its targets, whose kernel weight is under 1e-78. The
#: ladder cannot see how heavy they are, so it needs this much weight of its own.
_LEAST_TOTAL = 1e-50
#: Gaps whose variance is under this share of their squared mean have lost three digits.
_OFF_CENTRE = 1e-6
#: Weights for each unit of mass could overflow if a sum that divides them were under this.
_LEAST_SUM = 1e-200
#: The furthest that a line is followed, in widths of the window.
_FURTHEST = 1e100
#: A Gaussian is steeper further out, so blocks are half as wide this many bandwidths from the data.
_STEEPENING = 3.0
#: An observation is subtracted from the tree only if another lies within this many bandwidths.
_SUBTRACTABLE = 2.0


@inline
def _from_ladder(state: State, work: Work) -> int:
    pair = work.pair
    sources = work.sources
    ladder = state.table.ladder
    method = state.estimator.method
    precision = state.estimator.precision
    b = pair.bandwidth[0]
    rung = count_up_to(ladder.least, 0, ladder.rungs, b) - 1
    if rung < 0:
        return _REFUSED
    reach = ladder.reach[rung]
    begin_list(sources)
    if not list_rung(sources, state.table, rung, Reading(pair.at[0], 0.0, b, reach)):
        return _REFUSED
    own = 0.0
    if pair.leave != NOBODY:
        own = state.data.mass[pair.leave]
        subtract(sources, state.data, pair.leave, 0.0)

    blurred = fit_line(sources)
    gross = 1.0 + own / blurred.total
    variance = blurred.variance - blur_variance(ladder.least[rung], b) * gross
    if not (blurred.total > _LEAST_TOTAL and variance > 0.0):
        return _REFUSED
    line = Line(blurred.total, blurred.centre, blurred.residue, variance)
    arm = 0.0 if method == LC else lever(line, 0.0)
    stray = precision.node_error * gross + ladder.cut[rung] / line.total
    accurate = stray * amplification(line, arm, reach) <= precision.tolerance
    sources.negative = abs(arm) * (reach + abs(arm)) > variance
    if not accurate or (sources.negative and method == LLH):
        return _REFUSED
    tilt(sources, line, arm, -math.inf)
    sources.tabled = True
    return OK


@inline
def _unit(state: State, window: Window) -> float:
    """Give the length in which a window's gaps are measured."""
    return float(max(state.data.x[window.end - 1] - state.data.x[window.begin], TINY))


@inline
def _gap(at: float, origin: float, unit: float) -> float:
    """Measure to the target, but no further than the weights could bear."""
    return min(max((at - origin) / unit, -_FURTHEST), _FURTHEST)


@kernel
def _is_lopsided(state: State, window: Window, line: Line) -> bool:
    """Tell whether the masses are so unequal that a line must be measured from the heaviest."""
    x = state.data.x
    if state.estimator.method == LC or x[window.begin] == x[window.end - 1]:
        return line.total < _LEAST_SUM
    centred = line.variance >= _OFF_CENTRE * line.centre * line.centre
    return not (centred and line.total * line.variance >= _LEAST_SUM)


@inline
def _has_slope(state: State, line: Line) -> bool:
    return state.estimator.method != LC and line.variance > LEAST_VARIANCE


@kernel
def _goes_negative(state: State, window: Window, line: Line, arm: float, unit: float) -> bool:
    """Tell whether a line's weight is negative at the far end of a window."""
    furthest = state.data.x[window.begin if arm > 0.0 else window.end - 1]
    return arm != 0.0 and arm * lever(line, (furthest - window.near) / unit) < -line.variance


@kernel
def _finish(sources: Sources, method: int, line: Line, arm: float, negative: bool) -> None:
    """Turn kernel weights into the method's."""
    clipped = negative and method == LLH
    tilt(sources, line, arm, 0.0 if clipped else -math.inf)
    if clipped:
        normalize(sources)
    sources.negative = negative and not clipped


@inline
def _status(state: State, work: Work, line: Line, near: float) -> int:
    """Tell whether the method could do without a slope, if it has none."""
    needs_none = state.estimator.method == LC or near == work.pair.at[0]
    return OK if needs_none or _has_slope(state, line) else SINGULAR


@kernel
def _list_from_tree(
    state: State, work: Work, window: Window, widest: float, unit: float
) -> Interpolated:
    """List the rows that cover a window, with their kernel weights."""
    pair = work.pair
    shape = state.estimator.shape
    at = pair.at[0]
    lo, hi, near = window
    split = count_up_to(state.data.x, lo, hi, at) if has_kink(shape) else hi
    cover = Cover(lo, split, hi, widest, state.table.tree.heights)
    interpolated = list_cover(work.sources, state, cover, near, at)
    if lo <= pair.leave < hi:
        subtract(work.sources, state.data, pair.leave, at - near)
    apply_kernel(work.sources, shape, pair.bandwidth[0], at - near, unit)
    return interpolated


@inline
def _positive_part(state: State, window: Window, line: Line, arm: float, unit: float) -> Window:
    """Cut a window where a line's weights reach 0."""
    crossing = unit * (line.centre + (line.residue - line.variance / arm))
    zero = first_beyond(state.data.x, window.near, crossing, False)
    zero = min(max(zero, window.begin), window.end)
    if arm > 0.0:
        return Window(zero, window.end, window.near)
    return Window(window.begin, zero, window.near)


@routine
def _from_tree(state: State, work: Work, window: Window) -> int:
    pair = work.pair
    tree = state.table.tree
    method = state.estimator.method
    precision = state.estimator.precision
    away = abs(pair.at[0] - window.near) / pair.bandwidth[0]
    is_held = tree.edges[0] <= window.begin and window.end <= tree.edges[tree.leaves]
    if not is_held or (pair.leave != NOBODY and away >= _SUBTRACTABLE):
        return _REFUSED

    unit = _unit(state, window)
    listed = window
    widest = math.inf
    error = _ROUNDING
    if state.estimator.shape == GAUSSIAN:
        widest = precision.block_width * pair.bandwidth[0] * _STEEPENING / (_STEEPENING + away)
        error = precision.block_error
        cover = round_out(state, window.begin, window.end, widest)
        listed = Window(cover.begin, cover.end, window.near)
    interpolated = _list_from_tree(state, work, listed, widest, unit)
    line = fit_line(work.sources)
    if _is_lopsided(state, window, line):
        return _REFUSED
    sloped = _has_slope(state, line)
    arm = lever(line, _gap(pair.at[0], window.near, unit)) if sloped else 0.0

    stray = error * interpolated.mass
    if pair.leave != NOBODY:
        stray += _SUBTRACTION * state.data.mass[pair.leave]
    if stray > 0.0 and method != LC:
        if not sloped:
            return _REFUSED
        stray *= amplification(line, arm, interpolated.width / unit if interpolated.width else 1.0)
    if not stray <= precision.tolerance * line.total:
        return _REFUSED

    negative = _goes_negative(state, listed, line, arm, unit)
    if negative and method == LLH and interpolated.width > 0.0:  # no block may hold the kink
        _list_from_tree(state, work, _positive_part(state, listed, line, arm, unit), widest, unit)
    _finish(work.sources, method, line, arm, negative)
    work.sources.tabled = True
    return _status(state, work, line, window.near)


@routine
def _from_observations(state: State, work: Work, window: Window) -> int:
    pair = work.pair
    sources = work.sources
    method = state.estimator.method
    at = pair.at[0]
    lo, hi, near = window
    unit = _unit(state, window)
    begin_list(sources)
    list_observations(sources, state.data, lo, hi, near, at)
    if lo <= pair.leave < hi:
        sources.mass[pair.leave - lo] = 0.0
    apply_kernel(sources, state.estimator.shape, pair.bandwidth[0], at - near, unit)
    if method == ANW:
        return OK if balance(sources, state, pair, _gap(at, near, unit)) else NO_SOLUTION

    line = fit_line(sources)
    if _is_lopsided(state, window, line):
        near = centre_on_heaviest(sources, state.data.x, unit)
        line = fit_line(sources)
    if not line.total > 0.0:
        return EMPTY_WINDOW
    arm = lever(line, _gap(at, near, unit)) if _has_slope(state, line) else 0.0
    negative = _goes_negative(state, Window(lo, hi, near), line, arm, unit)
    _finish(sources, method, line, arm, negative)
    return _status(state, work, line, near)


@inline
def _find_window(state: State, work: Work) -> Window:
    pair = work.pair
    x = state.data.x
    at = pair.at[0]
    b = pair.bandwidth[0]
    nearest = find_nearest(x, at, pair.leave)
    if state.estimator.shape != GAUSSIAN:
        return compact_window(x, state.estimator.shape, at, b, nearest)
    depth = state.data.depth + pair.depth
    return gaussian_window(x, state.estimator.method, at, b, nearest, depth)


@routine
def weigh_one_regressor(state: State, work: Work) -> int:
    """List the pair's sources with their weights, and return its status."""
    may_use_table = work.pair.may_use_table
    if may_use_table and _from_ladder(state, work) == OK:
        return OK
    window = _find_window(state, work)
    if is_empty(window, work.pair.leave):
        return EMPTY_WINDOW
    status = _from_tree(state, work, window) if may_use_table else _REFUSED
    return _from_observations(state, work, window) if status == _REFUSED else status
