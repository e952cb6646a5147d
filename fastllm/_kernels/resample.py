"""Fitting and evaluating many data sets that share their x."""

import numpy as np
from numpy.typing import NDArray

from .assemble import complete, make_work
from .batch import evaluate
from .compiler import allocating
from .plan import Plan, make_outline
from .readouts import Family
from .records import Boxes, Data, Estimator, Pairs, Room, Trend
from .simd import Floats
from .trend import make_trend, trend_at


@allocating
def _drop_massless(x: Floats, y: Floats, mass: Floats, depth: float) -> Data:
    kept = Data(np.empty(len(y)), np.empty(len(y)), np.empty(len(y)), depth)
    n = 0
    for i in range(len(y)):
        kept.x[n], kept.y[n], kept.mass[n] = x[i], y[i], mass[i]
        n += mass[i] > 0.0
    return Data(kept.x[:n], kept.y[:n], kept.mass[:n], depth)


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
                end = len(data.y) if plan.leaf else 0
                whole = Plan(0, end, plan.leaf, plan.widest, plan.least, plan.rungs, plan.cost)
                outline = make_outline(data.x, data.mass, estimator, whole)
        if trend is not None:
            refitted = make_trend(data, data.y, trend.degree, trend.bandwidth, work.sources)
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
