"""Local polynomial fits to values at nodes, under Gaussian windows, for eight centres at a time.

A stored model's intervals rest on all that is here, so its constants must never change.
"""

from ..runtime.arena import Arena, claim
from ..runtime.compiler import entry, inline, kernel, routine
from ..runtime.records import Record, record
from ..runtime.simd import (
    LANES,
    UNDERFLOW,
    Vector,
    largest,
    load,
    maximum,
    padded,
    rough_exp,
    smallest,
    splat,
    store,
)
from ..runtime.spans import Floats
from ..search import count_up_to
from .nodes import Nodes, stretch_of

#: The degrees that a fit may have are under this.
DEGREES = 3
#: The widths within which nodes count. If some have no weight, it is as far as the kernel is not 0.
NEAR, FURTHEST = 6.5, 40.0
#: Added to each power's variance, in widths, so that a fit on too few nodes loses its degree.
_RIDGE = 1e-9
#: A window with less weight than this, as deep in a fold that is left out, gives a fit of 0.
_LEAST_WEIGHT = 1e-200


@record
class Abscissas(Record):
    """The nodes on one axis. On a circle, whose length is 1, they have a copy on each side."""

    count: int
    seen: Floats  #: with the copies
    stretches: Floats  #: of those: the jumps up to each. A window sees only its centre's own
    centres: Floats  #: the nodes themselves, padded with the last
    own_stretches: Floats


@record
class Strip(Record):
    """The windows of eight neighbouring centres, which are the lanes of each vector."""

    first: int  #: it holds the nodes from this one on, round any circle
    count: int
    low: Floats  #: for each node: the kernel times the gap's powers 0 to 2, over all its copies
    high: Floats  #: likewise for the powers 3 and 4, if there are parabolas
    moments: Floats  #: of the low ones, under the nodes' weights times their values
    polynomials: Floats  #: in the gap, that turn kernel weights into a fit's, for each degree


@routine
def lay_abscissas(arena: Arena, nodes: Nodes, along: Floats, axis: Abscissas) -> None:
    """Put nodes at some ascending places on an axis."""
    m = axis.count = len(along)
    before = 1 if nodes.period else 0
    axis.seen = claim(arena, (1 + 2 * before) * m)
    axis.stretches = claim(arena, len(axis.seen))
    for e in range(len(axis.seen)):
        turns = e // m - before
        axis.seen[e] = along[e % m] + turns
        axis.stretches[e] = stretch_of(nodes, e % m) + turns * len(nodes.jumps)
    axis.centres = claim(arena, padded(m))
    axis.own_stretches = claim(arena, padded(m))
    for k in range(padded(m)):
        axis.centres[k] = along[min(k, m - 1)]
        axis.own_stretches[k] = axis.stretches[before * m + min(k, m - 1)]


@routine
def lay_strip(arena: Arena, nodes: int, degrees: int, strip: Strip) -> None:
    """Claim a strip for so many nodes, and for fits of the first so many degrees."""
    strip.low = claim(arena, nodes * 3 * LANES)
    strip.high = claim(arena, nodes * 2 * LANES if degrees == DEGREES else 0)
    strip.moments = claim(arena, 3 * LANES)
    strip.polynomials = claim(arena, DEGREES * DEGREES * LANES)


@inline
def _put(vectors: Floats, number: int, value: Vector, is_copy: bool) -> None:
    store(vectors, number * LANES, load(vectors, number * LANES) + value if is_copy else value)


@routine
def open_windows(axis: Abscissas, widths: Floats, k: int, reach: float, strip: Strip) -> None:
    """Fill a strip for the centres from k on, with padded widths, out to so many of those."""
    centres = load(axis.centres, k)
    stretches = load(axis.own_stretches, k)
    width = load(widths, k)
    inverse = 1.0 / width
    begin = count_up_to(axis.seen, 0, len(axis.seen), smallest(centres - reach * width))
    end = count_up_to(axis.seen, 0, len(axis.seen), largest(centres + reach * width))
    while begin and axis.seen[begin - 1] >= axis.centres[k]:  # a reach that rounding has lost
        begin -= 1
    strip.first = begin % axis.count
    strip.count = min(end - begin, axis.count)
    for e in range(begin, end):
        gap = (axis.seen[e] - centres) * inverse
        beyond_a_jump = axis.stretches[e] - stretches
        term = rough_exp(-0.5 * gap * gap - UNDERFLOW * beyond_a_jump * beyond_a_jump)
        j = e - begin
        is_copy = j >= axis.count
        while j >= axis.count:
            j -= axis.count
        for power in range(3):
            _put(strip.low, 3 * j + power, term, is_copy)
            term = term * gap
        if len(strip.high):
            _put(strip.high, 2 * j, term, is_copy)
            _put(strip.high, 2 * j + 1, term * gap, is_copy)


@inline
def _add_parabolas(strip: Strip, weight: Floats, unit: Vector, m1: Vector, m2: Vector) -> None:
    s3 = s4 = splat(0.0)
    node = strip.first
    for j in range(strip.count):
        s3 = s3 + load(strip.high, 2 * j * LANES) * weight[node]
        s4 = s4 + load(strip.high, (2 * j + 1) * LANES) * weight[node]
        node = node + 1 if node + 1 < len(weight) else 0
    variance = maximum(m2 - m1 * m1, 0.0) + _RIDGE
    skew = (s3 * unit - m1 * m2) / variance
    left = maximum(s4 * unit - m2 * m2 - skew * skew * variance, 0.0) + _RIDGE
    quadratic = (skew * m1 - m2) / left
    linear = (0.0 - m1) / variance - quadratic * skew
    store(strip.polynomials, 2 * DEGREES * LANES, (1.0 - linear * m1 - quadratic * m2) * unit)
    store(strip.polynomials, (2 * DEGREES + 1) * LANES, linear * unit)
    store(strip.polynomials, (2 * DEGREES + 2) * LANES, quadratic * unit)


@routine
def sum_up(strip: Strip, weight: Floats, weighted: Floats) -> None:
    """Find a strip's moments of some weighted values, and its polynomials."""
    s0 = s1 = s2 = t0 = t1 = t2 = splat(0.0)
    node = strip.first
    for j in range(strip.count):
        term = load(strip.low, 3 * j * LANES)
        s0 = s0 + term * weight[node]
        t0 = t0 + term * weighted[node]
        term = load(strip.low, (3 * j + 1) * LANES)
        s1 = s1 + term * weight[node]
        t1 = t1 + term * weighted[node]
        term = load(strip.low, (3 * j + 2) * LANES)
        s2 = s2 + term * weight[node]
        t2 = t2 + term * weighted[node]
        node = node + 1 if node + 1 < len(weight) else 0
    store(strip.moments, 0, t0)
    store(strip.moments, LANES, t1)
    store(strip.moments, 2 * LANES, t2)

    unit = 1.0 / maximum(s0, _LEAST_WEIGHT)
    m1 = s1 * unit
    m2 = s2 * unit
    linear = (0.0 - m1) / (maximum(m2 - m1 * m1, 0.0) + _RIDGE)
    store(strip.polynomials, 0, unit)
    store(strip.polynomials, DEGREES * LANES, (1.0 - linear * m1) * unit)
    store(strip.polynomials, (DEGREES + 1) * LANES, linear * unit)
    if len(strip.high):
        _add_parabolas(strip, weight, unit, m1, m2)


@kernel
def apply_polynomial(strip: Strip, degree: int, powers: Floats) -> Vector:
    """Apply one of a strip's polynomials to three vectors, which stand for the gap's powers."""
    polynomial = strip.polynomials[degree * DEGREES * LANES :]
    result = load(polynomial, 0) * load(powers, 0)
    result = result + load(polynomial, LANES) * load(powers, LANES)
    return result + load(polynomial, 2 * LANES) * load(powers, 2 * LANES)


@entry
def add_to_matrix(
    arena: Arena,
    nodes: Nodes,
    along: Floats,
    widths: Floats,
    weight: Floats,
    shares: Floats,
    transposed: Floats,
) -> None:
    """Add what each node weighs in one window's fits, with their shares by degree, at each centre.

    The widths and the rows of the matrix are padded.
    """
    m = len(along)
    axis = Abscissas()
    lay_abscissas(arena, nodes, along, axis)
    strip = Strip()
    lay_strip(arena, m, DEGREES, strip)
    for k in range(0, m, LANES):
        open_windows(axis, widths, k, FURTHEST, strip)
        sum_up(strip, weight, weight)
        for j in range(strip.count):
            node = (strip.first + j) % m
            at = node * padded(m) + k
            for degree in range(DEGREES):
                part = apply_polynomial(strip, degree, strip.low[3 * j * LANES :])
                store(transposed, at, load(transposed, at) + shares[degree] * weight[node] * part)
