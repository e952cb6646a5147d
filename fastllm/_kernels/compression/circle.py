"""A ladder of one rung that goes round a period, and so needs no copies of the rows and no tree.

Its nodes divide the period evenly, and each observation is blurred straight onto those near it. A
wide window then has a handful of nodes, where copies would have made the data many times as long.
A pair that it cannot serve is ``DEFERRED``.
"""

import math

from ..codes import ANW, SLOTS
from ..curves.axis import measure
from ..curves.lattice import ToSlots, clear, reached_slots, spread
from ..runtime.arena import fit
from ..runtime.compiler import inline, routine
from ..runtime.simd import LANE_INDEX, LANES, exp, extremes, load, store
from ..runtime.spans import Floats
from ..state import Rows, State
from ..weights.shapes import GAUSSIAN
from ..work import Work
from .build import trim_node
from .columns import MOST_SLOTS, lay_columns
from .costs import PRICES, circle_pays
from .layout import BLUR_REACH, clear_table, reserve_ladder, reserve_rows, set_reach
from .leaves import slots_of

#: The most doubles in its table, which are 16 MB.
_BUDGET = 2e6
#: The copies of a row that lie beyond a pair's reach weigh under so many times the nearest of them.
_COPIES = 3
#: About how many nodes an observation is blurred onto.
_BLURRED = 30


@inline
def _count_nodes(state: State, period: float, bandwidth: float) -> float:
    return period // (state.estimator.precision.node_step * bandwidth) + 1.0


@routine
def plan_circle(state: State, period: float, bandwidth: float, h0: float, pairs: int) -> bool:
    """Plan it for a state whose rows are of one period, if it would serve and pay; tell which."""
    measure(state, h0, h0)
    nodes = _count_nodes(state, period, bandwidth)
    slots = state.extent.table_slots
    is_linear = state.estimator.shape == GAUSSIAN and state.estimator.method != ANW
    if not (is_linear and slots <= MOST_SLOTS and nodes * slots <= _BUDGET):
        return False
    plan = state.plan
    plan.columns.kind = SLOTS
    plan.columns.h0 = h0
    plan.columns.stretch = 1.0
    plan.least = bandwidth
    plan.period = period
    return circle_pays(PRICES, state, min(nodes, _BLURRED), pairs)


@routine
def lay_circle(state: State) -> bool:
    """Lay out the table that was planned, and tell if it fits."""
    plan = state.plan
    table = state.table
    ladder = table.ladder
    nodes = int(_count_nodes(state, plan.period, plan.least))
    clear_table(table)
    if not lay_columns(state):
        return False
    reserve_ladder(table, 1)
    reserve_rows(table, nodes)
    if not fit(table.arena):
        return False
    ladder.least[0] = plan.least
    ladder.step = plan.period / (nodes * plan.least)
    ladder.start[0] = 0
    ladder.start[1] = nodes
    return True


@inline
def _add_to_row(rows: Rows, row: int, weight: float, slots: Floats, begin: int, end: int) -> None:
    own = slots_of(rows, row)
    for i in range(begin, end, LANES):
        store(own, i, load(own, i) + load(slots, i) * weight)
    rows.first[row] = min(rows.first[row], begin)
    rows.last[row] = max(rows.last[row], end)


@routine
def _blur(state: State, work: Work, x: float, mass: float, begin: int, end: int) -> None:
    """Add the lattice's slots ``begin:end``, with some mass at one x, to the nodes near it."""
    rows = state.table.rows
    step = state.table.ladder.step
    weights = work.values
    centre = x / state.plan.period * rows.count
    reach = BLUR_REACH * math.sqrt(0.5) / step
    first = math.ceil(centre - reach)
    count = math.floor(centre + reach) + 1 - first
    for i in range(0, count, LANES):
        z = (load(LANE_INDEX, 0) + ((first + i) - centre)) * step
        store(weights, i, exp(0.0 - z * z) * (step / math.sqrt(math.pi)))
    for i in range(count - 1, rows.count - 1, -1):
        weights[i - rows.count] += weights[i]
    row = first % rows.count
    for i in range(min(count, rows.count)):
        _add_to_row(rows, row, weights[i], work.lattice.slots, begin, end)
        rows.mass[row] += weights[i] * mass
        row = row + 1 if row + 1 < rows.count else 0


@routine
def build_circle(state: State, work: Work) -> None:
    """Fill the rows of a table that has been laid out. O(n)."""
    data = state.data
    rows = state.table.rows
    clear(rows.matrix, 0, len(rows.matrix))
    for row in range(rows.count):
        rows.anchor[row] = rows.offset[row] = rows.mass[row] = 0.0
        rows.first[row] = rows.width
        rows.last[row] = 0

    whole = 0.0
    lo = 0
    while lo < len(data.x):
        hi = lo
        mass = 0.0
        while hi < len(data.x) and data.x[hi] == data.x[lo]:
            mass += data.mass[hi]
            hi += 1
        places = state.table.slot[lo:hi]
        low, high = extremes(places)
        begin, end = reached_slots(low, high)
        clear(work.lattice.slots, begin, end)
        placing = ToSlots(low, 1.0, low, high)
        spread(work.lattice.slots, work.lattice, places, data.mass[lo:hi], placing)
        _blur(state, work, data.x[lo], mass, begin, end)
        whole += mass
        lo = hi

    set_reach(state, 0, _COPIES * rows.count, _COPIES * whole)
    for row in range(rows.count):
        trim_node(state, row)
    work.effort += len(data.x) * _BLURRED
