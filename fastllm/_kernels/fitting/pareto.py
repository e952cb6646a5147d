"""A tail from the outermost of some values: the average of Pareto laws, over their posterior.

One fitted law would often have an end, just beyond the rows. The average has none, and it widens
with what the rows leave unknown, so a level is exceeded about as often as it says.
"""

import math

import numpy as np

from ..codes import LIMIT, TINY
from ..frame import Tail
from ..frames.tail import HEAVIEST
from ..runtime.arena import Arena, claim
from ..runtime.compiler import inline, routine
from ..runtime.records import Record, record
from ..runtime.simd import (
    LANES,
    largest,
    load,
    maximum,
    rough_exp,
    rough_log,
    splat,
    store,
    total,
    where,
)
from ..runtime.spans import Floats
from ..runtime.sums import dot, sum_of
from ..search import count_up_to
from . import tuning
from .summaries import Ranked, between, filled, rescale

#: The grid has shapes this far apart, and for each so many scales; or half as many of both under
#: so many rows. The scales' logarithms ...
_SHAPE_STEP, _SCALES, _FEW_ROWS = 0.025, 2 * LANES, 200
#: ... reach this far to each side of a rough one, over the root of the count.
_SCALE_REACH = 5.0
#: The excesses are gathered into at most so many bins, which are finest at the far end.
_BINS = 32
#: The knots, in mean excesses. Beyond a hundred the scale is nearly a line, and they thin out.
_KNOTS = np.r_[0.6 * (1.4 ** np.arange(16) - 1), np.geomspace(180.0, 1e6, 8)]
#: The Pareto laws that are kept for the bootstrap.
_DRAWS = 128
#: A mean excess must be over this, so that the least of its scales is a usable number.
_LEAST_EXCESS = 1e-290
#: A tail beyond all the rows has the share of this much of a row.
_BEYOND_ALL = 0.5
#: The logarithm of no chance at all, which can still be added up.
_NEVER = -1e250
#: So much of a row is rounding.
_ROUNDING = 1e-9


@record
class Posterior(Record):
    """A grid of Pareto laws, weighed by some excesses. It works in units of their mean."""

    heaviest: float  #: shape
    unit: float
    values: Floats  #: the distinct excesses, from the greatest down
    counts: Floats  #: the rows at each, ...
    reached: Floats  #: ... and from the greatest down to it
    shapes: Floats  #: of each law; those in one vector are equal
    rates: Floats  #: the inverses of their scales
    log_weight: Floats  #: of each law
    hazards: Floats  #: scratch: minus each law's log survival at one excess


@inline
def share_of_a_tail(size: float) -> float:
    """Give the share of so many rows that a tail takes, if it fits them."""
    return min(tuning.TAIL_PER_ROOT / math.sqrt(size), tuning.LARGEST_TAIL)


@routine
def _find_hazards(posterior: Posterior, excess: float) -> None:
    for j in range(0, len(posterior.rates), LANES):
        shape = posterior.shapes[j]
        hazard = load(posterior.rates, j) * excess
        if shape:
            growth = 1.0 + shape * hazard
            hazard = where(growth > TINY, rough_log(growth) * (1.0 / shape), -_NEVER)
        store(posterior.hazards, j, hazard)


@routine
def _average_at(posterior: Posterior, excess: float) -> tuple[float, float]:
    """Give the average law's log survival at an excess, and its scale there."""
    _find_hazards(posterior, excess)
    peak = splat(_NEVER)
    for j in range(0, len(posterior.rates), LANES):
        peak = maximum(load(posterior.log_weight, j) - load(posterior.hazards, j), peak)
    greatest = largest(peak)
    survival = density = splat(0.0)
    for j in range(0, len(posterior.rates), LANES):
        part = rough_exp(load(posterior.log_weight, j) - load(posterior.hazards, j) - greatest)
        rate = load(posterior.rates, j)
        growth = maximum(1.0 + posterior.shapes[j] * excess * rate, TINY)
        survival = survival + part
        density = density + part * rate / growth
    return greatest + math.log(total(survival)), total(survival) / total(density)


@routine
def _end_of_bin(count: int, begin: int) -> int:
    """Give the end of the bin that begins at one of so many excesses."""
    ratio = math.log(count + 1.0) / _BINS
    steps = math.ceil(math.log(begin + 2.0) / ratio - _ROUNDING)
    return min(int(math.exp(steps * ratio) + _ROUNDING) - 1, count)


@routine
def _lay_grid(arena: Arena, posterior: Posterior, count: float) -> None:
    coarseness = 1 if count >= _FEW_ROWS else 2
    step = coarseness * _SHAPE_STEP
    scales = _SCALES // coarseness
    first = math.floor(tuning.LIGHTEST / step + 0.5)
    laws = (math.floor(posterior.heaviest / step + 0.5) + 1 - first) * scales
    posterior.shapes = claim(arena, laws)
    posterior.rates = claim(arena, laws)
    posterior.log_weight = claim(arena, laws)
    posterior.hazards = claim(arena, laws)
    at_hazard_one = between(posterior.reached, posterior.values, count / math.e)
    rough = math.log(max(at_hazard_one, TINY**0.25))
    reach = _SCALE_REACH / math.sqrt(count)
    for j in range(laws):
        shape = posterior.shapes[j] = (first + j // scales) * step
        log_scale = rough - shape / 2 + reach * ((2.0 * (j % scales) + 1.0) / scales - 1.0)
        posterior.rates[j] = math.exp(-log_scale)
        # One more than the count is a prior under which few rows keep their mean excess.
        posterior.log_weight[j] = -(count + 1.0) * log_scale


@routine
def _weigh_laws(arena: Arena, posterior: Posterior) -> None:
    """Weigh a grid of laws by the excesses, which are brought to their unit."""
    values = posterior.values
    counts = posterior.counts
    count = posterior.reached[len(values) - 1]
    posterior.unit = dot(counts, values) / count
    rescale(values, 0.0, posterior.unit, values)
    _lay_grid(arena, posterior, count)
    begin = 0
    while begin < len(values):
        end = _end_of_bin(len(values), begin)
        rows = sum_of(counts[begin:end])
        _find_hazards(posterior, dot(counts[begin:end], values[begin:]) / rows)
        for j in range(0, len(posterior.rates), LANES):
            loss = rows * (1.0 + posterior.shapes[j]) * load(posterior.hazards, j)
            store(posterior.log_weight, j, load(posterior.log_weight, j) - loss)
        begin = end
    rescale(posterior.log_weight, _average_at(posterior, 0.0)[0], 1.0, posterior.log_weight)


@routine
def _binomial_loss(seen: float, count: float, log_chance: float) -> float:
    missed = count - seen
    loss = seen * (math.log(seen / count) - log_chance) if seen > 0.0 else 0.0
    if missed > 0.0:
        loss += missed * math.log(missed / count / max(-math.expm1(log_chance), TINY))
    return loss


@routine
def _fits(posterior: Posterior) -> bool:
    """Judge by Berk and Jones's statistic: the worst binomial loss of the count beyond a value."""
    count = posterior.reached[len(posterior.values) - 1]
    begin = 0
    while begin < len(posterior.values):
        log_chance = min(_average_at(posterior, posterior.values[begin])[0], 0.0)
        with_it = posterior.reached[begin]
        without_it = with_it - posterior.counts[begin]
        worst = max(
            _binomial_loss(with_it, count, log_chance),
            _binomial_loss(without_it, count, log_chance),
        )
        if worst > tuning.MISFIT:
            return False
        begin = _end_of_bin(len(posterior.values), begin)
    return True


@routine
def _follow(arena: Arena, posterior: Posterior, tail: Tail) -> Floats:
    """Follow the average's scale from knot to knot. Draw some laws evenly, and give those."""
    unit = posterior.unit
    knots = count_up_to(_KNOTS, 0, len(_KNOTS), 1000.0 * (LIMIT / max(unit, 1.0)))
    tail.excess = claim(arena, knots)
    tail.scale = claim(arena, knots)
    for k in range(knots):
        tail.excess[k] = unit * _KNOTS[k]
        tail.scale[k] = unit * _average_at(posterior, _KNOTS[k])[1]
    draws = claim(arena, 2 * _DRAWS)
    law = -1
    reached = 0.0
    for k in range(_DRAWS):
        while reached < (k + 0.5) / _DRAWS:
            law += 1
            reached += math.exp(posterior.log_weight[law])
        draws[2 * k] = unit / posterior.rates[law]
        draws[2 * k + 1] = posterior.shapes[law]
    return draws


@routine
def _take_beyond(arena: Arena, ranked: Ranked, rows: float, posterior: Posterior) -> float:
    """Take the distinct excesses of up to so many of the greatest values; count their rows."""
    values = ranked.values
    limit = math.floor(rows + _ROUNDING) + 0.5
    first = len(values)
    taken = 0.0
    while first and taken + ranked.weight[first - 1] < limit:
        first -= 1
        taken += ranked.weight[first]
    threshold = values[max(first - 1, 0)]

    size = len(values) - first
    excesses = claim(arena, size)
    counts = claim(arena, size)
    reached = claim(arena, size)
    k = -1
    taken = 0.0
    for i in range(len(values) - 1, first - 1, -1):
        if values[i] > threshold:
            k += k < 0 or values[i] < values[i + 1]
            taken += ranked.weight[i]
            excesses[k] = values[i] - threshold
            counts[k] += ranked.weight[i]
            reached[k] = taken
    posterior.values = excesses[: k + 1]
    posterior.counts = counts[: k + 1]
    posterior.reached = reached[: k + 1]
    return taken


@routine
def _take_exponential(arena: Arena, mean: float, posterior: Posterior) -> None:
    count = tuning.FEWEST_IN_A_TAIL
    posterior.values = claim(arena, count)
    posterior.counts = filled(arena, count, 1.0)
    posterior.reached = claim(arena, count)
    for k in range(count):
        posterior.values[k] = -mean * math.log((k + 0.5) / count)
        posterior.reached[k] = k + 1.0


@routine
def fit_tail(arena: Arena, ranked: Ranked, sharp: float, tail: Tail) -> Floats:
    """Fit the upper tail of values whose weights count rows, and give the laws that were drawn.

    A tie at the top leaves none. A mean excess under ``sharp`` shows an edge, and the shape is then
    not positive. If no Pareto law fits, as with a far cluster, the threshold moves out.
    """
    size = ranked.reached[len(ranked.values) - 1]
    rows = share_of_a_tail(size) * size
    posterior = Posterior()
    taken = _take_beyond(arena, ranked, max(rows, 1.0), posterior)
    mean = dot(posterior.counts, posterior.values) / taken
    if not mean > _LEAST_EXCESS:
        return posterior.values[:0]
    posterior.heaviest = 0.0 if mean < sharp else HEAVIEST
    while taken >= tuning.FEWEST_IN_A_TAIL - _ROUNDING:
        _weigh_laws(arena, posterior)
        if _fits(posterior):
            tail.share = min((taken + 1.0) / (size + 1.0), tuning.LARGEST_TAIL)
            return _follow(arena, posterior, tail)
        rows /= 2
        taken = _take_beyond(arena, ranked, rows, posterior)

    _take_exponential(arena, mean, posterior)
    _weigh_laws(arena, posterior)
    tail.share = _BEYOND_ALL / (size + 1.0)
    return _follow(arena, posterior, tail)
