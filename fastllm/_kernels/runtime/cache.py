"""Compiled code on disk: never stale, safe under concurrent starts, and optional."""

import contextlib
import hashlib
import os
import pickle
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize


def _fingerprint() -> str:
    """Hash all that compiled code depends on. Numba itself watches only a function's own file."""
    folder = Path(__file__).parents[1]
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    digest.update(b"checked" if numba.config.BOUNDSCHECK else b"")  # type: ignore[attr-defined]
    for path in [*sorted(folder.rglob("*.py")), *folder.parent.glob("jit.py")]:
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


class Cache(caching.FunctionCache):
    """Numba's cache on ``_Files``. A full or read-only disk only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__}.{function.__name__}.{self._impl.filename_base[-5:]}"
        self._cache_file = _Files(Path(self.cache_path, name))  # type: ignore[assignment]

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)
