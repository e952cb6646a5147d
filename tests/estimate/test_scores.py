"""``score``, ``mode`` and ``slope``, against plain numerical references."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp
from scipy.stats import norm

import fastllm
from fastllm import EstimationWarning
from tests import reference
from tests.support import CORRECTIONS, METHODS, PATHS, forced, sine

X, Y = sine(300)
AT = np.array([0.01, 0.3, 0.99])
OBSERVED = np.array([-0.4, 0.1, 1.0])
ESTIMATORS = [{"method": method} for method in METHODS] + [{"correction": CORRECTIONS[1]}]
FIXED = {"bandwidth": 0.08, "h0": 0.15}

_rng = np.random.default_rng(1)
POSITIVE = np.exp(Y)
RAIN = POSITIVE * (_rng.random(300) > 0.3)
SHARES = np.clip(0.5 + Y / 2, 0, 1)
COUNTS = _rng.poisson(2 * POSITIVE)
SCALES = {
    "a polynomial": (Y, {"detrend": 2}),
    "auto": (Y, {"detrend": "auto"}),
    "a period": (Y, {"period": 1}),
    "positive": (POSITIVE, {"support": (0, None)}),
    "negative": (-POSITIVE, {"support": (None, 0), "method": "lc"}),
    "rain": (RAIN, {"support": (0, None), "detrend": "auto"}),
    "shares": (SHARES, {"support": (0, 1)}),
    "counts": (COUNTS, {"discrete": True}),
    "counts with all three": (COUNTS, {"discrete": True, "support": (0, None), "detrend": "auto"}),
    "large counts": (np.round(3000 * POSITIVE), {"discrete": True, "support": (0, None)}),
}


def exact(at, h0=0.15, **options):
    return reference.estimate(X, Y, at, 0.08, h0, **options)


def scaled(name):
    """A model, and a mesh on which its ``cdf`` and ``pdf``, tested elsewhere, can be searched."""
    y, options = SCALES[name]
    model = fastllm.fit(X, y, **FIXED, **options)
    low, high = model.quantile(AT, [1e-9, 1 - 1e-9]).T
    if options.get("discrete"):
        return model, y, np.arange(min(low.min(), y.min()) - 1, max(high.max(), y.max()) + 2)
    return model, y, np.linspace(min(low.min(), y.min()), max(high.max(), y.max()), 400_001)


class TestScore:
    @pytest.mark.parametrize("h0", [0.0, 0.15])
    @pytest.mark.parametrize("options", ESTIMATORS, ids=str)
    def test_crps(self, options, h0):
        model = fastllm.fit(X, Y, bandwidth=0.08, h0=h0, **options)
        expected = [[exact(at, h0, **options).crps(y) for y in OBSERVED] for at in AT]
        for path in PATHS:
            with forced(path):
                assert_allclose(model.score(AT[:, None], OBSERVED), expected, atol=1e-6)

    @pytest.mark.parametrize("options", ESTIMATORS, ids=str)
    def test_log(self, options):
        model = fastllm.fit(X, Y, **FIXED, **options)
        observed = np.linspace(-2.5, 2.5, 41)
        with np.errstate(divide="ignore"):
            expected = [-np.log(np.maximum(exact(at, **options).pdf(observed), 0)) for at in AT]
        is_clear = np.less(expected, 15) | (options.get("method", "llm") != "llm")
        for path in PATHS:
            with forced(path):
                scores = model.score(AT[:, None], observed, "log")
            assert_allclose(scores[is_clear], np.array(expected)[is_clear], atol=1e-4)
            assert np.all(scores[~is_clear] > 14.9)

    @pytest.mark.parametrize("path", PATHS)
    def test_log_is_finite_and_right_far_in_a_tail(self, path):
        model = fastllm.fit(X, Y, method="lc", **FIXED)
        terms = norm.logpdf(np.c_[[3.0, -50.0]], Y, 0.15)
        expected = -logsumexp(terms, b=reference.weights(X, 0.3, 0.08, "lc"), axis=1)
        counts = fastllm.fit(X, COUNTS, method="lc", discrete=True, **FIXED)
        tails = norm.logsf(59.5, COUNTS, 0.15)
        of_sixty = -logsumexp(tails, b=reference.weights(X, 0.3, 0.08, "lc"))
        with forced(path):
            assert_allclose(model.score(0.3, [3, -50], "log"), expected, rtol=1e-10)
            assert_allclose(counts.score(0.3, 60, "log"), of_sixty, rtol=1e-10)

    @pytest.mark.parametrize("name", SCALES)
    def test_crps_on_each_scale(self, name):
        model, y, mesh = scaled(name)
        observed = np.quantile(y, [0, 0.5, 1], method="nearest")
        is_discrete = "counts" in name
        points = mesh[:-1] if is_discrete else (mesh[1:] + mesh[:-1]) / 2
        misfit = model.cdf(AT, points)[:, None] - (points >= observed[:, None])
        expected = misfit**2 @ np.diff(mesh)
        for path in PATHS:
            with forced(path):
                scores = model.score(AT[:, None], observed)
            assert_allclose(
                scores, expected, rtol=1e-6, atol=0 if is_discrete else mesh[1] - mesh[0]
            )

    @pytest.mark.parametrize("name", SCALES)
    def test_log_on_each_scale(self, name):
        model, y, _ = scaled(name)
        observed = np.quantile(y, [0.4, 0.5, 0.7], method="nearest")
        for path in PATHS:
            with forced(path):
                density = np.exp(-model.score(AT[:, None], observed, "log"))
            assert_allclose(density, model.pdf(AT, observed), rtol=1e-5, atol=1e-6)

    def test_log_of_an_atom_is_that_of_its_probability(self):
        model = fastllm.fit(X, SHARES, support=(0, 1), method="lc", **FIXED)
        weights = reference.weights(X, 0.3, 0.08, "lc")
        expected = -np.log([weights[SHARES == 0].sum(), weights[SHARES == 1].sum()])
        assert_allclose(model.score(0.3, [0, 1], "log"), expected)

    def test_what_cannot_happen_and_what_is_missing(self):
        model = fastllm.fit(X, COUNTS, support=(0, None), discrete=True, **FIXED)
        scores = model.score(0.3, [-1, 0.5, np.inf, np.nan], "log")
        assert_array_equal(scores, [np.inf, np.inf, np.inf, np.nan])
        assert_array_equal(model.score([0.3, 0.3, np.nan], [-np.inf, np.nan, 1]), scores[[0, 3, 3]])
        assert_allclose(model.score(0.3, -5) - model.score(0.3, 0), 5)

    def test_bad_arguments(self):
        with pytest.raises(ValueError, match="rule must be one of 'crps', 'log'"):
            fastllm.fit(X, Y, **FIXED).score(0.3, 0, "brier")
        with pytest.raises(ValueError, match="has no density"):
            fastllm.fit(X, Y, **FIXED).score(0.3, 0, "log", h0=0)


class TestMode:
    @pytest.mark.parametrize("h0", [0.004, 0.15])
    @pytest.mark.parametrize("options", ESTIMATORS, ids=str)
    def test_each_method(self, options, h0):
        model = fastllm.fit(X, Y, bandwidth=0.08, h0=h0, **options)
        for at in AT:
            estimate = exact(at, h0, **options)
            mesh = estimate.mesh(30)
            coarse = mesh[estimate.pdf(mesh).argmax()]
            mesh = coarse + h0 * np.linspace(-0.1, 0.1, 2001)
            for path in PATHS:
                with forced(path):
                    assert abs(model.mode(at) - mesh[estimate.pdf(mesh).argmax()]) < 1e-3 * h0

    @pytest.mark.parametrize("name", SCALES)
    def test_each_scale(self, name):
        model, _, mesh = scaled(name)
        highest = model.pdf(AT, mesh).max(axis=1)
        for path in PATHS:
            with forced(path):
                modes = model.mode(AT)
            assert np.all(np.diagonal(model.pdf(AT, modes)) >= highest * (1 - 1e-6))

    def test_two_peaks_of_nearly_one_height(self):
        for heavier in range(2):
            weights = 1 + 1e-6 * (np.arange(2) == heavier)
            model = fastllm.fit([0, 0], [0, 1.03], sample_weight=weights, bandwidth=1, h0=0.1)
            assert abs(model.mode(0) - 1.03 * heavier) < 1e-5

    def test_steps(self):
        model = fastllm.fit(X, COUNTS, discrete=True, method="lc", bandwidth=0.08, h0=0)
        assert model.mode(0.3) == np.bincount(COUNTS, model.weights(0.3)).argmax()
        assert_array_equal(fastllm.fit(X, Y > 0, support=(0, 1), **FIXED).mode([0.3, 0.7]), [1, 0])
        with pytest.raises(ValueError, match="has no density"):
            fastllm.fit(X, Y, bandwidth=0.08, h0=0).mode(0.3)


def difference(function, at, step=1e-5):
    return (function(at + step) - function(at - step)) / (2 * step)


class TestSlope:
    @pytest.mark.parametrize("kernel", ["gaussian", "biweight"])
    @pytest.mark.parametrize("options", ESTIMATORS, ids=str)
    def test_each_method(self, options, kernel):
        model = fastllm.fit(X, Y, kernel=kernel, **FIXED, **options)
        for at in AT:

            def near(a):
                return exact(a, kernel=kernel, **options)

            of_mean = difference(lambda a: near(a).moments()[0], at)
            y = model.quantile(at, [0.2, 0.7])
            of_quantiles = -difference(lambda a, y=y: near(a).cdf(y), at) / near(at).pdf(y)
            for path in PATHS:
                with forced(path):
                    assert_allclose(model.slope(at), of_mean, atol=1e-3)
                    assert_allclose(model.slope(at, [0.2, 0.7]), of_quantiles, atol=1e-3)

    @pytest.mark.parametrize("name", SCALES)
    def test_each_scale(self, name):
        model, y, _ = scaled(name)
        assert_allclose(model.slope(AT), difference(model.mean, AT), atol=1e-3 * y.std())
        if "counts" not in name:
            expected = difference(lambda at: model.quantile(at, 0.8), AT)
            assert_allclose(model.slope(AT, 0.8), expected, atol=1e-3 * y.std())

    @pytest.mark.parametrize("options", [{"bandwidth": [0.2, 0.5, 20]}, {"detrend": "auto"}])
    def test_several_regressors(self, options):
        other = np.random.default_rng(2).uniform(0, 100, 300)
        frame = pd.DataFrame({"x": X, "kind": np.where(other % 1 > 0.5, "a", "b"), "other": other})
        model = fastllm.fit(frame, Y + other / 50, **options)
        at = frame[:4]
        slopes = model.slope(at, [0.2, 0.5])
        assert slopes.shape == (4, 2, 3)
        assert np.isnan(slopes[..., 1]).all()
        for j, name in ((0, "x"), (2, "other")):

            def moved(values, name=name):
                return model.quantile(at.assign(**{name: values}), [0.2, 0.5])

            assert_allclose(slopes[..., j], difference(moved, at[name]), rtol=1e-3, atol=1e-5)

    def test_large_offsets_cost_few_digits(self):
        plain = fastllm.fit(X, Y, **FIXED)
        moved = fastllm.fit(1.7e9 + 1000 * X, 1e9 + Y, bandwidth=80, h0=0.15)
        assert_allclose(1000 * moved.slope(1.7e9 + 1000 * AT), plain.slope(AT), atol=2e-3)

    def test_shapes_and_targets_with_no_estimate(self):
        model = fastllm.fit(X, Y, method="anw", **FIXED)
        assert isinstance(model.slope(0.5), float)
        assert model.slope(AT[:, None], [0.5], bandwidth=[0.1, 0.2]).shape == (3, 2, 1)
        assert model.slope([]).shape == (0,)
        with pytest.warns(EstimationWarning, match="2 of 4 targets"):
            slopes = model.slope([X.min(), 0.5, np.nan, X.max()])
        assert_array_equal(np.isnan(slopes), [True, False, True, True])

    @pytest.mark.parametrize(
        ("x", "options", "levels", "message"),
        [
            (X, {"kernel": "uniform"}, None, "kernel='uniform'"),
            (X, {"h0": 0}, 0.5, "quantiles then jump"),
            (X, {"discrete": True}, 0.5, "quantiles then jump"),
            (X, {}, [0.5, 1], "levels must lie strictly"),
            (X > 0.5, {"categorical": [0]}, None, "needs a continuous regressor"),
        ],
    )
    def test_what_only_jumps_is_refused(self, x, options, levels, message):
        with pytest.raises(ValueError, match=message):
            fastllm.fit(x, COUNTS, **FIXED | options).slope(x[0], levels)


@pytest.mark.parametrize(
    ("name", "arguments"), [("score", (0.2, "log")), ("mode", ()), ("slope", ([0.1, 0.9],))]
)
def test_lazy_targets(name, arguments):
    method = getattr(fastllm.fit(X, Y, **FIXED), name)
    lazy = method(da.from_array(X, chunks=120), *arguments)
    assert_allclose(lazy.compute(), method(X, *arguments), atol=1e-4)
