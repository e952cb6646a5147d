"""Cross-validation and the automatic choices."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastllm
from fastllm import EstimationWarning, select_bandwidth
from fastllm._fitting import search
from fastllm._kernels.fitting.scoring import SCORED_ROWS
from tests import reference
from tests.support import METHODS, PATHS, forced, load, sine

at_the_edge = pytest.mark.filterwarnings("ignore:the best bandwidth")


def brute_force(x, y, candidates, loss, h0, mass=None, **options):
    """Each row's loss under each candidate, with the row deleted."""
    mass, losses = (
        np.ones(len(y)) if mass is None else mass,
        np.full((len(candidates), len(y)), np.inf),
    )
    for (c, i), _ in np.ndenumerate(losses):
        rest = np.arange(len(y)) != i
        if fit := reference.estimate(
            x[rest], y[rest], x[i], candidates[c], h0, mass=mass[rest], **options
        ):
            losses[c, i] = fit.crps(y[i]) if loss == "crps" else (fit.moments()[0] - y[i]) ** 2
    return losses


@at_the_edge
@pytest.mark.parametrize("loss", ["mse", "crps"])
@pytest.mark.parametrize(
    ("kernel", "h0", "digits"), [("gaussian", 0.5, 9), ("biweight", 0.5, 1), ("gaussian", 0, 1)]
)
@pytest.mark.parametrize("method", METHODS)
def test_scores_equal_deleting_each_row(method, kernel, h0, digits, loss):
    x, y = sine(36)
    x, candidates, mass = x.round(digits), [0.25, 0.45], np.linspace(0.5, 2, 36)
    scored = (x > x.min()) & (x < x.max()) if method == "anw" else np.full(36, True)
    losses = brute_force(x, y, candidates, loss, h0, mass, method=method, kernel=kernel)
    for path in PATHS:
        with forced(path, leaf=18):
            choice = select_bandwidth(
                x,
                y,
                candidates=candidates,
                loss=loss,
                method=method,
                kernel=kernel,
                h0=h0,
                sample_weight=mass,
            )
        assert_allclose(choice.score, np.average(losses[:, scored], 1, mass[scored]), rtol=2e-6)
        assert choice.bandwidth == candidates[choice.score.argmin()]


@at_the_edge
def test_crps_of_nearly_separate_responses():
    x, y = sine(20)
    assert_allclose(
        select_bandwidth(x, y, candidates=[0.2], loss="crps", h0=0.004).score,
        brute_force(x, y, [0.2], "crps", 0.004).mean(),
        rtol=1e-6,
    )


@at_the_edge
@pytest.mark.parametrize("path", ["direct", "strips"])
def test_scores_with_two_regressors(path):
    x, y = np.column_stack([sine(40)[0], sine(40, seed=1)[0]]), sine(40)[1]
    candidates = np.array([[0.3, 0.5], [0.4, 0.6]])
    with forced(path):
        score = select_bandwidth(x, y, candidates=candidates, h0=0.5).score
    assert_allclose(score, brute_force(x, y, candidates, "mse", 0.5).mean(axis=1), rtol=2e-6)


@at_the_edge
def test_local_rule_counts_ties():
    x, y = sine(60)
    x, at, candidates = np.round(x * 20), np.array([[0, 7.5], [20, np.nan]]), np.array([1.0, 2, 5])
    losses = brute_force(x, y, candidates, "mse", 0, method="ll")
    choice = select_bandwidth(x, y, at=at, neighbors=9, candidates=candidates, method="ll")
    for index in ((0, 0), (0, 1), (1, 0)):
        distance = np.abs(x - at[index])
        assert_allclose(
            choice.score[index], losses[:, distance <= np.sort(distance)[8]].mean(axis=1), rtol=1e-7
        )
        assert choice.bandwidth[index] == candidates[choice.score[index].argmin()]
    assert np.isnan(choice.bandwidth[1, 1])


def test_a_candidate_cannot_win_by_skipping_rows():
    with pytest.warns(EstimationWarning, match="edge"):
        choice = select_bandwidth(
            *load("engel"), candidates=[200, 400, 4000], kernel="epanechnikov"
        )
    assert_array_equal(np.isinf(choice.score), [True, True, False])


def hard_data(name):
    x, y = sine(400)
    made = {
        "zeros": np.maximum(y - 0.5, 0),
        "whole": np.round(2 * y),
        "outlier": np.where(np.arange(400) == 7, 1e12, y),
    }
    return (x, made[name]) if name in made else load(name)


@pytest.mark.filterwarnings("ignore:.*too few distinct x")
@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
@pytest.mark.parametrize("name", ["wage", "engel", "mcycle", "zeros", "whole", "outlier"])
def test_defaults_work_and_follow_units_and_ignore_order(name, kernel):
    x, y = hard_data(name)
    order = np.random.default_rng(0).permutation(len(x))
    model, other = (
        fastllm.fit(x, y, kernel=kernel),
        fastllm.fit(x[order] * 60 + 1000, y[order] / 7 - 3, kernel=kernel),
    )
    assert_allclose([other.bandwidth / 60, other.h0 * 7], [model.bandwidth, model.h0], rtol=1e-5)
    assert model.bandwidth == select_bandwidth(x, y, kernel=kernel).bandwidth
    low, high = model.quantile(x, [0.05, 0.95]).T
    assert np.mean((low <= y) & (y <= high)) > 0.86
    assert np.median(high - low) < 1.5 * np.ptp(np.quantile(y, [0.05, 0.95]))


def test_one_outlier_hardly_moves_the_defaults():
    clean, wild = fastllm.fit(*sine(400)), fastllm.fit(*hard_data("outlier"))
    assert_allclose([wild.bandwidth, wild.h0], [clean.bandwidth, clean.h0], rtol=0.6)


def test_a_straight_line_is_not_smeared():
    x, noise = np.linspace(0, 1, 500), np.random.default_rng(0).normal(size=500)
    assert fastllm.fit(x, 5 * x + 0.2 * noise).std(0.5) < 0.35


def test_large_samples_score_a_subset_that_ignores_order():
    x, y = sine(9000)
    x = x.round(2)
    assert_allclose(
        select_bandwidth(x[::-1], y[::-1]).score, select_bandwidth(x, y).score, rtol=1e-6
    )


@pytest.mark.parametrize("detrend", [None, 2])
@pytest.mark.parametrize("factor", [1, 2])
def test_counts_choose_as_repeated_rows_do(factor, detrend):
    (x, y), counts = sine(200), factor * (np.arange(200) % 4)
    weighted = fastllm.fit(x, y, sample_weight=counts, detrend=detrend)
    repeated = fastllm.fit(x.repeat(counts), y.repeat(counts), detrend=detrend)
    assert_allclose(weighted.cdf(x, 0.1), repeated.cdf(x, 0.1), atol=1e-6)
    assert repeated.bandwidth > 0.02  # copies must not vouch for one another


@at_the_edge
def test_own_candidates_are_scored_on_the_data_as_they_are():
    x, y = sine(30)
    y[0] = 300
    expected = brute_force(x, y, [0.15], "mse", 0, method="lc").mean()
    assert_allclose(select_bandwidth(x, y, candidates=[0.15], method="lc").score, expected)


def test_survey_weights_have_no_scale():
    (x, y), weights = sine(80), np.linspace(0.3, 2, 80)
    small, large = (fastllm.fit(x, y, sample_weight=weights * k) for k in (1, 1e6))
    assert_allclose([small.bandwidth, small.h0], [large.bandwidth, large.h0])


@pytest.mark.parametrize("n", [2000, 30_000])
def test_h0_follows_the_weighted_residuals(n):
    rng = np.random.default_rng(0)
    x, y = rng.random(n), rng.normal(0, 5, n)
    model = fastllm.fit(x, y, sample_weight=stats.norm.pdf(y, 0, 0.5) / stats.norm.pdf(y, 0, 5))
    assert_allclose(model.std(0.5), 0.5, atol=0.07)
    assert_allclose(model.quantile(0.5, [0.05, 0.95]), [-0.82, 0.82], atol=0.12)


@pytest.mark.parametrize("options", [{}, {"detrend": 2}, {"kernel": "tricube"}, {"d": 2}])
@pytest.mark.parametrize(("light", "agreement"), [(1e-9, 1e-4), (1e-5, 0.35)])
def test_rows_of_next_to_no_weight_have_no_say(options, light, agreement):
    rng, options = np.random.default_rng(0), dict(options)
    x, heavy = rng.random((1200, options.pop("d", 1))), np.arange(1200) < 400
    y = np.sin(6 * x[:, 0]) + rng.normal(0, np.where(heavy, 0.3, 5))
    without, nearly = (
        fastllm.fit(x, y, sample_weight=np.where(heavy, 1, w), **options) for w in (0, light)
    )
    assert_allclose(nearly.h0, without.h0, rtol=agreement)


@pytest.mark.parametrize("detrend", [None, 1])
def test_a_few_heavy_rows_are_not_wild(detrend):
    rng = np.random.default_rng(0)
    x, heavy = rng.random(20_000), np.arange(20_000) < 150
    y = np.where(heavy, 50 + 10 * x + rng.normal(size=20_000), 0.01 * rng.normal(size=20_000))
    model = fastllm.fit(x, y, sample_weight=np.where(heavy, 1, 1e-7), detrend=detrend)
    assert_allclose(model.quantile(0.5, [0.1, 0.9]), [53.7, 56.3], atol=0.9)


LEVELS = {
    "a line": ([1, 2, 3, 4, 5], [10, 20, 30, 40, 50]),
    "a steep line": ([1, 2, 3, 4, 5], [0, 1e3, 2e3, 3e3, 4e3]),
    "a zigzag": ([1, 2, 3, 4, 5], [0, 100, 0, 100, 0]),
    "uneven doses": ([0, 1, 10, 100, 1000], [0, 20, 40, 41, 41]),
    "two levels": ([0, 1], [0, 10]),
}


@pytest.mark.parametrize(
    "options", [{}, {"kernel": "epanechnikov"}, {"kernel": "uniform"}, {"detrend": 1}]
)
@pytest.mark.parametrize("name", LEVELS)
def test_few_levels_are_kept_apart(name, options):
    levels, means = LEVELS[name]
    x = np.repeat(levels, 200)
    y = np.repeat(means, 200) + np.random.default_rng(0).normal(size=len(x))
    model = fastllm.fit(x, y, **options)
    limits = model.quantile(levels[1], [0.05, 0.95])
    assert_allclose(limits - means[1], [-1.64, 1.64], atol=0.3)
    assert_allclose(model.std(levels[1]), 1, atol=0.15)


def test_nearly_tied_levels_and_a_second_regressor():
    rng = np.random.default_rng(0)
    x = np.repeat([1.0, 2, 3, 4, 5], 200)
    y = 10 * x + rng.normal(size=1000)
    assert fastllm.fit(x + 1e-3 * rng.normal(size=1000), y).std(3) < 1.2
    assert fastllm.fit(np.c_[x, rng.random(1000)], y).std([3, 0.5]) < 1.2


@pytest.mark.parametrize("options", [{"h0": 0}, {"h0": 1e-5}, {"method": "anw"}])
def test_ranking_for_steps_and_anw_finds_what_exact_scores_would(options):
    x, y = sine(1200)
    choice = select_bandwidth(x, y, loss="crps", **options)
    with warnings.catch_warnings(action="ignore", category=EstimationWarning):
        tried = choice.bandwidth * np.array([0.5, 1, 2])
        exact = select_bandwidth(x, y, loss="crps", candidates=tried, **options).score
    assert exact[1] < 1.005 * exact.min()


@pytest.mark.parametrize("waves", [1, 6])
def test_scoring_a_subset_on_cells_chooses_about_as_well(waves):
    rng, n = np.random.default_rng(0), 2 * SCORED_ROWS
    x, at = rng.random(n), rng.random(300)
    y = np.sin(2 * np.pi * waves * x) + 0.3 * rng.normal(size=n)

    def error(**options):
        return np.std(fastllm.fit(x, y, **options).mean(at) - np.sin(2 * np.pi * waves * at))

    exact = select_bandwidth(x, y, candidates=np.geomspace(0.001, 0.1, 15))
    assert error() < 1.4 * error(bandwidth=exact.bandwidth)


@pytest.mark.parametrize("waves", [1, 6])
def test_screening_on_a_subset_chooses_about_as_well(monkeypatch, waves):
    rng = np.random.default_rng(0)
    x, at = rng.random((4000, 2)), rng.random((300, 2))
    y = np.sin(2 * np.pi * waves * x[:, 0]) + 0.3 * rng.normal(size=4000)

    def error():
        return np.std(fastllm.fit(x, y).mean(at) - np.sin(2 * np.pi * waves * at[:, 0]))

    whole = error()
    monkeypatch.setattr(search, "_SCREENED", 400)
    assert error() < 1.4 * whole


@pytest.mark.parametrize("k", [1, 7, 133])
def test_knn_bandwidth(k):
    x, at = load("mcycle")[0], np.linspace(-10, 70, 50).reshape(5, 10)
    assert_array_equal(
        fastllm.knn_bandwidth(x, at, k), np.sort(np.abs(at[..., None] - x))[..., k - 1]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"candidates": []}, "candidates must have"),
        ({"candidates": [0.1, -1]}, "candidates must be positive"),
        ({"candidates": [1e-9], "kernel": "uniform"}, "no usable bandwidth"),
        ({"at": 0.5, "neighbors": 301}, "neighbors is 301, but x has only 300"),
        ({"at": 0.5, "neighbors": 0}, "neighbors must be at least 1"),
        ({"neighbors": 5}, "pass at="),
        ({"loss": "mae"}, "loss must be one of"),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        select_bandwidth(*sine(), **options)


@pytest.mark.filterwarnings("ignore::fastllm.DataWarning")
@pytest.mark.parametrize("wet", [0.4, 0.252])
def test_an_atom_in_a_regressor_does_not_collapse_its_bandwidth(wet):
    rng = np.random.default_rng(0)
    before = rng.gamma(0.8, 6, 1500) * (np.arange(1500) < wet * 1500)
    x = np.c_[rng.integers(365, size=1500), before]
    y = rng.gamma(0.8, 6, 1500) * (rng.random(1500) < np.where(before > 0, 0.75, 0.2))
    model = fastllm.fit(x, y, period={0: 365}, support=(0, None))
    assert model.bandwidth[1] > 0.1
    assert abs(model.cdf([[day, 3] for day in range(0, 365, 30)], 0).mean() - 0.25) < 0.1
