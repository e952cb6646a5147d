"""One regressor: a pair's weights, by the cheapest route that is accurate enough for it.

The ladder and the tree each bound their own error for the pair at hand. Where the local fit is
ill-conditioned, as in gaps and beyond the data, the bound fails and the next route is taken.
"""

import math

from ..codes import (
    ANW,
    BUCKETS,
    EMPTY_WINDOW,
    LC,
    LLH,
    LLM,
    NO_SOLUTION,
    NOBODY,
    OK,
    SINGULAR,
    TINY,
)
from ..compression.buckets import keep_kernel_weights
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
from ..runtime.simd import LANES, load, magnitude, minimum, splat, total
from ..search import count_up_to, first_beyond
from ..state import State
from ..weights.balance import SHALLOW, balance
from ..weights.formula import keep_line
from ..weights.interpolation import last_terms
from ..weights.line import Line, amplification, fit_line, lever, tilt
from ..weights.shapes import GAUSSIAN, GAUSSIAN_NODES, has_kink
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
from ..work import Work

#: The status of a route whose error bound fails.
_REFUSED = -1
#: The relative rounding error of a sum of rows, and of taking an observation back out of one.
_ROUNDING, _SUBTRACTION = 1e-15, 1e-14
#: A table leaves out rows 12 bandwidths from its targets, whose kernel weight is under 1e-33. The
#: ladder cannot see how heavy they are, so it needs this much weight of its own.
_LEAST_TOTAL = 1e-10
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
#: Negative weight under this moves ``llm`` by a twenty-fifth of its bound at most.
_FAINT = 2e-8
#: ``anw`` tries blocks of these widths, in bandwidths. Near the edges its weights are steep.
_ANW_WIDTHS = (1.0, 0.35, 0.12)
#: An error in ``anw``'s weights also moves their balance, so it gets this share of the tolerance.
_ANW_MARGIN = 0.1


@inline
def _may_overlook(state: State, work: Work) -> bool:
    """Tell whether the correction may pass over faint negative weights: not for a deep look."""
    return state.estimator.method == LLM and work.pair.depth == 0.0


@kernel
def _overlook_faint(state: State, work: Work) -> None:
    """Spare a pair the correction if that would change nothing. No source may be interpolated."""
    sources = work.sources
    if sources.negative and _may_overlook(state, work):
        negative = splat(0.0)
        for i in range(0, sources.count, LANES):
            weight = minimum(load(sources.weight, i), 0.0)
            negative = negative - weight * magnitude(load(sources.mass, i))
        sources.negative = total(negative) > _FAINT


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
    if sources.negative and _may_overlook(state, work):
        # A line that crosses 0 at c gives ``K(c + t) slope t <= exp(-c^2 / 2) slope / c`` at most.
        # The table's whole mass is ``cut exp(reach^2 / 2)``.
        crossing = variance / abs(arm) + abs(arm)
        worst = abs(arm) / variance * math.exp(0.5 * (reach * reach - crossing * crossing))
        sources.negative = worst * ladder.cut[rung] / (crossing * line.total) > _FAINT
    _finish(state, work, line, arm, sources.negative)
    _keep_frame(work, pair.at[0], b, reach * b)
    return OK


@inline
def _unit(state: State, window: Window) -> float:
    """Give the length in which a window's gaps are measured."""
    return float(max(state.data.x[window.end - 1] - state.data.x[window.begin], TINY))


@inline
def _gap(at: float, origin: float, unit: float) -> float:
    """Measure to the target as `apply_kernel` does, but no further than the weights could bear."""
    return min(max((at - origin) * (1.0 / unit), -_FURTHEST), _FURTHEST)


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
def _finish(state: State, work: Work, line: Line, arm: float, negative: bool) -> None:
    """Turn kernel weights into the method's."""
    sources = work.sources
    clipped = negative and state.estimator.method == LLH
    sources.negative = negative and not clipped
    if sources.negative and state.plan.columns.kind == BUCKETS:
        keep_kernel_weights(work)
    floor = 0.0 if state.estimator.method == LLH else -math.inf
    keep_line(work.formula, line, arm, floor)
    tilt(sources, line, arm, floor)
    if clipped:
        work.formula.scale = 1.0 / normalize(sources)


@inline
def _keep_frame(work: Work, origin: float, unit: float, radius: float) -> None:
    """Accept the weights of a table's rows, and note how their gaps were measured."""
    work.sources.tabled = True
    work.formula.origin = origin
    work.formula.unit = unit
    work.formula.radius = radius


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


@inline
def _tree_can_serve(state: State, work: Work, window: Window) -> bool:
    tree = state.table.tree
    pair = work.pair
    away = abs(pair.at[0] - window.near) / pair.bandwidth[0]
    is_held = tree.edges[0] <= window.begin and window.end <= tree.edges[tree.leaves]
    return bool(is_held and (pair.leave == NOBODY or away < _SUBTRACTABLE))


@inline
def _interpolation_error(state: State, work: Work) -> float:
    """Estimate the error of the listed blocks' weights, from the weights at their nodes."""
    sources = work.sources
    error = 0.0
    i = 0
    while i < sources.rows:
        if state.table.rows.offset[sources.number[i]] == 0.0:  # a distinct x, which is exact
            i += 1
            continue
        mass = 0.0
        for node in range(i, i + GAUSSIAN_NODES):
            mass += sources.mass[node]
        error += mass * last_terms(sources.weight[i:])
        i += GAUSSIAN_NODES
    return error


@routine
def _balance_from_tree(state: State, work: Work, window: Window) -> int:
    """Find ``anw``'s weights, which are smooth in x unless a pole comes near the data."""
    pair = work.pair
    unit = _unit(state, window)
    tolerance = _ANW_MARGIN * state.estimator.precision.tolerance
    if state.data.depth > SHALLOW + math.log(len(state.data.y)):
        return _REFUSED
    for width in _ANW_WIDTHS:
        widest = width * pair.bandwidth[0]
        listed = window
        if state.estimator.shape == GAUSSIAN:
            cover = round_out(state, window.begin, window.end, widest)
            listed = Window(cover.begin, cover.end, window.near)
        _list_from_tree(state, work, listed, widest, unit)
        work.sources.tabled = True
        if not balance(work.sources, state, pair, _gap(pair.at[0], window.near, unit)):
            return _REFUSED
        error = _interpolation_error(state, work)
        if pair.leave != NOBODY:
            own = work.sources.weight[work.sources.count - 1] * state.data.mass[pair.leave]
            error += _SUBTRACTION * abs(own)
        if error <= tolerance:
            return OK
    return _REFUSED


@routine
def _from_tree(state: State, work: Work, window: Window) -> int:
    pair = work.pair
    method = state.estimator.method
    precision = state.estimator.precision
    away = abs(pair.at[0] - window.near) / pair.bandwidth[0]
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
    _finish(state, work, line, arm, negative)
    if interpolated.width == 0.0:
        _overlook_faint(state, work)
    x = state.data.x
    radius = max(pair.at[0] - x[listed.begin], x[listed.end - 1] - pair.at[0])
    _keep_frame(work, window.near, unit, radius)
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
    _finish(state, work, line, arm, negative)
    _overlook_faint(state, work)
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
    status = _REFUSED
    if may_use_table and _tree_can_serve(state, work, window):
        is_anw = state.estimator.method == ANW
        status = (
            _balance_from_tree(state, work, window) if is_anw else _from_tree(state, work, window)
        )
    return _from_observations(state, work, window) if status == _REFUSED else status
