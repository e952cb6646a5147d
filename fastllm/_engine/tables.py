"""Laying out and building the table that a state's plan calls for, on all threads."""

import functools
import itertools
import math

import numpy as np

from .._kernels.compression.build import build, count_jobs
from .._kernels.compression.job_times import job_time
from .._kernels.compression.layout import lay_table
from .._kernels.compression.strips import StripWork, Swath, build_strip
from .._kernels.pairs.scratch import size_room
from .._kernels.runtime.arena import enlarge
from .._kernels.runtime.simd import LANES
from .._kernels.state import State
from .._kernels.weights.boxes import values_of
from .sorting import sort
from .threads import WORTH_A_THREAD, share
from .workshop import Workshop

#: The share of a strip's memory that is added, since the next may need a little more.
_STRIP_SPARE = 0.5


def compress(state: State, points: int, threads: int) -> Workshop[State]:
    """Make a planned state ready for pairs that share so many points."""
    while not lay_table(state):
        enlarge(state.table.arena)
    size_room(state, points)
    workshop = Workshop(state, state.room)
    if state.table.rows.count and state.plan.strips:
        _build_strips(workshop, threads)
    elif state.table.rows.count:
        _build_levels(workshop, threads)
    return workshop


def _build_levels(workshop: Workshop[State], threads: int) -> None:
    """Build the tree from its leaves up, and then the ladder from its lowest rung up."""
    state = workshop.subject
    tree = state.table.tree
    rungs = state.table.ladder.start
    edges = [*tree.level[: tree.heights].tolist(), *(rungs - rungs[0] + tree.blocks).tolist()]
    done = 0  # levels too small to share are left until they can go in one call
    for begin, end in itertools.pairwise(edges) if _may_share(state, threads) else ():
        each = job_time(state, begin, end)
        if each * (end - begin) > 2 * WORTH_A_THREAD:
            _build_alone(workshop, range(done, begin))
            workshop.loop(build, jobs=range(begin, end), job_time=each, threads=threads)
            done = end
    _build_alone(workshop, range(done, count_jobs(state.table)))


def _may_share(state: State, threads: int) -> bool:
    return threads > 1 and state.plan.setup_time > 2 * WORTH_A_THREAD


def _build_alone(workshop: Workshop[State], jobs: range) -> None:
    if jobs:
        workshop.loop(build, jobs=jobs, job_time=1.0, threads=1)  # the kernel pauses by itself


def _build_strips(workshop: Workshop[State], threads: int) -> None:
    state = workshop.subject
    strips = state.table.strips
    along, order = sort(values_of(state.boxes, 1), threads)
    from_first_strip = state.data.x[order] - strips.anchor - strips.offset
    everyone = Swath(
        along=along,
        across=from_first_strip / (strips.least * math.sqrt(0.5)),
        mass=state.data.mass[order],
        slot=state.table.slot[order],
    )

    @functools.cache
    def scratch_of(thread: int) -> StripWork:
        along, across, mass, slot = np.empty((4, len(order) + LANES))
        near = Swath(along=along, across=across, mass=mass, slot=slot)
        return StripWork(everyone=everyone, listed=np.empty(len(along), np.int64), near=near)

    def step(thread: int, strip: int, end: int) -> int:
        scratch = scratch_of(thread)
        work = workshop.borrow()
        while not build_strip(state, scratch, work, strip):
            enlarge(scratch.part.table.arena, _STRIP_SPARE)
        workshop.give_back(work)
        return strip + 1

    share(step, 0, state.plan.strips, state.plan.setup_time / state.plan.strips, threads)
