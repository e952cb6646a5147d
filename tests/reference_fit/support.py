"""The values of y that keep a chance of their own, and the warp of the others."""

from dataclasses import replace

import numpy as np

from fastllm._kernels.fitting import tuning
from fastllm._kernels.frame import MOST_ATOMS

from .bins import Bins
from .summaries import quantile
from .trend import Trend


def find_atoms(rows, is_discrete):
    """The distinct values of y, and each one's share of the weight if it is an atom."""
    rows = rows.distinct()
    values, place, counts = np.unique(rows.y, return_inverse=True, return_counts=True)
    share = np.bincount(place, rows.mass) / rows.mass.sum()
    heaviest_near = np.zeros(len(values))
    for k in range(1, 2 if is_discrete else tuning.NEAR_VALUES + 1):
        are_near = values[k:] - values[:-k] == 1 if is_discrete else True
        heaviest_near[k:] = np.maximum(heaviest_near[k:], share[:-k] * are_near)
        heaviest_near[:-k] = np.maximum(heaviest_near[:-k], share[k:] * are_near)
    is_atom = share >= np.maximum(tuning.SMALL_SHARE, tuning.STANDING_OUT * heaviest_near)
    large = share[share >= tuning.LARGE_SHARE]
    if not is_discrete:
        is_rounded = len(large) >= tuning.LARGE_IF_ROUNDED
        is_atom |= share >= (tuning.SMALL_SHARE if is_rounded else tuning.LARGE_SHARE)
    elif large.sum() >= tuning.FEW_WHOLE_NUMBERS:
        is_atom |= share > large.min()
    return values, share * (is_atom & (counts >= tuning.FEWEST_IN_AN_ATOM))


def has_heap(rows, support):
    values, share = find_atoms(rows, True)
    return support.is_discrete and share[(support.low < values) & (values < support.high)].any()


def with_atoms(rows, support):
    """Name the atoms. One at which the other values end is a bound."""
    values, share = find_atoms(rows, support.is_discrete)
    if len(values) == 1:
        return support
    others = values if share.all() else values[share == 0]
    reach = max(np.ptp(others), support.is_discrete)
    low = values[0] if share[0] and others[0] - values[0] <= reach else support.low
    high = values[-1] if share[-1] and values[-1] - others[-1] <= reach else support.high
    priority = np.where((values == low) | (values == high), np.inf, share)
    heaviest = np.argsort(-priority, kind="stable")[:MOST_ATOMS]
    return support.with_atoms(np.sort(values[heaviest[priority[heaviest] > 0]]), low, high)


def from_bounds(support, y):
    """How far y is above its lower bound and below its upper, once any gaps are closed."""

    def closed(y):
        return y - sum(np.clip(y - atom + 0.5, 0, 1) for atom in support.atoms if support.has_gaps)

    return closed(y), closed(y) - closed(support.low), closed(support.high) - closed(y)


def distance_from_bound(support, y):
    return np.minimum(*from_bounds(support, y)[1:])


def warp(support, y):
    def logarithm(distance):
        bend = support.bend or np.inf
        with np.errstate(divide="ignore"):
            return np.log(np.clip(distance, 0, bend)) + np.maximum(distance / bend - 1, 0)

    closed, above, below = from_bounds(support, y)
    if not support.is_bounded:
        return closed
    from_low = logarithm(above) if support.low > -np.inf else 0
    from_high = logarithm(below) if support.high < np.inf else 0
    return np.where(above > 0, from_low, 0) - np.where(above > 0, from_high, np.inf)


def warped(support, y):
    """Responses on a bound or an atom become infinite."""
    return np.where(np.isin(y, support.atoms) & (y < support.high), -np.inf, warp(support, y))


def least_spread(rows, support):
    """The spread that rounding alone gives the warped y, if it is whole numbers."""
    rows = rows.take(np.isfinite(warped(support, rows.y)))
    if not (support.is_discrete and len(rows)):
        return 0.0
    sizes = (warp(support, rows.y + 0.25) - warp(support, rows.y - 0.25)) / 2
    return np.average(np.nan_to_num(sizes, posinf=0), weights=rows.mass)


def with_far_bend(rows, support):
    if not support.is_one_sided:
        return support
    return replace(support, bend=tuning.FAR_BEND * distance_from_bound(support, rows.y).max())


def with_likeliest_bend(rows, support):
    """Fit a trend under each of a few warps, and keep the one under which y is likeliest."""
    support, is_inside = with_far_bend(rows, support), np.isfinite(warped(support, rows.y))
    if not (support.is_one_sided and is_inside.any()):
        return support
    rows = rows.take(is_inside).with_a_say()
    distance = distance_from_bound(support, rows.y)
    bends = quantile(distance, rows.mass, tuning.BEND_LEVELS)
    if len(rows) >= tuning.FEWEST_FOR_A_LOGARITHM:
        bends = np.append(bends, support.bend)
    furthest = tuning.FURTHEST_BEYOND_A_BEND / max(np.ptp(np.log(distance)), 1) * distance.max()
    trials = [replace(support, bend=bend) for bend in np.unique(np.minimum(bends, furthest))]

    def log_likelihood(trial):
        bins = Bins(rows.but(y=warp(trial, rows.y)))
        log_slope = -np.average(np.log(np.minimum(distance, trial.bend)), weights=rows.mass)
        prior = tuning.FOR_THE_LOGARITHM * (trial is trials[-1])
        trend = Trend(bins, least_spread(rows, trial))
        return trend.normal_log_likelihood + bins.evidence * log_slope + prior

    return trials[-1] if len(rows) < tuning.FEWEST_ROWS else max(trials, key=log_likelihood)
