"""The coverage of intervals with several regressors: ``python -m benchmarks.coverage_several``.

Each task of ``truths.py`` is fitted with ``detrend="auto"``, and asked about the same few targets.
"""

import argparse
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import fastllm

from .truths import FINE, WITH_SEVERAL

ROWS, TARGETS, REPLICATES = 1000, 10, 100
#: The median, and a level that no task has on an atom.
LEVELS = np.array([0.5, 0.95])


def one_sample(name, seed):
    """Tell for each target which intervals hold the truth, and how much the prediction's holds."""
    task, rng = WITH_SEVERAL[name], np.random.default_rng([1, seed])
    at = (task.targets or task.design)(np.random.default_rng(0), TARGETS)
    columns = {name: values[:, None] for name, values in at.items()}
    law, true = (task.quantile(columns, u) + np.zeros((TARGETS, 1)) for u in (FINE, LEVELS))
    medians = true[:, 0]
    x = task.design(rng, ROWS)
    options = {"n_resamples": REPLICATES, "rng": rng}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        y = task.quantile(x, rng.random(ROWS))
        model = fastllm.fit(x, y, detrend="auto", workers=1, **task.options)
        low, high = fastllm.bootstrap(model, "quantile", at, LEVELS, **options).confidence_interval
        cdf = fastllm.bootstrap(model, "cdf", at, medians, **options).confidence_interval
        least, greatest = fastllm.prediction_interval(model, at, **options)
    chances = np.mean(law <= medians[:, None], axis=1)
    holds_cdf = (cdf.low.diagonal() <= chances) & (chances <= cdf.high.diagonal())
    predicted = np.mean((least[:, None] <= law) & (law <= greatest[:, None]), axis=1)
    return *((low <= true) & (true <= high)).T, holds_cdf, predicted


def study(name, samples, each=map):
    """Print each coverage on average, and at the worst target."""
    shares = 100 * np.mean(list(each(partial(one_sample, name), range(samples))), axis=0)
    print(f"| {name} |", *(f"{row.mean():.0f} ({row.min():.0f}) |" for row in shares), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--only", default="", help="a pattern for the tasks' names")
    arguments = parser.parse_args()
    print("| task | median | 95th percentile | CDF at the median | prediction |")
    with ProcessPoolExecutor() as pool:
        for name in WITH_SEVERAL:
            if re.search(arguments.only, name):
                study(name, arguments.samples, pool.map)
