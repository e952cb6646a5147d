"""Which observations can matter to a target."""

import math

from ..codes import ANW, GAUSSIAN, LC, UNIFORM
from ..runtime.compiler import inline, kernel
from ..runtime.simd import UNDERFLOW, Floats, Ints

#: A Gaussian's tail is dropped where its whole effect is under ``exp(-CUT)``, or 2e-12.
CUT = 27.0


@inline
def count_up_to(values: Floats | Ints, lo: int, hi: int, limit: float) -> int:
    """Find the first index in ``[lo, hi)`` whose value exceeds ``limit``, without branching."""
    size = hi - lo
    while size > 0:
        half = size >> 1
        lo += (size - half) * (values[lo + half] <= limit)
        size = half
    return lo


@kernel
def first_beyond(x: Floats, at: float, gap: float, closed: bool) -> int:
    """Find the first x with ``x - at > gap``, or ``>=`` if closed; ``at + gap`` could round."""
    lo, size = 0, len(x)
    while size > 0:
        half = size >> 1
        offset = x[lo + half] - at
        lo += (size - half) * ((offset < gap) if closed else (offset <= gap))
        size = half
    return lo


@kernel
def within(x: Floats, at: float, radius: float, closed: bool) -> tuple[int, int]:
    """Find the rows with ``|x - at| < radius``, or with ``<=`` if closed."""
    return first_beyond(x, at, -radius, closed), first_beyond(x, at, radius, not closed)


@kernel
def window(
    x: Floats, depth: float, method: int, shape: int, at: float, b: float, leave: int
) -> tuple[int, int, float]:
    """Find the rows ``lo:hi`` that matter to a target, and the x nearest to it. O(log n).

    A Gaussian has no edge, and no fixed number of bandwidths will do for one. A slope needs a
    second distinct x however little kernel weight that has, so the cut is made relative to it;
    ``anw`` needs an x on each side. ``depth`` widens the cut by a factor of ``exp(depth)`` in
    kernel weight. Row ``leave`` lies at the target, and is never taken as the nearest.
    """
    n = len(x)
    right = first_beyond(x, at, 0.0, False)
    left = right - 2 if leave == right - 1 else right - 1
    if left < 0 and right == n:
        return 0, 0, at
    on_left = right == n or (left >= 0 and at - x[left] <= x[right] - at)
    near = x[left] if on_left else x[right]
    nearest = abs(near - at)
    if shape != GAUSSIAN:
        lo, hi = within(x, at, b, shape == UNIFORM)
        return lo, hi, near

    needed = nearest
    depth += CUT
    if method != LC:
        if method != ANW or near == at:  # step over the nearest x and its ties
            if on_left:
                tied = left > 0 and x[left - 1] == near
                left = (first_beyond(x, near, 0.0, True) if tied else left) - 1
            else:
                right = first_beyond(x, near, 0.0, False)
        below = at - x[left] if left >= 0 else math.inf
        above = x[right] - at if right < n else math.inf
        both = method == ANW and max(below, above) < math.inf
        needed = max(below, above) if both else min(below, above)
        if needed == math.inf:
            needed = nearest
        elif method != ANW:
            # Far rows gain leverage as the square of their distance over the two x's spacing.
            # Any row in the nearest bandwidth spans more than the second x does, at little loss.
            lo, hi = within(x, near, b * min(1.0, b / (nearest + 1e-3 * b)), True)
            second = x[left] if below <= above else x[right]
            spacing = max(abs(second - near), x[hi - 1] - near, near - x[lo])
            depth += 2 * math.log1p(min(10 * b, x[n - 1] - x[0]) / spacing) + 2
    radius = min(
        math.hypot(needed, b * math.sqrt(2 * depth)),
        math.hypot(nearest, b * math.sqrt(2 * UNDERFLOW)),
    )
    lo, hi = within(x, at, radius, True)
    return lo, hi, near
