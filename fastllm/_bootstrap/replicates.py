"""Making bootstrap replicates: on this machine's threads, or on an executor."""

import functools
import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.driver import make_pairs
from .._engine.threads import Advance, checkpoint, share
from .._estimate.estimate import Fitted
from .._estimate.model import ConditionalDistribution
from .._estimate.queries import open_unit
from .._kernels import codes
from .._kernels.compression.plan import Plan
from .._kernels.pairs.readouts import family_of
from .._kernels.pairs.replicates import replicate
from .._kernels.runtime.simd import Floats
from .._kernels.state import Pairs
from .executors import IN_FLIGHT, run_tasks

SCHEMES = ("lmf", "mf", "pairs")

#: Replicates that share one inversion of each CDF; fewer if their draws would pass ``_DRAWS``.
_BATCH, _DRAWS = 64, 1 << 23
#: With more rows than this, the threads share each batch, so that few draws are held at once.
_MANY_ROWS = 20_000
#: The most that an executor's task returns, unless one replicate is more.
TASK_BYTES = 1 << 23
#: Nanoseconds to allocate a replicate's table.
_TABLE_OVERHEAD = 3000.0
#: Nanoseconds to refit a row, without a trend and with one; and to start on a pair.
_REFIT, _REFIT_TREND, _PAIR = 10.0, 1000.0, 1000.0
#: Nanoseconds to read a value off a curve, and to invert the curve for one.
_VALUE, _INVERSION = 1.0, 25.0
#: Nanoseconds of pairs in one call of the kernel, which cannot be interrupted. Each call refits the
#: replicate, so they are longer if there is a table to build again.
_PART, _PART_WITH_TABLE = 5e7, 2e8


@dataclass(frozen=True)
class Statistic:
    """What is evaluated on each replicate: a task at sorted points, for finite targets."""

    task: int
    at: Floats  #: (targets, d)
    points: Floats
    bandwidth: Floats  #: (d,) or (targets, d)
    h0: float
    trend_bandwidth: float
    count: int  #: it is evaluated on this many of the first replicates

    @property
    def size(self) -> int:
        """The number of values for each target."""
        return 1 if self.task == codes.MEAN else len(self.points)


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


def _pair_cost(statistic: Statistic, plan: Plan) -> float:
    """Estimate the nanoseconds that one target takes on one replicate."""
    each = _INVERSION if statistic.task == codes.QUANTILE else _VALUE
    return _PAIR + plan.cost + each * statistic.size


def _parts(statistic: Statistic, plan: Plan, refit: float) -> list[slice]:
    """Divide a statistic's targets into calls that are short, or else as long as their refit."""
    length = max(_PART_WITH_TABLE if plan.leaf else _PART, refit)
    step = math.ceil(length / _pair_cost(statistic, plan))
    return [slice(lo, lo + step) for lo in range(0, len(statistic.at), step)]


class _Resampler:
    """What a job's replicates share. Nothing here depends on how they are divided up."""

    def __init__(self, fitted: Fitted, job: Job) -> None:
        self.fitted, self.job = fitted, job
        smoother, settings, x = fitted.smoother, fitted.settings, fitted.sample.x
        self.pairs = [
            make_pairs(each.at, each.bandwidth, each.h0, each.size) for each in job.statistics
        ]
        self.plans = [
            smoother.plan(pairs, each.size, _TABLE_OVERHEAD)
            for pairs, each in zip(self.pairs, job.statistics, strict=True)
        ]
        if job.scheme == "pairs":
            return
        # One CDF serves all the rows that share an x.
        self.edges = np.flatnonzero(np.r_[True, np.any(x[:, 1:] != x[:, :-1], axis=0), True])
        at = x.T[self.edges[:-1]]
        self.own = fitted.pairs(at, fitted.bandwidth, settings.h0, 1, fitted.threads)
        self.prepared, self.work = smoother.prepare(
            self.own, codes.DRAW, 0, fitted.threads, 16 * len(at)
        )
        if job.scheme == "mf":
            levels = fitted.own_levels(leave_out=False)
            levels = levels[~np.isnan(levels)] if not np.isnan(levels).all() else np.full(1, 0.5)
            self.levels = np.clip(levels, 0.5 / len(x.T), 1 - 0.5 / len(x.T))

    def _random(self, begin: int, end: int) -> Floats:
        """Make each replicate's levels or counts, from a random stream of its own."""
        n, scheme = len(self.fitted.sample.y), self.job.scheme
        bits = np.random.PCG64DXSM(self.job.seed)
        generator, origin, out = np.random.Generator(bits), bits.state, np.empty((end - begin, n))
        for number, row in enumerate(out, begin):
            bits.state = origin
            bits.advance(number * 0x9E3779B97F4A7C15F39CC0605CEDC835 % 2**128)  # as ``jumped`` does
            if scheme == "lmf":
                generator.random(out=row)
            elif scheme == "mf":
                row[:] = generator.choice(self.levels, n)
            else:
                row[:] = np.bincount(generator.integers(n, size=n), minlength=n)
        return out

    def _draws(self, begin: int, end: int, thread: int, threads: int) -> Floats:
        """Make each replicate's responses, or for ``pairs`` its masses."""
        values, sample = self._random(begin, end), self.fitted.sample
        if self.job.scheme == "pairs":
            return values * sample.mass
        by_row = open_unit(np.ascontiguousarray(values.T))
        flat, edges = by_row.ravel(), self.edges * (end - begin)
        pairs = self.own._replace(begin=edges[:-1], end=edges[1:])
        status = self.fitted.smoother.run_prepared(
            self.prepared,
            lambda k: self.work(thread + k),
            codes.DRAW,
            pairs,
            flat,
            flat,
            np.arange(len(edges) - 1),
            threads,
        )
        values[:] = by_row.T
        # A row with no estimate at its own x, as at the edge for ``anw``, keeps its response.
        return np.where(np.isnan(values), sample.y, values) if status.any() else values

    def fill(
        self, outs: list[Floats], status: NDArray[np.int8], first: int, advance: Advance | None
    ) -> None:
        """Write the replicates from number ``first`` on to the rows of ``outs``."""
        fitted, smoother, n = self.fitted, self.fitted.smoother, len(self.fitted.sample.y)
        original, trend = fitted.sample.data(), fitted.trend if fitted.trend.degree else None
        count = len(status)
        batch, outer, inner = batching(n, count, fitted.threads)
        refit = n * (_REFIT_TREND if trend else _REFIT)
        planned = list(zip(self.job.statistics, self.plans, strict=True))
        cost = refit + sum(len(each.at) * _pair_cost(each, plan) for each, plan in planned)
        parts = [_parts(each, plan, refit) for each, plan in planned]

        def evaluate(draws: Floats, offset: int, thread: int, lo: int, hi: int) -> int:
            for k in reversed(range(len(outs))):  # the first statistic's status is the one kept
                statistic, rows = self.job.statistics[k], slice(offset + lo, offset + hi)
                for part in parts[k] if len(out := outs[k][rows]) else ():
                    checkpoint()
                    replicate(
                        original, smoother.boxes, smoother.estimator,
                        trend and trend._replace(bandwidth=statistic.trend_bandwidth),
                        self.plans[k], smoother.least_room(statistic.size),
                        draws[lo : lo + len(out)], self.job.scheme == "pairs",
                        Pairs._make(field[part] for field in self.pairs[k]),
                        family_of(statistic.task), statistic.points, out, status[rows, part],
                    )  # fmt: skip
            return hi

        def step(thread: int, lo: int, hi: int) -> int:
            begin, end = lo * batch, min((lo + 1) * batch, count)
            draws = self._draws(first + begin, first + end, thread, inner)
            share(functools.partial(evaluate, draws, begin), 0, end - begin, cost, inner, advance)
            return lo + 1

        share(step, 0, math.ceil(count / batch), batch * (cost + 30.0 * n), outer)


class Replicates(NamedTuple):
    """Some replicates, a row to each."""

    values: list[Floats]  #: for each statistic, (replicates, targets * points)
    status: NDArray[np.int8]  #: for the first statistic, (replicates, targets)


def _allocate(job: Job, numbers: range, storage: Floats | None = None) -> Replicates:
    """Make room for some replicates. The first statistic's may be the start of ``storage``."""
    shapes = [
        (len(range(numbers.start, min(numbers.stop, each.count))), len(each.at) * each.size)
        for each in job.statistics
    ]
    size = math.prod(shapes[0])
    first = np.empty(size) if storage is None else storage.reshape(-1)[:size]
    return Replicates(
        [first.reshape(shapes[0]), *map(np.empty, shapes[1:])],
        np.zeros((len(numbers), len(job.statistics[0].at)), np.int8),
    )


def _remote_task(shared: tuple[ConditionalDistribution, Job], numbers: range) -> Replicates:
    model, job = shared
    made = _allocate(job, numbers)
    resampler = _Resampler(model._fitted.variant(workers=1), job)
    resampler.fill(made.values, made.status, numbers.start, None)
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
    storage: Floats | None = None,
) -> Replicates:
    """Make the replicates. The first statistic's go to the start of ``storage``, if it is given."""
    count = job.statistics[0].count
    made = _allocate(job, range(count), storage)
    if made.values[0].size == 0:
        return made
    if executor is None:
        _Resampler(model._fitted, job).fill(made.values, made.status, 0, advance)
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
