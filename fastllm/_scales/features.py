"""Regressors of any kinds as numbers that a surface can be fitted to.

Each column gives *curved* features, between which distances are measured, and *straight* ones, in
which the surface has a linear part.
"""

from typing import NamedTuple

import numpy as np

from .._engine.design import UNSEEN
from .._input.columns import Column
from .._input.sample import Sample
from .._input.schema import Schema
from .._kernels.scales import surface as kernels
from .._types import Floats
from .summaries import median, quantiles, spread

#: A column's warp is judged by how evenly it spaces these quantiles.
_LEVELS = np.linspace(0.02, 0.98, 25)
#: The widths that are tried for a warp, in spreads. The last is all but straight among the data.
_WIDTHS = np.geomspace(0.01, 3.0, 6)


class Warp(NamedTuple):
    """A column's features: ``(asinh((x - pole) / width) - offset) / unit``, and x standardised."""

    pole: float = 0.0
    width: float = 1.0
    offset: float = 0.0
    unit: float = 1.0
    centre: float = 0.0
    scale: float = 1.0


def _arcsinh(x: Floats, pole: float, width: float) -> Floats:
    with np.errstate(over="ignore"):
        return np.arcsinh(np.clip((x - pole) / width, -1e300, 1e300))


def choose_warp(x: Floats, weight: Floats) -> Warp:
    """Find the warp that leaves a column most like a uniform one, so that no skew hides detail."""
    if np.ptp(x) == 0:
        return Warp(pole=float(x[0]), centre=float(x[0]))
    centre = median(x, weight)
    scale = max(spread(x, weight), 1e-300)
    marks = quantiles(x, weight, _LEVELS)

    def evenness(choice: tuple[float, float]) -> float:
        warped = _arcsinh(marks, *choice)
        return round(np.corrcoef(warped, _LEVELS)[0, 1], 9) if np.ptp(warped) else 0.0

    skewed = [(end, width * scale) for end in (x.min(), x.max()) for width in _WIDTHS]
    pole, width = max([(centre, _WIDTHS[-1] * scale), *skewed], key=evenness)
    warped = _arcsinh(x, pole, width)
    offset = np.average(warped, weights=weight)
    unit = np.sqrt(np.average((warped - offset) ** 2, weights=weight)) or 1.0
    return Warp(pole, width, offset, unit, centre, scale)


def _is_a_set(column: Column) -> bool:
    return column.has_labels and not column.is_ordered


def _kind(column: Column) -> int:
    if column.has_labels:
        return kernels.ORDERED if column.is_ordered else kernels.UNORDERED
    return kernels.PERIODIC if column.period else kernels.NUMBERS


def _count(column: Column) -> int:
    return len(column.labels) if _is_a_set(column) else 2 if column.period else 1


def count_straight(schema: Schema) -> int:
    """Count the straight features, with the constant."""
    return 1 + sum(map(_count, schema.columns))


class Features:
    """Makes features of targets like a sample's rows, given each column's `Warp` as a row."""

    def __init__(self, sample: Sample, warps: Floats) -> None:
        self._columns = sample.schema.columns
        self._warps = [Warp(*row) for row in warps.tolist()]
        self._shares = {
            j: np.bincount(sample.x[j].astype(np.int64), sample.mass, _count(column))
            / sample.mass.sum()
            for j, column in enumerate(self._columns)
            if _is_a_set(column)
        }
        #: The column that each curved feature comes from.
        self.owner = np.repeat(np.arange(len(self._columns)), list(map(_count, self._columns)))

    def __call__(self, at: Floats) -> tuple[Floats, Floats]:
        """Give the curved and the straight features of finite targets, a row to each."""
        curved, straight = zip(
            *(self._of_column(j, values) for j, values in enumerate(at.T)), strict=True
        )
        return np.column_stack(curved), np.column_stack([np.ones(len(at)), *straight])

    def _of_column(self, j: int, values: Floats) -> tuple[Floats, Floats]:
        column = self._columns[j]
        if _is_a_set(column):
            indicators = (values[:, None] == np.arange(len(column.labels))).astype(np.float64)
            indicators[values == UNSEEN] = self._shares[j]
            return indicators, indicators
        if column.period:
            angle = 2 * np.pi * (np.mod(values, column.period) / column.period)
            circle = np.column_stack([np.cos(angle), np.sin(angle)])
            return circle, circle
        warp = self._warps[j]
        if column.has_labels:
            values = np.where(values == UNSEEN, warp.centre, values)
        curved = (_arcsinh(values, warp.pole, warp.width) - warp.offset) / warp.unit
        within = kernels.STRAIGHT_WITHIN
        return curved, within * _arcsinh(values, warp.centre, within * warp.scale)

    def describe(self, surface: kernels.Surface) -> None:
        """Tell the kernel's record of a surface what the columns hold. Text has no number."""
        columns = self._columns
        labels = [label for column in columns for label in column.labels]
        shares = [self._shares.get(j, np.zeros(len(c.labels))) for j, c in enumerate(columns)]
        surface.kinds = np.array(list(map(_kind, columns)), np.int64)
        surface.periods = np.array([column.period for column in columns])
        surface.warps = np.array(self._warps)
        surface.label_edges = np.cumsum([0, *map(len, shares)], dtype=np.int64)
        surface.labels = np.array([np.nan if isinstance(v, str) else v for v in labels], np.float64)
        surface.shares = np.concatenate(shares)
