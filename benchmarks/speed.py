"""Print every speed figure side by side: ``python -m benchmarks.speed [section ...]``.

Each time is the best of several, and each result is checked against the plain definition.
"""

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numba
import numpy as np

import fastllm
from fastllm import jit
from tests import reference

from . import baseline, workloads

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "1c69508"


def best(*functions, seconds=2.0):
    """Time functions in turn, so that a slow spell of the machine falls on them all."""
    times, start = [], time.perf_counter()
    while not times or time.perf_counter() - start < seconds:
        times.append([])
        for function in functions:
            began = time.perf_counter()
            function()
            times[-1].append(time.perf_counter() - began)
    least = np.min(times, axis=0)
    return least if len(functions) > 1 else least[0]


def peak(function):
    """The most bytes allocated during a call, by NumPy and by Numba."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def error(work, result):
    """The largest error over ``sum(|w|)`` at the edges and inside; it must keep the promise."""
    at, b = (values.ravel() for values in np.broadcast_arrays(work.at, work.bandwidth))
    order, worst = np.lexsort((b, at)), 0.0
    for k in order[[0, len(order) // 3, -1]]:
        near = np.abs(work.x - at[k]) < 10 * b[k]
        correction = "running_max" if len(work.x) < 5000 else None
        w = reference.weights(work.x[near], at[k], b[k], kernel=work.kernel)
        if correction:
            exact = reference.Estimate(w, work.y[near], work.h0, correction).cdf(work.grid)
        else:
            exact = reference.running_max_of_many(w, work.y[near], work.h0, work.grid)
        worst = max(worst, np.abs(result.reshape(len(at), -1)[k] - exact).max() / np.abs(w).sum())
    assert worst <= 1e-6, worst
    return worst


def grids():
    print("workload    ours ms  baseline ms  x baseline  floor ms  x floor  x large    error")
    works = {name: make() for name, make in workloads.GRIDS.items()}
    errors = {name: error(work, work.run()) for name, work in works.items()}
    large = works["large"]
    for name, work in works.items():
        ours, unit = (
            best(work.run, large.run, seconds=3)
            if name != "paper"
            else (best(work.run, seconds=3), np.nan)
        )
        floor = best(partial(baseline.floor, work), seconds=1)
        # A million rows would take the baseline minutes, and a table of 4 GB.
        base = np.nan if name == "huge" else best(partial(baseline.cdf, work))
        print(
            f"{name:9}{ours * 1e3:10.1f}{base * 1e3:13.0f}{base / ours:12.1f}{floor * 1e3:10.1f}"
            f"{ours / floor:9.2f}{ours / unit:9.2f}{errors[name]:9.0e}"
        )
    large.quantiles()
    both, one, levels = best(large.run, partial(large.run, 1), large.quantiles, seconds=5)
    print(
        f"large: all threads are {one / both:.2f}x one; 99 quantiles take {levels / both:.2f}x the CDF"
    )


def single():
    work, rounds = workloads.single(), 10
    ours = partial(
        workloads.one_at_a_time, work.x, work.y, 0.02, work.h0, work.at, work.grid, rounds
    )
    worst, evaluate, calls = error(work, ours()), baseline.single(work), rounds * len(work.at)
    mine, base = (
        best(ours, lambda: [evaluate(at) for at in work.at.tolist() * rounds]) / calls * 1e6
    )
    print(
        f"single: {mine:.2f} us a call, baseline {base:.1f} us, {base / mine:.1f}x; error {worst:.0e}"
    )
    fresh = partial(
        workloads.one_at_a_time, work.x[:200], work.y[:200], 0.05, 0.1, work.at[:3], work.grid, 1
    )
    print(f"a new data set of 200 rows with three targets: {best(fresh, seconds=0.5) * 1e6:.0f} us")


def bootstrap():
    work = workloads.wage()
    spread = workloads.run_bootstrap(work).standard_error
    ours, start = best(partial(workloads.run_bootstrap, work), seconds=8), time.perf_counter()
    plain = baseline.bootstrap(work, 2000)
    base = time.perf_counter() - start
    assert abs(spread.sum() / plain.std(axis=0).sum() - 1) < 0.03
    floor = best(lambda: (np.argsort(work.x), np.full(plain.shape, 0.5)), seconds=0.5)
    print(
        f"bootstrap: {ours * 1e3:.0f} ms, baseline {base:.1f} s, {base / ours:.1f}x; {ours / floor:.0f}x the floor"
    )


def extensions():
    work = workloads.large()
    calls = [
        partial(work.fit(detrend=p).cdf, work.at, work.grid, bandwidth=work.bandwidth)
        for p in (None, 2)
    ]
    calls[1]()
    plain, detrended = best(*calls)
    print(f"large, evaluation with detrend=2: {detrended / plain:.2f}x the time without")
    plane = workloads.plane()
    gap = np.abs(workloads.run_plane(*plane) - baseline.plane(*plane))[16:48, 16:48].max()
    assert gap < 1e-6, gap
    ours, base = best(
        partial(workloads.run_plane, *plane), partial(baseline.plane, *plane), seconds=4
    )
    print(f"two regressors: {ours * 1e3:.0f} ms, baseline {base * 1e3:.0f} ms, {base / ours:.1f}x")


def peers():
    from lpcde import lpcde
    from statsmodels.nonparametric.kernel_density import KDEMultivariateConditional

    work = workloads.paper()
    grid, b = work.grid[192:320], work.bandwidth[6]
    work.run()
    peer = partial(KDEMultivariateConditional, work.y, work.x, "c", "c")
    with warnings.catch_warnings(action="ignore"):
        times = {
            "fastllm": best(work.run) / np.prod(work.shape),
            "statsmodels": best(partial(peer(bw=[work.h0, b]).cdf, grid, np.full(len(grid), 0.5)))
            / len(grid),
            "lpcde": best(
                lambda: lpcde(
                    x_data=work.x, y_data=work.y, y_grid=grid, x=0.5, bw=0.2, mu=0, cov_flag="off"
                )
            )
            / len(grid),
        }
        theirs = best(partial(peer, bw="cv_ml"))
    print("paper, us for each value (the peers on a slice of 128 values at one target):")
    print("  " + ", ".join(f"{name} {seconds * 1e6:.3g}" for name, seconds in times.items()))
    fastllm.fit(work.x, work.y)
    ours = best(partial(fastllm.fit, work.x, work.y))
    print(
        f"default fit, n = 1,001: {ours * 1e3:.0f} ms, statsmodels' cv_ml {theirs:.1f} s, {theirs / ours:.0f}x"
    )
    work = workloads.huge()
    ours, sort = best(partial(fastllm.fit, work.x, work.y), partial(np.argsort, work.x), seconds=4)
    print(f"default fit, n = 1,000,000: {ours:.2f} s, {ours / sort:.1f}x np.argsort")


def scaling():
    base, rows, pairs = workloads.large(), workloads.huge(), workloads.large(targets=20_480)
    base.run()
    times, memory = (
        best(base.run, rows.run, pairs.run, seconds=4),
        [peak(w.run) for w in (base, rows, pairs)],
    )
    for k, name in ((1, "rows"), (2, "pairs")):
        print(
            f"ten times the {name}: {times[k] / times[0]:.1f}x the time, {memory[k] / memory[0]:.1f}x the memory"
        )
    print(
        f"huge: {(memory[1] - 8 * np.prod(rows.shape)) / 1e6:.0f} MB beyond the inputs and the result"
    )
    work = workloads.large(targets=244_141)
    with tempfile.TemporaryDirectory() as folder:
        out = np.lib.format.open_memmap(Path(folder, "cdf.npy"), "w+", np.float32, work.shape)
        start = time.perf_counter()
        used = peak(lambda: work.fit().cdf(work.at, work.grid, bandwidth=work.bandwidth, out=out))
        print(
            f"{out.size:.1e} float32 values to a memmap: {time.perf_counter() - start:.1f} s, {used / 1e6:.0f} MB allocated"
        )
        out = None  # close the file before its folder goes


def small_calls():
    grid, levels = np.linspace(-3, 3, 128), (np.arange(128) + 0.5) / 128
    targets, rng = np.linspace(0, 1, 500).tolist(), np.random.default_rng(0)
    for n in (1000, 1_000_000):
        work = workloads.large(n)
        model = fastllm.fit(work.x, work.y, bandwidth=0.02, h0=0.1)
        state, out = model.state, np.empty(128)
        scratch = jit.workspace(state)
        calls = {
            "jit.cdf": (jit.cdf, (state,), (grid, out, scratch)),
            "cdf": (model.cdf, (), (grid,)),
            "quantile": (model.quantile, (), (levels,)),
            "pit": (model.pit, (), (0.1,)),
            "sample": (model.sample, (), (128, rng)),
        }
        loops = [partial(call_at_each, targets, *call) for call in calls.values()]
        unit, *times = best(*loops) / len(targets)
        ratios = (f"{name} {t / unit:.1f}x" for name, t in zip([*calls][1:], times, strict=True))
        print(f"one target, {n:,} rows, over jit.cdf ({unit * 1e6:.1f} us):", ", ".join(ratios))


def call_at_each(targets, function, before, after):
    for at in targets:
        function(*before, at, *after)


def cpu_seconds(arguments, folder, cache):
    """The CPU time of a new Python process, with all those that it starts."""
    environment = os.environ | dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], cache)
    environment["PYTHONPATH"] = str(folder)
    before = sum(os.times()[2:4])
    command = [sys.executable, *arguments]
    subprocess.run(command, check=True, cwd=folder, env=environment, capture_output=True)
    return sum(os.times()[2:4]) - before


def startup():
    readme = ["-c", re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        released = cpu_seconds(readme, folder, f"{folder}/theirs")
        cold, warm = (cpu_seconds(readme, ROOT, f"{folder}/ours") for _ in range(2))
        unit = cpu_seconds(["-c", "import numba"], ROOT, folder)
        start = time.perf_counter()
        whole = cpu_seconds(["-m", "fastllm", "compile"], ROOT, f"{folder}/all")
        waited = time.perf_counter() - start
    print(f"the README's lines, cold: {cold:.1f} s of CPU, {cold / released:.2f}x release 0.1.0's")
    print(f"the README's lines, warm: {warm:.1f} s of CPU, {warm / unit:.1f}x `import numba`")
    print(f"python -m fastllm compile: {whole:.0f} s of CPU in {waited:.0f} s")


SECTIONS = {
    f.__name__: f
    for f in (grids, single, small_calls, bootstrap, extensions, peers, scaling, startup)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"unknown sections {sorted(unknown)}; choose from {', '.join(SECTIONS)}")
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, NumPy {np.__version__}, Numba {numba.__version__}"
    )
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
