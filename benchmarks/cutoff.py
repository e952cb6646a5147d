"""Intervals for the jump at a cutoff, beside rdrobust's: ``python -m benchmarks.cutoff``.

The designs are the first two of Calonico, Cattaneo and Titiunik (2014), "Robust nonparametric
confidence intervals for regression-discontinuity designs". Their noise is normal, so the mean and
the median have the same jump.
"""

import argparse
import warnings

import numpy as np
from numpy.polynomial.polynomial import polyval

import fastllm

ROWS, NOISE, RESAMPLES = 500, 0.1295, 200
#: The coefficients of the mean on the left of the cutoff, and on the right.
DESIGNS = {
    "Lee": ([0.48, 1.27, 7.18, 20.21, 21.54, 7.33], [0.52, 0.84, -3.00, 7.99, -9.01, 3.56]),
    "Ludwig and Miller": (
        [3.71, 2.30, 3.28, 1.45, 0.23, 0.03],
        [0.26, 18.49, -54.81, 74.30, -45.02, 9.83],
    ),
}


def draw(design, seed):
    left, right = DESIGNS[design]
    rng = np.random.default_rng(seed)
    x = 2 * rng.beta(2, 4, ROWS) - 1
    return x, np.where(x < 0, polyval(x, left), polyval(x, right)) + rng.normal(0, NOISE, ROWS)


def ours(x, y, seed, detrend):
    """Give the intervals for the jump in the mean and in the median. Both sides have one seed."""
    sides = [fastllm.fit(x[rows], y[rows], detrend=detrend) for rows in (x < 0, x >= 0)]
    intervals = []
    for asked in (("mean", 0), ("quantile", 0, 0.5)):
        left, right = (
            fastllm.bootstrap(model, *asked, n_resamples=RESAMPLES, rng=seed) for model in sides
        )
        intervals.append((right - left).confidence_interval)
    return intervals


def theirs(x, y):
    from rdrobust import rdrobust

    return [rdrobust(y, x).ci.loc["Robust"].to_numpy()]


def cells(intervals, jump):
    """Write the coverage and the mean width of each statistic's intervals."""
    low, high = np.transpose(intervals)
    coverage, width = ((low <= jump) & (jump <= high)).mean(axis=1), (high - low).mean(axis=1)
    return " | ".join(f"{c:.1%} ({w:.2f})" for c, w in zip(coverage, width, strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400)
    seeds = range(parser.parse_args().samples)
    warnings.simplefilter("ignore", fastllm.DataWarning)
    print("| design | method | mean | median |")
    for design, (left, right) in DESIGNS.items():
        jump = right[0] - left[0]
        for name, detrend in (("default", None), ('`detrend="auto"`', "auto")):
            found = [ours(*draw(design, seed), seed, detrend) for seed in seeds]
            print(f"| {design} | {name} | {cells(found, jump)} |", flush=True)
        found = [theirs(*draw(design, seed)) for seed in seeds]
        print(f"| {design} | rdrobust | {cells(found, jump)} | |", flush=True)


if __name__ == "__main__":
    main()
