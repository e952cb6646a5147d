"""Making bootstrap replicates: on this machine's threads, or on an executor."""

import functools
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._engine.threads import Advance, share
from .._estimate.estimate import Estimate
from .._model import ConditionalDistribution
from .._types import Floats, Statuses
from .draws import Drawer
from .executors import IN_FLIGHT, run_tasks
from .refitting import Refitter, Statistic, plan_parts

#: Replicates that share one inversion of each CDF; fewer if their draws would pass ``_DRAWS``.
_BATCH, _DRAWS = 64, 1 << 23
#: With more rows than this, the threads share each batch, so that few draws are held at once.
_MANY_ROWS = 20_000
#: The most that an executor's task returns, unless one replicate is more.
TASK_BYTES = 1 << 23


@dataclass(frozen=True)
class Job:
    """All that fixes the replicates, besides the model."""

    scheme: str
    seed: list[int]
    statistics: tuple[Statistic, ...]  #: the first is evaluated on all of them


class Batching(NamedTuple):
    """How replicates are dealt out to threads."""

    size: int  #: replicates that are drawn together
    outer: int  #: threads that take a batch each
    inner: int  #: threads that share one batch


def batching(n: int, count: int, threads: int) -> Batching:
    """Deal out ``count`` replicates of n rows."""
    outer, inner = (1, threads) if n > _MANY_ROWS else (threads, 1)
    return Batching(max(min(_BATCH, _DRAWS // n, -(-count // outer)), inner), outer, inner)


class Replicates(NamedTuple):
    """Some replicates, a row to each."""

    values: list[Floats]  #: for each statistic, (replicates, targets * points)
    status: Statuses  #: for the first statistic, (replicates, targets)


def _allocate(job: Job, numbers: range, storage: Sequence[Floats] = ()) -> Replicates:
    """Make room for some replicates: at the start of any ``storage`` for each statistic."""
    shapes = [
        (len(range(numbers.start, min(numbers.stop, each.count))), len(each.at) * each.size)
        for each in job.statistics
    ]
    rooms = storage or [np.empty(shape) for shape in shapes]
    return Replicates(
        [
            room.reshape(-1)[: math.prod(shape)].reshape(shape)
            for room, shape in zip(rooms, shapes, strict=True)
        ],
        np.zeros((len(numbers), len(job.statistics[0].at)), np.int8),
    )


def _fill(
    estimate: Estimate, job: Job, made: Replicates, first: int, advance: Advance | None
) -> None:
    """Write the replicates from number ``first`` on. No bit depends on how they are divided up."""
    drawer = Drawer(estimate, job.scheme, job.seed)
    planned = [(statistic, plan_parts(estimate, statistic)) for statistic in job.statistics]
    time = sum(part.time for _, parts in planned for part in parts)
    count = len(made.status)
    size, outer, inner = batching(len(estimate.sample.y), count, estimate.threads)

    @functools.cache
    def refitters_of(thread: int) -> list[Refitter]:
        return [Refitter(estimate, *each, drawer.draws_masses) for each in planned]

    def do_batch(outer_thread: int, batch: int, end: int) -> int:
        offset = batch * size
        draws = drawer.draw(range(first + offset, first + min(offset + size, count)), inner)

        def refit_some(inner_thread: int, lo: int, hi: int) -> int:
            rows = slice(offset + lo, offset + hi)
            refitters = refitters_of(outer_thread + inner_thread)  # one of the two is always 0
            # The first statistic goes last, since its status is the one that is kept.
            for refitter, values in zip(refitters[::-1], made.values[::-1], strict=True):
                refitter.refit(draws[lo:hi], first + rows.start, values[rows], made.status[rows])
            return hi

        share(refit_some, 0, len(draws), time, inner, advance)
        return batch + 1

    share(do_batch, 0, math.ceil(count / size), size * time, outer)


def _remote_task(shared: tuple[ConditionalDistribution, Job], numbers: range) -> Replicates:
    model, job = shared
    made = _allocate(job, numbers)
    _fill(model._estimate.on_one_thread(), job, made, numbers.start, None)
    return made


def _tasks(count: int, replicate_bytes: int) -> Iterator[range]:
    """Divide the replicates into tasks: a batch or more to each, unless their results are large."""
    wanted = min(math.ceil(count / _BATCH), IN_FLIGHT)
    size = min(math.ceil(count / wanted), max(TASK_BYTES // replicate_bytes, 1))
    return (range(lo, min(lo + size, count)) for lo in range(0, count, size))


def resample(
    model: ConditionalDistribution,
    job: Job,
    executor: Executor | None,
    advance: Advance | None,
    storage: Sequence[Floats] = (),
) -> Replicates:
    """Make the replicates. Each statistic's go to the start of any ``storage`` for it."""
    count = job.statistics[0].count
    made = _allocate(job, range(count), storage)
    if made.values[0].size == 0:
        return made
    if executor is None:
        _fill(model._estimate, job, made, 0, advance)
        return made

    def collect(numbers: range, part: Replicates) -> None:
        rows = slice(numbers.start, numbers.stop)
        made.status[rows] = part.status
        for whole, values in zip(made.values, part.values, strict=True):
            whole[rows] = values
        if advance is not None:
            advance(len(numbers))

    replicate_bytes = made.status[0].nbytes + sum(values[0].nbytes for values in made.values)
    run_tasks(executor, _remote_task, (model, job), _tasks(count, replicate_bytes), collect)
    return made
