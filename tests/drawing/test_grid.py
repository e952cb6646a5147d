"""Tables for two regressors, and for labels."""

import pickle

import numba
import numpy as np
import pandas as pd
import pint
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastllm
from benchmarks import drawing
from fastllm import jit

from ..support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::fastllm.DataWarning")

rng = np.random.default_rng(0)
PLANE = rng.random((1200, 2))
KIND = rng.choice([7, 3, 5], len(PLANE))
NORMAL = np.sin(3 * PLANE[:, 0]) + PLANE[:, 1] + (0.3 + 0.3 * PLANE[:, 1]) * rng.normal(size=1200)
#: The responses, and the options that describe them.
CASES = {
    "plain": (NORMAL, {}),
    "a period": (NORMAL, {"period": {0: 1}}),
    "a floor": (np.maximum(NORMAL, 0.7), {"support": (0.7, None)}),
    "a cap": (np.minimum(NORMAL, 1.6), {"support": (None, 1.6)}),
    "shares": (np.clip(NORMAL / 2, 0, 1), {"support": (0, 1)}),
    "a heap": (np.where(rng.random(1200) < 0.2, 1.25, NORMAL), {}),
    "counts": (rng.poisson(np.exp(NORMAL)), {"discrete": True}),
}
LEVELS = np.linspace(0, 1, 1001)


def check_tolerance(model, table, targets):
    for at in targets:
        draws = table.quantile(at, LEVELS)
        assert np.all(np.diff(draws) >= 0)
        assert np.all(model.cdf(at, draws) >= LEVELS - table.tolerance)
        assert np.all(model.cdf(at, np.nextafter(draws, -np.inf)) <= LEVELS + table.tolerance)


def some_targets(table):
    return [
        table.low,
        table.high,
        *np.random.default_rng(1).uniform(table.low, table.high, (60, 2)),
    ]


@pytest.mark.parametrize(
    "options", [{"bandwidth": 0.25}, {"detrend": "auto"}], ids=["plain", "auto"]
)
@pytest.mark.parametrize("case", CASES)
def test_the_tolerance_is_met(case, options):
    y, own = CASES[case]
    model = fastllm.fit(PLANE, y, **options, **own)
    table = model.tabulate()
    assert table.tolerance == 5e-3
    check_tolerance(model, table, some_targets(table))
    draws = table.quantile(PLANE[:50, None], LEVELS)
    low, high = own.get("support", (None, None))
    assert_array_equal(draws, np.clip(draws, low, high or np.inf))
    assert not own.get("discrete") or np.all(draws == np.round(draws))


@pytest.mark.parametrize("y", [NORMAL.round(1), 0 * NORMAL + 7], ids=["steps", "constant"])
def test_steps_are_drawn_exactly(y):
    model = fastllm.fit(PLANE, y, bandwidth=0.25, h0=0, method="lc")
    table = model.tabulate()
    check_tolerance(model, table, some_targets(table))
    assert np.isin(table.quantile([0.5, 0.5], LEVELS[1:-1]), y).mean() > 0.99


@pytest.mark.parametrize("options", [{"bandwidth": [0.1, 0.2]}, {"detrend": "auto"}])
def test_labels_that_are_numbers_are_their_own_codes(options):
    model = fastllm.fit(np.c_[KIND, PLANE[:, 0]], NORMAL + KIND, categorical=[0], **options)
    table = model.tabulate(low=0.1)
    check_tolerance(model, table, np.c_[KIND, PLANE[:, 0].clip(0.1)][:40])

    @numba.njit
    def read(table):
        return table.low, jit.draw(table, (5, 0.5), 0.3), jit.draw(table, (4, 0.5), 0.3)

    assert_array_equal(read(table), [0.1, table.quantile([5, 0.5], 0.3), np.nan])


@pytest.fixture(scope="module")
def named():
    x = {
        "a": pint.Quantity(PLANE[:, 0], "m"),
        "kind": np.where(KIND == 7, "é", "b"),
        "b": PLANE[:, 1],
    }
    model = fastllm.fit(x, NORMAL + (KIND == 7), bandwidth=[0.3, 0.1, 0.3])
    return model, model.tabulate(low={"b": 0.2}, high=(0.9, None), tolerance=0.02)


def test_a_stored_table_takes_targets_as_its_model_does(named, tmp_path):
    model, table = named
    table.save(tmp_path / "table")
    rows = pd.DataFrame({"b": [0.3, 0.6], "kind": ["b", "é"], "a": [0.5, 0.2]})
    expected = table.quantile(rows, [0.1, 0.9])
    assert_allclose(model.pit(rows, expected), [0.1, 0.9], atol=0.02)
    assert (table.low[1], table.high[0]) == (0.2, 0.9)
    for twin in (fastllm.load_table(tmp_path / "table"), pickle.loads(pickle.dumps(table))):
        assert isinstance(twin, fastllm.DrawTable)
        assert repr(twin) == repr(table)
        assert_array_equal(twin.quantile(rows, [0.1, 0.9]), expected)
        in_cm = {"a": pint.Quantity(20, "cm"), "kind": "é", "b": 0.6}
        assert twin.quantile(in_cm, 0.9) == pytest.approx(expected[1])
        assert jit.draw(twin, np.array([0.2, 1, 0.6]), 0.9) == expected[1]


def test_what_is_out_of_range_gives_nan(named):
    _, table = named
    rows = {
        "a": [0.95, 0.5, np.nan, 0.5, 0.5],
        "kind": ["b", "b", "b", "new", None],
        "b": [0.5, 0.1, 0.5, 0.5, 0.5],
    }
    assert np.isnan(table.quantile(rows, 0.5)).all()
    assert table.quantile([], 0.5).shape == (0,)
    for at, u in [((0.5, 0.0), 0.5), (0.5, 0.5), ((0.5, 0.5, 0.5), 0.5), ((0.5, 0.0, 0.5), 1.5)]:
        assert np.isnan(jit.draw(table, at, u))
    with pytest.raises(ValueError, match="last axis of 3"):
        table.quantile([0.5, 0.5], 0.5)


def test_a_weather_generator_has_the_true_seasons():
    model = drawing.weather()
    table = model.tabulate()
    dry_days = np.c_[np.arange(0, 365, 12), np.zeros(31)]
    check_tolerance(model, table, [*some_targets(table), *dry_days, *np.add(dry_days, [0, 1e-9])])
    _, observed = drawing.daily_rain(seed=1, years=300)  # since 30 show a spread only roughly
    simulated = drawing.weather_from_table(table, drawing.uniforms(365 * 500 + 1))[1:]
    by_season = [each.reshape(-1, 5, 73) for each in (simulated, observed)]
    assert_allclose(*((each == 0).mean(axis=(0, 2)) for each in by_season), atol=0.035)
    assert_allclose(*(each.std(axis=(0, 2)) for each in by_season), rtol=0.15)


def test_format_2_keeps_its_draws():
    table, at, values = pickle.loads((ROOT / "tests/data/table-v2.pickle").read_bytes())
    assert_array_equal(table.quantile(at, LEVELS[::100, None]), values)


@pytest.mark.parametrize(
    ("x", "arguments", "error", "words"),
    [
        (PLANE, {"low": 0.5}, ValueError, "low must be a pair"),
        (PLANE, {"high": {"a": 1}}, ValueError, "high must be a pair"),
        (PLANE, {"low": (0, 2)}, ValueError, "low must be under high"),
        (PLANE, {"high": (np.inf, 1)}, ValueError, "high must be one finite"),
        (PLANE, {"tolerance": 1e-9}, MemoryError, "raise tolerance"),
        (KIND.astype(str), {}, ValueError, "not labels, and x has 0"),
        ({"a": PLANE[:, 0], "b": ["a", 1] * 600}, {}, TypeError, "all plain text"),
        ({"a": np.arange(1200).astype("M8[D]"), "b": PLANE[:, 1]}, {}, TypeError, "not times"),
    ],
)
def test_bad_arguments(x, arguments, error, words):
    with pytest.raises(error, match=words):
        fastllm.fit(x, NORMAL, h0=0.2).tabulate(**arguments)


def test_a_model_with_no_estimate_or_an_abrupt_one_is_refused(monkeypatch):
    with pytest.raises(ValueError, match="no estimate at"):
        fastllm.fit(PLANE, NORMAL, bandwidth=0.3, kernel="tricube").tabulate(high=(2, 2))
    monkeypatch.setattr("fastllm._drawing.gridding._MOST_VERTICES", 30)
    with pytest.raises(ValueError, match="too abruptly"):
        fastllm.fit(PLANE[:50], NORMAL[:50], bandwidth=0.03).tabulate()
