"""Reading labels from each library's types."""

import enum

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import fastllm
from tests.support import sine

X, NOISY = sine(90)
CODE = np.arange(90) % 3
Y = NOISY + CODE
SIZES = ["small", "medium", "large"]
TEXT = [SIZES[code] for code in CODE]
FIXED = {"bandwidth": [0.3, 0.2], "h0": 0.2}
Size = enum.Enum("Size", SIZES)

UNORDERED = {
    "pandas text": pd.DataFrame({"size": TEXT, "x": X}),
    "pandas objects": pd.DataFrame({"size": pd.Series(TEXT, dtype=object), "x": X}),
    "pandas category": pd.DataFrame({"size": pd.Categorical(TEXT), "x": X}),
    "polars text": pl.DataFrame({"size": TEXT, "x": X}),
    "polars category": pl.DataFrame({"size": pl.Series(TEXT, dtype=pl.Categorical), "x": X}),
    "arrow text": pa.table({"size": TEXT, "x": X}),
    "arrow dictionary": pa.table({"size": pa.array(TEXT).dictionary_encode(), "x": X}),
    "rows": list(zip(TEXT, X, strict=True)),
    "array of objects": np.array(list(zip(TEXT, X, strict=True)), object),
}
ORDERED = {
    "pandas": pd.DataFrame({"size": pd.Categorical(TEXT, SIZES, ordered=True), "x": X}),
    "polars": pl.DataFrame({"size": pl.Series(TEXT, dtype=pl.Enum(SIZES)), "x": X}),
    "arrow": pa.table({"size": pa.DictionaryArray.from_arrays(CODE, SIZES, ordered=True), "x": X}),
}


def means_with(kernel):
    """The means at the first three rows, with the labels' kernel given as sample weights."""
    options = {"bandwidth": 0.2, "h0": 0.2}
    return [
        fastllm.fit(X, Y, sample_weight=kernel(np.abs(CODE - row)), **options).mean(X[row])
        for row in range(3)
    ]


@pytest.mark.parametrize("name", UNORDERED)
def test_unordered_labels(name):
    model = fastllm.fit(UNORDERED[name], Y, **FIXED)
    expected = means_with(lambda steps: 0.3 ** (steps > 0))
    for at in UNORDERED.values():
        assert_allclose(model.mean(at[:3]), expected, atol=1e-6)


@pytest.mark.parametrize("name", ORDERED)
def test_ordered_labels(name):
    model = fastllm.fit(ORDERED[name], Y, **FIXED)
    expected = means_with(lambda steps: 0.3**steps)
    for at in (*ORDERED.values(), *UNORDERED.values()):
        assert_allclose(model.mean(at[:3]), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("x", "categorical"),
    [
        (np.c_[10 * CODE, X], [0]),
        (pd.DataFrame({"size": 10 * CODE, "x": X}), ["size"]),
        (pd.DataFrame({"size": 10 * CODE, "x": X}), "size"),
        (pl.DataFrame({"size": CODE / 2, "x": X}), [0]),
        (pd.DataFrame({"size": pd.Categorical(CODE), "x": X}), None),
        (pd.DataFrame({"size": [Size[text] for text in TEXT], "x": X}), None),
    ],
)
def test_labels_that_are_not_text(x, categorical):
    model = fastllm.fit(x, Y, categorical=categorical, **FIXED)
    assert_allclose(model.mean(x[:3]), means_with(lambda steps: 0.3 ** (steps > 0)), atol=1e-6)


def test_durations_are_one_label_in_any_unit():
    model = fastllm.fit(CODE.astype("m8[h]"), Y, categorical=[0], bandwidth=0, h0=0)
    assert_allclose(model.mean([np.timedelta64(60, "m"), pd.Timedelta("1h")]), Y[1::3].mean())


def test_one_value_in_a_dict_holds_for_every_row():
    model = fastllm.fit(UNORDERED["pandas text"], Y, **FIXED)
    expected = model.mean([("large", 0.2), ("large", 0.4)])
    assert_allclose(model.mean({"size": "large", "x": [0.2, 0.4]}), expected)


def test_what_could_mean_two_things_is_refused():
    with pytest.raises(TypeError, match="column 1 spells numbers"):
        fastllm.fit(np.c_[TEXT, X.round(1)], Y, categorical=[0])
    with pytest.raises(ValueError, match="one column's name but not its position"):
        fastllm.fit(pd.DataFrame({1: CODE, 2: X}), Y, categorical=[1])


def test_bools_stay_numbers():
    frame = pd.DataFrame({"flag": CODE > 0, "x": X})
    model = fastllm.fit(frame, Y, bandwidth=[2, 0.2], h0=0.2)
    plain = fastllm.fit(frame.to_numpy(float), Y, bandwidth=[2, 0.2], h0=0.2)
    assert_allclose(model.mean(frame), plain.mean(frame.to_numpy(float)))


@pytest.mark.parametrize(
    "labels",
    [
        pd.Series([None, *TEXT[1:]]),
        pd.Categorical([None, *TEXT[1:]], SIZES, ordered=True),
        pl.Series([None, *TEXT[1:]], dtype=pl.Categorical),
        pa.array([None, *TEXT[1:]]).dictionary_encode(),
        [np.nan, *TEXT[1:]],
    ],
)
def test_a_missing_label_follows_nan_policy(labels):
    with pytest.raises(ValueError, match=r"x has 1 missing values.*row 0"):
        fastllm.fit(labels, Y)
    model = fastllm.fit(labels, Y, bandwidth=0, h0=0, nan_policy="omit")
    assert_allclose(model.mean("small"), Y[3::3].mean())


def test_an_identifier_is_refused_unless_it_is_named():
    frame = pd.DataFrame({"id": [f"row {k // 1.1}" for k in range(90)], "x": X})
    with pytest.raises(ValueError, match=r"'id' has 81 labels in 90 rows.*identifier"):
        fastllm.fit(frame, Y)
    assert fastllm.fit(frame, Y, categorical=["id"], **FIXED).bandwidth[0] == 0.3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"bandwidth": [bad, 0.2]}, "bandwidth must be a lambda") for bad in (-0.1, 2, np.nan)),
        ({"bandwidth": [0.5, 0]}, "bandwidth must be positive"),
        ({"categorical": ["colour"]}, "categorical has the unknown column 'colour'"),
        ({"categorical": [2]}, "categorical has the unknown column 2"),
        ({"categorical": [True, False]}, "categorical has the unknown column True"),
        ({"detrend": 2}, "detrend=2, unlike 'auto', is for one regressor only"),
        ({"method": "anw"}, "method='anw' is for one regressor only"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fastllm.fit(UNORDERED["pandas text"], Y, **options)


def test_a_bad_lambda_is_refused_in_any_call():
    frame = UNORDERED["pandas text"]
    with pytest.raises(ValueError, match="bandwidth must be a lambda"):
        fastllm.fit(frame, Y, **FIXED).mean(frame, bandwidth=[1.5, 0.2])
    with pytest.raises(ValueError, match="candidates must be a lambda"):
        fastllm.select_bandwidth(frame, Y, candidates=[0.5, 2])


@pytest.mark.parametrize("options", [{}, {"detrend": "auto"}])
def test_a_search_over_hundreds_of_regressors_is_refused(options):
    with pytest.raises(ValueError, match=r"201 columns.*another model's"):
        fastllm.fit(np.random.default_rng(0).random((90, 201)), Y, **options)


def test_hundreds_of_regressors_are_scored_at_given_candidates_only():
    x = np.random.default_rng(0).random((90, 201))
    choice = fastllm.select_bandwidth(x, Y, candidates=[50.0], method="lc", h0=0.1)
    assert np.array_equal(choice.bandwidth, np.full(201, 50.0))
    with pytest.raises(ValueError, match=r"201 columns.*another model's"):
        fastllm.select_bandwidth(x, Y, method="lc", h0=0.1)
