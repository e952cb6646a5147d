"""Which targets are so far from every row that an estimate there will mislead, or are unseen."""

import bisect
import math

import numpy as np

from .._engine.arrangement import arrange, bound_boxes
from .._engine.caching import cached_property
from .._engine.design import UNSEEN, Design
from .._engine.driver import NO_POINTS
from .._engine.pairs import contiguous
from .._engine.smoother import Smoother
from .._engine.summaries import extremes, known_extremes
from .._frames.frame import Frame
from .._input.arrays import unbroadcast
from .._input.sample import Sample
from .._kernels.codes import REMOTE_BANDWIDTHS
from .._kernels.law.readouts import ISF, Readout, takes_levels
from .._kernels.weights.boxes import mark_remote
from .._types import Flags, Floats
from .request import Request

#: A window this wide reaches every target, and its radius does not overflow.
_WIDEST = 1e306
#: Gaps are first looked for between every so many rows, which is far quicker.
_STRIDE = 32
#: Where ordinary rows are further apart than that, so may a target be, by this factor; but it must
#: still be within that many bandwidths of their span.
_OF_THEIR_SPACING = 1.001
_NEARLY_ONE = math.nextafter(1, 0)


class Remoteness:
    """Judges the targets of a model, whose own bandwidth is ``bandwidth``."""

    def __init__(self, frame: Frame, smoother: Smoother, bandwidth: Floats) -> None:
        sample = frame.sample
        self._frame = frame
        self._smoother = smoother
        self._period = sample.first_column.period
        shared = smoother.design if frame.standard.x is sample.x else None
        self._design = shared or Design(sample.x, sample.schema.kinds)
        self._x = self._design.x
        self._boxes = smoother.boxes
        is_arranged = sample.is_line or frame.placed is sample
        if any(self._design.periods) or not is_arranged:
            self._x, _ = arrange(self._design.with_next_periods())
            self._boxes = bound_boxes(self._x)
        self._bandwidth = self._widths(bandwidth[None]).item(0)

    def _widths(self, bandwidth: Floats) -> Floats:
        """Give the bandwidths along the continuous places. A compact kernel's have no say."""
        assert self._smoother.design is not None
        widths = self._smoother.design.widths(bandwidth, is_gaussian=True)
        return widths if self._smoother.is_gaussian else np.full(widths.shape, math.inf)

    def is_remote(self, at: float) -> bool:
        """Judge one target at the model's own bandwidth, in a fraction of a microsecond."""
        within = float(at) % self._period if self._period else float(at)
        return bisect.bisect(self._own_edges, within) % 2 == 0

    def count(self, request: Request) -> tuple[int, int]:
        """Count a request's remote targets, and give the number of the first."""
        count = first = 0
        if request.size == 0 or not (self._smoother.is_gaussian or self._frame.has_trend):
            return count, first
        if self._frame.sample.is_line and not self._period and not self._may_be_remote(request):
            return count, first
        for slab, pairs in request.slabs():
            at = self._design.continuous(pairs.at)
            is_remote = self._judge(at, self._widths(pairs.bandwidth))
            first = first if count else slab.start + int(np.argmax(is_remote))
            count += int(is_remote.sum())
        return count, first

    def describe(self, request: Request) -> str:
        """Put those into words; there are none if it has none."""
        count, number = self.count(request)
        if count == 0:
            return ""
        first = self._frame.sample.describe(request.target(number))
        return (
            f"{count} of {request.size} targets (the first at {first}) lie beyond the data or in a "
            f"gap, over {REMOTE_BANDWIDTHS:g} bandwidths from every row, where the estimate may be "
            f"far off and too narrow; {self._frame.remedy}."
        )

    def _radius(self, at: Floats, bandwidth: Floats | float) -> Floats:
        return REMOTE_BANDWIDTHS * np.minimum(self._frame.window(at, bandwidth), _WIDEST)

    def _edges(self, bandwidth: float) -> list[float]:
        """List where each stretch of x that is near the rows begins and ends."""
        x = self._x[0]
        some = np.concatenate((x[::_STRIDE], x[-1:]))
        radius = self._radius(some, bandwidth)
        inner = []
        if np.count_nonzero(some[1:] - some[:-1] >= np.minimum(radius[:-1], radius[1:])):
            radius = self._radius(x, bandwidth)
            begins = x[1:] - radius[1:]
            ends = np.nextafter(x[:-1] + radius[:-1], np.inf)
            (gaps,) = (begins > ends).nonzero()
            inner = np.array((ends[gaps], begins[gaps])).T.ravel().tolist()
        end = math.nextafter(x.item(-1) + radius.item(-1), math.inf)
        return [x.item(0) - radius.item(0), *inner, end]

    @cached_property
    def _own_edges(self) -> list[float]:
        return self._edges(self._bandwidth)

    def _may_be_remote(self, request: Request) -> bool:
        """Judge one regressor's targets by the least bandwidth, without laying out the pairs."""
        least = self._widths(np.array([[extremes(request.bandwidth)[0]]])).item()
        edges = self._own_edges if least == self._bandwidth else self._edges(least)
        low, high = known_extremes(unbroadcast(request.at))
        first = bisect.bisect(edges, low)
        return first != bisect.bisect(edges, high) or first % 2 == 0

    def _judge(self, at: Floats, bandwidth: Floats) -> Flags:
        if len(self._x) > 1:
            is_remote = np.empty(len(at), np.int8)
            radius = contiguous(self._radius(at, bandwidth))
            leeway = max(_OF_THEIR_SPACING * self._frame.spacing / REMOTE_BANDWIDTHS, 1.0)
            mark_remote(self._boxes, at.reshape(-1), radius.reshape(-1), leeway, is_remote)
            return is_remote != 0
        x = self._x[0]
        target = at[:, 0]
        after = np.minimum(np.searchsorted(x, target), len(x) - 1)
        neighbours = x[np.maximum(after - 1, 0)], x[after]
        beyond = [np.abs(target - row) > self._radius(row, bandwidth[:, 0]) for row in neighbours]
        return np.asarray(beyond[0] & beyond[1])


def describe_unseen(sample: Sample, request: Request) -> str:
    """Put the targets with a label that no row has into words; there are none if none has."""
    if not sample.schema.has_labels or request.size == 0:
        return ""
    labelled = np.flatnonzero(sample.schema.is_categorical)
    is_unseen = request.at[..., labelled] == UNSEEN
    if not is_unseen.any():
        return ""
    count = np.broadcast_to(is_unseen.any(axis=-1), request.shape).sum()
    j = int(labelled[np.argmax(is_unseen.reshape(-1, len(labelled)).any(axis=0))])
    return (
        f"{count} of {request.size} targets have a label that fit never saw, as in x's column "
        f"{sample.schema.columns[j].name or j!r}, so they get the estimate pooled over that column."
    )


def levels_among(readout: Readout, points: Floats | None) -> Floats:
    """Give the levels of the quantiles that a read-out rests on, if any."""
    if points is None or not takes_levels(readout):
        return NO_POINTS
    return (
        np.minimum(1 - points, np.where(points > 0, _NEARLY_ONE, 1)) if readout == ISF else points
    )


def are_far_levels(frame: Frame, levels: Floats) -> Flags:
    """Tell the levels that lie beyond the rows, where no tail and no atom answers for them."""
    sample = frame.sample
    least = 1 / (sample.size + 1)  # the chance beyond the outermost row
    is_far = np.zeros(levels.shape, bool)
    if levels.size == 0 or any(frame.tails):
        return is_far
    low, high = extremes(levels)
    if low >= least and 1 - high >= least:
        return is_far
    sides = (sample.support.low, -np.inf, levels), (sample.support.high, np.inf, 1 - levels)
    for bound, warped, beyond in sides:
        ends_in_an_atom = math.isfinite(bound) and np.any(sample.y == warped)
        is_far |= (beyond > 0) & (beyond < least) & (not ends_in_an_atom)
    return is_far


def describe_far_levels(frame: Frame, levels: Floats) -> str:
    """Put those into words; there are none if none is far."""
    is_far = are_far_levels(frame, levels)
    if not np.count_nonzero(is_far):
        return ""
    return (
        f"The level {float(levels[is_far][0])!r} lies beyond what {frame.sample.size} rows can "
        "show, so its quantile falls short; fit with tails=True."
    )
