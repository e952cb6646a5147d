"""Groups of rows that are not independent, and the folds in which they are left out."""

import numpy as np

from .._types import Floats, Ints
from .sample import Sample

#: Groups are dealt into this many folds, or into fewer if there are over so many rows.
_FOLDS, _FEWER_FOLDS, _MANY_ROWS = 10, 5, 20_000
#: Means that differ by under about this share of their column's range differ by rounding alone.
_ROUNDING = 2.0**-32


def number_groups(codes: Floats, sample: Sample) -> Ints:
    """Number the groups by their rows alone: by the mean x, the mean y, and then all else."""
    _, group, counts = np.unique(codes, return_inverse=True, return_counts=True)
    if len(counts) < 2:
        raise ValueError("groups has only one group, and needs two or more; leave it out")
    x = sample.x_from_starts
    means = []
    for values in (sample.y, *x[::-1]):
        relative = (values - values.min()) / (np.ptp(values) or 1.0)
        means.append(np.rint(np.bincount(group, relative) / counts / _ROUNDING))
    order = np.lexsort(means)
    if not np.diff(np.array(means)[:, order]).any(axis=0).all():  # some groups tie in all of those
        order = np.lexsort([_signatures(group, sample), *means])
    return np.argsort(order)[group]


def _signatures(group: Ints, sample: Sample) -> Ints:
    """Give each group a number that only a group with equal rows shares."""
    order = sample.canonical_order()
    rows = np.vstack([sample.x_from_starts, sample.y, sample.mass])[:, order]
    kind = np.cumsum(np.r_[False, np.any(rows[:, 1:] != rows[:, :-1], axis=0)])
    marks = np.random.default_rng(0).integers(1 << 62, size=kind[-1] + 1, dtype=np.int64)
    signatures = np.zeros(group.max() + 1, np.int64)
    np.add.at(signatures, group[order], marks[kind])  # whole numbers, so in any order
    return signatures


def deal_folds(group: Ints) -> Ints:
    """Give each row its group's fold. Neighbouring groups go to different ones."""
    return group % (_FOLDS if len(group) <= _MANY_ROWS else _FEWER_FOLDS)
