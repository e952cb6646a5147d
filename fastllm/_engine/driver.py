"""The way down for every batch of pairs: plan, compress, loop.

A model's methods and cross-validation call `run`. The bootstrap calls its steps, so as to reuse
what they make.
"""

import math

import numpy as np

from .._kernels.compression.costs import PRICES, reading_time
from .._kernels.compression.plan import choose_plan
from .._kernels.pairs.batch import Batch, Scatter, evaluate
from .._kernels.pairs.readouts import (
    ONE_PER_POINT,
    SHARED_POINTS,
    THE_INVERSE,
    THE_WEIGHTS,
    Readout,
)
from .._kernels.state import State
from .._types import Floats, Statuses
from .kept import Kept
from .outputs import Output
from .pairs import Pairs
from .prepared import Prepared
from .smoother import Smoother
from .tables import compress
from .threads import Advance

NO_POINTS = np.empty(0)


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
    batch = make_batch(readout, pairs, points, out)
    for chosen in pairs.groups() if len(pairs) else ():
        batch.chosen = chosen
        prepared = prepare(smoother, batch, pairs.select(chosen), threads, kept)
        loop(prepared, batch, threads, advance)
    return batch.status


def make_batch(readout: Readout, pairs: Pairs, points: Floats, out: Output) -> Batch:
    """Describe a call to the kernels."""
    batch = Batch(
        readout=readout,
        at=pairs.at,
        bandwidth=pairs.bandwidth,
        h0=pairs.h0,
        leave=pairs.leave,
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


def prepare(
    smoother: Smoother, batch: Batch, pairs: Pairs, threads: int, kept: Kept | None
) -> Prepared:
    """Find a state that is ready for some of a batch's pairs: the kept one, or a new one."""
    points = batch.size if batch.readout.takes == SHARED_POINTS else 0
    may_compress = batch.readout.reads != THE_WEIGHTS and pairs.have_one_h0()
    if not (may_compress and kept is not None and kept.serves(pairs)):
        kept = None
    if kept is None or not kept.are_few(pairs):
        state = plan(smoother, pairs, points, PRICES.python_table if may_compress else math.inf)
        if kept is None or not kept.rivals(state.plan, len(pairs)):
            return compress(state, pairs.h0[0], points, threads)
    return kept.build(threads).prepared.with_room_for(points)


def plan(
    smoother: Smoother, pairs: Pairs, points: int, overhead: float, uses: float = 1.0
) -> State:
    """Make a state with the quickest plan for pairs that will each be read so many times.

    ``overhead`` is the time that any table costs the caller; infinity forbids one.
    """
    demand = pairs.demand(points, overhead)
    demand.pairs *= uses
    state = State()
    smoother.fill(state, float(pairs.h0.min()))
    choose_plan(state, demand, PRICES)
    return state


def loop(prepared: Prepared, batch: Batch, threads: int, advance: Advance | None = None) -> None:
    """Evaluate a batch's chosen pairs."""
    count = len(batch.chosen) or len(batch.status)
    each = pair_time(prepared.state, batch)
    prepared.loop(
        evaluate, batch, jobs=range(count), job_time=each, threads=threads, advance=advance
    )


def pair_time(state: State, batch: Batch) -> float:
    """Estimate the nanoseconds that each of a batch's pairs takes."""
    values = max(batch.size, len(batch.out) / len(batch.status))
    return state.plan.pair_time + reading_time(values, batch.readout.reads == THE_INVERSE)
