"""The table that goes round a period, and curves that are made only near a few levels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastllm
from fastllm._kernels.many import reading
from fastllm._kernels.runtime.simd import LANES
from tests import reference
from tests.support import tolerance

from .cubes import DAY, PERIOD, plain_cube, quiet

pytestmark = quiet

Y = plain_cube((1,))
AT = np.r_[np.linspace(0, PERIOD, 200), -0.3, 1e4]
CHECKED = [0, 1, 77, 199, 200, 201]
GRID, H0 = np.linspace(-5, 7, 25), 0.15
WEIGHTS = np.random.default_rng(0).lognormal(size=len(DAY))


@pytest.fixture
def readers(monkeypatch):
    """List the threads' readers, which keep the state and the curve of their last pair."""
    seen, read_runs = [], reading.read_runs

    def spy(arena, members, runs, reader, end):
        read_runs(arena, members, runs, reader, end)
        seen.append((reader, arena))

    monkeypatch.setattr(reading, "read_runs", spy)
    return seen


def has_circle(readers):
    return readers[-1][0].embedded.state.plan.period > 0


def assert_exact(x, y, bandwidth, levels, method="llm", mass=None, checked=CHECKED):
    options = {"period": PERIOD, "method": method, "sample_weight": mass, "workers": 1}
    cells = fastllm.fit_many(x, y, bandwidth=bandwidth, h0=H0, **options)
    cdf, quantiles = cells.cdf(AT, GRID), cells.quantile(AT, levels)
    turns = np.arange(-12, 13) * PERIOD
    copies, ys = (x % PERIOD + turns[:, None]).ravel(), np.tile(y[:, 0], len(turns))
    mass = 1.0 if mass is None else np.tile(mass, len(turns))
    for k in checked:
        exact = reference.estimate(copies, ys, AT[k] % PERIOD, bandwidth, H0, method, mass=mass)
        assert_allclose(cdf[k], exact.cdf(GRID), 0, tolerance(method, exact))
        assert_allclose(exact.cdf(quantiles[k]), levels, 0, tolerance(method, exact))


@pytest.mark.parametrize("mass", [None, WEIGHTS], ids=["equal", "weighted"])
@pytest.mark.parametrize("method", ["llm", "lc", "llh"])
@pytest.mark.parametrize("bandwidth", [3.0, 11.0, 70.0])
def test_a_circle_gives_the_definition(readers, bandwidth, method, mass):
    assert_exact(DAY, Y, bandwidth, [0.1, 0.9], method, mass)
    assert has_circle(readers) or method == "llh"  # whose clipped weights may need the rows


def test_a_pair_in_a_gap_leaves_the_circle(readers):
    is_kept = DAY % PERIOD < 25
    assert_exact(DAY[is_kept], Y[is_kept], 3.0, [0.5], "lc", checked=[0, 40, 100, 140, 199])
    assert not has_circle(readers)


def is_sparse(readers):
    curve = readers[-1][0].work.curve
    heights = curve.cells[curve.begin * LANES : curve.end * LANES : LANES]
    return np.any((np.diff(heights) == 0) & (heights[1:] > 0.01) & (heights[1:] < 0.99))


@pytest.mark.parametrize(
    ("levels", "suits"),
    [
        ([0.5], True),
        ([0.02, 0.9], True),
        ([0.3, 0.3, 0.3001], True),
        ([1e-3, 0.5, 1 - 1e-3], True),
        (np.linspace(0.01, 0.99, 40), False),
    ],
    ids=str,
)
@pytest.mark.parametrize("method", ["llm", "lc"])
def test_a_few_levels_need_only_the_cells_near_them(readers, method, levels, suits):
    assert_exact(DAY, Y, 5.0, levels, method)
    assert is_sparse(readers) == suits


def test_a_level_on_a_plateau_between_two_clusters():
    y = Y + 12 * (DAY // PERIOD % 2)[:, None]  # two years in five
    assert_exact(DAY, y, 5.0, [0.6 - 1e-4, 0.6, 0.6 + 1e-4])


@pytest.mark.parametrize("method", ["llm", "lc"])
def test_levels_near_the_ends_of_a_curve(method):
    assert_exact(DAY, Y, 5.0, [1e-9, 1e-5, 1 - 1e-5, 1 - 1e-9], method)
