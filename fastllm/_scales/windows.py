"""Local polynomial fits on the nodes of some bins, under a whole range of windows.

A window is a Gaussian whose width follows the distance to the nearest rows, so none is ever empty.
If x is skewed, the same fits are also made on its logarithm.
"""

import math
from typing import NamedTuple

import numpy as np

from .._kernels.runtime.simd import LANES
from .._kernels.scales.power_sums import FURTHEST, MOMENTS, POWERS, sum_powers
from .._types import Floats
from .bins import Bins

#: A window is this share of the distance within which some number of rows lie, ...
_OF_DISTANCE = 0.5
#: ... and at least this share of the distance to the next node.
_OF_GAP = 0.4
#: Those numbers rise to all the rows by so many steps to an octave. One more window is so many
#: times as wide, for a fit that is nearly global.
_TO_AN_OCTAVE, _WIDEST = 1.5, 2.0
#: No window is narrower than this share of x's range, so that its inverse is finite.
_NARROWEST = 1e-150
#: Added to each power's variance, in widths, so that a fit on too few nodes loses its degree.
_RIDGE = 1e-9
#: A window with less weight than this, as deep in a fold that is left out, gives a fit of 0.
_LEAST_WEIGHT = 1e-200
#: x is skewed if one side of its central 80% is this many times as long as the other.
_SKEWED = 1.5
#: A logarithm's pole is at least this share of its usual distance beyond the data.
_POLE_MARGIN = 0.2
#: A window that is to be narrowed is first cut to this share of the rows. A nearly global fit
#: would otherwise stay as biased as it was.
_WIDEST_NARROWED = 0.6
#: A fit with under this share of an average is left out of its matrix.
_NEGLIGIBLE = 1e-4


class Fits(NamedTuple):
    """Several fits, each with a row of values at the nodes."""

    values: Floats
    own: Floats  #: the weight of each node in its own value


def _logarithm(along: Floats, rank: Floats) -> Floats | None:
    """Find the shifted logarithm under which the central 80% of x is symmetric, if it is skewed."""
    low, middle, high = np.interp([0.1, 0.5, 0.9], rank, along)
    shorter, longer = sorted([middle - low, high - middle])
    if not longer > _SKEWED * shorter > 0:
        return None
    side = 1.0 if longer == high - middle else -1.0
    outward = side * (along - middle) + shorter
    usual = shorter * (shorter / (longer - shorter))
    to_pole = (outward - outward.min()) + max(usual + outward.min(), _POLE_MARGIN * usual)
    return side * np.log(np.maximum(to_pole, _NARROWEST))


def _coefficients(sums: Floats, degree: int) -> tuple[Floats, Floats, Floats]:
    """Give the polynomial in the gap that turns kernel weights into those of a fit."""
    whole = np.maximum(sums[0], _LEAST_WEIGHT)
    m1, m2, m3, m4 = sums[1:POWERS] / whole
    variance = np.maximum(m2 - m1 * m1, 0.0) + _RIDGE
    linear = -m1 / variance * (degree > 0)
    skew = (m3 - m1 * m2) / variance
    left = np.maximum(m4 - m2 * m2 - skew * skew * variance, 0.0) + _RIDGE
    quadratic = (skew * m1 - m2) / left * (degree > 1)
    linear -= quadratic * skew
    return (1 - linear * m1 - quadratic * m2) / whole, linear / whole, quadratic / whole


class _Axis:
    """The nodes on one scale of x, and how far each is from any share of the rows."""

    def __init__(self, nodes: Floats, share: Floats, is_circle: bool) -> None:
        self.nodes = nodes
        self.turns = (-1.0, 0.0, 1.0) if is_circle else (0.0,)  #: a circle has the length 1
        distance = np.abs(nodes[:, None] - nodes)
        distance = np.minimum(distance, 1 - distance) if is_circle else distance
        order = np.argsort(distance, axis=1, kind="stable")
        self._distance = np.take_along_axis(distance, order, axis=1)
        self._reached = np.cumsum(share[order], axis=1)[:, :-1]

    def width(self, share: float) -> Floats:
        """Give each node's window for a share of the rows."""
        nodes = np.arange(len(self.nodes))
        furthest = np.count_nonzero(self._reached < share * (1 - 1e-9), axis=1)  # less rounding
        gap = self._distance[:, min(1, len(nodes) - 1)]
        least = np.maximum(_OF_GAP * gap, _NARROWEST)
        return np.maximum(_OF_DISTANCE * self._distance[nodes, furthest], least)

    def sums(self, widths: Floats, weight: Floats, values: Floats) -> Floats:
        """Take the sums of `sum_powers`, for widths of shape (windows, nodes)."""
        repeated = np.hstack([[self.nodes + turn, weight, values] for turn in self.turns])
        padded = np.pad(repeated, ((0, 0), (0, -repeated.shape[1] % LANES)))
        out = np.empty((POWERS + MOMENTS, *widths.shape))
        nodes, weight, values = padded
        sum_powers(self.nodes, widths.reshape(-1), nodes, weight, values, out.reshape(-1))
        return out


class Axes:
    """The scales of x on which fits are made. The first is x's own, over its range."""

    def __init__(self, bins: Bins) -> None:
        self.bins = bins
        self.span = bins.period or float(np.ptp(bins.nodes)) or 1.0
        along = (bins.nodes - bins.nodes[len(bins.nodes) // 2]) / self.span
        scales = along, None if bins.period else _logarithm(along, bins.rank)
        self.all = [
            _Axis(nodes, bins.share, bins.period > 0) for nodes in scales if nodes is not None
        ]

    def width(self, share: float) -> Floats:
        """Give each node's window for a share of the rows, in x's units."""
        return self.all[0].width(share) * self.span

    def local_mean(self, values: Floats, share: float) -> Floats:
        """Average values over the windows for one share of the rows."""
        axis = self.all[0]
        sums = axis.sums(axis.width(share)[None], self.bins.share, values)
        return np.asarray(sums[POWERS, 0] / sums[0, 0])


class Windows:
    """Each of some degrees under each window on each axis, from ``fewest`` rows up to all."""

    def __init__(self, axes: Axes, fewest: float, degrees: tuple[int, ...]) -> None:
        bins = axes.bins
        least = min(max(fewest / bins.size, np.median(bins.share)), 1.0)
        shares = np.geomspace(least, 1.0, math.ceil(-_TO_AN_OCTAVE * math.log2(least)) + 1)
        self._axes = axes.all
        self._degrees = degrees
        self._widths = [
            np.stack([*map(axis.width, shares), _WIDEST * axis.width(1.0)]) for axis in self._axes
        ]
        #: The share of the rows that each fit's window was made for.
        self.shares = np.tile(np.append(shares, 1.0), len(self._axes) * len(degrees))

    def fit(self, weight: Floats, values: Floats) -> Fits:
        """Make all the fits to values at the nodes."""
        fitted, own = [], []
        for axis, widths in zip(self._axes, self._widths, strict=True):
            sums = axis.sums(widths, weight, values)
            for degree in self._degrees:
                coefficients = _coefficients(sums, degree)
                fitted.append(np.sum(coefficients * sums[POWERS:], axis=0))
                own.append(coefficients[0] * weight)
        return Fits(np.vstack(fitted), np.vstack(own))

    def matrix(self, weight: Floats, blend: Floats, narrowing: float) -> Floats:
        """Give the matrix that makes an average of the fits, with each window narrowed."""
        matrix = np.zeros((len(weight), len(weight)))
        blends = blend.reshape(len(self._axes), len(self._degrees), -1)
        for axis, widths, by_degree in zip(self._axes, self._widths, blends, strict=True):
            widest = axis.width(_WIDEST_NARROWED) if narrowing < 1 else np.inf
            narrowed = np.maximum(np.minimum(widths, widest) * narrowing, widths[0])
            sums = axis.sums(narrowed, weight, weight)
            polynomials = np.array([_coefficients(sums, degree) for degree in self._degrees])
            for k in np.flatnonzero(by_degree.sum(axis=0) > _NEGLIGIBLE):
                blended = np.einsum("d,dpn->pn", by_degree[:, k], polynomials[:, :, k])
                constant, linear, quadratic = blended[..., None]
                for turn in axis.turns:
                    gap = (axis.nodes + turn - axis.nodes[:, None]) / narrowed[k, :, None]
                    gap = np.clip(gap, -FURTHEST, FURTHEST)
                    kernel = np.exp(-0.5 * gap * gap) * weight
                    matrix += kernel * (constant + gap * (linear + gap * quadratic))
        return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))
