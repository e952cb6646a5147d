"""A model's F as a grid holds it: at ``origin + unit z``, for targets on a product of axes.

The origin and the unit take out as much of the frame as a straight map can. F at one z then changes
slowly with the target, however fast y moves, so a grid needs few vertices.
"""

import math

import numpy as np

from .._engine.blocks import blocks
from .._estimate.estimate import Estimate
from .._frames.warping import unwarp
from .._kernels.codes import LIMIT, TINY
from .._kernels.law.readouts import CDF, PIT, QUANTILE
from .._types import Floats

#: The values of F that are computed at a time.
_AT_ONCE = 1 << 21


def product(axes: list[Floats]) -> Floats:
    """Give each combination of some values of each column, with a last axis for the columns."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def no_estimate(target: str) -> ValueError:
    """Make the error for a target at which there is nothing to tabulate."""
    return ValueError(
        f"the model has no estimate at {target}; pass a low and a high between which it has, or "
        "fit with kernel='gaussian' and a method other than 'anw'"
    )


class Laws:
    """An estimate's laws, in terms of z. Arrays of targets have a last axis for the columns."""

    def __init__(self, estimate: Estimate) -> None:
        self.estimate = estimate
        support = estimate.frame.sample.support
        #: The values of y that no frame moves.
        fixed = np.unique([*support.atoms, *filter(math.isfinite, (support.low, support.high))])
        self._is_moved = estimate.frame.has_trend and not support.is_discrete and len(fixed) < 2
        self._anchor = fixed[:1] if self._is_moved else fixed[:0]
        #: Their z, at which F may jump.
        self.jumps = fixed - self._anchor.sum()

    def frames(self, at: Floats) -> Floats:
        """Give the origin and the unit at some targets, on a last axis."""
        frames = np.tile([0.0, 1.0], (*at.shape[:-1], 1))
        if not self._is_moved:
            return frames
        frame = self.estimate.frame
        flat = frames.reshape(-1, 2)
        _, location, spread, _ = frame.place(at.reshape(len(flat), -1), self.estimate.threads)
        if len(self._anchor) == 0:
            flat[:] = np.column_stack([location, spread])
        else:
            flat[:, 0] = self._anchor
            if frame.sample.support.is_bounded:  # y is then in proportion to its distance
                distance = np.abs(unwarp(frame.sample.support, location) - self._anchor)
                flat[:, 1] = np.clip(distance, TINY, LIMIT)
        return frames

    def quantiles(self, at: Floats, levels: Floats) -> Floats:
        """Give the z of some levels, with a row for each of some rows of targets."""
        y = self._checked(at, self.estimate.compute(QUANTILE, self.estimate.request(at), levels))
        origin, unit = self.frames(at).T[..., None]
        return (np.clip(y, -LIMIT, LIMIT) - origin) / unit

    def cdf(self, at: Floats, frames: Floats, mesh: Floats) -> Floats:
        """Give F on a mesh, on a last axis. The first of two equal points is before a jump."""
        estimate = self.estimate
        targets, frames = at.reshape(-1, at.shape[-1]), frames.reshape(-1, 2)
        is_before = np.append(mesh[:-1] == mesh[1:], False)
        cdf = np.empty((len(targets), len(mesh)), np.float64)
        for rows in blocks(*cdf.shape, _AT_ONCE):
            y = frames[rows, :1] + frames[rows, 1:] * mesh if self._is_moved else mesh.copy()
            y[..., is_before] = np.nextafter(y[..., is_before], -np.inf)
            readout = PIT if self._is_moved else CDF
            estimate.evaluate(readout, estimate.request(targets[rows]), y, cdf[rows])
        return self._checked(targets, cdf).reshape(*at.shape[:-1], len(mesh))

    def _checked(self, targets: Floats, values: Floats) -> Floats:
        if len(missing := targets[np.isnan(values[:, 0])]):
            raise no_estimate(self.estimate.sample.describe(missing[0]))
        return values
