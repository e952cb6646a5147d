"""Single kernels, for pytest-benchmark. Each is run 1,000 times on one pair of ``large``."""

import numpy as np
import pytest

from fastllm import jit
from fastllm._engine import sorting
from fastllm._kernels.codes import RUNNING_MAX
from fastllm._kernels.compression.rows import mix
from fastllm._kernels.curves.correction import find_rises
from fastllm._kernels.curves.quantiles import write_quantiles
from fastllm._kernels.curves.trace import trace_slots
from fastllm._kernels.curves.values import locate, write_values
from fastllm._kernels.pairs.pair import weigh
from fastllm._kernels.runtime.compiler import entry
from fastllm._kernels.runtime.spans import Floats
from fastllm._kernels.state import State
from fastllm._kernels.work import Work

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
WEIGHTS, PRODUCT, CELLS, CORRECTION, LOCATE, CDF, QUANTILES, DIRECT_WEIGHTS = range(len(STAGES))
LEVELS = np.arange(1, 100) / 100


@entry
def repeat_stage(stage: int, state: State, work: Work, grid: Floats, out: Floats) -> bool:
    """Repeat one stage of the pair that ``work`` last held, and tell if it read the table."""
    begin, end = mix(work.lattice.slots, state, work)
    work.pair.may_use_table = stage != DIRECT_WEIGHTS
    for _ in range(1000):
        if stage in (WEIGHTS, DIRECT_WEIGHTS):
            weigh(state, work)
        elif stage == PRODUCT:
            mix(work.lattice.slots, state, work)
        elif stage == CELLS:
            trace_slots(state, work, begin, end, grid[:0])
        elif stage == CORRECTION:
            find_rises(work.curve, RUNNING_MAX)
        elif stage == LOCATE:
            locate(work.places, work.curve, grid)
        elif stage == CDF:
            write_values(out, work.curve, work.places, True, False)
        else:
            write_quantiles(out, work.curve, work.brackets, LEVELS, True)
    return work.sources.tabled


@pytest.mark.parametrize("stage", STAGES)
def test_stage(benchmark, stage):
    large = workloads.large()
    state = jit.prepare(large.x, large.y, 0.015, large.h0)
    work, out = jit.workspace(state), np.empty(len(large.grid))
    jit.cdf(state, 0.3, large.grid, out, work)
    records = state._record.state, work._record
    repeat_stage(WEIGHTS, *records, large.grid, out)
    tabled = benchmark(repeat_stage, STAGES.index(stage), *records, large.grid, out)
    assert tabled == (stage != "direct weights")


def test_sort(benchmark):
    x = workloads.large().x
    sorting.sort(x)
    assert np.all(np.diff(benchmark(sorting.sort, x)[0]) >= 0)
