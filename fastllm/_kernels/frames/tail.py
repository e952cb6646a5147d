"""The law of the excess beyond a threshold, as a chain of generalised Pareto pieces.

A Pareto law's *scale*, which is its survival over its density, is a line in the excess, and the
slope of that line is its *shape*. Here the scale is a broken line. So the density is continuous,
any average of Pareto laws can be followed closely, and each value still has a closed form.
"""

import math

from ..frame import Tail
from ..runtime.compiler import entry, inline, routine
from ..runtime.simd import LANES, Vector, exp, fill, load, minimum, splat, store
from ..runtime.spans import Floats
from ..search import count_up_to
from .quadrature import NODES, WEIGHTS
from .warp import exp_or_infinity

#: Beyond the last knot the shape is from 0 to this, so that there is no end but a finite variance.
HEAVIEST = 0.45
#: The arrays that follow from the scale.
DERIVED = 5
#: A piece's moments are summed in parts over which the hazard grows by this, in so many at most.
_PART, _MOST_PARTS = 3.0, 16
#: Unless a piece's scale changes by more than this factor, so many terms give its hazard in full.
_STEEP, _TERMS = 1.8, 14
#: Where a Pareto law would end, a replicate's scale stays at this share of its first.
_LEAST_SCALE = 1e-3
#: Replicates go through the draws by steps of this prime, so that any few are spread among them.
_STRIDE = 37


@inline
def pareto_hazard(excess: float, scale: float, shape: float) -> float:
    """Give minus the logarithm of a Pareto law's survival."""
    return math.log1p(shape * (excess / scale)) / shape if shape else excess / scale


@inline
def _pareto_excess(hazard: float, scale: float, shape: float) -> float:
    growth = shape * hazard
    rise = math.expm1(growth) if growth < 1.0 else exp_or_infinity(growth) - 1.0
    return scale * (rise / shape if shape else hazard)


@inline
def piece_of(tail: Tail, excess: float) -> int:
    """Find the last knot that an excess has reached."""
    return count_up_to(tail.excess, 1, len(tail.excess), excess) - 1


@routine
def hazard_at(tail: Tail, excess: float) -> tuple[float, float]:
    """Give minus the logarithm of the survival at a finite excess, and the scale there."""
    j = piece_of(tail, excess)
    further = excess - tail.excess[j]
    hazard = tail.hazard[j] + pareto_hazard(further, tail.scale[j], tail.shape[j])
    return hazard, tail.scale[j] + tail.shape[j] * further


@inline
def _hazards_in_piece(tail: Tail, j: int, excess: Vector) -> Vector:
    """Do as `hazard_at` does, by the series of ``atanh``, within a piece that is not steep."""
    relative = (excess - tail.excess[j]) * (1.0 / tail.scale[j])
    halved = relative / (2.0 + tail.shape[j] * relative)
    square = (tail.shape[j] * halved) * (tail.shape[j] * halved)
    series = splat(0.0)
    for term in range(_TERMS - 1, -1, -1):
        series = series * square + 1.0 / (2 * term + 1)
    return tail.hazard[j] + 2.0 * halved * series


@routine
def write_beyond(tail: Tail, excess: Floats, count: int, out: Floats, is_density: bool) -> None:
    """Write the chance beyond each of some ascending excesses, or its density. Both are padded."""
    begin = 0
    while begin < count and excess[begin] < math.inf:
        j = piece_of(tail, excess[begin])
        is_last = j + 1 == len(tail.excess)
        if is_last or not 1.0 / _STEEP <= tail.scale[j + 1] / tail.scale[j] <= _STEEP:
            hazard, scale = hazard_at(tail, excess[begin])
            out[begin] = tail.share * math.exp(-hazard) / (scale if is_density else 1.0)
            begin += 1
            continue
        end = count_up_to(excess, begin, count, tail.excess[j + 1])
        for i in range(begin, end, LANES):
            within = minimum(load(excess, i), tail.excess[j + 1])
            beyond = tail.share * exp(0.0 - _hazards_in_piece(tail, j, within))
            scales = tail.scale[j] + tail.shape[j] * (within - tail.excess[j])
            store(out, i, beyond / scales if is_density else beyond)
        begin = end
    fill(out, begin, count, 0.0)


@routine
def excess_at(tail: Tail, hazard: float) -> float:
    """Invert `hazard_at`."""
    j = count_up_to(tail.hazard, 1, len(tail.hazard), hazard) - 1
    further = _pareto_excess(hazard - tail.hazard[j], tail.scale[j], tail.shape[j])
    return float(tail.excess[j] + further)


@inline
def _add_piece(tail: Tail, j: int) -> None:
    """Find the moments from knot j on: over its own piece, and from the next knot on."""
    rise = tail.hazard[j + 1] - tail.hazard[j]
    parts = min(int(rise / _PART) + 1, _MOST_PARTS)
    step = min(rise / parts, _PART)
    mean = square = inner = 0.0
    for node in range(parts * LANES):
        hazard = step * (node // LANES + NODES[node % LANES])
        excess = _pareto_excess(hazard, 1.0, tail.shape[j])
        mass = step * WEIGHTS[node % LANES] * math.exp(-hazard)
        mean += mass * excess
        square += mass * excess * excess
        inner += mass * excess * math.exp(-hazard)

    left = math.exp(-rise)
    width = (tail.excess[j + 1] - tail.excess[j]) / tail.scale[j]
    beyond = tail.mean[j + 1] / tail.scale[j]
    mean += left * (width + beyond)
    square += left * (width * (width + 2.0 * beyond) + beyond * beyond * tail.square[j + 1])
    inner += left * left * (width / 2.0 + beyond * tail.inner[j + 1])
    tail.mean[j] = mean * tail.scale[j]
    tail.square[j] = square / (mean * mean)
    tail.inner[j] = inner / mean


@entry
def complete_tail(tail: Tail) -> None:
    """Fill in all that follows from the scale at two knots or more."""
    knots = len(tail.excess)
    tail.shape = tail.derived[:knots]
    tail.hazard = tail.derived[knots : 2 * knots]
    tail.mean = tail.derived[2 * knots : 3 * knots]
    tail.square = tail.derived[3 * knots : 4 * knots]
    tail.inner = tail.derived[4 * knots :]
    last = knots - 1
    tail.hazard[0] = 0.0
    for j in range(last):
        width = tail.excess[j + 1] - tail.excess[j]
        tail.shape[j] = (tail.scale[j + 1] - tail.scale[j]) / width
        tail.hazard[j + 1] = tail.hazard[j] + pareto_hazard(width, tail.scale[j], tail.shape[j])
    shape = min(max(tail.shape[last - 1], 0.0), HEAVIEST)
    tail.shape[last] = shape
    tail.mean[last] = tail.scale[last] / (1.0 - shape)
    tail.square[last] = 2.0 * (1.0 - shape) / (1.0 - 2.0 * shape)
    tail.inner[last] = (1.0 - shape) / (2.0 * (2.0 - shape))
    for j in range(last - 1, -1, -1):
        _add_piece(tail, j)


@routine
def draw_tail(tail: Tail, draws: Floats, number: int) -> None:
    """Overwrite any tail with a bootstrap replicate's. Each draw is a scale and then a shape."""
    if not tail.share:
        return
    draw = draws[2 * (number * _STRIDE % (len(draws) // 2)) :]
    scale, shape = draw[0], draw[1]
    for j in range(len(tail.excess)):
        tail.scale[j] = max(scale + shape * tail.excess[j], _LEAST_SCALE * scale)
    complete_tail(tail)
