"""Categorical regressors, against their definition."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.nonparametric.kernel_density import KDEMultivariateConditional

import fastllm
from fastllm import DataWarning, EstimationWarning
from tests import reference
from tests.support import PATHS, forced, sine, tolerance

GRID = np.linspace(-2, 4, 13)
NAMES = np.array(["north", "east", "south", "west"])
X, NOISY = sine(400)
CODE, GRADE, DEPTH = np.random.default_rng(1).integers([4, 5, 100], size=(400, 3)).T
Y = NOISY + np.array([0, 1, 0, 2])[CODE] + 0.2 * GRADE
FRAME = pd.DataFrame(
    {"region": NAMES[CODE], "x": X, "grade": pd.Categorical(GRADE, range(5), ordered=True)}
)
ROWS = np.arange(0, 400, 37)


def label_kernel(row, of_region, of_grade):
    return np.where(CODE[row] == CODE, 1, of_region) * of_grade ** np.abs(GRADE - GRADE[row])


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("lambdas", [(0.3, 0.5), (0.0, 1.0), (1.0, 1e-3)])
@pytest.mark.parametrize("h0", [0.0, 0.2])
@pytest.mark.parametrize("method", ["lc", "ll", "llh", "llm"])
def test_each_method_is_its_definition(method, h0, lambdas, path):
    mass = 1.0 + np.arange(400) % 3
    bandwidth = [lambdas[0], 0.1, lambdas[1]]
    model = fastllm.fit(FRAME, Y, method=method, bandwidth=bandwidth, h0=h0, sample_weight=mass)
    with forced(path):
        cdf = model.cdf(FRAME.iloc[ROWS], GRID)
    for values, row in zip(cdf, ROWS, strict=True):
        weights = mass * label_kernel(row, *lambdas)
        exact = reference.estimate(X, Y, X[row], 0.1, h0, method, mass=weights)
        assert_allclose(values, exact.cdf(GRID), 0, tolerance(method, exact))


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
def test_the_plane_is_in_the_continuous_columns(kernel):
    frame = FRAME.assign(depth=DEPTH)
    model = fastllm.fit(frame, Y, kernel=kernel, bandwidth=[0.2, 0.3, 0.6, 40], h0=0.2)
    plane = np.c_[X, DEPTH]
    weights = model.weights(frame.iloc[ROWS])
    for values, row in zip(weights, ROWS, strict=True):
        mass = label_kernel(row, 0.2, 0.6)
        exact = reference.plane_weights(plane, plane[row], [0.3, 40], kernel=kernel, mass=mass)
        assert_allclose(values, exact, atol=1e-10)


def test_lc_is_that_of_statsmodels():
    h = 0.3
    theirs = KDEMultivariateConditional(Y, np.c_[CODE, X], "c", "uc", bw=[0.2, h, 0.1], rng=0)
    ours = fastllm.fit(
        FRAME[["region", "x"]], Y, method="lc", bandwidth=[h / (3 * (1 - h)), 0.1], h0=0.2
    )
    assert_allclose(ours.pit(FRAME[["region", "x"]], Y), theirs.cdf(), atol=1e-9)


def test_labels_alone_give_each_its_own_distribution():
    model = fastllm.fit(NAMES[CODE], Y, bandwidth=0, h0=0)
    assert_allclose(model.mean(NAMES), [Y[code == CODE].mean() for code in range(4)])
    assert_allclose(model.effective_size(NAMES), np.bincount(CODE))
    assert_allclose(model.mean("east", bandwidth=[0, 1]), [Y[CODE == 1].mean(), Y.mean()])


def test_each_pair_may_have_its_own_lambda():
    model = fastllm.fit(FRAME, Y, bandwidth=[0.5, 0.1, 0.5], h0=0.2)
    bandwidths = np.random.default_rng(0).uniform(0.1, 1, (len(ROWS), 3))
    together = model.cdf(FRAME.iloc[ROWS], GRID, bandwidth=bandwidths)
    for values, row, own in zip(together, ROWS, bandwidths, strict=True):
        assert_allclose(values, model.cdf(tuple(FRAME.iloc[row]), GRID, bandwidth=own), atol=2e-6)


@pytest.mark.parametrize("detrend", [None, "auto"])
def test_the_names_and_the_order_of_labels_change_nothing(detrend):
    def fitted(labels):
        frame = FRAME.assign(region=labels)
        model = fastllm.fit(frame, Y, detrend=detrend)
        return np.r_[model.bandwidth, model.h0, model.cdf(frame.iloc[ROWS], GRID).ravel()]

    expected = fitted(NAMES[CODE])
    assert_array_equal(fitted(NAMES[::-1][CODE]), expected)
    assert_array_equal(fitted(pd.Categorical(np.array([7, 1000, -1, 2])[CODE])), expected)
    assert_array_equal(fitted(pd.Categorical(NAMES[CODE], ["spare", *NAMES[::-1]])), expected)


def test_cross_validation_keeps_a_factor_that_matters_and_pools_one_that_does_not():
    idle = np.random.default_rng(2).choice(list("abc"), 400)
    frame = FRAME[["region", "x"]].assign(idle=idle)
    region, _, other = fastllm.fit(frame, NOISY + 2 * CODE).bandwidth
    assert region < 0.02
    assert other > 0.3


def test_scores_are_those_of_deleting_each_row():
    x, y = FRAME[:40], Y[:40]
    candidates = [[0.1, 0.3, 0.4], [0.7, 0.2, 1.0]]
    choice = fastllm.select_bandwidth(x, y, candidates=candidates[:1], method="ll")
    errors = [
        fastllm.fit(x.drop(row), np.delete(y, row), method="ll", bandwidth=candidates[0], h0=0.1)
        .mean(x.iloc[[row]])
        .item()
        - y[row]
        for row in range(40)
    ]
    assert_allclose(choice.score, np.mean(np.square(errors)))


def test_an_unseen_label_gets_the_pooled_estimate():
    model = fastllm.fit(FRAME, Y, bandwidth=[0.1, 0.1, 0.5], h0=0.2)
    with pytest.warns(DataWarning, match="label") as caught:
        unseen = model.cdf([("moon", 0.5, 2), ("east", 0.5, 9)], GRID)
    assert len(caught) == 1
    pooled = model.cdf(("east", 0.5, 2), GRID, bandwidth=[[1, 0.1, 0.5], [0.1, 0.1, 1]])
    assert_allclose(unseen, pooled, atol=2e-6)


def test_a_missing_label_in_a_target_gives_nan():
    model = fastllm.fit(FRAME, Y, bandwidth=[0.1, 0.1, 0.5], h0=0.2)
    means = model.mean([(None, 0.5, 2), ("east", np.nan, 2), ("east", 0.5, 2)])
    assert_array_equal(np.isnan(means), [True, True, False])


def test_an_empty_cell_has_no_estimate_if_nothing_is_shared():
    keep = ~((CODE == 1) & (GRADE == 2))
    model = fastllm.fit(FRAME[keep], Y[keep], bandwidth=[0, 0.3, 0], h0=0.2)
    with pytest.warns(EstimationWarning, match="1 of 2 targets"):
        cdf = model.cdf([("east", 0.5, 2), ("east", 0.5, 3)], GRID)
    assert np.isnan(cdf[0]).all()
    assert np.isfinite(cdf[1]).all()


@pytest.mark.parametrize("scheme", ["lmf", "mf", "pairs"])
def test_the_bootstrap_keeps_labels_apart(scheme):
    y = NOISY - np.sin(2 * np.pi * X) + 10 * CODE
    model = fastllm.fit(NAMES[CODE], y, bandwidth=0, h0=0.01)
    result = fastllm.bootstrap(model, "mean", NAMES, scheme=scheme, n_resamples=400, rng=0)
    assert_allclose(result.standard_error, 0.3 / np.sqrt(np.bincount(CODE)), rtol=0.25)
    assert_allclose(result.bootstrap_distribution.mean(axis=-1), result.estimate, atol=0.02)
    low, high = fastllm.prediction_interval(model, NAMES, scheme=scheme, n_resamples=200, rng=0)
    assert_allclose([low, high], 10 * np.arange(4) + np.c_[[-0.5, 0.5]], atol=0.2)
