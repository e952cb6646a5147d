"""The mean, the standard deviation and the continuous ranked probability score."""

import math
from typing import NamedTuple

import numpy as np

from ..codes import TINY
from ..runtime.compiler import inline, kernel, routine
from ..runtime.simd import LANES, extremes, load, splat, total
from ..work import Curve, Sources
from .axis import is_atom, island_of
from .cells import differentiate_cell, evaluate_cell
from .correction import END, FIELDS, OFFSET, START, top_of
from .normal import ATOM_REACH, normal_cdf, normal_pdf, normal_quantile

# Eight-point Gauss-Legendre on [0, 1]. It is exact to degree 15, and y F dF has degree 14.
NODES, WEIGHTS = np.polynomial.legendre.leggauss(LANES)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2
#: A share of the absolute weights that their rounding does not reach, and their bound allows.
_NEGLIGIBLE = 1e-11
#: A variance under this share of the mean square has lost four digits to the squared mean.
OFF_CENTRE = 1e-4
#: An observation is at most this many units from the curve, so that its square is finite.
FURTHEST = 1e100


class Moments(NamedTuple):
    """The first two moments of a distribution."""

    mean: float
    deviation: float  #: negative where the variance is


class _Integrals(NamedTuple):
    """Integrals of t, t^2 and t G against a CDF G."""

    first: float
    second: float
    mixed: float


@inline
def signed_root(variance: float) -> float:
    """Give a deviation that is negative where the variance is."""
    return math.copysign(math.sqrt(abs(variance)), variance)


@inline
def _is_rounding(sources: Sources, heaviest: int, unit: float, variance: float) -> bool:
    """Tell whether a negative variance is a point mass's, or from weights that cancel on ties."""
    centre = sources.response[heaviest]
    gross = astray = 0.0
    for i in range(sources.count):
        offset = (sources.response[i] - centre) / unit
        gross += abs(sources.share[i]) * offset * offset
        astray += abs(sources.share[i]) if sources.response[i] != centre else 0.0
    is_point = astray <= _NEGLIGIBLE * abs(sources.share[heaviest])
    return bool(is_point or -variance <= _NEGLIGIBLE * gross)


@routine
def weighted_moments(sources: Sources, h0: float) -> Moments:
    """Give the moments of ``sum(w Phi((y - Y) / h0))`` over listed responses. O(count)."""
    low, high = extremes(sources.response[: sources.count])
    share = sources.share
    heaviest = 0
    for i in range(sources.count):
        heaviest = i if abs(share[i]) > abs(share[heaviest]) else heaviest
    centre = sources.response[heaviest]
    unit = max(high - low, h0, TINY)
    first = second = 0.0
    for i in range(sources.count):
        offset = (sources.response[i] - centre) / unit
        first += share[i] * offset
        second += share[i] * offset * offset
    variance = second - first * first
    if variance < 0.0 and _is_rounding(sources, heaviest, unit, variance):
        variance = 0.0
    smoothing = h0 / unit
    return Moments(centre + unit * first, unit * signed_root(variance + smoothing * smoothing))


@routine
def _normal_integrals(lo: float, hi: float) -> _Integrals:
    """Integrate z, z^2 and z u over u from ``lo`` to ``hi``, where z is Phi's inverse at u."""
    if lo == 0.0 and hi == 1.0:
        return _Integrals(0.0, 1.0, 0.5 / math.sqrt(math.pi))
    a, b = normal_quantile(lo), normal_quantile(hi)
    at_a, at_b = normal_pdf(a), normal_pdf(b)
    squared = (normal_cdf(math.sqrt(2) * b) - normal_cdf(math.sqrt(2) * a)) / math.sqrt(4 * math.pi)
    return _Integrals(at_a - at_b, hi - lo + a * at_a - b * at_b, lo * at_a - hi * at_b + squared)


@routine
def _integrate(curve: Curve, centre: float, unit: float, begin: float, end: float) -> _Integrals:
    """Integrate against the corrected CDF between two places, with ``t = (y - centre) / unit``."""
    axis = curve.axis
    cells = curve.cells
    first = second = mixed = splat(0.0)
    atoms_first = atoms_second = atoms_mixed = 0.0
    width = curve.h0 / unit
    island = 0
    for at in range(0, curve.rise_count * FIELDS, FIELDS):
        start = max(curve.rises[at + START], begin)
        stop = min(curve.rises[at + END], end)
        if stop <= start:
            continue
        offset = curve.rises[at + OFFSET]
        for cell in range(int(start), math.ceil(stop)):
            while axis.first[island + 1] <= cell:
                island += 1
            lo = max(start - cell, 0.0)
            hi = min(stop - cell, 1.0)
            origin = (axis.origin[island] - centre) / unit
            if is_atom(axis, island):
                below = cells[cell * LANES] + offset
                step = cells[cell * LANES + 1]
                z = _normal_integrals(lo, hi) if width > 0.0 else _Integrals(0.0, 0.0, 0.0)
                mean = origin * (hi - lo) + width * z.first
                square = origin * (mean + width * z.first) + width * width * z.second
                own = origin * (hi * hi - lo * lo) / 2 + width * z.mixed
                atoms_first += step * mean
                atoms_second += step * square
                atoms_mixed += step * (below * mean + step * own)
            else:
                u = load(NODES, 0) * (hi - lo) + lo
                along = u + (cell - axis.first[island] - curve.lead)
                t = along * (1 / (curve.density * unit)) + origin
                term = differentiate_cell(cells, cell, u) * load(WEIGHTS, 0) * (hi - lo) * t
                first = first + term
                second = second + term * t
                mixed = mixed + term * (evaluate_cell(cells, cell, u) + offset)
    scale = 1.0 / top_of(curve)
    return _Integrals(
        (total(first) + atoms_first) * scale,
        (total(second) + atoms_second) * scale,
        (total(mixed) + atoms_mixed) * scale * scale,
    )


@inline
def _unit(curve: Curve) -> float:
    """Give a length in which the squares of y neither overflow nor underflow."""
    span = curve.axis.origin[curve.axis.islands - 1] - curve.axis.origin[0]
    return float(max(span, ATOM_REACH * curve.h0, TINY))


@kernel
def rough_median(curve: Curve) -> float:
    """Give the start of the cell in which the uncorrected F first reaches a half."""
    middle = curve.begin
    while middle < curve.end - 1 and curve.cells[(middle + 1) * LANES] < 0.5:
        middle += 1
    island = island_of(curve.axis, middle)
    centre = curve.axis.origin[island]
    if not is_atom(curve.axis, island):
        centre += (middle - curve.axis.first[island] - curve.lead) / curve.density
    return float(centre)


@kernel
def curve_moments(curve: Curve) -> Moments:
    """Give the moments of the corrected CDF. O(cells)."""
    centre = rough_median(curve)
    unit = _unit(curve)
    variance = 0.0
    for _ in range(2):  # again about the mean, if the correction moved the weight far away
        about = _integrate(curve, centre, unit, 0.0, curve.end)
        centre += unit * about.first
        variance = about.second - about.first * about.first
        if variance >= OFF_CENTRE * about.second:
            break
    return Moments(centre, unit * signed_root(variance))


@kernel
def crps(curve: Curve, observed: float, place: float) -> float:
    """Score an observation at ``place`` on the curve: ``integral (G(y) - [y >= observed])^2 dy``.

    By parts, that is twice the integral of ``([y > observed] - G) (y - observed) dG``.
    """
    unit = max(_unit(curve), abs(observed - curve.axis.origin[0]) / FURTHEST)
    before = _integrate(curve, observed, unit, 0.0, place)
    after = _integrate(curve, observed, unit, place, curve.end)
    return 2.0 * unit * (after.first - before.mixed - after.mixed)
