"""Two regressors and a Gaussian kernel: a pair's weights from a ladder in both directions.

The data are blurred onto even *strips* across the first regressor, and each strip is one rung of
an ordinary ladder along the second. A pair reads about 400 rows, whatever n is.
"""

import math

from ..codes import LC, LLH, OK
from ..runtime.compiler import kernel
from ..runtime.simd import LANES, Floats, load, splat, store, total
from ..state import Data, Estimator, Sources, Table
from ..weights.sources import Weighed, pad, subtract
from .rows import MOST_RUNG_ROWS, list_rung


@kernel
def _list_strips(sources: Sources, table: Table, at: Floats, b: Floats) -> tuple[int, float, float]:
    """List rows as ``list_rung`` does, with the first regressor's gaps in ``columns``."""
    ladder, strips = table.ladder, table.strips
    blur = 0.5 * (strips.least / b[0]) ** 2
    rest, reach = math.sqrt(1.0 - blur), ladder.reach[0]
    step = ladder.step * strips.least / (rest * b[0])
    centre = ((at[0] - strips.anchor) - strips.offset) / (ladder.step * strips.least)
    first = int(min(max(centre - reach / step + 1.0, 0.0), len(ladder.least)))
    last = int(min(max(centre + reach / step + 1.0, 0.0), len(ladder.least)))
    count, along = 0, 0.0
    for strip in range(first, last):
        z = (strip - centre) * step
        if count + MOST_RUNG_ROWS + 2 * LANES > len(sources.gap):
            return 0, 0.0, 0.0
        within = math.sqrt(max(reach * reach - z * z, 0.0))
        end, along = list_rung(sources, count, table.rows, ladder, strip, within, at[1], 0.0, b[1])
        if end < count:
            return 0, 0.0, 0.0
        factor = math.exp(-0.5 * z * z) / rest
        for i in range(count, end, LANES):
            store(sources.weight, i, load(sources.weight, i) * factor)
            store(sources.columns, i, splat(z / rest))
        count = end
    return count, blur / (1.0 - blur), along


@kernel
def weigh_from_strips(
    sources: Sources,
    data: Data,
    table: Table,
    estimator: Estimator,
    at: Floats,
    b: Floats,
    leave: int,
) -> Weighed:
    """Weigh a table's rows for a pair, or return an untabled result if that would be inaccurate."""
    refused = Weighed(OK, 0, 0, False, False)
    if b[0] < table.strips.least or b[1] < table.ladder.least[0]:
        return refused
    listed, blur_u, blur_v = _list_strips(sources, table, at, b)
    store(sources.columns, listed, splat(0.0))
    count, own = listed, 0.0
    if leave >= 0:
        count, own = subtract(sources, listed, data, leave, 0.0), data.mass[leave]
        sources.weight[listed] = 1.0
    pad(sources, count)
    store(sources.columns, count, splat(0.0))

    one = su = sv = suu = suv = svv = splat(0.0)
    for i in range(0, count, LANES):
        weight = load(sources.weight, i) * load(sources.mass, i)
        u, v = load(sources.columns, i), load(sources.gap, i)
        one, su, sv = one + weight, su + weight * u, sv + weight * v
        suu, suv, svv = suu + weight * u * u, suv + weight * u * v, svv + weight * v * v
    whole = total(one)
    gross, mean_u, mean_v = 1.0 + own / whole, total(su) / whole, total(sv) / whole
    uu = total(suu) / whole - mean_u * mean_u - blur_u * gross
    vv = total(svv) / whole - mean_v * mean_v - blur_v * gross
    uv = total(suv) / whole - mean_u * mean_v
    determinant = uu * vv - uv * uv
    if not (whole > 0.0 and uu > 0.0 and determinant > 0.0):
        return refused
    slope_u = slope_v = 0.0
    if estimator.method != LC:
        slope_u = (uv * mean_v - vv * mean_u) / determinant
        slope_v = (uv * mean_u - uu * mean_v) / determinant

    # As in ``weights.amplification``, with a lower bound on the least variance in any direction.
    reach, precision = table.ladder.reach[0], estimator.precision
    slope, deviation = math.hypot(slope_u, slope_v), math.sqrt(determinant / (uu + vv))
    stray = 2 * precision.node_error * gross + table.ladder.cut[0] / whole
    negative = slope * (reach + math.hypot(mean_u, mean_v)) > 1.0
    accurate = stray * (1.0 + slope * reach) * (2.0 + reach / deviation) <= precision.tolerance
    if not accurate or (negative and estimator.method == LLH):
        return refused
    for i in range(0, count, LANES):
        u, v = load(sources.columns, i) - mean_u, load(sources.gap, i) - mean_v
        store(
            sources.weight, i, load(sources.weight, i) * (1.0 + slope_u * u + slope_v * v) / whole
        )
    return Weighed(OK, listed, count, True, negative)
