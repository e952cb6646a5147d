"""The estimators for one target at a time, from Python or from ``@njit`` code.

`draw` reads a table, and the rest read a state. `cdf` shows how they are called.

After `workspace`, no call allocates or takes the GIL. An exception cannot be relied on to leave
a ``prange`` loop, so nothing here raises one for a bad value: each call returns a status,
or else a number that is NaN.

=================  ====================================================================
``OK``             0
``SINGULAR``       only one distinct x has weight; ``out`` holds the ``lc`` estimate
``EMPTY_WINDOW``   no data in the kernel's window; ``out`` is NaN
``NO_SOLUTION``    no ``anw`` weights exist; ``out`` is NaN
``BAD_DATA``       x and y were empty, unequal in length or not usable; ``out`` is NaN
``BAD_BANDWIDTH``  no usable ``bandwidth`` or ``h0`` was given or found; ``out`` is NaN
``BAD_OPTION``     an unknown method, kernel or correction; ``out`` is NaN
``BAD_TARGET``     ``at`` is not finite or has the wrong length; ``out`` is NaN
``BAD_WORKSPACE``  the workspace is too small for this state; ``out`` is NaN
``NO_DENSITY``     `pdf` with ``h0 = 0``; ``out`` is NaN
``BAD_LEVEL``      a level outside [0, 1]; ``out`` is untouched
``BAD_OUT``        ``out`` has the wrong length or overlaps the input; it is untouched
=================  ====================================================================
"""

import functools as _functools
from math import nan as _NAN

from ._drawing.table import DrawTable as _Table
from ._fitting.options import read_options as _read_options
from ._kernels.codes import (
    ANW,
    BAD_BANDWIDTH,
    BAD_DATA,
    BAD_LEVEL,
    BAD_OPTION,
    BAD_OUT,
    BAD_TARGET,
    BAD_WORKSPACE,
    CLIP_DENSITY,
    EMPTY_WINDOW,
    LC,
    LL,
    LLH,
    LLM,
    NO_DENSITY,
    NO_SOLUTION,
    OK,
    RUNNING_MAX,
    SINGULAR,
)
from ._kernels.drawing import targets as _targets
from ._kernels.embedded import making as _making
from ._kernels.embedded import reading as _reading
from ._kernels.embedded.making import StateHandle as _State
from ._kernels.embedded.making import WorkspaceHandle as _Workspace
from ._kernels.fitting import embedding as _embedding
from ._kernels.fitting.embedding import OptionsHandle as _Options
from ._kernels.law.readouts import CDF as _CDF
from ._kernels.law.readouts import LOG_PDF as _LOG_PDF
from ._kernels.law.readouts import MEAN as _MEAN
from ._kernels.law.readouts import PDF as _PDF
from ._kernels.law.readouts import PIT as _PIT
from ._kernels.law.readouts import PPF as _PPF
from ._kernels.law.readouts import QUANTILE as _QUANTILE
from ._kernels.runtime.compiler import public as _public
from ._kernels.runtime.spans import Floats as _Floats
from ._kernels.weights.shapes import BIWEIGHT, EPANECHNIKOV, GAUSSIAN, TRIANGULAR, TRICUBE, UNIFORM
from ._types import Bounds as _Bounds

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
    "draw",
    "fit",
    "logpdf",
    "mean",
    "options",
    "pdf",
    "pit",
    "ppf",
    "prepare",
    "quantile",
    "workspace",
]


@_public(allocates=True)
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

    ``state.status`` is ``OK`` unless an argument was unusable, and then every call returns it.

    Parameters
    ----------
    x, y, bandwidth, h0, method, kernel, correction
        As for `fastllm.fit`, but arrays, numbers, and this module's constants such as ``LLM``.
    calls : int
        About how many calls the state will serve; the data are compressed if that pays. The
        default assumes a quarter as many as there are rows.

    Examples
    --------
    >>> from fastllm import datasets, jit
    >>> jit.prepare(*datasets.wage(), 3.0, 0.1, jit.LLM, jit.GAUSSIAN).status == jit.OK
    True
    """
    codes = float(method), float(kernel), float(correction)
    expected = float(calls) if calls > 0 else len(x) / 4
    return _making.new_state(_making.copy(x), _making.copy(y), bandwidth, h0, codes, expected)


def options(
    *,
    method: str | None = None,
    kernel: str = "gaussian",
    bandwidth: float | str = "cv",
    h0: float | str = "auto",
    correction: str = "running_max",
    detrend: str | None = None,
    smoothness: float = 1.0,
    tails: bool | None = None,
    support: _Bounds | None = None,
    discrete: bool = False,
    period: float | None = None,
) -> _Options:
    """Check the options of `fastllm.fit` once, for `fit`. Call this from Python.

    Parameters
    ----------
    method, kernel, bandwidth, h0, correction, smoothness, tails, support, discrete, period
        As for `fastllm.fit`, with one regressor.
    detrend : {None, "auto"}
        Likewise.

    Raises
    ------
    ValueError, TypeError
        As `fastllm.fit` does.

    Examples
    --------
    >>> from fastllm import jit
    >>> positive = jit.options(detrend="auto", support=(0, None))
    """
    keywords = dict(locals())
    made = _Options._around(_read_options(**keywords))
    made._remake = _functools.partial(options, **keywords)
    return made


@_public(allocates=True)
def fit(x: _Floats, y: _Floats, options: _Options) -> _State:
    """Make the automatic choices of `fastllm.fit`, and give the state of that model.

    ``state.bandwidth`` and ``state.h0`` are the choices. ``state.status`` is ``BAD_DATA`` for data
    that `fastllm.fit` would refuse, or ``BAD_BANDWIDTH`` if no candidate was usable. Nothing warns.

    Parameters
    ----------
    x, y : ndarray
        One-dimensional, and of one length.
    options
        From `options`.

    Examples
    --------
    >>> from fastllm import datasets, jit
    >>> state = jit.fit(*datasets.wage(), jit.options(detrend="auto"))
    >>> state.status == jit.OK and state.bandwidth > 0
    True
    """
    return _embedding.fit_state(_making.copy(x), _making.copy(y), options)


@_public(allocates=True)
def workspace(state: _State) -> _Workspace:
    """Allocate the scratch that calls on a state need. Each thread needs its own.

    Parameters
    ----------
    state
        From `prepare` or `fit`, or a model's ``state``.

    Examples
    --------
    >>> from fastllm import datasets, jit
    >>> work = jit.workspace(jit.prepare(*datasets.wage(), 3.0, 0.1))
    """
    return _making.new_workspace(state._record.room)


@_public(allocates=False)
def cdf(state: _State, at: float | _Floats, grid: _Floats, out: _Floats, work: _Workspace) -> int:
    """Write F(y | at) for each y in ``grid`` to ``out``, and return a status.

    Parameters
    ----------
    state, work
        From `prepare`, `fit` or a model's ``state``, and from `workspace`.
    at : float or ndarray
        The target: an array if there are several regressors.
    grid, out : ndarray
        One-dimensional, and of one length.

    Examples
    --------
    >>> import numpy as np
    >>> from fastllm import datasets, jit
    >>> state, out = jit.prepare(*datasets.wage(), 3.0, 0.1), np.empty(2)
    >>> jit.cdf(state, 18.0, np.array([4.0, 4.5]), out, jit.workspace(state)), out.round(2)
    (0, array([0.31, 0.99]))
    """
    target = _reading.as_target(work._record, at)
    return _reading.read_any(state._record, work._record, target, _CDF, grid, out)


@_public(allocates=False)
def pdf(state: _State, at: float | _Floats, grid: _Floats, out: _Floats, work: _Workspace) -> int:
    """Write the density at each y in ``grid`` to ``out``, and return a status.

    Parameters
    ----------
    state, at, grid, out, work
        As for `cdf`.

    Examples
    --------
    >>> import numpy as np
    >>> from fastllm import datasets, jit
    >>> state, out = jit.prepare(*datasets.wage(), 3.0, 0.1), np.empty(2)
    >>> jit.pdf(state, 18.0, np.array([4.0, 4.5]), out, jit.workspace(state)), out.round(2)
    (0, array([0.95, 0.23]))
    """
    target = _reading.as_target(work._record, at)
    return _reading.read_any(state._record, work._record, target, _PDF, grid, out)


@_public(allocates=False)
def quantile(
    state: _State, at: float | _Floats, levels: _Floats, out: _Floats, work: _Workspace
) -> int:
    """Write the quantile of each level to ``out``, and return a status.

    Parameters
    ----------
    state, at, levels, out, work
        As for `cdf`, with levels from 0 to 1 in place of its grid.

    Examples
    --------
    >>> import numpy as np
    >>> from fastllm import datasets, jit
    >>> state, out = jit.prepare(*datasets.wage(), 3.0, 0.1), np.empty(2)
    >>> jit.quantile(state, 18.0, np.array([0.1, 0.9]), out, jit.workspace(state)), out.round(2)
    (0, array([3.65, 4.38]))
    """
    target = _reading.as_target(work._record, at)
    return _reading.read_any(state._record, work._record, target, _QUANTILE, levels, out)


@_public(allocates=False)
def mean(state: _State, at: float | _Floats, work: _Workspace) -> float:
    """Return the mean, or NaN where `cdf` would write NaN.

    Parameters
    ----------
    state, at, work
        As for `cdf`.

    Examples
    --------
    >>> from fastllm import datasets, jit
    >>> state = jit.prepare(*datasets.wage(), 3.0, 0.1)
    >>> print(f"{jit.mean(state, 18.0, jit.workspace(state)):.2f}")
    4.08
    """
    result = work._record.results[:1]
    target = _reading.as_target(work._record, at)
    _reading.read_in_place(state._record, work._record, target, _MEAN, result[:0], result)
    return result[0]


@_public(allocates=False)
def pit(state: _State, at: float | _Floats, y: float, work: _Workspace) -> float:
    """Return F(y | at), or NaN where `cdf` would write NaN.

    Parameters
    ----------
    state, at, work
        As for `cdf`.
    y : float

    Examples
    --------
    >>> from fastllm import datasets, jit
    >>> state = jit.prepare(*datasets.wage(), 3.0, 0.1)
    >>> print(f"{jit.pit(state, 18.0, 4.0, jit.workspace(state)):.2f}")
    0.31
    """
    target = _reading.as_target(work._record, at)
    return _reading.read_at(state._record, work._record, target, _PIT, y)


@_public(allocates=False)
def ppf(state: _State, at: float | _Floats, u: float, work: _Workspace) -> float:
    """Return the quantile of one level, or NaN where `quantile` would fail.

    Parameters
    ----------
    state, at, work
        As for `cdf`.
    u : float
        From 0 to 1.

    Examples
    --------
    >>> from fastllm import datasets, jit
    >>> state = jit.prepare(*datasets.wage(), 3.0, 0.1)
    >>> print(f"{jit.ppf(state, 18.0, 0.1, jit.workspace(state)):.2f}")
    3.65
    """
    target = _reading.as_target(work._record, at)
    level = u if 0.0 <= u <= 1.0 else _NAN
    return _reading.read_at(state._record, work._record, target, _PPF, level)


@_public(allocates=False)
def logpdf(state: _State, at: float | _Floats, y: float, work: _Workspace) -> float:
    """Return the logarithm of the density however small that is, or NaN where `pdf` would fail.

    For a y on an atom, it is the logarithm of that atom's probability.

    Parameters
    ----------
    state, at, y, work
        As for `pit`.

    Examples
    --------
    >>> from fastllm import datasets, jit
    >>> state = jit.prepare(*datasets.wage(), 3.0, 0.1, jit.LC)
    >>> print(f"{jit.logpdf(state, 18.0, 7.0, jit.workspace(state)):.0f}")
    -97
    """
    target = _reading.as_target(work._record, at)
    return _reading.read_at(state._record, work._record, target, _LOG_PDF, y)


@_public(allocates=False)
def draw(table: _Table, at: float | _Floats, u: float) -> float:
    """Return a draw from a table. It needs no workspace.

    Parameters
    ----------
    table : DrawTable
    at : float, tuple or ndarray
        A target in the table's range, with a value for each regressor. A label is its code.
    u : float
        A uniform level from 0 to 1. Any other, or another target, gives NaN.

    Examples
    --------
    >>> import fastllm
    >>> table = fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1).tabulate()
    >>> print(f"{fastllm.jit.draw(table, 18.0, 0.1):.2f}")
    3.65
    """
    return _targets.draw_any(table._record, at, u)
