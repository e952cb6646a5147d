"""The loop over pairs."""

import math

import numpy as np
from numpy.typing import NDArray

from ..codes import NEGATIVE_VARIANCE, OK, QUANTILE, SINGULAR, STD
from ..curves.values import fill
from ..runtime.compiler import entry
from ..runtime.simd import Floats
from ..state import Boxes, Pairs, State, Work
from .one_regressor import weigh
from .readouts import Family, reach_for, read
from .several_regressors import weigh_several

#: ``evaluate`` returns after about this many sources, cells and points: some tens of
#: milliseconds, so that progress shows and Ctrl-C is felt.
PATIENCE = 8_000_000


@entry
def evaluate(
    state: State,
    boxes: Boxes | None,
    work: Work,
    pairs: Pairs,
    family: Family,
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
    task, effort = family.task, 0
    support = task == QUANTILE and len(points) > 0 and (points[0] == 0.0 or points[-1] == 1.0)
    work.places.cell[-1] = math.nan
    for k in range(begin, end):
        if effort > PATIENCE:
            return k
        at, b, h0, leave = pairs.at[k], pairs.bandwidth[k], pairs.h0[k], pairs.leave[k]
        depth, tabled = reach_for(state, task, h0, support)
        if boxes is None:
            weighed = weigh(state, work.sources, at[0], b[0], leave, depth, tabled)
        else:
            weighed = weigh_several(state, boxes, work.sources, at, b, leave, depth, tabled)
        status[k], result = weighed.status, out[pairs.begin[k] : pairs.end[k]]
        effort += weighed.total + len(result) + 100
        if weighed.status != OK and weighed.status != SINGULAR:
            fill(result, 0, len(result), math.nan)
            continue
        own = points if task <= QUANTILE else points[pairs.begin[k] : pairs.end[k]]
        cells = read(family, state, work, weighed, h0, pairs.shift[k], own, result)
        effort += (8 + weighed.rows // 8) * cells
        if task == STD and result[0] < 0.0:
            result[0], status[k] = math.nan, NEGATIVE_VARIANCE
    return end
