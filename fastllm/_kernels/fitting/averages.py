"""What a frame keeps of an average of fits, so that the bootstrap can repeat it."""

from ..runtime.arena import Arena, claim
from ..runtime.compiler import entry
from ..runtime.spans import Floats, Ints
from ..runtime.sums import sum_of
from . import tuning
from .local_fits import DEGREES
from .summaries import copy_to
from .windows import Axes, Windows, axis_of, write_widths

#: A window with under this share of an average is left out of it.
_NEGLIGIBLE = 1e-4


@entry
def describe_average(
    arena: Arena,
    axes: Axes,
    windows: Windows,
    curve: int,
    weight: Floats,
    along: Floats,
    axis: Ints,
    shares: Floats,
    widths: Floats,
    narrowed: Floats,
) -> int:
    """Write the nodes' weights and places on each axis; and a row for each window that counts.

    A window has its axis, its shares by degree, which begin as zeros, its widths, and those for
    undersmoothing. Count the windows.
    """
    m = len(weight)
    size = len(axes.own.centres)
    copy_to(windows.weight[curve * m : (curve + 1) * m], weight)
    moderate = claim(arena, size)
    count = 0
    for a in range(axes.count):
        copy_to(axis_of(axes, a).centres[:m], along[a * m :])
        write_widths(axes, a, tuning.WIDEST_NARROWED, 1.0, moderate)
        first = a * len(windows.shares)
        for window in range(first, first + len(windows.shares)):
            blend = windows.blend[curve * windows.fits + window * windows.degrees :]
            if sum_of(blend[: windows.degrees]) <= _NEGLIGIBLE:
                continue
            axis[count] = a
            copy_to(blend[: windows.degrees], shares[count * DEGREES + windows.least_degree :])
            for k in range(m):
                width = widths[count * m + k] = windows.widths[window * size + k]
                narrower = tuning.NARROWING * min(width, moderate[k])
                narrowed[count * m + k] = max(narrower, windows.widths[first * size + k])
            count += 1
    return count
