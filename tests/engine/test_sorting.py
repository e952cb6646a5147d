"""Threads that each sort a range of the values give what one would."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastllm
from fastllm._engine import sorting

ROWS = 5003
VALUES = {
    "even": lambda rng: rng.random(ROWS),
    "descending": lambda rng: -np.arange(ROWS, dtype=float),
    "of all sizes": lambda rng: rng.choice([-1, 1], ROWS) * 10.0 ** rng.uniform(-320, 300, ROWS),
    "few": lambda rng: rng.choice([-1.0, -0.0, 0.0, 5e-324], ROWS),
    "mostly the least": lambda rng: rng.random(ROWS) * (rng.random(ROWS) < 0.1),
    "mostly the greatest": lambda rng: np.minimum(rng.random(ROWS), 0.1),
    "constant": lambda rng: np.full(ROWS, 3.0),
}


@pytest.fixture(autouse=True)
def _small_ranges(monkeypatch):
    monkeypatch.setattr(sorting, "_FEWEST_IN_A_RANGE", 600)
    monkeypatch.setattr(sorting, "_SORTING_TIME", 1e4)


@pytest.mark.parametrize("threads", [2, 3, 64])
@pytest.mark.parametrize("kind", VALUES)
def test_the_order_is_that_of_a_stable_sort(kind, threads):
    values = VALUES[kind](np.random.default_rng(0))
    ascending, order = sorting.sort(values, threads)
    assert_array_equal(order, np.argsort(values, kind="stable"))
    assert_array_equal(ascending, values[order])


def test_a_fit_has_the_same_bits_on_any_number_of_threads():
    x, y = np.random.default_rng(1).normal(size=(2, ROWS)).round(2)
    one, many = (fastllm.fit(x, y, workers=k).quantile([-1, 0, 2], [0.1, 0.9]) for k in (1, 4))
    assert_array_equal(one, many)
