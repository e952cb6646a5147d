"""What differs on Windows, imitated: NumPy 1's default integer, and a dead process's pipe."""

import errno
import io
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastllm
from fastllm import _precompile
from fastllm._engine import outputs
from fastllm._engine.summaries import Subset

from .support import sine


class NumPyWithInt32:
    """NumPy, but integers that are made with no ``dtype`` are int32."""

    def __getattr__(self, name):
        function = getattr(np, name)
        if name not in ("arange", "array", "full", "cumsum"):
            return function

        def narrowed(*args, **options):
            made = function(*args, **options)
            is_told = "dtype" in options or any(each is np.int64 for each in args)
            is_copy = getattr(args[0], "dtype", None) == np.int64
            is_default = made.dtype == np.int64 and not is_told and not is_copy
            return made.astype(np.int32) if is_default else made

        return narrowed


@pytest.fixture
def use_int32(monkeypatch):
    """Give a function that makes the whole package, bar its kernels, see that NumPy."""

    def use_int32():
        for name, module in list(sys.modules.items()):
            if name.startswith("fastllm.") and "._kernels" not in name and hasattr(module, "np"):
                monkeypatch.setattr(module, "np", NumPyWithInt32())

    return use_int32


X, Y = sine()
GROUPS = np.arange(len(X)) // 5
AT = [0.3, 0.6]


def fit(x=X, bandwidth=0.2, **options):
    return fastllm.fit(x, Y, bandwidth=bandwidth, h0=0.2, **options)


def fit_many(y, **options):
    return fastllm.fit_many(X, y, **options)


CALLS = {
    "two regressors": lambda: fit(np.c_[X, X[::-1]]).mean(AT),
    "float32": lambda: fit().cdf(AT, [0, 1], dtype=np.float32),
    "only labels": lambda: fit(GROUPS % 3, categorical=[0]).mean([0, 1]),
    "a period": lambda: fit(period=1).mean(AT),
    "cross-validation": lambda: fit(bandwidth="cv", groups=GROUPS).mean(AT),
    "a polynomial trend": lambda: fit(detrend=1).mean(AT),
    "the automatic trend": lambda: fit(detrend="auto").mean(AT),
    "an index": lambda: fit(np.c_[X, X[::-1]], detrend="auto").mean(AT),
    "many data sets": lambda: fit_many(np.c_[Y, -Y], detrend="auto").mean(np.c_[AT]),
    "pooled by a key": lambda: fit_many(Y, by=GROUPS % 2, bandwidth="pooled")[::-1].mean(AT),
    "frequencies": lambda: fit(frequency=1 + GROUPS % 3, detrend="auto").mean(AT),
    "a table": lambda: fit().tabulate(*AT, tolerance=0.05).quantile(AT, 0.5),
}


@pytest.mark.parametrize("call", CALLS)
def test_a_default_of_int32_changes_nothing(use_int32, call):
    expected = CALLS[call]()
    use_int32()
    assert_array_equal(CALLS[call](), expected)


def test_offsets_in_a_large_result_do_not_overflow(use_int32):
    use_int32()
    row = 2**20
    offsets = outputs._offsets(range(4999, 5000), shape=(5000,), strides=(row,))
    assert offsets.tolist() == [4999 * row]


def test_thinning_many_rows_does_not_overflow(use_int32):
    rows = Subset(np.arange(1_000_000), np.ones(1_000_000))
    expected = rows.thinned(2000).rows
    use_int32()
    assert_array_equal(rows.thinned(2000).rows, expected)


def test_a_compiling_process_that_dies_leaves_its_work(monkeypatch):
    class DeadPipe(io.RawIOBase):
        def writable(self):
            return True

        def write(self, data):
            raise OSError(errno.EINVAL, "Invalid argument")

    class Dead(subprocess.Popen):
        def __init__(self, command, **options):
            super().__init__([sys.executable, "-c", ""], **options)
            self.stdin.close()
            self.stdin = io.TextIOWrapper(io.BufferedWriter(DeadPipe()))

    monkeypatch.setattr(subprocess, "Popen", Dead)
    done = []
    _precompile._do_all({"task": lambda: done.append("here")}, 2, lambda count: None)
    assert done == ["here"]
