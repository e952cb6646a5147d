"""A trend's values at the nodes, and the rows' standard residuals from them.

A stored model's intervals rest on all that is here, so its constants must never change.
"""

import math

from ..frame import Spline
from ..frames.splines import spline_at_each
from ..runtime.arena import Arena, claim, claim_blank
from ..runtime.compiler import entry, inline, routine
from ..runtime.records import Record, record
from ..runtime.simd import LANES, exp, load, padded, store
from ..runtime.spans import Floats
from .bins import Bins, own_share
from .nodes import evaluated, level_spline, sloping_spline
from .rows import list_by_fold
from .summaries import clip, gathered, range_of

#: A response is pulled in to this many spreads from the location; a residual's size, to this many.
PULLED_IN, LARGEST_SIZE = 3.0, 6.0
#: Leaving a row out, or a step of scoring, changes a logarithm or a logit by at most this.
GREATEST_CHANGE = 3.0
#: A row's own weight in its fit is taken to be at most this.
MOST_OWN = 0.8


@record
class Curves(Record):
    """A trend's values at the nodes."""

    location: Floats  #: from all the rows; and then without each fold, if there are groups
    spread: Floats  #: the mean absolute residual
    own: Floats  #: the weight of each node in its own location, ...
    own_in_spread: Floats  #: ... and in its own spread
    furthest: float  #: the greatest size of a standard residual, ...
    offset: float  #: ... before this is added to it


@inline
def spread_change(size: float, own: float) -> float:
    """Give the logarithm by which a row raised its spread, from its residual's standard size."""
    own = clip(own, 0.0, MOST_OWN)
    change = own / (1.0 - own) * (min(size, LARGEST_SIZE) - 1.0)
    return clip(change, -GREATEST_CHANGE, GREATEST_CHANGE)


@routine
def _subtract_without_folds(
    arena: Arena, bins: Bins, curves: Curves, y: Floats, out: Floats
) -> None:
    m = len(bins.nodes.x)
    spline = Spline()
    rows, edges = list_by_fold(arena, bins.fold, int(range_of(bins.fold)[1]) + 1)
    mark = arena.needed
    for fold in range(min(len(curves.location) // m, len(edges)) - 1):
        sloping_spline(arena, bins.nodes, curves.location[(1 + fold) * m : (2 + fold) * m], spline)
        own = rows[edges[fold] : edges[fold + 1]]
        locations = evaluated(arena, spline, gathered(arena, bins.at, own))
        for k in range(len(own)):
            out[own[k]] = y[own[k]] - locations[k]
        arena.needed = mark


@routine
def write_residuals(
    arena: Arena, bins: Bins, curves: Curves, y: Floats, at_rows: Floats, out: Floats
) -> None:
    """Write the location at each row, and its residual from the fit without it or its fold."""
    m = len(bins.nodes.x)
    spline = Spline()
    sloping_spline(arena, bins.nodes, curves.location[:m], spline)
    spline_at_each(spline, bins.at, at_rows)
    for i in range(len(y)):
        own = clip(curves.own[bins.bin[i]] * own_share(bins, i), 0.0, MOST_OWN)
        out[i] = (y[i] - at_rows[i]) / (1.0 - own)
    if len(curves.location) > m:
        _subtract_without_folds(arena, bins, curves, y, out)


@entry
def standardize(
    arena: Arena,
    bins: Bins,
    curves: Curves,
    y: Floats,
    location: Spline,
    spread: Spline,
    out: Floats,
) -> None:
    """Make a trend's splines, and write the rows' standard residuals as if they were left out."""
    sloping_spline(arena, bins.nodes, curves.location[: len(bins.nodes.x)], location)
    level_spline(arena, bins.nodes, curves.spread, 0.0, spread)
    mark = arena.needed
    write_residuals(arena, bins, curves, y, claim_blank(arena, len(y)), out)
    sizes = evaluated(arena, spread, bins.at)
    changes = claim(arena, padded(len(y)))
    for i in range(len(y)):
        out[i] /= sizes[i]
        own = curves.own_in_spread[bins.bin[i]] * own_share(bins, i)
        changes[i] = spread_change(abs(out[i]), own)
    for i in range(0, len(y), LANES):
        store(changes, i, exp(load(changes, i)))
    for i in range(len(y)):
        standard = clip(out[i] * changes[i], -curves.furthest, curves.furthest) + curves.offset
        out[i] = y[i] if math.isinf(y[i]) else standard
    arena.needed = mark
