"""Ctrl-C and errors stop threads at once. The tests count the work that was begun afterwards."""

import itertools
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastllm
from fastllm._bootstrap import replicates as _resampling
from fastllm._engine import driver
from fastllm._engine import threads as _threads

from .support import sine

LONG = 1e9  # nanoseconds, so that each job is a step of its own
PATIENCE = 60  # seconds after which a test that would hang fails


@pytest.fixture
def stop_requested(monkeypatch):
    """Give an event that is set once the main thread has asked the threads that it uses to stop."""
    event = threading.Event()
    request = _threads.Stop.request

    def spy(stop):
        request(stop)
        if threading.current_thread() is threading.main_thread() and stop._outer is None:
            event.set()

    monkeypatch.setattr(_threads.Stop, "request", spy)
    return event


@pytest.fixture
def interrupt_in(monkeypatch, stop_requested):
    """Give a function that makes Ctrl-C come while another thread is in a kernel.

    It returns a list, which gains the arguments of each call of the kernel from then on.
    """
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may ignore it

    def patch(module, name, when=lambda *arguments: True):
        kernel = getattr(module, name)
        calls = []
        turns = itertools.count()
        other_is_busy = threading.Event()

        def interrupted(*arguments):
            if when(*arguments):
                calls.append(arguments)
                if threading.current_thread() is threading.main_thread():
                    assert other_is_busy.wait(PATIENCE)
                else:
                    if next(turns) == 0:
                        signal.raise_signal(signal.SIGINT)
                    other_is_busy.set()
                    assert stop_requested.wait(PATIENCE)
            return kernel(*arguments)

        monkeypatch.setattr(module, name, interrupted)
        return calls

    yield patch
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
@pytest.mark.parametrize("inner_threads", [1, 2])
def test_a_stop_reaches_nested_work(stop_requested, error, inner_threads):
    begun = []
    nested_is_busy = threading.Event()

    def inner(thread, lo, hi):
        begun.append(lo)
        nested_is_busy.set()
        assert stop_requested.wait(PATIENCE)
        return hi

    def middle(thread, lo, hi):
        _threads.share(inner, 0, 100, LONG, inner_threads)
        return hi

    def outer(thread, lo, hi):
        if thread == 0:
            assert nested_is_busy.wait(PATIENCE)
            raise error
        _threads.share(middle, 0, 100, LONG, 1)
        return hi

    with pytest.raises(error):
        _threads.share(outer, 0, 2, LONG, 2)
    assert 1 <= len(begun) <= inner_threads
    _threads.share(inner, 100, 101, LONG, 1)  # a later call is not stopped
    assert begun[-1] == 100


CALLS = {
    "lmf": lambda model, at, **more: fastllm.bootstrap(model, "cdf", at, 0.0, **more),
    "mf": lambda model, at, **more: fastllm.bootstrap(model, "cdf", at, 0.0, scheme="mf", **more),
    "pairs": lambda model, at, **more: fastllm.bootstrap(model, "mean", at, scheme="pairs", **more),
    "prediction": fastllm.prediction_interval,
}


@pytest.mark.parametrize("call", ["lmf", "prediction"])
def test_ctrl_c_while_drawing(interrupt_in, call):
    model = fastllm.fit(*sine(5000), bandwidth=0.1, h0=0, workers=2)
    calls = interrupt_in(driver, "evaluate", lambda *arguments: len(arguments[3].h0) == 5000)
    with pytest.raises(KeyboardInterrupt):
        CALLS[call](model, 0.5, rng=0)
    assert 1 <= len(calls) <= 2
    assert sum(end - begin for *_, begin, end in calls) < 500


@pytest.mark.parametrize("on_executor", [False, True])
@pytest.mark.parametrize("call", CALLS)
def test_ctrl_c_within_a_replicate(interrupt_in, monkeypatch, call, on_executor):
    monkeypatch.setattr(_resampling, "_PART", 1e6)
    model = fastllm.fit(*sine(300), bandwidth=0.1, h0=0, workers=2)
    calls = interrupt_in(_resampling, "replicate")
    with ThreadPoolExecutor(2) as pool, pytest.raises(KeyboardInterrupt):
        CALLS[call](model, np.linspace(0, 1, 1000), rng=0, executor=pool if on_executor else None)
    assert 1 <= len(calls) <= 2
    assert sum(status.size for *_, status in calls) < 500


@pytest.mark.parametrize("options", [{"h0": 0}, {"h0": 0.2}, {"h0": 0.2, "detrend": 2}])
@pytest.mark.parametrize("call", ["lmf", "pairs"])
def test_dividing_the_targets_changes_no_bit(monkeypatch, call, options):
    model = fastllm.fit(*sine(300), bandwidth=0.1, **options)
    at = np.linspace(0, 1, 5000)
    whole = CALLS[call](model, at, n_resamples=2, rng=0)
    monkeypatch.setattr(_resampling, "_PART", 1e6)
    monkeypatch.setattr(_resampling, "_PART_WITH_TABLE", 1e6)
    divided = CALLS[call](model, at, n_resamples=2, rng=0)
    assert_array_equal(divided.bootstrap_distribution, whole.bootstrap_distribution)
    assert_array_equal(divided.confidence_band, whole.confidence_band)
