"""The body of ``jit.fit``: from a caller's arrays to a state that owns its memory."""

from collections.abc import Callable

import numpy as np

from ..codes import BAD_DATA, OK
from ..embedded.making import (
    Embedded,
    StateHandle,
    are_usable,
    blank_state,
    compressed,
    unusable_state,
)
from ..frame import Support
from ..periods import find_start, wrap_each
from ..runtime.arena import Arena, claim, fit, restart, usual_room
from ..runtime.compiler import allocating, routine
from ..runtime.handle import Handle, handle
from ..runtime.records import Record, record
from ..runtime.simd import LANES
from ..runtime.spans import Floats
from . import tuning
from .bend import warped
from .fitting import Fitting, Wishes
from .line import fit_line, settle_support
from .rows import turn
from .smoothing import PAPER
from .states import complete_tails, lay_state
from .summaries import copied, filled, gathered, range_of, sort


@record
class Options(Record):
    """What is asked of any fit."""

    usual: Wishes
    with_few_rows: Wishes
    period: float


@handle(Options)
class OptionsHandle(Handle[Options]):
    """Options for `fastllm.jit.fit`. Threads may share them."""

    _remake: Callable[[], "OptionsHandle"]

    def __reduce__(self) -> tuple[Callable[[], "OptionsHandle"], tuple[()]]:
        return self._remake, ()


@routine
def can_take(support: Support, y: Floats) -> bool:
    """Tell whether y can take each of some values. A missing one passes."""
    can = True
    for i in range(len(y) if support.is_bounded or support.is_discrete else 0):
        can &= not (y[i] < support.low or y[i] > support.high)
        can &= not (support.is_discrete and y[i] > np.floor(y[i]))
    return can


@routine
def _suit(x: Floats, y: Floats, wishes: Wishes) -> bool:
    """Tell whether ``fit`` would take some data."""
    has_rows = len(x) > 1 or wishes.bandwidth > 0.0
    return has_rows and are_usable(x, y) and can_take(wishes.support, y)


@routine
def find_origin(arena: Arena, fitting: Fitting) -> None:
    """Find where any period starts, and measure the rows from there."""
    given = fitting.given
    if given.period:
        given.start = find_start(given.x, fitting.y, given.mass, given.period)
    turn(arena, given)


@routine
def fit_from_origin(arena: Arena, fitting: Fitting) -> int:
    """Make all the choices that follow `find_origin`, and give a status."""
    first, last = range_of(fitting.given.turned)
    if fitting.wishes.rule == PAPER and first == last:
        return BAD_DATA
    settle_support(arena, fitting.given, fitting.y, fitting.wishes)
    fitting.warped = warped(arena, fitting.wishes.support, fitting.y)
    return fit_line(arena, fitting)


@routine
def _fit(arena: Arena, x: Floats, y: Floats, period: float, fitting: Fitting) -> int:
    """Sort the data and fit them."""
    given = fitting.given
    if period:
        x = copied(arena, x)
        wrap_each(x, period)
    given.x = claim(arena, len(x))
    fitting.y = gathered(arena, y, sort(arena, x, given.x))
    given.mass = filled(arena, len(x), 1.0)
    given.period = period
    find_origin(arena, fitting)
    return fit_from_origin(arena, fitting)


@allocating
def _fit_within(
    block: Floats, x: Floats, y: Floats, wishes: Wishes, period: float, arena: Arena
) -> StateHandle:
    """Make a state without its table. As an argument, the block lives until that is done."""
    arena.block = block
    restart(arena)
    fitting = Fitting()
    fitting.wishes = wishes
    status = _fit(arena, x, y, period, fitting)
    if status != OK:
        return unusable_state(status)
    mark = arena.needed
    lay_state(arena, fitting, Embedded(), arena)  # to learn its size, and that of the scratch
    made = blank_state(arena.needed - mark + LANES)
    arena.needed = mark
    lay_state(made._record.arena, fitting, made._record, arena)
    complete_tails(made._record.state.frame)
    return made


@allocating
def fit_state(x: Floats, y: Floats, options: OptionsHandle) -> StateHandle:
    """Check the data, make all the choices that the options leave open, and give their state."""
    has_few_rows = len(x) < tuning.FEWEST_ROWS
    wishes = options._record.with_few_rows if has_few_rows else options._record.usual
    if not _suit(x, y, wishes):
        return unusable_state(BAD_DATA)
    arena = Arena()
    size = usual_room(len(x))
    period = options._record.period
    while True:
        block = np.empty(size)
        try:
            made = _fit_within(block, x, y, wishes, period, arena)
            break
        except Exception:  # Numba can catch nothing narrower
            size = max(size, 2 * arena.needed)
        if fit(arena):  # so it was some other error, which may now reach the caller
            made = _fit_within(np.empty(size), x, y, wishes, period, arena)
            break
    return compressed(made, len(x) / 4) if made.status == OK else made
