"""How kernels get memory without allocating it.

A kernel takes the arrays that it needs from an arena, one after another, and checks that they all
`fit` before it touches any. If they do not, it returns at once. Its caller then gives the arena a
block of ``needed`` doubles, and calls it again. So the same kernel lays out a table for Python,
for a bootstrap replicate and for ``jit``, and a loop reuses one block.
"""

import numpy as np

from .compiler import inline, kernel
from .records import Record, record
from .simd import LANES
from .spans import Floats, Ints, address_of, as_ints


@record
class Arena(Record):
    """A block of memory that is handed out from its start."""

    block: Floats
    needed: int  #: the doubles that a block must have to hold all that was taken


@inline
def restart(arena: Arena) -> None:
    """Take back all that was handed out."""
    arena.needed = LANES  # for moving the start to a cache line


@kernel
def take_floats(arena: Arena, size: int) -> Floats:
    """Hand out an array that starts on a cache line. Its contents are undefined."""
    start = arena.needed - address_of(arena.block) // 8 % LANES
    arena.needed += (size + LANES - 1) & -LANES
    return arena.block[start : start + size]


@inline
def take_ints(arena: Arena, size: int) -> Ints:
    """Hand out an array of integers, as `take_floats` does."""
    return as_ints(take_floats(arena, size))


@inline
def fit(arena: Arena) -> bool:
    """Tell whether the block holds all that was taken."""
    return arena.needed <= len(arena.block)


def enlarge(arena: Arena, spare: float = 0.0) -> None:
    """Replace a block that was too small, with a share to spare. For Python's use."""
    if not fit(arena):
        arena.block = np.empty(int(arena.needed * (1 + spare)))
