"""The columns that a plot's ``by`` and ``at`` name, and the rows that each of its curves is for."""

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._engine.summaries import quantiles
from .._input.sample import Sample
from .._types import Flags
from .axis import describe

#: A plot has no more colours than this.
_MOST = 10
#: Where a column has more values, its rows are divided at these quantiles.
_THIRDS = [1 / 3, 2 / 3]


class Subgroup(NamedTuple):
    """Some rows, with their name in a legend."""

    name: str
    rows: Flags


def find_column(sample: Sample, key: Any, argument: str) -> int:
    """Find a column of x by its name or its position."""
    names = sample.schema.names
    if isinstance(key, str) and key in names:
        return names.index(key)
    is_position = isinstance(key, numbers.Integral) and not isinstance(key, bool)
    if is_position and 0 <= key < sample.regressors:
        return int(key)
    raise ValueError(
        f"{argument} must name a column of x, or give its position; x has "
        f"{names or f'{sample.regressors} with no names'}, and not {key!r}"
    )


def held_columns(sample: Sample, at: Any) -> dict[int, Any]:
    """Check the values at which some columns are held, and key them by position."""
    if not isinstance(at, Mapping | None) or any(map(np.ndim, (at or {}).values())):
        raise TypeError(f"at must be a dict with one value for each column to hold, not {at!r}")
    return {find_column(sample, key, "at"): value for key, value in (at or {}).items()}


def free_column(sample: Sample, taken: list[int]) -> int:
    """Find the one column that is left for the horizontal axis."""
    columns = sample.schema.columns
    if len(set(taken)) < len(taken):
        raise ValueError("by and at name the same column; leave it out of one of them")
    if len(columns) == 1:
        sample.schema.require_line("plot.quantiles")
    free = [j for j in range(len(columns)) if j not in taken]
    if len(free) != 1 or columns[free[0]].has_labels:
        raise ValueError(
            "plot.quantiles is for one regressor only, a continuous one, and the columns "
            f"{[columns[j].name or j for j in free]} are left for its axis; name a label in by=, "
            "and hold the others with at={name: value}"
        )
    return free[0]


def _title(sample: Sample, j: int) -> str:
    return sample.schema.columns[j].name or ("x" if sample.regressors == 1 else f"x[{j}]")


def by_value(sample: Sample, j: int) -> list[Subgroup]:
    """Divide the rows by each value of a column."""
    values = np.unique(sample.x[j])
    if len(values) > _MOST:
        raise ValueError(
            f"by must be a column with at most {_MOST} values, not {len(values)}; hold it at one "
            "of them with at={name: value}"
        )
    column = sample.schema.columns[j]
    subgroups = [_of_value(sample, j, value) for value in values]
    has_order = column.is_ordered or not column.has_labels
    return subgroups if has_order else sorted(subgroups, key=lambda each: each.name)


def _of_value(sample: Sample, j: int, value: float) -> Subgroup:
    words = describe(sample.schema.columns[j], value).removesuffix(".0")
    return Subgroup(f"{_title(sample, j)} = {words}", sample.x[j] == value)


def by_any_column(sample: Sample, j: int) -> list[Subgroup]:
    """Likewise; but of many labels take the heaviest, and divide many numbers into thirds."""
    column, x, title = sample.schema.columns[j], sample.x[j], _title(sample, j)
    values, places = np.unique(x, return_inverse=True)
    if len(values) <= _MOST:
        return by_value(sample, j)
    if column.has_labels:
        heaviest = values[np.argsort(-np.bincount(places, sample.mass), kind="stable")[: _MOST - 1]]
        others = Subgroup(f"any other {title}", ~np.isin(x, heaviest))
        return [*(_of_value(sample, j, value) for value in np.sort(heaviest)), others]

    def brief(value: float) -> str:
        return describe(column, value) if column.holds_times else f"{value:.4g}"

    third = np.searchsorted(quantiles(x, sample.mass, _THIRDS), x)
    parts = [third == k for k in np.unique(third)]
    return [
        Subgroup(f"{title} from {brief(x[rows].min())} to {brief(x[rows].max())}", rows)
        for rows in parts
    ]
