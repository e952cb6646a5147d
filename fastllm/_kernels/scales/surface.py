"""The index of several regressors at one target. ``_scales/surface.py`` defines it, and fits it."""

import math

from ..codes import LIMIT
from ..runtime.compiler import inline, kernel, routine
from ..runtime.records import Record, record
from ..runtime.simd import LANES, exp, fill, load, root, splat, store, total
from ..runtime.spans import Floats, Ints

#: What a column holds.
NUMBERS, PERIODIC, ORDERED, UNORDERED = range(4)
#: The fields of a column's warp.
_POLE, _WIDTH, _OFFSET, _UNIT, _CENTRE, _SCALE = range(6)
_WARP_SIZE = 6
#: A straight feature bends to a logarithm beyond this many spreads, so that no far x rules it.
STRAIGHT_WITHIN = 10.0
_UNSEEN = -1


@record
class Surface(Record):
    """A fitted surface. If it has no columns, there is none."""

    kinds: Ints  #: for each column
    periods: Floats
    warps: Floats
    scales: Floats
    label_edges: Ints  #: column j has the labels ``label_edges[j]:label_edges[j + 1]``, by code
    labels: Floats
    shares: Floats  #: of the weight, for each label
    bumps: Floats  #: the coefficient of each centre, padded with zeros to whole vectors
    centres: Floats  #: their first curved feature, scaled and padded likewise; then their second
    straight: Floats  #: the coefficient of each straight feature
    constant: float
    centre: float  #: y is this plus the unit times the sum
    unit: float


@kernel
def _add_distances(surface: Surface, squares: Floats, feature: int, value: float) -> None:
    count = len(surface.bumps)
    for i in range(0, count, LANES):
        gap = load(surface.centres, feature * count + i) - value
        store(squares, i, load(squares, i) + gap * gap)


@inline
def _arcsinh(x: float, pole: float, width: float) -> float:
    return math.asinh(min(max((x - pole) / width, -LIMIT), LIMIT))


@inline
def _code_of(surface: Surface, j: int, label: float) -> int:
    for k in range(surface.label_edges[j], surface.label_edges[j + 1]):
        if surface.labels[k] == label:
            return int(k - surface.label_edges[j])
    return _UNSEEN


@inline
def _count_features(surface: Surface, j: int) -> int:
    if surface.kinds[j] == UNORDERED:
        return int(surface.label_edges[j + 1] - surface.label_edges[j])
    return 2 if surface.kinds[j] == PERIODIC else 1


@inline
def _features(surface: Surface, j: int, value: float, k: int) -> tuple[float, float]:
    """Give column j's k-th curved and straight feature, at a number or at a label's code."""
    kind = surface.kinds[j]
    if kind == UNORDERED:
        share = surface.shares[surface.label_edges[j] + k]
        indicator = share if value == _UNSEEN else 1.0 * (value == k)
        return indicator, indicator
    if kind == PERIODIC:
        angle = 2 * math.pi * (value % surface.periods[j] / surface.periods[j])
        coordinate = math.sin(angle) if k else math.cos(angle)
        return coordinate, coordinate
    warp = surface.warps[j * _WARP_SIZE :]
    x = warp[_CENTRE] if kind == ORDERED and value == _UNSEEN else value
    curved = (_arcsinh(x, warp[_POLE], warp[_WIDTH]) - warp[_OFFSET]) / warp[_UNIT]
    return curved, STRAIGHT_WITHIN * _arcsinh(x, warp[_CENTRE], STRAIGHT_WITHIN * warp[_SCALE])


@routine
def surface_at(surface: Surface, at: Floats, squares: Floats) -> float:
    """Evaluate a surface at a finite target, with scratch for each centre. O(centres features)."""
    fill(squares, 0, len(surface.bumps), 0.0)
    linear = surface.constant
    feature = 0
    for j in range(len(at)):
        has_labels = surface.kinds[j] == ORDERED or surface.kinds[j] == UNORDERED
        value = float(_code_of(surface, j, at[j])) if has_labels else at[j]
        for k in range(_count_features(surface, j)):
            curved, straight = _features(surface, j, value, k)
            _add_distances(surface, squares, feature, curved * surface.scales[j])
            linear += surface.straight[feature] * straight
            feature += 1

    bumps = splat(0.0)
    for i in range(0, len(surface.bumps), LANES):
        distance = root(load(squares, i) * 3.0)
        bumps = bumps + (distance + 1.0) * exp(0.0 - distance) * load(surface.bumps, i)
    return min(max(surface.centre + surface.unit * (linear + total(bumps)), -LIMIT), LIMIT)
