"""Each kind of column is really read, and gives what the definition gives."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

import fastllm
from fastllm._engine import driver
from fastllm._estimate.own_levels import own_levels
from fastllm._kernels.codes import BUCKETS, SLOTS, SUMS, VALUES
from tests import reference
from tests.support import KERNELS, METHODS, PATHS, check_against_reference, forced, sine

pytestmark = pytest.mark.filterwarnings("ignore::fastllm.EstimationWarning")

AT = np.array([0.001, 0.04, 0.5, 0.93, 0.999])
GRID = np.linspace(-2, 2, 17)


def kinds_read(call):
    """Make a call, and list the kind of table that each pass read for its last pair, or 0."""
    evaluate, kinds = driver.evaluate, []

    def spy(state, work, *arguments):
        reached = evaluate(state, work, *arguments)
        kinds.append(state.plan.columns.kind * work.sources.tabled)
        return reached

    with mock.patch.object(driver, "evaluate", spy):
        call()
    return kinds


@pytest.mark.parametrize("kernel", ["gaussian", "tricube"])
@pytest.mark.parametrize(
    ("path", "options", "call", "kinds"),
    [
        ("buckets", {"h0": 0}, lambda m: m.quantile([0.5], 0.3), [BUCKETS]),
        ("buckets", {"h0": 1e-4}, lambda m: m.pit([0.0], 0.3), [BUCKETS]),
        ("linear", {"h0": 0}, lambda m: m.cdf([0.5], GRID), [VALUES]),
        ("linear", {"h0": 0}, lambda m: m.cdf([0.5, 0.0], GRID), [VALUES, BUCKETS]),
        ("linear", {"h0": 0.1}, lambda m: m.std([0.5, 1.0]), [SUMS, SLOTS]),
        ("linear", {"h0": 0.1}, lambda m: m.standard_error([0.5], 0), [SUMS, *[VALUES] * 3]),
        ("ladder", {"h0": 0.1}, lambda m: m.cdf(0.5, GRID, h0=[0.1, 0.13, 0.2]), [SLOTS]),
        ("tree", {"h0": 0.1, "method": "anw"}, lambda m: m.cdf([0.5], GRID), [SLOTS]),
    ],
)
def test_a_forced_kind_is_really_read(path, options, call, kinds, kernel):
    model = fastllm.fit(*sine(3000), bandwidth=0.1, kernel=kernel, workers=1, **options)
    with forced(path):
        assert kinds_read(lambda: call(model)) == kinds


@pytest.mark.parametrize("kernel", ["gaussian", "triangular", "biweight"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("digits", [1, 9])
def test_steps_of_many_rows(digits, method, kernel):
    x, y = sine(2500)
    y = y.round(digits)
    grid = np.r_[GRID, y[:9]]
    check_against_reference(x, y, AT, 0.12, 0, grid, method=method, kernel=kernel)


@pytest.mark.parametrize("points", [1, 40])
@pytest.mark.parametrize("h0", [1e-4, 2e-3])
def test_a_narrow_h0_at_the_edges(h0, points):
    x, y = sine(1500)
    grid = np.sort(y[x < 0.1][:points] + h0)
    model = fastllm.fit(x, y, bandwidth=0.15, h0=h0)
    weights = [reference.weights(x, at, 0.15) for at in (0, 1)]
    exact = [reference.running_max_of_many(w, y, h0, grid) for w in weights]
    for path in PATHS:
        with forced(path):
            assert_allclose(model.cdf([0, 1], grid), exact, rtol=0, atol=1e-6)


@pytest.mark.parametrize("kernel", KERNELS)
def test_anw_from_many_levels_of_a_tree(kernel):
    x, y = sine(4000)
    b = np.geomspace(0.03, 0.5, 5)
    check_against_reference(x, y, AT, b, 0.3, GRID, method="anw", kernel=kernel)


@pytest.mark.parametrize("method", ["ll", "llm"])
@pytest.mark.parametrize("far", [0, 1.5, 1e6])
def test_each_pair_has_its_own_h0(method, far):
    x, y = sine(300)
    y[::40] += far
    at = np.r_[AT, AT, 0.5]
    h0 = np.r_[0.05, 0.051, 0.07, 0.09, 0.1, 0.3, 0.31, 0.5, 1e-4, 3.0, 0.0]
    grid = np.r_[GRID, far + GRID]
    model = fastllm.fit(x, y, method=method, bandwidth=0.1, h0=1)
    exacts = [reference.estimate(x, y, a, 0.1, h, method) for a, h in zip(at, h0, strict=True)]
    limit = 1e-6 if method == "llm" else 1e-9
    for path in PATHS:
        with forced(path):
            cdf, medians = model.cdf(at, grid, h0=h0), model.quantile(at, 0.5, h0=h0)
            pdf = model.pdf(at[:-1], grid, h0=h0[:-1])
        for k, exact in enumerate(exacts):
            assert_allclose(cdf[k], exact.cdf(grid), rtol=0, atol=limit * exact.size)
            if h0[k]:
                assert_allclose(exact.cdf([medians[k]]), 0.5, rtol=0, atol=limit * exact.size)
                assert_allclose(pdf[k], exact.pdf(grid), rtol=0, atol=limit * exact.size / h0[k])


@pytest.mark.parametrize("kernel", ["gaussian", "uniform"])
@pytest.mark.parametrize("method", ["lc", "ll", "llh", "llm"])
@pytest.mark.parametrize("h0", [0, 0.1])
def test_moments_with_wild_responses(h0, method, kernel):
    x, y = sine(2000)
    y[np.argsort(x)[[30, 400, 401, 1900]]] = 1e9, -1e7, 1e9, 9999
    model = fastllm.fit(x, y, method=method, kernel=kernel, bandwidth=0.06, h0=h0)
    at = np.linspace(0, 1, 41)
    with forced("direct"):
        mean, std = model.mean(at), model.std(at)
    if method != "llm":
        exact = [reference.weights(x, a, 0.06, method, kernel) @ y for a in at]
        assert_allclose(mean, exact, rtol=1e-9, atol=1e-9)
    for path in PATHS:
        with forced(path):
            assert_allclose(model.mean(at), mean, rtol=1e-6, atol=1e-6)
            assert_allclose(model.std(at), std, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("kernel", ["gaussian", "tricube"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("h0", [0, 0.2])
def test_standard_errors(h0, method, kernel):
    x, y = sine(1500)
    mass = np.random.default_rng(1).exponential(size=1500)
    model = fastllm.fit(
        x, y, method=method, kernel=kernel, bandwidth=0.1, h0=h0, sample_weight=mass
    )
    w = np.array([reference.weights(x, at, 0.1, method, kernel, mass) for at in AT])
    proper = np.maximum(w, 0) / np.maximum(w, 0).sum(axis=1, keepdims=True)
    terms = ndtr((GRID - y[:, None]) / h0) if h0 else 1.0 * (y[:, None] <= GRID)
    variance = proper @ terms**2 - (proper @ terms) ** 2
    for path in PATHS:
        with forced(path):
            got = model.standard_error(AT, GRID) ** 2 / np.sum(w**2, axis=1, keepdims=True)
        assert_allclose(got, variance, rtol=0, atol=1e-5 if h0 else 1e-7)


@pytest.mark.parametrize("h0", [0, np.array([0.3, 0.4, 0.5])])
def test_counts_and_several_h0_with_two_regressors(h0):
    rng = np.random.default_rng(0)
    x, at = rng.random((3000, 2)), np.array([[0.02, 0.5], [0.9, 0.9], [0.5, 0.4]])
    y, grid = rng.poisson(1 + 3 * x[:, 0]), np.arange(8.0)
    model = fastllm.fit(x, y, bandwidth=0.1, h0=1)
    each = zip(at, np.broadcast_to(h0, 3), strict=True)
    exact = [reference.estimate(x, y, a, 0.1, h).cdf(grid) for a, h in each]
    with forced("strips"):
        assert all(kinds_read(lambda: model.cdf(at, grid, h0=h0)))
        assert_allclose(model.cdf(at, grid, h0=h0), exact, rtol=0, atol=1e-6)


@pytest.mark.parametrize("options", [{"h0": 0}, {"h0": 1e-4}, {"h0": 0.1, "method": "anw"}])
def test_deferred_pairs_reach_any_out_with_the_same_bits(options):
    at, grid = np.linspace(0, 1, 600), np.r_[GRID[::-1], np.nan]
    one, two = (fastllm.fit(*sine(20_000), bandwidth=0.03, workers=k, **options) for k in (1, 2))
    out = np.empty((len(at), len(grid)), order="F")
    assert_array_equal(two.cdf(at, grid, out=out), one.cdf(at, grid))


@pytest.mark.parametrize("seed", range(4))
def test_anw_leaves_out_rows_at_the_edges(seed):
    x, y = sine(2000, seed)
    estimate = fastllm.fit(x, y, method="anw", bandwidth=0.1, h0=0.2)._estimate
    with forced("direct"):
        expected = own_levels(estimate, leave_out=True)
    with forced("tree"):
        assert_allclose(own_levels(estimate, leave_out=True), expected, rtol=0, atol=2e-9)
    assert np.isnan(expected[[0, -1]]).all()


@pytest.mark.parametrize(
    ("method", "h0", "far"),
    [("llm", 0.1, 100), ("llm", 0.1, 900), ("llm", 0, 1e9), ("llm", 0.1, 1e11), ("llh", 0.1, 1e12)],
)
def test_one_far_response_of_faint_weight_counts_in_the_deviation(method, h0, far):
    x, y = sine(6000)
    y = y if h0 else 1.0 * (y > 0)
    y[np.abs(x - 0.57).argmin()] = far
    model, at = fastllm.fit(x, y, method=method, bandwidth=0.05, h0=h0), np.linspace(0, 1, 401)
    with forced("direct"):
        expected = model.std(at)
    assert_allclose([model.std(a) for a in at], expected, rtol=1e-5, atol=1e-7)
    for path in PATHS:
        with forced(path):
            assert_allclose(model.std(at), expected, rtol=1e-5, atol=1e-7)
