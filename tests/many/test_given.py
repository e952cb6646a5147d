"""A collection's laws, whose pairs are read together where they share a target."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest

import fastllm

from .cubes import DAY, PERIOD, awkward_cube, plain_cube, quiet

DAYS = DAY[:, None, None]


def rain(seed, wet):
    rng = np.random.default_rng(seed)
    return rng.gamma(0.8, 6, (len(DAY), 3, 4)) * (rng.random((len(DAY), 3, 4)) < wet)


@quiet
@pytest.mark.parametrize(
    "options",
    [
        {"bandwidth": 4, "h0": 0.3},
        {"bandwidth": 0.1, "h0": 0.3},
        {"bandwidth": 9, "h0": 0},
        {"bandwidth": 9, "h0": 0.3, "period": None, "kernel": "epanechnikov"},
        {"detrend": "auto", "support": (0, None)},
        {"detrend": 1, "bandwidth": 9, "h0": 0.3},
    ],
)
def test_each_day_gets_what_its_cells_model_gives(options):
    cube = awkward_cube(lambda y: np.maximum(y, 0))
    cells = fastllm.fit_many(DAY, cube, nan_policy="omit", **{"period": PERIOD} | options)
    at = np.where(DAY % 7, DAY, np.nan)
    u = np.random.default_rng(0).random(cube.shape)
    u[::11] = np.nan
    law = cells.given(at[:, None, None])
    found = law.cdf(cube), law.ppf(u), law.isf(u * 1e-6), cells.pit(at[:, None, None], cube, rng=0)
    for index in zip(*np.nonzero(cells.status == 0), strict=True):
        own, y, levels = cells[index].given(at), cube[:, *index], u[:, *index]
        cdf, ppf, isf, random = (each[:, *index] for each in found)
        assert_allclose(cdf, own.cdf(y), atol=2e-5)
        assert_allclose(ppf, own.ppf(levels), rtol=1e-3, atol=1e-3)
        assert_allclose(isf, own.isf(levels * 1e-6), rtol=1e-6, atol=1e-6)
        assert_array_equal(np.isnan(random), np.isnan(cdf))
        assert not np.any((random > cdf + 1e-6) | (random < own.cdf(y - 1e-9) - 1e-4))


@quiet
def test_no_bit_depends_on_the_threads():
    cube = plain_cube()
    one, two = (
        fastllm.fit_many(DAY, cube, period=PERIOD, workers=workers).pit(DAYS, cube, rng=0)
        for workers in (1, 2)
    )
    assert_array_equal(one, two)


@quiet
def test_mapping_a_model_that_is_too_dry_gives_the_observed_share_of_wet_days():
    options = {"period": PERIOD, "bandwidth": 10, "support": (0, None)}
    observed, simulated = rain(0, 0.45), rain(1, 0.2)
    levels = fastllm.fit_many(DAY, simulated, **options).pit(DAYS, simulated, rng=0)
    mapped = fastllm.fit_many(DAY, observed, **options).given(DAYS).ppf(levels)
    assert kstest(levels.ravel(), "uniform").statistic < 0.03
    assert np.mean(mapped > 0) == pytest.approx(0.45, abs=0.03)


@quiet
@pytest.mark.parametrize("is_lazy", [False, True])
def test_labelled_cubes_are_mapped_by_name(is_lazy):
    plain = plain_cube()
    cube = xr.DataArray(plain, dims=["time", "lat", "lon"]).transpose("lon", "time", "lat")
    cube = cube.chunk(lat=2) if is_lazy else cube
    day = xr.DataArray(DAY, dims="time")
    cells = fastllm.fit_many(day, cube, period=PERIOD, detrend="auto")
    law = cells.given(day)
    back = law.ppf(cells.pit(day, cube, rng=0))
    assert law.shape == (len(DAY), 4, 3)
    assert (back.chunks is not None) == is_lazy
    assert_allclose(back.transpose("time", "lat", "lon"), plain, atol=1e-5)
    assert law.rvs(random_state=0).dims == law.median().dims == back.dims


@pytest.mark.parametrize("detrend", [None, 1])
def test_only_the_pairs_with_a_far_level_are_counted(detrend):
    cells = fastllm.fit_many(DAY, plain_cube((2,)), bandwidth=30, h0=0.3, detrend=detrend)
    with pytest.warns(fastllm.DataWarning, match=r"1 of 2 targets .*\(1,\).*tails=True"):
        cells.given(9).isf([0.5, 1e-30])
    with pytest.raises(TypeError, match=r"cells\[0\].pit"):
        cells.pit()
