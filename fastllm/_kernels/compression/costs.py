"""The cost model: what each step takes, and so what a plan takes. All times are nanoseconds.

It decides whether to compress, and how finely. An error in it costs time and never accuracy.
Every time is linear in `PRICES`, so that ``python -m benchmarks.fit_costs``
can fit them by least squares.
"""

import math
from typing import NamedTuple

from ..codes import ANW, BUCKETS, LLH, LLM, SLOTS, SUMS, TINY, VALUES
from ..curves.axis import SHORT_SPAN
from ..curves.normal import H0_REACH
from ..runtime.compiler import inline, kernel, routine
from ..runtime.records import Record, record
from ..runtime.simd import LANES
from ..runtime.spans import Floats
from ..state import Columns, Plan, State
from ..weights.boxes import range_of
from ..weights.shapes import GAUSSIAN, has_kink
from .columns import TILE
from .layout import BLUR_REACH, RUNG_RATIO, SHORTEST_LEAF, rung_nodes
from .leaves import MOST_BINS


@record
class Prices(Record):
    """The time of each step on one core."""

    # For a pair
    pair: float  #: whatever its route
    window: float  #: to find a window and lay out its responses
    observation: float  #: to weigh one, and add it to a bin
    bin: float  #: to spread an occupied one
    lone: float  #: to sort a response, and give it a cell of its own
    scan: float  #: to pass over an observation in a bucket
    balance: float  #: to turn a source's kernel weight into ``anw``'s
    row: float  #: to weigh one of a table
    row_slot: float  #: to add one of that row's slots
    cell_slot: float  #: to turn a slot into cells
    point: float  #: to place a point of a grid on the pair's own axis
    value: float  #: to read the CDF or the density at a point
    inversion: float  #: to find a quantile
    trend: float  #: to evaluate the trend
    # For a table
    layout: float  #: to find an observation's column
    job: float  #: to search for and list the sources of one row
    interpolation: float  #: to add an observation to one of its leaf's rows
    leaf_observation: float  #: to add it to all of them at once
    new_slot: float  #: to clear a slot
    fresh_slot: float  #: to have the system supply it, in a table too large for reused memory
    compiled_table: float  #: to lay out any table in compiled code
    python_table: float  #: the same from Python
    # With several regressors
    box_window: float  #: to search the k-d tree
    box_observation: float  #: to weigh an observation
    strip_observation: float  #: to add an observation to all its strips
    strip_slot: float  #: to make a slot of a strip's node
    strip_pair: float  #: to weigh the strips' rows
    # For a bootstrap replicate
    draw: float  #: to draw and refit one observation


PRICES = Prices(
    pair=190.0,
    window=59.0,
    observation=6.7,
    bin=12.0,
    lone=9.5,
    scan=3.4,
    balance=3.8,
    row=3.5,
    row_slot=0.13,
    cell_slot=6.2,
    point=1.1,
    value=1.1,
    inversion=31.0,
    trend=250.0,
    layout=10.0,
    job=120.0,
    interpolation=3.3,
    leaf_observation=15.0,
    new_slot=0.18,
    fresh_slot=1.9,
    compiled_table=3_000.0,
    python_table=130_000.0,
    box_window=5_100.0,
    box_observation=22.0,
    strip_observation=1_700.0,
    strip_slot=8.8,
    strip_pair=6_100.0,
    draw=40.0,
)

# What is typical:
#: Bandwidths that a Gaussian's window reaches, ...
GAUSSIAN_REACH = 9.5
#: ... and that it spans in each of several regressors.
_BOX_SPAN = 15.0
#: The rows that a pair, or a node of the next rung, reads from a rung.
RUNG_ROWS = 32.0
#: The rows that a pair reads from strips.
_STRIP_ROWS = 500.0
#: The slots that fit in memory that is reused, and in the last cache: 16 MB.
_REUSED_SLOTS = 2e6
#: The slots that an observation adds to a pair's own axis.
_OWN_SLOTS = 8.0
#: The share of the columns that the responses of a window fill.
_WINDOW_FILL = 0.4
#: A tree's blocks are between half the widest and the widest, so a window takes this times as many.
_NARROW_BLOCKS = 1.5
#: A Gaussian's window can use a tree if it holds this times as many leaves as widest blocks.
_USABLE_LEAVES = 1.15
#: The ladder's error bound holds up to bandwidths of this times the range of x, ...
_WIDEST_SERVED = 8.0
#: ... and for targets this many bandwidths inside the data; further for ``llh``.
_INSET, _HANSEN_INSET = -1.0, 3.0
#: Some weights are negative within this share of a window's reach from the edge, ...
_NEGATIVE_INSET = 0.2
#: ... and anywhere if it holds fewer observations than this.
_NEGATIVE_BELOW = 200.0
#: ``anw`` needs about this many blocks across a window: a Gaussian's, and a compact kernel's.
_ANW_BLOCKS, _COMPACT_ANW_BLOCKS = 20.0, 6.0


#: So many lookups open every bucket, as a law with tails or atoms does to find where they join.
ALL_BUCKETS = 1e9


@record
class Demand(Record):
    """What will be asked of a state."""

    pairs: float
    points: int  #: that all pairs share
    lookups: float  #: the places at which each pair's curve is read; infinity for all of it
    kinds: int  #: of the columns that would do, ...
    columns: Columns  #: ... with what they need to know
    overhead: float  #: of having any table: infinity forbids one, and minus infinity forces one
    least_h0: float  #: it is 0 only if they all are
    greatest_h0: float
    least_at: float  #: in the first regressor
    greatest_at: float
    least_bandwidth: Floats  #: for each regressor
    greatest_bandwidth: float
    at: Floats  #: a sample of the pairs' targets, ...
    bandwidth: Floats  #: ... their bandwidths, ...
    window: Floats  #: ... and the observations in their windows, which planning fills in


class Leaves(NamedTuple):
    """What a tree's costs depend on."""

    kind: int  #: of column
    size: int  #: observations to a leaf
    distinct: float  #: the share of the x that are
    nodes: int  #: rows to a block
    slots: float  #: columns to a row


@inline
def describe_leaves(state: State, demand: Demand, kind: int, size: int, distinct: float) -> Leaves:
    """Gather what the costs of a tree with leaves of some size depend on."""
    if kind == SLOTS:
        width = state.extent.table_slots
    elif kind == BUCKETS:
        width = float(min(state.ranks.count, state.plan.columns.buckets) + TILE)
    else:
        width = float(demand.points + TILE if kind == VALUES else LANES)
    return Leaves(kind, size, distinct, state.plan.nodes, width)


@inline
def row_time(prices: Prices, slots: float) -> float:
    return prices.row + prices.row_slot * slots


@kernel
def _own_curve_time(prices: Prices, state: State, observations: float) -> float:
    """Estimate the time to turn weighed observations into a curve on an axis of its own."""
    slots = state.extent.table_slots
    is_sorted = state.ranks.count > 0
    responses = min(observations, float(state.ranks.count)) if is_sorted else observations
    time = prices.lone * responses if is_sorted else 0.0
    if slots < math.inf:
        time += prices.bin * min(responses, _WINDOW_FILL * slots)
        time += prices.cell_slot * min(slots, SHORT_SPAN + _OWN_SLOTS * responses)
    return time


@kernel
def _filling_time(prices: Prices, state: State, leaves: Leaves, observations: float) -> float:
    """Estimate the time to put weighed observations in columns, beyond a pass over them."""
    if leaves.kind == SLOTS:
        return prices.bin * min(observations, _WINDOW_FILL * leaves.slots)
    if leaves.kind == VALUES:
        return _own_curve_time(prices, state, observations) + 3 * prices.point * leaves.slots
    return 0.0


@inline
def _weighing_time(prices: Prices, state: State, observations: float) -> float:
    each = prices.observation + (prices.balance if state.estimator.method == ANW else 0.0)
    return prices.window + each * observations


@kernel
def direct_pair_time(prices: Prices, state: State, demand: Demand) -> float:
    """Estimate the time of a pair with one regressor and no table."""
    time = 0.0
    for i in range(len(demand.window)):
        time += _weighing_time(prices, state, demand.window[i])
        if not demand.kinds & SUMS:
            time += _own_curve_time(prices, state, demand.window[i])
    return prices.pair + prices.point * demand.points + time / len(demand.window)


@inline
def _blocks_across(state: State) -> float:
    """Count the widest blocks that span a window, or give 0 if blocks may be of any width."""
    gaussian = state.estimator.shape == GAUSSIAN
    if state.estimator.method == ANW:
        return _ANW_BLOCKS if gaussian else _COMPACT_ANW_BLOCKS
    return 2 * GAUSSIAN_REACH / state.estimator.precision.block_width if gaussian else 0.0


@kernel
def _tree_time(prices: Prices, state: State, leaves: Leaves, observations: float) -> float:
    """Estimate the time to mix a window of so many observations from a tree."""
    shape = state.estimator.shape
    covered = observations / leaves.size
    pieces = 2.0 if has_kink(shape) else 1.0
    loose = 0.0 if shape == GAUSSIAN else pieces * leaves.size
    widest_blocks = _blocks_across(state)
    if widest_blocks:
        usable = covered > _USABLE_LEAVES * widest_blocks
        blocks = min(_NARROW_BLOCKS * widest_blocks, covered) + 1.0
    else:
        usable = covered > 2.0
        blocks = pieces * math.log2(covered + 1.0) + (2.0 - pieces)

    rows = leaves.nodes * blocks
    if leaves.distinct * leaves.size <= leaves.nodes:  # each distinct x is a row
        rows = min(leaves.distinct * observations + 1.0, leaves.nodes * (blocks + 2.0))
        loose = 0.0
    elif not usable:
        rows = 0.0
        loose = observations
    time = prices.job + rows * row_time(prices, leaves.slots)
    if state.estimator.method == ANW:
        time += rows * prices.balance
    if loose:
        time += _weighing_time(prices, state, loose) + _filling_time(prices, state, leaves, loose)
    return time


@inline
def _span(state: State, plan: Plan) -> float:
    return float(state.data.x[plan.end - 1] - state.data.x[plan.begin])


@inline
def _leaf_width(state: State, plan: Plan, leaves: Leaves) -> float:
    """Estimate a typical leaf's width. A few far x must not make them all seem wide."""
    observations = plan.end - plan.begin
    quarter = observations // 4
    middle_half = state.data.x[plan.end - 1 - quarter] - state.data.x[plan.begin + quarter]
    return float(leaves.size * min(_span(state, plan), 2 * middle_half) / observations)


@inline
def _rows_to_a_leaf(leaves: Leaves) -> float:
    return min(float(leaves.nodes), leaves.distinct * leaves.size + 1.0)


@inline
def _leaf_rows(state: State, plan: Plan, leaves: Leaves) -> float:
    is_too_wide = _leaf_width(state, plan, leaves) > SHORTEST_LEAF * plan.widest
    if is_too_wide and _rows_to_a_leaf(leaves) == leaves.nodes:
        return 0.0  # any ladder is then built from the observations themselves
    return ((plan.end - plan.begin) / leaves.size + 1.0) * _rows_to_a_leaf(leaves)


@kernel
def _ladder_rows(state: State, plan: Plan) -> float:
    rows = 0.0
    least = plan.least
    for _ in range(plan.rungs):
        rows += rung_nodes(state, _span(state, plan), least)
        least *= RUNG_RATIO
    return rows


@inline
def table_size(state: State, plan: Plan, leaves: Leaves) -> float:
    """Estimate the doubles in a table. The blocks above the leaves have as many rows as they."""
    return (2 * _leaf_rows(state, plan, leaves) + _ladder_rows(state, plan)) * leaves.slots


@routine
def setup_time(prices: Prices, state: State, plan: Plan, leaves: Leaves) -> float:
    """Estimate the time to build a tree, and any ladder above it."""
    observations = plan.end - plan.begin
    span = _span(state, plan)
    each = _rows_to_a_leaf(leaves)
    rows = _leaf_rows(state, plan, leaves)
    row = row_time(prices, leaves.slots)
    is_exact = each < leaves.nodes or leaves.size <= leaves.nodes
    passes = 1.0 if is_exact else each
    at_once = leaves.kind == SLOTS and leaves.slots <= MOST_BINS and not is_exact

    adding = prices.leaf_observation if at_once else passes * prices.interpolation
    time = observations * (prices.layout + (adding if rows else 0.0))
    if leaves.kind == BUCKETS:
        time += observations * prices.lone
    time += rows * (prices.job + _filling_time(prices, state, leaves, leaves.size * passes / each))
    size = table_size(state, plan, leaves)
    time += prices.new_slot * size + prices.fresh_slot * max(size - _REUSED_SLOTS, 0.0)
    if _leaf_width(state, plan, leaves) < plan.widest:  # blocks above the leaves are of use
        time += rows * each * row
    if plan.rungs:
        nodes = rung_nodes(state, span, plan.least)
        blurred = observations * min(BLUR_REACH * math.sqrt(2.0) * plan.least / span, 1.0)
        time += nodes * _tree_time(prices, state, leaves, blurred)
        time += (_ladder_rows(state, plan) - nodes) * (prices.job + RUNG_ROWS * row)
    return time


@inline
def ladder_serves(state: State, plan: Plan, at: float, b: float) -> bool:
    """Guess whether a pair will be able to read a ladder."""
    x = state.data.x
    inset = min(at - x[0], x[len(x) - 1] - at) / b
    needed = _HANSEN_INSET if state.estimator.method == LLH else _INSET
    in_range = plan.least <= b < _WIDEST_SERVED * _span(state, plan)
    return bool(plan.rungs > 0 and in_range and inset > needed)


@routine
def _opened_observations(state: State, demand: Demand) -> float:
    """Estimate the observations in the buckets that a pair opens."""
    ranks = state.ranks
    buckets = state.plan.columns.buckets
    if ranks.count <= buckets:
        return 0.0
    middle_half = ranks.values[3 * ranks.count // 4] - ranks.values[ranks.count // 4]
    within_reach = 2 * H0_REACH * demand.greatest_h0 / middle_half * buckets
    share = min(demand.lookups * (1.0 + within_reach) / buckets, _WINDOW_FILL)
    return share * (state.plan.end - state.plan.begin)


@kernel
def _curve_time(prices: Prices, state: State, demand: Demand, leaves: Leaves) -> float:
    """Estimate the time to turn a sum of rows into a curve."""
    if leaves.kind == SLOTS:
        widened = demand.least_h0 < demand.greatest_h0
        return prices.cell_slot * leaves.slots * (1 + widened + (demand.lookups == math.inf))
    if leaves.kind != BUCKETS:
        return 0.0
    window = 0.0
    for i in range(len(demand.window)):
        window += demand.window[i] / len(demand.window)
    opened = _opened_observations(state, demand)
    weighed = opened * window / (state.plan.end - state.plan.begin)
    responses = min(weighed + _WINDOW_FILL * leaves.slots, window)
    time = prices.scan * opened + prices.observation * weighed
    return time + _own_curve_time(prices, state, responses) + prices.point * demand.points


@kernel
def corrected_share(state: State, demand: Demand) -> float:
    """Estimate the share of the pairs that need the correction."""
    if state.estimator.method != LLM or demand.columns.squares:
        return 0.0
    x = state.data.x
    reach = GAUSSIAN_REACH if state.estimator.shape == GAUSSIAN else 2.0
    corrected = 0.5  # since the sample may have missed the edges
    for i in range(len(demand.window)):
        inset = min(demand.at[i] - x[0], x[len(x) - 1] - demand.at[i]) / demand.bandwidth[i]
        corrected += inset < _NEGATIVE_INSET * reach or demand.window[i] < _NEGATIVE_BELOW
    return min(corrected / len(demand.window), 1.0)


@kernel
def table_pair_time(
    prices: Prices, state: State, demand: Demand, plan: Plan, leaves: Leaves
) -> float:
    """Estimate the time of a pair with one regressor and a table."""
    time = 0.0
    for i in range(len(demand.window)):
        if ladder_serves(state, plan, demand.at[i], demand.bandwidth[i]):
            time += RUNG_ROWS * row_time(prices, leaves.slots)
        else:
            time += _tree_time(prices, state, leaves, demand.window[i])
    return prices.pair + _curve_time(prices, state, demand, leaves) + time / len(demand.window)


@kernel
def circle_pays(prices: Prices, state: State, blurred: float, pairs: int) -> bool:
    """Tell whether a circle would beat no table, if each row is blurred onto so many nodes."""
    n = len(state.data.y)
    window = n * 2 * GAUSSIAN_REACH * state.plan.least / state.plan.period
    direct = _weighing_time(prices, state, window) + _own_curve_time(prices, state, window)
    each = blurred * row_time(prices, state.extent.table_slots)
    setup = prices.compiled_table + n * (prices.layout + blurred * row_time(prices, TILE))
    return setup + pairs * each < pairs * direct


@kernel
def boxes_pair_time(prices: Prices, state: State, bandwidth: Floats) -> float:
    """Estimate the time of a pair with several regressors and no table."""
    observations = float(len(state.data.y))
    for j in range(len(bandwidth)):
        observations *= min(_BOX_SPAN * bandwidth[j] / max(range_of(state.boxes, j), TINY), 1.0)
    return prices.box_window + prices.box_observation * observations


@inline
def strips_setup_time(prices: Prices, state: State, nodes: int, slots: float) -> float:
    """Estimate the time to build strips with so many nodes in all."""
    return prices.strip_observation * len(state.data.y) + prices.strip_slot * nodes * slots


@inline
def strips_pair_time(prices: Prices, slots: float) -> float:
    """Estimate the time of a pair that reads the strips."""
    return prices.strip_pair + (_STRIP_ROWS * prices.row_slot + prices.cell_slot) * slots
