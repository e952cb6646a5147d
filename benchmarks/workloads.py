"""The data and requests that speed is measured on. Rows are shuffled, and our time includes fit."""

from dataclasses import dataclass, replace
from functools import cache

import numba
import numpy as np

import fastllm
from fastllm import jit


def sine(x, rng):
    return np.sin(2 * np.pi * x) + 0.3 * rng.normal(size=len(x))


#: Each turns plain responses into those of some kind.
RESPONSES = {
    "plain": lambda y, rng: y,
    "skewed": lambda y, rng: np.exp(2 * y) - 1,
    "counts": lambda y, rng: np.round(3 * y),
    "heavy": lambda y, rng: y + 0.1 * rng.standard_cauchy(len(y)),
}


@dataclass(frozen=True)
class Grid:
    """Many (target, bandwidth) pairs on one grid of y."""

    x: np.ndarray
    y: np.ndarray
    at: np.ndarray
    bandwidth: np.ndarray
    h0: float | np.ndarray
    grid: np.ndarray
    kernel: str = "gaussian"
    method: str = "llm"
    task: str = "cdf"  #: the model's method

    @property
    def shape(self):
        return np.broadcast_shapes(self.at.shape, self.bandwidth.shape) + self.grid.shape

    def fit(self, **options):
        b = self.bandwidth.flat[0]
        return fastllm.fit(
            self.x,
            self.y,
            method=self.method,
            kernel=self.kernel,
            bandwidth=b,
            h0=np.min(self.h0),
            **options,
        )

    def run(self, workers=None):
        points = () if self.task == "mean" else (self.grid,)
        h0 = self.h0 if np.ndim(self.h0) else None
        method = getattr(self.fit(workers=workers), self.task)
        return method(self.at, *points, bandwidth=self.bandwidth, h0=h0)

    def quantiles(self):
        return self.fit().quantile(self.at, np.arange(1, 100) / 100, bandwidth=self.bandwidth)


def paper():
    rng, even = np.random.default_rng(0), np.arange(1, 1002) / 1001
    x, bandwidths = rng.permutation(even), 0.3707 * np.arange(10, 141, 10) / 1001
    return Grid(x, sine(x, rng), even[:, None], bandwidths, 0.1, np.linspace(-3, 3, 512))


def large(n=100_000, targets=2048):
    rng = np.random.default_rng(0)
    x, at = rng.random(n), np.linspace(0, 1, targets)[:, None]
    return Grid(x, sine(x, rng), at, np.geomspace(0.005, 0.04, 8), 0.05, np.linspace(-3, 3, 512))


def huge():
    return large(1_000_000)


def ragged():
    at, exponent = np.random.default_rng(1).random((2, 16_384))
    return replace(large(), at=at, bandwidth=0.005 * 8**exponent)


def compact():
    base = large()
    return replace(base, kernel="epanechnikov", bandwidth=2.2 * base.bandwidth)


GRIDS = {"paper": paper, "large": large, "huge": huge, "ragged": ragged, "compact": compact}


def counts():
    base = large()
    y = np.random.default_rng(2).poisson(np.exp(1 + 0.5 * np.sin(2 * np.pi * base.x)))
    return replace(base, y=y.astype(float), h0=0.0, grid=np.arange(12.0))


def counted():
    """As ``large``, with counts of about 5 to 80, a twentieth of which are 0."""
    base, rng = large(), np.random.default_rng(2)
    y = rng.poisson(np.exp(3 + base.y)) * (rng.random(len(base.y)) > 0.05)
    return replace(base, y=y.astype(float), grid=np.arange(512.0))


def skewed():
    base = large()
    y = np.exp(2 * base.y + np.random.default_rng(2).normal(size=len(base.y)))
    return replace(base, y=y, grid=np.geomspace(0.01, 100, 512))


def own_h0():
    base = large()
    return replace(base, h0=np.random.default_rng(2).uniform(0.05, 0.1, base.shape[:-1]))


def with_outlier(y):
    return np.r_[1e9, y[1:]]


def outlier():
    base = large()
    return replace(base, y=with_outlier(base.y), task="mean")


#: Each changes one thing in ``large``.
CLIFFS = {
    "steps": lambda: replace(large(), h0=0.0),
    "step quantiles": lambda: replace(
        large(), h0=0.0, task="quantile", grid=np.array([0.1, 0.5, 0.9])
    ),
    "counts": counts,
    "fine": lambda: replace(large(), h0=1e-4),
    "skewed": skewed,
    "own h0": own_h0,
    "errors": lambda: replace(large(), task="standard_error"),
    "outlier": outlier,
    "anw": lambda: replace(large(), method="anw"),
}


@dataclass(frozen=True)
class WithFactor:
    """``large`` beside a factor of four labels, which the targets take in turn."""

    base: Grid
    labels: np.ndarray
    smoothing: float = 0.1  #: its lambda

    def run(self):
        base = self.base
        x = np.column_stack([base.x, self.labels])
        model = fastllm.fit(x, base.y, categorical=[1], bandwidth=[1, 1], h0=base.h0)
        at = np.column_stack([base.at, np.arange(len(base.at)) % 4])
        bandwidth = np.column_stack([base.bandwidth, np.full(len(base.bandwidth), self.smoothing)])
        return model.cdf(at[:, None], base.grid, bandwidth=bandwidth)


def with_factor():
    base = large()
    labels = np.random.default_rng(2).integers(4, size=len(base.x))
    return WithFactor(replace(base, y=base.y + 0.2 * labels), labels)


def run_with_period(work):
    return work.fit(period=1).cdf(work.at, work.grid, bandwidth=work.bandwidth)


def single():
    base = paper()
    return replace(base, at=base.x, bandwidth=np.array(0.02), grid=np.linspace(-3, 3, 128))


@numba.njit
def one_at_a_time(x, y, b, h0, at, grid, rounds):
    """Prepare a state, and call ``jit.cdf`` for each target, so many times over."""
    state = jit.prepare(x, y, b, h0, jit.LLM, jit.GAUSSIAN)
    work, out = jit.workspace(state), np.empty((len(at), len(grid)))
    for _ in range(rounds):
        for i in range(len(at)):
            jit.cdf(state, at[i], grid, out[i], work)
    return out


def wage():
    x, y = fastllm.datasets.wage()
    return Grid(x, y, np.unique(x), np.array(3.0), 0.1, np.linspace(2.5, 6.3, 128))


def untied():
    """As ``wage``, with no two x alike."""
    x, y = regression(3000, 1)
    return Grid(x, y, np.linspace(0, 1, 61), np.array(0.05), 0.1, np.linspace(-3, 3, 128))


@cache
def regression(n, d):
    """A sine in the first of d regressors, plus the others."""
    rng = np.random.default_rng(0)
    x = rng.random((n, d))
    return x.squeeze(), sine(x[:, 0], rng) + x[:, 1:].sum(axis=1)


EVERY_ROW = ("h0=0", "an outlier", "two regressors")
TASKS = ("cdf", "quantile", "mean", "pit", "standard_error")


def at_every_row(n, case, task):
    x, y = regression(n, 2 if case == "two regressors" else 1)
    y = with_outlier(y) if case == "an outlier" else y
    model = fastllm.fit(x, y, bandwidth=0.03, h0=0 if case == "h0=0" else 0.1)
    points = {"quantile": [[0.1, 0.5, 0.9]], "mean": [], "pit": [y]}
    return getattr(model, task)(x, *points.get(task, [np.linspace(-3, 3, 32)]))


def run_bootstrap(work, replicates=2000, **options):
    return fastllm.bootstrap(
        work.fit(**options), "cdf", work.at, work.grid, n_resamples=replicates, rng=0
    )


def plane():
    """Two regressors: the data, 64 x 64 targets, the bandwidth, h0 and the grid."""
    rng, side = np.random.default_rng(0), np.linspace(0, 1, 64)
    x = rng.random((100_000, 2))
    at = np.stack(np.meshgrid(side, side, indexing="ij"), axis=-1)
    return x, sine(x[:, 0], rng) + x[:, 1], at, 0.03, 0.1, np.linspace(-3, 4, 128)


def run_plane(x, y, at, b, h0, grid):
    return fastllm.fit(x, y, bandwidth=b, h0=h0).cdf(at, grid)
