"""The frame of ``detrend="auto"``: its curves, its ranks and its standard responses."""

import numpy as np

from fastllm._kernels.fitting import tuning

from .bins import Bins
from .chances import Chances
from .jumps import with_jumps
from .summaries import middles, thin
from .support import least_spread, warped
from .trend import Trend, left_out, spread_change


class Recipe:
    """For the caller's rows, with a settled support."""

    def __init__(self, rows, support):
        self.rows, self.support = rows, support
        self.warped = rows.but(y=warped(support, rows.y))
        self.is_inside = np.isfinite(self.warped.y)
        rest, least = self.warped.with_a_say(), least_spread(rows, support)
        is_flat = self.is_inside.sum() < tuning.FEWEST_ROWS
        self.trend = with_jumps(lambda jumps: Trend(Bins(rest, jumps), least, is_flat))
        self.bins, self.chances = self.trend.bins, None
        if atoms := support.atoms:
            self.chances = with_jumps(lambda jumps: Chances(Bins(rows.with_a_say(), jumps), atoms))
        self._keep_within_the_data()

    def widen(self, factor):
        for fitted in filter(None, (self.trend, self.chances)):
            fitted.widen(factor)
        self._keep_within_the_data()

    def _keep_within_the_data(self):
        """Limit the trend so that no residual, moved to any x, lies far beyond the range of y."""
        curves, y, x = self.trend.curves, self.bins.rows.y, self.bins.x
        span = max(np.ptp(y), tuning.SPREADS_IN_THE_RANGE * self.trend.least) or curves.spread.max()
        margin, reach = tuning.BEYOND_THE_RANGE * span, tuning.BEYOND_THE_RANGE * np.ptp(x)
        self.curves = curves._replace(
            location=np.clip(curves.location, y.min() - margin, y.max() + margin),
            spread=np.minimum(curves.spread, span / tuning.SPREADS_IN_THE_RANGE),
        )
        self.furthest = span / self.curves.spread.max()
        beyond = np.array([x[0] - self.rows.x.min(), self.rows.x.max() - x[-1]])
        self.slopes = (beyond <= reach) | (not self.support.atoms)

    def rank(self, at):
        """Stretched to x's own range. Rows on atoms hardly count, and a jump leaves a gap."""
        counts = np.where(self.is_inside, 1, tuning.RANK_OF_AN_ATOM)
        bins, gap = Bins(self.rows.but(y=counts).in_order(), self.bins.jumps), tuning.RANK_OF_A_JUMP
        places = middles(bins.share * bins.mean(bins.rows.y)) + gap * bins.stretch
        places *= (bins.period or np.ptp(bins.x)) / (1 + gap * len(bins.jumps))
        return bins.level(places - places[0], at, bins.period)

    def location(self, values, at):
        return self.bins.sloping(values, at, self.slopes)

    def shares(self, mass):
        """The share of its nearest bin that each row would have with some mass."""
        whole = self.rows.mass[self.is_inside].sum() or self.rows.mass.sum()
        return mass / (whole * self.bins.share[self.bins.nearest(self.rows.x)])

    def standardize(self, curves, y, mass):
        """Each row's residual as if it were left out, for warped responses and some masses."""
        x, near, share = self.rows.x, self.bins.nearest(self.rows.x), self.shares(mass)
        residuals = left_out(y - self.location(curves.location, x), curves.own[near] * share)
        for fold, values in curves.without_fold.items():
            residuals = np.where(self.rows.fold == fold, y - self.location(values, x), residuals)
        residuals /= self.bins.level(curves.spread, x)
        residuals *= np.exp(spread_change(np.abs(residuals), curves.own_in_spread[near] * share))
        return np.where(np.isinf(y), y, np.clip(residuals, -self.furthest, self.furthest))

    def standard(self, curves=None):
        """The rows' own standard responses. Each is left out together with its copies."""
        inside, mass = self.warped.in_order(), self.rows.mass.copy()
        mass[inside.source] = inside.with_copies()[1]
        return self.standardize(curves or self.curves, self.warped.y, mass)

    def offset_for_the_mean(self, mean):
        """What to add to the standard responses, so that the fitted means average to y's own.

        ``mean`` gives the means off any atom at some of the rows, with an offset.
        """
        support, rows = self.support, self.bins.rows
        if not (support.is_one_sided and self.is_inside.any()):
            return 0.0
        side, bound = (1, support.low) if support.high == np.inf else (-1, support.high)
        furthest = -side * tuning.MOST_OFFSET / np.sqrt(self.bins.size)
        own = np.average(np.abs(self.rows.y[rows.source] - bound), weights=rows.mass)
        some, weight = thin(rows.mass, 64)
        fitted = [
            np.average(np.abs(mean(rows.source[some], offset) - bound), weights=weight)
            for offset in (furthest, 0.0)
        ]
        return np.interp(own * (1 + tuning.RAISING_LEFT), fitted, [furthest, 0])
