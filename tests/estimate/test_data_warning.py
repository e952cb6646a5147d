"""``DataWarning``, and ``effective_size``."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastllm
import fastllm.plot
from tests.support import load, sine

pytestmark = pytest.mark.filterwarnings("error::fastllm.DataWarning")


def messages(call, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **options)
    found = [each for each in caught if each.category is fastllm.DataWarning]
    assert all(each.filename == __file__ for each in found)
    return [str(each.message) for each in found]


def test_it_is_no_estimation_warning():
    assert issubclass(fastllm.DataWarning, UserWarning)
    assert not issubclass(fastllm.DataWarning, fastllm.EstimationWarning)


CALLS = {
    "cdf": lambda model, at: model.cdf(at, 0.4),
    "quantile": lambda model, at: model.quantile(at, 0.5),
    "mean": lambda model, at: model.mean(at),
    "pit": lambda model, at: model.pit(at, 0.4),
    "sample": lambda model, at: model.sample(at, 2),
    "errors": lambda model, at: model.standard_error(at, 0.4),
    "bootstrap": lambda model, at: fastllm.bootstrap(model, "mean", at, n_resamples=5),
    "prediction": lambda model, at: fastllm.prediction_interval(model, at, n_resamples=5),
    "plot": lambda model, at: fastllm.plot.cdf(model, at, band=True, n_resamples=5).figure.clear(),
}


@pytest.mark.filterwarnings("ignore:More than 20 figures")
@pytest.mark.parametrize("detrend", [None, 2, "auto"])
@pytest.mark.parametrize("name", CALLS)
def test_one_warning_for_targets_in_a_gap_or_beyond(name, detrend):
    x = np.r_[0:300, 420:720]
    y = 0.4 + 0.1 * np.sin(x / 15) + 0.02 * np.random.default_rng(0).normal(size=600)
    model = fastllm.fit(x, y, detrend=detrend)
    (message,) = messages(CALLS[name], model, [10, 340, 380, 800])
    assert message.startswith("3 of 4 targets (the first at 340.0)")
    assert "effective_size" in message
    assert len(messages(CALLS[name], model, 340.0)) == 1
    CALLS[name](model, [0, 302, 720])


def test_each_pair_is_judged_by_its_own_bandwidth():
    model = fastllm.fit([0, 1, 2, 10], [1, 2, 3, 4], method="lc", bandwidth=2, h0=1)
    model.mean([-6, 6, 16, np.nan])
    (message,) = messages(model.mean, [[6], [np.nan], [13.1]], bandwidth=[1, 1.2, 2])
    assert message.startswith("3 of 9 targets")


def test_several_regressors_are_judged_by_the_furthest():
    rng = np.random.default_rng(0)
    x, at = rng.normal(size=(2000, 2)), rng.uniform(-6, 6, (300, 2))
    model = fastllm.fit(x, x[:, 0], method="lc", bandwidth=[0.1, 0.3], h0=1)
    count = np.sum(np.abs((at[:, None] - x) / [0.1, 0.3]).max(axis=2).min(axis=1) > 3)
    (message,) = messages(model.mean, np.r_[at, [[np.nan, 9]]])
    assert message.startswith(f"{count} of 301")


def test_tied_responses():
    rng = np.random.default_rng(0)
    x = rng.random(300)
    counts, rain = rng.poisson(1 + x), rng.gamma(2, 1 + x) * (rng.random(300) < 0.3)
    for y in (counts, rain):
        (message,) = messages(fastllm.fit, x, y)
        assert all(remedy in message for remedy in ("discrete=True", "support=", "h0=0"))
    fastllm.fit(x, counts, discrete=True)
    fastllm.fit(x, counts, h0=0.3)
    fastllm.fit(x, rain, support=(0, None))


@pytest.mark.parametrize("detrend", [None, "auto"])
def test_ordinary_data_are_quiet(detrend):
    age, logwage = load("wage")
    fastllm.fit(age, logwage, detrend=detrend).mean(np.arange(18, 81))
    for seed in range(30):
        x, y = sine([8, 30, 300][seed % 3], seed)
        fastllm.fit(x, y, detrend=detrend).mean(x)


def test_effective_size():
    model, at = fastllm.fit(*sine(), bandwidth=0.1, h0=0.1), np.array([0, 0.5, 1.5])
    with pytest.warns(fastllm.DataWarning):
        weights = model.weights(at[:, None], bandwidth=[0.05, 0.1])
    sizes = model.effective_size(at[:, None], bandwidth=[0.05, 0.1])
    assert_allclose(sizes, 1 / np.sum(weights**2, axis=-1), rtol=1e-6)
    assert model.effective_size(0.5) == pytest.approx(sizes[1, 1])
