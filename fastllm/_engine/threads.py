"""Sharing a range of jobs among threads, with progress and a prompt stop.

Kernels are serial and release the GIL. Threads last for one call only, so there is no pool to
break in a fork or to hold up an exit, and Numba's threading layers are never started.
"""

import contextlib
import contextvars
import math
import os
import threading
from collections.abc import Callable, Iterator

import numba

from .blocks import blocks

#: Nanoseconds of work that repay starting a thread.
WORTH_A_THREAD = 400_000
#: Bounds on a chunk's nanoseconds: long against a call's overhead, and short against a whole job.
_SHORTEST, _LONGEST = 300_000, 20_000_000
#: The nanoseconds that NumPy takes for a few passes over each value.
_NUMPY_TIME = 2.0
#: Seconds for which a waiting thread sleeps. An endless wait misses a Ctrl-C on Windows, and
#: anywhere if the signal goes to another thread.
WAKE_EVERY = 0.05

#: Takes (thread, begin, end), does some of those jobs, and returns where it got to.
Step = Callable[[int, int, int], int]
Advance = Callable[[int], object]


def thread_count(workers: int | None) -> int:
    """Resolve ``workers``."""
    if workers == -1:
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    if workers is not None:
        return workers
    try:
        numba.threading_layer()  # type: ignore[attr-defined]
    except ValueError:  # none is running, and asking Numba for its count would start one
        return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    return int(numba.get_num_threads())


class Stopped(BaseException):
    """Unwinds work whose result is no longer wanted. It is no error, so it is no ``Exception``."""


class Stop:
    """A request that some work should end, which holds for all the work nested in it too."""

    def __init__(self) -> None:
        self._outer = _enclosing.get()
        self._requested = False

    def request(self) -> None:
        """Ask for the stop, from any thread."""
        self._requested = True

    def check(self) -> None:
        """Raise ``Stopped`` if this stop or an enclosing one was asked for."""
        if self._requested:
            raise Stopped
        if self._outer is not None:
            self._outer.check()

    @contextlib.contextmanager
    def enclose(self) -> Iterator[None]:
        """Make each ``share`` that this thread calls heed the stop."""
        token = _enclosing.set(self)
        try:
            yield
        finally:
            _enclosing.reset(token)


_enclosing = contextvars.ContextVar[Stop | None]("fastllm_stop", default=None)


def checkpoint() -> None:
    """Give up, between two parts of a long step, if the work that it belongs to has stopped."""
    if (stop := _enclosing.get()) is not None:
        stop.check()


def useful_threads(jobs: int, cost: float, threads: int) -> int:
    """Count the threads, of so many, that some jobs would keep busy."""
    return max(1, min(threads, jobs, int(jobs * cost / WORTH_A_THREAD)))


def share(
    step: Step, begin: int, end: int, cost: float, threads: int, advance: Advance | None = None
) -> None:
    """Do the jobs ``begin:end``, of about ``cost`` nanoseconds each. The caller's thread is 0.

    An error or a Ctrl-C stops each thread before its next step, and that includes the steps of any
    ``share`` that a step has called. So a step may be long if it shares out its own work.
    """
    threads = useful_threads(end - begin, cost, threads)
    least = int(_SHORTEST / cost) + 1
    most = int(_LONGEST / cost) + 1
    lock = threading.Lock()
    stop = Stop()
    errors: list[BaseException] = []
    cursor = begin

    def claim() -> tuple[int, int]:
        """Take the next chunk. They shrink towards the end, so that the threads finish together."""
        nonlocal cursor
        with lock:
            size = min(max((end - cursor) // (2 * threads), least), most) if threads > 1 else most
            lo = cursor
            cursor = min(lo + size, end)
            return lo, cursor

    def fail(error: BaseException) -> None:
        errors.append(error)  # first, so that it comes before the ``Stopped`` that it causes
        stop.request()

    def work(thread: int) -> None:
        try:
            with stop.enclose():
                while cursor < end:
                    lo, hi = claim()
                    while lo < hi:
                        stop.check()
                        reached = step(thread, lo, hi)
                        if advance is not None:
                            with lock:
                                advance(reached - lo)
                        lo = reached
        except BaseException as error:
            fail(error)

    helpers = []
    try:
        for thread in range(1, threads):
            helper = threading.Thread(target=work, args=(thread,), name="fastllm", daemon=True)
            with contextlib.suppress(RuntimeError):  # no thread to be had: do with fewer
                helper.start()
                helpers.append(helper)
        work(0)
        _wait_for(helpers)
    except BaseException as error:
        fail(error)
        _wait_for(helpers)
    if errors:
        raise errors[0]


def share_rows(action: Callable[[slice], object], shape: tuple[int, ...], threads: int) -> None:
    """Apply NumPy to an array's rows in blocks that stay in cache, on all threads."""
    parts = blocks(*shape)

    def step(thread: int, block: int, end: int) -> int:
        action(parts[block])
        return block + 1

    share(step, 0, len(parts), _NUMPY_TIME * (math.prod(shape) + 1) / max(len(parts), 1), threads)


def _wait_for(helpers: list[threading.Thread]) -> None:
    for helper in helpers:
        while helper.is_alive():
            helper.join(WAKE_EVERY)
