"""A lazy result owns what it was given."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

da = pytest.importorskip("dask.array")


@pytest.mark.parametrize("name", ["cdf", "pdf", "quantile", "pit", "standard_error"])
def test_later_changes_do_not_reach_it(wage, name):
    ages = np.array([30.0, 50.0])
    points = np.array([0.2, 0.7] if name == "quantile" else [4.2, 4.7])
    options = {"bandwidth": np.array([2.0, 4.0]), "h0": np.array(0.2)}
    expected = getattr(wage, name)(ages, points, **options)
    lazy = getattr(wage, name)(da.from_array(ages, 1), points, **options)
    for array in (points, *options.values()):
        array *= 1.3
    assert_allclose(lazy.compute(), expected, atol=1e-6)
