"""A pair's weights from the blocks of the tree, if their error bound holds."""

import math

from ..codes import LC, LLH, NOBODY, OK
from ..compression.rows import Cover, Interpolated, list_cover, round_out
from ..data import own_mass
from ..runtime.compiler import inline, kernel, routine
from ..search import count_up_to, first_beyond
from ..state import State
from ..weights.balance import SHALLOW, balance
from ..weights.interpolation import last_terms
from ..weights.line import Line, amplification, fit_line, lever
from ..weights.shapes import GAUSSIAN, GAUSSIAN_NODES, has_kink
from ..weights.sources import apply_kernel, subtract
from ..weights.window import Window
from ..work import Work
from .routes import (
    REFUSED,
    finish_weights,
    goes_negative,
    has_slope,
    is_lopsided,
    keep_origin,
    overlook_faint,
    status_of,
    target_gap,
    window_unit,
)

#: The relative rounding error of a sum of rows, and of taking an observation back out of one.
_ROUNDING, _SUBTRACTION = 1e-15, 1e-14
#: A Gaussian is steeper further out, so blocks are half as wide this many bandwidths from the data.
_STEEPENING = 3.0
#: An observation is subtracted from the tree only if another lies within this many bandwidths.
_SUBTRACTABLE = 2.0
#: ``anw`` tries blocks of these widths, in bandwidths. Near the edges its weights are steep.
_ANW_WIDTHS = (1.0, 0.35, 0.12)
#: An error in ``anw``'s weights also moves their balance, so it gets this share of the tolerance.
_ANW_MARGIN = 0.1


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


@routine
def _positive_part(state: State, window: Window, line: Line, arm: float, unit: float) -> Window:
    """Cut a window where a line's weights reach 0."""
    crossing = unit * (line.centre + (line.residue - line.variance / arm))
    zero = first_beyond(state.data.x, window.near, crossing, False)
    zero = min(max(zero, window.begin), window.end)
    if arm > 0.0:
        return Window(zero, window.end, window.near)
    return Window(window.begin, zero, window.near)


@inline
def tree_can_serve(state: State, work: Work, window: Window) -> bool:
    """Tell whether the tree holds a window, and can spare any observation that is left out."""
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
def balance_from_tree(state: State, work: Work, window: Window) -> int:
    """Find ``anw``'s weights, which are smooth in x unless a pole comes near the data."""
    pair = work.pair
    unit = window_unit(state, window)
    tolerance = _ANW_MARGIN * state.estimator.precision.tolerance
    if state.data.depth > SHALLOW + math.log(len(state.data.y)):
        return REFUSED
    for width in _ANW_WIDTHS:
        widest = width * pair.bandwidth[0]
        listed = window
        if state.estimator.shape == GAUSSIAN:
            cover = round_out(state, window.begin, window.end, widest)
            listed = Window(cover.begin, cover.end, window.near)
        _list_from_tree(state, work, listed, widest, unit)
        work.sources.tabled = True
        if not balance(work.sources, state, pair, target_gap(pair.at[0], window.near, unit)):
            return REFUSED
        error = _interpolation_error(state, work)
        if pair.leave != NOBODY:
            own = work.sources.weight[work.sources.count - 1] * own_mass(state.data, pair.leave)
            error += _SUBTRACTION * abs(own)
        if error <= tolerance:
            return OK
    return REFUSED


@routine
def from_tree(state: State, work: Work, window: Window) -> int:
    """List the rows that cover a window with a line's weights, and give a status."""
    pair = work.pair
    method = state.estimator.method
    precision = state.estimator.precision
    away = abs(pair.at[0] - window.near) / pair.bandwidth[0]
    unit = window_unit(state, window)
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
    if is_lopsided(state, window, line):
        return REFUSED
    sloped = has_slope(state, line)
    arm = lever(line, target_gap(pair.at[0], window.near, unit)) if sloped else 0.0

    stray = error * interpolated.mass
    if pair.leave != NOBODY:
        stray += _SUBTRACTION * own_mass(state.data, pair.leave)
    if stray > 0.0 and method != LC:
        if not sloped:
            return REFUSED
        stray *= amplification(line, arm, interpolated.width / unit if interpolated.width else 1.0)
    if not stray <= precision.tolerance * line.total:
        return REFUSED

    negative = goes_negative(state, listed, line, arm, unit)
    if negative and method == LLH and interpolated.width > 0.0:  # no block may hold the kink
        _list_from_tree(state, work, _positive_part(state, listed, line, arm, unit), widest, unit)
    finish_weights(state, work, line, arm, negative)
    if interpolated.width == 0.0:
        overlook_faint(state, work)
    x = state.data.x
    radius = max(pair.at[0] - x[listed.begin], x[listed.end - 1] - pair.at[0])
    keep_origin(work, window.near, unit, radius)
    return status_of(state, work, line, window.near)
