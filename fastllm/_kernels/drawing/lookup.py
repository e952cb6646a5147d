"""One draw from a table. ``include/fastllm_table.c`` does the same arithmetic, to the last bit.

In a Markov chain each draw waits for the last. So the way from a target to its knot is two array
reads, and has no branch that the processor would often mispredict.
"""

import math

import numpy as np

from ..runtime.compiler import entry, inline
from ..runtime.records import Record, record
from ..runtime.spans import Floats, Ints
from ..search import count_up_to

#: A knot's fields: its y, and F there at the segment's first and last target.
Y, FIRST, LAST = range(3)
FIELDS = 3
#: The knots past its guide's that a draw looks at all at once. So many more end each segment, ...
LOOKAHEAD = 3
#: ... with this F, which no level reaches.
UNREACHED = 2.0
#: A guide points at a knot whose F is at least this far under its level, however that is rounded.
_MARGIN = 1e-12
#: So many periods away, a float no longer tells where in one it is.
_MOST_TURNS = 2.0**52


@record
class Lookup(Record):
    """A table with its guides."""

    low: float
    high: float
    tolerance: float
    is_discrete: bool
    period: float  #: 0 unless targets wrap round
    edges: Floats  #: segment k has the targets from ``edges[k]`` to ``edges[k + 1]``
    starts: Ints  #: and the fields ``knots[starts[k]:starts[k + 1]]``
    knots: Floats
    cells_per_unit: float
    by_target: Ints  #: for even cells of the range, a segment at or before all their targets
    level_cells: int  #: a power of two
    by_level: Ints  #: for each segment and even cell of levels, a knot at or before all of them


@inline
def into_range(at: float, low: float, high: float, period: float) -> float:
    """Give a target that is in a range, or that whole periods take there; or else NaN."""
    if low <= at <= high:
        return at
    turns = (at - low) / period if period else math.nan
    if not abs(turns) < _MOST_TURNS:
        return math.nan
    wrapped = min(max(at - np.floor(turns) * period, low), low + period)
    return float(min(wrapped, high)) if wrapped <= high or high - low >= period else math.nan


@inline
def _reached(knots: Floats, knot: int, along: float) -> float:
    """Give F at a knot. In this form, rounding cannot make it fall from one knot to the next."""
    return float(knots[knot + FIRST] * (1.0 - along) + knots[knot + LAST] * along)


@inline
def draw(lookup: Lookup, at: float, u: float) -> float:
    """Give the y at which the table's F reaches u, or NaN if an argument is out of range."""
    at = into_range(at, lookup.low, lookup.high, lookup.period)
    if math.isnan(at) or not 0.0 <= u <= 1.0:
        return math.nan
    edges = lookup.edges
    segment = lookup.by_target[int((at - lookup.low) * lookup.cells_per_unit)]
    if at >= edges[segment + 1]:
        segment = count_up_to(edges, segment + 1, len(edges) - 1, at) - 1
    along = (at - edges[segment]) / (edges[segment + 1] - edges[segment])

    knots = lookup.knots
    knot = lookup.by_level[segment * (lookup.level_cells + 1) + int(u * lookup.level_cells)]
    passed = 0
    for ahead in range(1, LOOKAHEAD + 1):
        passed += _reached(knots, knot + ahead * FIELDS, along) <= u
    knot += passed * FIELDS
    above = _reached(knots, knot + FIELDS, along)
    while above <= u:
        knot += FIELDS
        above = _reached(knots, knot + FIELDS, along)

    below = _reached(knots, knot, along)
    least = knots[knot + Y]
    greatest = knots[knot + FIELDS + Y]
    y = min(least + (u - below) / (above - below) * (greatest - least), greatest)
    return float(np.ceil(y) + 0.0 if lookup.is_discrete else y)


@entry
def draw_each(lookup: Lookup, at: Floats, u: Floats, out: Floats) -> None:
    """Draw for each target at its own level."""
    for i in range(len(out)):
        out[i] = draw(lookup, at[i], u[i])


@entry
def guide_levels(lookup: Lookup) -> None:
    """Fill in ``by_level``."""
    knots = lookup.knots
    cells = lookup.level_cells
    for segment in range(len(lookup.edges) - 1):
        knot = lookup.starts[segment]
        for cell in range(cells + 1):
            level = cell / cells - _MARGIN
            while max(knots[knot + FIELDS + FIRST], knots[knot + FIELDS + LAST]) <= level:
                knot += FIELDS
            lookup.by_level[segment * (cells + 1) + cell] = knot
