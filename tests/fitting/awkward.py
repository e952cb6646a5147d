"""Awkward data with any options, each from a seed."""

import numpy as np

DESIGNS = {
    "even": lambda rng, n: rng.random(n),
    "skewed": lambda rng, n: rng.lognormal(0, 2, n),
    "few values": lambda rng, n: rng.integers(0, 4, n).astype(float),
    "a gap": lambda rng, n: rng.random(n) + 9 * (rng.random(n) < 0.3),
    "one far": lambda rng, n: np.r_[rng.random(n - 1), 9999],
}
#: Each takes the rank of x, which is from 0 to 1, and standard normal noise. None is negative.
RESPONSES = {
    "log-normal": lambda rng, a, z: np.exp(3 * a + 1.5 * z),
    "quiet, then noisy": lambda rng, a, z: np.exp(np.where(a < 0.5, 1e-4, 1.0) * z),
    "a detection limit": lambda rng, a, z: np.maximum(0.01, 4 * a - 2 + z / 2),
    "nearly tied": lambda rng, a, z: np.maximum(
        0.01 + 1e-9 * rng.random(len(a)), 4 * a - 2 + z / 2
    ),
    "a floor and a cap": lambda rng, a, z: np.clip(3 * a - 1 + z / 3, 0, 1),
    "rain": lambda rng, a, z: rng.gamma(0.4, 10, len(a)) * (z > 1 - a),
    "next to the bound": lambda rng, a, z: np.where(z < -1.5, 1e-200, 1 + a + abs(z)),
    "one wild": lambda rng, a, z: np.r_[np.exp(a + z / 3)[1:], 99999],
    "heavy": lambda rng, a, z: abs(a + rng.standard_cauchy(len(a))),
    "a jump": lambda rng, a, z: 1 + 5 * (a > 0.6) + abs(z) / 9,
    "rare counts": lambda rng, a, z: rng.poisson(0.15, len(a)),
    "counts": lambda rng, a, z: rng.poisson(np.exp(4 * a + z)),
    "a heap": lambda rng, a, z: np.where(z > 0.3, 40, rng.poisson(20 + 30 * a)),
    "yes or no": lambda rng, a, z: 1 * (z < 4 * a - 2),
}
LEVELS = [0.1, 0.5, 0.9]


def awkward(seed):
    """Give x, y, options for ``fit``, and words for them."""
    rng = np.random.default_rng(seed)

    def any_of(*choices):
        return choices[rng.integers(len(choices))]

    n, design, response = any_of(5, 9, 20, 60, 200, 600), any_of(*DESIGNS), any_of(*RESPONSES)
    x = DESIGNS[design](rng, n)
    y = RESPONSES[response](rng, (np.argsort(np.argsort(x)) + 0.5) / n, rng.normal(size=n))
    sign = any_of(1, 1, -1)
    supports = [None, (0, None), (0, None), (0, y.max() + any_of(0, 1) + (y.max() == 0))]
    support = any_of(*supports)
    if support and sign < 0:
        support = support[1] and -support[1], 0
    options = {
        "detrend": "auto",
        "support": support,
        "discrete": y.dtype.kind == "i" and any_of(True, True, False),
        "h0": any_of("auto", "auto", "auto", 0),
        "tails": any_of(None, None, True, False),
        "smoothness": any_of(1, 1, 1, 0.5, 3),
        "method": any_of(None, None, None, "llh", "llm"),
        "kernel": any_of("gaussian", "gaussian", "gaussian", "tricube"),
        "period": any_of(None, None, None, 2 * x.max() + 1),
    }
    extra = any_of("", "", "", "weights", "groups", "a label", "no trend")
    words = f"{n} rows, {design}, {response}, {extra}, {options}"
    if extra == "weights":
        options["sample_weight"] = rng.lognormal(size=n)
    elif extra == "groups":
        options["groups"] = np.arange(n) // 3
    elif extra == "a label":
        x = np.c_[x, rng.integers(0, 3, n)]
        options |= {"categorical": [1], "period": None}
    elif extra == "no trend":
        options |= {"detrend": None, "smoothness": 1}
    return x, sign * y, options, words


def excess(model, x, y):
    """Measure how far the means and central quantiles at the rows lie outside y, in its range."""
    values = np.c_[model.mean(x), model.quantile(x, LEVELS)]
    return max(y.min() - values.min(), values.max() - y.max()) / (np.ptp(y) or 1)
