"""Fit the cost model's prices: ``python -m benchmarks.fit_costs``.

Random cases are timed on one thread, with a table and without. Every expected time is linear in
the prices, so each case gives an equation, and least squares on the relative errors solves them.
The result is printed as it stands in ``fastllm/_kernels/compression/costs.py``.
"""

import argparse
from functools import partial

import numpy as np
from scipy.optimize import nnls

import fastllm
from fastllm._engine import driver
from fastllm._engine.pairs import Pairs
from fastllm._engine.tables import compress
from fastllm._kernels.compression.costs import PRICES, Prices
from fastllm._kernels.compression.plan import choose_plan, price_plan
from fastllm._kernels.pairs.readouts import CDF, QUANTILE
from fastllm._kernels.state import State

from .speed import best
from .workloads import sine

NAMES = list(Prices.__annotations__)
#: Each price is drawn to its present value with this share of one case's weight. So one that the
#: cases do not settle stays as it is.
INERTIA = 0.3
#: A step that is expected to take longer than this many nanoseconds is left out.
LONGEST = 2e8


def draw_case(rng):
    """Make an estimator, some pairs, a read-out and its points."""
    n = int(10 ** rng.uniform(2, 5.3))
    d = 2 if rng.random() < 0.15 else 1
    x = rng.random((n, d))
    x = x.round(2) if rng.random() < 0.2 else x
    kernel = "gaussian" if d > 1 else rng.choice(["gaussian", "gaussian", "biweight", "tricube"])
    b = np.full(d, 10 ** rng.uniform(-2.3 if d == 1 else -1.6, -0.7))
    h0 = 10 ** rng.uniform(-2, -0.3)
    model = fastllm.fit(x, sine(x[:, 0], rng), kernel=kernel, bandwidth=b, h0=h0)
    at = rng.random((int(10 ** rng.uniform(2, 3.7)), d))
    points = np.linspace(0.01, 0.99, int(10 ** rng.uniform(0, 2.7)))
    pairs = Pairs.of(at[np.argsort(at[:, 0])], b, h0)
    return model._estimate.smoother, pairs, (CDF, QUANTILE)[rng.integers(2)], points


def equations(smoother, pairs, readout, points, overhead):
    """Yield the units of each price that a step uses, over the nanoseconds that it took."""
    out = np.empty(len(pairs) * len(points))
    batch = driver.make_batch(readout, pairs, points, out)
    demand = pairs.demand(len(points), overhead)
    state = State()
    smoother.fill(state, pairs.h0[0])
    choose_plan(state, demand, PRICES)
    if max(state.plan.setup_time, len(pairs) * state.plan.pair_time) > LONGEST:
        return
    build = partial(compress, state, pairs.h0[0], len(points), 1)
    loop = partial(driver.loop, build(), batch, 1)
    loop()
    each = best(loop, seconds=0.03) * 1e9 / len(pairs)
    setup = best(build, seconds=0.03) * 1e9

    setup_units, pair_units = np.transpose(
        [price_plan(state, demand, Prices(**{name: 1.0})) for name in NAMES]
    )
    pair_units[NAMES.index("inversion" if readout == QUANTILE else "value")] += len(points)
    yield pair_units / each
    if setup_units.any():
        setup_units[NAMES.index("python_table")] += 1
        yield setup_units / setup


def main(cases):
    rng = np.random.default_rng(0)
    rows = []
    for _ in range(cases):
        case = draw_case(rng)
        for overhead in (np.inf, -np.inf):
            rows.extend(equations(*case, overhead))
    present = np.array([getattr(PRICES, name) for name in NAMES])
    shares = np.array(rows) * present
    system = np.vstack([shares, INERTIA * np.eye(len(NAMES))])
    factors, _ = nnls(system, np.r_[np.ones(len(shares)), np.full(len(NAMES), INERTIA)])

    for label, ratios in (("present", shares.sum(axis=1)), ("fitted", shares @ factors)):
        low, middle, high = np.quantile(ratios, [0.05, 0.5, 0.95])
        print(
            f"{label} prices, expected over measured: {middle:.2f}, and 90% from {low:.2f} to {high:.2f}"
        )
    print("PRICES = Prices(")
    for name, price in zip(NAMES, present * factors, strict=True):
        print(f"    {name}={float(f'{price:.2g}'):_},")
    print(")")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=150)
    main(parser.parse_args().cases)
