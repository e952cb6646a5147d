"""A table's draws follow the model to its tolerance, and what cannot be tabulated is refused."""

import pickle

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastllm
from fastllm import jit

from ..support import load, sine

rng = np.random.default_rng(0)
X = rng.random(600)
CASES = {
    "wage": (load("wage"), {}),
    "mcycle": (load("mcycle"), {}),
    "two modes": ((X, rng.choice([-2, 2], 600) * (1 + X) + 0.3 * rng.normal(size=600)), {}),
    "zero-inflated": ((X, (rng.random(600) < X) * rng.lognormal(size=600)), {"support": (0, None)}),
    "shares": ((X, np.clip(X + 0.3 * rng.normal(size=600), 0, 1)), {"support": (0, 1)}),
    "counts": ((X, rng.poisson(1 + 8 * X)), {"support": (0, None), "discrete": True}),
    "a period": (sine(), {"period": 1}),
}
LEVELS = np.linspace(0, 1, 2001)


def check_tolerance(model, table):
    targets = np.random.default_rng(1).uniform(table.low, table.high, 60)
    for at in [table.low, table.high, *targets]:
        draws = table.quantile(at, LEVELS)
        assert np.all(np.diff(draws) >= 0)
        assert np.all(model.cdf(at, draws) >= LEVELS - table.tolerance)
        assert np.all(model.cdf(at, np.nextafter(draws, -np.inf)) <= LEVELS + table.tolerance)


@pytest.mark.filterwarnings("ignore:y is -2.7")
@pytest.mark.parametrize("detrend", [None, "auto"])
@pytest.mark.parametrize("case", CASES)
def test_the_tolerance_is_met(case, detrend):
    data, options = CASES[case]
    model = fastllm.fit(*data, detrend=detrend, **options)
    table = model.tabulate()
    check_tolerance(model, table)
    draws = table.quantile(np.linspace(table.low, table.high, 200)[:, None], LEVELS)
    low, high = options.get("support", (None, None))
    assert_array_equal(draws, np.clip(draws, low, high or np.inf))
    assert not options.get("discrete") or np.all(draws == np.round(draws))


@pytest.mark.parametrize(
    "options",
    [{"h0": 0}, {"kernel": "epanechnikov"}, {"method": "llh"}, {"detrend": 2}],
    ids=str,
)
def test_other_estimators(options):
    model = fastllm.fit(*load("mcycle"), **{"bandwidth": 5, "h0": 5} | options)
    check_tolerance(model, model.tabulate(10, 30))


def test_a_finer_tolerance(wage):
    check_tolerance(wage, wage.tabulate(18, 22, tolerance=1e-4))


def test_an_atom_is_drawn_exactly():
    data, options = CASES["zero-inflated"]
    model = fastllm.fit(*data, **options)
    share = np.mean(model.tabulate().quantile(0.3, LEVELS) == 0)
    assert_allclose(share, model.cdf(0.3, 0), atol=2e-3)


def test_a_constant_y():
    assert_array_equal(fastllm.fit(X, 0 * X + 7).tabulate().quantile(0.5, [0, 0.5, 1]), 7)


def test_the_range_is_that_of_x_by_default(table):
    x, _ = load("mcycle")
    assert (table.low, table.high, table.tolerance) == (x.min(), x.max(), 0.01)
    outside = np.nextafter([table.low, table.high], [-np.inf, np.inf])
    assert np.isnan(table.quantile([*outside, np.nan], 0.5)).all()


def test_a_periodic_target_wraps_round_if_the_table_has_a_whole_period(capsys):
    model = fastllm.fit(*sine(), period=1, bandwidth=0.1)
    whole = pickle.loads(pickle.dumps(model.tabulate(-0.5, 0.5, 0.01, progress=True)))
    assert "100/100" in capsys.readouterr().err
    assert_array_equal(whole.quantile([1.25, -7.75], 0.3), whole.quantile(0.25, 0.3))
    assert np.isnan(whole.quantile([np.inf, 1e300], 0.3)).all()
    assert np.isnan(model.tabulate(0, 0.5, 0.01).quantile(0.75, 0.3))


def test_compiled_code_reads_the_range(table):
    ends = numba.njit(lambda each: (each.low, each.high, jit.draw(each, (20,), 0.3)))(table)
    assert ends == (table.low, table.high, table.quantile(20, 0.3))


def test_compiled_draws_are_those_from_python(table):
    @numba.njit(fastmath=True)
    def draw_each(table, at, u):
        return [jit.draw(table, at[i], u[i]) for i in range(len(at))]

    at = np.linspace(table.low, table.high, len(LEVELS))
    assert_array_equal(draw_each(table, at, LEVELS), table.quantile(at, LEVELS))
    at, u = np.transpose([(np.nan, 0.5), (np.inf, 0.5), (0, 0.5), (9, -0.1), (9, 1.1), (9, np.nan)])
    assert np.isnan(draw_each(table, at.copy(), u.copy())).all()


def test_a_table_comes_back_from_compiled_code(table):
    assert numba.njit(lambda each: each)(table).quantile(20, 0.3) == table.quantile(20, 0.3)


def test_there_is_no_constructor():
    with pytest.raises(TypeError, match="tabulate"):
        fastllm.DrawTable()


def test_a_table_as_a_global(table):
    draw = numba.cfunc("f8(f8, f8)")(lambda at, u: jit.draw(table, at, u))
    assert draw.ctypes(20, 0.3) == jit.draw(table, 20, 0.3) == table.quantile(20, 0.3)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"tolerance": 1e-9}, MemoryError, "raise tolerance"),
        ({"tolerance": 1e-300}, MemoryError, "raise tolerance"),
        ({"tolerance": 0}, ValueError, "tolerance"),
        ({"tolerance": np.nan}, ValueError, "tolerance"),
        ({"tolerance": "fine"}, ValueError, "tolerance"),
        ({"low": 40, "high": 30}, ValueError, "low must be under high"),
        ({"low": np.nan}, ValueError, "low"),
        ({"high": [30, 40]}, ValueError, "high"),
        ({"high": 1e12}, MemoryError, "bring them closer"),
    ],
    ids=str,
)
def test_bad_arguments(wage, arguments, error, words):
    with pytest.raises(error, match=words):
        wage.tabulate(**arguments)


@pytest.mark.parametrize(
    ("x", "options", "words"),
    [
        (np.c_[X, X**2, X**3], {}, "one regressor or two"),
        (X, {"method": "ll"}, "use 'llm'"),
        (X, {"kernel": "uniform"}, "epanechnikov"),
        (X, {"h0": 0, "detrend": 1}, "positive h0"),
        (X + 5 * (X > 0.5), {"kernel": "epanechnikov"}, "no estimate"),
    ],
)
def test_models_that_have_no_table(x, options, words):
    with pytest.raises(ValueError, match=words):
        fastllm.fit(x, sine(600)[1], bandwidth=0.3, **options).tabulate(tolerance=0.05)


def test_a_wild_y_that_the_trend_carries_along_is_refused(monkeypatch):
    monkeypatch.setattr("fastllm._drawing.tabulating._SPARE_TRIES", 20)
    x, y = sine(100)
    with pytest.raises(ValueError, match="wild y"):
        fastllm.fit(x, np.r_[1e9, y[1:]], bandwidth=1, detrend="auto").tabulate()


def test_a_jump_in_a_gap_is_blamed_on_the_gap(monkeypatch):
    monkeypatch.setattr("fastllm._drawing.tabulating._SPARE_TRIES", 0)
    x, y = sine(100)
    with pytest.raises(ValueError, match="in a gap of x"):
        fastllm.fit(x + 3 * (x > 0.5), y, bandwidth=0.05).tabulate(1.5, 2.5)


def test_a_default_table_that_grows_too_large_is_given_up(wage, monkeypatch):
    monkeypatch.setattr("fastllm._drawing.tabulating._TELLING_BYTES", 1e3)
    monkeypatch.setattr("fastllm._drawing.tabulating._MOST_BYTES", 1e4)
    with pytest.raises(MemoryError, match="raise tolerance"):
        wage.tabulate()


def test_a_frame_of_one_column_is_that_column(table):
    frame = pd.DataFrame({"at": [10, 20, 30], "u": [0.1, 0.5, 0.9]})
    expected = table.quantile(frame["at"], frame["u"])
    assert_array_equal(table.quantile(frame[["at"]], frame["u"]), expected, strict=True)
    assert_array_equal(table.quantile(frame["at"], frame[["u"]]), expected, strict=True)
    with pytest.raises(ValueError, match="at has 2 columns"):
        table.quantile(frame, 0.5)


def test_a_range_beyond_the_data_warns(wage):
    with pytest.warns(fastllm.DataWarning):
        wage.tabulate(70, 100, tolerance=0.05)


def test_bad_arguments_to_quantile(table):
    with pytest.raises(ValueError, match="u must"):
        table.quantile(20, 1.5)
    with pytest.raises(ValueError, match="do not broadcast"):
        table.quantile([10, 20], [0.1, 0.2, 0.3])
