"""The loop that fits data sets, and the record of what it made."""

import ctypes
import math

from ..codes import BAD_DATA, OK
from ..fitting import tuning
from ..fitting.doubts import Doubts, doubt_independence, doubt_others, doubt_ties
from ..fitting.embedding import find_origin, fit_from_origin
from ..fitting.fitting import BY_RECIPE, NO_TREND, WITH_TAILS, Fitting, Wishes
from ..fitting.groups import count_folds, number_groups
from ..fitting.smoothing import AS_GIVEN
from ..fitting.summaries import copy_to, count_all, for_each_row, gathered, range_of
from ..runtime.arena import Arena, claim, claim_ints, take_floats
from ..runtime.compiler import entry, inline, routine
from ..runtime.records import Record, record
from ..runtime.spans import Bytes, Floats, Ints
from .choices import pack
from .sets import Sets, column_of, take_rows

#: The fields of `Doubts`, which are all floats.
DOUBTS = ctypes.sizeof(Doubts) // 8


@record
class Members(Record):
    """Data sets, and what was chosen for each."""

    sets: Sets
    status: Bytes
    bandwidth: Floats
    h0: Floats
    standard: Floats  #: with a trend, at the start of each set's rows, in order of x
    choices: Floats  #: each set's are ``choices[begin[k]:end[k]]``
    begin: Ints
    end: Ints


@inline
def _leaves_nothing_open(wishes: Wishes) -> bool:
    has_bandwidths = wishes.bandwidth > 0.0 and wishes.rule == AS_GIVEN
    return has_bandwidths and wishes.trend == NO_TREND and wishes.tails != WITH_TAILS


@routine
def _deal_folds(arena: Arena, codes: Floats, fitting: Fitting) -> None:
    given = fitting.given
    n = len(codes)
    columns = claim(arena, 3 * n)
    copy_to(for_each_row(arena, given.mass, given.count), columns)
    copy_to(fitting.y, columns[n:])
    copy_to(given.turned, columns[2 * n :])
    given.group = claim_ints(arena, n)
    number_groups(arena, codes, columns, given.count, given.group)
    folds = count_folds(count_all(given.count, n))
    given.fold = claim(arena, n)
    for i in range(n):
        given.fold[i] = given.group[i] % folds


@routine
def _doubt(arena: Arena, fitting: Fitting, rows: Ints, doubts: Doubts) -> None:
    given = fitting.given
    support = fitting.frame.support
    doubt_others(given, fitting.standard, support, doubts)
    if len(fitting.errors):
        is_least = fitting.is_narrowest
        doubt_independence(arena, given, fitting.warped, rows, fitting.errors, is_least, doubts)
    if fitting.wishes.rule != AS_GIVEN and fitting.h0:
        doubt_ties(arena, given, fitting.y, support, doubts)


@routine
def _fit_set(arena: Arena, sets: Sets, k: int, fitting: Fitting, doubts: Doubts) -> int:
    """Make the choices that ``fit`` would, and give a status."""
    rows = take_rows(arena, sets, k, fitting)
    size = count_all(fitting.given.count, len(rows))
    has_few_rows = size < tuning.FEWEST_ROWS
    fitting.wishes = sets.options.with_few_rows if has_few_rows else sets.options.usual
    wishes = fitting.wishes
    codes = gathered(arena, column_of(sets, sets.groups, k), rows)
    first, last = range_of(codes)
    if size < (1 if wishes.bandwidth else 2) or first == last:
        return BAD_DATA
    if has_few_rows and sets.options.usual.trend == BY_RECIPE:
        doubts.few_rows = size
    if _leaves_nothing_open(wishes):
        fitting.frame.support = wishes.support
        fitting.bandwidth = wishes.bandwidth
        fitting.h0 = wishes.h0
        return OK

    find_origin(arena, fitting)
    if len(codes):
        _deal_folds(arena, codes, fitting)
    fitting.wants_errors = True
    status = fit_from_origin(arena, fitting)
    if status == OK:
        _doubt(arena, fitting, rows, doubts)
    return status


@inline
def _list_doubts(doubts: Doubts, out: Floats) -> None:
    out[0] = doubts.few_rows
    out[1] = doubts.tied_share
    out[2] = doubts.tied_value
    out[3] = doubts.few_others
    out[4] = doubts.largest_group
    out[5] = doubts.is_narrowest
    out[6] = doubts.is_correlated


@routine
def _fit_member(arena: Arena, members: Members, k: int, listed_doubts: Floats) -> Floats:
    """Fit a set, and write all but its choices, which are left in the arena."""
    fitting = Fitting()
    doubts = Doubts()
    members.status[k] = _fit_set(arena, members.sets, k, fitting, doubts)
    if members.status[k] != OK:
        members.bandwidth[k] = members.h0[k] = math.nan
        return fitting.y[:0]
    members.bandwidth[k] = fitting.bandwidth
    members.h0[k] = fitting.h0
    _list_doubts(doubts, listed_doubts[k * DOUBTS :])
    if fitting.wishes.trend == BY_RECIPE:
        copy_to(fitting.standard, members.standard[members.sets.edges[k] :])
    return pack(arena, fitting)


@entry
def fit_members(arena: Arena, members: Members, doubts: Floats, begin: int, end: int) -> None:
    """Fit the sets ``begin:end``. Their choices are then a run at the start of the arena."""
    start = arena.needed
    size = 0
    for k in range(begin, end):
        packed = _fit_member(arena, members, k, doubts)
        members.begin[k] = size
        size += len(packed)
        members.end[k] = size
        arena.needed = start
        members.choices = take_floats(arena, size)  # it is no further on than what it copies
        copy_to(packed, members.choices[members.begin[k] :])
