"""One segment of a table for drawing: how far F is from straight along it, and its knots."""

import numpy as np

from .._estimate.estimate import Estimate
from .._frames.warping import warp
from .._kernels.codes import LIMIT
from .._kernels.drawing.thinning import thin
from .._kernels.law.readouts import CDF, QUANTILE
from .._types import Flags, Floats
from .vertices import no_estimate

#: The shares of the tolerance that go to F's bend along a segment, to its bend between knots, and
#: to what the mesh cannot see. The rest is for what falls between the probes.
_ALONG, _BETWEEN_KNOTS, _UNSEEN = 0.35, 0.25, 0.1
#: F is probed at these shares of the way along a segment.
_PROBES = np.linspace(0, 1, 9)
#: The mesh starts at the quantiles of these levels. No draw lies beyond the outermost.
_TAIL = np.geomspace(1e-8, 0.01, 25)
_LEVELS = np.r_[_TAIL, np.linspace(0.01, 0.99, 128)[1:-1], 1 - _TAIL[::-1]]
#: Where F has steps, up to so many more levels find them sooner than halving would.
_MOST_LEVELS = 1 << 14


class Segment:
    """An estimate's F at the targets from ``begin`` to ``end``, on a mesh of y."""

    def __init__(self, estimate: Estimate, begin: float, end: float, tolerance: float) -> None:
        self.end = end
        self._estimate = estimate
        self._support = estimate.sample.support
        self._tolerance = tolerance
        self._at = np.append(begin + (end - begin) * _PROBES[:-1], end)[:, None]
        self._along = (self._at - begin) / (end - begin)
        self._mesh = self._first_mesh()
        self._cdf = self._evaluate(self._mesh)

    @property
    def excess(self) -> float:
        """How far F is from straight along the segment, over how far it may be."""
        straight = self._cdf[0] * (1 - self._along) + self._cdf[-1] * self._along
        return float(np.abs(self._cdf - straight).max() / (_ALONG * self._tolerance))

    def _evaluate(self, y: Floats) -> Floats:
        cdf = self._estimate.compute(CDF, self._estimate.request(self._at), y)
        if (missing := self._at[np.isnan(cdf[:, 0])]).size:
            raise no_estimate(f"{missing.item(0):g}")
        return cdf

    def _before(self, y: Floats) -> Floats:
        """Give the value that y can take just before each of some."""
        before = np.nextafter(y, -np.inf)
        return np.floor(before) if self._support.is_discrete else before

    def _first_mesh(self) -> Floats:
        """Take quantiles at both ends, and the value before each that may be an atom."""
        estimate = self._estimate
        levels = _LEVELS
        if estimate.settings.h0 == 0:
            count = min(int(1 / (_UNSEEN * self._tolerance)), _MOST_LEVELS)
            levels = np.union1d(levels, np.linspace(0, 1, count)[1:-1])
        quantiles = estimate.compute(QUANTILE, estimate.request(self._at[[0, -1]]), levels)
        mesh = np.unique(np.clip(np.nan_to_num(quantiles), -LIMIT, LIMIT))
        has_steps = estimate.settings.h0 == 0 or self._support.is_discrete
        mesh = np.union1d(mesh, self._support.atoms)
        is_atom = np.isin(mesh[1:], [self._support.high, *self._support.atoms])
        atoms = mesh[1:] if has_steps else mesh[1:][is_atom]
        return np.union1d(mesh, self._before(atoms))

    def _are_narrow(self, low: Floats, high: Floats) -> Flags:
        """Tell the gaps that are within ``h0``, in which F has no room for hidden steps."""
        spread = self._estimate.frame.place(self._at, 1).spread.min()
        with np.errstate(invalid="ignore"):
            width = warp(self._support, high) - warp(self._support, low)
        return np.asarray(width < spread * self._estimate.settings.h0)

    def refine(self) -> None:
        """Halve each gap in the mesh until it holds next to nothing, or F is straight across it."""
        unseen = _UNSEEN * self._tolerance
        is_open = np.ones(len(self._mesh) - 1, bool)
        while True:
            mesh, cdf = self._mesh, self._cdf
            is_open &= np.diff(cdf).max(axis=0) > unseen
            is_open &= mesh[:-1] < self._before(mesh[1:])
            gaps = np.flatnonzero(is_open)
            if len(gaps) == 0:
                return
            low, high = mesh[gaps], mesh[gaps + 1]
            middle = low + (high - low) / 2
            middle = np.floor(middle) if self._support.is_discrete else middle
            values = self._evaluate(middle)
            chord = cdf[:, gaps] + np.diff(cdf)[:, gaps] * ((middle - low) / (high - low))
            is_straight = np.abs(values - chord).max(axis=0) <= unseen
            is_open[gaps] = ~(is_straight & self._are_narrow(low, high))
            is_open = np.insert(is_open, gaps, is_open[gaps])
            self._mesh = np.insert(mesh, gaps + 1, middle)
            self._cdf = np.insert(cdf, gaps + 1, values, axis=1)

    def knots(self) -> Floats:
        """Choose the knots, each a row of y and of F at the two ends."""
        first, last = np.maximum.accumulate(self._cdf[[0, -1]], axis=1)
        kept = np.empty(len(self._mesh) + 1, np.int64)
        count = thin(self._mesh, first, last, _BETWEEN_KNOTS * self._tolerance, kept)
        knots = np.column_stack([self._mesh, first, last])[kept[:count]]
        y = knots[:, 0]
        if not self._support.is_discrete:  # no draw may round to the float before an atom
            before = np.flatnonzero(y[:-1] == self._before(y[1:]))
            feet = np.column_stack([y[before + 1], knots[before, 1:]])
            knots = np.insert(knots, before + 1, feet, axis=0)
        return np.vstack([[y[0], 0, 0], knots, [y[-1], 1, 1]])
