"""What a frame for several regressors finds at a target: its index, its tilts and its doubt.

Each takes the scratch of `find_terms`.
"""

import math

from ..codes import LIMIT
from ..frame import Details, Frame, Tilts
from ..periods import wrap
from ..runtime.compiler import entry, inline, routine
from ..runtime.simd import LANES, fill, load, store
from ..runtime.spans import Floats
from ..runtime.sums import dot
from ..search import count_up_to
from .surface import find_terms

#: The tilts: of the spread's logarithm, of the shape, and from there on of each atom's logit.
OF_SPREAD, OF_SHAPE, OF_ATOMS = range(3)


@routine
def _square_through(root: Floats, terms: Floats, sums: Floats) -> float:
    """Give ``|root terms|^2``. That is O(terms^2), but most of a label's terms are 0."""
    fill(sums, 0, len(terms), 0.0)
    square = 0.0
    for k in range(len(terms)):
        size = len(terms) - k
        term = terms[k]
        if term != 0.0:
            whole = size & -LANES
            left = size - whole  # these come first, so that the same vectors of sums come again
            for i in range(left):
                sums[k + i] += term * root[i]
            for i in range(left, size, LANES):
                store(sums, k + i, load(sums, k + i) + load(root, i) * term)
        square += sums[k] * sums[k]
        root = root[size:]
    return square


@inline
def _detail(details: Details, j: int, value: float) -> tuple[float, float]:
    """Give the effect and the variance of a value in column j."""
    begin = details.edges[j]
    k = count_up_to(details.values, begin, details.edges[j + 1], value) - 1
    if k >= begin and details.values[k] == value:
        return details.effects[k], details.variances[k]
    return 0.0, details.of_others[j]


@routine
def find_index(frame: Frame, at: Floats, scratch: Floats, sums: Floats) -> tuple[float, float]:
    """Give the index, and its standard error and the noise together, over the noise alone."""
    surface = frame.surface
    terms = find_terms(surface, at, scratch)
    index = surface.level[0] + surface.level[1] * dot(terms, surface.coefficients)
    variance = _square_through(frame.doubt.root, terms, sums) if len(frame.doubt.root) else 0.0
    for j in range(len(frame.details.of_others)):
        period = surface.periods[j]
        effect, own = _detail(frame.details, j, wrap(at[j], period) if period else at[j])
        index += effect
        variance += own
    return min(max(index, -LIMIT), LIMIT), math.sqrt(1.0 + variance)


@routine
def write_tilts(tilts: Tilts, at: Floats, scratch: Floats, out: Floats) -> None:
    """Write each tilt, or zeros if there are none."""
    fill(out, 0, len(out), 0.0)
    if len(tilts.limits):
        terms = find_terms(tilts.surface, at, scratch)
        for k in range(len(out)):
            value = dot(terms, tilts.surface.coefficients[k * len(terms) :])
            out[k] = min(max(value, tilts.limits[2 * k]), tilts.limits[2 * k + 1])


@entry
def write_each_tilt(tilts: Tilts, at: Floats, scratch: Floats, out: Floats) -> None:
    """Write a row of the tilts, which must be some, for each of some finite targets."""
    d = len(tilts.surface.kinds)
    count = len(tilts.limits) // 2
    for i in range(len(at) // d):
        write_tilts(tilts, at[i * d : (i + 1) * d], scratch, out[i * count : (i + 1) * count])
