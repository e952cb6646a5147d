"""Smooth curves through nodes, which never overshoot them, and are lines beyond them.

Each piece is a cubic, with Fritsch and Butland's slopes at its ends.
"""

import math

from ..codes import LIMIT
from ..frame import Spline
from ..runtime.compiler import entry, inline, kernel, routine
from ..runtime.spans import Floats
from ..search import count_up_to


@inline
def _end_slope(width: float, rise: float, next_width: float, next_rise: float) -> float:
    """Give a piece's slope where it meets another, as a multiple of its own mean slope."""
    if next_rise == 0.0 or (rise > 0.0) != (next_rise > 0.0):
        return 0.0
    own_share = (1.0 + next_width / (width + next_width)) / 3.0
    ratio = (rise / next_rise) * min(next_width / width, LIMIT)
    return 1.0 / (own_share + (1.0 - own_share) * min(LIMIT, ratio))


@inline
def _within(x: Floats, y: Floats, k: int, at: float) -> float:
    """Evaluate the piece that begins at node k."""
    width = x[k + 1] - x[k]
    rise = y[k + 1] - y[k]
    leaving = arriving = 1.0
    if k > 0:
        leaving = _end_slope(width, rise, x[k] - x[k - 1], y[k] - y[k - 1])
    if k + 2 < len(x):
        arriving = _end_slope(width, rise, x[k + 2] - x[k + 1], y[k + 2] - y[k + 1])
    t = (at - x[k]) / width
    bulge = (leaving - 1.0) * (1.0 - t) - (arriving - 1.0) * t
    return float(y[k] + rise * t * (1.0 + (1.0 - t) * bulge))


@routine
def interpolate(nodes: Floats, values: Floats, at: float) -> float:
    """Evaluate the curve through some values, which stays level beyond them. O(log nodes)."""
    last = len(nodes) - 1
    if not nodes[0] < at < nodes[last]:
        return float(values[last if at >= nodes[last] else 0])
    return _within(nodes, values, count_up_to(nodes, 0, last, at) - 1, at)


@inline
def _along_line(value: float, rise: float, runs: float) -> float:
    return min(max(value + rise * min(max(runs, -LIMIT), LIMIT), -LIMIT), LIMIT)


@kernel
def spline_at(spline: Spline, at: float) -> float:
    """Evaluate a spline. O(log nodes)."""
    if math.isnan(at):
        return at
    x = spline.nodes
    last = len(x) - 1
    if at <= x[0]:
        return _along_line(spline.values[0], spline.rise_before, (at - x[0]) / spline.run)
    if at >= x[last]:
        return _along_line(spline.values[last], spline.rise_after, (at - x[last]) / spline.run)
    return interpolate(x, spline.values, at)


@entry
def spline_at_each(spline: Spline, at: Floats, out: Floats) -> None:
    """Evaluate a spline at many places."""
    for i in range(len(at)):
        out[i] = out[i - 1] if i and at[i] == at[i - 1] else spline_at(spline, at[i])
