"""The shapes of the kernel in x.

A compact kernel is ``(1 - |u|^p)^q`` for ``|u| <= 1``. To add one, append its name, code and powers
here, give its formula in `compact_kernel`, and export the code from ``fastllm.jit``. Codes are
public and are stored, so those that exist must not change. The other kernels ask this module for
all that depends on the shape.
"""

import math

from ..runtime.compiler import inline
from ..runtime.simd import Vector, splat

SHAPES = ("gaussian", "uniform", "triangular", "epanechnikov", "biweight", "tricube")
GAUSSIAN, UNIFORM, TRIANGULAR, EPANECHNIKOV, BIWEIGHT, TRICUBE = range(len(SHAPES))

#: By shape, p and q.
INNER_POWER = (0, 0, 1, 2, 2, 3)
OUTER_POWER = (0, 0, 1, 1, 2, 3)

#: The nodes that interpolate a Gaussian on a block, to a precision's ``block_error``.
GAUSSIAN_NODES = 16


@inline
def compact_kernel(shape: int, rest: Vector) -> Vector:
    """Evaluate a kernel of bounded support, up to a constant factor.

    ``rest`` is ``1 - |u|``, which keeps its digits at the edge, where a row may be heavy.
    """
    if shape == TRIANGULAR:
        return rest
    if shape == TRICUBE:
        base = rest * (3.0 + rest * (rest - 3.0))
        return base * base * base
    base = rest * (2.0 - rest)
    if shape == EPANECHNIKOV:
        return base
    if shape == BIWEIGHT:
        return base * base
    return splat(1.0 if shape == UNIFORM else math.nan)


@inline
def weighs_its_edge(shape: int) -> bool:
    """Tell whether a compact kernel is above zero at ``|u| = 1``."""
    return OUTER_POWER[shape] == 0


@inline
def has_kink(shape: int) -> bool:
    """Tell whether a kernel is a different polynomial on each side of the target."""
    return INNER_POWER[shape] % 2 == 1


@inline
def block_nodes(shape: int, power: int) -> int:
    """Count the nodes that stand in for a block. A polynomial's are exact for ``K^power d^2``."""
    degree = power * INNER_POWER[shape] * OUTER_POWER[shape] + 2
    return GAUSSIAN_NODES if shape == GAUSSIAN else degree + 1
