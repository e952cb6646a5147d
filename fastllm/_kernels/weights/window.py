"""Which observations can matter to a target, with one regressor."""

import math
from typing import NamedTuple

from ..codes import ANW, LC, NOBODY
from ..runtime.compiler import inline, kernel
from ..runtime.simd import UNDERFLOW
from ..runtime.spans import Floats
from ..search import first_beyond, within
from .shapes import weighs_its_edge

#: A Gaussian's tail is dropped where its whole effect is under ``exp(-_CUT)``, or 2e-12.
_CUT = 27.0
#: Bandwidths within which a row's leverage is allowed for, ...
_LEVERAGE_REACH = 10.0
#: ... with a further factor of ``exp`` of this to spare.
_LEVERAGE_MARGIN = 2.0


class Nearest(NamedTuple):
    """The observations on either side of a target."""

    left: int  #: -1 if there is none
    right: int  #: n if there is none
    on_left: bool  #: whether the left one is the nearer
    x: float  #: of the nearer


class Window(NamedTuple):
    """The observations ``begin:end``, and the x nearest to the target."""

    begin: int
    end: int
    near: float


@kernel
def find_nearest(x: Floats, at: float, leave: int) -> Nearest:
    """Find a target's neighbours. ``leave`` lies at the target, and is never taken as one."""
    right = first_beyond(x, at, 0.0, False)
    left = right - 2 if leave == right - 1 else right - 1
    if left < 0:
        return Nearest(-1, right, False, x[right] if right < len(x) else at)
    on_left = right == len(x) or at - x[left] <= x[right] - at
    return Nearest(left, right, on_left, x[left] if on_left else x[right])


@inline
def is_empty(window: Window, leave: int) -> bool:
    """Tell whether a window holds nothing but the observation that is left out."""
    return window.end - window.begin <= (leave != NOBODY)


@inline
def compact_window(x: Floats, shape: int, at: float, b: float, nearest: Nearest) -> Window:
    """Find the observations under a kernel of bounded support. O(log n)."""
    closed = weighs_its_edge(shape)
    return Window(first_beyond(x, at, -b, closed), first_beyond(x, at, b, not closed), nearest.x)


@inline
def _step_over(x: Floats, nearest: Nearest) -> tuple[int, int]:
    """Give the neighbours on either side once the nearest x and its ties are passed."""
    if not nearest.on_left:
        return nearest.left, first_beyond(x, nearest.x, 0.0, False)
    tied = nearest.left > 0 and x[nearest.left - 1] == nearest.x
    first = first_beyond(x, nearest.x, 0.0, True) if tied else nearest.left
    return first - 1, nearest.right


@inline
def _leverage_depth(x: Floats, b: float, distance: float, near: float, second: float) -> float:
    """Give the logarithm of the leverage that a far row can have on a line.

    It grows as the square of the row's distance over the spacing of the two nearest x. Any row
    in the nearest bandwidth may span more than the second x does, at little loss of weight.
    """
    lo, hi = within(x, near, b * min(1.0, b / distance) if distance > 0.0 else b)
    spacing = max(abs(second - near), x[hi - 1] - near, near - x[lo])
    reach = min(_LEVERAGE_REACH * b, x[len(x) - 1] - x[0])
    return 2 * math.log1p(reach / spacing) + _LEVERAGE_MARGIN


@kernel
def gaussian_window(
    x: Floats, method: int, at: float, b: float, nearest: Nearest, depth: float
) -> Window:
    """Find the observations that matter under a Gaussian. O(log n).

    A Gaussian has no edge, and no fixed number of bandwidths will do for one. A slope needs a
    second distinct x however little kernel weight that has, so the cut is made relative to it;
    ``anw`` needs an x on each side. ``depth`` widens the cut by a factor of ``exp(depth)`` in
    kernel weight.
    """
    distance = abs(nearest.x - at)
    needed = distance  # to the furthest x that the method cannot do without
    depth += _CUT
    if method != LC:
        left, right = nearest.left, nearest.right
        if method != ANW or nearest.x == at:
            left, right = _step_over(x, nearest)
        below = at - x[left] if left >= 0 else math.inf
        above = x[right] - at if right < len(x) else math.inf
        if method == ANW and max(below, above) < math.inf:
            needed = max(below, above)
        elif min(below, above) < math.inf:
            needed = min(below, above)
            if method != ANW:
                second = x[left] if below <= above else x[right]
                depth += _leverage_depth(x, b, distance, nearest.x, second)
    radius = min(
        math.hypot(needed, b * math.sqrt(2 * depth)),
        math.hypot(distance, b * math.sqrt(2 * UNDERFLOW)),
    )
    begin, end = within(x, at, radius)
    return Window(begin, end, nearest.x)
