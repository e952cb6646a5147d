"""The scikit-learn estimator and the plots."""

import importlib
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastllm
from tests import reference
from tests.support import load, sine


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

    @pytest.mark.parametrize(
        ("x_name", "y_name"),
        [("income_$", "spend_$"), ("_age", "_y"), (r"a\$b \nothing", "$x^$"), ("$", "50% & #1")],
    )
    def test_names_are_shown_as_typed(self, plot, x_name, y_name):
        pandas = pytest.importorskip("pandas")
        x, y = sine()
        model = fastllm.fit(
            pandas.Series(x, name=x_name), pandas.Series(y, name=y_name), bandwidth=0.1, h0=0.2
        )
        fan = plot.quantiles(model)
        curves = plot.cdf(model, 0.75, ax=plot.cdf(model, 0.25))
        image = plot.density(model)
        histogram = plot.calibration(model)
        first, second = curves.get_legend().get_texts()
        for text, words in [
            (fan.xaxis.label, x_name),
            (fan.yaxis.label, y_name),
            (curves.xaxis.label, y_name),
            (curves.yaxis.label, f"F({y_name} | {x_name})"),
            (first, f"{x_name} = 0.25"),
            (second, f"{x_name} = 0.75"),
            (image.xaxis.label, x_name),
            (image.figure.axes[1].yaxis.label, f"f({y_name} | {x_name})"),
            (histogram.xaxis.label, f"leave-one-out F({y_name} | {x_name})"),
        ]:
            assert text.get_text() == words
            assert not text.get_parse_math()
        assert len(curves.legend(loc="upper left").get_texts()) == 2
        for ax in (fan, curves, image, histogram):
            ax.figure.canvas.draw()

    def test_the_users_own_labels_keep_their_meaning(self, plot, wage):
        ax = plot.cdf(wage, 18)
        ax.plot([4, 5], [0, 1], label=r"$\Phi$")
        ax.plot([4, 5], [1, 0], label="_hidden")
        texts = plot.cdf(wage, 40, ax=ax).get_legend().get_texts()
        assert [text.get_text() for text in texts] == ["x = 18.0", r"$\Phi$", "x = 40.0"]
        assert texts[1].get_parse_math()

    @pytest.mark.parametrize(("code", "unit"), [("D", "days"), ("s", "s"), ("ns", "ns")])
    def test_durations(self, plot, code, unit):
        numbers = np.arange(-20, 100)
        x = numbers.astype(f"m8[{code}]")
        y = np.sin(numbers / 20) + sine(120)[1]
        model = fastllm.fit(x, y, bandwidth=np.timedelta64(9, code), h0=0.3)
        fan = plot.quantiles(model)
        image = plot.density(model)
        curves = plot.cdf(model, x[[0, 70]], band=True, n_resamples=5, rng=0)
        assert fan.get_xlabel() == image.get_xlabel() == f"x ({unit})"
        assert_allclose(fan.collections[0].get_offsets(), np.c_[numbers, y], atol=1e-6)
        ends = fan.lines[0].get_xydata()[[0, -1]]
        assert_allclose(ends, np.c_[[-20, 99], model.quantile(x[[0, -1]], 0.5)], atol=1e-5)
        assert_allclose(image.get_xlim(), [-20, 99], atol=0.5)
        labels = [text.get_text() for text in curves.get_legend().get_texts()]
        assert labels == [f"x = -20 {unit}", f"x = 50 {unit}"]
        scores = plot.bandwidth(fastllm.select_bandwidth(x, y))
        for ax in (fan, image, curves, scores, plot.calibration(model)):
            ax.figure.canvas.draw()

    def test_durations_on_one_axes_share_a_unit(self, plot):
        days, hours = (
            fastllm.fit(np.arange(25).astype(kind), sine(25)[1], bandwidth=np.timedelta64(3, "D"))
            for kind in ("m8[D]", "m8[h]")
        )
        ax = plot.quantiles(hours, ax=plot.quantiles(days))
        assert ax.get_xlabel() == "x (days)"
        assert_allclose([line.get_xdata()[-1] for line in ax.lines], [24, 1])
