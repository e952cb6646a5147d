"""Labels, periods, groups and the index, through pickles, Dask, the plots and scikit-learn."""

import pickle

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, GroupKFold

import fastllm
import fastllm.plot
from fastllm.sklearn import LocalDistributionRegressor as Regressor
from tests.support import ROOT, sine

SHARE, NOISY = sine(150)
KIND = np.arange(150) % 3
GROUPS = np.arange(150) // 5
Y = NOISY + KIND
GRID = np.linspace(-1, 3, 5)
FRAME = pd.DataFrame(
    {
        "hour": 24 * SHARE,
        "kind": np.array(["a", "b", "$c$"])[KIND],
        "grade": pd.Categorical(np.arange(150) % 4, range(5), ordered=True),
        "day": np.datetime64("2026-01-01", "s") + 86400 * GROUPS,
    }
)
HOURS = {"period": {"hour": 24}}
CASES = {
    "labels": (FRAME[["kind"]], {}),
    "a period": (FRAME[["hour"]], HOURS),
    "a period and a polynomial": (FRAME[["hour"]], HOURS | {"detrend": 2, "groups": GROUPS}),
    "a period and auto": (FRAME[["hour"]], HOURS | {"detrend": "auto", "groups": GROUPS}),
    "all kinds": (FRAME, HOURS | {"groups": GROUPS}),
    "an index": (FRAME, HOURS | {"detrend": "auto", "groups": GROUPS, "support": (-5, None)}),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    x, options = CASES[request.param]
    return x, options, fastllm.fit(x, Y, **options)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_pickles_keep_every_bit(case):
    x, _, model = case
    stored = pickle.dumps(model)
    assert b"pandas" not in stored

    def view(each):
        result = fastllm.bootstrap(each, "cdf", x[:2], 1.0, n_resamples=10, rng=0)
        return np.r_[each.cdf(x[:9], GRID).ravel(), result.confidence_interval.low]

    assert_array_equal(view(pickle.loads(stored)), view(model))


def test_format_3_opens():
    for model, at, grid, cdf in pickle.loads((ROOT / "tests/data/models-v3.pickle").read_bytes()):
        assert_allclose(model.cdf(at, grid), cdf, atol=4e-6)


def test_the_estimator_gives_the_same_model(case):
    x, options, model = case
    options = dict(options)
    groups = options.pop("groups", None)
    regressor = pickle.loads(pickle.dumps(Regressor(**options).fit(x, Y, groups=groups)))
    assert_allclose(regressor.predict(x), model.mean(x))
    assert_allclose(regressor.predict_cdf(x, GRID), model.cdf(x, GRID))


def test_the_estimator_takes_dates_beside_text():
    x = FRAME[["day", "kind"]]
    assert_allclose(Regressor().fit(x, Y).predict(x), fastllm.fit(x, Y).mean(x))


def test_counts_on_few_levels_have_finite_errors():
    counts = np.random.default_rng(0).poisson(1, 150)
    model = fastllm.fit(KIND, counts, discrete=True, support=(0, None), detrend="auto")
    assert np.all(model.standard_error(1, [-1, 0, 1]) < 0.1)


def test_a_search_routes_groups_to_the_estimator():
    with sklearn.config_context(enable_metadata_routing=True):
        regressor = Regressor(**HOURS).set_fit_request(groups=True)
        search = GridSearchCV(regressor, {"detrend": [None, "auto"]}, cv=GroupKFold(2))
        search.fit(FRAME[["hour", "kind"]], Y, groups=GROUPS)
    assert search.best_score_ > 0.8
    model = search.best_estimator_.model_
    assert fastllm.bootstrap(model, "mean", (1, "a"), scheme="groups", n_resamples=5).estimate < 1


@pytest.mark.parametrize("detrend", [None, "auto"])
@pytest.mark.parametrize("kinds", [KIND, FRAME.kind.to_numpy(object)], ids=["codes", "text"])
def test_lazy_targets(kinds, detrend):
    x = np.column_stack([24 * SHARE, kinds])
    model = fastllm.fit(x, Y, period={0: 24}, categorical=[1], detrend=detrend)
    lazy = model.quantile(da.from_array(x, chunks=(40, 1)), [0.2, 0.9])
    assert_allclose(lazy.compute(), model.quantile(x, [0.2, 0.9]), atol=1e-5)


def test_curves_and_calibration_are_drawn(case):
    x, _, model = case
    ax = fastllm.plot.cdf(model, x[:3], band=True, n_resamples=10, rng=0)
    ax.figure.canvas.draw()
    assert len(ax.get_legend().get_texts()) == 3
    assert fastllm.plot.calibration(model).has_data()


def test_a_fan_spans_one_period():
    model = fastllm.fit(24 * SHARE - 48, NOISY, period=24)
    hours, medians = fastllm.plot.quantiles(model).lines[0].get_data()
    assert_allclose(hours[[0, -1]], [0, 24])
    assert_allclose(medians[0], medians[-1], atol=1e-6)


def test_a_fan_over_labels_is_refused():
    with pytest.raises(ValueError, match=r"plot.quantiles is for one regressor.*categorical"):
        fastllm.plot.quantiles(fastllm.fit(FRAME.kind, Y))
