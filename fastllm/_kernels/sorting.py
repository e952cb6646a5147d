"""A stable sort that also gives the order, in O(n) for any input; and the ranks of y.

``np.argsort`` takes several times as long, and Numba's can be quadratic.
"""

import math

from .curves.axis import find_range, needs_ranks
from .runtime.compiler import entry, inline, kernel, routine
from .runtime.simd import extremes
from .runtime.spans import Floats, Ints, as_ints
from .state import Ranks, State

_SIGN = -(1 << 63)
#: Bits to a digit. The wider takes fewer passes, but needs this many values to repay its counts.
_NARROW_DIGIT, _WIDE_DIGIT, _ENOUGH_FOR_WIDE = 8, 11, 4096
#: The bits of a key that say which row it is.
_ROW_BITS = 40
#: A longer run is not sorted by insertion.
MOST_INSERTED = 32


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


@inline
def _digit_bits(n: int) -> int:
    return _WIDE_DIGIT if n >= _ENOUGH_FOR_WIDE else _NARROW_DIGIT


@routine
def _sort_by_bits(values: Floats, order: Ints, spare: Ints) -> None:
    """Sort doubles in place by the digits of their bit patterns, and ``order`` along with them."""
    n = len(values)
    result = keys = as_ints(values)
    varying = 0
    for i in range(n):  # as unsigned numbers, these are in the doubles' order
        keys[i] ^= (keys[i] >> 63) | _SIGN
        varying |= keys[i] ^ keys[0]

    mask = (1 << _digit_bits(n)) - 1
    rows = order
    next_keys = spare[:n]
    next_rows = spare[n : 2 * n]
    starts = spare[2 * n : 2 * n + mask + 1]
    for shift in range(0, 64, _digit_bits(n)):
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


@inline
def _sort_by_insertion(values: Floats, order: Ints) -> None:
    for i in range(1, len(values)):
        value = values[i]
        row = order[i]
        while i > 0 and values[i - 1] > value:
            values[i] = values[i - 1]
            order[i] = order[i - 1]
            i -= 1
        values[i] = value
        order[i] = row


@inline
def _sort_by_cell(values: Floats, low: float, high: float, keys: Ints, spare: Ints) -> None:
    """Write keys that are in order of the values' cells in an even grid, and that end in a row."""
    n = len(keys)
    bits = _digit_bits(n)
    mask = (1 << bits) - 1
    scale = ((1 << 2 * bits) - 1) / (high - low)
    count = 0
    for i in range(len(values)):
        if count == n:
            break
        value = min(max(values[i], low), high)
        cell = int((value - low) * scale) if 0.0 < scale < math.inf else 0
        keys[count] = (cell << _ROW_BITS) | i
        count += not ((values[i] < low) | (values[i] > high))
    next_keys = spare[:n]
    starts = spare[n : n + mask + 1]
    for shift in (_ROW_BITS, _ROW_BITS + bits):
        _count_digits(keys, shift, starts)
        for i in range(n):
            digit = (keys[i] >> shift) & mask
            next_keys[starts[digit]] = keys[i]
            starts[digit] += 1
        keys, next_keys = next_keys, keys


@entry
def sort_between(
    values: Floats, low: float, high: float, ascending: Floats, order: Ints, spare: Ints
) -> None:
    """Sort the doubles from ``low`` to ``high``, and say where each came from, in just that room.

    Two passes put them in order of a fine grid over their range, which as a rule leaves little to
    do. Whatever then shares a cell is sorted on its own.
    """
    n = len(order)
    _sort_by_cell(values, low, high, order, spare)
    begin = 0
    for end in range(1, n + 1):
        key = order[end - 1]
        order[end - 1] = key & ((1 << _ROW_BITS) - 1)
        ascending[end - 1] = values[order[end - 1]] + 0.0  # the sum turns -0 into 0
        if end < n and order[end] >> _ROW_BITS == key >> _ROW_BITS:
            continue
        if end - begin > MOST_INSERTED:
            _sort_by_bits(ascending[begin:end], order[begin:end], spare)
        elif end - begin > 1:
            _sort_by_insertion(ascending[begin:end], order[begin:end])
        begin = end


@routine
def sort_into(values: Floats, ascending: Floats, order: Ints, spare: Ints) -> None:
    """Do as `sort_between` does, for all the values."""
    low, high = extremes(values)
    sort_between(values, low, high, ascending, order[: len(values)], spare)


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
