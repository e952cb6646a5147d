"""Our defaults beside statsmodels and a quantile forest: ``python -m benchmarks.accuracy``.

statsmodels takes seconds to choose its bandwidths, so it is run on fewer of the samples.
"""

import argparse
import warnings
from functools import partial

import numpy as np
from scipy.special import ndtr

import fastllm
from tests.support import load

from .models import LEVELS, PAPER, UNEVEN

# Each estimator takes the data, and returns a function from targets and a grid to CDF values.


def ours(x, y, detrend=None, loss=None):
    bandwidth = fastllm.select_bandwidth(x, y, loss=loss).bandwidth if loss else "cv"
    return fastllm.fit(x, y, bandwidth=bandwidth, detrend=detrend).cdf


def statsmodels(x, y):
    """Its ``cv_ml`` bandwidths, in its estimator's formula, which the tests show to be ``lc``."""
    from statsmodels.nonparametric.kernel_density import KDEMultivariateConditional

    # Its search takes minutes beyond this many rows, so it gets a subset and the usual rate.
    rows = np.random.default_rng(0).permutation(len(x))[:1000]
    h0, b = np.abs(KDEMultivariateConditional(y[rows], x[rows], "c", "c", bw="cv_ml").bw) * (
        len(rows) / len(x)
    ) ** (1 / 6)

    def cdf(at, grid):
        square = np.subtract.outer(at, x) ** 2
        weights = np.exp(-0.5 * (square - square.min(axis=1, keepdims=True)) / b**2)
        return (
            weights @ ndtr(np.subtract.outer(grid, y) / h0).T / weights.sum(axis=1, keepdims=True)
        )

    return cdf


def forest(x, y):
    from quantile_forest import RandomForestQuantileRegressor

    model = RandomForestQuantileRegressor(
        min_samples_leaf=20, max_samples_leaf=None, random_state=0
    ).fit(x[:, None], y)
    return lambda at, grid: (
        np.array(
            [
                np.searchsorted(row, grid, "right")
                for row in model.predict(np.c_[at], LEVELS.tolist())
            ]
        )
        / len(LEVELS)
    )


ESTIMATORS = {
    "default": ours,
    "crps": partial(ours, loss="crps"),
    "detrend=2": partial(ours, detrend=2),
    "auto": partial(ours, detrend="auto"),
    "statsmodels": statsmodels,
    "forest": forest,
}


def mean_ks(truth, targets, estimator, samples, seed):
    rng = np.random.default_rng(seed)
    cdfs = [estimator(*truth.draw(rng)) for _ in range(samples)]
    return [np.mean([truth.ks(at, partial(cdf, np.array([at]))) for cdf in cdfs]) for at in targets]


def held_out_crps(x, y, estimator, folds=5):
    """The mean score overall, and over the lowest and highest twentieths of x."""
    fold, score = np.random.default_rng(0).permutation(len(x)) % folds, np.empty(len(x))
    grid = np.linspace(y.min() - np.ptp(y), y.max() + np.ptp(y), 3000)
    for test in (fold == k for k in range(folds)):
        values = estimator(x[~test], y[~test])(x[test], grid)
        score[test] = np.sum((values - (grid >= y[test, None])) ** 2, axis=1) * (grid[1] - grid[0])
    low, high = np.quantile(x, [0.05, 0.95])
    return score.mean(), score[(x <= low) | (x >= high)].mean()


def show(label, values, form=".3f"):
    print(f"| {label} | " + " | ".join(format(value, form) for value in values) + " |", flush=True)


def main(samples, peer_samples, names):
    counts = {
        name: {"statsmodels": peer_samples, "forest": samples // 4}.get(name, samples)
        for name in names
    }

    def row(truth, targets, seed):
        return np.transpose(
            [
                mean_ks(truth, targets, ESTIMATORS[name], count, seed)
                for name, count in counts.items()
            ]
        )

    show("mean KS distance", names, "")
    rows = []
    for seed, (name, (truth, at)) in enumerate(PAPER.items()):
        rows.append(row(truth, [at], seed)[0])
        show(name, rows[-1])
    show("**mean of the eight**", np.mean(rows, axis=0))
    for seed, (name, truth) in enumerate(UNEVEN.items()):
        for place, values in zip(
            ("boundary", "interior"), row(truth, truth.targets, seed), strict=True
        ):
            show(f"{name}, {place}", values)
    print()
    show("held-out CRPS", names, "")
    for name in ("wage", "engel", "mcycle"):
        scores = np.transpose([held_out_crps(*load(name), ESTIMATORS[each]) for each in names])
        for part, values in zip(("overall", "outer tenth of x"), scores, strict=True):
            show(f"{name}, {part}", values, "#.4g")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--peer-samples", type=int, default=4, help="samples for statsmodels")
    parser.add_argument("--only", nargs="+", default=list(ESTIMATORS), choices=ESTIMATORS)
    arguments = parser.parse_args()
    with warnings.catch_warnings(action="ignore"):
        main(arguments.samples, arguments.peer_samples, arguments.only)
