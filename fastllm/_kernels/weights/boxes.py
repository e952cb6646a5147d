"""Which observations can matter to a target, with several regressors; and their product kernel."""

import math

from ..codes import NOBODY
from ..data import own_mass
from ..runtime.compiler import entry, inline, kernel
from ..runtime.simd import (
    LANES,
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
from ..runtime.spans import Bytes, Floats
from ..state import Boxes, State
from ..work import Pair, Sources
from .regression import regressor
from .shapes import GAUSSIAN, compact_kernel, weighs_its_edge
from .sources import begin_list, pad

ROOT = 1
#: Distances in bandwidths are capped here, so that their squares are finite.
_FAR = 1e150


@inline
def values_of(boxes: Boxes, j: int) -> Floats:
    """Give regressor j of each observation."""
    n = boxes.end[ROOT]
    return boxes.x[j * n : (j + 1) * n]


@inline
def range_of(boxes: Boxes, j: int) -> float:
    """Measure the range of regressor j."""
    return float(boxes.high[ROOT * boxes.regressors + j] - boxes.low[ROOT * boxes.regressors + j])


@inline
def _is_leaf(boxes: Boxes, node: int) -> bool:
    return 2 * node >= len(boxes.begin)


@inline
def _mass_for(state: State, pair: Pair, row: int) -> float:
    """Give an observation's mass, less a row's that is left out of it or of its copy."""
    data = state.data
    is_left_out = pair.leave != NOBODY and data.row[row] == data.row[pair.leave]
    return float(data.mass[row] - own_mass(data, row) if is_left_out else data.mass[row])


@kernel
def _distance(boxes: Boxes, node: int, pair: Pair, gaussian: bool) -> float:
    """Measure to a box in bandwidths: squared for a Gaussian, and else along the furthest axis."""
    distance = 0.0
    for j in range(boxes.regressors):
        corner = node * boxes.regressors + j
        outside = max(boxes.low[corner] - pair.at[j], pair.at[j] - boxes.high[corner], 0.0)
        u = min(outside / pair.bandwidth[j], _FAR)
        distance = distance + u * u if gaussian else max(distance, u)
    return distance


@kernel
def bound_nearest(state: State, pair: Pair) -> float:
    """Bound the squared distance to the nearest row from above, by the rows of one close leaf."""
    boxes = state.boxes
    node = ROOT
    while not _is_leaf(boxes, node):
        node *= 2
        node += _distance(boxes, node + 1, pair, True) < _distance(boxes, node, pair, True)
    least = math.inf
    for row in range(boxes.begin[node], boxes.end[node]):
        distance = 0.0
        for j in range(boxes.regressors):
            u = min(abs(values_of(boxes, j)[row] - pair.at[j]) / pair.bandwidth[j], _FAR)
            distance += u * u
        if _mass_for(state, pair, row) > 0.0:
            least = min(least, distance)
    return least


@inline
def _meets(boxes: Boxes, node: int, at: Floats, radius: Floats, times: float) -> bool:
    """Tell whether a box comes within so many radii of a target, in every regressor."""
    for j in range(boxes.regressors):
        corner = node * boxes.regressors + j
        if max(boxes.low[corner] - at[j], at[j] - boxes.high[corner]) > times * radius[j]:
            return False
    return True


@inline
def _holds_a_near_row(boxes: Boxes, leaf: int, at: Floats, radius: Floats, times: float) -> bool:
    for row in range(boxes.begin[leaf], boxes.end[leaf]):
        j = 0
        while j < boxes.regressors and abs(values_of(boxes, j)[row] - at[j]) <= times * radius[j]:
            j += 1
        if j == boxes.regressors:
            return True
    return False


@inline
def _next_after(node: int) -> int:
    """Give the node that follows all those below one, or 0 after the last."""
    while node & 1:  # climb past each right child
        node >>= 1
    return node + (node > 0)


@entry
def mark_remote(boxes: Boxes, at: Floats, radius: Floats, leeway: float, is_remote: Bytes) -> None:
    """Mark each target that has no row within ``leeway`` radii in every regressor, unless NaN.

    One that is over a radius beyond all the rows in some regressor has no leeway.
    """
    d = boxes.regressors
    for k in range(len(is_remote)):
        target = at[k * d : (k + 1) * d]
        reach = radius[k * d : (k + 1) * d]
        is_settled = False
        for j in range(d):
            is_settled |= math.isnan(target[j])
        node = ROOT if _meets(boxes, ROOT, target, reach, 1.0) else 0
        while node and not is_settled:
            is_met = _meets(boxes, node, target, reach, leeway)
            if is_met and not _is_leaf(boxes, node):
                node *= 2
            else:
                is_settled = is_met and _holds_a_near_row(boxes, node, target, reach, leeway)
                node = _next_after(node)
        is_remote[k] = not is_settled


@kernel
def list_leaves(sources: Sources, state: State, pair: Pair, limit: float) -> None:
    """List the rows of each leaf within ``limit`` of the target, and fill in their regressors."""
    boxes = state.boxes
    gaussian = state.estimator.shape == GAUSSIAN
    begin_list(sources)
    count = 0
    node = ROOT
    while node:
        if _distance(boxes, node, pair, gaussian) <= limit:
            if not _is_leaf(boxes, node):
                node *= 2
                continue
            for row in range(boxes.begin[node], boxes.end[node]):
                sources.number[count] = row
                sources.mass[count] = _mass_for(state, pair, row)
                count += 1
        node = _next_after(node)
    sources.count = count

    for j in range(boxes.regressors):
        column = regressor(sources, j)
        x = values_of(boxes, j)
        for i in range(count):
            column[i] = x[sources.number[i]]
        store(column, count, splat(pair.at[j]))


@kernel
def apply_product_kernel(sources: Sources, shape: int, pair: Pair) -> bool:
    """Set the listed rows' kernel weights, and tell whether any has some."""
    gaussian = shape == GAUSSIAN
    nothing = -math.inf if gaussian else 0.0  # a Gaussian is taken as its logarithm at first
    pad(sources)
    peak = splat(-math.inf)
    for i in range(0, sources.count, LANES):
        value = splat(0.0 if gaussian else 1.0)
        for j in range(len(pair.at)):
            b = pair.bandwidth[j]
            distance = magnitude(load(regressor(sources, j), i) - pair.at[j])
            if gaussian:
                u = minimum(distance / b, _FAR)
                value = value - 0.5 * u * u
            else:
                inside = distance <= b if weighs_its_edge(shape) else distance < b
                value = where(inside, value * compact_kernel(shape, (b - distance) / b), 0.0)
        value = where(load(sources.mass, i) > 0.0, value, nothing)
        store(sources.weight, i, value)
        peak = maximum(peak, value)
    top = largest(peak)
    if top <= nothing:
        return False
    if gaussian:
        for i in range(0, sources.count, LANES):
            store(sources.weight, i, exp(load(sources.weight, i) - top))
    return True
