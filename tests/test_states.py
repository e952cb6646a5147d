"""States and workspaces as globals, in other processes, and with arrays of any kind."""

import copy
import pickle

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastllm
from fastllm import jit

from .support import run_python, sine

GRID = np.linspace(-2, 2, 9)


@pytest.fixture(scope="module")
def model():
    """With this many rows, the model's small calls read the very state that ``jit`` does."""
    return fastllm.fit(*sine(1000), bandwidth=0.1, h0=0.2, detrend=1)


@pytest.mark.parametrize(
    "compile_",
    [
        numba.njit,
        lambda function: numba.cfunc("f8(f8)")(function).ctypes,
        numba.vectorize(["f8(f8)"]),
    ],
    ids=["njit", "cfunc", "vectorize"],
)
def test_a_state_may_be_a_global(model, compile_):
    state = copy.deepcopy(model.state)
    mean = compile_(lambda at: jit.mean(state, at, jit.workspace(state)))
    mean(0.0)
    state = None  # the compiled function keeps its own alive
    assert mean(0.3) == pytest.approx(model.mean(0.3), abs=1e-12)


def test_a_workspace_may_be_a_global_too(model):
    state = model.state
    work = jit.workspace(state)
    assert numba.njit(lambda at: jit.mean(state, at, work))(0.3) == model.mean(0.3)


def test_a_pickle_holds_no_view_of_read_only_memory(model):
    buffers = []
    stored = pickle.dumps(
        (model.state, jit.workspace(model.state)), 5, buffer_callback=buffers.append
    )
    state, work = pickle.loads(stored, buffers=[bytes(buffer) for buffer in buffers])
    assert jit.mean(state, 0.3, work) == model.mean(0.3)


def test_joblib_hands_large_states_to_its_workers():
    pytest.importorskip("joblib")
    code = """
        import joblib, fastllm
        from fastllm import jit
        from tests.support import sine
        state = fastllm.fit(*sine(200_000), bandwidth=0.1, h0=0.2).state
        work, targets = jit.workspace(state), (0.5, 1.5, 0.3)
        task = joblib.delayed(lambda *arguments: jit.mean(*arguments))
        there = joblib.Parallel(2)(task(state, at, work) for at in targets)
        print(there == [jit.mean(state, at, work) for at in targets])
    """
    assert run_python(code) == "True\n"


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
def test_points_may_be_read_only_and_of_any_real_type(model, dtype):
    grid, out = np.arange(-2, 3).astype(dtype), np.empty(5)
    grid.flags.writeable = False
    assert jit.cdf(model.state, 0.3, grid, out, jit.workspace(model.state)) == jit.OK
    assert_allclose(out, model.cdf(0.3, grid), atol=1e-12)


@pytest.mark.parametrize("kind", ["read-only", "float32"])
def test_an_out_that_cannot_take_the_result_is_untouched(model, kind):
    out = np.zeros(9, np.float32 if kind == "float32" else np.float64)
    out.flags.writeable = kind != "read-only"
    assert jit.cdf(model.state, 0.3, GRID, out, jit.workspace(model.state)) == jit.BAD_OUT
    assert_array_equal(out, 0)


@pytest.mark.parametrize("period", [None, 1])
@pytest.mark.parametrize("detrend", [None, 1, 2, "auto"])
def test_a_state_with_rows_on_a_bound_is_stored_whole(detrend, period):
    x, y = sine()
    options = {"support": (0, None), "detrend": detrend, "period": period}
    state = fastllm.fit(x, np.maximum(y, 0), bandwidth=0.1, h0=0.2, **options).state
    twin = pickle.loads(pickle.dumps(state))
    assert jit.mean(twin, 0.3, jit.workspace(twin)) == jit.mean(state, 0.3, jit.workspace(state))
