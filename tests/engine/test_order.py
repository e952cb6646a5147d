"""A grid's pairs are done a bandwidth at a time, and each still lands in its own place."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastllm
from tests import reference
from tests.support import sine


@pytest.mark.parametrize("targets", [31, 32, 75])
@pytest.mark.parametrize("bandwidths", [[0.05, 0.1, 0.2], [0.05, 0.1, 0.05, 0.2, 0.3]])
def test_each_pair_is_done_and_in_its_place(targets, bandwidths):
    x, y = sine(100)
    at, grid = np.linspace(0, 1, targets), np.array([-0.5, 0.5])
    out = np.full((targets, len(bandwidths), len(grid)), np.nan)
    model = fastllm.fit(x, y, method="ll", bandwidth=1, h0=0.2)
    model.cdf(at[:, None], grid, bandwidth=bandwidths, out=out)
    expected = [
        [reference.estimate(x, y, a, b, 0.2, method="ll").cdf(grid) for b in bandwidths] for a in at
    ]
    assert_allclose(out, expected, atol=1e-9, rtol=0)
