"""Taking y's support to the whole line. A response on a bound or an atom becomes infinite."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._engine.summaries import quantiles, spread
from .._input.sample import Sample
from .._input.support import Support
from .._kernels import frame
from .._kernels.fitting.bandwidths import NEAR_ENDS
from .._kernels.frames import warp as kernels
from .._kernels.frames.warp import INTERIOR, PARKED
from .._types import Flags, Floats

#: The rows that are enough to place atoms beside the other responses.
_PLACING_ROWS = 5000


def support_record(support: Support) -> frame.Support:
    """Describe a support to the kernels."""
    record = frame.Support(
        is_bounded=support.is_bounded,
        low=support.low,
        high=support.high,
        is_discrete=support.is_discrete,
        bend=support.bend,
        has_gaps=support.has_gaps,
    )
    if support.atoms:
        record.atoms = np.array(support.atoms, np.float64)
    return record


def _apply(kernel: Callable[..., None], support: Support, values: Floats) -> Floats:
    out = np.empty_like(values)
    kernel(support_record(support), values.reshape(-1), out.reshape(-1))
    return out


def warp(support: Support, y: Floats) -> Floats:
    """Take contiguous values of y to the whole line."""
    return _apply(kernels.warp_each, support, y) if support.is_bounded or support.has_gaps else y


def unwarp(support: Support, warped: Floats) -> Floats:
    """Undo `warp`, for contiguous values that have bounds."""
    return _apply(kernels.unwarp_each, support, warped)


def warp_responses(support: Support, y: Floats) -> Floats:
    """Do as `warp` does, and make the responses on atoms infinite, as those on bounds are."""
    return _apply(kernels.warp_responses, support, y) if support.atoms else warp(support, y)


def warped(sample: Sample) -> Sample:
    """Warp a sample's responses."""
    return sample.with_responses(warp_responses(sample.support, sample.y))


def park_atoms(support: Support, standard: Floats) -> Floats:
    """Put infinite responses where the kernels take them for atoms on the bounds."""
    if not support.is_bounded:
        return standard
    parked = np.clip(standard, -INTERIOR, INTERIOR)
    return np.copysign(PARKED, standard, out=parked, where=np.isinf(standard))


def is_atom(support: Support, parked: Floats) -> Flags:
    """Tell which of the responses from `park_atoms` are on a bound."""
    return (np.abs(parked) == PARKED) & support.is_bounded


def near_atoms(sample: Sample) -> tuple[float, float]:
    """Give two places just beyond the finite responses, where a loss can weigh atoms with those."""
    inside = sample.interior()
    if inside is None:
        return -1.0, 1.0
    step = len(inside.y) // _PLACING_ROWS + 1
    some = inside.y[::step], inside.mass[::step]
    margin = spread(*some) or 1.0
    low, high = quantiles(*some, list(NEAR_ENDS)).tolist()
    return low - margin, high + margin


def with_atoms_near(sample: Sample) -> Sample:
    """Put infinite responses at `near_atoms`."""
    if not sample.support.is_bounded:
        return sample
    low, high = near_atoms(sample.turned())
    return replace(sample, y=np.nan_to_num(sample.y, neginf=low, posinf=high))
