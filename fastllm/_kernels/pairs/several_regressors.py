"""Several regressors: the choice of a route to a pair's weights, and the direct one."""

import math

from ..codes import EMPTY_WINDOW, LC, LLH, OK, SINGULAR, TINY
from ..runtime.compiler import inline, routine
from ..runtime.simd import LANES, UNDERFLOW, any_lane, load, maximum, minimum, splat, store
from ..state import State
from ..weights.boxes import apply_product_kernel, bound_nearest, list_leaves, range_of, values_of
from ..weights.regression import Fit, fitted_weights, regress, regressor
from ..weights.shapes import GAUSSIAN
from ..weights.sources import LIFT, absorb_mass, normalize
from ..work import Sources, Work
from .from_strips import from_strips

#: Beyond this squared distance from the data, rounding spoils the weights that a slope needs.
_REMOTE = 1e7
#: The furthest that a plane is followed, in bandwidths.
_FURTHEST = 1e100
#: A tolerance is tightened by ``exp`` of this at most, so that it does not underflow.
_DEEPEST_TOLERANCE = 600.0
#: A window that is too shallow is deepened by this factor; from this depth on, at once to the end.
_DEEPENING, _LAST_DEEPENING = 1.25, 100.0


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
    if work.pair.may_use_table and from_strips(state, work):
        return OK
    return _from_boxes(state, work)
