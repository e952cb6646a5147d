"""Evaluating a statistic on replicates that have been drawn."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._engine import driver
from .._engine.blocks import blocks
from .._engine.demands import describe
from .._engine.design import Part
from .._engine.pairs import Pairs, contiguous
from .._engine.smoother import Smoother
from .._engine.threads import checkpoint
from .._estimate.estimate import Estimate, smoother_of
from .._frames.frame import Replicates
from .._frames.tails import Tails, tail_records
from .._frames.warping import warp_responses
from .._input.support import Support
from .._kernels.codes import EMPTY_WINDOW
from .._kernels.compression.costs import PRICES
from .._kernels.compression.job_times import reading_time, refit_time
from .._kernels.data import Data
from .._kernels.law.readouts import ONE_VALUE, THE_INVERSE, Readout
from .._kernels.loops.replicates import Refits, refit
from .._kernels.pairs.memo import learning_memo
from .._kernels.pairs.scratch import make_work, size_room
from .._kernels.runtime.arena import enlarge
from .._kernels.sorting import spare_to_rank
from .._kernels.state import Ranks, State
from .._types import Floats, Statuses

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
    is_undersmoothed: bool = False  #: then its quantiles are not rounded either

    @property
    def size(self) -> int:
        """The number of values for each target."""
        return 1 if self.readout.gives == ONE_VALUE else len(self.points)


class PlannedPart:
    """Some of a statistic's pairs, with the plan that all their replicates follow."""

    def __init__(self, whole: Smoother, part: Part, statistic: Statistic, pairs: Pairs) -> None:
        smoother = whole.of_part(part)
        self.part = part
        self.batch = driver.make_batch(statistic.readout, pairs, statistic.points, np.empty(0))
        self.batch.size = statistic.size
        self.batch.chosen = part.chosen
        own = pairs.select(part.chosen)
        demand = describe(smoother, self.batch, own, may_defer=False)
        # Strips are built from Python, so a replicate cannot have them.
        demand.overhead = PRICES.compiled_table if smoother.boxes.regressors == 1 else np.inf
        self.state = driver.plan(smoother, demand)
        size_room(self.state, statistic.size)
        reading = reading_time(statistic.size, statistic.readout.reads == THE_INVERSE)
        #: The nanoseconds that a replicate is expected to take.
        self.time = refit_time(self.state) + len(own) * (self.state.plan.pair_time + reading)


def _support_for(estimate: Estimate, statistic: Statistic) -> Support:
    support = estimate.sample.support
    is_unrounded = statistic.is_undersmoothed and statistic.readout.reads == THE_INVERSE
    return replace(support, is_discrete=False) if is_unrounded else support


def plan_parts(estimate: Estimate, statistic: Statistic) -> list[PlannedPart]:
    """Divide a statistic into parts. Its targets have estimates, so no part is empty."""
    frame = estimate.frame
    smoother = estimate.smoother
    if frame.chances:  # any row may leave its atom in a replicate, so the kernels have them all
        residuals, _ = frame.for_kernels(frame.residuals, frame.sample.mass)
        smoother = smoother_of(replace(frame.placed, y=residuals), smoother.estimator)
    smoother = smoother.varied(frame=frame.record_with(_support_for(estimate, statistic)))
    placed = estimate.placed(Pairs.of(statistic.at, statistic.bandwidth, statistic.h0))
    pairs, parts = smoother.parts(placed)
    return [PlannedPart(smoother, part, statistic, pairs) for part in parts]


class _Standardized(NamedTuple):
    """Some replicates' data, a row to each. An array is empty if unchanged or unused."""

    responses: Floats  #: on the standard scale
    masses: Floats
    location: Floats  #: of the trend at each target
    spread: Floats
    logits: Floats


class _PartRefitter:
    """One thread's means of evaluating one part of a statistic."""

    def __init__(self, planned: PlannedPart, has_masses: bool, tails: Tails) -> None:
        state = planned.state
        n = len(state.data.y)
        refits = Refits(
            state=State(estimator=state.estimator, boxes=state.boxes, frame=state.frame),
            original=state.data,
            plan=state.plan,
            batch=planned.batch,
            pairs=len(planned.batch.status),
            spare=np.empty(spare_to_rank(n), np.int64),
        )
        refits.state.ranks = Ranks(values=np.empty(n), rank=np.empty(n, np.int64))
        for side, record in tail_records(tails).items():
            setattr(refits.state.frame, side, record)
            setattr(refits, f"{side}_draws", contiguous(getattr(tails, side).draws))
        if has_masses:
            refits.kept = Data(x=np.empty(n), y=np.empty(n), mass=np.empty(n))
        self._part = planned.part
        self._refits = refits
        self._work = make_work(state.room)
        if state.plan.leaf and not has_masses and refits.pairs <= _MOST_REMEMBERED:
            self._learn_weights()

    def _learn_weights(self) -> None:
        """Refit the data themselves, to remember the weights that all the replicates share."""
        batch = self._refits.batch
        pairs = self._refits.pairs
        batch.memo = learning_memo(pairs)
        self._run(np.empty((1, pairs * batch.size)), np.empty((1, pairs), np.int8))
        batch.memo.is_learning = False

    def refit(
        self, replicates: _Standardized, first: int, results: Floats, status: Statuses
    ) -> None:
        """Write the part's own results for each replicate, from number ``first`` on."""
        refits = self._refits
        refits.first = first
        part = self._part
        responses, masses, refits.location, refits.spread, refits.logits = replicates
        if responses.size:
            refits.responses = contiguous(responses[:, part.source])
        empty = np.empty(0, np.int64)
        if masses.size:
            masses = contiguous(masses[:, part.source] * part.factor)
            empty = np.flatnonzero(~masses.any(axis=1))  # no row with its label was drawn
            masses[empty] = refits.original.mass
            refits.masses = masses
        self._run(results, status)
        for number in empty:
            results[number].reshape(refits.pairs, -1)[part.where] = np.nan
            status[number, part.where] = EMPTY_WINDOW
        refits.responses = refits.masses = driver.NO_POINTS  # to be freed before the next are made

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


class Refitter:
    """One thread's means of evaluating a statistic on replicates."""

    def __init__(
        self, estimate: Estimate, statistic: Statistic, parts: list[PlannedPart], draws_masses: bool
    ) -> None:
        frame = estimate.frame
        self._frame = frame
        self._y = estimate.sample.y
        self._draws_masses = draws_masses
        self._has_masses = draws_masses or frame.chances is not None
        self._parts = [_PartRefitter(part, self._has_masses, frame.tails) for part in parts]
        self._refit_trend = frame.refitter(statistic.at, statistic.is_undersmoothed)
        is_changed = frame.has_trend or draws_masses or frame.sample.support.is_bounded
        #: Whether the kernels can take the draws as they are, with no copy.
        self._is_as_drawn = not is_changed and all(each.part.is_whole for each in parts)

    def refit(self, draws: Floats, first: int, results: Floats, status: Statuses) -> None:
        """Fill each row of ``results`` from that row of ``draws``, which may have more.

        They are the replicates from number ``first`` on.
        """
        draws = draws[: len(results)]
        for some in [slice(0, None)] if self._is_as_drawn and len(draws) else blocks(*draws.shape):
            replicates = self._standardize(draws[some])
            for part in self._parts:
                part.refit(replicates, first + some.start, results[some], status[some])

    def _standardize(self, draws: Floats) -> _Standardized:
        frame = self._frame
        sample = frame.sample
        none = driver.NO_POINTS
        if self._draws_masses:
            y, responses = (np.broadcast_to(each, draws.shape) for each in (self._y, sample.y))
            masses = draws
        else:
            y, responses = draws, warp_responses(sample.support, draws)
            masses = np.broadcast_to(sample.mass, draws.shape)
        if self._draws_masses and not frame.has_trend:
            return _Standardized(none, masses, none, none, none)

        responses, location, spread, logits = self._refit_trend(Replicates(y, responses, masses))
        responses, masses = frame.for_kernels(responses, masses)
        masses = masses if self._has_masses else none
        return _Standardized(responses, masses, location, spread, logits)
