"""The loop over bootstrap replicates: data sets that share their x.

Each goes the way of any other call: its trend is removed, its table is laid out and built, and a
batch of pairs is evaluated. Only the plan is shared. The loop can pause at any stage, and resume.
"""

from ..compression.build import build, count_jobs
from ..compression.layout import lay_table
from ..curves.axis import measure
from ..runtime.compiler import entry, inline, routine
from ..runtime.records import Record, record
from ..runtime.spans import Bytes, Floats, Ints
from ..scales.polynomial import subtract_trend
from ..scales.stand_ins import fit_trend
from ..search import first_beyond
from ..sorting import rank_if_needed
from ..state import Data, Plan, State
from ..work import Work
from .batch import Batch, evaluate
from .scratch import has_room, lay_work, size_room

_LOAD, _DETREND, _RANK, _LAY_OUT, _BUILD, _EVALUATE, _DONE = range(7)


@record
class Refits(Record):
    """One thread's refits of one statistic. Each array of draws or results has a row for each."""

    original: Data
    plan: Plan  #: for the original
    redrawn_mass: bool  #: whether the draws are new masses, and not new responses
    draws: Floats
    batch: Batch  #: the statistic; all its pairs have one ``h0``
    pairs: int
    results: Floats
    status: Bytes
    state: State  #: of the replicate at hand
    stage: int
    done: int  #: of the stage's jobs
    kept: Data  #: room for the observations that were drawn at least once
    residuals: Floats  #: room for them
    spare: Ints  #: room to rank y


@routine
def _drop_massless(refits: Refits, mass: Floats) -> None:
    original = refits.original
    kept = refits.kept
    count = 0
    for i in range(len(mass)):
        kept.x[count] = original.x[i]
        kept.y[count] = original.y[i]
        kept.mass[count] = mass[i]
        count += mass[i] > 0.0
    data = refits.state.data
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


@routine
def _load(refits: Refits, number: int) -> None:
    """Make a replicate's draws the state's data."""
    state = refits.state
    n = len(refits.original.y)
    drawn = refits.draws[number * n : (number + 1) * n]
    state.data = refits.original
    state.plan = refits.plan
    if not refits.redrawn_mass:
        state.data.y = drawn
    elif state.boxes.regressors > 1:  # the k-d tree needs every row in its place
        state.data.mass = drawn
    else:
        _drop_massless(refits, drawn)
        _follow(state.plan, refits.original.x, state.data.x)
    size = refits.pairs * refits.batch.size
    refits.batch.out = refits.results[number * size : (number + 1) * size]
    refits.batch.status = refits.status[number * refits.pairs : (number + 1) * refits.pairs]


@inline
def _work_on_stage(refits: Refits, work: Work, number: int) -> bool:
    """Go on with the stage at hand, and tell whether it is finished."""
    state = refits.state
    h0 = refits.batch.h0[0]
    n = len(state.data.y)
    if refits.stage == _LOAD:
        _load(refits, number)
        if state.trend.degree:
            fit_trend(state, work)
    elif refits.stage == _DETREND and state.trend.degree:
        every_row = refits.spare[:0]
        refits.done = subtract_trend(state, work, every_row, refits.residuals, refits.done, n)
        if refits.done < n:
            return False
        state.data.y = refits.residuals[:n]
    elif refits.stage == _RANK:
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
        refits.done = evaluate(state, work, refits.batch, refits.done, refits.pairs)
        return refits.done == refits.pairs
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
