"""Fitting a location and a spread again, to other responses or masses, with the same averages.

A stored model's intervals rest on all that is here, so its constants must never change.
"""

from typing import NamedTuple

import numpy as np

from .._input.sample import Sample
from .._kernels.codes import TINY
from .._types import Floats
from .frame import Refitted
from .nodes import Nodes, evaluate

#: A response is pulled in to this many spreads from the location; a residual's size, to this many.
PULLED_IN, LARGEST_SIZE = 3.0, 6.0
#: Leaving a row out, or resampling, changes the logarithm of a spread by at most this.
_GREATEST_CHANGE = 3.0
#: A row's own weight in its fit is taken to be at most this.
MOST_OWN = 0.8


class Curves(NamedTuple):
    """A trend's values at the nodes."""

    location: Floats
    spread: Floats  #: the mean absolute residual
    own: Floats  #: the weight of each node in its own location, ...
    own_in_spread: Floats  #: ... and in its own spread
    without_fold: dict[int, Floats]  #: the location without each fold, if there are groups


#: The matrices that turn values at the nodes into a location, and into a spread's logarithm.
Matrices = tuple[Floats, Floats]


def left_out(residuals: Floats, own: Floats) -> Floats:
    """Turn residuals into those from the fit without the row, which had the weight ``own``."""
    return residuals / (1 - np.clip(own, 0.0, MOST_OWN))


def spread_change(sizes: Floats, own: Floats) -> Floats:
    """Give the logarithm by which a row raised its spread, from its residual's standard size."""
    own = np.clip(own, 0.0, MOST_OWN)
    change = own / (1 - own) * (np.minimum(sizes, LARGEST_SIZE) - 1)
    return np.clip(change, -_GREATEST_CHANGE, _GREATEST_CHANGE)


class Binned:
    """Each row's bin, and its share of that bin's mass. A row on a bound may leave it.

    No standard residual is larger than ``furthest``, before the ``offset`` is added to it.
    """

    def __init__(self, nodes: Nodes, sample: Sample, furthest: float, offset: float) -> None:
        self.nodes = nodes
        self._furthest = furthest
        self._offset = offset
        self._fold = sample.fold
        self.x = sample.x[0]
        self.bin = nodes.nearest(self.x)
        inside = np.where(np.isfinite(sample.y), sample.mass, 0.0)
        self._bin_mass = (nodes.share * (inside.sum() or sample.mass.sum()))[self.bin]

    def shares(self, mass: Floats) -> Floats:
        """Give the share of its bin that each row would have with some mass."""
        return mass / self._bin_mass

    def total(self, values: Floats) -> Floats:
        """Add up the rows' values in each bin."""
        return np.asarray(np.bincount(self.bin, values, len(self.nodes.x)), np.float64)

    def standardize(self, curves: Curves, y: Floats, mass: Floats, at: Floats) -> Refitted:
        """Take the rows' standard residuals as if they were left out, and the trend at targets."""
        location = self.nodes.sloping_spline(curves.location)
        spread = self.nodes.level_spline(curves.spread)
        share = self.shares(mass)
        with np.errstate(over="ignore"):
            residuals = left_out(y - evaluate(location, self.x), curves.own[self.bin] * share)
            for fold, values in curves.without_fold.items():
                rows = self._fold == fold
                residuals[rows] = y[rows] - evaluate(
                    self.nodes.sloping_spline(values), self.x[rows]
                )
            residuals /= evaluate(spread, self.x)
            own = curves.own_in_spread[self.bin] * share
            residuals *= np.exp(spread_change(np.abs(residuals), own))
        residuals = np.clip(residuals, -self._furthest, self._furthest) + self._offset
        residuals = np.where(np.isinf(y), y, residuals)
        return Refitted(residuals, evaluate(location, at), evaluate(spread, at))


class Refitter:
    """Takes one step from a fitted location and spread, which are given at the nodes."""

    def __init__(
        self, binned: Binned, location: Floats, spread: Floats, matrices: Matrices
    ) -> None:
        self._matrices = matrices
        self._binned = binned
        self._location = location
        self._spread = spread
        self._row_location = evaluate(binned.nodes.sloping_spline(location), binned.x)
        self._row_spread = spread[self._binned.bin]

    def curves(self, y: Floats, mass: Floats) -> Curves:
        """Fit warped responses that have some masses."""
        binned = self._binned
        of_location, of_spread = self._matrices
        share = np.where(np.isinf(y), 0.0, binned.shares(mass))
        limit = PULLED_IN * self._row_spread
        means = self._location + binned.total(
            share * np.clip(y - self._row_location, -limit, limit)
        )
        middle = means[len(means) // 2]  # so that an offset in y costs no digits
        location = middle + np.einsum("kn,n->k", of_location, means - middle)

        own = np.diagonal(of_location)
        at_rows = evaluate(binned.nodes.sloping_spline(location), binned.x)
        sizes = np.abs(left_out(y - at_rows, own[binned.bin] * share))
        relative = np.minimum(sizes, LARGEST_SIZE * self._row_spread) / self._row_spread
        start = np.log(self._spread)
        logarithms = np.einsum("kn,n->k", of_spread, start + binned.total(share * (relative - 1)))
        change = np.clip(logarithms - start, -_GREATEST_CHANGE, _GREATEST_CHANGE)
        spread = np.maximum(self._spread * np.exp(change), TINY)
        return Curves(location, spread, own, np.diagonal(of_spread), {})

    def refit(self, at: Floats, y: Floats, mass: Floats) -> Refitted:
        """Fit a replicate, and evaluate that fit at flat targets within any first period."""
        return self._binned.standardize(self.curves(y, mass), y, mass, at)
