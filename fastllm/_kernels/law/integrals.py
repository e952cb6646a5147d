"""Integrals against a pair's law, between two values of y.

Where the frame is straight they are of the standard responses, and exact. Otherwise they are of y.
"""

import math

from ..curves.axis import is_lone
from ..curves.cells import differentiate_cell, evaluate_cell
from ..curves.correction import END, FIELDS, OFFSET, START, top_of
from ..curves.normal import normal_cdf, normal_pdf, normal_quantile
from ..curves.values import locate
from ..frame import Frame, Tail, is_straight
from ..frames.quadrature import NODES, WEIGHTS
from ..frames.tail import piece_of
from ..frames.warp import is_past_bend, standard_point
from ..runtime.compiler import inline, kernel, routine
from ..runtime.simd import LANES, load, splat, total
from ..work import Curve, Joint, Pair, Work
from .atoms import chance_of
from .pieces import (
    NORMAL,
    PARETO,
    POLYNOMIAL,
    Integrals,
    Piece,
    Ruler,
    add,
    integrate_piece,
    measured,
)

#: A tail is followed piece by piece until its hazard is this, which leaves 1e-13 of it; ...
_FAINT_HAZARD = 30.0
#: ... or until all that is left of it can move an integral by only this many units.
_NEGLIGIBLE = 1e-15


@routine
def _normal_integrals(lo: float, hi: float) -> Integrals:
    """Integrate z, z^2 and z u over u from ``lo`` to ``hi``, where z is Phi's inverse at u."""
    if lo == 0.0 and hi == 1.0:
        return Integrals(0.0, 1.0, 0.5 / math.sqrt(math.pi))
    a, b = normal_quantile(lo), normal_quantile(hi)
    at_a, at_b = normal_pdf(a), normal_pdf(b)
    squared = (normal_cdf(math.sqrt(2) * b) - normal_cdf(math.sqrt(2) * a)) / math.sqrt(4 * math.pi)
    return Integrals(at_a - at_b, hi - lo + a * at_a - b * at_b, lo * at_a - hi * at_b + squared)


@inline
def _of_a_lone_response(
    curve: Curve, frame: Frame, pair: Pair, piece: Piece, lo: float, hi: float, ruler: Ruler
) -> Integrals:
    """Integrate a cell over u from ``lo`` to ``hi``, where v is Phi's inverse at u."""
    if not is_straight(frame):
        if piece.kind == NORMAL:
            lo, hi = normal_quantile(lo), normal_quantile(hi)
        return integrate_piece(curve, frame, pair, piece, lo, hi, ruler)
    origin = (piece.origin - ruler.centre) / ruler.unit
    width = piece.unit / ruler.unit
    below = curve.cells[piece.cell * LANES] + piece.offset
    step = curve.cells[piece.cell * LANES + 1]
    z = _normal_integrals(lo, hi) if width > 0.0 else Integrals(0.0, 0.0, 0.0)
    mean = origin * (hi - lo) + width * z.first
    square = origin * (mean + width * z.first) + width * width * z.second
    own = origin * (hi * hi - lo * lo) / 2 + width * z.mixed
    return Integrals(step * mean, step * square, step * (below * mean + step * own))


@routine
def _of_the_curve(
    curve: Curve, frame: Frame, pair: Pair, ruler: Ruler, begin: float, end: float
) -> Integrals:
    """Integrate from one place on a corrected curve to another. O(cells)."""
    axis = curve.axis
    is_bent = not is_straight(frame)
    first = second = mixed = splat(0.0)
    sums = Integrals(0.0, 0.0, 0.0)
    island = 0
    for at in range(0, curve.rise_count * FIELDS, FIELDS):
        start = max(curve.rises[at + START], begin)
        stop = min(curve.rises[at + END], end)
        offset = curve.rises[at + OFFSET]
        if not start < stop:
            continue
        for cell in range(int(start), math.ceil(stop)):
            while axis.first[island + 1] <= cell:
                island += 1
            lo = max(start - cell, 0.0)
            hi = min(stop - cell, 1.0)
            origin = axis.origin[island]
            cells_in = cell - axis.first[island] - curve.lead
            if is_lone(axis, island):
                kind = NORMAL if curve.h0 > 0.0 else POLYNOMIAL
                piece = Piece(kind, origin, curve.h0, offset, cell, 0.0, 0.0)
                sums = add(sums, _of_a_lone_response(curve, frame, pair, piece, lo, hi, ruler))
            elif is_bent:
                origin += cells_in / curve.density
                piece = Piece(POLYNOMIAL, origin, 1.0 / curve.density, offset, cell, 0.0, 0.0)
                sums = add(sums, integrate_piece(curve, frame, pair, piece, lo, hi, ruler))
            else:  # t F dF has degree 14, so this is exact
                u = load(NODES, 0) * (hi - lo) + lo
                from_centre = (origin - ruler.centre) / ruler.unit
                t = (u + cells_in) * (1 / (curve.density * ruler.unit)) + from_centre
                term = differentiate_cell(curve.cells, cell, u) * load(WEIGHTS, 0) * (hi - lo) * t
                first = first + term
                second = second + term * t
                mixed = mixed + term * (evaluate_cell(curve.cells, cell, u) + offset)
    sums = add(sums, Integrals(total(first), total(second), total(mixed)))
    share = 1.0 / top_of(curve)
    return Integrals(sums.first * share, sums.second * share, sums.mixed * share * share)


@inline
def _beyond_a_knot(
    frame: Frame, pair: Pair, joint: Joint, tail: Tail, j: int, ruler: Ruler
) -> Integrals:
    """Integrate a tail from knot j on, as if y were straight from there."""
    knot = joint.at + joint.side * tail.excess[j]
    value = measured(frame, pair, knot)
    start = (value - ruler.centre) / ruler.unit
    further = (measured(frame, pair, knot + joint.side * tail.mean[j]) - value) / ruler.unit
    mass = joint.share * math.exp(-tail.hazard[j])
    first = mass * (start + further)
    second = mass * (start * (start + 2.0 * further) + further * further * tail.square[j])
    by_survival = mass * mass * (start / 2.0 + further * tail.inner[j])
    return Integrals(first, second, by_survival if joint.side < 0.0 else first - by_survival)


@inline
def _is_settled(frame: Frame, pair: Pair, joint: Joint, tail: Tail, j: int, ruler: Ruler) -> bool:
    """Tell whether y is straight from knot j of a tail on, or is as good as on its bound."""
    support = frame.support
    knot = joint.at + joint.side * tail.excess[j]
    bound = support.low if joint.side < 0.0 else support.high
    if support.is_bounded and math.isfinite(bound):
        room = abs(bound - measured(frame, pair, knot))
        return math.exp(-tail.hazard[j]) * room <= _NEGLIGIBLE * ruler.unit
    is_linear = not support.is_bounded or is_past_bend(support, pair, knot)
    return is_linear and not (support.is_discrete or support.has_gaps)


@routine
def _of_a_tail(
    frame: Frame, work: Work, joint: Joint, tail: Tail, ruler: Ruler, near: float, far: float
) -> Integrals:
    """Integrate a tail between two excesses, of which the nearer may be negative.

    Pieces are summed until all the rest has a closed form. A faint end is not cut: it goes whole to
    the range that has its first knot.
    """
    pair = work.pair
    side = joint.side
    sums = Integrals(0.0, 0.0, 0.0)
    if joint.share == 0.0 or not max(near, 0.0) < far:
        return sums
    for j in range(piece_of(tail, near), len(tail.excess)):
        knot = tail.excess[j]
        if far <= knot:
            break
        is_last = j + 1 == len(tail.excess) or tail.hazard[j] > _FAINT_HAZARD
        if is_last and near > knot:
            break
        is_all_wanted = near <= knot and far > tail.excess[len(tail.excess) - 1]
        if is_last or (is_all_wanted and _is_settled(frame, pair, joint, tail, j, ruler)):
            return add(sums, _beyond_a_knot(frame, pair, joint, tail, j, ruler))
        scale = tail.scale[j]
        inner = side * max(near - knot, 0.0) / scale
        outer = side * (min(far, tail.excess[j + 1]) - knot) / scale
        start = -side * joint.share * math.exp(-tail.hazard[j])
        offset = 0.0 if side < 0.0 else 1.0
        piece = Piece(PARETO, joint.at + side * knot, scale, offset, 0, start, tail.shape[j])
        lo, hi = min(inner, outer), max(inner, outer)
        sums = add(sums, integrate_piece(work.curve, frame, pair, piece, lo, hi, ruler))
    return sums


@kernel
def _place_of(work: Work, point: float) -> float:
    """Find where a standard response lies on the curve."""
    if math.isinf(point):
        return point
    work.points[0] = point
    locate(work.places, work.curve, work.points[:1])
    return float(work.places.cell[0] + work.places.u[0])


@routine
def _of_the_rest(frame: Frame, work: Work, ruler: Ruler, low: float, high: float) -> Integrals:
    """Integrate the body and the tails between two standard responses."""
    lower = work.parts.lower
    upper = work.parts.upper
    begin = max(_place_of(work, low), lower.place)
    end = min(_place_of(work, high), upper.place)
    sums = _of_the_curve(work.curve, frame, work.pair, ruler, begin, end)
    if lower.share:
        near, far = lower.at - high, lower.at - low
        sums = add(sums, _of_a_tail(frame, work, lower, frame.lower, ruler, near, far))
    if upper.share:
        near, far = low - upper.at, high - upper.at
        sums = add(sums, _of_a_tail(frame, work, upper, frame.upper, ruler, near, far))
    return sums


@inline
def _in_the_law(rest: Integrals, share: float, below: float) -> Integrals:
    """Scale the rest's integrals by its share, where the atoms below have some chance."""
    mixed = below * rest.first + share * rest.mixed
    return Integrals(share * rest.first, share * rest.second, share * mixed)


@routine
def integrate(frame: Frame, work: Work, ruler: Ruler, low: float, high: float) -> Integrals:
    """Integrate over y in ``(low, high]``. The whole law must have been traced."""
    support = frame.support
    parts = work.parts
    atoms = support.atoms
    sums = Integrals(0.0, 0.0, 0.0)
    begin = low if math.isinf(low) else standard_point(support, work.pair, low)
    for k in range(len(atoms) + 1):
        y = min(atoms[k], high) if k < len(atoms) else high
        if y <= low:
            continue
        end = y if math.isinf(y) else standard_point(support, work.pair, y)
        if parts.rest > 0.0 and begin < end:
            rest = _of_the_rest(frame, work, ruler, begin, end)
            sums = add(sums, _in_the_law(rest, parts.rest, parts.reached[k]))
        if k == len(atoms) or atoms[k] > high:
            break
        chance = chance_of(parts, k)
        t = (y - ruler.centre) / ruler.unit
        height = parts.feet[k] + chance / 2
        sums = add(sums, Integrals(chance * t, chance * t * t, chance * t * height))
        begin = end
    return sums
