"""Fitting and evaluating many data sets that share their x."""

import numpy as np
from numpy.typing import NDArray

from ..compression.plan import Plan, make_outline
from ..runtime.compiler import allocating, inline
from ..runtime.simd import Floats
from ..state import Boxes, Data, Estimator, Pairs, Room, Trend
from ..weights.trend import make_trend, trend_at
from ..weights.window import within
from .batch import evaluate
from .readouts import Family
from .scratch import complete, make_work


@allocating
def _drop_massless(x: Floats, y: Floats, mass: Floats, depth: float) -> Data:
    kept = Data(np.empty(len(y)), np.empty(len(y)), np.empty(len(y)), depth)
    n = 0
    for i in range(len(y)):
        kept.x[n], kept.y[n], kept.mass[n] = x[i], y[i], mass[i]
        n += mass[i] > 0.0
    return Data(kept.x[:n], kept.y[:n], kept.mass[:n], depth)


@inline
def _follow(plan: Plan, x: Floats, kept: Floats) -> Plan:
    """Move a plan to the rows that were kept, so that it covers no more of x than before."""
    begin = end = 0
    if plan.leaf:
        begin = within(kept, x[plan.begin], 0.0, True)[0]
        end = within(kept, x[plan.end - 1], 0.0, True)[1]
    rungs = plan.rungs if end > begin else 0
    return Plan(begin, end, plan.leaf, plan.widest, plan.least, rungs, plan.cost)


@allocating
def replicate(
    original: Data,
    boxes: Boxes | None,
    estimator: Estimator,
    trend: Trend | None,
    plan: Plan,
    room: Room,
    draws: Floats,
    redrawn_mass: bool,
    pairs: Pairs,
    family: Family,
    points: Floats,
    out: Floats,
    status: NDArray[np.int8],
) -> None:
    """Refit to each row of ``draws``, and evaluate the pairs into that row of ``out``.

    A row holds new responses, or new masses if ``redrawn_mass``. With new responses the order of
    x and the table's outline are shared by all rows. All pairs have one ``h0``.
    """
    work = make_work(room)
    outline = make_outline(original.x, original.mass, estimator, plan)
    shift = np.zeros(len(pairs.h0))
    pairs = Pairs(pairs.at, pairs.bandwidth, pairs.h0, shift, pairs.leave, pairs.begin, pairs.end)
    for r in range(len(draws)):
        data = Data(original.x, draws[r], original.mass, original.depth)
        if redrawn_mass:
            data = Data(original.x, original.y, draws[r], original.depth)
            if boxes is None:
                data = _drop_massless(data.x, data.y, data.mass, data.depth)
                outline = make_outline(
                    data.x, data.mass, estimator, _follow(plan, original.x, data.x)
                )
        if trend is not None:
            fences = (trend.low, trend.high)
            refitted = make_trend(data, trend.degree, trend.bandwidth, fences, work.sources)
            for k in range(len(shift)):
                shift[k] = trend_at(refitted, data, work.sources, pairs.at[k, 0], -1)[0]
            residuals = np.empty(len(data.y))
            for i in range(len(residuals)):
                residuals[i] = data.y[i] - trend_at(refitted, data, work.sources, data.x[i], i)[0]
            data = Data(data.x, residuals, data.mass, data.depth)
        state, _, work = complete(data, estimator, pairs.h0[0], outline, room, work)
        done = 0
        while done < len(shift):
            done = evaluate(
                state, boxes, work, pairs, family, points, out[r], status[r], done, len(shift)
            )
