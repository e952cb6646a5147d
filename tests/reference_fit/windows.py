"""Local polynomial fits on the nodes of some bins, under a whole range of Gaussian windows."""

import numpy as np

from fastllm._kernels.fitting import tuning


def axes_of(bins):
    """The nodes over x's range; and if x is skewed, on the logarithm that makes it symmetric."""
    along = (bins.x - bins.x[len(bins.x) // 2]) / (bins.period or np.ptp(bins.x) or 1)
    low, middle, high = np.interp([0.1, 0.5, 0.9], bins.rank, along)
    shorter, longer = sorted([middle - low, high - middle])
    if bins.period or not longer > tuning.SKEWED * shorter > 0:
        return [along]
    side = 1 if longer == high - middle else -1
    outward, usual = side * (along - middle) + shorter, shorter**2 / (longer - shorter)
    margin = max(usual + outward.min(), tuning.POLE_MARGIN * usual)
    return [along, side * np.log(outward - outward.min() + margin)]


def widths_for(bins, along, shares):
    """Each node's window for each of some shares of the rows."""
    distance = np.abs(along[:, None] - along)
    distance = np.minimum(distance, 1 - distance) if bins.period else distance
    reached = np.cumsum(bins.share[np.argsort(distance, kind="stable")], axis=1)[:, :-1]
    furthest = np.sum(reached < np.reshape(shares, (-1, 1, 1)) * (1 - 1e-9), axis=2)
    distance = np.sort(distance)
    least = np.maximum(tuning.OF_GAP * distance[:, :2].max(axis=1), 1e-150)
    return np.maximum(tuning.OF_DISTANCE * distance[np.arange(len(along)), furthest], least)


def hat_matrices(bins, along, widths, weight, degrees):
    """For each degree and window, the matrix of a weighted least-squares fit at each node.

    Also each node's weight in its own value, without that of its copies in other periods.
    """
    turns = np.reshape([-1, 0, 1] if bins.period else [0], (-1, 1, 1, 1))
    gap = np.clip((along + turns - along[:, None]) / widths[..., None], -40, 40)
    is_seen = bins.stretch + turns * len(bins.jumps) == bins.stretch[:, None]
    terms = [np.exp(-0.5 * gap * gap) * is_seen * weight]
    for _ in range(2 * max(degrees)):
        terms.append(terms[-1] * gap)
    terms = np.stack([each.sum(axis=0) for each in terms], axis=2)  # window, node, power, other
    whole = np.maximum(terms[:, :, 0].sum(axis=2), 1e-200)
    moments, matrices, own = terms.sum(axis=3) / whole[..., None], [], []
    moments[..., 0] = 1
    for powers in (np.arange(degree + 1) for degree in degrees):
        gram = moments[..., powers + powers[:, None]] + np.diag(1e-9 * (powers > 0))
        polynomial = np.linalg.inv(gram)[:, :, 0] / whole[..., None]
        matrices.append(np.einsum("wnp,wnpm->wnm", polynomial, terms[:, :, powers]))
        own.append(polynomial[..., 0] * weight)
    return np.concatenate(matrices), np.concatenate(own)


def pilot(bins, values):
    """A rough local mean, for the steps of scoring to start from."""
    along, share = axes_of(bins)[0], max(tuning.PILOT_SHARE, tuning.PILOT_ROWS / bins.evidence)
    return hat_matrices(bins, along, widths_for(bins, along, share), bins.share, [0])[0][0] @ values


class Windows:
    """Each of some degrees under each window on each axis, from ``fewest`` rows up to all."""

    def __init__(self, bins, fewest, degrees):
        least = min(max(fewest / bins.size, np.median(bins.share)), 1)
        shares = np.geomspace(least, 1, int(np.ceil(-tuning.TO_AN_OCTAVE * np.log2(least))) + 1)
        shares = np.append(shares, 1)
        self.bins, self.degrees, self.axes = bins, degrees, axes_of(bins)
        self.widths = np.array([widths_for(bins, along, shares) for along in self.axes])
        self.widths[:, -1] *= tuning.WIDEST
        self.shares = np.tile(shares, len(self.axes) * len(degrees))
        self.is_settled = False

    def widen(self, factor):
        """Multiply the widths, and keep the fits' weights as they last were."""
        self.widths = np.clip(self.widths * factor, self.widths[:, :1], 10 * self.widths[:, -1:])
        self.is_settled = True

    def _matrices(self, widths, weight):
        pairs = zip(self.axes, widths, strict=True)
        by_axis = [hat_matrices(self.bins, *pair, weight, self.degrees) for pair in pairs]
        return [np.concatenate(each) for each in zip(*by_axis, strict=True)]

    def fit(self, weight, values):
        """All the fits, and each node's weight in its own value."""
        matrices, own = self._matrices(self.widths, weight)
        return matrices @ values, own

    def weigh(self, log_likelihood):
        """Each fit's share of the average."""
        if not self.is_settled:
            weight = np.exp(tuning.TEMPERING * (log_likelihood - log_likelihood.max()))
            self.blend = weight / weight.sum()
        return self.blend

    def average(self, weight, is_narrowed):
        """The average's matrix, without the windows that have next to no share of it."""
        widths = self.widths
        if is_narrowed:
            widest = [widths_for(self.bins, along, tuning.WIDEST_NARROWED) for along in self.axes]
            widths = np.maximum(np.minimum(widths, widest) * tuning.NARROWING, widths[:, :1])
        blend = self.blend.reshape(len(self.axes), len(self.degrees), -1)
        blend = np.ravel(blend * (blend.sum(axis=1, keepdims=True) > 1e-4))
        return np.tensordot(blend / blend.sum(), self._matrices(widths, weight)[0], 1)
