"""Signs in the data that the automatic choices will mislead. Python puts them into words."""

import math

from ..data import count_at
from ..frame import Support
from ..runtime.arena import Arena, claim, claim_ints
from ..runtime.compiler import entry, routine
from ..runtime.records import Record, record
from ..runtime.spans import Floats, Ints
from ..runtime.sums import sum_of
from . import tuning
from .dependence import are_correlated
from .rows import Given, count_inside
from .summaries import count_distinct, gathered, range_of, sort

#: The rows that are enough to find an atom of y.
_ROWS = 4000
#: The narrowest window is a sign of dependence only with so many rows and distinct x. With fewer,
#: it is often the right one.
_ENOUGH_ROWS, _ENOUGH_LEVELS = 200, 31
#: The pairs of neighbours whose residuals are compared.
_NEIGHBOURS = 600
#: Rows have been sorted by y if it rises, or falls, at this share of its changes.
_SORTED = 0.8
#: One group may hold up to this share of the weight.
_MOST_IN_A_GROUP = 0.8


@record
class Doubts(Record):
    """A field is 0 unless it gives cause for doubt."""

    few_rows: float  #: all the rows, if they are too few for ``detrend="auto"``
    tied_share: float  #: of a value that the automatic ``h0`` smears, ...
    tied_value: float  #: ... which is this
    few_others: float  #: the rows on no atom, if they are too few for a trend
    largest_group: float  #: its share of the weight
    is_narrowest: float  #: whether a choice ran to its narrowest window
    is_correlated: float  #: whether the residuals of neighbouring rows are


@routine
def _is_smeared(support: Support, value: float) -> bool:
    is_smeared = support.low < value < support.high
    for k in range(len(support.atoms)):
        is_smeared &= value != support.atoms[k]
    return is_smeared


@entry
def doubt_ties(arena: Arena, given: Given, y: Floats, support: Support, doubts: Doubts) -> None:
    """Look for a common value of y that a positive ``h0`` would smear."""
    if support.is_discrete:
        return
    step = 1 if len(given.count) else len(y) // _ROWS + 1
    some = claim_ints(arena, (len(y) + step - 1) // step)
    for k in range(len(some)):
        some[k] = k * step
    values = claim(arena, len(some))
    order = sort(arena, gathered(arena, y, some), values)
    whole = sum_of(gathered(arena, given.mass, some))
    share = rows = 0.0
    for k in range(len(values)):
        share += given.mass[some[order[k]]] / whole
        rows += count_at(given.count, some[order[k]])
        if k + 1 < len(values) and values[k + 1] == values[k]:
            continue
        is_common = rows >= tuning.FEWEST_IN_AN_ATOM and share >= tuning.LARGE_SHARE
        if is_common and share > doubts.tied_share and _is_smeared(support, values[k]):
            doubts.tied_share = share
            doubts.tied_value = values[k]
        share = rows = 0.0


@entry
def doubt_others(given: Given, standard: Floats, support: Support, doubts: Doubts) -> None:
    """See if enough rows are on no atom. Whole numbers have the spread of rounding."""
    others = count_inside(given, standard)
    if len(support.atoms) and not support.is_discrete and others < tuning.FEWEST_ROWS:
        doubts.few_others = others


@entry
def doubt_groups(arena: Arena, given: Given, doubts: Doubts) -> None:
    """Look for a group that holds most of the weight."""
    masses = claim(arena, len(given.group))
    for i in range(len(given.group)):
        masses[given.group[i]] += given.mass[i]
    share = range_of(masses)[1] / sum_of(given.mass)
    doubts.largest_group = share if share > _MOST_IN_A_GROUP else 0.0


@routine
def _in_callers_order(arena: Arena, row: Ints) -> Ints:
    """List observations by their row numbers, which are distinct, so that it takes no sort."""
    end = 0
    for i in range(len(row)):
        end = max(end, row[i] + 1)
    holders = claim_ints(arena, end)  # counted from 1
    for i in range(len(row)):
        holders[row[i]] = i + 1
    count = 0
    for k in range(end):
        if holders[k]:
            holders[count] = holders[k] - 1
            count += 1
    return holders[:count]


@entry
def pair_in_order(arena: Arena, y: Floats, row: Ints, before: Ints, after: Ints) -> int:
    """Write observations that follow one another in the caller's order, and count the pairs.

    There are none if the rows were sorted by y.
    """
    in_order = _in_callers_order(arena, row)
    count = rises = falls = 0
    for k in range(0, len(in_order) - 1, len(y) // len(before) + 1):
        before[count] = in_order[k]
        after[count] = in_order[k + 1]
        rises += y[after[count]] > y[before[count]]
        falls += y[after[count]] < y[before[count]]
        count += 1
    return count if max(rises, falls) < _SORTED * (rises + falls) else 0


@routine
def _pair_in_x(x: Floats, before: Ints, after: Ints) -> int:
    count = 0
    for k in range(0, len(x) - 1, len(x) // len(before) + 1):
        before[count] = k
        after[count] = k + 1
        count += x[k] < x[k + 1]
    return count


@routine
def _follow_one_another(arena: Arena, errors: Floats, before: Ints, after: Ints) -> bool:
    return are_correlated(arena, gathered(arena, errors, before), gathered(arena, errors, after))


@entry
def doubt_independence(
    arena: Arena, given: Given, y: Floats, row: Ints, errors: Floats, is_least: bool, doubts: Doubts
) -> None:
    """Judge one regressor's rows by their errors, where NaN marks one that had no say.

    Rows with counts are said to be independent, and their order tells nothing.
    """
    if len(given.group):
        doubt_groups(arena, given, doubts)
    if len(given.group) or len(given.count):
        return
    kept = claim_ints(arena, len(errors))
    kept_rows = claim_ints(arena, len(errors))
    n = 0
    for i in range(len(errors)):
        kept[n] = i
        kept_rows[n] = row[i]
        n += not math.isnan(errors[i])
    x = gathered(arena, given.x, kept[:n])
    if is_least and n >= _ENOUGH_ROWS and count_distinct(x) >= _ENOUGH_LEVELS:
        doubts.is_narrowest = 1.0
        return

    errors = gathered(arena, errors, kept[:n])
    before = claim_ints(arena, _NEIGHBOURS)
    after = claim_ints(arena, _NEIGHBOURS)
    count = _pair_in_x(x, before, after)
    is_correlated = _follow_one_another(arena, errors, before[:count], after)
    if n and not is_correlated:
        count = pair_in_order(arena, gathered(arena, y, kept[:n]), kept_rows[:n], before, after)
        is_correlated = _follow_one_another(arena, errors, before[:count], after)
    doubts.is_correlated = is_correlated
