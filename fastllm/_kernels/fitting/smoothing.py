"""The rules for ``h0``, the bandwidth in y."""

import math

import numpy as np

from ..codes import TINY
from ..frame import Support
from ..frames.warp import distance_from_bound
from ..runtime.arena import Arena, claim, claim_ints
from ..runtime.compiler import entry, routine
from ..runtime.spans import Floats
from ..runtime.sums import dot, sum_of
from . import tuning
from .left_out import Local, line_errors, typical_squares
from .scoring import Scoring
from .summaries import (
    Ranked,
    Subset,
    effective_size,
    gathered,
    quantile,
    range_of,
    rank,
    rescale,
    spread,
    thin,
)

RULES = ("auto", "normal_reference", "paper")
PLUG_IN, NORMAL_REFERENCE, PAPER, AS_GIVEN = range(len(RULES) + 1)

#: ``h0="auto"`` is this times the best value for an interior point. At the edge of the data a
#: local line has under a third of the effective sample size, and the best value is 1.5 times it.
H0_FACTOR = 1.2
#: Without a trend to smear the window, bias in y is most of the error where y's spread is least,
#: so residuals are smoothed less. This was the best factor over the paper's eight settings.
DETRENDED_H0_FACTOR = 0.55
#: Residuals that have also been brought to one spread bear more smoothing.
STANDARD_H0_FACTOR = 0.8
#: Observations that the spread of the residuals and the effective sample size are taken from.
RESIDUAL_ROWS, SIZE_ROWS = 2000, 15
#: While candidates are scored, "auto" is that of the one this far along the usual series.
PILOT_PLACE = 0.25
#: With no noise at all, any small ``h0`` will do: that for this share of y's spread.
_LEAST_NOISE = 1e-4
#: Silverman's factor for a normal density.
_SILVERMAN = 1.06

#: The roughness of a density is estimated with a bandwidth of this times ``scale n^(-1/5)``, which
#: is best under a normal law; ...
_ROUGHNESS_FACTOR = 1.3
#: ... on so many bins, with so many to a bandwidth; ...
_BINS, _BINS_PER_BANDWIDTH = 2048, 4
#: ... with a kernel that reaches so many bins; ...
_REACH = 6 * _BINS_PER_BANDWIDTH
#: ... and is taken to be at least this. A standard normal density's is 0.14.
_LEAST_ROUGHNESS = 0.1

_Z = np.arange(-_REACH, _REACH + 1) / _BINS_PER_BANDWIDTH
_CURVATURE = (1 - _Z * _Z) * np.exp(-0.5 * _Z * _Z) / math.sqrt(2 * math.pi)


@routine
def _roughness(arena: Arena, ranked: Ranked, scale: float) -> float:
    """Estimate R, the integral of the density's squared slope, in some scale, by linear binning."""
    centre = quantile(ranked, 0.5)
    whole = ranked.reached[len(ranked.values) - 1]
    bandwidth = _ROUGHNESS_FACTOR * effective_size(ranked.weight, ranked.count) ** -0.2
    width = scale * bandwidth / _BINS_PER_BANDWIDTH
    binned = claim(arena, _BINS + 1 + 2 * _REACH)
    first = _BINS
    last = 0
    for i in range(len(ranked.values)):
        place = (ranked.values[i] - centre) / width + _BINS // 2
        if 0.0 <= place < _BINS:
            last = lower = int(place)
            first = min(first, lower)
            binned[_REACH + lower] += (lower + 1 - place) * ranked.weight[i]
            binned[_REACH + lower + 1] += (place - lower) * ranked.weight[i]
    roughness = 0.0
    for k in range(first, last + 2):
        if binned[_REACH + k]:
            roughness += binned[_REACH + k] * dot(_CURVATURE, binned[k:])
    return roughness / (whole * whole * bandwidth * bandwidth * bandwidth)


@entry
def plug_in(arena: Arena, errors: Floats, weight: Floats, count: Floats, squares: float) -> float:
    """Give the best ``h0`` for a CDF, from leave-one-out errors and a typical ``sum(w^2)``.

    It is ``(sqrt(pi) R)^(-1/3)`` over the cube root of the effective sample size: 1.59 standard
    deviations over it for a normal law, and less for a skewed, peaked or lumpy one.
    """
    known = claim_ints(arena, len(errors))
    found = 0
    for k in range(len(errors)):
        known[found] = k
        found += math.isfinite(errors[k])
    known = known[:found]
    scale = 0.0
    ranked = Ranked()
    if found:
        weight = gathered(arena, weight, known)
        rescale(weight, 0.0, range_of(weight)[1], weight)
        rank(arena, gathered(arena, errors, known), weight, gathered(arena, count, known), ranked)
        scale = spread(ranked)
    for _ in range(2 if scale else 0):  # the second pass starts from the normal law as rough
        roughness = max(_roughness(arena, ranked, scale), _LEAST_ROUGHNESS)
        scale /= (4.0 * math.sqrt(math.pi) * roughness) ** (1 / 3)
    noise = max(4.0 ** (1 / 3) * scale, _LEAST_NOISE)
    return noise * min(1.0, squares) ** (1 / 3)


@routine
def auto_h0(arena: Arena, scoring: Scoring, bandwidth: float, factor: float) -> float:
    """Follow the rule "auto", with some factor."""
    low, high = range_of(scoring.rows.y)
    if low == high:
        return 0.0
    mark = arena.needed
    some = Subset()
    thin(arena, scoring.scored.weight, scoring.scored.count, RESIDUAL_ROWS, some)
    for k in range(len(some.rows)):
        some.rows[k] = scoring.scored.rows[some.rows[k]]
    local = Local()
    errors = line_errors(arena, scoring, bandwidth, some.rows, local)
    squares = typical_squares(arena, scoring, SIZE_ROWS, local)
    h0 = factor * plug_in(arena, errors, some.weight, some.count, squares) * scoring.unit
    arena.needed = mark
    return max(min(h0, high - low), TINY)  # a few far rows may ask for more


@entry
def reference_h0(arena: Arena, y: Floats, mass: Floats, count: Floats) -> float:
    """Compute ``1.06 sd(y) n^(-1/5)``. With weights, n is Kish's effective size."""
    low, high = range_of(y)
    weight = claim(arena, len(y))
    rescale(mass, 0.0, range_of(mass)[1], weight)
    size = effective_size(weight, count)
    if low == high or size <= 1.0:
        return 0.0
    scaled = claim(arena, len(y))
    rescale(y, low, high - low, scaled)
    mean = dot(weight, scaled) / sum_of(weight)
    squares = 0.0
    for i in range(len(y)):
        squares += weight[i] * (scaled[i] - mean) * (scaled[i] - mean)
    deviation = (high - low) * math.sqrt(squares / sum_of(weight) * size / (size - 1.0))
    return max(_SILVERMAN * deviation * size**-0.2, TINY)


@entry
def greatest_h0(support: Support, y: Floats, mass: Floats, spreads: Floats) -> float:
    """Give the ``h0`` that raises the mean of a y with one bound by as much as it may.

    A variance of v in the logarithm multiplies the mean distance from the bound by ``exp(v / 2)``.
    The rows are off the bound and any atom. Each has its trend's spread, if there is one.
    """
    low, high = range_of(y)
    unit = max(distance_from_bound(support, low), distance_from_bound(support, high), TINY)
    whole = raising = 0.0
    for i in range(len(y)):
        distance = distance_from_bound(support, y[i])
        part = mass[i] * (distance / unit)
        whole += part
        if distance < (support.bend or math.inf):
            raising += part / 2 * (spreads[i] * spreads[i] if len(spreads) else 1.0)
    return math.sqrt(tuning.MOST_RAISING * whole / raising) if raising > 0.0 else math.inf
