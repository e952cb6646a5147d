"""``given`` is a frozen distribution, and ``pit`` knows the rows and the jumps."""

import pickle

import dask.array as da
import numba
import numpy as np
import pandas as pd
import pint
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastllm
from fastllm import jit
from tests.support import sine

X, Y = sine(500)
MODEL = fastllm.fit(X, Y, detrend="auto")
OF_Y = ["cdf", "sf", "pdf", "logpdf"]
OF_LEVELS = ["ppf", "isf", "mean_below", "mean_above"]


@pytest.mark.parametrize("name", OF_Y + OF_LEVELS)
@pytest.mark.parametrize(
    ("pairs", "points"),
    [
        ((), ()),
        ((), (2, 3)),
        ((3,), ()),
        ((3,), (3,)),
        ((3, 1), (2,)),
        ((2, 1, 3), (4, 1)),
        ((3,), (3, 1)),
        ((0,), (2, 1)),
        ((2, 1), (0,)),
    ],
)
def test_arguments_broadcast_as_in_scipy(name, pairs, points):
    rng = np.random.default_rng(0)
    at, values = rng.random(pairs), rng.random(points)
    law = MODEL.given(at)
    found = getattr(law, name)(values)
    each = np.broadcast(at, values)
    expected = [getattr(MODEL.given([a, a]), name)([v, v])[0] for a, v in each]
    assert law.shape == pairs
    assert type(found) is type(stats.norm(at).cdf(values))
    assert_allclose(found, np.reshape(expected, each.shape), rtol=1e-7, strict=True)


@pytest.mark.parametrize("name", OF_Y + OF_LEVELS)
def test_a_missing_point_or_target_gives_nan_there_alone(name):
    found = getattr(MODEL.given([[0.5], [np.nan]]), name)([0.3, np.nan])
    assert_array_equal(np.isnan(found), [[False, True], [True, True]])


def test_summaries_are_the_models_at_any_bandwidths():
    at, options = np.array([[0.2], [0.7]]), {"bandwidth": [0.1, 0.2, 0.4], "h0": 0.3}
    law = MODEL.given(at, **options)
    assert law.shape == (2, 3)
    assert_array_equal(
        [law.mean(), law.std()], [MODEL.mean(at, **options), MODEL.std(at, **options)]
    )
    low, high = law.interval(0.9)
    quantiles = MODEL.quantile(at, [0.05, 0.5, 0.95], **options)
    assert_allclose(np.stack([low, law.median(), high], -1), quantiles, atol=1e-8)
    assert_array_equal(law.sf([[-np.inf], [np.inf]]), [[1] * 3, [0] * 3])


@pytest.mark.parametrize(
    ("pairs", "size"), [((), None), ((), 5), ((2,), None), ((2,), (4, 2)), ((2, 1), (3, 2, 4))]
)
def test_draws_have_scipys_shapes(pairs, size):
    at = np.full(pairs, 0.5)
    draws = MODEL.given(at).rvs(size, random_state=0)
    assert np.shape(draws) == np.shape(stats.norm(at).rvs(size))
    assert len(np.unique(draws)) == np.size(draws)
    assert_array_equal(draws, MODEL.given(at).rvs(size, random_state=0))


def test_draws_follow_each_targets_own_law():
    draws = MODEL.given([0.25, 0.75]).rvs((2000, 2), random_state=0)
    for at, own in zip([0.25, 0.75], draws.T, strict=True):
        assert stats.kstest(own, MODEL.given(at).cdf).pvalue > 0.01


def test_a_law_is_frozen_and_can_be_stored():
    at = np.array([0.25, 0.75])
    law = MODEL.given(at, h0=0.2)
    expected = law.sf(0.1)
    at[:] = 0.5
    assert_array_equal(law.sf(0.1), expected)
    assert_array_equal(pickle.loads(pickle.dumps(law)).sf(0.1), expected)
    assert repr(law) == "<law of shape (2,)>"


def test_columns_go_by_name_and_quantities_are_converted():
    units = pint.get_application_registry()
    frame = pd.DataFrame({"x": X, "kind": np.resize(["a", "b"], len(X))})
    model = fastllm.fit(frame, Y * units.m, bandwidth=[0.1, 0.5], h0=0.1)
    law = model.given(frame[["kind", "x"]][:3])
    assert_allclose(law.cdf(100 * Y[:3] * units.cm), model.pit(frame[:3], Y[:3]))
    assert_allclose(law.ppf([10, 50, 90] * units.percent), law.ppf([0.1, 0.5, 0.9]))
    with pytest.raises(ValueError, match="at and u have different indexes"):
        law.ppf(pd.Series([0.1, 0.5, 0.9], [2, 1, 0]))


def test_lazy_targets_give_lazy_results():
    at, u = np.linspace(0, 1, 6), np.linspace(0.1, 0.9, 6)
    law = MODEL.given(da.from_array(at, 2))
    assert_allclose(law.isf(da.from_array(u, 3)).compute(), MODEL.given(at).isf(u), atol=1e-8)
    assert len(np.unique(law.rvs((2, 6), random_state=0).compute())) == 12
    with pytest.raises(ValueError, match="u must be from 0 to 1"):
        law.ppf(da.from_array(u + 1, 3)).compute()


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda law: law.ppf(1.5), ValueError, "u must be from 0 to 1"),
        (lambda law: law.mean_above([0.5, -1]), ValueError, "u must be from 0 to 1"),
        (lambda law: law.sf([1, 2, 3]), ValueError, "do not broadcast"),
        (lambda law: law.interval(90), ValueError, "confidence must be"),
        (lambda law: law.rvs(5), ValueError, "size must end in"),
        (lambda law: law.rvs((2.5, 2)), TypeError, "size must be a whole number"),
        (lambda law: law.rvs(random_state="a"), TypeError, "random_state must be"),
        (lambda law: MODEL.given(0.5, h0=0).logpdf(0), ValueError, "no density"),
        (lambda law: MODEL.given(np.inf), ValueError, "at must be finite"),
        (lambda law: MODEL.pit(0.5), TypeError, "both at and y"),
        (lambda law: MODEL.pit(h0=0.1), TypeError, "only rng"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call(MODEL.given([0.2, 0.8]))


@pytest.mark.parametrize("name", OF_LEVELS)
def test_a_level_beyond_the_rows_warns_unless_there_are_tails(name):
    levels = [0.5, 1e-30]
    assert np.isfinite(getattr(MODEL.given([0.3, 0.6]), name)(levels)).all()
    with pytest.warns(fastllm.DataWarning, match="tails=True"):
        getattr(fastllm.fit(X, Y).given([0.3, 0.6]), name)(levels)


@pytest.mark.parametrize("options", [{}, {"h0": 0, "method": "lc"}, {"support": (-9, None)}])
def test_the_rows_own_levels_are_from_the_fits_without_them(options):
    x, y, weights = X[:40], Y[:40].copy(), np.r_[1, 0, np.ones(38)]
    y[2] = np.nan
    options = {"bandwidth": 0.2, "h0": 0.1, "nan_policy": "omit"} | options
    expected = [
        fastllm.fit(x, y, sample_weight=weights * (x != at), **options).pit(at, own)
        for at, own in zip(x, y, strict=True)
    ]
    expected[1:3] = [np.nan]
    assert_allclose(fastllm.fit(x, y, sample_weight=weights, **options).pit(), expected, atol=1e-5)


@pytest.mark.parametrize(
    "options", [{"h0": 0}, {"discrete": True}, {"discrete": True, "detrend": "auto"}]
)
def test_the_rows_own_levels_of_counts_are_uniform_only_if_random(options):
    rng = np.random.default_rng(0)
    x = rng.random(2000)
    model = fastllm.fit(x, rng.poisson(0.5 + x), **options)
    assert model.pit().mean() > 0.6
    assert stats.kstest(model.pit(rng=0), "uniform").statistic < 0.03


def test_the_rows_own_levels_keep_the_callers_order_with_several_regressors():
    x = np.column_stack([X, sine(500, seed=1)[0]])
    model = fastllm.fit(x, Y, detrend="auto")
    assert np.corrcoef(model.pit(), model.pit(x, Y))[0, 1] > 0.98


def test_a_row_with_no_estimate_of_its_own_is_warned_of():
    model = fastllm.fit([0, 0.1, 0.2, 5], [1, 2, 3, 4], kernel="uniform", bandwidth=1, h0=0.1)
    with pytest.warns(fastllm.EstimationWarning, match="1 of 4 rows"):
        assert_array_equal(np.isnan(model.pit()), [False, False, False, True])


def test_compiled_code_gets_numbers_and_nan_for_bad_input():
    @numba.njit
    def read(state, at, value):
        work = jit.workspace(state)
        return [
            jit.pit(state, at, value, work),
            jit.ppf(state, at, value, work),
            jit.logpdf(state, at, value, work),
        ]

    law = MODEL.given(0.4)
    assert_allclose(read(MODEL.state, 0.4, 0.3), [law.cdf(0.3), law.ppf(0.3), law.logpdf(0.3)])
    assert_array_equal(np.isnan(read(MODEL.state, 0.4, 1.5)), [False, True, False])
    assert_array_equal(np.isnan(read(jit.prepare(X, Y, 0.1, 0), 0.4, 0.3)), [False, False, True])
    for state, at, value in [
        (MODEL.state, np.inf, 0.3),
        (MODEL.state, 0.4, np.nan),
        (jit.prepare(X, Y, -1, 1), 0.4, 0.3),
    ]:
        assert np.isnan(read(state, at, value)).all()
