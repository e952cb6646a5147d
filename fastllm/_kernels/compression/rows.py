"""Reading a table: which of its rows stand in for a window, and their weighted sum.

A pair's weight is a smooth function of x, so the observations of a block can be replaced by a
few rows whatever their number. There are two kinds of row.

*Tree* rows sit at a block's Chebyshev nodes and carry interpolation weights. They are exact for
polynomial kernels, and serve wherever a block lies inside one smooth piece of the weights.

*Ladder* rows split a Gaussian kernel in two: the data are blurred with one Gaussian onto even
nodes, and a pair applies the other. That takes about 30 rows where the tree takes 150.
"""

import math
from typing import NamedTuple

import numpy as np

from ..curves.lattice import extent, spread
from ..curves.trace import list_responses
from ..runtime.compiler import inline, kernel
from ..runtime.simd import LANE_INDEX, LANES, Floats, broadcast, exp, load, splat, store
from ..state import Data, Ladder, Lattice, Rows, Sources, Tree
from ..weights.sources import list_observations, pad
from ..weights.window import count_up_to

#: The most rows that a pair reads from a ladder.
MOST_RUNG_ROWS = 128


class Listing(NamedTuple):
    """What ``list_blocks`` left in the sources."""

    rows: int
    total: int  #: rows and observations
    mass: float  #: that went through interpolation
    width: float  #: of the widest block interpolated


@kernel
def list_blocks(
    sources: Sources,
    data: Data,
    rows: Rows,
    tree: Tree,
    cuts: tuple[int, int, int],
    widest: float,
    heights: int,
    near: float,
    at: float,
) -> Listing:
    """List the fewest rows, and then observations, that cover ``cuts[0]:cuts[2]``.

    No block crosses ``cuts[1]``, is wider than ``widest``, or is ``heights`` or more high.
    """
    x, edges, leaves = data.x, tree.edges, len(tree.edges) - 1
    count = spans = 0
    mass = width = 0.0
    lo = cuts[0]
    leaf = count_up_to(edges, 0, leaves, lo) - 1
    while lo < cuts[2]:
        hi = cuts[1] if lo < cuts[1] else cuts[2]
        block, stop, step = leaf if tree.exact[leaf] else -1, min(edges[leaf + 1], hi), 1
        for height in range(heights if edges[leaf] == lo else 0):
            end = edges[min(leaf + (1 << height), leaves)]
            if leaf & ((1 << height) - 1) or end > hi or x[end - 1] - x[lo] > widest:
                break
            candidate = tree.level[height] + (leaf >> height)
            if tree.start[candidate + 1] > tree.start[candidate]:
                block, stop, step = candidate, end, 1 << height
        if block < 0:
            sources.spans[spans], sources.spans[spans + 1] = lo, stop
            spans += 2
        else:
            exact = block < leaves and tree.exact[leaf]
            width = width if exact else max(width, x[stop - 1] - x[lo])
            for row in range(tree.start[block], tree.start[block + 1]):
                anchor, offset = rows.anchor[row], rows.offset[row]
                if x[lo] <= anchor <= x[stop - 1]:
                    sources.number[count], sources.mass[count] = row, rows.mass[row]
                    sources.gap[count] = (anchor - near) + offset
                    sources.weight[count] = (anchor - at) + offset
                    mass += 0.0 if exact else rows.mass[row]
                    count += 1
        leaf += step if stop >= edges[leaf + 1] else 0
        lo = stop
    listed = count
    for k in range(0, spans, 2):
        count = list_observations(
            sources, count, data, sources.spans[k], sources.spans[k + 1], near, at
        )
    return Listing(listed, count, mass, width)


@inline
def round_out(x: Floats, tree: Tree, lo: int, hi: int, widest: float) -> tuple[int, int]:
    """Widen a Gaussian's window to whole leaves, where that saves listing observations."""
    edges = tree.edges
    first = count_up_to(edges, 0, len(edges) - 1, lo) - 1
    final = count_up_to(edges, 0, len(edges) - 1, hi - 1) - 1
    if not tree.exact[first] and x[edges[first + 1] - 1] - x[edges[first]] <= widest:
        lo = edges[first]
    if not tree.exact[final] and x[edges[final + 1] - 1] - x[edges[final]] <= widest:
        hi = edges[final + 1]
    return lo, hi


@inline
def list_rung(
    sources: Sources,
    count: int,
    rows: Rows,
    ladder: Ladder,
    rung: int,
    reach: float,
    at: float,
    shift: float,
    b: float,
) -> tuple[int, float]:
    """Append a rung's rows with their kernel weights for the target ``at + shift``.

    Each gap, in bandwidths, is an unbiased stand-in for the gaps of the observations that were
    blurred into the row. Returns the new count, or -1 if there are too many rows, and the
    variance that the blur adds to the gaps.
    """
    start, nodes = ladder.start[rung], ladder.start[rung + 1] - ladder.start[rung]
    step = ladder.step * ladder.least[rung]
    blur = 0.5 * (ladder.least[rung] / b) ** 2
    rest = math.sqrt(1.0 - blur)
    centre = (((at - rows.anchor[start]) + shift) - rows.offset[start]) / step
    half = reach * rest * b / step
    first = int(min(max(centre - half + 1.0, 0.0), nodes))
    size = int(min(max(centre + half + 1.0, 0.0), nodes)) - first
    if size > MOST_RUNG_ROWS:
        return -1, 0.0
    for i in range(0, size, LANES):
        z = (load(LANE_INDEX, 0) + ((first + i) - centre)) * (step / (rest * b))
        store(sources.weight, count + i, exp(-0.5 * z * z) * (1.0 / rest))
        store(sources.gap, count + i, z * (1.0 / rest))
        store(sources.mass, count + i, load(rows.mass, start + first + i))
    number = sources.number[count:]
    for i in range(size):
        number[i] = start + first + i
    pad(sources, count + size)
    return count + size, blur / (1.0 - blur)


@kernel
def mix(
    slots: Floats,
    rows: Rows,
    slot: Floats,
    sources: Sources,
    listed: int,
    count: int,
    lattice: Lattice,
) -> tuple[int, int]:
    """Write the weighted sum of the sources' responses to ``slots``, and give its extent.

    The first ``listed`` sources are rows. Their sum is a product with four vectors of the result
    held in registers; BLAS would start threads of its own under ours.
    """
    number, weight, matrix = sources.number[:listed], sources.weight, rows.matrix
    begin, end, low, high = rows.width, 0, 0.0, 0.0
    if count > listed:
        low, high = list_responses(sources, listed, count, slot)
        begin, end = extent(low, high)
    for row in number:
        begin, end = min(begin, rows.first[np.uint64(row)]), max(end, rows.last[np.uint64(row)])
    for tile in range(begin, end, 4 * LANES):
        a = b = c = d = splat(0.0)
        for i in range(listed):
            at, factor = number[i] * rows.width + tile, broadcast(weight, i)
            a = a + factor * load(matrix, at)
            b = b + factor * load(matrix, at + LANES)
            c = c + factor * load(matrix, at + 2 * LANES)
            d = d + factor * load(matrix, at + 3 * LANES)
        for k, part in enumerate((a, b, c, d)):
            store(slots, tile + k * LANES, part)
    if count > listed:
        spread(slots, lattice, sources.value[listed:count], sources.gap[listed:count], low, high)
    return begin, end
