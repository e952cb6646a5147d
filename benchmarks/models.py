"""Simulated models whose conditional distribution is known."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

LEVELS = (np.arange(400) + 0.5) / 400


@dataclass(frozen=True)
class Model:
    """``y = mean(x) + spread(x) noise``, with a boundary and an interior target."""

    design: Callable
    mean: Callable
    spread: Callable
    noise: object
    targets: tuple[float, float]
    options: dict = field(default_factory=dict)  #: that `fit` should be told of y

    def draw(self, rng, x=None):
        x = self.design(rng) if x is None else x
        return x, self.mean(x) + self.spread(x) * self.noise.rvs(size=np.shape(x), random_state=rng)

    def quantile(self, at, levels):
        return self.mean(at) + self.spread(at) * self.noise.ppf(levels)

    def cdf(self, at, y):
        return self.noise.cdf((y - self.mean(at)) / self.spread(at))

    def ks(self, at, cdf):
        """The Kolmogorov-Smirnov distance of ``cdf(grid)``, on a grid of true quantiles."""
        levels = np.concatenate([[1e-9], LEVELS, [1 - 1e-6]])
        return np.abs(cdf(self.quantile(at, levels)) - levels).max(axis=-1)


def sine(x):
    return np.sin(2 * np.pi * x)


def paper_model(noise, tau, point):
    """One of Das and Politis's eight settings, and its target, which the design leaves out."""
    even, index = np.arange(1, 1002) / 1001, 1000 if point == "boundary" else 199
    spread = (lambda x: tau * x) if noise == "hetero" else (lambda x: tau + 0 * x)
    errors = stats.expon(-1) if noise == "hetero" else stats.norm()
    return Model(lambda rng: np.delete(even, index), sine, spread, errors, (1.0, even[199])), even[
        index
    ]


PAPER = {
    f"{noise}, tau {tau}, {point}": paper_model(noise, tau, point)
    for point in ("boundary", "interior")
    for noise in ("iid", "hetero")
    for tau in (0.1, 0.5)
}


@dataclass(frozen=True)
class Restricted(Model):
    """A y with a support, whose law at x is ``noise(mean(x))``."""

    def draw(self, rng, x=None):
        x = self.design(rng) if x is None else x
        return x, self.noise(self.mean(x)).rvs(random_state=rng)

    def quantile(self, at, levels):
        return self.noise(self.mean(at)).ppf(levels)

    def cdf(self, at, y):
        return self.noise(self.mean(at)).cdf(y)


def restricted(law, **options):
    """500 uniform rows, whose mean is ``exp(1 + sin(2 pi x) / 2)``."""
    return Restricted(
        lambda rng: rng.random(500),
        lambda x: np.exp(1 + sine(x) / 2),
        None,
        law,
        (1.0, 0.2),
        options,
    )


POSITIVE = restricted(lambda mean: stats.gamma(3, scale=mean / 3), support=(0, None))
COUNT = restricted(stats.poisson, discrete=True)

#: Uneven designs of 500 rows.
UNEVEN = {
    "thinning design, t(4) noise": Model(
        lambda rng: rng.beta(1, 2, 500),
        lambda x: 2 * x**2,
        lambda x: 0.3 + 0.2 * x,
        stats.t(4),
        (0.0, 0.5),
    ),
    "log-normal design, gamma noise": Model(
        lambda rng: rng.lognormal(0, 0.6, 500),
        np.log1p,
        lambda x: 0.05 + 0.05 * x,
        stats.gamma(3, -3),
        (3.5, 1.0),
    ),
    "two clusters, normal noise": Model(
        lambda rng: rng.beta(0.5, 0.5, 500),
        lambda x: np.exp(2 * x) / 2,
        lambda x: 0.3 + 0 * x,
        stats.norm(),
        (1.0, 0.5),
    ),
}
