"""Settings for the tests and for the examples in docstrings."""

import os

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


@pytest.fixture(scope="session")
def wage():
    """Fit the Wage data at the bandwidths that the docs use."""
    return fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1)
