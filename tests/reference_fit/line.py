"""All the choices for one regressor, in order: support, curves, bandwidths and tails."""

import numpy as np

from fastllm._input.reading import read_sample
from fastllm._kernels.fitting import tuning
from fastllm._kernels.fitting.bandwidths import _GLOBAL, _WILD, NEAR_ENDS
from fastllm._kernels.fitting.smoothing import H0_FACTOR, PILOT_PLACE, STANDARD_H0_FACTOR

from .cells import Scoring
from .recipe import Recipe
from .rows import Rows, from_start
from .search import best_of, list_candidates, search
from .smoothing import greatest_h0, normal_reference, plug_in
from .summaries import quantile, spread
from .support import has_heap, warped, with_atoms, with_far_bend, with_likeliest_bend
from .tails import fit_tails, from_thresholds


def _with_bounds_near(rows):
    """Put infinite responses just beyond the others, where a loss can weigh them with those."""
    inside = rows.in_order()
    low, high = quantile(inside.y, inside.mass, NEAR_ENDS)
    margin = spread(inside.y, inside.mass) or 1
    return rows.but(y=np.nan_to_num(rows.y, neginf=low - margin, posinf=high + margin))


class Fit:
    """Takes the arguments of `fastllm.fit`. Rows are in the order that a model has them."""

    def __init__(
        self,
        x,
        y,
        *,
        method=None,
        kernel="gaussian",
        bandwidth=None,
        h0="auto",
        detrend=None,
        smoothness=1,
        tails=None,
        loss="mse",
        **of_the_data,
    ):
        sample = read_sample(x, y, **of_the_data)
        self.rows = rows = Rows.of(sample)
        self.support, self.start, self.recipe = sample.support, sample.first_column.start, None
        if detrend == "auto" and len(rows) >= tuning.FEWEST_ROWS:
            self.support = with_likeliest_bend(rows, with_atoms(rows, self.support))
            self.recipe = Recipe(rows, self.support)
            places = from_start(self.recipe.rank(rows.x), 0, rows.period)
            self.standard = rows.but(x=places, y=self.recipe.standard())
        else:
            self.support = with_far_bend(rows, self.support) if tails else self.support
            self.standard = rows.but(y=warped(self.support, rows.y))
        self.method, self.kernel = method or ("lc" if self.recipe else "llm"), kernel
        self._factor = STANDARD_H0_FACTOR if self.recipe else H0_FACTOR

        self.bandwidth = bandwidth or self._search("crps" if self.recipe else loss, h0)
        if self.recipe and smoothness != 1:
            self.recipe.widen(smoothness)
            self.standard = self.standard.but(y=self.recipe.standard())
            wider = min(smoothness * self.bandwidth, self._global_bandwidth())
            self.bandwidth = bandwidth or max(wider, self.bandwidth)
        self.h0 = self._follow(h0) if isinstance(h0, str) else h0
        if tails is None:
            tails = self.recipe and self.h0 > 0 and self.method != "ll"
        self.tails = tuple(self._fit_tails()) if tails else (None, None)

    def _global_bandwidth(self):
        places = self.standard.x
        if self.recipe and (period := self.rows.period):  # from the caller's origin
            places = (places - self.recipe.rank([-self.start])) % period
        return min(_GLOBAL * np.ptp(places) or 1.0, self.rows.period or np.inf)

    def _to_choose_by(self):
        y, wild = self.standard.y, _WILD if self.recipe else np.inf
        return self.standard.but(y=np.where(np.isinf(y), y, np.clip(y, -wild, wild)))

    def _search(self, loss, h0):
        rows = self._to_choose_by()
        if not self.support.atoms:
            rows = _with_bounds_near(rows)
        elif np.isfinite(rows.y).sum() < tuning.FEWEST_ROWS:
            return self._global_bandwidth()
        scoring = Scoring(rows.with_a_say(), self.method, self.kernel)
        narrow, usual = list_candidates(scoring.rows, self.kernel == "gaussian", bool(self.recipe))
        if h0 == "auto":
            scoring.h0 = plug_in(scoring, usual[int(PILOT_PLACE * len(usual))], self._factor)
        elif h0 != "paper":
            scoring.h0 = normal_reference(scoring.rows) if h0 == "normal_reference" else h0
        self.candidates, score = search(scoring, np.r_[narrow, usual], loss, bool(self.recipe))
        self.score = score * scoring.unit ** (2 if loss == "mse" else 1)
        return self.candidates[best_of(score)]

    def _follow(self, rule):
        rows, support, recipe = self._to_choose_by(), self.support, self.recipe
        if rule == "paper":
            return (self.bandwidth / np.ptp(rows.x)) ** 2
        if support.atoms and np.isinf(rows.y).all():
            return 1.0
        if rule == "normal_reference":
            return normal_reference(rows.in_order())
        if not recipe and has_heap(self.rows, support):
            return 0.0
        rows = rows.with_a_say()
        h0 = plug_in(Scoring(rows, self.method, self.kernel), self.bandwidth, self._factor)
        if not support.is_one_sided:
            return h0
        own = self.rows.take(rows.source)
        spreads = recipe.bins.level(recipe.curves.spread, own.x) if recipe else 1
        return min(h0, greatest_h0(support, own.y, rows.mass, spreads))

    def _fit_tails(self):
        if self.recipe:  # which has brought all thresholds to about one place
            rows = self.standard.with_a_say()
            apart = [rows.y] * 3
        else:
            rows = self.standard
            apart = from_thresholds(rows, self.bandwidth, self.h0, self.method, self.kernel)
        return fit_tails(self.rows, self.support, apart, rows.mass, self.h0)
