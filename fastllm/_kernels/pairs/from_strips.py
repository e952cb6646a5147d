"""A pair's weights from the strips, if their error bound holds.

They need two regressors and a Gaussian. A pair reads about 400 rows whatever n is.
"""

import math

from ..codes import LC, LLH, NOBODY
from ..compression.rows import MOST_RUNG_ROWS, Reading, blur_share, blur_variance, list_rung
from ..data import own_mass
from ..runtime.compiler import inline, routine
from ..runtime.simd import LANES, Vector, exp, load, splat, store, total
from ..runtime.spans import Floats
from ..state import State
from ..weights.sources import begin_list, pad, subtract
from ..work import Pair, Plane, Sources, Work


@inline
def _across(sources: Sources) -> Floats:
    """Give the column of the strips' gaps in the first regressor. ``gap`` has the second's."""
    return sources.columns


@inline
def _list_strips(sources: Sources, state: State, pair: Pair) -> bool:
    """List rows as `list_rung` does, unless there are too many; tell which."""
    ladder = state.table.ladder
    strips = state.table.strips
    reach = ladder.reach[0]
    rest = math.sqrt(1.0 - blur_share(strips.least, pair.bandwidth[0]))
    step = ladder.step * strips.least / (rest * pair.bandwidth[0])
    centre = ((pair.at[0] - strips.anchor) - strips.offset) / (ladder.step * strips.least)
    first = int(min(max(centre - reach / step + 1.0, 0.0), ladder.rungs))
    last = int(min(max(centre + reach / step + 1.0, 0.0), ladder.rungs))
    begin_list(sources)
    for strip in range(first, last):
        z = (strip - centre) * step
        left = math.sqrt(max(reach * reach - z * z, 0.0))  # of the reach, along the strip
        before = sources.count
        if before + MOST_RUNG_ROWS + 2 * LANES > len(sources.gap):
            return False
        if not list_rung(sources, state, strip, Reading(pair.at[1], 0.0, pair.bandwidth[1], left)):
            return False
        weight = math.exp(-0.5 * z * z) / rest
        for i in range(before, sources.count, LANES):
            store(sources.weight, i, load(sources.weight, i) * weight)
            store(_across(sources), i, splat(z / rest))
    return True


@inline
def _height_at(plane: Plane, across: Vector, along: Vector) -> Vector:
    return plane.height + plane.across * across + plane.along * along


@routine
def from_strips(state: State, work: Work) -> bool:
    """Weigh the table's rows, unless that would be inaccurate; tell which."""
    pair = work.pair
    sources = work.sources
    table = state.table
    method = state.estimator.method
    precision = state.estimator.precision
    across = _across(sources)
    if pair.bandwidth[0] < table.strips.least or pair.bandwidth[1] < table.ladder.least[0]:
        return False
    if not _list_strips(sources, state, pair):
        return False
    store(across, sources.count, splat(0.0))
    own = 0.0
    if pair.leave != NOBODY:
        own = own_mass(state.data, pair.leave)
        subtract(sources, state.data, pair.leave, 0.0)
    pad(sources)
    store(across, sources.count, splat(0.0))

    one = su = sv = suu = suv = svv = splat(0.0)
    for i in range(0, sources.count, LANES):
        share = load(sources.weight, i) * load(sources.mass, i)
        u, v = load(across, i), load(sources.gap, i)
        one, su, sv = one + share, su + share * u, sv + share * v
        suu, suv, svv = suu + share * u * u, suv + share * u * v, svv + share * v * v
    whole = total(one)
    gross = 1.0 + own / whole
    mean_u, mean_v = total(su) / whole, total(sv) / whole
    blur_u = blur_variance(table.strips.least, pair.bandwidth[0])
    blur_v = blur_variance(table.ladder.least[0], pair.bandwidth[1])
    uu = total(suu) / whole - mean_u * mean_u - blur_u * gross
    vv = total(svv) / whole - mean_v * mean_v - blur_v * gross
    uv = total(suv) / whole - mean_u * mean_v
    determinant = uu * vv - uv * uv
    if not (whole > 0.0 and uu > 0.0 and determinant > 0.0):
        return False
    slope_u = slope_v = 0.0
    if method != LC:
        slope_u = (uv * mean_v - vv * mean_u) / determinant
        slope_v = (uv * mean_u - uu * mean_v) / determinant

    # As in ``line.amplification``, with a lower bound on the least variance in any direction.
    reach = table.ladder.reach[0]
    slope = math.hypot(slope_u, slope_v)
    deviation = math.sqrt(determinant / (uu + vv))
    stray = 2 * precision.node_error * gross + table.ladder.cut[0] / whole
    accurate = stray * (1.0 + slope * reach) * (2.0 + reach / deviation) <= precision.tolerance
    sources.negative = slope * (reach + math.hypot(mean_u, mean_v)) > 1.0
    if not accurate or (sources.negative and method == LLH):
        return False
    plane = work.plane
    plane.across = slope_u / whole
    plane.along = slope_v / whole
    plane.height = 1.0 / whole - plane.across * mean_u - plane.along * mean_v
    for i in range(0, sources.count, LANES):
        height = _height_at(plane, load(across, i), load(sources.gap, i))
        store(sources.weight, i, load(sources.weight, i) * height)
    sources.tabled = True
    return True


@routine
def square_from_strips(state: State, work: Work, out: Floats) -> None:
    """Write what stands for the squared weight of each row that `from_strips` has weighed.

    The kernel's square is a Gaussian of half the variance, so the blur has twice the share of it.
    The plane's square is then too large by the blur's variance in each direction.
    """
    sources = work.sources
    plane = work.plane
    share_u = blur_share(state.table.strips.least, work.pair.bandwidth[0])
    share_v = blur_share(state.table.ladder.least[0], work.pair.bandwidth[1])
    rest_u, rest_v = 1.0 - 2.0 * share_u, 1.0 - 2.0 * share_v
    blurred = plane.across**2 * share_u / rest_u + plane.along**2 * share_v / rest_v
    for i in range(0, sources.rows, LANES):
        u = load(_across(sources), i) * ((1.0 - share_u) / rest_u)
        v = load(sources.gap, i) * ((1.0 - share_v) / rest_v)
        kernel = exp(u * u * -rest_u - v * v * rest_v) * (1.0 / math.sqrt(rest_u * rest_v))
        height = _height_at(plane, u, v)
        store(out, i, kernel * (height * height - blurred))
