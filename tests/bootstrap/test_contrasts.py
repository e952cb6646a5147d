"""Differences and weighted sums of results, and the means of tails."""

import copy
import dataclasses
import pickle

import numpy as np
import pint
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastllm
from benchmarks import cutoff
from tests.support import ROOT, sine

X, Y = sine(400)
MODEL = fastllm.fit(X, Y, bandwidth=0.06, h0=0.1)
AT = [0.25, 0.3, 0.75]


def resampled(statistic="mean", at=AT, points=None, model=MODEL, **options):
    return fastllm.bootstrap(
        model, statistic, at, points, **{"n_resamples": 300, "rng": 0} | options
    )


def width(limits):
    return limits.high - limits.low


@pytest.mark.parametrize("seed", [0, 1])
def test_a_difference_adds_the_variances_whatever_the_seeds(seed):
    one, other = resampled(), resampled(rng=seed, n_resamples=400)
    jump = other - one
    assert_array_equal(jump.estimate, 0)
    assert_allclose(jump.standard_error, np.sqrt(2) * one.standard_error, rtol=0.1)
    assert_allclose(jump.bootstrap_distribution.std(axis=-1), jump.standard_error, rtol=0.15)
    assert_allclose(
        width(jump.confidence_interval), np.sqrt(2) * width(one.confidence_interval), 0.1
    )
    assert np.all(width(jump.confidence_band) > 1.1 * width(jump.confidence_interval))
    twice = jump - (one - one)
    assert_allclose(twice.bootstrap_distribution.std(axis=-1), 2 * one.standard_error, rtol=0.15)


def test_a_contrast_counts_the_correlation_between_targets():
    result = resampled("quantile", [0.25, 0.251, 0.75], [0.9, 0.5])
    own = width(result.confidence_interval)
    near, far = result.contrast([-1, 1, 0]), result.contrast([-1, 0, 1])
    assert np.all(width(near.confidence_interval) < 0.1 * own[0])
    assert_allclose(width(far.confidence_interval), np.hypot(own[0], own[2]), rtol=0.1)
    assert_allclose(far.estimate, result.estimate[2] - result.estimate[0])
    assert_allclose(far.standard_error, far.bootstrap_distribution.std(axis=-1, ddof=1))


@pytest.mark.parametrize("asked", [("cdf", AT, [-9, 0.9, np.nan]), ("quantile", AT, 0.9)])
def test_one_target_keeps_its_own_limits(asked):
    result = resampled(*asked, model=fastllm.fit(X, Y, support=(-2.5, None), detrend="auto"))
    low, high = np.array(result.confidence_interval)[:, 1]
    assert_allclose(result.contrast([0, 1, 0]).confidence_interval, [low, high], atol=1e-12)
    assert_allclose(
        result.contrast([0, -2, 0]).confidence_interval, [-2 * high, -2 * low], atol=1e-12
    )


def test_a_missing_target_spoils_only_the_sums_that_it_is_in():
    result = resampled(at=[[0.2, 0.4], [np.nan, 0.6], [0.8, 0.9]])
    assert_array_equal(np.isnan(result.contrast([1, 1, 1]).confidence_band), [[True, False]] * 2)
    twice = result.contrast([-1, 0, 1]).contrast([0.5, 0.5])
    assert twice.confidence_interval.low < twice.estimate < twice.confidence_interval.high
    assert twice.confidence_band == twice.confidence_interval


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_sums_follow_ys_unit(unit):
    model = fastllm.fit(X, unit * Y, bandwidth=0.06, h0=0.1 * unit)
    ours, plain = (
        (each - each).contrast([1, 0, -1]) for each in (resampled(model=model), resampled())
    )
    assert_allclose(np.divide(ours.confidence_interval, unit), plain.confidence_interval, 1e-4)
    assert_allclose(ours.standard_error / unit, plain.standard_error, 1e-4)


def test_limits_that_resampling_cannot_show_stay_infinite():
    model = fastllm.fit(X, Y, kernel="uniform", bandwidth=0.05, h0=0.1, groups=X > 0.5)
    with pytest.warns(fastllm.EstimationWarning):
        result = resampled(at=[0.1, 0.9], model=model)
    assert result.contrast([-1, 1]).confidence_interval == (-np.inf, np.inf)


def test_the_jump_at_a_steep_cutoff_is_covered():
    left, right = cutoff.DESIGNS["Ludwig and Miller"]
    found = [cutoff.ours(*cutoff.draw("Ludwig and Miller", seed), seed, None) for seed in range(25)]
    low, high = np.transpose(found)
    assert np.mean((low < right[0] - left[0]) & (right[0] - left[0] < high)) > 0.85


def test_a_stored_result_can_still_be_contrasted_but_a_changed_one_cannot():
    result = resampled()
    expected = result.contrast([1, -1, 0]).confidence_interval
    for twin in (pickle.loads(pickle.dumps(result)), copy.copy(result)):
        assert twin.contrast([1, -1, 0]).confidence_interval == expected
    for changed in (
        dataclasses.replace(result, estimate=0),
        fastllm.BootstrapResult(**vars(result)),
    ):
        with pytest.raises(ValueError, match="call bootstrap again"):
            result - pickle.loads(pickle.dumps(changed))


def test_a_result_of_format_3_keeps_its_contrasts():
    stored = pickle.loads((ROOT / "tests/data/result-v3.pickle").read_bytes())
    gap = pickle.loads(stored["result"]).contrast([-1, 1])
    assert_allclose(gap.confidence_interval, stored["interval"])


def in_unit(name):
    return resampled(model=fastllm.fit(X, pint.Quantity(Y, name), bandwidth=0.1), n_resamples=9)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: resampled() - resampled("quantile", AT, 0.5), "different statistics"),
        (lambda: resampled() - resampled(at=0.5), "different shapes"),
        (lambda: resampled() - resampled(confidence_level=0.9), "different confidence levels"),
        (lambda: in_unit("m") - in_unit("cm"), "different units"),
        (lambda: resampled().contrast([1, -1]), "weights must have the shape"),
        (lambda: resampled().contrast([1, np.nan, 0]), "weights must be finite"),
        (lambda: resampled().contrast([0, 0, 0]), "not all 0"),
        (lambda: resampled("cdf", 0.5, [0, 1]).contrast([1, -1]), "needs an axis of targets"),
        (lambda: resampled("mean_below"), "needs points"),
        (lambda: resampled("mean_above", AT, 2), "points must be from 0 to 1"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("scheme", ["lmf", "pairs"])
@pytest.mark.parametrize(
    "options", [{"bandwidth": 0.06}, {"detrend": "auto", "support": (-3, None)}]
)
def test_each_replicates_tail_means_average_to_its_mean(options, scheme):
    model, u = fastllm.fit(X, Y, **options), np.array([0.9, 0.1])
    below, above, mean = (
        resampled(*asked, model=model, scheme=scheme, n_resamples=20)
        for asked in (("mean_below", AT, u), ("mean_above", AT, u), ("mean", AT))
    )
    assert_allclose(below.estimate, model.given(np.c_[AT]).mean_below(u))
    u = u[:, None]
    average = u * below.bootstrap_distribution + (1 - u) * above.bootstrap_distribution
    assert_allclose(average - mean.bootstrap_distribution[:, None], 0, atol=1e-5)
    assert np.all(width(below.confidence_interval)[:, 1] > width(mean.confidence_interval))
