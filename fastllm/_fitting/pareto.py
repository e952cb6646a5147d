"""A tail from the outermost of some values: the average of Pareto laws, over their posterior.

One fitted law would often have an end, just beyond the rows. The average has none, and it widens
with what the rows leave unknown, so a level is exceeded about as often as it says.
"""

import math
from typing import NamedTuple

import numpy as np

from .._frames.tails import Tail
from .._kernels.codes import LIMIT, TINY
from .._kernels.frames.tail import HEAVIEST
from .._types import Floats, Ints
from . import tuning

#: The grid has shapes this far apart, and for each so many scales, ...
_SHAPE_STEP, _SCALES = 0.025, 15
#: ... whose logarithms reach this far to each side of a rough one, over the root of the count.
_SCALE_REACH = 5.0
#: The excesses are gathered into at most so many bins, which are finest at the far end.
_BINS = 32
#: The knots, in mean excesses. They reach nearly a million.
_KNOTS = 0.6 * (1.4 ** np.arange(43) - 1)
#: The Pareto laws that are kept for the bootstrap.
_DRAWS = 128
#: A mean excess must be over this, so that the least of its scales is a usable number.
_LEAST_EXCESS = 1e-290
#: A tail beyond all the rows has the share of this much of a row.
_BEYOND_ALL = 0.5


class _Excesses(NamedTuple):
    """The distinct excesses over a threshold, from the greatest down, with the rows at each."""

    values: Floats
    counts: Floats

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.counts))

    def starts(self) -> Ints:
        """Give the first of each bin."""
        return np.unique(np.geomspace(1, len(self.values) + 1, _BINS + 1)[:-1].astype(np.int64)) - 1


class _Posterior:
    """A grid of Pareto laws, weighed by some excesses. It works in units of their mean."""

    def __init__(self, excesses: _Excesses, heaviest: float) -> None:
        self.unit = excesses.mean
        self._values, self._counts = excesses.values / self.unit, excesses.counts
        self._starts = excesses.starts()
        count = self._counts.sum()

        steps = np.arange(round(tuning.LIGHTEST / _SHAPE_STEP), round(heaviest / _SHAPE_STEP) + 1)
        self.shape = np.repeat(steps * _SHAPE_STEP, _SCALES)
        at_hazard_one = np.interp(count / math.e, np.cumsum(self._counts), self._values)
        rough = max(at_hazard_one, TINY**0.25) * np.exp(-self.shape / 2)
        reach = _SCALE_REACH / math.sqrt(count)
        self.scale = rough * np.exp(np.tile(np.linspace(-reach, reach, _SCALES), len(steps)))

        in_bins = np.add.reduceat(self._counts, self._starts)
        means = np.add.reduceat(self._counts * self._values, self._starts) / in_bins
        _, log_density = self._each_at(means)
        log_weight = np.einsum("lb,b->l", log_density, in_bins)
        log_weight -= np.log(self.scale)  # a prior under which few rows keep their mean excess
        self.log_weight = log_weight - np.logaddexp.reduce(log_weight)

    def _each_at(self, excess: Floats) -> tuple[Floats, Floats]:
        """Give each law's log survival and log density at some excesses."""
        shape, scale = self.shape[:, None], self.scale[:, None]
        relative = excess / scale
        is_possible = shape * relative > -1
        growth = np.log1p(np.where(is_possible, shape * relative, 0.0))
        hazard = np.divide(growth, shape, out=relative, where=shape != 0)
        log_survival = np.where(is_possible, -hazard, -np.inf)
        return log_survival, log_survival - growth - np.log(scale)

    def _average_at(self, excess: Floats) -> tuple[Floats, Floats]:
        """Do as `_each_at` does, for the average."""
        from scipy.special import logsumexp  # slow to import

        survival, density = (
            logsumexp(self.log_weight[:, None] + v, 0) for v in self._each_at(excess)
        )
        return survival, density

    def misfit(self) -> float:
        """Give Berk and Jones's statistic: the worst binomial loss of the count beyond a value."""
        from scipy.special import rel_entr  # slow to import

        log_survival, _ = self._average_at(self._values[self._starts])
        count = self._counts.sum()
        expected = count * np.exp(np.minimum(log_survival, 0.0))
        reached = np.cumsum(self._counts)[self._starts]
        seen = np.minimum([reached, reached - self._counts[self._starts]], count)
        return float(np.max(rel_entr(seen, expected) + rel_entr(count - seen, count - expected)))

    def tail(self, share: float) -> Tail:
        """Follow the average's scale from knot to knot, and draw some of the laws evenly."""
        knots = _KNOTS[: np.searchsorted(_KNOTS, 1000 * (LIMIT / max(self.unit, 1.0)))]
        log_survival, log_density = self._average_at(knots)
        scale = self.unit * np.exp(log_survival - log_density)
        levels = (np.arange(_DRAWS) + 0.5) / _DRAWS
        drawn = np.searchsorted(np.cumsum(np.exp(self.log_weight)), levels)
        draws = np.column_stack([self.unit * self.scale[drawn], self.shape[drawn]])
        return Tail(share, self.unit * knots, scale, draws)


def share_of_a_tail(size: float) -> float:
    """Give the share of so many rows that a tail takes, if it fits them."""
    return min(tuning.TAIL_PER_ROOT / math.sqrt(size), tuning.LARGEST_TAIL)


def fit_tail(values: Floats, counts: Floats, sharp: float) -> Tail | None:
    """Fit the upper tail of values that count for so many rows each. A tie at the top leaves none.

    A mean excess under ``sharp`` shows an edge, and the shape is then not positive.
    If no Pareto law fits, as with a far cluster, the threshold moves out and leaves it in the body.
    """
    distinct, place = np.unique(-values, return_inverse=True)
    distinct, counts = -distinct, np.asarray(np.bincount(place, counts), np.float64)
    reached = np.cumsum(counts)
    size = reached[-1]

    def beyond(rows: float) -> _Excesses:
        count = min(int(np.searchsorted(reached, math.floor(rows) + 0.5)), len(distinct) - 1)
        return _Excesses(distinct[:count] - distinct[count], counts[:count])

    rows = share_of_a_tail(size) * size
    first = beyond(max(rows, 1.0))
    if len(first.values) == 0 or not first.mean > _LEAST_EXCESS:
        return None
    heaviest = 0.0 if first.mean < sharp else HEAVIEST
    while (excesses := beyond(rows)).counts.sum() >= tuning.FEWEST_IN_A_TAIL:
        posterior = _Posterior(excesses, heaviest)
        if posterior.misfit() <= tuning.MISFIT:
            return posterior.tail(
                min((excesses.counts.sum() + 1) / (size + 1), tuning.LARGEST_TAIL)
            )
        rows /= 2

    levels = (np.arange(tuning.FEWEST_IN_A_TAIL) + 0.5) / tuning.FEWEST_IN_A_TAIL
    exponential = _Excesses(-first.mean * np.log(levels), np.ones(len(levels)))
    return _Posterior(exponential, heaviest).tail(_BEYOND_ALL / (size + 1))
