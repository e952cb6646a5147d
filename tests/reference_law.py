"""A law with atoms, a bent warp and tails, in plain NumPy and SciPy."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq
from scipy.special import expit

from . import reference

#: Rows on a bound stand this far out among the standard responses, and points at most half as far.
FAR = 1e6
#: The points of quadrature in each step of a mesh.
ORDER = 3


class Warp:
    """Takes y's support to the whole line, without the whole numbers that are atoms."""

    def __init__(self, support):
        self.gaps = np.array(support.atoms if support.has_gaps else [])
        self.low, self.high = self.closed(support.low), self.closed(support.high)
        self.bend = support.bend or np.inf

    def closed(self, y):
        return y - np.clip(np.asarray(y)[..., None] - self.gaps + 0.5, 0, 1).sum(axis=-1)

    def _logarithm(self, distance):
        with np.errstate(divide="ignore"):
            curved = np.log(np.clip(distance, 0, self.bend))
        return curved + np.maximum(distance / self.bend - 1, 0) if self.bend < np.inf else curved

    def _distance(self, t):
        curved = np.exp(np.minimum(t, min(np.log(self.bend), 200)))
        return curved * (1 + np.maximum(t - np.log(self.bend), 0))

    def __call__(self, y):
        y = self.closed(y)
        if np.isinf([self.low, self.high]).all():
            return y
        above = self._logarithm(y - self.low) if np.isfinite(self.low) else 0
        return above - (self._logarithm(self.high - y) if np.isfinite(self.high) else 0)

    def slope(self, y):
        """The derivative, inside the bounds."""
        distances = [abs(y - bound) for bound in (self.low, self.high) if np.isfinite(bound)]
        return sum(1 / np.minimum(d, self.bend) for d in distances) if distances else 1.0

    def undo(self, t):
        """The inverse, where there are no gaps."""
        if np.isfinite([self.low, self.high]).all():
            return self.low + (self.high - self.low) * expit(t)
        if np.isfinite(self.low):
            return self.low + self._distance(t)
        return self.high - self._distance(-t) if np.isfinite(self.high) else t


class Tail:
    """The law beyond a curve's own quantile, on the side -1 or 1."""

    def __init__(self, tail, side, curve):
        self.side, self.share, self.knots, self.scales = side, tail.share, tail.excess, tail.scale
        slopes = np.diff(tail.scale) / np.diff(tail.excess)
        self.slopes = np.append(slopes, np.clip(slopes[-1], 0, 0.45))
        level = tail.share if side < 0 else 1 - tail.share
        if curve.h0:
            self.start = brentq(lambda t: curve.cdf(t) - level, -FAR, FAR, xtol=1e-15, maxiter=500)
        else:
            self.start = curve.y[np.argmax(curve.cdf(curve.y) >= level)]

    def scale(self, t):
        excess = self.side * (t - self.start)
        further = np.maximum(excess - self.knots[-1], 0)
        return np.interp(excess, self.knots, self.scales) + self.slopes[-1] * further

    def log_beyond(self, t):
        """The hazard is the integral of one over the scale, which is a line between knots."""
        excess = np.minimum(self.side * (t - self.start), 1e280)[:, None]
        runs = np.clip(excess - self.knots, 0, np.diff(self.knots, append=np.inf)) / self.scales
        slopes = np.where(self.slopes == 0, 1, self.slopes)
        hazards = np.where(self.slopes == 0, runs, np.log1p(slopes * runs) / slopes)
        return np.log(self.share) - hazards.sum(axis=1)

    def holds(self, t):
        return self.side * t > self.side * self.start

    def mesh(self):
        excess = np.append(self.knots, self.scales[0] * np.geomspace(1e-3, 1e60, 3000))
        return self.start + self.side * excess


def chances(frame, place):
    """Each atom's logit is that of its chance among the responses on no lower atom."""
    if not frame.sample.support.atoms:
        return np.empty(0), 1.0
    nodes = np.array(frame.record.chances.nodes)
    logits = np.array(frame.record.chances.logits).reshape(-1, len(nodes))
    logits = PchipInterpolator(nodes, logits, axis=1)(np.clip(place, nodes[0], nodes[-1]))
    left = np.cumprod(np.append(1, expit(-logits)))
    return left[:-1] * expit(logits), left[-1]


def curve_at(estimate, place):
    """The estimate of the standard responses. With a period, the rows repeat."""
    rows, settings = estimate.standard, estimate.settings
    x, y, mass, b = rows.x[0], rows.y.clip(-FAR, FAR), rows.mass, settings.bandwidth[0]
    if period := rows.first_column.period:
        turns = np.arange(-np.ceil(9 * b / period) - 1, np.ceil(9 * b / period) + 2)
        x, place = (x % period + period * turns[:, None]).ravel(), place % period
        y, mass = np.tile(y, len(turns)), np.tile(mass, len(turns))
    options = settings.method, settings.kernel, settings.correction
    return reference.estimate(x, y, place, b, settings.h0, *options, mass)


class Law:
    """A model's distribution at one target, given its frame. Points are flat arrays."""

    def __init__(self, model, at):
        frame = model._estimate.frame
        standing = frame.place(np.array([[at]]), 1)
        place, self.location, self.spread = (each.item() for each in standing[:3])
        self.support = frame.sample.support
        self.warp, self.atoms = Warp(self.support), np.array(self.support.atoms)
        self.chances, self.rest = chances(frame, place)
        self.curve = curve_at(model._estimate, place)
        self.size = self.curve.size
        sides = zip(frame.tails, (-1, 1), strict=True)
        self.tails = [Tail(tail, side, self.curve) for tail, side in sides if tail]

    def standard(self, y):
        """The point at which the standard responses' F is the rest's F at y."""
        low, high, step = self.support.low, self.support.high, self.support.is_discrete
        y = np.floor(y) if step else y
        t = (self.warp(y + step / 2) - self.location) / self.spread
        t = np.where(np.isneginf(t) & np.isfinite(y), -1e300, t)
        return np.where(
            y < low, -np.inf, np.where(y + step > high if step else y >= high, np.inf, t)
        )

    def _of_the_rest(self, y):
        """The chances up to y and beyond it, each to its own digits in a tail."""
        t = self.standard(y)
        sides, is_body = np.empty((2, len(t))), np.ones(len(t), bool)
        for tail in self.tails:
            is_in = tail.holds(t)
            beyond = np.exp(tail.log_beyond(t[is_in]))
            sides[:, is_in] = [1 - beyond, beyond][:: tail.side]
            is_body &= ~is_in
        t = t[is_body]
        t = np.where(np.isinf(t), t, t.clip(-FAR / 2, FAR / 2))
        sides[:, is_body] = self.curve.cdf(t), self.curve.sf(t)
        return sides

    def sides(self, y):
        is_reached = y[:, None] >= self.atoms
        of_atoms = np.array([is_reached @ self.chances, ~is_reached @ self.chances])
        return of_atoms + self.rest * self._of_the_rest(y) if self.rest else of_atoms

    def cdf(self, y):
        return self.sides(y)[0]

    def sf(self, y):
        return self.sides(y)[1]

    def _log_density_of_the_rest(self, y):
        if self.support.is_discrete:
            (below, above), (before, from_y) = self._of_the_rest(y), self._of_the_rest(y - 1)
            chance = np.where(below < 0.5, below - before, from_y - above)
            return np.log(np.maximum(chance, 0) * (y == np.floor(y)))
        is_inside = (self.support.low < y) & (y < self.support.high)
        t = self.standard(y[is_inside])
        logs = np.log(np.maximum(self.curve.pdf(t), 0))
        for tail in self.tails:
            is_in = tail.holds(t)
            logs[is_in] = tail.log_beyond(t[is_in]) - np.log(tail.scale(t[is_in]))
        result = np.full(len(y), -np.inf)
        result[is_inside] = logs + np.log(self.warp.slope(y[is_inside]) / self.spread)
        return result

    def log_density(self, y, with_atoms=True):
        """The logarithm of the density, or of the probability of an atom or a whole number."""
        is_atom = y[:, None] == self.atoms
        with np.errstate(divide="ignore"):
            of_atoms = np.log(is_atom @ self.chances)
            of_rest = np.log(self.rest) + (self._log_density_of_the_rest(y) if self.rest else 0)
        return np.where(is_atom.any(axis=1) & with_atoms, of_atoms, of_rest)

    def pdf(self, y):
        return np.exp(self.log_density(y, with_atoms=self.support.is_discrete))

    def mesh(self):
        """Values of y between which F is smooth, and beyond which nothing is left."""
        if self.support.is_discrete:
            far = np.geomspace(2000, 1e60, 3000).round()
            return np.unique(np.r_[-far, -2000:2000, far])
        t = self.curve.mesh(20) if self.curve.h0 else self.curve.y
        t = np.concatenate([t, self.curve.turns, *(tail.mesh() for tail in self.tails)])
        ends = np.array([self.support.low, self.support.high])
        ends = np.r_[ends, ends + self.support.bend * np.array([1, -1])]
        y = self.warp.undo(self.location + self.spread * t)
        return np.unique(np.r_[y, self.atoms, ends[np.isfinite(ends)]])

    def shortfall(self, quantile):
        """The mean of ``max(quantile - y, 0)``."""
        mesh = np.unique(np.r_[self.mesh(), quantile])
        mesh = mesh[mesh <= quantile]
        y, width = map(np.ravel, reference.quadrature(mesh[:-1], mesh[1:], ORDER))
        return self.cdf(y) @ width

    def integrals(self, observed):
        """The mean, the deviation, and the CRPS of each observation."""
        mesh = np.unique(np.r_[self.mesh(), observed])
        y, width = map(np.ravel, reference.quadrature(mesh[:-1], mesh[1:], ORDER))
        below, above = self.sides(y)

        def misfit(centre):
            return np.where(np.repeat(mesh[:-1], ORDER) >= centre, above, -below)

        centre = mesh[np.argmax(below >= 0.5) // ORDER]
        first, second = misfit(centre) @ width, 2 * (y - centre) * misfit(centre) @ width
        scores = np.array([misfit(each) ** 2 @ width for each in observed])
        return centre + first, np.sqrt(second - first**2), scores
