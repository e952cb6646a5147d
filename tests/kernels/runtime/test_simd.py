"""The rough functions of vectors are as accurate as they say."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastllm._kernels.runtime.simd import LANES, UNDERFLOW, load, rough_exp, rough_log, store


@numba.njit
def exp_and_log(x):
    exps, logs = np.empty(len(x)), np.empty(len(x))
    for i in range(0, len(x), LANES):
        store(exps, i, rough_exp(load(x, i)))
        store(logs, i, rough_log(load(x, i)))
    return exps, logs


def test_rough_exp():
    x = np.r_[np.linspace(1 - UNDERFLOW, 699, 8000), np.linspace(-1, 1, 8000)]
    assert_allclose(exp_and_log(x)[0], np.exp(x), rtol=2e-7)


@pytest.mark.parametrize(("x", "expected"), [(0, 1), (-UNDERFLOW, 0), (-1e250, 0), (-np.inf, 0)])
def test_rough_exp_is_exact_at_its_ends(x, expected):
    assert_array_equal(exp_and_log(np.full(LANES, float(x)))[0], expected)


def test_rough_log():
    x = np.r_[np.geomspace(1e-300, 1e300, 8000), np.linspace(0.5, 2, 8000)]
    assert_allclose(exp_and_log(x)[1], np.log(x), rtol=0, atol=1e-9)


def test_rough_log_keeps_its_digits_near_one():
    x = 1 + np.array([-1e-3, -1e-9, -1e-15, 0, 1e-15, 1e-12, 1e-9, 1e-3])
    assert_allclose(exp_and_log(x)[1], np.log(x), rtol=1e-12)
