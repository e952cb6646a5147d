"""Hunt for cliffs: ``python -m benchmarks.sweep``.

From a central case, each dimension is swept on its own. Then each kind of response is crossed with
each read-out, and then all the dimensions are drawn at random. Each case is timed as chosen, with each path forced, and by the NumPy baseline. Runs that would take seconds
are left out, and shown as nan.
"""

import argparse
import itertools
import warnings
from functools import partial
from unittest import mock

import numpy as np

from fastllm._engine import demands
from fastllm._engine.kept import FEW_PAIRS, Kept
from fastllm._kernels.compression.costs import PRICES, Prices
from tests.support import KERNELS, METHODS

from . import baseline
from .speed import best
from .workloads import RESPONSES, Grid, sine

DESIGNS = {
    "uniform": lambda rng, n: rng.random(n),
    "tied": lambda rng, n: rng.integers(0, 60, n) / 59,
    "clustered": lambda rng, n: rng.integers(0, 4, n) / 3 + 0.005 * rng.normal(size=n),
    "heavy x": lambda rng, n: 0.5 + 0.1 * rng.standard_cauchy(n),
}
CENTRE = {
    "n": 10**4,
    "pairs": 1000,
    "grid": 100,
    "b": 0.03,
    "h0": 0.1,
    "data": "uniform",
    "y": "plain",
    "method": "llm",
    "kernel": "gaussian",
    "task": "cdf",
}
RANGES = {
    "n": [10**k for k in range(1, 8)],
    "pairs": [10**k for k in range(7)],
    "grid": [10**k for k in range(5)],
    "b": [3e-5, 3e-4, 3e-3, 0.03, 0.3, 3.0, 30.0],
    "h0": [0.0, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1.0, 10.0],
    "data": list(DESIGNS),
    "y": list(RESPONSES),
    "method": METHODS,
    "kernel": KERNELS,
    "task": ["cdf", "quantile", "mean", "pit", "sample", "standard_error"],
}


def cases(random):
    for name, values in RANGES.items():
        yield from (CENTRE | {name: value} for value in values)
    for y, task, h0 in itertools.product(RANGES["y"], RANGES["task"], (0.0, CENTRE["h0"])):
        yield CENTRE | {"y": y, "task": task, "h0": h0}
    rng = np.random.default_rng(0)
    while random:
        case = {name: values[rng.integers(len(values))] for name, values in RANGES.items()}
        case["task"] = "cdf" if rng.random() < 0.5 else case["task"]
        if (
            case["n"] * case["pairs"] * min(1, 20 * case["b"]) <= 3e7
            and case["pairs"] * case["grid"] <= 1e7
            and case["n"] < 1e7
        ):
            random -= 1
            yield case


def evaluate(work, task):
    model, size = work.fit(), len(work.grid)
    arguments = {
        "cdf": [work.grid],
        "standard_error": [work.grid],
        "quantile": [(np.arange(size) + 0.5) / size],
        "mean": [],
        "pit": [0.1],
        "sample": [size],
    }
    return getattr(model, task)(work.at, *arguments[task])


def measure(case):
    """The seconds as chosen, direct, compressed and by the baseline."""
    rng, n = np.random.default_rng(0), case["n"]
    x = DESIGNS[case["data"]](rng, n)
    y = RESPONSES[case["y"]](sine(x, rng), rng)
    at = np.sort(
        rng.choice(x, case["pairs"]) + 0.1 * min(case["b"], 0.1) * rng.normal(size=case["pairs"])
    )
    work = Grid(
        x,
        y,
        at,
        np.array(case["b"]),
        case["h0"],
        np.linspace(-3, 3, case["grid"]),
        case["kernel"],
        case["method"],
    )
    visits, run = n * case["pairs"] * min(1, 20 * case["b"]), partial(evaluate, work, case["task"])

    def timed(overhead):
        with (
            mock.patch.object(demands, "PRICES", Prices.from_buffer_copy(PRICES)) as prices,
            mock.patch.object(Kept, "serves", return_value=False),
        ):
            prices.python_table = overhead
            return best(run, seconds=0.06)

    evaluate(Grid(x[:9], y[:9], at[:1], work.bandwidth, 1.0, work.grid[:1]), case["task"])
    comparable = (
        case["task"] == "cdf"
        and case["h0"] > 0
        and case["method"] != "anw"
        and n * case["grid"] <= 1e8
    )
    direct = timed(np.inf) if visits <= 3e8 else np.nan
    base = (
        best(partial(baseline.cdf, work), seconds=0.03) if comparable and visits <= 3e8 else np.nan
    )
    # A small call builds the table that the model keeps, which is meant to repay later calls.
    chosen = timed(PRICES.python_table) if case["pairs"] <= FEW_PAIRS else best(run, seconds=0.06)
    return chosen, direct, timed(-np.inf), base


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--random", type=int, default=250, help="cases with all dimensions drawn")
    print(*CENTRE, "| ms: chosen direct compressed baseline")
    total = wrong = slow = 0
    with warnings.catch_warnings(action="ignore"):
        for case in cases(parser.parse_args().random):
            times = np.multiply(measure(case), 1e3)
            if times[0] > 2 * np.fmin(*times[1:3]):  # noise alone can do that, so look again
                times = np.fmin(times, np.multiply(measure(case), 1e3))
            chosen, direct, compressed, base = times
            flags = chosen > 2 * np.fmin(direct, compressed), case["pairs"] >= 100 and chosen > base
            total, wrong, slow = total + 1, wrong + flags[0], slow + flags[1]
            print(
                *case.values(),
                "|",
                *(f"{t:.3g}" for t in times),
                "WRONG PATH" * int(flags[0]),
                "SLOWER THAN BASELINE" * int(flags[1]),
                flush=True,
            )
    print(
        f"{total} cases: {wrong} took twice the other path's time, {slow} were slower than the baseline"
    )
