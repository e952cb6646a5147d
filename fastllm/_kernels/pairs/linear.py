"""Read-outs that are sums of a table's rows, with no curve: from values, and from sums."""

import math

from ..codes import LL, LLM
from ..compression.columns import FIRST, SECOND, sums_scale
from ..compression.rows import mix
from ..curves.moments import Moments
from ..data import count_at
from ..runtime.compiler import routine
from ..runtime.simd import LANES, last, load, maximum, minimum, running_max, splat, store
from ..runtime.spans import Floats
from ..state import State
from ..work import Work
from .from_strips import square_from_strips
from .pair import weigh_wild

#: A variance under this, in the unit of the sums, may be mostly the table's error.
_LEAST_VARIANCE = 1e-7
#: A wild response of negative weight needs the correction if it moves a moment by this much.
_FAINT_PULL = 1e-12
#: Squared weights are interpolated to about 1e-11 of the greatest, or 5e-8 for ``llm``. Their sum
#: is refused unless all the masses, at the greatest weight, would give under this times as much.
_MOST_CROWDING = 200.0
#: Strips are over ten times as accurate in that, and have more rows of little weight.
_MOST_CROWDING_OF_STRIPS = 2000.0


@routine
def read_values(state: State, work: Work, out: Floats) -> None:
    """Write the CDF or the density at the table's points, for weights that need no correction."""
    values = work.values
    proper = state.estimator.method != LL
    mix(values, state, work)
    whole = values[len(out)]  # dividing by this makes the flat top exactly 1
    least = splat(0.0 if proper else -math.inf)
    for i in range(0, len(out), LANES):
        result = load(values, i) / whole
        if proper and not state.plan.columns.density:
            result = maximum(running_max(minimum(result, 1.0)), least)
            least = last(result)
        else:
            result = maximum(result, least)
        if i + LANES <= len(out):
            store(out, i, result)
        else:  # the caller's array is not padded
            store(values, i, result)
            for j in range(i, len(out)):
                out[j] = values[j]
    work.effort += len(out) * (1 + work.sources.rows // 8)


@routine
def moments_from_sums(state: State, work: Work) -> Moments:
    """Give the uncorrected moments. Either is NaN if the sums cannot resolve it."""
    sources = work.sources
    centre, unit = sums_scale(state.plan.columns)
    mix(work.values, state, work)
    first = work.values[FIRST]
    second = work.values[SECOND]
    if len(state.table.wild):
        weigh_wild(state, work)
        for i in range(sources.count):
            offset = (sources.response[i] - centre) / unit
            pull = sources.share[i] * offset * offset  # which is more than on the mean
            if state.estimator.method == LLM and pull < -_FAINT_PULL:
                return Moments(math.nan, math.nan)
            first += sources.share[i] * offset
            second += sources.share[i] * offset * offset
    variance = second - first * first
    deviation = math.nan
    if _LEAST_VARIANCE * max(second, 1.0) < variance < math.inf:
        deviation = math.hypot(unit * math.sqrt(variance), work.pair.h0)
    return Moments(centre + unit * first, deviation)


@routine
def squares_from_sums(state: State, work: Work) -> float:
    """Give ``sum(w^2)``, or NaN if heavy rows of little weight would spoil it."""
    sources = work.sources
    rows = state.table.rows
    has_strips = state.plan.strips > 0
    if has_strips:
        square_from_strips(state, work, sources.share)
    squares = masses = greatest = 0.0
    for i in range(sources.count):
        mass = sources.mass[i]
        square = sources.weight[i] * sources.weight[i]
        if i < sources.rows:
            square = sources.share[i] if has_strips else square
            squared_mass = rows.matrix[sources.number[i] * rows.width + FIRST]
        else:
            squared_mass = mass * abs(mass)  # it is negative for one that is left out
            squared_mass /= count_at(state.data.count, sources.number[i])
        squares += square * squared_mass
        masses += abs(squared_mass)
        greatest = max(greatest, square)
    most_crowding = _MOST_CROWDING_OF_STRIPS if has_strips else _MOST_CROWDING
    return squares if masses * greatest < most_crowding * squares else math.nan
