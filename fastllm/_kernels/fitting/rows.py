"""The rows that a choice sees: without copies, in an order that owes nothing to the caller's."""

import math

from ..data import count_at
from ..periods import measure_from_start
from ..runtime.arena import Arena, claim, claim_blank, claim_ints
from ..runtime.compiler import inline, routine
from ..runtime.records import Record, record
from ..runtime.simd import LANES, load, splat, store, total, where
from ..runtime.spans import Floats, Ints, as_ints
from ..runtime.sums import sum_of
from ..search import first_beyond
from ..sorting import MOST_INSERTED
from .summaries import count_all, count_distinct, for_each_row, gathered, range_of, rescale, sort

#: Rows are taken for copies if there are this many times as many as are distinct, ...
COPIED = 1.05
#: ... and the distinct ones are under this many times the distinct x: if x is tied as well,
#: equal rows are what rounding gives.
ROUNDED = 1.2
#: A row with under this share of the mean weight has no say in an automatic choice.
NEGLIGIBLE = 1e-6
#: Rows are neither merged nor dropped if fewer than this would be left.
LEAST_ROWS = 4


@record
class Given(Record):
    """All of a fit's rows, but for their responses."""

    x: Floats  #: ascending, and within any first period
    mass: Floats  #: of which the greatest is 1
    count: Floats  #: the equal rows that each stands for; empty for 1
    group: Ints  #: numbered from 0; empty if rows are independent
    fold: Floats  #: likewise: the set of groups with which each is left out
    period: float  #: or 0
    start: float  #: the place in the period from which choices measure x, ...
    turned: Floats  #: ... and x as they measure it


@record
class Observations(Record):
    """Some of those rows, in order of the turned x, and then of y, of the mass and of the fold."""

    given: Given
    source: Ints  #: which of the given rows each is
    x: Floats
    y: Floats
    mass: Floats
    count: Floats
    fold: Floats
    size: int  #: with their counts
    are_as_given: bool  #: whether they are all of those, in the same order
    folds: int  #: 0 if each row is left out on its own
    with_copies: Floats  #: the mass that is left out with each *given* row


@routine
def turn(arena: Arena, given: Given) -> None:
    """Measure x from the start of any period."""
    given.turned = given.x
    if given.period:
        given.turned = claim_blank(arena, len(given.x))
        measure_from_start(given.x, given.start, given.period, given.turned)


@routine
def count_finite(values: Floats) -> int:
    """Count the values that are neither infinite nor NaN."""
    count = 0
    for i in range(len(values)):
        count += abs(values[i]) < math.inf
    return count


@routine
def count_inside(given: Given, y: Floats) -> float:
    """Count the rows whose response is finite, with their counts."""
    rows = 0.0
    for i in range(len(given.count)):
        rows += given.count[i] * (abs(y[i]) < math.inf)
    return rows if len(given.count) else count_finite(y)


@routine
def sort_by(arena: Arena, key: Floats, rows: Ints) -> None:
    """Put row numbers in order of a key, if it varies. Ties keep their order."""
    mark = arena.needed
    keys = gathered(arena, key, rows)
    low, high = range_of(keys)
    if low < high:
        order = sort(arena, keys, claim_blank(arena, len(rows)))
        for i in range(len(rows)):
            order[i] = rows[order[i]]
        for i in range(len(rows)):
            rows[i] = order[i]
    arena.needed = mark


@inline
def _precedes(rows: Observations, i: int, j: int) -> bool:
    """Compare two rows at one x."""
    if rows.y[i] != rows.y[j]:
        return bool(rows.y[i] < rows.y[j])
    if rows.mass[i] != rows.mass[j]:
        return bool(rows.mass[i] < rows.mass[j])
    if count_at(rows.count, i) != count_at(rows.count, j):
        return bool(rows.count[i] < rows.count[j])
    return len(rows.fold) > 0 and rows.fold[i] < rows.fold[j]


@inline
def _sort_if_distinct(key: Floats, rows: Ints, spare: Floats) -> bool:
    """Sort a few rows by counting the keys under each, which takes no branch; tell if that did."""
    n = len(rows)
    ordered = as_ints(spare[n + LANES :])
    for i in range(n):
        spare[i] = key[rows[i]]
    store(spare, n, splat(math.inf))
    pairs = 0
    for i in range(n):
        under = splat(0.0)
        for j in range(0, n, LANES):
            under = under + where(load(spare, j) < spare[i], 1.0, 0.0)
        place = int(total(under))
        ordered[place] = rows[i]
        pairs += place
    are_distinct = 2 * pairs == n * (n - 1)
    for i in range(n if are_distinct else 0):
        rows[i] = ordered[i]
    return are_distinct


@routine
def _sort_ties(arena: Arena, rows: Observations, tied: Ints, spare: Floats) -> None:
    """Put the numbers of some rows at one x in order."""
    if len(tied) > MOST_INSERTED:
        for key in (rows.fold, rows.count, rows.mass, rows.y):
            sort_by(arena, key, tied)
        return
    if _sort_if_distinct(rows.y, tied, spare):
        return
    for i in range(1, len(tied)):
        row = tied[i]
        while i > 0 and _precedes(rows, row, tied[i - 1]):
            tied[i] = tied[i - 1]
            i -= 1
        tied[i] = row


@routine
def _sort_rows(arena: Arena, rows: Observations, kept: Ints) -> None:
    """Put row numbers in order of x, as they most often are, and then each run of ties."""
    ascends = True
    for i in range(1, len(kept)):
        ascends &= rows.x[kept[i - 1]] <= rows.x[kept[i]]
    if not ascends:
        sort_by(arena, rows.x, kept)
    spare = claim_blank(arena, 2 * MOST_INSERTED + LANES)
    begin = 0
    for end in range(1, len(kept) + 1):
        if end == len(kept) or rows.x[kept[end]] != rows.x[kept[begin]]:
            if end - begin > 1:
                _sort_ties(arena, rows, kept[begin:end], spare)
            begin = end


@routine
def _keep(arena: Arena, rows: Observations, kept: Ints) -> None:
    """Keep some rows, whose numbers are then replaced by their sources."""
    rows.x = gathered(arena, rows.x, kept)
    rows.y = gathered(arena, rows.y, kept)
    rows.mass = gathered(arena, rows.mass, kept)
    rows.count = gathered(arena, rows.count, kept)
    rows.fold = gathered(arena, rows.fold, kept)
    rows.size = count_all(rows.count, len(kept))
    for i in range(len(kept) if len(rows.source) else 0):
        kept[i] = rows.source[kept[i]]
    rows.source = kept
    rows.are_as_given = False


@routine
def put_in_order(arena: Arena, given: Given, y: Floats, rows: Observations) -> None:
    """Take the rows whose response is finite. If there are none, take them all with zeros."""
    rows.given = given
    rows.x = given.turned
    rows.y = y if count_finite(y) else claim(arena, len(y))
    rows.mass = given.mass
    rows.count = given.count
    rows.size = count_all(given.count, len(y))
    rows.with_copies = for_each_row(arena, given.mass, given.count)
    rows.fold = given.fold

    kept = claim_ints(arena, len(y))
    first = first_beyond(given.x, given.start, 0.0, True) if given.period else 0
    count = 0
    is_in_order = first == 0
    for step in range(first, first + len(y)):
        i = step if step < len(y) else step - len(y)
        if abs(rows.y[i]) < math.inf:
            is_in_order &= count == 0 or rows.x[i] > rows.x[kept[count - 1]]
            kept[count] = i
            count += 1
    kept = kept[:count]
    if not is_in_order:
        _sort_rows(arena, rows, kept)
    if is_in_order and count == len(y):
        rows.source = kept
        rows.are_as_given = True
    else:
        rows.source = kept[:0]
        _keep(arena, rows, kept)


@routine
def _merge(arena: Arena, rows: Observations, first: Ints) -> None:
    """Merge each run of rows into the first of it."""
    rows.with_copies = claim(arena, len(rows.given.x))
    for k in range(len(first)):
        end = first[k + 1] if k + 1 < len(first) else len(rows.x)
        together = sum_of(rows.mass[first[k] : end])
        for i in range(first[k], end):
            rows.with_copies[rows.source[i]] = together
    rows.count = rows.count[:0]
    _keep(arena, rows, first)
    rows.mass = gathered(arena, rows.with_copies, rows.source)


@routine
def merge_copies(arena: Arena, rows: Observations) -> None:
    """Merge copied rows into weights, unless there are groups.

    Leaving a row out while its copy stays in would favour the least bandwidth there is.
    """
    n = len(rows.x)
    places = count_distinct(rows.x)
    if rows.size < COPIED * places or len(rows.fold):
        return
    first = claim_ints(arena, n)
    count = 1
    for i in range(1, n):
        if rows.x[i] != rows.x[i - 1] or rows.y[i] != rows.y[i - 1]:
            first[count] = i
            count += 1
    if rows.size >= COPIED * count and LEAST_ROWS <= count < ROUNDED * places:
        _merge(arena, rows, first[:count])


@routine
def _drop_light(arena: Arena, rows: Observations) -> None:
    least = NEGLIGIBLE * sum_of(rows.mass) / rows.size
    kept = claim_ints(arena, len(rows.x))
    count = 0
    for i in range(len(kept)):
        if rows.mass[i] >= least * count_at(rows.count, i):
            kept[count] = i
            count += 1
    rows_kept = count_all(gathered(arena, rows.count, kept[:count]), count)
    if rows_kept >= LEAST_ROWS and count < len(kept):
        _keep(arena, rows, kept[:count])


@routine
def gather(arena: Arena, given: Given, y: Floats, rows: Observations) -> None:
    """Take the rows that have a say in a choice: finite, distinct, and of some weight."""
    put_in_order(arena, given, y, rows)
    merge_copies(arena, rows)
    lightest, heaviest = range_of(rows.mass)
    if lightest < heaviest or len(rows.count):
        _drop_light(arena, rows)
    if heaviest != 1.0:  # so the masses are a copy
        rescale(rows.mass, 0.0, heaviest, rows.mass)
    first, last = range_of(rows.fold)
    rows.folds = int(last) + 1 if first < last else 0


@routine
def list_by_fold(arena: Arena, fold: Floats, folds: int) -> tuple[Ints, Ints]:
    """List rows fold by fold, and where each fold begins among them and the last one ends."""
    edges = claim_ints(arena, folds + 2)
    for i in range(len(fold)):
        edges[int(fold[i]) + 2] += 1
    for k in range(folds):
        edges[k + 2] += edges[k + 1]
    rows = claim_ints(arena, len(fold))
    for i in range(len(fold)):
        rows[edges[int(fold[i]) + 1]] = i
        edges[int(fold[i]) + 1] += 1
    return rows, edges[: folds + 1]


@routine
def count_groups(arena: Arena, rows: Observations) -> int:
    """Count the groups that some rows are from."""
    is_seen = claim(arena, len(rows.given.x))
    for i in range(len(rows.x)):
        is_seen[rows.given.group[rows.source[i]]] = 1.0
    return int(sum_of(is_seen))
