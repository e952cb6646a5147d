"""What a batch demands of a state, in the terms of the cost model."""

import math

from .._kernels.codes import BUCKETS, SLOTS, SUMS, VALUES
from .._kernels.compression.costs import ALL_BUCKETS, PRICES, Demand
from .._kernels.frame import is_all_curve, is_straight
from .._kernels.law.readouts import (
    MEAN,
    PDF,
    SHARED_POINTS,
    SQUARED_WEIGHTS,
    STANDARD_PDF,
    STD,
    THE_CDF,
    THE_MOMENTS,
    THE_PEAKS,
    THE_WEIGHTS,
)
from .._kernels.loops.batch import Batch
from .pairs import Pairs
from .smoother import Smoother

#: The kinds of column from which any pair's whole curve can be had, so that none is deferred.
GENERAL = SLOTS | BUCKETS


def shared_points(batch: Batch) -> int:
    """Count the points that all of a batch's pairs are read at."""
    return batch.size if batch.readout.takes == SHARED_POINTS else 0


def describe(smoother: Smoother, batch: Batch, pairs: Pairs, *, may_defer: bool) -> Demand:
    """Describe one group of a batch's pairs, for a table that Python would build."""
    readout = batch.readout
    demand = pairs.demand()
    demand.overhead = PRICES.python_table
    demand.points = shared_points(batch)
    has_parts = not is_all_curve(smoother.frame)
    demand.lookups = ALL_BUCKETS if has_parts else batch.size
    if readout.reads in (THE_MOMENTS, THE_PEAKS):
        demand.lookups = math.inf
    demand.kinds = 0 if readout.reads == THE_WEIGHTS else GENERAL
    columns = demand.columns
    if readout.reads == THE_MOMENTS and not smoother.frame.support.is_bounded:
        low, high = smoother.fences()
        if math.isfinite(high - low):
            columns.low = low
            columns.high = high

    is_a_sum = readout in (MEAN, STD) and is_straight(smoother.frame) and not has_parts
    if may_defer and (is_a_sum or readout == SQUARED_WEIGHTS):
        demand.kinds |= SUMS
        columns.squares = readout == SQUARED_WEIGHTS
    elif may_defer and readout.reads == THE_CDF and demand.points:
        demand.kinds |= VALUES
        columns.points = batch.points
        columns.density = readout in (PDF, STANDARD_PDF)
    return demand
