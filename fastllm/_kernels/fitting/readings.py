"""The choices that read the estimate itself: the tails' thresholds, and an offset for the mean."""

import math

from ..codes import LIMIT, NOBODY
from ..embedded.making import Embedded
from ..frame import Frame
from ..frames.placing import place
from ..frames.warp import PAST_AN_ATOM
from ..law.readouts import MEAN, QUANTILE, Readout
from ..loops.batch import evaluate_pair
from ..pairs.pair import forget_pairs
from ..runtime.arena import Arena, claim
from ..runtime.compiler import routine
from ..runtime.simd import fill
from ..runtime.spans import Floats
from ..runtime.sums import sum_of
from ..work import Work
from . import tuning
from .fitting import Fitting
from .pareto import share_of_a_tail
from .rows import Observations, put_in_order
from .states import lay_state, open_state
from .summaries import Subset, effective_size, gathered, thin
from .tails import Thresholded

#: The most rows whose own thresholds are found, and at which the fitted mean is taken.
_THRESHOLDED_ROWS, _TARGETS = 50_000, 64


@routine
def _read(embedded: Embedded, work: Work, readout: Readout, points: Floats, out: Floats) -> None:
    forget_pairs(work)
    evaluate_pair(embedded.state, work, readout, points, out)


@routine
def measure_from_thresholds(arena: Arena, fitting: Fitting, measured: Thresholded) -> None:
    """Measure some rows from the quantiles of the estimate without each. It has no atoms."""
    embedded = Embedded()
    first = lay_state(arena, fitting, embedded, arena)
    state = embedded.state
    state.frame = Frame()
    y = state.data.y[first : first + len(fitting.y)]
    rows = Observations()
    put_in_order(arena, fitting.placed, y, rows)
    some = Subset()
    thin(arena, rows.mass, rows.count, _THRESHOLDED_ROWS, some)
    count = len(some.rows)
    work = Work()
    open_state(arena, embedded, work, count, 0)

    levels = claim(arena, 3)
    levels[0] = share_of_a_tail(effective_size(some.weight, some.count))
    levels[1] = 0.5
    levels[2] = 1.0 - levels[0]
    quantiles = claim(arena, len(levels))
    apart = claim(arena, len(levels) * count)
    parked = PAST_AN_ATOM if fitting.frame.support.is_bounded else math.inf
    for k in range(count):
        row = rows.source[some.rows[k]]
        work.target[0] = fitting.placed.x[row]
        place(state.frame, work, work.target[:1])
        work.pair.leave = first + row
        _read(embedded, work, QUANTILE, levels, quantiles)
        for j in range(len(levels)):
            is_atom = max(abs(y[row]), abs(quantiles[j])) >= parked
            apart[j * count + k] = math.nan if is_atom else y[row] - quantiles[j]
    measured.below = apart[:count]
    measured.centred = apart[count : 2 * count]
    measured.above = apart[2 * count :]
    measured.weight = some.weight
    measured.count = some.count


@routine
def _fitted_distance(
    fitting: Fitting, embedded: Embedded, work: Work, some: Subset, bound: float, offset: float
) -> float:
    """Average the fitted means' distance from the bound, with each location moved by an offset."""
    pair = work.pair
    pair.leave = NOBODY
    pair.logits = work.parts.logits[: len(fitting.frame.support.atoms)]
    fill(pair.logits, 0, len(pair.logits), -LIMIT)  # which leaves the law of the rows on no atom
    mean = work.results[:1]
    weight = some.weight
    whole = sum_of(weight)
    distance = 0.0
    for k in range(len(weight)):
        row = fitting.trend.task.rows.source[some.rows[k]]
        pair.at = fitting.placed.x[row : row + 1]
        pair.spread = fitting.spread[row]
        pair.location = fitting.location[row] + offset * pair.spread
        _read(embedded, work, MEAN, mean[:0], mean)
        distance += 0.0 if math.isnan(mean[0]) else abs(mean[0] - bound) * (weight[k] / whole)
    return distance


@routine
def offset_for_the_mean(arena: Arena, fitting: Fitting) -> float:
    """Find what to add to the standard responses, so that the fitted means average to y's own.

    The errors of a trend widen the logarithm of a y with one bound, and so raise its mean. This
    only ever lowers it towards the bound, and by no more than a location is uncertain.
    """
    support = fitting.frame.support
    side = 1.0 if support.high == math.inf else -1.0
    bound = support.low if side > 0.0 else support.high
    rows = fitting.trend.task.rows
    y = gathered(arena, fitting.y, rows.source)
    whole = sum_of(rows.mass)
    allowed = 0.0
    for i in range(len(y)):
        allowed += (1.0 + tuning.RAISING_LEFT) * abs(y[i] - bound) * (rows.mass[i] / whole)

    embedded = Embedded()
    lay_state(arena, fitting, embedded, arena)
    some = Subset()
    thin(arena, rows.mass, rows.count, _TARGETS, some)
    work = Work()
    open_state(arena, embedded, work, len(some.rows), 0)
    raised = _fitted_distance(fitting, embedded, work, some, bound, 0.0)
    if not raised > allowed:
        return 0.0
    furthest = -side * tuning.MOST_OFFSET / math.sqrt(effective_size(rows.mass, rows.count))
    lowered = _fitted_distance(fitting, embedded, work, some, bound, furthest)
    if not lowered < allowed or math.isinf(raised):
        return furthest
    return furthest * ((raised - allowed) / (raised - lowered))
