"""Fitted data sets, and the kind that are models for Python to loop over."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._engine.design import UNSEEN
from .._engine.threads import Advance
from .._errors import Failures
from .._estimate.estimate import Estimate
from .._estimate.remoteness import are_far_levels, levels_among
from .._estimate.request import Request
from .._fitting.automatic import choose
from .._fitting.scorer import NoUsableBandwidth
from .._fitting.wishes import Wishes, places_of
from .._input.reading import Blank, make_sample
from .._kernels.codes import (
    BAD_BANDWIDTH,
    BAD_DATA,
    FAR_LEVEL,
    NO_DENSITY,
    OK,
    REMOTE,
    UNSEEN_LABEL,
)
from .._kernels.fitting.doubts import Doubts
from .._kernels.law.readouts import THE_WEIGHTS, Readout, needs_density, own_numbers
from .._kernels.many.choosing import DOUBTS
from .._kernels.many.runs import OWN
from .._model import ConditionalDistribution
from .._types import Floats, Ints, Statuses
from .runs import Runs
from .sets import DataSets


@dataclass(frozen=True)
class Members:
    """Data sets that were fitted with the same wishes. Each array has an entry for each set."""

    blank: Blank
    wishes: Wishes
    sets: DataSets
    status: Statuses
    bandwidth: Floats  #: with a last axis for the places
    h0: Floats

    @classmethod
    def fitted(
        cls, blank: Blank, wishes: Wishes, sets: DataSets, advance: Advance | None
    ) -> tuple[Self, Floats]:
        """Fit some sets, and list the fields of each one's `Doubts`."""
        raise NotImplementedError

    def model(self, k: int) -> ConditionalDistribution:
        """Give the model of a set that has one."""
        raise NotImplementedError

    @classmethod
    def gathered(cls, parts: Sequence[tuple[Self, Ints]]) -> Self:
        """Copy some sets, by their numbers, from each of several lots that were fitted alike."""
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(members, name)[numbers] for members, numbers in parts])
            for name in ("status", "bandwidth", "h0")
        }
        sets = DataSets.gathered([(members.sets, numbers) for members, numbers in parts])
        return replace(parts[0][0], sets=sets, **arrays)

    def evaluate(
        self,
        readout: Readout,
        request: Request,
        points: Floats,
        out: NDArray[Any],
        threads: int,
        advance: Advance | None,
    ) -> Failures:
        """Do as `Estimate.evaluate` does, for pairs that name their sets by number."""
        raise NotImplementedError

    def why_not(self, k: int) -> str:
        """Say why a set has no model, in the words of ``fit``."""
        try:
            choose(make_sample(self.sets.for_sample(k), self.blank), self.wishes, Doubts())
        except ValueError as error:
            return str(error)
        return "it could not be fitted"


@dataclass(frozen=True)
class Listed(Members):
    """For what only Python can fit: several regressors, labels, and polynomial trends."""

    models: tuple[ConditionalDistribution | None, ...]

    @classmethod
    def fitted(
        cls, blank: Blank, wishes: Wishes, sets: DataSets, advance: Advance | None
    ) -> tuple[Self, Floats]:
        status = np.zeros(len(sets), np.int8)
        places = len(places_of(blank.schema, wishes.detrend).columns)
        bandwidth, h0 = np.full((len(sets), places), np.nan), np.full(len(sets), np.nan)
        doubts = np.zeros((len(sets), DOUBTS))
        models: list[ConditionalDistribution | None] = [None] * len(sets)
        for k in range(len(sets)):
            try:
                sample = make_sample(sets.for_sample(k), blank)
                estimate = choose(sample, wishes, Doubts.from_buffer(doubts[k]))
            except ValueError as error:
                status[k] = BAD_BANDWIDTH if isinstance(error, NoUsableBandwidth) else BAD_DATA
                doubts[k] = 0.0
            else:
                models[k] = ConditionalDistribution._of(estimate)
                h0[k] = estimate.settings.h0
                if len(estimate.bandwidth) == places:  # too few rows have no index
                    bandwidth[k] = estimate.bandwidth
            if advance is not None:
                advance(1)
        return cls(blank, wishes, sets, status, bandwidth, h0, tuple(models)), doubts

    def model(self, k: int) -> ConditionalDistribution:
        model = self.models[k]
        assert model is not None
        return model

    @classmethod
    def gathered(cls, parts: Sequence[tuple[Self, Ints]]) -> Self:
        models = tuple(members.models[k] for members, numbers in parts for k in numbers)
        return replace(super().gathered(parts), models=models)

    def evaluate(
        self,
        readout: Readout,
        request: Request,
        points: Floats,
        out: NDArray[Any],
        threads: int,
        advance: Advance | None,
    ) -> Failures:
        failures = Failures()
        runs = Runs.of(request)
        at = np.broadcast_to(request.at, (1, *request.shape, request.at.shape[-1]))
        results = out[None]  # so that even a single pair has an index
        for run, k in enumerate(runs.member.tolist()):
            pairs = runs.pairs_of(run)
            index = np.unravel_index(pairs, (1, *request.shape))
            values = np.full((len(pairs), *out.shape[len(request.shape) :]), np.nan)
            if k >= 0 and self.status[k] == OK:
                estimate = self.model(k)._estimate
                estimate = estimate.on_one_thread() if threads == 1 else estimate
                own = self._request(estimate, at[index], runs.bandwidth[run], runs.h0[run])
                has_own = own_numbers(readout)
                asked = points.reshape(*results.shape, -1)[index] if has_own else points
                failures.merge(_evaluate(estimate, readout, own, asked, values), pairs)
            results[index] = values
            if advance is not None:
                advance(len(pairs))
        return failures

    def _request(self, estimate: Estimate, at: Floats, bandwidth: Floats, h0: float) -> Request:
        """Make a member's own request, in which labels have its own codes."""
        columns = zip(self.blank.schema.columns, estimate.sample.schema.columns, strict=True)
        for j, (shared, own) in enumerate(columns):
            if shared.has_labels:
                codes = np.append(own.points(shared.labels, "at"), UNSEEN)
                is_known = ~np.isnan(at[:, j])
                at[is_known, j] = codes[at[is_known, j].astype(np.int64)]
        is_own = bandwidth[0] == OWN or len(bandwidth) != len(estimate.bandwidth)
        return estimate.request(
            at, None if is_own else bandwidth, None if h0 == OWN else np.array(h0)
        )


def _evaluate(
    estimate: Estimate, readout: Readout, request: Request, points: Floats, out: Floats
) -> Failures:
    """Evaluate one member, and tally what its model would raise or warn of."""
    failures = Failures()
    if needs_density(readout) and not (request.h0 or estimate.sample.support.is_discrete):
        failures.note(NO_DENSITY, request.size, 0)
        return failures
    estimate.evaluate(readout, request, points, out, failures=failures)
    if readout.reads != THE_WEIGHTS:
        failures.note(REMOTE, *estimate.remoteness.count(request))
        is_unseen = (request.at[:, estimate.sample.schema.is_categorical] == UNSEEN).any(axis=1)
        failures.add(np.where(is_unseen, UNSEEN_LABEL, OK).astype(np.int8))
    is_far = are_far_levels(estimate.frame, levels_among(readout, points))
    if is_far.any():
        of_pairs = is_far.ravel() if own_numbers(readout) else np.ones(request.size, bool)
        failures.add(np.where(of_pairs, FAR_LEVEL, OK).astype(np.int8))
    return failures
