"""Going through a large array a block at a time, so that temporaries stay small."""

from collections.abc import Iterator

#: Values in a block: 256 kB, which stays in cache.
_BLOCK = 1 << 15


def blocks(count: int, width: int) -> Iterator[slice]:
    """Divide ``count`` rows of ``width`` values into blocks, of one row at least."""
    step = max(_BLOCK // max(width, 1), 1)
    return (slice(lo, min(lo + step, count)) for lo in range(0, count, step))
