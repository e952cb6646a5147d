"""How tails are fitted, and the warning that stands in for them."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastllm
from benchmarks import truths
from fastllm.sklearn import LocalDistributionRegressor
from tests.support import sine

pytestmark = pytest.mark.filterwarnings("error::fastllm.DataWarning")


def line(noise, n=2000, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    return x, 2 * x + noise.rvs(n, random_state=rng)


def auto(x, y, **options):
    return fastllm.fit(x, y, detrend="auto", **options)


@pytest.mark.parametrize("name", truths.NOISES)
def test_far_quantiles_are_exceeded_about_as_often_as_they_say(name):
    one_in_1000, one_in_10_000, _ = truths.exceedance(truths.NOISES[name], samples=20)
    assert 0.7 < one_in_1000 < 1.4
    assert 0.5 < one_in_10_000 < 2


@pytest.mark.parametrize("detrend", [None, 2])
def test_they_can_be_added_to_any_fit(detrend):
    rates = []
    for seed in range(10):
        model = fastllm.fit(*line(stats.expon(), seed=seed), detrend=detrend, tails=True)
        rates.append(1e4 * np.exp(1 - model.quantile(0.5, 1 - 1e-4)))
    assert 0.4 < np.mean(rates) < 2.5


@pytest.mark.parametrize("options", [{}, {"support": (0, None)}, {"detrend": "auto"}])
def test_they_leave_the_middle_as_it_is(options):
    x, y = sine(1000)
    models = (fastllm.fit(x, np.exp(y), tails=tails, **options) for tails in (True, False))
    assert_allclose(*(model.quantile([0, 0.5], [0.25, 0.5, 0.75]) for model in models), atol=1e-5)


@pytest.mark.parametrize("n", [12, 200, 20_000])
@pytest.mark.parametrize("noise", [stats.norm(), stats.t(4), stats.gumbel_r()])
def test_no_response_near_the_data_is_impossible(noise, n):
    x, y = line(noise, n)
    model, points = auto(x, y), np.array([y.min() - 20, y.max() + 20])
    levels = model.pit(np.median(x), points)
    assert np.all((levels > 0) & (levels < 1))
    assert np.isfinite(model.score(np.median(x), points, "log")).all()


def test_z_scores_far_from_the_median():
    z = [auto(*line(stats.norm(), seed=seed)).pit(0.5, [-2, -3, -4]) for seed in range(10)]
    assert_allclose(np.median(stats.norm.ppf(z), axis=0), [-3, -4, -5], rtol=0.12)


@pytest.mark.parametrize("noise", [stats.expon(), stats.uniform(0, 3)])
def test_a_sharp_edge_grows_none(noise):
    assert auto(*line(noise)).quantile(0.5, 1e-6) > 1 - 0.5


def test_a_far_cluster_stays_where_it_is():
    x, y = line(stats.norm())
    y[::100] += 50
    model = auto(x, y)
    assert_allclose(model.quantile(0.5, 0.995), 51, atol=1.5)
    assert_allclose(model.mean(0.5), 1.5, atol=0.15)


@pytest.mark.parametrize("detrend", ["auto", None])
def test_a_bound_is_never_crossed_and_moments_stay_finite(detrend):
    x, y = line(stats.expon())
    y = np.exp(y / 2.5)  # a Pareto law, with little more than a variance
    model = fastllm.fit(x, y, detrend=detrend, support=(0, None), tails=True)
    assert model.quantile(0.5, 1e-12) >= 0
    assert model.mean(0.5) < 2 * y.mean()
    assert model.std(0.5) < 10 * y.std()


def test_the_density_has_no_step_where_a_tail_begins():
    model = auto(*line(stats.norm()), bandwidth=9)
    density = model.pdf(0.5, np.linspace(-1, 3, 4001))
    assert np.abs(np.diff(np.log(density))).max() < 0.01


def test_intervals_count_the_uncertainty_of_a_tail():
    spread = np.std([auto(*line(stats.expon(), 1000, s)).quantile(0.5, 0.999) for s in range(20)])
    models = (auto(*line(stats.expon(), 1000, 99), workers=workers) for workers in (1, 2))
    one, two = (fastllm.bootstrap(m, "quantile", 0.5, 0.999, n_resamples=99, rng=0) for m in models)
    assert_allclose(one.standard_error, spread, rtol=0.5)
    assert_array_equal(one.bootstrap_distribution, two.bootstrap_distribution)


def test_a_band_holds_the_cdf_at_a_sharp_edge():
    covered = 0
    for seed in range(10):
        model = auto(*line(stats.expon(scale=0.2), 500, seed))
        grid = stats.expon.ppf([0.01, 0.5], scale=0.2)
        low, high = fastllm.bootstrap(model, "cdf", 0, grid, n_resamples=50, rng=0).confidence_band
        covered += np.all((low <= [0.01, 0.5]) & (high >= [0.01, 0.5]))
    assert covered >= 9


@pytest.mark.parametrize("options", [{}, {"detrend": "auto", "h0": 0}])
@pytest.mark.parametrize("at", [0.5, [0.5]])
def test_a_level_beyond_the_rows_is_reported(options, at):
    model = fastllm.fit(*sine(100), **options)
    model.quantile(at, [0, 0.01, 0.99, 1])
    with pytest.warns(fastllm.DataWarning, match=r"0\.999 .*100 rows.*tails=True") as caught:
        model.quantile(at, [0.5, 0.999])
    assert len(caught) == 1
    with pytest.warns(fastllm.DataWarning, match="tails=True"):
        fastllm.bootstrap(model, "quantile", at, 1e-3, n_resamples=5)
    with pytest.warns(fastllm.DataWarning, match="tails=True"):
        fastllm.prediction_interval(model, at, confidence_level=0.999, n_resamples=5)


def test_a_level_within_an_atom_on_a_bound_is_not():
    x, y = sine(100)
    assert fastllm.fit(x, np.maximum(y, 0), support=(0, None)).quantile(0.75, 1e-6) == 0


@pytest.mark.parametrize(
    "options", [{}, {"categorical": [1]}, {"detrend": "auto"}, {"period": {0: 2}}]
)
def test_they_go_with_several_regressors(options):
    x, y = line(stats.norm(), 600)
    x, at = np.c_[x, np.arange(600) % 3], [0.5, 1]
    with warnings.catch_warnings(action="ignore", category=fastllm.DataWarning):
        model = pickle.loads(pickle.dumps(fastllm.fit(x, y, tails=True, **options)))
    low, high = model.quantile(at, [1e-4, 1 - 1e-4])
    assert_allclose(model.cdf(at, [low, high]), [1e-4, 1 - 1e-4], rtol=1e-6)
    assert_allclose([1 - low, high - 1], 4.2, atol=1.2)
    assert (
        fastllm.bootstrap(model, "quantile", at, 1e-4, n_resamples=20, rng=0).standard_error > 0.2
    )


def test_the_estimator_takes_both_options():
    x, y = sine()
    options = {"detrend": "auto", "smoothness": 2.0, "tails": False}
    regressor = LocalDistributionRegressor(**options).fit(x[:, None], y)
    assert regressor.predict([[0.3]]) == fastllm.fit(x, y, **options).mean([0.3])


def test_bad_input():
    with pytest.raises(TypeError, match="tails must be True, False or None"):
        fastllm.fit(*sine(), tails="yes")
    with pytest.raises(ValueError, match="tails needs a distribution"):
        fastllm.fit(*sine(), tails=True, method="ll")
