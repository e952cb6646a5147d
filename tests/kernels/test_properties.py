"""What holds for any data."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastllm
from fastllm._engine.sorting import sort
from tests.support import CORRECTIONS, KERNELS, METHODS, PATHS, check_against_reference, forced

pytestmark = pytest.mark.filterwarnings("ignore::fastllm.EstimationWarning")

DESIGNS = {
    "uniform": lambda rng, n: rng.random(n),
    "tied": lambda rng, n: rng.integers(0, 9, n) / 8,
    "clustered": lambda rng, n: rng.integers(0, 3, n) / 2 + 0.01 * rng.normal(size=n),
    "heavy": lambda rng, n: 0.05 * rng.standard_cauchy(n),
}
RESPONSES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "whole": lambda rng, n: rng.integers(0, 5, n) * 1.0,
    "heavy": lambda rng, n: rng.standard_cauchy(n),
    "zeros": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.5),
}


@st.composite
def cases(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))

    def pick(values):
        return values[rng.integers(len(values))]

    n, h0 = pick([1, 2, 5, 40, 150, 150]), pick([0, 1e-5, 0.03, 0.3, 0.3, 3.0])
    x, y = pick(list(DESIGNS.values()))(rng, n), pick(list(RESPONSES.values()))(rng, n)
    at = np.array([x[0], x.min(), x.max() + 0.05 * rng.random(), np.median(x) + 0.2 * rng.normal()])
    grid = np.sort(rng.choice(y, 30) + 2 * max(h0, 0.01) * rng.normal(size=30))
    options = {
        "method": pick([*METHODS, "llm"]),
        "kernel": pick(KERNELS + ["gaussian"] * 4),
        "correction": pick(CORRECTIONS),
    }
    return rng, x, y, at, 10 ** rng.uniform(-1.5, 0), h0, grid, options


@given(cases(), st.booleans())
def test_accuracy(case, weighted):
    rng, x, y, at, b, h0, grid, options = case
    mass = rng.exponential(size=len(x)) if weighted else None
    check_against_reference(x, y, at, b * 2 ** rng.uniform(-1, 1, 4), h0, grid, mass, **options)


@given(cases(), st.sampled_from(PATHS))
def test_distributions_are_proper_exactly(case, path):
    rng, x, y, at, b, h0, grid, options = case
    model = fastllm.fit(x, y, bandwidth=b, h0=h0, **options)
    grid = np.sort(
        np.concatenate([grid, np.nextafter(grid, 9), np.linspace(-9, 9, 500), [-np.inf, np.inf]])
    )
    levels = np.sort(np.concatenate([[0, 1, 1e-300], rng.random(50), 0.5 + 1e-16 * np.arange(20)]))
    with forced(path):
        cdf, quantiles = model.cdf(at, grid), model.quantile(at, levels)
        pdf = model.pdf(at, grid) if h0 else cdf
    exists = ~np.isnan(cdf[:, 0])
    assert_array_equal(cdf[exists][:, [0, -1]], [[0, 1]] * exists.sum() or np.empty((0, 2)))
    assert np.all(quantiles[exists, 1:] >= quantiles[exists, :-1])
    if options["method"] != "ll":
        assert np.all(np.diff(cdf[exists]) >= 0)
        assert np.all(pdf[exists] >= 0)


@given(cases(), st.sampled_from(PATHS))
def test_order_units_grid_and_batch_do_not_matter(case, path):
    rng, x, y, at, b, h0, grid, options = case
    model, order = fastllm.fit(x, y, bandwidth=b, h0=h0, **options), rng.permutation(len(x))
    size = np.nan_to_num(np.abs(model.weights(at)).sum(axis=1)).max(initial=1)
    limit = 2 * size * (1e-6 if options["method"] == "llm" else 1e-9)
    with forced("direct"):
        expected = np.array([[model.cdf(a, point) for point in grid[::6]] for a in at])
    sx, sy = -(2.0 ** rng.integers(-200, 200)), 2.0 ** rng.integers(-200, 200)
    with forced(path):
        others = (
            model.cdf(at, grid),
            model.cdf(at[::-1], grid[::-1])[::-1, ::-1],
            fastllm.fit(x[order], y[order], bandwidth=b, h0=h0, **options).cdf(at, grid),
            fastllm.fit(x * sx, y * sy, bandwidth=-b * sx, h0=h0 * sy, **options).cdf(
                at * sx, grid * sy
            ),
        )
    for other in others:
        assert_allclose(other[:, ::6], expected, rtol=0, atol=limit)


@given(cases())
def test_whole_weights_are_repeated_rows(case):
    rng, x, y, at, b, h0, grid, options = case
    counts = rng.integers(2, 6, len(x))
    weighted = fastllm.fit(x, y, bandwidth=b, h0=h0, sample_weight=counts, **options)
    repeated = fastllm.fit(x.repeat(counts), y.repeat(counts), bandwidth=b, h0=h0, **options)
    size = np.nan_to_num(np.abs(weighted.weights(at)).sum(axis=1)).max(initial=1)
    assert_allclose(weighted.cdf(at, grid), repeated.cdf(at, grid), rtol=0, atol=1e-7 * size)


@given(cases(), st.sampled_from(PATHS))
def test_moments_and_own_h0_do_not_depend_on_the_path(case, path):
    rng, x, y, at, b, h0, grid, options = case
    model, own = fastllm.fit(x, y, bandwidth=b, h0=h0, **options), h0 * 2 ** rng.random(4)
    size = np.nan_to_num(np.abs(model.weights(at)).sum(axis=1)).max(initial=1)
    limit = 2 * size * (1e-6 if options["method"] == "llm" else 1e-9)
    with forced("direct"):
        cdf, mean = model.cdf(at, grid, h0=own), model.mean(at)
    with forced(path):
        assert_allclose(model.cdf(at, grid, h0=own), cdf, rtol=0, atol=limit)
        assert_allclose(model.mean(at), mean, rtol=0, atol=limit * (np.ptp(y) + h0 + 1))


@pytest.mark.parametrize("n", [30, 3000, 50_000])
@pytest.mark.parametrize("name", DESIGNS)
def test_sort_of_dense_and_sparse_values(name, n):
    values = DESIGNS[name](np.random.default_rng(0), n)
    assert_array_equal(sort(values)[1], np.argsort(values, kind="stable"))


@given(st.lists(st.floats(allow_nan=False), min_size=1), st.sampled_from([1, 5000]))
def test_sort_is_stable(values, size):
    values = np.resize(values, max(size, len(values)))
    ascending, order = sort(values)
    assert_array_equal(order, np.argsort(values, kind="stable"))
    assert_array_equal(ascending, values[order])
