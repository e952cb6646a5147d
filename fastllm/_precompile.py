"""Compiling everything in advance, on all cores.

Numba compiles one function at a time in a process, so each core gets a process of its own. They
share nothing but the cache, from which this process then loads what they made.
"""

import contextlib
import functools
import itertools
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import IO, Any

import numba
import numpy as np

from . import jit
from ._drawing.contents import CERTAIN, Axis, Contents, GridContents
from ._drawing.table import DrawTable
from ._engine.progress import counter
from ._engine.threads import Advance, share, thread_count
from ._input.options import check_workers
from ._kernels.runtime import cache, notice
from ._kernels.runtime.compiler import all_routines, is_cached
from ._types import Floats

#: With more processes than this, each would spend longer on starting than on compiling.
_MOST_PROCESSES = 16
#: The nanoseconds that a task takes, roughly.
_TASK_TIME = 1e9
_SERVE = "from fastllm._precompile import serve; serve()"
#: In place of a counter, this shows nothing.
_UNSHOWN = contextlib.nullcontext[Advance](lambda count: None)

Task = Callable[[], object]


def precompile(*, workers: int | None = -1, progress: bool | None = None) -> None:
    """Compile all that any call may need, store it in the cache, and load it.

    Later processes then start at once, even if they can only read the cache. It is also
    ``python -m fastllm compile``.

    Parameters
    ----------
    workers : int, optional
        Processes. -1 is one for each core, and None follows Numba's count of threads.
    progress : bool, optional
        Count the finished parts on standard error. By default, only if a person can see that.

    Raises
    ------
    OSError
        If there is something to store and no cache folder can be written.

    Examples
    --------
    >>> import fastllm
    >>> fastllm.precompile(workers=2)  # doctest: +SKIP
    """
    processes = min(thread_count(check_workers(workers)), _MOST_PROCESSES)
    shown = notice.someone_is_watching() if progress is None else progress
    with notice.silenced():
        for tasks, what in ((_routines(), "kernels"), (_adapters(), "calls of jit")):
            missing = _missing(tasks)
            with counter(len(tasks), f"Compiling {what}") if shown else _UNSHOWN as advance:
                advance(len(tasks) - len(missing))
                _do_all(missing, processes, advance)
        for routine in all_routines():
            routine.link()


def _routines() -> dict[str, Task]:
    return {routine.name: routine.compile for routine in all_routines()}


def _adapters() -> dict[str, Task]:
    """List calls of ``jit``, each of which compiles a thin adapter for some usual types."""
    readers = {
        reader.__name__: functools.partial(_read, reader)
        for reader in (jit.cdf, jit.pdf, jit.quantile)
    }
    draws = {"draw": _draw, "grid": _draw_from_grid}
    return {"prepare": _prepare, "fit": _fit, "numbers": _read_numbers, **draws, **readers}


def _usual_arrays() -> list[Floats]:
    """Make a contiguous array, a strided one, and a read-only one such as a global is."""
    frozen = np.array([0.25, 0.75])
    frozen.flags.writeable = False
    return [frozen.copy(), frozen.repeat(2)[::2], frozen]


def _prepare() -> None:
    options = jit.LLM, jit.GAUSSIAN, jit.RUNNING_MAX, 0
    for values, count in itertools.product(_usual_arrays(), range(len(options) + 1)):
        state = jit.prepare(values, values, 1.0, 1.0, *options[:count])
    targets: list[float | Floats] = [0.0, 0, *_usual_arrays()]
    for at in targets:
        jit.mean(state, at, jit.workspace(state))


def _read_numbers() -> None:
    contiguous, *_ = arrays = _usual_arrays()
    state = jit.prepare(contiguous, contiguous, 1.0, 1.0)
    targets: list[float | Floats] = [0.0, 0, *arrays]
    for reader, at in itertools.product((jit.pit, jit.ppf, jit.logpdf), targets):
        reader(state, at, 0.5, jit.workspace(state))


def _fit() -> None:
    options = jit.options(bandwidth=1.0, h0=1.0)
    for x, y in itertools.product(_usual_arrays(), repeat=2):
        jit.fit(x, y, options)


def _draw() -> None:
    knots = np.array([[0.0, 0.0, 0.0], [1.0, 1.0, 1.0]])
    table = DrawTable._of(Contents(0.5, False, np.array([0.0, 1.0]), np.array([0, 2]), knots))
    for at in (0.0, 0):
        jit.draw(table, at, 0.5)


def _draw_from_grid() -> None:
    ends = np.array([0.0, 1.0])
    axes = (Axis("", "", 0.0, ends, (), False),) * 2
    cdf = np.tile(np.array([0, CERTAIN], np.uint32), (4, 1))
    table = DrawTable._of(GridContents(0.5, False, axes, ends, np.tile(ends, (4, 1)), cdf))
    targets: list[Any] = [*itertools.product((0.0, 0), repeat=2), *_usual_arrays()]
    for at in targets:
        jit.draw(table, at, 0.5)


def _read(reader: Callable[..., int]) -> None:
    contiguous, strided, _ = _usual_arrays()
    state = jit.prepare(contiguous, contiguous, 1.0, 1.0)
    work = jit.workspace(state)
    for at, points, out in itertools.product((0.0, 0), _usual_arrays(), (contiguous, strided)):
        reader(state, at, points, out, work)
    for target, points in itertools.product(_usual_arrays(), repeat=2):
        reader(state, target, points, contiguous, work)


def _missing(tasks: dict[str, Task]) -> dict[str, Task]:
    """Do the tasks that the cache has all the code for, and give the others."""
    if not is_cached():
        return tasks
    missing = {name: task for name, task in tasks.items() if not cache.has_all_for(task)}
    if missing and not cache.is_writable():
        raise OSError(
            "there is nowhere to store compiled code; set NUMBA_CACHE_DIR to a folder that can be "
            "written"
        )
    return missing


def _do_all(tasks: dict[str, Task], processes: int, advance: Advance) -> None:
    """Have other processes do the tasks if they can; then do them here, which is quick if so."""
    is_shared = processes > 1 and is_cached() and not hasattr(sys, "frozen")
    if is_shared:
        _delegate(list(tasks), processes, advance)
    for task in tasks.values():
        task()
        advance(0 if is_shared else 1)


def _delegate(names: list[str], processes: int, advance: Advance) -> None:
    with contextlib.ExitStack() as stack:

        @functools.cache
        def pipes_of(thread: int) -> tuple[IO[str], IO[str]]:
            return stack.enter_context(_server())

        def step(thread: int, begin: int, end: int) -> int:
            with contextlib.suppress(OSError):  # a process that fails leaves its work to this one
                requests, replies = pipes_of(thread)
                print(names[begin], file=requests, flush=True)
                replies.readline()
            return begin + 1

        share(step, 0, len(names), _TASK_TIME, processes, advance)


@contextlib.contextmanager
def _server() -> Iterator[tuple[IO[str], IO[str]]]:
    """Start a process with this one's packages and cache, and give its input and its output."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "NUMBA_CACHE_DIR": str(numba.config.CACHE_DIR),  # type: ignore[attr-defined]
    }
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _SERVE],
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )
    assert process.stdin is not None
    assert process.stdout is not None
    with process:
        try:
            yield process.stdin, process.stdout
        finally:
            process.kill()
            with contextlib.suppress(OSError):  # a dead process's pipe gives EPIPE, or EINVAL
                process.stdin.close()


def serve() -> None:
    """Do each task that standard input names, and answer with a line."""
    tasks = _routines() | _adapters()
    for name in sys.stdin:
        tasks[name.strip()]()
        print(flush=True)
