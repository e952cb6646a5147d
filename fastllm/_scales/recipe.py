"""How ``detrend="auto"`` fits a location and a spread.

Each is an average of many local fits, weighted by how well they predict rows that they leave out.
No one fit is chosen, so the result never jumps. The location is fitted first, and the spread from
its residuals. Then both are fitted again: rows now count by their spread, and far ones are pulled
in. The constants were set on real tasks; ``docs/trends.md`` says which.
"""

from typing import NamedTuple

import numpy as np

from .._engine.fences import fences
from .._kernels.codes import TINY
from .._types import Floats
from .bins import Bins, evaluate, level_spline
from .summaries import Subset, median, spread
from .windows import Axes, Windows

_ROUNDS = 2
#: The degrees of the location's fits, and the fewest rows in a window; likewise for the spread.
_LOCATION_DEGREES, _FEWEST_FOR_LOCATION = (1, 2), 4
_SPREAD_DEGREES, _FEWEST_FOR_SPREAD = (0, 1), 24
#: A location from fewer rows than this is a last resort, so its log likelihood loses this much.
_FEW_ROWS, _FEW_ROWS_PENALTY = 11, 8.0
#: A fit's weight is its leave-one-out likelihood to this power. With 1, weights follow the noise.
_TEMPERING = 0.5
#: A squared error counts in full up to this times the mean one, and as its root beyond.
_LARGE_ERROR = 9.0
#: A response is pulled in to this many spreads from the location; a residual's size, to this many.
PULLED_IN, LARGEST_SIZE = 3.0, 6.0
#: A spread is at least this share of the mean one, and at least this share of y's own.
_LEAST_SHARE, _LEAST_SPREAD = 0.03, 1e-9
#: The spread's fits start from a local mean over this share of the rows, or over so many.
_PILOT_SHARE, _PILOT_ROWS = 0.12, 10
#: Leaving a row out, or resampling, changes the logarithm of a spread by at most this.
GREATEST_CHANGE = 3.0
#: A row's own weight is taken to be at most this in a score, and this in its residual.
_MOST_OWN_IN_SCORE, _MOST_OWN = 0.98, 0.8
#: A response is absurd this many times the central 80% of y beyond that range.
_ABSURD = 1000.0
#: The rows that y's centre, unit and absurd values are judged from.
_TYPICAL_ROWS = 5000
#: Mean squares under this are rounding, so that perfect fits tie.
_PERFECT = 1e-24


class Curves(NamedTuple):
    """A trend's values at the nodes."""

    location: Floats
    spread: Floats  #: the mean absolute residual
    own: Floats  #: the weight of each node in its own location, ...
    own_in_spread: Floats  #: ... and in its own spread


class Maps(NamedTuple):
    """The matrices that turn values at the nodes into a location, and into a spread's logarithm."""

    location: Floats
    spread: Floats


def left_out(residuals: Floats, own: Floats) -> Floats:
    """Turn residuals into those from the fit without the row, which had the weight ``own``."""
    return residuals / (1 - np.clip(own, 0.0, _MOST_OWN))


def spread_change(sizes: Floats, own: Floats) -> Floats:
    """Give the logarithm by which a row raised its spread, from its residual's standard size."""
    own = np.clip(own, 0.0, _MOST_OWN)
    change = own / (1 - own) * (np.minimum(sizes, LARGEST_SIZE) - 1)
    return np.clip(change, -GREATEST_CHANGE, GREATEST_CHANGE)


def _tame(y: Floats, mass: Floats, typical: Floats) -> Floats:
    """Pull in wild responses, even if they are too many for the usual fences."""
    ordered = np.sort(typical)
    low, high = ordered[[len(ordered) // 10, -1 - len(ordered) // 10]].tolist()
    reach = _ABSURD * (high - low) if high > low else np.inf
    is_sane = (y >= low - reach) & (y <= high + reach)
    if not is_sane.all() and mass[is_sane].sum() > mass[~is_sane].sum():
        y = np.clip(y, y[is_sane].min(), y[is_sane].max())
    return np.clip(y, *fences(y, mass))


def _weigh(log_likelihood: Floats) -> Floats:
    weight = np.exp(_TEMPERING * (log_likelihood - log_likelihood.max()))
    return np.asarray(weight / weight.sum())


def _average(weight: Floats, rows: Floats) -> Floats:
    return np.asarray(np.einsum("k,kn->n", weight, rows))  # which starts no threads, as BLAS would


class Recipe:
    """The fit to some rows with an ascending x."""

    def __init__(self, x: Floats, y: Floats, mass: Floats) -> None:
        self.bins = Bins(x, mass)
        self.axes = Axes(self.bins)
        self._for_location = Windows(self.axes, _FEWEST_FOR_LOCATION, _LOCATION_DEGREES)
        self._for_spread = Windows(self.axes, _FEWEST_FOR_SPREAD, _SPREAD_DEGREES)

        rows, weight = Subset(np.arange(len(y)), mass).thinned(_TYPICAL_ROWS)
        tame = _tame(y, mass, y[rows])
        centre = median(tame[rows], weight)
        unit = max(spread(tame[rows], weight), _LEAST_SPREAD * float(np.ptp(tame))) or 1.0
        curves = self._fit(x, (tame - centre) / unit)
        self.curves = curves._replace(
            location=centre + unit * curves.location, spread=np.maximum(unit * curves.spread, TINY)
        )

    def _fit(self, x: Floats, y: Floats) -> Curves:
        """Fit responses that are centred, and in a unit in which their squares are finite."""
        bins = self.bins
        size = np.ones(len(bins.nodes))
        at_rows = np.zeros(len(y))
        pulled = y
        limit: Floats | float = np.inf
        for _ in range(_ROUNDS):
            location, own = self._fit_location(pulled, bins.variance(pulled - at_rows), size)
            at_rows = evaluate(level_spline(bins.nodes, location), x)
            sizes = np.abs(left_out(y - at_rows, bins.at_rows(own) * bins.row_share))
            size, own_in_spread = self._fit_spread(np.minimum(sizes, LARGEST_SIZE * limit))
            limit = bins.at_rows(size)
            pulled = np.clip(y, at_rows - PULLED_IN * limit, at_rows + PULLED_IN * limit)
        return Curves(location, size, own, own_in_spread)

    def _fit_location(self, y: Floats, noise: Floats, size: Floats) -> tuple[Floats, Floats]:
        """Average the fits by a normal likelihood. ``noise`` is y's variance within each bin."""
        bins = self.bins
        means = bins.mean(y)
        self._precision = bins.share * (size.min() / size) ** 2
        values, own = self._for_location.fit(self._precision, means)
        values = np.clip(values, means.min() - np.ptp(means), means.max() + np.ptp(means))

        kept = 1 - np.minimum(own * bins.squares, _MOST_OWN_IN_SCORE)
        errors = (noise + (means - values) ** 2 + _PERFECT) / (kept * size) ** 2
        large = _LARGE_ERROR * _average(bins.share, errors.T).min()
        errors = np.where(errors > large, 2 * np.sqrt(errors * large) - large, errors)
        log_likelihood = -bins.size / 2 * np.log(_average(bins.share, errors.T))
        has_few_rows = self._for_location.shares * bins.size < _FEW_ROWS
        self._location_blend = _weigh(log_likelihood - _FEW_ROWS_PENALTY * has_few_rows)
        return _average(self._location_blend, values), _average(self._location_blend, own)

    def _fit_spread(self, sizes: Floats) -> tuple[Floats, Floats]:
        """Average fits to the logarithm of the residuals' mean size, by a Laplace likelihood.

        Each is one step of Fisher's scoring from a pilot.
        """
        bins = self.bins
        means = bins.mean(sizes)
        least = max(_LEAST_SHARE * float(np.sum(bins.share * means)), _LEAST_SPREAD)
        pilot_share = max(_PILOT_SHARE, _PILOT_ROWS / bins.size)
        pilot = np.maximum(self.axes.local_mean(means, pilot_share), least)
        logarithms, own = self._for_spread.fit(bins.share, np.log(pilot) + means / pilot - 1)
        logarithms = np.clip(logarithms, np.log(least), np.log(means.max() + least))

        of_a_row = np.minimum(own * bins.squares, _MOST_OWN)
        without = logarithms - spread_change(means * np.exp(-logarithms), of_a_row)
        scatter = of_a_row / (1 - of_a_row) * bins.variance(sizes) / pilot**2
        losses = without + means * np.exp(-without) + scatter
        self._spread_blend = _weigh(-bins.size * _average(bins.share, losses.T))
        return np.exp(_average(self._spread_blend, logarithms)), _average(self._spread_blend, own)

    @property
    def typical_share(self) -> float:
        """The share of the rows in the location's windows, on average."""
        return float(np.exp(np.sum(self._location_blend * np.log(self._for_location.shares))))

    def maps(self, narrowing: float = 1.0) -> Maps:
        """Give the last round's averages as matrices, with each window narrowed."""
        return Maps(
            self._for_location.matrix(self._precision, self._location_blend, narrowing),
            self._for_spread.matrix(self.bins.share, self._spread_blend, narrowing),
        )
