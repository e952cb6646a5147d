"""Living inside other programs: threads, processes, signals and the cache."""

import itertools
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastllm
from fastllm._engine import driver
from tests.support import forced, run_python, sine

AT, GRID = np.linspace(0, 1, 3000), np.linspace(-2, 2, 50)


@pytest.mark.parametrize("options", [{}, {"kernel": "tricube"}, {"detrend": 2}])
def test_any_thread_count_gives_the_same_bits(options):
    results = []
    for workers in (1, 2, 5, -1):
        model = fastllm.fit(*sine(20_000), workers=workers, **options)
        results.append(np.c_[model.cdf(AT, GRID), model.quantile(AT, 0.3), model.mean(AT)])
    assert_array_equal(results[1:], [results[0]] * 3)


def test_many_threads_on_one_model():
    model = fastllm.fit(*sine(5000), bandwidth=0.05, h0=1e-4)
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda _: model.cdf(AT[::30], GRID), range(12)))
    assert_array_equal(results, [model.cdf(AT[::30], GRID)] * 12)


def test_small_calls_start_no_thread(monkeypatch):
    monkeypatch.setattr(threading, "Thread", None)
    assert fastllm.fit(*sine(), bandwidth=0.1, h0=0.1, workers=8).cdf(AT[:20], GRID).shape == (
        20,
        50,
    )


@pytest.mark.skipif(os.name != "posix", reason="sends itself a signal")
def test_ctrl_c_stops_a_call_and_leaves_the_model_usable(monkeypatch, request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may ignore it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    model, evaluate, done = (
        fastllm.fit(*sine(50_000), bandwidth=0.2, h0=0, workers=2),
        driver.evaluate,
        [],
    )
    expected, threads = model.cdf(0.5, GRID), threading.active_count()
    calls = itertools.count()

    def interrupted(*arguments):
        reached = evaluate(*arguments)
        done.append(reached - arguments[-2])
        if next(calls) == 3:
            os.kill(os.getpid(), signal.SIGINT)
        return reached

    with monkeypatch.context() as patch:
        patch.setattr(driver, "evaluate", interrupted)
        with forced("direct"), pytest.raises(KeyboardInterrupt):
            model.cdf(np.linspace(0, 1, 10_000), GRID)
    assert sum(done) < 5000
    assert threading.active_count() == threads
    assert_array_equal(model.cdf(0.5, GRID), expected)


def test_no_global_state_changes_and_nothing_optional_is_imported():
    code = """
        import os, random, sys, threading, warnings
        import numba, numpy as np, scipy.linalg, scipy.special
        numba.njit(lambda: 0)()
        def snapshot():
            return (dict(os.environ), warnings.filters[:], np.geterr(), random.getstate(),
                    np.random.get_state()[1].tolist(), threading.active_count())
        before = snapshot()
        import fastllm
        model = fastllm.fit(*fastllm.datasets.wage())
        model.sample(np.arange(18, 80), 1000)
        assert snapshot() == before
        assert not numba.np.ufunc.parallel._is_initialized
        print(sorted({"matplotlib", "sklearn", "pandas", "dask", "tqdm"} & set(sys.modules)))
    """
    assert run_python(code) == "[]\n"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("layer", ["workqueue", "omp", "tbb"])
def test_threads_forks_and_spawns_under_each_threading_layer(layer):
    code = """
        import importlib, multiprocessing, operator, os, sys, warnings
        from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
        import numba, numpy as np, fastllm
        warnings.simplefilter("ignore", DeprecationWarning)
        try:
            numba.njit(parallel=True)(lambda v: v.sum())(np.ones(9))
        except ValueError:
            sys.exit(print("absent"))
        model = fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1)
        call = operator.methodcaller("cdf", np.linspace(18, 80, 5000), [4, 5])
        expected = call(model)
        contexts = map(multiprocessing.get_context, ("fork", "spawn"))
        for pool in (ThreadPoolExecutor(2), *(ProcessPoolExecutor(2, c) for c in contexts)):
            with pool:
                print(all(np.array_equal(r, expected) for r in pool.map(call, [model] * 4)))
    """
    library = os.pathsep.join(
        [os.path.join(sys.prefix, "lib"), os.environ.get("LD_LIBRARY_PATH", "")]
    )
    output = run_python(code, NUMBA_THREADING_LAYER=layer, LD_LIBRARY_PATH=library)
    if output == "absent\n":
        pytest.skip(f"Numba's {layer} layer is not installed")
    assert output == "True\n" * 3
