"""Several regressors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastllm
from fastllm import EstimationWarning
from tests.support import KERNELS, check_against_reference, forced

GRID = np.linspace(-2, 4, 15)


def cloud(d, n=1200):
    rng = np.random.default_rng(d)
    x = rng.random((n, d))
    return x, np.sin(4 * x[:, 0]) + x[:, 1] + 0.3 * rng.normal(size=n)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("method", ["lc", "ll", "llh", "llm"])
@pytest.mark.parametrize("d", [2, 3])
def test_against_least_squares_at_corners_and_inside(d, method, kernel):
    x, y = cloud(d)
    at = np.array([[0, 0, 0], [1, 0, 1], [0.5, 0.4, 0.6], [1.05, 0.5, 0.5], [1.1, 1.1, 0.9]])[:, :d]
    b = np.outer([1, 1.2, 1, 1.5, 1.1], [0.05, 0.09, 0.1][:d]) * (1 if kernel == "gaussian" else 5)
    mass = np.linspace(0.5, 1.5, len(y))
    check_against_reference(
        x, y, at, b, 0.3, GRID, mass, ["direct", "strips"], method=method, kernel=kernel
    )


def test_a_slope_may_rest_on_very_little_weight():
    x = np.stack(np.meshgrid(np.arange(30.0), np.arange(30.0)), axis=-1).reshape(-1, 2)
    model = fastllm.fit(x, x @ [2, -3], method="ll", bandwidth=0.1, h0=1)
    assert model.mean([7.1, 9.2]) == pytest.approx(2 * 7.1 - 3 * 9.2, abs=1e-9)


@pytest.mark.parametrize("second", [lambda v: 3 * v + 0.1, lambda v: 0 * v + 2])
def test_singular_designs_fall_back(second):
    first, y = cloud(2)[0][:, 0], cloud(2)[1]
    x, at = np.column_stack([first, second(first)]), [0.5, second(0.5)]
    with pytest.warns(EstimationWarning, match="singular"):
        result = fastllm.fit(x, y, bandwidth=0.2, h0=0.3).cdf(at, GRID)
    assert_allclose(
        result, fastllm.fit(x, y, method="lc", bandwidth=0.2, h0=0.3).cdf(at, GRID), atol=1e-6
    )


def test_shapes_and_threads():
    x, y = cloud(2)
    one, three = (fastllm.fit(x, y, bandwidth=[0.1, 0.2], h0=0.3, workers=k) for k in (1, 3))
    assert_array_equal(one.bandwidth, [0.1, 0.2])
    assert one.cdf(x[:5, None], GRID, bandwidth=np.full((3, 2), 0.2)).shape == (5, 3, 15)
    assert_array_equal(one.cdf(x, GRID), three.cdf(x, GRID))
    assert_allclose(one.weights([0.2, 0.9]) @ x, [0.2, 0.9])
    with pytest.raises(ValueError, match="at must have a last axis of 2"):
        one.mean([0.1, 0.2, 0.3])


def test_cross_validation_finds_the_regressor_that_matters():
    x, _ = cloud(2, 400)
    y = np.sin(6 * x[:, 0]) + 0.2 * np.random.default_rng(0).normal(size=400)
    model = fastllm.fit(x * [1, 1000], y)
    assert model.bandwidth[1] / 1000 > 4 * model.bandwidth[0]
    assert_allclose(model.bandwidth / [1, 1000], fastllm.fit(x[::-1], y[::-1]).bandwidth)


@pytest.mark.parametrize("scheme", ["lmf", "pairs"])
def test_bootstrap(scheme):
    model = fastllm.fit(*cloud(2), bandwidth=0.1, h0=0.1)
    error = fastllm.bootstrap(
        model, "cdf", [0.4, 0.5], 1.5, scheme=scheme, n_resamples=300, rng=0
    ).standard_error
    assert error == pytest.approx(model.standard_error([0.4, 0.5], 1.5), rel=0.2)


@pytest.mark.parametrize(
    "call",
    [
        lambda x, y: fastllm.fit(x, y, method="anw"),
        lambda x, y: fastllm.fit(x, y, detrend=1),
        lambda x, y: fastllm.fit(x, y, h0="paper"),
        lambda x, y: fastllm.select_bandwidth(x, y, at=x[0]),
        lambda x, y: fastllm.knn_bandwidth(x, x, 3),
    ],
)
def test_options_for_one_regressor_say_so(call):
    with pytest.raises(ValueError, match="for one regressor only"):
        call(*cloud(2, 20))


CORNERS_AND_INSIDE = np.array([[0, 0], [1, 0], [0.5, 0.4], [0.03, 0.6], [1.02, 0.5], [0.9, 0.9]])


@pytest.mark.parametrize("method", ["lc", "ll", "llh", "llm"])
@pytest.mark.parametrize("heaviest", [1, 1e6])
def test_squared_weights_from_strips(method, heaviest):
    x, y = cloud(2)
    mass = np.linspace(0.5, 1.5, len(y))
    mass[np.argmin(np.hypot(*(x - [0.5, 0.75]).T))] *= heaviest
    at, b = CORNERS_AND_INSIDE, np.outer([1, 1.2, 1, 1.4, 1.1, 1], [0.05, 0.09])
    model = fastllm.fit(x, y, method=method, bandwidth=1, h0=0.3, sample_weight=mass)
    expected = 1 / np.sum(model.weights(at, bandwidth=b) ** 2, axis=1)
    with forced("linear"):
        found = model.effective_size(at, bandwidth=b)
    assert_allclose(found, expected, rtol=1e-6 if method == "llm" else 1e-9)


@pytest.mark.parametrize("method", ["lc", "ll", "llm"])
@pytest.mark.parametrize("h0", [0, 1e-4, 0.3])
@pytest.mark.parametrize("wildest", [0, 1e9])
def test_a_mean_by_each_path(method, h0, wildest):
    x, y = cloud(2)
    y[np.argmin(np.hypot(*(x - [0.5, 0.8]).T))] += wildest
    b = np.array([0.05, 0.06])
    model = fastllm.fit(x, y, method=method, bandwidth=b, h0=h0)
    with forced("direct"):
        direct = model.mean(CORNERS_AND_INSIDE)
    for path in ("strips", "linear"):
        with forced(path):
            assert_allclose(model.mean(CORNERS_AND_INSIDE), direct, rtol=1e-6, atol=1e-6)
    if method != "llm":
        assert_allclose(direct, model.weights(CORNERS_AND_INSIDE) @ y, rtol=1e-9, atol=1e-9)
