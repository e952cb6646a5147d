"""Columns go by name, and rows are never paired against their labels."""

import collections
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastllm

pd = pytest.importorskip("pandas")
pl = pytest.importorskip("polars")
pa = pytest.importorskip("pyarrow")
xr = pytest.importorskip("xarray")

A = np.arange(40.0)
B, NOISE = np.random.default_rng(0).normal(size=(2, 40))
Y = A / 10 + B + NOISE
DAYS = np.datetime64("2026-01-01") + np.arange(40)
FRAME = pd.DataFrame({"a": A, "b": B})
ONE = {"bandwidth": 5, "h0": 0.3}
TWO = {"bandwidth": [5, 1], "h0": 0.3}


def data_array(columns):
    values = np.column_stack(list(columns.values()))
    return xr.DataArray(values, dims=("row", "feature"), coords={"feature": list(columns)})


TABLES = {
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "arrow": pa.table,
    "batch": pa.record_batch,
    "dict": dict,
    "records": lambda columns: pd.DataFrame(columns).to_dict("records"),
    "series rows": lambda columns: [row for _, row in pd.DataFrame(columns).iterrows()],
    "named tuples": lambda columns: list(pd.DataFrame(columns).itertuples(index=False)),
    "data array": data_array,
    "dataset": lambda columns: xr.Dataset({k: ("row", v) for k, v in columns.items()}),
}
ROWS = {
    "series": pd.Series,
    "dict": dict,
    "named tuple": lambda row: collections.namedtuple("Row", row)(**row),
    "data array": lambda row: data_array(row)[0],
}
each_table = pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
each_row = pytest.mark.parametrize("row", ROWS.values(), ids=ROWS)


@pytest.fixture(scope="module")
def plain():
    return fastllm.fit(np.c_[A, B], Y, **TWO)


@pytest.fixture(scope="module")
def named():
    return fastllm.fit(FRAME, Y, **TWO)


@pytest.fixture(scope="module")
def line():
    return fastllm.fit(A, Y, **ONE)


class TestSeveralRegressors:
    @each_table
    def test_tables_go_by_name(self, table, plain, named):
        expected = plain.mean(np.c_[A, B])
        model = pickle.loads(pickle.dumps(fastllm.fit(table({"a": A, "b": B}), Y, **TWO)))
        assert_array_equal(model.mean(FRAME[["b", "a"]]), expected)
        assert_array_equal(model.mean(np.c_[A, B]), expected)
        assert_array_equal(named.mean(table({"b": B, "c": Y, "a": A})), expected)
        assert_array_equal(
            named.mean(FRAME, bandwidth=table({"b": A * 0 + 1, "a": A * 0 + 5})), expected
        )
        with pytest.raises(ValueError, match="at must have the columns of x"):
            named.mean(table({"a": A, "c": B}))

    @each_row
    def test_rows_go_by_name(self, row, plain, named):
        widths = row({"b": 1.0, "a": 5.0})
        assert named.mean(row({"b": 1.0, "a": 20.0}), bandwidth=widths) == plain.mean([20, 1])
        assert_array_equal(fastllm.fit(FRAME, Y, bandwidth=widths, h0=0.3).bandwidth, [5, 1])
        choice = fastllm.select_bandwidth(FRAME, Y, candidates=widths, h0=0.3)
        assert_array_equal(choice.candidates, [[5, 1]])
        with pytest.raises(ValueError, match="bandwidth must have the columns of x"):
            fastllm.fit(FRAME, Y, bandwidth=row({"a": 5.0, "c": 1.0}))

    @pytest.mark.filterwarnings("ignore:the best bandwidth")
    def test_candidates(self):
        def scored(candidates):
            return fastllm.select_bandwidth(FRAME, Y, candidates=candidates, h0=0.3).candidates

        assert_array_equal(scored(pd.DataFrame({"b": [1, 2], "a": [5, 9]})), [[5, 1], [9, 2]])
        assert_array_equal(scored(pd.Series([2, 3])), [[2, 2], [3, 3]])

    def test_what_has_no_names_goes_by_position(self, plain, named):
        expected = plain.mean([20, 1])
        assert named.mean(pd.Series([20, 1]), bandwidth=pd.Series([5, 1])) == expected
        assert named.mean(pl.Series([20, 1])) == expected
        assert plain.mean(pd.Series({"p": 20, "q": 1})) == expected
        with pytest.raises(ValueError, match="x had no names"):
            plain.mean({"a": 20, "b": 1})
        with pytest.raises(ValueError, match="at and bandwidth have the same labels in different"):
            plain.mean(FRAME, bandwidth=pd.Series({"b": 1, "a": 5}))

    def test_another_librarys_frame(self, named):
        frames = pytest.importorskip("dask.dataframe")
        at = frames.from_pandas(FRAME[["b", "a"]], npartitions=2)
        assert_array_equal(named.mean(at), named.mean(FRAME))

    def test_unwanted_columns_are_not_read(self, named):
        assert_array_equal(named.mean(FRAME.assign(note="text")), named.mean(FRAME))

    @pytest.mark.parametrize("labels", [[0, 1], [7, 3], [("u", 1), ("u", 2)]])
    def test_names_that_are_not_text(self, labels, plain):
        frame = FRAME.set_axis(labels, axis=1)
        model = fastllm.fit(frame, Y, **TWO)
        assert_array_equal(model.mean(frame.iloc[:, ::-1]), plain.mean(FRAME))
        assert model.mean(frame.iloc[3, ::-1]) == plain.mean(FRAME.iloc[3])

    def test_duplicate_names(self, plain, named):
        twins = FRAME.set_axis(["a", "a"], axis=1)
        assert_array_equal(fastllm.fit(twins, Y, **TWO).mean(twins), plain.mean(FRAME))
        with pytest.raises(ValueError, match="'a' names several"):
            named.mean(FRAME[["a", "b", "a"]])

    def test_the_regressors_dimension_comes_last(self):
        labelled = data_array({"a": A, "b": B})
        for x in (labelled, labelled.drop_vars("feature")):
            model = pickle.loads(pickle.dumps(fastllm.fit(x, Y, **TWO)))
            with pytest.raises(ValueError, match="dimension 'feature' last"):
                model.mean(x[:2].T)


class TestOneRegressor:
    @each_table
    def test_its_column_is_picked_out(self, table, line):
        model = fastllm.fit(table({"a": A}), Y, **ONE)
        assert_array_equal(model.mean(table({"b": B, "a": A})), line.mean(A))
        assert_array_equal(model.mean(table({"a": A})), line.mean(A))
        with pytest.raises(ValueError, match="at must have the columns of x"):
            model.mean(table({"b": B}))

    def test_a_series_is_many_targets(self, line):
        model = fastllm.fit(FRAME[["a"]], Y, **ONE)
        for at in (
            pd.Series([3, 9], ["p", "q"], name="new"),
            pd.Series([3, 9], ["a", "b"], name="a"),
        ):
            assert_array_equal(model.mean(at), line.mean([3, 9]))
        with pytest.raises(ValueError, match="x's column 'a' among its labels"):
            model.mean(FRAME.iloc[3])

    def test_a_frame_may_be_a_grid_of_targets(self, line):
        model = fastllm.fit(FRAME.a, Y, **ONE)
        assert_array_equal(model.mean(FRAME.add_prefix("if ")), line.mean(np.c_[A, B]))
        assert_array_equal(model.mean(pd.DataFrame(A)), line.mean(A[:, None]))
        assert_array_equal(model.mean(FRAME[["a"]]), line.mean(A[:, None]))

    def test_bandwidths(self):
        x = FRAME[["a"]]
        model = fastllm.fit(x, Y, bandwidth=pd.Series({"b": 1, "a": 5}), h0=0.3)
        assert model.bandwidth == 5
        assert_array_equal(
            model.mean(x, bandwidth=pd.DataFrame({"width": A * 0 + 5})), model.mean(x)
        )
        with pytest.raises(ValueError, match="bandwidth must have the columns of x"):
            fastllm.fit(x, Y, bandwidth=pd.Series({"b": 1}))

    @pytest.mark.parametrize(
        "call",
        [
            lambda x, at: fastllm.knn_bandwidth(x, at, 3),
            lambda x, at: fastllm.select_bandwidth(x, Y, at=at, h0=0.3).bandwidth,
        ],
    )
    def test_choosing_bandwidths(self, call):
        assert_array_equal(call(FRAME[["a"]], FRAME[["b", "a"]]), call(A, A))
        with pytest.raises(ValueError, match="at must have the columns of x"):
            call(FRAME[["a"]], FRAME[["b"]])


def along(values):
    return xr.DataArray(values, coords={"s": np.arange(len(values))})


class TestAlignment:
    @pytest.mark.parametrize("second", [pd.Series, along])
    @pytest.mark.parametrize("first", [pd.Series, along])
    def test_rows(self, first, second, line):
        positive = second(A + 1)
        for name, call in {
            "y": lambda other: fastllm.fit(first(A), other, **ONE).mean(3),
            "sample_weight": lambda other: fastllm.fit(first(A), Y, sample_weight=other, **ONE).h0,
            "bandwidth": lambda other: line.mean(first(A), bandwidth=other),
            "h0": lambda other: line.std(first(A), h0=other),
        }.items():
            assert_array_equal(call(positive), call(A + 1))
            with pytest.raises(
                ValueError, match=f"and {name} have different (indexes|coordinates)"
            ):
                call(positive[::-1])
        with pytest.raises(ValueError, match="at and y have different"):
            line.pit(first(A), positive[::-1])

    def test_the_columns_of_a_dict(self, named):
        with pytest.raises(ValueError, match=r"at\['a'\] and at\['b'\] have different indexes"):
            named.mean({"a": FRAME.a, "b": FRAME.b[::-1]})
        with pytest.raises(ValueError, match="x and y have different indexes"):
            fastllm.fit(dict(FRAME), pd.Series(Y)[::-1], **TWO)

    def test_dimensions(self, line):
        at = xr.DataArray([[5.0, 10], [20, 30]], dims=("lat", "lon"))
        expected = line.pit(at.values, at.values / 10)
        assert_array_equal(line.pit(at, at / 10), expected)
        assert_array_equal(line.mean(at, bandwidth=at[0]), line.mean(at.values, bandwidth=[5, 10]))
        assert_array_equal(line.pit(at, xr.DataArray(at.values / 10)), expected)
        unnamed = xr.DataArray(at.values)
        for call in (
            lambda: line.pit(at, at.T),
            lambda: line.pit(unnamed, unnamed.T),
            lambda: line.mean(at, bandwidth=at[:, 0]),
            lambda: line.mean(3, bandwidth=at, h0=at.T),
        ):
            with pytest.raises(ValueError, match="would pair the dimensions"):
                call()

    def test_a_chunked_data_array(self, line):
        pytest.importorskip("dask.array")
        at = along(A).chunk(7)
        assert_array_equal(line.mean(at), line.mean(A))
        with pytest.raises(ValueError, match="different coordinates along 's'"):
            line.pit(at, at[::-1])


class TestNullsAndDates:
    @pytest.mark.parametrize(
        "wrap",
        [
            lambda array: array,
            lambda array: array.dictionary_encode(),
            lambda array: pa.chunked_array([array.dictionary_encode()]),
            lambda array: pa.chunked_array([array.dictionary_encode(null_encoding="encode")]),
            lambda array: pa.table({"a": array.dictionary_encode()}),
            lambda array: pd.Series(pd.arrays.ArrowExtensionArray(array.dictionary_encode())),
            lambda array: array.dictionary_encode().to_pandas(),
            list,
        ],
    )
    @pytest.mark.parametrize("x", [A, DAYS], ids=["numbers", "dates"])
    def test_arrow_nulls(self, x, wrap, line):
        holed = wrap(pa.array([x[5].item(), None, x[9].item()]))
        model = fastllm.fit(x, Y, bandwidth=x[5] - x[0], h0=0.3)
        assert_allclose(model.mean(holed).ravel(), line.mean([5, np.nan, 9]))
        with pytest.raises(ValueError, match="x has 1 missing"):
            fastllm.fit(holed, Y[:3])

    def test_masks_in_lists(self, line):
        row = np.ma.masked_array([5.0, 7], [False, True])
        assert_array_equal(line.mean([row, row]), line.mean([[5, np.nan]] * 2))

    def test_dates_are_not_taken_for_numbers(self, line):
        with pytest.raises(TypeError, match="at mixes numbers, dates"):
            line.mean([DAYS.astype("M8[ns]"), A])
        with pytest.raises(TypeError, match=r"x holds Period.*to_timestamp"):
            fastllm.fit(pd.period_range("2026", periods=40), Y)

    @pytest.mark.parametrize("table", [pd.DataFrame, pa.table])
    def test_dates_beside_numbers(self, table, plain):
        frame = table({"t": DAYS, "b": B})
        model = fastllm.fit(frame, Y, bandwidth=[np.timedelta64(5, "D"), 1], h0=0.3)
        assert_allclose(model.mean(frame), plain.mean(FRAME))
        chosen = fastllm.fit(frame, Y)
        assert isinstance(chosen.bandwidth[0], np.timedelta64)
        assert_allclose(chosen.mean(frame), fastllm.fit(FRAME, Y).mean(FRAME), atol=1e-6)

    def test_polars_dates_beside_numbers(self, plain):
        frame = pl.DataFrame({"t": DAYS.astype("M8[us]"), "b": B})
        model = fastllm.fit(frame, Y, bandwidth=[5 * 86400e6, 1], h0=0.3)
        model = pickle.loads(pickle.dumps(model))
        expected = plain.mean(FRAME)
        for dtype in (pl.Datetime("us"), pl.Datetime("ms"), pl.Datetime("ns"), pl.Date, pl.Int64):
            assert_allclose(model.mean(frame.cast({"t": dtype})), expected)
        assert_allclose(model.mean(pd.DataFrame({"b": B, "t": DAYS})), expected)
        assert_allclose(model.mean(frame.rows(), bandwidth=[np.timedelta64(5, "D"), 1]), expected)
        with pytest.raises(ValueError, match="at is in timedelta64"):
            model.mean(frame.with_columns(pl.col("t") - pl.col("t").min()))
