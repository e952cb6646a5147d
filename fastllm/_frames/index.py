"""The frame for several regressors, or for labels: splines along an index, and tilts beside it."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._engine.design import Design
from .._input.columns import Column
from .._input.sample import Sample
from .._input.schema import Schema
from .._kernels.codes import LIMIT, TINY
from .._kernels.frame import Details, Doubt, Surface, Tilts
from .._kernels.frames.index import OF_ATOMS, OF_SHAPE, OF_SPREAD
from .._kernels.frames.surface import POLE, STRETCH_SIZE, UNIT, WIDTH
from .._types import Floats, Ints
from .errors import IndexErrors, IndexFit
from .frame import Frame, Refit, Refitted, Replicates, Standings, Uncertainty
from .splines import SplineFrame
from .surface import tilts_at

#: A target is judged to be far from the data by this share of each column's range.
_OF_A_RANGE = 0.12
#: With many columns, rows are far apart too. That is measured from so many of them to the nearest
#: of so many others, and this share of those distances are ordinary.
_PROBES, _NEIGHBOURS, _NEARLY_ALL = 200, 2000, 0.99

#: What an index is like.
INDEX = Schema((Column(),), has_column_axis=False)


def index_order(sample: Sample, index: Floats) -> Ints:
    """Order the rows by their index, in a way that owes nothing to their present order."""
    return np.lexsort((sample.row, index))


def along_index(sample: Sample, index: Floats, trust: Floats | float = 1.0) -> Sample:
    """Put an index in place of a sample's regressors, and the rows in its order."""
    rows = replace(sample, x=index[None], mass=sample.mass * trust, schema=INDEX)
    return rows.pick(index_order(sample, index))


class Surfaces(NamedTuple):
    """What the kernels read of the frame, besides the splines."""

    surface: Surface
    details: Details
    tilts: Tilts
    doubt: Doubt


def stand_rows(sample: Sample, tilts: Tilts, fit: IndexFit, along: SplineFrame) -> Standings:
    """Evaluate a frame at its rows, by their own index and factors."""
    ranks, location, spread, logits = along.place(fit.own_index[:, None], 1)
    values = tilts_at(tilts, sample.x.T, OF_ATOMS + logits.shape[1])
    places = tilts.stretch * values[:, [OF_SHAPE]] if tilts.stretch else ranks
    return Standings(places, location, spread * fit.factors, logits + values[:, OF_ATOMS:])


class IndexFrame(Frame):
    """Its sample is in the order of the rows' places, and ``along`` has the same rows by index.

    The sample's responses have been shifted with the index; ``y`` holds the caller's own.
    """

    detrend = SplineFrame.detrend
    has_spread = SplineFrame.has_spread
    allowance = SplineFrame.allowance
    remedy = SplineFrame.remedy

    def __init__(
        self,
        sample: Sample,
        y: Floats,
        residuals: Floats,
        surfaces: Surfaces,
        fit: IndexFit,
        along: SplineFrame,
    ) -> None:
        self._y = y
        self._surfaces = surfaces
        self._fit = fit
        self._along = along
        self.refit_rows = 1 + len(fit.of_tilts)
        parts = surfaces._asdict() | along.splines._asdict()
        super().__init__(sample, residuals, along.chances, **parts)

    @property
    def fitted(self) -> dict[str, Any]:
        """The splines' own, and the `IndexFit`."""
        return {**self._along.fitted, "index": self._fit}

    @cached_property
    def _at_rows(self) -> Standings:
        return stand_rows(self.sample, self._surfaces.tilts, self._fit, self._along)

    @cached_property
    def placed(self) -> Sample:
        """The sample at its places, which rounding must not put out of order."""
        return replace(self.sample, x=np.maximum.accumulate(self._at_rows.place).T, schema=INDEX)

    @property
    def row_marks(self) -> Floats:
        """The regressors, and each row's own index and factor."""
        return np.vstack([self.sample.x, self._fit.own_index, self._fit.factors])

    def place_rows(self, rows: Ints, threads: int) -> Standings:
        """Evaluate it by the rows' own index and factors."""
        return Standings(*(each[rows] for each in self._at_rows))

    @cached_property
    def _index_alone(self) -> Frame:
        """Places a target at its index, with a spread that holds the variance of its details."""
        surface, details, _, _ = self._surfaces
        doubt = Doubt(unit=1.0, widest=LIMIT)
        return Frame(self.sample, self.residuals, surface=surface, details=details, doubt=doubt)

    def _index(self, at: Floats) -> Floats:
        """Give the index of targets, as a column."""
        return self._index_alone.place(at, 1).place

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
        surface = self._surfaces.surface
        stretch = surface.stretches.reshape(-1, STRETCH_SIZE).T
        lengths = np.hypot(at - stretch[POLE], stretch[WIDTH]) * stretch[UNIT]
        return np.where(surface.periods > 0, surface.periods / (2 * np.pi), lengths)

    @cached_property
    def _errors(self) -> IndexErrors:
        surfaces = self._surfaces.surface, self._surfaces.tilts.surface
        return IndexErrors(self.sample, self._y, self._at_rows.logits, self._fit, *surfaces)

    def _index_variance(self, at: Floats) -> Floats:
        """Give the index's posterior variance at targets, over that of one row's noise."""
        of_details = self._index_alone.place(at, 1).spread ** 2 - 1
        return self._errors.index.leverage(at) + of_details

    def uncertainty(self, at: Floats, threads: int) -> Uncertainty:
        """Add the surfaces' own to the splines'. Callers allow for groups themselves."""
        location, spread = self._along.uncertainty(self._index(at), threads)
        of_index = self._index_variance(at) / self._errors.index.design_effect
        return Uncertainty(location + of_index, spread + self._errors.of_tilt(OF_SPREAD, at))

    def squares_of_chances(self, at: Floats) -> Floats:
        """Add what the errors of the index and of the tilts do to the logits."""
        index = self._index(at)
        noise = self._fit.prior.noise / self._errors.index.design_effect
        error = self._surfaces.surface.level[1] * np.sqrt(noise * self._index_variance(at))[:, None]
        low, high = (self._along.place(index + each, 1).logits for each in (-error, error))
        of_tilts = [self._errors.of_tilt(OF_ATOMS + k, at) for k in range(low.shape[1])]
        variance = ((high - low) / 2) ** 2 + np.transpose(of_tilts)
        logits = self.place(at, 1).logits
        information = np.exp(-np.logaddexp(0.0, logits) - np.logaddexp(0.0, -logits))
        return self._along.squares_of_chances(index) + np.mean(information * variance, axis=1)

    @cached_property
    def _order(self) -> Ints:
        return index_order(self.sample, self._fit.own_index)

    def _standardize(self, along_index: Floats) -> Floats:
        """Turn standard residuals from ``along``, in its order, into the frame's own."""
        residuals = np.empty(along_index.shape)
        residuals[..., self._order] = along_index
        return self._fit.standardize(residuals)

    def with_narrower_trend(self, threads: int) -> Frame:
        """Undersmooth the splines. The surfaces' bias is allowed for in `refitter`."""
        along = self._along.with_narrower_trend(threads)
        residuals = self._standardize(along.residuals)
        return IndexFrame(self.sample, self._y, residuals, self._surfaces, self._fit, along)

    def refitter(self, at: Floats, undersmoothed: bool) -> Refit:
        """Give the means to move the targets' index and tilts, and to refit the splines.

        For intervals each moves as far as its posterior says, which counts its bias. So does an
        index with details, whose own weights are not worked out.
        """
        index = self._index(at)
        tilted, plain = self.place(at, 1), self._along.place(index, 1)
        is_posterior = undersmoothed or self._surfaces.details.effects.any()
        move_index = self._errors.index_mover(
            at, self._index_variance(at) if is_posterior else None
        )
        move_tilts = self._errors.tilts_mover(at, undersmoothed)
        refit_along = self._along.refitter_anywhere(undersmoothed)

        def refit(replicates: Replicates) -> Refitted:
            trusted = replicates._replace(mass=replicates.mass * self._fit.trust)
            in_order = Replicates(*(each[:, self._order] for each in trusted))
            moved = index[:, 0] + np.array(list(map(move_index, replicates.each())))
            trend = refit_along(moved, in_order)
            residuals = self._standardize(trend.residuals)
            moves = np.array(list(map(move_tilts, replicates.each(), residuals)))
            spread = trend.spread * (tilted.spread / plain.spread) * np.exp(moves[..., OF_SPREAD])
            logits = trend.logits + (tilted.logits - plain.logits)
            return Refitted(residuals, trend.location, spread, logits + moves[..., OF_ATOMS:])

        return refit
