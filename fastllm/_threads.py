"""Sharing a range of jobs among threads, with progress and a prompt stop.

Kernels are serial and release the GIL. Threads last for one call only, so there is no pool to
break in a fork or to hold up an exit, and Numba's threading layers are never started.
"""

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterator

import numba

from ._errors import require

#: Nanoseconds of work that repay starting a thread.
WORTH_A_THREAD = 400_000
#: Bounds on a chunk's nanoseconds: long against a call's overhead, and short against a whole job.
_SHORTEST, _LONGEST = 300_000, 5_000_000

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
    # Asking Numba for its count would start its threading layer, unless that is already running.
    if getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False):
        return int(numba.get_num_threads())
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@contextlib.contextmanager
def progress_bar(wanted: bool, total: int, unit: str) -> Iterator[Advance | None]:
    """Give a function that advances a tqdm bar, if one is wanted."""
    if not wanted:
        yield None
        return
    with require("tqdm.auto", "tqdm", "progress=True").tqdm(total=total, unit=unit) as bar:
        yield bar.update


def share(
    step: Step, begin: int, end: int, cost: float, threads: int, advance: Advance | None = None
) -> None:
    """Do the jobs ``begin:end``, of about ``cost`` nanoseconds each. The caller's thread is 0."""
    threads = max(1, min(threads, end - begin, int((end - begin) * cost / WORTH_A_THREAD)))
    least, most = int(_SHORTEST / cost) + 1, int(_LONGEST / cost) + 1
    lock, errors, cursor = threading.Lock(), list[BaseException](), begin

    def work(thread: int) -> None:
        nonlocal cursor
        try:
            while cursor < end and not errors:
                with lock:  # chunks shrink towards the end, so that the threads finish together
                    size = (
                        min(max((end - cursor) // (2 * threads), least), most)
                        if threads > 1
                        else most
                    )
                    lo, cursor = cursor, min(cursor + size, end)
                    hi = cursor
                while lo < hi and not errors:
                    start, lo = lo, step(thread, lo, hi)
                    if advance is not None:
                        with lock:
                            advance(lo - start)
        except BaseException as error:
            errors.append(error)

    helpers = []
    try:
        for thread in range(1, threads):
            helper = threading.Thread(target=work, args=(thread,), name="fastllm", daemon=True)
            with contextlib.suppress(RuntimeError):  # no thread to be had: do with fewer
                helper.start()
                helpers.append(helper)
        work(0)
        for helper in helpers:
            helper.join()
    except BaseException as error:
        errors.append(error)
        for helper in helpers:
            helper.join()
    if errors:
        raise errors[0]
