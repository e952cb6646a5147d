"""Sorting finite values, on threads that each take those in a range of their own."""

import numpy as np

from .._kernels.sorting import sort_between, spare_to_sort
from .._types import Floats, Ints
from .summaries import extremes
from .threads import share

#: The nanoseconds that sorting takes for each value.
_SORTING_TIME = 12.0
#: Each thread looks at all the values, so more ranges than this would gain little, ...
_MOST_RANGES = 8
#: ... and so would ranges with fewer values than this.
_FEWEST_IN_A_RANGE = 400_000
#: The values from which the ranges are judged.
_SAMPLED = 512


def sort(values: Floats, threads: int = 1) -> tuple[Floats, Ints]:
    """Return a contiguous array's values in ascending order, and where each came from."""
    n = len(values)
    ascending, order = np.empty(n), np.empty(n, np.int64)

    def sort_range(low: float, high: float, start: int, stop: int) -> None:
        spare = np.empty(spare_to_sort(stop - start), np.int64)
        sort_between(values, low, high, ascending[start:stop], order[start:stop], spare)

    least, greatest = extremes(values)
    ranges = min(threads, _MOST_RANGES, n // _FEWEST_IN_A_RANGE)
    if ranges <= 1:
        sort_range(least, greatest, 0, n)
        return ascending, order
    some = np.sort(values[:: n // _SAMPLED])
    inner = some[np.arange(1, ranges) * len(some) // ranges]
    lows, highs = [least, *inner], [*np.nextafter(inner, -np.inf), greatest]

    def step(thread: int, k: int, end: int) -> int:
        start, stop = np.count_nonzero(values < lows[k]), np.count_nonzero(values <= highs[k])
        sort_range(lows[k], highs[k], int(start), int(stop))
        return k + 1

    share(step, 0, ranges, n * _SORTING_TIME / ranges, ranges)
    return ascending, order
