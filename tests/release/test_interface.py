"""Every name, argument, default, attribute and constant of release 0.1.0, used as released.

A program written against the release must keep working, so these tests are never edited to suit
a change. They make calls and do not read signatures, so that later additions leave them passing.
"""

import concurrent.futures
import dataclasses
import importlib
import os
import subprocess
import sys
import weakref
from pathlib import Path

import numba
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import stats
from sklearn.base import clone

import fastllm
import fastllm.plot
from fastllm import jit
from fastllm.sklearn import LocalDistributionRegressor

ROWS = 200
X = np.linspace(0, 1, ROWS) ** 1.2
Y = np.sin(5 * X) + 0.3 * np.random.default_rng(0).normal(size=ROWS)
WEIGHTS = 1.0 + np.arange(ROWS) % 3
Y_WITH_A_GAP = np.r_[np.nan, Y[1:]]
BANDWIDTH = 0.15
H0 = 0.1
#: The first target is at the edge of the data, where the methods and the corrections differ.
AT = np.array([0.01, 0.5])
GRID = np.linspace(-1, 2, 7)
LEVELS = np.array([0.1, 0.5, 0.9])
CANDIDATES = np.array([0.002, 0.05, 2.0])

METHODS = {"LC": 0, "LL": 1, "LLH": 2, "LLM": 3, "ANW": 4}
KERNELS = {
    "GAUSSIAN": 0,
    "UNIFORM": 1,
    "TRIANGULAR": 2,
    "EPANECHNIKOV": 3,
    "BIWEIGHT": 4,
    "TRICUBE": 5,
}
CORRECTIONS = {"RUNNING_MAX": 0, "CLIP_DENSITY": 1}
STATUSES = {
    "OK": 0,
    "EMPTY_WINDOW": 1,
    "SINGULAR": 2,
    "NO_SOLUTION": 3,
    "BAD_DATA": -1,
    "BAD_BANDWIDTH": -2,
    "BAD_OPTION": -3,
    "BAD_TARGET": -4,
    "BAD_LEVEL": -5,
    "BAD_OUT": -6,
    "BAD_WORKSPACE": -7,
    "NO_DENSITY": -8,
}
CONSTANTS = METHODS | KERNELS | CORRECTIONS | STATUSES
NAMES = {
    "fastllm": [
        "BandwidthChoice",
        "BootstrapResult",
        "ConditionalDistribution",
        "EstimationWarning",
        "bootstrap",
        "datasets",
        "fit",
        "jit",
        "knn_bandwidth",
        "monotonize",
        "prediction_interval",
        "select_bandwidth",
    ],
    "fastllm.datasets": ["wage"],
    "fastllm.jit": [*CONSTANTS, "cdf", "mean", "pdf", "prepare", "quantile", "workspace"],
    "fastllm.plot": ["bandwidth", "calibration", "cdf", "density", "quantiles"],
    "fastllm.sklearn": ["LocalDistributionRegressor"],
}


def fit(x=X, y=Y, **options):
    return fastllm.fit(x, y, **{"bandwidth": BANDWIDTH, "h0": H0, **options})


@pytest.fixture(scope="module")
def model():
    return fit()


def call_every_way(function, arguments, defaults, view=lambda result: result):
    """Call by position, by keyword, and with the defaults spelled out; all three must agree."""
    result = function(*arguments.values())
    assert_equal(view(function(**arguments)), view(result))
    assert_equal(view(function(**arguments, **defaults)), view(result))
    return result


def view_model(model):
    return model.bandwidth, model.h0, model.cdf(AT, GRID)


def local_constant_weights(at, sample_weight=1.0):
    weights = stats.norm.pdf(X, at[:, None], BANDWIDTH) * sample_weight
    return weights / weights.sum(axis=1, keepdims=True)


class TestPackage:
    @pytest.mark.parametrize("name", NAMES)
    def test_names(self, name):
        module = importlib.import_module(name)
        assert set(NAMES[name]) <= set(module.__all__)
        assert set(NAMES[name]) <= set(dir(module))

    def test_version(self):
        assert int(fastllm.__version__.split(".")[0]) >= 0

    def test_the_warning(self):
        assert issubclass(fastllm.EstimationWarning, UserWarning)
        with pytest.warns(fastllm.EstimationWarning):
            assert np.isnan(fit(kernel="uniform").cdf(5.0, 0.0))

    def test_wage(self):
        age, logwage = fastllm.datasets.wage()
        assert age.shape == logwage.shape == (3000,)
        assert age.dtype == logwage.dtype == np.float64
        assert_allclose([age.mean(), logwage.mean()], [42.414667, 4.653905], atol=1e-6)

    def test_the_command(self):
        root = Path(fastllm.__file__).parents[1]
        path = os.pathsep.join([str(root), *sys.path])
        output = subprocess.check_output(
            [sys.executable, "-m", "fastllm"], env=os.environ | {"PYTHONPATH": path}, text=True
        )
        median = fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1).quantile(80, 0.5)
        assert "Quantiles of log wage given age" in output
        assert f"{median:.3f}" in output


class TestFit:
    def test_defaults(self):
        defaults = {
            "method": "llm",
            "kernel": "gaussian",
            "bandwidth": "cv",
            "h0": "auto",
            "correction": "running_max",
            "detrend": None,
            "sample_weight": None,
            "nan_policy": "raise",
            "workers": None,
            "progress": False,
        }
        model = call_every_way(fastllm.fit, {"x": X, "y": Y}, defaults, view_model)
        assert isinstance(model, fastllm.ConditionalDistribution)
        assert model.bandwidth == fastllm.select_bandwidth(X, Y).bandwidth

    def test_each_option_gives_its_own_estimate(self):
        options = [
            {},
            *({"method": name} for name in ("lc", "ll", "llh", "anw")),
            *({"kernel": name.lower()} for name in KERNELS if name != "GAUSSIAN"),
            *({"h0": h0} for h0 in (0, "auto", "normal_reference", "paper")),
            *({"detrend": degree} for degree in (1, 2)),
            {"correction": "clip_density"},
        ]
        estimates = {fit(**option).cdf(AT, GRID).round(8).tobytes() for option in options}
        assert len(estimates) == len(options)

    def test_rules_for_h0(self):
        assert_allclose(fit(h0="paper").h0, BANDWIDTH**2)
        assert_allclose(fit(h0="normal_reference").h0, 1.06 * Y.std(ddof=1) * ROWS**-0.2)

    def test_sample_weight(self):
        weights = fit(method="lc", sample_weight=WEIGHTS).weights(AT)
        assert_allclose(weights, local_constant_weights(AT, WEIGHTS), atol=1e-9)

    def test_nan_policy(self):
        omitted = fit(y=Y_WITH_A_GAP, nan_policy="omit")
        assert_equal(view_model(omitted), view_model(fit(X[1:], Y[1:])))
        with pytest.raises(ValueError, match="y"):
            fit(y=Y_WITH_A_GAP)

    @pytest.mark.parametrize("workers", [1, 2, -1])
    def test_workers(self, model, workers):
        assert_allclose(fit(workers=workers).cdf(AT, GRID), model.cdf(AT, GRID), atol=1e-9)

    def test_progress(self, capsys):
        fastllm.fit(X, Y)
        assert capsys.readouterr() == ("", "")
        fastllm.fit(X, Y, progress=True)
        assert capsys.readouterr().err

    def test_several_regressors(self):
        table = np.column_stack([X, np.cos(40 * X)])
        model = fit(table, bandwidth=[0.2, 0.7])
        assert_array_equal(model.bandwidth, [0.2, 0.7])
        assert model.cdf(table[:3], GRID).shape == (3, len(GRID))

    def test_dates(self):
        days = np.datetime64("2020-01-01") + np.arange(ROWS)
        model = fit(days, bandwidth=np.timedelta64(20, "D"))
        assert model.bandwidth == np.timedelta64(20, "D")
        expected = fit(np.arange(ROWS), bandwidth=20).cdf(50, GRID)
        assert_allclose(model.cdf(days[50], GRID), expected, atol=1e-5)


READ_OUTS = {
    "cdf": {"at": AT, "grid": GRID},
    "pdf": {"at": AT, "grid": GRID},
    "quantile": {"at": AT, "levels": LEVELS},
    "mean": {"at": AT},
    "std": {"at": AT},
    "weights": {"at": AT},
    "standard_error": {"at": AT, "grid": GRID},
    "pit": {"at": AT, "y": GRID[2:4]},
    "sample": {"at": AT, "size": 4, "rng": 0},
}


class TestModel:
    def test_attributes(self, model):
        assert isinstance(model.bandwidth, float)
        assert isinstance(model.h0, float)
        assert (model.bandwidth, model.h0) == (BANDWIDTH, H0)
        assert model.state.status == jit.OK
        assert repr(model).startswith("ConditionalDistribution(")
        assert weakref.ref(model)() is model
        with pytest.raises(AttributeError):
            model.h0 = 1.0

    def test_values(self):
        model = fit(method="lc")
        weights = local_constant_weights(AT)
        mean = weights @ Y
        assert_allclose(model.weights(AT), weights, atol=1e-9)
        assert_allclose(
            model.cdf(AT, GRID), weights @ stats.norm.cdf(GRID, Y[:, None], H0), atol=1e-8
        )
        assert_allclose(
            model.pdf(AT, GRID), weights @ stats.norm.pdf(GRID, Y[:, None], H0), atol=1e-6
        )
        assert_allclose(model.mean(AT), mean, atol=1e-8)
        assert_allclose(model.std(AT) ** 2, weights @ Y**2 - mean**2 + H0**2, atol=1e-8)
        assert_allclose(model.pit(AT, model.quantile(AT, 0.3)), 0.3, atol=1e-8)
        assert model.standard_error(AT, GRID).shape == (len(AT), len(GRID))

    @pytest.mark.parametrize("name", READ_OUTS)
    def test_bandwidths_override_the_models(self, model, name):
        arguments = READ_OUTS[name]
        call_every_way(getattr(model, name), arguments, {"bandwidth": None, "h0": None})
        assert_allclose(
            getattr(model, name)(**arguments, bandwidth=0.3, h0=0.2),
            getattr(fit(bandwidth=0.3, h0=0.2), name)(**arguments),
            atol=1e-5,
        )

    @pytest.mark.parametrize("name", ["cdf", "pdf", "quantile"])
    def test_outputs(self, model, name, capsys):
        read, arguments = getattr(model, name), READ_OUTS[name]
        values = call_every_way(read, arguments, {"out": None, "dtype": None, "progress": False})
        assert values.dtype == np.float64
        assert capsys.readouterr() == ("", "")
        out = np.empty_like(values)
        assert read(**arguments, out=out, progress=True) is out
        assert capsys.readouterr().err
        assert_array_equal(out, values)
        assert_array_equal(read(**arguments, dtype=np.float32), np.float32(values), strict=True)

    def test_shapes(self, model):
        assert isinstance(model.cdf(0.5, 0.0), float)
        assert model.cdf(AT[:, None], GRID, bandwidth=[0.1, 0.2, 0.3]).shape == (2, 3, len(GRID))

    def test_draws(self, model):
        assert model.sample(AT, 4).shape == model.sample(AT, 4, None).shape == (2, 4)
        assert_array_equal(model.sample(AT, 4, np.random.default_rng(1)), model.sample(AT, 4, 1))


class TestBandwidths:
    def test_defaults(self, capsys):
        defaults = {
            "at": None,
            "neighbors": None,
            "candidates": None,
            "loss": "mse",
            "method": "llm",
            "kernel": "gaussian",
            "h0": "auto",
            "correction": "running_max",
            "sample_weight": None,
            "nan_policy": "raise",
            "workers": None,
            "progress": False,
        }
        choice = call_every_way(
            fastllm.select_bandwidth, {"x": X, "y": Y}, defaults, dataclasses.asdict
        )
        assert isinstance(choice, fastllm.BandwidthChoice)
        assert choice.loss == "mse"
        assert choice.bandwidth == choice.candidates[choice.score.argmin()]
        assert capsys.readouterr() == ("", "")
        with pytest.raises(ValueError, match="y"):
            fastllm.select_bandwidth(X, Y_WITH_A_GAP)

    @pytest.mark.filterwarnings("ignore::fastllm.EstimationWarning")
    @pytest.mark.parametrize(
        "option",
        [
            {"loss": "crps"},
            {"method": "lc"},
            {"kernel": "biweight"},
            {"h0": 0.5},
            {"correction": "clip_density"},
            {"sample_weight": WEIGHTS},
        ],
        ids=lambda option: next(iter(option)),
    )
    def test_each_option_changes_the_scores(self, option):
        choice = fastllm.select_bandwidth(X, Y, candidates=CANDIDATES, **option)
        assert_array_equal(choice.candidates, CANDIDATES)
        assert np.any(choice.score != fastllm.select_bandwidth(X, Y, candidates=CANDIDATES).score)

    def test_options_that_change_no_score(self, capsys):
        choice = fastllm.select_bandwidth(
            X, Y_WITH_A_GAP, nan_policy="omit", workers=1, progress=True
        )
        assert capsys.readouterr().err
        assert_allclose(choice.score, fastllm.select_bandwidth(X[1:], Y[1:]).score)

    def test_the_local_rule(self):
        choice = fastllm.select_bandwidth(X, Y, at=AT)
        assert choice.bandwidth.shape == AT.shape
        assert choice.score.shape == AT.shape + choice.candidates.shape
        assert_array_equal(fastllm.select_bandwidth(X, Y, at=AT, neighbors=20).score, choice.score)
        assert np.any(fastllm.select_bandwidth(X, Y, at=AT, neighbors=50).score != choice.score)

    def test_a_choice_is_a_frozen_dataclass(self):
        fields = {"bandwidth": 0.05, "candidates": CANDIDATES, "score": LEVELS, "loss": "mse"}
        choice = call_every_way(fastllm.BandwidthChoice, fields, {}, dataclasses.asdict)
        assert_equal({name: getattr(choice, name) for name in fields}, fields)
        assert dataclasses.replace(choice, loss="crps").loss == "crps"
        with pytest.raises(dataclasses.FrozenInstanceError):
            choice.loss = "crps"

    def test_knn_bandwidth(self):
        arguments = {"x": [0, 1, 3, 7], "at": [0, 4], "k": 2}
        assert_array_equal(call_every_way(fastllm.knn_bandwidth, arguments, {}), [1, 3])


def seeded(function):
    return lambda *arguments, **options: function(*arguments, **options, rng=0)


def width(interval):
    return interval.high - interval.low


class TestIntervals:
    def test_bootstrap_defaults(self, model, capsys):
        result = call_every_way(
            seeded(fastllm.bootstrap),
            {"model": model, "statistic": "quantile", "at": AT, "points": LEVELS},
            {
                "scheme": "lmf",
                "n_resamples": 1000,
                "confidence_level": 0.95,
                "executor": None,
                "progress": False,
            },
            dataclasses.asdict,
        )
        assert isinstance(result, fastllm.BootstrapResult)
        assert result.bootstrap_distribution.shape == (2, 3, 1000)
        assert_allclose(result.estimate, model.quantile(AT, LEVELS))
        assert_allclose(result.standard_error, result.bootstrap_distribution.std(axis=-1, ddof=1))
        for interval in (result.confidence_interval, result.confidence_band):
            low, high = interval
            assert interval.low is low
            assert interval.high is high
            assert np.all((low <= result.estimate) & (result.estimate <= high))
        assert capsys.readouterr() == ("", "")

    @pytest.mark.parametrize("statistic", ["cdf", "pdf", "mean"])
    def test_statistics(self, model, statistic):
        arguments = READ_OUTS[statistic].values()
        result = fastllm.bootstrap(model, statistic, *arguments, n_resamples=20, rng=0)
        assert_allclose(result.estimate, getattr(model, statistic)(*arguments))

    def test_schemes(self, model):
        errors = {
            fastllm.bootstrap(
                model, "mean", 0.5, None, scheme=scheme, n_resamples=20, rng=0
            ).standard_error
            for scheme in ("lmf", "mf", "pairs")
        }
        assert len(errors) == 3

    def test_prediction_defaults(self, model, capsys):
        interval = call_every_way(
            seeded(fastllm.prediction_interval),
            {"model": model, "at": AT},
            {"confidence_level": 0.9, "n_resamples": 1000, "executor": None, "progress": False},
        )
        assert isinstance(interval, tuple)
        assert interval._fields == ("low", "high")
        assert interval._replace(low=0)._asdict()["low"] == 0
        assert np.all((interval.low < model.mean(AT)) & (model.mean(AT) < interval.high))
        assert capsys.readouterr() == ("", "")

    @pytest.mark.parametrize("kind", ["confidence", "prediction"])
    def test_options(self, model, kind, capsys):
        def interval(**options):
            if kind == "prediction":
                return fastllm.prediction_interval(model, AT, n_resamples=50, **options)
            result = fastllm.bootstrap(model, "mean", AT, n_resamples=50, **options)
            return result.confidence_interval

        plain = interval(rng=0)
        assert np.all(width(interval(rng=0, confidence_level=0.5)) < width(plain))
        assert width(interval()).shape == width(interval(rng=None)).shape == AT.shape
        with concurrent.futures.ThreadPoolExecutor(2) as executor:
            shared = interval(rng=np.random.default_rng(0), executor=executor, progress=True)
        assert_array_equal(shared, plain)
        assert capsys.readouterr().err

    def test_a_result_is_a_frozen_dataclass(self, model):
        interval = fastllm.prediction_interval(model, AT, n_resamples=20, rng=0)
        fields = {
            "estimate": AT,
            "standard_error": AT / 2,
            "confidence_interval": interval,
            "confidence_band": interval._replace(low=-AT),
            "bootstrap_distribution": np.ones((2, 5)),
        }
        result = call_every_way(fastllm.BootstrapResult, fields, {}, dataclasses.asdict)
        assert_equal({name: getattr(result, name) for name in fields}, fields)
        assert dataclasses.replace(result, estimate=0).estimate == 0
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.estimate = 0


class TestMonotonize:
    VALUES = np.array([[-0.1, 0.5, 0.3, 1.25, 1.0], [0.1, 0.2, 0.3, 0.4, 1.0]])

    def test_defaults(self):
        defaults = {"correction": "running_max", "axis": -1}
        mended = call_every_way(fastllm.monotonize, {"values": self.VALUES}, defaults)
        assert_allclose(mended, [[0, 0.4, 0.4, 1, 1], self.VALUES[1]])

    @pytest.mark.parametrize(
        ("correction", "expected"),
        [
            ("clip_density", np.array([0, 0.6, 0.6, 1.55, 1.55]) / 1.55),
            ("isotonic", [0, 0.4, 0.4, 1, 1]),
            ("rearrange", [0, 0.3, 0.5, 1, 1]),
        ],
    )
    def test_options(self, correction, expected):
        arguments = {"values": self.VALUES.T, "correction": correction, "axis": 0}
        assert_allclose(call_every_way(fastllm.monotonize, arguments, {})[:, 0], expected)


def view_state(state):
    out = np.empty(len(GRID))
    assert jit.cdf(state, AT[0], GRID, out, jit.workspace(state)) == jit.OK
    return out


class TestJit:
    @pytest.mark.parametrize(("name", "value"), CONSTANTS.items())
    def test_constants(self, name, value):
        assert getattr(jit, name) == value
        assert isinstance(getattr(jit, name), int)

    def test_defaults(self, model):
        state = call_every_way(
            jit.prepare,
            {"x": X, "y": Y, "bandwidth": BANDWIDTH, "h0": H0},
            {"method": jit.LLM, "kernel": jit.GAUSSIAN, "correction": jit.RUNNING_MAX, "calls": 0},
            view_state,
        )
        assert state.status == jit.OK
        assert_allclose(view_state(state), model.cdf(AT[0], GRID), atol=1e-5)

    @pytest.mark.parametrize(
        ("option", "name"),
        [
            *(("method", name) for name in METHODS),
            *(("kernel", name) for name in KERNELS),
            *(("correction", name) for name in CORRECTIONS),
        ],
    )
    def test_codes_mean_what_the_names_do(self, option, name):
        codes = {"method": jit.LLM, "kernel": jit.GAUSSIAN, "correction": jit.RUNNING_MAX}
        codes[option] = getattr(jit, name)
        state = jit.prepare(X, Y, BANDWIDTH, H0, *codes.values(), 1000)
        expected = fit(**{option: name.lower()}).cdf(AT[0], GRID)
        assert_allclose(view_state(state), expected, atol=1e-5)

    @pytest.mark.parametrize(
        ("name", "points"), [("cdf", "grid"), ("pdf", "grid"), ("quantile", "levels")]
    )
    def test_read_outs(self, model, name, points):
        out = np.empty(len(LEVELS))
        work = jit.workspace(state=model.state)
        arguments = {"state": model.state, "at": 0.5, points: LEVELS, "out": out, "work": work}
        assert call_every_way(getattr(jit, name), arguments, {}) == jit.OK
        assert_allclose(out, getattr(model, name)(0.5, LEVELS), atol=1e-5)

    def test_mean(self, model):
        arguments = {"state": model.state, "at": 0.5, "work": jit.workspace(model.state)}
        assert_allclose(call_every_way(jit.mean, arguments, {}), model.mean(0.5), atol=1e-5)

    @pytest.mark.parametrize(
        ("status", "changes"),
        [
            ("EMPTY_WINDOW", {"kernel": jit.UNIFORM, "at": 5.0}),
            ("SINGULAR", {"x": np.zeros(ROWS)}),
            ("NO_SOLUTION", {"method": jit.ANW, "at": 1.1}),
            ("BAD_DATA", {"y": Y_WITH_A_GAP}),
            ("BAD_BANDWIDTH", {"bandwidth": -1.0}),
            ("BAD_OPTION", {"method": -1}),
            ("BAD_TARGET", {"at": np.nan}),
            ("BAD_LEVEL", {"read": jit.quantile}),
            ("BAD_OUT", {"out": np.empty(1)}),
            ("NO_DENSITY", {"read": jit.pdf, "h0": 0.0}),
        ],
    )
    def test_statuses(self, status, changes):
        def call(read=jit.cdf, at=0.5, out=None, **options):
            usual = {"x": X, "y": Y, "bandwidth": BANDWIDTH, "h0": H0}
            codes = {"method": jit.LLM, "kernel": jit.GAUSSIAN, "correction": 0, "calls": 0}
            state = jit.prepare(**usual | codes | options)
            out = np.empty(len(GRID)) if out is None else out
            return read(state, at, GRID, out, jit.workspace(state))

        assert call(**changes) == getattr(jit, status)

    def test_from_compiled_code(self, model):
        @numba.njit
        def read(given, x, y, levels):
            out = np.empty((4, len(levels)))
            state = jit.prepare(x, y, BANDWIDTH, H0, jit.LLM, kernel=jit.GAUSSIAN)
            work = jit.workspace(state)
            jit.cdf(state, 0.5, levels, out[0], work)
            jit.pdf(state, 0.5, grid=levels, out=out[1], work=work)
            jit.quantile(state, 0.5, levels, out[2], work)
            out[3] = jit.mean(given, 0.5, jit.workspace(given))
            return state.status, out

        status, out = read(model.state, X, Y, LEVELS)
        assert status == jit.OK
        for name, values in zip(("cdf", "pdf", "quantile"), out[:3], strict=True):
            assert_allclose(values, getattr(model, name)(0.5, LEVELS), atol=1e-5)
        assert_allclose(out[3], model.mean(0.5), atol=1e-5)


def view_axes(ax):
    """List what is drawn."""
    return (
        [line.get_xydata() for line in ax.lines],
        [len(collection.get_paths()) for collection in ax.collections],
        [patch.get_verts() for patch in ax.patches],
        ax.get_legend_handles_labels()[1],
    )


class TestPlots:
    @pytest.fixture(autouse=True)
    def close_figures(self):
        yield
        pyplot.close("all")

    @pytest.mark.parametrize(
        ("name", "more", "defaults"),
        [
            ("quantiles", {}, {"levels": (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)}),
            ("quantiles", {"levels": LEVELS}, {}),
            ("cdf", {"at": AT}, {"grid": None, "band": False}),
            ("cdf", {"at": AT, "grid": GRID}, {}),
            ("density", {}, {}),
            ("calibration", {}, {"bins": 20}),
        ],
    )
    def test_plots_of_a_model(self, model, name, more, defaults):
        draw, arguments = getattr(fastllm.plot, name), {"model": model, **more}
        assert call_every_way(draw, arguments, {"ax": None, **defaults}, view_axes).has_data()
        ax = Figure().subplots()
        assert draw(**arguments, ax=ax) is ax

    def test_bandwidth(self):
        choice = fastllm.select_bandwidth(X, Y)
        drawn = call_every_way(fastllm.plot.bandwidth, {"choice": choice}, {"ax": None}, view_axes)
        assert_allclose(drawn.lines[0].get_ydata(), choice.score)
        ax = Figure().subplots()
        assert fastllm.plot.bandwidth(choice, ax=ax) is ax

    def test_a_band_takes_the_bootstraps_options(self, model):
        ax = fastllm.plot.cdf(model, AT, GRID, band=True, n_resamples=20, rng=0)
        assert_allclose([line.get_ydata() for line in ax.lines], model.cdf(AT, GRID))
        assert len(ax.collections) == len(AT)

    def test_bins(self, model):
        fewer = fastllm.plot.calibration(model, bins=5)
        assert len(fastllm.plot.calibration(model).patches) == len(fewer.patches) + 15


class TestEstimator:
    def test_defaults(self):
        defaults = {
            "method": "llm",
            "kernel": "gaussian",
            "bandwidth": "cv",
            "h0": "auto",
            "correction": "running_max",
            "detrend": None,
            "workers": None,
        }
        assert defaults.items() <= LocalDistributionRegressor().get_params().items()

    def test_parameters_reach_the_model(self):
        options = {
            "method": "llm",
            "kernel": "biweight",
            "bandwidth": 0.3,
            "h0": 0.2,
            "correction": "clip_density",
            "detrend": 1,
            "workers": 1,
        }
        regressor = clone(LocalDistributionRegressor(**options)).set_params(method="llh")
        options["method"] = "llh"
        assert {name: getattr(regressor, name) for name in options} == options
        model = regressor.fit(X[:, None], Y, WEIGHTS).model_
        assert isinstance(model, fastllm.ConditionalDistribution)
        assert_equal(view_model(model), view_model(fit(sample_weight=WEIGHTS, **options)))

    def test_methods(self, model):
        regressor, at = LocalDistributionRegressor(bandwidth=BANDWIDTH, h0=H0), AT[:, None]
        data = {"X": X[:, None], "y": Y}
        fitted = call_every_way(
            regressor.fit, data, {"sample_weight": None}, lambda result: view_model(result.model_)
        )
        assert fitted is regressor
        assert regressor.n_features_in_ == 1
        assert 0.5 < regressor.score(**data) < 1
        mean = call_every_way(regressor.predict, {"X": at}, {"quantiles": None})
        quantiles = call_every_way(regressor.predict, {"X": at, "quantiles": LEVELS}, {})
        cdf = call_every_way(regressor.predict_cdf, {"X": at, "grid": GRID}, {})
        assert_allclose(mean, model.mean(AT))
        assert_allclose(quantiles, model.quantile(AT, LEVELS))
        assert_allclose(cdf, model.cdf(AT, GRID))
