"""The order in which observations are kept: by x for one regressor, and by k-d tree for several."""

import numpy as np

from .._kernels.codes import TINY
from .._kernels.state import Boxes
from .._types import Floats, Ints
from .pairs import contiguous
from .sorting import sort

#: The most rows in a leaf of the k-d tree. Smaller leaves fit a window better, and take longer
#: to build.
_LEAF = 256
#: Rows from which each regressor's overall spread is judged, and its spread in a node.
_OVERALL_SAMPLE, _NODE_SAMPLE = 1000, 32


def arrange(x: Floats, threads: int = 1) -> tuple[Floats, Ints]:
    """Copy a (d, n) array into the order in which it is kept, and give that order."""
    if len(x) == 1:
        values, order = sort(contiguous(x[0]), threads)
        return values[None], order
    x = np.ascontiguousarray(x)
    order = np.arange(x.shape[1])
    nodes = _halves(x.shape[1])
    spread = _spreads(x)
    for level in range(len(nodes).bit_length() - 2):
        lo, hi = nodes[1 << level : 2 << level].T
        # Each node is split along the regressor in which some of its rows spread most.
        steps = (hi - lo)[:, None] * np.arange(_NODE_SAMPLE) // _NODE_SAMPLE
        some = x[:, order[lo[:, None] + steps]]
        with np.errstate(over="ignore"):
            widest = np.argmax(np.ptp(some, axis=2) / spread[:, None], axis=0)
        for begin, end, column in zip(lo.tolist(), hi.tolist(), widest.tolist(), strict=True):
            rows = order[begin:end]
            rows[:] = rows.take(x[column].take(rows).argpartition(len(rows) // 2))
    return x.take(order, axis=1), order


def bound_boxes(x: Floats) -> Boxes:
    """Bound each node of the k-d tree over arranged regressors. One regressor has no tree."""
    if len(x) == 1:
        return Boxes(regressors=1)
    begin, end = _halves(x.shape[1]).T.copy()
    leaves = begin[len(begin) // 2 :]

    def corners(bound: np.ufunc) -> Floats:
        levels = [bound.reduceat(x, leaves, axis=1).T]
        while len(levels[0]) > 1:
            levels.insert(0, bound(levels[0][::2], levels[0][1::2]))
        return np.ascontiguousarray(np.concatenate([levels[0], *levels]))

    low, high = corners(np.minimum), corners(np.maximum)
    return Boxes(regressors=len(x), x=x, low=low, high=high, begin=begin, end=end)


def _spreads(x: Floats) -> Floats:
    """Measure each regressor by its central 90%, or by its range if that is one value."""
    some = x[:, :: x.shape[1] // _OVERALL_SAMPLE + 1]
    central = np.ptp(np.quantile(some, [0.05, 0.95], axis=1), axis=0)
    return np.where(central > 0, central, np.maximum(np.ptp(x, axis=1), TINY))


def _halves(n: int) -> Ints:
    """List the rows of each node of a tree that halves n rows down to leaves. The root is 1."""
    levels = [np.array([[0, n], [0, n]]).astype(np.int64)]
    level = levels[0][1:]
    while -(-n // len(level)) > _LEAF:
        middle = level.sum(axis=1) // 2
        level = np.stack([level[:, 0], middle, middle, level[:, 1]], axis=1).reshape(-1, 2)
        levels.append(level)
    return np.concatenate(levels)
