"""The mean, the standard deviation and the continuous ranked probability score."""

import math

import numpy as np

from ..runtime.compiler import inline, kernel
from ..runtime.simd import LANES, Floats, load, splat, total
from ..state import Curve, Shape, Sources
from .correction import END, FIELDS, OFFSET, START, TOP, differentiate_cell, evaluate_cell
from .trace import (
    ATOM_REACH,
    is_atom,
    island_of,
    list_responses,
    normal_cdf,
    normal_pdf,
    normal_quantile,
)

# Eight-point Gauss-Legendre on [0, 1]. It is exact to degree 15, and y F dF has degree 14.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(LANES)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
#: A share of the absolute weights that their rounding does not reach, and their bound allows.
_NEGLIGIBLE = 1e-11
#: A variance under this share of the mean square has lost four digits to the squared mean.
_OFF_CENTRE = 1e-4


@inline
def _signed_root(variance: float) -> float:
    return math.copysign(math.sqrt(abs(variance)), variance)


@kernel
def weighted_moments(sources: Sources, count: int, y: Floats, h0: float) -> tuple[float, float]:
    """Give the mean and the standard deviation of ``sum(w Phi((y - Y) / h0))``.

    The deviation is negative where the variance is, by more than rounding could make it.
    """
    low, high = list_responses(sources, 0, count, y)
    value, weight = sources.value[:count], sources.gap[:count]
    heaviest = 0
    for i in range(count):
        heaviest = i if abs(weight[i]) > abs(weight[heaviest]) else heaviest
    centre, unit = value[heaviest], max(high - low, h0, 1e-300)
    first = second = gross = astray = 0.0
    for i in range(count):
        offset = (value[i] - centre) / unit
        first += weight[i] * offset
        second += weight[i] * offset * offset
    variance = second - first * first
    for i in range(count if variance < 0.0 else 0):
        gross += abs(weight[i]) * ((value[i] - centre) / unit) ** 2
        astray += abs(weight[i]) if value[i] != centre else 0.0
    if astray <= _NEGLIGIBLE * abs(weight[heaviest]) or -variance <= _NEGLIGIBLE * gross:
        variance = max(variance, 0.0)  # a point mass, or weights that cancel on tied responses
    return centre + unit * first, unit * _signed_root(variance + (h0 / unit) ** 2)


@inline
def _atom_moments(lo: float, hi: float) -> tuple[float, float, float]:
    """Integrate z, z^2 and z u over u from ``lo`` to ``hi``, where ``z`` is Phi's inverse at u."""
    if lo == 0.0 and hi == 1.0:
        return 0.0, 1.0, 0.5 / math.sqrt(math.pi)
    a, b = normal_quantile(lo), normal_quantile(hi)
    at_a, at_b = normal_pdf(a), normal_pdf(b)
    squared = (normal_cdf(math.sqrt(2) * b) - normal_cdf(math.sqrt(2) * a)) / math.sqrt(4 * math.pi)
    return at_a - at_b, hi - lo + a * at_a - b * at_b, lo * at_a - hi * at_b + squared


@kernel
def integrate(
    curve: Curve, shape: Shape, rises: int, centre: float, unit: float, begin: float, end: float
) -> tuple[float, float, float]:
    """Integrate t, t^2 and t G against the corrected CDF G, between two places on the curve.

    Here ``t = (y - centre) / unit``. O(cells).
    """
    axis, cells = curve.axis, curve.cells
    first = second = mixed = splat(0.0)
    atoms_first = atoms_second = atoms_mixed = 0.0
    width, island = shape.h0 / unit, 0
    for at in range(0, rises * FIELDS, FIELDS):
        start, stop = max(curve.rises[at + START], begin), min(curve.rises[at + END], end)
        offset = curve.rises[at + OFFSET]
        for cell in range(int(start), math.ceil(stop) if stop > start else 0):
            while axis.first[island + 1] <= cell:
                island += 1
            lo, hi = max(start - cell, 0.0), min(stop - cell, 1.0)
            origin = ((axis.origin[island] + shape.shift) - centre) / unit
            if is_atom(axis, island):
                below, step = cells[cell * LANES] + offset, cells[cell * LANES + 1]
                z, zz, zu = _atom_moments(lo, hi) if width > 0.0 else (0.0, 0.0, 0.0)
                mean = origin * (hi - lo) + width * z
                atoms_first += step * mean
                atoms_second += step * (origin * (mean + width * z) + width * width * zz)
                atoms_mixed += step * (
                    below * mean + step * (origin * (hi * hi - lo * lo) / 2 + width * zu)
                )
            else:
                u = load(_NODES, 0) * (hi - lo) + lo
                t = (u + (cell - axis.first[island] - shape.lead)) * (1 / (shape.density * unit))
                t = t + origin
                term = differentiate_cell(cells, cell, u) * load(_WEIGHTS, 0) * (hi - lo) * t
                first, second = first + term, second + term * t
                mixed = mixed + term * (evaluate_cell(cells, cell, u) + offset)
    scale = 1.0 / curve.rises[(rises - 1) * FIELDS + TOP]
    return (
        (total(first) + atoms_first) * scale,
        (total(second) + atoms_second) * scale,
        (total(mixed) + atoms_mixed) * scale * scale,
    )


@inline
def _unit(curve: Curve, shape: Shape) -> float:
    """Give a length in which the squares of y neither overflow nor underflow."""
    span = curve.axis.origin[shape.islands - 1] - curve.axis.origin[0]
    return float(max(span, ATOM_REACH * shape.h0, 1e-300))


@inline
def curve_moments(curve: Curve, shape: Shape, rises: int) -> tuple[float, float]:
    """Give the corrected CDF's mean and standard deviation, as ``weighted_moments`` does."""
    middle = shape.begin
    while middle < shape.end - 1 and curve.cells[(middle + 1) * LANES] < 0.5:
        middle += 1
    island = island_of(curve.axis, shape, middle)
    centre, unit = curve.axis.origin[island] + shape.shift, _unit(curve, shape)
    if not is_atom(curve.axis, island):
        centre += (middle - curve.axis.first[island] - shape.lead) / shape.density
    variance = 0.0
    for _ in range(2):  # again about the mean, if the correction moved the weight far away
        first, second, _mixed = integrate(curve, shape, rises, centre, unit, 0.0, float(shape.end))
        centre += unit * first
        variance = second - first * first
        if variance >= _OFF_CENTRE * second:
            break
    return centre, unit * _signed_root(variance)


@inline
def crps(curve: Curve, shape: Shape, rises: int, observed: float, place: float) -> float:
    """Score an observation at ``place`` on the curve: ``integral (G(y) - [y >= observed])^2 dy``.

    By parts, that is twice the integral of ``([y > observed] - G) (y - observed) dG``.
    """
    unit = _unit(curve, shape)
    unit = max(unit, 1e-100 * abs(observed - curve.axis.origin[0]))
    _, _, before = integrate(curve, shape, rises, observed, unit, 0.0, place)
    above, _, after = integrate(curve, shape, rises, observed, unit, place, float(shape.end))
    return 2.0 * unit * (above - before - after)
