"""Replicates against refits, and intervals against the truth."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import fastllm
from fastllm import EstimationWarning, bootstrap, prediction_interval
from fastllm._bootstrap import replicates
from tests.support import forced, load, sine

AT, GRID = np.array([0.0, 0.5]), np.array([-0.4, 0.1, 0.6])
FIXED = {"bandwidth": 0.08, "h0": 0.15}


def stream(seed, number):
    entropy = np.random.default_rng(seed).integers(1 << 63, size=2).tolist()
    return np.random.Generator(np.random.PCG64DXSM(entropy).jumped(number))


@pytest.mark.parametrize("path", ["direct", "ladder"])
@pytest.mark.parametrize("scheme", ["lmf", "mf", "pairs"])
@pytest.mark.parametrize(
    ("statistic", "points"),
    [("cdf", GRID), ("pdf", GRID), ("quantile", [0.2, 0.5]), ("mean", None)],
)
def test_replicates_are_refits(statistic, points, scheme, path):
    x, y = sine(150)
    x, y = np.sort(x), y[np.argsort(x)]
    model, arguments = fastllm.fit(x, y, **FIXED), () if points is None else (points,)
    with forced(path):
        result = bootstrap(model, statistic, AT, points, scheme=scheme, n_resamples=3, rng=1)
    for number in range(3):
        rng = stream(1, number)
        if scheme == "pairs":
            rows = rng.integers(150, size=150)
            refit = fastllm.fit(x[rows], y[rows], **FIXED)
        else:
            levels = (
                rng.random(150)
                if scheme == "lmf"
                else rng.choice(model.pit(x, y).clip(1 / 300, 299 / 300), 150)
            )
            refit = fastllm.fit(x, np.diag(model.quantile(x, levels)), **FIXED)
        assert_allclose(
            result.bootstrap_distribution[..., number],
            getattr(refit, statistic)(AT, *arguments),
            atol=2e-5,
        )
    assert_allclose(result.estimate, getattr(model, statistic)(AT, *arguments), atol=1e-5)
    assert_allclose(
        result.standard_error, result.bootstrap_distribution.std(axis=-1, ddof=1), atol=1e-12
    )


@pytest.mark.parametrize("scheme", ["lmf", "mf", "pairs"])
def test_a_seed_fixes_the_result(scheme, monkeypatch):
    def run(workers, **options):
        model = fastllm.fit(*load("wage"), bandwidth=3, h0=0.1, workers=workers)
        result = bootstrap(
            model,
            "cdf",
            np.arange(18, 60),
            [4, 5],
            scheme=scheme,
            n_resamples=450,
            rng=3,
            **options,
        )
        return np.dstack(
            [result.bootstrap_distribution, *result.confidence_interval, *result.confidence_band]
        )

    expected = run(1)
    assert_array_equal(run(3), expected)
    with ThreadPoolExecutor(2) as executor:
        assert_array_equal(run(1, executor=executor), expected)
    monkeypatch.setattr(replicates, "_BATCH", 7)
    monkeypatch.setattr(replicates, "_MANY_ROWS", 0)
    assert_array_equal(run(2), expected)


def test_shapes_order_and_nan(wage):
    at, grid = np.array([[18, np.nan], [40, 60]]), [5.0, np.nan, 4.0]
    result, plain = (
        bootstrap(wage, "cdf", at, grid, n_resamples=50, rng=0),
        bootstrap(wage, "cdf", [18, 40, 60], [4, 5], n_resamples=50, rng=0),
    )
    assert result.bootstrap_distribution.shape == (2, 2, 3, 50)
    assert_array_equal(result.bootstrap_distribution[1, :, ::-2], plain.bootstrap_distribution[1:])
    assert_array_equal(np.isnan(result.confidence_band.low), np.isnan(wage.cdf(at, grid)))
    assert isinstance(bootstrap(wage, "mean", 30, n_resamples=5).standard_error, float)
    assert bootstrap(wage, "cdf", [], grid, n_resamples=5).confidence_interval.high.shape == (0, 3)
    assert_array_equal(np.isnan(prediction_interval(wage, at, n_resamples=20).low), np.isnan(at))


def test_the_band_holds_the_interval_which_holds_the_estimate(wage):
    result = bootstrap(wage, "cdf", [18, 40], np.linspace(1, 8, 50), n_resamples=200, rng=0)
    (low, high), (lowest, highest) = result.confidence_interval, result.confidence_band
    assert np.all(
        np.diff(
            [np.zeros_like(low), lowest, low, result.estimate, high, highest, np.ones_like(low)],
            axis=0,
        )
        >= 0
    )
    assert (highest - lowest).sum() > 1.2 * (high - low).sum()


def test_missing_estimates_warn_once():
    model = fastllm.fit(*load("engel"), kernel="uniform", bandwidth=300, h0=40)
    with pytest.warns(EstimationWarning, match="1 of 2 targets") as caught:
        result = bootstrap(model, "mean", [600, 4000], n_resamples=20, rng=0)
    assert len(caught) == 1
    assert_array_equal(np.isnan(result.standard_error), [False, True])
    with pytest.warns(EstimationWarning, match="replicate estimates"):
        bootstrap(model, "mean", load("engel")[0].max(), scheme="pairs", n_resamples=20, rng=0)


def test_weights_count():
    (x, y), counts = sine(100), np.arange(100) % 3
    uneven, even = (fastllm.fit(x, y, sample_weight=w, **FIXED) for w in (0.01 + counts // 2, None))
    errors = [
        bootstrap(m, "mean", 0.25, n_resamples=300, rng=0).standard_error for m in (uneven, even)
    ]
    assert errors[0] > 1.3 * errors[1]


def test_pairs_with_a_far_x():
    x, y = sine(2000)
    near, far = (fastllm.fit(np.r_[x, last], np.r_[y, 0], **FIXED) for last in (9, 1e12))
    errors = [
        bootstrap(m, "cdf", x[:200], 0, scheme="pairs", n_resamples=3, rng=0).standard_error
        for m in (near, far)
    ]
    assert_allclose(*errors, atol=1e-6)


def test_coverage():
    """A small version of benchmarks/coverage.py."""
    at, hits, predicted = np.array([1.0, 0.2]), [], []
    truth = np.sin(2 * np.pi * at)
    for seed in range(80):
        model = fastllm.fit(*sine(500, seed))
        low, high = bootstrap(
            model, "quantile", at, 0.5, n_resamples=100, rng=seed
        ).confidence_interval
        below, above = np.diagonal(
            bootstrap(model, "cdf", at, truth, n_resamples=100, rng=seed).confidence_interval,
            0,
            1,
            2,
        )
        hits.append([(low <= truth) & (truth <= high), (below <= 0.5) & (above >= 0.5)])
        predicted.append(
            np.diff(
                norm.cdf(prediction_interval(model, at, n_resamples=200, rng=seed), truth, 0.3),
                axis=0,
            )
        )
    assert np.all(np.mean(hits, axis=0) >= 0.9)
    assert_allclose(np.mean(predicted, axis=0), 0.9, atol=0.03)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"model": None}, TypeError, "model must come from"),
        ({"statistic": "median"}, ValueError, "statistic must be one of"),
        ({"points": None}, ValueError, "needs points"),
        ({"statistic": "mean"}, ValueError, "takes no points"),
        ({"statistic": "quantile"}, ValueError, "points must be from 0 to 1"),
        ({"scheme": "wild"}, ValueError, "scheme must be one of"),
        ({"n_resamples": 1}, ValueError, "n_resamples must be at least 2"),
        ({"confidence_level": 1}, ValueError, "confidence_level"),
        ({"executor": 4}, TypeError, "executor must be"),
        ({"n_resamples": 10**14}, MemoryError, "lower n_resamples"),
    ],
)
def test_errors(wage, change, error, message):
    with pytest.raises(error, match=message):
        bootstrap(**{"model": wage, "statistic": "cdf", "at": 30, "points": 4.5, **change})
