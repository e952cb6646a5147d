"""Averages of local polynomial fits to values at nodes, as plain data."""

from typing import NamedTuple

import numpy as np

from .._kernels.fitting.local_fits import add_to_matrix
from .._kernels.runtime.arena import in_arena, new_arena
from .._kernels.runtime.simd import padded
from .._types import Floats, Ints
from .nodes import Nodes


class Average(NamedTuple):
    """An average of fits, which is linear in the values. Each row below is one window's."""

    weight: Floats  #: of each node
    axes: Floats  #: the nodes, on x's own axis and on any other
    axis: Ints  #: which of those the window is on
    shares: Floats  #: of the average, for its fit of each degree
    widths: Floats  #: at each node
    narrowed: Floats  #: likewise, for undersmoothing

    def matrix(self, nodes: Nodes, is_narrowed: bool) -> Floats:
        """Give the matrix that takes values at the nodes to the average."""
        m = len(self.weight)
        windows = self.narrowed if is_narrowed else self.widths
        windows = windows.take(np.arange(padded(m)), axis=1, mode="clip")
        transposed = np.zeros((m, padded(m)))
        arena, record = new_arena(m), nodes.record()
        for along, shares, widths in zip(self.axes[self.axis], self.shares, windows, strict=True):
            window = along, widths, self.weight, np.array(shares)
            in_arena(add_to_matrix, arena, record, *window, transposed.reshape(-1))
        matrix = np.ascontiguousarray(transposed[:, :m].T)
        return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))
