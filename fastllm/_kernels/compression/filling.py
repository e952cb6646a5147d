"""Adding weighed observations to columns of each kind: a row's, or a pair's own sum."""

from ..codes import BUCKETS, SLOTS, SUMS, VALUES
from ..curves.correction import single_rise
from ..curves.lattice import ToSlots, reached_slots, spread
from ..curves.merging import merge_for_points
from ..curves.trace import TRACED, list_responses, sort_or_trace, trace_sorted
from ..curves.values import locate, write_values
from ..runtime.compiler import inline, routine
from ..runtime.simd import LANES
from ..runtime.spans import Floats
from ..state import State
from ..work import Sources, Work
from .columns import FIRST, SECOND


@inline
def reached_columns(state: State, sources: Sources) -> tuple[int, int, float, float]:
    """List the observations' places, and give the aligned columns and the places that they span."""
    kind = state.plan.columns.kind
    if kind == VALUES:
        return 0, state.table.rows.width, 0.0, 0.0
    low, high = list_responses(sources, sources.rows, state.table.slot)
    if kind == SLOTS:
        begin, end = reached_slots(low, high)
        return begin, end, low, high
    if kind == BUCKETS:
        return int(low) & -LANES, (int(high) + LANES) & -LANES, low, high
    return 0, LANES, low, high


@routine
def _add_values(out: Floats, state: State, work: Work) -> None:
    """Trace the observations' own curve, and read it at the table's points."""
    columns = state.plan.columns
    sources = work.sources
    count = len(columns.points)
    whole = 0.0
    for i in range(sources.rows, sources.count):
        whole += sources.weight[i] * sources.mass[i]
    work.pair.h0 = columns.h0
    responses = sort_or_trace(state, work)
    if responses != TRACED:
        trace_sorted(work, merge_for_points(work, responses, columns.points))
    single_rise(work.curve, whole)
    locate(work.places, work.curve, columns.points)
    work.places.are_current = False
    values = work.places.value[:count]
    write_values(values, work.curve, work.places, False, columns.density)
    for j in range(count):
        out[j] += values[j]
    out[count] += whole
    work.effort += 4 * sources.count


@inline
def add_observations(out: Floats, state: State, work: Work, low: float, high: float) -> None:
    """Add the listed observations to some columns, after `reached_columns`."""
    sources = work.sources
    kind = state.plan.columns.kind
    places = sources.response[sources.rows : sources.count]
    shares = sources.share[sources.rows : sources.count]
    if kind == SLOTS:
        spread(out, work.lattice, places, shares, ToSlots(low, 1.0, low, high))
    elif kind == BUCKETS:
        for i in range(len(places)):
            out[int(places[i])] += shares[i]
    elif kind == SUMS:
        first = second = 0.0
        for i in range(len(places)):
            first += shares[i] * places[i]
            second += shares[i] * places[i] * places[i]
        out[FIRST] += first
        out[SECOND] += second
    else:
        _add_values(out, state, work)
