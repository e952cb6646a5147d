"""Filling a table's rows. Each is a weighted sum of observations and of rows made before it."""

import math

from ..codes import GAUSSIAN
from ..runtime.compiler import entry, inline, kernel
from ..runtime.simd import LANES, Floats, Vector, load, magnitude, splat, store, total, where
from ..state import Lattice, Rows, Sources, State, Work
from ..weights.sources import apply_kernel, list_observations, pad, rescale, weighted_mass
from ..weights.window import count_up_to, within
from .rows import list_blocks, list_rung, mix, round_out

#: Standard deviations that the blur onto a ladder reaches. The rest is under 2e-16.
BLUR_REACH = 8.5


@inline
def chebyshev_node(k: int, nodes: int) -> float:
    """Give the k-th Chebyshev node of the first kind on [0, 1], ascending."""
    return 0.5 - 0.5 * math.cos(math.pi * (k + 0.5) / nodes)


@inline
def _from_node(u: Vector, node: float) -> Vector:
    """Measure from a node. A direct hit is nudged, and the nudge cancels in ``lagrange``."""
    gap = u - node
    return where(magnitude(gap) > 0.0, gap, 1e-100)


@kernel
def begin_lagrange(sources: Sources, count: int, width: float, nodes: int) -> None:
    """Prepare to interpolate the listed gaps, which lie in ``[0, width]``."""
    pad(sources, count)
    room = len(sources.gap)
    for i in range(0, count, LANES):
        store(sources.columns, i, load(sources.gap, i) / width)
        store(sources.columns, room + i, splat(1.0))
    for k in range(nodes):
        node = chebyshev_node(k, nodes)
        for i in range(0, count, LANES):
            factor = _from_node(load(sources.columns, i), node)
            store(sources.columns, room + i, load(sources.columns, room + i) * factor)


@kernel
def lagrange(sources: Sources, count: int, k: int, nodes: int) -> None:
    """Set each source's weight to the k-th Lagrange polynomial at its place."""
    room, node = len(sources.gap), chebyshev_node(k, nodes)
    scale = (-1.0) ** (nodes - 1 - k) * math.sin(math.pi * (k + 0.5) / nodes) / nodes
    scale *= 4.0 ** (nodes - 1)
    for i in range(0, count, LANES):
        product = load(sources.columns, room + i) * scale
        store(sources.weight, i, product / _from_node(load(sources.columns, i), node))


@kernel
def _write_row(
    rows: Rows, row: int, slot: Floats, sources: Sources, listed: int, count: int, lattice: Lattice
) -> None:
    rows.mass[row] = weighted_mass(sources, count)
    slots = rows.matrix[row * rows.width : (row + 1) * rows.width]
    rows.first[row], rows.last[row] = mix(slots, rows, slot, sources, listed, count, lattice)


@inline
def _trim(rows: Rows, row: int, faint: float) -> None:
    """Narrow a row's extent by up to ``faint`` at each end, or each rung would widen it."""
    slots, first, last = rows.matrix[row * rows.width :], rows.first[row], rows.last[row]
    before = after = 0.0
    while last - first > LANES:
        before += total(magnitude(load(slots, first)))
        if before >= faint:
            break
        first += LANES
    while last - first > LANES:
        after += total(magnitude(load(slots, last - LANES)))
        if after >= faint:
            break
        last -= LANES
    rows.first[row], rows.last[row] = first, last


@inline
def _build_block(state: State, work: Work, block: int) -> None:
    data, table, sources = state.data, state.table, work.sources
    x, rows, tree = data.x, table.rows, table.tree
    height = count_up_to(tree.level, 0, len(tree.level), block) - 1
    leaf, leaves = (block - tree.level[height]) << height, len(tree.edges) - 1
    lo, hi = tree.edges[leaf], tree.edges[min(leaf + (1 << height), leaves)]
    start, nodes = tree.start[block], tree.start[block + 1] - tree.start[block]
    exact, width = height == 0 and tree.exact[leaf], x[hi - 1] - x[lo]
    listed = count = 0
    if nodes and not exact:
        listing = list_blocks(sources, data, rows, tree, (lo, hi, hi), width, height, x[lo], x[lo])
        listed, count = listing.rows, listing.total
        begin_lagrange(sources, count, width, nodes)
    for k in range(nodes):
        rows.anchor[start + k] = x[lo]
        if exact:
            stop = count_up_to(x, lo, hi, x[lo])
            count = list_observations(sources, 0, data, lo, stop, x[lo], x[lo])
            apply_kernel(sources, count, GAUSSIAN, 1.0, 0.0, 1.0)
            lo = stop
        else:
            rows.offset[start + k] = width * chebyshev_node(k, nodes)
            lagrange(sources, count, k, nodes)
        _write_row(rows, start + k, table.slot, sources, listed, count, work.lattice)


@inline
def _build_node(state: State, work: Work, row: int) -> None:
    """Blur the data onto one node of the ladder, from the rung below it or else from the tree."""
    data, table, sources = state.data, state.table, work.sources
    rows, tree, ladder = table.rows, table.tree, table.ladder
    rung = count_up_to(ladder.start, 0, len(ladder.least), row) - 1
    blur, anchor, offset = ladder.least[rung] * math.sqrt(0.5), rows.anchor[row], rows.offset[row]
    if rung:
        reach = ladder.reach[rung - 1]
        listed = count = list_rung(sources, 0, rows, ladder, rung - 1, reach, anchor, offset, blur)[
            0
        ]
    else:
        widest, near = state.estimator.precision.block_width * blur, anchor + offset
        slack = (anchor - near) + offset
        lo, hi = within(data.x, near, BLUR_REACH * blur + abs(slack), True)
        lo, hi = max(lo, tree.edges[0]), min(hi, tree.edges[-1])
        listed = count = 0
        if lo < hi:
            lo, hi = round_out(data.x, tree, lo, hi, widest)
            heights = len(tree.level)
            listing = list_blocks(
                sources, data, rows, tree, (lo, hi, hi), widest, heights, near, near
            )
            listed, count = listing.rows, listing.total
            for i in range(count):
                sources.gap[i] -= slack
        apply_kernel(sources, count, GAUSSIAN, blur, 0.0, 1.0)
    rescale(sources.weight, count, state.estimator.precision.node_step / math.sqrt(math.pi))
    _write_row(rows, row, table.slot, sources, listed, count, work.lattice)
    _trim(rows, row, 1e-3 * state.estimator.precision.tolerance * rows.mass[row])


@entry
def build(state: State, work: Work, begin: int, end: int) -> None:
    """Do the jobs ``begin:end``: the tree's blocks, and after them the ladder's nodes.

    A job reads only lower levels, so those of one level may run on different threads.
    """
    blocks = len(state.table.tree.start) - 1
    for job in range(begin, end):
        if job < blocks:
            _build_block(state, work, job)
        else:
            _build_node(state, work, state.table.ladder.start[0] + job - blocks)
