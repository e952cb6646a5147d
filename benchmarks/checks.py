"""Holding a workload's output to the plain definition, at the edges of the data and inside."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from tests import reference, reference_law

#: Beyond this many rows, the reference searches for the peaks of F alone.
MANY_ROWS = 5000


def error(work, result):
    """Give the largest error over ``sum(|w|)`` at three pairs. It must keep the promise."""
    at, b, h0 = (a.ravel() for a in np.broadcast_arrays(work.at, work.bandwidth, work.h0))
    order = np.lexsort((b, at))
    inside = 8 if work.method == "anw" else 0  # it has no estimate at the very edges
    errors = []
    for k in order[[inside, len(order) // 3, -1 - inside]]:
        near = np.abs(work.x - at[k]) < 14 * b[k]
        w = reference.weights(work.x[near], at[k], b[k], work.method, work.kernel)
        got = result.reshape(len(at), -1)[k]
        errors.append(CHECKS[work.task](got, w, work.y[near], h0[k], work.grid) / np.abs(w).sum())
    assert max(errors) <= (1e-6 if work.method == "llm" else 1e-9), errors
    return max(errors)


def scaled_error(work, model, result):
    """Do as `error` does for counts between their tails, in the frame that was fitted."""
    frame = model._estimate.frame
    support = frame.sample.support
    place, location, spread, _ = frame.place(work.at, 1)
    places, residuals = frame.standard.x[0], frame.standard.y
    lower, upper = (tail.share if tail else 0 for tail in frame.tails)
    errors = []
    for k in (0, len(place) // 3, -1):
        near = np.abs(places - place[k]) < 14 * work.bandwidth[0]
        w = reference.weights(places[near], place[k, 0], work.bandwidth[0], work.method)
        chances, rest = reference_law.chances(frame, place[k, 0])
        of_rest = (result[k, 0] - (work.grid[:, None] >= support.atoms) @ chances) / rest
        body = (lower < of_rest) & (of_rest < 1 - upper)
        points = (reference_law.Warp(support)(work.grid[body] + 0.5) - location[k]) / spread[k]
        gap = cdf_error(of_rest[body], w, residuals[near], work.h0, points)
        errors.append(gap / np.abs(w).sum())
    assert max(errors) <= 1e-6, errors
    return max(errors)


def factor_error(work, result):
    """Do as `error` does for a `WithFactor`, at the narrowest bandwidth."""
    base, errors = work.base, []
    for k in (0, len(base.at) // 3, len(base.at) - 1):
        near = np.abs(base.x - base.at[k]) < 14 * base.bandwidth[0]
        mass = np.where(work.labels[near] == k % 4, 1, work.smoothing)
        w = reference.weights(base.x[near], base.at[k, 0], base.bandwidth[0], mass=mass)
        errors.append(
            cdf_error(result[k, 0], w, base.y[near], base.h0, base.grid) / np.abs(w).sum()
        )
    assert max(errors) <= 1e-6, errors
    return max(errors)


def period_error(work, result):
    """Do as `error` does for a period of 1."""
    x = np.r_[work.x - 1, work.x, work.x + 1]
    return error(replace(work, x=x, y=np.tile(work.y, 3)), result)


def corrected(w, y, h0, grid):
    """The corrected CDF."""
    if h0 == 0:
        ascending, place = np.unique(y, return_inverse=True)
        steps = np.maximum.accumulate(np.r_[0, np.cumsum(np.bincount(place, w))])
        return steps[np.searchsorted(ascending, grid, "right")] / steps[-1]
    if len(y) < MANY_ROWS and np.ptp(y) < 1000 * h0:
        return reference.Estimate(w, y, h0, "running_max").cdf(grid)
    return reference.running_max_of_many(w, y, h0, grid)


def cdf_error(got, w, y, h0, grid):
    return np.abs(got - corrected(w, y, h0, grid)).max()


def quantile_error(got, w, y, h0, levels):
    before, at = corrected(w, y, h0, np.nextafter(got, -np.inf)), corrected(w, y, h0, got)
    return max(np.max(before - levels), np.max(levels - at), 0)


def mean_error(got, w, y, h0, _):
    """The error in units of the window's mean absolute deviation, for at most one far response."""
    centre = np.median(y)
    tame = y[y < centre + 1e3 * h0]
    mesh = np.linspace(tame.min() - 8 * h0, tame.max() + 8 * h0, 20_001)
    above = 1 - corrected(w, y, h0, mesh)
    far = max(w[y > mesh[-1]].sum(), 0) * (y.max() - mesh[-1])
    mean = mesh[0] + np.sum((above[1:] + above[:-1]) / 2 * np.diff(mesh)) + far
    return abs(got[0] - mean) / (np.abs(w) @ np.abs(y - centre))


def standard_error_error(got, w, y, h0, grid):
    """The error of the variance, beyond the 7e-6 that its formula is good to."""
    proper = np.maximum(w, 0) / np.maximum(w, 0).sum()
    terms = ndtr((grid[:, None] - y) / h0)
    variance = terms**2 @ proper - (terms @ proper) ** 2
    return max(np.abs(got**2 / (w @ w) - variance).max() - 7e-6, 0)


CHECKS = {
    "cdf": cdf_error,
    "quantile": quantile_error,
    "mean": mean_error,
    "standard_error": standard_error_error,
}
