"""The way down for every batch of pairs: divide into parts, plan, compress, loop.

A model's methods and cross-validation call `run`. The bootstrap calls its steps, so as to reuse
what they make.
"""

from collections.abc import Iterator

import numpy as np

from .._kernels.codes import DEFERRED, EMPTY_WINDOW, OK
from .._kernels.compression.costs import PRICES, Demand
from .._kernels.compression.job_times import reading_time
from .._kernels.compression.plan import choose_plan
from .._kernels.law.readouts import (
    ONE_PER_POINT,
    SQUARED_WEIGHTS,
    THE_INVERSE,
    THE_TAILS,
    THE_WEIGHTS,
    WEIGHTS,
    Readout,
)
from .._kernels.loops.batch import Batch, Scatter, evaluate
from .._kernels.pairs.scratch import size_room
from .._kernels.state import FINE, State
from .._types import Floats, Ints, Statuses
from .blocks import blocks
from .demands import describe, shared_points
from .kept import FEW_PAIRS, Kept
from .outputs import Output
from .pairs import Pairs
from .smoother import Smoother
from .tables import compress
from .threads import Advance
from .workshop import Workshop

NO_POINTS = np.empty(0)
#: The weights that are held at a time, which take 64 MB.
_WEIGHTS_AT_ONCE = 1 << 23


def run(
    smoother: Smoother,
    readout: Readout,
    pairs: Pairs,
    points: Floats,
    out: Output,
    *,
    threads: int,
    advance: Advance | None = None,
    kept: Kept | None = None,
) -> Statuses:
    """Write a read-out of each pair, at the points that it takes, and return each pair's status."""
    if len(pairs) == 0:
        return np.zeros(0, np.int8)
    if readout == SQUARED_WEIGHTS and smoother.has_overlapping_copies(pairs):
        assert not isinstance(out, Scatter)
        return _sum_squares_by_row(smoother, pairs, out.reshape(-1), threads)
    if readout.reads == THE_TAILS and smoother.estimator.precision.tolerance > FINE.tolerance:
        smoother, kept = smoother.finely(), None
    plain, parts = smoother.parts(pairs)
    batch = make_batch(readout, plain, points, out)
    for part in parts:
        if part.is_empty:
            write_no_estimate(smoother, batch, plain, part.where)
            continue
        if part.own is not None and len(pairs.leave):
            plain.leave[part.where] = part.own[pairs.leave[part.where]]
        groups = _prepare_groups(smoother.of_part(part), batch, plain, part.chosen, threads, kept)
        for workshop, is_first_try in groups:
            jobs, time = _jobs(workshop.subject, batch)
            shown = advance if is_first_try else None
            workshop.loop(evaluate, batch, jobs=jobs, job_time=time, threads=threads, advance=shown)
            del workshop  # so that the next can have its memory
    return batch.status


def _prepare_groups(
    smoother: Smoother, batch: Batch, pairs: Pairs, numbers: Ints, threads: int, kept: Kept | None
) -> Iterator[tuple[Workshop[State], bool]]:
    """Choose each group of pairs in a batch, and yield its state and whether this is its first."""
    for chosen in pairs.groups(numbers):
        batch.chosen = chosen
        group = pairs.select(chosen)
        is_kept = kept is not None and batch.readout.reads != THE_WEIGHTS and kept.serves(group)
        usable = kept if is_kept else None
        if usable is not None and len(group) <= FEW_PAIRS:
            yield usable.for_few(threads).workshop.with_room_for(shared_points(batch)), True
        else:
            demand = describe(smoother, batch, group, may_defer=True)
            yield prepare(smoother, demand, threads, usable), True

    # A table of values or of sums leaves a few pairs, as a rule those at the edges of the data.
    (deferred,) = (batch.status == DEFERRED).nonzero()
    for side in pairs.sides(deferred) if len(deferred) else ():
        for chosen in pairs.groups(side):
            batch.chosen = chosen
            demand = describe(smoother, batch, pairs.select(chosen), may_defer=False)
            yield prepare(smoother, demand, threads, None), False


def write_no_estimate(smoother: Smoother, batch: Batch, pairs: Pairs, where: Ints | slice) -> None:
    """Write NaN for some pairs whose windows are empty, as the kernels do for missing targets."""
    numbers = np.arange(len(pairs))[where]
    batch.at = np.full(pairs.at.shape, np.nan)
    batch.chosen = numbers
    state = State(boxes=smoother.boxes, estimator=smoother.estimator)
    size_room(state, batch.size)
    loop(Workshop(state, state.room), batch, threads=1)
    batch.at = pairs.at
    batch.status[numbers] = np.where(np.isnan(pairs.at[numbers, 0]), OK, EMPTY_WINDOW)


def _sum_squares_by_row(smoother: Smoother, pairs: Pairs, out: Floats, threads: int) -> Statuses:
    """Write ``sum(w^2)`` where a row's weight is that of all its copies together."""
    status = np.empty(len(pairs), np.int8)
    for numbers, weights, outcomes in weights_in_blocks(smoother, pairs, threads):
        out[numbers] = smoother.sum_squares(weights)
        status[numbers] = outcomes
    return status


def weights_in_blocks(
    smoother: Smoother, pairs: Pairs, threads: int
) -> Iterator[tuple[Ints, Floats, Statuses]]:
    """Yield the numbers of a few pairs at a time, their weights by row, and their statuses."""
    rows = int(smoother.data.row.max()) + 1
    for block in blocks(len(pairs), rows, _WEIGHTS_AT_ONCE):
        numbers = np.arange(block.start, block.stop)
        weights = np.empty((len(numbers), rows))
        some = pairs.select(numbers)
        yield numbers, weights, run(smoother, WEIGHTS, some, NO_POINTS, weights, threads=threads)


def make_batch(readout: Readout, pairs: Pairs, points: Floats, out: Output) -> Batch:
    """Describe a call to the kernels."""
    batch = Batch(
        readout=readout,
        at=pairs.at,
        bandwidth=pairs.bandwidth,
        h0=pairs.h0,
        location=pairs.location,
        spread=pairs.spread,
        logits=pairs.logits,
        leave=pairs.leave,
        cycle=pairs.cycle,
        points=points,
        status=np.zeros(len(pairs), np.int8),
    )
    if isinstance(out, Scatter):
        batch.scatter = out
        batch.size = len(points) if readout.gives == ONE_PER_POINT else 1
    else:
        batch.out = out
        batch.size = out.size // max(len(pairs), 1)
    return batch


def prepare(smoother: Smoother, demand: Demand, threads: int, kept: Kept | None) -> Workshop[State]:
    """Find a state that is ready for a demand: the one kept for its bandwidths, or another."""
    state = plan(smoother, demand)
    if kept is None or not kept.rivals(state.plan, demand):
        return compress(state, demand.points, threads)
    return kept.build(threads).workshop.with_room_for(demand.points)


def plan(smoother: Smoother, demand: Demand) -> State:
    """Make a state with the quickest plan for a demand."""
    state = State()
    smoother.fill(state, demand.least_h0)
    choose_plan(state, demand, PRICES)
    return state


def loop(workshop: Workshop[State], batch: Batch, threads: int) -> None:
    """Evaluate a batch's chosen pairs."""
    jobs, time = _jobs(workshop.subject, batch)
    workshop.loop(evaluate, batch, jobs=jobs, job_time=time, threads=threads)


def _jobs(state: State, batch: Batch) -> tuple[range, float]:
    """Number a batch's chosen pairs, and estimate the nanoseconds that each takes."""
    values = max(batch.size, len(batch.out) / len(batch.status))
    reading = reading_time(values, batch.readout.reads == THE_INVERSE)
    return range(len(batch.chosen) or len(batch.status)), max(state.plan.pair_time, 1.0) + reading
