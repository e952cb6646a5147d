"""The time of a fit with automatic choices, beside 0.2.0's: ``python -m benchmarks.speed choosing``.

Each release has a process of its own, on one thread, and they take turns. A time is the mean over
some data sets that differ only in their noise, in the best of several rounds.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numba
import numpy as np

import fastllm
from fastllm import jit

ROOT = Path(__file__).parents[1]
SECOND_RELEASE = "691391e"
ROUNDS = 5
TARGETS, LEVELS = np.linspace(0.025, 0.975, 20), np.linspace(0.05, 0.95, 19)
THREE_LEVELS = np.array([0.1, 0.5, 0.9])


def waves(n, count):
    """Make some data sets whose level and spread both follow x."""
    rng = np.random.default_rng(n)
    x = rng.random((count, n))
    return x, np.sin(2 * np.pi * x) + (0.2 + 0.3 * x) * rng.standard_normal(x.shape)


def from_python(n, count, at=TARGETS, levels=LEVELS, **options):
    xs, ys = waves(n, count)

    def run():
        for x, y in zip(xs, ys, strict=True):
            fastllm.fit(x, y, workers=1, **options).quantile(at, levels)

    return run, count


def compiled(count, **options):
    """Release 0.2.0 cannot choose in compiled code, so it does the same from Python."""
    if not hasattr(jit, "fit"):
        return from_python(200, count, 0.5, THREE_LEVELS, **options)

    @numba.njit
    def loop(xs, ys, options):
        out = np.empty(len(THREE_LEVELS))
        for k in range(len(xs)):
            state = jit.fit(xs[k], ys[k], options)
            assert jit.quantile(state, 0.5, THREE_LEVELS, out, jit.workspace(state)) == jit.OK

    arguments = *waves(200, count), jit.options(**options)
    return lambda: loop(*arguments), count


def seasons(count):
    day = np.arange(3650.0)
    angle = 2 * np.pi * day / 365
    noise = np.random.default_rng(0).standard_normal((count, len(day)))
    options = {"detrend": "auto", "period": 365, "groups": day // 365, "workers": 1}

    def run():
        for y in 10 * np.sin(angle) + (2 + np.cos(angle)) * noise:
            fastllm.fit(day, y, **options).quantile(365 * TARGETS, LEVELS)

    return run, count


def five_regressors(n):
    """The level follows three columns, and the spread another."""
    rng = np.random.default_rng(n)
    x = rng.random((n, 5))
    a, b, c, d, _ = x.T
    y = np.sin(2 * np.pi * a) + 2 * b * c + (0.2 + d) * rng.standard_normal(n)
    return lambda: fastllm.fit(x, y, detrend="auto", workers=1).quantile(x[:20], LEVELS), 1


def sorting(n):
    (x,), _ = waves(n, 1)
    return lambda: np.argsort(x), 1


WORKLOADS = {
    "default, 200 rows": lambda: from_python(200, 10),
    '"auto", 200 rows': lambda: from_python(200, 10, detrend="auto"),
    "default, 1,000 rows": lambda: from_python(1000, 6),
    '"auto", 1,000 rows': lambda: from_python(1000, 6, detrend="auto"),
    "default, 10,000 rows": lambda: from_python(10_000, 3),
    '"auto", 10,000 rows': lambda: from_python(10_000, 3, detrend="auto"),
    "jit.fit, default": lambda: compiled(10),
    'jit.fit, "auto"': lambda: compiled(10, detrend="auto"),
    '"auto", a period and ten groups': lambda: seasons(2),
    "bandwidths given": lambda: from_python(200, 50, 0.5, THREE_LEVELS, bandwidth=0.1, h0=0.1),
    '"auto", five regressors, 4,000 rows': lambda: five_regressors(4000),
    '"auto", five regressors, 100,000 rows': lambda: five_regressors(100_000),
}
MILLION = {"fit": lambda: from_python(1_000_000, 1), "argsort": lambda: sorting(1_000_000)}


def serve():
    """Time each workload that standard input names."""
    warnings.simplefilter("ignore", UserWarning)
    prepared = {}
    for name in map(str.strip, sys.stdin):
        if name not in prepared:
            prepared[name] = (WORKLOADS | MILLION)[name]()
            prepared[name][0]()
        run, count = prepared[name]
        began = time.perf_counter()
        run()
        print((time.perf_counter() - began) / count, flush=True)


@contextlib.contextmanager
def timer(package):
    """Start a process that imports the package from a folder, and give the means to ask it."""
    environment = os.environ | {"PYTHONPATH": str(package), "OMP_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-P", __file__]
    with subprocess.Popen(command, env=environment, **pipes) as process:

        def seconds(name):
            print(name, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


@contextlib.contextmanager
def release(commit):
    """Unpack a release from the repository's history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        yield folder


def compare(released):
    with timer(ROOT) as ours, timer(released) as theirs:
        for name in WORKLOADS:
            new, old = np.min([(ours(name), theirs(name)) for _ in range(ROUNDS)], axis=0)
            print(f"{name}: {1e3 * new:.2f} ms, {old / new:.1f}x the speed of 0.2.0", flush=True)
        fit, sort = np.min([list(map(ours, MILLION)) for _ in range(ROUNDS)], axis=0)
        print(f"default, 1,000,000 rows: {1e3 * fit:.0f} ms, {fit / sort:.1f}x np.argsort")


def choosing():
    with release(SECOND_RELEASE) as folder:
        compare(folder)


if __name__ == "__main__":
    serve()
