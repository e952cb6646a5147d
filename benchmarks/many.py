"""Many data sets, beside NumPy's windows: ``python -m benchmarks.speed many``."""

import itertools
import re
import subprocess
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import norm

import fastllm

DAYS, YEARS, SIDE = 365, 10, 30
DAY = np.arange(DAYS * YEARS, dtype=float)
LEVELS = np.array([0.1, 0.9, 0.99])
WINDOW = 15
ROUNDS = 5
AUTO = {"detrend": "auto", "groups": DAY // DAYS}
WORKLOADS = {
    "given bandwidths": {"bandwidth": 7, "h0": 0.5},
    '"auto", pooled': {**AUTO, "bandwidth": "pooled"},
    '"auto", each its own': AUTO,
}
#: The lazy cube is this many cells square, which is 4 GB, in chunks of that many, which is 47 MB.
LAZY_SIDE, CHUNK_SIDE = 372, 40


def law(shape):
    """Give each cell's mean and spread on each day of the year."""
    rng = np.random.default_rng(0)
    angle = 2 * np.pi * DAY[:DAYS, None, None] / DAYS + rng.uniform(0, 1, shape)
    return rng.uniform(5, 15, shape) * np.sin(angle), 3 + rng.uniform(0, 1, shape) * np.cos(angle)


def cube(shape=(SIDE, SIDE)):
    mean, spread = law(shape)
    noise = np.random.default_rng(1).standard_normal((YEARS, *mean.shape))
    return (mean + spread * noise).reshape(len(DAY), *shape)


def windows(y):
    """The baseline: ``np.quantile`` over the days near each, for all cells at once."""
    by_year = y.reshape(YEARS, DAYS, *y.shape[1:])
    near = np.arange(WINDOW) - WINDOW // 2
    each = [np.quantile(by_year[:, (day + near) % DAYS], LEVELS, (0, 1)) for day in range(DAYS)]
    return np.moveaxis(each, 1, -1)


def fit(y, workers=1, **options):
    return fastllm.fit_many(DAY, y, period=DAYS, workers=workers, **options)


def thresholds(y, **options):
    return fit(y, **options).quantile(DAY[:DAYS, None, None], LEVELS)


def seconds(function, *arguments, **options):
    began = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - began


def departure(y, result, options):
    """Give the greatest difference in level between some cells' quantiles and their own fits'."""
    cells = fit(y, **options)
    worst = 0.0
    for index in itertools.product((0, SIDE - 1), repeat=2):
        model = cells[index]
        if options.get("bandwidth") != "pooled":
            model = fastllm.fit(DAY, y[:, *index], period=DAYS, **options)
        worst = max(worst, np.abs(model.pit(DAY[:DAYS, None], result[:, *index]) - LEVELS).max())
    return worst


def speeds():
    y = cube()
    truth = norm.ppf(LEVELS, *(each[..., None] for each in law(y.shape[1:])))
    print(f"NumPy's windows: error at 0.99 {np.abs(windows(y) - truth)[..., -1].mean():.2f}")
    for name, options in WORKLOADS.items():
        result = thresholds(y, **options)
        rounds = [
            (seconds(windows, y), *(seconds(thresholds, y, workers=k, **options) for k in (1, 2)))
            for _ in range(ROUNDS)
        ]
        baseline, one, two = np.min(rounds, axis=0)
        print(
            f"{name}: {1e3 * one / SIDE**2:.2f} ms a cell, {one / baseline:.2f}x the baseline's time;",
            f"two threads {one / two:.2f}x as fast;",
            f"error at 0.99 {np.abs(result - truth)[..., -1].mean():.2f};",
            f"within {departure(y, result, options):.0e} of fit",
            flush=True,
        )


def mapped(observed, simulated):
    """Map each simulated day to the observed law, by way of its level."""
    source, target = (fit(y, **WORKLOADS["given bandwidths"]) for y in (simulated, observed))
    days = DAY[:, None, None]
    return target.given(days).ppf(source.pit(days, simulated, rng=0))


def mapping():
    observed = cube()
    simulated = 2 + 0.8 * observed[::-1]
    result = mapped(observed, simulated)
    rounds = [
        (seconds(windows, observed), seconds(mapped, observed, simulated)) for _ in range(ROUNDS)
    ]
    baseline, ours = np.min(rounds, axis=0)
    source, target = (
        fastllm.fit(DAY, y[:, 0, 0], period=DAYS, **WORKLOADS["given bandwidths"])
        for y in (simulated, observed)
    )
    gap = np.abs(target.pit(DAY, result[:, 0, 0]) - source.pit(DAY, simulated[:, 0, 0])).max()
    print(
        f"quantile mapping: {1e3 * ours / SIDE**2:.2f} ms a cell,",
        f"{ours / baseline:.2f}x the baseline's time; within {gap:.0e} of fit",
        flush=True,
    )


def growth():
    small, large = cube((10, SIDE)), cube((100, SIDE))
    for name, options in WORKLOADS.items():
        rounds = [[seconds(thresholds, y, **options) for y in (small, large)] for _ in range(3)]
        few, many = np.min(rounds, axis=0)
        tracemalloc.start()
        cells = fit(large, **options)
        held, most = (size / large.nbytes for size in tracemalloc.get_traced_memory())
        tracemalloc.stop()
        del cells
        print(
            f"{name}: ten times the cells take {many / few:.1f}x the time;",
            f"a collection holds {held:.2f}x y's memory, and {most:.2f}x while it is fitted",
            flush=True,
        )


def lazy_cube(name):
    import dask.array as da

    shape, chunks = (len(DAY), LAZY_SIDE, LAZY_SIDE), (-1, CHUNK_SIDE, CHUNK_SIDE)
    noise = da.random.default_rng(0).standard_normal(shape, chunks=chunks)
    y = 10 * np.sin(2 * np.pi * DAY / DAYS)[:, None, None] + 3 * noise
    elapsed = seconds(lambda: thresholds(y, **WORKLOADS[name]).mean(axis=(1, 2)).compute())
    # On Linux, getrusage would report the peak of the process that started this one.
    peak = 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    print(f"{name}, a lazy {y.nbytes / 1e9:.1f} GB: {elapsed:.0f} s in {peak / 1e9:.2f} GB")


def many():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fastllm.DataWarning)
        speeds()
        mapping()
        growth()


def lazy():
    """Run each in a process of its own, so that its peak is its own."""
    for name in list(WORKLOADS)[:2]:
        command = [sys.executable, "-m", "benchmarks.many", name]
        subprocess.run(command, cwd=Path(__file__).parents[1], check=True)


if __name__ == "__main__":
    lazy_cube(sys.argv[1])
