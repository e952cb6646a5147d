"""How often intervals hold the truth, with defaults: ``python -m benchmarks.coverage``."""

import argparse
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

import fastllm

from .models import COUNT, POSITIVE, UNEVEN, Model, sine

QUARTILES = np.array([0.25, 0.5, 0.75])
SINE = Model(lambda rng: rng.random(500), sine, lambda x: 0.3 + 0 * x, stats.norm(), (1.0, 0.2))
MODELS = {
    "sine": SINE,
    "thinning": UNEVEN["thinning design, t(4) noise"],
    "clusters": UNEVEN["two clusters, normal noise"],
}
#: Cases chosen to be hard: a steep trend under skewed or little noise, and few rows.
HARD = {
    "skewed": replace(
        SINE, spread=lambda x: 0.2 + 0.3 * x, noise=stats.expon(-1), targets=(0.0, 0.5)
    ),
    "low noise": replace(SINE, spread=lambda x: 0.1 + 0 * x, targets=(1.0, 0.5)),
    "50 rows": replace(SINE, design=lambda rng: rng.random(50)),
}
RESTRICTED = {"positive": POSITIVE, "count": COUNT}


def one_sample(truth, rng, replicates, detrend):
    """Estimates, errors, hits and widths, by target and then by value.

    The values are the CDF at the quartiles, the median, and the CDF at the first percentile.
    """
    model, at = (
        fastllm.fit(*truth.draw(rng), detrend=detrend, workers=1, **truth.options),
        np.array(truth.targets),
    )
    points = truth.quantile(at[:, None], [*QUARTILES, 0.01])
    options = {"n_resamples": replicates, "rng": rng}
    cdf, median = (
        fastllm.bootstrap(model, "cdf", at, points, **options),
        fastllm.bootstrap(model, "quantile", at, 0.5, **options),
    )

    def both(of_cdf, of_median):
        return np.insert(of_cdf[[0, 1], [0, 1]], 3, of_median, axis=1)

    exact = truth.cdf(at[:, None, None], points)
    true = both(exact, points[:, 1])
    low, high = map(both, cdf.confidence_interval, median.confidence_interval)
    values = [
        both(cdf.estimate, median.estimate),
        both(cdf.standard_error, median.standard_error),
        (low <= true) & (true <= high),
        high - low,
    ]
    limits = fastllm.prediction_interval(model, at, **options)
    band = [
        np.all(
            (cdf.confidence_band.low <= exact + 1e-9) & (exact - 1e-9 <= cdf.confidence_band.high)
        )
    ] * 2
    return values, [
        truth.cdf(at, limits.high) - truth.cdf(at, limits.low - 1e-9),
        limits.high - limits.low,
        band,
    ]


def seeded_sample(name, replicates, seed):
    truth, detrend = STUDIES[name]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return one_sample(truth, np.random.default_rng(seed), replicates, detrend)


def study(name, samples, replicates, each=map):
    results = each(partial(seeded_sample, name, replicates), range(samples))
    values, others = zip(*results, strict=True)
    estimate, error, hit, width = np.moveaxis(values, 0, 1)
    np.seterr(divide="ignore", invalid="ignore")  # a count's median may never vary
    ratio, (predicted, span, band) = (
        error.mean(axis=0)[:, :4] / estimate.std(axis=0)[:, :4],
        np.mean(others, axis=0),
    )
    for k, place in enumerate(("boundary", "interior")):
        cover, wide = 100 * hit.mean(axis=0)[k], width.mean(axis=0)[k]
        print(
            f"| {name}, {place} | {ratio[k, :3].min():.2f} to {ratio[k, :3].max():.2f} | {ratio[k, 3]:.2f} "
            f"| {cover[0]:.0f}, {cover[1]:.0f}, {cover[2]:.0f} ({wide[:3].mean():.2f}) | {cover[3]:.1f} ({wide[3]:.2f}) "
            f"| {100 * band[k]:.0f} | {cover[4]:.0f} | {100 * predicted[k]:.1f} ({span[k]:.2f}) |",
            flush=True,
        )


STUDIES = {
    **{name: (truth, None) for name, truth in (MODELS | HARD | RESTRICTED).items()},
    "sine, detrend=2": (SINE, 2),
    **{f"{name}, auto": (truth, "auto") for name, truth in (MODELS | HARD | RESTRICTED).items()},
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--only", default="", help="a pattern for the studies' names")
    arguments = parser.parse_args()
    print(
        "| model | SE ratio, CDF | SE ratio, median | CDF at quartiles | median | band | CDF at 1% | prediction |"
    )
    with ProcessPoolExecutor() as pool:
        for name in STUDIES:
            if re.search(arguments.only, name):
                study(name, arguments.samples, arguments.replicates, pool.map)
