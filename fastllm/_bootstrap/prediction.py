"""From replicates to limits for a new response."""

import numpy as np

from .._estimate.estimate import Estimate
from .._kernels.pairs.readouts import QUANTILE
from .._types import Floats
from .blocks import blocks
from .undersmoothing import Undersmoothed, effective_size

#: The quantiles that each replicate refits: its centre, between two that measure its spread.
LEVELS = np.array([0.05, 0.5, 0.95])
_CENTRE = 1


def predict(
    estimate: Estimate, sharp: Undersmoothed, futures: Floats, replicates: Floats, level: float
) -> Floats:
    """Make limits from futures of shape (replicates, targets), and the quantiles of each."""
    own = sharp.compute(QUANTILE, LEVELS)
    refitted = replicates.reshape(*futures.shape, len(LEVELS))
    scale = np.ptp(own, axis=-1)
    count, targets = futures.shape
    tails = [(1 - level) / 2, (1 + level) / 2]
    offsets = np.empty((2, targets))
    for some in blocks(targets, count):
        scales = np.ptp(refitted[:, some], axis=-1)
        plain = (scale[some] == 0) | (scales == 0).any(axis=0)  # a step function may have no spread
        roots = (futures[:, some] - refitted[:, some, _CENTRE]) / np.where(plain, 1.0, scales)
        offsets[:, some] = np.where(plain, 1.0, scale[some]) * np.nanquantile(roots, tails, axis=0)
    # Futures come from the model, whose tails are short where it rests on few observations.
    allowance = np.sqrt(1 + 1 / effective_size(estimate, sharp.at))
    return own[:, _CENTRE] + offsets * allowance
