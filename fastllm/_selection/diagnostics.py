"""Signs in the data that the automatic choices will mislead."""

import numpy as np

from .._input.sample import Sample

#: One value of y is an atom if it has this share of the weight, and so many rows.
_LARGE_SHARE, _LEAST_TIED = 0.1, 5
#: The rows that are enough to find one.
_ROWS = 4000


def describe_ties(sample: Sample, h0: float) -> str:
    """Say if an automatic ``h0`` smears a common value of y; there are no words if not."""
    support = sample.support
    if h0 == 0 or support.is_discrete:
        return ""
    step = len(sample.y) // _ROWS + 1
    values, place, counts = np.unique(sample.y[::step], return_inverse=True, return_counts=True)
    share = np.bincount(place, sample.mass[::step]) / sample.mass[::step].sum()
    is_smeared = (counts >= _LEAST_TIED) & (support.low < values) & (values < support.high)
    commonest = np.argmax(share * is_smeared)
    if not is_smeared[commonest] or share[commonest] < _LARGE_SHARE:
        return ""
    return (
        f"y is {values[commonest]:g} in {share[commonest]:.0%} of the data, and the automatic h0 "
        "spreads that over both sides; pass discrete=True for whole numbers, support= if that "
        "value is a bound, or h0=0."
    )
