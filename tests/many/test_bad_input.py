"""Errors come before any work, and a call warns once of each kind, with a count."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import fastllm
from fastllm import DataWarning, EstimationWarning, jit

from .cubes import DAY, PERIOD, YEAR, awkward_cube, plain_cube, quiet

CUBE = plain_cube()
Y = CUBE[:, 0, 0]
WITH_A_GAP = np.where(DAY == 3, np.nan, DAY)

ERRORS = {
    "axis and by": ({"y": Y, "axis": 0, "by": YEAR}, "axis and by"),
    "an axis too many": ({"axis": 3}, r"axis is 3, but y has the shape \(300, 3, 4\)"),
    "a short x": (
        {"x": DAY[1:]},
        r"x must have the shape \(300,\) or y's, \(300, 3, 4\), not \(299,\)",
    ),
    "columns in an array": ({"x": np.c_[DAY, DAY]}, "several regressors are a dict"),
    "no columns": ({"x": {}}, "no columns"),
    "no rows": ({"x": DAY[:0], "y": CUBE[:0]}, "no rows"),
    "short groups": ({"groups": YEAR[1:]}, "groups must have the shape"),
    "a short by": ({"y": Y, "by": YEAR[1:]}, "by must have one label for each of 300 rows"),
    "a cube by labels": ({"by": YEAR}, "y must be one column"),
    "a missing label": ({"y": Y, "by": WITH_A_GAP}, 'by has 1 missing.*"omit"'),
    "a gap in a shared x": ({"x": WITH_A_GAP}, 'x has 1 missing.*"omit"'),
    "an infinite x": ({"x": np.where(DAY == 3, np.inf, DAY)}, "x has 1 infinite"),
    "a negative weight": ({"sample_weight": CUBE}, "sample_weight must not be negative"),
    "a fraction of a row": ({"frequency": np.abs(CUBE)}, "frequency must be whole"),
    "an unknown rule": ({"bandwidth": "shared"}, "'cv', 'pooled'"),
    "an unknown kernel": ({"kernel": "cosine"}, "kernel must be one of"),
    "smoothness alone": ({"smoothness": 2}, "smoothness"),
    "a window of many periods": (
        {"period": 1, "bandwidth": 500, "kernel": "uniform"},
        "at most 100",
    ),
    "a pooled index": (
        {"x": {"a": DAY, "b": YEAR}, "detrend": "auto", "bandwidth": "pooled"},
        "pooled",
    ),
    "chunks along the axis": ({"y": da.from_array(CUBE, 100)}, r"rechunk\(\{0: -1\}\)"),
    "a lazy bar": ({"y": da.from_array(CUBE), "progress": True}, "progress"),
    "a lazy unknown option": ({"y": da.from_array(CUBE), "method": "lm"}, "method must be"),
    "rows against their labels": (
        {"x": pd.Series(DAY)[::-1], "y": pd.DataFrame(CUBE[:, 0])},
        "different indexes",
    ),
}


@pytest.mark.parametrize("case", ERRORS)
def test_an_error_names_the_argument(case):
    arguments, message = ERRORS[case]
    with pytest.raises(ValueError, match=message):
        fastllm.fit_many(**{"x": DAY, "y": CUBE, **arguments})


def test_an_axis_has_a_name_only_in_xarray():
    with pytest.raises(TypeError, match="DataArray"):
        fastllm.fit_many(DAY, CUBE, axis="time")


def test_a_collection_that_cannot_fit_in_memory():
    with pytest.raises(MemoryError, match="Dask"):
        fastllm.fit_many(DAY, np.broadcast_to(np.float32(1), (len(DAY), 10**5, 10**5)))


def test_shapes_that_do_not_broadcast():
    cells = fastllm.fit_many(DAY, CUBE, bandwidth=9, h0=0.3)
    with pytest.raises(ValueError, match=r"\(300,\).*\(3, 4\).*at\[\.\.\., None, None\]"):
        cells.mean(DAY)
    with pytest.raises(ValueError, match="no density"):
        cells.pdf(1, 0, h0=0)
    with pytest.raises(TypeError, match="must come from"):
        fastllm.bootstrap(cells, "mean", 1)


def warnings_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    assert {each.filename for each in caught} <= {__file__}
    assert len({each.category for each in caught}) == len(caught)
    return result, {each.category: str(each.message) for each in caught}


def test_good_data_give_no_warning():
    cells, said = warnings_of(lambda: fastllm.fit_many(DAY, CUBE, period=PERIOD, detrend="auto"))
    assert said == {}
    assert warnings_of(lambda: cells.quantile(DAY[:, None, None], [1e-4, 0.5]))[1] == {}


def test_one_warning_of_each_kind_for_a_fit():
    options = {"period": PERIOD, "nan_policy": "omit", "detrend": "auto"}
    _, said = warnings_of(lambda: fastllm.fit_many(DAY, awkward_cube(), **options))
    assert "1 of 12 data sets (the first is (0, 1)) have no y at all" in said[EstimationWarning]
    assert "1 of 12 data sets (the first is (1, 0)) could not be fitted" in said[EstimationWarning]
    assert "only one row" in said[EstimationWarning]
    assert 'In 1 of 12 data sets (the first is (1, 1)): detrend="auto" needs 8' in said[DataWarning]


@pytest.mark.parametrize(
    ("spoilt", "options", "reason"),
    [
        (np.nan, {}, 'nan_policy="omit"'),
        (np.inf, {"nan_policy": "omit"}, "infinite"),
        (-99, {"support": (-50, None)}, "outside the support"),
        (0.5, {"discrete": True}, "not whole numbers"),
    ],
)
@pytest.mark.parametrize("detrend", [None, 1])
def test_a_bad_value_spoils_only_its_own_data_set(spoilt, options, reason, detrend):
    cube = np.round(3 * CUBE[:, 0])
    cube[7, 2] = spoilt
    options = {"bandwidth": 5, "h0": 0.3, "detrend": detrend, "groups": YEAR, **options}
    cells, said = warnings_of(lambda: fastllm.fit_many(DAY, cube, **options))
    assert cells.status.tolist() == [0, 0, jit.BAD_DATA, 0]
    assert reason in said[EstimationWarning]
    assert np.isnan(cells.mean(9)).tolist() == [False, False, True, False]


@quiet
def test_an_infinite_x_is_not_wrapped_into_a_missing_one():
    x = np.tile(DAY[:, None], 4)
    x[0, 1] = np.inf
    cells = fastllm.fit_many(x, CUBE[:, 0], period=PERIOD, nan_policy="omit")
    assert cells.status.tolist() == [0, jit.BAD_DATA, 0, 0]


DOUBTFUL = {
    "correlated": (np.cumsum(CUBE[:, 0], axis=0), {}),
    "y is 0 in": (np.maximum(CUBE[:, 0], 0), {"period": PERIOD}),
    "One group holds": (CUBE[:, 0], {"groups": DAY > 20}),
    "Only 3 of y's values": ((DAY[:, None] % 100 == 0) * np.abs(CUBE[:, 0]), {"detrend": "auto"}),
}


@pytest.mark.parametrize("case", DOUBTFUL)
def test_the_doubts_are_those_of_fit(case):
    cube, options = DOUBTFUL[case]
    _, said = warnings_of(lambda: fastllm.fit_many(DAY, cube, **options))
    _, alone = warnings_of(lambda: fastllm.fit(DAY, cube[:, 0], **options))
    assert f"In 4 of 4 data sets (the first is (0,)): {alone[DataWarning]}" in said[DataWarning]


@quiet
@pytest.mark.parametrize("detrend", [None, "auto", 1])
def test_doubtful_targets_are_those_of_each_model(detrend):
    cube = CUBE[:, 0].copy()
    cube[100:200, 1:3] = np.nan
    options = {"bandwidth": 4, "detrend": detrend, "tails": False, "nan_policy": "omit"}
    cells = fastllm.fit_many(DAY, cube, method="lc", **options)
    at = np.arange(-100.0, 400, 10)
    alone = [warnings_of(lambda m=m: m.mean(at))[1][DataWarning].split()[0] for m in cells]
    _, said = warnings_of(lambda: cells.quantile(at[:, None], 1e-4))
    assert f"{sum(map(int, alone))} of 200 targets (the first at -100.0" in said[DataWarning]
    assert "200 of 200 targets" in said[DataWarning]
    assert "tails=True" in said[DataWarning]
    assert warnings_of(lambda: cells.effective_size(at[:, None]))[1] == {}


@quiet
@pytest.mark.parametrize("detrend", [None, 1])
def test_pairs_with_no_estimate_are_counted(detrend):
    cube = CUBE[:, 0].copy()
    cube[:, 3] = 1.0
    cells = fastllm.fit_many(DAY, cube, bandwidth=9, kernel="uniform", detrend=detrend)
    density, said = warnings_of(lambda: cells.pdf([[5], [500]], 1.0))
    assert np.isnan(density).tolist() == [[False, False, False, True], [True] * 4]
    assert "3 of 8 targets (the first at 500.0, with the index (1, 0))" in said[EstimationWarning]
    assert "2 of 8 targets (the first at 5.0, with the index (0, 3))" in said[EstimationWarning]
