"""Fitting a frame's tails to its standard responses, each measured from its own threshold."""

import math
from dataclasses import replace

import numpy as np

from .._engine import driver
from .._engine.pairs import Pairs
from .._engine.summaries import Subset, effective_size, median
from .._estimate.estimate import Estimate
from .._frames.tails import Tail, Tails
from .._frames.warping import distances, is_atom
from .._input.sample import Sample
from .._kernels.frame import Frame
from .._kernels.law.readouts import QUANTILE
from .._types import Floats, Ints
from . import tuning
from .pareto import fit_tail, share_of_a_tail

#: The most rows whose own thresholds are found; fewer where each costs more.
_ROWS, _ROWS_WITH_SEVERAL = 50_000, 4000
#: The body's density at a threshold is taken at so many targets, over this share of a tail's level.
_TYPICAL_TARGETS, _STEP = 15, 0.02
#: To meet it, a tail's density changes by at most this factor, which fades over so many scales.
_MOST_BENT, _FADING = 2.0, 0.7


def _pairs_at(estimate: Estimate, rows: Ints) -> Pairs:
    return Pairs.of(estimate.standard.x.T[rows], estimate.bandwidth, estimate.settings.h0)


def _quantiles(estimate: Estimate, pairs: Pairs, levels: Floats) -> Floats:
    """Find some quantiles of the standard responses."""
    out = np.empty((len(pairs), len(levels)))
    smoother = estimate.smoother.varied(frame=Frame())
    driver.run(smoother, QUANTILE, pairs, levels, out, threads=estimate.threads)
    return out


def _from_thresholds(estimate: Estimate) -> tuple[Floats, Floats]:
    """Measure some rows from their lower threshold, median and upper threshold; give weights."""
    standard = estimate.standard
    order = standard.canonical_order()
    most = _ROWS if standard.is_line else _ROWS_WITH_SEVERAL
    rows = Subset(order, standard.mass[order]).thinned(most)
    share = share_of_a_tail(effective_size(rows.weight))
    each_left_out = replace(_pairs_at(estimate, rows.rows), leave=rows.rows)
    quantiles = _quantiles(estimate, each_left_out, np.array([share, 0.5, 1 - share]))
    y = standard.y[rows.rows, None]
    is_apart = is_atom(standard.support, y) | is_atom(standard.support, quantiles)
    return np.where(is_apart, np.nan, y - quantiles).T, rows.weight


def _meeting_the_body(estimate: Estimate, tail: Tail, side: float) -> Tail:
    """Bend a tail's start so that its density meets the body's, at a typical target.

    The change fades within a few mean excesses, and on the whole it leaves the hazard as it was.
    """
    standard = estimate.standard
    order = standard.canonical_order()
    rows = Subset(order, standard.mass[order]).thinned(_TYPICAL_TARGETS).rows
    beyond = tail.share * np.array([1 - _STEP, 1 + _STEP])
    levels = np.sort(beyond if side < 0 else 1 - beyond)
    quantiles = _quantiles(estimate, _pairs_at(estimate, rows), levels)
    scale = np.median(np.nan_to_num(np.diff(quantiles))) / (2 * _STEP)  # survival over density
    ratio = tail.scale[0] / np.clip(scale, tail.scale[0] / _MOST_BENT, tail.scale[0] * _MOST_BENT)
    along = tail.excess / (_FADING * tail.scale[0])
    return tail._replace(scale=tail.scale / (1 + (ratio - 1) * (1 - along) * np.exp(-along)))


def _is_squeezed(sample: Sample, side: float) -> bool:
    """Tell a side whose rows a logarithm holds off a bound. A heavy tail would pile up on that."""
    support = sample.support
    if math.isinf(support.low if side < 0 else support.high):
        return False
    return not support.bend or median(distances(support, sample.y), sample.mass) <= support.bend


def _is_coarse(sample: Sample) -> bool:
    return sample.support.is_discrete and len(np.unique(sample.y)) < tuning.FEWEST_VALUES


def _has_atom(standard: Sample, side: float) -> bool:
    return bool(np.any(is_atom(standard.support, standard.y) & (side * standard.y > 0)))


def fit_tails(estimate: Estimate) -> Tails:
    """Fit a tail on each side where the curve ends in no atom on a bound."""
    standard = estimate.standard
    if estimate.frame.has_spread:  # which has brought all the thresholds to about one place
        distinct = standard.without_copies().sample
        (below, centred, above), weight = [distinct.y] * 3, distinct.mass
    else:
        (below, centred, above), weight = _from_thresholds(estimate)
    counts = weight * (effective_size(weight) / weight.sum())
    is_known = np.isfinite(centred)
    spread = float(np.sum(np.abs(centred[is_known]) * (weight[is_known] / weight.sum())))

    def fit_side(side: float, values: Floats) -> Tail | None:
        is_known = np.isfinite(values)
        if _has_atom(standard, side) or not is_known.any():
            return None
        within = np.min(side * values[is_known])  # for rows that have no threshold
        is_light = _is_coarse(estimate.sample) or _is_squeezed(estimate.sample, side)
        sharp = math.inf if is_light else tuning.SHARP_EDGE * spread
        tail = fit_tail(np.where(is_known, side * values, within), counts, sharp)
        has_density = estimate.settings.h0 > 0
        return _meeting_the_body(estimate, tail, side) if tail and has_density else tail

    return Tails(fit_side(-1.0, below), fit_side(1.0, above))
