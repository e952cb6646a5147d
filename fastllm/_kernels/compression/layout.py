"""From a plan to a table whose rows are still blank. Its memory comes from its arena."""

import math

from ..runtime.arena import fit, restart, take_floats, take_ints
from ..runtime.compiler import entry, inline, routine
from ..runtime.simd import LANES
from ..runtime.spans import Floats, Ints
from ..runtime.sums import sum_of
from ..search import first_beyond, take_distinct, within
from ..state import Plan, State, Table
from ..weights.boxes import ROOT
from .columns import judge_moments, lay_columns

#: Standard deviations that the blur onto a ladder reaches. The rest is under 2e-16.
BLUR_REACH = 8.5
#: Each rung serves bandwidths this many times those of the one below.
RUNG_RATIO = math.sqrt(2.0)
#: Nodes beyond the data at each end of a strip, and strips likewise: more than any blur reaches.
STRIP_MARGIN = 16

#: A leaf is cut to no less than the planned size over this.
SHORTEST_LEAF = 4
#: No tree is higher.
_MOST_HEIGHTS = 64
#: A block has rows only if they replace this many times as many sources.
_WORTHWHILE = 1.5
#: A rung is read until each node holds under the tolerance over this, of the whole. With even
#: data, that leaves room for an amplification of 1,500.
_HEADROOM = 300.0


@inline
def rung_nodes(state: State, span: float, least: float) -> float:
    """Count the nodes of a rung that serves bandwidths from ``least`` over a span of x."""
    reach = span / least + BLUR_REACH * math.sqrt(2.0)
    return reach / state.estimator.precision.node_step + 2.0


@inline
def _end_of_leaf(x: Floats, lo: int, plan: Plan, nodes: int) -> int:
    """End a leaf between distinct x.

    A large group of ties gets a leaf of its own. Where the data thin out, a leaf that would be too
    wide for any use is cut short, unless that leaves it too few observations to be worth its rows.
    """
    first, last = within(x, x[min(lo + plan.leaf, plan.end) - 1], 0.0)
    hi = first if first > lo and 2 * (last - first) >= plan.leaf else last
    if x[hi - 1] - x[lo] <= plan.widest:
        return hi
    short = max(first_beyond(x, x[lo], plan.widest, False), take_distinct(x, lo, hi, nodes)[1])
    return short if SHORTEST_LEAF * (short - lo) >= plan.leaf else hi


@inline
def _lay_tree(state: State, cover: Ints) -> None:
    """Cut the leaves, and number the blocks and their rows.

    ``cover`` is scratch: for each leaf, the fewest sources that cover the block that starts there.
    """
    x = state.data.x
    plan = state.plan
    tree = state.table.tree
    nodes = plan.nodes
    tree.edges[0] = plan.begin
    while tree.edges[tree.leaves] < plan.end:
        tree.edges[tree.leaves + 1] = _end_of_leaf(x, tree.edges[tree.leaves], plan, nodes)
        tree.leaves += 1

    tree.start[0] = 0
    while tree.leaves > (1 << tree.heights) >> 1:
        tree.level[tree.heights] = tree.blocks
        step = 1 << tree.heights
        for leaf in range(0, tree.leaves, step):
            lo = tree.edges[leaf]
            hi = tree.edges[min(leaf + step, tree.leaves)]
            widest = plan.widest_joined if tree.heights else plan.widest
            rows = nodes if x[hi - 1] - x[lo] <= widest else 0
            if tree.heights == 0:
                distinct, stop = take_distinct(x, lo, hi, nodes)
                tree.exact[leaf] = stop == hi
                cover[leaf] = hi - lo
                rows = distinct if stop == hi else rows
            else:
                if leaf + step // 2 < tree.leaves:
                    cover[leaf] += cover[leaf + step // 2]
                rows = rows if cover[leaf] > _WORTHWHILE * nodes else 0
            cover[leaf] = rows if rows else cover[leaf]
            tree.start[tree.blocks + 1] = tree.start[tree.blocks] + rows
            tree.blocks += 1
        tree.heights += 1


@inline
def reserve_ladder(table: Table, rungs: int) -> None:
    """Take the arrays of a ladder with so many rungs."""
    ladder = table.ladder
    ladder.rungs = rungs
    ladder.least = take_floats(table.arena, rungs)
    ladder.reach = take_floats(table.arena, rungs)
    ladder.cut = take_floats(table.arena, rungs)
    ladder.start = take_ints(table.arena, rungs + 1)


@inline
def reserve_rows(table: Table, count: int) -> None:
    """Take the arrays of so many rows, whose width has been set."""
    rows = table.rows
    rows.count = count
    rows.matrix = take_floats(table.arena, count * rows.width)
    rows.anchor = take_floats(table.arena, count)
    rows.offset = take_floats(table.arena, count)
    rows.mass = take_floats(table.arena, count + LANES)
    rows.first = take_ints(table.arena, count)
    rows.last = take_ints(table.arena, count)


@inline
def set_reach(state: State, rung: int, nodes: int, mass: float) -> None:
    """Say how far a rung is read, when so many nodes share that much mass."""
    ladder = state.table.ladder
    height = state.estimator.precision.tolerance / (_HEADROOM * nodes)
    ladder.reach[rung] = math.sqrt(-2 * math.log(height))
    ladder.cut[rung] = height * mass


@inline
def _place_nodes(state: State) -> None:
    ladder = state.table.ladder
    rows = state.table.rows
    mass = sum_of(state.data.mass[state.plan.begin : state.plan.end])
    before = int(BLUR_REACH * math.sqrt(0.5) / ladder.step)
    for rung in range(ladder.rungs):
        start = ladder.start[rung]
        set_reach(state, rung, ladder.start[rung + 1] - start, mass)
        for row in range(start, ladder.start[rung + 1]):
            rows.anchor[row] = state.data.x[state.plan.begin]
            rows.offset[row] = (row - start - before) * (ladder.step * ladder.least[rung])


@inline
def clear_table(table: Table) -> None:
    """Leave a table with no rows, and its arena with all its memory."""
    restart(table.arena)
    table.rows.count = 0
    table.rows.width = 0
    table.tree.leaves = 0
    table.tree.heights = 0
    table.tree.blocks = 0
    table.ladder.rungs = 0
    table.wild = table.wild[:0]


@routine
def lay_tree_and_ladder(state: State) -> bool:
    """Lay out the rows of a cleared table that has its columns; tell if they fit. O(rows)."""
    plan = state.plan
    table = state.table
    tree = table.tree
    most_leaves = 2 * SHORTEST_LEAF * (plan.end - plan.begin) // plan.leaf + 3
    tree.edges = take_ints(table.arena, most_leaves + 1)
    tree.exact = take_ints(table.arena, most_leaves)
    tree.level = take_ints(table.arena, _MOST_HEIGHTS)
    tree.start = take_ints(table.arena, 2 * most_leaves + _MOST_HEIGHTS)
    cover = take_ints(table.arena, most_leaves)
    reserve_ladder(table, plan.rungs)
    if not fit(table.arena):
        return False
    _lay_tree(state, cover)

    ladder = table.ladder
    ladder.step = state.estimator.precision.node_step
    ladder.start[0] = tree.start[tree.blocks]
    span = state.data.x[plan.end - 1] - state.data.x[plan.begin]
    for rung in range(plan.rungs):
        ladder.least[rung] = plan.least * math.pow(2.0, 0.5 * rung)
        nodes = int(rung_nodes(state, span, ladder.least[rung]))
        ladder.start[rung + 1] = ladder.start[rung] + nodes
    reserve_rows(table, ladder.start[plan.rungs])
    if not fit(table.arena):
        return False
    if plan.rungs:
        _place_nodes(state)
    return True


@routine
def _lay_strips(state: State) -> bool:
    """Do as `lay_tree_and_ladder` does, for two regressors."""
    plan = state.plan
    table = state.table
    nodes = plan.strips * plan.strip_nodes
    reserve_ladder(table, plan.strips)
    reserve_rows(table, nodes)
    if not fit(table.arena):
        return False
    ladder = table.ladder
    ladder.step = state.estimator.precision.node_step
    table.strips.anchor = state.boxes.low[ROOT * state.boxes.regressors]
    table.strips.offset = -STRIP_MARGIN * ladder.step * plan.least_across
    table.strips.least = plan.least_across
    mass = sum_of(state.data.mass)
    ladder.start[0] = 0
    for strip in range(plan.strips):
        ladder.least[strip] = plan.least
        ladder.start[strip + 1] = ladder.start[strip] + plan.strip_nodes
        set_reach(state, strip, nodes, 2 * mass)  # it is cut in both directions
    return True


@entry
def lay_table(state: State) -> bool:
    """Lay out the table that a state's plan calls for, if any; tell if it fits. O(n)."""
    clear_table(state.table)
    if state.plan.leaf == 0 and state.plan.strips == 0:
        judge_moments(state, state.data.high - state.data.low)
        return True
    if not lay_columns(state):
        return False
    if state.table.rows.width == 0:
        return True
    return _lay_strips(state) if state.plan.strips else lay_tree_and_ladder(state)
