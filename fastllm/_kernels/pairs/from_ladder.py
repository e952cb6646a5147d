"""A pair's weights from one rung of the ladder, if their error bound holds."""

import math

from ..codes import LC, LLH, NOBODY, OK
from ..compression.rows import Reading, blur_variance, fold_turns, list_rung
from ..data import own_mass
from ..runtime.compiler import inline
from ..search import count_up_to
from ..state import State
from ..weights.line import Line, amplification, fit_line, lever
from ..weights.sources import begin_list, subtract
from ..work import Work
from .routes import FAINT, REFUSED, finish_weights, keep_origin, may_overlook

#: A table leaves out rows 12 bandwidths from its targets, whose kernel weight is under 1e-33. The
#: ladder cannot see how heavy they are, so it needs this much weight of its own.
_LEAST_TOTAL = 1e-10


@inline
def from_ladder(state: State, work: Work) -> int:
    """List about 30 rows with their weights, and give ``OK`` or ``REFUSED``."""
    pair = work.pair
    sources = work.sources
    ladder = state.table.ladder
    method = state.estimator.method
    precision = state.estimator.precision
    b = pair.bandwidth[0]
    rung = count_up_to(ladder.least, 0, ladder.rungs, b) - 1
    if rung < 0:
        return REFUSED
    reach = ladder.reach[rung]
    begin_list(sources)
    if not list_rung(sources, state, rung, Reading(pair.at[0], 0.0, b, reach)):
        return REFUSED
    own = 0.0
    if pair.leave != NOBODY:
        own = own_mass(state.data, pair.leave)
        subtract(sources, state.data, pair.leave, 0.0)

    blurred = fit_line(sources)
    gross = 1.0 + own / blurred.total
    variance = blurred.variance - blur_variance(ladder.least[rung], b) * gross
    if not (blurred.total > _LEAST_TOTAL and variance > 0.0):
        return REFUSED
    line = Line(blurred.total, blurred.centre, blurred.residue, variance)
    arm = 0.0 if method == LC else lever(line, 0.0)
    stray = precision.node_error * gross + ladder.cut[rung] / line.total
    accurate = stray * amplification(line, arm, reach) <= precision.tolerance
    sources.negative = abs(arm) * (reach + abs(arm)) > variance
    if not accurate or (sources.negative and method == LLH):
        return REFUSED
    if sources.negative and may_overlook(state, work):
        # A line that crosses 0 at c gives ``K(c + t) slope t <= exp(-c^2 / 2) slope / c`` at most.
        # The table's whole mass is ``cut exp(reach^2 / 2)``.
        crossing = variance / abs(arm) + abs(arm)
        worst = abs(arm) / variance * math.exp(0.5 * (reach * reach - crossing * crossing))
        sources.negative = worst * ladder.cut[rung] / (crossing * line.total) > FAINT
    finish_weights(state, work, line, arm, sources.negative)
    keep_origin(work, pair.at[0], b, reach * b)
    if state.plan.period:
        fold_turns(sources, state.table.rows.count)
    return OK
