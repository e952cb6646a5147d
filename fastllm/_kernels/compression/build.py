"""Filling a table's rows. Each is a weighted sum of observations and of rows made before it."""

import math

from ..codes import BUCKETS, SLOTS
from ..curves.lattice import clear, trimmed
from ..runtime.compiler import entry, inline, kernel, routine
from ..runtime.simd import LANES, fill, padded
from ..search import count_up_to, within
from ..state import State, Table
from ..weights.interpolation import begin_lagrange, chebyshev_node, lagrange
from ..weights.shapes import GAUSSIAN
from ..weights.sources import (
    apply_kernel,
    begin_list,
    list_observations,
    pad,
    rescale,
    weighted_mass,
)
from ..work import Sources, Work, should_pause
from .layout import BLUR_REACH
from .leaves import fill_leaf, slots_of
from .rows import Cover, Reading, list_cover, list_rung, mix, round_out

#: The share of the tolerance that may be trimmed off each end of a ladder's row.
_FAINT = 1e-3


@routine
def _write_row(state: State, row: int, work: Work) -> None:
    rows = state.table.rows
    slots = slots_of(rows, row)
    clear(slots, 0, rows.width)
    rows.mass[row] = weighted_mass(work.sources)
    rows.first[row], rows.last[row] = mix(slots, state, work)
    work.effort += work.sources.count + rows.width


@routine
def trim_node(state: State, row: int) -> None:
    """Narrow the extent of a ladder's row by its faint ends, or each rung would widen it."""
    rows = state.table.rows
    faint = _FAINT * state.estimator.precision.tolerance * rows.mass[row]
    first, last = trimmed(slots_of(rows, row), rows.first[row], rows.last[row], faint)
    rows.first[row], rows.last[row] = first & -LANES, padded(last)


@routine
def _build_exact_leaf(state: State, work: Work, leaf: int) -> None:
    """Make a row of the observations at each distinct x."""
    x = state.data.x
    table = state.table
    sources = work.sources
    lo = table.tree.edges[leaf]
    for row in range(table.tree.start[leaf], table.tree.start[leaf + 1]):
        hi = count_up_to(x, lo, table.tree.edges[leaf + 1], x[lo])
        begin_list(sources)
        list_observations(sources, state.data, lo, hi, x[lo], x[lo])
        fill(sources.weight, 0, sources.count, 1.0)
        pad(sources)
        table.rows.anchor[row] = x[lo]
        table.rows.offset[row] = 0.0
        _write_row(state, row, work)
        lo = hi


@routine
def _build_block(state: State, work: Work, block: int) -> None:
    """Interpolate the lower blocks, or a leaf's observations, at Chebyshev nodes."""
    x = state.data.x
    table = state.table
    tree = table.tree
    start = tree.start[block]
    nodes = tree.start[block + 1] - start
    height = count_up_to(tree.level, 0, tree.heights, block) - 1
    leaf = (block - tree.level[height]) << height
    lo = tree.edges[leaf]
    hi = tree.edges[min(leaf + (1 << height), tree.leaves)]
    width = x[hi - 1] - x[lo]
    list_cover(work.sources, state, Cover(lo, hi, hi, width, height), x[lo], x[lo])
    begin_lagrange(work.sources, width, nodes)
    for k in range(nodes):
        table.rows.anchor[start + k] = x[lo]
        table.rows.offset[start + k] = width * chebyshev_node(k, nodes)
    is_leaf_of_slots = height == 0 and state.plan.columns.kind == SLOTS
    if is_leaf_of_slots and fill_leaf(state, work, lo, start, nodes):
        return
    for k in range(nodes):
        lagrange(work.sources, k, nodes)
        _write_row(state, start + k, work)


@inline
def _list_blurred(
    sources: Sources, state: State, anchor: float, offset: float, blur: float
) -> None:
    """List what lies near a node of the lowest rung, from the tree, with the blur's weights."""
    tree = state.table.tree
    near = anchor + offset
    slack = (anchor - near) + offset  # what rounding left out of ``near``
    lo, hi = within(state.data.x, near, BLUR_REACH * blur + abs(slack))
    lo = max(lo, tree.edges[0])
    hi = min(hi, tree.edges[tree.leaves])
    if lo < hi:
        widest = state.estimator.precision.block_width * blur
        list_cover(sources, state, round_out(state, lo, hi, widest), near, near)
        for i in range(sources.count):
            sources.gap[i] -= slack
    apply_kernel(sources, GAUSSIAN, blur, 0.0, 1.0)


@routine
def _build_node(state: State, work: Work, row: int) -> None:
    """Blur the data onto one node of the ladder, from the rung below it or else from the tree."""
    table = state.table
    ladder = table.ladder
    sources = work.sources
    precision = state.estimator.precision
    rung = count_up_to(ladder.start, 0, ladder.rungs, row) - 1
    blur = ladder.least[rung] * math.sqrt(0.5)
    anchor = table.rows.anchor[row]
    offset = table.rows.offset[row]
    begin_list(sources)
    if rung:
        list_rung(sources, state, rung - 1, Reading(anchor, offset, blur, ladder.reach[rung - 1]))
    else:
        _list_blurred(sources, state, anchor, offset, blur)
    rescale(sources.weight, sources.count, precision.node_step / math.sqrt(math.pi))
    _write_row(state, row, work)
    if state.plan.columns.kind & (SLOTS | BUCKETS):
        trim_node(state, row)


@inline
def count_jobs(table: Table) -> int:
    """Count the jobs that `build` has to do."""
    if table.rows.count == 0:
        return table.tree.blocks
    return int(table.tree.blocks + table.rows.count - table.ladder.start[0])


@entry
def build(state: State, work: Work, begin: int, end: int) -> int:
    """Do the jobs ``begin:end``, and return the first that is still to do.

    The tree's blocks come first, and after them the ladder's nodes. A job reads only lower
    levels, so those of one level may run on different threads.
    """
    tree = state.table.tree
    for job in range(begin, end):
        if should_pause(work):
            return job
        if job >= tree.blocks:
            _build_node(state, work, state.table.ladder.start[0] + job - tree.blocks)
        elif job < tree.leaves and tree.exact[job]:
            _build_exact_leaf(state, work, job)
        elif tree.start[job + 1] > tree.start[job]:
            _build_block(state, work, job)
    return end


@kernel
def build_all(state: State, work: Work) -> None:
    """Do all the jobs, without a pause."""
    jobs = count_jobs(state.table)
    done = 0
    while done < jobs:
        done = build(state, work, done, jobs)
