"""Small calls read the state that a model keeps."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastllm
from fastllm._engine import driver, kept
from tests.support import forced, sine

GRID, LEVELS = np.linspace(-2, 2, 40), np.array([0, 0.1, 0.5, 1])
CALLS = {
    "one cdf": lambda model: model.cdf(0.3, GRID),
    "one quantile": lambda model: model.quantile(1, LEVELS),
    "one pit": lambda model: model.pit(0.3, 0.5),
    "one sample": lambda model: model.sample(0.0, 5, rng=0),
    "one mean": lambda model: model.mean(np.float32(0.5)),
    "a few": lambda model: model.cdf([0.1, 0.9], GRID[::-1]),
    "many": lambda model: model.std(np.linspace(0, 1, 500)),
    "another bandwidth": lambda model: model.cdf(0.3, GRID, bandwidth=0.2),
}
OPTIONS = [{"h0": 0.1}, {"h0": 0}, {"h0": 0.1, "detrend": 2}, {"h0": 0.1, "kernel": "biweight"}]


def fresh(**options):
    return fastllm.fit(*sine(3000), bandwidth=0.05, **options)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("name", CALLS)
def test_a_call_gives_the_same_bits_whatever_came_before(name, options):
    used = fresh(**options)
    for call in CALLS.values():
        call(used)
    assert_array_equal(CALLS[name](used), CALLS[name](fresh(**options)))
    with forced("direct"):
        direct = CALLS[name](used)
    assert_allclose(CALLS[name](used), direct, atol=1e-5)


def test_it_is_built_once_and_only_when_needed():
    with mock.patch.object(kept, "compress", wraps=kept.compress) as compress:
        model = fresh(h0=0.1)
        assert compress.call_count == 0
        with mock.patch.object(driver, "compress", None):
            for name in ("one cdf", "a few", "one sample", "one pit"):
                CALLS[name](model)
    assert compress.call_count == 1


@pytest.mark.parametrize("name", CALLS)
def test_few_rows_give_the_same_bits_whether_or_not_jit_has_its_table(name):
    used, new = (fastllm.fit(*sine(200), bandwidth=0.1, h0=0.1) for _ in range(2))
    assert used.state._record.state.table.rows.count
    assert_array_equal(CALLS[name](used), CALLS[name](new))


def test_small_calls_on_few_rows_build_no_table():
    model = fastllm.fit(*sine(200), bandwidth=0.1, h0=0.1)
    with mock.patch.object(kept, "compress", None), mock.patch.object(driver, "compress", None):
        CALLS["one cdf"](model)
        CALLS["a few"](model)
    assert model.state._record.state.table.rows.count


def test_jit_and_small_calls_share_a_table():
    model = fresh(h0=0.1)
    with mock.patch.object(kept, "compress", wraps=kept.compress) as compress:
        assert model.state is model.state
        CALLS["one cdf"](model)
    assert compress.call_count == 1


def test_threads_may_race_for_it():
    model, expected = fresh(h0=0.1), fresh(h0=0.1)
    targets = np.linspace(0, 1, 400).tolist()
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda at: model.cdf(at, GRID), targets))
    assert_array_equal(results, [expected.cdf(at, GRID) for at in targets])


def test_it_is_not_pickled():
    model = fresh(h0=0.1)
    before = pickle.dumps(model)
    CALLS["one cdf"](model)
    assert pickle.dumps(model) == before
