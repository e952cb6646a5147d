"""The compiled fit for one regressor: putting a sample in its record, and reading a frame back."""

from dataclasses import replace

import numpy as np

from .._engine.progress import progress_bar
from .._engine.smoother import make_estimator
from .._frames.averages import Average
from .._frames.chances import Chances, ChancesFit
from .._frames.nodes import Nodes, copy_spline
from .._frames.refitting import Fit
from .._frames.splines import SplineFrame, Splines
from .._frames.tails import Tail, Tails
from .._frames.warping import support_record, warped
from .._input.sample import Sample
from .._input.support import Support
from .._kernels.codes import BAD_BANDWIDTH, BAD_DATA
from .._kernels.fitting import fitting as records
from .._kernels.fitting.averages import describe_average
from .._kernels.fitting.chances import greatest_logit
from .._kernels.fitting.fitting import Fitting
from .._kernels.fitting.line import fit_line, settle_support
from .._kernels.fitting.local_fits import DEGREES
from .._kernels.fitting.recipe import fit_smooth_trend
from .._kernels.fitting.rows import Given
from .._kernels.fitting.search import LOSSES
from .._kernels.fitting.smoothing import AS_GIVEN, RULES
from .._kernels.fitting.windows import Axes, Windows
from .._kernels.frame import Tail as TailRecord
from .._kernels.runtime.arena import Arena, in_arena, new_arena
from .._types import Floats
from .diagnostics import doubt_errors
from .scorer import Scores, check_usable
from .wishes import Wishes

#: The fits without each fold take about as much room as so many more rows.
_ROOM_FOR_FOLDS = 20_000

_TRENDS: dict[int | str | None, int] = {None: records.NO_TREND, "auto": records.BY_RECIPE}
_TAILS = {False: records.NO_TAILS, True: records.WITH_TAILS, None: records.TAILS_IF_SMOOTH}


def wishes_record(wishes: Wishes, support: Support) -> records.Wishes:
    """Describe wishes to the kernels."""
    method, kernel, correction = wishes.estimator
    may_have_tails = wishes.detrend == "auto" and method != "ll"
    return records.Wishes(
        estimator=make_estimator(method, kernel, correction),
        support=support_record(support),
        trend=_TRENDS.get(wishes.detrend, records.TAKEN_OUT),
        smoothness=wishes.smoothness,
        bandwidth=0.0 if wishes.bandwidth is None else wishes.bandwidth[0],
        loss=LOSSES.index(wishes.loss),
        rule=RULES.index(wishes.h0) if isinstance(wishes.h0, str) else AS_GIVEN,
        h0=0.0 if isinstance(wishes.h0, str) else wishes.h0,
        tails=_TAILS[wishes.tails if may_have_tails else bool(wishes.tails)],
    )


def given_record(sample: Sample) -> Given:
    """Describe rows to the kernels. A constant stands for several regressors."""
    given = Given(x=sample.x[0] if sample.is_line else np.zeros(len(sample.y)), mass=sample.mass)
    if sample.is_line:
        given.period, given.start = sample.first_column.period, sample.first_column.start or 0.0
    if sample.group is not None and sample.fold is not None:
        given.group, given.fold = sample.group, sample.fold.astype(np.float64)
    return given


def with_settled_support(sample: Sample, wishes: Wishes) -> Sample:
    """Give a sample's support its atoms and its bend."""
    rows = sample if sample.is_line else sample.without_copies().sample
    arena, record = new_arena(len(rows.y)), wishes_record(wishes, sample.support)
    in_arena(settle_support, arena, given_record(rows), rows.y, sample.is_line, record)
    settled = record.support
    if not (settled.bend or len(settled.atoms)):
        return sample
    support = sample.support.with_atoms(settled.atoms, settled.low, settled.high)
    return replace(sample, support=replace(support, bend=settled.bend))


def _average(axes: Axes, windows: Windows, curve: int = 0) -> Average:
    m, most = axes.own.count, windows.fits // windows.degrees
    weight, along = np.empty(m), np.empty((axes.count, m))
    axis, shares = np.empty(most, np.int64), np.zeros((most, DEGREES))
    widths, narrowed = np.empty((2, most, m))
    out = weight, along.ravel(), axis, shares.ravel(), widths.ravel(), narrowed.ravel()
    kept = slice(in_arena(describe_average, new_arena(0), axes, windows, curve, *out))
    return Average(weight, along, axis[kept], shares[kept], widths[kept], narrowed[kept])


def _fit_of(fitting: Fitting) -> Fit:
    trend = fitting.trend
    location = _average(trend.axes, trend.windows)
    spread = _average(trend.axes, trend.spread_windows)
    limits = trend.curves.furthest, trend.curves.offset
    return Fit(Nodes.of(trend.bins.nodes), location, spread, fitting.windows.copy(), *limits)


def smooth_fit(rows: Sample) -> Fit:
    """Fit a trend with no jump to a warped sample."""
    arena, fitting = new_arena(len(rows.y)), Fitting(given=given_record(rows), warped=rows.y)
    in_arena(fit_smooth_trend, arena, fitting)
    return _fit_of(fitting)


def _tail_of(tail: TailRecord, draws: Floats) -> Tail | None:
    if not tail.share:
        return None
    return Tail(tail.share, tail.excess.copy(), tail.scale.copy(), draws.reshape(-1, 2).copy())


def tails_of(fitting: Fitting) -> Tails:
    """Copy the tails that a fit has."""
    lower = _tail_of(fitting.frame.lower, fitting.lower_draws)
    return Tails(lower, _tail_of(fitting.frame.upper, fitting.upper_draws))


class LineFit:
    """All the choices for warped rows, whose own responses are ``y``.

    A polynomial trend is the caller's to take out, and leaves the ``residuals``.
    """

    def __init__(
        self, rows: Sample, y: Floats, wishes: Wishes, residuals: Floats | None = None
    ) -> None:
        self._rows = rows
        self._y = y
        #: It holds all that the record points to.
        self._arena = new_arena(len(y) + (0 if rows.fold is None else _ROOM_FOR_FOLDS))
        asked = wishes_record(wishes, rows.support)

        def attempt(arena: Arena) -> int:
            self.record = Fitting(wishes=asked, given=given_record(rows), y=y, warped=rows.y)
            self.record.wants_errors = True
            if residuals is not None:
                self.record.standard = residuals
            return fit_line(arena, self.record)

        with progress_bar(wishes.progress and wishes.bandwidth is None, 1, "fit") as advance:
            status = in_arena(attempt, self._arena)
            if advance is not None:
                advance(1)
        if status == BAD_DATA:
            raise ValueError('detrend="auto" overflowed on these data; rescale y, or leave it out')
        if status == BAD_BANDWIDTH:
            check_usable(self.record.choice.score)

    def doubt(self) -> str:
        """Say if its errors show that rows depend on one another."""
        return doubt_errors(self._rows, self.record.errors, self.record.is_narrowest)

    def spline_frame(self) -> SplineFrame:
        """Copy the trend of ``detrend="auto"``."""
        frame = self.record.frame
        splines = Splines(*map(copy_spline, (frame.rank, frame.location, frame.spread)))
        return SplineFrame(self._rows, self.record.standard.copy(), splines, _fit_of(self.record))

    def chances(self, line: SplineFrame) -> Chances:
        """Copy the chances of its atoms."""
        fitted = self.record.chances
        atoms = range(len(self._rows.support.atoms))
        averages = tuple(_average(fitted.axes, fitted.windows, atom) for atom in atoms)
        logits = fitted.logits.reshape(len(averages), -1).copy()
        fit = ChancesFit(Nodes.of(fitted.bins.nodes), logits, averages, greatest_logit(fitted.bins))
        return Chances(replace(self._rows, y=self._y), line.splines.rank, fit)


def search_alone(sample: Sample, wishes: Wishes) -> tuple[Scores, str]:
    """Score the default candidates, and put any doubt about the data into words."""
    rows = warped(sample)
    fit = LineFit(rows, sample.y, wishes)
    choice = fit.record.choice
    return Scores(choice.candidates[:, None].copy(), choice.score.copy(), choice.unit), fit.doubt()
