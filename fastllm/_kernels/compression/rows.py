"""Reading a table: which of its rows stand in for a window, and their weighted sum."""

import math
from typing import NamedTuple

from ..runtime.compiler import inline, kernel, routine
from ..runtime.simd import LANE_INDEX, LANES, broadcast, exp, load, splat, store
from ..runtime.spans import Floats
from ..search import count_up_to
from ..state import State, Table, Tree
from ..weights.sources import begin_list, list_observations, pad
from ..work import Sources, Work
from .columns import TILE
from .filling import add_observations, reached_columns

#: The most rows that a pair reads from one rung.
MOST_RUNG_ROWS = 128


class Cover(NamedTuple):
    """Some observations, and the blocks that may stand in for them."""

    begin: int
    split: int  #: no block crosses this observation
    end: int
    widest: float
    heights: int  #: blocks must be lower than this


class Interpolated(NamedTuple):
    """How much of a cover was interpolated, which bounds its error."""

    mass: float
    width: float  #: of the widest such block


class Reading(NamedTuple):
    """How a rung is read: for the target ``anchor + offset``, over so many deviations."""

    anchor: float
    offset: float
    bandwidth: float
    reach: float


@inline
def _leaf_of(tree: Tree, observation: int) -> int:
    return count_up_to(tree.edges, 0, tree.leaves, observation) - 1


@inline
def _list_block(
    sources: Sources, table: Table, block: int, low: float, high: float, near: float, at: float
) -> float:
    """Append those rows of a block that are anchored from ``low`` to ``high``; give their mass."""
    rows = table.rows
    count = sources.count
    mass = 0.0
    for row in range(table.tree.start[block], table.tree.start[block + 1]):
        anchor = rows.anchor[row]
        if low <= anchor <= high:
            sources.number[count] = row
            sources.mass[count] = rows.mass[row]
            sources.gap[count] = (anchor - near) + rows.offset[row]
            sources.distance[count] = (anchor - at) + rows.offset[row]
            mass += rows.mass[row]
            count += 1
    sources.count = count
    return mass


@routine
def list_cover(
    sources: Sources, state: State, cover: Cover, near: float, at: float
) -> Interpolated:
    """List the fewest rows, and then observations, that make up a cover."""
    x = state.data.x
    tree = state.table.tree
    begin_list(sources)
    runs = 0
    mass = width = 0.0
    lo = cover.begin
    leaf = _leaf_of(tree, lo)
    while lo < cover.end:
        hi = cover.split if lo < cover.split else cover.end
        block = leaf if tree.exact[leaf] else -1  # part of an exact leaf will do
        stop = min(tree.edges[leaf + 1], hi)
        leaves = 1
        for height in range(cover.heights if tree.edges[leaf] == lo else 0):
            end = tree.edges[min(leaf + (1 << height), tree.leaves)]
            if leaf & ((1 << height) - 1) or end > hi or x[end - 1] - x[lo] > cover.widest:
                break
            candidate = tree.level[height] + (leaf >> height)
            if tree.start[candidate + 1] > tree.start[candidate]:
                block = candidate
                stop = end
                leaves = 1 << height
        if block < 0:
            sources.runs[runs] = lo
            sources.runs[runs + 1] = stop
            runs += 2
        else:
            listed = _list_block(sources, state.table, block, x[lo], x[stop - 1], near, at)
            if block >= tree.leaves or not tree.exact[leaf]:
                mass += listed
                width = max(width, x[stop - 1] - x[lo])
        if stop >= tree.edges[leaf + 1]:
            leaf += leaves
        lo = stop

    sources.rows = sources.count
    for k in range(0, runs, 2):
        list_observations(sources, state.data, sources.runs[k], sources.runs[k + 1], near, at)
    return Interpolated(mass, width)


@inline
def _has_nodes(x: Floats, tree: Tree, leaf: int, widest: float) -> bool:
    width = x[tree.edges[leaf + 1] - 1] - x[tree.edges[leaf]]
    return bool(not tree.exact[leaf] and width <= widest)


@kernel
def round_out(state: State, lo: int, hi: int, widest: float) -> Cover:
    """Cover a Gaussian's window, widened to whole leaves where that saves listing observations."""
    tree = state.table.tree
    first = _leaf_of(tree, lo)
    final = _leaf_of(tree, hi - 1)
    begin = tree.edges[first] if _has_nodes(state.data.x, tree, first, widest) else lo
    end = tree.edges[final + 1] if _has_nodes(state.data.x, tree, final, widest) else hi
    return Cover(begin, end, end, widest, tree.heights)


@inline
def blur_share(least: float, b: float) -> float:
    """Give the share of a Gaussian's variance that the blur onto a rung has supplied."""
    ratio = least / b
    return 0.5 * ratio * ratio


@inline
def blur_variance(least: float, b: float) -> float:
    """Give the variance that the blur adds to the gaps that `list_rung` lists."""
    return blur_share(least, b) / (1.0 - blur_share(least, b))


@inline
def list_rung(sources: Sources, state: State, rung: int, reading: Reading) -> bool:
    """Append a rung's rows with their kernel weights, unless there are too many; tell which.

    Each gap, in bandwidths, is an unbiased stand-in for the gaps of the observations that were
    blurred into the row.
    """
    ladder = state.table.ladder
    rows = state.table.rows
    start = ladder.start[rung]
    nodes = ladder.start[rung + 1] - start
    step = ladder.step * ladder.least[rung]
    rest = math.sqrt(1.0 - blur_share(ladder.least[rung], reading.bandwidth))
    centre = (((reading.anchor - rows.anchor[start]) + reading.offset) - rows.offset[start]) / step
    half = reading.reach * rest * reading.bandwidth / step
    low, high = (-math.inf, math.inf) if state.plan.period else (0.0, float(nodes))
    first = math.floor(min(max(centre - half + 1.0, low), high))
    size = math.floor(min(max(centre + half + 1.0, low), high)) - first
    if size > MOST_RUNG_ROWS:
        return False

    count = sources.count
    for i in range(0, size, LANES):
        z = (load(LANE_INDEX, 0) + ((first + i) - centre)) * (step / (rest * reading.bandwidth))
        store(sources.weight, count + i, exp(-0.5 * z * z) * (1.0 / rest))
        store(sources.gap, count + i, z * (1.0 / rest))
    node = first % nodes if first < 0 else first
    done = 0
    while done < size:  # a turn at a time
        more = min(size - done, nodes - node)
        for i in range(0, more, LANES):
            store(sources.mass, count + done + i, load(rows.mass, start + node + i))
        for i in range(more):
            sources.number[count + done + i] = start + node + i
        done += more
        node = 0
    sources.count = count + size
    sources.rows = sources.count
    pad(sources)
    return True


@inline
def fold_turns(sources: Sources, nodes: int) -> None:
    """Join the weights that a circle's nodes have in each turn. Only `mix` may then read them."""
    for i in range(sources.rows - 1, nodes - 1, -1):
        sources.weight[i - nodes] += sources.weight[i]
    sources.rows = sources.count = min(sources.rows, nodes)


@routine
def mix(out: Floats, state: State, work: Work) -> tuple[int, int]:
    """Write the weighted sum of the sources' columns to ``out``, and give the range written.

    The rows' sum is a product with a tile of the result held in registers; BLAS would start
    threads of its own under ours.
    """
    rows = state.table.rows
    sources = work.sources
    begin = rows.width
    end = 0
    low = high = 0.0
    if sources.count > sources.rows:
        begin, end, low, high = reached_columns(state, sources)
    for i in range(sources.rows):
        begin = min(begin, rows.first[sources.number[i]])
        end = max(end, rows.last[sources.number[i]])

    if rows.width == LANES:
        a = splat(0.0)
        for i in range(sources.rows):
            a = a + broadcast(sources.weight, i) * load(rows.matrix, sources.number[i] * LANES)
        store(out, 0, a)
    for tile in range(begin, end if rows.width > LANES else begin, TILE):
        a = b = c = d = splat(0.0)
        for i in range(sources.rows):
            at = sources.number[i] * rows.width + tile
            weight = broadcast(sources.weight, i)
            a = a + weight * load(rows.matrix, at)
            b = b + weight * load(rows.matrix, at + LANES)
            c = c + weight * load(rows.matrix, at + 2 * LANES)
            d = d + weight * load(rows.matrix, at + 3 * LANES)
        store(out, tile, a)
        store(out, tile + LANES, b)
        store(out, tile + 2 * LANES, c)
        store(out, tile + 3 * LANES, d)

    if sources.count > sources.rows:
        add_observations(out, state, work, low, high)
    return begin, end
