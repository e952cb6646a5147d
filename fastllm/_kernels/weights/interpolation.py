"""Replacing listed sources by Chebyshev nodes, for any smooth function of their gaps."""

import math

import numpy as np

from ..runtime.compiler import inline, kernel
from ..runtime.simd import LANES, Vector, load, magnitude, splat, store, total, where
from ..runtime.spans import Floats
from ..work import Sources
from .shapes import GAUSSIAN_NODES
from .sources import pad

#: The distance that is given to a source that lies on a node. It cancels in `lagrange`.
_NUDGE = 1e-100
#: These turn values at ``GAUSSIAN_NODES`` nodes into their last two Chebyshev coefficients.
_LAST_TERMS = np.ravel(
    [
        np.cos(term * np.pi * (np.arange(GAUSSIAN_NODES) + 0.5) / GAUSSIAN_NODES)
        for term in (GAUSSIAN_NODES - 2, GAUSSIAN_NODES - 1)
    ]
) * (2 / GAUSSIAN_NODES)


@inline
def chebyshev_node(k: int, nodes: int) -> float:
    """Give the k-th Chebyshev node of the first kind on [0, 1], ascending."""
    return 0.5 - 0.5 * math.cos(math.pi * (k + 0.5) / nodes)


@inline
def barycentric_weight(k: int, nodes: int) -> float:
    """Give the factor of the k-th Lagrange polynomial, over the product of its distances."""
    sign = -1.0 if (nodes - 1 - k) & 1 else 1.0
    return sign * math.sin(math.pi * (k + 0.5) / nodes) / nodes * (1 << 2 * (nodes - 1))


@inline
def from_node(u: Vector, node: Vector | float) -> Vector:
    """Measure from a node, with no result of exactly 0."""
    gap = u - node
    return where(magnitude(gap) > 0.0, gap, _NUDGE)


@inline
def products_of(sources: Sources) -> Floats:
    """Give the column of each source's distances from all the nodes, multiplied together."""
    return sources.columns


@kernel
def begin_lagrange(sources: Sources, width: float, nodes: int) -> None:
    """Prepare to interpolate gaps that lie in ``[0, width]``, and measure them in ``width``."""
    pad(sources)
    products = products_of(sources)
    for i in range(0, sources.count, LANES):
        store(sources.gap, i, load(sources.gap, i) / width)
        store(products, i, splat(1.0))
    for k in range(nodes):
        node = chebyshev_node(k, nodes)
        for i in range(0, sources.count, LANES):
            store(products, i, load(products, i) * from_node(load(sources.gap, i), node))


@kernel
def lagrange(sources: Sources, k: int, nodes: int) -> None:
    """Set each source's weight to the k-th Lagrange polynomial at its gap."""
    products = products_of(sources)
    node = chebyshev_node(k, nodes)
    barycentric = barycentric_weight(k, nodes)
    for i in range(0, sources.count, LANES):
        product = load(products, i) * barycentric
        store(sources.weight, i, product / from_node(load(sources.gap, i), node))


@inline
def last_terms(values: Floats) -> float:
    """Estimate the error of interpolating ``GAUSSIAN_NODES`` values, by the series' last terms."""
    size = 0.0
    for start in (0, GAUSSIAN_NODES):
        term = splat(0.0)
        for i in range(0, GAUSSIAN_NODES, LANES):
            term = term + load(values, i) * load(_LAST_TERMS, start + i)
        size += abs(total(term))
    return size
