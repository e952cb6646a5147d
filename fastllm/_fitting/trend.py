"""How ``detrend="auto"`` fits a location and a spread.

Each is an average of many local fits, weighted by how well they predict rows that they leave out.
No one fit is chosen, so a small change in the data makes a small change in the result. The location
is fitted first, and the spread from its residuals. Then both are fitted again: rows now count by
their spread, and far ones are pulled in.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._engine.summaries import Subset, fences, median, spread
from .._frames.nodes import evaluate
from .._frames.refitting import LARGEST_SIZE, MOST_OWN, PULLED_IN, Curves, left_out, spread_change
from .._frames.splines import Fit
from .._input.sample import Sample
from .._kernels.codes import TINY
from .._kernels.frames.warp import INTERIOR
from .._types import Floats
from . import tuning
from .bins import Bins
from .windows import Axes, Windows, combine

_LOCATION_DEGREES, _SPREAD_DEGREES = (1, 2), (0, 1)
#: A spread is at least this share of y's own, which is far above rounding.
_LEAST_SPREAD = 1e-9
#: A row's own weight is taken to be at most this in a score.
_MOST_OWN_IN_SCORE = 0.98
#: The rows that y's centre, unit and absurd values are judged from.
_TYPICAL_ROWS = 5000
#: A window that holds more rows than this is not narrow, even if it is among the narrowest.
_FEW_IN_A_WINDOW = 40
#: A target is judged to be far from the data by a window that holds at most this share of the
#: rows, since a trend that is straight among them need not stay so; but at least so many rows.
_JUDGING_SHARE, _JUDGING_ROWS = 0.05, 24
#: Mean squares under this are rounding, so that perfect fits tie.
_PERFECT = 1e-24


class _HeldOut(NamedTuple):
    """One fold's rows in each bin, and all the fits that were made without them."""

    share: Floats  #: of the bin's mass
    mean: Floats
    fits: Floats


class Candidates(NamedTuple):
    """The fits that a trend may average."""

    location: Windows
    spread: Windows

    @classmethod
    def of(cls, bins: Bins) -> "Candidates":
        """List the usual ones."""
        axes = Axes(bins)
        location = Windows(axes, tuning.FEWEST_FOR_LOCATION, _LOCATION_DEGREES)
        return cls(location, Windows(axes, tuning.FEWEST_FOR_SPREAD, _SPREAD_DEGREES))

    @classmethod
    def flat(cls, bins: Bins) -> "Candidates":
        """List those for too few rows to show a curve."""
        axes = Axes(bins)
        return cls(Windows(axes, math.inf, (0,)), Windows(axes, math.inf, (0,)))


def rows_for_trend(sample: Sample) -> Sample:
    """Take the rows of a warped sample that are on no atom. If there are none, take zeros."""
    inside = sample.interior() or replace(sample, y=np.zeros(len(sample.y)))
    return inside.without_copies().sample.without_negligible()


def tame(y: Floats, mass: Floats, typical: Floats) -> Floats:
    """Pull in wild responses, even if they are too many for the usual fences."""
    ordered = np.sort(typical)
    low, high = ordered[[len(ordered) // 10, -1 - len(ordered) // 10]].tolist()
    reach = tuning.ABSURD * (high - low) if high > low else np.inf
    is_sane = (y >= low - reach) & (y <= high + reach)
    if not is_sane.all() and mass[is_sane].sum() > mass[~is_sane].sum():
        y = np.clip(y, y[is_sane].min(), y[is_sane].max())
    return np.clip(y, *fences(y, mass))


class Trend:
    """The fit to some responses of the rows in some bins. No spread is under ``least``."""

    def __init__(self, candidates: Candidates, y: Floats, least: float = 0.0) -> None:
        self._for_location, self._for_spread = candidates
        self._axes = candidates.location.axes
        self.bins = self._axes.bins
        self._y, self._least = y, least

        mass = self.bins.rows.mass
        rows, weight = Subset(np.arange(len(y)), mass).thinned(_TYPICAL_ROWS)
        y = tame(y, mass, y[rows])
        centre = median(y[rows], weight)
        self._unit = max(spread(y[rows], weight), _LEAST_SPREAD * float(np.ptp(y)), least) or 1.0
        curves = self._fit((y - centre) / self._unit)
        self.curves = curves._replace(
            location=centre + self._unit * curves.location,
            spread=np.maximum(self._unit * curves.spread, TINY),
            without_fold={k: centre + self._unit * v for k, v in curves.without_fold.items()},
        )

    def widened(self, factor: float) -> "Trend":
        """Make the same averages under windows that are so many times as wide."""
        candidates = self._for_location.widened(factor), self._for_spread.widened(factor)
        return Trend(Candidates(*candidates), self._y, self._least)

    def _fit(self, y: Floats) -> Curves:
        """Fit responses that are centred, and in a unit in which their squares are finite."""
        bins = self.bins
        x = bins.nodes.for_caller(bins.rows.x[0])
        size = np.ones(len(bins.nodes.x))
        at_rows = np.zeros(len(y))
        pulled = y
        limit: Floats | float = np.inf
        for _ in range(tuning.TREND_ROUNDS):
            location, own, without = self._fit_location(
                pulled, bins.variance(pulled - at_rows), size
            )
            at_rows = evaluate(bins.nodes.level_spline(location), x)
            residuals = left_out(y - at_rows, bins.at_rows(own) * bins.row_share)
            for fold, values in zip(bins.rows.folds, without, strict=True):
                residuals[fold] = y[fold] - evaluate(bins.nodes.level_spline(values), x[fold])
            size, own_in_spread = self._fit_spread(
                np.minimum(np.abs(residuals), LARGEST_SIZE * limit)
            )
            limit = bins.at_rows(size)
            pulled = np.clip(y, at_rows - PULLED_IN * limit, at_rows + PULLED_IN * limit)
        self._residuals = residuals
        by_fold = dict(zip(bins.rows.fold_numbers, without, strict=True))
        return Curves(location, size, own, own_in_spread, by_fold)

    def _hold_out(self, windows: Windows, weight: Floats, values: Floats) -> Iterator[_HeldOut]:
        """Fit the rows' values without each fold in turn."""
        bins = self.bins
        for fold in bins.rows.folds:
            inside, outside = (bins.mean(rows.astype(np.float64)) for rows in (fold, ~fold))
            mean = bins.mean(values * fold) / np.maximum(inside, TINY)
            others = bins.mean(values * ~fold) / np.maximum(outside, TINY)
            yield _HeldOut(inside, mean, windows.fit(weight * outside, others).values)

    def _fit_location(
        self, y: Floats, noise: Floats, size: Floats
    ) -> tuple[Floats, Floats, list[Floats]]:
        """Average the fits by a normal likelihood. ``noise`` is y's variance within each bin.

        Give that average, each node's own weight in it, and the same average without each fold.
        """
        bins = self.bins
        windows = self._for_location
        means = bins.mean(y)
        limits = means.min() - np.ptp(means), means.max() + np.ptp(means)
        self._precision = bins.nodes.share * (size.min() / size) ** 2
        values, own = windows.fit(self._precision, means)
        values = np.clip(values, *limits)

        without = []
        errors = np.tile(noise + _PERFECT, (len(values), 1))
        for share, mean, fits in self._hold_out(windows, self._precision, y):
            without.append(np.clip(fits, *limits))
            errors += share * ((mean - without[-1]) ** 2 - (mean - means) ** 2)
        if not bins.rows.folds:
            kept = 1 - np.minimum(own * bins.nodes.squares, _MOST_OWN_IN_SCORE)
            errors = (errors + (means - values) ** 2) / kept**2
        errors = np.maximum(errors, _PERFECT) / size**2
        large = tuning.LARGE_ERROR * combine(bins.nodes.share, errors.T).min()
        errors = np.where(errors > large, 2 * np.sqrt(errors * large) - large, errors)

        log_likelihood = -bins.evidence / 2 * np.log(combine(bins.nodes.share, errors.T))
        has_few_rows = windows.shares * bins.evidence < tuning.FEW_ROWS
        blend = windows.weigh(log_likelihood - tuning.FEW_ROWS_PENALTY * has_few_rows)
        return combine(blend, values), combine(blend, own), [combine(blend, v) for v in without]

    def _fit_spread(self, sizes: Floats) -> tuple[Floats, Floats]:
        """Average fits to the logarithm of the residuals' mean size, by a Laplace likelihood.

        Each is one step of Fisher's scoring from a pilot.
        """
        bins = self.bins
        windows = self._for_spread
        means = bins.mean(sizes)
        typical = float(np.sum(bins.nodes.share * means))
        least = max(tuning.LEAST_SHARE * typical, _LEAST_SPREAD, self._least / self._unit)
        limits = np.log(least), np.log(means.max() + least)
        pilot = self._pilot = np.maximum(self._axes.pilot(means), least)
        start = np.log(pilot) - 1
        logarithms, own = windows.fit(bins.nodes.share, start + means / pilot)
        logarithms = np.clip(logarithms, *limits)

        if bins.rows.folds:
            losses = np.zeros(logarithms.shape)
            steps = bins.at_rows(start) + sizes / bins.at_rows(pilot)
            for share, mean, fits in self._hold_out(windows, bins.nodes.share, steps):
                without = np.clip(fits, *limits)
                losses += share * (without + (mean - start) * pilot * np.exp(-without))
        else:
            of_a_row = np.minimum(own * bins.nodes.squares, MOST_OWN)
            without = logarithms - spread_change(means * np.exp(-logarithms), of_a_row)
            scatter = of_a_row / (1 - of_a_row) * bins.variance(sizes) / pilot**2
            losses = without + means * np.exp(-without) + scatter
        log_likelihood = -bins.evidence * combine(bins.nodes.share, losses.T)
        blend = windows.weigh(log_likelihood)
        #: Of the rows, each left out in turn, up to a constant.
        self.log_likelihood = float(np.sum(blend * log_likelihood))
        self.log_likelihood -= bins.evidence * math.log(self._unit)
        return np.exp(combine(blend, logarithms)), combine(blend, own)

    @property
    def normal_log_likelihood(self) -> float:
        """That of the rows, each left out in turn, under a normal law; up to a constant."""
        bins = self.bins
        size = self.curves.spread
        sizes = np.minimum(np.abs(self._residuals) / bins.at_rows(size / self._unit), LARGEST_SIZE)
        variance = np.average(sizes**2, weights=bins.rows.mass) + _PERFECT
        return -bins.evidence * float(
            np.sum(bins.nodes.share * np.log(size)) + np.log(variance) / 2
        )

    @property
    def misfits(self) -> list[Floats]:
        """Each row's, in the location and in the spread, with a deviation of 1."""
        signed = np.clip(self._residuals / self.bins.at_rows(self._pilot), -PULLED_IN, PULLED_IN)
        return [each / (each.std() or 1.0) for each in (signed, np.abs(signed))]

    @property
    def is_narrowest(self) -> bool:
        """Whether the location's windows are the narrowest but one, or less, and hold few rows."""
        second = self._for_location.shares[:2].max()
        is_least = self._for_location.typical_share <= second
        return bool(is_least and second * self.bins.size <= _FEW_IN_A_WINDOW)

    @property
    def fit(self) -> Fit:
        """The last round's averages, as a frame holds them; with no limit on the residuals."""
        nodes = self.bins.nodes
        share = min(self._for_location.typical_share, _JUDGING_SHARE)
        widths = self._axes.width(max(share, _JUDGING_ROWS / self.bins.size))
        return Fit(
            nodes,
            self._for_location.average(self._precision),
            self._for_spread.average(nodes.share),
            nodes.level_spline(widths).values,
            furthest=INTERIOR,
            offset=0.0,
        )
