"""From one pair's weights to what was asked for.

There are three families of task, each with a class of its own, so that a program compiles only
those that it uses. A read-out returns its effort, in sources and cells.
"""

import math
from typing import NamedTuple

from ..codes import (
    CDF,
    CRPS,
    DRAW,
    LL,
    LLM,
    MEAN,
    PDF,
    PIT,
    QUANTILE,
    RUNNING_MAX,
    SQUARED_WEIGHTS,
    STD,
    WEIGHTS,
)
from ..compression.rows import mix
from ..curves.correction import FIELDS, TOP, find_rises, single_rise
from ..curves.moments import crps, curve_moments, weighted_moments
from ..curves.quantiles import uncross, write_quantiles
from ..curves.trace import trace_observations, trace_slots
from ..curves.values import fill, locate, write_values
from ..runtime.compiler import by_type, inline
from ..runtime.simd import UNDERFLOW, Floats
from ..state import Shape, State, Work
from ..weights.sources import Weighed

#: A table's error is relative to the whole range of y, so moments are taken from it only while
#: that range is within this many ``h0``.
_MOMENT_RANGE = 1e4


class Values(NamedTuple):
    """``CDF``, ``PDF`` or ``PIT``."""

    task: int


class Quantiles(NamedTuple):
    """``QUANTILE`` or ``DRAW``."""

    task: int


class Summaries(NamedTuple):
    """``CRPS``, ``MEAN``, ``STD``, ``WEIGHTS`` or ``SQUARED_WEIGHTS``."""

    task: int


Family = Values | Quantiles | Summaries


def family_of(task: int) -> Family:
    """Wrap a task in its family's class."""
    if task in (CDF, PDF, PIT):
        return Values(task)
    return Quantiles(task) if task in (QUANTILE, DRAW) else Summaries(task)


@inline
def reach_for(state: State, task: int, h0: float, support: bool) -> tuple[float, bool]:
    """Say how much deeper than usual a task looks into a Gaussian, and if it may use the table.

    ``support`` tells that the level 0 or 1 is wanted.
    """
    origin = state.table.axis.origin
    if task == WEIGHTS or (support and h0 == 0.0):  # any weight at all counts
        return UNDERFLOW, False
    tabled = len(origin) > 0 and task != SQUARED_WEIGHTS
    if (task == MEAN or task == STD or task == CRPS) and len(state.ranks.values):
        # A far response moves a moment with very little weight; this allows for 1e13 spreads.
        tabled = tabled and origin[-1] - origin[0] <= _MOMENT_RANGE * h0
        return 0.0 if tabled else 60.0, tabled
    return 0.0, tabled


@inline
def trace(
    state: State,
    work: Work,
    weighed: Weighed,
    h0: float,
    shift: float,
    crossings: bool,
    only: Floats,
) -> tuple[Shape, int]:
    """Make one pair's curve and its rises. ``ll`` has rises only if ``crossings`` are wanted.

    ``only`` holds the sorted points at which it will be read, or is empty for all of it.
    """
    corrected = weighed.negative and (state.estimator.method == LLM or crossings)
    estimator, table, curve, lattice = state.estimator, state.table, work.curve, work.lattice
    if weighed.tabled:
        begin, end = mix(
            lattice.slots,
            table.rows,
            table.slot,
            work.sources,
            weighed.rows,
            weighed.total,
            lattice,
        )
        made = trace_slots(curve, lattice, begin, end, table.axis, h0, estimator.precision)
    else:
        made = trace_observations(
            curve,
            work.sources,
            weighed.total,
            lattice,
            state.data,
            state.ranks,
            h0,
            estimator.precision,
            only[: 0 if corrected else len(only)],
            shift,
        )
    shape = Shape(made.begin, made.end, made.islands, h0, made.density, made.lead, shift)
    if corrected:
        correction = estimator.correction if estimator.method == LLM else RUNNING_MAX
        return shape, find_rises(curve, shape, correction, work.places.value)
    return shape, single_rise(curve, shape)


@inline
def level_scale(method: int, rises: Floats, count: int) -> float:
    """Give the height of the rises that stands for the level 1."""
    return 1.0 if method == LL else float(rises[(count - 1) * FIELDS + TOP])


@inline
def _read_values(
    family: Family,
    state: State,
    work: Work,
    weighed: Weighed,
    h0: float,
    shift: float,
    points: Floats,
    out: Floats,
) -> int:
    places = work.places
    shape, rises = trace(state, work, weighed, h0, shift, False, points)
    if not (weighed.tabled and shift == places.cell[-1]):
        places.runs[-1] = locate(places, work.curve.axis, shape, points)
        places.cell[-1] = shift if weighed.tabled and family.task != PIT else math.nan
    rises *= state.estimator.method != LL
    write_values(out, work.curve, shape, rises, places, places.runs[-1], family.task == PDF)
    return shape.end - shape.begin


@inline
def _read_quantiles(
    family: Family,
    state: State,
    work: Work,
    weighed: Weighed,
    h0: float,
    shift: float,
    points: Floats,
    out: Floats,
) -> int:
    shape, rises = trace(state, work, weighed, h0, shift, True, points[:0])
    whole = level_scale(state.estimator.method, work.curve.rises, rises)
    write_quantiles(out, work.curve, shape, rises, whole, work.places, points)
    if family.task == QUANTILE:
        uncross(out)
    return shape.end - shape.begin + len(out)


@inline
def read_summaries(
    family: Family,
    state: State,
    work: Work,
    weighed: Weighed,
    h0: float,
    shift: float,
    points: Floats,
    out: Floats,
) -> int:
    """Read out a summary. ``ll``'s standard deviation is negative where its variance is."""
    task, sources, curve = family.task, work.sources, work.curve
    if task == WEIGHTS or task == SQUARED_WEIGHTS:
        fill(out, 0, len(out), 0.0)
        for i in range(weighed.total):
            weight = sources.weight[i] * sources.mass[i]
            if task == WEIGHTS:
                out[sources.number[i]] = weight
            else:
                out[0] += weight * weight
        return 0
    cells = 0
    if task == CRPS or weighed.tabled or (weighed.negative and state.estimator.method == LLM):
        shape, rises = trace(
            state, work, weighed, h0, shift if task == CRPS else 0.0, False, out[:0]
        )
        cells = shape.end - shape.begin
        if task == CRPS:
            locate(work.places, curve.axis, shape, points)
            out[0] = crps(curve, shape, rises, points[0], work.places.cell[0] + work.places.u[0])
            return cells
        mean, deviation = curve_moments(curve, shape, rises)
    else:
        mean, deviation = weighted_moments(sources, weighed.total, state.data.y, h0)
    if state.estimator.method != LL and deviation < 0.0:
        deviation = 0.0
    out[0] = mean + shift if task == MEAN else deviation
    return cells


read = by_type({Values: _read_values, Quantiles: _read_quantiles, Summaries: read_summaries})
