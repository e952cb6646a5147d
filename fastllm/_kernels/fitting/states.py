"""The state of what has been fitted so far, laid out in an arena."""

import math

from ..codes import TINY
from ..compression.build import build_all
from ..compression.circle import build_circle, lay_circle, plan_circle
from ..compression.costs import PRICES
from ..compression.layout import lay_table
from ..compression.plan import choose_plan
from ..data import Data
from ..embedded.making import Embedded, expect_calls, lay_embedded
from ..frame import Frame, Spline, Tail
from ..frames.tail import DERIVED, complete_tail
from ..frames.warp import INTERIOR, PARKED
from ..pairs.scratch import lay_work, size_room
from ..periods import CUT, FLAT, widest_gap
from ..runtime.arena import Arena, claim, claim_blank, claim_ints
from ..runtime.compiler import inline, routine
from ..runtime.spans import as_ints
from ..sorting import rank_if_needed, spare_to_rank
from ..weights.shapes import GAUSSIAN
from ..work import Work
from .fitting import Fitting
from .rows import count_finite
from .summaries import clip, copied, filled, gathered, range_of, rescale

#: A state's window reaches at most so many periods, since each takes a copy of the rows.
MOST_PERIODS = 100.0


@routine
def _take_rows(arena: Arena, fitting: Fitting, data: Data) -> None:
    """Take the standard responses at their places.

    Those on a bound are parked among the others; but where atoms have chances of their own, they
    are left out. If that would leave none, zeros stand for the rest.
    """
    support = fitting.frame.support
    standard = fitting.standard
    inside = count_finite(standard)
    drops_atoms = len(support.atoms) > 0 and inside > 0
    count = inside if drops_atoms else len(standard)
    data.x = claim(arena, count)
    data.y = claim(arena, count)
    data.mass = claim(arena, count)
    data.row = claim_ints(arena, count)
    k = 0
    for i in range(len(standard)):
        y = standard[i]
        if math.isfinite(y):
            y = clip(y, -INTERIOR, INTERIOR) if support.is_bounded else y
        elif drops_atoms:
            continue
        else:
            y = 0.0 if len(support.atoms) else math.copysign(PARKED, y)
        data.x[k] = fitting.placed.x[i]
        data.y[k] = y
        data.mass[k] = fitting.placed.mass[i]
        data.row[k] = i
        k += 1
    rescale(data.mass, 0.0, range_of(data.mass)[1], data.mass)


@inline
def _depth(data: Data) -> float:
    return math.log(len(data.mass)) - math.log(max(range_of(data.mass)[0], TINY))


@routine
def _margin(data: Data, period: float, bandwidth: float) -> float:
    """Say how far beyond the first period a Gaussian needs copies.

    A line needs two distinct x however far they are, and those lie within two gaps.
    """
    gap = widest_gap(data.x, period)
    reach = bandwidth * math.sqrt(2.0 * (CUT + _depth(data)))
    return math.hypot(min(2.0 * gap, period), reach) + gap


@routine
def _repeat(arena: Arena, data: Data, period: float, margin: float) -> int:
    """Repeat the rows in each period within a margin, and count the copies before the first."""
    n = len(data.x)
    furthest = int(min(margin / period + 1.0, 2.0**50 / n))
    x = claim_blank(arena, (2 * furthest + 1) * n)
    y = claim_blank(arena, len(x))
    mass = claim_blank(arena, len(x))
    row = as_ints(claim_blank(arena, len(x)))
    count = before = 0
    for turn in range(-furthest, furthest + 1):
        for i in range(n):
            moved = data.x[i] + period * turn
            if -margin <= moved < period + margin:
                x[count] = max(moved, x[count - 1]) if count else moved  # against rounding
                y[count] = data.y[i]
                mass[count] = data.mass[i]
                row[count] = data.row[i]
                count += 1
                before += turn < 0
    data.x = x[:count]
    data.y = y[:count]
    data.mass = mass[:count]
    data.row = row[:count]
    return before


@routine
def _copy_spline(arena: Arena, spline: Spline) -> None:
    spline.nodes = copied(arena, spline.nodes)
    spline.values = copied(arena, spline.values)


@routine
def _copy_tail(arena: Arena, tail: Tail) -> None:
    tail.excess = copied(arena, tail.excess)
    tail.scale = copied(arena, tail.scale)
    tail.derived = claim(arena, DERIVED * len(tail.scale))


@routine
def complete_tails(frame: Frame) -> None:
    """Fill in the tails of a frame that has been laid out."""
    if frame.lower.share:
        complete_tail(frame.lower)
    if frame.upper.share:
        complete_tail(frame.upper)


@routine
def _copy_frame(arena: Arena, frame: Frame) -> None:
    """Give a frame arrays of its own."""
    frame.support.atoms = copied(arena, frame.support.atoms)
    frame.chances.nodes = copied(arena, frame.chances.nodes)
    frame.chances.logits = copied(arena, frame.chances.logits)
    _copy_spline(arena, frame.rank)
    _copy_spline(arena, frame.location)
    _copy_spline(arena, frame.spread)
    _copy_tail(arena, frame.lower)
    _copy_tail(arena, frame.upper)


@routine
def _lay_rows(arena: Arena, fitting: Fitting, embedded: Embedded) -> float:
    """Give a new state its frame and one period's rows; and give its bandwidth, as that is cut."""
    state = embedded.state
    state.estimator = fitting.wishes.estimator
    state.frame = fitting.frame
    _copy_frame(arena, state.frame)
    _take_rows(arena, fitting, state.data)
    period = fitting.given.period
    if not period:
        return fitting.bandwidth
    state.frame.periods = filled(arena, 1, period)
    widest = FLAT if state.estimator.shape == GAUSSIAN else MOST_PERIODS
    return min(fitting.bandwidth, widest * period)


@routine
def _finish(
    arena: Arena, fitting: Fitting, bandwidth: float, embedded: Embedded, scratch: Arena
) -> None:
    state = embedded.state
    state.data.count = gathered(arena, fitting.given.count, state.data.row)
    state.data.depth = _depth(state.data)
    lay_embedded(arena, embedded, bandwidth, fitting.h0)
    mark = scratch.needed
    spare = claim_blank(scratch, spare_to_rank(len(state.data.y)))
    rank_if_needed(state, fitting.h0, as_ints(spare))
    scratch.needed = mark


@routine
def lay_state(arena: Arena, fitting: Fitting, embedded: Embedded, scratch: Arena) -> int:
    """Fill a new state, but for its table and tails, with nothing that lies outside an arena.

    Give the place of its first row, after any copies from earlier periods.
    """
    state = embedded.state
    bandwidth = _lay_rows(arena, fitting, embedded)
    period = fitting.given.period
    before = 0
    if period:
        is_gaussian = state.estimator.shape == GAUSSIAN
        margin = _margin(state.data, period, bandwidth) if is_gaussian else bandwidth
        before = _repeat(arena, state.data, period, margin)
    _finish(arena, fitting, bandwidth, embedded, scratch)
    return before


@routine
def _lay_scratch(arena: Arena, embedded: Embedded, work: Work, points: int) -> None:
    complete_tails(embedded.state.frame)
    size_room(embedded.state, points)
    while not lay_work(work, embedded.state.room):
        work.arena.block = claim_blank(arena, work.arena.needed)
    work.pair.bandwidth = embedded.bandwidth
    work.pair.h0 = embedded.h0


@routine
def open_state(arena: Arena, embedded: Embedded, work: Work, calls: int, points: int) -> None:
    """Make a state that was laid out ready for so many calls at shared points, with its scratch."""
    state = embedded.state
    expect_calls(embedded, calls)
    choose_plan(state, embedded.demand, PRICES)
    while not lay_table(state):
        state.table.arena.block = claim_blank(arena, state.table.arena.needed)
    _lay_scratch(arena, embedded, work, points)
    if state.table.rows.count:
        build_all(state, work)


@routine
def open_circle(
    arena: Arena, fitting: Fitting, embedded: Embedded, work: Work, calls: int, points: int
) -> bool:
    """Do as the last two do for a periodic fit, with a circle as its table; tell if that serves."""
    state = embedded.state
    bandwidth = _lay_rows(arena, fitting, embedded)
    _finish(arena, fitting, bandwidth, embedded, arena)
    if not plan_circle(state, fitting.given.period, bandwidth, fitting.h0, calls):
        return False
    while not lay_circle(state):
        state.table.arena.block = claim_blank(arena, state.table.arena.needed)
    _lay_scratch(arena, embedded, work, points)
    build_circle(state, work)
    return True
