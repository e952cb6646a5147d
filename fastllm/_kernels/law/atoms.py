"""The atoms of a pair's law, and how they mix with the law of the *rest* of the responses."""

import math

from ..frames.chances import find_chances
from ..frames.warp import exp_or_infinity, standard_point
from ..runtime.compiler import inline, routine
from ..runtime.spans import Floats
from ..search import count_up_to, first_beyond
from ..state import State
from ..work import Pair, Parts, Work
from .standard import read_standard

#: In place of an atom's number, this says that a value is none.
NO_ATOM = -1


@inline
def weigh_atoms(state: State, work: Work) -> None:
    """Find the chances of any atoms from the pair's logits."""
    work.parts.rest = 1.0
    work.parts.reached[0] = 0.0
    if len(state.frame.support.atoms):
        work.parts.rest = find_chances(work.pair.logits, work.parts.reached)


@inline
def chance_of(parts: Parts, k: int) -> float:
    """Give the chance of atom k."""
    return float(parts.reached[k + 1] - parts.reached[k])


@routine
def faint_chance_of(pair: Pair, k: int) -> float:
    """Do as `chance_of` does, to the chance's own digits."""
    chance = 1.0 / (1.0 + exp_or_infinity(-pair.logits[k]))
    for lower in range(k):
        chance /= 1.0 + exp_or_infinity(pair.logits[lower])
    return chance


@inline
def atom_at(atoms: Floats, y: float) -> int:
    """Give the number of the atom that y is."""
    k = count_up_to(atoms, 0, len(atoms), y) - 1
    return k if k >= 0 and atoms[k] == y else NO_ATOM


@routine
def add_to_cdf(state: State, work: Work, points: Floats, out: Floats) -> None:
    """Turn the rest's F at sorted points into the law's."""
    atoms = state.frame.support.atoms
    passed = 0
    for i in range(len(points)):
        while passed < len(atoms) and atoms[passed] <= points[i]:
            passed += 1
        out[i] = work.parts.reached[passed] + work.parts.rest * out[i]


@routine
def add_to_density(state: State, work: Work, points: Floats, out: Floats) -> None:
    """Turn the rest's density into the law's, which has the atoms only if y is whole numbers."""
    support = state.frame.support
    for i in range(len(points)):
        k = atom_at(support.atoms, points[i]) if support.is_discrete else NO_ATOM
        out[i] = out[i] * work.parts.rest if k == NO_ATOM else chance_of(work.parts, k)


@routine
def find_feet(state: State, work: Work) -> None:
    """Note the law's F on both sides of each atom. The whole curve must have been traced."""
    support = state.frame.support
    parts = work.parts
    points = parts.levels[: len(support.atoms)]
    feet = parts.feet[: len(support.atoms)]
    for k in range(len(points)):
        points[k] = standard_point(support, work.pair, support.atoms[k])
    work.places.are_current = False
    read_standard(state, work, points, feet, False)
    work.places.are_current = False
    top = -math.inf
    for k in range(len(feet)):
        feet[k] = parts.reached[k] + parts.rest * feet[k]
        top = parts.tops[k] = max(top, feet[k] + chance_of(parts, k))


@inline
def _atoms_passed(atoms: Floats, parts: Parts, level: float) -> int:
    """Count the atoms at which F is still under a level."""
    k = first_beyond(parts.tops[: len(atoms)], level, 0.0, True)
    return min(k, len(atoms) - 1) if parts.rest == 0.0 else k


@inline
def level_in_rest(atoms: Floats, parts: Parts, level: float) -> float:
    """Give the rest's level at which the law reaches one of its own."""
    if parts.rest == 0.0:
        return 0.5
    if level == 1.0:
        return level
    share = (level - parts.reached[_atoms_passed(atoms, parts, level)]) / parts.rest
    return float(min(max(share, 0.0), 1.0))


@inline
def with_atoms(atoms: Floats, parts: Parts, level: float, quantile: float) -> float:
    """Turn the rest's quantile at `level_in_rest` into the law's at the level itself."""
    k = _atoms_passed(atoms, parts, level)
    if k < len(atoms) and (level > parts.feet[k] or parts.rest == 0.0):
        return float(max(atoms[k], quantile) if level == 1.0 and parts.rest else atoms[k])
    least = atoms[k - 1] if k else -math.inf
    greatest = atoms[k] if k < len(atoms) else math.inf
    return float(min(max(quantile, least), greatest))
