"""The compiled fit for one regressor: putting a sample in its record, and reading a frame back."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._engine.progress import progress_bar
from .._engine.smoother import make_estimator
from .._estimate.estimate import Estimate
from .._frames.averages import Average
from .._frames.chances import Chances, ChancesFit
from .._frames.frame import Frame
from .._frames.nodes import Nodes, copy_spline
from .._frames.refitting import Fit
from .._frames.splines import SplineFrame, Splines
from .._frames.tails import Tail, Tails
from .._frames.warping import support_record
from .._input.sample import Sample
from .._input.support import Support
from .._kernels.codes import BAD_BANDWIDTH, BAD_DATA
from .._kernels.fitting import fitting as records
from .._kernels.fitting.averages import describe_average
from .._kernels.fitting.chances import greatest_logit
from .._kernels.fitting.fitting import Fitting
from .._kernels.fitting.line import fit_curves_alone, fit_line, settle_support
from .._kernels.fitting.local_fits import DEGREES
from .._kernels.fitting.recipe import fit_smooth_trend
from .._kernels.fitting.rows import Given
from .._kernels.fitting.search import LOSSES
from .._kernels.fitting.smoothing import AS_GIVEN, RULES
from .._kernels.fitting.windows import Axes, Settled, Windows
from .._kernels.frame import Spline
from .._kernels.frame import Support as SupportRecord
from .._kernels.frame import Tail as TailRecord
from .._kernels.runtime.arena import Arena, in_arena, new_arena
from .._types import Floats
from .scorer import check_usable
from .wishes import Wishes

#: The fits without each fold take about as much room as so many more rows.
_ROOM_FOR_FOLDS = 20_000

_TRENDS: dict[int | str | None, int] = {None: records.NO_TREND, "auto": records.BY_RECIPE}
_TAILS = {False: records.NO_TAILS, True: records.WITH_TAILS, None: records.TAILS_IF_SMOOTH}


def wishes_record(wishes: Wishes, support: Support) -> records.Wishes:
    """Describe wishes to the kernels."""
    method, kernel, correction = wishes.estimator
    may_have_tails = wishes.detrend == "auto" and method != "ll"
    record = records.Wishes(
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
    record.pool.is_smooth = wishes.is_smooth
    for curve, fit in (wishes.fits or {}).items():
        setattr(record.pool, curve, Settled(**fit._asdict()))
    return record


def given_record(sample: Sample) -> Given:
    """Describe rows to the kernels. A constant stands for several regressors."""
    given = Given(x=sample.x[0] if sample.is_line else np.zeros(len(sample.y)), mass=sample.mass)
    given.count = sample.count
    if sample.is_line:
        given.period, given.start = sample.first_column.period, sample.first_column.start or 0.0
    if sample.group is not None and sample.fold is not None:
        given.group, given.fold = sample.group, sample.fold.astype(np.float64)
    return given


def with_settled_support(sample: Sample, wishes: Wishes) -> Sample:
    """Give a sample's support its atoms and its bend."""
    rows = sample if sample.is_line else sample.without_copies().sample
    arena, record = new_arena(len(rows.y)), wishes_record(wishes, sample.support)
    in_arena(settle_support, arena, given_record(rows), rows.y, record)
    return with_support(sample, record.support)


def with_support(sample: Sample, settled: SupportRecord) -> Sample:
    """Copy the atoms and the bend that the kernels have settled on."""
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


def _chances_of(fitting: Fitting, rows: Sample, rank: Spline) -> Chances:
    fitted = fitting.chances
    atoms = range(len(rows.support.atoms))
    averages = tuple(_average(fitted.axes, fitted.windows, atom) for atom in atoms)
    logits = fitted.logits.reshape(len(averages), -1).copy()
    fit = ChancesFit(Nodes.of(fitted.bins.nodes), logits, averages, greatest_logit(fitted.bins))
    return Chances(replace(rows, y=fitting.y), rank, fit)


class LineFit(NamedTuple):
    """All the choices for some warped rows, as the kernels left them."""

    rows: Sample
    record: Fitting

    def spline_frame(self) -> SplineFrame:
        """Copy the trend and the chances of ``detrend="auto"``."""
        rows, record = self
        frame = record.frame
        splines = Splines(*map(copy_spline, (frame.rank, frame.location, frame.spread)))
        chances = _chances_of(record, rows, splines.rank) if rows.support.atoms else None
        return SplineFrame(rows, record.standard.copy(), splines, _fit_of(record), chances)

    def estimate(self, sample: Sample, frame: Frame, wishes: Wishes) -> Estimate:
        """Complete a frame with the tails, and give it the bandwidths."""
        if any(tails := tails_of(self.record)):
            frame = frame.with_tails(tails)
        settings = wishes.settings(np.array([self.record.bandwidth]), self.record.h0)
        return Estimate(sample, settings, frame)


def _run(
    kernel: Callable[[Arena, Fitting], int], rows: Sample, wishes: records.Wishes, **arrays: Floats
) -> LineFit:
    def attempt(arena: Arena) -> tuple[int, Fitting]:
        record = Fitting(wishes=wishes, given=given_record(rows), warped=rows.y, **arrays)
        record.arena = arena
        record.wants_errors = True
        return kernel(arena, record), record

    arena = new_arena(len(rows.y) + (0 if rows.fold is None else _ROOM_FOR_FOLDS))
    status, record = in_arena(attempt, arena)
    if status == BAD_DATA:
        raise ValueError('detrend="auto" overflowed on these data; rescale y, or leave it out')
    if status == BAD_BANDWIDTH:
        check_usable(record.choice.score)
    return LineFit(rows, record)


def fit_splines(rows: Sample, y: Floats, wishes: Wishes) -> SplineFrame:
    """Fit the curves of ``detrend="auto"`` to warped rows, whose own responses are ``y``."""
    return _run(fit_curves_alone, rows, wishes_record(wishes, rows.support), y=y).spline_frame()


def fit_rows(rows: Sample, y: Floats, wishes: Wishes, **taken_out: Floats) -> LineFit:
    """Make all the choices for warped rows, whose own responses are ``y``.

    A polynomial trend is the caller's to take out, and leaves the ``standard`` responses. So is the
    trend of several regressors, which also gives each row's ``location`` and ``spread``.
    """
    asked = wishes_record(wishes, rows.support)
    if "spread" in taken_out:
        asked.trend = records.STANDARDIZED
    with progress_bar(wishes.progress and wishes.bandwidth is None, 1, "fit") as advance:
        fit = _run(fit_line, rows, asked, y=y, **taken_out)
        if advance is not None:
            advance(1)
    return fit
