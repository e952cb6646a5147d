"""A location and a spread: each an average of local fits, weighted by leave-one-out likelihoods."""

from typing import NamedTuple

import numpy as np

from fastllm._kernels.fitting import tuning

from .summaries import fences, quantile, spread, thin
from .windows import Windows, pilot

# A stored model's intervals rest on these, so they are written out and must never change.
PULLED_IN, LARGEST_SIZE, GREATEST_CHANGE, MOST_OWN = 3.0, 6.0, 3.0, 0.8
#: Mean squares under this are rounding.
_PERFECT = 1e-24


class Curves(NamedTuple):
    """Values at the nodes."""

    location: np.ndarray
    spread: np.ndarray
    own: np.ndarray  #: each node's weight in its own location, ...
    own_in_spread: np.ndarray  #: ... and in its own spread
    without_fold: dict  #: the location without each fold


def left_out(residuals, own):
    """Residuals from the fit without the row, which had the weight ``own``."""
    return residuals / (1 - np.clip(own, 0, MOST_OWN))


def spread_change(sizes, own):
    """The logarithm by which a row raised its spread, from its residual's standard size."""
    change = np.clip(own, 0, MOST_OWN) * left_out(np.minimum(sizes, LARGEST_SIZE) - 1, own)
    return np.clip(change, -GREATEST_CHANGE, GREATEST_CHANGE)


def _tame(y, mass, typical):
    """Pull in wild responses, even if they are too many for the usual fences."""
    low, high = np.sort(typical)[[len(typical) // 10, -1 - len(typical) // 10]]
    reach = tuning.ABSURD * (high - low) or np.inf
    is_sane = (y >= low - reach) & (y <= high + reach)
    if mass[is_sane].sum() > mass[~is_sane].sum():
        y = np.clip(y, y[is_sane].min(), y[is_sane].max())
    return np.clip(y, *fences(y, mass))


class Trend:
    """The fit to the rows in some bins. No spread is under ``least``."""

    def __init__(self, bins, least, is_flat=False):
        self.bins, self.least = bins, least
        self.for_location = Windows(bins, tuning.FEWEST_FOR_LOCATION, (1, 2))
        self.for_spread = Windows(bins, tuning.FEWEST_FOR_SPREAD, (0, 1))
        if is_flat:
            self.for_location, self.for_spread = (Windows(bins, np.inf, (0,)) for _ in range(2))
        self._fit()

    def widen(self, factor):
        self.for_location.widen(factor)
        self.for_spread.widen(factor)
        self._fit()

    def _fit(self):
        bins, rows = self.bins, self.bins.rows
        some, weight = thin(rows.mass, 5000)
        y = _tame(rows.y, rows.mass, rows.y[some])
        centre = quantile(y[some], weight, 0.5)
        unit = max(spread(y[some], weight), 1e-9 * np.ptp(y), self.least) or 1.0
        pulled = y = (y - centre) / unit
        size, fitted, limit = np.ones(len(bins.x)), 0, np.inf
        for _ in range(tuning.TREND_ROUNDS):
            location, own, without = self._fit_location(pulled, pulled - fitted, size)
            fitted = bins.level(location, rows.x)
            residuals = left_out(y - fitted, own[bins.bin] * bins.row_share)
            for fold, values in without.items():
                residuals = np.where(rows.fold == fold, y - bins.level(values, rows.x), residuals)
            sizes = np.minimum(np.abs(residuals), LARGEST_SIZE * limit)
            size, own_in_spread, rough = self._fit_spread(sizes, self.least / unit)
            limit = size[bins.bin]
            pulled = np.clip(y, fitted - PULLED_IN * limit, fitted + PULLED_IN * limit)

        without = {fold: centre + unit * values for fold, values in without.items()}
        self.curves = Curves(centre + unit * location, unit * size, own, own_in_spread, without)
        self.log_likelihood -= bins.evidence * np.log(unit)
        sizes = np.minimum(np.abs(residuals) / limit, LARGEST_SIZE)
        variance = np.average(sizes**2, weights=rows.mass) + _PERFECT
        log_spread = bins.share @ np.log(unit * size) + np.log(variance) / 2
        self.normal_log_likelihood = -bins.evidence * log_spread
        signed = np.clip(residuals / rough[bins.bin], -PULLED_IN, PULLED_IN)
        self.misfits = [each / (each.std() or 1) for each in (signed, np.abs(signed))]

    def _hold_out(self, windows, weight, values):
        """Yield each fold, its share and mean in each bin, and all the fits without it."""
        bins = self.bins
        for fold in bins.rows.folds:
            is_in = bins.rows.fold == fold
            inside, outside = bins.mean(is_in), bins.mean(~is_in)
            mean = bins.mean(values * is_in) / np.maximum(inside, 1e-300)
            others = bins.mean(values * ~is_in) / np.maximum(outside, 1e-300)
            yield fold, inside, mean, windows.fit(weight * outside, others)[0]

    def _fit_location(self, y, residuals, size):
        """Average the fits by a normal likelihood."""
        bins, windows = self.bins, self.for_location
        means = bins.mean(y)
        limits = means.min() - np.ptp(means), means.max() + np.ptp(means)
        self.precision = bins.share * (size.min() / size) ** 2
        fits, own = windows.fit(self.precision, means)
        fits = np.clip(fits, *limits)

        errors, without = bins.variance(residuals) + _PERFECT, {}
        for fold, share, mean, others in self._hold_out(windows, self.precision, y):
            without[fold] = np.clip(others, *limits)
            errors = errors + share * ((mean - without[fold]) ** 2 - (mean - means) ** 2)
        if not without:
            errors = (errors + (means - fits) ** 2) / np.maximum(1 - own * bins.squares, 0.02) ** 2
        errors = np.maximum(errors, _PERFECT) / size**2
        large = tuning.LARGE_ERROR * np.min(errors @ bins.share)
        errors = np.where(errors > large, 2 * np.sqrt(errors * large) - large, errors)

        penalty = tuning.FEW_ROWS_PENALTY * (windows.shares * bins.evidence < tuning.FEW_ROWS)
        blend = windows.weigh(-bins.evidence / 2 * np.log(errors @ bins.share) - penalty)
        return blend @ fits, blend @ own, {fold: blend @ each for fold, each in without.items()}

    def _fit_spread(self, sizes, least):
        """Average steps of scoring for the logarithm of the mean size, by a Laplace likelihood."""
        bins, windows = self.bins, self.for_spread
        means = bins.mean(sizes)
        least = max(tuning.LEAST_SHARE * bins.share @ means, 1e-9, least)
        limits = np.log(least), np.log(means.max() + least)
        rough = np.maximum(pilot(bins, means), least)
        start = np.log(rough) - 1
        steps = start[bins.bin] + sizes / rough[bins.bin]
        fits, own = windows.fit(bins.share, bins.mean(steps))
        fits = np.clip(fits, *limits)

        losses = 0
        for _, share, mean, others in self._hold_out(windows, bins.share, steps):
            without = np.clip(others, *limits)
            losses += share * (without + (mean - start) * rough * np.exp(-without))
        if not len(bins.rows.folds):
            of_a_row = np.minimum(own * bins.squares, MOST_OWN)
            without = fits - spread_change(means * np.exp(-fits), of_a_row)
            scatter = of_a_row / (1 - of_a_row) * bins.variance(sizes) / rough**2
            losses = without + means * np.exp(-without) + scatter
        log_likelihood = -bins.evidence * losses @ bins.share
        blend = windows.weigh(log_likelihood)
        self.log_likelihood = blend @ log_likelihood
        return np.exp(blend @ fits), blend @ own, rough
