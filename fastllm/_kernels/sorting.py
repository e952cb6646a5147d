"""A stable sort that also gives the order, in O(n) for any input.

Sorting x is most of what one thread does alone. ``np.argsort`` takes three times as long, and
Numba's can be quadratic.
"""

import numpy as np

from .runtime.compiler import entry, portable
from .runtime.simd import Floats, Ints

_SIGN = -(1 << 63)


@entry
def _radix_sort(
    keys: Ints, order: Ints, spare_keys: Ints, spare_order: Ints, counts: Ints, bits: int
) -> bool:
    """Sort the bit patterns of doubles by digits of ``bits``; tell if they end up in the spares."""
    mask, varying, swapped = (1 << bits) - 1, 0, False
    for i in range(len(keys)):  # as unsigned numbers, these are in the doubles' order
        keys[i] ^= (keys[i] >> 63) | _SIGN
        varying |= keys[i] ^ keys[0]
    for shift in range(0, 64, bits):
        if (varying >> shift) & mask:
            for digit in range(mask + 1):
                counts[digit] = 0
            for key in keys:
                counts[(key >> shift) & mask] += 1
            start = 0
            for digit in range(mask + 1):
                counts[digit], start = start, start + counts[digit]
            for i in range(len(keys)):
                digit = (keys[i] >> shift) & mask
                place = np.uint64(counts[digit])
                counts[digit] += 1
                spare_keys[place], spare_order[place] = keys[i], order[i]
            keys, order, spare_keys, spare_order = spare_keys, spare_order, keys, order
            swapped = not swapped
    for i in range(len(keys)):
        keys[i] ^= (~keys[i] >> 63) | _SIGN
    return swapped


@entry
def _copy_in(values: Floats, keys: Floats, order: Ints) -> bool:
    """Copy the values and number them; tell if they are sorted already."""
    ascending = True
    for i in range(len(values)):
        keys[i], order[i] = values[i] + 0.0, i  # the sum turns -0 into 0
        ascending &= i == 0 or values[i - 1] <= values[i]
    return ascending


@portable
def sort(values: Floats) -> tuple[Floats, Ints]:
    """Return a contiguous array's values in ascending order, and where each came from."""
    n = len(values)
    bits = 8 if n < 4096 else 11
    keys, order, spare, spare_order = (
        np.empty(n),
        np.empty(n, np.int64),
        np.empty(n),
        np.empty(n, np.int64),
    )
    if _copy_in(values, keys, order):
        return keys, order
    counts = np.empty(1 << bits, np.int64)
    if _radix_sort(keys.view(np.int64), order, spare.view(np.int64), spare_order, counts, bits):
        return spare, spare_order
    return keys, order
