"""Finding the values of y that keep a chance of their own, wherever the trend goes."""

import math

from ..data import count_at
from ..frame import MOST_ATOMS, Support
from ..runtime.arena import Arena, claim
from ..runtime.compiler import entry, routine
from ..runtime.records import Record, record
from ..runtime.spans import Floats
from . import tuning
from .rows import Given, Observations, merge_copies, put_in_order
from .summaries import Ranked, copy_to, count_distinct, range_of, rank


@record
class Heaps(Record):
    """The distinct values of y, ascending."""

    values: Floats
    share: Floats  #: of the weight
    rows: Floats
    priority: Floats  #: 0 unless it is an atom


@routine
def _count(arena: Arena, given: Given, y: Floats, heaps: Heaps) -> None:
    rows = Observations()
    put_in_order(arena, given, y, rows)
    merge_copies(arena, rows)
    ranked = Ranked()
    rank(arena, rows.y, rows.mass, rows.count, ranked)
    heaps.values = claim(arena, count_distinct(ranked.values))
    heaps.share = claim(arena, len(heaps.values))
    heaps.rows = claim(arena, len(heaps.values))
    heaps.priority = claim(arena, len(heaps.values))
    k = 0
    for i in range(len(rows.y)):
        k += i > 0 and ranked.values[i] > ranked.values[i - 1]
        heaps.values[k] = ranked.values[i]
        heaps.share[k] += ranked.weight[i]
        heaps.rows[k] += count_at(ranked.count, i)
    for k in range(len(heaps.share)):
        heaps.share[k] /= ranked.reached[len(rows.y) - 1]


@routine
def _stands_out(heaps: Heaps, k: int, is_discrete: bool) -> bool:
    """Tell a value that is far heavier than those near it."""
    reach = 1 if is_discrete else tuning.NEAR_VALUES
    heaviest = 0.0
    for j in range(max(k - reach, 0), min(k + reach + 1, len(heaps.share))):
        if j != k and (not is_discrete or abs(heaps.values[j] - heaps.values[k]) == 1.0):
            heaviest = max(heaviest, heaps.share[j])
    return heaps.share[k] >= max(tuning.SMALL_SHARE, tuning.STANDING_OUT * heaviest)


@routine
def _mark_atoms(heaps: Heaps, is_discrete: bool) -> None:
    """Give each atom its share as its priority."""
    share = heaps.share
    large = 0
    held = 0.0
    lightest = math.inf
    for k in range(len(share)):
        if share[k] >= tuning.LARGE_SHARE:
            large += 1
            held += share[k]
            lightest = min(lightest, share[k])
    enough = tuning.SMALL_SHARE if large >= tuning.LARGE_IF_ROUNDED else tuning.LARGE_SHARE
    for k in range(len(share)):
        is_heavy = share[k] >= enough
        if is_discrete:  # the lightest of the large stays, to stand for all rarer ones
            is_heavy = held >= tuning.FEW_WHOLE_NUMBERS and share[k] > lightest
        has_rows = heaps.rows[k] >= tuning.FEWEST_IN_AN_ATOM
        if has_rows and (is_heavy or _stands_out(heaps, k, is_discrete)):
            heaps.priority[k] = share[k]


@routine
def _draw_in_bounds(heaps: Heaps, support: Support) -> None:
    """Make a bound of an atom at which the other values end. A code for "missing" lies further."""
    values = heaps.values
    end = len(values) - 1
    first = 0
    last = end
    if range_of(heaps.priority)[0] == 0.0:
        while heaps.priority[first]:
            first += 1
        while heaps.priority[last]:
            last -= 1
    reach = max(values[last] - values[first], 1.0 if support.is_discrete else 0.0)
    if heaps.priority[0] and values[first] - values[0] <= reach:
        support.low = values[0]
    if heaps.priority[end] and values[end] - values[last] <= reach:
        support.high = values[end]
    support.is_bounded = support.low > -math.inf or support.high < math.inf


@routine
def _keep_heaviest(heaps: Heaps, support: Support) -> int:
    """Move the atoms that a frame has room for to the start of the values, and count them."""
    count = 0
    for k in range(len(heaps.values)):
        is_bound = heaps.values[k] == support.low or heaps.values[k] == support.high
        if is_bound or heaps.priority[k]:
            heaps.values[count] = heaps.values[k]
            heaps.priority[count] = math.inf if is_bound else heaps.priority[k]
            count += 1
    while count > MOST_ATOMS:
        least = range_of(heaps.priority[:count])[0]
        k = count - 1
        while heaps.priority[k] > least:
            k -= 1
        copy_to(heaps.values[k + 1 : count], heaps.values[k:])
        copy_to(heaps.priority[k + 1 : count], heaps.priority[k:])
        count -= 1
    return count


@routine
def name_atoms(arena: Arena, given: Given, y: Floats, support: Support) -> None:
    """Name the atoms in a support, and draw in its bounds to any at which the other values end."""
    atoms = claim(arena, MOST_ATOMS)
    mark = arena.needed
    heaps = Heaps()
    _count(arena, given, y, heaps)
    if len(heaps.values) > 1:
        _mark_atoms(heaps, support.is_discrete)
        count = 0
        if support.is_bounded or range_of(heaps.priority)[1]:
            _draw_in_bounds(heaps, support)
            count = _keep_heaviest(heaps, support)
        copy_to(heaps.values[:count], atoms)
        support.atoms = atoms[:count]
        support.has_gaps = support.is_discrete and count > 0
    arena.needed = mark


@entry
def has_heap(arena: Arena, given: Given, y: Floats, support: Support) -> bool:
    """Tell whether one of some whole numbers, inside their bounds, is too common to smooth."""
    heaps = Heaps()
    _count(arena, given, y, heaps)
    _mark_atoms(heaps, True)
    for k in range(len(heaps.values)):
        if heaps.priority[k] and support.low < heaps.values[k] < support.high:
            return True
    return False
