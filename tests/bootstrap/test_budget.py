"""A bootstrap holds no more memory than it checked that it could have."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastllm
from fastllm._bootstrap import budget, calls
from fastllm._engine import blocks
from tests.support import sine

AT = np.linspace(0, 1, 10)
LEVELS = np.linspace(0.01, 0.99, 400)
WITH_NAN = np.r_[AT[:4], np.nan, AT[4:]]


@pytest.fixture(scope="module")
def model():
    return fastllm.fit(*sine(40), bandwidth=0.2, h0=0.3, workers=2)


@pytest.fixture
def measure(monkeypatch):
    """Give a function that makes a call and returns its peak over its budget."""
    budgets = []
    monkeypatch.setattr(calls, "check_memory", lambda size, *words: budgets.append(size))
    monkeypatch.setattr(budget, "_PER_THREAD", 1 << 20)  # so that a small call shows an excess

    def measure(function, *arguments, **options):
        function(*arguments, **{**options, "n_resamples": 2})  # load the kernels
        tracemalloc.start()
        try:
            function(*arguments, rng=0, **options)
            return tracemalloc.get_traced_memory()[1] / budgets[-1]
        finally:
            tracemalloc.stop()

    return measure


@pytest.mark.parametrize(
    ("statistic", "at", "points", "scheme"),
    [
        ("cdf", AT, LEVELS, "lmf"),
        ("cdf", WITH_NAN, LEVELS[::-1], "mf"),
        ("pdf", AT, np.r_[np.nan, LEVELS], "pairs"),
        ("quantile", WITH_NAN, LEVELS, "lmf"),
    ],
)
def test_many_values(model, measure, statistic, at, points, scheme):
    assert 0.7 < measure(fastllm.bootstrap, model, statistic, at, points, scheme=scheme) <= 1


@pytest.mark.parametrize(
    ("statistic", "targets", "points"), [("cdf", 10, 20_000), ("mean", 20_000, 0)]
)
def test_few_replicates(model, measure, statistic, targets, points):
    at = np.linspace(0, 1, targets)
    grid = np.linspace(1, -1, points) if points else None
    assert measure(fastllm.bootstrap, model, statistic, at, grid, n_resamples=8) <= 1


@pytest.mark.parametrize("scheme", ["lmf", "mf", "pairs"])
def test_many_rows(measure, scheme):
    model = fastllm.fit(*sine(25_000), bandwidth=0.1, h0=0.2, workers=2)
    assert measure(fastllm.bootstrap, model, "cdf", 0.5, 0.0, scheme=scheme, n_resamples=130) <= 1


@pytest.mark.parametrize("count", [60, 500])
def test_on_an_executor(model, measure, count):
    with ThreadPoolExecutor(2) as pool:
        options = {"n_resamples": count, "executor": pool}
        assert measure(fastllm.bootstrap, model, "cdf", WITH_NAN, LEVELS, **options) <= 1


def test_prediction(model, measure):
    """The replicates must outweigh the allowance for tables, which so few rows do without."""
    at = np.r_[np.nan, np.linspace(0, 1, 300)]
    assert 0.7 < measure(fastllm.prediction_interval, model, at, n_resamples=1600) <= 1


def test_blocks_change_no_result(model, monkeypatch):
    def run():
        grid = [0.5, np.nan, -0.5, 0.5, 0.0]
        result = fastllm.bootstrap(model, "cdf", WITH_NAN, grid, n_resamples=30, rng=0)
        limits = fastllm.prediction_interval(model, WITH_NAN, n_resamples=30, rng=0)
        return result, limits

    whole, whole_limits = run()
    monkeypatch.setattr(blocks, "_BLOCK", 120)
    divided, divided_limits = run()
    assert_array_equal(divided.bootstrap_distribution, whole.bootstrap_distribution)
    assert_array_equal(divided_limits, whole_limits)
    np.testing.assert_allclose(divided.confidence_band, whole.confidence_band, rtol=0, atol=1e-14)
