"""Where a target stands in a frame. Every call places its targets here, from Python or ``jit``."""

import math

from ..codes import TINY
from ..frame import Frame
from ..periods import wrap
from ..runtime.compiler import entry, inline, routine
from ..runtime.spans import Floats
from ..work import Pair, Work, should_pause
from .chances import write_logits
from .index import OF_ATOMS, OF_SHAPE, OF_SPREAD, find_index, write_tilts
from .polynomial import polynomial_at
from .splines import spline_at


@inline
def _follow_curves(frame: Frame, pair: Pair) -> None:
    """Read any splines and chances at the pair's one regressor, which becomes its rank."""
    if len(frame.location.nodes):
        x = pair.at[0]
        pair.location = spline_at(frame.location, x)
        pair.spread = spline_at(frame.spread, x)
        pair.at[0] = spline_at(frame.rank, x)
        write_logits(frame.chances, pair.at[0], pair.logits)


@routine
def _place_by_surfaces(frame: Frame, work: Work, target: Floats) -> None:
    pair = work.pair
    scratch = work.sources.distance
    tilts = work.parts.levels[: OF_ATOMS + len(pair.logits)]
    write_tilts(frame.tilts, target, scratch, tilts)
    target[0], widening = find_index(frame, target, scratch, work.sources.gap)
    pair.at = target[:1]
    _follow_curves(frame, pair)

    if frame.doubt.unit:
        factor = frame.doubt.unit * widening * math.exp(tilts[OF_SPREAD])
        pair.spread = max(min(factor * pair.spread, frame.doubt.widest), TINY)
    if frame.tilts.stretch:
        pair.at[0] = frame.tilts.stretch * tilts[OF_SHAPE]
    for k in range(len(pair.logits)):
        pair.logits[k] += tilts[OF_ATOMS + k]


@inline
def place(frame: Frame, work: Work, target: Floats) -> None:
    """Give the pair at hand its place, location, spread and logits. The target is overwritten."""
    pair = work.pair
    pair.at = target
    pair.location = 0.0
    pair.spread = 1.0
    pair.logits = work.parts.logits[: len(frame.support.atoms)]
    if len(frame.surface.kinds):
        _place_by_surfaces(frame, work, target)
        return
    for j in range(len(frame.periods)):
        if frame.periods[j]:
            target[j] = wrap(target[j], frame.periods[j])
    if frame.polynomial.degree:
        pair.location = polynomial_at(frame.polynomial, work, target[0])
    _follow_curves(frame, pair)


@entry
def place_each(
    frame: Frame,
    work: Work,
    at: Floats,
    places: Floats,
    location: Floats,
    spread: Floats,
    logits: Floats,
    begin: int,
    end: int,
) -> int:
    """Place the targets ``begin:end``, and return the first that is still to do. NaN gives NaN."""
    pair = work.pair
    d = len(at) // len(location)
    width = len(places) // len(location)
    atoms = len(frame.support.atoms)
    target = work.target[:d]
    for k in range(begin, end):
        if should_pause(work):
            return k
        is_known = True
        is_new = k == begin
        for j in range(d):
            is_known &= not math.isnan(at[k * d + j])
            is_new = is_new or at[k * d + j] != at[(k - 1) * d + j]
        if is_known and is_new:
            for j in range(d):
                target[j] = at[k * d + j]
            place(frame, work, target)
        for j in range(width):
            places[k * width + j] = pair.at[j] if is_known else math.nan
        location[k] = pair.location if is_known else math.nan
        spread[k] = pair.spread if is_known else math.nan
        for j in range(atoms):
            logits[k * atoms + j] = pair.logits[j] if is_known else math.nan
    return end
