"""The choices that ``fit`` makes: each kind of frame, and the way to its bandwidths."""

import numpy as np

from .._estimate.estimate import Estimate
from .._frames.frame import Frame
from .._frames.warping import warped
from .._input.sample import Sample
from . import several
from .diagnostics import describe_dependence, describe_few_others
from .line import LineFit, tails_of, with_settled_support
from .polynomial import fit_polynomial
from .surface import fit_index
from .wishes import Wishes


def choose(sample: Sample, wishes: Wishes) -> tuple[Estimate, str]:
    """Make all the choices that are open. Put any doubts about the data into words."""
    if wishes.detrend == "auto" or wishes.tails:
        sample = with_settled_support(sample, wishes)
    rows = warped(sample)
    if wishes.detrend == "auto":
        return _choose_by_recipe(sample, rows, wishes)
    if not sample.is_line:
        return several.choose(sample, rows, wishes)

    frame, doubt = Frame(rows, rows.y), ""
    if isinstance(wishes.detrend, int):
        frame, is_least = fit_polynomial(rows, wishes.options, wishes.detrend)
        doubt = describe_dependence(rows, frame.residuals.take, is_least)
    if wishes.bandwidth is not None and not isinstance(wishes.h0, str) and not wishes.tails:
        return Estimate(sample, wishes.settings(wishes.bandwidth, wishes.h0), frame), doubt
    fit = LineFit(rows, sample.y, wishes, frame.residuals)
    if wishes.bandwidth is None and not frame.has_trend:
        doubt = fit.doubt()
    return _estimate(sample, frame, wishes, fit), doubt


def _choose_by_recipe(sample: Sample, rows: Sample, wishes: Wishes) -> tuple[Estimate, str]:
    index = None if sample.is_line else fit_index(rows)
    if index is not None:
        rows = index.along
        sample = sample.in_order_of(rows)
    fit = LineFit(rows, sample.y, wishes)
    line = fit.spline_frame()
    frame = line if index is None else index.frame(line)
    if sample.support.atoms:
        frame = frame.with_chances(fit.chances(line))
    is_least = index is None and fit.record.is_narrowest
    dependence = describe_dependence(frame.sample, fit.record.errors.take, is_least)
    doubts = f"{describe_few_others(frame)} {dependence}".strip()
    return _estimate(sample, frame, wishes, fit), doubts


def _estimate(sample: Sample, frame: Frame, wishes: Wishes, fit: LineFit) -> Estimate:
    settings = wishes.settings(np.array([fit.record.bandwidth]), fit.record.h0)
    tails = tails_of(fit.record)
    return Estimate(sample, settings, frame.with_tails(tails) if any(tails) else frame)
