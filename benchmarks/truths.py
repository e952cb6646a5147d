"""The error at the worst targets, on tasks whose law is known: ``python -m benchmarks.truths``.

A mean score on held-out rows cannot see an error between the observed x, in one subgroup, or in a
tail. ``--tails`` shows how often far quantiles are exceeded.
"""

import argparse
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import stats
from scipy.special import ndtri

import fastllm

SIZES = (2000, 20_000)
SAMPLES, TARGETS, WORST = 3, 100, 0.9
#: A true law is known by its quantiles at these levels, and is compared at one in so many of them.
FINE, ONE_IN = (np.arange(2000) + 0.5) / 2000, 40
POSITIVE = {"support": (0, None)}
COUNTS = {**POSITIVE, "discrete": True}


@dataclass(frozen=True)
class Task:
    """A law by its ``quantile(x, levels)``, where x is a dict of columns."""

    design: Callable
    quantile: Callable
    options: dict = field(default_factory=dict)  #: that `fit` should be told of the data
    targets: Callable | None = None  #: by default they are drawn as the rows are

    def error(self, n, seed, **options):
        """Give the Kolmogorov-Smirnov distance from the law that nine targets in ten are within."""
        rng = np.random.default_rng(seed)
        x = self.design(rng, n)
        model = fastllm.fit(x, self.quantile(x, rng.random(n)), **self.options, **options)
        targets = (self.targets or self.design)(rng, TARGETS)
        columns = {name: values[:, None] for name, values in targets.items()}
        fine = np.sort(self.quantile(columns, FINE) + np.zeros((TARGETS, 1)))
        grids = fine[:, ONE_IN // 2 :: ONE_IN]
        true = np.mean(fine[:, None] <= grids[..., None], axis=-1)
        found = np.transpose([model.pit(targets, points) for points in grids.T])
        return np.quantile(np.abs(found - true).max(axis=1), WORST)

    def mean_error(self, n, **options):
        return np.mean([self.error(n, seed, **options) for seed in range(SAMPLES)])


def uniform(*names):
    return lambda rng, n: {name: rng.random(n) for name in names}


def near_the_middle(rng, n):
    return {"a": 0.5 + rng.choice([-1, 1], n) * rng.uniform(0.01, 0.1, n)}


def with_label(rng, n):
    return {"a": rng.random(n), "label": rng.choice(["p", "q"], n, p=[0.8, 0.2])}


def children(ages):
    return lambda rng, n: {"age": ages(rng, n), "sex": rng.choice(["f", "m"], n)}


def with_day(before):
    return lambda rng, n: {"day": rng.integers(0, 365, n), "before": before(rng, n)}


def season(x):
    return np.cos(x["day"] * 2 * np.pi / 365)


def with_zeros(u, zeros, quantile):
    return np.where(u <= zeros, 0, quantile(np.clip((u - zeros) / (1 - zeros), 1e-12, 1)))


def weekly_hours(x, u):
    """Two in five say 40, and the others follow a trend."""
    mean = 20 + 16 * x["a"]
    below = 0.6 * stats.norm.cdf(40, mean, 8)
    among_others = np.clip(np.where(u < below, u, u - 0.4), 1e-9, None) / 0.6
    return np.where((below <= u) & (u <= below + 0.4), 40, mean + 8 * ndtri(among_others)).round()


def two_clusters(x, u):
    """Four fifths lie below and one far above, so that the mean is 0 everywhere."""
    size = 1 + 2 * (x["a"] + x["b"])
    lower = ndtri(np.minimum(u / 0.8, 1 - 1e-9)) / 2 - size
    upper = ndtri(np.maximum(u / 0.2 - 4, 1e-9)) / 2 + 4 * size
    return np.where(u < 0.8, lower, upper)


def turning_skew(x, u):
    skew = 1.6 * (x["b"] - 0.5) + 1e-9
    return 2 * x["a"] + np.expm1(skew * ndtri(u)) / skew


def zeros_by_another(x, u):
    return with_zeros(u, 0.9 - 0.8 * x["a"], lambda v: np.exp(4 * x["b"] + 0.3 * ndtri(v)))


def rain_after_rain(x, u):
    dry = np.where(x["before"] > 0, 0.35, 0.8) - 0.1 * season(x)
    return with_zeros(u, dry, stats.gamma(0.8, scale=6).ppf)


A, AB = uniform("a"), uniform("a", "b")
WITH_ONE = {
    "sine": Task(A, lambda x, u: np.sin(6 * x["a"]) + 0.3 * ndtri(u)),
    "jump": Task(A, lambda x, u: 5 * (x["a"] > 0.5) + 0.3 * ndtri(u), targets=near_the_middle),
    "heaped": Task(A, weekly_hours, {"discrete": True}),
    "detection limit": Task(
        A, lambda x, u: np.maximum(0.01, 2 * x["a"] - 0.8 + 0.5 * ndtri(u)), POSITIVE
    ),
    "rare counts": Task(A, lambda x, u: stats.poisson.ppf(u, 0.02 + 0.3 * x["a"] ** 3), COUNTS),
    "plain counts": Task(
        A, lambda x, u: stats.poisson.ppf(u, 0.5 + 4 * x["a"]), {"discrete": True}
    ),
    "floor and cap": Task(A, lambda x, u: np.clip(3 * x["a"] - 1 + 0.4 * ndtri(u), 0, 1)),
    "log-normal": Task(A, lambda x, u: np.exp(3 * x["a"] + ndtri(u)), POSITIVE),
    "small jump": Task(
        A, lambda x, u: x["a"] + (x["a"] > 0.5) + 0.5 * ndtri(u), {}, near_the_middle
    ),
    "jump in spread": Task(
        A, lambda x, u: (1 + 4 * (x["a"] > 0.5)) * ndtri(u), {}, near_the_middle
    ),
    "seasonal rain": Task(
        lambda rng, n: {"day": rng.integers(0, 365, n)},
        lambda x, u: with_zeros(u, 0.6 + 0.3 * season(x), stats.gamma(0.7, scale=9).ppf),
        {**POSITIVE, "period": 365},
    ),
}
WITH_SEVERAL = {
    "whole ages": Task(
        children(lambda rng, n: rng.integers(12, 19, n)),
        lambda x, u: 30 + 2 * x["age"] + 10 * (x["sex"] == "m") + 15 * ndtri(u),
        targets=children(lambda rng, n: rng.uniform(12, 18, n)),
    ),
    "spread by another": Task(AB, lambda x, u: 3 * x["a"] + (0.2 + 1.8 * x["b"]) * ndtri(u)),
    "spread by label": Task(
        with_label, lambda x, u: 3 * x["a"] + np.where(x["label"] == "p", 0.3, 1.5) * ndtri(u)
    ),
    "seasonal spread": Task(
        with_day(lambda rng, n: rng.normal(0, 2, n)),
        lambda x, u: 0.7 * x["before"] + (2 + season(x)) * ndtri(u),
        {"period": {"day": 365}},
    ),
    "flat mean": Task(AB, two_clusters),
    "turning skew": Task(AB, turning_skew),
    "zeros by another": Task(AB, zeros_by_another, POSITIVE),
    "rain after rain": Task(
        with_day(lambda rng, n: rng.gamma(0.8, 6, n) * (rng.random(n) < 0.4)),
        rain_after_rain,
        {**POSITIVE, "period": {"day": 365}},
    ),
    "idle columns": Task(uniform(*"abcdefgh"), lambda x, u: 2 * x["a"] + (0.5 + x["b"]) * ndtri(u)),
}

NOISES = {
    "normal": stats.norm(),
    "t(4)": stats.t(4),
    "Gumbel": stats.gumbel_r(),
    "log-normal": stats.lognorm(1),
}
FAR_CHANCES = np.array([1e-3, 1e-4, 1e-5])


def exceedance(noise, samples, n=2000, **options):
    """Give the true chance of exceeding each far quantile, over the nominal one."""
    at = np.linspace(0.1, 0.9, 5)[:, None]
    chances = []
    for seed in range(samples):
        rng = np.random.default_rng(seed)
        x = rng.random(n)
        y = np.sin(6 * x) + (0.5 + 0.5 * x) * noise.rvs(n, random_state=rng)
        far = fastllm.fit(x, y, detrend="auto", **options).quantile(at[:, 0], 1 - FAR_CHANCES)
        chances.append(noise.sf((far - np.sin(6 * at)) / (0.5 + 0.5 * at)))
    return np.mean(chances, axis=(0, 1)) / FAR_CHANCES


def show(name, values, form):
    print(f"| {name} | " + " | ".join(format(value, form) for value in values) + " |", flush=True)


def main(only, tails):
    if tails:
        for name, noise in NOISES.items():
            show(name, [*exceedance(noise, 100), *exceedance(noise, 100, tails=False)], ".2f")
        return
    for name, task in (WITH_ONE | WITH_SEVERAL).items():
        if re.search(only, name):
            show(
                name, [task.mean_error(n, detrend=d) for d in ("auto", None) for n in SIZES], ".3f"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern for the tasks' names")
    parser.add_argument("--tails", action="store_true")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        main(**vars(parser.parse_args()))
