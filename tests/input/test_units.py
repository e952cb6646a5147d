"""Quantities are converted to the data's units."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastllm

astropy = pytest.importorskip("astropy.units")
registry = pytest.importorskip("pint").UnitRegistry()

X = np.arange(40.0)
Z, NOISE = np.random.default_rng(0).normal(size=(2, 40))
Y = X / 10 + NOISE


@pytest.fixture(params=[astropy, registry], ids=["astropy", "pint"])
def u(request):
    return request.param


@pytest.fixture(scope="module")
def plain():
    return fastllm.fit(X, Y, bandwidth=5, h0=0.3)


@pytest.fixture
def model(u):
    fitted = fastllm.fit(X * u.km, Y * u.kg, bandwidth=5000 * u.m, h0=300 * u.g)
    return pickle.loads(pickle.dumps(fitted))


def test_every_argument_is_converted(u, model, plain):
    assert (model.bandwidth, model.h0) == pytest.approx((5, 0.3))
    at, grid = X * 1000 * u.m, Y * 1000 * u.g
    for name in ("cdf", "pdf", "pit", "standard_error"):
        found = getattr(model, name)(at, grid, bandwidth=4000 * u.m, h0=500 * u.g)
        assert_allclose(found, getattr(plain, name)(X, Y, bandwidth=4, h0=0.5), atol=1e-7)
    assert_allclose(model.quantile(9, 25 * u.percent), plain.quantile(9, 0.25))
    assert_allclose(fastllm.monotonize([20, 10] * u.percent, "rearrange"), [0.1, 0.2])


def test_choosing_bandwidths(u):
    assert_allclose(fastllm.knn_bandwidth(X * u.km, 9500 * u.m, 3), 1.5)
    options = {"at": 9000 * u.m, "candidates": [3000] * u.m, "h0": 300 * u.g}
    found = fastllm.select_bandwidth(X * u.km, Y * u.kg, **options)
    assert_allclose(found.score, fastllm.select_bandwidth(X, Y, at=9, candidates=[3], h0=0.3).score)


def test_either_library_is_understood(model, plain):
    for other in (astropy, registry):
        assert_allclose(model.mean(9000 * other.m), plain.mean(9))


def test_lists_of_quantities(u, model, plain):
    assert_allclose(model.mean([9 * u.km, 500 * u.m, None]), plain.mean([9, 0.5, np.nan]))
    assert_allclose(model.mean([[9] * u.km, [500] * u.m]), plain.mean([[9], [0.5]]))
    mixed = [x * u.km if x % 2 == 0 else 1000 * x * u.m for x in X]
    assert_allclose(fastllm.fit(mixed, Y, bandwidth=5, h0=0.3).mean(9), plain.mean(9))


def test_each_regressor_has_its_unit(u):
    expected = fastllm.fit(np.c_[X, Z], Y, bandwidth=[5, 1], h0=0.3).mean([9, 0.5])
    model = fastllm.fit({"x": X * u.km, "z": Z * u.s}, Y, bandwidth=[5000 * u.m, 1 * u.s], h0=0.3)
    assert_allclose(model.mean({"z": 500 * u.ms, "x": 9000 * u.m}), expected)
    model = fastllm.fit(np.c_[X, Z] * u.km, Y, bandwidth=[5, 1] * u.km, h0=0.3)
    assert_allclose(model.mean([9000, 500] * u.m), expected)


def test_masks_and_wrappers(model, plain):
    from astropy.table import MaskedColumn
    from astropy.utils.masked import Masked

    metres, mask = np.array([9000.0, 1.0]), [False, True]
    holed = np.array([9000.0, np.nan]) * registry.m
    for at in (
        Masked(metres * astropy.m, mask),
        Masked(metres / 1000, mask),
        np.ma.masked_array(metres * astropy.m, mask),
        MaskedColumn(metres, mask=mask, unit="m"),
        registry.Quantity(np.ma.masked_array(metres, mask), "m"),
        pytest.importorskip("xarray").DataArray(holed),
        pytest.importorskip("pandas").Series([9 * registry.km, None], dtype=object),
    ):
        assert_allclose(model.mean(at), plain.mean([9, np.nan]))


def test_a_bandwidth_is_a_difference(plain):
    degrees = registry.Quantity
    for width in (degrees(5, "kelvin"), degrees(9, "delta_degF"), degrees(9, "degF")):
        model = fastllm.fit(degrees(X, "degC"), Y, bandwidth=width, h0=0.3)
        assert_allclose(model.mean(degrees(50, "degF")), plain.mean(10))
    model = fastllm.fit(X * astropy.ABmag, Y, bandwidth=5 * astropy.mag, h0=0.3)
    assert model.bandwidth == 5


def test_units_that_do_not_convert(u, model):
    for name, call in {
        "at": lambda: model.mean(3 * u.s),
        "grid": lambda: model.cdf(3, 3 * u.s),
        "levels": lambda: model.quantile(3, 0.5 * u.s),
        "bandwidth": lambda: model.mean(3, bandwidth=3 * u.s),
        "h0": lambda: model.mean(3, h0=3 * u.s),
        "x": lambda: fastllm.fit([1 * u.m, 2 * u.s], [1, 2]),
    }.items():
        with pytest.raises(ValueError, match=f"{name} is in s.*does not convert"):
            call()


@pytest.mark.parametrize(
    ("name", "value"), [("x_units", ()), ("x_units", (1,)), ("y_unit", 1), ("x_dimension", 1)]
)
def test_stored_units_are_checked(plain, name, value):
    stored = plain.__getstate__() | {"format_version": 1, name: value}
    del stored["checksum"]
    with pytest.raises(ValueError, match=f"damaged: {name} must be"):
        object.__new__(type(plain)).__setstate__(stored)


def test_data_with_no_unit(u, plain):
    with pytest.warns(UserWarning, match="at is in k.*but the data had no unit"):
        assert plain.mean(9 * u.km) == plain.mean(9)
