"""The choices for several regressors, or for labels, with no trend."""

from dataclasses import replace

import numpy as np

from .._engine import driver
from .._engine.pairs import Pairs
from .._engine.summaries import effective_size
from .._estimate.estimate import Estimate
from .._frames.frame import Frame
from .._frames.tails import Tails
from .._frames.warping import is_atom, support_record, warped, with_atoms_near
from .._input.sample import Sample
from .._kernels import frame as records
from .._kernels.fitting.atoms import has_heap
from .._kernels.fitting.doubts import Doubts
from .._kernels.fitting.fitting import Fitting
from .._kernels.fitting.pareto import share_of_a_tail
from .._kernels.fitting.smoothing import greatest_h0
from .._kernels.fitting.tails import Thresholded, fit_tails
from .._kernels.law.readouts import MEAN, QUANTILE
from .._kernels.runtime.arena import in_arena, new_arena
from .._types import Floats, Ints
from .diagnostics import doubt_several
from .line import given_record, tails_of
from .scorer import Options, Scorer, Scores, check_usable
from .search import search
from .smoothing import auto_h0, reference_h0
from .wishes import Wishes

#: The most rows whose own thresholds are found.
_THRESHOLDED_ROWS = 4000


def _scorer_of(rows: Sample, options: Options) -> Scorer:
    distinct = with_atoms_near(rows.turned()).without_copies().sample
    return Scorer(distinct.without_negligible(), options)


def _search(scorer: Scorer, wishes: Wishes, doubts: Doubts) -> Scores:
    scores = search(scorer, wishes.loss, wishes.h0)
    check_usable(scores.score)
    smoother = scorer.smoother_for("lc" if scorer.options.method == "lc" else "ll")

    def errors(rows: Ints) -> Floats:
        (means,) = scorer.leave_out(smoother, MEAN, rows, scores.best[None], np.ones(1))
        return np.asarray(scorer.standard[rows] - means)

    doubt_several(scorer.sample, errors, doubts)
    return scores


def search_alone(sample: Sample, wishes: Wishes, doubts: Doubts) -> Scores:
    """Score the default candidates, and note any doubts about the data."""
    return _search(_scorer_of(warped(sample), wishes.options), wishes, doubts)


def _has_heap(sample: Sample) -> bool:
    distinct = sample.without_copies().sample
    given = given_record(distinct)
    given.turned = given.x
    support = support_record(sample.support)
    return in_arena(has_heap, new_arena(len(sample.y)), given, distinct.y, support)


def _choose_h0(
    sample: Sample, rows: Sample, wishes: Wishes, scorer: Scorer | None, bandwidth: Floats
) -> float:
    if not isinstance(wishes.h0, str):
        return wishes.h0
    support = sample.support
    inside = rows.interior()  # atoms are not smoothed
    if inside is None or (wishes.h0 == "auto" and support.is_discrete and _has_heap(sample)):
        return 0.0
    if wishes.h0 == "normal_reference":
        return reference_h0(inside)
    if scorer is None or inside is not rows:
        scorer = _scorer_of(inside, wishes.options)
    h0 = auto_h0(scorer, bandwidth)
    if not support.is_one_sided:
        return h0
    is_inside = np.isfinite(rows.y)
    y, mass = sample.y[is_inside], sample.mass[is_inside]
    return min(h0, greatest_h0(support_record(support), y, mass, np.empty(0)))


def _from_thresholds(estimate: Estimate) -> Thresholded:
    """Measure some rows from the quantiles of the estimate without each."""
    standard = estimate.standard
    rows, weight, count = standard.subset().thinned(_THRESHOLDED_ROWS)
    share = share_of_a_tail(effective_size(weight, count))
    pairs = Pairs.of(standard.x.T[rows], estimate.bandwidth, estimate.settings.h0)
    quantiles = np.empty((len(rows), 3))
    smoother = estimate.smoother.varied(frame=records.Frame())
    levels = np.array([share, 0.5, 1 - share])
    threads = estimate.threads
    driver.run(smoother, QUANTILE, replace(pairs, leave=rows), levels, quantiles, threads=threads)
    y = standard.y[rows, None]
    is_apart = is_atom(standard.support, y) | is_atom(standard.support, quantiles)
    below, centred, above = np.where(is_apart, np.nan, y - quantiles).T.copy()
    return Thresholded(below=below, centred=centred, above=above, weight=weight, count=count)


def _fit_tails(estimate: Estimate) -> Tails:
    sample = estimate.sample
    arena = new_arena(len(sample.y))
    fitting = Fitting(
        given=given_record(sample),
        y=sample.y,
        standard=estimate.frame.residuals,
        frame=estimate.frame.record,
        h0=estimate.settings.h0,
    )
    in_arena(fit_tails, arena, fitting, _from_thresholds(estimate))
    return tails_of(fitting)


def choose(sample: Sample, wishes: Wishes, doubts: Doubts) -> Estimate:
    """Choose the bandwidths and any tails."""
    rows = warped(sample)
    bandwidth, scorer = wishes.bandwidth, None
    if bandwidth is None:
        scorer = _scorer_of(rows, wishes.options)
        bandwidth = _search(scorer, wishes, doubts).best
    settings = wishes.settings(bandwidth, _choose_h0(sample, rows, wishes, scorer, bandwidth))
    estimate = Estimate(sample, settings, Frame(rows, rows.y))
    if wishes.tails:
        estimate = Estimate(sample, settings, estimate.frame.with_tails(_fit_tails(estimate)))
    return estimate
