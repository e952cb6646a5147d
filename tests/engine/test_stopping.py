"""Ctrl-C and errors stop threads at once. The tests count the work that was begun afterwards."""

import itertools
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastllm
from fastllm._bootstrap import refitting
from fastllm._engine import driver, threads
from fastllm._frames import polynomial
from fastllm._kernels import work as _work
from fastllm._kernels.many import choosing, reading
from tests.support import forced, sine

LONG = 1e9  # nanoseconds, so that each job is a step of its own
PATIENCE = 60  # seconds after which a test that would hang fails


@pytest.fixture
def stop_requested(monkeypatch):
    """Give an event that is set once the main thread has asked the threads that it uses to stop."""
    event = threading.Event()
    request = threads.Stop.request

    def spy(stop):
        request(stop)
        if threading.current_thread() is threading.main_thread() and stop._outer is None:
            event.set()

    monkeypatch.setattr(threads.Stop, "request", spy)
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
        threads.share(inner, 0, 100, LONG, inner_threads)
        return hi

    def outer(thread, lo, hi):
        if thread == 0:
            assert nested_is_busy.wait(PATIENCE)
            raise error
        threads.share(middle, 0, 100, LONG, 1)
        return hi

    with pytest.raises(error):
        threads.share(outer, 0, 2, LONG, 2)
    assert 1 <= len(begun) <= inner_threads
    threads.share(inner, 100, 101, LONG, 1)  # a later call is not stopped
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
    calls = interrupt_in(driver, "evaluate", lambda state, work, batch, *_: len(batch.edges) > 0)
    with forced("direct"), pytest.raises(KeyboardInterrupt):
        CALLS[call](model, 0.5, rng=0)
    assert 1 <= len(calls) <= 2
    assert sum(end - begin for *_, begin, end in calls) < 500


@pytest.mark.parametrize("on_executor", [False, True])
@pytest.mark.parametrize("call", CALLS)
def test_ctrl_c_within_a_replicate(interrupt_in, call, on_executor):
    model = fastllm.fit(*sine(300), bandwidth=0.1, h0=0, workers=2)
    calls = interrupt_in(refitting, "refit")
    with ThreadPoolExecutor(2) as pool, pytest.raises(KeyboardInterrupt):
        CALLS[call](
            model,
            np.linspace(0, 1, 40_000),
            n_resamples=130,
            rng=0,
            executor=pool if on_executor else None,
        )
    assert 1 <= len(calls) <= 2


def test_ctrl_c_while_the_trend_is_removed(interrupt_in):
    calls = interrupt_in(
        polynomial, "subtract_polynomial", lambda trend, work, rows, *_: len(rows) == 50_000
    )
    with pytest.raises(KeyboardInterrupt):
        fastllm.fit(*sine(50_000), bandwidth=0.1, h0=0.1, detrend=1, workers=2)
    assert 1 <= len(calls) <= 2
    assert sum(end - begin for *_, begin, end in calls) < 25_000


def test_ctrl_c_while_many_data_sets_are_fitted(interrupt_in):
    x, y = sine(5000)
    calls = interrupt_in(choosing, "fit_members")
    with pytest.raises(KeyboardInterrupt):
        fastllm.fit_many(x, np.tile(y, (100, 1)).T, detrend="auto", workers=2)
    assert 1 <= len(calls) <= 2
    assert sum(end - begin for *_, begin, end in calls) < 10


def test_ctrl_c_while_many_data_sets_are_read(interrupt_in):
    x, y = sine(5000)
    cells = fastllm.fit_many(x, np.tile(y, (100, 1)).T, bandwidth=0.1, h0=0.1, workers=2)
    calls = interrupt_in(reading, "read_runs")
    with pytest.raises(KeyboardInterrupt):
        cells.mean(x[:, None])
    assert 1 <= len(calls) <= 2


@pytest.mark.parametrize("options", [{"h0": 0}, {"h0": 0.2}, {"h0": 0.2, "detrend": 2}])
@pytest.mark.parametrize("call", ["lmf", "pairs"])
def test_pausing_changes_no_bit(monkeypatch, call, options):
    model = fastllm.fit(*sine(300), bandwidth=0.1, **options)
    at = np.linspace(0, 1, 500)
    whole = CALLS[call](model, at, n_resamples=2, rng=0)
    refit, pauses = refitting.refit, []

    def nearly_out_of_patience(refits, work, begin, end):
        work.effort = _work.PATIENCE
        reached = refit(refits, work, begin, end)
        pauses.append(reached < end)
        return reached

    monkeypatch.setattr(refitting, "refit", nearly_out_of_patience)
    paused = CALLS[call](model, at, n_resamples=2, rng=0)
    assert sum(pauses) > len(at)
    assert_array_equal(paused.bootstrap_distribution, whole.bootstrap_distribution)
    assert_array_equal(paused.confidence_band, whole.confidence_band)
