"""What ``repr`` says of models and results."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from astropy import units

import fastllm

RNG = np.random.default_rng(0)
X = RNG.uniform(0, 24, 300)
Y = RNG.uniform(0.1, 0.9, 300)
SEX = ["f", "m"] * 150
DAYS = np.datetime64("2026-01-01") + np.arange(300)
TEN_DAYS = np.timedelta64(10, "D")
PLAIN = "bandwidth: in the units of x"
SPREAD = "h0: in units of the fitted spread of y"
LOG = "the log of y's distance from its bound"

NOTES = {
    "plain": (X, Y, {}, [PLAIN]),
    "polynomial": (X, Y, {"detrend": 1}, [PLAIN]),
    "names": ({"hour": X}, pd.Series(Y, name="load"), {}, ["x: 'hour'", "y: 'load'", PLAIN]),
    "units": (X * units.m, Y * units.kg, {}, ["x: column 0 (m)", "y: (kg)", "bandwidth: in m"]),
    "dates": (
        DAYS,
        Y,
        {"bandwidth": TEN_DAYS},
        ["x: column 0 (dates)", "bandwidth: a duration for times"],
    ),
    "labels and a period": (
        {"hour": X, "sex": SEX},
        Y,
        {"period": {"hour": 24}},
        ["x: 'hour' (period 24), 'sex' (2 labels)", f"{PLAIN}, lambda for labels"],
    ),
    "groups": (X, Y, {"groups": np.arange(300) // 10}, ["groups: 30", PLAIN]),
    "one bound": (X, Y, {"support": (0, None)}, [PLAIN, f"h0: in the units of {LOG}"]),
    "two bounds": (X, Y, {"support": (0, 1)}, [PLAIN, "h0: in the units of the logit of y"]),
    "ranks": (
        X,
        Y,
        {"detrend": "auto"},
        [f"{PLAIN}, on the rank of x stretched to x's range", SPREAD],
    ),
    "index": (
        {"hour": X, "sex": SEX},
        Y,
        {"detrend": "auto"},
        [
            "x: 'hour', 'sex' (2 labels)",
            "bandwidth: along one direction through x, in the units of y",
            SPREAD,
        ],
    ),
    "warped index": (
        np.c_[X, X[::-1]],
        Y,
        {"detrend": "auto", "support": (0, None)},
        [
            "x: column 0, column 1",
            f"bandwidth: along one direction through x, in the units of {LOG}",
            f"h0: in units of the fitted spread of {LOG}",
        ],
    ),
}


@pytest.mark.parametrize(("x", "y", "options", "notes"), NOTES.values(), ids=NOTES)
def test_a_model_says_what_its_data_and_bandwidths_are(x, y, options, notes):
    model = fastllm.fit(x, y, **{"bandwidth": 1, "h0": 0.1, **options})
    assert repr(model).split("\n  ")[1:] == notes


def test_a_model_begins_with_its_options():
    options = {"detrend": 1, "support": (0, None), "discrete": True}
    model = fastllm.fit(DAYS, np.ceil(X), bandwidth=TEN_DAYS, h0=0.1, **options)
    assert repr(model).splitlines()[0] == (
        "ConditionalDistribution(method='llm', kernel='gaussian', n=300, bandwidth=864000 s, "
        "h0=0.1, detrend=1, support=(0, None), discrete=True)"
    )


def test_a_model_of_many_columns_with_long_names_is_short():
    x = {f"{j}\n" + "long" * 100: RNG.normal(size=300) for j in range(200)}
    text = repr(fastllm.fit(x, Y, method="lc", bandwidth=1, h0=0.1))
    assert text.count("and 195 more") == 2
    assert len(text.splitlines()) == 3
    assert len(text) < 400


def test_a_bootstrap_shows_no_replicates():
    grid = np.linspace(0, 1, 12).reshape(3, 4)
    limits = np.float64(0.25), np.array([1 / 3, np.nan])
    result = fastllm.BootstrapResult(grid, grid * np.nan, limits, None, np.ones(3))
    assert repr(result).splitlines() == [
        "BootstrapResult(",
        "  estimate=<shape (3, 4), from 0 to 1>,",
        "  standard_error=<shape (3, 4)>,",
        "  confidence_interval=(0.25, [0.333333, nan]),",
        "  confidence_band=None,",
        "  bootstrap_distribution=<shape (3,)>,",
        ")",
    ]


def test_a_choice_shows_durations():
    choice = fastllm.select_bandwidth(DAYS, Y, candidates=[TEN_DAYS])
    assert "bandwidth=864000 s,\n  candidates=[864000 s]," in repr(choice)


ODDITIES = [
    None,
    "text" * 1000,
    list(range(1000)),
    np.empty(0),
    np.empty((0, 3)),
    np.array(1.0),
    np.full(10, None),
    np.full(10, "NaT", "m8[ns]"),
    np.ones(10, "m8[M]"),
    np.ma.masked_all(3),
    np.ones(10) * units.m,
    pd.Series(np.ones(1000)),
]


@pytest.mark.parametrize("cls", [fastllm.BootstrapResult, fastllm.BandwidthChoice])
@pytest.mark.parametrize("value", ODDITIES, ids=lambda value: type(value).__name__)
def test_a_result_may_hold_anything(cls, value):
    text = repr(cls(*[value] * len(dataclasses.fields(cls))))
    assert text.startswith(f"{cls.__name__}(")
    assert len(text) < 500
