"""``support`` and ``discrete``, against their definitions and on the data that need them."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastllm
from fastllm import jit
from fastllm._estimate.own_levels import own_levels
from tests import reference
from tests.support import CORRECTIONS, METHODS, PATHS, forced, sine, tolerance

pytestmark = pytest.mark.filterwarnings("ignore::fastllm.DataWarning")

#: How each kind of y is drawn, its support, and whether it is discrete.
KINDS = {
    "positive": (lambda rng, x: rng.lognormal(x, 0.7), (0, None), False),
    "rain": (lambda rng, x: rng.gamma(2, 1 + x) * (rng.random(len(x)) < x), (0, None), False),
    "below 3": (lambda rng, x: np.minimum(2 + rng.normal(x), 3), (None, 3), False),
    "share": (lambda rng, x: np.clip(rng.normal(x, 0.4), 0, 1), (0, 1), False),
    "whole": (lambda rng, x: np.round(rng.normal(4 * x, 2)), (None, None), True),
    "count": (lambda rng, x: rng.poisson(0.5 + 4 * x) * 1.0, (0, None), True),
    "large count": (lambda rng, x: rng.poisson(rng.gamma(20, 30 + 9 * x)) * 1.0, (0, None), True),
    "of five": (lambda rng, x: rng.binomial(5, x) * 1.0, (-0.3, 5.7), True),
    "binary": (lambda rng, x: 1.0 * (rng.random(len(x)) < x), (0, 1), False),
}
LEVELS = np.array([1e-4, 0.0501, 0.3003, 0.5001, 0.8007, 0.9999])
AT = np.array([0.0, 0.45, 1.03])


def draw(kind, n=150, seed=0):
    rng = np.random.default_rng(seed)
    make, support, discrete = KINDS[kind]
    x = rng.random(n)
    return x, make(rng, x), {"support": support, "discrete": discrete}


def grid_for(y):
    return np.r_[
        np.unique(y)[:: len(y) // 20 + 1], np.linspace(y.min() - 2, y.max() + 2, 31), 0, 1, 3
    ]


def definition(x, y, at, b, h0, options, method="llm", correction="running_max", **trend):
    w = reference.weights(x, at, b, method)
    if np.isnan(w[0]):
        return None
    correction = correction if method == "llm" else None
    return reference.Restricted(w, y, h0, correction, *options.values(), **trend)


def check(model, exacts, grid, method, paths=PATHS):
    has_density = model.h0 > 0 or model._estimate.sample.support.is_discrete
    for path in paths:
        with forced(path):
            cdf, quantiles = model.cdf(AT, grid), model.quantile(AT, LEVELS)
            pdf = model.pdf(AT, grid) if has_density else None
        for k, exact in enumerate(exacts):
            if exact is None:
                assert np.isnan(cdf[k]).all()
                continue
            limit = tolerance(method, exact)
            assert_allclose(cdf[k], exact.cdf(grid), rtol=0, atol=limit, err_msg=path)
            if has_density:
                slope = 1 / np.maximum(np.minimum(grid - exact.low, exact.high - grid), 1e-3)
                unit = 2 if exact.discrete else np.maximum(2 * slope, 1) / model.h0
                assert np.all(np.abs(pdf[k] - exact.pdf(grid)) <= limit * unit), path
            nudge = 1e-13 * np.abs(quantiles[k]) + 1e-300
            assert np.all(exact.cdf(quantiles[k] - nudge) <= LEVELS + limit), path
            assert np.all(exact.cdf(quantiles[k] + nudge) >= LEVELS - limit), path


@given(st.integers(0, 2**32))
def test_accuracy(seed):
    rng = np.random.default_rng(seed)
    x, y, options = draw(rng.choice(list(KINDS)), rng.choice([3, 40, 150]), seed)
    b, h0 = 10 ** rng.uniform(-1.2, 0), rng.choice([0, 1e-4, 0.05, 0.3, 1.0])
    chosen = {"method": rng.choice([*METHODS, "llm"]), "correction": rng.choice(CORRECTIONS)}
    model = fastllm.fit(x, y, bandwidth=b, h0=h0, **options, **chosen)
    exacts = [definition(x, y, at, b, h0, options, **chosen) for at in AT]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fastllm._estimate.estimate.warn", lambda *_: None)
        check(model, exacts, grid_for(y), chosen["method"])


@pytest.mark.parametrize("method", ["lc", "llm"])
@pytest.mark.parametrize("kind", KINDS)
def test_moments(kind, method):
    x, y, options = draw(kind)
    model = fastllm.fit(x, y, bandwidth=0.2, h0=0.15, method=method, **options)
    mean, variance = np.transpose(
        [definition(x, y, at, 0.2, 0.15, options, method).moments() for at in AT]
    )
    for path in PATHS:
        with forced(path):
            assert_allclose(model.mean(AT), mean, rtol=0, atol=3e-6 * y.std(), err_msg=path)
            assert_allclose(model.std(AT), np.sqrt(variance), rtol=0, atol=1e-5 * y.std())


@pytest.mark.parametrize("h0", [0, 1e-3, 3.0])
def test_moments_of_a_y_that_spans_many_decades(h0):
    rng = np.random.default_rng(0)
    x = rng.random(2000)
    y = np.exp(rng.normal(30 * x, 1))
    model = fastllm.fit(x, y, method="lc", bandwidth=0.02, h0=h0, support=(0, None))
    w = model.weights(AT)
    mean = w @ y * np.exp(h0**2 / 2)
    for path in PATHS:
        with forced(path):
            assert_allclose(model.mean(AT), mean, rtol=1e-7)
            assert_allclose(model.std(AT) ** 2, w @ y**2 * np.exp(2 * h0**2) - mean**2, rtol=1e-6)


def test_a_moment_that_rests_on_a_far_tail_says_so():
    x, y, options = draw("count")
    with pytest.warns(fastllm.EstimationWarning, match="far tail"):
        fastllm.fit(x, y, bandwidth=0.2, h0=2, **options).std(0.5)


@pytest.mark.parametrize("kind", ["rain", "share", "count", "whole"])
def test_a_polynomial_trend_is_fitted_to_the_rows_off_the_bounds(kind):
    x, y, options = draw(kind)
    model = fastllm.fit(x, y, bandwidth=0.3, h0=0.2, detrend=1, **options)
    t = definition(x, y, 0.5, 1, 0.2, options).warp(y)

    def trend(at, leave=-1):
        rows = np.isfinite(t) & (np.arange(len(x)) != leave)
        return reference.polynomial_mean(
            x[rows], t[rows], at, model._estimate.frame.smoothness.bandwidth, 1
        )

    fitted = np.array([trend(at, i) for i, at in enumerate(x)])
    exacts = [
        definition(x, y, at, 0.3, 0.2, options, location=trend(at), row_locations=fitted)
        for at in AT
    ]
    check(model, exacts, grid_for(y), "llm")
    assert_allclose(model.mean(AT), [exact.moments()[0] for exact in exacts], atol=1e-5)


@pytest.mark.parametrize("detrend", [None, 2, "auto"])
@pytest.mark.parametrize("kind", KINDS)
def test_nothing_leaves_the_support(kind, detrend):
    if (kind, detrend) == ("binary", 2):
        detrend = None
    x, y, options = draw(kind)
    model = fastllm.fit(x, y, detrend=detrend, **options)
    low, high = (
        s * np.inf if b is None else b for b, s in zip(options["support"], (-1, 1), strict=True)
    )
    at, few = np.r_[AT, -0.1], {"n_resamples": 20, "rng": 0}
    values = [
        model.quantile(at, [0, 1e-12, 0.5, 1 - 1e-12, 1]),
        model.sample(at, 200, 0),
        *fastllm.prediction_interval(model, at, **few),
    ]
    for scheme in ("lmf", "mf", "pairs"):
        result = fastllm.bootstrap(model, "quantile", at, [0.01, 0.99], scheme=scheme, **few)
        values += [*result.confidence_interval, *result.confidence_band]
        values.append(result.bootstrap_distribution)
    everything = np.concatenate([each.ravel() for each in values])
    assert np.all((low <= everything) & (everything <= high))
    assert not options["discrete"] or np.all(everything == np.floor(everything))
    means = np.array(fastllm.bootstrap(model, "mean", at, **few).confidence_band)
    assert np.all((low <= means) & (means <= high))
    outside = fastllm.bootstrap(model, "cdf", at, [low - 0.1, high], **few)
    assert_allclose(outside.confidence_band, np.broadcast_to([0, 1], (2, 4, 2)), atol=1e-15)


@pytest.mark.parametrize("detrend", [None, 1, "auto"])
@pytest.mark.parametrize("kind", ["rain", "share", "count"])
def test_every_way_in_gives_the_same(kind, detrend):
    import dask.array as da

    x, y, options = draw(kind)
    model, grid = fastllm.fit(x, y, detrend=detrend, **options), np.tile(grid_for(y), 12)
    twin = pickle.loads(pickle.dumps(model))
    for name, points in (("cdf", grid), ("pdf", grid), ("quantile", LEVELS)):
        expected = getattr(model, name)(AT, points)
        assert_array_equal(getattr(twin, name)(AT, points), expected)
        assert_allclose(getattr(model, name)(da.from_array(AT, 2), points), expected, atol=1e-9)
        for state in (model.state, pickle.loads(pickle.dumps(model.state))):
            out, work = np.empty(len(points)), jit.workspace(state)
            assert getattr(jit, name)(state, AT[1], points, out, work) == jit.OK
            assert_allclose(out, expected[1], atol=1e-9)
            assert_allclose(jit.mean(state, AT[1], work), model.mean(AT)[1], rtol=1e-6)
    assert_allclose(model.pit(AT[:, None], grid[:9]), model.cdf(AT, grid[:9]), atol=1e-6)


@pytest.mark.parametrize("detrend", [None, 1, "auto"])
def test_steps_are_reached_at_their_own_quantiles(detrend):
    x, y, options = draw("rain")
    model, levels = fastllm.fit(x, y, h0=0, detrend=detrend, **options), np.linspace(0, 1, 500)
    assert np.all(model.cdf(0.7, model.quantile(0.7, levels)) >= levels - 1e-12)


@pytest.mark.parametrize("detrend", [None, "auto"])
@pytest.mark.parametrize("support", [None, (0, None)])
def test_counts(support, detrend):
    rng = np.random.default_rng(0)
    x = rng.random(2000)
    y = rng.poisson(0.5 + 2 * x)
    model, k = fastllm.fit(x, y, discrete=True, support=support, detrend=detrend), np.arange(3)
    assert_allclose(model.cdf(0.25, k), stats.poisson.cdf(k, 1), atol=0.04)
    assert_allclose(model.pdf(0.25, k), stats.poisson.pmf(k, 1), atol=0.05)
    assert model.quantile(0.25, 0.1) == 0
    low, high = fastllm.bootstrap(model, "cdf", 0.25, k, n_resamples=200, rng=0).confidence_interval
    assert np.all((low < stats.poisson.cdf(k, 1)) & (stats.poisson.cdf(k, 1) < high))
    assert stats.kstest(own_levels(model._estimate, True), "uniform").statistic < 0.03


@pytest.mark.parametrize("detrend", [None, "auto"])
def test_dry_days(detrend):
    rng = np.random.default_rng(0)
    x = rng.random(2000)
    rain = (rng.random(2000) > 0.7) * rng.gamma(2, 5 * (1 + x))
    model = fastllm.fit(x, rain, support=(0, None), detrend=detrend)
    assert_allclose(model.cdf(0.5, [-1e-300, 0]), [0, 0.7], atol=0.04)
    assert fastllm.prediction_interval(model, 0.5, n_resamples=50, rng=0).low == 0
    assert stats.kstest(own_levels(model._estimate, True), "uniform").statistic < 0.03
    error = model.standard_error(0.5, [-1, 0, 10])
    spread = fastllm.bootstrap(
        model, "cdf", 0.5, [-1, 0, 10], n_resamples=200, rng=0
    ).standard_error
    assert_allclose(error, spread, rtol=0.25)


@pytest.mark.parametrize("seed", [9, 34, 36])
def test_rounding_does_not_take_a_mean_out_of_the_support(seed):
    rng = np.random.default_rng(seed)
    x = rng.random(150)
    y = np.clip(np.round(12 * x - 3 + rng.normal(size=150)), 0, 5)
    means = fastllm.fit(x, y, support=(0, 5), discrete=True).mean(np.linspace(0, 1, 101))
    assert 0 <= means.min() < means.max() <= 5


@pytest.mark.parametrize("support", [(0, 1), (0, None)])
def test_a_mode_far_in_a_tail_has_the_greatest_density(support):
    rng = np.random.default_rng(0)
    model = fastllm.fit(
        rng.random(100), rng.beta(0.3, 0.3, 100), support=support, bandwidth=0.3, h0=7
    )
    highest = model.pdf(0.5, np.geomspace(1e-60, 0.5, 2000)).max()
    assert model.pdf(0.5, model.mode(0.5)) >= 0.999 * highest
    with pytest.warns(fastllm.EstimationWarning, match="far tail"):
        model.mode(0.5, h0=10)


@pytest.mark.parametrize("detrend", [None, "auto"])
def test_limits_for_a_quantile_are_those_of_the_logarithm(detrend):
    x, y = sine(300)
    y = np.exp(2 * y)  # which keeps its logarithm

    def limits(y, **options):
        model = fastllm.fit(x, y, detrend=detrend, h0=0.1, tails=False, **options)
        result = fastllm.bootstrap(model, "quantile", [0, 0.5], [0.03, 0.97], n_resamples=99, rng=0)
        return np.array([result.confidence_interval, result.confidence_band])

    assert_allclose(limits(y, support=(0, None)), np.exp(limits(np.log(y))), rtol=1e-4)


@pytest.mark.parametrize("kind", ["rain", "share", "below 3"])
def test_limits_for_a_quantile_on_or_near_an_atom_are_finite(kind):
    x, y, options = draw(kind)
    model = fastllm.fit(x, y, **options)
    result = fastllm.bootstrap(model, "quantile", [0.2, 0.8], np.arange(1, 10) / 10, rng=0)
    for low, high in (result.confidence_interval, result.confidence_band):
        assert np.all((low <= result.estimate) & (result.estimate <= high))
        assert np.all(high - low < 4 * np.ptp(y))


def test_bounds_work_with_several_regressors():
    x, y, options = draw("rain")
    x, at, grid = np.c_[x, x[::-1]], np.array([0.5, 0.9]), grid_for(y)
    model = fastllm.fit(x, y, bandwidth=0.3, h0=0.2, **options)
    w = reference.plane_weights(x, at, 0.3)
    exact = reference.Restricted(w, y, 0.2, "running_max", *options.values())
    for path in ("direct", "ladder"):
        with forced(path):
            assert_allclose(model.cdf(at, grid), exact.cdf(grid), atol=2e-6)
            assert_allclose(model.mean(at), exact.moments()[0], atol=2e-5)


def test_the_bandwidth_is_chosen_on_the_warped_scale():
    x, y, options = draw("positive")
    plain, bounded = fastllm.fit(x, np.log(y)), fastllm.fit(x, y, **options)
    assert_allclose([bounded.bandwidth, bounded.h0], [plain.bandwidth, min(plain.h0, 0.08**0.5)])
    assert fastllm.select_bandwidth(x, y, **options).bandwidth == bounded.bandwidth


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"support": (0, None)}, r"y has 2 values outside the support.*row 2"),
        ({"discrete": True}, r"y has 1 values that are not whole.*row 3"),
        ({"support": (1, 1)}, "support must be .* low < high"),
        ({"support": (np.inf, None)}, "support must be .* low < high"),
        ({"support": (np.nan, 9)}, "support must be a number"),
        ({"support": 0}, "support must be a pair"),
        ({"support": ("a", 9)}, "support holds text"),
        ({"support": (-9, 9), "h0": 1e200}, "h0 is on a logarithmic scale"),
        ({"support": (-2, 3), "detrend": 2}, "4 rows, and x has 3 inside"),
        ({"discrete": "yes"}, "discrete must be True or False"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fastllm.fit(range(6), [np.nan, 1, -1, 0.5, -2, 3], nan_policy="omit", **options)
