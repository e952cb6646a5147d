"""``detrend="auto"`` with several regressors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.optimize import check_grad
from scipy.stats import multivariate_normal, norm

import fastllm
from fastllm import DataWarning
from fastllm._fitting import ridge
from fastllm._fitting.surface import fit_mean
from fastllm._fitting.terms import lay_columns
from fastllm._frames.regression import Regression
from fastllm._frames.surface import terms_at
from fastllm._input.reading import read_sample
from tests.support import PATHS, forced

LEVELS = np.array([0.05, 0.5, 0.95])


def mean_of(frame):
    wave = np.cos(2 * np.pi * frame.hour / 24)
    return np.sin(3 * frame.a) * frame.b + wave + 2.0 * (frame.kind == "q")


def table(n, seed=0):
    rng = np.random.default_rng(seed)
    a, b, idle, hour = rng.random((4, n))
    kind = rng.choice(list("pqr"), n)
    frame = pd.DataFrame({"a": a, "b": 2 * b, "idle": idle, "hour": 24 * hour, "kind": kind})
    return frame, mean_of(frame).to_numpy() + 0.3 * rng.normal(size=n)


X, Y = table(600)
NEW, _ = table(200, seed=1)


@pytest.fixture(scope="module")
def model():
    return fastllm.fit(X, Y, detrend="auto", period={"hour": 24})


def test_it_finds_the_distribution(model):
    limits = model.quantile(NEW, LEVELS) - mean_of(NEW).to_numpy()[:, None]
    assert np.sqrt(np.mean(limits[:, 1] ** 2)) < 0.13
    assert 0.87 < np.diff(norm.cdf(limits[:, ::2] / 0.3)).mean() < 0.93


@pytest.mark.parametrize("path", PATHS)
def test_the_read_outs_agree_on_each_path(model, path):
    expected = model.quantile(NEW[:20], LEVELS)
    with forced(path):
        assert_allclose(model.quantile(NEW[:20], LEVELS), expected, atol=1e-6)
        assert_allclose(model.pit(NEW[:20], expected[:, 0]), LEVELS[0], atol=1e-8)


def few_valued(name, rng, n):
    code = rng.integers(3, size=n)
    return {
        "labels": (code.astype(str), 3.0 * code),
        "many labels": ((many := rng.integers(30, size=n)).astype(str), np.sin(7 * many)),
        "flags": (flags := rng.integers(2, size=(n, 2)), 2.0 * flags.sum(axis=1)),
        "labels and noise": ({"code": code.astype(str), "idle": rng.random(n)}, 3.0 * code),
        "noise": (rng.random((n, 3)), np.zeros(n)),
    }[name]


@pytest.mark.parametrize("name", ["labels", "many labels", "flags", "labels and noise", "noise"])
def test_rows_with_equal_x_do_not_give_their_noise_away(name):
    rng = np.random.default_rng(0)
    (x, means), (at, truth) = (few_valued(name, rng, 400) for _ in range(2))
    limits = fastllm.fit(x, means + rng.normal(size=400), detrend="auto").quantile(at, [0.05, 0.95])
    assert 0.86 < np.diff(norm.cdf(limits - truth[:, None])).mean() < 0.94


@pytest.mark.parametrize("second", ["label", "number", "label and an idle column"])
def test_estimates_between_a_few_distinct_values(second):
    rng = np.random.default_rng(0)
    age, is_male = rng.integers(12, 19, 6000), rng.integers(2, size=6000)
    y = 2.0 * age + 10 * is_male + rng.normal(0, 15, 6000)
    x = {"age": age, "sex": is_male if second == "number" else is_male.astype(str)}
    at = {"age": np.linspace(12, 18, 61), "sex": x["sex"][np.argmin(is_male)]}
    if "idle" in second:
        x["idle"], at["idle"] = rng.random(6000), 0.5
    model = fastllm.fit(x, y, detrend="auto")
    assert_allclose(model.quantile(at, 0.5), 2 * at["age"], atol=2)
    assert_allclose(model.slope(at)[:, 0], 2, atol=1)
    result = fastllm.bootstrap(model, "quantile", {**at, "age": 15}, 0.5, n_resamples=50, rng=0)
    assert np.ptp(result.confidence_interval) < 6


@pytest.mark.parametrize("is_binary", [False, True])
def test_ordinary_targets_among_many_columns_are_seldom_called_far(is_binary):
    rng = np.random.default_rng(0)
    x, at = (rng.random((1000, 20)).round(0 if is_binary else 9) for _ in range(2))
    model = fastllm.fit(x, 2 * x[:, 0] + rng.normal(size=1000), detrend="auto")
    at[0, 0] = 1.5
    with pytest.warns(DataWarning, match=r"^1?\d of 1000 targets \(the first at \[1.5"):
        model.mean(at)


@pytest.mark.parametrize("seed", range(3))
def test_an_effect_within_groups_survives_their_own_effects(seed):
    rng = np.random.default_rng(seed)
    x, groups = rng.random((300, 2)), np.arange(300) % 30
    y = 2 * x[:, 0] + rng.normal(size=30)[groups] + 0.3 * rng.normal(size=300)
    low, high = fastllm.fit(x, y, groups=groups, detrend="auto").mean([[0.1, 0.5], [0.9, 0.5]])
    assert abs(high - low - 1.6) < 0.4


def regression_of(sample):
    mean = fit_mean(lay_columns(sample), sample)
    return Regression(sample, mean.surface, mean.prior)


def test_groups_are_weighed_as_by_generalised_least_squares(monkeypatch):
    monkeypatch.setattr("fastllm._frames.surface._BLOCK", 7)  # so that groups run across blocks
    sample = read_sample(X[:60], Y[:60], groups=np.sqrt(np.arange(60)) // 1.5)
    regression = regression_of(sample)
    both = np.c_[terms_at(regression.surface, sample.x.T), sample.y]
    _, _, noise, shared = regression.prior
    precision = np.linalg.inv(np.eye(60) + shared / noise * (sample.group[:, None] == sample.group))
    assert_allclose(regression.sums(sample.y[:, None]), both.T @ precision @ both, atol=1e-9)


def test_the_evidence_is_a_normal_likelihood_which_tuning_raises():
    sample = read_sample(X[:60], Y[:60])
    regression = regression_of(sample)
    terms, sums = terms_at(regression.surface, sample.x.T), regression.sums(sample.y[:, None])
    bumps, others, noise, _ = regression.prior
    prior = block_diag(bumps * np.linalg.inv(regression.kernel), np.diag(others))
    whole, constant = (
        multivariate_normal(cov=each + noise * np.eye(60)).logpdf(sample.y)
        for each in (terms @ prior @ terms.T, others[0])
    )
    assert ridge.evidence(regression, sums) == pytest.approx(whole - constant, rel=1e-6)
    ridge.tune(regression, sums, 5, knows_noise=True)
    assert ridge.evidence(regression, sums) > whole - constant


def test_targets_a_period_apart_agree(model):
    assert_allclose(model.mean(NEW.assign(hour=NEW.hour - 72)), model.mean(NEW), atol=1e-8)


def test_units_and_the_order_of_rows_change_nothing(model):
    order = np.random.default_rng(0).permutation(len(Y))
    moved = X.iloc[order].assign(a=lambda rows: 1000 * rows.a + 5)
    other = fastllm.fit(moved, 7 * Y[order] - 3, detrend="auto", period={"hour": 24})
    quantiles = other.quantile(NEW.assign(a=1000 * NEW.a + 5), LEVELS)
    assert_allclose((quantiles + 3) / 7, model.quantile(NEW, LEVELS), atol=1e-3)


@pytest.mark.parametrize("groups", [None, np.arange(80) % 4])
def test_a_rows_own_index_is_from_the_fit_without_it(groups):
    sample = read_sample(X[:80], Y[:80], groups=groups)
    regression, y = regression_of(sample), sample.y
    solution = ridge.hold_out(regression, y, ridge.sums_by_fold(regression, y))
    for row in (0, 41):
        others = np.arange(80) != row if groups is None else sample.fold != sample.fold[row]
        sums = regression.sums(y[:, None], others)
        root, (terms,) = regression.root(sums), terms_at(regression.surface, sample.x.T[[row]])
        assert_allclose(solution.held_out[row], terms @ ridge.solve(root, sums), atol=1e-5)
        assert_allclose(solution.leverage[row], np.sum((root @ terms) ** 2), rtol=1e-5)


def test_the_search_for_smoothness_has_the_right_gradient(monkeypatch):
    from scipy import optimize

    minimize, errors = optimize.minimize, []

    def checked(both, start, **options):
        errors.append(check_grad(lambda p: both(p)[0], lambda p: both(p)[1], start, epsilon=1e-6))
        return minimize(both, start, **options)

    monkeypatch.setattr(optimize, "minimize", checked)
    regression_of(read_sample(X[:80], Y[:80], groups=np.arange(80) // 4))
    assert errors[0] < 1e-5


def hard_cases():
    rng = np.random.default_rng(0)
    x = rng.random((60, 3))
    y = x.sum(axis=1) + 0.1 * rng.normal(size=60)
    is_first = np.arange(60) == 0
    return {
        "two rows": (x[:2], y[:2]),
        "more columns than rows": (rng.random((8, 30)), y[:8]),
        "a constant y": (x, np.full(60, 3.0)),
        "no noise": (x, x.sum(axis=1)),
        "a wild y": (x, np.where(is_first, 1e12, y)),
        "a far x": (np.where(is_first[:, None], 1e15, x), y),
        "constant columns": (np.ones((60, 2)), y),
        "equal columns": (x[:, [0, 0, 0]], y),
        "copied rows": (x.repeat(5, axis=0), y.repeat(5)),
        "huge units": (x * 1e250, y * 1e250),
        "tiny units": (x * 1e-250, y * 1e-250),
        "one label": (np.full(60, "a"), y),
        "a label with one row": (np.where(is_first, "a", "b"), y),
    }


@pytest.mark.filterwarnings("ignore::fastllm.DataWarning")
@pytest.mark.filterwarnings("ignore:.*singular local design:fastllm.EstimationWarning")
@pytest.mark.parametrize("name", hard_cases())
def test_it_never_blows_up(name):
    x, y = hard_cases()[name]
    model = fastllm.fit(x, y, detrend="auto")
    quantiles = model.quantile(x[1:], LEVELS)
    assert np.all(np.diff(quantiles) >= 0)
    reach = 10 * np.ptp(y[1:] if len(y) > 2 else y) + 1e-9 * np.abs(y[1])
    assert np.abs(quantiles[:, 1] - y[1:]).max() <= reach
    result = fastllm.bootstrap(model, "quantile", x[1:2], 0.5, n_resamples=20, rng=0)
    assert np.isfinite(result.confidence_interval).all()


def test_far_targets_and_unseen_labels_warn(model):
    with pytest.warns(DataWarning, match="beyond the data"):
        assert np.isfinite(model.mean((50.0, 1.0, 0.5, 3.0, "q")))
    known = model.mean([(0.5, 1.0, 0.5, 3.0, kind) for kind in "pq"])
    with pytest.warns(DataWarning, match="label"):
        assert known[0] < model.mean((0.5, 1.0, 0.5, 3.0, "z")) < known[1]
    assert np.isnan(model.mean([(np.nan, 1.0, 0.5, 3.0, "q"), (0.5, 1.0, 0.5, 3.0, None)])).all()


def test_counts_and_bounds():
    counts = np.random.default_rng(0).poisson(np.exp(mean_of(X) / 2))
    model = fastllm.fit(X, counts, detrend="auto", support=(0, None), discrete=True)
    zeros = np.exp(-np.exp(mean_of(NEW) / 2))
    assert np.mean(np.abs(model.cdf(NEW, 0) - zeros)) < 0.08
    assert set(model.sample(NEW, 5, rng=0).flat) <= set(range(100))


@pytest.mark.parametrize("scheme", ["lmf", "pairs"])
def test_intervals_count_the_error_of_the_index(model, scheme):
    result = fastllm.bootstrap(model, "mean", NEW, scheme=scheme, n_resamples=100, rng=0)
    low, high = result.confidence_interval
    assert np.mean((low <= mean_of(NEW)) & (mean_of(NEW) <= high)) > 0.88
    assert np.median(high - low) < 0.7


def test_weights_are_in_the_callers_order(model):
    weights = model.weights(NEW[:5], bandwidth=model.bandwidth / 50)
    assert_allclose(weights @ Y, mean_of(NEW[:5]), atol=0.4)


def test_it_has_one_bandwidth():
    assert fastllm.fit(X[:50], Y[:50], detrend="auto", bandwidth=2).bandwidth == 2
    with pytest.raises(ValueError, match="bandwidth must be one number with detrend"):
        fastllm.fit(X[:50], Y[:50], detrend="auto", bandwidth=[1, 1, 1, 1, 0.5])
