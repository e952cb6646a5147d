"""How kernels get memory without allocating it.

A kernel takes the arrays that it needs from an arena, one after another, and checks that they all
`fit` before it touches any. If they do not, it returns at once. Its caller then gives the arena a
block of ``needed`` doubles, and calls it again. So the same kernel lays out a table for Python,
for a bootstrap replicate and for ``jit``, and a loop reuses one block.

A kernel that learns its needs as it goes *claims* its arrays instead. If one does not fit, `Full`
passes up to that same caller. Setting ``needed`` to an earlier value frees all that came since.
"""

from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np

from .compiler import allocating, inline, kernel, routine
from .records import Record, record
from .simd import LANES, fill
from .spans import Floats, Ints, address_of, as_ints

P = ParamSpec("P")
R = TypeVar("R")

#: A fit seldom claims more doubles than so many, and so many for each row.
_USUAL_ROOM, _USUAL_ROOM_PER_ROW = 1 << 18, 64


class Full(Exception):
    """An arena's block is too small."""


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


@allocating  # it does not, but only such functions get the pass that lets them raise
def _give_up() -> None:
    raise Full


@routine
def claim_blank(arena: Arena, size: int) -> Floats:
    """Hand out an array that may be used at once. Its contents are undefined."""
    claimed = take_floats(arena, size)
    if not fit(arena):
        _give_up()
    return claimed


@routine
def claim(arena: Arena, size: int) -> Floats:
    """Do as `claim_blank` does, and fill it with zeros."""
    claimed = claim_blank(arena, size)
    fill(claimed, 0, size, 0.0)
    return claimed


@inline
def claim_ints(arena: Arena, size: int) -> Ints:
    """Hand out integers, as `claim` does."""
    return as_ints(claim(arena, size))


def enlarge(arena: Arena, spare: float = 0.0) -> None:
    """Replace a block that was too small, with a share to spare. For Python's use."""
    if not fit(arena):
        arena.block = np.empty(int(arena.needed * (1 + spare)))


@inline
def usual_room(rows: int) -> int:
    """Give the size of a block that is as a rule enough for a kernel that claims."""
    return _USUAL_ROOM + _USUAL_ROOM_PER_ROW * rows


def new_arena(rows: int) -> Arena:
    """Make an arena for `in_arena`. Pages that are never claimed cost nothing."""
    return Arena(block=np.empty(usual_room(rows)))


def in_arena(
    function: Callable[Concatenate[Arena, P], R], arena: Arena, *args: P.args, **kwargs: P.kwargs
) -> R:
    """Run a kernel that claims from an arena, until that is large enough. For Python's use."""
    while True:
        restart(arena)
        try:
            return function(arena, *args, **kwargs)
        except Full:
            enlarge(arena, spare=1.0)
