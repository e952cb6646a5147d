"""Settings for the tests and for the examples in docstrings."""

import os

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import fastllm

os.environ["MPLBACKEND"] = "Agg"
# The workers of `pytest -n` inherit these. With a pool of threads each, they would fight for cores.
for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(variable, "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Add the filter that, in pyproject.toml, would import the package before coverage starts."""
    config.addinivalue_line("filterwarnings", "error::fastllm.EstimationWarning")


def pytest_collection_modifyitems(items):
    """Order the tests, and skip those that cannot run here."""
    start_with_the_slowest(items)
    skip_pickles_of_numpy_2(items)


def start_with_the_slowest(items):
    """Let one worker compile from nothing, for minutes, and another run the manual's examples."""
    items.sort(key=lambda item: item.path.name not in ("test_compiler.py", "test_precompile.py"))


def skip_pickles_of_numpy_2(items):
    """Skip the stored pickles that NumPy 1 cannot open: those of NumPy 2 in protocol 5."""
    for item in items if np.__version__.startswith("1.") else ():
        if "release/test_pickles" in item.nodeid and "protocol 5" in item.name:
            item.add_marker(pytest.mark.skip(reason="needs NumPy 2"))


@pytest.fixture(scope="session")
def wage():
    """Fit the Wage data at the bandwidths that the docs use."""
    return fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1)


@pytest.fixture(autouse=True)
def _examples_write_elsewhere(request):
    """Run each docstring's example in a folder of its own, since some save files."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
