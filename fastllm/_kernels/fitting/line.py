"""All the choices for one regressor, in order: support, curves, bandwidths and tails."""

import math

from ..codes import BAD_BANDWIDTH, BAD_DATA, OK
from ..frames.warp import is_one_sided
from ..runtime.arena import Arena
from ..runtime.compiler import entry, inline, routine
from ..runtime.spans import Floats
from .atoms import name_atoms
from .bandwidths import choose_bandwidth, choose_h0, global_bandwidth
from .bend import set_far_bend, set_likeliest_bend
from .fitting import (
    BY_RECIPE,
    NO_TAILS,
    NO_TREND,
    STANDARDIZED,
    WITH_TAILS,
    Fitting,
    Wishes,
    has_spread,
)
from .readings import measure_from_thresholds, offset_for_the_mean
from .recipe import choose_curves, make_frame, widen_curves
from .rows import Given, Observations, count_finite, gather, turn
from .scoring import Scoring
from .tails import Thresholded, fit_tails


@entry
def settle_support(arena: Arena, given: Given, y: Floats, wishes: Wishes) -> None:
    """Give the wishes' support its atoms and its bend. A constant x stands for several."""
    support = wishes.support
    if wishes.trend == BY_RECIPE:
        turn(arena, given)
        name_atoms(arena, given, y, support)
        if is_one_sided(support):
            set_likeliest_bend(arena, given, y, wishes.pool, support)
    elif wishes.tails == WITH_TAILS and is_one_sided(support):
        set_far_bend(support, y)


@routine
def _choose_tails(arena: Arena, fitting: Fitting) -> None:
    measured = Thresholded()
    if has_spread(fitting.wishes):  # which has brought all thresholds to about one place
        rows = Observations()
        gather(arena, fitting.placed, fitting.standard, rows)
        measured.below = measured.centred = measured.above = rows.y
        measured.weight = rows.mass
        measured.count = rows.count
    else:
        measure_from_thresholds(arena, fitting, measured)
    fit_tails(arena, fitting, measured)


@routine
def _has_nan(values: Floats) -> bool:
    found = False
    for i in range(len(values)):
        found |= math.isnan(values[i])
    return found


@inline
def _begin(arena: Arena, fitting: Fitting) -> None:
    turn(arena, fitting.given)
    fitting.frame.support = fitting.wishes.support
    fitting.placed = fitting.given


@entry
def fit_curves_alone(arena: Arena, fitting: Fitting) -> int:
    """Do as `fit_line` does by the recipe, as far as the standard responses."""
    _begin(arena, fitting)
    choose_curves(arena, fitting)
    if fitting.wishes.smoothness != 1.0:
        widen_curves(arena, fitting)
    make_frame(arena, fitting)
    return BAD_DATA if _has_nan(fitting.standard) else OK


@entry
def fit_line(arena: Arena, fitting: Fitting) -> int:
    """Make all the choices that the wishes leave open, once the support is settled.

    Give ``BAD_DATA`` if the trend overflows, or ``BAD_BANDWIDTH`` if no candidate is usable.
    """
    wishes = fitting.wishes
    _begin(arena, fitting)
    if wishes.trend == NO_TREND:
        fitting.standard = fitting.warped
    elif wishes.trend == STANDARDIZED:
        gather(arena, fitting.given, fitting.warped, fitting.trend.task.rows)
    elif wishes.trend == BY_RECIPE:
        choose_curves(arena, fitting)
        make_frame(arena, fitting)
        fitting.errors = fitting.standard
        if _has_nan(fitting.standard):
            return BAD_DATA

    scoring = Scoring()
    fitting.bandwidth = wishes.bandwidth or choose_bandwidth(arena, fitting, scoring)
    if not fitting.bandwidth:
        return BAD_BANDWIDTH
    if wishes.smoothness != 1.0:  # a new search would win back the detail that this takes out
        if wishes.trend == BY_RECIPE:
            widen_curves(arena, fitting)
            make_frame(arena, fitting)
        if _has_nan(fitting.standard):
            return BAD_DATA
        scoring.is_of_finite = False
        wider = min(wishes.smoothness * fitting.bandwidth, global_bandwidth(fitting))
        fitting.bandwidth = wishes.bandwidth or max(wider, fitting.bandwidth)

    fitting.h0 = choose_h0(arena, fitting, scoring)
    if wishes.tails == WITH_TAILS or (wishes.tails != NO_TAILS and fitting.h0 > 0.0):
        _choose_tails(arena, fitting)
    is_raised = has_spread(wishes) and is_one_sided(fitting.frame.support)
    if is_raised and count_finite(fitting.standard):
        fitting.trend.curves.offset = offset_for_the_mean(arena, fitting)
        for i in range(len(fitting.standard)):
            fitting.standard[i] += fitting.trend.curves.offset
    return OK
