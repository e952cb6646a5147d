"""One regressor: a pair's weights, by the cheapest route that is accurate enough for it.

The ladder and the tree each bound their own error for the pair at hand. Where the local fit is
ill-conditioned, as in gaps and beyond the data, the bound fails and the next route is taken.
"""

from ..codes import ANW, DEFERRED, EMPTY_WINDOW, NO_SOLUTION, OK
from ..data import emptied, own_mass
from ..runtime.compiler import inline, routine
from ..state import State
from ..weights.balance import balance
from ..weights.line import fit_line, lever
from ..weights.shapes import GAUSSIAN
from ..weights.sources import apply_kernel, begin_list, centre_on_heaviest, list_observations
from ..weights.window import Window, compact_window, find_nearest, gaussian_window, is_empty
from ..work import Work
from .from_ladder import from_ladder
from .from_tree import balance_from_tree, from_tree, tree_can_serve
from .routes import (
    REFUSED,
    finish_weights,
    goes_negative,
    has_slope,
    is_lopsided,
    overlook_faint,
    status_of,
    target_gap,
    window_unit,
)


@routine
def _from_observations(state: State, work: Work, window: Window) -> int:
    pair = work.pair
    sources = work.sources
    method = state.estimator.method
    at = pair.at[0]
    lo, hi, near = window
    unit = window_unit(state, window)
    begin_list(sources)
    list_observations(sources, state.data, lo, hi, near, at)
    if lo <= pair.leave < hi:
        sources.mass[pair.leave - lo] -= own_mass(state.data, pair.leave)
    apply_kernel(sources, state.estimator.shape, pair.bandwidth[0], at - near, unit)
    if method == ANW:
        return OK if balance(sources, state, pair, target_gap(at, near, unit)) else NO_SOLUTION

    line = fit_line(sources)
    if is_lopsided(state, window, line):
        near = centre_on_heaviest(sources, state.data.x, unit)
        line = fit_line(sources)
    if not line.total > 0.0:
        return EMPTY_WINDOW
    arm = lever(line, target_gap(at, near, unit)) if has_slope(state, line) else 0.0
    negative = goes_negative(state, Window(lo, hi, near), line, arm, unit)
    finish_weights(state, work, line, arm, negative)
    overlook_faint(state, work)
    return status_of(state, work, line, near)


@inline
def _find_window(state: State, work: Work) -> Window:
    pair = work.pair
    x = state.data.x
    at = pair.at[0]
    b = pair.bandwidth[0]
    nearest = find_nearest(x, at, emptied(state.data, pair.leave))
    if state.estimator.shape != GAUSSIAN:
        return compact_window(x, state.estimator.shape, at, b, nearest)
    depth = state.data.depth + pair.depth
    return gaussian_window(x, state.estimator.method, at, b, nearest, depth)


@routine
def weigh_one_regressor(state: State, work: Work) -> int:
    """List the pair's sources with their weights, and return its status."""
    may_use_table = work.pair.may_use_table
    if may_use_table and from_ladder(state, work) == OK:
        return OK
    if state.plan.period:
        return DEFERRED
    window = _find_window(state, work)
    if is_empty(window, emptied(state.data, work.pair.leave)):
        return EMPTY_WINDOW
    status = REFUSED
    if may_use_table and tree_can_serve(state, work, window):
        if state.estimator.method == ANW:
            status = balance_from_tree(state, work, window)
        else:
            status = from_tree(state, work, window)
    return _from_observations(state, work, window) if status == REFUSED else status
