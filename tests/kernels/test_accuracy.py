"""Each path against the plain definitions, and against statsmodels."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastllm
from fastllm._engine import driver
from fastllm._kernels.law import readouts
from fastllm._kernels.weights.shapes import SHAPES
from tests import reference
from tests.support import (
    CORRECTIONS,
    KERNELS,
    METHODS,
    PATHS,
    check_against_reference,
    forced,
    load,
    sine,
)

pytestmark = pytest.mark.filterwarnings("ignore::fastllm.EstimationWarning")

ESTIMATORS = [(method, "running_max") for method in METHODS] + [("llm", "clip_density")]
BANDWIDTHS = {"wage": (3.0, 0.1), "engel": (400.0, 40.0), "mcycle": (2.5, 8.0)}


@pytest.mark.parametrize("smooth", [True, False])
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("method", "correction"), ESTIMATORS)
@pytest.mark.parametrize("name", BANDWIDTHS)
def test_real_data(name, method, correction, kernel, smooth):
    (x, y), (b, h0) = load(name), BANDWIDTHS[name]
    at = [x.min() - b / 3, x.min(), np.median(x) + b / 7, x.max()]
    grid = np.append(np.linspace(y.min() - 4 * h0, y.max() + 4 * h0, 41), y[:5])
    b *= np.array([1.1, 1, 0.6, 2.3]) * (1 if kernel == "gaussian" else 2.2)
    check_against_reference(
        x, y, at, b, h0 * smooth, grid, method=method, kernel=kernel, correction=correction
    )


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("method", ["lc", "ll", "llh", "llm"])
def test_dense_data_through_many_levels_of_a_table(method, kernel):
    x, y = sine(4000)
    b = np.geomspace(0.02, 0.6, 6)
    check_against_reference(
        x,
        y,
        [0.4, 0, 1.02, 0.97, 0.5, 0.1],
        b,
        0.3,
        np.linspace(-3, 3, 25),
        method=method,
        kernel=kernel,
    )


@pytest.mark.parametrize("method", ["lc", "ll", "llh", "llm"])
@pytest.mark.parametrize(
    ("path", "kernel"),
    [("ladder", "gaussian"), ("strips", "gaussian"), *(("tree", k) for k in KERNELS)],
)
def test_a_forced_table_is_really_read(path, kernel, method):
    """With y hidden from the direct path, and the tree from the ladder, results stay the same."""
    x, y = sine(4000)
    at, grid, evaluate = np.array([0.45, 0.5]), np.linspace(-2, 2, 9), driver.evaluate
    if path == "strips":
        x, at = np.column_stack([x, sine(4000, seed=1)[0]]), at[None]
    model = fastllm.fit(x, y, bandwidth=0.07, h0=0.2, method=method, kernel=kernel)

    def blinded(state, *arguments):
        if path == "ladder":
            state.table.rows.matrix[: state.table.ladder.start[0] * state.table.rows.width] = 0
        state.data.y = np.zeros(4000)
        return evaluate(state, *arguments)

    with forced("direct"):
        expected = model.cdf(at, grid)
    with forced(path), mock.patch.object(driver, "evaluate", blinded):
        assert_allclose(model.cdf(at, grid), expected, atol=1e-6)


@pytest.mark.parametrize("h0", [0, 1e-4, 8.0])
@pytest.mark.parametrize(("method", "correction"), ESTIMATORS)
def test_moments(method, correction, h0):
    x, y = load("mcycle")
    at, options = [14.0, 30.0, 57.0], {"method": method, "correction": correction}
    model = fastllm.fit(x, y, bandwidth=4, h0=h0, **options)
    mean, variance = np.transpose(
        [reference.estimate(x, y, a, 4, h0, **options).moments() for a in at]
    )
    for path in PATHS:
        with forced(path):
            assert_allclose(model.mean(at), mean, atol=1e-4 if method == "llm" else 1e-7)
            assert_allclose(model.std(at) ** 2, np.where(variance < 0, np.nan, variance), rtol=1e-5)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("method", METHODS)
def test_weights_are_in_the_callers_order(method, kernel):
    x, y = load("engel")
    weights = fastllm.fit(x, y, bandwidth=300, h0=40, method=method, kernel=kernel).weights(500)
    assert_allclose(weights, reference.weights(x, 500, 300, method, kernel), atol=1e-13)


def test_every_shape_has_a_reference_and_no_read_outs_share_a_code():
    assert tuple(KERNELS) == SHAPES
    known = [each for each in vars(readouts).values() if isinstance(each, readouts.Readout)]
    assert len(set(known)) == len(known)


def test_the_reference_is_the_papers_formula():
    x, _ = load("engel")
    d = 400 - x
    k = np.exp(-0.5 * (d / 300) ** 2)
    w = k * (1 - d * (k @ d) / (k @ d**2))
    assert_allclose(reference.weights(x, 400, 300), w / w.sum(), atol=1e-15)


@pytest.mark.parametrize("at", [18.001, 18.5, 40, 79.9])
@pytest.mark.parametrize("b", [0.1, 3, 50])
def test_anw_weights_are_non_negative_and_balanced(at, b):
    x, y = load("wage")
    w = fastllm.fit(x, y, method="anw", bandwidth=b, h0=0.1).weights(at)
    assert w.min() >= 0
    assert_allclose([w.sum(), w @ (at - x)], [1, 0], atol=1e-10)


def test_two_point_extrapolation():
    x, y = [1.0, 2.0], [10.0, 14.0]
    assert fastllm.fit(x, y, method="ll", bandwidth=1, h0=0.5).mean(3) == pytest.approx(18)
    assert fastllm.fit(x, y, method="llh", bandwidth=1, h0=0.5).mean(3) == pytest.approx(14)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_against_statsmodels(d):
    peer = pytest.importorskip("statsmodels.nonparametric.api")
    rng = np.random.default_rng(d)
    x, at, b = rng.random((300, d)), rng.random((5, d)), rng.uniform(0.1, 0.3, d)
    y, points = x.sum(axis=1) + rng.normal(size=300), rng.normal(size=5)
    density = peer.KDEMultivariateConditional(y, x, "c", "c" * d, bw=[0.3, *b])
    line = peer.KernelReg(y, x, "c" * d, bw=b).fit(at)[0]
    for path in PATHS:
        with forced(path):
            model = fastllm.fit(x, y, method="lc", bandwidth=b, h0=0.3)
            assert_allclose(model.pit(at, points), density.cdf(points, at), rtol=0, atol=1e-9)
            assert_allclose(
                np.diag(model.pdf(at, points)), density.pdf(points, at), rtol=0, atol=1e-9 / 0.3
            )
            assert_allclose(
                fastllm.fit(x, y, method="ll", bandwidth=b, h0=0.3).mean(at),
                line,
                rtol=0,
                atol=1e-9,
            )


class TestTraps:
    @pytest.mark.parametrize("name", ["wage", "engel"])
    def test_the_correction_is_not_on_the_callers_grid(self, name):
        (x, y), (b, h0) = load(name), BANDWIDTHS[name]
        at, deciles = np.linspace(x.min(), x.max(), 30), np.quantile(y, np.arange(1, 10) / 10)
        model = fastllm.fit(x, y, bandwidth=b, h0=h0)
        alone = np.transpose([model.cdf(at, point) for point in deciles])
        on_the_grid = np.maximum.accumulate(
            fastllm.fit(x, y, method="ll", bandwidth=b, h0=h0).cdf(at, deciles), axis=1
        )
        assert np.abs(on_the_grid - alone).max() > 0.01
        assert_allclose(
            alone, [reference.estimate(x, y, a, b, h0).cdf(deciles) for a in at], atol=1e-6
        )

    def test_the_two_algorithms_differ(self):
        x, y = load("engel")
        one, two = (
            fastllm.fit(x, y, bandwidth=400, h0=40, correction=c).cdf(x, y) for c in CORRECTIONS
        )
        assert np.abs(one - two).max() > 0.02

    @pytest.mark.parametrize(("at", "b"), [(18.1, 0.1), (18.1, 0.03), (10.0, 0.2), (300.0, 1.0)])
    def test_a_gaussian_is_cut_by_what_the_slope_needs(self, at, b):
        x, y = load("wage")
        check_against_reference(x, y, [at], b, 0.1, np.linspace(3, 6, 20), method="ll")
        if at == 18.1:
            weights = fastllm.fit(x, y, bandwidth=b, h0=0.1).weights(at)
            assert weights[x == 19].sum() == pytest.approx(0.1)

    @pytest.mark.parametrize("method", ["ll", "llm"])
    def test_large_offsets(self, method):
        x, y = sine(1000)
        grid, at = 1e9 + np.linspace(-2, 2, 15), 1.7e9 + np.array([0, 0.3, 1])
        model = fastllm.fit(x + 1.7e9, y + 1e9, bandwidth=0.05, h0=0.1, method=method)
        x, y = (x + 1.7e9) - 1.7e9, (y + 1e9) - 1e9
        exact = [reference.estimate(x, y, a - 1.7e9, 0.05, 0.1, method).cdf(grid - 1e9) for a in at]
        for path in PATHS:
            with forced(path):
                assert_allclose(
                    model.cdf(at, grid), exact, rtol=0, atol=1e-6 if method == "llm" else 1e-9
                )

    @pytest.mark.parametrize(("outlier", "h0"), [(1e12, 0.1), (1.0, 1e-9), (-1e12, 1e-9)])
    def test_range_over_h0_is_unbounded(self, outlier, h0):
        x, y = sine(200)
        y[x.argmax()] = outlier
        grid = np.append(y[:20] + h0 / 3, [outlier - 1, outlier + 1])
        check_against_reference(x, y, [0.5, 0.9, 1.0], 0.1, h0, grid)
        room = fastllm.fit(x, y, bandwidth=0.1, h0=h0).state._record.state.room
        assert room.slots + room.islands < 10_000

    def test_a_far_response_moves_the_mean_from_far_away(self):
        x, y = sine(2000)
        y[x.argmax()] = 1e12
        at = np.linspace(0.2, 0.6, 200)
        exact = [reference.weights(x, a, 0.08, "lc") @ y for a in at]
        assert_allclose(
            fastllm.fit(x, y, method="lc", bandwidth=0.08, h0=0.1).mean(at),
            exact,
            rtol=1e-9,
            atol=1e-9,
        )
