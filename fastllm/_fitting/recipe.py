"""The recipe of ``detrend="auto"``: from the caller's rows to a frame, one part after another.

The atoms are found first, and then the warp of the rest. The trend and the atoms' chances are each
fitted with whatever jumps they show. Tails come last, once there are bandwidths. The constants are
in ``tuning.py``.
"""

from dataclasses import replace

import numpy as np

from .._frames.frame import Frame
from .._frames.nodes import evaluate
from .._frames.refitting import Curves
from .._frames.splines import Fit, SplineFrame
from .._frames.warping import warped
from .._input.sample import Sample
from .._kernels.codes import TINY
from .._kernels.frame import Spline
from .._kernels.frames.warp import INTERIOR
from .._types import Floats
from . import tuning
from .atoms import name_atoms
from .bend import least_spread, with_likeliest_bend
from .bins import Bins, ranks
from .chances import FittedChances
from .jumps import with_jumps
from .surface import fit_index
from .trend import Candidates, Trend, rows_for_trend


class Recipe:
    """The choices for a sample. Its own ``sample`` has their support, and the frame's order."""

    def __init__(self, sample: Sample) -> None:
        sample = with_likeliest_bend(name_atoms(sample))
        self._line = warped(sample)
        self._index = None
        if not sample.is_line:
            self._index = fit_index(self._line)
            self._line = self._index.along
            sample = sample.in_order_of(self._line)
        self.sample = sample

        self._rest = rows_for_trend(self._line)
        self._is_flat = np.count_nonzero(np.isfinite(self._line.y)) < tuning.FEWEST_ROWS
        self._least = least_spread(sample)
        self._trend = with_jumps(self._fit_trend)
        self._chances = None
        if sample.support.atoms:
            self._unwarped = replace(self._line, y=sample.y)
            rows = self._unwarped.without_copies().sample.without_negligible()
            self._chances = with_jumps(lambda jumps: FittedChances.of(Bins(rows, jumps)))

    def _fit_trend(self, jumps: Floats) -> Trend:
        bins = Bins(self._rest, jumps)
        candidates = Candidates.flat(bins) if self._is_flat else Candidates.of(bins)
        return Trend(candidates, bins.rows.y, self._least)

    @property
    def is_narrowest(self) -> bool:
        """Whether one regressor's windows are about the narrowest that were tried."""
        return self._index is None and not self._is_flat and self._trend.is_narrowest

    def frame(self, smoothness: float = 1.0, offset: float = 0.0) -> Frame:
        """Make the frame, with windows that are so many times as wide as those chosen.

        The offset is added to each standard response.
        """
        trend = self._trend if smoothness == 1 else self._trend.widened(smoothness)
        curves, fit = _within_the_data(trend, self._line, self._least)
        rank = _rank_spline(self._line, trend.bins.jumps)
        line = SplineFrame.of_curves(self._line, rank, curves, fit._replace(offset=offset))
        if np.isnan(line.residuals).any():  # which the kernels must never see
            raise ValueError('detrend="auto" overflowed on these data; rescale y, or leave it out')
        frame = line if self._index is None else self._index.frame(line)
        if self._chances is None:
            return frame
        chances = self._chances if smoothness == 1 else self._chances.widened(smoothness)
        return frame.with_chances(chances.along(self._unwarped, rank))


def _within_the_data(trend: Trend, sample: Sample, least: float) -> tuple[Curves, Fit]:
    """Limit a trend so that no residual, moved to any row's x, lies far beyond the range of y.

    A far x, or a spread that is tiny in one place and large in another, could otherwise do that.
    """
    curves, fit, y = trend.curves, trend.fit, trend.bins.rows.y
    span = max(np.ptp(y), tuning.SPREADS_IN_THE_RANGE * least) or curves.spread.max()
    margin = tuning.BEYOND_THE_RANGE * span
    curves = curves._replace(
        location=np.clip(curves.location, y.min() - margin, y.max() + margin),
        spread=np.minimum(curves.spread, max(span / tuning.SPREADS_IN_THE_RANGE, TINY)),
    )
    # Rows on atoms may lie far beyond all the others, where no slope can be trusted.
    x = fit.nodes.x
    reach = tuning.BEYOND_THE_RANGE * (x[-1] - x[0])
    slopes = bool(sample.x[0, 0] >= x[0] - reach), bool(sample.x[0, -1] <= x[-1] + reach)
    nodes = fit.nodes._replace(slopes=slopes if sample.support.atoms else (True, True))
    furthest = float(min(span / curves.spread.max(), INTERIOR))
    return curves, fit._replace(nodes=nodes, furthest=furthest)


def _rank_spline(sample: Sample, jumps: Floats) -> Spline:
    """Map x to its rank, stretched to x's own range so that a bandwidth keeps x's units.

    Rows on atoms hardly count, so that the ranks of the others have no gaps. A jump leaves one.
    """
    bins = Bins(sample, jumps)
    nodes = bins.nodes
    period = nodes.period
    counts = bins.mean(np.where(np.isinf(bins.rows.y), tuning.RANK_OF_AN_ATOM, 1.0))
    gap = tuning.RANK_OF_A_JUMP
    places = (ranks(nodes.share * counts) + gap * nodes.stretch) / (1 + gap * len(jumps))
    places *= period or np.ptp(nodes.x)
    at_zero = evaluate(nodes.level_spline(places, period), np.zeros(1)) if period else places[0]
    return nodes.level_spline(places - at_zero, period)
