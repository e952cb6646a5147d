"""Local polynomial fits to values at nodes under Gaussian windows, and averages of such fits."""

from typing import NamedTuple

import numpy as np

from .._kernels.frames.power_sums import FURTHEST, MOMENTS, POWERS, sum_powers
from .._kernels.runtime.simd import LANES
from .._types import Floats, Ints
from .nodes import Nodes

#: Added to each power's variance, in widths, so that a fit on too few nodes loses its degree.
_RIDGE = 1e-9
#: A window with less weight than this, as deep in a fold that is left out, gives a fit of 0.
_LEAST_WEIGHT = 1e-200
#: The degrees that a fit may have are under this.
DEGREES = MOMENTS


def _seen(nodes: Nodes, along: Floats) -> list[tuple[Floats, Floats]]:
    """List the copies of the nodes that a window can see, on an axis and by their stretches.

    A circle has the length 1.
    """
    turns = (-1.0, 0.0, 1.0) if nodes.period else (0.0,)
    stretch = nodes.stretch
    return [(along + turn, stretch + turn * len(nodes.jumps)) for turn in turns]


def window_sums(
    nodes: Nodes, along: Floats, widths: Floats, weight: Floats, values: Floats
) -> Floats:
    """Take the sums of `sum_powers` on an axis, for widths of shape (windows, nodes)."""
    repeated = np.hstack([[*copies, weight, values] for copies in _seen(nodes, along)])
    padded = np.pad(repeated, ((0, 0), (0, -repeated.shape[1] % LANES)))
    out = np.empty((POWERS + MOMENTS, *widths.shape))
    sum_powers(along, nodes.stretch, widths.reshape(-1), padded.reshape(-1), out.reshape(-1))
    return out


def coefficients(sums: Floats, degree: int) -> tuple[Floats, Floats, Floats]:
    """Give the polynomial in the gap that turns kernel weights into those of a fit."""
    whole = np.maximum(sums[0], _LEAST_WEIGHT)
    m1, m2, m3, m4 = sums[1:POWERS] / whole
    variance = np.maximum(m2 - m1 * m1, 0.0) + _RIDGE
    linear = -m1 / variance * (degree > 0)
    skew = (m3 - m1 * m2) / variance
    left = np.maximum(m4 - m2 * m2 - skew * skew * variance, 0.0) + _RIDGE
    quadratic = (skew * m1 - m2) / left * (degree > 1)
    linear -= quadratic * skew
    return (1 - linear * m1 - quadratic * m2) / whole, linear / whole, quadratic / whole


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
        matrix = np.zeros((len(self.weight), len(self.weight)))
        windows = self.narrowed if is_narrowed else self.widths
        for along, shares, widths in zip(self.axes[self.axis], self.shares, windows, strict=True):
            sums = window_sums(nodes, along, widths, self.weight, self.weight)
            polynomials = [coefficients(sums, degree) for degree in range(DEGREES)]
            constant, linear, quadratic = np.einsum("d,dpn->pn", shares, polynomials)[..., None]
            for copies, stretch in _seen(nodes, along):
                gap = np.clip((copies - along[:, None]) / widths[:, None], -FURTHEST, FURTHEST)
                kernel = np.exp(-0.5 * gap * gap) * self.weight
                kernel *= stretch == nodes.stretch[:, None]
                matrix += kernel * (constant + gap * (linear + gap * quadratic))
        return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))
