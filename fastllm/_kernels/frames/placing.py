"""Where a target stands in a frame. Every call places its targets here, from Python or ``jit``."""

import math

from ..frame import Frame
from ..periods import wrap
from ..runtime.compiler import entry, inline
from ..runtime.spans import Floats
from ..work import Work, should_pause
from .chances import write_logits
from .polynomial import polynomial_at
from .splines import spline_at
from .surface import surface_at


@inline
def place(frame: Frame, work: Work, target: Floats) -> None:
    """Give the pair at hand its place, location, spread and logits. The target is overwritten."""
    pair = work.pair
    pair.at = target
    pair.location = 0.0
    pair.spread = 1.0
    pair.logits = work.parts.logits[: len(frame.support.atoms)]
    if len(frame.surface.kinds):
        target[0] = surface_at(frame.surface, target, work.sources.distance)
        pair.at = target[:1]
    for j in range(len(frame.periods)):
        if frame.periods[j]:
            target[j] = wrap(target[j], frame.periods[j])
    if frame.polynomial.degree:
        pair.location = polynomial_at(frame.polynomial, work, target[0])
    if len(frame.location.nodes):
        pair.location = spline_at(frame.location, target[0])
        pair.spread = spline_at(frame.spread, target[0])
        target[0] = spline_at(frame.rank, target[0])
        write_logits(frame.chances, target[0], pair.logits)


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
