"""``fastllm.jit``, from Python and from compiled code."""

import warnings

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import as_strided
from numpy.testing import assert_allclose, assert_array_equal

import fastllm
from fastllm import jit

from .support import KERNELS, METHODS, run_python, sine

GRID, LEVELS = np.linspace(-2, 2, 30), np.array([0, 0.1, 0.5, 0.9, 1])


def call(function, state, at, points):
    out = np.full(len(points), -7.0)
    return function(state, float(at), points, out, jit.workspace(state)), out


def prepare(x, y, b, h0, method=jit.LLM, kernel=jit.GAUSSIAN, calls=0):
    return jit.prepare(x, y, float(b), float(h0), method, kernel, jit.RUNNING_MAX, calls)


@pytest.mark.parametrize("h0", [0, 0.1])
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("method", METHODS)
def test_matches_the_facade(method, kernel, h0):
    x, y = sine(2000)
    model, codes = (
        fastllm.fit(x, y, method=method, kernel=kernel, bandwidth=0.1, h0=h0),
        (getattr(jit, method.upper()), getattr(jit, kernel.upper())),
    )
    limit = 2e-6 if method == "llm" else 2e-9
    for state in (
        model.state,
        prepare(x, y, 0.1, h0, *codes, 1),
        prepare(x, y, 0.1, h0, *codes, 10**6),
    ):
        for at in (0.01, 0.5):
            assert_allclose(call(jit.cdf, state, at, GRID)[1], model.cdf(at, GRID), atol=limit)
            assert_allclose(
                call(jit.quantile, state, at, LEVELS[1:-1])[1],
                model.quantile(at, LEVELS[1:-1]),
                atol=10 * limit,
            )
            assert jit.mean(state, at, jit.workspace(state)) == pytest.approx(
                model.mean(at), abs=limit
            )
            if h0:
                assert_allclose(
                    call(jit.pdf, state, at, GRID)[1], model.pdf(at, GRID), atol=limit / h0
                )


def test_a_models_trend():
    model = fastllm.fit(*sine(), bandwidth=0.3, h0=0.1, detrend=2)
    assert_allclose(call(jit.cdf, model.state, 1, GRID)[1], model.cdf(1, GRID), atol=1e-6)
    assert jit.mean(model.state, 0.3, jit.workspace(model.state)) == pytest.approx(
        model.mean(0.3), abs=1e-6
    )


def test_long_unsorted_grids_are_still_exactly_monotone(wage):
    grid = np.random.default_rng(0).uniform(1, 8, 3000)
    grid[[5, 99, 100]] = np.nan, np.inf, -np.inf
    status, out = call(jit.cdf, wage.state, 18, grid)
    assert status == jit.OK
    assert_allclose(out, wage.cdf(18, grid), atol=1e-6)
    assert np.all(np.diff(out[np.argsort(grid)][:-1]) >= 0)
    assert_array_equal(
        call(jit.cdf, wage.state, 18, np.sort(grid)[:-1])[1], out[np.argsort(grid)][:-1]
    )


def test_statuses():
    x, y = np.arange(9.0), np.arange(9.0)
    good = prepare(x, y, 1, 1)
    for expected, function, state, at in (
        (jit.EMPTY_WINDOW, jit.cdf, prepare(x, y, 1, 1, jit.LL, jit.UNIFORM), 20),
        (jit.NO_SOLUTION, jit.cdf, prepare(x, y, 1, 1, jit.ANW), 20),
        (jit.BAD_DATA, jit.cdf, prepare(x, y[1:], 1, 1), 1),
        (jit.BAD_DATA, jit.cdf, prepare(x[:0], y[:0], 1, 1), 1),
        (jit.BAD_DATA, jit.cdf, prepare(x, y * np.nan, 1, 1), 1),
        (jit.BAD_BANDWIDTH, jit.cdf, prepare(x, y, 0, 1), 1),
        (jit.BAD_BANDWIDTH, jit.cdf, prepare(x, y, 1, -1), 1),
        (jit.BAD_OPTION, jit.cdf, prepare(x, y, 1, 1, 9), 1),
        (jit.BAD_TARGET, jit.cdf, good, np.nan),
        (jit.NO_DENSITY, jit.pdf, prepare(x, y, 1, 0), 1),
    ):
        status, out = call(function, state, at, GRID)
        assert status == expected
        assert np.isnan(out).all()
    assert call(jit.cdf, prepare(x, y, 0.3, 1, jit.LL, jit.UNIFORM), 1.1, GRID)[0] == jit.SINGULAR
    out, work = np.zeros(30), jit.workspace(good)
    assert jit.quantile(good, 1.0, GRID, out, work) == jit.BAD_LEVEL
    assert (
        jit.cdf(good, 1.0, GRID[1:], out, work) == jit.cdf(good, 1.0, out, out, work) == jit.BAD_OUT
    )
    assert jit.cdf(good, 1.0, GRID[::-1], as_strided(out, (30,), (0,)), work) == jit.BAD_OUT
    assert not out.any()
    for other in (prepare(*sine(), 1, 1), prepare(x, y, 1, 1, jit.LC)):
        assert jit.cdf(other, 1.0, GRID, out, work) == jit.BAD_WORKSPACE


awkward = st.sampled_from(
    [0.0, 1.0, 1.0, -1.0, 0.5, 1e-300, 5e-324, 1e300, -1e300, 1e12, 1 + 2e-16]
) | st.floats(-3, 3)
anything = awkward | st.sampled_from([np.nan, np.inf, -np.inf, 1.7e308])


@given(st.data())
def test_awkward_values_give_a_distribution_or_a_status(data):
    values = data.draw(st.sampled_from([awkward, awkward, awkward, anything]))
    x, y = np.reshape(data.draw(st.lists(st.tuples(values, values), max_size=60)), (-1, 2)).T.copy()
    grid = np.sort(np.array(data.draw(st.lists(anything, max_size=20)), float))
    for _ in range(8):
        at, b, h0 = data.draw(values), abs(data.draw(values)), abs(data.draw(values))
        method, kernel, calls = data.draw(
            st.tuples(st.integers(0, 4), st.integers(0, 5), st.sampled_from([1, 10**9]))
        )
        state = prepare(x, y, b, h0, method, kernel, calls)
        (status, cdf), (_, quantiles) = (
            call(jit.cdf, state, at, grid),
            call(jit.quantile, state, at, LEVELS),
        )
        call(jit.pdf, state, at, grid)
        mean = jit.mean(state, at, jit.workspace(state))
        if status not in (jit.OK, jit.SINGULAR):
            assert np.isnan([*cdf, mean]).all()
            continue
        assert_array_equal(np.isnan(cdf), np.isnan(grid))
        assert np.all(quantiles[1:] >= quantiles[:-1])
        assert method == jit.LL or np.all(np.diff([0, *cdf[~np.isnan(grid)], 1]) >= 0)


def test_prange_shares_a_state_but_no_workspace(wage):
    @numba.njit(parallel=True)
    def study(state, at, grid, out):
        for i in numba.prange(len(at)):
            work = jit.workspace(state)
            jit.cdf(state, at[i], grid, out[:, i], work)
        return state.status

    at, grid, out = np.linspace(18, 80, 20_000), np.linspace(3, 6, 20)[::2], np.empty((10, 20_000))
    with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):  # an old TBB
        assert study(wage.state, at, grid, out) == jit.OK
    assert_allclose(out.T, wage.cdf(at, grid), atol=1e-6)


def test_a_cached_caller_allocates_nothing(tmp_path):
    (tmp_path / "caller.py").write_text(
        "import numba\n"
        "from fastllm import jit\n"
        "@numba.njit(cache=True)\n"
        "def loop(state, work, grid, out, calls):\n"
        "    for i in range(calls):\n"
        "        jit.cdf(state, 18.0 + i % 70, grid, out, work)\n"
        "        jit.quantile(state, 18.0 + i % 70, grid, out, work)\n"
        "    return jit.mean(state, 40.0, work)\n"
    )
    code = f"""
        import sys; sys.path.insert(0, {str(tmp_path)!r})
        import numpy as np, fastllm
        from numba.core.runtime import rtsys
        from caller import loop
        state = fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1).state
        arguments = state, fastllm.jit.workspace(state), np.array([0.7, 0.2]), np.empty(2)
        counts = []
        for calls in (0, 0, 0, 1000):
            mean = loop(*arguments, calls)
            counts.append(rtsys.get_allocation_stats().alloc)
        print(np.diff(counts, 2)[-1], round(mean, 1), len(loop.stats.cache_hits))
    """
    assert [run_python(code, NUMBA_NRT_STATS="1") for _ in range(2)] == ["0 4.7 0\n", "0 4.7 1\n"]
