"""How the mean or the quantiles change with the target.

A slope is a central difference of the usual read-out, so it holds for every method and scale. Both
sides are in one batch and so read one table, whose error is smooth and all but cancels.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.driver import NO_POINTS
from .._engine.threads import Advance
from .._errors import Failures, check_memory
from .._kernels.state import FINE
from .._types import Floats
from .estimate import Estimate
from .queries import Query
from .request import Request
from .subject import Subject

#: The step to each side, as a share of the length over which an estimate can bend.
_STEP = 1e-4
#: The rows from which the size and the spread of y are judged.
_ROWS = 1000


def check_slope(estimate: Estimate, levels: Floats | None, h0: Floats | float) -> None:
    """Refuse the slope of something that changes only by jumps."""
    if estimate.sample.schema.is_categorical.all():
        raise ValueError("slope needs a continuous regressor; compare the labels' means instead")
    if estimate.settings.kernel == "uniform":
        raise ValueError("slope has no meaning with kernel='uniform', which jumps; use another")
    if levels is None:
        return
    if np.any((levels == 0) | (levels == 1)):
        raise ValueError("levels must lie strictly between 0 and 1 for a slope")
    if estimate.sample.support.is_discrete or not np.all(h0):
        raise ValueError(
            "levels have no slope if y is discrete or h0 is 0, since quantiles then jump; leave "
            "levels out for the slope of the mean"
        )


def _relative_step(y: Floats) -> float:
    """Lengthen the step for a y far from 0, whose rounding would swamp a small difference."""
    low, high = np.quantile(y[:: len(y) // _ROWS + 1], [0.05, 0.95])
    rounding = np.spacing(max(abs(low), abs(high))) / (high - low) if low < high else 0.0
    return max(_STEP, float(np.cbrt(rounding)))


def _steps(estimate: Estimate, request: Request) -> Floats:
    """Give the step along each regressor, in a shape that broadcasts with the targets."""
    bending = estimate.frame.bending(request.at, request.bandwidth)
    ranges = np.ptp(estimate.sample.x, axis=1)
    lengths = np.minimum(bending, np.where(ranges > 0, ranges, np.inf))
    return np.fmax(_relative_step(estimate.sample.y) * lengths, np.spacing(np.abs(request.at)))


class Slope(Query):
    """The slope of a read-out, with a last axis for several regressors. Labels have NaN there."""

    is_quick = False

    def fill(
        self, estimate: Subject, request: Request, out: NDArray[Any], advance: Advance | None
    ) -> Failures:
        assert isinstance(estimate, Estimate)
        check_memory(3 * out.nbytes, f"slopes of shape {out.shape}", "pass a Dask array as at")
        fine = estimate.with_method(estimate.settings.method)
        fine.smoother.estimator.precision = FINE
        steps = _steps(estimate, request)
        regressors = estimate.sample.regressors
        by_column = out if regressors > 1 else out[..., None]
        failures = Failures()
        for j, column in enumerate(estimate.sample.schema.columns):
            if column.has_labels:
                by_column[..., j] = np.nan
            else:
                along = steps * (np.arange(regressors) == j)
                failures = self._fill_column(fine, request, along, by_column[..., j])
        return failures

    def _fill_column(
        self, estimate: Estimate, request: Request, step: Floats, out: Floats
    ) -> Failures:
        """Take the difference across a step that is along one regressor."""
        sides = np.stack([request.at - step, request.at + step], axis=-2)
        both = Request.of(sides, request.bandwidth[..., None, :], request.h0[..., None], None)
        both = replace(both, shape=(*request.shape, 2))
        points = NO_POINTS if self.points is None else self.points
        values = np.empty((*both.shape, 1 if self.points is None else points.size))
        failures = estimate.evaluate(self.readout, both, points, values, None, Failures(together=2))
        run = np.sum(sides[..., 1, :] - sides[..., 0, :], axis=-1)
        with np.errstate(all="ignore"):
            rise = values[..., 1, :] - values[..., 0, :]
            out[...] = (rise / run[..., None]).reshape(out.shape)
        return failures
