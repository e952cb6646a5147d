"""The loop over bootstrap replicates: data sets that share their x.

Each goes the way of any other call: its table is laid out and built, and a batch of pairs is
evaluated. Only the plan is shared. The loop can pause at any stage, and resume.
"""

from ..compression.build import build, count_jobs
from ..compression.layout import lay_table
from ..curves.axis import measure
from ..data import Data
from ..frames.tail import draw_tail
from ..pairs.scratch import has_room, lay_work, size_room
from ..runtime.compiler import entry, inline, routine
from ..runtime.records import Record, record
from ..runtime.spans import Bytes, Floats, Ints
from ..search import first_beyond
from ..sorting import rank_if_needed
from ..state import Plan, State
from ..work import Work
from .batch import Batch, evaluate

_LOAD, _LAY_OUT, _BUILD, _EVALUATE, _DONE = range(5)


@record
class Refits(Record):
    """One thread's refits of one statistic. Its flat arrays have a row for each replicate."""

    original: Data
    plan: Plan  #: for the original
    responses: Floats  #: on the standard scale; empty if they are the original's
    masses: Floats  #: likewise
    location: Floats  #: the trend at each pair's target; empty if there is none
    spread: Floats
    logits: Floats
    lower_draws: Floats  #: the Pareto laws from which any tails are drawn
    upper_draws: Floats
    first: int  #: the number of the first row's replicate, among all
    batch: Batch  #: the statistic; all its pairs have one ``h0``
    pairs: int
    results: Floats
    status: Bytes
    state: State  #: of the replicate at hand
    stage: int
    done: int  #: of the stage's jobs
    kept: Data  #: room for the observations that were drawn at least once
    spare: Ints  #: room to rank y


@routine
def _drop_massless(data: Data, kept: Data) -> None:
    mass = data.mass
    count = 0
    for i in range(len(mass)):
        kept.x[count] = data.x[i]
        kept.y[count] = data.y[i]
        kept.mass[count] = mass[i]
        count += mass[i] > 0.0
    data.x = kept.x[:count]
    data.y = kept.y[:count]
    data.mass = kept.mass[:count]


@routine
def _follow(plan: Plan, original: Floats, kept: Floats) -> None:
    """Move a plan to the rows that were kept, so that it covers no more of x than before."""
    if plan.leaf:
        plan.begin = first_beyond(kept, original[plan.begin], 0.0, True)
        plan.end = first_beyond(kept, original[plan.end - 1], 0.0, False)
        plan.leaf = plan.leaf if plan.begin < plan.end else 0


@inline
def _row(values: Floats, number: int, width: int) -> Floats:
    """Give one replicate's values, or none if no replicate has any."""
    return values[number * width : (number + 1) * width] if len(values) else values


@routine
def _load(refits: Refits, number: int) -> None:
    """Make a replicate's draws the state's data."""
    state = refits.state
    batch = refits.batch
    n = len(refits.original.y)
    state.data = refits.original
    state.plan = refits.plan
    if len(refits.responses):
        state.data.y = _row(refits.responses, number, n)
    if len(refits.masses):
        state.data.mass = _row(refits.masses, number, n)
        if state.boxes.regressors == 1:  # a k-d tree needs every row in its place
            _drop_massless(state.data, refits.kept)
            _follow(state.plan, refits.original.x, state.data.x)
    draw_tail(state.frame.lower, refits.lower_draws, refits.first + number)
    draw_tail(state.frame.upper, refits.upper_draws, refits.first + number)
    batch.location = _row(refits.location, number, refits.pairs)
    batch.spread = _row(refits.spread, number, refits.pairs)
    batch.logits = _row(refits.logits, number, refits.pairs * len(state.frame.support.atoms))
    batch.out = _row(refits.results, number, refits.pairs * batch.size)
    batch.status = refits.status[number * refits.pairs : (number + 1) * refits.pairs]


@inline
def _work_on_stage(refits: Refits, work: Work, number: int) -> bool:
    """Go on with the stage at hand, and tell whether it is finished."""
    state = refits.state
    h0 = refits.batch.h0[0]
    if refits.stage == _LOAD:
        _load(refits, number)
        rank_if_needed(state, h0, refits.spare)
        measure(state, h0, h0)
    elif refits.stage == _LAY_OUT:
        if not lay_table(state):
            return False
        size_room(state, len(refits.batch.points))
        return has_room(work, state.room) or lay_work(work, state.room)
    elif refits.stage == _BUILD and state.table.rows.count:
        refits.done = build(state, work, refits.done, count_jobs(state.table))
        return refits.done == count_jobs(state.table)
    elif refits.stage == _EVALUATE:
        count = len(refits.batch.chosen) if len(refits.batch.chosen) else refits.pairs
        refits.done = evaluate(state, work, refits.batch, refits.done, count)
        return refits.done == count
    return True


@entry
def refit(refits: Refits, work: Work, begin: int, end: int) -> int:
    """Do the replicates ``begin:end``, and return the first that is not finished.

    That one is resumed by the next call, which must begin with it. It may be waiting for a larger
    block in the table's arena or in the scratch's.
    """
    for number in range(begin, end):
        while refits.stage < _DONE:
            if not _work_on_stage(refits, work, number):
                return number
            refits.stage += 1
            refits.done = 0
        refits.stage = _LOAD
    return end
