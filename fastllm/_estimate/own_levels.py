"""``F(Y_i | x_i)`` at the data's own rows, which is uniform for a true model."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._engine import driver
from .._engine.pairs import Pairs
from .._engine.smoother import Smoother
from .._errors import warn
from .._frames.warping import warp
from .._input.sample import Sample
from .._kernels.frame import Frame, is_all_curve
from .._kernels.law.readouts import PIT_IN_JUMP
from .._types import Floats, Ints
from .estimate import Estimate

#: Steps of this fill the unit interval evenly, in an order that owes nothing to x.
_GOLDEN = (math.sqrt(5) - 1) / 2


def own_levels(estimate: Estimate, leave_out: bool, shares: Floats | None = None) -> Floats:
    """Compute each observation's level, with or without it in the fit.

    Where F jumps at a response, its share of the jump is taken off. By default those are spread
    evenly if y is discrete or on an atom, and are 0 at a mere step.
    """
    frame = estimate.frame
    support = frame.sample.support
    residuals = frame.residuals
    if not support.is_restricted and is_all_curve(frame.record):
        rows = np.arange(len(residuals))
        pairs = replace(estimate.own_pairs(rows), leave=rows if leave_out else rows[:0])
        couples = np.column_stack([residuals, np.zeros(len(rows)) if shares is None else shares])
        return _levels(estimate, estimate.smoother.varied(frame=Frame()), pairs, couples)

    y = estimate.sample.y
    is_on_atom = np.isinf(residuals)
    if shares is None:
        shares = _even_shares(estimate.sample) * (is_on_atom | support.is_discrete)
    couples = np.column_stack([y, shares])
    levels = np.empty(len(y))
    for rows, leave in _by_whether_smoothed(estimate, leave_out):
        pairs = replace(estimate.own_pairs(rows), leave=leave)
        if frame.has_trend:  # each row gets the location that its residual was taken from
            own = pairs.spread * np.where(is_on_atom[rows], 0.0, residuals[rows])
            location = np.where(is_on_atom[rows], pairs.location, warp(support, y[rows]) - own)
            pairs = replace(pairs, location=location)
        levels[rows] = _levels(estimate, estimate.smoother, pairs, couples[rows])
    return levels


def levels_by_row(estimate: Estimate, source: np.random.Generator | None) -> Floats:
    """Give the level of each of the caller's rows without it, and warn of any that have none."""
    sample = estimate.sample
    shares = np.zeros(sample.rows) if source is None else source.random(sample.rows)
    found = own_levels(estimate, True, shares[sample.row])
    if lacking := np.count_nonzero(np.isnan(found)):
        warn(
            f"{lacking} of {len(found)} rows have no estimate without them, and get NaN; use a "
            "larger bandwidth."
        )
    levels = np.full(sample.rows, math.nan)
    levels[sample.row] = found
    return levels


def _even_shares(sample: Sample) -> Floats:
    shares = np.empty(len(sample.y))
    shares[replace(sample, group=None).canonical_order()] = np.arange(len(shares)) + 0.5
    return 1 - shares * _GOLDEN % 1


def _by_whether_smoothed(estimate: Estimate, leave_out: bool) -> Iterator[tuple[Ints, Ints]]:
    """Yield the rows that the kernels have, and then any others; each with what to leave out."""
    smoothed = estimate.frame.smoothed_rows
    others = np.delete(np.arange(len(estimate.sample.y)), smoothed)
    can_leave = leave_out and len(smoothed) > 1
    yield smoothed, np.arange(len(smoothed) if can_leave else 0)
    if len(others):
        yield others, others[:0]


def _levels(estimate: Estimate, smoother: Smoother, pairs: Pairs, couples: Floats) -> Floats:
    levels = np.full(len(pairs), math.nan)
    driver.run(smoother, PIT_IN_JUMP, pairs, couples.ravel(), levels, threads=estimate.threads)
    return levels
