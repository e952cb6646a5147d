"""Several regressors: a pair's weights under a product kernel, with a k-d tree for its window."""

import math

import numpy as np

from ..codes import EMPTY_WINDOW, GAUSSIAN, LC, LLH, OK, SINGULAR, UNIFORM
from ..compression.strips import weigh_from_strips
from ..runtime.compiler import inline, kernel
from ..runtime.simd import (
    LANES,
    UNDERFLOW,
    Floats,
    any_lane,
    exp,
    largest,
    load,
    magnitude,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from ..state import Boxes, Data, Estimator, Sources, State
from ..weights.regression import column_size, regress
from ..weights.sources import (
    LIFT,
    Weighed,
    absorb_mass,
    compact_kernel,
    pad,
    rescale,
    weighted_mass,
)

#: Distances in bandwidths are capped here, so that their squares are finite.
_FAR = 1e150
#: Beyond this squared distance from the data, rounding spoils the weights that a slope needs.
_REMOTE = 1e7


@inline
def _distance(boxes: Boxes, node: int, at: Floats, b: Floats, gaussian: bool) -> float:
    """Measure to a box in bandwidths: squared for a Gaussian, and else along the furthest axis."""
    distance = 0.0
    for j in range(len(at)):
        u = min(max(boxes.low[node, j] - at[j], at[j] - boxes.high[node, j], 0.0) / b[j], _FAR)
        distance = distance + u * u if gaussian else max(distance, u)
    return distance


@kernel
def _nearby(boxes: Boxes, mass: Floats, at: Floats, b: Floats, leave: int) -> float:
    """Bound the squared distance to the nearest row from above, by the rows of one close leaf."""
    node = 1
    while 2 * node < len(boxes.span):
        node *= 2
        node += _distance(boxes, node + 1, at, b, True) < _distance(boxes, node, at, b, True)
    least = math.inf
    for row in range(boxes.span[node, 0], boxes.span[node, 1]):
        distance = 0.0
        for j in range(len(at)):
            distance += min(abs(boxes.x[j, row] - at[j]) / b[j], _FAR) ** 2
        if row != leave and mass[row] > 0.0:
            least = min(least, distance)
    return least


@kernel
def _list_leaves(
    sources: Sources,
    boxes: Boxes,
    mass: Floats,
    at: Floats,
    b: Floats,
    limit: float,
    gaussian: bool,
) -> int:
    """List the rows of each leaf within ``limit`` of the target, with their x in ``columns``."""
    node, count = 1, 0
    while node:
        if _distance(boxes, node, at, b, gaussian) <= limit:
            if 2 * node < len(boxes.span):
                node *= 2
                continue
            for row in range(boxes.span[node, 0], boxes.span[node, 1]):
                sources.number[np.uint64(count)] = row
                count += 1
        while node & 1:
            node >>= 1
        node += node > 0
    number, size = sources.number[:count], column_size(count)
    for i in range(count):
        sources.mass[i] = mass[np.uint64(number[i])]
    for j in range(len(at)):
        column, x = sources.columns[j * size :], boxes.x[j]
        for i in range(count):
            column[i] = x[np.uint64(number[i])]
        store(column, count, splat(at[j]))
    return count


@kernel
def _apply_kernel(sources: Sources, count: int, shape: int, at: Floats, b: Floats) -> bool:
    """Set the product kernel's weights, and tell whether any source has some."""
    size, weight = column_size(count), sources.weight
    pad(sources, count)
    peak = splat(-math.inf)
    for i in range(0, count, LANES):
        value = splat(0.0 if shape == GAUSSIAN else 1.0)  # for a Gaussian, its logarithm
        for j in range(len(at)):
            distance = magnitude(load(sources.columns, j * size + i) - at[j])
            if shape == GAUSSIAN:
                u = minimum(distance / b[j], _FAR)
                value = value - 0.5 * u * u
            else:
                inside = distance <= b[j] if shape == UNIFORM else distance < b[j]
                factor = compact_kernel(shape, (b[j] - distance) / b[j])
                value = where(inside, value * factor, 0.0)
        value = where(load(sources.mass, i) > 0.0, value, -math.inf if shape == GAUSSIAN else 0.0)
        store(weight, i, value)
        peak = maximum(peak, value)
    top = largest(peak)
    if top == -math.inf or (shape != GAUSSIAN and top == 0.0):
        return False
    for i in range(0, count if shape == GAUSSIAN else 0, LANES):
        store(weight, i, exp(load(weight, i) - top))
    return True


@kernel
def _from_boxes(
    sources: Sources,
    data: Data,
    boxes: Boxes,
    estimator: Estimator,
    at: Floats,
    b: Floats,
    leave: int,
    depth: float,
) -> Weighed:
    """List one pair's observations with their weights. O(window).

    A Gaussian's window is widened until what lies outside cannot move the fit that was found.
    """
    gaussian, d = estimator.kernel == GAUSSIAN, len(at)
    tolerance = estimator.precision.tolerance * math.exp(-min(depth, 600.0))
    nearby = _nearby(boxes, data.mass, at, b, leave) if gaussian else 0.0
    depth = min(data.depth - math.log(tolerance) + 1.0, UNDERFLOW)
    while True:
        limit = nearby + 2.0 * depth if gaussian else 1.0
        count = _list_leaves(sources, boxes, data.mass, at, b, limit, gaussian)
        for i in range(count if leave >= 0 else 0):
            if sources.number[i] == leave:
                sources.mass[i] = 0.0
        if not _apply_kernel(sources, count, estimator.kernel, at, b):
            return Weighed(EMPTY_WINDOW, 0, 0, False, False)
        heaviest = absorb_mass(sources, count)
        size, centred = column_size(count), True
        for j in range(d):
            column = sources.columns[j * size :]
            near, unit = (
                column[heaviest],
                max(min(b[j], boxes.high[1, j] - boxes.low[1, j]), 1e-300),
            )
            centred = centred and near == at[j]
            for i in range(0, count + 1, LANES):
                gap = (load(column, i) - near) * (1.0 / unit)
                store(column, i, minimum(maximum(gap, -1e100), 1e100))
        fit = regress(sources, count, 0 if estimator.method == LC else d, data)
        if not gaussian or estimator.method == LC or count == len(data.y) or depth >= UNDERFLOW:
            break
        reach = (math.sqrt(limit) + math.sqrt(nearby)) / math.sqrt(fit.variance)
        stray = math.exp(-depth) * len(data.y) / (fit.total / LIFT)
        if (
            fit.rank == d
            and stray * (1 + reach * math.sqrt(fit.leverage)) * (2 + reach) <= tolerance
        ):
            break
        depth = min(1.25 * depth, UNDERFLOW) if fit.rank == d and depth < 100.0 else UNDERFLOW

    if estimator.method == LC:
        return Weighed(OK, 0, count, False, False)
    if fit.rank < d or nearby > _REMOTE:
        alone = centred and fit.rank == 0 and _all_at(sources, count, boxes, at)
        return Weighed(OK if alone else SINGULAR, 0, count, False, False)
    floor, lowest = 0.0 if estimator.method == LLH else -math.inf, splat(0.0)
    for i in range(0, count, LANES):
        weight = maximum(load(sources.gap, i), floor)
        store(sources.weight, i, weight)
        lowest = minimum(lowest, weight * load(sources.mass, i))
    if estimator.method == LLH:
        rescale(sources.weight, count, 1.0 / weighted_mass(sources, count))
    return Weighed(OK, 0, count, False, any_lane(lowest < 0.0))


@kernel
def _all_at(sources: Sources, count: int, boxes: Boxes, at: Floats) -> bool:
    """Tell whether every source with weight lies at the target."""
    for i in range(count):
        for j in range(len(at) if sources.weight[i] * sources.mass[i] > 0.0 else 0):
            if boxes.x[j, sources.number[i]] != at[j]:
                return False
    return True


@inline
def weigh_several(
    state: State,
    boxes: Boxes,
    sources: Sources,
    at: Floats,
    b: Floats,
    leave: int,
    depth: float,
    tabled: bool,
) -> Weighed:
    """Do as ``weigh.weigh`` does, for several regressors."""
    if tabled:
        weighed = weigh_from_strips(sources, state.data, state.table, state.estimator, at, b, leave)
        if weighed.tabled:
            return weighed
    return _from_boxes(sources, state.data, boxes, state.estimator, at, b, leave, depth)
