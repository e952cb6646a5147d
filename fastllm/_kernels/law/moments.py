"""The integral of a pair's quantile function: over all levels, or on one side of a y or a level."""

import math
from typing import NamedTuple

from ..codes import DEFERRED, LIMIT, LL, LONG_TAIL, OK, SUMS, TINY
from ..curves.axis import response_at
from ..curves.moments import Moments, signed_root, weighted_moments
from ..curves.normal import H0_REACH
from ..curves.quantiles import rough_median
from ..curves.trace import list_responses
from ..frame import Support, is_all_curve, is_straight
from ..frames.warp import (
    exp_or_infinity,
    is_one_sided,
    smooth_response,
    to_response,
    within_support,
)
from ..pairs.linear import moments_from_sums
from ..pairs.pair import is_corrected, weigh
from ..runtime.compiler import inline, kernel, routine
from ..state import State
from ..work import Pair, Sources, Work
from .integrals import integrate
from .law import FOR_CDF, quantile_at, trace_law
from .pieces import Integrals, Ruler

#: A far response moves a moment with very little weight. This depth allows for 1e13 spreads.
_MOMENT_DEPTH = 60.0
#: A variance under this share of the mean square has lost four digits to the squared mean.
_OFF_CENTRE = 1e-4
#: An observation is at most this many units from the curve, so that its square is finite.
_FURTHEST = 1e100
#: A table serves a bounded y's mean while y's range is within so many deviations; and its
#: deviation, within so many.
_MEAN_RANGE, _DEVIATION_RANGE = 1e4, 100.0
#: Moment k of a lognormal law with the parameter s rests on the normal's tail at ``k s``. A table
#: resolves that up to the first of these, and a pair's own curve up to the second.
_TABLE_TAIL, _CURVE_TAIL = 1.5, 2.5


class Sides(NamedTuple):
    """The integrals of ``t = (Q(u) - y) / unit``, over the levels u on each side of ``F(y)``."""

    unit: float
    below: Integrals
    above: Integrals


@inline
def aim_at_moments(state: State, pair: Pair, order: int) -> None:
    """Say how deep a pair must look for its first or second moment, and if it may use a table."""
    table = state.table
    if state.frame.support.is_bounded:
        pair.depth = _MOMENT_DEPTH  # and whether the table was enough is judged afterwards
        return
    pair.may_use_table &= table.serves_deviation if order == 2 else table.serves_moments
    is_exposed = len(table.wild) > 0 or not (pair.may_use_table or table.serves_deviation)
    pair.depth = _MOMENT_DEPTH if is_exposed and (state.ranks.count or order == 2) else 0.0


@inline
def _is_logarithm(support: Support) -> bool:
    """Tell whether the warp is one all the way out."""
    return is_one_sided(support) and support.bend == 0.0


@inline
def _tail(state: State, work: Work, order: int) -> float:
    """Say how far into the tail of the smoothing in y a moment rests, in units of ``h0``."""
    return order * work.pair.spread * work.pair.h0 if _is_logarithm(state.frame.support) else 0.0


@routine
def _drops_a_rough_table(state: State, work: Work, order: int, size: float) -> bool:
    """Weigh the observations, if a table's error is large beside a size; tell if so.

    That error follows the whole range of y, which a warp may have made far longer.
    """
    support = state.frame.support
    least = smooth_response(support, work.pair, max(state.data.low, work.parts.lower.at))
    greatest = smooth_response(support, work.pair, min(state.data.high, work.parts.upper.at))
    is_short = greatest - least <= (_DEVIATION_RANGE if order == 2 else _MEAN_RANGE) * size
    if not support.is_bounded or (is_short and _tail(state, work, order) <= _TABLE_TAIL):
        return False
    work.pair.may_use_table = False
    weigh(state, work)
    return True


@inline
def _tail_length(state: State) -> float:
    """Give the mean excess of the longer tail."""
    frame = state.frame
    lower = frame.lower.mean[0] if frame.lower.share else 0.0
    return float(max(lower, frame.upper.mean[0] if frame.upper.share else 0.0))


@routine
def _bent_range(state: State, work: Work) -> tuple[float, float]:
    """Give the least and the greatest y among the curve, the atoms and the middle of each tail."""
    support = state.frame.support
    curve = work.curve
    reach = _tail_length(state)
    least = to_response(support, work.pair, response_at(curve, curve.begin, 0.0) - reach)
    greatest = to_response(support, work.pair, response_at(curve, curve.end - 1, 1.0) + reach)
    for k in range(len(support.atoms)):
        least = min(least, support.atoms[k])
        greatest = max(greatest, support.atoms[k])
    return least, greatest


@kernel
def _extent(state: State, work: Work) -> tuple[float, float]:
    """Give the least of what is integrated, and a unit in which its squares stay in range."""
    if not is_straight(state.frame):
        least, greatest = _bent_range(state, work)
        return least, min(max(greatest - least, TINY), LIMIT)
    origin = work.curve.axis.origin
    span = origin[work.curve.axis.islands - 1] - origin[0]
    reach = max(H0_REACH * work.curve.h0, _tail_length(state))
    return origin[0], float(max(span, reach, TINY))


@routine
def _of_the_law(state: State, work: Work) -> Moments:
    """Trace the law, and give the moments of what `integrate` measures. O(cells)."""
    curve = work.curve
    is_bent = not is_straight(state.frame)
    trace_law(state, work, FOR_CDF, work.points[:0])
    unit = _extent(state, work)[1]
    centre = rough_median(curve)
    centre = to_response(state.frame.support, work.pair, centre) if is_bent else centre
    variance = 0.0
    for _ in range(2):  # again about the mean, if that is far from the median
        about = integrate(state.frame, work, Ruler(centre, unit), -math.inf, math.inf)
        centre += unit * about.first
        variance = about.second - about.first * about.first
        if variance >= _OFF_CENTRE * about.second:
            break
    if is_bent and (math.isinf(centre) or math.isnan(variance)):  # some y is beyond the floats
        least, greatest = _bent_range(state, work)
        return Moments(greatest if math.isinf(greatest) else least, math.inf)
    return Moments(centre, unit * signed_root(variance))


@routine
def _of_lognormals(sources: Sources, support: Support, pair: Pair) -> Moments:
    """Give the uncorrected moments of listed responses with one bound, in closed form. O(count).

    Each response's distance from the bound is lognormal.
    """
    side = 1.0 if support.low > -math.inf else -1.0
    for i in range(sources.count):
        warped = pair.location + pair.spread * sources.response[i]
        sources.response[i] = min(exp_or_infinity(side * warped), LIMIT)
    distance, deviation = weighted_moments(sources, 0.0)

    smoothing = pair.spread * pair.h0
    growth = min(exp_or_infinity(smoothing * smoothing), LIMIT)
    unit = max(abs(distance), abs(deviation), TINY)
    between = (deviation / unit) * abs(deviation / unit)
    within = (distance / unit) ** 2 * -math.expm1(-smoothing * smoothing)
    bound = support.low if side > 0.0 else support.high
    mean = bound + side * distance * math.sqrt(growth)
    return Moments(mean, unit * signed_root(between + within) * growth)


@routine
def _bent_moments(state: State, work: Work, order: int) -> tuple[Moments, int]:
    support = state.frame.support
    if work.sources.tabled:
        found = _of_the_law(state, work)
        if not _drops_a_rough_table(state, work, order, found.deviation):
            return found, OK
    is_lognormal = _is_logarithm(support) and is_all_curve(state.frame) and not support.is_discrete
    if is_lognormal and not is_corrected(state, work):
        list_responses(work.sources, 0, state.data.y)
        return _of_lognormals(work.sources, support, work.pair), OK
    return _of_the_law(state, work), LONG_TAIL if _tail(state, work, order) > _CURVE_TAIL else OK


@inline
def _straight_moments(state: State, work: Work, order: int) -> tuple[Moments, int]:
    status = OK
    if work.sources.tabled and state.plan.columns.kind == SUMS:
        if is_corrected(state, work):
            return Moments(math.nan, math.nan), DEFERRED
        mean, deviation = moments_from_sums(state, work)
        status = OK if math.isfinite(deviation if order == 2 else mean) else DEFERRED
    elif work.sources.tabled or is_corrected(state, work) or not is_all_curve(state.frame):
        mean, deviation = _of_the_law(state, work)
    else:
        list_responses(work.sources, 0, state.data.y)
        mean, deviation = weighted_moments(work.sources, work.pair.h0)
    pair = work.pair
    return Moments(pair.location + pair.spread * mean, pair.spread * deviation), status


@routine
def find_moments(state: State, work: Work, order: int) -> tuple[Moments, int]:
    """Give the mean, and also the deviation if ``order`` is 2; and a status.

    Only rounding can make a proper law's variance negative, or take its mean out of the support.
    """
    if is_straight(state.frame):
        (mean, deviation), status = _straight_moments(state, work, order)
    else:
        (mean, deviation), status = _bent_moments(state, work, order)
    if state.estimator.method != LL:
        support = state.frame.support
        mean = within_support(support, mean) if support.is_bounded else mean
        deviation = max(deviation, 0.0)
    return Moments(mean, deviation), status


@routine
def _sides_of_the_law(state: State, work: Work, y: float) -> Sides:
    frame = state.frame
    pair = work.pair
    centre, stretch = y, 1.0
    if is_straight(frame):
        centre, stretch = (y - pair.location) / pair.spread, pair.spread
    trace_law(state, work, FOR_CDF, work.points[:0])
    least, unit = _extent(state, work)
    ruler = Ruler(centre, max(unit, min(abs(centre - least) / _FURTHEST, LIMIT)))
    below = integrate(frame, work, ruler, -math.inf, y)
    return Sides(stretch * ruler.unit, below, integrate(frame, work, ruler, y, math.inf))


@inline
def squared_misfit(sides: Sides) -> float:
    """Give the integral of ``(F(t) - [t >= y])^2``, which by parts is one of the quantiles."""
    unit, below, above = sides
    misfit = 2.0 * unit * (above.first - below.mixed - above.mixed)
    return math.inf if math.isnan(misfit) else max(misfit, 0.0)


@inline
def integrate_about(state: State, work: Work, y: float) -> Sides:
    """Integrate on each side of a finite y. The results are NaN if some y is beyond the floats."""
    may_be_rough = work.sources.tabled and state.frame.support.is_bounded
    sides = _sides_of_the_law(state, work, y)
    if may_be_rough and _drops_a_rough_table(state, work, 1, squared_misfit(sides)):
        return _sides_of_the_law(state, work, y)
    return sides


@routine
def mean_of_tail(state: State, work: Work, level: float, side: float) -> tuple[float, int]:
    """Give the mean of the quantiles below a level, or on the side 1 above it; and a status."""
    support = state.frame.support
    share = 1.0 - level if side > 0.0 else level
    weigh(state, work)  # since tracing uses the sources up
    if share == 1.0:
        moments, status = find_moments(state, work, 1)
        return moments.mean, status
    quantile = quantile_at(state, work, level)
    if share == 0.0 or math.isinf(quantile):
        return quantile, OK
    weigh(state, work)
    unit, below, above = integrate_about(state, work, quantile)
    is_in_tail = share < (work.parts.upper.share if side > 0.0 else work.parts.lower.share)
    least_share = 0.0 if is_in_tail else state.estimator.precision.tolerance  # or errors would grow
    excess = unit * (above.first if side > 0.0 else below.first) / max(share, least_share)
    is_noise = side * excess < 0.0 and state.estimator.method != LL
    mean = quantile if is_noise else quantile + excess
    if math.isnan(mean):
        mean = side * math.inf
    if support.is_bounded and state.estimator.method != LL:
        mean = within_support(support, mean)
    return mean, LONG_TAIL if _tail(state, work, 1) > _CURVE_TAIL else OK
