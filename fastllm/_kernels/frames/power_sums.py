"""The sums from which local polynomials are fitted to a few hundred nodes."""

from ..runtime.compiler import entry
from ..runtime.simd import LANES, exp, load, magnitude, maximum, minimum, splat, total, where
from ..runtime.spans import Floats

#: For each window there are sums of the powers 0 to 4 of the gap, and of 0 to 2 times the value.
POWERS, MOMENTS = 5, 3
#: Gaps are capped at so many widths, where the kernel is 0, so that their powers are finite.
FURTHEST = 40.0


@entry
def sum_powers(
    centres: Floats, stretches: Floats, widths: Floats, rows: Floats, out: Floats
) -> None:
    """Write the sums under Gaussian windows, whose widths run through the centres again and again.

    The four ``rows`` are the nodes, their stretches, their weights and their values, each padded
    with no weight to a whole number of vectors. A window sees only its centre's own stretch.
    """
    size = len(rows) // 4
    nodes = rows[:size]
    stretch = rows[size : 2 * size]
    weight = rows[2 * size : 3 * size]
    values = rows[3 * size :]
    for k in range(len(widths)):
        centre = centres[k % len(centres)]
        own = stretches[k % len(centres)]
        s0 = s1 = s2 = s3 = s4 = t0 = t1 = t2 = splat(0.0)
        for i in range(0, len(nodes), LANES):
            gap = (load(nodes, i) - centre) * (1.0 / widths[k])
            gap = minimum(maximum(gap, -FURTHEST), FURTHEST)
            square = gap * gap
            is_seen = magnitude(load(stretch, i) - own) < 0.5
            share = where(is_seen, exp(-0.5 * square) * load(weight, i), 0.0)
            moment = share * load(values, i)
            s0 = s0 + share
            s1 = s1 + share * gap
            s2 = s2 + share * square
            s3 = s3 + share * square * gap
            s4 = s4 + share * square * square
            t0 = t0 + moment
            t1 = t1 + moment * gap
            t2 = t2 + moment * square
        for j, lanes in enumerate((s0, s1, s2, s3, s4, t0, t1, t2)):
            out[j * len(widths) + k] = total(lanes)
