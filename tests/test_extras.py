"""The scikit-learn estimator and the plots."""

import importlib
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastllm

from . import reference
from .support import load, sine


@pytest.mark.parametrize(
    ("module", "needs", "package"),
    [("plot", "matplotlib", "matplotlib"), ("sklearn", "sklearn", "scikit-learn")],
)
def test_a_missing_extra_is_named(module, needs, package, monkeypatch):
    monkeypatch.setitem(sys.modules, needs, None)
    monkeypatch.delitem(sys.modules, f"fastllm.{module}", raising=False)
    with pytest.raises(ImportError, match=f"pip install {package}"):
        importlib.import_module(f"fastllm.{module}")


class TestSklearn:
    @pytest.fixture
    def regressor(self):
        pytest.importorskip("sklearn")
        return importlib.import_module("fastllm.sklearn").LocalDistributionRegressor()

    @pytest.mark.filterwarnings("ignore::fastllm.EstimationWarning", "ignore:Skipping check")
    def test_check_estimator(self, regressor):
        from sklearn.utils.estimator_checks import check_estimator

        assert sum(check["status"] == "passed" for check in check_estimator(regressor)) > 40

    def test_pipeline_and_search(self, regressor):
        from sklearn.model_selection import GridSearchCV
        from sklearn.pipeline import Pipeline
        from sklearn.preprocessing import StandardScaler

        x, y = sine()
        pipeline = Pipeline([("scale", StandardScaler()), ("llm", regressor)])
        search = GridSearchCV(pipeline, {"llm__bandwidth": [0.15, 3.0]}).fit(x[:, None], y)
        assert search.best_params_ == {"llm__bandwidth": 0.15}
        expected = fastllm.fit(x, y, bandwidth=0.15 * x.std()).quantile(x, [0.1, 0.9])
        assert_allclose(
            search.best_estimator_.predict(x[:, None], quantiles=[0.1, 0.9]), expected, atol=1e-5
        )
        assert_allclose(
            regressor.fit(x[:, None], y).predict_cdf([[0.5]], [0.0]),
            fastllm.fit(x, y).cdf([0.5], [0.0]),
        )


class TestPlots:
    @pytest.fixture
    def plot(self):
        pyplot = pytest.importorskip("matplotlib.pyplot")
        yield importlib.import_module("fastllm.plot")
        pyplot.close("all")

    def test_fan_on_named_dates(self, plot):
        pandas = pytest.importorskip("pandas")
        frame = pandas.DataFrame(
            {"day": pandas.date_range("2020-01-01", periods=300), "load": sine()[1]}
        )
        model = fastllm.fit(frame.day, frame.load)
        ax = plot.quantiles(model)
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("day", "load")
        assert_array_equal(ax.lines[0].get_ydata(), model.quantile(ax.lines[0].get_xdata(), 0.5))
        assert plot.density(model).get_xlabel() == "day"
        assert (
            "days" in plot.bandwidth(fastllm.select_bandwidth(frame.day, frame.load)).get_xlabel()
        )

    def test_cdf_with_a_band(self, plot, wage):
        ax = plot.cdf(wage, [18, 40], band=True, n_resamples=20, rng=0)
        assert len(ax.collections) == 2
        assert_allclose(ax.lines[1].get_ydata(), wage.cdf(40, ax.lines[1].get_xdata()), atol=1e-6)
        assert plot.cdf(wage, 60, ax=ax) is ax

    def test_bandwidth_marks_the_choice(self, plot):
        choice = fastllm.select_bandwidth(*sine())
        assert plot.bandwidth(choice).lines[1].get_xdata() == [choice.bandwidth]

    def test_calibration_leaves_each_row_out(self, plot):
        x, y = load("mcycle")
        levels = [
            reference.estimate(np.delete(x, i), np.delete(y, i), x[i], 2, 8).cdf([y[i]])
            for i in range(133)
        ]
        ax = plot.calibration(fastllm.fit(x, y, bandwidth=2, h0=8), bins=5)
        assert_allclose(
            [bar.get_height() for bar in ax.containers[0]],
            np.histogram(levels, 5, (0, 1), density=True)[0],
        )
