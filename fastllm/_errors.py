"""The package's warnings, and errors that several modules raise."""

import importlib
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from types import FrameType, ModuleType

import numpy as np
from numpy.typing import NDArray

from ._kernels import codes
from ._limits import memory_limit as _memory

#: Bytes that any process can spare, so that a small call need not look up its limit.
SURELY_FITS = 1 << 26


class EstimationWarning(UserWarning):
    """An estimate does not exist, or a fallback or a doubtful choice was made."""

    __module__ = "fastllm"


class DataWarning(UserWarning):
    """The answer is computed as defined, but the data suggest that it will mislead."""

    __module__ = "fastllm"


_CASES = {
    codes.EMPTY_WINDOW: (
        "no data in the kernel's window, so the result is NaN",
        "use a larger bandwidth or kernel='gaussian', and for labels a lambda above 0",
    ),
    codes.SINGULAR: (
        "too few distinct x for a slope (a singular local design), so the 'lc' weights were used",
        "use a larger bandwidth, drop collinear regressors, or use method='lc'",
    ),
    codes.NO_SOLUTION: (
        "no 'anw' weights, which need data on both sides, so the result is NaN",
        "use method='llm', or a larger bandwidth inside the data",
    ),
    codes.NEGATIVE_VARIANCE: (
        "a negative 'll' variance, so the result is NaN",
        "use method='llm'",
    ),
    codes.LONG_TAIL: (
        "a value that rests on a far tail of the smoothing in log y, so it has few right digits",
        "use a smaller h0, or quantiles",
    ),
    codes.NO_DENSITY: (
        "an h0 of 0 (a step function, as for constant y), so no density, and the result is NaN",
        "pass a positive h0",
    ),
}
#: The outcomes that leave an estimate, but one that may mislead.
_DOUBTS = {
    codes.REMOTE: (
        f"no row within {codes.REMOTE_BANDWIDTHS:g} bandwidths, so they lie beyond the data or in "
        "a gap",
        "the estimate there may be far off and too narrow",
    ),
    codes.UNSEEN_LABEL: (
        "a label that their data set never saw",
        "they get the estimate pooled over that column",
    ),
    codes.FAR_LEVEL: (
        "a level beyond what their rows can show, whose quantile falls short",
        "fit with tails=True",
    ),
}


def warn(message: str, category: type[UserWarning] = EstimationWarning) -> None:
    """Issue a warning that points at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    package = f"{Path(__file__).parent}{os.sep}"
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


class Failures:
    """A tally of the pairs of one call whose estimate does not exist.

    Each run of ``together`` pairs counts as one, if the caller asked for it as one.
    """

    def __init__(self, together: int = 1) -> None:
        self._together = together
        self._cases: dict[int, tuple[int, int]] = {}

    def add(self, status: NDArray[np.int8], offset: int = 0) -> None:
        """Count the outcomes of the pairs from number ``offset`` on."""
        if self._together > 1:
            status = status.reshape(-1, self._together).max(axis=1)
            offset //= self._together
        for code in np.unique(status[status != codes.OK]) if np.count_nonzero(status) else ():
            is_case = status == code
            self.note(int(code), int(is_case.sum()), offset + int(np.argmax(is_case)))

    def note(self, code: int, count: int, first: int) -> None:
        """Count so many pairs with one outcome, of which the first has some number."""
        if count:
            earlier, least = self._cases.get(code, (0, first))
            self._cases[code] = earlier + count, min(first, least)

    def merge(self, other: "Failures", numbers: NDArray[np.int64] | None = None) -> None:
        """Add another tally, whose pairs may have other ``numbers`` in this one."""
        for code, (count, first) in other._cases.items():
            self.note(code, count, first if numbers is None else int(numbers[first]))

    def describe(self, total: int, target: Callable[[int], object], unit: str = "targets") -> str:
        """Put the pairs with no estimate into words; there are none if there were none."""
        return self._describe(_CASES, f"{total} {unit}", target)

    def describe_doubts(self, total: int, target: Callable[[int], object]) -> str:
        """Likewise for those whose estimate may mislead."""
        return self._describe(_DOUBTS, f"{total} targets", target)

    def _describe(
        self, words: dict[int, tuple[str, str]], whole: str, target: Callable[[int], object]
    ) -> str:
        return " ".join(
            f"{count} of {whole} (the first at {target(first)}) had {'; '.join(words[code])}."
            for code, (count, first) in sorted(self._cases.items())
            if code in words
        )


def require(module: str, package: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"{purpose} needs {package}: pip install {package}") from error


def check_memory(size: int, what: str, remedy: str) -> None:
    """Refuse at once to allocate ``size`` bytes that cannot fit."""
    if size > SURELY_FITS and size > (limit := _memory()):
        raise MemoryError(
            f"{what} would take {size / 1e9:,.1f} GB, and this process may use "
            f"{limit / 1e9:,.1f} GB; {remedy}"
        )
