"""Evaluating a statistic on replicates that have been drawn."""

from dataclasses import dataclass

import numpy as np

from .._engine import driver
from .._engine.demands import describe
from .._engine.pairs import Pairs
from .._engine.threads import checkpoint
from .._estimate.estimate import Estimate
from .._input.sample import Sample
from .._kernels.compression.costs import PRICES, reading_time, refit_time
from .._kernels.pairs.memo import MOST_ROWS, Memo
from .._kernels.pairs.readouts import ONE_VALUE, THE_INVERSE, Readout
from .._kernels.pairs.replicates import Refits, refit
from .._kernels.pairs.scratch import make_work, size_room
from .._kernels.runtime.arena import enlarge
from .._kernels.sorting import spare_to_rank
from .._kernels.state import Data, Ranks
from .._scales.warping import park_atoms
from .._types import Floats, Statuses
from .blocks import blocks

#: The share of a replicate's memory that is added, since the next may need a little more.
_SPARE = 0.1
#: The most targets whose weights a thread remembers, which then take 0.7 MB.
_MOST_REMEMBERED = 256


@dataclass(frozen=True)
class Statistic:
    """What is evaluated on each replicate: a read-out at sorted points, for finite targets."""

    readout: Readout
    at: Floats  #: (targets, d)
    points: Floats
    bandwidth: Floats  #: (d,) or (targets, d)
    h0: float
    count: int  #: it is evaluated on this many of the first replicates
    is_undersmoothed: bool = False  #: whether any trend is
    is_unrounded: bool = False  #: whether a discrete estimate gives way to the smooth one

    @property
    def size(self) -> int:
        """The number of values for each target."""
        return 1 if self.readout.gives == ONE_VALUE else len(self.points)


class PlannedStatistic:
    """A statistic with the plan that all its replicates follow."""

    def __init__(self, estimate: Estimate, statistic: Statistic) -> None:
        estimate = estimate.unrounded() if statistic.is_unrounded else estimate
        self.estimate = estimate
        self.statistic = statistic
        self.pairs = estimate.placed(Pairs.of(statistic.at, statistic.bandwidth, statistic.h0))
        self.batch = driver.make_batch(statistic.readout, self.pairs, statistic.points, np.empty(0))
        self.batch.size = statistic.size
        demand = describe(estimate.smoother, self.batch, self.pairs, may_defer=False)
        # Strips are built from Python, so a replicate cannot have them.
        demand.overhead = PRICES.compiled_table if estimate.standard.regressors == 1 else np.inf
        self.state = driver.plan(estimate.smoother, demand)
        size_room(self.state, statistic.size)

    @property
    def time(self) -> float:
        """The nanoseconds that a replicate is expected to take."""
        reading = reading_time(self.statistic.size, self.statistic.readout.reads == THE_INVERSE)
        return refit_time(self.state) + len(self.pairs) * (self.state.plan.pair_time + reading)


def _blank_memo(pairs: int) -> Memo:
    rows, negative, status = np.zeros((3, pairs), np.int64)
    number = np.empty(pairs * MOST_ROWS, np.int64)
    weight = np.empty(pairs * MOST_ROWS)
    return Memo(rows=rows, negative=negative, status=status, number=number, weight=weight)


class Refitter:
    """One thread's means of evaluating a statistic on replicates."""

    def __init__(self, planned: PlannedStatistic, draws_masses: bool) -> None:
        statistic = planned.statistic
        state = planned.state
        n = len(state.data.y)
        refits = Refits(
            original=state.data,
            plan=state.plan,
            batch=planned.batch,
            pairs=len(planned.pairs),
            spare=np.empty(spare_to_rank(n), np.int64),
        )
        refits.state.estimator = state.estimator
        refits.state.boxes = state.boxes
        refits.state.scale = state.scale
        refits.state.ranks = Ranks(values=np.empty(n), rank=np.empty(n, np.int64))
        if draws_masses:
            refits.kept = Data(x=np.empty(n), y=np.empty(n), mass=np.empty(n))
        self._refits = refits
        self._work = make_work(state.room)
        self._draws_masses = draws_masses
        self._support = planned.estimate.sample.support
        self._trend = planned.estimate.trend
        if self._trend is not None:
            self._refit_trend = self._trend.refitter(statistic.at, statistic.is_undersmoothed)
        if state.plan.leaf and not draws_masses and refits.pairs <= _MOST_REMEMBERED:
            self._learn_weights(statistic.size)

    def _learn_weights(self, size: int) -> None:
        """Refit the data themselves, to remember the weights that all the replicates share."""
        batch = self._refits.batch
        pairs = self._refits.pairs
        batch.memo = _blank_memo(pairs)
        batch.memo.is_learning = True
        self._run(np.empty((1, pairs * size)), np.empty((1, pairs), np.int8))
        batch.memo.is_learning = False

    def refit(self, draws: Floats, results: Floats, status: Statuses) -> None:
        """Fill each row of ``results`` from that row of ``draws``, which may have more."""
        refits = self._refits
        draws = draws[: len(results)]
        is_as_drawn = self._trend is None and not self._support.is_bounded
        for some in [slice(None)] if is_as_drawn else blocks(*draws.shape):
            if self._draws_masses:
                refits.masses = draws[some]
            if self._trend is not None:
                self._remove_trend(self._trend.sample, draws[some])
            elif not self._draws_masses:
                refits.responses = park_atoms(self._support, draws[some])
            self._run(results[some], status[some])
        refits.responses = refits.masses = driver.NO_POINTS  # to be freed before the next are made

    def _remove_trend(self, sample: Sample, draws: Floats) -> None:
        fits = [
            self._refit_trend(sample.y, row)
            if self._draws_masses
            else self._refit_trend(row, sample.mass)
            for row in draws
        ]
        residuals, location, spread = map(np.array, zip(*fits, strict=True))
        self._refits.responses = park_atoms(self._support, residuals)
        self._refits.location = location
        self._refits.spread = spread

    def _run(self, results: Floats, status: Statuses) -> None:
        refits = self._refits
        refits.results = results
        refits.status = status
        done = 0
        while done < len(results):
            checkpoint()
            done = refit(refits, self._work, done, len(results))
            enlarge(refits.state.table.arena, _SPARE)
            enlarge(self._work.arena, _SPARE)
