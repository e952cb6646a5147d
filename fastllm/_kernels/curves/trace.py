"""One pair's uncorrected CDF, laid along the y axis.

The axis covers only the places where responses lie, so its length does not grow with
``range / h0``. A group of responses within reach of one another is an island of polynomial cells,
with u linear in y. A response on its own is an *atom*: an island of one cell, in which F is
linear in ``u = Phi((y - Y) / h0)``. With ``h0 = 0`` every island is an atom.
"""

import math

import numpy as np

from ..runtime.compiler import inline, kernel, portable
from ..runtime.simd import LANES, Floats, lowest_bit, splat, store
from ..state import Axis, Curve, Data, Lattice, Precision, Ranks, Shape, Sources
from ..weights.window import count_up_to
from .lattice import LEAD, MARGIN, PAD, SLOTS_PER_H0, TAIL, clear, make_cells, spread

#: Slots that an island takes beyond the span of its responses, at most. Responses further
#: apart than this are on different islands, so splitting an island never takes more room.
ISLAND_GAP = 48
#: An atom's CDF is 0 or 1 beyond this many ``h0``.
ATOM_REACH = LEAD / SLOTS_PER_H0[1]
#: Responses that span this many slots are always kept as one island, ...
SHORT_SPAN = 256
#: ... and up to this many if they are numerous, because that needs no sorting.
LONG_SPAN = 4096

_WORD = 32  # bits used in each word of ``Lattice.marks``


@portable
def shape_of(begin: int, end: int, islands: int, h0: float, stride: int) -> Shape:
    """Describe a curve that has no trend added."""
    density = SLOTS_PER_H0[stride] / (h0 * stride) if h0 > 0.0 else 0.0
    return Shape(begin, end, islands, h0, density, LEAD / stride, 0.0)


@portable
def island_slots(span: float) -> int:
    """Count the slots of an island whose responses span ``span`` slots."""
    return (int(span) + 2 * LEAD + LANES) & -LANES


@inline
def normal_cdf(z: float) -> float:
    """Evaluate Phi."""
    return 0.5 * math.erfc(-z * math.sqrt(0.5))


@inline
def normal_pdf(z: float) -> float:
    """Evaluate the derivative of Phi."""
    return math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


@kernel
def normal_quantile(u: float) -> float:
    """Invert Phi, by Halley's method from a rough start, within an atom's reach."""
    tail = min(u, 1.0 - u)
    if tail < 4e-13:
        return math.copysign(ATOM_REACH, u - 0.5)
    z = -math.sqrt(-1.6 * math.log(4.0 * tail * (1.0 - tail)))
    for _ in range(4):
        step = (normal_cdf(z) - tail) / normal_pdf(z)
        z -= step / (1.0 + 0.5 * z * step)
        if abs(step) < 1e-4:
            break
    return z if u < 0.5 else -z


@inline
def island_of(axis: Axis, shape: Shape, cell: int) -> int:
    """Find the island that a cell is on."""
    return count_up_to(axis.first, 1, shape.islands, cell) - 1


@inline
def is_atom(axis: Axis, island: int) -> bool:
    """Tell whether an island is a single response."""
    return bool(axis.first[island + 1] - axis.first[island] == 1)


@inline
def response_at(axis: Axis, shape: Shape, cell: int, u: float) -> float:
    """Convert a place on the curve to y."""
    island = island_of(axis, shape, cell)
    if not is_atom(axis, island):
        offset = ((cell - axis.first[island] - shape.lead) + u) / shape.density
    else:
        offset = shape.h0 * normal_quantile(u) if shape.h0 > 0.0 else 0.0
    return float((axis.origin[island] + shape.shift) + offset)


@kernel
def _sort_by_response(sources: Sources, count: int, lattice: Lattice, ranks: Ranks) -> int:
    """Leave the distinct responses in ``value``, ascending, and their weights in ``gap``.

    Ranks are known, so sorting is setting bits and reading them back: O(count + n / 1024).
    """
    merged, marks = lattice.merged, lattice.marks
    words = len(ranks.values) // _WORD + 1
    for i in range(count):
        rank = ranks.rank[sources.number[i]]
        word = rank >> 5
        merged[rank] += sources.weight[i] * sources.mass[i]
        marks[word] |= 1 << (rank & 31)
        marks[words + (word >> 5)] |= 1 << (word & 31)
    count = 0
    for group in range(words // _WORD + 1):
        while marks[words + group]:
            word = group * _WORD + lowest_bit(marks[words + group])
            marks[words + group] &= marks[words + group] - 1
            bits, marks[word] = marks[word], 0
            while bits:
                rank = word * _WORD + lowest_bit(bits)
                bits &= bits - 1
                sources.value[count], sources.gap[count] = ranks.values[rank], merged[rank]
                count += merged[rank] != 0.0
                merged[rank] = 0.0
    return count


@inline
def list_responses(sources: Sources, begin: int, end: int, y: Floats) -> tuple[float, float]:
    """Leave the listed observations' ``y`` in ``value`` and weights in ``gap``; give y's range."""
    low, high = math.inf, -math.inf
    for i in range(np.uint64(begin), np.uint64(end)):
        value = y[np.uint64(sources.number[i])]
        sources.value[i], sources.gap[i] = value, sources.weight[i] * sources.mass[i]
        low, high = min(low, value), max(high, value)
    return low, high


@kernel
def trace_observations(
    curve: Curve,
    sources: Sources,
    count: int,
    lattice: Lattice,
    data: Data,
    ranks: Ranks,
    h0: float,
    precision: Precision,
    only: Floats,
    shift: float,
) -> Shape:
    """Make the curve ``sum(w Phi((y - Y) / h0))`` from weighted observations. O(count).

    If it will be read only at some sorted points, less ``shift``, an island that holds none of
    them is left as an atom of the same weight. An empty ``only`` asks for the whole curve.
    """
    scale = SLOTS_PER_H0[precision.stride] / h0 if h0 > 0.0 else math.inf
    low, high = list_responses(sources, 0, count, data.y)
    short = (high - low) * scale <= min(SHORT_SPAN + 16 * count, LONG_SPAN)
    whole = short or len(ranks.rank) == 0
    if not whole:
        count = _sort_by_response(sources, count, lattice, ranks)

    value, weight, cells, axis = sources.value, sources.gap, curve.cells, curve.axis
    begin = cell = islands = point = 0
    below = 0.0
    while begin < count:
        end, added = count, 0.0
        if not whole:
            end, added = begin + 1, weight[begin]
            while end < count and (value[end] - value[end - 1]) * scale <= ISLAND_GAP:
                added += weight[end]
                end += 1
            low, high = value[begin], value[end - 1]
        axis.origin[islands], axis.first[islands] = low, cell
        resolved = end - begin > 1
        if resolved and len(only):
            while point < len(only) and only[point] - (low + shift) < -2 * ATOM_REACH * h0:
                point += 1
            resolved = point < len(only) and only[point] - (high + shift) <= 2 * ATOM_REACH * h0
        if whole or resolved:
            first, last = float(PAD + LEAD), (high - low) * scale + (PAD + LEAD)
            for i in range(np.uint64(begin), np.uint64(end)):
                value[i] = min((value[i] - low) * scale + first, last)
            size = island_slots(last - first)
            clear(lattice.slots, 0, PAD + size + TAIL)
            spread(lattice.slots, lattice, value[begin:end], weight[begin:end], first, last)
            size //= precision.stride
            make_cells(cells[cell * LANES :], lattice, 0, size, below, precision.stride)
            cell += size
        else:
            store(cells, cell * LANES, splat(0.0))
            cells[cell * LANES], cells[cell * LANES + 1] = below, added
            cell += 1
        begin, below, islands = end, below + added, islands + 1
    axis.first[islands] = cell
    return shape_of(0, cell, islands, h0, precision.stride)


@kernel
def trace_slots(
    curve: Curve,
    lattice: Lattice,
    begin: int,
    end: int,
    axis: Axis,
    h0: float,
    precision: Precision,
) -> Shape:
    """Make the curve from the slots ``begin:end`` of a table's lattice, whose islands are given."""
    slots, stride, islands = lattice.slots, precision.stride, len(axis.origin)
    clear(slots, max(begin - TAIL + 2 * LANES, 0), begin)
    clear(slots, end, end + TAIL - LANES)
    faint, before, after = 0.02 * precision.tolerance, abs(slots[begin]), abs(slots[end - 1])
    while before < faint and begin < end - 1:
        begin += 1
        before += abs(slots[np.uint64(begin)])
    while after < faint and end > begin + 1:
        end -= 1
        after += abs(slots[np.uint64(end - 1)])
    # The slots have already faded as a Gaussian does, so half a margin more is enough.
    first = max(begin - PAD - MARGIN[stride] // 2, 0) >> (stride - 1)
    last = min((end - PAD + MARGIN[stride] // 2 + 1) >> (stride - 1), axis.first[islands])
    make_cells(curve.cells, lattice, first, last, 0.0, stride)
    for island in range(islands):
        curve.axis.origin[island] = axis.origin[island]
        curve.axis.first[island] = axis.first[island]
    curve.axis.first[islands] = axis.first[islands]
    return shape_of(first, last, islands, h0, stride)
