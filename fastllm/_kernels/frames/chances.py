"""The chance of each atom at a place.

Each atom's logit is that of its chance among the responses that are on no lower atom. So any logits
give a distribution.
"""

from ..frame import Chances
from ..runtime.compiler import entry, routine
from ..runtime.spans import Floats
from .splines import interpolate
from .warp import exp_or_infinity


@routine
def write_logits(chances: Chances, place: float, logits: Floats) -> None:
    """Write each atom's logit."""
    count = len(chances.nodes)
    for k in range(len(logits)):
        logits[k] = interpolate(chances.nodes, chances.logits[k * count : (k + 1) * count], place)


@entry
def write_each_logit(chances: Chances, places: Floats, out: Floats) -> None:
    """Write a row of `write_logits` for each place."""
    atoms = len(chances.logits) // len(chances.nodes)
    for i in range(len(places)):
        write_logits(chances, places[i], out[i * atoms : (i + 1) * atoms])


@routine
def find_chances(logits: Floats, reached: Floats) -> float:
    """Write the chance of the lowest k atoms together, from k = 1 on; give that of none."""
    rest = 1.0
    for k in range(len(logits)):
        rest /= 1.0 + exp_or_infinity(logits[k])
        reached[k + 1] = 1.0 - rest
    return rest
