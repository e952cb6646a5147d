"""A weighed pair's F, its density and its inverse, in the caller's units.

Points are taken to the standard scale, the curve is read there, and the results are brought back.
Each function reads a law that `trace_law` has made.
"""

import math

import numpy as np

from ..codes import LL
from ..curves.quantiles import uncross, write_quantiles
from ..frame import has_tails, is_all_curve, keeps_y
from ..frames.atoms import NO_ATOM, atom_at
from ..frames.warp import (
    before_step,
    reading_point,
    step_response,
    to_response,
    to_standard,
    warp_slope,
)
from ..runtime.compiler import inline, routine
from ..runtime.simd import LANES, load, store
from ..runtime.spans import Floats
from ..state import State
from ..work import BLOCK, Pair, Work
from .atoms import (
    add_to_cdf,
    add_to_density,
    find_feet,
    levels_in_rest,
    weigh_atoms,
    with_atoms,
)
from .standard import in_the_body, keep_uncertain, read_standard, trace_standard, with_tails

#: Smoothing this wide in a logarithm makes faint tails into large densities near a bound.
_WIDE_SMOOTHING = 1.0

#: What a curve is traced for.
FOR_CDF, FOR_DENSITY, FOR_INVERSE = range(3)


@inline
def magnifies_tails(state: State, pair: Pair) -> bool:
    """Tell whether even the faintest ends of a pair's curve matter."""
    return state.frame.support.is_bounded and pair.spread * pair.h0 > _WIDE_SMOOTHING


@inline
def has_density(state: State, h0: float) -> bool:
    """Tell whether `write_density` has a meaning."""
    return h0 > 0.0 or state.frame.support.is_discrete


@routine
def _remove_trend(state: State, work: Work, warped: Floats, count: int) -> Floats:
    support = state.frame.support
    for i in range(0, count, LANES):
        store(work.standard.points, i, to_standard(support, work.pair, load(warped, i)))
    work.places.are_current = False
    return work.standard.points[:count]


@routine
def _move_points(state: State, work: Work, points: Floats) -> Floats:
    """Take points to the standard scale. Shared ones are kept for as long as they hold."""
    support = state.frame.support
    standard = work.standard
    pair = work.pair
    if not standard.are_warped:
        for i in range(len(points)):
            standard.warped[i] = reading_point(support, points[i])
        for i in range(len(points) if support.is_discrete else 0):
            standard.warped_before[i] = reading_point(support, points[i] - 1.0)
        standard.are_warped = pair.shares_points
        standard.location = math.nan
    if standard.location != pair.location or standard.spread != pair.spread:
        _remove_trend(state, work, standard.warped, len(points))
        standard.location = pair.location
        standard.spread = pair.spread
    return standard.points[: len(points)]


@inline
def _standardize(state: State, work: Work, points: Floats) -> Floats:
    return points if keeps_y(state.frame) else _move_points(state, work, points)


@routine
def trace_law(state: State, work: Work, purpose: int, points: Floats) -> None:
    """Make a law that is right at some sorted points or levels, or everywhere if at none."""
    has_atoms = len(state.frame.support.atoms) > 0
    if purpose == FOR_DENSITY and state.frame.support.is_discrete:
        points = points[:0]  # since the whole numbers before them are read too
    if purpose == FOR_INVERSE and has_atoms:
        points = points[:0]  # since the rest's levels are not known yet
    if purpose != FOR_INVERSE and len(points):
        points = _standardize(state, work, points)
    trace_standard(state, work, purpose == FOR_INVERSE, points)
    weigh_atoms(state, work)
    if has_atoms and len(points) == 0:
        find_feet(state, work)


@inline
def write_cdf(state: State, work: Work, points: Floats, out: Floats) -> None:
    """Write F at sorted points."""
    standard = _standardize(state, work, points)
    read_standard(state, work, standard, out, False)
    if len(state.frame.support.atoms):
        add_to_cdf(state, work, points, out)
    if has_tails(state.frame):
        keep_uncertain(state, work, standard, out)


@inline
def write_standard_density(state: State, work: Work, points: Floats, out: Floats) -> None:
    """Write the density of the standard responses, where `write_cdf` would read."""
    read_standard(state, work, _standardize(state, work, points), out, True)


@routine
def _write_jumps(state: State, work: Work, points: Floats, out: Floats) -> None:
    standard = work.standard
    count = len(points)
    before = standard.before[:count]
    read_standard(state, work, _standardize(state, work, points), out, False)
    earlier = _remove_trend(state, work, standard.warped_before, count)
    read_standard(state, work, earlier, before, False)
    standard.location = math.nan
    least = -math.inf if state.estimator.method == LL else 0.0
    for i in range(count):
        out[i] = max(out[i] - before[i], least) if points[i] % 1.0 == 0.0 else 0.0


@routine
def write_density(state: State, work: Work, points: Floats, out: Floats) -> None:
    """Write the density at sorted points; for whole numbers, the probability of each."""
    support = state.frame.support
    if support.is_discrete:
        _write_jumps(state, work, points, out)
    else:
        write_standard_density(state, work, points, out)
        for i in range(0 if keeps_y(state.frame) else len(out)):
            if out[i] != 0.0:
                out[i] *= warp_slope(support, points[i]) / work.pair.spread
    if len(support.atoms):
        add_to_density(state, work, points, out)


@routine
def restore_responses(state: State, work: Work, values: Floats) -> None:
    """Take quantiles from the standard scale to y, in place."""
    support = state.frame.support
    are_steps = work.pair.h0 == 0.0 and not support.is_discrete
    for i in range(len(values)):
        if are_steps:
            values[i] = step_response(support, work.pair, values[i])
        else:
            values[i] = to_response(support, work.pair, values[i])


@routine
def _invert_with_parts(state: State, work: Work, levels: Floats, out: Floats) -> None:
    """Do a block of levels, which ``out`` may overwrite."""
    atoms = state.frame.support.atoms
    parts = work.parts
    count = len(levels)
    for i in range(count):
        parts.levels[i] = levels[i]
    for i in range(0, count, LANES):
        store(parts.rest_levels, i, levels_in_rest(atoms, parts, load(parts.levels, i)))
    for i in range(count):
        out[i] = in_the_body(work, parts.rest_levels[i])
    write_quantiles(out, work.curve, work.brackets, out, state.estimator.method != LL)

    quantiles = parts.rest_levels  # which has room for whole vectors, as ``out`` may not
    for i in range(count):
        quantiles[i] = with_tails(state, work, parts.rest_levels[i], out[i])
    restore_responses(state, work, quantiles[:count])
    for i in range(0, count if len(atoms) else 0, LANES):
        store(quantiles, i, with_atoms(atoms, parts, load(parts.levels, i), load(quantiles, i)))
    for i in range(count):
        out[i] = quantiles[i]


@inline
def write_inverse(state: State, work: Work, levels: Floats, out: Floats) -> None:
    """Write the least y at which F reaches each level. Shared levels ascend, and so do results."""
    work.effort += len(out)
    if is_all_curve(state.frame):
        write_quantiles(out, work.curve, work.brackets, levels, state.estimator.method != LL)
        if not keeps_y(state.frame):
            restore_responses(state, work, out)
    else:
        for i in range(0, len(levels), BLOCK):
            _invert_with_parts(state, work, levels[i : i + BLOCK], out[i : i + BLOCK])
    if work.pair.shares_points:
        uncross(out, -math.inf)


@routine
def quantile_at(state: State, work: Work, level: float) -> float:
    """Trace the law, and invert it at one level."""
    found = work.points[:1]
    found[0] = level
    trace_law(state, work, FOR_INVERSE, found)
    write_inverse(state, work, found, found)
    return float(found[0])


@routine
def before_jump(state: State, work: Work, y: float) -> float:
    """Give a point at which F has not yet made its jump at y; or y itself, if it has none."""
    support = state.frame.support
    if not math.isfinite(y):
        return y
    if support.is_discrete:
        return y - 1.0 if y % 1.0 == 0.0 else y
    is_bound = support.is_bounded and (y == support.low or y == support.high)
    if is_bound or atom_at(support.atoms, y) != NO_ATOM:
        return float(np.nextafter(y, -math.inf))
    if work.pair.h0 > 0.0:
        return y
    return (
        float(np.nextafter(y, -math.inf))
        if keeps_y(state.frame)
        else before_step(support, work.pair, y)
    )
