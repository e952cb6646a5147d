"""The tilts: how the spread, the shape and the atoms' chances move with x, beyond the index.

Each is a regression of the rows' scores on one small surface, which treats all columns alike, since
those that move the mean need not be the ones. A tilt is kept only if the rows call for it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._engine.summaries import quantiles
from .._frames.chances import Chances, logits_at
from .._frames.regression import Prior, Regression, row_weights
from .._frames.scores import LEAST_INFORMATION, misses, ranks, size_scores
from .._frames.surface import count_terms, terms_in_blocks
from .._input.sample import Sample
from .._kernels.fitting.curves import GREATEST_CHANGE
from .._kernels.frame import Surface, Tilts
from .._kernels.frames.index import OF_ATOMS, OF_SHAPE, OF_SPREAD
from .._types import Floats
from .ridge import evidence, hold_out, solve, sums_by_fold, tune
from .terms import first_variances, with_centres

#: The most centres, and the share of a bump that they may miss.
_CENTRES, _MISSED = 64, 1e-3
#: Each family's variance starts at this. It is tuned in so many steps, and then in each round.
_FIRST_VARIANCE, _FIRST_STEPS, _LATER_STEPS = 0.02, 12, 2
#: A tilt is kept if its `evidence` is this much, and so much more for each column.
_LEAST_EVIDENCE, _FOR_A_COLUMN = 3.0, 0.25
#: The shape's needs this much more, since its direction is chosen too.
_FOR_A_DIRECTION = 3.0
#: Scoring stops after so many rounds, or when the root mean square of a step is under this.
_MOST_ROUNDS, _SMALL_STEP = 8, 0.05
#: The greatest size of the spread's tilt, and of a logit's.
_OF_A_SPREAD, _OF_A_LOGIT = math.log(100), 12.0
#: A shape is told by Legendre's polynomials of a residual's rank, up to this degree.
_DEGREE = 4
#: Places stop at these quantiles of the rows', so that none has few rows near it.
_ENDS = [0.005, 0.995]

#: From a tilt's values at the rows to their scores, and the information in each.
Scoring = Callable[[Floats], tuple[Floats, Floats]]


class Tilt(NamedTuple):
    """One that was kept."""

    coefficients: Floats
    limits: Floats
    prior: Prior
    values: Floats  #: at the rows; the spread's are each from the fit without the row
    freedom: float  #: the degrees that it has used


def _shared_variance(sample: Sample, scores: Floats, weight: Floats) -> float:
    """Estimate the variance of a group's effect, from the products of its rows' scores."""
    if sample.group is None:
        return 0.0
    products, pairs = (
        np.sum(np.bincount(sample.group, each) ** 2) - np.sum(each**2 / sample.repeats)
        for each in (weight * scores, weight)
    )
    return max(float(products / pairs), 0.0) if pairs >= 1 else 0.0


def _polynomials(values: Floats, weight: Floats) -> Floats:
    """Give columns that follow the ranks of some values, each with a mean of 0 and a size of 1."""
    columns = np.polynomial.legendre.legvander(2 * ranks(values, weight) - 1, _DEGREE)[:, 1:]
    columns *= np.sqrt(2 * np.arange(1, _DEGREE + 1) + 1)
    return np.asarray(columns - np.average(columns, axis=0, weights=weight))


class TiltFitter:
    """Fits the tilts of a sample that has no copied rows, and whose y is the caller's."""

    def __init__(self, columns: Surface, sample: Sample) -> None:
        d = sample.regressors
        self._sample = sample
        self._weight = row_weights(sample)
        self._surface = with_centres(columns, np.full(d, d**-0.5), sample, _CENTRES, _MISSED)
        others = first_variances(self._surface, _FIRST_VARIANCE, _FIRST_VARIANCE)
        self._first = Prior(_FIRST_VARIANCE, others, 1.0, 0.0)
        self._least_evidence = _LEAST_EVIDENCE + _FOR_A_COLUMN * d
        self.kept: dict[int, Tilt] = {}

    def _values(self, coefficients: Floats) -> Floats:
        blocks = terms_in_blocks(self._surface, self._sample.x.T)
        return np.concatenate([np.einsum("rk,k->r", terms, coefficients) for _, terms in blocks])

    def _regression(self, prior: Prior, scores: Floats, information: Floats) -> Regression:
        shared = _shared_variance(self._sample, scores, self._weight * information)
        return Regression(self._sample, self._surface, prior._replace(shared=shared), information)

    def _fit_by_scoring(self, k: int, scoring: Scoring, limit: float) -> None:
        """Fit tilt k by Fisher's method, if its first step shows that there is one."""
        values = np.zeros(len(self._weight))
        coefficients = np.zeros(count_terms(self._surface))
        prior = self._first
        for number in range(_MOST_ROUNDS):
            scores, information = scoring(values)
            regression = self._regression(prior, scores, information)
            aims = values + scores
            by_fold = sums_by_fold(regression, aims)
            sums = np.sum(by_fold, axis=0)
            tune(regression, sums, _LATER_STEPS if number else _FIRST_STEPS, k != OF_SPREAD)
            prior = regression.prior
            if number == 0 and not evidence(regression, sums) > self._least_evidence:
                return
            step = solve(regression.root(sums), sums) - coefficients
            moves = self._values(step)
            trusted = GREATEST_CHANGE / max(np.abs(moves).max(), GREATEST_CHANGE)
            coefficients += trusted * step
            values = values + trusted * moves
            if np.average(moves**2, weights=regression.weight) < _SMALL_STEP**2:
                break
        limits = np.clip([values.min(), values.max()], -limit, limit)
        if k == OF_SPREAD:
            solution = hold_out(regression, aims, by_fold)
            own = np.clip(solution.held_out - solution.fitted, -GREATEST_CHANGE, GREATEST_CHANGE)
            values = values + own
        size = len(coefficients)
        root = regression.root(sums)
        freedom = float(np.sum((root @ sums[:size, :size]) * root))
        self.kept[k] = Tilt(coefficients, limits, prior, np.clip(values, *limits), freedom)

    def fit_spread(self, residuals: Floats) -> Floats:
        """Fit the spread's tilt to standard residuals, and give the factor on each row's spread."""
        information = 1.0 * np.isfinite(residuals)

        def scoring(values: Floats) -> tuple[Floats, Floats]:
            spreads = np.exp(np.clip(values, -_OF_A_SPREAD, _OF_A_SPREAD))
            return size_scores(residuals / spreads, self._weight), information

        self._fit_by_scoring(OF_SPREAD, scoring, _OF_A_SPREAD)
        return np.exp(self.kept[OF_SPREAD].values if OF_SPREAD in self.kept else 0 * information)

    def fit_chances(self, chances: Chances, places: Floats) -> Chances:
        """Fit each atom's tilt, and give the curves along the index's ranks that those add to.

        A curve may only echo, in a ragged way, the columns that the index mixes. No smooth tilt can
        undo that. So where a tilt is called for, it is tried alone too, and Akaike's rule chooses.
        """
        for atom in range(len(self._sample.support.atoms)):
            misfit = self._fit_chance(atom, chances, places)
            if beside_curve := self.kept.pop(OF_ATOMS + atom, None):
                flat = chances.flattened(atom)
                if self._fit_chance(atom, flat, places) < misfit:
                    chances = flat
                else:
                    self.kept[OF_ATOMS + atom] = beside_curve
        return chances

    def _fit_chance(self, atom: int, chances: Chances, places: Floats) -> float:
        """Fit an atom's tilt. Give the degrees of freedom of any, less its log likelihood."""
        logits = logits_at(chances.record, places)[:, atom]
        y, atoms = self._sample.y, self._sample.support.atoms
        is_tried = ~np.isin(y, atoms[:atom])

        def scoring(values: Floats) -> tuple[Floats, Floats]:
            chance = np.exp(-np.logaddexp(0.0, -logits - values))
            information = np.maximum(chance * (1 - chance), LEAST_INFORMATION)
            return misses(y, atoms, atom, chance) / information, information * is_tried

        self._fit_by_scoring(OF_ATOMS + atom, scoring, _OF_A_LOGIT)
        if (tilt := self.kept.get(OF_ATOMS + atom)) is None:
            return math.inf
        signs = np.where(y == atoms[atom], -1.0, 1.0)
        losses = np.logaddexp(0.0, signs * (logits + tilt.values))
        return (
            float(np.sum(losses * self._weight * is_tried)) + tilt.freedom + chances.freedom(atom)
        )

    def fit_shape(self, residuals: Floats, index: Floats) -> None:
        """Find the way through x along which the standard residuals' law changes most.

        That is the index, unless the spread's tilt or a regression of its own does better.
        """
        information = 1.0 * np.isfinite(residuals)
        weight = self._weight * information
        shapes = _polynomials(residuals, weight)

        def evidence_along(values: Floats) -> float:
            moments = np.einsum("ra,rb->ab", _polynomials(values, weight) * weight[:, None], shapes)
            return float(np.sum(moments**2) / weight.sum() - moments.size) / 2

        regression = self._regression(self._first, shapes[:, 0], information)
        all_sums = regression.sums(shapes)
        size = count_terms(self._surface)
        for _ in range(2):  # the direction and the variances each depend on the other
            explained = regression.root(all_sums) @ all_sums[:size, size:]
            direction = np.linalg.eigh(explained.T @ explained)[1][:, -1]
            direction *= np.sign(direction[np.argmax(np.abs(direction))])
            combined = all_sums[size:].T @ direction
            sums = all_sums[: size + 1, : size + 1].copy()
            sums[size] = sums[:, size] = np.r_[combined[:size], combined[size:] @ direction]
            tune(regression, sums, _FIRST_STEPS // 2, knows_noise=True)

        to_beat = max(evidence_along(index) / regression.design_effect, 0.0)
        coefficients = None
        if OF_SPREAD in self.kept:
            spread = self.kept[OF_SPREAD].coefficients
            of_spread = evidence_along(self._values(spread)) / regression.design_effect
            if of_spread > to_beat + _LEAST_EVIDENCE:
                coefficients, to_beat = spread, of_spread
        if evidence(regression, sums) > to_beat + self._least_evidence + _FOR_A_DIRECTION:
            coefficients = solve(regression.root(sums), sums)
        if coefficients is not None:
            values = self._values(coefficients)
            limits = quantiles(values[weight > 0], weight[weight > 0], _ENDS)
            if limits[0] < limits[1]:
                self.kept[OF_SHAPE] = Tilt(coefficients, limits, regression.prior, values, math.nan)

    def record(self, span: float) -> Tilts:
        """Describe the tilts to the kernels, with any places of the shape's stretched to a span."""
        if not self.kept:
            return Tilts()
        count = OF_ATOMS + len(self._sample.support.atoms)
        coefficients, limits = np.zeros((count, count_terms(self._surface))), np.zeros((count, 2))
        for k, tilt in self.kept.items():
            coefficients[k], limits[k] = tilt.coefficients, tilt.limits
        self._surface.coefficients = coefficients
        self._surface.level = np.array([0.0, 1.0])
        stretch = (span or 1.0) / np.ptp(limits[OF_SHAPE]) if OF_SHAPE in self.kept else 0.0
        return Tilts(surface=self._surface, limits=limits, stretch=stretch)
