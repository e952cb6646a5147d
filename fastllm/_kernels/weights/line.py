"""The weights of a local line, ``K (1 - beta d)``, from listed kernel weights. O(count)."""

import math
from typing import NamedTuple

from ..runtime.compiler import inline
from ..runtime.simd import LANES, load, maximum, splat, store, total
from ..work import Sources
from .sources import add_or_cancel


class Line(NamedTuple):
    """The moments of ``gap`` under the kernel weights."""

    total: float
    centre: float
    residue: float  #: what rounding left out of ``centre``; all of it when one x dominates
    variance: float


@inline
def fit_line(sources: Sources) -> Line:
    """Take the kernel weights' total, mean and variance, in two passes so that nothing cancels."""
    zeroth = first = splat(0.0)
    for i in range(0, sources.count, LANES):
        share = load(sources.weight, i) * load(sources.mass, i)
        zeroth = zeroth + share
        first = first + share * load(sources.gap, i)
    whole = total(zeroth)
    inverse = 1.0 / whole
    centre = total(first) * inverse

    first = second = splat(0.0)
    for i in range(0, sources.count, LANES):
        gap = load(sources.gap, i) - centre
        moment = load(sources.weight, i) * load(sources.mass, i) * gap
        first = first + moment
        second = second + moment * gap
    residue = total(first) * inverse
    return Line(whole, centre, residue, total(second) * inverse - residue * residue)


@inline
def lever(line: Line, target: float) -> float:
    """Measure from the weighted mean of x to the target."""
    return (target - line.centre) - line.residue


@inline
def tilt(sources: Sources, line: Line, arm: float, floor: float) -> None:
    """Make the weights ``max(K (1 + arm (x - mean) / variance) / total, floor)``.

    With ``arm = lever(...)`` this is the definition's ``K (1 - beta d)``, scaled to sum to one;
    with ``arm = 0`` it is ``lc``.
    """
    inverse = 1.0 / line.variance if arm != 0.0 else 0.0
    scale = 1.0 / line.total
    for i in range(0, sources.count, LANES):
        weight = load(sources.weight, i) * scale
        gap = (load(sources.gap, i) - line.centre) - line.residue
        store(
            sources.weight, i, maximum(add_or_cancel(weight, weight * gap * inverse * arm), floor)
        )


@inline
def amplification(line: Line, arm: float, distance: float) -> float:
    """Bound how far F moves when a unit of stray kernel weight lands ``distance`` from the mean.

    It is that weight's leverage times its largest possible residual.
    """
    leverage = 1.0 + abs(arm) * distance / line.variance
    return leverage * (2.0 + distance / math.sqrt(line.variance))
