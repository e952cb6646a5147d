"""The caller's rows, checked and put in the order that the kernels search."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._engine.caching import cached_property
from .._engine.design import arrange_kinds
from .._engine.summaries import UNCOUNTED, Subset, counts_of
from .._kernels.codes import LIMIT
from .._kernels.fitting.rows import COPIED, LEAST_ROWS, NEGLIGIBLE, ROUNDED
from .._types import Flags, Floats, Ints
from .arrays import as_numbers
from .columns import Column
from .periods import from_start
from .schema import Schema
from .support import Support

_PLAIN_NUMBERS = (float, int)
_NUMPY_NUMBERS = (np.float32, np.int32, np.int64)


class Merged(NamedTuple):
    """A sample with its copied rows merged."""

    sample: "Sample"
    place: Ints  #: where each of the original's observations went


@dataclass(frozen=True)
class Sample:
    """Observations with positive weight, in the order that `arrange` gives them.

    Labels are held as their codes, and a periodic x within its first period.
    """

    x: Floats  #: (d, n)
    y: Floats
    mass: Floats
    row: Ints  #: where the caller had each observation
    rows: int  #: the caller's rows, with those of no weight
    schema: Schema
    response: Column
    support: Support
    group: Ints | None = None  #: of each observation, if they are not independent
    fold: Ints | None = None  #: the set of groups with which it is left out
    #: The equal rows that each stands for, which share its mass. It is empty if each is one.
    count: Floats = field(default_factory=lambda: UNCOUNTED)

    @property
    def size(self) -> int:
        """The rows that the observations stand for."""
        return int(self.count.sum()) if len(self.count) else len(self.y)

    @property
    def repeats(self) -> Floats:
        """The rows that each observation stands for, in full."""
        return self.count if len(self.count) else np.ones(len(self.y))

    @property
    def regressors(self) -> int:
        """The number of columns of x."""
        return len(self.x)

    @property
    def first_column(self) -> Column:
        """The first column of x."""
        return self.schema.columns[0]

    @property
    def is_line(self) -> bool:
        """Whether there is one regressor, and it is continuous."""
        return self.schema.is_line

    @cached_property
    def fold_numbers(self) -> list[int]:
        """The folds that are left out in turn. There are none if each row is on its own."""
        numbers = [] if self.fold is None else np.unique(self.fold).tolist()
        return numbers if len(numbers) > 1 else []

    @cached_property
    def folds(self) -> list[Flags]:
        """The observations in each of those."""
        return [np.asarray(self.fold == number) for number in self.fold_numbers]

    @cached_property
    def _is_one_number(self) -> bool:
        return self.regressors == 1 and self.first_column.kind == "f"

    def is_one_target(self, at: object) -> bool:
        """Tell a plain finite number that is a whole target, and so needs no other check."""
        if isinstance(at, _NUMPY_NUMBERS):
            at = at.item()
        return isinstance(at, _PLAIN_NUMBERS) and self._is_one_number and abs(at) <= LIMIT

    def with_responses(self, y: Floats) -> "Sample":
        """Give the same rows with some responses, which may be their own."""
        return self if y is self.y else replace(self, y=y)

    def without_copies(self) -> Merged:
        """Merge copied rows into weights.

        Leaving a row out while its copy stays in would favour the least bandwidth there is.
        """
        n = len(self.y)
        is_untied = self.is_line and self.size < COPIED * (1 + np.count_nonzero(np.diff(self.x[0])))
        if is_untied or self.group is not None:
            return Merged(self, np.arange(n))
        order = self.canonical_order()
        is_new_x = np.r_[True, np.diff(self.x[:, order]).any(axis=0)]
        y = self.y[order]
        is_new = is_new_x | np.r_[True, y[1:] != y[:-1]]
        distinct = np.count_nonzero(is_new)
        has_copies = self.size >= COPIED * distinct and distinct < ROUNDED * np.count_nonzero(
            is_new_x
        )
        if not has_copies or distinct < LEAST_ROWS:
            return Merged(self, np.arange(n))

        group = np.cumsum(is_new) - 1
        mass = np.asarray(np.bincount(group, self.mass[order]), np.float64)
        merged, arranged = self.take(Subset(order[is_new], mass))
        place = np.empty(n, np.int64)
        place[order] = np.argsort(arranged)[group]
        return Merged(merged, place)

    def without_negligible(self) -> "Sample":
        """Drop the rows whose weight is next to nothing, as those of no weight were dropped."""
        has_say = self.mass / self.repeats >= NEGLIGIBLE * self.mass.sum() / self.size
        if has_say.all() or np.count_nonzero(has_say) < LEAST_ROWS:
            return self
        return self.take(self.subset(np.flatnonzero(has_say)))[0]

    def interior(self) -> "Sample | None":
        """Drop the rows on a bound from a sample whose y has been warped, if any are left."""
        inside = np.flatnonzero(np.isfinite(self.y))
        if len(inside) == len(self.y):
            return self
        return self.take(self.subset(inside))[0] if len(inside) else None

    def subset(self, observations: Ints | None = None) -> Subset:
        """Name some observations: by default all, in their `canonical_order`."""
        some = self.canonical_order() if observations is None else observations
        return Subset(some, self.mass[some], counts_of(self.count, some))

    def take(self, subset: Subset) -> tuple["Sample", Ints]:
        """Make a sample of a subset, with its weights as masses; and give the order it is in."""
        _, order = arrange_kinds(self.x[:, subset.rows], self.schema.kinds)
        mass = subset.weight[order] / subset.weight.max()
        count = counts_of(subset.counts, order)
        return replace(self.pick(subset.rows[order]), mass=mass, count=count), order

    def pick(self, observations: Ints) -> "Sample":
        """Take observations in just the order given."""
        group, fold = (None if a is None else a[observations] for a in (self.group, self.fold))
        return replace(
            self,
            x=self.x.take(observations, axis=1),
            y=self.y[observations],
            mass=self.mass[observations],
            row=self.row[observations],
            group=group,
            fold=fold,
            count=counts_of(self.count, observations),
        )

    def canonical_order(self) -> Ints:
        """Order the observations so as to owe nothing to the caller's order, or to an origin."""
        x = self.x_from_starts
        if self.is_line and np.all(x[0, 1:] > x[0, :-1]):
            return np.arange(len(self.y))
        group = () if self.group is None else (self.group,)
        return np.lexsort((*group, self.repeats, self.mass, self.y, *x[::-1]))

    @property
    def x_from_starts(self) -> Floats:
        """The regressors, with each periodic one measured from its own start."""
        columns = self.schema.columns
        if all(column.start is None for column in columns):
            return self.x
        return np.array(
            [
                x if column.start is None else from_start(x, column.start, column.period)
                for x, column in zip(self.x, columns, strict=True)
            ]
        )

    def turned(self) -> "Sample":
        """Give the sample that the automatic choices see, whose periods begin at their starts."""
        x = self.x_from_starts
        if x is self.x:
            return self
        columns = tuple(replace(column, start=None) for column in self.schema.columns)
        turned = replace(self, x=x, schema=replace(self.schema, columns=columns))
        return turned.take(turned.subset())[0]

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
        columns = self.schema.columns
        if self.regressors == 1:
            return self.first_column.show_lengths(np.array(values[..., 0]))
        shown = np.array(values, object if any(each.holds_times for each in columns) else None)
        for index in np.ndindex(shown.shape if shown.dtype == object else 0):
            shown[index] = columns[index[-1]].show_lengths(values[(*index, ...)])
        return shown

    def describe(self, target: Floats) -> str:
        """Write a target as the caller would."""
        columns = self.schema.columns
        if self.regressors > 1 and all(column.kind == "f" for column in columns):
            return str(target)
        words = [str(column.show_points(target[j, ...])) for j, column in enumerate(columns)]
        return words[0] if self.regressors == 1 else f"[{', '.join(words)}]"
