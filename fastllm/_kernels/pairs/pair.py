"""The two steps that read-outs share: weighing the sources, and tracing the curve if need be.

The pair at hand is ``work.pair``.
"""

import math

from ..codes import LLM, NOBODY, OK, RUNNING_MAX, SINGULAR
from ..compression.rows import mix
from ..curves.correction import find_rises, single_rise
from ..curves.trace import trace_observations, trace_slots
from ..runtime.compiler import inline, routine
from ..runtime.spans import Floats
from ..state import State
from ..weights.trend import trend_at
from ..work import Work
from .one_regressor import weigh_one_regressor
from .several_regressors import weigh_several_regressors

#: The effort of any pair, beyond its sources; and of a cell, beyond its rows.
_PAIR_EFFORT, _CELL_EFFORT = 100, 8


@inline
def forget_pairs(work: Work) -> None:
    """Drop what was kept from one pair for the next, since the state or the points may be new."""
    work.pair.shifted_at = math.nan
    work.places.shift = math.nan


@inline
def has_estimate(status: int) -> bool:
    """Tell whether weights were found."""
    return status == OK or status == SINGULAR


@inline
def weigh(state: State, work: Work) -> int:
    """Find the trend at the target and the weight of each source, and return a status."""
    pair = work.pair
    if state.trend.degree == 0:
        pair.shift = 0.0
    elif pair.at[0] != pair.shifted_at:
        pair.shift = state.trend.y[0] + trend_at(state, work, pair.at[0], NOBODY).rise
        pair.shifted_at = pair.at[0]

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


@routine
def trace(state: State, work: Work, crossings: bool, only: Floats) -> None:
    """Make the curve of the weighed sources, and its rises.

    ``ll``'s curve is taken as it is, unless the first ``crossings`` of levels are wanted. ``only``
    holds the sorted points at which the curve will be read, or is empty for all of it.
    """
    curve = work.curve
    corrected = is_corrected(state, work)
    has_turns = corrected or (crossings and work.sources.negative)
    if work.sources.tabled:
        begin, end = mix(work.lattice.slots, state.table, work)
        trace_slots(state, work, begin, end)
    else:
        trace_observations(state, work, only[:0] if has_turns else only)
    if has_turns:
        find_rises(curve, state.estimator.correction if corrected else RUNNING_MAX)
    else:
        single_rise(curve)
    work.effort += (_CELL_EFFORT + work.sources.rows // 8) * (curve.end - curve.begin)
