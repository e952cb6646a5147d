"""Data, checks and the means to force a path."""

import contextlib
import os
import subprocess
import sys
import textwrap
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.signal import lfilter

import fastllm
from fastllm._engine import driver
from fastllm._engine.kept import Kept
from fastllm._input.sample import Sample
from fastllm._kernels.codes import ANW, BUCKETS, SLOTS, SUMS, VALUES
from fastllm._kernels.compression.plan import full_height

from . import reference

ROOT = Path(__file__).parents[1]
METHODS = ["lc", "ll", "llh", "llm", "anw"]
KERNELS = ["gaussian", *reference.KERNELS]
CORRECTIONS = ["running_max", "clip_density"]
PATHS = ["direct", "tree", "ladder", "buckets", "linear"]


def load(name):
    if name == "wage":
        return fastllm.datasets.wage()
    return np.loadtxt(ROOT / "tests" / "data" / f"{name}.csv", delimiter=",", skiprows=1).T


def sine(n=300, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    return x, np.sin(2 * np.pi * x) + 0.3 * rng.normal(size=n)


def subjects(seed=0):
    """Ten rows for each of 60 subjects, who differ by more than their own rows do."""
    rng = np.random.default_rng(seed)
    groups = np.arange(60).repeat(10)
    x = rng.random(60)[groups]
    noise = 0.5 * rng.normal(size=60)[groups] + 0.2 * rng.normal(size=600)
    return x, np.sin(2 * np.pi * x) + noise, groups


def serial(seed=0):
    """A time series with autoregressive noise of unit variance, and its stretches of 25 rows."""
    t = np.arange(500.0)
    noise = lfilter([0.6], [1, -0.8], np.random.default_rng(seed).normal(size=600))[100:]
    return t, 2 * np.sin(t / 80) + noise, t // 25


#: The kinds of column that each path may use, in order of preference.
KINDS = {"buckets": [BUCKETS], "linear": [VALUES, SUMS]}


@contextlib.contextmanager
def forced(path, leaf=32):
    """Overrule the cost model. Pairs still leave a table wherever its own error bound fails."""
    choose_plan = driver.choose_plan

    def choose_by_force(state, demand, prices):
        forbidden = path == "direct" or demand.overhead == np.inf
        demand.overhead = np.inf if forbidden else -np.inf
        allowed = demand.kinds
        for kind in [*KINDS.get(path, []), SLOTS, BUCKETS]:
            demand.kinds = allowed & kind
            choose_plan(state, demand, prices)
            if state.plan.columns.kind:
                break
        if state.plan.leaf:
            least, greatest = demand.least_bandwidth[0], demand.greatest_bandwidth
            can_climb = full_height(state, demand) and np.ptp(state.data.x) < 3000 * least
            height = int(2 * np.log2(greatest / least)) + 1
            state.plan.leaf = leaf
            state.plan.widest_joined = state.plan.widest
            state.plan.least = least
            state.plan.rungs = height if path != "tree" and can_climb else 0
            if state.estimator.method != ANW:
                state.plan.columns.buckets = 12  # so that even small data have some to open

    with (
        mock.patch.object(driver, "choose_plan", choose_by_force),
        mock.patch.object(Kept, "serves", return_value=False),
        mock.patch.object(Sample, "is_one_target", return_value=False),
    ):
        yield


def tolerance(method, exact):
    return (1e-6 if method == "llm" else 1e-9) * exact.size


def check_against_reference(x, y, at, b, h0, grid, mass=None, paths=PATHS, **options):
    """Hold the CDF, the density and the quantiles to the promised accuracy on each path."""
    model = fastllm.fit(x, y, bandwidth=1, h0=h0, sample_weight=mass, **options)
    at, b = np.broadcast_arrays(np.asarray(at, float), b)
    weights = 1.0 if mass is None else mass
    exacts = [
        reference.estimate(x, y, *pair, h0, mass=weights, **options)
        for pair in zip(at, b, strict=True)
    ]
    levels = np.array([1e-4, 0.0501, 0.3003, 0.5001, 0.8007, 0.9999])
    for path in paths:
        with forced(path):
            cdf, quantiles = (
                model.cdf(at, grid, bandwidth=b),
                model.quantile(at, levels, bandwidth=b),
            )
            pdf = model.pdf(at, grid, bandwidth=b) if h0 else None
        for k, exact in enumerate(exacts):
            if exact is None:
                assert np.isnan(cdf[k]).all()
                continue
            limit, case = tolerance(options.get("method", "llm"), exact), (path, at[k], b[k])
            assert np.abs(cdf[k] - exact.cdf(grid)).max() <= limit, case
            if h0:
                assert h0 * np.abs(pdf[k] - exact.pdf(grid)).max() <= limit, case
            # One step of the doubles can hold more than the tolerance when h0 is tiny.
            below, above = np.nextafter(quantiles[k], -np.inf), np.nextafter(quantiles[k], np.inf)
            assert np.all(exact.cdf(below) <= levels + limit), case
            assert np.all(exact.cdf(above if h0 else quantiles[k]) >= levels - limit), case


def start_python(code, cwd=ROOT, **environment):
    return subprocess.Popen(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", textwrap.dedent(code)],
        cwd=cwd,
        env={**os.environ, **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    """Wait for a process, insist that it succeeded in silence, and return what it printed."""
    try:
        output, errors = process.communicate(timeout=500)
    finally:
        process.kill()
    assert (process.returncode, errors) == (0, ""), output + errors
    return output


def run_python(code, cwd=ROOT, **environment):
    return finish(start_python(code, cwd, **environment))
