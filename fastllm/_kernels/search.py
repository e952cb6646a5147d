"""Searching sorted arrays, with no branch for the processor to mispredict."""

from .runtime.compiler import entry, inline, kernel
from .runtime.spans import Floats, Ints


@inline
def count_up_to(values: Floats | Ints, lo: int, hi: int, limit: float) -> int:
    """Find the first index in ``[lo, hi)`` whose value exceeds ``limit``, or else ``hi``."""
    size = hi - lo
    while size > 0:
        half = size >> 1
        lo += (size - half) * (values[lo + half] <= limit)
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
        lo += (size - half) * ((offset < gap) if closed else (offset <= gap))
        size = half
    return lo


@kernel
def within(x: Floats, at: float, radius: float) -> tuple[int, int]:
    """Find the range of x with ``|x - at| <= radius``."""
    return first_beyond(x, at, -radius, True), first_beyond(x, at, radius, False)


@entry
def within_each(x: Floats, at: Floats, radius: Floats, begin: Ints, end: Ints) -> None:
    """Write the range of x that is `within` each target's own radius."""
    for k in range(len(at)):
        begin[k], end[k] = within(x, at[k], radius[k])


@kernel
def take_distinct(x: Floats, lo: int, hi: int, most: int) -> tuple[int, int]:
    """Pass over up to ``most`` distinct values of ``x[lo:hi]``; give their count and their end."""
    count = 0
    while lo < hi and count < most:
        untied = lo + 1 == hi or x[lo + 1] != x[lo]
        lo = lo + 1 if untied else count_up_to(x, lo, hi, x[lo])
        count += 1
    return count, lo
