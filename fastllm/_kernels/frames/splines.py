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


@routine
def _end_slopes(x: Floats, y: Floats, k: int) -> tuple[float, float]:
    """Give those of the piece that begins at node k, where it leaves and where it arrives."""
    width = x[k + 1] - x[k]
    rise = y[k + 1] - y[k]
    leaving = arriving = 1.0
    if k > 0:
        leaving = _end_slope(width, rise, x[k] - x[k - 1], y[k] - y[k - 1])
    if k + 2 < len(x):
        arriving = _end_slope(width, rise, x[k + 2] - x[k + 1], y[k + 2] - y[k + 1])
    return leaving, arriving


@inline
def _within(x: Floats, y: Floats, k: int, slopes: tuple[float, float], at: float) -> float:
    """Evaluate the piece that begins at node k."""
    leaving, arriving = slopes
    t = (at - x[k]) / (x[k + 1] - x[k])
    bulge = (leaving - 1.0) * (1.0 - t) - (arriving - 1.0) * t
    return float(y[k] + (y[k + 1] - y[k]) * t * (1.0 + (1.0 - t) * bulge))


@routine
def interpolate(nodes: Floats, values: Floats, at: float) -> float:
    """Evaluate the curve through some values, which stays level beyond them. O(log nodes)."""
    last = len(nodes) - 1
    if not nodes[0] < at < nodes[last]:
        return float(values[last if at >= nodes[last] else 0])
    k = count_up_to(nodes, 0, last, at) - 1
    return _within(nodes, values, k, _end_slopes(nodes, values, k), at)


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


@inline
def _find_piece(x: Floats, last: int, at: float) -> int:
    """Find the piece that a place between the nodes is in, which is often the next."""
    if last + 2 < len(x) and x[last + 1] <= at < x[last + 2]:
        return last + 1
    return count_up_to(x, 0, len(x), at) - 1


@entry
def spline_at_each(spline: Spline, at: Floats, out: Floats) -> None:
    """Do as `spline_at` does at many places, which is quickest if neighbours share a piece."""
    x = spline.nodes
    k = -1
    slopes = 1.0, 1.0
    place = value = math.nan
    for i in range(len(at)):
        if at[i] != place:
            place = at[i]
            if not x[0] < place < x[len(x) - 1]:
                value = spline_at(spline, place)
            else:
                if k < 0 or not x[k] <= place < x[k + 1]:
                    k = _find_piece(x, k, place)
                    slopes = _end_slopes(x, spline.values, k)
                value = _within(x, spline.values, k, slopes, place)
        out[i] = value
