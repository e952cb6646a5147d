"""How much less an estimate is worth because its rows come in groups."""

import numpy as np

from .._engine.driver import weights_in_blocks
from .._types import Floats
from .estimate import Estimate
from .own_levels import own_levels
from .request import Request


def rows_per_group(estimate: Estimate, request: Request) -> Floats:
    """Count the rows of a typical group in each window: the groups' ``sum(w^2)`` over the rows'."""
    sample = estimate.standard
    if sample.group is None or request.size == 0:
        return np.ones(request.shape)
    order = np.argsort(sample.group, kind="stable")
    starts = np.flatnonzero(np.diff(sample.group[order], prepend=-1))
    pairs = estimate.placed(request.pairs(slice(0, request.size)))
    counts = np.empty(request.size)
    for numbers, weights, _ in weights_in_blocks(estimate.smoother, pairs, estimate.threads):
        of_groups = np.add.reduceat(weights[:, sample.row[order]], starts, axis=1)
        counts[numbers] = np.sum(of_groups**2, axis=1) / estimate.smoother.sum_squares(weights)
    return np.maximum(counts, 1.0).reshape(request.shape)


def design_effect(estimate: Estimate, request: Request) -> Floats:
    """Give Kish's factor on the variance, from the correlation of levels within any groups."""
    group = estimate.sample.group
    if group is None or request.size == 0:
        return np.ones(())
    levels = own_levels(estimate, leave_out=True)
    exists = np.isfinite(levels)
    repeats = estimate.sample.repeats[exists]
    centred = levels[exists] - repeats @ levels[exists] / max(repeats.sum(), 1)
    squares = repeats @ centred**2
    sizes = np.bincount(group[exists], repeats)
    correlation = 0.0
    if squares > 0 and sizes.max() > 1:
        products = np.sum(np.bincount(group[exists], repeats * centred) ** 2) - squares
        correlation = products / np.sum(sizes * (sizes - 1)) / (squares / repeats.sum())
    return 1 + np.clip(correlation, 0.0, 1.0) * (rows_per_group(estimate, request) - 1)
