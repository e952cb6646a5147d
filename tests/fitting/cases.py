"""Small data sets that between them take each turn of the automatic fit, with their options."""

import numpy as np

POSITIVE = {"support": (0, None)}


def _cases(n=150):
    rng = np.random.default_rng(0)
    x, noise, u = rng.random(n), rng.normal(size=n), rng.random(n)
    wave = np.sin(2 * np.pi * x)
    y = wave + (0.2 + 0.3 * x) * noise
    copies, groups = rng.integers(1, 4, n), np.arange(n) % 4
    weights = np.where(u < 0.05, 1e-9, rng.lognormal(size=n))
    counts = rng.poisson(np.exp(1 + 2 * x))
    yield "plain", x, y, {}
    yield "skewed", np.exp(5 * x), y, {}
    yield "skewed to the left", -np.exp(5 * x), y, {}
    yield "tied", np.round(8 * x), y, {}
    yield "constant x", np.ones(n), y, {}
    yield "a gap", x + 5 * (x > 0.7), y, {}
    yield "copied", x.repeat(copies), y.repeat(copies), {}
    yield "weighted", x, y, {"sample_weight": weights}
    yield "grouped", x, y + 0.1 * groups, {"groups": groups}
    yield "grouped zeros", x[:60], np.maximum(y[:60], 0), {"groups": groups[:60]} | POSITIVE
    yield "periodic", 24 * x - 31, y, {"period": 24}
    yield "wild", x, np.where(u < 0.04, 1e9 * u, y), {}
    yield "heavy", x, wave + rng.standard_t(2, n), {}
    yield "a far cluster", x, y + 9 * (u < 0.06), {}
    yield "positive", x, np.exp(wave + 1.5 * noise), POSITIVE
    yield "negative", x, 3 - np.exp(wave + 1.5 * noise), {"support": (None, 3)}
    yield "hardly bounded", x, 3 + 2 * wave + 0.3 * noise, POSITIVE
    yield "a share", x, 1 / (1 + np.exp(y)), {"support": (0, 1)}
    yield "zeros", x, np.maximum(y + 0.5, 0), POSITIVE
    yield "nearly all zeros", x, np.maximum(y - np.sort(y)[-6], 0), POSITIVE
    yield "counts", x, counts, {"discrete": True} | POSITIVE
    yield "a heap", x, np.where(u < 0.3, 10, counts), {"discrete": True}
    yield "ratings", x, np.clip(np.round(3 + 1.5 * y), 1, 5), {"discrete": True}
    yield "yes or no", x, 1 * (u < x), {"discrete": True, "support": (0, 1)}
    yield "atoms", x, np.where(u < 0.15, 0.25, np.clip(y, -1, 1)), {}
    for name, rows in (("five", 5), ("nine", 9), ("twenty", 20)):
        yield f"{name} rows", x[:rows], y[:rows], {}
    many = rng.integers(220, size=5500) / 220
    yield "many rows", many, np.sin(6 * many) + rng.gamma(4, 0.2, len(many)), {}
    x, noise = rng.random(600), 0.1 * rng.normal(size=600)
    yield "jumps", x, 3 * (x > 0.3) - 5 * (x > 0.7) + noise, {}
    yield "periodic jumps", x, 3 * (np.abs(x - 0.5) < 0.2) + noise, {"period": 1}
    x, u = rng.integers(100, size=2000) / 100, rng.random(2000)
    is_wet = u < np.where(x < 0.5, 0.1, 0.9)
    yield "a chance that jumps", x, is_wet * rng.lognormal(size=2000), POSITIVE


CASES = {name: (x, y, options) for name, x, y, options in _cases()}
