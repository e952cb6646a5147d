"""``detrend="auto"`` for several regressors: an index, splines along it, and then the tilts.

A row's own index is from the mean that was fitted without it, and so falls a little as the row's
own y rises. Among rows with equal x nothing else moves it, so splines would learn their noise from
it. Each row is therefore *shifted*, in its index and its y alike, which leaves its residual as it
is. The shifts are as large as the index's own error, so what is left of the trace can move an
estimate by no more than that. A counted row would move with all its copies, which is too coarse, so
many counted rows with equal x share their mean index instead.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._estimate.estimate import Estimate
from .._frames.errors import IndexFit
from .._frames.frame import Standings
from .._frames.index import INDEX, IndexFrame, Surfaces, along_index, index_order, stand_rows
from .._frames.scores import WithAtoms
from .._frames.splines import SplineFrame
from .._frames.surface import describe_columns
from .._frames.warping import warped
from .._input.sample import Sample
from .._kernels.codes import LIMIT, TINY
from .._kernels.fitting import tuning
from .._kernels.fitting.curves import LARGEST_SIZE
from .._kernels.fitting.doubts import Doubts, doubt_others
from .._kernels.frame import Doubt
from .._kernels.frames.index import OF_SHAPE
from .._kernels.frames.warp import INTERIOR
from .._types import Floats, Ints
from .diagnostics import doubt_several
from .line import fit_rows, fit_splines
from .surface import Mean, fit_mean
from .terms import lay_columns
from .tilts import TiltFitter
from .wishes import Wishes

#: The index leaves out the rows on atoms if at least so many others are left.
_FEWEST_OTHERS = 30
#: So many counted rows with equal x share one index, which then bears little trace of any one.
_MANY_TIED = 10
#: A row whose index is uncertain counts for less in the splines, but for at least this. Otherwise
#: rare labels would raise the spread near the pooled index, and be counted twice.
_LEAST_TRUST = 1e-4


def _needs_atoms(sample: Sample) -> bool:
    """Tell whether the rows on no atom are too few to give an index, as those of a rating are.

    The heaviest atom is not counted against them, since it may follow other columns, as zeros do.
    """
    atoms = sample.support.atoms
    masses = [sample.mass[sample.y == atom].sum() for atom in atoms]
    is_rest = np.isfinite(warped(sample).y)
    is_scarce = sample.repeats[is_rest].sum() < _FEWEST_OTHERS
    is_outweighed = sample.mass[is_rest].sum() < sum(masses) - max(masses, default=0.0)
    return bool(not is_rest.all() and (is_scarce or is_outweighed))


def _number_ties(sample: Sample) -> Ints:
    """Give the rows that have equal x one number."""
    return np.unique(sample.x, axis=1, return_inverse=True)[1].ravel()


def _shifted_index(sample: Sample, mean: Mean) -> tuple[Floats, Floats]:
    """Give each row's index with its shift, and that shift, which is the same in every run."""
    weight = sample.mass * np.isfinite(sample.y)
    pull = np.average(np.abs(mean.fitted - mean.held_out), weights=weight)
    size = math.sqrt(pull) * math.sqrt(mean.error)
    shifts = np.empty(len(weight))
    shifts[sample.canonical_order()] = np.random.default_rng(0).random(len(weight)) - 0.5
    shifts *= 4 * size  # which is then their mean size
    index = mean.held_out
    if len(sample.count):
        tie = _number_ties(sample)
        is_shared = np.bincount(tie, sample.repeats)[tie] >= _MANY_TIED
        shared = np.bincount(tie, index * (sample.mass / np.bincount(tie, sample.mass)[tie]))
        index = np.where(is_shared, shared[tie], index)
        shifts[is_shared] = 0.0
    return np.clip(index + shifts, -LIMIT, LIMIT), shifts


class _Indexed(NamedTuple):
    """A sample that has an index and splines along it. The arrays are of its distinct rows."""

    rows: Sample  #: all of them, with their warped and shifted responses
    trust: Floats  #: of all of them too
    along: SplineFrame
    own_index: Floats  #: shifted, as the splines were given it
    residuals: Floats  #: standard, from the splines at the index that was not shifted, ...
    standings: Standings  #: ... where they say this
    shifted_spread: Floats  #: what they say at the shifted one


def _follow_index(
    sample: Sample, merged: Ints, distinct: Sample, mean: Mean, wishes: Wishes
) -> _Indexed:
    """Fit the splines. A target has no shift, so the residuals are measured without any."""
    index, shifts = _shifted_index(distinct, mean)
    trust = np.maximum((1 + mean.variance[merged]) ** -2, _LEAST_TRUST)
    trust /= np.max(sample.mass * trust)
    rows = replace(sample, y=warped(sample).y + shifts[merged])
    order = index_order(rows, index[merged])
    along = fit_splines(along_index(rows, index[merged], trust), sample.y[order], wishes)

    residuals = np.empty(len(index))
    residuals[merged[order]] = along.residuals
    shifted, unshifted = (along.place(each[:, None], 1) for each in (index, mean.held_out))
    lag = shifted.location - shifts - unshifted.location
    residuals = (residuals * shifted.spread + lag) / unshifted.spread
    return _Indexed(rows, trust, along, index, residuals, unshifted, shifted.spread)


def _mean_size(residuals: Floats, mass: Floats) -> float:
    sizes = np.minimum(np.abs(residuals), LARGEST_SIZE) * np.isfinite(residuals)
    return float(np.sum(sizes * mass)) or 1.0


def _fit_tilts(fitter: TiltFitter, distinct: Sample, indexed: _Indexed, widening: Floats) -> Floats:
    """Fit the spread's tilt and the shape's, and give the factor on each row's spread."""
    residuals = indexed.residuals / widening
    if distinct.repeats @ np.isfinite(residuals) < tuning.FEWEST_ROWS:
        return np.ones(len(residuals))
    factors = fitter.fit_spread(residuals)
    fitter.fit_shape(residuals / factors, indexed.own_index)
    return factors


def _limits(y: Floats, spreads: Floats) -> tuple[float, float]:
    """Give the widest spread and the furthest standard residual that stay near the range of y."""
    span = float(np.ptp(y[np.isfinite(y)]))
    widest = max(span / tuning.SPREADS_IN_THE_RANGE, float(spreads.max()), TINY)
    return widest, min(max(span / float(spreads.max()), tuning.SPREADS_IN_THE_RANGE), INTERIOR)


def fit_by_index(sample: Sample, wishes: Wishes, doubts: Doubts) -> Estimate:
    """Make all the choices for a sample whose support is settled."""
    distinct, merged = sample.without_copies()
    columns = lay_columns(distinct)
    sees_atoms = _needs_atoms(distinct)
    responses = warped(distinct)
    if sees_atoms:
        responses = replace(distinct, y=WithAtoms(responses, distinct.y)(distinct.y, responses.y))
    mean = fit_mean(columns, responses)
    indexed = _follow_index(sample, merged, responses, mean, wishes)

    fitter = TiltFitter(columns, distinct)
    if indexed.along.chances is not None:
        chances = fitter.fit_chances(indexed.along.chances, indexed.standings.place[:, 0])
        indexed = indexed._replace(along=indexed.along.with_chances(chances))
    widening = np.sqrt(1 + mean.variance)
    tilted = _fit_tilts(fitter, distinct, indexed, widening)
    residuals, spreads = indexed.residuals, indexed.standings.spread
    unit = _mean_size(residuals / (widening * tilted), distinct.mass) / _mean_size(
        residuals, distinct.mass
    )
    widest, furthest = _limits(responses.y, unit * tilted * spreads)
    own_spreads = np.clip(unit * widening * tilted * spreads, TINY, widest)
    standard = np.clip(residuals * (spreads / own_spreads), -furthest, furthest)
    standard = np.where(np.isinf(residuals), residuals, standard)

    tilts = fitter.record(span=float(np.ptp(indexed.along.placed.x)))
    doubt = Doubt(root=mean.root, unit=unit, widest=widest)
    surfaces = Surfaces(mean.surface, mean.details, tilts, doubt)
    fit = IndexFit(
        prior=mean.prior,
        of_tilts={k: tilt.prior for k, tilt in fitter.kept.items() if k != OF_SHAPE},
        sees_atoms=sees_atoms,
        own_index=indexed.own_index[merged],
        trust=indexed.trust,
        factors=(own_spreads / indexed.shifted_spread)[merged],
        furthest=furthest,
        offset=0.0,
    )
    return _smooth(sample, indexed, standard[merged], surfaces, fit, wishes, doubts)


def _smooth(
    sample: Sample,
    indexed: _Indexed,
    standard: Floats,
    surfaces: Surfaces,
    fit: IndexFit,
    wishes: Wishes,
    doubts: Doubts,
) -> Estimate:
    """Put the rows in the order of their places, and choose how to smooth their residuals."""
    standings = stand_rows(sample, surfaces.tilts, fit, indexed.along)
    order = np.lexsort((sample.row, fit.own_index, standings.place[:, 0]))
    places, location, spread, _ = (each[order] for each in standings)
    sample, rows, standard = sample.pick(order), indexed.rows.pick(order), standard[order]
    placed = replace(rows, x=places.T, schema=INDEX)
    line = fit_rows(
        placed, sample.y, wishes, standard=standard.copy(), location=location, spread=spread
    )
    record = line.record
    doubt_others(record.given, standard, record.frame.support, doubts)
    doubt_several(rows, standard.take, doubts)

    shares = describe_columns(sample)["shares"]  # to the bits that loading gives
    surfaces.surface.shares = surfaces.tilts.surface.shares = shares
    fit = fit._replace(
        own_index=fit.own_index[order],
        trust=fit.trust[order],
        factors=fit.factors[order],
        offset=record.trend.curves.offset,
    )
    frame = IndexFrame(rows, sample.y, record.standard.copy(), surfaces, fit, indexed.along)
    return line.estimate(sample, frame, wishes)
