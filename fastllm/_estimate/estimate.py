"""A sample with its settings and frame: what the model, the bootstrap and the plots evaluate."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine import driver
from .._engine.arrangement import bound_boxes
from .._engine.caching import cached_property
from .._engine.design import Design
from .._engine.driver import NO_POINTS
from .._engine.kept import Kept
from .._engine.outputs import output_for, sort_points
from .._engine.pairs import Pairs
from .._engine.smoother import Smoother, make_data, make_estimator
from .._engine.threads import Advance, thread_count
from .._errors import DataWarning, Failures, warn
from .._frames.frame import Frame
from .._input.sample import Sample
from .._input.schema import Schema
from .._input.units import DIMENSIONLESS
from .._kernels import frame as records
from .._kernels.law.readouts import SHARED_POINTS, Readout, own_numbers
from .._kernels.state import Estimator
from .._types import Floats, Ints
from .remoteness import Remoteness, describe_far_levels, describe_unseen
from .request import Request


@dataclass(frozen=True)
class Settings:
    """Everything that defines an estimate, besides the data and the frame."""

    method: str
    kernel: str
    correction: str
    bandwidth: tuple[float, ...]
    h0: float
    workers: int | None = None


def smoother_of(
    sample: Sample, estimator: Estimator, frame: records.Frame | None = None, is_exact: bool = False
) -> Smoother:
    """Make an estimator of a sample's responses. ``is_exact`` is as for `Design`."""
    fold = sample.fold if sample.fold_numbers else None
    design = Design(sample.x, sample.schema.kinds, fold, is_exact)
    data = make_data(design.x[0], sample.y, sample.mass, sample.row, sample.count)
    return Smoother(data, bound_boxes(design.x), estimator, frame, design)


class Estimate:
    """The caller's rows, in the order that their frame has them."""

    def __init__(self, sample: Sample, settings: Settings, frame: Frame) -> None:
        self.sample = sample
        self.settings = settings
        self.frame = frame
        self.standard = frame.standard
        self.bandwidth = np.array(settings.bandwidth)
        estimator = make_estimator(settings.method, settings.kernel, settings.correction)
        self.smoother = smoother_of(self.standard, estimator, frame.record)

    @cached_property
    def kept(self) -> Kept | None:
        """The state for small calls and for ``jit``, unless labels divide the rows."""
        smoother = self.smoother
        design = smoother.design
        assert design is not None
        if self.standard.schema.has_labels:
            return None
        if design.is_plain:
            return Kept(smoother, self.bandwidth, self.settings.h0)
        (widths,) = design.widths(self.bandwidth[None], smoother.is_gaussian)
        repeated = design.pooled(self.standard.mass, widths, smoother.is_gaussian)
        return Kept(smoother.of_part(repeated), widths, self.settings.h0)

    @cached_property
    def remoteness(self) -> Remoteness:
        """The judge of which targets are far from the data."""
        return Remoteness(self.frame, self.smoother, self.bandwidth)

    @property
    def threads(self) -> int:
        """The threads that a call may use."""
        return thread_count(self.settings.workers)

    @property
    def places(self) -> Schema:
        """What bandwidths are measured along."""
        return self.standard.schema

    def is_one_target(self, at: object) -> bool:
        """Tell a target that the kept state can answer for, with no other check."""
        return self.sample.is_one_target(at)

    @property
    def h0_unit(self) -> str | None:
        """The unit of ``h0``, and of the standard responses."""
        return self.sample.response.unit if self.frame.keeps_unit else DIMENSIONLESS

    def _varied(self, kept: Kept | None = None, **changes: Any) -> "Estimate":
        """Copy it with some changes. Only a model's own is called often enough to keep a state."""
        other = copy.copy(self)
        vars(other).update(changes, kept=kept)
        return other

    def on_one_thread(self) -> "Estimate":
        """Give the same estimate, for a task that another program has given a thread."""
        return self._varied(self.kept, settings=replace(self.settings, workers=1))

    def with_method(self, method: str) -> "Estimate":
        """Give another method's estimate from the same standard responses."""
        settings = replace(self.settings, method=method)
        estimator = make_estimator(method, settings.kernel, settings.correction)
        return self._varied(settings=settings, smoother=self.smoother.varied(estimator))

    def undersmoothed(self, h0: float) -> "Estimate":
        """Give the estimate with another ``h0``, in the undersmoothed frame."""
        settings = replace(self.settings, h0=h0)
        return Estimate(self.sample, settings, self.frame.undersmoothed(self.threads))._varied()

    def unrounded(self) -> "Estimate":
        """Give the smooth estimate that a discrete one is the rounding of."""
        if not self.sample.support.is_discrete:
            return self
        smooth = replace(self.sample.support, is_discrete=False)
        smoother = self.smoother.varied(frame=self.frame.record_with(smooth))
        return self._varied(sample=replace(self.sample, support=smooth), smoother=smoother)

    def without_atoms(self) -> "Estimate":
        """Give the law of the responses that are on none of the frame's atoms."""
        return self._varied(frame=self.frame.without_atoms())

    def placed(self, pairs: Pairs) -> Pairs:
        """Turn pairs at the caller's targets into pairs for the smoother."""
        if not self.frame.has_trend:
            return pairs
        place, *others = self.frame.place(pairs.at, self.threads)
        return Pairs(place, pairs.bandwidth, pairs.h0, pairs.leave, *others)

    def own_pairs(self, rows: Ints) -> Pairs:
        """Give the pairs at some of the sample's own rows, at the fitted bandwidths."""
        pairs = Pairs.of(self.frame.placed.x.T[rows], self.bandwidth, self.settings.h0)
        _, location, spread, logits = self.frame.place_rows(rows, self.threads)
        return replace(pairs, location=location, spread=spread, logits=logits)

    def request(
        self,
        at: Floats,
        bandwidth: Floats | None = None,
        h0: Floats | None = None,
        y: Floats | None = None,
    ) -> Request:
        """Broadcast checked targets with bandwidths, by default the fitted ones, and with any y."""
        bandwidth = self.bandwidth if bandwidth is None else bandwidth
        return Request.of(at, bandwidth, np.array(self.settings.h0) if h0 is None else h0, y)

    def evaluate(
        self,
        readout: Readout,
        request: Request,
        points: Floats,
        out: NDArray[Any],
        advance: Advance | None = None,
        failures: Failures | None = None,
    ) -> Failures:
        """Fill ``out``, whose leading axes are the request's, and count the failures.

        Shared points may be unsorted or NaN. The pairs' own points are contiguous, and are laid
        out as ``out`` is.
        """
        failures = failures or Failures()
        if out.size == 0:
            return failures
        points = points.reshape(-1)
        places = None
        if readout.takes == SHARED_POINTS:
            points, places = sort_points(points)
        size = own_numbers(readout) * out.size // request.size
        for slab, pairs in request.slabs():
            own = slice(slab.start * size, slab.stop * size)
            status = driver.run(
                self.smoother,
                readout,
                self.placed(pairs),
                points[own] if size else points,
                output_for(out, len(request.shape), slab, places),
                threads=self.threads,
                advance=advance,
                kept=self.kept,
            )
            failures.add(status, slab.start)
        return failures

    def compute(self, readout: Readout, request: Request, points: Floats = NO_POINTS) -> Floats:
        """Evaluate at shared points, or at none, into a new array and without a warning."""
        out = np.empty(request.shape + (points.shape if readout.takes == SHARED_POINTS else ()))
        self.evaluate(readout, request, points, out)
        return out

    def compute_moved(
        self, readout: Readout, pairs: Pairs, offset: Floats | float, points: Floats = NO_POINTS
    ) -> Floats:
        """Evaluate placed pairs at any sorted points, with each location moved by some spreads."""
        out = np.empty((len(pairs), max(len(points), 1)))
        moved = replace(pairs, location=pairs.location + offset * pairs.spread)
        driver.run(self.smoother, readout, moved, points, out, threads=self.threads)
        return out

    def report(self, failures: Failures, request: Request, more: str = "") -> None:
        """Warn once of a request's failures, and of any more."""

        def target(number: int) -> str:
            return self.sample.describe(request.target(number))

        own = failures.describe(request.size, target)
        if own or more:
            warn(f"{own} {more}".strip())

    def report_remote(self, request: Request, levels: Floats | None = None) -> None:
        """Warn once of targets that are remote or have an unseen label, and of any far levels."""
        doubts = self.remoteness.describe(request), describe_unseen(self.sample, request)
        far_levels = "" if levels is None else describe_far_levels(self.frame, levels)
        if message := " ".join(filter(None, (*doubts, far_levels))):
            warn(message, DataWarning)
