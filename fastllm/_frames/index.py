"""The frame for several regressors, or for labels: splines along a surface's index."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._engine.design import Design
from .._engine.summaries import fences
from .._input.columns import Column
from .._input.sample import Sample
from .._input.schema import Schema
from .._kernels.codes import TINY
from .._kernels.frame import Surface
from .._kernels.frames.surface import POLE, STRETCH_SIZE, UNIT, WIDTH
from .._types import Floats, Ints
from .frame import Frame, Refit, Refitted, Replicate, Standings, Uncertainty
from .splines import SplineFrame
from .surface import Basis, Variances
from .warping import near_atoms

#: A target is judged to be far from the data by this share of each column's range.
_OF_A_RANGE = 0.12
#: With many columns, rows are far apart too. That is measured from so many of them to the nearest
#: of so many others, and this share of those distances are ordinary.
_PROBES, _NEIGHBOURS, _NEARLY_ALL = 200, 2000, 0.99

#: What an index is like.
INDEX = Schema((Column(),), has_column_axis=False)


def along_index(sample: Sample, index: Floats) -> Sample:
    """Put an ascending index in place of a sample's regressors."""
    return replace(sample, x=index[None], schema=INDEX)


class IndexedRows(NamedTuple):
    """What an index is refitted from."""

    variances: Floats  #: the `Variances`
    places: Floats  #: each row's own index
    responses: Floats  #: each row's warped y, shifted with its index; 0 on a bound


class IndexFrame(Frame):
    """Its sample is in the order of the rows' own index, which is the regressor of ``along``."""

    detrend = SplineFrame.detrend
    has_spread = SplineFrame.has_spread
    allowance = SplineFrame.allowance
    remedy = SplineFrame.remedy
    refit_rows = 1

    def __init__(
        self, sample: Sample, surface: Surface, variances: Variances, along: SplineFrame
    ) -> None:
        self._basis = Basis(sample, surface, variances)
        self._along = along
        super().__init__(sample, along.residuals, surface=surface, **along.splines._asdict())

    @property
    def fitted(self) -> dict[str, Any]:
        """The splines' own, the surface's variances, and each row's index and shifted response."""
        responses = np.nan_to_num(self.sample.y, posinf=0.0, neginf=0.0)
        index = IndexedRows(np.array(self._basis.variances), self._along.sample.x[0], responses)
        return {**self._along.fitted, "index": index}

    @property
    def placed(self) -> Sample:
        """The sample at the ranks of its index."""
        return self._along.placed

    def place_rows(self, rows: Ints, threads: int) -> Standings:
        """Evaluate the splines at the rows' own index."""
        return self._along_with_chances.place_rows(rows, threads)

    @property
    def _along_with_chances(self) -> SplineFrame:
        return self._along if self.chances is None else self._along.with_chances(self.chances)

    @cached_property
    def _surface_alone(self) -> Frame:
        return Frame(self.sample, self.residuals, surface=self._basis.surface)

    def _index(self, at: Floats) -> Floats:
        return self._surface_alone.place(at, 1).place[:, 0]

    @cached_property
    def _continuous(self) -> Floats:
        return Design(self.sample.x, self.sample.schema.kinds).x

    @cached_property
    def _widths(self) -> Floats:
        return np.maximum(_OF_A_RANGE * np.ptp(self._continuous, axis=1), TINY)

    def window(self, at: Floats, bandwidth: Floats | float) -> Floats:
        """Give a share of each column's range."""
        return np.broadcast_to(self._widths, at.shape)

    @cached_property
    def spacing(self) -> float:
        """Measure, in windows, how far ordinary rows lie from the nearest of another group."""
        some = slice(None, None, len(self.residuals) // _NEIGHBOURS + 1)
        rows = self._continuous[:, some]
        probes = slice(None, None, rows.shape[1] // _PROBES + 1)
        distances = np.zeros((len(rows[0, probes]), rows.shape[1]))
        for column, width in zip(rows, self._widths, strict=True):
            np.maximum(distances, np.abs(column[probes, None] - column) / width, out=distances)
        y, group = self.sample.y[some], self.sample.group
        is_own = (y[probes, None] == y) & (distances == 0)  # as a row's copies are
        if group is not None:
            is_own = group[some][probes, None] == group[some]
        nearest = distances.min(axis=1, where=~is_own, initial=distances.max())
        return float(np.quantile(nearest, _NEARLY_ALL))

    def bending(self, at: Floats, bandwidth: Floats) -> Floats:
        """Give the length that moves each column's curved features by about 1."""
        surface = self._basis.surface
        stretch = surface.stretches.reshape(-1, STRETCH_SIZE).T
        lengths = np.hypot(at - stretch[POLE], stretch[WIDTH]) * stretch[UNIT]
        return np.where(surface.periods > 0, surface.periods / (2 * np.pi), lengths)

    @cached_property
    def _inverse_factor(self) -> Floats:
        gram, _ = self._basis.sums(np.zeros(len(self.sample.y)))
        return np.asarray(np.linalg.inv(self._basis.factor(gram)), np.float64)

    def _leverage(self, at: Floats) -> Floats:
        """Give the surface's posterior variance at targets, over that of one row's noise."""
        out = np.empty(len(at))
        for rows, terms in self._basis.blocks(at):
            out[rows] = np.sum((terms @ self._inverse_factor.T) ** 2, axis=1)
        return out

    def uncertainty(self, at: Floats, threads: int) -> Uncertainty:
        """Add the surface's own to the splines'."""
        along = self._along.uncertainty(self._index(at)[:, None], threads)
        own = self._leverage(at)
        if (group := self.sample.group) is not None:  # callers allow for groups themselves
            own /= 1 + self._shared_over_noise * self._typical_group(group)
        return along._replace(location=along.location + own)

    def _typical_group(self, group: Ints) -> float:
        """Count the rows in a row's group, on average."""
        sizes = np.bincount(group, self.sample.repeats)
        return float(sizes @ sizes / sizes.sum())

    @property
    def _shared_over_noise(self) -> float:
        return self._basis.variances.shared / self._basis.variances.noise

    def with_narrower_trend(self, threads: int) -> Frame:
        """Undersmooth the splines. The surface's bias is allowed for in `refitter`."""
        along = self._along.with_narrower_trend(threads)
        return IndexFrame(self.sample, self._basis.surface, self._basis.variances, along)

    def _weights(self, at: Floats) -> Floats:
        """Give the weight of each row in the surface at each target."""
        inverse = self._inverse_factor
        solved = np.vstack([block @ inverse.T @ inverse for _, block in self._basis.blocks(at)])
        weights = np.empty((len(at), len(self.sample.y)))
        for rows, terms in self._basis.blocks(self.sample.x.T):
            weights[:, rows] = solved @ terms.T * self._basis.weight[rows]
        if (group := self.sample.group) is not None:
            for row in weights:
                row -= self._basis.weight * (self._basis.absorbed * np.bincount(group, row))[group]
        return weights

    def _variance(self, weights: Floats) -> Floats:
        """Give the variance between samples of some weighted sums, over that of one row's noise."""
        variance = np.einsum("tn,tn->t", weights / self.sample.repeats, weights)
        if (group := self.sample.group) is not None:
            of_groups = [np.sum(np.bincount(group, row) ** 2) for row in weights]
            variance += self._shared_over_noise * np.array(of_groups)
        return np.asarray(variance)

    def refitter(self, at: Floats, undersmoothed: bool) -> Refit:
        """Give the means to move the targets' index, and to refit the splines.

        For intervals the index moves as far as its posterior says, which counts its bias.
        """
        index = self._index(at)
        weights = self._weights(at)
        if undersmoothed:
            weights *= np.sqrt(self._leverage(at) / self._variance(weights))[:, None]
        refitter = self._along_with_chances.refitter_anywhere(undersmoothed)
        low, high = near_atoms(self.sample)
        least, greatest = fences(
            np.nan_to_num(self.sample.y, neginf=low, posinf=high), self.sample.mass
        )

        def refit(replicate: Replicate) -> Refitted:
            _, y, mass = replicate
            tame = np.clip(np.nan_to_num(y, neginf=low, posinf=high), least, greatest)
            pulls = (tame - self._along.sample.x[0]) * (mass / self.sample.mass)
            return refitter(index + np.einsum("tn,n->t", weights, pulls), replicate)

        return refit
