"""Limits for weighted sums of values that were bootstrapped.

Each value's own limits already allow for its bias, its skew and the few rows behind it. So a sum's
distance to each limit is recovered from the values' distances to theirs, by Zou and Donner's method
of variance estimates recovery. The replicates give only the correlations.
"""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ._types import Floats, Values

#: A value that hardly varies, far in a tail, still jumps now and then. So a band gives it this
#: share of the widest spread at its target.
BAND_FLOOR = 0.3


class Basis(NamedTuple):
    """What the limits of a result rest on. A pickle holds it as a dict."""

    statistic: str
    unit: str | None  #: of y
    level: float
    target_axes: int  #: the leading axes of the values that run over targets
    samples: int  #: the independent samples behind it
    centre: Floats  #: the undersmoothed estimate, ...
    replicates: Floats  #: ... and its replicates on a last axis, on any rising scale


class Term(NamedTuple):
    """Some values with a weight."""

    weight: float
    centre: Floats
    low: Values
    high: Values
    replicates: Floats


class Sum(NamedTuple):
    """The weighted sum of some terms, with its distances to its limits."""

    centre: Floats
    below: Floats
    above: Floats
    replicates: Floats


def normal_reach(level: float) -> float:
    """Give the deviations within which some share of a normal law lies."""
    return -NormalDist().inv_cdf((1 - level) / 2)


def deviation(replicates: Floats, lost: int = 0) -> Any:
    """Take the standard deviation along the last axis, of the replicates that exist."""
    centred = _centred(replicates)
    count = np.count_nonzero(np.isfinite(replicates), axis=-1)
    return np.hypot.reduce(centred, axis=-1) / np.sqrt(np.maximum(count - lost, 0))


def _centred(replicates: Floats) -> Floats:
    """Take away the mean, and put 0 for any that do not exist."""
    exists = np.isfinite(replicates)
    shares = exists / np.count_nonzero(exists, axis=-1, keepdims=True)
    mean = np.sum(np.where(exists, replicates, 0.0) * shares, axis=-1, keepdims=True)
    return np.where(exists, replicates - mean, 0.0)


def _scores(replicates: Floats, source: np.random.Generator) -> Floats:
    """Standardize replicates. Those that never vary get noise, which is like no others."""
    varies = (replicates != replicates[..., :1]).any(axis=-1, keepdims=True)
    varies &= np.count_nonzero(np.isfinite(replicates), axis=-1, keepdims=True) > 1
    centred = _centred(np.where(varies, replicates, source.standard_normal(replicates.shape)))
    return np.asarray(centred / deviation(centred)[..., None])


def add_up(terms: Sequence[Term], are_independent: bool) -> Sum:
    """Sum terms whose replicates go together, one for one."""
    source = np.random.default_rng(0)
    centre = np.zeros(np.shape(terms[0].centre))
    in_quadrature = np.zeros((2, *centre.shape))
    moves = np.zeros((2, *terms[0].replicates.shape))
    for term in terms:
        distances = np.abs([term.low - term.centre, term.high - term.centre])
        distances = term.weight * (distances if term.weight > 0 else distances[::-1])
        centre += term.weight * term.centre
        in_quadrature = np.hypot(in_quadrature, distances)
        moves += distances[..., None] * _scores(term.replicates, source)
    is_settled = are_independent | ~np.isfinite(in_quadrature)
    below, above = np.where(is_settled, in_quadrature, deviation(moves))
    return Sum(centre, below, above, moves.mean(axis=0))


def band_distances(total: Sum, basis: Basis) -> tuple[Floats, Floats]:
    """Give the distances to limits that hold for all of a sum's values at once."""
    usual = (total.below + total.above) / 2
    of_points = tuple(range(basis.target_axes, usual.ndim))
    widest = np.max(usual, of_points, where=np.isfinite(usual), initial=0.0, keepdims=True)
    floor = BAND_FLOOR * widest
    scores = _centred(total.replicates) / deviation(total.replicates)[..., None]
    sizes = np.abs(scores) * (usual / np.maximum(usual, floor))[..., None]
    largest = np.fmax.reduce(sizes.reshape(-1, sizes.shape[-1]), axis=0, initial=0.0)
    widening = np.quantile(largest, basis.level) / normal_reach(basis.level)
    widening = max(widening, 1.0) if usual.size > 1 else 1.0
    return widening * np.maximum(total.below, floor), widening * np.maximum(total.above, floor)
