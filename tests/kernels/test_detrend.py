"""``detrend``, against its definition."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastllm
from fastllm._estimate.estimate import Estimate
from fastllm._frames.polynomial import PolynomialFrame
from tests import reference
from tests.bootstrap.test_bootstrap import stream
from tests.support import PATHS, forced, load, sine

FIXED = {"bandwidth": 0.3, "h0": 0.1}


def by_definition(x, y, model, at):
    """The residuals' model, and the trend at each target."""
    degree, b, _, _ = model._estimate.frame.smoothness
    fitted = [
        reference.polynomial_mean(np.delete(x, i), np.delete(y, i), x[i], b, degree)
        for i in range(len(x))
    ]
    residual = fastllm.fit(x, y - fitted, bandwidth=model.bandwidth, h0=model.h0)
    return residual, np.array([reference.polynomial_mean(x, y, a, b, degree) for a in at])


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("name", ["sine", "mcycle"])
def test_every_read_out(name, degree):
    x, y = sine(600) if name == "sine" else load(name)
    x, y = x / x.max(), y / y.std()
    at, grid, levels = np.array([0.0, 0.0, 0.4, 1.0, 1.15]), np.linspace(-3, 3, 30), [0.1, 0.5]
    model = fastllm.fit(x, y, detrend=degree, **FIXED)
    residual, trend = by_definition(x, y, model, at)
    for path in PATHS:
        with forced(path):
            assert_allclose(
                model.cdf(at, grid), residual.pit(at[:, None], grid - trend[:, None]), atol=2e-6
            )
            assert_allclose(model.pdf(at[2], grid), residual.pdf(at[2], grid - trend[2]), atol=2e-5)
            assert_allclose(
                model.quantile(at, levels),
                residual.quantile(at, levels) + trend[:, None],
                atol=1e-5,
            )
            assert_allclose(
                model.sample(at, 3, 0), residual.sample(at, 3, 0) + trend[:, None], atol=1e-5
            )
            assert_allclose(
                [model.mean(at), model.std(at)],
                [residual.mean(at) + trend, residual.std(at)],
                atol=1e-5,
            )


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("offset", [0.0, 1e9])
def test_crowded_rows_get_their_own_residuals(degree, offset):
    """Among so many rows, the trend's sums are interpolated."""
    x, y = sine(2500)
    x = x + offset
    model = fastllm.fit(x, y, detrend=degree, **FIXED)
    residual, _ = by_definition(x - offset, y, model, np.array([0.5]))
    assert_allclose(model._estimate.standard.y, residual._estimate.sample.y, atol=1e-9)


def test_the_bootstrap_refits_the_trend():
    x, y = sine(120)
    x, y, at = np.sort(x), y[np.argsort(x)], np.array([0.3, 1.0])
    model = fastllm.fit(x, y, detrend=2, **FIXED)
    result = fastllm.bootstrap(model, "quantile", at, 0.5, n_resamples=2, rng=5)
    residual, trend = by_definition(
        x, np.diag(model.quantile(x, stream(5, 1).random(120))), model, at
    )
    assert_allclose(
        result.bootstrap_distribution[:, 1], residual.quantile(at, 0.5) + trend, atol=1e-5
    )


@pytest.mark.parametrize("degree", [1, 2])
def test_an_isolated_x_gets_a_line_and_no_wild_polynomial(degree):
    income, food = load("engel")
    richest = income.argmax()
    model = fastllm.fit(np.delete(income, richest), np.delete(food, richest), detrend=degree)
    assert 0.7 < model.mean(income[richest]) / food[richest] < 1.7


@pytest.mark.parametrize("degree", [1, 2])
def test_the_trend_is_continuous_and_tame_through_a_gap(degree):
    x = np.r_[0:300, 420:720]
    y = 0.4 + 0.1 * np.sin(x / 15) + 0.02 * np.random.default_rng(0).normal(size=600)
    with pytest.warns(fastllm.DataWarning):
        means = fastllm.fit(x, y, detrend=degree).mean(np.linspace(290, 430, 14_000))
    assert np.abs(means - 0.4).max() < 0.3
    assert np.abs(np.diff(means)).max() < 0.01


def test_the_degree_drops_where_x_has_too_few_values():
    x, y = np.repeat([0.0, 1.0], 20), np.repeat([3.0, 7.0], 20) + np.tile([-1, 1], 20)
    assert_allclose(fastllm.fit(x, y, detrend=2).mean([0, 0.5, 1]), [3, 5, 7], atol=1e-6)


@pytest.mark.parametrize("row", [(0.6, 1e12), (5.0, 0.0)])
def test_one_wild_row_does_no_harm_elsewhere(row):
    x, y = sine(200)
    clean, wild = (
        fastllm.fit(x, y, detrend=2),
        fastllm.fit(np.r_[x, row[0]], np.r_[y, row[1]], detrend=2),
    )
    assert_allclose(wild.quantile([0.1, 0.25], 0.5), clean.quantile([0.1, 0.25], 0.5), atol=0.25)


@pytest.mark.parametrize("ratio", [100, 1e200])
def test_weights_far_away_do_not_bear_on_a_standard_error(ratio):
    x, y = sine(2000)
    x = x + 10 * (x > 0.5)
    plain = fastllm.fit(x, y, detrend=1, **FIXED)
    sample = plain._estimate.sample
    weighted = replace(sample, mass=np.where(sample.x[0] < 5, 1 / ratio, 1))
    frame = PolynomialFrame(weighted, plain._estimate.standard.y, plain._estimate.frame.smoothness)
    other = plain._of(Estimate(weighted, plain._estimate.settings, frame))
    assert_allclose(other.standard_error(0.15, 0.8), plain.standard_error(0.15, 0.8), rtol=1e-4)
