"""The definitions in plain NumPy and SciPy, with no regard for speed."""

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit, ndtr

KERNELS = {
    "uniform": np.ones_like,
    "triangular": lambda u: 1 - u,
    "epanechnikov": lambda u: 1 - u**2,
    "biweight": lambda u: (1 - u**2) ** 2,
    "tricube": lambda u: (1 - u**3) ** 3,
}
#: Over a range of under so many ``h0``, a difference of two chances loses too many digits.
SHORT_RANGE = 1e-3


def quadrature(low, high, order):
    """Gauss and Legendre's points in each range, and the width that each stands for."""
    nodes, factors = np.polynomial.legendre.leggauss(order)
    half = (high - low)[:, None] / 2
    return low[:, None] + half * (nodes + 1), half * factors


def kernel_weights(d, b, kernel):
    """The product kernel for distances of shape (n, d), up to a factor."""
    u = np.abs(d / b)
    if kernel == "gaussian":
        q = (u**2).sum(axis=1)
        return np.exp(-0.5 * (q - q.min()))
    return np.where(u <= 1, KERNELS[kernel](np.minimum(u, 1)), 0).prod(axis=1)


def weights(x, at, b, method="llm", kernel="gaussian", mass=1.0):
    """The weights for one regressor, or NaN where they do not exist."""
    d = at - x
    k = kernel_weights(d[:, None], b, kernel)
    k[k < 1e-300] = 0
    if not k.any():
        return np.full(len(x), np.nan)
    w = k * mass
    if method == "anw":
        g = d * k
        if not g.any():
            return w / w.sum()
        if not g.min() < 0 < g.max():
            return np.full(len(x), np.nan)
        g = g * np.sign(np.sum(mass * g))
        top = np.log(-1 / g.min()) - 1e-12

        def balance(t):
            return np.sum(mass * g * np.exp(t) / (1 + np.exp(t) * g))

        if g.any() and balance(-60) > 0:
            w = w / (1 + np.exp(brentq(balance, -60, top, xtol=1e-15)) * g)
    elif method != "lc" and np.ptp(x[w > 0]) > 0:
        # K (1 - beta d), rearranged about the heaviest x so that nothing cancels.
        e, p = x - x[w.argmax()], w / w.sum()
        centred = e - p @ e
        w = p + p * centred / (p @ centred**2) * (at - x[w.argmax()] - p @ e)
        w = np.maximum(w, 0) if method == "llh" else w
    return w / w.sum()


def plane_weights(x, at, b, method="llm", kernel="gaussian", mass=1.0):
    """The weights for several regressors, by weighted least squares."""
    root = np.sqrt(kernel_weights(x - at, b, kernel) * mass)
    design = np.column_stack([np.ones(len(x)), (x - at) / b])[:, : 1 if method == "lc" else None]
    w = np.linalg.pinv(design * root[:, None])[0] * root
    w = np.maximum(w, 0) if method == "llh" else w
    return w / w.sum()


def polynomial_mean(x, y, at, b, degree):
    """A local polynomial, which gives way to wider lines where its ``sum(w^2)`` is over 2."""
    root = np.exp(-0.25 * ((x - at) / b) ** 2)
    w = np.linalg.pinv(np.vander((x - at) / b, degree + 1) * root[:, None])[-1] * root
    distance = np.abs(x - at).min()
    widest = max(np.ptp(x), distance, b)
    if w @ w <= 2 or (degree, b) == (1, widest):
        return w @ y
    line = polynomial_mean(x, y, at, min(max(2 * b, distance), widest), 1)
    return line + 2 / (w @ w) * (w @ y - line)


class Estimate:
    """The distribution that weights define, with a correction on the whole line if one is named."""

    def __init__(self, w, y, h0, correction=None):
        self.size = np.abs(w).sum()
        self.y, inverse = np.unique(y[w != 0], return_inverse=True)
        self.w, self.h0, self.correction = np.bincount(inverse, w[w != 0]), h0, correction
        self.turns = self._turning_points() if correction else np.empty(0)
        self.at_turns = np.append(0, self.raw(self.turns))
        self.total = self._unscaled(np.array([np.inf]))[0]

    def raw(self, grid):
        gaps = np.asarray(grid, float)[..., None] - self.y
        return (ndtr(gaps / self.h0) if self.h0 else gaps >= 0) @ self.w

    def raw_density(self, grid):
        z = np.clip((np.asarray(grid, float)[..., None] - self.y) / self.h0, -50, 50)
        return np.exp(-0.5 * z * z) @ self.w / (self.h0 * np.sqrt(2 * np.pi))

    def mesh(self, per_h0):
        """Points that resolve h0 wherever there are data."""
        islands = np.split(self.y, np.flatnonzero(np.diff(self.y) > 16 * self.h0) + 1)
        ends = [(island[0] - 8 * self.h0, island[-1] + 8 * self.h0) for island in islands]
        return np.concatenate([np.linspace(a, b, int((b - a) / self.h0 * per_h0)) for a, b in ends])

    def _turning_points(self):
        if not self.h0:
            return self.y
        mesh = self.mesh(40)
        sign = np.concatenate(
            [self.raw_density(part) > 0 for part in np.array_split(mesh, len(mesh) // 500 + 1)]
        )
        lo, hi = mesh[:-1][sign[:-1] != sign[1:]], mesh[1:][sign[:-1] != sign[1:]]
        rising = self.raw_density(lo) > 0
        for _ in range(25):
            middle = (lo + hi) / 2
            same = (self.raw_density(middle) > 0) == rising
            lo, hi = np.where(same, middle, lo), np.where(same, hi, middle)
        # Doubles may be too coarse to resolve a turn near a far response; the gaps are flat.
        return np.sort(
            np.append(lo, (self.y[1:] + self.y[:-1])[np.diff(self.y) > 20 * self.h0] / 2)
        )

    def _unscaled(self, grid):
        values, k = self.raw(grid), np.searchsorted(self.turns, grid, "right")
        if self.correction == "running_max":
            return np.maximum(values, np.maximum.accumulate(self.at_turns)[k])
        if self.correction == "clip_density":
            risen = np.cumsum(np.maximum(np.diff(self.at_turns, prepend=0), 0))
            return risen[k] + np.maximum(values - self.at_turns[k], 0)
        return values

    def cdf(self, grid):
        return self._unscaled(np.asarray(grid, float)) / self.total

    def _raw_beyond(self, grid):
        gaps = self.y - np.asarray(grid, float)[..., None]
        return (ndtr(gaps / self.h0) if self.h0 else gaps > 0) @ self.w

    def _unscaled_beyond(self, grid):
        """``1 - _unscaled``, from sums that keep their digits in the upper tail."""
        at_turns = np.append(1, self._raw_beyond(self.turns))
        k = np.searchsorted(self.turns, grid, "right")
        return np.minimum(self._raw_beyond(grid), np.minimum.accumulate(at_turns)[k])

    def _rise(self, low, high):
        """``raw(high) - raw(low)``, with its digits: each response's part is from its nearer tail.

        Over a short way even those parts cancel, so there the density is integrated.
        """
        low, high = np.broadcast_arrays(low, high)
        a, b = low[..., None] - self.y, high[..., None] - self.y
        if not self.h0:
            return (1.0 * (b >= 0) - (a >= 0)) @ self.w
        a, b = a / self.h0, b / self.h0
        rise = np.array(np.where(a > -b, ndtr(-a) - ndtr(-b), ndtr(b) - ndtr(a)) @ self.w)
        reach = SHORT_RANGE * self.h0
        is_short = (low - reach < high) & (high < low + reach)
        points, widths = quadrature(low[is_short], high[is_short], 3)
        rise[is_short] = np.sum(self.raw_density(points) * widths, axis=1)
        return rise

    def sf(self, grid):
        if not self.correction:
            return self._raw_beyond(grid) / self.total
        k = np.searchsorted(self.turns, grid, "right")
        starts, ends = np.append(-np.inf, self.turns), np.append(self.turns, np.inf)
        if self.correction == "running_max":
            summit = ends[self._raw_beyond(ends).argmin()]
            left_at_turns = np.minimum.accumulate(self._rise(starts, summit))
            left = np.minimum(self._rise(grid, summit), left_at_turns[k])
            return np.maximum(left, 0) / self.total
        rises = np.append(np.maximum(self._rise(starts[1:], ends[1:]), 0), 0)
        later = np.cumsum(rises[::-1])[::-1][k]
        return (later + np.maximum(self._rise(grid, ends[k]), 0)) / self.total

    def pdf(self, grid):
        density = self.raw_density(grid)
        if self.correction == "running_max":
            is_ahead = self.raw(grid) >= self._unscaled(grid)
            is_ahead_far_out = self._raw_beyond(grid) <= self._unscaled_beyond(grid)
            density = density * np.where(self.raw(grid) < 0.5, is_ahead, is_ahead_far_out)
        return np.maximum(density, 0) / self.total if self.correction else density

    def integral(self, function, *breaks):
        """Integrate ``function(y, F(y))`` over the data's range and any further break points."""
        mesh = self.mesh(200) if self.h0 else self.y
        mesh = np.unique(np.concatenate([mesh, breaks]))
        points, widths = quadrature(mesh[:-1], mesh[1:], 2)
        return np.sum(function(points, self.cdf(points)) * widths)

    def moments(self):
        centre = self.y[np.abs(self.w).argmax()]
        first = self.integral(lambda y, f: (y > centre) - f, centre)
        second = self.integral(lambda y, f: 2 * (y - centre) * ((y > centre) - f), centre)
        return centre + first, second - first**2

    def crps(self, observed):
        return self.integral(lambda y, f: (f - (y > observed)) ** 2, observed)


def estimate(x, y, at, b, h0, method="llm", kernel="gaussian", correction="running_max", mass=1.0):
    """The estimate at one target, or None where it does not exist."""
    w = (weights if x.ndim == 1 else plane_weights)(x, at, b, method, kernel, mass)
    return None if np.isnan(w[0]) else Estimate(w, y, h0, correction if method == "llm" else None)


def running_max_of_many(w, y, h0, grid):
    """``running_max`` for more rows than ``Estimate`` can search: only the peaks are refined."""
    order = np.argsort(y)
    w, y = w[order], y[order]
    below = np.r_[0, np.cumsum(w)]

    def raw(t):
        lo, hi = np.searchsorted(y, [t - 8 * h0, t + 8 * h0])
        return below[lo] + ndtr((t - y[lo:hi]) / h0) @ w[lo:hi]

    step = h0 / 6
    mesh = y[0] + step * np.unique(np.round((y[:, None] - y[0]) / step) + np.arange(-42, 43))
    values = np.array([raw(t) for t in mesh])
    is_peak = (np.diff(values, prepend=0) > 0) & (np.diff(values, append=1) <= 0)
    is_near_a_record = values + 0.002 * np.abs(w).sum() >= np.maximum.accumulate(values)
    result, top = np.maximum([raw(t) for t in grid], 0), 1
    for t in mesh[is_peak & is_near_a_record]:
        peak = minimize_scalar(
            lambda u, t=t: -raw(t + u * step), bounds=(-1, 1), options={"xatol": 1e-5}
        )
        after = grid > t + peak.x * step
        result[after] = np.maximum(result[after], -peak.fun)
        top = max(top, -peak.fun)
    return result / top


class Restricted:
    """The estimate for a y with bounds or whole numbers, from weights and with a trend's values."""

    def __init__(self, w, y, h0, correction, support, discrete, location=0.0, row_locations=0.0):
        low, high = support
        self.low, self.high = -np.inf if low is None else low, np.inf if high is None else high
        self.discrete, self.h0, self.location = discrete, h0, location
        # Atoms stand far enough beyond all else, and points are kept between the two.
        residuals = self.warp(y) - row_locations
        self.far = np.abs(residuals[np.isfinite(residuals)]).max(initial=0) + 50 * h0 + 1000
        self.smooth = Estimate(w, np.clip(residuals, -2 * self.far, 2 * self.far), h0, correction)
        self.size = self.smooth.size

    def warp(self, y):
        if np.isinf([self.low, self.high]).all():
            return y
        with np.errstate(divide="ignore", invalid="ignore"):
            inside = np.clip(y, self.low, self.high)
            above = np.log(inside - self.low) if np.isfinite(self.low) else 0
            return above - (np.log(self.high - inside) if np.isfinite(self.high) else 0)

    def unwarp(self, t):
        if np.isfinite([self.low, self.high]).all():
            return self.low + (self.high - self.low) * expit(t)
        if np.isfinite(self.low):
            return self.low + np.exp(t)
        return self.high - np.exp(-t) if np.isfinite(self.high) else t

    def cdf(self, grid):
        y = np.floor(grid) if self.discrete else np.asarray(grid, float)
        is_past = y + 1 > self.high if self.discrete else y >= self.high
        t = np.clip(self.warp(y + 0.5 * self.discrete) - self.location, -self.far, self.far)
        return np.where(y < self.low, 0, np.where(is_past, 1, self.smooth.cdf(t)))

    def pdf(self, grid):
        if self.discrete:
            return (self.cdf(grid) - self.cdf(grid - 1)) * (grid == np.floor(grid))
        inside = (self.low < grid) & (grid < self.high)
        y = grid[inside]
        slope = 1 / (y - self.low) + 1 / (self.high - y)
        density = np.zeros(len(grid))
        density[inside] = self.smooth.pdf(self.warp(y) - self.location) * np.where(slope, slope, 1)
        return density

    def law(self):
        """Values, and their masses: exact for whole numbers, and otherwise on a fine mesh."""
        inside = self.smooth.y[np.abs(self.smooth.y) < self.far] + self.location
        ends = inside.min(initial=0) - 12 * self.h0, inside.max(initial=0) + 12 * self.h0
        if self.discrete:
            least, greatest = self.unwarp(np.array(ends))
            values = np.arange(np.floor(least) - 1, np.ceil(greatest) + 2)
            return values, self.pdf(values)
        mesh = np.linspace(*ends, 40_001)
        masses = np.diff(self.smooth.cdf(mesh - self.location), prepend=0, append=1)
        bounds = np.nan_to_num([self.low, self.high], posinf=0, neginf=0)
        return np.r_[bounds[0], self.unwarp((mesh[1:] + mesh[:-1]) / 2), bounds[1]], masses

    def moments(self):
        values, masses = self.law()
        mean = masses @ values
        return mean, masses @ (values - mean) ** 2


def surface_features(record, at):
    """Each column's curved and straight features. A label that was never seen has the code -1."""
    for j, (kind, x) in enumerate(zip(record.kinds, at.T, strict=True)):
        pole, width, offset, unit, middle, spread = record.stretches.reshape(-1, 6)[j]
        shares = record.shares[record.label_edges[j] : record.label_edges[j + 1]]
        if kind == 3:  # unordered labels
            both = np.where(x[:, None] < 0, shares, x[:, None] == np.arange(len(shares)))
            yield both, both
        elif kind == 1:  # a period
            angle = 2 * np.pi * x / record.periods[j]
            yield (np.c_[np.cos(angle), np.sin(angle)],) * 2
        else:
            x = np.where((kind == 2) & (x < 0), middle, x)[:, None]
            curved = (np.arcsinh((x - pole) / width) - offset) / unit
            yield curved, 10 * np.arcsinh((x - middle) / (10 * spread))


def surface_terms(record, at):
    """Matern bumps at a surface's centres, a constant, the straight features, waves and spikes."""
    own, centres = (
        list(surface_features(record, rows))
        for rows in (at, record.centres.reshape(-1, at.shape[1]))
    )
    squares = sum(
        np.sum((factor * (a[:, None] - c)) ** 2, axis=2)
        for factor, (a, _), (c, _) in zip(record.factors, own, centres, strict=True)
    )
    distance = np.sqrt(3 * squares)
    terms = [(1 + distance) * np.exp(-distance), np.ones((len(at), 1)), *(s for _, s in own)]
    for j, count in enumerate(np.diff(record.wave_edges)):
        k, (low, high) = np.arange(count), record.wave_ends.reshape(-1, 2)[j]
        if record.periods[j]:
            angle = 2 * np.pi * at[:, [j]] / record.periods[j] * (k // 2 + 2)
            terms.append(np.where(k % 2, np.sin(angle), np.cos(angle)))
        elif count:
            terms.append(np.cos(np.pi * (k + 1) * np.clip((own[j][0] - low) / (high - low), 0, 1)))
    return np.hstack([*terms, at[:, record.spiked] == record.spikes])


def index_and_variance(frame, at):
    """A frame's index at targets, with its details, and its variance over that of the noise."""
    surface, details = frame.surface, frame.details
    terms = surface_terms(surface, at)
    index = surface.level[0] + surface.level[1] * terms @ surface.coefficients
    root = np.zeros((terms.shape[1],) * 2)
    root[np.triu_indices(len(root))] = frame.doubt.root
    variance = np.sum((terms @ root) ** 2, axis=1)
    for j, period in enumerate(surface.periods):
        own = slice(*details.edges[j : j + 2])
        is_at = (at[:, [j]] % period if period else at[:, [j]]) == details.values[own]
        index += is_at @ details.effects[own]
        variance += np.where(
            is_at.any(axis=1), is_at @ details.variances[own], details.of_others[j]
        )
    return index, variance


def tilts(record, at):
    """Those of the spread, of the shape and of each atom's logit."""
    terms = surface_terms(record.surface, at)
    values = record.surface.coefficients.reshape(-1, terms.shape[1]) @ terms.T
    return np.clip(values, record.limits[::2, None], record.limits[1::2, None])
