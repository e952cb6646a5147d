"""The caller's rows, checked and put in the order that the kernels search."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._engine.arrangement import arrange
from .._kernels.codes import LIMIT, TINY
from .._types import Floats, Ints
from .arrays import as_numbers, require_numbers
from .columns import Column, read_with_unit
from .containers import name_of
from .labels import check_aligned
from .options import one_of, one_regressor_only
from .schema import Schema, read_regressors
from .support import Support, read_support
from .units import DIMENSIONLESS

_PLAIN_NUMBERS = (float, int)
_NUMPY_NUMBERS = (np.float32, np.int32, np.int64)
#: Rows are taken for copies if there are this many times as many as are distinct, ...
_COPIED = 1.05
#: ... and the distinct ones are under this many times the distinct x: if x is tied as well,
#: equal rows are what rounding gives.
_ROUNDED = 1.2
#: A row with under this share of the mean weight has no say in an automatic choice.
_NEGLIGIBLE = 1e-6
#: Rows are neither merged nor dropped if fewer than this would be left.
_LEAST_ROWS = 4


class Merged(NamedTuple):
    """A sample with its copied rows merged."""

    sample: "Sample"
    place: Ints  #: where each of the original's observations went


@dataclass(frozen=True)
class Sample:
    """Observations with positive weight: by x for one regressor, and by k-d tree for several."""

    x: Floats  #: (d, n)
    y: Floats
    mass: Floats
    row: Ints  #: where the caller had each observation
    rows: int  #: the caller's rows, with those of no weight
    schema: Schema
    response: Column
    support: Support

    @property
    def regressors(self) -> int:
        """The number of columns of x."""
        return len(self.x)

    @property
    def scale(self) -> Column:
        """The first column of x. Times are never one of several."""
        return self.schema.columns[0]

    @property
    def x_names(self) -> tuple[str, ...]:
        """The names of x's columns, if they had any."""
        return self.schema.names

    @property
    def y_name(self) -> str | None:
        """The name of y, if it had one."""
        return self.response.name

    @cached_property
    def _is_one_number(self) -> bool:
        return self.regressors == 1 and self.scale.kind == "f"

    def is_one_target(self, at: object) -> bool:
        """Tell a plain finite number that is a whole target, and so needs no other check."""
        if isinstance(at, _NUMPY_NUMBERS):
            at = at.item()
        return isinstance(at, _PLAIN_NUMBERS) and self._is_one_number and abs(at) <= LIMIT

    def without_copies(self) -> Merged:
        """Merge copied rows into weights.

        Leaving a row out while its copy stays in would favour the least bandwidth there is.
        """
        n = len(self.y)
        if self.regressors == 1 and n < _COPIED * (1 + np.count_nonzero(np.diff(self.x[0]))):
            return Merged(self, np.arange(n))
        order = self.canonical_order()
        is_new_x = np.r_[True, np.diff(self.x[:, order]).any(axis=0)]
        is_new = is_new_x | np.r_[True, np.diff(self.y[order]) != 0]
        distinct = np.count_nonzero(is_new)
        has_copies = n >= _COPIED * distinct and distinct < _ROUNDED * np.count_nonzero(is_new_x)
        if not has_copies or distinct < _LEAST_ROWS:
            return Merged(self, np.arange(n))

        group = np.cumsum(is_new) - 1
        mass = np.asarray(np.bincount(group, self.mass[order]), np.float64)
        merged, arranged = self.take(order[is_new], mass)
        place = np.empty(n, np.int64)
        place[order] = np.argsort(arranged)[group]
        return Merged(merged, place)

    def without_negligible(self) -> "Sample":
        """Drop the rows whose weight is next to nothing, as those of no weight were dropped."""
        counts = self.mass >= _NEGLIGIBLE * self.mass.mean()
        if counts.all() or np.count_nonzero(counts) < _LEAST_ROWS:
            return self
        return self.take(np.flatnonzero(counts), self.mass[counts])[0]

    def interior(self) -> "Sample | None":
        """Drop the rows on a bound from a sample whose y has been warped, if any are left."""
        is_inside = np.isfinite(self.y)
        if is_inside.all():
            return self
        return (
            self.take(np.flatnonzero(is_inside), self.mass[is_inside])[0]
            if is_inside.any()
            else None
        )

    def h0_unit(self, detrend: object) -> str | None:
        """Give the unit of ``h0``, which is y's unless y is warped or standardised."""
        return DIMENSIONLESS if self.support.is_bounded or detrend == "auto" else self.response.unit

    def take(self, observations: Ints, mass: Floats) -> tuple["Sample", Ints]:
        """Make a sample of some observations with new masses, and give the order they are in."""
        x, order = arrange(self.x[:, observations])
        taken = observations[order]
        scaled = mass[order] / mass.max()
        return replace(self, x=x, y=self.y[taken], mass=scaled, row=self.row[taken]), order

    def canonical_order(self) -> Ints:
        """Order the observations in a way that owes nothing to the caller's order."""
        if self.regressors == 1 and np.all(self.x[0, 1:] > self.x[0, :-1]):
            return np.arange(len(self.y))
        return np.lexsort((self.mass, self.y, *self.x[::-1]))

    def targets(self, at: Any) -> Floats:
        """Convert targets to the shape ``S + (d,)``."""
        values = self.schema.points(at)
        if self.regressors > 1 and values.shape == (0,):
            return values.reshape(0, self.regressors)
        return self.schema.by_regressor(values, "at")

    def responses(self, value: Any, name: str) -> Floats:
        """Convert values of y, such as a grid."""
        return as_numbers(value, name, self.response.unit)

    def show_bandwidth(self, values: Floats) -> Any:
        """Give bandwidths of shape (..., d) in the caller's units, with no last axis if d is 1."""
        return self.scale.show_lengths(np.array(values if self.regressors > 1 else values[..., 0]))

    def describe(self, target: Floats) -> str:
        """Write a target as the caller would."""
        return str(self.scale.show_points(target if self.regressors > 1 else target[0, ...]))


def _column(value: Any, name: str, n: int) -> tuple[Floats, str | None]:
    """Convert a column that goes beside x, and give its unit."""
    array, unit = read_with_unit(value, name)
    values = require_numbers(array, name)
    values = values[:, 0] if values.shape[1:] == (1,) else values
    if values.ndim != 1:
        raise ValueError(f"{name} must be one column, not of shape {values.shape}")
    if len(values) != n:
        raise ValueError(f"x and {name} must have the same length, not {n} and {len(values)}")
    return values, unit


def _find_missing(values: Floats, name: str, omit: bool) -> Ints:
    """Check a (d, n) array, and list the rows that have a missing entry."""
    if values.min() >= -LIMIT and values.max() <= LIMIT:
        return np.empty(0, np.int64)
    infinite = np.flatnonzero((np.abs(values) > LIMIT).any(axis=0))
    if len(infinite):
        raise ValueError(
            f"{name} has {len(infinite)} infinite values (or beyond 1e300), the first in row "
            f"{infinite[0]}; remove or rescale them"
        )
    missing = np.flatnonzero(np.isnan(values).any(axis=0))
    if not omit:
        raise ValueError(
            f"{name} has {len(missing)} missing values (NaN), the first in row {missing[0]}; "
            'pass nan_policy="omit" to drop those rows'
        )
    return missing


def _weighted_rows(weights: Floats) -> tuple[Ints, Floats]:
    """List the rows that count, with their masses."""
    if weights.min() < 0:
        raise ValueError(f"sample_weight must not be negative, as in row {np.argmax(weights < 0)}")
    if weights.max() == 0:
        raise ValueError("sample_weight is zero in all rows; at least one must be positive")
    row = np.flatnonzero(weights / weights.max() > TINY)
    positive = weights[row]
    return row, positive / positive.max()


def read_sample(
    x: Any,
    y: Any,
    sample_weight: Any = None,
    nan_policy: str = "raise",
    *,
    support: Any = None,
    discrete: Any = False,
) -> Sample:
    """Check the caller's data, and copy them into a ``Sample``."""
    omit = one_of(nan_policy, "nan_policy", ("raise", "omit")) == "omit"
    schema, regressors = read_regressors(x)
    d, n = regressors.shape
    responses, y_unit = _column(y, "y", n)
    columns = {"x": regressors, "y": responses[None]}
    if sample_weight is not None:
        columns["sample_weight"] = _column(sample_weight, "sample_weight", n)[0][None]
    check_aligned({"x": (x, (n,)), "y": (y, (n,)), "sample_weight": (sample_weight, (n,))})
    if regressors.size == 0:
        shape = (n, d) if schema.is_table else (n,)
        raise ValueError(f"x has no rows or no columns (its shape is {shape}); pass some data")
    if any(column.kind != "f" for column in schema.columns):
        one_regressor_only(d, "a date or a duration as x")
    missing = np.concatenate(
        [_find_missing(values, name, omit) for name, values in columns.items()]
    )
    possible = read_support(support, discrete, y_unit)
    possible.check_responses(responses)
    if len(missing):
        columns = {name: np.delete(values, missing, axis=1) for name, values in columns.items()}
        if columns["y"].size == 0:
            raise ValueError("x and y have no rows left once those with missing values are dropped")

    xs = columns["x"]
    (ys,) = columns["y"]
    if sample_weight is None:
        xs, row = arrange(xs)
        mass = np.ones(len(ys))
    else:
        row, mass = _weighted_rows(columns["sample_weight"][0])
        xs, order = arrange(xs[:, row])
        row = row[order]
        mass = mass[order]
    response = Column(name_of(y), unit=y_unit)
    return Sample(xs, ys.take(row), mass, row, len(ys), schema, response, possible)
