"""Whether to compress, and how finely: the cost model, and the outline of the chosen table.

All of it depends on x alone. A poor choice costs time and never accuracy.
"""

import math
from typing import NamedTuple

import numpy as np

from ..codes import ANW, GAUSSIAN, LLH, TRIANGULAR, TRICUBE
from ..curves.trace import SHORT_SPAN
from ..runtime.compiler import allocating, entry, inline, kernel, portable
from ..runtime.simd import LANES, Floats
from ..state import Estimator, Ladder, Tree
from ..weights.window import count_up_to, within
from .build import BLUR_REACH

#: Rows to a block, by kernel. A polynomial kernel's degree plus 3 is exact for ``K d^2``.
NODES = (16, 3, 4, 5, 7, 12)
#: Bandwidths that a Gaussian's window reaches, typically.
GAUSSIAN_REACH = 9.5
#: The widest lattice that is compressed. Places on it are still good to 1e-11 of a slot.
MOST_SLOTS = 1 << 16

#: A leaf is cut to no less than the planned size over this.
_SHORTEST_LEAF = 4

# Nanoseconds on one core, from profiles. ``benchmarks/sweep.py`` checks the choices they make.
_OBSERVATION = 6.0  # to weigh one and add it to a bin
_WINDOW = 700.0  # to find a window and lay out its responses
_POINT = 1.0  # to place a point of the grid on a pair's own axis
_BIN = 10.0  # to spread an occupied bin
_CELL_SLOT = 4.0  # to turn a slot into cells
_ROW = 4.0  # to weigh a row
_ROW_SLOT = 0.08  # to add one of its slots
_NEW_SLOT = 1.5  # to allocate and first touch a slot of a table
_INTERPOLATION = 3.5  # to add an observation to one of its leaf's rows
_JOB = 150.0  # to search for and list the sources of one row


class Plan(NamedTuple):
    """A table's dimensions."""

    begin: int  #: it holds the observations ``begin:end``
    end: int
    leaf: int  #: observations to a leaf; 0 for no table
    widest: float  #: the widest block of any use
    least: float  #: the least bandwidth that the ladder serves
    rungs: int
    cost: float  #: nanoseconds expected for each pair


class Outline(NamedTuple):
    """The part of a table that does not depend on y."""

    tree: Tree
    ladder: Ladder
    anchor: Floats
    offset: Floats


class _Costs(NamedTuple):
    slots: float
    distinct: float  #: the share of the x that are
    nodes: int
    leaf: int


@portable
def table_budget(n: int) -> float:
    """Give the most doubles that a table may hold: 160 MB, or 80 bytes for each observation."""
    return max(2e7, 10.0 * n)


@inline
def _direct_cost(observations: float, slots: float) -> float:
    return _WINDOW + _OBSERVATION * observations + _BIN * min(observations, 0.5 * slots)


@kernel
def _tree_cost(costs: _Costs, observations: float, estimator: Estimator) -> float:
    """Estimate the time to mix a window of so many observations from a tree."""
    row, leaves = _ROW + _ROW_SLOT * costs.slots, observations / costs.leaf
    exact = costs.distinct * costs.leaf <= costs.nodes
    blocks, loose = math.log2(leaves + 1.0) + 1.0, float(costs.leaf)
    if estimator.kernel == GAUSSIAN:
        blocks, loose = 2 * GAUSSIAN_REACH / estimator.precision.block_width, 0.0
        usable = leaves > 1.15 * blocks
        blocks = min(1.5 * blocks, leaves) + 1.0
    else:
        usable = leaves > 2.0
        if estimator.kernel == TRIANGULAR or estimator.kernel == TRICUBE:
            blocks, loose = 2 * blocks - 2.0, 2 * loose
    if exact:
        return _JOB + row * min(costs.distinct * observations + 1.0, costs.nodes * (blocks + 2))
    if usable:
        return _JOB + row * costs.nodes * blocks + _direct_cost(loose, costs.slots)
    return _JOB + _direct_cost(observations, costs.slots)


@inline
def _rung_nodes(span: float, least: float, estimator: Estimator) -> float:
    return (span / least + BLUR_REACH * math.sqrt(2.0)) / estimator.precision.node_step + 2.0


@entry
def choose(
    x: Floats,
    estimator: Estimator,
    at: Floats,
    bandwidth: Floats,
    bounds: tuple[float, float, float, float],
    pairs: float,
    slots: float,
    points: int,
    overhead: float,
) -> Plan:
    """Choose the plan with the least expected time for ``pairs`` pairs like the sample given.

    ``bounds`` holds the least and greatest target and bandwidth of all of them. ``overhead`` is
    the fixed cost of having any table: infinity forbids one, and minus infinity forces one.
    """
    gaussian, n, samples = estimator.kernel == GAUSSIAN, len(x), len(at)
    reach, least, greatest = GAUSSIAN_REACH if gaussian else 1.0, bounds[2], bounds[3]
    radius = (2.0 * reach if gaussian else reach) * greatest
    begin = within(x, min(bounds[0], x[n - 1]), radius, True)[0]
    end = within(x, max(bounds[1], x[0]), radius, True)[1]
    direct = 0.0
    for i in range(samples):
        lo, hi = within(x, at[i], reach * bandwidth[i], True)
        own = _CELL_SLOT * min(slots, SHORT_SPAN + 8.0 * (hi - lo)) + _POINT * points
        direct += (_direct_cost(hi - lo, min(slots, MOST_SLOTS)) + own) / samples
    best, lowest = Plan(0, 0, 0, 0.0, 0.0, 0, direct), direct * pairs - overhead
    if estimator.method == ANW or slots > MOST_SLOTS or end <= begin or lowest < 0.0:
        return best

    size, span, distinct = end - begin, x[end - 1] - x[begin], 0.0
    for i in range(64):  # an x that is shared by k rows counts 1 / k
        lo, hi = within(x, x[begin + (2 * i + 1) * size // 128], 0.0, True)
        distinct += 1.0 / (64 * (hi - lo))
    widest = greatest * (estimator.precision.block_width if gaussian else 2.0)
    rungs = 0
    if gaussian and 1e-290 < least <= greatest < 1e290:
        rungs = int(2 * (math.log2(greatest) - math.log2(least)) + 1e-9) + 1
    row, budget = _ROW + _ROW_SLOT * slots, table_budget(n)
    lowest = math.inf if overhead == -math.inf else lowest
    leaf = 16
    while leaf < 2 * max(size, 16):
        costs = _Costs(slots, distinct, NODES[estimator.kernel], leaf)
        each = min(costs.nodes, distinct * leaf + 1.0)
        passes = 1.0 if each < costs.nodes or leaf <= costs.nodes else each
        rows = (size / leaf + 1.0) * each
        setup = size * (passes * _INTERPOLATION + _OBSERVATION) + rows * (
            _JOB + _BIN * min(leaf * passes / each, 0.3 * slots) + 2 * _NEW_SLOT * slots
        )
        setup += rows * each * row * (leaf * span < widest * size)
        ladder_rows = 0.0
        for skipped in range(rungs, max(rungs - 24, -1), -1):
            if setup > lowest:
                break
            bottom, climb = least * 2.0 ** (0.5 * skipped) if rungs else math.inf, 0.0
            if skipped < rungs:
                nodes = _rung_nodes(span, bottom, estimator)
                window = size * min(BLUR_REACH * math.sqrt(2.0) * bottom / span, 1.0)
                climb = nodes * _tree_cost(costs, window, estimator)
                climb += ladder_rows * (_JOB + 30 * row) + (ladder_rows + nodes) * _NEW_SLOT * slots
                ladder_rows += nodes
            if (2 * rows + ladder_rows) * slots > budget or setup + climb > lowest:
                break
            cost = _CELL_SLOT * slots
            for i in range(samples):
                b, inside = bandwidth[i], min(at[i] - x[0], x[n - 1] - at[i]) / bandwidth[i]
                served = skipped < rungs and b >= bottom and 8.0 * span > b
                if served and inside > (3.0 if estimator.method == LLH else -1.0):
                    cost += 32 * row / samples
                else:
                    lo, hi = within(x, at[i], reach * b, True)
                    cost += _tree_cost(costs, hi - lo, estimator) / samples
            if setup + climb + cost * pairs < lowest:
                lowest = setup + climb + cost * pairs
                best = Plan(begin, end, leaf, widest, bottom, rungs - skipped, cost)
        leaf *= 2
    return best


@kernel
def take_distinct(x: Floats, lo: int, hi: int, most: int) -> tuple[int, int]:
    """Pass over up to ``most`` distinct values of ``x[lo:hi]``; give their count and their end."""
    count = 0
    while lo < hi and count < most:
        lo = lo + 1 if lo + 1 == hi or x[lo + 1] != x[lo] else count_up_to(x, lo, hi, x[lo])
        count += 1
    return count, lo


@inline
def _end_of_leaf(x: Floats, lo: int, plan: Plan, nodes: int) -> int:
    """End a leaf between distinct x.

    A large group of ties gets a leaf of its own. Where the data thin out, a leaf that would be too
    wide for any use is cut short, unless that leaves it too few observations to be worth its rows.
    """
    first, last = within(x, x[min(lo + plan.leaf, plan.end) - 1], 0.0, True)
    hi = first if first > lo and 2 * (last - first) >= plan.leaf else last
    if x[hi - 1] - x[lo] > plan.widest:
        short = max(within(x, x[lo], plan.widest, True)[1], take_distinct(x, lo, hi, nodes)[1])
        return short if _SHORTEST_LEAF * (short - lo) >= plan.leaf else hi
    return hi


@allocating
def make_outline(x: Floats, mass: Floats, estimator: Estimator, plan: Plan) -> Outline:
    """Lay out a plan's blocks and nodes. O(rows)."""
    nodes, precision = NODES[estimator.kernel], estimator.precision
    edges = np.empty(
        2 * _SHORTEST_LEAF * (plan.end - plan.begin) // max(plan.leaf, 1) + 4, np.int64
    )
    edges[0], leaves = plan.begin, 0
    while edges[leaves] < plan.end:
        edges[leaves + 1] = _end_of_leaf(x, edges[leaves], plan, nodes)
        leaves += 1

    level, start = np.empty(64, np.int64), np.empty(2 * leaves + 64, np.int64)
    exact = np.empty(leaves, np.bool_)
    cover = np.empty(leaves, np.int64)  # the fewest sources that cover the block from each leaf
    blocks = heights = start[0] = 0
    while leaves > (1 << heights) >> 1:
        level[heights], step = blocks, 1 << heights
        for leaf in range(0, leaves, step):
            lo, hi = edges[leaf], edges[min(leaf + step, leaves)]
            rows = nodes if x[hi - 1] - x[lo] <= plan.widest else 0
            if heights:
                cover[leaf] += cover[leaf + step // 2] if leaf + step // 2 < leaves else 0
                rows *= 2 * cover[leaf] > 3 * nodes
            else:
                distinct, stop = take_distinct(x, lo, hi, nodes)
                exact[leaf], cover[leaf] = stop == hi, hi - lo
                rows = distinct if exact[leaf] else rows
            cover[leaf] = rows if rows else cover[leaf]
            start[blocks + 1] = start[blocks] + rows
            blocks += 1
        heights += 1

    least, reach, cut = np.empty(plan.rungs), np.empty(plan.rungs), np.empty(plan.rungs)
    whole = 0.0
    for value in mass[plan.begin : plan.end if plan.rungs else 0]:
        whole += value
    first = np.empty(plan.rungs + 1, np.int64)
    first[0] = start[blocks]
    for rung in range(plan.rungs):
        least[rung] = plan.least * 2.0 ** (0.5 * rung)
        count = int(_rung_nodes(x[plan.end - 1] - x[plan.begin], least[rung], estimator))
        first[rung + 1] = first[rung] + count
        # With even data, this leaves room for an amplification of 1,500.
        height = precision.tolerance / (300 * count)
        reach[rung], cut[rung] = math.sqrt(-2 * math.log(height)), height * whole
    anchor, offset = np.zeros(first[plan.rungs]), np.zeros(first[plan.rungs] + LANES)
    for rung in range(plan.rungs):
        step_size = precision.node_step * least[rung]
        before = int(BLUR_REACH * math.sqrt(0.5) / precision.node_step)
        for row in range(first[rung], first[rung + 1]):
            anchor[row], offset[row] = x[plan.begin], (row - first[rung] - before) * step_size
    tree = Tree(edges[: leaves + 1], level[:heights], start[: blocks + 1], exact)
    return Outline(tree, Ladder(least, first, reach, cut, precision.node_step), anchor, offset)
