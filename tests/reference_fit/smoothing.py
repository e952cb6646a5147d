"""The rules for ``h0``."""

import numpy as np

from fastllm._kernels.fitting import smoothing as c
from fastllm._kernels.fitting import tuning

from .summaries import effective_size, quantile, spread, thin
from .support import distance_from_bound


def _roughness(z, weight):
    """The integral of a density's squared slope, by linear binning."""
    bandwidth = c._ROUGHNESS_FACTOR * effective_size(weight) ** -0.2
    place = z / bandwidth * c._BINS_PER_BANDWIDTH + c._BINS // 2
    weight = weight / weight.sum() * ((place >= 0) & (place < c._BINS))
    lower, part = np.divmod(np.clip(place, 0, c._BINS), 1)
    binned = np.bincount(
        np.r_[lower, lower + 1].astype(int), np.r_[weight * (1 - part), weight * part], c._BINS
    )
    u = np.arange(-c._REACH, c._REACH + 1) / c._BINS_PER_BANDWIDTH
    curvature = (1 - u**2) * np.exp(-0.5 * u**2) / np.sqrt(2 * np.pi)
    return binned @ np.convolve(binned, curvature, "same") / bandwidth**3


def plug_in(scoring, bandwidth, factor):
    """A factor times the best value for a CDF, ``(sum(w^2) / (sqrt(pi) R))^(1/3)``."""
    rows = scoring.rows
    some, weight = thin(scoring.weight, c.RESIDUAL_ROWS)
    errors = scoring.losses(bandwidth, scoring.cut(bandwidth))[2, scoring.scored[some]]
    errors, weight = errors[np.isfinite(errors)], weight[np.isfinite(errors)]
    scale = spread(errors, weight) if len(errors) else 0
    for _ in range(2 if scale else 0):
        roughness = _roughness((errors - quantile(errors, weight, 0.5)) / scale, weight)
        scale /= np.cbrt(4 * np.sqrt(np.pi) * max(roughness, c._LEAST_ROUGHNESS))
    squares = min(scoring.typical_squares(bandwidth, c.SIZE_ROWS), 1)
    best = max(np.cbrt(4) * scale, c._LEAST_NOISE) * np.cbrt(squares)
    return min(factor * best * scoring.unit, np.ptp(rows.y))


def normal_reference(rows):
    size = effective_size(rows.mass)
    return 1.06 * np.sqrt(np.cov(rows.y, aweights=rows.mass)) * size**-0.2 if size > 1 else 0.0


def greatest_h0(support, y, mass, spreads):
    """That which raises the mean of a y with one bound by as much as it may."""
    distance = distance_from_bound(support, y)
    raising = np.sum(mass * distance * spreads**2 * (distance < (support.bend or np.inf))) / 2
    return np.sqrt(tuning.MOST_RAISING * mass @ distance / raising) if raising else np.inf
