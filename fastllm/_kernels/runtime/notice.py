"""Telling a person, once, why a call is taking seconds. A batch job is told nothing."""

import contextlib
import sys
from collections.abc import Iterator

_MESSAGE = (
    "fastllm is compiling what this call needs, which takes some seconds and is then cached. "
    "`python -m fastllm compile` does it for every call in advance."
)
_said = False


def someone_is_watching() -> bool:
    """Tell whether standard error goes to a terminal or to a notebook."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    if hasattr(shell, "kernel"):
        return True
    with contextlib.suppress(AttributeError, ValueError):  # the stream may be absent or closed
        return sys.stderr.isatty()
    return False


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Say nothing while the caller compiles on purpose."""
    global _said
    before = _said
    _said = True
    try:
        yield
    finally:
        _said = before


def say_once() -> None:
    """Say that compiling has begun, unless that has been said."""
    global _said
    if not _said and someone_is_watching():
        _said = True
        print(_MESSAGE, file=sys.stderr, flush=True)
