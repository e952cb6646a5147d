"""Fitting a location and a spread again, to other responses or masses, with the same averages."""

from typing import NamedTuple

import numpy as np

from .._input.sample import Sample
from .._kernels.fitting.curves import Curves, standardize
from .._kernels.fitting.refitting import Averaged, Drawn, locate_rows, refit_curves, refit_trends
from .._kernels.frame import Spline
from .._kernels.runtime.arena import in_arena, new_arena
from .._types import Floats
from .averages import Average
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
        bins = self._averaged.bins
        bins.row_share = np.empty(len(sample.y))
        self._averaged.bin_mass = _bin_mass(fit.nodes, sample)[bins.bin]
        in_arena(locate_rows, self._arena, self._averaged)

    def refit(self, drawn: Drawn) -> None:
        """Write the trends of some replicates."""
        in_arena(refit_trends, self._arena, self._averaged, drawn)

    def _location(self, mass: Floats) -> Floats:
        in_arena(refit_curves, self._arena, self._averaged, self._sample.y, mass)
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
