"""The few points of a mesh between which two CDFs are both nearly straight. O(points).

From each knot, the slopes that pass near all the points so far form a cone. The next knot is the
last point before one whose own slope lies outside it.
"""

import math

from ..codes import TINY
from ..runtime.compiler import entry, inline
from ..runtime.spans import Floats, Ints

#: In a tail, a CDF may also err by no more than this share of what is left of it, ...
_OF_A_TAIL = 0.1
#: ... or by this, which is rounding.
_NOISE = 1e-9


@inline
def _narrow(
    cone: tuple[float, float], cdf: Floats, knot: int, i: int, run: float, tolerance: float
) -> tuple[tuple[float, float], bool]:
    """Narrow a cone to pass near point i, and tell whether it held that point."""
    least, greatest = cone
    rise = cdf[i] - cdf[knot]
    slack = min(tolerance, _OF_A_TAIL * min(cdf[i], 1.0 - cdf[i]) + _NOISE)
    narrowed = max(least, (rise - slack) / run), min(greatest, (rise + slack) / run)
    return narrowed, bool(least <= rise / run <= greatest)


@entry
def thin(y: Floats, first: Floats, last: Floats, tolerance: float, kept: Ints) -> int:
    """List the knots of two CDFs on an ascending mesh, both ends among them; give their count."""
    kept[0] = 0
    count = 1
    of_first = of_last = (-math.inf, math.inf)
    i = 1
    while i < len(y):
        knot = kept[count - 1]
        run = max(y[i] - y[knot], TINY)
        of_first, holds_first = _narrow(of_first, first, knot, i, run, tolerance)
        of_last, holds_last = _narrow(of_last, last, knot, i, run, tolerance)
        if (holds_first and holds_last) or i == knot + 1:
            i += 1
        else:
            kept[count] = i - 1
            count += 1
            of_first = of_last = (-math.inf, math.inf)
    kept[count] = len(y) - 1
    return count + 1
