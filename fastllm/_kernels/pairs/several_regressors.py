"""Several regressors: a pair's weights, from the strips if there are any and they are accurate.

With strips, which need two regressors and a Gaussian, a pair reads about 400 rows whatever n is.
"""

import math

from ..codes import EMPTY_WINDOW, LC, LLH, NOBODY, OK, SINGULAR, TINY
from ..compression.rows import MOST_RUNG_ROWS, Reading, blur_share, blur_variance, list_rung
from ..data import own_mass
from ..runtime.compiler import inline, routine
from ..runtime.simd import LANES, UNDERFLOW, any_lane, load, maximum, minimum, splat, store, total
from ..runtime.spans import Floats
from ..state import State
from ..weights.boxes import apply_product_kernel, bound_nearest, list_leaves, range_of, values_of
from ..weights.regression import Fit, fitted_weights, regress, regressor
from ..weights.shapes import GAUSSIAN
from ..weights.sources import LIFT, absorb_mass, begin_list, normalize, pad, subtract
from ..work import Pair, Sources, Work

#: Beyond this squared distance from the data, rounding spoils the weights that a slope needs.
_REMOTE = 1e7
#: The furthest that a plane is followed, in bandwidths.
_FURTHEST = 1e100
#: A tolerance is tightened by ``exp`` of this at most, so that it does not underflow.
_DEEPEST_TOLERANCE = 600.0
#: A window that is too shallow is deepened by this factor; from this depth on, at once to the end.
_DEEPENING, _LAST_DEEPENING = 1.25, 100.0


@inline
def _across(sources: Sources) -> Floats:
    """Give the column of the strips' gaps in the first regressor. ``gap`` has the second's."""
    return sources.columns


@inline
def _list_strips(sources: Sources, state: State, pair: Pair) -> bool:
    """List rows as `list_rung` does, unless there are too many; tell which."""
    ladder = state.table.ladder
    strips = state.table.strips
    reach = ladder.reach[0]
    rest = math.sqrt(1.0 - blur_share(strips.least, pair.bandwidth[0]))
    step = ladder.step * strips.least / (rest * pair.bandwidth[0])
    centre = ((pair.at[0] - strips.anchor) - strips.offset) / (ladder.step * strips.least)
    first = int(min(max(centre - reach / step + 1.0, 0.0), ladder.rungs))
    last = int(min(max(centre + reach / step + 1.0, 0.0), ladder.rungs))
    begin_list(sources)
    for strip in range(first, last):
        z = (strip - centre) * step
        left = math.sqrt(max(reach * reach - z * z, 0.0))  # of the reach, along the strip
        before = sources.count
        if before + MOST_RUNG_ROWS + 2 * LANES > len(sources.gap):
            return False
        if not list_rung(sources, state, strip, Reading(pair.at[1], 0.0, pair.bandwidth[1], left)):
            return False
        weight = math.exp(-0.5 * z * z) / rest
        for i in range(before, sources.count, LANES):
            store(sources.weight, i, load(sources.weight, i) * weight)
            store(_across(sources), i, splat(z / rest))
    return True


@routine
def _from_strips(state: State, work: Work) -> bool:
    """Weigh the table's rows, unless that would be inaccurate; tell which."""
    pair = work.pair
    sources = work.sources
    table = state.table
    method = state.estimator.method
    precision = state.estimator.precision
    across = _across(sources)
    if pair.bandwidth[0] < table.strips.least or pair.bandwidth[1] < table.ladder.least[0]:
        return False
    if not _list_strips(sources, state, pair):
        return False
    store(across, sources.count, splat(0.0))
    own = 0.0
    if pair.leave != NOBODY:
        own = own_mass(state.data, pair.leave)
        subtract(sources, state.data, pair.leave, 0.0)
    pad(sources)
    store(across, sources.count, splat(0.0))

    one = su = sv = suu = suv = svv = splat(0.0)
    for i in range(0, sources.count, LANES):
        share = load(sources.weight, i) * load(sources.mass, i)
        u, v = load(across, i), load(sources.gap, i)
        one, su, sv = one + share, su + share * u, sv + share * v
        suu, suv, svv = suu + share * u * u, suv + share * u * v, svv + share * v * v
    whole = total(one)
    gross = 1.0 + own / whole
    mean_u, mean_v = total(su) / whole, total(sv) / whole
    blur_u = blur_variance(table.strips.least, pair.bandwidth[0])
    blur_v = blur_variance(table.ladder.least[0], pair.bandwidth[1])
    uu = total(suu) / whole - mean_u * mean_u - blur_u * gross
    vv = total(svv) / whole - mean_v * mean_v - blur_v * gross
    uv = total(suv) / whole - mean_u * mean_v
    determinant = uu * vv - uv * uv
    if not (whole > 0.0 and uu > 0.0 and determinant > 0.0):
        return False
    slope_u = slope_v = 0.0
    if method != LC:
        slope_u = (uv * mean_v - vv * mean_u) / determinant
        slope_v = (uv * mean_u - uu * mean_v) / determinant

    # As in ``line.amplification``, with a lower bound on the least variance in any direction.
    reach = table.ladder.reach[0]
    slope = math.hypot(slope_u, slope_v)
    deviation = math.sqrt(determinant / (uu + vv))
    stray = 2 * precision.node_error * gross + table.ladder.cut[0] / whole
    accurate = stray * (1.0 + slope * reach) * (2.0 + reach / deviation) <= precision.tolerance
    sources.negative = slope * (reach + math.hypot(mean_u, mean_v)) > 1.0
    if not accurate or (sources.negative and method == LLH):
        return False
    for i in range(0, sources.count, LANES):
        u, v = load(across, i) - mean_u, load(sources.gap, i) - mean_v
        plane = 1.0 + slope_u * u + slope_v * v
        store(sources.weight, i, load(sources.weight, i) * plane / whole)
    sources.tabled = True
    return True


@inline
def _fit_plane(state: State, work: Work) -> Fit:
    """Measure the listed regressors from the heaviest source, and regress on them."""
    sources = work.sources
    heaviest = absorb_mass(sources)
    for j in range(state.boxes.regressors):
        column = regressor(sources, j)
        origin = column[heaviest]
        unit = max(min(work.pair.bandwidth[j], range_of(state.boxes, j)), TINY)
        for i in range(0, sources.count + 1, LANES):
            gap = (load(column, i) - origin) * (1.0 / unit)
            store(column, i, minimum(maximum(gap, -_FURTHEST), _FURTHEST))
    columns = 0 if state.estimator.method == LC else state.boxes.regressors
    return regress(sources, columns, state.data)


@inline
def _all_at_the_target(state: State, work: Work) -> bool:
    sources = work.sources
    for i in range(sources.count):
        if sources.weight[i] > 0.0:
            for j in range(state.boxes.regressors):
                if values_of(state.boxes, j)[sources.number[i]] != work.pair.at[j]:
                    return False
    return True


@inline
def _adopt_fit(sources: Sources, method: int) -> None:
    floor = 0.0 if method == LLH else -math.inf
    lowest = splat(0.0)
    for i in range(0, sources.count, LANES):
        weight = maximum(load(fitted_weights(sources), i), floor)
        store(sources.weight, i, weight)
        lowest = minimum(lowest, weight * load(sources.mass, i))
    if method == LLH:
        normalize(sources)
    sources.negative = any_lane(lowest < 0.0)


@routine
def _from_boxes(state: State, work: Work) -> int:
    """Weigh the observations themselves. O(window).

    A Gaussian's window is widened until what lies outside cannot move the fit that was found.
    """
    pair = work.pair
    sources = work.sources
    method = state.estimator.method
    n = len(state.data.y)
    d = state.boxes.regressors
    gaussian = state.estimator.shape == GAUSSIAN
    tolerance = state.estimator.precision.tolerance * math.exp(-min(pair.depth, _DEEPEST_TOLERANCE))
    nearby = bound_nearest(state, pair) if gaussian else 0.0
    depth = min(state.data.depth - math.log(tolerance) + 1.0, UNDERFLOW)
    while True:
        limit = nearby + 2.0 * depth if gaussian else 1.0
        list_leaves(sources, state, pair, limit)
        if not apply_product_kernel(sources, state.estimator.shape, pair):
            return EMPTY_WINDOW
        fit = _fit_plane(state, work)
        if method == LC:
            return OK
        if not gaussian or sources.count == n or depth >= UNDERFLOW:
            break
        reach = (math.sqrt(limit) + math.sqrt(nearby)) / math.sqrt(fit.variance)
        stray = math.exp(-depth) * n / (fit.total / LIFT)
        error = stray * (1 + reach * math.sqrt(fit.leverage)) * (2 + reach)
        if fit.rank == d and error <= tolerance:
            break
        depth = _DEEPENING * depth if fit.rank == d and depth < _LAST_DEEPENING else UNDERFLOW

    if fit.rank < d or nearby > _REMOTE:
        return OK if fit.rank == 0 and _all_at_the_target(state, work) else SINGULAR
    _adopt_fit(sources, method)
    return OK


@inline
def weigh_several_regressors(state: State, work: Work) -> int:
    """List the pair's sources with their weights, and return its status."""
    if work.pair.may_use_table and _from_strips(state, work):
        return OK
    return _from_boxes(state, work)
