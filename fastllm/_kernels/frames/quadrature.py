"""Eight-point Gauss-Legendre on [0, 1], which is exact to degree 15."""

import numpy as np

from ..runtime.simd import LANES

_ROOTS, _FACTORS = np.polynomial.legendre.leggauss(LANES)
NODES, WEIGHTS = (_ROOTS + 1) / 2, _FACTORS / 2
