"""The estimators for one target at a time, from Python or from ``@njit`` code.

After `workspace`, no call allocates or takes the GIL. An exception cannot be relied on to leave
a ``prange`` loop, so nothing here raises one for a bad value: each call returns a status.

=================  ====================================================================
``OK``             0
``SINGULAR``       only one distinct x has weight; ``out`` holds the ``lc`` estimate
``EMPTY_WINDOW``   no data in the kernel's window; ``out`` is NaN
``NO_SOLUTION``    no ``anw`` weights exist; ``out`` is NaN
``BAD_DATA``       x and y were empty, unequal in length or not finite; ``out`` is NaN
``BAD_BANDWIDTH``  ``bandwidth`` was not positive or ``h0`` was negative; ``out`` is NaN
``BAD_OPTION``     an unknown method, kernel or correction; ``out`` is NaN
``BAD_TARGET``     ``at`` is not finite; ``out`` is NaN
``BAD_WORKSPACE``  the workspace is too small for this state; ``out`` is NaN
``NO_DENSITY``     `pdf` with ``h0 = 0``; ``out`` is NaN
``BAD_LEVEL``      a level outside [0, 1]; ``out`` is untouched
``BAD_OUT``        ``out`` has the wrong length or overlaps the input; it is untouched
=================  ====================================================================

Examples
--------
>>> import numpy as np, fastllm
>>> from fastllm import jit
>>> age, logwage = fastllm.datasets.wage()
>>> state = jit.prepare(age, logwage, 3.0, 0.1, jit.LLM, jit.GAUSSIAN)
>>> work, out = jit.workspace(state), np.empty(2)
>>> jit.cdf(state, 18.0, np.array([4.0, 4.5]), out, work) == jit.OK
True
>>> out.round(2)
array([0.31, 0.99])
"""

import numpy as _np

from ._kernels import codes as _codes
from ._kernels.codes import (
    ANW,
    BAD_BANDWIDTH,
    BAD_DATA,
    BAD_LEVEL,
    BAD_OPTION,
    BAD_OUT,
    BAD_TARGET,
    BAD_WORKSPACE,
    BIWEIGHT,
    CLIP_DENSITY,
    EMPTY_WINDOW,
    EPANECHNIKOV,
    GAUSSIAN,
    LC,
    LL,
    LLH,
    LLM,
    NO_DENSITY,
    NO_SOLUTION,
    OK,
    RUNNING_MAX,
    SINGULAR,
    TRIANGULAR,
    TRICUBE,
    UNIFORM,
)
from ._kernels.embedded import reading as _embedded
from ._kernels.pairs import scratch as _assemble
from ._kernels.runtime import compiler as _compiler
from ._kernels.runtime.handle import Handle as _Handle
from ._kernels.runtime.simd import Floats as _Floats

_State = _Handle[_embedded.JitState]
_Workspace = _Handle[_embedded.Workspace]

__all__ = [
    "ANW",
    "BAD_BANDWIDTH",
    "BAD_DATA",
    "BAD_LEVEL",
    "BAD_OPTION",
    "BAD_OUT",
    "BAD_TARGET",
    "BAD_WORKSPACE",
    "BIWEIGHT",
    "CLIP_DENSITY",
    "EMPTY_WINDOW",
    "EPANECHNIKOV",
    "GAUSSIAN",
    "LC",
    "LL",
    "LLH",
    "LLM",
    "NO_DENSITY",
    "NO_SOLUTION",
    "OK",
    "RUNNING_MAX",
    "SINGULAR",
    "TRIANGULAR",
    "TRICUBE",
    "UNIFORM",
    "cdf",
    "mean",
    "pdf",
    "prepare",
    "quantile",
    "workspace",
]


@_compiler.allocating
def prepare(
    x: _Floats,
    y: _Floats,
    bandwidth: float,
    h0: float,
    method: int = LLM,
    kernel: int = GAUSSIAN,
    correction: int = RUNNING_MAX,
    calls: int = 0,
) -> _State:
    """Copy and sort one-dimensional data into a state, which threads may share.

    ``calls`` is about how many calls the state will serve; the data are compressed if that pays.
    The default assumes a quarter as many as there are rows. ``state.status`` is ``OK`` unless an
    argument was unusable, and then every call returns it.
    """
    state = _embedded.make_state(
        _embedded.copy(x),
        _embedded.copy(y),
        float(bandwidth),
        float(h0),
        _embedded.code(method),
        _embedded.code(kernel),
        _embedded.code(correction),
        float(calls) if calls > 0 else len(x) / 4,
    )
    return _Handle(state)


@_compiler.allocating
def workspace(state: _State) -> _Workspace:
    """Allocate the scratch that calls on a state need. Each thread needs its own."""
    size = _assemble.BLOCK
    scratch = _assemble.make_work(state._content.room)
    return _Handle(_embedded.Workspace(scratch, _np.empty(size), _np.empty(size)))


@_compiler.entry
def cdf(state: _State, at: float, grid: _Floats, out: _Floats, work: _Workspace) -> int:
    """Write F(y | at) for each y in ``grid`` to ``out``, and return a status."""
    return _embedded.read_out(state._content, work._content, float(at), _codes.CDF, grid, out)


@_compiler.entry
def pdf(state: _State, at: float, grid: _Floats, out: _Floats, work: _Workspace) -> int:
    """Write the density at each y in ``grid`` to ``out``, and return a status."""
    return _embedded.read_out(state._content, work._content, float(at), _codes.PDF, grid, out)


@_compiler.entry
def quantile(state: _State, at: float, levels: _Floats, out: _Floats, work: _Workspace) -> int:
    """Write the quantile of each level to ``out``, and return a status."""
    return _embedded.read_out(
        state._content, work._content, float(at), _codes.QUANTILE, levels, out
    )


@_compiler.entry
def mean(state: _State, at: float, work: _Workspace) -> float:
    """Return the mean, or NaN where `cdf` would write NaN."""
    return _embedded.mean_at(state._content, work._content, float(at))
