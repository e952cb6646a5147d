"""A stable sort that also gives the order, in O(n) for any input; and the ranks of y.

Sorting x is most of what one thread does alone. ``np.argsort`` takes three times as long, and
Numba's can be quadratic.
"""

import numpy as np

from .curves.axis import find_range, needs_ranks
from .runtime.compiler import entry, inline, kernel
from .runtime.spans import Floats, Ints, as_ints
from .state import Ranks, State

_SIGN = -(1 << 63)
#: Bits to a digit. The wider takes fewer passes, but needs this many values to repay its counts.
_NARROW_DIGIT, _WIDE_DIGIT, _ENOUGH_FOR_WIDE = 8, 11, 4096


@inline
def spare_to_sort(n: int) -> int:
    """Give the scratch that sorting n values needs."""
    return 2 * n + (1 << _WIDE_DIGIT)


@inline
def _count_digits(keys: Ints, shift: int, starts: Ints) -> None:
    """Find where the keys with each value of a digit will start."""
    mask = len(starts) - 1
    for digit in range(len(starts)):
        starts[digit] = 0
    for i in range(len(keys)):
        starts[(keys[i] >> shift) & mask] += 1
    start = 0
    for digit in range(len(starts)):
        count = starts[digit]
        starts[digit] = start
        start += count


@entry
def sort_into(values: Floats, ascending: Floats, order: Ints, spare: Ints) -> None:
    """Sort doubles by the digits of their bit patterns, and say where each came from."""
    n = len(values)
    already = True
    for i in range(n):
        ascending[i] = values[i] + 0.0  # the sum turns -0 into 0
        order[i] = i
        already &= values[max(i - 1, 0)] <= values[i]
    if already:
        return

    result = keys = as_ints(ascending)
    varying = 0
    for i in range(n):  # as unsigned numbers, these are in the doubles' order
        keys[i] ^= (keys[i] >> 63) | _SIGN
        varying |= keys[i] ^ keys[0]

    bits = _WIDE_DIGIT if n >= _ENOUGH_FOR_WIDE else _NARROW_DIGIT
    mask = (1 << bits) - 1
    rows = order
    next_keys = spare[:n]
    next_rows = spare[n : 2 * n]
    starts = spare[2 * n : 2 * n + mask + 1]
    for shift in range(0, 64, bits):
        if (varying >> shift) & mask:
            _count_digits(keys, shift, starts)
            for i in range(n):
                key = keys[i]
                digit = (key >> shift) & mask
                place = starts[digit]
                starts[digit] = place + 1
                next_keys[place] = key
                next_rows[place] = rows[i]
            keys, next_keys = next_keys, keys
            rows, next_rows = next_rows, rows
    for i in range(n):
        result[i] = keys[i] ^ ((~keys[i] >> 63) | _SIGN)
        order[i] = rows[i]


def sort(values: Floats) -> tuple[Floats, Ints]:
    """Return a contiguous array's values in ascending order, and where each came from."""
    n = len(values)
    ascending = np.empty(n)
    order = np.empty(n, np.int64)
    sort_into(values, ascending, order, np.empty(spare_to_sort(n), np.int64))
    return ascending, order


@inline
def spare_to_rank(n: int) -> int:
    """Give the scratch that ranking n responses needs."""
    return n + spare_to_sort(n)


@entry
def rank_responses(ranks: Ranks, y: Floats, spare: Ints) -> None:
    """Fill in ranks whose arrays are at least as long as y."""
    n = len(y)
    values = ranks.values
    order = spare[:n]
    sort_into(y, values[:n], order, spare[n:])
    count = 0
    for i in range(n):
        if count == 0 or values[i] != values[count - 1]:
            values[count] = values[i]
            count += 1
        ranks.rank[order[i]] = count - 1
    ranks.count = count


@kernel
def rank_if_needed(state: State, h0: float, spare: Ints) -> None:
    """Note the range of new responses, and rank them if ``h0`` is narrow beside it."""
    find_range(state.data)
    state.ranks.count = 0
    if needs_ranks(state.data, h0):
        rank_responses(state.ranks, state.data.y, spare)
