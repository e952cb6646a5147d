"""The frame with no trend, and all that any frame can do."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._engine.caching import cached_property
from .._engine.pairs import contiguous
from .._engine.workshop import Workshop
from .._input.sample import Sample
from .._input.support import Support
from .._kernels import frame as records
from .._kernels.codes import LIMIT
from .._kernels.compression.costs import PRICES
from .._kernels.frames.placing import place_each
from .._kernels.pairs.scratch import room_for_frame
from .._types import Floats, Ints
from .chances import Chances
from .tails import Tails, tail_records
from .warping import park_atoms, support_record


class Standings(NamedTuple):
    """What a frame says of each of some targets."""

    place: Floats  #: a row for each: where the standard responses are smoothed
    location: Floats
    spread: Floats
    logits: Floats  #: a row for each, of any atoms


class Uncertainty(NamedTuple):
    """The ``sum(w^2)`` of a trend's location and of its spread, at each of some targets."""

    location: Floats
    spread: Floats


class Replicate(NamedTuple):
    """Other responses or masses, at the rows' own x."""

    y: Floats
    warped: Floats
    mass: Floats


class Replicates(NamedTuple):
    """The same for some replicates, a row to each."""

    y: Floats
    warped: Floats
    mass: Floats

    def each(self) -> list[Replicate]:
        """List them one by one."""
        return list(map(Replicate, *self))


class Refitted(NamedTuple):
    """The trends that were fitted to some replicates, a row to each."""

    residuals: Floats  #: of each of the sample's rows
    location: Floats  #: at each target; empty if there is no trend
    spread: Floats
    logits: Floats = np.empty(0)  #: with a last axis for the atoms


#: Refits a trend. Each thread needs its own.
Refit = Callable[[Replicates], Refitted]


class Frame:
    """A change of scale for a sample whose y has been warped. Subclasses add a trend.

    ``residuals`` are the standard responses, each from the fit without its own row, and infinite
    on a bound or an atom. ``trend`` holds the parts of the kernels' record.
    """

    detrend: int | str | None = None  #: the option that asks for it
    has_spread = False  #: whether the standard responses are in units of a fitted spread
    allowance = 1.0  #: intervals are this much wider, for what `refitter` holds fixed
    refit_rows = 0  #: for each target, a `refitter` holds so many arrays as long as the data
    remedy = 'check model.effective_size, and try detrend="auto" or a wider bandwidth'

    def __init__(
        self, sample: Sample, residuals: Floats, chances: Chances | None = None, **trend: Any
    ) -> None:
        self.sample = sample
        self.residuals = residuals
        self.has_trend = bool(trend)
        periods = [] if "surface" in trend else [column.period for column in sample.schema.columns]
        self._parts = {"periods": np.array(periods, np.float64), **trend} if any(periods) else trend
        self.chances = chances  #: of the support's atoms, if it has any
        if chances is not None:
            self._parts["chances"] = chances.record
        self.tails = Tails()
        self.record = self.record_with(sample.support)

    def record_with(self, support: Support, **changes: Any) -> records.Frame:
        """Describe it to the kernels, with some support and any other parts in place of its own."""
        return records.Frame(support=support_record(support), **self._parts | changes)

    def _with(self, parts: dict[str, Any], **attributes: Any) -> Self:
        other = copy.copy(self)
        vars(other).pop("_workshop", None)
        vars(other).update(attributes, _parts=self._parts | parts)
        other.record = other.record_with(self.sample.support)
        return other

    def without_atoms(self) -> Self:
        """Give it with no chance of any of its atoms."""
        chances = self.record.chances
        never = records.Chances(nodes=chances.nodes, logits=np.full(len(chances.logits), -LIMIT))
        return self._with({"chances": never})

    def with_tails(self, tails: Tails) -> Self:
        """Give it with tails."""
        return self._with(tail_records(tails), tails=tails)

    @property
    def fitted(self) -> dict[str, Any]:
        """What must be stored besides `record`, so that it can be refitted."""
        return {}

    @property
    def placed(self) -> Sample:
        """The sample with its rows' places as its regressors."""
        return self.sample

    @property
    def row_marks(self) -> Floats:
        """Some numbers for each row, as its column, such that equal columns have one law."""
        return self.sample.x

    def for_kernels(self, residuals: Floats, mass: Floats) -> tuple[Floats, Floats]:
        """Make residuals finite, and give their masses. The last axis is the rows'.

        Those on a bound are parked among the others; but where atoms have chances of their own,
        they lose their mass. If that would leave none, zeros stand for the rest.
        """
        if not self.sample.support.atoms:
            return park_atoms(self.sample.support, residuals), mass
        is_rest = np.isfinite(residuals)
        kept = mass * is_rest
        has_rest = kept.any(axis=-1, keepdims=True)
        kept = kept if has_rest.all() else np.where(has_rest, kept, mass)
        return np.where(is_rest, residuals, 0.0), kept

    @cached_property
    def smoothed_rows(self) -> Ints:
        """The rows that `standard` has."""
        return np.flatnonzero(self.for_kernels(self.residuals, self.sample.mass)[1])

    @property
    def smoothed_share(self) -> float:
        """The share of the mass that those rows have."""
        return float(self.sample.mass[self.smoothed_rows].sum() / self.sample.mass.sum())

    @cached_property
    def standard(self) -> Sample:
        """What the kernels smooth: the standard responses, at the rows' places."""
        responses, mass = self.for_kernels(self.residuals, self.sample.mass)
        sample = self.placed.with_responses(responses)
        if mass is self.sample.mass or mass.all():
            return sample
        rest = sample.pick(self.smoothed_rows)
        return replace(rest, mass=rest.mass / rest.mass.max())

    @property
    def keeps_unit(self) -> bool:
        """Whether the standard responses are in y's unit."""
        return not (self.has_spread or self.sample.support.is_bounded)

    @cached_property
    def _workshop(self) -> Workshop[records.Frame]:
        return Workshop(self.record, room_for_frame(self.record, self.sample.regressors))

    def place(self, at: Floats, threads: int) -> Standings:
        """Evaluate it at targets of shape (targets, d). NaN gives NaN."""
        width = 1 if len(self.record.surface.kinds) else at.shape[1]
        location, spread = np.empty((2, len(at)))
        logits = np.empty((len(at), len(self.record.support.atoms)))
        out = Standings(np.empty((len(at), width)), location, spread, logits)
        arrays = (each.reshape(-1) for each in (contiguous(at), *out))
        time = PRICES.trend + len(self.record.surface.features)
        self._workshop.loop(
            place_each, *arrays, jobs=range(len(at)), job_time=time, threads=threads
        )
        return out

    def place_rows(self, rows: Ints, threads: int) -> Standings:
        """Evaluate it at some of the sample's own rows."""
        return self.place(self.sample.x.T[rows], threads)

    def window(self, at: Floats, bandwidth: Floats | float) -> Floats:
        """Give the width of the data that targets rest on, along their continuous regressors."""
        return np.zeros(at.shape) + bandwidth

    @property
    def spacing(self) -> float:
        """How many windows apart ordinary rows lie, if `window` does not allow for that."""
        return 0.0

    def bending(self, at: Floats, bandwidth: Floats) -> Floats:
        """Give the length along each regressor over which the estimate can bend, at targets."""
        return self.window(*np.broadcast_arrays(at, bandwidth))

    def bends_between(self, edges: Floats, bandwidth: float) -> Floats:
        """Measure each step between one regressor's ascending targets, in `bending` lengths."""
        length = self.window(edges[:1], bandwidth).item()
        return np.diff(edges) / min(length, self.sample.first_column.period or math.inf)

    def uncertainty(self, at: Floats, threads: int) -> Uncertainty:
        """Measure how much it varies between samples, at finite targets."""
        return Uncertainty(*np.zeros((2, len(at))))

    def squares_of_chances(self, at: Floats) -> Floats:
        """Likewise give the ``sum(w^2)`` behind the chances of its atoms."""
        assert self.chances is not None
        return self.chances.squares(self.place(at, 1).place[:, 0])

    def undersmoothed(self, threads: int) -> "Frame":
        """Give it with narrower windows, so that its bias is small beside its spread."""
        return self.with_narrower_trend(threads).with_tails(self.tails)

    def with_narrower_trend(self, threads: int) -> "Frame":
        """Do as `undersmoothed` does, but for the tails."""
        return self

    def refitter(self, at: Floats, undersmoothed: bool) -> Refit:
        """Give the means to refit it, or the `undersmoothed` one, with its windows held fixed."""
        none = np.empty(0)
        return lambda replicates: Refitted(replicates.warped, none, none)
