"""What release 0.1.0 pickled opens whole, and gives the values that it gave then."""

import pickle
import pickletools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.base import clone

import fastllm
import fastllm.plot
from fastllm import jit
from fastllm.sklearn import LocalDistributionRegressor

HERE = Path(__file__).parent
#: Both the release and today's code may be off by 1e-6 times the sum of the absolute weights.
TOLERANCE = 4e-6


def read(path):
    return pickle.loads((HERE / path).read_bytes())


MODELS = read("pickles/models.pickle")
RESULTS = read("pickles/bootstrap-results.pickle")
INTERVALS = read("pickles/intervals.pickle")
CHOICES = read("pickles/bandwidth-choices.pickle")
ESTIMATORS = read("pickles/estimators.pickle")
STATES = read("../data/states-v1.pickle")


def each(cases):
    return pytest.mark.parametrize("case", cases.values(), ids=list(cases))


@pytest.fixture(params=["as stored", "stored again"])
def load(request):
    """Open an old pickle; or open it, store it with today's code, and open that."""
    if request.param == "as stored":
        return pickle.loads
    return lambda stored: pickle.loads(pickle.dumps(pickle.loads(stored)))


def assert_same(value, expected):
    assert type(value) is type(expected)
    assert_array_equal(value, expected, strict=True)


def assert_interval(interval, low, high):
    assert isinstance(interval, tuple)
    assert interval._fields == ("low", "high")
    assert_same(interval.low, low)
    assert_same(interval.high, high)


@each(MODELS)
def test_models(load, case):
    model, at = load(case["pickle"]), case["at"]
    assert isinstance(model, fastllm.ConditionalDistribution)
    assert_same(model.bandwidth, case["bandwidth"])
    assert model.h0 == case["h0"]
    assert_allclose(model.cdf(at, case["grid"]), case["cdf"], atol=TOLERANCE)
    assert_allclose(model.quantile(at, case["levels"]), case["quantile"], atol=TOLERANCE)
    assert_allclose(model.mean(at), case["mean"], atol=TOLERANCE)
    assert_allclose(model.weights(at), case["weights"], atol=TOLERANCE)
    if "pdf" in case:
        assert_allclose(model.pdf(at, case["grid"]), case["pdf"], atol=TOLERANCE / model.h0)


def test_a_model_keeps_its_columns_names(load):
    case = MODELS["named columns"]
    swapped = pd.DataFrame(case["at"], columns=["dose", "age"])[["age", "dose"]]
    assert_allclose(load(case["pickle"]).mean(swapped), case["mean"], atol=TOLERANCE)
    ax = fastllm.plot.quantiles(load(MODELS["named series"]["pickle"]), ax=Figure().subplots())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("dose", "response")


@pytest.mark.parametrize("name", ["weights", "detrend=2 with weights and omitted rows"])
def test_a_model_can_be_bootstrapped_and_embedded(name):
    case = MODELS[name]
    model, at = pickle.loads(case["pickle"]), case["at"][1]
    result = fastllm.bootstrap(model, "mean", at, n_resamples=20, rng=0)
    assert result.confidence_interval.low < case["mean"][1] < result.confidence_interval.high
    mean = jit.mean(model.state, at, jit.workspace(model.state))
    assert_allclose(mean, case["mean"][1], atol=TOLERANCE)


@each(RESULTS)
def test_bootstrap_results(load, case):
    result = load(case["pickle"])
    assert isinstance(result, fastllm.BootstrapResult)
    for name in ("estimate", "standard_error", "bootstrap_distribution"):
        assert_same(getattr(result, name), case[name])
    for name in ("confidence_interval", "confidence_band"):
        assert_interval(getattr(result, name), *case[name])


@each(INTERVALS)
def test_intervals(load, case):
    assert_interval(load(case["pickle"]), case["low"], case["high"])


def test_an_old_interval_is_of_todays_class():
    model = pickle.loads(MODELS["lc"]["pickle"])
    today = fastllm.prediction_interval(model, 0.5, n_resamples=20, rng=0)
    assert type(pickle.loads(INTERVALS["scalar"]["pickle"])) is type(today)


@each(CHOICES)
def test_bandwidth_choices(load, case):
    choice = load(case["pickle"])
    assert isinstance(choice, fastllm.BandwidthChoice)
    for name in ("bandwidth", "candidates", "score", "loss"):
        assert_same(getattr(choice, name), case[name])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
class TestEstimators:
    @each(ESTIMATORS)
    def test_parameters(self, load, case):
        estimator = load(case["pickle"])
        assert isinstance(estimator, LocalDistributionRegressor)
        expected = LocalDistributionRegressor(**case["parameters"])
        assert_equal(estimator.get_params(), expected.get_params())
        assert repr(estimator) == repr(clone(estimator))
        assert hasattr(estimator, "model_") == ("mean" in case)

    @each({name: case for name, case in ESTIMATORS.items() if "mean" in case})
    def test_predictions(self, load, case):
        estimator = load(case["pickle"])
        at = pd.DataFrame(case["at"], columns=case["names"]) if case["names"] else case["at"]
        assert list(getattr(estimator, "feature_names_in_", [])) == case["names"]
        assert_allclose(estimator.predict(at), case["mean"], atol=TOLERANCE)
        assert_allclose(estimator.predict(at, case["levels"]), case["quantile"], atol=TOLERANCE)
        assert_allclose(estimator.predict_cdf(at, case["grid"]), case["cdf"], atol=TOLERANCE)

    @pytest.mark.parametrize("name", ["unfitted with options", "fitted with options"])
    def test_can_be_fitted_again(self, name):
        case = ESTIMATORS[name]
        x = np.linspace(0, 1, 50)[:, None]
        y = np.sin(7 * x[:, 0])
        expected = LocalDistributionRegressor(**case["parameters"]).fit(x, y).predict(x)
        assert_array_equal(pickle.loads(case["pickle"]).fit(x, y).predict(x), expected)


@each(STATES)
def test_states_and_workspaces(load, case):
    state = load(case["pickle"])
    assert state.status == jit.OK
    for work in (load(case["workspace"]), jit.workspace(state)):
        cdf = np.empty_like(case["cdf"])
        for at, out in zip(case["at"], cdf, strict=True):
            assert jit.cdf(state, at, case["grid"], out, work) == jit.OK
        assert_allclose(cdf, case["cdf"], atol=TOLERANCE)


def test_no_pickle_needs_pandas():
    for cases in (MODELS, RESULTS, INTERVALS, CHOICES, ESTIMATORS, STATES):
        for case in cases.values():
            words = [word for _, word, _ in pickletools.genops(case["pickle"])]
            assert not any("pandas" in word for word in words if isinstance(word, str))
