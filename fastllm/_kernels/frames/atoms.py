"""Telling which atom a value is."""

from ..runtime.compiler import inline, routine
from ..runtime.simd import LANES, Vector, largest, load, splat, store, where
from ..runtime.spans import Floats

#: In place of an atom's number, this says that a value is none.
NO_ATOM = -1


@inline
def _atoms_at(atoms: Floats, y: Vector) -> Vector:
    """Compare with every atom. They are too few for a search, which takes one value at a time."""
    numbers = splat(NO_ATOM)
    for k in range(len(atoms)):
        numbers = where(y == atoms[k], k, numbers)
    return numbers


@routine
def atom_at(atoms: Floats, y: float) -> int:
    """Give the number of the atom that y is."""
    return int(largest(_atoms_at(atoms, splat(y))))


@routine
def write_atoms(atoms: Floats, y: Floats, out: Floats) -> None:
    """Do as `atom_at` does for many values."""
    whole = len(y) & -LANES
    for i in range(0, whole, LANES):
        store(out, i, _atoms_at(atoms, load(y, i)))
    for i in range(whole, len(y)):
        out[i] = atom_at(atoms, y[i])
