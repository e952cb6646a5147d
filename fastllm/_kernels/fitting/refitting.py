"""Fitting a frame's curves again, to other responses or masses, with the same averages.

A stored model's intervals rest on all that is here, so its constants must never change.
"""

import math

from ..codes import TINY
from ..frame import Chances, Spline
from ..frames.atoms import NO_ATOM, write_atoms
from ..frames.chances import write_each_logit
from ..frames.splines import spline_at_each
from ..runtime.arena import Arena, claim, claim_blank
from ..runtime.compiler import entry, inline, routine
from ..runtime.records import Record, record
from ..runtime.spans import Floats
from ..runtime.sums import dot
from .bins import Bins, totals
from .curves import (
    GREATEST_CHANGE,
    LARGEST_SIZE,
    PULLED_IN,
    Curves,
    standardize,
    write_residuals,
)
from .logits import lay_chances, logistic, step_towards
from .nodes import sloping_spline
from .summaries import clip, copied, rescale


@record
class Drawn(Record):
    """Some replicates, and room for their fits. Each array has a row for each."""

    count: int
    y: Floats
    warped: Floats
    mass: Floats
    at: Floats  #: the targets, within any first period
    residuals: Floats
    location: Floats  #: at each target
    spread: Floats
    logits: Floats  #: those of one target's atoms, then those of the next


@inline
def _row(drawn: Drawn, values: Floats, k: int) -> Floats:
    width = len(values) // drawn.count
    return values[k * width : (k + 1) * width]


@record
class Averaged(Record):
    """A trend that was fitted, and the matrices that take values at its nodes to its averages."""

    bins: Bins
    bin_mass: Floats  #: for each row
    location: Floats  #: at the nodes, ...
    spread: Floats
    row_location: Floats  #: ... and at the rows
    of_location: Floats
    of_spread: Floats  #: for its logarithm
    curves: Curves  #: the last refit's


@entry
def locate_rows(arena: Arena, fit: Averaged) -> None:
    """Fill in the location at the rows."""
    spline = Spline()
    sloping_spline(arena, fit.bins.nodes, fit.location, spline)
    spline_at_each(spline, fit.bins.at, fit.row_location)


@routine
def _apply(matrix: Floats, values: Floats, out: Floats) -> None:
    for k in range(len(values)):
        out[k] = dot(values, matrix[k * len(values) :])


@entry
def refit_curves(arena: Arena, fit: Averaged, y: Floats, mass: Floats) -> None:
    """Take one step from a fitted trend, for warped responses."""
    bins = fit.bins
    curves = fit.curves
    m = len(fit.location)
    steps = claim(arena, len(y))
    for i in range(len(y)):
        bins.row_share[i] = mass[i] / fit.bin_mass[i]
        limit = PULLED_IN * fit.spread[bins.bin[i]]
        steps[i] = 0.0 if math.isinf(y[i]) else clip(y[i] - fit.row_location[i], -limit, limit)
    means = totals(arena, bins, steps)
    middle = fit.location[m // 2]  # so that an offset in y costs no digits
    for k in range(m):
        means[k] += fit.location[k] - middle
    _apply(fit.of_location, means, curves.location)
    rescale(curves.location, -middle, 1.0, curves.location)

    write_residuals(arena, bins, curves, y, claim(arena, len(y)), steps)
    for i in range(len(y)):
        size = min(abs(steps[i]) / fit.spread[bins.bin[i]], LARGEST_SIZE)
        steps[i] = 0.0 if math.isinf(y[i]) else size - 1.0
    means = totals(arena, bins, steps)
    for k in range(m):
        means[k] += math.log(fit.spread[k])
    _apply(fit.of_spread, means, curves.spread)
    for k in range(m):
        change = clip(curves.spread[k] - math.log(fit.spread[k]), -GREATEST_CHANGE, GREATEST_CHANGE)
        curves.spread[k] = max(fit.spread[k] * math.exp(change), TINY)


@entry
def refit_trends(arena: Arena, fit: Averaged, drawn: Drawn) -> None:
    """Fit each replicate's trend, and write its residuals, and its values at the targets."""
    location = Spline()
    spread = Spline()
    mark = arena.needed
    for k in range(drawn.count):
        y = _row(drawn, drawn.warped, k)
        refit_curves(arena, fit, y, _row(drawn, drawn.mass, k))
        residuals = _row(drawn, drawn.residuals, k)
        standardize(arena, fit.bins, fit.curves, y, location, spread, residuals)
        at = _row(drawn, drawn.at, k)
        spline_at_each(location, at, _row(drawn, drawn.location, k))
        spline_at_each(spread, at, _row(drawn, drawn.spread, k))
        arena.needed = mark


@record
class AveragedLogits(Record):
    """The chances that were fitted, with a row or a matrix for each atom."""

    bins: Bins
    bin_mass: Floats  #: for each row
    rank: Spline
    atoms: Floats
    has_rest: bool
    limit: float  #: on the size of a logit
    logits: Floats  #: at the nodes
    weights: Floats
    matrices: Floats


@routine
def _step_logits(arena: Arena, fit: AveragedLogits, y: Floats, mass: Floats) -> Floats:
    bins = fit.bins
    atoms = fit.atoms
    m = len(bins.nodes.x)
    numbers = claim_blank(arena, len(y))
    write_atoms(atoms, y, numbers)
    shares = claim(arena, (1 + len(atoms)) * m)  # of the rest, and then of each atom
    tries = claim(arena, m)
    for i in range(len(y)):
        share = mass[i] / fit.bin_mass[i]
        tries[bins.bin[i]] += share
        shares[(int(numbers[i]) - NO_ATOM) * m + bins.bin[i]] += share

    logits = copied(arena, fit.logits)
    steps = claim(arena, m)
    aims = claim(arena, m)
    for atom in range(len(atoms)):
        own = logits[atom * m :]
        hits = shares[(1 + atom) * m :]
        for k in range(m):
            information = fit.weights[atom * m + k] / bins.nodes.share[k]
            steps[k] = own[k] + (hits[k] - logistic(own[k]) * tries[k]) / information
            tries[k] -= hits[k]
        _apply(fit.matrices[atom * m * m :], steps, aims)
        for k in range(m):
            own[k] = step_towards(own[k], aims[k], fit.limit)
    return logits


@entry
def refit_chances(
    arena: Arena, fit: AveragedLogits, y: Floats, mass: Floats, chances: Chances
) -> None:
    """Take one step from each atom's logits."""
    logits = _step_logits(arena, fit, y, mass)
    lay_chances(arena, fit.bins.nodes, fit.rank, logits, fit.has_rest, chances)


@entry
def refit_logits(arena: Arena, fit: AveragedLogits, drawn: Drawn) -> None:
    """Do as `refit_chances` does for each replicate, and write its logits at the targets."""
    chances = Chances()
    mark = arena.needed
    for k in range(drawn.count):
        refit_chances(arena, fit, _row(drawn, drawn.y, k), _row(drawn, drawn.mass, k), chances)
        at = _row(drawn, drawn.at, k)
        places = claim(arena, len(at))
        spline_at_each(fit.rank, at, places)
        write_each_logit(chances, places, _row(drawn, drawn.logits, k))
        arena.needed = mark
