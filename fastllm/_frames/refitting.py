"""Fitting a location and a spread again, to other responses or masses, with the same averages."""

from typing import NamedTuple

import numpy as np

from .._engine.pairs import contiguous
from .._input.sample import Sample
from .._kernels.fitting.curves import Curves, standardize
from .._kernels.fitting.refitting import Averaged, locate_rows, refit_curves, refit_trend
from .._kernels.frame import Spline
from .._kernels.runtime.arena import in_arena, new_arena
from .._types import Floats
from .averages import Average
from .frame import Refitted
from .nodes import Nodes, copy_spline

#: The matrices that turn values at the nodes into a location, and into a spread's logarithm.
Matrices = tuple[Floats, Floats]


class Fit(NamedTuple):
    """How the location and the spread follow from the rows."""

    nodes: Nodes
    location: Average
    spread: Average  #: of its logarithm
    windows: Floats  #: the width that the trend rests on, at the nodes of the location's spline
    furthest: float  #: the greatest size of a standard residual, ...
    offset: float  #: ... before this is added to it


def _bin_mass(nodes: Nodes, sample: Sample) -> Floats:
    """Give the mass that each node stands for, which is that of the rows on no bound or atom."""
    return nodes.share * (sample.mass[np.isfinite(sample.y)].sum() or sample.mass.sum())


class Refitter:
    """Takes one step from a fitted location and spread, which are given at the nodes."""

    def __init__(
        self, fit: Fit, sample: Sample, location: Floats, spread: Floats, matrices: Matrices
    ) -> None:
        self._nodes = fit.nodes
        self._sample = sample
        self._arena = new_arena(len(sample.y))
        of_location, of_spread = matrices
        self._averaged = Averaged(
            bins=fit.nodes.bins(sample),
            location=location,
            spread=spread,
            row_location=np.empty(len(sample.y)),
            of_location=of_location,
            of_spread=of_spread,
            curves=Curves(
                location=np.empty(len(location)),
                spread=np.empty(len(location)),
                own=of_location.diagonal().copy(),
                own_in_spread=of_spread.diagonal().copy(),
                furthest=fit.furthest,
                offset=fit.offset,
            ),
        )
        self._row_shares = self._averaged.bins.row_share = np.empty(len(sample.y))
        self._bin_mass = _bin_mass(fit.nodes, sample)[self._averaged.bins.bin]
        in_arena(locate_rows, self._arena, self._averaged)

    def refit(self, at: Floats, y: Floats, mass: Floats) -> Refitted:
        """Fit a replicate, and evaluate that fit at flat targets within any first period."""
        np.divide(mass, self._bin_mass, out=self._row_shares)
        out = np.empty(len(y) + 2 * len(at))
        in_arena(refit_trend, self._arena, self._averaged, contiguous(y), contiguous(at), out)
        return Refitted(out[: len(y)], *out[len(y) :].reshape(2, -1))

    def _location(self, mass: Floats) -> Floats:
        np.divide(mass, self._bin_mass, out=self._row_shares)
        in_arena(refit_curves, self._arena, self._averaged, self._sample.y)
        return self._averaged.curves.location.copy()

    def refit_the_data(self) -> tuple[Floats, Spline, Spline]:
        """Give the sample's own residuals, without their copies or folds, and the two splines."""
        sample = self._sample
        folds = range(max((sample.interior() or sample).fold_numbers, default=-1) + 1)
        without = [self._location(sample.mass * (sample.fold != fold)) for fold in folds]
        locations = np.concatenate([self._location(sample.mass), *without])
        curves = Curves.from_buffer_copy(self._averaged.curves)
        curves.location = locations

        distinct, place = sample.without_copies()
        bins = self._nodes.bins(distinct)
        bins.row_share = distinct.mass / _bin_mass(self._nodes, distinct)[bins.bin]
        bins.fold = np.asarray(distinct.fold if without else [], np.float64)
        location, spread, residuals = Spline(), Spline(), np.empty(len(distinct.y))
        in_arena(standardize, self._arena, bins, curves, distinct.y, location, spread, residuals)
        return residuals[place], copy_spline(location), copy_spline(spread)
