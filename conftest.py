"""Settings for the tests and for the examples in docstrings."""

import os

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import fastllm

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Skip the stored pickles that NumPy 1 cannot open: those of NumPy 2 in protocol 5."""
    for item in items if np.__version__.startswith("1.") else ():
        if "release/test_pickles" in item.nodeid and "protocol 5" in item.name:
            item.add_marker(pytest.mark.skip(reason="needs NumPy 2"))


@pytest.fixture(scope="session")
def wage():
    """Fit the Wage data at the bandwidths that the docs use."""
    return fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1)
