"""With several regressors, the spread, the atoms and the shape may each follow any column."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import fastllm
from benchmarks.drawing import daily_rain
from benchmarks.truths import WITH_SEVERAL, Task
from fastllm import jit
from tests import reference

pytestmark = pytest.mark.filterwarnings("ignore::fastllm.DataWarning")

LEVELS = np.array([0.05, 0.5, 0.95])
OPTIONS = {"detrend": "auto", "period": {"day": 30}, "categorical": ["shop"], "support": (0, None)}


def sales(n, seed=0):
    """Zeros follow one column, the spread a second, the skew a third; and two days stand out."""
    rng = np.random.default_rng(seed)
    a, b, c = rng.random((3, n))
    day, shop, z = rng.integers(30, size=n), rng.integers(4, size=n), rng.normal(size=n)
    grade = pd.Categorical(rng.integers(5, size=n), ordered=True)
    skew = 1.6 * (c - 0.5)
    y = 20 + shop + 3 * np.isin(day, [3, 17]) + (0.3 + b) * np.expm1(skew * z) / skew
    x = pd.DataFrame({"a": a, "b": b, "c": c, "day": day, "shop": shop, "grade": grade})
    return x, np.maximum(y, 1) * (rng.random(n) > 0.1 + 0.6 * a)


X, Y = sales(1500)
#: With a day that no row has, one a period away, and two new labels.
NEW = sales(6, seed=1)[0].assign(day=[3, 3.5, 47, 8, 9, 10], shop=[0, 1, 2, 9, 3, 0])
NEW["grade"] = [0, 1, 2, 3, 4, 9]


@pytest.fixture(scope="module")
def model():
    return fastllm.fit(X, Y, **OPTIONS)


def held(model, at, mean, deviation):
    low, high = model.quantile(at, LEVELS[::2]).T
    return norm.cdf(high, mean, deviation) - norm.cdf(low, mean, deviation)


def test_a_target_stands_as_the_definition_says(model):
    frame, at = model._estimate.frame, model._estimate.sample.targets(NEW)
    record = frame.record
    index, variance = reference.index_and_variance(record, at)
    of_spread, of_shape, of_zero = reference.tilts(record.tilts, at)
    assert min(map(np.ptp, (of_spread, of_shape, of_zero, record.details.effects))) > 0
    found, along = frame.place(at, 1), frame._along.place(index[:, None], 1)
    factor = record.doubt.unit * np.sqrt(1 + variance) * np.exp(of_spread)
    assert_allclose(found.location, along.location, atol=1e-9)
    assert_allclose(found.spread, along.spread * factor, rtol=1e-9)
    assert_allclose(found.place[:, 0], record.tilts.stretch * of_shape, atol=1e-9)
    assert_allclose(found.logits[:, 0], along.logits[:, 0] + of_zero, atol=1e-9)


def test_a_pickle_and_a_state_give_the_same_law(model):
    expected, out = model.quantile(NEW, LEVELS), np.empty(3)
    copy, state = pickle.loads(pickle.dumps((model, model.state)))
    assert_array_equal(copy.quantile(NEW, LEVELS), expected)
    assert_allclose(copy.standard_error(NEW, [0, 22]), model.standard_error(NEW, [0, 22]))
    limits = [fastllm.bootstrap(m, "mean", NEW, n_resamples=9, rng=0) for m in (model, copy)]
    assert_allclose(*(each.confidence_interval for each in limits), rtol=1e-6)
    for at, row in zip(NEW.to_numpy(float), expected, strict=True):
        assert jit.quantile(state, at, LEVELS, out, jit.workspace(state)) == jit.OK
        assert_allclose(out, row, atol=1e-4)


@pytest.mark.parametrize("groups", [None, np.arange(1000) // 20])
def test_each_recurring_value_has_its_own_effect_and_a_new_one_is_uncertain(groups):
    rng = np.random.default_rng(0)
    route, effects = rng.integers(200, size=1000), rng.normal(size=200)
    x = np.c_[route, rng.random(1000)]
    y = effects[route] + x[:, 1] + 0.3 * rng.normal(size=1000)
    model = fastllm.fit(x, y, detrend="auto", groups=groups)
    at = np.unique(x * [1, 0], axis=0) + np.array([0, 0.5])
    assert np.std(model.mean(at) - effects[at[:, 0].astype(int)]) < 0.2
    between = at[:-1] + np.array([0.5, 0])
    assert 0.84 < held(model, between, 0.5, np.hypot(1, 0.3)).mean() < 0.95


@pytest.mark.parametrize("scheme", ["lmf", "mf", "pairs"])
def test_errors_count_those_of_the_tilts(model, scheme):
    at = NEW.iloc[[0] * 3].assign(a=[0.02, 0.5, 0.98])
    result = fastllm.bootstrap(model, "cdf", at, 0.0, scheme=scheme, n_resamples=60, rng=0)
    low, high = result.confidence_interval
    assert np.all((low < 0.1 + 0.6 * at.a) & (0.1 + 0.6 * at.a < high) & (high - low < 0.25))
    ratio = result.standard_error / model.standard_error(at, 0.0)
    assert np.all((ratio > 0.6) & (ratio < 1.7))


@pytest.mark.parametrize("name", WITH_SEVERAL)
def test_it_is_near_a_known_law_at_its_worst_targets(name):
    limit = 0.2 if name == "flat mean" else 0.1
    assert WITH_SEVERAL[name].error(2000, 0, detrend="auto") < limit


@pytest.mark.parametrize("groups", [None, np.arange(1500) % 100])
def test_a_small_subgroup_has_its_own_spread(groups):
    rng = np.random.default_rng(0)
    x, is_noisy = rng.random(1500), rng.random(1500) < 0.2
    y = 3 * x + np.where(is_noisy, 1.5, 0.3) * rng.normal(size=1500)
    model = fastllm.fit({"x": x, "kind": is_noisy.astype(str)}, y, detrend="auto", groups=groups)
    assert_allclose(held(model, [(0.5, "False"), (0.5, "True")], 1.5, [0.3, 1.5]), 0.9, atol=0.045)


def test_new_and_rare_labels_are_as_uncertain_as_they_should_be():
    rng = np.random.default_rng(0)
    sizes = 1 / np.arange(1, 151)
    shop, level = rng.choice(150, 1000, p=sizes / sizes.sum()), rng.normal(0, 1.5, 150)
    x = {"shop": shop.astype(str), "size": rng.random(1000)}
    model = fastllm.fit(x, level[shop] + 2 * x["size"] + rng.normal(0, 0.5, 1000), detrend="auto")
    once = np.flatnonzero(np.bincount(shop) == 1)
    assert 0.84 < held(model, [("new", 0.5)], 1, np.hypot(1.5, 0.5)).item() < 0.95
    at = {"shop": once.astype(str), "size": 0.5}
    assert 0.84 < held(model, at, 1 + level[once], 0.5).mean() < 0.95


def test_a_trace_of_rain_is_no_dry_day():
    task, at = WITH_SEVERAL["rain after rain"], np.array([[91.0, 0.0], [91.0, 0.01]])
    dry = []
    for rng in map(np.random.default_rng, range(4)):
        x = task.design(rng, 3000)
        model = fastllm.fit(x, task.quantile(x, rng.random(3000)), detrend="auto", **task.options)
        dry.append(model.cdf(at, 0))
    assert_allclose(np.mean(dry, axis=0), [0.8, 0.35], atol=0.07)
    frame = model._estimate.frame
    found = frame.place(at, 1).logits - frame._along.place(frame._index(at), 1).logits
    assert_allclose(found[:, 0], reference.tilts(frame.record.tilts, at)[2], atol=1e-9)


@pytest.mark.parametrize("seed", [0, 8])
def test_a_chance_does_not_echo_the_columns_that_the_index_mixes(seed):
    x, rain = daily_rain(seed)
    model = fastllm.fit(x, rain, detrend="auto", support=(0, None), period={"day": 365})
    day, yesterday = np.meshgrid(np.arange(365), [0.5, 5, 30])
    dry = 0.4 - 0.12 * np.cos(2 * np.pi * day / 365)
    at = {"day": day, "yesterday": yesterday}
    assert_allclose(model.cdf(at, 0), dry, atol=0.07)
    copy = pickle.loads(pickle.dumps(model))
    errors = [
        fastllm.bootstrap(m, "cdf", [9, 5], 0, n_resamples=30, rng=0).standard_error
        for m in (model, copy)
    ]
    assert 0.005 < errors[0] == pytest.approx(errors[1])


def test_cells_of_tied_rows_do_not_make_the_curves_ragged():
    cells = Task(
        lambda rng, n: {"age": rng.integers(40, size=n), "kind": rng.integers(3, size=n)},
        lambda x, u: np.where(u < 0.2 + 0.3 * x["kind"], 0, 1 + x["age"] / 40 + u),
    )
    assert cells.error(4000, 0, detrend="auto") < 0.08


def test_each_atom_follows_its_own_column():
    rng = np.random.default_rng(0)
    x, u = rng.random((2000, 3)), rng.random(2000)
    y = np.select(
        [u < 0.4 * x[:, 0], u > 1 - 0.4 * x[:, 1]], [0, 5], 3 + 4 * x[:, 2] + rng.random(2000)
    )
    at = np.array([[0.2, 0.9, 0.5], [0.9, 0.2, 0.5]])
    cdf = fastllm.fit(x, y, detrend="auto").cdf(at, [0, 5 - 1e-9, 5])
    assert_allclose(np.c_[cdf[:, 0], cdf[:, 2] - cdf[:, 1]], 0.4 * at[:, :2], atol=0.06)


@pytest.mark.parametrize("values", [2, 5])
def test_a_rating_has_an_index_though_all_its_rows_are_on_atoms(values):
    rng = np.random.default_rng(0)
    x, at, cuts = rng.random((2000, 3)), rng.random((50, 3)), np.linspace(0, 3, values + 1)[1:-1]
    y = np.searchsorted(cuts, 3 * x[:, 0] * x[:, 1] + x[:, 2] + 0.5 * rng.normal(size=2000))
    true = norm.cdf(cuts, (3 * at[:, 0] * at[:, 1] + at[:, 2])[:, None], 0.5)
    model = fastllm.fit(x, y, detrend="auto", discrete=True)
    assert np.abs(model.cdf(at, np.arange(values - 1)) - true).mean() < 0.03
    low, high = fastllm.bootstrap(model, "cdf", at, 0, n_resamples=40, rng=0).confidence_interval
    assert np.mean((low - 0.01 < true[:, 0]) & (true[:, 0] < high + 0.01)) > 0.85


@pytest.mark.parametrize("seed", range(3))
def test_idle_columns_get_no_tilt_and_no_details(seed):
    rng = np.random.default_rng(seed)
    x = rng.random((600, 4)).round(2)
    y = 3 * x[:, 0] + (0.2 + x[:, 0]) * rng.normal(size=600)
    record = fastllm.fit(x, y, detrend="auto")._estimate.frame.record
    assert len(record.details.effects) == 0
    assert np.abs(record.tilts.limits[:2]).max(initial=0) < 0.5
