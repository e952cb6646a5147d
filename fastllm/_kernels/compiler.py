"""How kernels are compiled and cached. Every use of Numba's internals is here or in ``simd``."""

import contextlib
import functools
import hashlib
import os
import pickle
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, serialize, types
from numba.extending import overload, register_jitable

P = ParamSpec("P")
R = TypeVar("R")

COMPILED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def _fingerprint() -> str:
    """Hash all that compiled code depends on. Numba itself watches only a function's own file."""
    folder = Path(__file__).parent
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    digest.update(b"checked" if numba.config.BOUNDSCHECK else b"")  # type: ignore[attr-defined]
    for path in [*sorted(folder.glob("*.py")), *folder.parent.glob("jit.py")]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


FINGERPRINT = _fingerprint()


class _Files:
    """One file for each signature, replaced atomically.

    Numba numbers its files through a shared index, so two processes that save different
    signatures at once can leave one signature pointing at the other's code.
    """

    def __init__(self, stem: Path) -> None:
        self._stem = stem

    def _path(self, key: object) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc")

    def load(self, key: tuple[Any, ...]) -> Any:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            stamp, _, body = self._path(key[:2]).read_bytes().partition(b"\n")
            if stamp == FINGERPRINT.encode():
                return pickle.loads(body)
        return None

    def save(self, key: tuple[Any, ...], data: Any) -> None:
        draft = Path(f"{self._stem}.{uuid.uuid4().hex}.tmp")
        try:
            draft.write_bytes(FINGERPRINT.encode() + b"\n" + serialize.dumps(data))
            os.replace(draft, self._path(key[:2]))
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        """Nothing is indexed, so there is nothing to forget."""


class _Cache(caching.FunctionCache):
    """Numba's cache on ``_Files``. A full or read-only disk only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__}.{function.__name__}.{self._impl.filename_base[-5:]}"
        self._cache_file = _Files(Path(self.cache_path, name))  # type: ignore[assignment]

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def _compile(function: Callable[P, R], **options: bool) -> Callable[P, R]:
    if not COMPILED:
        return function
    jit: Any = numba.njit
    dispatcher = jit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with contextlib.suppress(RuntimeError):  # raised where no folder is writable
        dispatcher._cache = _Cache(function)

    # Left alone, Numba compiles a callee again for each constant that is passed to it.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(
        tuple(map(types.unliteral, args)), {k: types.unliteral(v) for k, v in kws.items()}
    )
    return cast("Callable[P, R]", dispatcher)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that only other compiled functions call.

    Numba's runtime is off, so it cannot allocate, and passing it an array costs no atomic
    reference count for threads to fight over.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def inline(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a ``kernel`` that is always merged into its caller."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def entry(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a ``kernel`` that Python may call too."""
    return _compile(function, _nrt=False) if COMPILED else _quiet(function)


def allocating(function: Callable[P, R]) -> Callable[P, R]:
    """Compile an ``entry`` that makes arrays."""
    return _compile(function) if COMPILED else _quiet(function)


def portable(function: Callable[P, R]) -> Callable[P, R]:
    """Leave a loop-free function as NumPy code for Python, and let compiled code call it too.

    Python's calls need no compilation, and NumPy asks for huge pages where Numba does not.
    """
    return cast("Callable[P, R]", register_jitable(error_model="numpy")(function))


def _quiet(function: Callable[P, R]) -> Callable[P, R]:
    """Give interpreted kernels the silent infinities that compiled ones have."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


def is_float64(array: Any) -> bool:
    """Tell whether an array is one-dimensional float64; in compiled code, at no cost."""
    return bool(array.dtype == np.float64 and array.ndim == 1)


@overload(is_float64)
def _compiled_is_float64(array):  # type: ignore[no-untyped-def]  # Numba compares the annotations
    answer = array.dtype == types.float64 and array.ndim == 1
    return lambda array: answer
