"""From the caller's data to a `Sample`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._engine.design import arrange_kinds, wrap
from .._engine.summaries import UNCOUNTED, extremes
from .._engine.threads import thread_count
from .._kernels.codes import LIMIT, TINY
from .._types import Floats, Ints
from .arrays import require_numbers
from .categories import read_labels, settle_codes
from .columns import Column, column_of_numbers, read_with_unit
from .containers import has_columns, name_of, only_column
from .groups import number_groups, with_groups
from .labels import check_aligned
from .options import check_frequency, check_workers, one_of
from .periods import find_start
from .sample import Sample
from .schema import Schema, named_columns, read_regressors, with_periods
from .support import Support, read_support

#: A column is taken for an identifier if it has over this many labels, and this share of the rows.
_FEW_LABELS, _IDENTIFIER = 8, 0.8
#: The columns whose product is a row's mass.
_WEIGHTS = ("sample_weight", "frequency")


class Blank(NamedTuple):
    """All that makes a sample, besides its rows."""

    schema: Schema
    response: Column
    support: Support
    omits: bool  #: rows with a missing value
    categorical: tuple[int, ...]  #: the columns that the caller named so

    def without_rows(self) -> Sample:
        """Make a sample that can only convert targets and responses."""
        none = np.empty(0)
        x = np.empty((len(self.schema.columns), 0))
        return Sample(x, none, none, np.empty(0, np.int64), 0, *self[:3])


def make_blank(
    schema: Schema,
    response: Column,
    *,
    nan_policy: Any = "raise",
    support: Any = None,
    discrete: Any = False,
    categorical: Any = None,
    period: Any = None,
) -> Blank:
    """Check the options that describe the data."""
    omits = one_of(nan_policy, "nan_policy", ("raise", "omit")) == "omit"
    named = named_columns(categorical, [column.name for column in schema.columns])
    possible = read_support(support, discrete, response.unit)
    return Blank(with_periods(schema, period), response, possible, omits, tuple(sorted(named)))


def _column(value: Any, name: str, n: int) -> tuple[Floats, str | None]:
    """Convert a column that goes beside x, and give its unit."""
    array, unit = read_with_unit(value, name)
    return _one_column(require_numbers(array, name), name, n), unit


def _one_column(values: Floats, name: str, n: int) -> Floats:
    values = values[:, 0] if values.shape[1:] == (1,) else values
    if values.ndim != 1:
        raise ValueError(f"{name} must be one column, not of shape {values.shape}")
    if len(values) != n:
        raise ValueError(f"x and {name} must have the same length, not {n} and {len(values)}")
    return values


def _is_complete(values: Floats) -> bool:
    """Tell whether all of some values are there, and are not too large."""
    low, high = extremes(values)
    return low >= -LIMIT and high <= LIMIT


def _find_missing(values: Floats, name: str, omit: bool) -> Ints:
    """Check a (d, n) array that is not complete, and list the rows that have a missing entry."""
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


def check_complete(values: Floats, name: str, omit: bool) -> None:
    """Refuse a (d, n) array with a value that is infinite, or is missing and not to be omitted."""
    if not _is_complete(values):
        _find_missing(values, name, omit)


def check_weights(weights: Floats) -> Floats:
    """Check any number of sample weights, of which a missing one passes."""
    if np.any(weights < 0):
        row = np.argwhere(weights < 0)[0, -1]
        raise ValueError(f"sample_weight must not be negative, as in row {row}")
    return weights


def _weighted_rows(columns: dict[str, Floats]) -> tuple[Ints, Floats]:
    """List the rows that count, with their masses."""
    weights = np.ones(columns["y"].size)
    for name in filter(columns.__contains__, _WEIGHTS):
        weights *= columns[name][0] / (columns[name].max() or 1.0)
        if weights.max() == 0:
            raise ValueError(f"{name} is zero in all rows; at least one must be positive")
    row = np.flatnonzero(weights / weights.max() > TINY)
    return row, weights[row] / weights.max()


def _group_codes(groups: Any, n: int) -> Floats:
    is_one_column = has_columns(groups) and np.shape(groups)[1:] == (1,)
    _, _, codes = read_labels(only_column(groups, "groups") if is_one_column else groups, "groups")
    return _one_column(codes, "groups", n)


def _drop_missing(columns: dict[str, Floats], omit: bool) -> dict[str, Floats]:
    faulty = [name for name, values in columns.items() if not _is_complete(values)]
    if not faulty:
        return columns
    missing = np.concatenate([_find_missing(columns[name], name, omit) for name in faulty])
    kept = {name: np.delete(values, missing, axis=1) for name, values in columns.items()}
    if kept["y"].size == 0:
        raise ValueError("x and y have no rows left once those with missing values are dropped")
    return kept


def _settle(
    schema: Schema, x: Floats, y: Floats, mass: Floats, rows: float, named: tuple[int, ...]
) -> tuple[Schema, Floats]:
    """Give the rows that count their final codes, and bring them within any period."""
    if not any(column.has_labels or column.period for column in schema.columns):
        return schema, x
    x = np.array(x, order="C")
    columns = list(schema.columns)
    for j, column in enumerate(schema.columns):
        if column.period:
            x[j] = wrap(x[j], column.period)
        if column.period and column.start is None:
            columns[j] = replace(column, start=find_start(x[j], y, mass, column.period))
        if column.has_labels:
            labels, x[j] = settle_codes(column.labels, column.is_ordered, x[j], y)
            columns[j] = replace(column, labels=labels)
            if j not in named:
                _refuse_identifier(columns[j], j, int(rows))
    return replace(schema, columns=tuple(columns)), x


def _refuse_identifier(column: Column, position: int, rows: int) -> None:
    count = len(column.labels) - column.labels.count(None)
    if count > max(_FEW_LABELS, _IDENTIFIER * rows):
        raise ValueError(
            f"x's column {column.name or position!r} has {count} labels in {rows} rows, so it is "
            "probably an identifier; drop it, convert it to numbers, or name it in categorical="
        )


def refuse_formula(x: Any) -> None:
    """Show the call with columns to someone who wrote a formula, as R would take it."""
    if isinstance(x, str) and "~" in x:
        response, _, terms = x.partition("~")
        columns = [term.strip() for term in terms.split("+")]
        raise TypeError(
            f"x must be data, not the formula {x!r}; pass the columns themselves, as in "
            f"fit(frame[{columns}], frame[{response.strip()!r}])"
        )


def read_sample(
    x: Any, y: Any, sample_weight: Any = None, *, workers: Any = 1, **options: Any
) -> Sample:
    """Check the caller's data, and copy them into a ``Sample``. Other options are `read_data`'s."""
    columns, blank = read_data(x, y, sample_weight, **options)
    return make_sample(columns, blank, thread_count(check_workers(workers)))


def read_data(
    x: Any,
    y: Any,
    sample_weight: Any = None,
    *,
    groups: Any = None,
    frequency: Any = None,
    categorical: Any = None,
    **options: Any,
) -> tuple[dict[str, Floats], Blank]:
    """Convert the caller's data as `make_sample` takes them. Other options are `make_blank`'s."""
    refuse_formula(x)
    schema, regressors = read_regressors(x, categorical)
    d, n = regressors.shape
    responses, y_unit = _column(y, "y", n)
    columns = {"x": regressors, "y": responses[None]}
    if sample_weight is not None:
        columns["sample_weight"] = check_weights(_column(sample_weight, "sample_weight", n)[0])[
            None
        ]
    if frequency is not None:
        columns["frequency"] = check_frequency(_column(frequency, "frequency", n)[0])[None]
    if groups is not None:
        columns["groups"] = _group_codes(groups, n)[None]
    given = {
        "x": x,
        "y": y,
        "sample_weight": sample_weight,
        "frequency": frequency,
        "groups": groups,
    }
    check_aligned({name: (value, (n,)) for name, value in given.items()})
    if regressors.size == 0:
        shape = (n, d) if schema.has_column_axis else (n,)
        raise ValueError(f"x has no rows or no columns (its shape is {shape}); pass some data")
    response = column_of_numbers(name_of(y), y_unit)
    return columns, make_blank(schema, response, categorical=categorical, **options)


def make_sample(columns: dict[str, Floats], blank: Blank, threads: int = 1) -> Sample:
    """Copy converted data into a ``Sample``. They have the shape (d, n), and arguments' names."""
    blank.support.check_responses(columns["y"][0])
    columns = _drop_missing(columns, blank.omits)
    rows = columns["y"].size
    row = mass = None
    if any(name in columns for name in _WEIGHTS):
        row, mass = _weighted_rows(columns)
        columns = {name: values[:, row] for name, values in columns.items()}
    (ys,) = columns["y"]
    masses = np.ones(len(ys)) if mass is None else mass
    count = columns["frequency"][0] if "frequency" in columns else UNCOUNTED
    size = count.sum() or len(ys)
    schema, xs = _settle(blank.schema, columns["x"], ys, masses, size, blank.categorical)
    xs, order = arrange_kinds(xs, schema.kinds, threads)
    sample = Sample(
        x=xs,
        y=ys.take(order),
        mass=masses if mass is None else mass[order],
        row=order if row is None else row[order],
        rows=rows,
        schema=schema,
        response=blank.response,
        support=blank.support,
        count=count[order] if size > len(ys) else UNCOUNTED,
    )
    if "groups" not in columns:
        return sample
    return with_groups(sample, number_groups(columns["groups"][0, order], sample))
