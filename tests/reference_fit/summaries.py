"""Subsets, quantiles, spreads and fences of values that have weights."""

import numpy as np

from fastllm._kernels.fitting.summaries import LEAST_VALUES, NORMAL_RANGES, ONE_IN, TAILS, WILD


def effective_size(weight):
    return weight.sum() ** 2 / np.sum(weight**2)


def middles(weight):
    """The share of the weight that lies before the middle of each."""
    return (np.cumsum(weight) - weight / 2) / weight.sum()


def thin(weight, most):
    """Up to so many rows at even steps of the weight, and the weight that each stands for."""
    if len(weight) <= most:
        return np.arange(len(weight)), weight
    steps = (np.arange(most) + 0.500001) * weight.sum() / most
    rows, times = np.unique(np.searchsorted(np.cumsum(weight), steps, "right"), return_counts=True)
    return rows, times.astype(float)


def quantile(values, weight, levels):
    order = np.argsort(values, kind="stable")
    at = middles(weight[order])
    return np.interp(at[0] + np.multiply(levels, at[-1] - at[0]), at, values[order])


def spread(values, weight):
    """A standard deviation from the narrowest central range that is not degenerate."""
    widths = quantile(values, weight, 1 - np.array(TAILS)) - quantile(values, weight, TAILS)
    return (widths / NORMAL_RANGES)[np.argmax(widths > 0)]


def fences(values, weight):
    """Limits far beyond the least range that holds the central 98%, by count and by weight."""
    n, order = len(values), np.argsort(values, kind="stable")
    if n < LEAST_VALUES:
        return -np.inf, np.inf

    def end(inward):
        outside = np.cumsum(weight[inward]) / weight.sum() <= 1 / ONE_IN + 1.000001 / n
        return values[inward[np.clip(outside.sum(), 1, n // ONE_IN + 1)]]

    low, high = end(order), end(order[::-1])
    reach = WILD * (high - low) or np.inf
    return low - reach, high + reach
