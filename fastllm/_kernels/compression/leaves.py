"""Filling all the rows of a leaf of slots in one pass over its observations.

This is most of the work of building a table. Row by row, each observation's place on the lattice
and its powers would be found sixteen times. Here the lanes of a vector run over the rows.
"""

from ..curves.lattice import REACH, clear, reached_slots, spread_bins
from ..runtime.compiler import inline, routine
from ..runtime.simd import LANES, broadcast, extremes, load, splat, store
from ..runtime.spans import Floats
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
def _bin_moments(work: Work, places: Floats, first_bin: int, nodes: int, lanes: int) -> None:
    """Sum ``mass lagrange u^power`` by bin, by power and by node."""
    sources = work.sources
    bins = work.lattice.leaf_bins
    place_of_node = work.values
    factor_of_node = work.values[MOST_ROWS:]
    for k in range(MOST_ROWS):
        place_of_node[k] = chebyshev_node(k, nodes)
        factor_of_node[k] = barycentric_weight(k, nodes) if k < nodes else 0.0

    products = products_of(sources)
    for i in range(len(places)):
        whole = int(places[i])
        u = splat(places[i] - whole)
        at = (whole - first_bin) * LANES * lanes
        for k in range(0, lanes, LANES):
            distance = from_node(broadcast(sources.gap, i), load(place_of_node, k))
            term = load(factor_of_node, k) * products[i] / distance * sources.mass[i]
            for power in range(LANES):
                store(bins, at + power * lanes + k, load(bins, at + power * lanes + k) + term)
                term = term * u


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
    clear(bins, 0, size + LANES)
    if lanes == LANES:  # the loops unroll if this is a constant
        _bin_moments(work, places, begin + REACH, nodes, LANES)
    else:
        _bin_moments(work, places, begin + REACH, nodes, MOST_ROWS)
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
