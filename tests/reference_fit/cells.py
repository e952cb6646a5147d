"""Leave-one-out losses on cells: runs of rows, which share one estimate from the other runs."""

import numpy as np

from fastllm._kernels.fitting.candidates import HALF_WIDTH
from fastllm._kernels.fitting.cells import _OF_A_BANDWIDTH, _OF_THE_RANGE
from fastllm._kernels.fitting.left_out import _PLAINLY_NEGATIVE
from fastllm._kernels.fitting.losses import (
    _BEHIND,
    _FAR_OUT,
    _FOLDS_TO_JUDGE,
    _RAMP,
    _ROWS_TO_JUDGE,
)
from fastllm._kernels.fitting.neighbours import _FAINTEST, _LEAST_ON_A_SIDE, _MOST_TURNS, _REACH
from fastllm._kernels.fitting.scoring import (
    _OUTERMOST,
    MOST_SCORED,
    SCORED_ROWS,
    SCORED_SHARE,
    THRESHOLDS,
)
from tests.reference import KERNELS

from .summaries import fences, quantile, spread, thin

#: What has no estimate comes out as NaN.
quietly = np.errstate(invalid="ignore", divide="ignore")


def _line(weight, u, is_linear):
    """For each row of weights: their sum, the mean u, and the inverse of its variance or 0."""
    mass = weight.sum(axis=1)
    centre, square = (np.sum(weight * u**k, axis=1) / mass for k in (1, 2))
    return mass, centre, is_linear / (square - centre**2 + 1e-9 * (1 + square))


class Cells:
    """The weights at each cell, for rows with some masses. Matrices have a row for each cell.

    Their columns are all the cells, or all the rows, in each period that a window reaches.
    """

    @quietly
    def __init__(self, scoring, first, bandwidth, mass):
        x, period, count = scoring.rows.x, scoring.rows.period, len(first)
        self.cell = cell = np.searchsorted(first, np.arange(len(x)), "right") - 1
        self.mass = np.bincount(cell, mass)
        reach = _REACH if scoring.kernel == "gaussian" else 1
        most = int(min(reach * bandwidth / period + 1, _MOST_TURNS)) if period else 0
        turns = np.arange(-most, most + 1)[:, None]
        self.number = number = np.tile(np.arange(count), len(turns))
        self.row = np.tile(np.arange(len(x)), len(turns))
        centres = np.nan_to_num(np.bincount(cell, mass * x) / self.mass)
        centres = np.ravel(centres + turns * period)
        origin, middle = x[first, None], (x[first] + np.maximum.reduceat(x, first))[:, None] / 2

        distance, has_mass = np.abs(centres - middle) / bandwidth, self.mass[number] > 0
        side = np.sign(np.arange(len(number)) - (most * count + np.arange(count))[:, None])
        is_seen = distance < reach
        if scoring.kernel == "gaussian":  # which is taken over its value at the nearest
            after, before = has_mass & (side > 0), has_mass & (side < 0)
            is_seen |= after & (after.cumsum(axis=1) <= _LEAST_ON_A_SIDE)
            is_seen |= before & (before[:, ::-1].cumsum(axis=1)[:, ::-1] <= _LEAST_ON_A_SIDE)
            nearest = np.min(distance, axis=1, where=after | before, initial=1e50, keepdims=True)
            kernel = np.exp(np.minimum(nearest**2 - distance**2, 0) / 2)
        else:
            nearest, kernel = np.zeros((count, 1)), KERNELS[scoring.kernel](np.minimum(distance, 1))
        kernel = kernel * (is_seen & has_mass & (number != np.arange(count)[:, None]))
        self.scale = np.exp(-0.5 * np.minimum(nearest**2, _FAINTEST))

        unit = min(bandwidth, np.ptp(x) or np.inf)
        self.u = (np.ravel(x + turns * period) - origin) / unit
        self.own_u = (x - x[first][cell]) / unit
        self.others = kernel[:, np.ravel(cell + (turns + most) * count)] * mass[self.row]
        self.own = np.zeros(self.others.shape)
        self.own[cell, most * len(x) + np.arange(len(x))] = mass

        whole, centre, precision = (
            each[:, None] for each in _line(self.others, self.u, scoring.is_linear)
        )
        beyond = (middle - origin) / unit - centre
        tilt = 1 + precision * beyond * ((centres - origin) / unit - centre)
        #: Of a unit of mass in each other cell; and the mass at the target that tells as much.
        self.weights = np.nan_to_num(kernel * tilt / whole)
        self.strength = np.nan_to_num(self.scale * whole / (1 + precision * beyond**2))[:, 0]


class Scoring:
    """Rows whose responses are tamed and standardised, with thresholds for the CRPS."""

    def __init__(self, rows, method, kernel):
        self.rows, self.method, self.kernel, self.is_linear = rows, method, kernel, method != "lc"
        self.h0 = 0
        most = min(SCORED_ROWS + int(SCORED_SHARE * len(rows)), MOST_SCORED)
        self.scored, self.weight = scored, weight = thin(rows.mass, most)
        y = np.clip(rows.y, *fences(rows.y[scored], weight))
        self.unit = spread(y[scored], weight) or 1.0
        self.y = (y - quantile(y[scored], weight, 0.5)) / self.unit
        ends = quantile(self.y[scored], weight, [_OUTERMOST, 1 - _OUTERMOST])
        by_rank = quantile(self.y[scored], weight, np.linspace(0, 1, THRESHOLDS + 1))
        self.edges = (by_rank + np.linspace(*ends, THRESHOLDS + 1)) / 2

    def cut(self, bandwidth, first=None):
        """The first row of each cell, from merging the rows or some narrower cells."""
        x = self.rows.x
        first = np.arange(len(x)) if first is None else first
        deviation = bandwidth if self.kernel == "gaussian" else bandwidth / HALF_WIDTH
        width, merged = min(_OF_A_BANDWIDTH * deviation, _OF_THE_RANGE * np.ptp(x)), [0]
        for begin, last in zip(first[1:], np.maximum.reduceat(x, first)[1:], strict=True):
            if last - x[merged[-1]] > width:
                merged.append(begin)
        return np.array(merged)

    def losses(self, bandwidth, first):
        """Each row's CRPS, its mean's error and its line's error, without it or its fold."""
        rows = self.rows
        if not len(rows.folds):
            return self._losses(Cells(self, first, bandwidth, rows.mass), rows.mass, False)
        losses = np.empty((3, len(rows)))
        for is_in in (rows.fold == fold for fold in rows.folds):
            mass = rows.mass * ~is_in
            found = self._losses(Cells(self, first, bandwidth, mass), mass, True)
            losses[:, is_in] = found[:, is_in]
        return losses

    @quietly
    def _losses(self, cells, mass, by_folds):
        """A cell's own rows join its estimate, unless it has just one. Then each is taken out."""
        y, cell, widths = self.y, cells.cell, np.diff(self.edges)
        joins = cells.mass > 0 if by_folds else np.bincount(cell) > 1
        own = mass * (joins[cell] & (not by_folds))

        weight = np.where(joins[:, None], cells.own + cells.scale * cells.others, cells.others)
        whole, centre, precision = _line(weight, cells.u, self.is_linear)
        mean = weight @ y[cells.row] / whole
        slope = precision * ((weight * cells.u) @ y[cells.row] / whole - centre * mean)
        u = cells.own_u - centre[cell]
        leverage = precision[cell] * u**2
        growth = 1 / np.maximum(1 - own / whole[cell] * (1 + leverage), 1e-12)
        line_error, leverage = growth * (y - mean[cell] - slope[cell] * u), growth * leverage

        apart = self.edges[:-1] + widths / 2 - y[:, None]
        smoothed = np.clip(apart / max(_RAMP * self.h0 / self.unit, 1e-100) + 0.5, 0, 1)
        below = np.zeros((len(joins), len(widths)))
        np.add.at(below, cell, mass[:, None] * smoothed)
        strength = cells.strength + joins * cells.mass
        curve = cells.strength[:, None] * (cells.weights @ below[cells.number])
        curve = raw = (curve + joins[:, None] * below) / strength[:, None]
        growth, error = 1 / np.maximum(1 - own / strength[cell], 1e-12), line_error
        if self.method not in ("lc", "ll"):
            peak = np.maximum.accumulate(np.maximum(raw, 0), axis=1)
            is_negative = np.abs(cells.weights) @ cells.mass[cells.number] > _PLAINLY_NEGATIVE
            curve = np.where(is_negative[:, None], peak / np.maximum(peak[:, -1:], 1), raw)
            before, after = (growth * (y - self.edges[-1] + f[cell] @ widths) for f in (raw, curve))
            error = after + (line_error - before) * _FAR_OUT / np.maximum(leverage, _FAR_OUT)
        without = smoothed + growth[:, None] * (curve[cell] - smoothed)
        return np.array([(without - (apart >= 0)) ** 2 @ widths, error, line_error])

    def sweep(self, bandwidths):
        """The mean CRPS and squared error under each of some ascending bandwidths."""
        scores, first = [], None
        for bandwidth in bandwidths:
            first = self.cut(bandwidth, first)
            crps, error, _ = self.losses(bandwidth, first)[:, self.scored]
            scores.append(np.average([crps, error**2], 1, self.weight))
        return np.transpose(scores)

    def first_in_the_race(self, bandwidths):
        """The narrowest bandwidth that residuals do not drop, as fold after fold is scored."""
        fold, losses, cells, first = self.rows.fold[self.scored], [], None, 0
        for bandwidth in bandwidths:
            cells = self.cut(bandwidth, cells)
            losses.append(self.losses(bandwidth, cells)[0, self.scored] * self.weight)
        for next_fold in range(_FOLDS_TO_JUDGE, int(fold.max()) + 1):
            if np.sum(fold < next_fold) >= _ROWS_TO_JUDGE:
                so_far = np.sum(losses, axis=1, where=fold < next_fold)[first:]
                first += np.argmin(so_far > _BEHIND * np.nanmin(so_far))
        return first

    def typical_squares(self, bandwidth, count):
        """The median ``sum(w^2)`` at so many of the rows, with all rows in."""
        mass = self.rows.mass
        cells = Cells(self, self.cut(bandwidth), bandwidth, mass)
        own = np.bincount(cells.cell, mass**2)
        of_copies = cells.weights.reshape(len(own), -1, len(own)).sum(axis=1)
        others = cells.strength**2 * (of_copies**2 @ own)
        some, weight = thin(self.weight, count)
        squares = (own + others) / (cells.mass + cells.strength) ** 2
        return quantile(squares[cells.cell[self.scored[some]]], weight, 0.5)
