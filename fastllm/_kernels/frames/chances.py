"""The chance of each atom at a place.

Each atom's logit is that of its chance among the responses that are on no lower atom. So any logits
give a distribution.
"""

from ..frame import Frame
from ..runtime.compiler import entry, routine
from ..runtime.spans import Floats
from .splines import interpolate
from .warp import exp_or_infinity


@routine
def find_chances(frame: Frame, place: float, reached: Floats) -> float:
    """Write the chance of the lowest k atoms together, from k = 0 on; give that of none."""
    nodes = frame.chances.nodes
    rest = 1.0
    reached[0] = 0.0
    for k in range(len(frame.support.atoms)):
        logits = frame.chances.logits[k * len(nodes) : (k + 1) * len(nodes)]
        rest /= 1.0 + exp_or_infinity(interpolate(nodes, logits, place))
        reached[k + 1] = 1.0 - rest
    return rest


@entry
def find_each_chance(frame: Frame, places: Floats, out: Floats) -> None:
    """Write a row of `find_chances` for each place."""
    width = len(frame.support.atoms) + 1
    for i in range(len(places)):
        find_chances(frame, places[i], out[i * width : (i + 1) * width])
