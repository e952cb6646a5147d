"""Local polynomial fits on the nodes of some bins, under a whole range of windows.

A window is a Gaussian whose width follows the distance to the nearest rows, so none is ever empty.
If x is skewed, the same fits are also made on its logarithm.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from .._frames.averages import DEGREES, Average, coefficients, window_sums
from .._frames.nodes import Nodes
from .._kernels.frames.power_sums import POWERS
from .._types import Floats
from . import tuning
from .bins import Bins

#: No window is narrower than this share of x's range, so that its inverse is finite.
_NARROWEST = 1e-150
#: None is widened to more than this times the widest, which is as good as global already.
_MOST_WIDENED = 10.0
#: A fit with under this share of an average is left out of it.
_NEGLIGIBLE = 1e-4


class Fits(NamedTuple):
    """Several fits, each with a row of values at the nodes."""

    values: Floats
    own: Floats  #: the weight of each node in its own value


def _logarithm(along: Floats, rank: Floats) -> Floats | None:
    """Find the shifted logarithm under which the central 80% of x is symmetric, if it is skewed."""
    low, middle, high = np.interp([0.1, 0.5, 0.9], rank, along)
    shorter, longer = sorted([middle - low, high - middle])
    if not longer > tuning.SKEWED * shorter > 0:
        return None
    side = 1.0 if longer == high - middle else -1.0
    outward = side * (along - middle) + shorter
    usual = shorter * (shorter / (longer - shorter))
    to_pole = (outward - outward.min()) + max(usual + outward.min(), tuning.POLE_MARGIN * usual)
    return side * np.log(np.maximum(to_pole, _NARROWEST))


def combine(weight: Floats, rows: Floats) -> Floats:
    """Take a weighted sum of rows."""
    return np.asarray(np.einsum("k,kn->n", weight, rows))  # which starts no threads, as BLAS would


class _Axis:
    """The nodes on one axis, and how far each is from any share of the rows."""

    def __init__(self, nodes: Nodes, along: Floats) -> None:
        self._nodes = nodes
        self.along = along
        distance = np.abs(along[:, None] - along)
        distance = np.minimum(distance, 1 - distance) if nodes.period else distance
        order = np.argsort(distance, axis=1, kind="stable")
        self._distance = np.take_along_axis(distance, order, axis=1)
        self._reached = np.cumsum(nodes.share[order], axis=1)[:, :-1]

    def width(self, share: float) -> Floats:
        """Give each node's window for a share of the rows."""
        nodes = np.arange(len(self.along))
        furthest = np.count_nonzero(self._reached < share * (1 - 1e-9), axis=1)  # less rounding
        gap = self._distance[:, min(1, len(nodes) - 1)]
        least = np.maximum(tuning.OF_GAP * gap, _NARROWEST)
        return np.maximum(tuning.OF_DISTANCE * self._distance[nodes, furthest], least)

    def sums(self, widths: Floats, weight: Floats, values: Floats) -> Floats:
        """Do as `window_sums` does."""
        return window_sums(self._nodes, self.along, widths, weight, values)


class Axes:
    """The axes along which fits are made. The first is x's own, over its range."""

    def __init__(self, bins: Bins) -> None:
        self.bins = bins
        nodes = bins.nodes
        self.span = nodes.period or float(np.ptp(nodes.x)) or 1.0
        along = (nodes.x - nodes.x[len(nodes.x) // 2]) / self.span
        versions = along, None if nodes.period else _logarithm(along, nodes.rank)
        self.all = [_Axis(nodes, version) for version in versions if version is not None]

    def width(self, share: float) -> Floats:
        """Give each node's window for a share of the rows, in x's units."""
        return self.all[0].width(share) * self.span

    def pilot(self, values: Floats) -> Floats:
        """Take a rough local mean of some values, for the steps of scoring to start from."""
        axis = self.all[0]
        share = max(tuning.PILOT_SHARE, tuning.PILOT_ROWS / self.bins.evidence)
        sums = axis.sums(axis.width(share)[None], self.bins.nodes.share, values)
        return np.asarray(sums[POWERS, 0] / sums[0, 0])


class Windows:
    """Each of some degrees under each window on each axis, from ``fewest`` rows up to all."""

    def __init__(self, axes: Axes, fewest: float, degrees: tuple[int, ...]) -> None:
        bins = axes.bins
        least = min(max(fewest / bins.size, np.median(bins.nodes.share)), 1.0)
        shares = np.geomspace(least, 1.0, math.ceil(-tuning.TO_AN_OCTAVE * math.log2(least)) + 1)
        self.axes = axes
        self._degrees = degrees
        self._widths = np.array(
            [[*map(axis.width, shares), tuning.WIDEST * axis.width(1.0)] for axis in axes.all]
        )
        #: The share of the rows that each fit's window was made for.
        self.shares = np.tile(np.append(shares, 1.0), len(axes.all) * len(degrees))
        self._blend = np.empty(0)
        self._is_settled = False

    def widened(self, factor: float) -> "Windows":
        """Multiply the widths, and keep the fits' weights as they last were."""
        other = copy.copy(self)
        least, greatest = self._widths[:, :1], _MOST_WIDENED * self._widths[:, -1:]
        with np.errstate(over="ignore"):
            other._widths = np.clip(self._widths * factor, least, greatest)
        other._is_settled = True
        return other

    def fit(self, weight: Floats, values: Floats) -> Fits:
        """Make all the fits to values at the nodes."""
        fitted, own = [], []
        for axis, widths in zip(self.axes.all, self._widths, strict=True):
            sums = axis.sums(widths, weight, values)
            for degree in self._degrees:
                polynomial = coefficients(sums, degree)
                fitted.append(np.sum(polynomial * sums[POWERS:], axis=0))
                own.append(polynomial[0] * weight)
        return Fits(np.vstack(fitted), np.vstack(own))

    def weigh(self, log_likelihood: Floats) -> Floats:
        """Choose and give each fit's share of the average, unless those are settled."""
        if not self._is_settled:
            weight = np.exp(tuning.TEMPERING * (log_likelihood - log_likelihood.max()))
            self._blend = weight / weight.sum()
        return self._blend

    @property
    def typical_share(self) -> float:
        """The share of the rows in the windows, on average."""
        return float(np.exp(np.sum(self._blend * np.log(self.shares))))

    def average(self, weight: Floats) -> Average:
        """Describe the average of the fits, without those that have next to no share of it."""
        axes, widths = self.axes.all, self._widths
        shares = np.zeros((*widths.shape[:2], DEGREES))
        by_degree = self._blend.reshape(len(axes), len(self._degrees), -1)
        shares[..., self._degrees] = by_degree.transpose(0, 2, 1)
        widest = np.array([[axis.width(tuning.WIDEST_NARROWED)] for axis in axes])
        narrowed = np.maximum(np.minimum(widths, widest) * tuning.NARROWING, widths[:, :1])
        counts = shares.sum(axis=2) > _NEGLIGIBLE
        along = np.array([axis.along for axis in axes])
        axis = np.nonzero(counts)[0]
        return Average(weight, along, axis, shares[counts], widths[counts], narrowed[counts])
