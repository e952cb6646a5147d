"""Print every speed figure side by side: ``python -m benchmarks.speed [section ...]``.

Each time is the best of several, and each result is checked against the plain definition.
"""

import os
import pickle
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
from unittest import mock

import numba
import numpy as np

import fastllm
from fastllm import jit
from fastllm._engine import threads, workshop

from . import baseline, checks, drawing, workloads
from .choosing import SECOND_RELEASE, choosing, release
from .many import lazy, many

ROOT = Path(__file__).parents[1]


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


def grids():
    print("workload    ours ms  baseline ms  x baseline  floor ms  x floor  x large    error")
    works = {name: make() for name, make in workloads.GRIDS.items()}
    errors = {name: checks.error(work, work.run()) for name, work in works.items()}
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


def cliffs():
    print("one change to large   ours ms  x large    error")
    large = workloads.large()
    with warnings.catch_warnings(action="ignore", category=fastllm.EstimationWarning):
        for name, make in workloads.CLIFFS.items():
            work = make()
            worst = checks.error(work, work.run())
            ours, unit = best(work.run, large.run, seconds=3)
            print(f"{name:19}{ours * 1e3:10.1f}{ours / unit:9.2f}{worst:9.0e}")


def serial():
    """Run ``large`` on one thread as if there were many, and note what those could have shared."""
    work, share = workloads.large(), threads.share
    shared = []

    def alone(step, begin, end, cost, count, advance=None):
        start = time.perf_counter()
        share(step, begin, end, cost, 1, advance)
        shared.append(
            (time.perf_counter() - start, threads.useful_threads(end - begin, cost, count))
        )

    def measure():
        shared.clear()
        start = time.perf_counter()
        result = work.run(workers=64)
        whole = time.perf_counter() - start
        del result
        seconds, counts = np.transpose(shared)
        left = whole - seconds[counts > 1].sum()
        ideal = (
            left + np.sum((seconds / np.minimum(counts, cores))[counts > 1]) for cores in (8, 64)
        )
        return left / whole, *(whole / each for each in ideal)

    with mock.patch.object(workshop, "share", alone):
        part, eight, many = np.median([measure() for _ in range(30)], axis=0)
    print(
        f"large: {part:.1%} is serial, which predicts {eight:.1f}x on 8 cores and {many:.1f}x on 64"
    )


def single():
    work, rounds = workloads.single(), 10
    ours = partial(
        workloads.one_at_a_time, work.x, work.y, 0.02, work.h0, work.at, work.grid, rounds
    )
    worst, evaluate, calls = (
        checks.error(work, ours()),
        baseline.single(work),
        rounds * len(work.at),
    )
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


def draws():
    model = drawing.transitions()
    table = model.tabulate()
    few, many = drawing.uniforms(20_000), drawing.uniforms(1_000_000)
    exact = partial(drawing.from_state, model.state, table.low, table.high, few)
    tabled = partial(drawing.from_table, table, table.low, table.high)
    with tempfile.TemporaryDirectory() as folder:
        in_c = drawing.compile_in_c(table, Path(folder))
        size = Path(folder, "chain.table").stat().st_size
    assert in_c(many) == tabled(many)
    assert abs(exact() - tabled(few)) < 0.02
    times = best(exact, partial(tabled, many), partial(in_c, many), seconds=4)
    quantile, draw, c = times / [len(few), len(many), len(many)] * 1e9
    print(
        f"a Markov step: jit.quantile {quantile:.0f} ns, jit.draw {draw:.1f} ns ({quantile / draw:.0f}x), "
        f"C {c:.1f} ns ({c / draw:.2f}x jit.draw's time); the table takes {best(model.tabulate):.2f} s and {size / 1e6:.2f} MB"
    )
    targets = np.random.default_rng(2).normal(size=len(many)).clip(table.low, table.high)
    apart = best(partial(drawing.independent, table, targets, many)) / len(many) * 1e9
    print(f"a draw that does not wait for the last: {apart:.1f} ns")


def weather():
    model = drawing.weather()
    with warnings.catch_warnings(action="ignore", category=fastllm.DataWarning):
        table, making = model.tabulate(), best(model.tabulate)
    few, many = drawing.uniforms(5000), drawing.uniforms(500_000)
    exact = partial(drawing.weather_from_state, model.state, table.high[1], few)
    assert abs(exact().mean() / drawing.weather_from_table(table, few).mean() - 1) < 0.02
    times = best(exact, partial(drawing.weather_from_table, table, many), seconds=4)
    ppf, draw = times / [len(few), len(many)] * 1e9
    print(
        f"a step on season and yesterday: jit.ppf {ppf:.0f} ns, jit.draw {draw:.0f} ns ({ppf / draw:.0f}x);",
        f"the table takes {making:.2f} s and {len(pickle.dumps(table)) / 1e6:.2f} MB",
    )


def readouts():
    work = workloads.large()
    model = work.fit()
    others = {"mean": (), "score": (0.0,), "mode": (), "slope": ()}
    calls = [
        partial(getattr(model, name), work.at, *more, bandwidth=work.bandwidth)
        for name, more in {"cdf": (work.grid,), **others}.items()
    ]
    unit, *times = best(*calls, seconds=4)
    ratios = (f"{name} {t / unit:.1f}x" for name, t in zip(others, times, strict=True))
    print("large without the fit, over cdf's time:", ", ".join(ratios))


def bootstrap():
    work = workloads.wage()
    spread = workloads.run_bootstrap(work).standard_error
    ours, start = best(partial(workloads.run_bootstrap, work), seconds=8), time.perf_counter()
    plain = baseline.bootstrap(work, 2000)
    base = time.perf_counter() - start
    assert abs(spread.sum() / plain.std(axis=0).sum() - 1) < 0.03
    floor = best(lambda: (np.argsort(work.x), np.full(plain.shape, 0.5)), seconds=0.5)
    print(
        f"bootstrap: {ours * 1e3:.1f} ms, baseline {base:.1f} s, {base / ours:.1f}x; {ours / floor:.0f}x the floor"
    )

    sines = workloads.untied()
    for name, data in (("Wage", work), ("3,000 untied rows", sines)):
        trends = (None, 2, "auto")
        calls = [partial(workloads.run_bootstrap, data, 500, detrend=p) for p in trends]
        with warnings.catch_warnings(action="ignore", category=fastllm.DataWarning):
            plain, polynomial, auto = best(*calls, seconds=5)
        print(
            f"bootstrap of {name}, over the time with no trend:",
            f'detrend=2 {polynomial / plain:.1f}x, "auto" {auto / plain:.1f}x',
        )


def fits():
    def timed(*cases):
        calls = [partial(fastllm.fit, *workloads.regression(n, d), **more) for n, d, more in cases]
        return best(*calls, seconds=6)

    fastllm.precompile(progress=False)
    plain, steps, anw = timed(*((10_000, 1, more) for more in ({}, {"h0": 0}, {"method": "anw"})))
    print(
        f"default fit, n = 10,000: {1e3 * plain:.0f} ms; h0=0 {steps / plain:.1f}x, anw {anw / plain:.1f}x"
    )
    one, two, three = timed(*((100_000, d, {}) for d in (1, 2, 3)))
    print(
        f"n = 100,000: {1e3 * one:.0f} ms; two regressors {two / one:.1f}x, three {three / one:.1f}x"
    )


def every_row():
    print("every row as a target, 100,000 rows over 10,000: time (memory)")
    for case in workloads.EVERY_ROW:
        ratios = []
        for task in workloads.TASKS:
            small, big = (partial(workloads.at_every_row, n, case, task) for n in (10_000, 100_000))
            small()
            times = best(small, big, seconds=1)
            memory = peak(big) / peak(small)
            ratios.append(f"{task} {times[1] / times[0]:.1f} ({memory:.1f})")
        print(f"  {case}:", ", ".join(ratios), flush=True)


def plane_means():
    x, y = workloads.regression(100_000, 2)
    for method in ("ll", "llm"):
        models = (fastllm.fit(x, y, method=method, bandwidth=0.03, h0=h0) for h0 in (0, 1))
        steps, smooth = best(*(partial(model.mean, x) for model in models), seconds=4)
        print(f"{method}'s mean with two regressors: h0=0 takes {steps / smooth:.2f}x h0=1's time")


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
    print(f"two regressors: {ours * 1e3:.1f} ms, baseline {base * 1e3:.0f} ms, {base / ours:.1f}x")


def scales():
    large, work = workloads.large(), workloads.counted()
    model = work.fit(detrend="auto", support=(0, None), discrete=True)
    cases = [(model, work.grid), (work.fit(), work.grid), (large.fit(), large.grid)]
    calls = [partial(each.cdf, work.at, grid, bandwidth=work.bandwidth) for each, grid in cases]
    worst = checks.scaled_error(work, model, calls[0]())
    # A standard residual's unit is a quarter of large's, so this h0 smooths y as much.
    scaled, without, plain, alike = best(*calls, partial(calls[0], h0=4 * work.h0), seconds=4)
    print(
        f"counts with auto, support and discrete: {scaled / without:.2f}x the time without, "
        f"{scaled / plain:.2f}x large's, {alike / plain:.2f}x with as much smoothing; error {worst:.0e}"
    )
    for n in (1000, 1_000_000):
        fits = [
            partial(fastllm.fit, *workloads.regression(n, 1), detrend=d) for d in (None, "auto")
        ]
        fits[1]()
        plain, auto = best(*fits, seconds=4)
        print(f'fit with detrend="auto", n = {n:,}: {auto:.3f} s, {auto / plain:.1f}x the default')


def regressors():
    from quantile_forest import RandomForestQuantileRegressor

    large, factor = workloads.large(), workloads.with_factor()
    periodic = partial(workloads.run_with_period, large)
    worst = max(checks.factor_error(factor, factor.run()), checks.period_error(large, periodic()))
    unit, labelled, around = best(large.run, factor.run, periodic, seconds=5)
    print(
        f"large with a factor: {labelled / unit:.2f}x, with a period: {around / unit:.2f}x; error {worst:.0e}"
    )
    small, big = (workloads.regression(n, 5) for n in (10_000, 100_000))
    fits = [partial(fastllm.fit, *data, detrend="auto") for data in (small, big)]
    fits[0]()
    forest = RandomForestQuantileRegressor(100, n_jobs=-1, random_state=0)
    few, many, trees = best(*fits, partial(forest.fit, *big))
    print(
        f'fit with detrend="auto" and five regressors: {few:.1f} s for 10,000 rows, {many / few:.1f}x '
        f"that for 100,000, which is {many / trees:.2f}x the time of quantile-forest's 100 trees"
    )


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
        f"default fit, n = 1,001: {ours * 1e3:.1f} ms, statsmodels' cv_ml {theirs:.1f} s, {theirs / ours:.0f}x"
    )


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


def first_example(root):
    return ["-c", re.search(r"```python\n(.*?)```", Path(root, "README.md").read_text(), re.S)[1]]


def startup():
    with release(SECOND_RELEASE) as folder:
        theirs, ours = (partial(cpu_seconds, first_example(at), at) for at in (folder, ROOT))
        colds = [(theirs(f"{folder}/theirs{k}"), ours(f"{folder}/ours{k}")) for k in range(3)]
        numba_alone = partial(cpu_seconds, ["-c", "import numba"], ROOT, folder)
        warms = [(numba_alone(), ours(f"{folder}/ours0")) for _ in range(9)]
        (released, cold), (unit, warm) = np.median(colds, axis=0), np.median(warms, axis=0)
        start = time.perf_counter()
        whole = cpu_seconds(["-m", "fastllm", "compile"], ROOT, f"{folder}/all")
        waited = time.perf_counter() - start
    print(f"the README's lines, cold: {cold:.1f} s of CPU, {cold / released:.2f}x release 0.2.0's")
    print(f"the README's lines, warm: {warm:.1f} s of CPU, {warm / unit:.1f}x `import numba`")
    print(f"python -m fastllm compile: {whole:.0f} s of CPU in {waited:.0f} s")


SECTIONS = {
    f.__name__: f
    for f in (
        grids,
        cliffs,
        readouts,
        serial,
        single,
        draws,
        weather,
        small_calls,
        bootstrap,
        extensions,
        scales,
        regressors,
        choosing,
        many,
        lazy,
        fits,
        peers,
        scaling,
        every_row,
        plane_means,
        startup,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"unknown sections {sorted(unknown)}; choose from {', '.join(SECTIONS)}")
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, NumPy {np.__version__}, Numba {numba.__version__}"
    )
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
