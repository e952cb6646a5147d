"""Signs in the data that the automatic choices will mislead."""

from collections.abc import Callable, Iterator

import numpy as np

from .._frames.frame import Frame
from .._input.sample import Sample
from .._kernels.fitting import tuning
from .._kernels.fitting.dependence import are_correlated
from .._kernels.runtime.arena import in_arena, new_arena
from .._types import Floats, Ints

#: The rows that are enough to find an atom of y.
_ROWS = 4000
#: The narrowest window is a sign of dependence only with so many rows and distinct x. With fewer,
#: it is often the right one.
_ENOUGH_ROWS, _ENOUGH_LEVELS = 200, 30
#: The pairs of neighbours whose residuals are compared; fewer where each costs more.
_NEIGHBOURS, _NEIGHBOURS_WITH_SEVERAL = 600, 200
#: Rows have been sorted by y if it rises, or falls, at this share of its changes.
_SORTED = 0.8
#: One group may hold up to this share of the weight.
_MOST_IN_A_GROUP = 0.8

#: Gives the held-out residuals of some observations.
Residuals = Callable[[Ints], Floats]


def describe_ties(sample: Sample, h0: float) -> str:
    """Say if an automatic ``h0`` smears a common value of y; there are no words if not."""
    support = sample.support
    if h0 == 0 or support.is_discrete:
        return ""
    step = len(sample.y) // _ROWS + 1
    ascending = np.sort(sample.y[::step])
    fewest = tuning.FEWEST_IN_AN_ATOM
    if not np.count_nonzero(ascending[fewest - 1 :] == ascending[: 1 - fewest]):
        return ""
    values, place, counts = np.unique(sample.y[::step], return_inverse=True, return_counts=True)
    share = np.bincount(place, sample.mass[::step]) / sample.mass[::step].sum()
    is_smeared = (counts >= fewest) & (support.low < values) & (values < support.high)
    is_smeared &= ~np.isin(values, support.atoms)
    commonest = np.argmax(share * is_smeared)
    if not is_smeared[commonest] or share[commonest] < tuning.LARGE_SHARE:
        return ""
    return (
        f"y is {values[commonest]:g} in {share[commonest]:.0%} of the data, and the automatic h0 "
        'spreads that over both sides; pass detrend="auto" with one regressor, discrete=True for '
        "whole numbers, support= if that value is a bound, or h0=0 with no trend."
    )


def describe_few_rows(sample: Sample) -> str:
    """Say if there are too few rows for ``detrend="auto"``; there are no words if not."""
    if len(sample.y) >= tuning.FEWEST_ROWS:
        return ""
    return (
        f'detrend="auto" needs {tuning.FEWEST_ROWS} rows to know a spread, and x has '
        f"{len(sample.y)}, so this is the estimate without a trend, and may be far too narrow; "
        "pool these rows with others, such as by a column of labels."
    )


def describe_few_others(frame: Frame) -> str:
    """Likewise say if too few rows are on no atom. Whole numbers have the spread of rounding."""
    others = np.count_nonzero(np.isfinite(frame.residuals))
    if not frame.chances or frame.sample.support.is_discrete or not 0 < others < tuning.FEWEST_ROWS:
        return ""
    return (
        f"Only {others} of y's values are off its bounds and its commonest values, too few to know "
        "their spread, so they get no trend and may be far too narrow; pool these rows with others."
    )


def doubt_errors(sample: Sample, errors: Floats, is_least: bool) -> str:
    """Do as `describe_dependence` does, from each row's error; NaN marks one that had no say."""
    if (has_no_say := np.isnan(errors)).any() and sample.group is None:
        rows = np.flatnonzero(~has_no_say)
        sample, errors = sample.pick(rows), errors[rows]
    return describe_dependence(sample, errors.take, is_least) if len(errors) else ""


def _neighbours(sample: Sample) -> Iterator[Ints]:
    """Yield pairs of observations as two rows: neighbours in x, and in the caller's order."""
    count = _NEIGHBOURS if sample.is_line else _NEIGHBOURS_WITH_SEVERAL
    step = len(sample.y) // count + 1
    first = np.arange(0, len(sample.y) - 1, step)
    if sample.is_line:
        apart = first[sample.x[0, first] < sample.x[0, first + 1]]
        yield np.array([apart, apart + 1])
    by_row = np.full(sample.rows, -1)
    by_row[sample.row] = np.arange(len(sample.y))
    in_order = by_row[by_row >= 0]
    pairs = in_order[[first, first + 1]]
    before, after = sample.y[pairs]
    rises, falls = np.count_nonzero(after > before), np.count_nonzero(after < before)
    if max(rises, falls) < _SORTED * (rises + falls):
        yield pairs


def _describe_groups(group: Ints, mass: Floats) -> str:
    share = np.bincount(group, mass).max() / mass.sum()
    if share <= _MOST_IN_A_GROUP:
        return ""
    return (
        f"One group holds {share:.0%} of the data, and is predicted from the rest alone, so the "
        "estimate may be far off; pass groups= that are of more equal size."
    )


def describe_dependence(sample: Sample, residuals: Residuals, is_least: bool) -> str:
    """Say if rows seem to depend on one another unduly; there are no words if not."""
    if sample.group is not None:
        return _describe_groups(sample.group, sample.mass)
    is_large = len(sample.y) >= _ENOUGH_ROWS
    if is_least and is_large and np.count_nonzero(np.diff(sample.x[0])) >= _ENOUGH_LEVELS:
        sign = "Cross-validation ran to its narrowest window"
    elif any(
        pairs.size
        and in_arena(are_correlated, new_arena(0), *residuals(pairs.ravel()).reshape(2, -1))
        for pairs in _neighbours(sample)
    ):
        sign = "The residuals of neighbouring rows are correlated"
    else:
        return ""
    return (
        f"{sign}, as happens when rows are not independent, and the estimate and its intervals are "
        "then too narrow; pass groups= with each row's subject, or its stretch of time."
    )
