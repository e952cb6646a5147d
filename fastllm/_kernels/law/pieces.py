"""Integrals of y over one piece of a law, where y is not straight in the standard response."""

import math
from typing import NamedTuple

from ..curves.cells import differentiate_cell, evaluate_cell
from ..curves.normal import normal_cdf, normal_pdf
from ..frame import Frame, is_straight
from ..frames.quadrature import NODES, WEIGHTS
from ..frames.tail import pareto_hazard
from ..frames.warp import bend_point, is_past_bend, smooth_response, standard_point, to_response
from ..runtime.compiler import inline, kernel, routine
from ..runtime.simd import LANES, largest, splat
from ..work import Curve, Pair

#: A piece is integrated in parts that span at most this much of the warped y, or so many ``h0``,
#: unless that would make more parts than this.
_WIDEST_PART, _MOST_PARTS = 2.0, 256
#: A part that holds more whole numbers than this is taken to be continuous, ...
_MOST_SUMMED = 128
#: ... with the variance that rounding adds (Sheppard's correction).
_ROUNDING_VARIANCE = 1 / 12

# F along a piece is a cell's polynomial in v or in Phi(v), or a Pareto law's in the size of v.
POLYNOMIAL, NORMAL, PARETO = range(3)


class Ruler(NamedTuple):
    """Measures a value as ``t = (value - centre) / unit``."""

    centre: float
    unit: float


class Integrals(NamedTuple):
    """Integrals of t, of t^2 and of t F, against F."""

    first: float
    second: float
    mixed: float


class Piece(NamedTuple):
    """Some of a law, where the standard response is ``origin + unit v``."""

    kind: int
    origin: float
    unit: float  #: a Pareto law's scale
    offset: float  #: what is added to F there
    cell: int
    start: float  #: a Pareto law's F at the origin, less the offset, ...
    shape: float  #: ... and its shape


@inline
def add(one: Integrals, other: Integrals) -> Integrals:
    """Add the integrals over two stretches."""
    return Integrals(one.first + other.first, one.second + other.second, one.mixed + other.mixed)


@inline
def measured(frame: Frame, pair: Pair, standard: float) -> float:
    """Give what is integrated: y, or the standard response itself if y is straight in it."""
    return standard if is_straight(frame) else smooth_response(frame.support, pair, standard)


@kernel
def _height(curve: Curve, piece: Piece, v: float) -> float:
    if piece.kind == PARETO:
        return piece.start * math.exp(-pareto_hazard(abs(v), 1.0, piece.shape))
    u = normal_cdf(v) if piece.kind == NORMAL else v
    return largest(evaluate_cell(curve.cells, piece.cell, splat(u)))


@inline
def _rate(curve: Curve, piece: Piece, v: float, height: float) -> float:
    """Differentiate `_height`, given its value."""
    if piece.kind == PARETO:
        return abs(height) / (1.0 + piece.shape * abs(v))
    slope = largest(differentiate_cell(curve.cells, piece.cell, splat(v)))
    return slope * normal_pdf(v) if piece.kind == NORMAL else slope


@inline
def _by_quadrature(
    curve: Curve, frame: Frame, pair: Pair, piece: Piece, lo: float, hi: float, ruler: Ruler
) -> Integrals:
    rounding = _ROUNDING_VARIANCE / ruler.unit / ruler.unit if frame.support.is_discrete else 0.0
    sums = Integrals(0.0, 0.0, 0.0)
    for k in range(LANES):
        v = lo + (hi - lo) * NODES[k]
        height = _height(curve, piece, v)
        mass = (hi - lo) * WEIGHTS[k] * _rate(curve, piece, v, height)
        t = (measured(frame, pair, piece.origin + piece.unit * v) - ruler.centre) / ruler.unit
        mixed = mass * t * (height + piece.offset)
        sums = add(sums, Integrals(mass * t, mass * (t * t + rounding), mixed))
    return sums


@routine
def _of_a_part(
    curve: Curve, frame: Frame, pair: Pair, piece: Piece, lo: float, hi: float, ruler: Ruler
) -> Integrals:
    """Integrate value by value, if y takes few."""
    support = frame.support
    least = to_response(support, pair, piece.origin + piece.unit * lo)
    greatest = to_response(support, pair, piece.origin + piece.unit * hi)
    if is_straight(frame) or not greatest - least <= (_MOST_SUMMED if support.is_discrete else 0.0):
        return _by_quadrature(curve, frame, pair, piece, lo, hi, ruler)
    sums = Integrals(0.0, 0.0, 0.0)
    below = _height(curve, piece, lo)
    for k in range(int(greatest - least) + 1):
        y = least + k
        v = hi
        if y < greatest:
            step = (standard_point(support, pair, y) - piece.origin) / piece.unit
            v = min(max(step, lo), v)
        reached = _height(curve, piece, v)
        t = (y - ruler.centre) / ruler.unit
        first = (reached - below) * t
        height = (below + reached) / 2 + piece.offset
        sums = add(sums, Integrals(first, first * t, first * height))
        below = reached
    return sums


@kernel
def _in_parts(
    curve: Curve, frame: Frame, pair: Pair, piece: Piece, lo: float, hi: float, ruler: Ruler
) -> Integrals:
    """Integrate in parts that are so short that the warp hardly bends in any."""
    support = frame.support
    middle = piece.origin + piece.unit * (lo + hi) / 2
    is_curved = support.is_bounded and not is_past_bend(support, pair, middle)
    bending = pair.spread * piece.unit if is_curved else 0.0
    parts = int(min((hi - lo) * max(bending, 1.0) / _WIDEST_PART, _MOST_PARTS)) + 1
    step = (hi - lo) / parts
    sums = Integrals(0.0, 0.0, 0.0)
    for k in range(parts):
        start = lo + k * step
        sums = add(sums, _of_a_part(curve, frame, pair, piece, start, start + step, ruler))
    return sums


@routine
def integrate_piece(
    curve: Curve, frame: Frame, pair: Pair, piece: Piece, lo: float, hi: float, ruler: Ruler
) -> Integrals:
    """Integrate over v from ``lo`` to ``hi``, on each side of any bend in the warp."""
    bend = lo
    if frame.support.bend and piece.unit > 0.0:
        bend = (bend_point(frame.support, pair) - piece.origin) / piece.unit
    if not lo < bend < hi:
        return _in_parts(curve, frame, pair, piece, lo, hi, ruler)
    before = _in_parts(curve, frame, pair, piece, lo, bend, ruler)
    return add(before, _in_parts(curve, frame, pair, piece, bend, hi, ruler))
