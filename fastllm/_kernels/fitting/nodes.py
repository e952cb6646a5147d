"""The few hundred nodes through which a frame's curves run, and splines through them."""

import math

from ..codes import LIMIT
from ..frame import Spline
from ..frames.splines import spline_at_each
from ..runtime.arena import Arena, claim, claim_blank
from ..runtime.compiler import routine
from ..runtime.records import Record, record
from ..runtime.spans import Floats, Ints
from ..search import count_up_to
from .summaries import clip

#: Beyond the data, a curve follows its chord over this share of x's range, or of the weight if
#: that is shorter.
_EDGE_OF_RANGE, _EDGE_OF_WEIGHT = 0.1, 0.2
#: A periodic spline has so many more nodes on each side of the period, which set its slopes there.
_OVERLAP = 2


@record
class Nodes(Record):
    """Each stands for a bin of neighbouring rows.

    With a period, they are measured from its ``start``. Splines and targets are the caller's x.
    """

    x: Floats  #: ascending
    share: Floats  #: of the mass, in each bin
    squares: Floats  #: ``sum(w^2)`` of each bin's mean
    rank: Floats  #: the share of the mass before the middle of each
    jumps: Ints  #: the nodes that a curve may jump to; no window reaches across
    period: float
    start: float
    is_level_before: bool  #: whether a location stays as it is before them, ...
    is_level_after: bool  #: ... and after them


@routine
def stretch_of(nodes: Nodes, k: int) -> int:
    """Count the jumps up to a node."""
    return count_up_to(nodes.jumps, 0, len(nodes.jumps), k)


@routine
def _go_round(arena: Arena, nodes: Nodes, values: Floats, step: float, spline: Spline) -> None:
    m = len(values)
    first = -m
    while first < 0 and nodes.x[first + m] - nodes.period + nodes.start < 0.0:
        first += 1
    x = claim(arena, m + 2 * _OVERLAP)
    repeated = claim(arena, len(x))
    count = 0
    turns, k = divmod(first - _OVERLAP, m)
    for _ in range(len(x)):
        x[count] = nodes.x[k] + turns * nodes.period + nodes.start
        repeated[count] = values[k] + turns * step
        count += count == 0 or x[count] > x[count - 1]
        turns, k = (turns, k + 1) if k + 1 < m else (turns + 1, 0)
    spline.nodes = x[:count]
    spline.values = repeated[:count]


@routine
def level_spline(arena: Arena, nodes: Nodes, values: Floats, step: float, spline: Spline) -> None:
    """Make a spline that is level beyond the nodes. A periodic one gains ``step`` in each turn."""
    spline.nodes = nodes.x
    spline.values = values
    spline.run = 1.0
    spline.rise_before = spline.rise_after = 0.0
    if nodes.period:
        _go_round(arena, nodes, values, step, spline)


@routine
def _rise(spline: Spline, end: int, inner: int) -> float:
    """Give the rise over a spline's run, along the chord between two of its nodes."""
    runs = spline.run / (spline.nodes[inner] - spline.nodes[end])
    rise = (spline.values[inner] - spline.values[end]) * runs
    return 0.0 if math.isnan(rise) else clip(rise, -LIMIT, LIMIT)


@routine
def sloping_spline(arena: Arena, nodes: Nodes, values: Floats, spline: Spline) -> None:
    """Make a spline through the nodes that follows a line beyond them."""
    level_spline(arena, nodes, values, 0.0, spline)
    x = nodes.x
    last = len(x) - 1
    if last == 0 or nodes.period:
        return
    spline.run = x[last] - x[0]
    early = late = 0
    for k in range(last):
        is_near = (x[k] - x[0]) / spline.run < _EDGE_OF_RANGE and nodes.rank[k] < _EDGE_OF_WEIGHT
        if not is_near or stretch_of(nodes, k + 1) > 0:
            break
        early += 1
    for k in range(last, 0, -1):
        along = (x[k] - x[0]) / spline.run
        is_near = along > 1.0 - _EDGE_OF_RANGE and nodes.rank[k] > 1.0 - _EDGE_OF_WEIGHT
        if not is_near or stretch_of(nodes, k - 1) < len(nodes.jumps):
            break
        late += 1
    if not nodes.is_level_before:
        spline.rise_before = _rise(spline, 0, max(early, 1))
    if not nodes.is_level_after:
        spline.rise_after = _rise(spline, last, last - max(late, 1))


@routine
def evaluated(arena: Arena, spline: Spline, at: Floats) -> Floats:
    """Claim a spline's values at some places."""
    values = claim_blank(arena, len(at))
    spline_at_each(spline, at, values)
    return values
