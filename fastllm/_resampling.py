"""Making bootstrap replicates: on this machine's threads, or on an executor."""

import concurrent.futures
import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._fitted import Fitted
from ._kernels import codes
from ._kernels.readouts import family_of
from ._kernels.resample import replicate
from ._kernels.simd import Floats
from ._readouts import open_unit
from ._smoother import make_pairs
from ._threads import Advance, share

SCHEMES = ("lmf", "mf", "pairs")

#: Replicates that share one inversion of each CDF; fewer if their draws would pass ``_DRAWS``.
_BATCH, _DRAWS = 64, 1 << 23
#: With more rows than this, the threads share each batch, so that none runs long unwatched.
_MANY_ROWS = 20_000
#: The most tasks that are sent to an executor.
_TASKS = 32
#: Nanoseconds to allocate a replicate's table.
_TABLE_OVERHEAD = 3000.0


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
        outer, inner = (1, fitted.threads) if n > _MANY_ROWS else (fitted.threads, 1)
        count = len(status)
        batch = max(min(_BATCH, _DRAWS // n, math.ceil(count / outer)), inner)
        cost = n * (1000.0 if trend else 10.0) + sum(
            len(pairs.h0) * (plan.cost + 1000.0)
            for pairs, plan in zip(self.pairs, self.plans, strict=True)
        )

        def evaluate(draws: Floats, offset: int, thread: int, lo: int, hi: int) -> int:
            for k in reversed(range(len(outs))):  # the first statistic's status is the one kept
                statistic, rows = self.job.statistics[k], slice(offset + lo, offset + hi)
                if len(out := outs[k][rows]):
                    replicate(
                        original, smoother.boxes, smoother.estimator,
                        trend and trend._replace(bandwidth=statistic.trend_bandwidth),
                        self.plans[k], smoother.least_room(statistic.size),
                        draws[lo : lo + len(out)], self.job.scheme == "pairs",
                        self.pairs[k], family_of(statistic.task), statistic.points,
                        out, status[rows],
                    )  # fmt: skip
            return hi

        def step(thread: int, lo: int, hi: int) -> int:
            begin, end = lo * batch, min((lo + 1) * batch, count)
            draws = self._draws(first + begin, first + end, thread, inner)
            share(functools.partial(evaluate, draws, begin), 0, end - begin, cost, inner, advance)
            return lo + 1

        share(step, 0, math.ceil(count / batch), batch * (cost + 30.0 * n), outer)


def _allocate(job: Job, begin: int, end: int) -> tuple[list[Floats], NDArray[np.int8]]:
    outs = [
        np.empty((max(min(end, each.count) - begin, 0), len(each.at) * each.size))
        for each in job.statistics
    ]
    return outs, np.zeros((end - begin, len(job.statistics[0].at)), np.int8)


def _remote_task(
    model: Any, job: Job, begin: int, end: int
) -> tuple[list[Floats], NDArray[np.int8]]:
    outs, status = _allocate(job, begin, end)
    _Resampler(model._fitted.variant(workers=1), job).fill(outs, status, begin, None)
    return outs, status


def resample(
    model: Any, job: Job, executor: concurrent.futures.Executor | None, advance: Advance | None
) -> tuple[list[Floats], NDArray[np.int8]]:
    """Make the replicates: for each statistic a row each, and each target's status."""
    count = job.statistics[0].count
    outs, status = _allocate(job, 0, count)
    if outs[0].size == 0:
        return outs, status
    if executor is None:
        _Resampler(model._fitted, job).fill(outs, status, 0, advance)
        return outs, status
    edges = np.linspace(0, count, min(math.ceil(count / _BATCH), _TASKS) + 1).astype(int).tolist()
    futures = {
        executor.submit(_remote_task, model, job, lo, hi): slice(lo, hi)
        for lo, hi in itertools.pairwise(edges)
    }
    try:
        for future in concurrent.futures.as_completed(futures):
            rows = futures.pop(future)
            parts, status[rows] = future.result()
            for out, part in zip(outs, parts, strict=True):
                out[rows] = part
            if advance is not None:
                advance(rows.stop - rows.start)
    finally:
        for future in futures:
            future.cancel()
    return outs, status
