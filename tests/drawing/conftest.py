from unittest import mock

import numpy as np
import pytest

import fastllm

from ..support import load


@pytest.fixture(scope="session")
def table():
    return fastllm.fit(*load("mcycle"), bandwidth=3, h0=5).tabulate(tolerance=0.01)


@pytest.fixture(scope="session")
def small_grid():
    """Likewise for a period, a label and a number."""
    x = {"hour": np.arange(8) % 3, "kind": ["é", "b"] * 4, "size": np.arange(8)}
    options = {"bandwidth": [9, 0.5, 9], "period": {"hour": 3}, "method": "lc", "h0": 0}
    model = fastllm.fit(x, [0, 1, 0, 2, 1, 1, 2, 1], discrete=True, **options)
    with mock.patch("fastllm._drawing.gridding._FIRST_GAPS", 1):
        return model.tabulate(tolerance=0.2)


@pytest.fixture(scope="session", params=["small_table", "small_grid"])
def either(request):
    """A short file of each format."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def small_table():
    """A table of counts whose file is short enough to cut at every byte."""
    model = fastllm.fit(range(8), [0, 1, 0, 2, 1, 3, 2, 3], bandwidth=3, h0=0, discrete=True)
    return model.tabulate(tolerance=0.05)
