"""Groups of rows that are not independent, and the folds in which they are left out."""

import numpy as np

from .._types import Floats, Ints

#: Groups are dealt into this many folds, or into fewer if there are over so many rows.
_FOLDS, _FEWER_FOLDS, _MANY_ROWS = 10, 5, 20_000


def number_groups(codes: Floats | Ints, x: Floats, y: Floats) -> Ints:
    """Number the groups by their rows' mean x and then y, whatever their labels were."""
    _, group, counts = np.unique(codes, return_inverse=True, return_counts=True)
    if len(counts) < 2:
        raise ValueError("groups has only one group, and needs two or more; leave it out")
    means = [np.bincount(group, values / counts[group]) for values in (y, *x[::-1])]
    return np.argsort(np.lexsort(means))[group]


def deal_folds(group: Ints) -> Ints:
    """Give each row its group's fold. Neighbouring groups go to different ones."""
    return group % (_FOLDS if len(group) <= _MANY_ROWS else _FEWER_FOLDS)
