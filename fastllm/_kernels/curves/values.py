"""The CDF and the density of a curve, at sorted points."""

import math

import numpy as np

from ..runtime.compiler import inline, kernel
from ..runtime.simd import (
    LANES,
    Floats,
    floor,
    last,
    load,
    maximum,
    minimum,
    running_max,
    splat,
    store,
)
from ..state import Axis, Curve, Places, Shape
from ..weights.window import count_up_to
from .correction import END, FIELDS, OFFSET, START, TOP, differentiate_cell, evaluate_cell
from .trace import ATOM_REACH, is_atom, normal_cdf, normal_pdf


@inline
def _skip(places: Places, points: Floats, i: int, origin: float, limit: float, cell: int) -> int:
    """Send the points under ``origin + limit`` to the start of a cell, and return the next."""
    while i + LANES <= len(points) and points[i + LANES - 1] - origin < limit:
        store(places.cell, i, splat(cell))
        store(places.u, i, splat(0.0))
        store(places.slope, i, splat(0.0))
        i += LANES
    while i < len(points) and points[i] - origin < limit:
        places.cell[i], places.u[i], places.slope[i] = cell, 0.0, 0.0
        i += 1
    return i


@kernel
def locate(places: Places, axis: Axis, shape: Shape, points: Floats) -> int:
    """Place sorted points on an axis, and count their runs. O(points + islands).

    Points in a gap go to the start of the next island, with no slope; those before all islands
    to cell -1. Curves from one table share an axis, so this is done once for all of them.
    """
    size, cell, u, slope = len(points), places.cell, places.u, places.slope
    i = begin = 0
    before = ATOM_REACH * shape.h0
    for island in range(shape.islands):
        origin, first = axis.origin[island] + shape.shift, axis.first[island]
        if i < size and points[i] - origin < -before:
            i = _skip(places, points, i, origin, -before, first if island else -1)
            begin = begin if island else i
        if is_atom(axis, island):
            while i < size and points[i] - origin < before:
                z = (points[i] - origin) / shape.h0
                cell[i], u[i], slope[i] = first, normal_cdf(z), normal_pdf(z) / shape.h0
                i += 1
            continue
        cells, start = axis.first[island + 1] - first, i
        after = (cells - shape.lead) / shape.density
        while i + LANES <= size and points[i + LANES - 1] - origin < after:
            store(u, i, load(points, i))
            i += LANES
        while i < size and points[i] - origin < after:
            u[i] = points[i]
            i += 1
        for k in range(start, i, LANES):
            place = (load(u, k) - origin) * shape.density + shape.lead
            whole = minimum(maximum(floor(place), 0.0), cells - 1.0)
            store(cell, k, whole + first)
            store(u, k, place - whole)
            store(slope, k, splat(shape.density))
    fill(cell, i, size, axis.first[shape.islands])
    fill(u, i, min(i + LANES, size), 0.0)

    runs, run, previous = np.uint64(0), np.uint64(begin), -1.0
    for k in range(np.uint64(begin), np.uint64(i)):
        fresh = (cell[k] != previous) | (k - run == LANES)
        places.runs[runs] = k
        run, runs, previous = np.uint64(k) if fresh else run, runs + np.uint64(fresh), cell[k]
    return int(np.int64(runs))


@inline
def _flatten(places: Places, begin: int, end: int, rises: Floats, count: int, pdf: bool) -> None:
    """Apply a correction to the values ``begin:end``."""
    at, reached = 0, 0.0
    for i in range(begin, end):
        place = places.cell[i] + places.u[i]
        while at < count * FIELDS and place > rises[at + END]:
            reached = rises[at + TOP]
            at += FIELDS
        if at == count * FIELDS or place < rises[at + START]:
            places.value[i] = 0.0 if pdf else reached
        elif not pdf:
            value = places.value[i] + rises[at + OFFSET]
            places.value[i] = min(max(value, reached), rises[at + TOP])


@inline
def fill(out: Floats, begin: int, end: int, value: float) -> None:
    """Set ``out[begin:end]``."""
    if end - begin >= LANES:
        for i in range(begin, end - LANES, LANES):
            store(out, i, splat(value))
        store(out, end - LANES, splat(value))
    else:
        for i in range(begin, end):
            out[i] = value


@kernel
def write_values(
    out: Floats, curve: Curve, shape: Shape, rises: int, places: Places, runs: int, pdf: bool
) -> None:
    """Write the CDF or the density at located points. O(points).

    With ``rises = 0`` the curve is written as it is. Otherwise it is a distribution, and a last
    clamp and running maximum make it one exactly, and not merely within rounding.
    """
    size, value = len(out), places.value
    begin = count_up_to(places.cell, 0, size, shape.begin - 1.0)
    end = count_up_to(places.cell, 0, size, shape.end - 1.0)
    run = count_up_to(places.runs, 0, runs, begin - 1)
    for i in places.runs[run : count_up_to(places.runs, 0, runs, end - 1)]:
        cell, u = int(places.cell[np.uint64(i)]), load(places.u, i)
        if pdf:
            store(value, i, differentiate_cell(curve.cells, cell, u) * load(places.slope, i))
        else:
            store(value, i, evaluate_cell(curve.cells, cell, u))

    scale = 1.0
    if rises:
        scale /= curve.rises[(rises - 1) * FIELDS + TOP]
        if rises > 1 or curve.rises[START] > shape.begin or curve.rises[END] < shape.end:
            _flatten(places, begin, end, curve.rises, rises, pdf)
    # The flat top must come out as exactly 1, which a product with the rounded inverse may miss.
    scale *= 1.0 + 2.0**-51 * (scale != 1.0)
    least = splat(0.0 if rises else -math.inf)
    climbs = rises > 0 and not pdf
    fill(out, 0, begin, 0.0)
    for i in range(begin, end, LANES):
        result = load(value, i) * scale
        if climbs:
            result = running_max(minimum(result, 1.0))
            result, least = maximum(result, least), maximum(last(result), least)
        else:
            result = maximum(result, least)
        if i + LANES <= size:
            store(out, i, result)
        else:
            store(value, i, result)
            for j in range(i, end):
                out[j] = value[j]
    fill(out, end, size, 0.0 if pdf else 1.0)
