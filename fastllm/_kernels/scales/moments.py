"""The mean, the standard deviation and the CRPS of a bounded or a discrete y."""

import math
from typing import NamedTuple

from ..codes import LIMIT, TINY
from ..curves.axis import is_atom, response_at
from ..curves.cells import differentiate_cell, evaluate_cell
from ..curves.correction import END, FIELDS, OFFSET, START, top_of
from ..curves.moments import (
    FURTHEST,
    NODES,
    OFF_CENTRE,
    WEIGHTS,
    Moments,
    rough_median,
    signed_root,
    weighted_moments,
)
from ..curves.normal import normal_cdf, normal_pdf, normal_quantile
from ..runtime.compiler import inline, kernel, routine
from ..runtime.simd import LANES, largest, splat
from ..state import Scale
from ..work import Curve, Pair, Sources
from .bounds import exp_or_infinity, smooth_response, standard_point, to_response

#: A piece is integrated in parts that span at most this much of the warped y, or so many ``h0``,
#: unless that would make more parts than this.
_WIDEST_PART, _MOST_PARTS = 2.0, 256
#: A part that holds more whole numbers than this is taken to be continuous, ...
_MOST_SUMMED = 128
#: ... with the variance that rounding adds (Sheppard's correction).
_ROUNDING_VARIANCE = 1 / 12


class _Piece(NamedTuple):
    """Some of a cell, where the standard response is ``origin + unit v``."""

    cell: int
    is_normal: bool  #: whether the cell's u is Phi(v), and not v itself
    origin: float
    unit: float
    lo: float  #: the range of v
    hi: float
    offset: float  #: what the correction adds to F there


class _Ruler(NamedTuple):
    """Measures y as ``t = (y - centre) / unit``, and says what is integrated besides t."""

    centre: float
    unit: float
    is_mixed: bool  #: whether that is t times the CDF, and not the square of t


@kernel
def _height(curve: Curve, piece: _Piece, v: float) -> float:
    u = normal_cdf(v) if piece.is_normal else v
    return largest(evaluate_cell(curve.cells, piece.cell, splat(u)))


@inline
def _rate(curve: Curve, piece: _Piece, v: float) -> float:
    """Differentiate `_height`."""
    slope = largest(differentiate_cell(curve.cells, piece.cell, splat(v)))
    return slope * normal_pdf(v) if piece.is_normal else slope


@inline
def _by_quadrature(
    curve: Curve, scale: Scale, pair: Pair, piece: _Piece, ruler: _Ruler
) -> tuple[float, float]:
    rounding = _ROUNDING_VARIANCE / ruler.unit / ruler.unit if scale.is_discrete else 0.0
    first = second = 0.0
    for k in range(LANES):
        v = piece.lo + (piece.hi - piece.lo) * NODES[k]
        mass = (piece.hi - piece.lo) * WEIGHTS[k] * _rate(curve, piece, v)
        y = smooth_response(scale, pair, piece.origin + piece.unit * v)
        t = (y - ruler.centre) / ruler.unit
        first += mass * t
        if ruler.is_mixed:
            second += mass * t * (_height(curve, piece, v) + piece.offset)
        else:
            second += mass * (t * t + rounding)
    return first, second


@routine
def _integrate_part(
    curve: Curve, scale: Scale, pair: Pair, piece: _Piece, ruler: _Ruler
) -> tuple[float, float]:
    """Integrate what a ruler says: value by value, if y takes few."""
    least = to_response(scale, pair, piece.origin + piece.unit * piece.lo)
    greatest = to_response(scale, pair, piece.origin + piece.unit * piece.hi)
    if not greatest - least <= (_MOST_SUMMED if scale.is_discrete else 0.0):
        return _by_quadrature(curve, scale, pair, piece, ruler)
    first = second = 0.0
    below = _height(curve, piece, piece.lo)
    for k in range(int(greatest - least) + 1):
        y = least + k
        v = piece.hi
        if y < greatest:
            v = min(max((standard_point(scale, pair, y) - piece.origin) / piece.unit, piece.lo), v)
        reached = _height(curve, piece, v)
        t = (y - ruler.centre) / ruler.unit
        first += (reached - below) * t
        factor = (below + reached) / 2 + piece.offset if ruler.is_mixed else t
        second += (reached - below) * t * factor
        below = reached
    return first, second


@inline
def _piece_of(curve: Curve, island: int, cell: int, lo: float, hi: float, offset: float) -> _Piece:
    """Describe a cell from ``u = lo`` to ``hi``."""
    origin = curve.axis.origin[island]
    if not is_atom(curve.axis, island):
        origin += (cell - curve.axis.first[island] - curve.lead) / curve.density
        return _Piece(cell, False, origin, 1.0 / curve.density, lo, hi, offset)
    if curve.h0 == 0.0:
        return _Piece(cell, False, origin, 0.0, lo, hi, offset)
    return _Piece(cell, True, origin, curve.h0, normal_quantile(lo), normal_quantile(hi), offset)


@inline
def _count_parts(scale: Scale, pair: Pair, piece: _Piece) -> int:
    bending = pair.spread * piece.unit if scale.is_bounded else 0.0
    width = (piece.hi - piece.lo) * max(bending, 1.0)
    return int(min(width / _WIDEST_PART, _MOST_PARTS)) + 1


@routine
def _integrate(
    curve: Curve, scale: Scale, pair: Pair, ruler: _Ruler, begin: float, end: float
) -> tuple[float, float]:
    """Integrate what a ruler says against the corrected CDF, between two places."""
    first = second = 0.0
    island = 0
    for at in range(0, curve.rise_count * FIELDS, FIELDS):
        start = max(curve.rises[at + START], begin)
        stop = min(curve.rises[at + END], end)
        offset = curve.rises[at + OFFSET]
        for cell in range(int(start), math.ceil(stop) if start < stop else 0):
            while curve.axis.first[island + 1] <= cell:
                island += 1
            lo = max(start - cell, 0.0)
            piece = _piece_of(curve, island, cell, lo, min(stop - cell, 1.0), offset)
            parts = _count_parts(scale, pair, piece)
            step = (piece.hi - piece.lo) / parts
            for k in range(parts):
                lo = piece.lo + k * step
                part = _Piece(
                    cell, piece.is_normal, piece.origin, piece.unit, lo, lo + step, offset
                )
                of_t, of_other = _integrate_part(curve, scale, pair, part, ruler)
                first += of_t
                second += of_other
    top = top_of(curve)
    return first / top, second / (top * top if ruler.is_mixed else top)


@inline
def _range_of(curve: Curve, scale: Scale, pair: Pair) -> tuple[float, float]:
    least = to_response(scale, pair, response_at(curve, curve.begin, 0.0))
    return least, to_response(scale, pair, response_at(curve, curve.end - 1, 1.0))


@routine
def scaled_crps(curve: Curve, scale: Scale, pair: Pair, observed: float, place: float) -> float:
    """Do as `crps` does, in y's own units."""
    least, greatest = _range_of(curve, scale, pair)
    unit = min(max(greatest - least, abs(observed - least) / FURTHEST, TINY), LIMIT)
    ruler = _Ruler(observed, unit, True)
    _, mixed_before = _integrate(curve, scale, pair, ruler, 0.0, place)
    first_after, mixed_after = _integrate(curve, scale, pair, ruler, place, curve.end)
    score = 2.0 * unit * (first_after - mixed_before - mixed_after)
    return math.inf if math.isnan(score) else max(score, 0.0)  # some of y is beyond the floats


@routine
def scaled_moments(curve: Curve, scale: Scale, pair: Pair) -> Moments:
    """Give the moments of the corrected CDF, in y's own units. O(cells)."""
    least, greatest = _range_of(curve, scale, pair)
    unit = min(max(greatest - least, TINY), LIMIT)
    centre = to_response(scale, pair, rough_median(curve))
    variance = 0.0
    for _ in range(2):  # again about the mean, if that is far from the median
        first, second = _integrate(curve, scale, pair, _Ruler(centre, unit, False), 0.0, curve.end)
        centre += unit * first
        variance = second - first * first
        if variance >= OFF_CENTRE * second:
            break
    if math.isinf(centre) or math.isnan(variance):  # some of y is beyond the floats
        return Moments(greatest if math.isinf(greatest) else least, math.inf)
    return Moments(centre, unit * signed_root(variance))


@routine
def lognormal_moments(sources: Sources, scale: Scale, pair: Pair) -> Moments:
    """Give the uncorrected moments of listed responses with one bound, in closed form. O(count).

    Each response's distance from the bound is lognormal.
    """
    side = 1.0 if scale.low > -math.inf else -1.0
    for i in range(sources.count):
        warped = pair.location + pair.spread * sources.response[i]
        sources.response[i] = min(exp_or_infinity(side * warped), LIMIT)
    distance, deviation = weighted_moments(sources, 0.0)

    smoothing = pair.spread * pair.h0
    growth = min(exp_or_infinity(smoothing * smoothing), LIMIT)
    unit = max(abs(distance), abs(deviation), TINY)
    between = (deviation / unit) * abs(deviation / unit)
    within = (distance / unit) ** 2 * -math.expm1(-smoothing * smoothing)
    bound = scale.low if side > 0.0 else scale.high
    mean = bound + side * distance * math.sqrt(growth)
    return Moments(mean, unit * signed_root(between + within) * growth)
