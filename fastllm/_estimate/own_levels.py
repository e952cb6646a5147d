"""``F(Y_i | x_i)`` at the data's own rows, which is uniform for a true model."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._engine import driver
from .._engine.pairs import Pairs
from .._engine.smoother import Smoother
from .._frames.warping import warp
from .._kernels.frame import Frame, is_all_curve
from .._kernels.law.readouts import PIT
from .._types import Floats, Ints
from .estimate import Estimate

#: Steps of this fill the unit interval evenly, in an order that owes nothing to x.
_GOLDEN = (math.sqrt(5) - 1) / 2


def own_levels(estimate: Estimate, leave_out: bool) -> Floats:
    """Compute each observation's level, with or without it in the fit.

    Where F jumps at a response, because y is discrete or on an atom, the levels are spread evenly
    over the jump.
    """
    frame = estimate.frame
    support = frame.sample.support
    residuals = frame.residuals
    if not support.is_restricted and is_all_curve(frame.record):
        rows = np.arange(len(residuals))
        pairs = replace(estimate.own_pairs(rows), leave=rows if leave_out else rows[:0])
        return _levels(estimate, estimate.smoother.varied(frame=Frame()), pairs, residuals)

    y = estimate.sample.y
    is_on_atom = np.isinf(residuals)
    before = y - 1 if support.is_discrete else np.where(is_on_atom, np.nextafter(y, -np.inf), y)
    low, high = np.empty((2, len(y)))
    for rows, leave in _by_whether_smoothed(estimate, leave_out):
        pairs = replace(estimate.own_pairs(rows), leave=leave)
        if frame.has_trend:  # each row gets the location that its residual was taken from
            own = pairs.spread * np.where(is_on_atom[rows], 0.0, residuals[rows])
            location = np.where(is_on_atom[rows], pairs.location, warp(support, y[rows]) - own)
            pairs = replace(pairs, location=location)
        low[rows] = _levels(estimate, estimate.smoother, pairs, before[rows])
        high[rows] = _levels(estimate, estimate.smoother, pairs, y[rows])
    steps = np.empty(len(y))
    order = replace(estimate.sample, group=None).canonical_order()
    steps[order] = (np.arange(len(y)) + 0.5) * _GOLDEN % 1
    return low + steps * (high - low)


def _by_whether_smoothed(estimate: Estimate, leave_out: bool) -> Iterator[tuple[Ints, Ints]]:
    """Yield the rows that the kernels have, and then any others; each with what to leave out."""
    smoothed = estimate.frame.smoothed_rows
    others = np.delete(np.arange(len(estimate.sample.y)), smoothed)
    can_leave = leave_out and len(smoothed) > 1
    yield smoothed, np.arange(len(smoothed) if can_leave else 0)
    if len(others):
        yield others, others[:0]


def _levels(estimate: Estimate, smoother: Smoother, pairs: Pairs, points: Floats) -> Floats:
    levels = np.full(len(pairs), math.nan)
    driver.run(smoother, PIT, pairs, points, levels, threads=estimate.threads)
    return levels
