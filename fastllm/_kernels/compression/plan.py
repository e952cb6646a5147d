"""Choosing the plan that the cost model expects to be quickest for a demand."""

import math

from ..codes import ANW, BUCKETS, LIMIT, LLM, SLOTS, SUMS, VALUES
from ..curves.axis import measure, table_h0
from ..frame import is_all_curve, keeps_y
from ..runtime.compiler import entry, inline, kernel, routine
from ..search import within
from ..state import Plan, State
from ..weights.boxes import range_of
from ..weights.shapes import GAUSSIAN, GAUSSIAN_NODES, block_nodes
from .columns import MOST_SLOTS, can_weigh_singly, has_fences, usual_buckets
from .costs import (
    GAUSSIAN_REACH,
    Demand,
    Prices,
    boxes_pair_time,
    corrected_share,
    describe_leaves,
    direct_pair_time,
    ladder_serves,
    setup_time,
    strips_pair_time,
    strips_setup_time,
    table_pair_time,
    table_size,
)
from .layout import STRIP_MARGIN

#: A table may hold this many doubles, which is 160 MB, or so many for each observation.
_BUDGET, _BUDGET_PER_OBSERVATION = 2e7, 10.0
_SMALLEST_LEAF = 16
_MOST_RUNGS = 24
#: A table holds the observations within this times a Gaussian's usual reach of its targets.
_GAUSSIAN_MARGIN = 1.3
#: Slots serve an ``h0`` of up to this times their own.
_MOST_STRETCH = 5.0
#: A ladder's bandwidths lie within this and its inverse, so that its nodes' places are finite.
_WIDEST_RUNG = 1e290
#: Observations at which ties in x are counted.
_TIE_SAMPLE = 64
#: Strips are laid for bandwidths of at least this share of a regressor's range, ...
_FINEST_STRIPS = 1e-6
#: ... and serve those up to this times the least.
_STRIPS_SERVE = 2.0


@inline
def _budget(state: State) -> float:
    return max(_BUDGET, _BUDGET_PER_OBSERVATION * len(state.data.y))


@inline
def _go_direct(plan: Plan, pair_time: float) -> None:
    plan.columns.kind = 0
    plan.leaf = 0
    plan.rungs = 0
    plan.strips = 0
    plan.setup_time = 0.0
    plan.pair_time = pair_time


@kernel
def distinct_share(state: State, plan: Plan) -> float:
    """Estimate the share of a table's x that are distinct. One that k rows have counts 1 / k."""
    x = state.data.x
    share = 0.0
    for i in range(_TIE_SAMPLE):
        row = plan.begin + (2 * i + 1) * (plan.end - plan.begin) // (2 * _TIE_SAMPLE)
        lo, hi = within(x, x[row], 0.0)
        share += 1.0 / (hi - lo)
    return share / _TIE_SAMPLE


@inline
def _survey_windows(state: State, demand: Demand) -> None:
    """Count the observations in the sampled windows, and find those that any window may hold."""
    x = state.data.x
    plan = state.plan
    gaussian = state.estimator.shape == GAUSSIAN
    reach = GAUSSIAN_REACH if gaussian else 1.0
    for i in range(len(demand.window)):
        lo, hi = within(x, demand.at[i], reach * demand.bandwidth[i])
        demand.window[i] = hi - lo
    greatest = demand.greatest_bandwidth
    radius = (_GAUSSIAN_MARGIN * reach if gaussian else reach) * greatest
    plan.begin = within(x, min(demand.least_at, x[len(x) - 1]), radius)[0]
    plan.end = within(x, max(demand.greatest_at, x[0]), radius)[1]
    plan.widest = greatest * (state.estimator.precision.block_width if gaussian else 2.0)


@inline
def full_height(state: State, demand: Demand) -> int:
    """Count the rungs of a ladder that would serve all the bandwidths."""
    least = demand.least_bandwidth[0]
    greatest = demand.greatest_bandwidth
    is_linear = state.estimator.method != ANW and not demand.columns.squares  # in the kernel
    if state.estimator.shape != GAUSSIAN or not is_linear:
        return 0
    if least < 1 / _WIDEST_RUNG or greatest > _WIDEST_RUNG:
        return 0
    rounding = 1e-9
    return int(2 * (math.log2(greatest) - math.log2(least)) + rounding) + 1


@inline
def _set_ladder(state: State, demand: Demand, rungs: int) -> None:
    """Plan the top rungs of the full ladder."""
    skipped = full_height(state, demand) - rungs
    state.plan.rungs = rungs
    state.plan.least = demand.least_bandwidth[0] * math.pow(2.0, 0.5 * skipped)


@routine
def _try_tables(state: State, demand: Demand, prices: Prices, kind: int, allowance: float) -> float:
    """Adopt the quickest table of one kind, if it takes under ``allowance``; give the lesser."""
    plan = state.plan
    distinct = distinct_share(state, plan)
    best_rungs = plan.rungs
    leaf = _SMALLEST_LEAF
    while leaf < 2 * max(plan.end - plan.begin, _SMALLEST_LEAF):
        leaves = describe_leaves(state, demand, kind, leaf, distinct)
        for rungs in range(min(full_height(state, demand) + 1, _MOST_RUNGS)):
            _set_ladder(state, demand, rungs)
            setup = setup_time(prices, state, plan, leaves)
            if setup > allowance or table_size(state, plan, leaves) > _budget(state):
                break
            each = table_pair_time(prices, state, demand, plan, leaves)
            if setup + each * demand.pairs < allowance:
                allowance = setup + each * demand.pairs
                best_rungs = rungs
                plan.columns.kind = kind
                plan.leaf = leaf
                plan.setup_time = setup
                plan.pair_time = each
        leaf *= 2
    _set_ladder(state, demand, best_rungs)
    return allowance


@kernel
def _can_have(state: State, demand: Demand, kind: int) -> bool:
    """Tell whether columns of some kind would serve a demand."""
    columns = state.plan.columns
    data = state.data
    if not demand.kinds & kind:
        return False
    if kind == SLOTS:
        return state.extent.table_slots <= MOST_SLOTS and columns.stretch <= _MOST_STRETCH
    if kind == BUCKETS:
        is_exact = state.ranks.count <= columns.buckets
        return state.ranks.count > 0 and (is_exact or can_weigh_singly(state))
    if kind == VALUES:
        return columns.stretch == 1.0 and keeps_y(state.frame) and is_all_curve(state.frame)
    is_tame = columns.low <= data.low and data.high <= columns.high
    return columns.squares or (has_fences(columns) and (is_tame or can_weigh_singly(state)))


@inline
def _deferred_time(state: State, demand: Demand, prices: Prices) -> float:
    """Estimate the time of the pairs that would be deferred: directly, or by the plan at hand."""
    pairs = corrected_share(state, demand) * demand.pairs
    if pairs == 0.0:
        return 0.0
    by_plan = state.plan.setup_time + pairs * state.plan.pair_time
    return prices.python_table + min(by_plan, pairs * direct_pair_time(prices, state, demand))


@inline
def _needs_only_the_ladder(state: State, demand: Demand) -> bool:
    """Tell whether the tree is left with no more than a stray pair, for which leaves will do."""
    x = state.data.x
    b = demand.least_bandwidth[0]
    served = ladder_serves(state, state.plan, max(demand.least_at, -LIMIT), b)
    served &= ladder_serves(state, state.plan, min(demand.greatest_at, LIMIT), b)
    for i in range(len(demand.window)):
        served &= ladder_serves(state, state.plan, demand.at[i], demand.bandwidth[i])
        lo, hi = within(x, demand.at[i], demand.bandwidth[i])
        served &= lo < hi  # it is in no gap
    return served


@inline
def _plan_for_one(state: State, demand: Demand, prices: Prices) -> None:
    plan = state.plan
    _survey_windows(state, demand)
    _go_direct(plan, direct_pair_time(prices, state, demand))
    allowance = plan.pair_time * demand.pairs - demand.overhead
    for kind in (SLOTS, BUCKETS, VALUES, SUMS):
        if kind == VALUES:  # this kind and the next defer some pairs
            allowance -= _deferred_time(state, demand, prices)
        if plan.begin < plan.end and allowance > 0.0 and _can_have(state, demand, kind):
            allowance = _try_tables(state, demand, prices, kind, allowance)
    plan.widest_joined = plan.widest
    if _needs_only_the_ladder(state, demand):  # then blocks serve its lowest rung alone
        plan.widest_joined = state.estimator.precision.block_width * plan.least * math.sqrt(0.5)


@inline
def _strips_apply(state: State, demand: Demand) -> bool:
    if state.boxes.regressors != 2 or state.estimator.shape != GAUSSIAN:
        return False
    for j in range(2):
        finest = max(_FINEST_STRIPS * range_of(state.boxes, j), 1 / _WIDEST_RUNG)
        if not finest < demand.least_bandwidth[j] < _WIDEST_RUNG:
            return False
    return True


@inline
def _kind_for_strips(state: State, demand: Demand) -> int:
    """Choose their columns, or give 0. Sums are the quickest, unless pairs would be deferred."""
    has_sums = demand.kinds & SUMS
    if has_sums and (demand.columns.squares or state.estimator.method != LLM):
        return SUMS
    for kind in (SLOTS, BUCKETS):
        if _can_have(state, demand, kind):
            return kind
    return SUMS if has_sums else 0


@inline
def _finest_kernel(demand: Demand, j: int) -> float:
    """Give the least bandwidth that strips must serve. A Gaussian's square is narrower than it."""
    return float(demand.least_bandwidth[j] * (math.sqrt(0.5) if demand.columns.squares else 1.0))


@inline
def _nodes_over(state: State, demand: Demand, j: int) -> int:
    step = state.estimator.precision.node_step * _finest_kernel(demand, j)
    return int(range_of(state.boxes, j) / step) + 2 * STRIP_MARGIN + 2


@routine
def _plan_for_several(state: State, demand: Demand, prices: Prices) -> None:
    plan = state.plan
    d = state.boxes.regressors
    samples = len(demand.window)
    kind = _kind_for_strips(state, demand)
    slots = describe_leaves(state, demand, kind, 0, 1.0).slots
    direct = with_strips = 0.0
    for i in range(samples):
        bandwidth = demand.bandwidth[i * d : (i + 1) * d]
        time = boxes_pair_time(prices, state, bandwidth)
        served = True
        for j in range(d):
            served &= bandwidth[j] <= _STRIPS_SERVE * _finest_kernel(demand, j)
        direct += time / samples
        with_strips += (strips_pair_time(prices, slots) if served else time) / samples
    _go_direct(plan, direct)
    if not (kind and _strips_apply(state, demand)):
        return

    strips = _nodes_over(state, demand, 0)
    nodes = _nodes_over(state, demand, 1)
    setup = strips_setup_time(prices, state, strips * nodes, slots)
    fits = strips * nodes * slots <= _budget(state)
    if fits and (direct - with_strips) * demand.pairs > setup + demand.overhead:
        plan.columns.kind = kind
        plan.begin = 0
        plan.end = len(state.data.y)
        plan.strips = strips
        plan.strip_nodes = nodes
        plan.least_across = _finest_kernel(demand, 0)
        plan.least = _finest_kernel(demand, 1)
        plan.setup_time = setup
        plan.pair_time = with_strips


@inline
def _describe_columns(state: State, demand: Demand) -> None:
    """Plan all that does not depend on which kind of column is chosen."""
    plan = state.plan
    plan.columns = demand.columns
    plan.columns.h0 = table_h0(demand.least_h0, demand.greatest_h0)
    plan.columns.stretch = demand.greatest_h0 / plan.columns.h0 if demand.least_h0 else 1.0
    plan.columns.buckets = usual_buckets(len(state.data.y))
    if state.estimator.method == ANW:
        plan.nodes = GAUSSIAN_NODES
    else:
        plan.nodes = block_nodes(state.estimator.shape, 2 if demand.columns.squares else 1)


@entry
def choose_plan(state: State, demand: Demand, prices: Prices) -> None:
    """Set a state's extent and its plan. It must have ranks if the demand's ``h0`` needs them."""
    measure(state, demand.least_h0, demand.greatest_h0)
    _describe_columns(state, demand)
    if state.boxes.regressors == 1:
        _plan_for_one(state, demand, prices)
    else:
        _plan_for_several(state, demand, prices)


def price_plan(state: State, demand: Demand, prices: Prices) -> tuple[float, float]:
    """Give the setup's and a pair's time for the plan that was chosen, at other prices."""
    plan = state.plan
    d = state.boxes.regressors
    if plan.strips:
        slots = describe_leaves(state, demand, plan.columns.kind, 0, 1.0).slots
        setup = strips_setup_time(prices, state, plan.strips * plan.strip_nodes, slots)
        return setup, strips_pair_time(prices, slots)
    if d > 1:
        return 0.0, boxes_pair_time(prices, state, demand.bandwidth[:d])
    if plan.leaf == 0:
        return 0.0, direct_pair_time(prices, state, demand)
    leaves = describe_leaves(
        state, demand, plan.columns.kind, plan.leaf, distinct_share(state, plan)
    )
    each = table_pair_time(prices, state, demand, plan, leaves)
    return setup_time(prices, state, plan, leaves), each
