"""Single kernels, for pytest-benchmark. Each is run 1,000 times on one pair of ``large``."""

import numpy as np
import pytest

from fastllm import jit
from fastllm._kernels import sorting
from fastllm._kernels.compression import rows as table
from fastllm._kernels.curves import correction as monotone
from fastllm._kernels.curves import quantiles, values
from fastllm._kernels.curves import trace as curve
from fastllm._kernels.pairs import readouts
from fastllm._kernels.pairs.one_regressor import weigh
from fastllm._kernels.runtime import compiler

from . import workloads

STAGES = (
    "weights",
    "product",
    "cells",
    "correction",
    "locate",
    "cdf",
    "quantiles",
    "direct weights",
)


@compiler.entry
def repeat(stage, state, work, at, b, h0, grid, levels, out):
    weighed = weigh(state, work.sources, at, b, -1, 0.0, True)
    shape, rises = readouts.trace(state, work, weighed, h0, 0.0, False, grid)
    own, lattice, places = state.table, work.lattice, work.places
    arguments = (
        lattice.slots,
        own.rows,
        own.slot,
        work.sources,
        weighed.rows,
        weighed.total,
        lattice,
    )
    (begin, end), runs = table.mix(*arguments), values.locate(places, work.curve.axis, shape, grid)
    for _ in range(1000):
        if stage == 0 or stage == 7:
            weigh(state, work.sources, at, b, -1, 0.0, stage == 0)
        elif stage == 1:
            table.mix(*arguments)
        elif stage == 2:
            curve.trace_slots(
                work.curve, lattice, begin, end, own.axis, h0, state.estimator.precision
            )
        elif stage == 3:
            monotone.find_rises(work.curve, shape, 0, places.value)
        elif stage == 4:
            values.locate(places, work.curve.axis, shape, grid)
        elif stage == 5:
            values.write_values(out, work.curve, shape, rises, places, runs, False)
        else:
            quantiles.write_quantiles(out, work.curve, shape, rises, 1.0, places, levels)
    return weighed.tabled


@pytest.mark.parametrize("stage", STAGES)
def test_stage(benchmark, stage):
    large = workloads.large()
    state = jit.prepare(large.x, large.y, 0.015, large.h0)
    arguments = (
        state._content.inner,
        jit.workspace(state)._content.inner,
        0.3,
        0.015,
        large.h0,
        large.grid,
        np.arange(1, 100) / 100,
        np.empty(512),
    )
    repeat(0, *arguments)
    assert benchmark(repeat, STAGES.index(stage), *arguments)


def test_sort(benchmark):
    x = workloads.large().x
    sorting.sort(x)
    assert np.all(np.diff(benchmark(sorting.sort, x)[0]) >= 0)
