"""Filling all the rows of a leaf of slots in one pass over its observations.

This is most of the work of building a table. Row by row, each observation's place on the lattice
and its powers would be found sixteen times. Here the lanes of a vector run over the rows.
"""

from ..curves.lattice import REACH, clear, reached_slots, spread_bins
from ..runtime.compiler import inline, routine
from ..runtime.simd import LANES, broadcast, extremes, load, splat, store
from ..runtime.spans import Floats, Ints, as_ints
from ..state import Rows, State
from ..weights.interpolation import barycentric_weight, chebyshev_node, from_node, products_of
from ..work import Work

#: The most rows, and the most bins, that a leaf may have for this.
MOST_ROWS, MOST_BINS = 2 * LANES, 512


@inline
def slots_of(rows: Rows, row: int) -> Floats:
    """Give one row of the matrix."""
    return rows.matrix[row * rows.width : (row + 1) * rows.width]


@inline
def _order_by_bin(places: Floats, first_bin: int, ends: Ints, order: Ints) -> None:
    """List the observations bin by bin, and note where each bin's end."""
    for k in range(len(ends)):
        ends[k] = 0
    for i in range(len(places)):
        ends[int(places[i]) - first_bin] += 1
    start = 0
    for k in range(len(ends)):
        count = ends[k]
        ends[k] = start
        start += count
    for i in range(len(places)):
        k = int(places[i]) - first_bin
        order[ends[k]] = i
        ends[k] += 1


@inline
def _bin_moments(
    work: Work, places: Floats, ends: Ints, first: int, nodes: int, lanes: int
) -> None:
    """Sum ``mass lagrange u^power`` by bin and by power, for eight nodes from the ``first`` on."""
    sources = work.sources
    bins = work.lattice.leaf_bins
    for k in range(LANES):
        work.values[k] = chebyshev_node(first + k, nodes)
        work.values[LANES + k] = barycentric_weight(first + k, nodes) if first + k < nodes else 0.0
    node = load(work.values, 0)
    factor = load(work.values, LANES)

    products = products_of(sources)
    begin = 0
    for k in range(len(ends)):
        m0 = m1 = m2 = m3 = m4 = m5 = m6 = m7 = splat(0.0)
        for j in range(begin, ends[k]):
            i = sources.number[j]
            u = splat(places[i] - int(places[i]))
            square = u * u
            even = factor * products[i] / from_node(broadcast(sources.gap, i), node)
            even = even * sources.mass[i]
            m0, m1 = m0 + even, m1 + even * u
            even = even * square
            m2, m3 = m2 + even, m3 + even * u
            even = even * square
            m4, m5 = m4 + even, m5 + even * u
            even = even * square
            m6, m7 = m6 + even, m7 + even * u
        for power, moment in enumerate((m0, m1, m2, m3, m4, m5, m6, m7)):
            store(bins, (k * LANES + power) * lanes + first, moment)
        begin = ends[k]


@routine
def fill_leaf(state: State, work: Work, lo: int, start: int, nodes: int) -> bool:
    """Write the rows from ``start`` on, after `begin_lagrange` for the observations from ``lo`` on.

    Tell whether that was done, which it is not if their responses span too many bins.
    """
    rows = state.table.rows
    bins = work.lattice.leaf_bins
    places = state.table.slot[lo : lo + work.sources.count]
    low, high = extremes(places)
    begin, end = reached_slots(low, high)
    blocks = (end - begin) // LANES - 3
    if nodes > MOST_ROWS or blocks * LANES > MOST_BINS:
        return False

    lanes = (nodes + LANES - 1) & -LANES
    size = blocks * LANES * LANES * lanes
    ends = as_ints(work.lattice.bins[: blocks * LANES])
    _order_by_bin(places, begin + REACH, ends, work.sources.number)
    for first in range(0, lanes, LANES):
        _bin_moments(work, places, ends, first, nodes, lanes)
    store(bins, size, splat(0.0))
    for k in range(nodes):
        slots = slots_of(rows, start + k)
        clear(slots, 0, rows.width)
        spread_bins(slots[begin:], work.lattice.filters, bins[k:], blocks, lanes)
        mass = 0.0
        for at in range(k, size, LANES * lanes):
            mass += bins[at]
        rows.mass[start + k] = mass
        rows.first[start + k] = begin
        rows.last[start + k] = end
    work.effort += len(places) + nodes * rows.width
    return True
