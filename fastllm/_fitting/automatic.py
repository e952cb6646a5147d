"""The choices that ``fit`` makes: each kind of frame, and the way to its bandwidths."""

from .._estimate.estimate import Estimate
from .._frames.frame import Frame
from .._frames.warping import warped
from .._input.sample import Sample
from .._kernels.fitting.doubts import Doubts, doubt_others, doubt_ties
from .._kernels.fitting.tuning import FEWEST_ROWS
from .._kernels.runtime.arena import in_arena, new_arena
from . import several
from .diagnostics import doubt_line
from .index import fit_by_index
from .line import fit_rows, given_record, with_settled_support
from .polynomial import fit_polynomial
from .scorer import Scores
from .wishes import Wishes, check_searchable


def choose(sample: Sample, wishes: Wishes, doubts: Doubts) -> Estimate:
    """Make all the choices that are open, and note any doubts about the data."""
    wishes.check_rows(sample)
    if wishes.bandwidth is None or wishes.detrend == "auto":
        check_searchable(sample.schema)
    if wishes.detrend == "auto" and sample.size < FEWEST_ROWS:
        doubts.few_rows = sample.size
        wishes = wishes.for_few_rows(sample)
    if wishes.detrend == "auto" or wishes.tails:
        sample = with_settled_support(sample, wishes)

    if wishes.detrend == "auto":
        estimate = (_choose_by_recipe if sample.is_line else fit_by_index)(sample, wishes, doubts)
    elif sample.is_line:
        estimate = _choose_for_a_line(sample, wishes, doubts)
    else:
        estimate = several.choose(sample, wishes, doubts)
    if isinstance(wishes.h0, str) and estimate.settings.h0:
        arguments = given_record(sample), sample.y, estimate.frame.record.support, doubts
        in_arena(doubt_ties, new_arena(0), *arguments)
    return estimate


def search_alone(sample: Sample, wishes: Wishes, doubts: Doubts) -> Scores:
    """Score the default candidates, and note any doubts about the data."""
    if not sample.is_line:
        return several.search_alone(sample, wishes, doubts)
    rows = warped(sample)
    record = fit_rows(rows, sample.y, wishes).record
    doubt_line(rows, record.errors, record.is_narrowest, doubts)
    choice = record.choice
    return Scores(choice.candidates[:, None].copy(), choice.score.copy(), choice.unit)


def _choose_for_a_line(sample: Sample, wishes: Wishes, doubts: Doubts) -> Estimate:
    rows = warped(sample)
    frame = Frame(rows, rows.y)
    if isinstance(wishes.detrend, int):
        frame, is_least = fit_polynomial(rows, wishes)
        doubt_line(rows, frame.residuals, is_least, doubts)
    if wishes.bandwidth is not None and not isinstance(wishes.h0, str) and not wishes.tails:
        return Estimate(sample, wishes.settings(wishes.bandwidth, wishes.h0), frame)
    fit = fit_rows(rows, sample.y, wishes, standard=frame.residuals)
    if wishes.bandwidth is None and not frame.has_trend:
        doubt_line(rows, fit.record.errors, fit.record.is_narrowest, doubts)
    return fit.estimate(sample, frame, wishes)


def _choose_by_recipe(sample: Sample, wishes: Wishes, doubts: Doubts) -> Estimate:
    rows = warped(sample)
    fit = fit_rows(rows, sample.y, wishes)
    record = fit.record
    doubt_others(record.given, record.standard, record.frame.support, doubts)
    doubt_line(rows, record.errors, record.is_narrowest, doubts)
    return fit.estimate(sample, fit.spline_frame(), wishes)
