"""The frame of ``detrend="auto"``: a rank, a location and a spread, held as splines."""

import functools
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._engine.design import wrap
from .._engine.pairs import contiguous
from .._input.sample import Sample
from .._kernels.codes import OF_ITS_WINDOW
from .._kernels.fitting.refitting import Drawn
from .._kernels.frame import Spline
from .._types import Floats
from .chances import Chances
from .frame import Frame, Refit, Refitted, Replicates, Uncertainty
from .nodes import evaluate
from .refitting import Fit, Matrices, Refitter

#: An estimate is taken to bend at least once in so many nodes.
_NODES_TO_A_BEND = 8


class Splines(NamedTuple):
    """What the kernels read of the frame."""

    rank: Spline
    location: Spline
    spread: Spline


class SplineFrame(Frame):
    """The standard responses are smoothed over the rank of x."""

    detrend = "auto"
    has_spread = True
    allowance = (
        1.07  # for the averages' shares, which vary between samples; from the coverage study
    )
    remedy = "it only extends the trend of the nearest rows, whatever effective_size says"

    def __init__(
        self, sample: Sample, residuals: Floats, splines: Splines, fit: Fit, chances: Chances | None
    ) -> None:
        self.splines = splines
        self._fit = fit
        self._placed = _at_ranks(sample, splines.rank)
        self._matrices: dict[bool, Matrices] = {}
        super().__init__(sample, residuals, chances, **splines._asdict())

    @property
    def fitted(self) -> dict[str, Any]:
        """Its `Fit`."""
        return {"fit": self._fit}

    @property
    def placed(self) -> Sample:
        """The sample at its ranks."""
        return self._placed

    def with_chances(self, chances: Chances) -> "SplineFrame":
        """Give it with other chances of its atoms."""
        return SplineFrame(self.sample, self.residuals, self.splines, self._fit, chances)

    def window(self, at: Floats, bandwidth: Floats | float) -> Floats:
        """Give the trend's own window. The residuals' is on the ranks, which have no gaps."""
        return OF_ITS_WINDOW * np.interp(at, self.splines.location.nodes, self._fit.windows)

    def bends_between(self, edges: Floats, bandwidth: float) -> Floats:
        """Measure each step by the nodes that it passes, or by its ranks if that is more."""
        period = self._fit.nodes.period
        turns, within = np.divmod(edges, period) if period else (0, edges)
        nodes = self.splines.location.nodes
        passed = np.searchsorted(nodes, within) + turns * len(nodes)
        ranks = self._fit.nodes.ranks_of(self.splines.rank, edges)
        return np.maximum(np.diff(passed) / _NODES_TO_A_BEND, np.diff(ranks) / bandwidth)

    def _matrices_for(self, is_narrowed: bool) -> Matrices:
        if is_narrowed not in self._matrices:
            fit = self._fit
            form = fit.nodes, is_narrowed
            self._matrices[is_narrowed] = fit.location.matrix(*form), fit.spread.matrix(*form)
        return self._matrices[is_narrowed]

    @cached_property
    def _at_nodes(self) -> tuple[Floats, Floats]:
        """The location and the spread."""
        x = self._fit.nodes.for_caller(self._fit.nodes.x)
        return evaluate(self.splines.location, x), evaluate(self.splines.spread, x)

    def uncertainty(self, at: Floats, threads: int) -> Uncertainty:
        """Sum the squares of the matrices' rows, and interpolate between the nodes."""
        nodes = self._fit.nodes
        _, size = self._at_nodes
        of_location, of_spread = self._matrices_for(is_narrowed=False)
        weights = of_location * size / size[:, None], of_spread
        squares = (np.sum(each**2 * nodes.squares, axis=1) for each in weights)
        return Uncertainty(*(np.interp(nodes.from_start(at[:, 0]), nodes.x, s) for s in squares))

    def _refitter(self, undersmoothed: bool) -> Refitter:
        return Refitter(self._fit, self.sample, *self._at_nodes, self._matrices_for(undersmoothed))

    def refitter_anywhere(self, undersmoothed: bool) -> Callable[[Floats, Replicates], Refitted]:
        """Do as `refitter` does, for one row of targets, or one for each replicate."""
        refitter = self._refitter(undersmoothed)
        refit_logits = None if self.chances is None else self.chances.refitter(undersmoothed)
        atoms = len(self.sample.support.atoms)

        def refit(at: Floats, replicates: Replicates) -> Refitted:
            y, warped, mass = map(contiguous, replicates)
            at = contiguous(np.broadcast_to(at, (len(y), at.shape[-1])))
            location, spread = np.empty((2, *at.shape))
            out = Refitted(np.empty(y.shape), location, spread, np.empty((*at.shape, atoms)))
            drawn = Drawn(count=len(y), y=y, warped=warped, mass=mass, at=at, **out._asdict())
            refitter.refit(drawn)
            if refit_logits is not None:
                refit_logits(drawn)
            return out

        return refit

    def refitter(self, at: Floats, undersmoothed: bool) -> Refit:
        """Give the means to repeat its averages on replicates."""
        period = self._fit.nodes.period
        targets = wrap(at[:, 0], period) if period else at[:, 0]
        return functools.partial(self.refitter_anywhere(undersmoothed), targets)

    def with_narrower_trend(self, threads: int) -> "SplineFrame":
        """Refit the data themselves with narrower windows."""
        residuals, location, spread = self._refitter(undersmoothed=True).refit_the_data()
        splines = Splines(self.splines.rank, location, spread)
        chances = None if self.chances is None else self.chances.undersmoothed()
        return SplineFrame(self.sample, residuals, splines, self._fit, chances)


def _at_ranks(sample: Sample, rank: Spline) -> Sample:
    """Put rows at their ranks, which rounding must not put out of order or past a period."""
    ranks = np.maximum.accumulate(evaluate(rank, sample.x[0]))
    column = sample.first_column
    if column.period:
        ranks = np.clip(ranks, 0.0, np.nextafter(column.period, 0))
    if column.start is not None:
        column = replace(column, start=ranks[np.searchsorted(sample.x[0], column.start)])
    return replace(sample, x=ranks[None], schema=replace(sample.schema, columns=(column,)))
