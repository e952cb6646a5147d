"""Searching sorted arrays, with no branch for the processor to mispredict."""

import numpy as np

from .runtime.compiler import entry, inline, kernel
from .runtime.spans import Floats, Ints
from .runtime.words import pick


@inline
def count_up_to(values: Floats | Ints, lo: int, hi: int, limit: float) -> int:
    """Find the first index in ``[lo, hi)`` whose value exceeds ``limit``, or else ``hi``."""
    size = hi - lo
    while size > 0:
        half = size >> 1
        lo = pick(values[lo + half] <= limit, lo + size - half, lo)
        size = half
    return lo


@kernel
def first_beyond(x: Floats, at: float, gap: float, closed: bool) -> int:
    """Find the first x with ``x - at > gap``, or ``>=`` if closed; ``at + gap`` could round."""
    lo = 0
    size = len(x)
    while size > 0:
        half = size >> 1
        offset = x[lo + half] - at
        lo = pick(offset < gap if closed else offset <= gap, lo + size - half, lo)
        size = half
    return lo


@kernel
def within(x: Floats, at: float, radius: float) -> tuple[int, int]:
    """Find the range of x with ``|x - at| <= radius``."""
    return first_beyond(x, at, -radius, True), first_beyond(x, at, radius, False)


@entry
def find_nearest(x: Floats, at: Floats, k: int, radius: Floats, begin: Ints, end: Ints) -> None:
    """Write what `nearest_rows` gives; the ranges only if there is room for them."""
    for i in range(len(at)):
        lo = 0
        hi = len(x) - k
        while lo < hi:  # bisect for the first of the k
            middle = (lo + hi) // 2
            if at[i] - x[middle] > x[middle + k] - at[i]:
                lo = middle + 1
            else:
                hi = middle
        radius[i] = max(at[i] - x[lo], x[lo + k - 1] - at[i])
        if len(begin):
            begin[i], end[i] = within(x, at[i], radius[i])


def nearest_rows(x: Floats, at: Floats, k: int) -> tuple[Floats, Ints, Ints]:
    """Give each target's distance to its k-th nearest x, and the range of x that is no further."""
    radius = np.empty(at.shape)
    begin, end = np.empty((2, at.size), np.int64)
    find_nearest(x, np.array(at, order="C").reshape(-1), k, radius.reshape(-1), begin, end)
    return radius, begin, end


@kernel
def take_distinct(x: Floats, lo: int, hi: int, most: int) -> tuple[int, int]:
    """Pass over up to ``most`` distinct values of ``x[lo:hi]``; give their count and their end."""
    count = 0
    while lo < hi and count < most:
        untied = lo + 1 == hi or x[lo + 1] != x[lo]
        lo = lo + 1 if untied else count_up_to(x, lo, hi, x[lo])
        count += 1
    return count, lo
