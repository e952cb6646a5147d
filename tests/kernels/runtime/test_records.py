"""Records, and what callers' cached functions know of them."""

import ctypes
import weakref

import numpy as np
import pytest

from fastllm._kernels.data import Data
from fastllm._kernels.embedded.making import Embedded
from fastllm._kernels.runtime.compiler import all_routines
from fastllm._kernels.state import Room, State
from fastllm._kernels.work import Work
from fastllm.jit import _CDF, _MEAN, _PDF, _QUANTILE


def test_an_unknown_field_is_refused():
    with pytest.raises(AttributeError, match="lowest"):
        Data(lowest=3.0)
    with pytest.raises(AttributeError, match="weights"):
        State().data.weights = np.ones(3)


@pytest.mark.parametrize("is_writable", [True, False])
def test_a_field_points_at_the_array_itself(is_writable):
    array = np.arange(12.0).reshape(4, 3)[1:]
    array.flags.writeable = is_writable
    data = Data(x=array)
    assert np.frombuffer(data, np.int64)[:2].tolist() == [array.ctypes.data, 9]
    assert np.shares_memory(data.x, array)


@pytest.mark.parametrize("value", [np.ones(4)[::2], np.ones(2, np.float32), np.float64(1), [1.0]])
def test_an_array_that_kernels_could_not_read_is_refused(value):
    with pytest.raises(TypeError, match="a record's array must be"):
        Data(x=value)


def test_a_copy_keeps_an_array_alive_until_it_is_replaced():
    array = np.ones(3)
    alive, data = weakref.ref(array), Data(x=array)
    state = State(data=data)
    data.x = array = np.zeros(3)
    assert state.data.x.tolist() == [1, 1, 1]
    assert alive() is not None
    state.data.x = np.empty(0)
    assert alive() is None


def test_a_caller_that_was_cached_under_an_earlier_release_finds_what_it_knew():
    """Numba keeps a function that calls ``jit.prepare`` or ``jit.fit``, whatever is upgraded."""

    def offset(record, name):
        return record._numba_type_.fields[name][1]

    known = "status", "h0", "only_bandwidth", "room"
    assert [offset(Embedded, name) for name in known] == [0, 8, 16, 1912]
    assert [offset(Work, name) for name in ("target", "results")] == [1024, 1056]
    assert ctypes.sizeof(Room) == 72
    readouts = [np.frombuffer(bytes(each), np.int64) for each in (_CDF, _PDF, _QUANTILE, _MEAN)]
    assert np.array_equal(readouts, [[0, 1, 1, 0], [1, 1, 1, 0], [3, 1, 1, 1], [5, 0, 0, 2]])
    called = (
        "making.new_state",
        "making.new_workspace",
        "reading.read_points",
        "reading.read_in_place",
    )
    linked = {routine.name for routine in all_routines()}
    assert {f"fastllm._kernels.embedded.{name}" for name in called} <= linked
    assert "fastllm._kernels.fitting.embedding.fit_state" in linked
