"""Each tail: the average of Pareto laws over their posterior, bent to meet the body."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_softmax, logsumexp, ndtr, rel_entr

from fastllm._kernels.fitting import pareto as c
from fastllm._kernels.fitting import tuning
from fastllm._kernels.fitting.tails import _FADING, _MOST_BENT, _REACH
from fastllm._kernels.frames.tail import HEAVIEST
from tests import reference

from .summaries import effective_size, quantile
from .support import distance_from_bound


class Tail(NamedTuple):
    share: float
    excess: np.ndarray
    scale: np.ndarray
    draws: np.ndarray


def share_of_a_tail(size):
    return min(tuning.TAIL_PER_ROOT / np.sqrt(size), tuning.LARGEST_TAIL)


class Posterior:
    """A grid of laws, weighed by distinct descending excesses. Its unit is their mean."""

    def __init__(self, values, counts, heaviest):
        self.unit, count = np.average(values, weights=counts), counts.sum()
        values, reached = values / self.unit, np.cumsum(counts)
        coarseness = 1 if count >= c._FEW_ROWS else 2
        step, scales = c._SHAPE_STEP * coarseness, c._SCALES // coarseness
        shapes = step * np.arange(round(tuning.LIGHTEST / step), round(heaviest / step) + 1)
        around = ((2 * np.arange(scales) + 1) / scales - 1) * c._SCALE_REACH / np.sqrt(count)
        rough = np.interp(count / np.e, reached, values)
        self.shape = shapes.repeat(scales)
        self.scale = rough * np.exp(around - shapes[:, None] / 2).ravel()

        first = np.unique((np.geomspace(1, len(values) + 1, c._BINS + 1) + 1e-9).astype(int)) - 1
        first = first[:-1]
        rows = np.add.reduceat(counts, first)
        hazards = self._hazards(np.add.reduceat(counts * values, first) / rows)
        loss = (count + 1) * np.log(self.scale) + (1 + self.shape) * (rows @ hazards)
        self.log_weight = log_softmax(-loss)

        # Berk and Jones's statistic: the worst binomial loss of the count beyond a value.
        chance = np.exp(logsumexp(self.log_weight - self._hazards(values[first]), axis=1))
        seen = np.minimum(np.array([reached, reached - counts])[:, first] / count, 1)
        self.misfit = count * np.max(rel_entr(seen, chance) + rel_entr(1 - seen, 1 - chance))

    def _hazards(self, excesses):
        z = excesses[:, None] / self.scale
        with np.errstate(divide="ignore", invalid="ignore"):
            hazards = np.where(self.shape, np.log1p(self.shape * z) / self.shape, z)
        return np.where(self.shape * z > -1, hazards, np.inf)

    def tail(self, share):
        """The average's scale at each knot, and laws that are drawn evenly."""
        weight = np.exp(log_softmax(self.log_weight - self._hazards(c._KNOTS), axis=1))
        scales = np.maximum(self.scale + self.shape * c._KNOTS[:, None], 1e-300)
        levels = (np.arange(c._DRAWS) + 0.5) / c._DRAWS
        drawn = np.searchsorted(np.cumsum(np.exp(self.log_weight)), levels)
        draws = np.c_[self.unit * self.scale, self.shape][drawn]
        return Tail(share, self.unit * c._KNOTS, self.unit / np.sum(weight / scales, axis=1), draws)


def _beyond(values, counts, rows):
    """The distinct excesses of up to so many of the greatest values, and the rows at each."""
    order = np.argsort(values, kind="stable")[::-1]
    taken = np.sum(np.cumsum(counts[order]) < np.floor(rows + 1e-9) + 0.5)
    excesses = values - values[order[min(taken, len(values) - 1)]]
    distinct, place = np.unique(-excesses[excesses > 0], return_inverse=True)
    return -distinct, np.bincount(place, counts[excesses > 0])


def fit_tail(values, counts, sharp):
    """The upper tail. If no Pareto law fits, the threshold moves out, and at last past all rows."""
    size, fewest = counts.sum(), tuning.FEWEST_IN_A_TAIL
    rows = share_of_a_tail(size) * size
    excesses, taken = _beyond(values, counts, max(rows, 1))
    if not len(excesses):
        return None
    mean = np.average(excesses, weights=taken)
    heaviest = 0 if mean < sharp else HEAVIEST
    while taken.sum() >= fewest - 1e-9:
        posterior = Posterior(excesses, taken, heaviest)
        if posterior.misfit <= tuning.MISFIT:
            return posterior.tail(min((taken.sum() + 1) / (size + 1), tuning.LARGEST_TAIL))
        rows /= 2
        excesses, taken = _beyond(values, counts, rows)
    exponential = -mean * np.log((np.arange(fewest) + 0.5) / fewest)
    return Posterior(exponential, np.ones(fewest), heaviest).tail(c._BEYOND_ALL / (size + 1))


def meet_the_body(tail, values, weight, h0):
    """Bend a tail's start so that its density meets that of the smoothed values."""

    def smoothed(at):
        z = (values - at) / h0
        beyond = np.average(ndtr(z), weights=weight)
        density = np.average(np.exp(-0.5 * z**2), weights=weight) / (np.sqrt(2 * np.pi) * h0)
        return beyond, beyond / density if np.abs(z).min() <= _REACH else np.inf

    at = quantile(values, weight, 1 - tail.share)
    beyond, scale = smoothed(at)
    if scale < np.inf:  # a step of Newton's, to the smoothed threshold
        step = scale * np.log(beyond / tail.share)
        _, scale = smoothed(at + np.clip(step, -_REACH * h0, _REACH * h0))
    ratio = np.clip(tail.scale[0] / scale, 1 / _MOST_BENT, _MOST_BENT)
    along = tail.excess / (_FADING * tail.scale[0])
    return tail._replace(scale=tail.scale / (1 + (ratio - 1) * (1 - along) * np.exp(-along)))


def from_thresholds(rows, bandwidth, h0, method, kernel):
    """Each row less three quantiles of the estimate without it; NaN if either is on a bound.

    It knows neither periods nor ``h0 = 0``.
    """
    share, inside = share_of_a_tail(effective_size(rows.mass)), rows.y[np.isfinite(rows.y)]
    ends = inside.min() - 9 * h0, inside.max() + 9 * h0
    apart = np.full((3, len(rows)), np.nan)
    for i in np.flatnonzero(np.isfinite(rows.y)):
        rest = rows.take(np.arange(len(rows)) != i)
        law = reference.estimate(
            rest.x, rest.y, rows.x[i], bandwidth, h0, method, kernel, mass=rest.mass
        )
        for j, level in enumerate((share, 0.5, 1 - share)):
            if law.cdf(ends[0]) < level < law.cdf(ends[1]):
                apart[j, i] = rows.y[i] - brentq(lambda y, f=law.cdf, p=level: f(y) - p, *ends)
    return apart


def _is_light(rows, support, bound):
    """Tell a side that must not be heavy: y has few values, or a logarithm holds it off a bound."""
    if support.is_discrete and len(np.unique(rows.y)) < tuning.FEWEST_VALUES:
        return True
    distance = distance_from_bound(support, quantile(rows.y, rows.mass, 0.5))
    return np.isfinite(bound) and distance <= (support.bend or np.inf)


def fit_tails(rows, support, apart, weight, h0):
    """Yield each side's tail or None, for responses as `from_thresholds` measures them."""
    below, centred, above = apart
    counts = weight / weight.sum() * effective_size(weight)
    sharp = tuning.SHARP_EDGE * np.nansum(np.abs(centred) * weight) / weight.sum()
    for outward, bound in ((-below, support.low), (above, support.high)):
        tail = None
        if support.atoms or bound not in rows.y:  # or else the curve ends in an atom
            outward = np.nan_to_num(outward, nan=np.nanmin(outward))
            tail = fit_tail(outward, counts, np.inf if _is_light(rows, support, bound) else sharp)
        yield meet_the_body(tail, outward, counts, h0) if tail and h0 else tail
