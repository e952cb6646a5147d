"""The rows of many data sets, and those of one as ``fit`` would take them."""

import math

from ..codes import LIMIT, TINY
from ..fitting.embedding import Options, can_take
from ..fitting.fitting import Fitting
from ..fitting.summaries import filled, gathered, range_of, rescale, sort
from ..runtime.arena import Arena, claim, claim_ints
from ..runtime.compiler import entry, inline, routine
from ..runtime.records import Record, record
from ..runtime.spans import Floats, Ints
from ..runtime.sums import sum_of


@record
class Sets(Record):
    """A column that is not as long as y is shared by all the sets, or is empty if there is none."""

    edges: Ints  #: set k has the rows ``edges[k]:edges[k + 1]``
    y: Floats
    x: Floats  #: within any first period
    order: Ints  #: that sorts a shared x
    sample_weight: Floats
    frequency: Floats
    groups: Floats
    omits: bool  #: whether a row with a missing value is dropped, or spoils its set
    options: Options


@inline
def column_of(sets: Sets, values: Floats, k: int) -> Floats:
    """Give one set's values of a column."""
    return values[sets.edges[k] : sets.edges[k + 1]] if len(values) == len(sets.y) else values


@routine
def _mark_missing(values: Floats, is_missing: Floats) -> bool:
    """Mark the rows that lack a value, and tell whether the others' are of a usable size."""
    is_usable = True
    for i in range(len(values)):
        is_usable &= not abs(values[i]) > LIMIT
        is_missing[i] += math.isnan(values[i])
    return is_usable


@routine
def _complete_rows(arena: Arena, sets: Sets, k: int) -> Ints:
    """List a set's rows that lack nothing, or none if ``fit`` would refuse any of its rows."""
    y = column_of(sets, sets.y, k)
    is_missing = claim(arena, len(y))
    is_usable = can_take(sets.options.usual.support, y)
    for values in (sets.y, sets.x, sets.sample_weight, sets.frequency, sets.groups):
        is_usable &= _mark_missing(column_of(sets, values, k), is_missing)
    rows = claim_ints(arena, len(y))
    count = 0
    for i in range(len(y)):
        row = rows[count] = sets.order[i] if len(sets.order) else i
        count += is_missing[row] == 0.0
    return rows[: count if is_usable and (sets.omits or count == len(y)) else 0]


@routine
def _weigh(arena: Arena, factors: Floats, rows: Ints, mass: Floats) -> None:
    """Multiply the masses of some rows by any factors, over the greatest of those."""
    factors = gathered(arena, factors, rows)
    greatest = range_of(factors)[1] or 1.0
    for i in range(len(factors)):
        mass[i] *= factors[i] / greatest


@routine
def _drop_massless(rows: Ints, mass: Floats) -> int:
    """Bring the masses to a greatest of 1, keep the rows that have any, and count them."""
    rescale(mass, 0.0, range_of(mass)[1], mass)
    count = 0
    for i in range(len(rows)):
        rows[count] = rows[i]
        mass[count] = mass[i]
        count += mass[i] > TINY
    return count


@routine
def take_rows(arena: Arena, sets: Sets, k: int, fitting: Fitting) -> Ints:
    """Give a fit a set's rows in order of x, but not their groups; and say which rows they are.

    There are none if the set cannot be fitted.
    """
    given = fitting.given
    rows = _complete_rows(arena, sets, k)
    if len(rows) and not len(sets.order):
        order = sort(
            arena, gathered(arena, column_of(sets, sets.x, k), rows), claim(arena, len(rows))
        )
        for i in range(len(rows)):
            order[i] = rows[order[i]]
        rows = order
    given.mass = filled(arena, len(rows), 1.0)
    if len(sets.sample_weight) or len(sets.frequency):
        _weigh(arena, column_of(sets, sets.sample_weight, k), rows, given.mass)
        _weigh(arena, column_of(sets, sets.frequency, k), rows, given.mass)
        rows = rows[: _drop_massless(rows, given.mass)]
        given.mass = given.mass[: len(rows)]

    count = gathered(arena, column_of(sets, sets.frequency, k), rows)
    given.count = count if sum_of(count) > len(rows) else count[:0]
    given.x = gathered(arena, column_of(sets, sets.x, k), rows)
    given.period = sets.options.period
    fitting.y = gathered(arena, column_of(sets, sets.y, k), rows)
    return rows


@entry
def count_telling_rows(arena: Arena, sets: Sets, counts: Floats) -> None:
    """Count each set's usable rows, or write 0 if its x or its y is constant."""
    mark = arena.needed
    for k in range(len(counts)):
        fitting = Fitting()
        rows = take_rows(arena, sets, k, fitting)
        low, high = range_of(fitting.y)
        varies = low < high and fitting.given.x[0] < fitting.given.x[len(rows) - 1]
        counts[k] = (sum_of(fitting.given.count) or len(rows)) if varies else 0.0
        arena.needed = mark
