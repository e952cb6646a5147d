"""From weighted responses to the smoothed CDF, as polynomial cells.

``Phi(. / h0)`` is a Gaussian of width ``s = h0 / sqrt(2)`` convolved with ``Phi(. / s)``, and on
an even lattice that convolution is a short sum, exact to 1e-13 or to 5e-9. So ``spread`` puts each
response on 24 slots with the Gaussian, and ``make_cells`` applies ``Phi(. / s)`` to the slots.
Both are fixed linear filters: no ``exp`` or ``erf`` is called. Slots are linear in the weights,
which is what lets a table store them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ..runtime.compiler import inline, routine
from ..runtime.simd import (
    LANE_INDEX,
    LANES,
    Vector,
    any_lane,
    broadcast,
    exp,
    load,
    magnitude,
    splat,
    store,
    total,
    where,
)
from ..runtime.spans import Floats
from ..work import Lattice

#: Slots to one ``h0``, by the slots to a cell. The error of ``h0 * pdf``, which is the largest, is
#: then 6e-10 and 3e-7.
SLOTS_PER_H0 = (math.nan, 2.5, 2.0)
#: Slots on either side of a response that it is spread to: 6.8 standard deviations or more.
REACH = 12
#: Slots on either side that reach into a cell: 6.8 and 5.7 standard deviations.
MARGIN = (0, REACH, 8)
#: Slots between the first cell of an island and its least response: 7.2 ``h0`` or more.
LEAD = 18
#: Slots stored before the first cell's, for its filter to read.
PAD = 16
#: Slots stored after the last cell's, for whole tiles to be read and written.
TAIL = 48
#: Responses that are fewer than this to a slot are spread one by one, since few would share a bin.
_SPARSE = 0.7
#: Slots can be widened to an ``h0`` of this times their own, or more. For less, the filter would
#: be narrower than the one that spread them, and would alias.
LEAST_WIDENING = math.sqrt(1.5)
#: Standard deviations that the widening filter reaches. The rest is under 1e-13.
_WIDENING_REACH = 7.5


def _interpolate_gaussian(centres: Floats, stretch: int, terms: int, width: float) -> Floats:
    """Fit a polynomial on [0, 1] to a normal density at ``stretch u - centre``."""
    u = (chebyshev.chebpts1(terms) + 1) / 2
    z = (stretch * u[:, None] - centres) / width
    density = np.exp(-0.5 * z * z) / (width * math.sqrt(2 * math.pi))
    return np.linalg.solve(np.vander(u, increasing=True), density).astype(np.float64)


def _taps(stride: int) -> Floats:
    """For each bin of a block of 8 and each power of u, what it adds to 32 aligned slots."""
    offsets = np.arange(4.0 * LANES) - REACH
    width = SLOTS_PER_H0[stride] / math.sqrt(2)
    return np.ravel([_interpolate_gaussian(offsets - k, 1, LANES, width) for k in range(LANES)])


def _cell_filter(stride: int) -> Floats:
    """For each slot near a cell, the polynomial that it adds to the cell."""
    centres = np.arange(1.0 - REACH, REACH + 2)
    width = SLOTS_PER_H0[stride] / math.sqrt(2)
    integral = polynomial.polyint(stride * _interpolate_gaussian(centres, stride, LANES - 1, width))
    middle = [0.5 * math.erfc((c - stride / 2) / (width * math.sqrt(2))) for c in centres]
    integral[0] = np.array(middle) - polynomial.polyval(0.5, integral)
    return integral.T.ravel().astype(np.float64)


#: Both filters for cells of one slot, and then both for cells of two.
FILTERS = np.concatenate([make(stride) for stride in (1, 2) for make in (_taps, _cell_filter)])
FILTER_SIZE = len(FILTERS) // 2
_CELL_FILTER = 4 * LANES**3
_BITS = np.array([(lane >> bit) & 1 for bit in range(3) for lane in range(LANES)], dtype=float)


class ToSlots(NamedTuple):
    """How some responses are placed on the lattice: linearly, from ``first`` to ``last``."""

    least: float  #: of the responses
    scale: float  #: slots to a unit of y
    first: float
    last: float


@inline
def _powers(u: float, weight: float) -> Vector:
    """Compute ``weight * u**k`` for k from 0 to 7."""
    square = u * u
    value = splat(weight)
    value = where(load(_BITS, 0) > 0.0, value * u, value)
    value = where(load(_BITS, LANES) > 0.0, value * square, value)
    return where(load(_BITS, 2 * LANES) > 0.0, value * (square * square), value)


@inline
def reached_slots(first: float, last: float) -> tuple[int, int]:
    """Give the aligned range of slots that responses between two slots are spread to."""
    begin = (int(first) - REACH) & -LANES
    return begin, ((int(last) - REACH) & -LANES) + 4 * LANES


@inline
def clear(values: Floats, begin: int, end: int) -> None:
    """Zero whole vectors from ``begin`` until ``end`` is covered."""
    for i in range(begin, end, LANES):
        store(values, i, splat(0.0))


@inline
def _place(placing: ToSlots, response: float) -> float:
    return min((response - placing.least) * placing.scale + placing.first, placing.last)


@inline
def _spread_singly(
    slots: Floats, taps: Floats, responses: Floats, shares: Floats, placing: ToSlots
) -> None:
    for i in range(len(responses)):
        place = _place(placing, responses[i])
        u = splat(place - int(place))
        first = int(place) - REACH
        for part in range(0, 4 * LANES, LANES):
            tap = (first & (LANES - 1)) * 4 * LANES * LANES + part
            density = load(taps, tap + (LANES - 1) * 4 * LANES)
            for power in range(LANES - 2, -1, -1):
                density = density * u + load(taps, tap + power * 4 * LANES)
            at = (first & -LANES) + part
            store(slots, at, load(slots, at) + density * shares[i])


@routine
def spread(
    slots: Floats, lattice: Lattice, responses: Floats, shares: Floats, placing: ToSlots
) -> None:
    """Add weighted responses to ``slots``.

    The responses between two slots are first summed into 8 moments, at one vector operation
    each. Only then is each occupied bin spread, at 32.
    """
    bins = lattice.bins
    begin, end = reached_slots(placing.first, placing.last)
    blocks = (end - begin) // LANES - 3
    if len(responses) < _SPARSE * (end - begin):
        _spread_singly(slots, lattice.filters, responses, shares, placing)
        return
    clear(bins, 0, blocks * LANES * LANES)
    for i in range(len(responses)):
        place = _place(placing, responses[i])
        whole = int(place)
        at = (whole - begin - REACH) * LANES
        store(bins, at, load(bins, at) + _powers(place - whole, shares[i]))

    spread_bins(slots[begin:], lattice.filters, bins, blocks, 1)


@inline
def spread_bins(slots: Floats, taps: Floats, bins: Floats, blocks: int, rows: int) -> None:
    """Add so many blocks of 8 bins to slots. The moments of so many rows are interleaved."""
    a = b = c = d = splat(0.0)  # the four vectors of slots that a block of bins reaches
    for block in range(blocks + 3):
        for phase in range(LANES if block < blocks else 0):
            at = (block * LANES + phase) * LANES * rows
            if any_lane(magnitude(load(bins, at)) > 0.0):
                for power in range(LANES):
                    moment = broadcast(bins, at + power * rows)
                    tap = (phase * LANES + power) * 4 * LANES
                    a = a + moment * load(taps, tap)
                    b = b + moment * load(taps, tap + LANES)
                    c = c + moment * load(taps, tap + 2 * LANES)
                    d = d + moment * load(taps, tap + 3 * LANES)
        store(slots, block * LANES, load(slots, block * LANES) + a)
        a, b, c, d = b, c, d, splat(0.0)


@inline
def trimmed(slots: Floats, begin: int, end: int, faint: float) -> tuple[int, int]:
    """Narrow a range of slots by as many at each end as add up to under ``faint`` in size."""
    before = after = 0.0
    while begin + LANES < end and before + total(magnitude(load(slots, begin))) < faint:
        before += total(magnitude(load(slots, begin)))
        begin += LANES
    while begin + 1 < end and before + abs(slots[begin]) < faint:
        before += abs(slots[begin])
        begin += 1
    while begin + LANES < end and after + total(magnitude(load(slots, end - LANES))) < faint:
        after += total(magnitude(load(slots, end - LANES)))
        end -= LANES
    while begin + 1 < end and after + abs(slots[end - 1]) < faint:
        after += abs(slots[end - 1])
        end -= 1
    return begin, end


@routine
def widen(lattice: Lattice, begin: int, end: int, width: int, deviation: float) -> tuple[int, int]:
    """Blur ``begin:end`` of ``width`` slots by a Gaussian, and give the range that was written."""
    reach = int(_WIDENING_REACH * deviation) + 1
    taps = lattice.bins[: 2 * reach + 1 + LANES]
    for i in range(0, 2 * reach + 1, LANES):
        z = (load(LANE_INDEX, 0) + (i - reach)) * (1.0 / deviation)
        store(taps, i, exp(-0.5 * z * z) * (1.0 / (deviation * math.sqrt(2 * math.pi))))

    slots = lattice.slots
    first = max(begin - reach, 0) & -LANES
    last = min(end + reach, width)
    padded = lattice.bins[len(taps) :]  # its element 0 stands for the slot ``first - reach``
    clear(padded, 0, last - first + 2 * reach + 4 * LANES)
    for i in range(begin, end, LANES):
        store(padded, i - first + reach, load(slots, i))
    for tile in range(0, last - first, 4 * LANES):
        a = b = c = d = splat(0.0)
        for i in range(2 * reach + 1):
            tap = broadcast(taps, i)
            a = a + tap * load(padded, tile + i)
            b = b + tap * load(padded, tile + i + LANES)
            c = c + tap * load(padded, tile + i + 2 * LANES)
            d = d + tap * load(padded, tile + i + 3 * LANES)
        for k, blurred in enumerate((a, b, c, d)):
            store(slots, first + tile + k * LANES, blurred)
    return first, last


@inline
def _filter_cells(
    cells: Floats, lattice: Lattice, begin: int, end: int, below: float, stride: int
) -> None:
    slots = lattice.slots
    margin = MARGIN[stride]
    pieces = lattice.filters[_CELL_FILTER + (REACH - margin) * LANES :]
    constant = where(load(LANE_INDEX, 0) > 0.0, 0.0, splat(1.0))
    passed = splat(below)  # the slots behind the filter, which count in full
    for cell in range(begin, end, 4):
        at = PAD + stride * cell + 1 - margin
        a = b = c = d = splat(0.0)
        for tap in range(2 * margin - 1 + stride):
            piece = load(pieces, tap * LANES)
            a = a + broadcast(slots, at + tap) * piece
            b = b + broadcast(slots, at + tap + stride) * piece
            c = c + broadcast(slots, at + tap + 2 * stride) * piece
            d = d + broadcast(slots, at + tap + 3 * stride) * piece
        for k, polynomial_ in enumerate((a, b, c, d)):
            store(cells, (cell + k) * LANES, polynomial_ + constant * passed)
            for step in range(stride):
                passed = passed + broadcast(slots, at + k * stride + step)


@routine
def make_cells(
    cells: Floats, lattice: Lattice, begin: int, end: int, below: float, stride: int
) -> None:
    """Write the cells ``begin:end``, and up to three more. ``below`` is F before them.

    Cell c covers the ``stride`` slots from ``PAD + stride c`` on. About 20 vector operations
    for each cell, in loops that unroll because their bounds are constants.
    """
    if stride == 1:
        _filter_cells(cells, lattice, begin, end, below, 1)
    else:
        _filter_cells(cells, lattice, begin, end, below, 2)
