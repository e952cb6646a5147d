"""Plots that are divided by a regressor."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import fastllm
from fastllm import plot

RNG = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {"sex": RNG.choice(["f", "m"], 600), "age": RNG.uniform(0, 10, 600), "dose": RNG.random(600)}
)
Y = ROWS["age"] + np.where(ROWS["sex"] == "f", 0.3, 2) * RNG.normal(size=600)
MODEL = fastllm.fit(ROWS, Y, bandwidth=[0.01, 2, 1], h0=0.2)


@pytest.fixture
def ax():
    return Figure().subplots()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_each_label_gets_its_own_labelled_curves_over_its_own_rows(ax):
    plot.quantiles(MODEL, [0.1, 0.5, 0.9], by="sex", at={"dose": 0.5}, ax=ax)
    assert legend_of(ax) == ["sex = f", "sex = m"]
    assert [text.get_text() for text in ax.texts] == ["10%", "50%", "90%"] * 2
    assert ax.get_xlabel() == "age"
    ages, top = ax.lines[5].get_data()
    assert_allclose(top, MODEL.quantile({"age": ages, "sex": "m", "dose": 0.5}, 0.9), atol=1e-4)
    assert ages[-1] == ROWS["age"][ROWS["sex"] == "m"].max()


def test_a_held_label_keeps_its_own_dots_and_a_band_is_the_bootstraps(ax):
    options = {"n_resamples": 20, "rng": 0}
    plot.quantiles(MODEL, 0.5, at={"sex": "f", "age": 3}, band=True, ax=ax, **options)
    dots, band = ax.collections
    assert len(dots.get_offsets()) == np.sum(ROWS["sex"] == "f")
    at = {"dose": ax.lines[0].get_xdata(), "sex": "f", "age": 3}
    low, high = fastllm.bootstrap(MODEL, "quantile", at, 0.5, **options).confidence_band
    heights = band.get_paths()[0].vertices[:, 1]
    assert_allclose([heights.min(), heights.max()], [low.min(), high.max()])


def test_columns_with_no_names_go_by_position(ax):
    x = np.column_stack([ROWS["sex"] == "m", ROWS["age"]])
    plot.quantiles(fastllm.fit(x, Y, bandwidth=[0.3, 2]), 0.5, by=0, ax=ax)
    assert legend_of(ax) == ["x[0] = 0", "x[0] = 1"]


def test_a_split_calibration_shows_a_fault_in_one_subgroup(ax):
    blind = fastllm.fit(ROWS, Y, bandwidth=[1, 0.5, 1], h0=0.2)
    plot.calibration(blind, bins=5, by="sex", ax=ax)
    assert legend_of(ax) == ["sex = f", "sex = m"]
    narrow, _ = ax.patches
    upper_limit = ax.collections[0].get_segments()[1][0, 1]
    assert narrow.get_xy()[:, 1].max() > 1.2 * upper_limit


def test_numbers_are_split_in_thirds_and_many_labels_keep_the_heaviest(ax):
    plot.calibration(MODEL, by="age", ax=ax)
    assert [name[:9] for name in legend_of(ax)] == ["age from "] * 3
    shops = {"age": ROWS["age"], "shop": (np.arange(600) % 15).astype(str)}
    model = fastllm.fit(shops, Y, bandwidth=[2, 0.9])
    assert legend_of(plot.calibration(model, by="shop", ax=Figure().subplots()))[9:] == [
        "any other shop"
    ]


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"by": "sex"}, ValueError, "hold the others with at"),
        ({"by": "gender"}, ValueError, "by must name a column"),
        ({"at": {"age": 1, "dose": 0}}, ValueError, "a continuous one"),
        ({"by": "sex", "at": {"sex": "f"}}, ValueError, "same column"),
        ({"by": "age", "at": {"sex": "f"}}, ValueError, "at most 10 values"),
        ({"by": "sex", "at": {"dose": [0, 1]}}, TypeError, "one value for each"),
        ({"by": "sex", "at": {"dose": 0}, "rng": 0}, TypeError, "pass band=True"),
    ],
)
def test_bad_input(options, error, words, ax):
    with pytest.raises(error, match=words):
        plot.quantiles(MODEL, ax=ax, **options)
