"""Keeping a logarithm from raising the mean of a y with one bound.

Whatever widens the warped y raises its mean distance from the bound: a variance of v multiplies
that by ``exp(v / 2)``. Smoothing adds such a variance, and so do the errors of a trend.
"""

import math

import numpy as np

from .._engine.summaries import Subset, effective_size
from .._estimate.estimate import Estimate
from .._frames.frame import Frame
from .._frames.warping import distances, unwarp
from .._kernels.codes import TINY
from .._kernels.law.readouts import MEAN
from . import tuning

#: The rows that are enough to judge smoothing by, and those at which the fitted mean is taken.
_ROWS, _TARGETS = 2000, 64


def _off_atoms(frame: Frame) -> Subset:
    order = frame.placed.canonical_order()
    return Subset(order, frame.sample.mass[order]).where(np.isfinite(frame.residuals[order]))


def greatest_h0(frame: Frame, threads: int) -> float:
    """Give the ``h0`` that raises the mean by as much as it may."""
    support = frame.sample.support
    if not support.is_one_sided:
        return math.inf
    rows, weight = _off_atoms(frame).thinned(_ROWS)
    distance = distances(support, unwarp(support, frame.sample.y[rows]))
    part = weight * (distance / max(distance.max(initial=0.0), TINY))
    is_curved = distance < (support.bend or math.inf)
    spread = frame.place_rows(rows[is_curved], threads).spread
    raising = float(np.sum(part[is_curved] * spread**2)) / 2
    return math.sqrt(tuning.MOST_RAISING * part.sum() / raising) if raising > 0 else math.inf


def offset_for_the_mean(estimate: Estimate) -> float:
    """Find what to add to the standard responses, so that the fitted means average to y's own.

    It only ever lowers them towards the bound, and by no more than a location is uncertain.
    """
    support = estimate.sample.support
    everyone = _off_atoms(estimate.frame)
    if not support.is_one_sided or len(everyone.rows) == 0:
        return 0.0
    side, bound = (1.0, support.low) if support.high == math.inf else (-1.0, support.high)
    furthest = -side * tuning.MOST_OFFSET / math.sqrt(effective_size(everyone.weight))
    rows, weight = everyone.thinned(_TARGETS)
    pairs = estimate.own_pairs(rows)
    rest = estimate.without_atoms() if estimate.frame.chances else estimate

    def fitted_distance(offset: float) -> float:
        means = rest.compute_moved(MEAN, pairs, offset)[:, 0]
        return float(np.nansum(np.abs(means - bound) * (weight / weight.sum())))

    share = everyone.weight / everyone.weight.sum()
    own = float(np.sum(np.abs(estimate.sample.y[everyone.rows] - bound) * share))
    allowed = own * (1 + tuning.RAISING_LEFT)
    if (raised := fitted_distance(0.0)) <= allowed:
        return 0.0
    return float(np.interp(allowed, [fitted_distance(furthest), raised], [furthest, 0.0]))
