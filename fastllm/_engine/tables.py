"""Building tables on all threads."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._kernels import codes
from .._kernels.compression.build import build
from .._kernels.compression.plan import MOST_SLOTS, Outline, Plan, make_outline, table_budget
from .._kernels.pairs import scratch as assemble
from .._kernels.runtime.simd import Floats
from .._kernels.sorting import sort
from .._kernels.state import Boxes, Data, Estimator, Ladder, Pairs, State, Strips, Work
from .threads import WORTH_A_THREAD, share

#: Nodes beyond the data at each end of a strip, and strips likewise: more than any blur reaches.
_MARGIN = 16

#: Gives the scratch of the thread with some number.
Scratch = Callable[[int], Work]

# Nanoseconds with two regressors: ...
_OBSERVATION = 12.0  # to weigh one observation directly
_SPREAD = 1500.0  # to add one to all its strips
_STRIP = 500_000.0  # to lay out a strip and make its rung
_PAIR = 6000.0  # to read the strips


def fill_table(state: State, plan: Plan, work: Scratch, threads: int) -> None:
    """Fill a blank table for one regressor, level by level."""
    tree, ladder, width = state.table.tree, state.table.ladder, state.table.rows.width
    blocks = len(tree.start) - 1
    edges = [*tree.level.tolist(), *(ladder.start - ladder.start[0] + blocks).tolist()]

    def step(thread: int, lo: int, hi: int) -> int:
        build(state, work(thread), lo, hi)
        return hi

    done = 0  # levels too small to share are left until they can go in one call
    for lo, hi in itertools.pairwise(edges):
        if lo >= blocks:
            cost = (300.0 + 2.0 * width) * (1.0 if lo > blocks else 3.0)
        else:
            rows = float(tree.start[hi] - tree.start[lo]) / (hi - lo)
            cost = 1.0 + rows * (4.0 * width + (4.0 * plan.leaf if lo == 0 else 0.0))
        if cost * (hi - lo) > 2 * WORTH_A_THREAD:
            step(0, done, lo)
            share(step, lo, hi, cost, threads)
            done = hi
    step(0, done, edges[-1])


def direct_cost(boxes: Boxes, pairs: Pairs) -> float:
    """Estimate the nanoseconds of a pair on the direct path, with several regressors."""
    window = 15 * pairs.bandwidth.mean(axis=0) if pairs.bandwidth.max() < 1e290 else math.inf
    spans = np.maximum(boxes.high[1] - boxes.low[1], 1e-300)
    return 2000.0 + _OBSERVATION * boxes.x.shape[1] * float(
        np.prod(np.minimum(window, spans) / spans)
    )


class StripPlan(NamedTuple):
    """The layout of a table for two regressors."""

    outline: Outline
    strips: Strips
    cost: float  #: nanoseconds for each pair


def plan_strips(
    data: Data, boxes: Boxes, estimator: Estimator, pairs: Pairs, slots: float, overhead: float
) -> StripPlan | None:
    """Lay out strips if they apply and pay. ``overhead`` is as in ``plan.choose``."""
    least, step = pairs.bandwidth.min(axis=0), estimator.precision.node_step
    spans = boxes.high[1] - boxes.low[1]
    if len(least) != 2 or estimator.kernel != codes.GAUSSIAN or slots > MOST_SLOTS:
        return None
    if not np.all((least > 1e-290) & (least < 1e290) & (spans * 1e-6 < least)):
        return None
    across, along = (spans / (step * least)).astype(int) + 2 * _MARGIN + 2
    served = np.sum(np.all(pairs.bandwidth <= 2 * least, axis=1))
    gain = served * (direct_cost(boxes, pairs) - _PAIR) - len(data.y) * _SPREAD - across * _STRIP
    if gain < overhead or across * along * slots > table_budget(len(data.y)):
        return None
    height = estimator.precision.tolerance / (300 * across * along)
    reach, cut = math.sqrt(-2 * math.log(height)), 2 * height * data.mass.sum()
    each = np.ones(across)
    ladder = Ladder(least[1] * each, np.arange(across + 1) * along, reach * each, cut * each, step)
    outline = Outline(assemble.no_table().tree, ladder, *np.zeros((2, across * along)))
    strips = Strips(boxes.low[1, 0], -_MARGIN * step * least[0], least[0])
    return StripPlan(outline, strips, _PAIR)


def fill_strips(state: State, boxes: Boxes, work: Scratch, threads: int) -> None:
    """Fill a blank table for two regressors: each strip is built as a table for one."""
    data, table, estimator = state.data, state.table, state.estimator
    strips, ladder, rows = table.strips, table.ladder, table.rows
    along, order = sort(boxes.x[1])
    blur, least = strips.least * math.sqrt(0.5), float(ladder.least[0])
    across: Floats = (boxes.x[0, order] - strips.anchor - strips.offset) / blur
    mass, slot = data.mass[order] * (ladder.step / math.sqrt(math.pi)), table.slot[order]
    widest = estimator.precision.block_width * least * math.sqrt(0.5)
    rows.first[:], rows.last[:] = rows.width, 0

    def step(thread: int, strip: int, end: int) -> int:
        centre, reach = strip * ladder.step * math.sqrt(2), ladder.reach[0]
        near = np.flatnonzero((across > centre - reach) & (across < centre + reach))
        if len(near) == 0:
            return strip + 1
        x, weights = along[near], mass[near] * np.exp(-0.5 * (across[near] - centre) ** 2)
        leaf = max(int(len(x) * widest / max(x[-1] - x[0], widest)), 64)
        outline = make_outline(x, weights, estimator, Plan(0, len(x), leaf, widest, least, 1, 0.0))
        own = assemble.blank_table(outline, table.axis, slot[near], estimator.precision.stride)
        build(
            State(Data(x, x, weights, 0.0), state.ranks, estimator, own),
            work(thread),
            0,
            assemble.count_jobs(own),
        )
        (lo, hi), to = own.ladder.start, ladder.start[strip]
        rows.matrix.reshape(-1, rows.width)[to : to + hi - lo] = own.rows.matrix.reshape(
            -1, rows.width
        )[lo:hi]
        for field in ("anchor", "offset", "mass", "first", "last"):
            getattr(rows, field)[to : to + hi - lo] = getattr(own.rows, field)[lo:hi]
        return strip + 1

    share(step, 0, len(ladder.least), _STRIP + _SPREAD * len(data.y) / len(ladder.least), threads)
