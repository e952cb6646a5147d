"""The logits of atoms at the nodes, and the curves along the place that a frame holds for them.

A stored model's intervals rest on all that is here, so its constants must never change.
"""

import math

from ..frame import Chances, Spline
from ..frames.splines import spline_at
from ..runtime.arena import Arena, claim
from ..runtime.compiler import entry, inline
from ..runtime.spans import Floats
from .curves import GREATEST_CHANGE
from .nodes import Nodes, level_spline
from .summaries import clip

#: A logit that leaves no chance at all for anything else.
_CERTAIN = 1000.0


@inline
def logistic(logit: float) -> float:
    """Turn a logit of a moderate size into a chance."""
    return 1.0 / (1.0 + math.exp(-logit))


@inline
def step_towards(logit: float, aim: float, limit: float) -> float:
    """Take as much of a step of scoring as can be trusted."""
    return clip(clip(aim, logit - GREATEST_CHANGE, logit + GREATEST_CHANGE), -limit, limit)


@entry
def lay_chances(
    arena: Arena, nodes: Nodes, rank: Spline, logits: Floats, has_rest: bool, chances: Chances
) -> None:
    """Put curves at the nodes' ranks. If no row is off the atoms, the last takes all the rest."""
    m = len(nodes.x)
    numbers = claim(arena, m)
    for k in range(m):
        numbers[k] = k
    numbered = Spline()
    level_spline(arena, nodes, numbers, 0.0, numbered)
    places = claim(arena, len(numbered.nodes))
    count = 0
    for k in range(len(places)):
        x = numbered.nodes[k]
        turns, within = divmod(x, nodes.period) if nodes.period else (0.0, x)
        places[count] = spline_at(rank, within) + turns * nodes.period
        numbered.values[count] = numbered.values[k]
        count += count == 0 or places[count] > places[count - 1]

    atoms = len(logits) // m
    chances.nodes = places[:count]
    chances.logits = claim(arena, atoms * count)
    for atom in range(atoms):
        is_certain = atom == atoms - 1 and not has_rest
        for k in range(count):
            logit = logits[atom * m + int(numbered.values[k])]
            chances.logits[atom * count + k] = _CERTAIN if is_certain else logit
