"""With ``frequency``, a fit is that of the repeated rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import fastllm
import fastllm.plot
from fastllm.sklearn import LocalDistributionRegressor
from tests.support import PATHS, forced

pytestmark = pytest.mark.filterwarnings("ignore::fastllm.DataWarning")

AT, LEVELS = np.linspace(0.02, 0.98, 7), [0.02, 0.3, 0.5, 0.9]


def curve(x):
    return np.sin(2 * np.pi * x), 0.2 + 0.3 * x


def table(rows=1500, seed=0, change=lambda y: y):
    """Round some rows, and give the distinct ones with their counts."""
    rng = np.random.default_rng(seed)
    x = rng.integers(40, size=rows) / 40
    mean, spread = curve(x)
    y = change(np.round(mean + spread * rng.normal(size=rows), 1))
    (x, y), counts = np.unique([x, y], axis=1, return_counts=True)
    return x, y, counts


def both(x, y, counts, **options):
    """Fit rows with their counts, and then written out."""
    repeated = {
        name: np.repeat(value, counts) if name in ("groups", "sample_weight") else value
        for name, value in options.items()
    }
    written_out = fastllm.fit(np.repeat(x, counts, axis=0), np.repeat(y, counts), **repeated)
    return fastllm.fit(x, y, frequency=counts, **options), written_out


def assert_alike(ours, theirs, at=AT, atol=1e-6):
    grid = np.array([-0.52, 0.11, 0.73])
    assert_allclose(ours.quantile(at, LEVELS), theirs.quantile(at, LEVELS), atol=10 * atol)
    assert_allclose(ours.standard_error(at, grid), theirs.standard_error(at, grid), atol=atol)
    assert_allclose(ours.effective_size(at), theirs.effective_size(at), rtol=100 * atol)


X, Y, COUNTS = table()
WEIGHTS = np.random.default_rng(1).uniform(0.2, 1, len(X))
GROUPS = np.random.default_rng(2).integers(12, size=len(X))
OPTIONS = {
    "plain": {},
    "lc": {"method": "lc", "kernel": "epanechnikov"},
    "anw": {"method": "anw", "period": 1},
    "weights": {"sample_weight": WEIGHTS},
    "groups": {"groups": GROUPS},
    "line": {"detrend": 1},
    "parabola": {"detrend": 2, "period": 1},
    "tails": {"tails": True},
    "auto": {"detrend": "auto"},
    "auto with a period": {"detrend": "auto", "period": 1},
    "auto with groups": {"detrend": "auto", "groups": GROUPS},
    "auto with a bound": {"detrend": "auto", "support": (-5, None)},
}


@pytest.mark.parametrize("name", OPTIONS)
def test_given_bandwidths_give_the_repeated_rows(name):
    assert_alike(*both(X, Y, COUNTS, bandwidth=0.15, h0=0.1, **OPTIONS[name]))


@pytest.mark.parametrize("path", PATHS)
def test_every_route_counts_the_rows(path):
    with forced(path):
        assert_alike(*both(X, Y, COUNTS, bandwidth=0.08, h0=0.1))


def test_atoms_count_the_rows():
    rain = table(change=lambda y: np.maximum(y, 0))
    assert_alike(*both(*rain, detrend="auto", support=(0, None), bandwidth=0.2, h0=0.2))


def test_several_regressors_count_the_rows():
    x = np.column_stack([X, WEIGHTS.round(1)])
    at = np.column_stack([AT, np.full(len(AT), 0.6)])
    assert_alike(*both(x, Y, COUNTS, bandwidth=0.2, h0=0.1), at)


@pytest.mark.parametrize("name", OPTIONS)
def test_the_automatic_choices_are_those_of_the_repeated_rows(name):
    ours, theirs = both(X, Y, COUNTS, **OPTIONS[name])
    assert ours.bandwidth == pytest.approx(theirs.bandwidth, rel=0.02)
    assert ours.h0 == pytest.approx(theirs.h0, rel=0.02)
    assert_alike(ours, theirs, atol=1e-3)


@pytest.mark.filterwarnings("ignore:the best bandwidth is at the edge")
@pytest.mark.parametrize("loss", ["mse", "crps"])
@pytest.mark.parametrize("options", [{}, {"period": 1, "method": "lc"}, {"kernel": "tricube"}])
def test_exact_scores_leave_out_one_row(loss, options):
    asked = {"candidates": [0.03, 0.06, 0.09], "h0": 0.1, "loss": loss, **options}
    ours = fastllm.select_bandwidth(X, Y, frequency=COUNTS, **asked)
    theirs = fastllm.select_bandwidth(X.repeat(COUNTS), Y.repeat(COUNTS), **asked)
    assert_allclose(ours.score, theirs.score, rtol=1e-5)


def test_copies_at_an_untied_x_are_left_out_together():
    rng = np.random.default_rng(0)
    x = rng.random(300)
    ours, theirs = both(x, x + 0.3 * rng.normal(size=300), rng.integers(1, 5, 300))
    assert ours.bandwidth == pytest.approx(theirs.bandwidth)
    assert ours.bandwidth > 0.05


@pytest.mark.parametrize("detrend", [None, "auto"])
def test_a_large_histogram_is_as_accurate_as_its_rows(detrend):
    rng = np.random.default_rng(1)
    x = rng.random(300_000)
    mean, spread = curve(x)
    y = mean + spread * rng.normal(size=len(x))
    counts, *edges = np.histogram2d(x, y, (200, 300), ((0, 1), (-4, 4)))
    middles = np.meshgrid(*((each[1:] + each[:-1]) / 2 for each in edges), indexing="ij")
    binned = fastllm.fit(*map(np.ravel, middles), frequency=counts.ravel(), detrend=detrend)
    at = np.linspace(0, 1, 41)
    truth = norm.ppf(LEVELS, *(each[:, None] for each in curve(at)))
    errors = [
        np.abs(model.quantile(at, LEVELS) - truth).mean()
        for model in (binned, fastllm.fit(x, y, detrend=detrend))
    ]
    assert errors[0] < 1.3 * errors[1]


@pytest.mark.parametrize("detrend", [None, "auto"])
def test_a_table_of_several_regressors_is_as_accurate_as_its_rows(detrend):
    rng = np.random.default_rng(0)
    x = rng.integers(10, size=(3000, 2)) / 10
    y = np.round(4 * (np.sin(3 * x[:, 0]) + x[:, 1] + 0.4 * rng.normal(size=len(x)))) / 4
    rows, counts = np.unique(np.column_stack([x, y]), axis=0, return_counts=True)
    at = np.unique(x, axis=0)
    ours, theirs = (
        np.abs(model.mean(at) - np.sin(3 * at[:, 0]) - at[:, 1]).mean()
        for model in both(rows[:, :2], rows[:, 2], counts, detrend=detrend)
    )
    assert ours < 1.3 * theirs


@pytest.mark.parametrize("scheme", [None, "lmf", "mf", "pairs"])
@pytest.mark.parametrize("detrend", [None, 1, "auto"])
def test_the_bootstrap_has_the_spread_of_the_repeated_rows(scheme, detrend):
    ours, theirs = (
        fastllm.bootstrap(model, "mean", AT, scheme=scheme, n_resamples=200, rng=0).standard_error
        for model in both(X, Y, COUNTS, bandwidth=0.1, h0=0.05, detrend=detrend)
    )
    assert np.mean(ours / theirs) == pytest.approx(1, abs=0.12)


def test_a_trillion_rows_cost_what_the_distinct_ones_do():
    model = fastllm.fit(X, Y, frequency=COUNTS * 10**9, bandwidth=0.1, h0=0.05)
    fewer = fastllm.fit(X, Y, frequency=COUNTS, bandwidth=0.1, h0=0.05)
    errors = [
        fastllm.bootstrap(each, "mean", 0.5, scheme=scheme, rng=0).standard_error
        for each, scheme in ((model, None), (fewer, "pairs"))
    ]
    assert errors[0] * 10**4.5 == pytest.approx(errors[1], rel=0.15)
    with pytest.raises(MemoryError, match="scheme='pairs'"):
        fastllm.bootstrap(model, "mean", 0.5, scheme="lmf")


def test_one_observation_may_stand_for_all_the_rows():
    assert fastllm.fit([1.0], [2.0], frequency=[50], detrend="auto").quantile(1, 0.5) == 2


def test_counts_of_one_change_nothing_and_zeros_drop_rows():
    counts = np.arange(len(X)) % 2
    ours = fastllm.fit(X, Y, frequency=counts)
    assert_array_equal(ours.cdf(AT, 0.3), fastllm.fit(X[1::2], Y[1::2]).cdf(AT, 0.3))
    assert ours.weights(0.5).shape == X.shape


def test_it_reaches_pickles_plots_and_scikit_learn():
    model = fastllm.fit(X, Y, frequency=COUNTS, detrend="auto")
    twin = pickle.loads(pickle.dumps(model))
    assert_array_equal(twin.standard_error(AT, 0.2), model.standard_error(AT, 0.2))
    assert "frequency: 1500 rows" in repr(twin)
    band = fastllm.plot.calibration(model, bins=10).patches[-1]
    assert band.get_height() == pytest.approx(4 * np.sqrt(9 / 1500))
    regressor = LocalDistributionRegressor(detrend="auto")
    regressor.fit(X[:, None], Y, frequency=pd.Series(COUNTS))
    assert_allclose(regressor.predict(AT[:, None]), model.mean(AT))


@pytest.mark.parametrize(
    "counts",
    [[1, -1, 2], [1, 0.5, 2], [0, 0, 0], [1, 2], [1, np.nan, 2], [1, np.inf, 1], [1e300] * 3],
)
def test_bad_counts_are_refused_by_name(counts):
    with pytest.raises(ValueError, match="frequency"):
        fastllm.fit([1, 2, 3], [1, 2, 4], frequency=counts)


def test_a_polynomial_on_two_distinct_rows_can_be_stored():
    model = fastllm.fit([0, 1], [0, 1], frequency=[3, 3], detrend=1, bandwidth=1, h0=0.3)
    assert_array_equal(pickle.loads(pickle.dumps(model)).mean(AT), model.mean(AT))


def test_light_rows_have_no_say_beside_one_that_is_repeated():
    x, y, weights = np.array([1.0, 2.0]), np.array([12.0, 10.0]), np.array([1e-10, 1.0])
    options = {"detrend": "auto", "bandwidth": 1e-6, "h0": 0.2}
    counted = fastllm.fit(x, y, frequency=[4, 4], sample_weight=weights, **options)
    repeated = fastllm.fit(x.repeat(4), y.repeat(4), sample_weight=weights.repeat(4), **options)
    assert_allclose(counted.mean(x), repeated.mean(x), rtol=1e-6)
