"""From a pair's weights to its corrected curve."""

from .codes import CRPS, DRAW, LL, LLM, MEAN, QUANTILE, RUNNING_MAX, SQUARED_WEIGHTS, STD, WEIGHTS
from .compiler import inline
from .curve import trace_observations, trace_slots
from .monotone import FIELDS, TOP, find_rises, single_rise
from .records import Shape, State, Work
from .simd import UNDERFLOW
from .table import mix
from .weights import Weighed

#: A table's error is relative to the whole range of y, so moments are taken from it only while
#: that range is within this many ``h0``.
_MOMENT_RANGE = 1e4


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
    state: State, work: Work, weighed: Weighed, task: int, h0: float, shift: float
) -> tuple[Shape, int]:
    """Make one pair's curve and its rises. ``ll`` has rises only for its first crossings."""
    estimator, table, curve, lattice = state.estimator, state.table, work.curve, work.lattice
    if weighed.tabled:
        begin, end = mix(
            lattice.slots, table.rows, table.slot, work.sources, weighed.rows, weighed.total, lattice
        )
        made = trace_slots(curve, lattice.slots, begin, end, table.axis, h0, estimator.precision)
    else:
        made = trace_observations(
            curve, work.sources, weighed.total, lattice, state.data, state.ranks, h0, estimator.precision
        )
    shape = Shape(made.begin, made.end, made.islands, h0, made.density, made.lead, shift)
    if weighed.negative and (estimator.method == LLM or task == QUANTILE or task == DRAW):
        correction = estimator.correction if estimator.method == LLM else RUNNING_MAX
        return shape, find_rises(curve, shape, correction, work.places.value)
    return shape, single_rise(curve, shape)


@inline
def level_scale(state: State, work: Work, rises: int) -> float:
    """Give the height of the rises that stands for the level 1."""
    return 1.0 if state.estimator.method == LL else float(work.curve.rises[(rises - 1) * FIELDS + TOP])


@inline
def needs_curve(state: State, weighed: Weighed) -> bool:
    """Tell whether moments have to come from the curve, and not straight from the weights."""
    return weighed.tabled or (weighed.negative and state.estimator.method == LLM)
