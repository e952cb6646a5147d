"""Compressing the data for a trend: Chebyshev nodes for each block, or its distinct x."""

from ..data import Data, own_mass
from ..frame import Polynomial
from ..runtime.compiler import entry, inline
from ..runtime.simd import LANES, load, splat, store, total
from ..runtime.spans import Floats
from ..search import first_beyond, take_distinct
from ..state import FINE
from ..weights.interpolation import begin_lagrange, chebyshev_node, lagrange
from ..weights.shapes import GAUSSIAN_NODES
from ..weights.sources import begin_list, list_observations
from ..work import Sources, Work

#: The widest block, in bandwidths.
BLOCK_WIDTH = FINE.block_width


def most_stand_ins(x: Floats, bandwidth: float) -> int:
    """Bound the length of a trend's arrays of stand-ins, for these x or for any of them."""
    blocks = float(x[-1] - x[0]) / (BLOCK_WIDTH * bandwidth) + 2.0
    return int(min(len(x), GAUSSIAN_NODES * blocks)) + LANES


@inline
def _append(trend: Polynomial, anchor: float, offset: float) -> int:
    """Add a stand-in that has no mass yet, and give its number."""
    k = trend.count
    trend.anchor[k] = anchor
    trend.offset[k] = offset
    trend.mass[k] = 0.0
    trend.squared_mass[k] = 0.0
    trend.moment[k] = 0.0
    trend.count += 1
    return k


@inline
def _merge_ties(trend: Polynomial, data: Data, lo: int, hi: int) -> None:
    k = 0
    for i in range(lo, hi):
        if i == lo or data.x[i] != data.x[i - 1]:
            k = _append(trend, data.x[i], 0.0)
        trend.mass[k] += data.mass[i]
        trend.squared_mass[k] += data.mass[i] * own_mass(data, i)
        trend.moment[k] += data.mass[i] * (trend.y[i] - trend.y[0])


@inline
def _interpolate(trend: Polynomial, data: Data, sources: Sources, lo: int, hi: int) -> None:
    anchor = data.x[lo]
    width = data.x[hi - 1] - anchor
    begin_list(sources)
    list_observations(sources, data, lo, hi, anchor, anchor)
    begin_lagrange(sources, width, GAUSSIAN_NODES)
    store(sources.response, hi - lo, splat(0.0))
    own = sources.share
    store(own, hi - lo, splat(0.0))
    for i in range(lo, hi):
        sources.response[i - lo] = trend.y[i] - trend.y[0]
        own[i - lo] = own_mass(data, i)
    for node in range(GAUSSIAN_NODES):
        lagrange(sources, node, GAUSSIAN_NODES)
        mass = squared_mass = moment = splat(0.0)
        for i in range(0, sources.count, LANES):
            share = load(sources.weight, i) * load(sources.mass, i)
            mass = mass + share
            squared_mass = squared_mass + share * load(own, i)
            moment = moment + share * load(sources.response, i)
        k = _append(trend, anchor, width * chebyshev_node(node, GAUSSIAN_NODES))
        trend.mass[k] = total(mass)
        trend.squared_mass[k] = total(squared_mass)
        trend.moment[k] = total(moment)


@entry
def fit_polynomial(trend: Polynomial, work: Work) -> None:
    """Compress the data for a trend, so that evaluating it does not grow with n. O(n).

    Its degree, bandwidth and limits must be set, and its arrays long enough.
    """
    data = trend.data
    for i in range(len(data.y)):
        trend.y[i] = min(max(data.y[i], trend.low), trend.high)
    trend.count = 0
    lo = 0
    while lo < len(data.y):
        hi = first_beyond(data.x, data.x[lo], BLOCK_WIDTH * trend.bandwidth, False)
        if take_distinct(data.x, lo, hi, GAUSSIAN_NODES)[1] == hi:
            _merge_ties(trend, data, lo, hi)
        else:
            _interpolate(trend, data, work.sources, lo, hi)
        lo = hi
    store(trend.mass, trend.count, splat(0.0))
    store(trend.squared_mass, trend.count, splat(0.0))
    store(trend.moment, trend.count, splat(0.0))
