"""The atoms of a pair's law, and how they mix with the law of the *rest* of the responses."""

import math

from ..frames.atoms import NO_ATOM, atom_at
from ..frames.chances import find_chances
from ..frames.warp import exp_or_infinity, standard_point
from ..runtime.compiler import inline, routine
from ..runtime.simd import Vector, maximum, minimum, splat, where
from ..runtime.spans import Floats
from ..state import State
from ..work import Pair, Parts, Work
from .standard import read_standard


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
def levels_in_rest(atoms: Floats, parts: Parts, levels: Vector) -> Vector:
    """Give the rest's levels at which the law reaches some of its own."""
    if parts.rest == 0.0:
        return splat(0.5)
    passed = splat(0.0)  # the chance of the atoms at which F is still under a level
    for k in range(len(atoms)):
        passed = where(levels > parts.tops[k], parts.reached[k + 1], passed)
    shares = minimum(splat(1.0), maximum(splat(0.0), (levels - passed) / parts.rest))
    return where(levels == 1.0, 1.0, shares)


@inline
def with_atoms(atoms: Floats, parts: Parts, levels: Vector, quantiles: Vector) -> Vector:
    """Turn the rest's quantiles at `levels_in_rest` into the law's at the levels themselves."""
    last = len(atoms) - 1
    before = splat(-math.inf)  # the last atom at which F is still under a level, ...
    for k in range(len(atoms)):
        before = where(levels > parts.tops[k], atoms[k], before)
    after = foot = splat(math.inf)  # ... and the next, with F just before it
    for k in range(last, -1, -1):
        is_reached = levels <= parts.tops[k]
        after = where(is_reached, atoms[k], after)
        foot = where(is_reached, parts.feet[k], foot)
    if parts.rest == 0.0:
        return minimum(after, atoms[last])
    between = minimum(after, maximum(before, quantiles))
    on_atom = where(levels == 1.0, maximum(quantiles, after), after)
    return where(levels > foot, on_atom, between)
