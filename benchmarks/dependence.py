"""Intervals and warnings on rows that are not independent: ``python -m benchmarks.dependence``."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import signal, stats

import fastllm

from .models import PAPER, UNEVEN, sine

DETRENDS = (None, 2, "auto")
REPLICATES = 100


class Dependent(NamedTuple):
    """A sample, and the normal law of a new row at some targets."""

    x: np.ndarray
    y: np.ndarray
    groups: np.ndarray
    at: np.ndarray
    truth: object


def subjects(rng):
    """60 subjects of 10 rows, each with one x and an effect of its own."""
    groups = np.arange(60).repeat(10)
    x = rng.random(60)[groups]
    y = sine(x) + 0.5 * rng.normal(size=60)[groups] + 0.2 * rng.normal(size=600)
    at = np.linspace(0.1, 0.9, 9)
    return Dependent(x, y, groups, at, stats.norm(sine(at), np.hypot(0.5, 0.2)))


def serial(rng):
    """500 steps with AR(1) noise of correlation 0.8, in stretches of 25."""
    t = np.arange(500.0)
    noise = signal.lfilter([0.6], [1, -0.8], rng.normal(size=600))[100:]
    at = np.linspace(50, 450, 9)
    return Dependent(t, 2 * np.sin(t / 80) + noise, t // 25, at, stats.norm(2 * np.sin(at / 80)))


def fit_and_listen(x, y, **options):
    """Give a model, and whether its fit warned of dependence."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = fastllm.fit(x, y, workers=1, **options)
    return model, any("groups=" in str(each.message) for each in caught)


def one_sample(make, detrend, has_groups, seed):
    """Whether it warned, the mean's hits and width, and the coverage of two ways to predict."""
    rng = np.random.default_rng(seed)
    x, y, groups, at, truth = make(rng)
    model, warned = fit_and_listen(x, y, detrend=detrend, groups=groups if has_groups else None)
    options = {"n_resamples": REPLICATES, "rng": rng}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        low, high = fastllm.bootstrap(model, "mean", at, **options).confidence_interval
        central = model.quantile(at, [0.05, 0.95]).T
        predicted = fastllm.prediction_interval(model, at, **options)
    hits = (low <= truth.mean()) & (truth.mean() <= high)
    covered = [
        np.mean(truth.cdf(upper) - truth.cdf(lower)) for lower, upper in (central, predicted)
    ]
    return warned, hits.mean(), np.median(high - low), *covered


def is_false_alarm(detrend, seed):
    """Fit independent rows: from each model in turn, of several sizes, and sorted or not."""
    rng = np.random.default_rng(seed)
    models = [*UNEVEN.values(), *(model for model, _ in PAPER.values())]
    x, y = models[seed % len(models)].draw(rng)
    rows = rng.permutation(len(x))[: rng.choice([50, 200, 1000])]
    rows = rows[np.argsort(x[rows])] if rng.random() < 0.5 else rows
    return fit_and_listen(x[rows], y[rows], detrend=detrend)[1]


def study(samples, each=map):
    print(
        "| rows | detrend | groups | warned | mean, 95% (width) | central 90% | prediction, 90% |"
    )
    for make in (subjects, serial):
        for detrend in DETRENDS:
            for has_groups in (False, True):
                results = each(partial(one_sample, make, detrend, has_groups), range(samples))
                warned, hit, width, central, predicted = np.mean(list(results), axis=0)
                print(
                    f"| {make.__name__} | {detrend} | {'yes' if has_groups else 'no'} | {warned:.0%} "
                    f"| {hit:.1%} ({width:.2f}) | {central:.1%} | {predicted:.1%} |",
                    flush=True,
                )
    for detrend in DETRENDS:
        alarms = list(each(partial(is_false_alarm, detrend), range(5 * samples)))
        print(f"False alarms with detrend={detrend}: {sum(alarms)} of {len(alarms)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    with ProcessPoolExecutor() as pool:
        study(parser.parse_args().samples, pool.map)
