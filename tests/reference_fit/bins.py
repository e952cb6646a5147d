"""Bins of neighbouring rows, each of which a node stands for, and splines through those."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from fastllm._kernels.fitting import tuning

from .summaries import effective_size, middles


def _cut(x, mass, jumps):
    """The first row of each bin. Ties stay together. An x at an end or a jump stays alone."""
    values, first = np.unique(x, return_index=True)
    wanted = np.clip(tuning.BINS_PER_ROOT * np.cbrt(len(x)), tuning.FEWEST_BINS, tuning.MOST_BINS)
    if len(values) <= max(wanted, tuning.FEW_PLACES):
        return first
    rank = middles(np.add.reduceat(mass, first))
    place = tuning.BY_X * (values - x[0]) / np.ptp(x) + tuning.BY_RANK * rank
    place += tuning.BY_ARCSINE / np.pi * np.arccos(1 - 2 * rank)
    is_first = np.diff(np.floor(place * wanted), prepend=-1) > 0
    after = np.append(0, np.searchsorted(values, jumps))
    is_first[np.r_[after - 1, after, after + 1] % len(values)] = True
    return first[is_first]


class Bins:
    """For rows in order. A jump is named by the first x after it."""

    def __init__(self, rows, jumps=()):
        self.rows, self.jumps, self.period = rows, jumps, rows.period
        first = _cut(rows.x, rows.mass, jumps)
        self.bin = np.searchsorted(first, np.arange(len(rows)), "right") - 1
        self.size = self.evidence = effective_size(rows.mass)
        if len(rows.folds):  # a likelihood then counts between the groups and the rows
            self.evidence = np.sqrt(self.size * min(len(np.unique(rows.group)), self.size))
        mass = np.bincount(self.bin, rows.mass)
        self.share, self.row_share = mass / mass.sum(), rows.mass / mass[self.bin]
        self.squares, self.rank = self.mean(self.row_share), middles(mass)
        self.x = rows.x[first] + self.mean(rows.x - rows.x[first][self.bin])
        self.stretch = np.searchsorted(jumps, rows.x[first], "right")

    def mean(self, values):
        return np.bincount(self.bin, values * self.row_share)

    def variance(self, values):
        return self.mean((values - self.mean(values)[self.bin]) ** 2)

    def nearest(self, x):
        return np.searchsorted(self.x[:-1] + np.diff(self.x) / 2, x)

    def level(self, values, at, step=0):
        """A spline that stays level beyond the nodes, or gains ``step`` with each period."""
        turns = np.arange(-3, 4)[:, None] if self.period else 0
        x, values = np.ravel(self.x + turns * self.period), np.ravel(values + turns * step)
        if len(x) == 1:
            return np.full(len(at), values[0])
        slopes = PchipInterpolator(x, values)(x, 1)
        slopes[[0, -1]] = (np.diff(values) / np.diff(x))[[0, -1]]
        return CubicHermiteSpline(x, values, slopes)(np.clip(at, x[0], x[-1]))

    def sloping(self, values, at, slopes=(True, True)):
        """A spline that goes on along its chord over a tenth of x, or a fifth of the weight."""
        x, result = self.x, self.level(values, at)
        if len(x) == 1 or self.period:
            return result
        for end, inward, is_sloping in zip((0, -1), (1, -1), slopes, strict=True):
            is_near = self.rank > 0.8 if end else self.rank < 0.2
            is_near &= np.abs(x - x[end]) < 0.1 * np.ptp(x)
            steps = min(is_near.sum(), np.sum(self.stretch == self.stretch[end]) - 1)
            inner = end + inward * max(steps, 1)
            slope = is_sloping * (values[inner] - values[end]) / (x[inner] - x[end])
            result += slope * (at - x[end]) * (inward * (at - x[end]) < 0)
        return result
