"""The way down for every batch of pairs: plan, compress, loop.

A model's methods and cross-validation call `run`. The bootstrap calls its steps, so as to reuse
what they make.
"""

import numpy as np

from .._kernels.codes import DEFERRED
from .._kernels.compression.costs import PRICES, Demand, reading_time
from .._kernels.compression.plan import choose_plan
from .._kernels.pairs.batch import Batch, Scatter, evaluate
from .._kernels.pairs.readouts import ONE_PER_POINT, THE_INVERSE, Readout
from .._kernels.state import State
from .._types import Floats, Statuses
from .demands import GENERAL, describe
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
        group = pairs.select(chosen)
        demand = describe(smoother, batch, group, may_defer=True)
        usable = kept if kept is not None and kept.serves(group) else None
        loop(prepare(smoother, demand, threads, usable), batch, threads, advance)

    # A table of values or of sums leaves a few pairs, as a rule those at the edges of the data.
    deferred = np.flatnonzero(batch.status == DEFERRED)
    for side in pairs.sides(deferred) if len(deferred) else ():
        for chosen in pairs.groups(side):
            batch.chosen = chosen
            demand = describe(smoother, batch, pairs.select(chosen), may_defer=False)
            loop(prepare(smoother, demand, threads, None), batch, threads)
    return batch.status


def make_batch(readout: Readout, pairs: Pairs, points: Floats, out: Output) -> Batch:
    """Describe a call to the kernels."""
    batch = Batch(
        readout=readout,
        at=pairs.at,
        bandwidth=pairs.bandwidth,
        h0=pairs.h0,
        location=pairs.location,
        spread=pairs.spread,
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


def prepare(smoother: Smoother, demand: Demand, threads: int, kept: Kept | None) -> Prepared:
    """Find a state that is ready for a demand: the one kept for its bandwidths, or another."""
    if not demand.kinds & GENERAL:
        kept = None
    if kept is None or not kept.are_few(demand.pairs):
        state = plan(smoother, demand)
        if kept is None or not kept.rivals(state.plan, demand):
            return compress(state, demand.points, threads)
    return kept.build(threads).prepared.with_room_for(demand.points)


def plan(smoother: Smoother, demand: Demand) -> State:
    """Make a state with the quickest plan for a demand."""
    state = State()
    smoother.fill(state, demand.least_h0)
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
