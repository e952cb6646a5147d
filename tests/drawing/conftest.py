import pytest

import fastllm

from ..support import load


@pytest.fixture(scope="session")
def table():
    return fastllm.fit(*load("mcycle"), bandwidth=3, h0=5).tabulate(tolerance=0.01)


@pytest.fixture(scope="session")
def small_table():
    """A table of counts whose file is short enough to cut at every byte."""
    model = fastllm.fit(range(8), [0, 1, 0, 2, 1, 3, 2, 3], bandwidth=3, h0=0, discrete=True)
    return model.tabulate(tolerance=0.05)
