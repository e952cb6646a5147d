"""Running the kernels over a batch of pairs: the choice of path, the table, and the threads."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._kernels import codes
from .._kernels.compression.plan import Outline, Plan, choose, make_outline
from .._kernels.pairs import scratch as assemble
from .._kernels.pairs.batch import evaluate
from .._kernels.pairs.readouts import family_of
from .._kernels.runtime.simd import Floats, Ints
from .._kernels.state import Boxes, Data, Estimator, Pairs, Ranks, Room, State, Table
from .tables import Scratch, direct_cost, fill_strips, fill_table, plan_strips
from .threads import Advance, share

#: Nanoseconds that Python spends on any table.
TABLE_OVERHEAD = 120_000.0
#: Pairs that the cost model looks at.
_PLANNING_SAMPLE = 32
#: Pairs whose ``h0`` is rarer than this go the direct way together.
_LEAST_GROUP = 16
#: Values in a thread's buffer, when results cannot be written in place: 1 MB, which stays cached.
_BUFFER = 1 << 17

#: Takes the numbers of some pairs and a row of results for each.
Deliver = Callable[[Ints, Floats], None]


def make_pairs(
    at: Floats,
    bandwidth: Floats | float,
    h0: Floats | float,
    size: int = 1,
    *,
    shift: Floats | float = 0.0,
    leave: Ints | int = -1,
) -> Pairs:
    """Make a batch for targets of shape (pairs, d), with ``size`` results each, end to end."""
    count = len(at)
    edges = np.arange(count + 1) * size
    return Pairs(
        np.array(at, np.float64, order="C"),
        np.full(at.shape, bandwidth, np.float64),
        np.full(count, h0, np.float64),
        np.full(count, shift, np.float64),
        np.full(count, leave, np.int64),
        edges[:-1],
        edges[1:],
    )


@dataclass(frozen=True)
class Prepared:
    """A state that is ready for some pairs."""

    state: State
    room: Room
    cost: float  #: nanoseconds for each pair


class Smoother:
    """An estimator on some data, with no bandwidths of its own."""

    def __init__(self, data: Data, boxes: Boxes | None, estimator: Estimator) -> None:
        self.data, self.boxes, self.estimator = data, boxes, estimator
        self.low, self.high = float(data.y.min()), float(data.y.max())
        self._ranks: Ranks | None = None

    def least_room(self, points: int = 0) -> Room:
        """Size scratch for weights alone."""
        regressors = 1 if self.boxes is None else len(self.boxes.x)
        return assemble.least_room(
            len(self.data.y), regressors, points, self.estimator.precision.stride
        )

    def _survey(self, h0: Floats) -> tuple[Ranks, float, int, int]:
        """Rank y if some ``h0`` needs it, and size the y axis as ``assemble.measure`` does."""
        span, widest = self.high - self.low, float(h0.max())
        needed = assemble.needs_ranks(span, len(self.data.y), float(h0.min()))
        if needed and self._ranks is None:
            self._ranks = assemble.make_ranks(self.data.y, True)
        ranks = self._ranks if needed and self._ranks else assemble.make_ranks(self.data.y, False)
        return ranks, *assemble.measure(
            ranks,
            span,
            float(h0.min(where=h0 > 0, initial=widest)),
            widest,
            self.estimator.precision.stride,
        )

    def plan(self, pairs: Pairs, points: int, overhead: float) -> Plan:
        """Ask the cost model about pairs with one ``h0``."""
        return self._plan(pairs, self._survey(pairs.h0)[1], points, None, overhead)

    def _plan(
        self, pairs: Pairs, slots: float, points: int, uses: float | None, overhead: float
    ) -> Plan:
        count = len(pairs.h0)
        if self.boxes is not None:
            return Plan(0, 0, 0, 0.0, 0.0, 0, direct_cost(self.boxes, pairs))
        at, b = pairs.at[:, 0], pairs.bandwidth[:, 0]
        # Golden-ratio steps do not fall in step with the rows of a grid.
        picks = (np.arange(min(count, _PLANNING_SAMPLE)) * 0.6180339887 % 1 * count).astype(int)
        picks = picks if count > _PLANNING_SAMPLE else np.arange(count)
        bounds = (float(at.min()), float(at.max()), float(b.min()), float(b.max()))
        return choose(
            self.data.x,
            self.estimator,
            at[picks],
            b[picks],
            bounds,
            float(uses or count),
            slots,
            points,
            overhead,
        )

    def prepare(
        self, pairs: Pairs, task: int, points: int, threads: int, uses: float | None = None
    ) -> tuple[Prepared, Scratch]:
        """Make the state for some pairs, with a table if that pays; and each thread's scratch."""
        ranks, shared, slots, islands = self._survey(pairs.h0)
        direct = task in (codes.WEIGHTS, codes.SQUARED_WEIGHTS) or pairs.h0.min() < pairs.h0.max()
        overhead = math.inf if direct else TABLE_OVERHEAD + 2.0 * len(self.data.y)
        data, boxes, estimator = self.data, self.boxes, self.estimator
        plan = self._plan(pairs, shared, points, uses, overhead)
        strips = (
            None if boxes is None else plan_strips(data, boxes, estimator, pairs, shared, overhead)
        )
        if plan.leaf:
            table = self._blank_table(
                make_outline(data.x, data.mass, estimator, plan), ranks, pairs
            )
        elif strips:
            table = self._blank_table(strips.outline, ranks, pairs)._replace(strips=strips.strips)
        else:
            table = assemble.no_table()
        state = State(data, ranks, estimator, table)
        room = assemble.room_for(state, self.least_room(points), slots, islands)
        work = functools.cache(lambda thread: assemble.make_work(room))
        if plan.leaf:
            fill_table(state, plan, work, threads)
        elif boxes and strips:
            fill_strips(state, boxes, work, threads)
        return Prepared(state, room, (strips or plan).cost + 300.0), work

    def _blank_table(self, outline: Outline, ranks: Ranks, pairs: Pairs) -> Table:
        stride, h0 = self.estimator.precision.stride, float(pairs.h0[0])
        axis, slot = assemble.lay_axis(self.data.y, ranks, self.low, self.high, h0, stride)
        return assemble.blank_table(outline, axis, slot, stride)

    def run(
        self,
        task: int,
        pairs: Pairs,
        points: Floats,
        out: Floats | Deliver,
        threads: int,
        advance: Advance | None = None,
    ) -> NDArray[np.int8]:
        """Do a task for each pair, and return each one's status.

        ``out`` is the flat result, or a function that takes results a chunk at a time.
        """
        status = np.zeros(len(pairs.h0), np.int8)
        for index in _groups(pairs.h0):
            group = pairs if len(index) == len(status) else _select(pairs, index)
            shared = len(points) if task <= codes.PDF else 0
            prepared, work = self.prepare(group, task, shared, threads)
            status[index] = self.run_prepared(
                prepared, work, task, group, points, out, index, threads, advance
            )
        return status

    def run_prepared(
        self,
        prepared: Prepared,
        work: Scratch,
        task: int,
        pairs: Pairs,
        points: Floats,
        out: Floats | Deliver,
        index: Ints,
        threads: int,
        advance: Advance | None = None,
    ) -> NDArray[np.int8]:
        """Do as ``run`` does with a prepared state. ``index`` numbers the pairs for delivery."""
        status, size = np.zeros(len(index), np.int8), int(pairs.end[0] - pairs.begin[0])
        state, boxes, family = prepared.state, self.boxes, family_of(task)

        def step(thread: int, lo: int, hi: int) -> int:
            if isinstance(out, np.ndarray):
                return evaluate(
                    state, boxes, work(thread), pairs, family, points, out, status, lo, hi
                )
            count = min(hi - lo, _BUFFER // max(size, 1) + 1)
            edges, buffer = np.arange(count + 1) * size, np.empty((count, size))
            part = _select(pairs, slice(lo, lo + count))._replace(begin=edges[:-1], end=edges[1:])
            done = evaluate(
                state,
                boxes,
                work(thread),
                part,
                family,
                points,
                buffer.ravel(),
                status[lo:],
                0,
                count,
            )
            out(index[lo : lo + done], buffer[:done])
            return lo + done

        each = 25.0 if task in (codes.QUANTILE, codes.DRAW) else 1.0
        share(step, 0, len(index), prepared.cost + each * size, threads, advance)
        return status


def _select(pairs: Pairs, index: Ints | slice) -> Pairs:
    return Pairs._make(field[index] for field in pairs)


def _groups(h0: Floats) -> list[Ints]:
    """Group pairs by ``h0``, since a table serves only one."""
    if len(h0) == 0 or h0.min() == h0.max():
        return [np.arange(len(h0))] if len(h0) else []
    order = np.argsort(h0, kind="stable")
    _, starts, counts = np.unique(h0[order], return_index=True, return_counts=True)
    common = counts >= _LEAST_GROUP
    groups = [
        order[start : start + count]
        for start, count in zip(starts[common], counts[common], strict=True)
    ]
    groups.append(np.sort(order[np.repeat(~common, counts)]))
    return [group for group in groups if len(group)]
