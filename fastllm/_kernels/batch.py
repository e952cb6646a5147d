"""The loop over pairs."""

import math

import numpy as np
from numpy.typing import NDArray

from .codes import (
    CDF,
    CRPS,
    DRAW,
    LL,
    MEAN,
    NEGATIVE_VARIANCE,
    OK,
    PDF,
    PIT,
    QUANTILE,
    SINGULAR,
    SQUARED_WEIGHTS,
    STD,
    WEIGHTS,
)
from .compiler import entry
from .estimate import level_scale, needs_curve, reach_for, trace
from .moments import crps, curve_moments, weighted_moments
from .quantiles import uncross, write_quantiles
from .records import Boxes, Pairs, State, Work
from .several import weigh_several
from .simd import Floats
from .values import fill, locate, write_values
from .weigh import weigh

#: ``evaluate`` returns after about this many sources, cells and points: some tens of
#: milliseconds, so that progress shows and Ctrl-C is felt.
PATIENCE = 8_000_000


@entry
def evaluate(
    state: State,
    boxes: Boxes | None,
    work: Work,
    pairs: Pairs,
    task: int,
    points: Floats,
    out: Floats,
    status: NDArray[np.int8],
    begin: int,
    end: int,
) -> int:
    """Do a task for the pairs from ``begin`` on, and return the first that is still to do.

    Shared ``points`` are sorted and hold no NaN. A pair's own points lie where its results go.
    ``boxes`` is None for one regressor, and the code for several is then not compiled.
    """
    sources, curve, places = work.sources, work.curve, work.places
    proper, effort = state.estimator.method != LL, 0
    support = task == QUANTILE and len(points) > 0 and (points[0] == 0.0 or points[-1] == 1.0)
    located, runs = math.nan, 0  # the shift at which the points were placed on the table's axis
    for k in range(begin, end):
        if effort > PATIENCE:
            return k
        h0, shift, leave = pairs.h0[k], pairs.shift[k], pairs.leave[k]
        result = out[pairs.begin[k] : pairs.end[k]]
        own = points if task <= QUANTILE else points[pairs.begin[k] : pairs.end[k]]
        depth, tabled = reach_for(state, task, h0, support)
        if boxes is None:
            weighed = weigh(state, sources, pairs.at[k, 0], pairs.bandwidth[k, 0], leave, depth, tabled)
        else:
            weighed = weigh_several(
                sources, state.data, boxes, state.estimator, pairs.at[k], pairs.bandwidth[k], leave, depth
            )
        status[k], count = weighed.status, weighed.total
        effort += count + len(result) + 100

        if weighed.status != OK and weighed.status != SINGULAR:
            fill(result, 0, len(result), math.nan)
            continue
        if task == WEIGHTS or task == SQUARED_WEIGHTS:
            fill(result, 0, len(result), 0.0)
            for i in range(count):
                weight = sources.weight[i] * sources.mass[i]
                if task == WEIGHTS:
                    result[sources.number[i]] = weight
                else:
                    result[0] += weight * weight
            continue

        mean = deviation = 0.0
        if (task == MEAN or task == STD) and not needs_curve(state, weighed):
            mean, deviation = weighted_moments(sources, count, state.data.y, h0)
        else:
            shape, rises = trace(state, work, weighed, task, h0, 0.0 if task >= MEAN else shift)
            effort += (8 + weighed.rows // 8) * (shape.end - shape.begin)
            if task == CDF or task == PDF or task == PIT or task == CRPS:
                if not (weighed.tabled and shift == located):
                    runs = locate(places, curve.axis, shape, own)
                    located = shift if weighed.tabled and task <= PDF else math.nan
                if task == CRPS:
                    result[0] = crps(curve, shape, rises, own[0], places.cell[0] + places.u[0])
                else:
                    write_values(result, curve, shape, rises * proper, places, runs, task == PDF)
            elif task == QUANTILE or task == DRAW:
                whole = level_scale(state, work, rises)
                write_quantiles(result, curve, shape, rises, whole, places, own)
                if task == QUANTILE:
                    uncross(result)
            else:
                mean, deviation = curve_moments(curve, shape, rises)
        if task == MEAN:
            result[0] = mean + shift
        elif task == STD:
            result[0] = deviation if deviation >= 0.0 else math.nan
            status[k] = weighed.status if deviation >= 0.0 else NEGATIVE_VARIANCE
    return end
