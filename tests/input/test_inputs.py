"""What each kind of input gets."""

import datetime
import decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastllm
from tests.support import sine

X, Y = np.array([3.0, 1, 4, 1, 5, 9, 2, 6]), np.array([2.0, 7, 1, 8, 2, 8, 1, 8])
DAYS = np.datetime64("2024-03-28") + X.astype(int)
FIXED = {"bandwidth": 2, "h0": 1}


def pandas():
    return pytest.importorskip("pandas")


def polars():
    return pytest.importorskip("polars")


FORMS = {
    "list": list,
    "int": lambda v: v.astype(np.uint8),
    "float32": lambda v: v.astype(np.float32),
    "strided": lambda v: v.repeat(2)[::2],
    "read-only": lambda v: np.frombuffer(v.tobytes()),
    "unaligned": lambda v: np.frombuffer(bytearray(b"." + v.tobytes()), offset=1),
    "byte-swapped": lambda v: v.astype(">f8"),
    "object": lambda v: np.array([decimal.Decimal(v[0]), *map(int, v[1:])], object),
    "masked": np.ma.masked_array,
    "pandas": lambda v: pandas().Series(v),
    "nullable": lambda v: pandas().Series(v, dtype="Int64"),
    "polars": lambda v: polars().Series(v.astype(int)),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_forms_of_numbers(form):
    expected = fastllm.fit(X, Y, sample_weight=X + 1, **FIXED).cdf(X, Y, bandwidth=Y)
    model = fastllm.fit(form(X), form(Y), sample_weight=form(X + 1), **FIXED)
    assert_array_equal(model.cdf(form(X), form(Y), bandwidth=form(Y)), expected)
    assert_array_equal(
        fastllm.fit(form(X), form(Y), **FIXED).mean(3), fastllm.fit(X, Y, **FIXED).mean(3)
    )


def test_bools_and_columns():
    expected = fastllm.fit(X, (Y > 3) * 1.0, **FIXED).mean(X)
    model = fastllm.fit(X[:, None], (Y > 3)[:, None], **FIXED)
    assert_array_equal(model.mean(X), expected)
    assert_array_equal(model.mean(X[:, None]), expected)
    assert_array_equal(model.pit(X[:, None], Y[:, None]), model.pit(X, Y))


TIMES = {
    "days": lambda: DAYS,
    "nanoseconds": lambda: DAYS.astype("M8[ns]"),
    "dates": DAYS.tolist,
    "pandas": lambda: pandas().Series(DAYS),
    "zone": lambda: pandas().DatetimeIndex(DAYS).tz_localize("UTC").tz_convert("Europe/Paris"),
    "timestamps": lambda: list(
        pandas().DatetimeIndex(DAYS).tz_localize("UTC").tz_convert("Asia/Tokyo")
    ),
    "polars": lambda: (
        polars()
        .Series(DAYS.astype("M8[us]"))
        .dt.replace_time_zone("UTC")
        .dt.convert_time_zone("Asia/Tokyo")
    ),
}


@pytest.mark.parametrize("at", TIMES.values(), ids=TIMES)
@pytest.mark.parametrize("x", TIMES.values(), ids=TIMES)
def test_times(x, at):
    model = fastllm.fit(x(), Y, bandwidth=np.timedelta64(48, "h"), h0=1)
    assert model.bandwidth == np.timedelta64(2, "D")
    assert_allclose(model.cdf(at(), Y), fastllm.fit(X, Y, **FIXED).cdf(X, Y), atol=1e-12)


def test_times_everywhere():
    x, y = sine(200)
    seconds = np.round(x * 1e7)
    times, second = np.datetime64("1500-01-01", "s") + seconds.astype(int), np.timedelta64(1, "s")
    model, plain = fastllm.fit(times, y), fastllm.fit(seconds, y)
    assert model.bandwidth / second == pytest.approx(plain.bandwidth)
    assert fastllm.select_bandwidth(times, y).bandwidth == model.bandwidth
    assert_allclose(
        model.mean(times.max(), bandwidth=datetime.timedelta(days=9)),
        plain.mean(seconds.max(), bandwidth=9 * 86400),
    )
    assert_allclose(
        fastllm.knn_bandwidth(times, times, 5) / second, fastllm.knn_bandwidth(seconds, seconds, 5)
    )
    assert np.isnan(model.mean(np.datetime64("NaT")))
    for call, message in (
        (lambda: model.mean(3.0), "at must be given as dates"),
        (lambda: model.mean(times, bandwidth=3), "bandwidth must be given as durations"),
        (
            lambda: model.mean(times, bandwidth=np.timedelta64(1, "M")),
            "bandwidth is in a unit with no fixed",
        ),
        (lambda: plain.mean(times), "at must be given as numbers"),
        (lambda: model.state, "numbers as x"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            call()


GAPS = {
    "nan": lambda v: np.where(v == v[2], np.nan, v),
    "none": lambda v: [None if i == 2 else item for i, item in enumerate(v)],
    "masked": lambda v: np.ma.masked_equal(v, v[2]),
    "pd.NA": lambda v: pandas().Series(GAPS["none"](v), dtype="Int64"),
    "object pd.NA": lambda v: pandas().Series([*v[:2], pandas().NA, *v[3:]], dtype=object),
    "null": lambda v: polars().Series(GAPS["none"](v.tolist())),
}


@pytest.mark.parametrize("gap", GAPS.values(), ids=GAPS)
@pytest.mark.parametrize("name", ["x", "y"])
def test_missing_values(name, gap):
    data = {"x": X, "y": X + 1}
    expected = fastllm.fit(
        **{key: np.delete(value, 2) for key, value in data.items()}, **FIXED
    ).weights(4)
    data[name] = gap(data[name])
    with pytest.raises(ValueError, match=f'{name} has 1 missing.*row 2.*nan_policy="omit"'):
        fastllm.fit(**data, **FIXED)
    assert_array_equal(fastllm.fit(**data, nan_policy="omit", **FIXED).weights(4), expected)


def test_missing_times():
    with pytest.raises(ValueError, match=r"x has 1 missing.*row 2"):
        fastllm.fit(np.where(X == 4, np.datetime64("NaT"), DAYS), Y)


def test_indexes_must_agree():
    frame = pandas().DataFrame({"x": X, "y": Y})
    with pytest.raises(ValueError, match="x and y have different indexes"):
        fastllm.fit(frame.x, frame.y.sort_values(), **FIXED)
    with pytest.raises(ValueError, match="at and y have different indexes"):
        fastllm.fit(X, Y, **FIXED).pit(frame.x, frame.y.sort_values())


def test_columns_go_by_name():
    frame = pandas().DataFrame({"a": X, "b": Y})
    model = fastllm.fit(frame, X * Y, method="lc", **FIXED)
    assert_array_equal(model.mean(frame[["b", "a"]]), model.mean(frame.to_numpy()))
    with pytest.raises(ValueError, match="columns of x"):
        model.mean(frame.rename(columns={"a": "c"}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": np.where(X == 4, np.inf, X)}, "x has 1 infinite"),
        ({"y": np.where(X == 4, -np.inf, Y), "nan_policy": "omit"}, "y has 1 infinite"),
        ({"y": Y[1:]}, "x and y must have the same length"),
        ({"x": [], "y": []}, "x has no rows"),
        ({"y": Y * np.nan, "nan_policy": "omit"}, "no rows left"),
        ({"x": 1.0}, "x must have the shape"),
        ({"x": [[1, 2], [3]]}, "x is not a rectangular"),
        ({"y": np.c_[Y, Y]}, "y must be one column"),
        ({"x": X.astype(str)}, "lambda from 0 to 1 for a categorical column"),
        ({"y": X.astype(str)}, "y holds text"),
        ({"y": X.astype(str).astype(object)}, "y holds str"),
        ({"y": Y + 0j}, "y holds complex"),
        ({"y": DAYS}, "y holds times"),
        *(
            ({name: kind(X[:, None])}, f"{name} is sparse.*toarray")
            for name in ("x", "y", "sample_weight")
            for kind in (sparse.csr_array, sparse.coo_matrix, sparse.dok_array)
        ),
        *(
            ({"bandwidth": b}, "bandwidth must be positive and finite")
            for b in (0, -1, np.inf, np.nan)
        ),
        ({"bandwidth": [1, 2]}, "bandwidth must be one number"),
        ({"bandwidth": "scott"}, "bandwidth must be one of 'cv'"),
        *(({"h0": h0}, "h0 must be 0, or positive") for h0 in (-1, np.inf, np.nan)),
        ({"h0": "best"}, "h0 must be one of 'auto', 'normal_reference', 'paper'"),
        ({"method": "LLM"}, "method must be one of 'lc', 'll'"),
        ({"kernel": None}, "kernel must be one of 'gaussian'"),
        ({"correction": "isotonic"}, "correction must be one of"),
        ({"nan_policy": "propagate"}, "nan_policy must be one of"),
        ({"detrend": 3}, "detrend must be None, 1 or 2"),
        *(({"workers": workers}, "workers must be") for workers in (0, -2, 1.5)),
        ({"sample_weight": X - 2}, "sample_weight must not be negative"),
        ({"sample_weight": X * 0}, "sample_weight is zero"),
        ({"x": X * 0, "h0": "paper"}, "x is constant"),
        ({"x": [1], "y": [1], "bandwidth": "cv"}, "only one row"),
    ],
)
def test_bad_fits(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fastllm.fit(**{"x": X, "y": Y, **FIXED, **change})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        *(
            (lambda m, u=u: m.quantile(20, u), "levels must be from 0 to 1")
            for u in (-0.1, 1.1, np.nan)
        ),
        (lambda m: m.cdf(np.inf, 4), "at must be finite"),
        (lambda m: m.cdf("20", 4), "at holds text"),
        (lambda m: m.cdf(20, 4j), "grid holds complex"),
        (lambda m: m.cdf([20, 30], 4, bandwidth=[1, 2, 3]), "do not broadcast"),
        (lambda m: m.pit([20, 30], [4, 5, 6]), "y have the shapes"),
        (lambda m: m.cdf(20, 4, dtype=int), "dtype must be float64 or float32"),
        (lambda m: m.sample(20, -1), "size must be at least 0"),
        (lambda m: m.sample(20, 1, rng="seed"), "rng must be"),
    ],
)
def test_bad_calls(wage, call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(wage)


def test_degenerate_data():
    assert_array_equal(fastllm.fit(X, Y * 0 + 5).cdf(3, [4.9, 5]), [0, 1])
    assert fastllm.fit(X * 0, Y).mean(0) == pytest.approx(Y.mean())
    assert fastllm.fit([1], [7], bandwidth=1).quantile(1, 0.3) == 7
    assert fastllm.fit([1, 2], [7, 9]).mean(1.5) == pytest.approx(8)


@pytest.mark.parametrize("unit", [1e-250, 1e250])
def test_extreme_units(unit):
    x, y = sine(100)
    plain, scaled = fastllm.fit(x, y), fastllm.fit(x * unit, y * unit)
    assert_allclose(scaled.std(x[:5] * unit) / unit, plain.std(x[:5]), rtol=1e-5)


@pytest.mark.parametrize("call", [fastllm.fit, fastllm.fit_many, fastllm.select_bandwidth])
def test_a_formula_is_shown_the_call_with_columns(call):
    with pytest.raises(TypeError) as caught:
        call("wage ~ age + sex", {"wage": [1], "age": [2], "sex": [3]})
    assert "fit(frame[['age', 'sex']], frame['wage'])" in str(caught.value)
