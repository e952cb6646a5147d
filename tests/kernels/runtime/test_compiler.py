"""Results owe nothing to a caller's compiler flags, to Numba's private parts, or to compiling."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastllm import jit
from tests.support import run_python

CALLER = """
    import numba, numpy as np, fastllm
    from fastllm import jit

    @numba.njit(**{flags})
    def caller(x, y, at, grid):
        state = jit.prepare(x, y, 3.0, 0.1, jit.LLM, jit.GAUSSIAN, jit.RUNNING_MAX, 1)
        out = np.zeros(len(grid))
        return jit.cdf(state, at, grid, out, jit.workspace(state)), out

    x, y = fastllm.datasets.wage()
    grid = np.array([4.0, np.nan, 4.5, np.inf])
    for at, responses in ((18.0, y), (np.nan, y), (18.0, np.where(x == 50, np.nan, y))):
        status, out = caller(x, responses, at, grid)
        print(status, *out)
"""

BATCHES = """
    import numpy as np, fastllm
    from fastllm import jit
    from tests.support import forced, sine
    x, y = sine(60)
    with forced("ladder", leaf=24):
        model = fastllm.fit(x, y, bandwidth=0.3, h0=0.4, detrend=1)
        values = [*model.cdf([0, 0.5], 0.1), *model.quantile(1, [0.2, 0.8]), model.std(0)]
    with forced("direct"):
        values.append(fastllm.fit(x, y, bandwidth=0.3, h0=0, kernel="tricube").cdf(0, 0.1))
        values.append(fastllm.fit(np.c_[x, x * x], y, bandwidth=0.3, h0=0.4).mean([0.5, 0.3]))
    print(*values)
"""
FITS_REPLICATES_AND_STATES = """
    with forced("ladder", leaf=24):
        print(fastllm.fit(x, y, bandwidth=0.3, h0=0.4, tails=True).mean(0))
    chosen = jit.fit(x[::3], np.maximum(y[::3], -0.5), jit.options(detrend="auto"))
    print(chosen.bandwidth, chosen.h0)
    print(fastllm.bootstrap(model, "quantile", 0, 0.5, n_resamples=2, rng=0).standard_error)
    state, out = jit.prepare(x, y, 0.3, 0.4, jit.ANW, jit.GAUSSIAN, 0, 0), np.empty(2)
    jit.cdf(state, 0.4, np.array([0.3, 0.0]), out, jit.workspace(state))
    print(*out)
"""
SAMPLER = BATCHES + FITS_REPLICATES_AND_STATES

#: Takes away a private part of Numba's, for as long as the package is being imported.
WITHOUT_A_HOOK = """
    from numba.core import codegen
    hook = codegen.JITCodeLibrary
    del codegen.JITCodeLibrary
    import fastllm
    codegen.JITCodeLibrary = hook
    assert fastllm._kernels.runtime.compiler.insides is None
"""


def numbers(output):
    return np.array(output.split(), float)


def test_a_callers_flags_do_not_reach_the_kernels_or_the_cache(tmp_path):
    cold = {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    reckless = {"fastmath": True, "error_model": "python", "boundscheck": True, "forceinline": True}
    first, later = (run_python(CALLER.format(flags=flags), **cold) for flags in (reckless, {}))
    assert first == later
    expected = [
        [jit.OK, 0.31, np.nan, 0.99, 1],
        [jit.BAD_TARGET, *[np.nan] * 4],
        [jit.BAD_DATA, *[np.nan] * 4],
    ]
    assert_allclose(numbers(first), np.ravel(expected), atol=0.01)


@pytest.fixture(scope="module")
def compiled():
    return numbers(run_python(SAMPLER))


def test_without_the_compiler(compiled):
    assert_allclose(numbers(run_python(SAMPLER, NUMBA_DISABLE_JIT="1")), compiled, atol=1e-9)


@pytest.mark.parametrize(
    "code",
    [pytest.param(BATCHES, id="batches"), pytest.param(SAMPLER, id="all", marks=pytest.mark.slow)],
)
def test_without_numbas_private_parts(compiled, code):
    """Each entry then holds all that it calls, which LLVM would take minutes to optimise."""
    found = numbers(run_python(WITHOUT_A_HOOK + code, NUMBA_OPT="0"))
    assert len(found) >= 7
    assert_allclose(found, compiled[: len(found)], atol=1e-12)
