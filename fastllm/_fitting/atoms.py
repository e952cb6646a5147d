"""Finding the values of y that keep a chance of their own, wherever the trend goes."""

from dataclasses import replace

import numpy as np

from .._input.sample import Sample
from .._kernels.frame import MOST_ATOMS
from .._types import Flags, Floats
from . import tuning


def _stand_out(values: Floats, share: Floats, is_discrete: bool) -> Flags:
    """Tell the values that are far heavier than those near them."""
    heaviest = np.zeros(len(values))
    for apart in range(1, 2 if is_discrete else tuning.NEAR_VALUES + 1):
        are_near = values[apart:] - values[:-apart] == 1 if is_discrete else True
        heaviest[apart:] = np.maximum(heaviest[apart:], share[:-apart] * are_near)
        heaviest[:-apart] = np.maximum(heaviest[:-apart], share[apart:] * are_near)
    return (share >= tuning.SMALL_SHARE) & (share >= tuning.STANDING_OUT * heaviest)


def _find_atoms(sample: Sample) -> tuple[Floats, Flags, Floats]:
    """List y's distinct values, which of them are atoms, and their shares of the weight."""
    support = sample.support
    distinct = sample.without_copies().sample
    values, place, counts = np.unique(distinct.y, return_inverse=True, return_counts=True)
    share = np.asarray(np.bincount(place, distinct.mass / distinct.mass.sum()), np.float64)
    is_atom = _stand_out(values, share, support.is_discrete)
    is_large = share >= tuning.LARGE_SHARE
    if not support.is_discrete:
        is_rounded = np.count_nonzero(is_large) >= tuning.LARGE_IF_ROUNDED
        is_atom |= share >= (tuning.SMALL_SHARE if is_rounded else tuning.LARGE_SHARE)
    elif share[is_large].sum() >= tuning.FEW_WHOLE_NUMBERS:
        is_atom |= share > share[is_large].min()  # the lightest stays, to stand for all rarer ones
    return values, is_atom & (counts >= tuning.FEWEST_IN_AN_ATOM), share


def name_atoms(sample: Sample) -> Sample:
    """Name the atoms in a sample's support. One at which the other values end is a bound."""
    support = sample.support
    values, is_atom, share = _find_atoms(sample)
    if len(values) == 1:
        return sample
    is_atom &= sample.is_line  # an index knows only those on the stated bounds

    others = values[~is_atom] if not is_atom.all() else values
    reach = max(others[-1] - others[0], support.is_discrete)  # a code for "missing" lies further
    low = values[0] if is_atom[0] and others[0] - values[0] <= reach else support.low
    high = values[-1] if is_atom[-1] and values[-1] - others[-1] <= reach else support.high
    priority = np.where((values == low) | (values == high), np.inf, share * is_atom)
    heaviest = np.argsort(-priority, kind="stable")[:MOST_ATOMS]
    atoms = np.sort(values[heaviest[priority[heaviest] > 0]])
    return replace(sample, support=support.with_atoms(atoms, float(low), float(high)))


def has_heap(sample: Sample) -> bool:
    """Tell whether y is whole numbers, of which one inside its bounds is too common to smooth."""
    support = sample.support
    if not support.is_discrete:
        return False
    values, is_atom, _ = _find_atoms(sample)
    return bool(np.any(is_atom & (support.low < values) & (values < support.high)))
