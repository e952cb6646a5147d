"""The choices that ``fit`` makes, in order: the frame, the bandwidths, and the tails."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._estimate.estimate import Estimate, Settings
from .._frames.frame import Frame
from .._frames.polynomial import PolynomialFrame, held_out
from .._frames.warping import warped, with_atoms_near
from .._input.sample import Sample
from .._kernels.codes import LIMIT
from .._types import Floats
from . import tuning
from .atoms import has_heap
from .bend import with_far_bend
from .candidates import is_narrowest
from .checks import check_usable
from .diagnostics import describe_dependence, describe_few_others, doubt_choice
from .raising import greatest_h0, offset_for_the_mean
from .recipe import Recipe
from .scorer import Options, Scorer
from .search import search, search_trend, smoothness_for
from .smoothing import (
    DETRENDED_H0_FACTOR,
    H0_FACTOR,
    STANDARD_H0_FACTOR,
    auto_h0,
    paper_h0,
    reference_h0,
)
from .tails import fit_tails

DEFAULT_LOSS = "mse"
#: A standard residual has no more say than one of this size, however many are larger.
_WILD = 20.0
#: A bandwidth of this times the range of x gives every row about the same weight.
_GLOBAL = 2.0


class Wishes(NamedTuple):
    """What the caller has asked of a fit, checked. None leaves a choice open."""

    detrend: int | str | None
    bandwidth: Floats | None
    h0: float | str
    smoothness: float
    tails: bool | None
    workers: int | None


def choose(sample: Sample, options: Options, wishes: Wishes) -> tuple[Estimate, str]:
    """Make all the choices that are open. Put any doubts about the data into words."""
    if wishes.detrend == "auto":
        return _choose_by_recipe(Recipe(sample), options, wishes)
    sample = with_far_bend(sample) if wishes.tails else sample
    rows = warped(sample)
    frame, is_least = Frame(rows, rows.y), False
    if isinstance(wishes.detrend, int):
        frame, is_least = _fit_polynomial(rows, options, wishes.detrend)
    bandwidth, scorer = _choose_bandwidth(frame, options, wishes)
    estimate = _complete(sample, frame, options, wishes, bandwidth, scorer)
    if frame.has_trend:
        return estimate, describe_dependence(rows, frame.residuals.take, is_least)
    return estimate, "" if scorer is None else doubt_choice(scorer, bandwidth)


def _choose_by_recipe(recipe: Recipe, options: Options, wishes: Wishes) -> tuple[Estimate, str]:
    frame = recipe.frame()
    dependence = describe_dependence(frame.sample, frame.residuals.take, recipe.is_narrowest)
    bandwidth, scorer = _choose_bandwidth(frame, options, wishes)
    if wishes.smoothness != 1:  # a new search would win back the detail that this takes out
        frame, scorer = recipe.frame(wishes.smoothness), None
        if wishes.bandwidth is None:
            widest = np.maximum(bandwidth, _global_bandwidth(frame))
            bandwidth = bandwidth * np.clip(wishes.smoothness, 1.0, widest / bandwidth)

    estimate = _complete(recipe.sample, frame, options, wishes, bandwidth, scorer)
    if offset := offset_for_the_mean(estimate):
        frame = recipe.frame(wishes.smoothness, offset).with_tails(estimate.frame.tails)
        estimate = Estimate(recipe.sample, estimate.settings, frame)
    return estimate, f"{describe_few_others(frame)} {dependence}".strip()


def _complete(
    sample: Sample,
    frame: Frame,
    options: Options,
    wishes: Wishes,
    bandwidth: Floats,
    scorer: Scorer | None,
) -> Estimate:
    """Follow any rule for ``h0``, and fit any tails."""
    h0 = wishes.h0
    if h0 == "auto" and not frame.has_trend and has_heap(sample):
        h0 = 0.0
    elif isinstance(h0, str):
        h0 = _follow_rule(h0, frame, scorer, options, bandwidth)
    settings = Settings(
        method=str(options.method),
        kernel=str(options.kernel),
        correction=str(options.correction),
        bandwidth=tuple(bandwidth.tolist()),
        h0=h0,
        workers=wishes.workers,
    )
    estimate = Estimate(sample, settings, frame)
    has_tails = wishes.tails
    if has_tails is None:
        has_tails = frame.has_spread and h0 > 0 and options.method != "ll"
    return (
        Estimate(sample, settings, frame.with_tails(fit_tails(estimate))) if has_tails else estimate
    )


def _fit_polynomial(sample: Sample, options: Options, degree: int) -> tuple[Frame, bool]:
    """Fit a frame, and tell whether its bandwidth is about the least that was tried."""
    distinct, place = sample.without_copies()
    inside = distinct.interior()
    assert inside is not None
    scorer = Scorer(inside.turned().without_negligible(), options)
    bandwidth = search_trend(scorer, degree)
    residuals = held_out(distinct, smoothness_for(distinct, degree, bandwidth), options.threads)
    if not np.all(np.abs(residuals[np.isfinite(distinct.y)]) <= LIMIT):
        raise ValueError(
            "detrend overflowed in extrapolating to a far x; leave it out, or rescale y"
        )
    frame = PolynomialFrame(sample, residuals[place], smoothness_for(sample, degree, bandwidth))
    return frame, is_narrowest(scorer, bandwidth, "gaussian")


def scorer_of(sample: Sample, options: Options) -> Scorer:
    """Prepare a sample, whose y may be warped, for the automatic choices."""
    distinct = with_atoms_near(sample.turned()).without_copies().sample
    return Scorer(distinct.without_negligible(), options)


def _to_choose_by(frame: Frame) -> Sample:
    """Give the standard responses, with those on a bound still infinite."""
    sample = frame.standard if frame.chances else replace(frame.placed, y=frame.residuals)
    if not frame.has_spread:
        return sample
    return replace(sample, y=np.where(np.isinf(sample.y), sample.y, sample.y.clip(-_WILD, _WILD)))


def _h0_factor(frame: Frame) -> float:
    if frame.has_spread:
        return STANDARD_H0_FACTOR
    return DETRENDED_H0_FACTOR if frame.has_trend else H0_FACTOR


def _global_bandwidth(frame: Frame) -> Floats:
    return np.array([min(_GLOBAL * np.ptp(frame.placed.x), LIMIT) or 1.0])


def _choose_bandwidth(
    frame: Frame, options: Options, wishes: Wishes
) -> tuple[Floats, Scorer | None]:
    """Search for a bandwidth if none is given, and give the scorer if that took one."""
    if wishes.bandwidth is not None:
        return wishes.bandwidth, None
    if frame.chances and np.count_nonzero(np.isfinite(frame.residuals)) < tuning.FEWEST_ROWS:
        return _global_bandwidth(frame), None
    scorer = scorer_of(_to_choose_by(frame), options)
    loss = "crps" if frame.has_trend else DEFAULT_LOSS  # with a trend, no mean is left to fit
    scores = search(scorer, loss, wishes.h0, _h0_factor(frame))
    check_usable(scores.score)
    return scores.best, scorer


def _follow_rule(
    rule: str, frame: Frame, scorer: Scorer | None, options: Options, bandwidth: Floats
) -> float:
    sample = _to_choose_by(frame)
    if rule == "paper":
        return float(paper_h0(replace(frame.placed, y=frame.residuals).turned(), bandwidth))
    if frame.chances and np.isinf(frame.residuals).all():
        return 1.0  # nothing is smoothed, but 0 would bar the log score and tables
    inside = sample.interior()  # atoms are not smoothed
    if inside is None:
        return 0.0
    if rule == "normal_reference":
        return reference_h0(inside.y, inside.mass)
    if scorer is None or inside is not sample:
        scorer = scorer_of(inside, options)
    return min(auto_h0(scorer, bandwidth, _h0_factor(frame)), greatest_h0(frame, options.threads))
