"""Filling a table for two regressors and a Gaussian kernel.

The data are blurred onto even *strips* across the first regressor, and each strip is one rung of
an ordinary ladder along the second. So a strip is built as a table for one regressor is, from the
observations near it with the blur's weights as their masses, and its rung is then copied out.
"""

import math

from ..curves.lattice import clear
from ..runtime.compiler import entry, inline
from ..runtime.records import Record, record
from ..runtime.simd import LANES, exp, load, store
from ..runtime.spans import Floats, Ints
from ..state import State
from ..work import Work
from .build import build_all
from .layout import clear_table, lay_tree_and_ladder
from .leaves import slots_of

#: A strip's leaves are as wide as a block may be, and hold this many observations at least.
_LEAST_LEAF = 64


@record
class Swath(Record):
    """Observations, in order of the second regressor."""

    along: Floats  #: that regressor
    across: Floats  #: the first, from the first strip, in standard deviations of the blur
    mass: Floats
    slot: Floats


@record
class StripWork(Record):
    """One thread's scratch for building strips."""

    everyone: Swath
    listed: Ints  #: room for the numbers of those near one strip, ...
    near: Swath  #: ... for their values, ...
    part: State  #: ... and their table


@inline
def _gather(state: State, scratch: StripWork, strip: int) -> None:
    """Make the observations near a strip the data of its own table."""
    everyone = scratch.everyone
    near = scratch.near
    ladder = state.table.ladder
    centre = strip * ladder.step * math.sqrt(2.0)
    reach = ladder.reach[0]
    count = 0
    for i in range(len(everyone.along)):
        scratch.listed[count] = i
        count += abs(everyone.across[i] - centre) < reach
    for k in range(count):
        i = scratch.listed[k]
        near.along[k] = everyone.along[i]
        near.across[k] = everyone.across[i]
        near.mass[k] = everyone.mass[i]
        near.slot[k] = everyone.slot[i]
    for i in range(0, count, LANES):
        z = load(near.across, i) - centre
        blur = exp(-0.5 * z * z) * (ladder.step / math.sqrt(math.pi))
        store(near.mass, i, load(near.mass, i) * blur)
    scratch.part.data.x = near.along[:count]
    scratch.part.data.mass = near.mass[:count]
    scratch.part.table.slot = near.slot[:count]


@inline
def _plan_part(state: State, part: State) -> None:
    x = part.data.x
    plan = part.plan
    part.estimator = state.estimator
    part.table.rows.width = state.table.rows.width
    plan.columns = state.plan.columns
    plan.nodes = state.plan.nodes
    plan.begin = 0
    plan.end = len(x)
    plan.rungs = 1
    plan.least = state.plan.least
    plan.widest = state.estimator.precision.block_width * plan.least * math.sqrt(0.5)
    plan.widest_joined = plan.widest
    span = max(x[len(x) - 1] - x[0], plan.widest)
    plan.leaf = max(int(len(x) * plan.widest / span), _LEAST_LEAF)


@inline
def _copy_rung(state: State, part: State, strip: int) -> None:
    """Copy a part's rung to the start of a strip, and leave the rest of the strip massless."""
    rows = state.table.rows
    own = part.table.rows
    start = state.table.ladder.start[strip]
    source = part.table.ladder.start[0] if own.count else 0
    for row in range(start, state.table.ladder.start[strip + 1]):
        slots = slots_of(rows, row)
        if source < own.count:
            for i in range(0, rows.width, LANES):
                store(slots, i, load(own.matrix, source * own.width + i))
            rows.anchor[row], rows.offset[row] = own.anchor[source], own.offset[source]
            rows.first[row], rows.last[row] = own.first[source], own.last[source]
            rows.mass[row] = own.mass[source]
        else:
            clear(slots, 0, rows.width)
            rows.anchor[row], rows.offset[row] = 0.0, 0.0
            rows.first[row], rows.last[row] = rows.width, 0
            rows.mass[row] = 0.0
        source += 1


@entry
def build_strip(state: State, scratch: StripWork, work: Work, strip: int) -> bool:
    """Fill one strip, unless its own table does not fit its arena; tell which."""
    part = scratch.part
    _gather(state, scratch, strip)
    clear_table(part.table)
    if len(part.data.x):
        _plan_part(state, part)
        if not lay_tree_and_ladder(part):
            return False
        build_all(part, work)
    _copy_rung(state, part, strip)
    return True
