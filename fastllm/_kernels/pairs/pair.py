"""The two steps that read-outs share: weighing the sources, and tracing the curve if need be.

The pair at hand is ``work.pair``.
"""

import math

from ..codes import BUCKETS, LLM, OK, RUNNING_MAX, SINGULAR
from ..compression.buckets import Interest, list_buckets
from ..compression.rows import mix
from ..curves.correction import correct_steps, find_rises, single_rise
from ..curves.merging import merge_for_peaks, merge_for_points
from ..curves.trace import (
    TRACED,
    fit_to_h0,
    list_responses,
    sort_by_response,
    sort_or_trace,
    trace_slots,
    trace_sorted,
    trace_with_wild,
)
from ..runtime.compiler import inline, routine
from ..runtime.simd import UNDERFLOW
from ..runtime.spans import Floats
from ..search import count_up_to, within
from ..state import State
from ..weights.formula import weigh_listed
from ..weights.shapes import GAUSSIAN
from ..work import Work
from .one_regressor import weigh_one_regressor
from .several_regressors import weigh_several_regressors

#: The effort of any pair, beyond its sources; and of a cell, beyond its rows.
_PAIR_EFFORT, _CELL_EFFORT = 100, 8


@inline
def forget_pairs(work: Work) -> None:
    """Drop what was kept from one pair for the next, since the state or the points may be new."""
    work.standard.are_warped = False
    work.places.are_current = False


@inline
def has_estimate(status: int) -> bool:
    """Tell whether weights were found."""
    return status == OK or status == SINGULAR


@inline
def weigh(state: State, work: Work) -> int:
    """Find the weight of each source, and return a status."""
    if state.boxes.regressors == 1:
        status = weigh_one_regressor(state, work)
    else:
        status = weigh_several_regressors(state, work)
    work.effort += _PAIR_EFFORT + work.sources.count
    return status


@inline
def is_corrected(state: State, work: Work) -> bool:
    """Tell whether the method may change the F of the weights at hand."""
    return work.sources.negative and state.estimator.method == LLM


@inline
def _has_turns(state: State, work: Work, inverted: bool) -> bool:
    """Tell whether F may fall, and that matters: ``ll``'s is inverted by its first crossings."""
    return is_corrected(state, work) or (inverted and work.sources.negative)


@inline
def _correction(state: State) -> int:
    return state.estimator.correction if state.estimator.method == LLM else RUNNING_MAX


@inline
def _interest(state: State, work: Work, inverted: bool, points: Floats) -> Interest:
    """Say which buckets to open. They bound the running maximum of steps, and no other turns."""
    turns = _has_turns(state, work, inverted)
    is_bounded = work.pair.h0 == 0.0 and _correction(state) == RUNNING_MAX
    return Interest(len(points) == 0 or (turns and not is_bounded), inverted, turns)


@inline
def _merge(state: State, work: Work, count: int, points: Floats, turns: bool) -> int:
    """Merge the sorted responses that make no difference at some points, if there are any."""
    if len(points) == 0 or (turns and _correction(state) != RUNNING_MAX):
        return count
    return merge_for_peaks(work, count, points) if turns else merge_for_points(work, count, points)


@routine
def weigh_wild(state: State, work: Work) -> None:
    """Replace a table's rows, among the sources, by the wild observations that have any weight."""
    wild = state.table.wild
    at = work.pair.at[0]
    radius = work.formula.radius
    if state.estimator.shape == GAUSSIAN:
        reach = math.sqrt(2 * UNDERFLOW) * work.pair.bandwidth[0]
        radius = math.hypot(at - work.formula.origin, reach)
    lo, hi = within(state.data.x, at, radius)
    near = wild[count_up_to(wild, 0, len(wild), lo - 1) : count_up_to(wild, 0, len(wild), hi - 1)]
    for i in range(len(near)):
        work.sources.number[i] = near[i]
        work.sources.distance[i] = state.data.x[near[i]]
        work.sources.mass[i] = state.data.mass[near[i]]
    weigh_listed(state, work, len(near))
    list_responses(work.sources, 0, state.data.y)
    for i in range(len(near)):
        work.sources.negative |= work.sources.share[i] < 0.0


@inline
def _trace_lattice(state: State, work: Work, levels: Floats) -> None:
    begin, end = mix(work.lattice.slots, state, work)
    begin, end = fit_to_h0(state, work, begin, end)
    if len(state.table.wild):
        weigh_wild(state, work)
        count = sort_by_response(work.sources, work.lattice, state.ranks)
        trace_with_wild(state, work, begin, end, count)
    else:
        trace_slots(state, work, begin, end, levels)


@routine
def trace(state: State, work: Work, inverted: bool, points: Floats) -> None:
    """Make the curve of the weighed sources, and its rises.

    It need be right only at some sorted ``points``, or if it will be ``inverted``, at those levels.
    With no points, all of it is made. ``ll``'s curve is taken as it is, unless it will be inverted.
    """
    curve = work.curve
    effort = _CELL_EFFORT + work.sources.rows // 8
    count = TRACED
    if not work.sources.tabled:
        count = sort_or_trace(state, work)
    elif state.plan.columns.kind == BUCKETS:
        count = list_buckets(state, work, _interest(state, work, inverted, points), points)
    else:
        is_sparse = inverted and work.pair.may_skip_cells and not work.sources.negative
        _trace_lattice(state, work, points if is_sparse else points[:0])

    turns = _has_turns(state, work, inverted)
    top = 1.0
    if turns and work.pair.h0 == 0.0:
        count, top = correct_steps(work.sources, count, _correction(state))
        turns = False
    if count != TRACED:
        trace_sorted(work, count if inverted else _merge(state, work, count, points, turns))
    if turns:
        find_rises(curve, _correction(state))
    else:
        single_rise(curve, top)
    work.effort += effort * (curve.end - curve.begin)
