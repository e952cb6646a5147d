"""Scores on cells stand for the exact ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastllm import select_bandwidth
from tests.support import KERNELS

from .cases import CASES

pytestmark = pytest.mark.filterwarnings("ignore::fastllm.DataWarning", "ignore:the best bandwidth")
NAMES = ["plain", "tied", "a gap", "weighted", "grouped", "periodic", "positive", "zeros", "counts"]


def scores(name, **options):
    """Score the default candidates on cells, and then exactly."""
    x, y, own = CASES[name]
    choice = select_bandwidth(x, y, **own | options)
    exact = select_bandwidth(x, y, candidates=choice.candidates, **own | options)
    assert choice.bandwidth == choice.candidates[choice.score.argmin()]
    return choice.score, exact.score


def assert_near(on_cells, exact, apart, lost):
    """Only good candidates need be scored well. Cells may rule out one that barely reaches."""
    assert np.isinf(on_cells[np.isinf(exact)]).all()
    is_good = (exact < 1.2 * exact.min()) & np.isfinite(on_cells)
    assert_allclose(on_cells[is_good], exact[is_good], rtol=apart)
    assert exact[on_cells.argmin()] <= (1 + lost) * exact.min()


@pytest.mark.parametrize(("loss", "apart"), [("mse", 0.04), ("crps", 0.06)])
@pytest.mark.parametrize("method", ["lc", "ll", "llh", "llm"])
@pytest.mark.parametrize("name", NAMES)
def test_scores_are_near_and_the_choice_loses_little(name, method, loss, apart):
    assert_near(*scores(name, method=method, loss=loss), apart, lost=0.01)


@pytest.mark.parametrize("loss", ["mse", "crps"])
@pytest.mark.parametrize("kernel", KERNELS[1:])
def test_compact_kernels(kernel, loss):
    assert_near(*scores("plain", kernel=kernel, loss=loss), apart=0.08, lost=0.03)


@pytest.mark.parametrize("loss", ["mse", "crps"])
@pytest.mark.parametrize("name", ["plain", "periodic"])
def test_anw_is_ranked_well_by_the_scores_of_llm(name, loss):
    assert_near(*scores(name, method="anw", loss=loss), apart=0.06, lost=0.01)


@pytest.mark.parametrize("method", ["lc", "ll"])
def test_cells_that_each_hold_one_x_give_the_exact_squared_errors(method):
    """But for a Gaussian's weight beyond a few bandwidths."""
    assert_allclose(*scores("tied", method=method), rtol=1e-3)
