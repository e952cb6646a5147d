"""Replacing listed sources by Chebyshev nodes, for any smooth function of their gaps."""

import math

from ..runtime.compiler import inline, kernel
from ..runtime.simd import LANES, Vector, load, magnitude, splat, store, where
from ..runtime.spans import Floats
from ..work import Sources
from .sources import pad

#: The distance that is given to a source that lies on a node. It cancels in `lagrange`.
_NUDGE = 1e-100


@inline
def chebyshev_node(k: int, nodes: int) -> float:
    """Give the k-th Chebyshev node of the first kind on [0, 1], ascending."""
    return 0.5 - 0.5 * math.cos(math.pi * (k + 0.5) / nodes)


@inline
def _from_node(u: Vector, node: float) -> Vector:
    gap = u - node
    return where(magnitude(gap) > 0.0, gap, _NUDGE)


@inline
def _products(sources: Sources) -> Floats:
    """Give the column of each source's distances from all the nodes, multiplied together."""
    return sources.columns


@kernel
def begin_lagrange(sources: Sources, width: float, nodes: int) -> None:
    """Prepare to interpolate gaps that lie in ``[0, width]``, and measure them in ``width``."""
    pad(sources)
    products = _products(sources)
    for i in range(0, sources.count, LANES):
        store(sources.gap, i, load(sources.gap, i) / width)
        store(products, i, splat(1.0))
    for k in range(nodes):
        node = chebyshev_node(k, nodes)
        for i in range(0, sources.count, LANES):
            store(products, i, load(products, i) * _from_node(load(sources.gap, i), node))


@kernel
def lagrange(sources: Sources, k: int, nodes: int) -> None:
    """Set each source's weight to the k-th Lagrange polynomial at its gap."""
    products = _products(sources)
    node = chebyshev_node(k, nodes)
    sign = -1.0 if (nodes - 1 - k) & 1 else 1.0
    barycentric = sign * math.sin(math.pi * (k + 0.5) / nodes) / nodes * (1 << 2 * (nodes - 1))
    for i in range(0, sources.count, LANES):
        product = load(products, i) * barycentric
        store(sources.weight, i, product / _from_node(load(sources.gap, i), node))
