"""Labelled and lazy cubes give what plain ones do, for any chunking and on any scheduler."""

import pickle
from unittest import mock

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.stats import kstest

import fastllm
from fastllm._many import chunks
from tests.support import run_python

from .cubes import AT, DAY, LEVELS, PERIOD, READOUTS, SEA, YEAR, awkward_cube, plain_cube, quiet

pytestmark = quiet

CUBE = awkward_cube()
OPTIONS = {"period": PERIOD, "detrend": "auto", "nan_policy": "omit"}
COORDS = {"time": DAY, "lat": ("lat", [50.0, 51, 52], {"units": "N"}), "lon": list("abcd")}
FIELD = xr.DataArray(CUBE, COORDS, ["time", "lat", "lon"], "heat").assign_coords(
    year=("time", YEAR)
)
DAYS = xr.DataArray(AT, {"day": AT})


@pytest.fixture(scope="module")
def plain():
    return fastllm.fit_many(DAY, CUBE, groups=YEAR, **OPTIONS)


@pytest.fixture(scope="module", params=["eager", "lazy"])
def named(request):
    field = FIELD.transpose("lat", "time", "lon")
    field = field.chunk(lat=2, lon=3) if request.param == "lazy" else field
    return fastllm.fit_many(FIELD.time, field, axis="time", groups=FIELD.year, **OPTIONS)


class TestXarray:
    def test_results_have_the_coordinates(self, plain, named):
        ours = named.quantile(DAYS, LEVELS)
        assert ours.dims == ("day", "lat", "lon", "quantile")
        assert ours["quantile"].values.tolist() == LEVELS
        assert ours.lat.attrs == {"units": "N"}
        assert "time" not in ours.coords
        assert_array_equal(ours, plain.quantile(AT[:, None, None], LEVELS))
        for name in ("status", "bandwidth", "h0"):
            assert getattr(named, name).dims == ("lat", "lon")
            assert_array_equal(getattr(named, name), getattr(plain, name))

    def test_arguments_broadcast_by_name(self, plain, named):
        levels = named.pit(FIELD.time, FIELD.transpose("lon", "time", "lat"))
        xr.testing.assert_equal(levels.coords.to_dataset(), FIELD.coords.to_dataset())
        assert_array_equal(levels, plain.pit(DAY[:, None, None], CUBE))
        h0 = xr.DataArray([0.1, 0.2, 0.3], dims="lat")
        assert_array_equal(named.std(13, h0=h0), plain.std(13, h0=h0.values[:, None]))

    def test_plain_arguments_go_by_position(self, named):
        assert named.mean(AT[:, None, None]).dims == ("dim_0", "lat", "lon")
        assert named.cdf(1, 0.5).grid == 0.5
        assert named.cdf(1, [[0, 1]]).dims[2:] == ("grid_0", "grid_1")
        assert named.cdf(1, xr.DataArray([0, 1], dims="limit")).dims == ("lat", "lon", "limit")
        assert named.sample(1, 5).dims == ("lat", "lon", "draw")
        assert named.quantile(DAYS.rename(day="quantile"), LEVELS).dims[-1] == "quantile_"

    def test_indexing_and_pickling_keep_the_labels(self, plain, named):
        row = pickle.loads(pickle.dumps(named[2, ::-1]))
        xr.testing.assert_identical(row.mean(DAYS), named.mean(DAYS)[:, 2, ::-1].compute())
        assert_equal(named[2, 1].__getstate__()["frame"], plain[2, 1].__getstate__()["frame"])
        with pytest.raises(ValueError, match="has no model"):
            named[SEA]

    def test_labels_that_disagree_are_refused(self, named):
        with pytest.raises(ValueError, match="y does not match"):
            named.pit(FIELD.time, FIELD.isel(lat=[2, 1, 0]))
        with pytest.raises(ValueError, match="use pit"):
            named.cdf(1, FIELD[0])
        with pytest.raises(ValueError, match="x does not match"):
            fastllm.fit_many(FIELD.time[::-1], FIELD)
        with pytest.raises(ValueError, match="x has the dimensions"):
            fastllm.fit_many(DAYS, FIELD, axis="time")
        with pytest.raises(ValueError, match="axis must be one of y's dimensions"):
            fastllm.fit_many(DAY, FIELD, axis="day")

    def test_stacked_cells_and_the_axis_of_x(self, plain):
        stacked = FIELD.stack(cell=["lat", "lon"]).T
        cells = fastllm.fit_many(FIELD.time, stacked, groups=FIELD.year, **OPTIONS)
        assert_array_equal(pickle.loads(pickle.dumps(cells)).mean(13).unstack(), plain.mean(13))

    def test_several_regressors(self):
        field = FIELD[:, 2]
        x = {"day": FIELD.time, "before": field.shift(time=1)}
        cells = fastllm.fit_many(x, field, bandwidth=[20, 1], nan_policy="omit")
        assert cells.bandwidth.dims == ("lon", "regressor")
        ours = cells.mean({"day": DAYS, "before": field.mean("time")})
        theirs = cells[1].mean({"day": AT, "before": field[:, 1].mean().item()})
        assert_allclose(ours.sel(lon="b"), theirs, atol=1e-5)
        with pytest.raises(TypeError, match="dict"):
            cells.mean(DAYS)

    def test_by_a_coordinate(self):
        series = FIELD[:, 2, 2]
        years = fastllm.fit_many(series.time % PERIOD, series, by=series.year, bandwidth=5)
        assert years.mean(13).sel(year=3) == pytest.approx(years[3].mean(13), abs=1e-5)
        assert years[[3, 1]].h0.year.values.tolist() == [3, 1]
        assert years[series.year].pit(series.time % PERIOD, series).dims == ("time",)


class TestDask:
    @pytest.mark.parametrize("bandwidth", ["cv", "pooled"])
    @pytest.mark.parametrize("sizes", [(-1, -1), (1, 1), ((2, 1), (1, 3))])
    def test_no_chunking_changes_a_result(self, sizes, bandwidth):
        eager = fastllm.fit_many(DAY, CUBE, bandwidth=bandwidth, **OPTIONS)
        cube = da.from_array(CUBE, (-1, *sizes))
        lazy = fastllm.fit_many(DAY, cube, bandwidth=bandwidth, **OPTIONS)
        results = [read(lazy, AT[:, None, None]) for read in READOUTS.values()]
        assert all(isinstance(each, da.Array) for each in results)
        for result, read in zip(dask.compute(*results), READOUTS.values(), strict=True):
            assert_array_equal(result, read(eager, AT[:, None, None]))

    def test_the_pilots_owe_nothing_to_the_chunks(self):
        cube = plain_cube((7, 9))
        eager, lazy = (
            fastllm.fit_many(DAY, each, bandwidth="pooled", **OPTIONS).mean(13)
            for each in (cube, da.from_array(cube, (-1, 2, 4)))
        )
        assert_array_equal(lazy, eager)

    def test_nothing_is_fitted_until_it_is_needed_and_then_once(self):
        cube = da.from_array(CUBE, (-1, 2, 2))
        with mock.patch.object(chunks, "fit_sets", wraps=chunks.fit_sets) as fit_sets:
            cells = fastllm.fit_many(DAY, cube, **OPTIONS)
            at = da.from_array(DAY, 100)[:, None, None]
            results = cells.quantile(at, LEVELS), cells.pit(at, cube), cells.h0, cells[1:].mean(1)
            assert "lazily" in repr(cells)
            assert fit_sets.call_count == 0
            dask.compute(*results)
            assert fit_sets.call_count == 4
            cells[2, 3]
            assert fit_sets.call_count == 5

    def test_a_selection_across_chunks(self, plain):
        lazy = fastllm.fit_many(DAY, da.from_array(CUBE, (-1, 1, 2)), groups=YEAR, **OPTIONS)
        ours, theirs = lazy[:, [3, 0, 2, 0]], plain[:, [3, 0, 2, 0]]
        assert_allclose(ours.quantile(13, LEVELS), theirs.quantile(13, LEVELS), atol=1e-6)
        assert_array_equal(ours.bandwidth, theirs.bandwidth)
        draws = ours[2].sample(13, 300, rng=0).compute()
        assert kstest(theirs[2].pit(13, draws.T).ravel(), "uniform").pvalue > 0.001

    def test_own_columns_may_be_lazy_or_not(self):
        x = np.datetime64("2020-01-01") + (DAY[:, None, None] + np.arange(4)).astype(int)
        weights = np.random.default_rng(0).random(CUBE.shape)
        groups = np.broadcast_to(YEAR[:, None, None], CUBE.shape)
        options = {"sample_weight": weights, "nan_policy": "omit"}
        eager = fastllm.fit_many(x, CUBE, groups=groups, frequency=groups + 1, **options)
        x, cube, groups = (da.from_array(each, (-1, 2, 3)) for each in (x, CUBE, groups))
        lazy = fastllm.fit_many(x, cube, groups=groups, frequency=groups + 1, **options)
        at = np.datetime64("2020-03-01")
        assert_allclose(lazy.mean(at), eager.mean(at), atol=1e-5)
        assert_array_equal(lazy.bandwidth, eager.bandwidth)

    def test_lazy_targets_of_a_collection_in_memory(self, plain):
        lazy = plain.pit(DAY[:, None, None], da.from_array(CUBE, (150, 2, 2)))
        assert lazy.chunksize == (150, 2, 2)
        assert_allclose(lazy, plain.pit(DAY[:, None, None], CUBE), atol=1e-8)
        with pytest.raises(ValueError, match="out"):
            plain.cdf(da.ones((3, 4)), 0, out=np.empty((3, 4)))

    def test_several_regressors(self):
        x, cube = {"day": DAY, "year": YEAR}, CUBE[:, 2]
        eager, lazy = (
            fastllm.fit_many(x, each, bandwidth="pooled", h0=0.3)
            for each in (cube[:, :2], da.from_array(cube[:, :2], (-1, 1)))
        )
        assert_array_equal(lazy.bandwidth, eager.bandwidth)
        assert_array_equal(pickle.loads(pickle.dumps(lazy)).mean([9, 0]), eager.mean([9, 0]))

    def test_on_a_cluster(self):
        eager = fastllm.fit_many(DAY, CUBE, bandwidth="pooled", **OPTIONS)
        options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
        with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
            field = FIELD.chunk(lat=1, lon=2)
            cells = fastllm.fit_many(field.time, field, bandwidth="pooled", **OPTIONS)
            ours = dask.compute(cells.quantile(DAYS, LEVELS), cells[:, [3, 0]].mean(13))
            member = cells[2, 2]
        assert_array_equal(ours[0], eager.quantile(AT[:, None, None], LEVELS))
        assert_array_equal(ours[1], eager.mean(13)[:, [3, 0]])
        assert member.h0 == eager.h0[2, 2]

    def test_with_query_planning(self):
        code = """
            import dask.array as da, numpy as np, fastllm
            x, cube = np.arange(50.0), np.random.default_rng(0).normal(size=(50, 4))
            for rule in ("cv", "pooled"):
                eager, lazy = (
                    fastllm.fit_many(x, y, bandwidth=rule)
                    for y in (cube, da.from_array(cube, (50, 2)))
                )
                print(np.array_equal(lazy.cdf(9, [0, 1]).compute(), eager.cdf(9, [0, 1])))
        """
        assert run_python(code, DASK_ARRAY__QUERY_PLANNING="True").split() == ["True"] * 2
