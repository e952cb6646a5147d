"""A model's rows and columns as plain data, and back. Kernels trust their input, so all is checked.

The checks admit all that any release's ``fit`` can make, which is a little more than it accepts.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._engine.summaries import UNCOUNTED
from .._input.columns import LABELS, Column
from .._input.groups import with_groups
from .._input.options import check_frequency, one_of
from .._input.sample import Sample
from .._input.schema import Schema
from .._input.support import Support
from .._kernels.codes import LIMIT
from .._types import Floats, Ints
from .fields import Fields, read_floats, read_integer, read_ints, read_text, require

_OF_A_COLUMN = ("kind", "origin", "period", "labels", "is_ordered")
_INT64 = np.iinfo(np.int64)


def dump_sample(sample: Sample) -> Fields:
    """Describe a sample, with its arrays in their own order."""
    return {
        **dump_columns(sample.schema, sample.response),
        "x": sample.x.copy(),
        "y": sample.y.copy(),
        "mass": None if np.all(sample.mass == 1) else sample.mass.copy(),
        "count": sample.count.copy() if len(sample.count) else None,
        "row": sample.row.astype(_row_type(sample.rows)),
        "rows": sample.rows,
        "group": None if sample.group is None else sample.group.astype(_row_type(sample.rows)),
    }


def dump_columns(schema: Schema, response: Column) -> Fields:
    """Describe what x and y were like, apart from their values."""
    columns = schema.columns
    return {
        "x_kind": "f",  # these two describe the columns only where ``x_columns`` is None
        "x_origin": 0,
        "x_columns": tuple(tuple(getattr(each, name) for name in _OF_A_COLUMN) for each in columns),
        "x_starts": tuple(column.start for column in columns),
        "x_names": schema.names,
        "y_name": response.name,
        "x_is_table": schema.has_column_axis,
        "x_dimension": schema.dimension,
        "x_units": tuple(column.unit for column in columns),
        "y_unit": response.unit,
    }


def restore_columns(fields: Fields, d: int) -> tuple[Schema, Column]:
    """Undo `dump_columns`."""
    return _schema(fields, d), Column(read_text(fields, "y_name"), unit=read_text(fields, "y_unit"))


def _row_type(rows: int) -> type[np.signedinteger[Any]]:
    """Prefer 32 bits. One wrong bit turns a pickled "i8" into an "m8" that crashes NumPy."""
    return np.int32 if rows <= np.iinfo(np.int32).max else np.int64


def restore_sample(fields: Fields, support: Support) -> Sample:
    """Undo `dump_sample`."""
    x = _regressors(fields)
    d, n = x.shape
    rows = read_integer(fields, "rows", n, _INT64.max)
    y = read_floats(fields, "y", (n,))
    schema, response = restore_columns(fields, d)
    _check_columns(x, schema)
    support.check_responses(y)
    sample = Sample(
        x=x,
        y=y,
        mass=_mass(fields, n),
        row=_row_numbers(fields, n, rows),
        rows=rows,
        schema=schema,
        response=response,
        support=support,
        count=_count(fields, n),
    )
    return with_groups(sample, _groups(fields, n))


def _check_columns(x: Floats, schema: Schema) -> None:
    for values, column in zip(x, schema.columns, strict=True):
        if column.period:
            require(values.min() >= 0 and values.max() < column.period, "x must be within a period")
            require(column.start is None or column.start in values, "x_starts must be among x")
        if column.has_labels:
            codes = [code for code, label in enumerate(column.labels) if label is not None]
            require(np.array_equal(np.unique(values), codes), "x must hold the codes of its labels")


def _groups(fields: Fields, n: int) -> Ints | None:
    if fields["group"] is None:
        return None
    group = read_ints(fields, "group", (n,))
    numbers = np.unique(group)
    is_counted = len(numbers) > 1 and np.array_equal(numbers, np.arange(len(numbers)))
    require(is_counted, "group must number two groups or more, from 0")
    return group


def _regressors(fields: Fields) -> Floats:
    shape = getattr(fields["x"], "shape", ())
    require(len(shape) == 2 and 0 not in shape, "x must be an array with two axes, and not empty")
    return read_floats(fields, "x", shape)


def _mass(fields: Fields, n: int) -> Floats:
    if fields["mass"] is None:
        return np.ones(n)
    mass = read_floats(fields, "mass", (n,))
    require(mass.min() >= 1 / LIMIT, "mass must be positive (at least 1e-300)")
    require(mass.max() == 1, "mass must have 1 as its greatest value")
    return mass


def _count(fields: Fields, n: int) -> Floats:
    if fields["count"] is None:
        return UNCOUNTED
    count = read_floats(fields, "count", (n,))
    require(count.min() >= 1, "count must be at least 1")
    return check_frequency(count)


def _row_numbers(fields: Fields, n: int, rows: int) -> Ints:
    row = read_ints(fields, "row", (n,))
    ordered = np.sort(row)
    require(ordered[0] >= 0 and int(ordered[-1]) < rows, f"row must lie from 0 to {rows - 1}")
    require(np.all(ordered[1:] > ordered[:-1]), "row must not repeat a number")
    return row


def _schema(fields: Fields, d: int) -> Schema:
    has_column_axis = fields["x_is_table"]
    require(isinstance(has_column_axis, bool), "x_is_table must be True or False")
    require(has_column_axis or d == 1, "x_is_table must be True for several regressors")
    kind = one_of(fields["x_kind"], "x_kind", ("f", "M", "m"))
    origin = read_integer(
        fields, "x_origin", _INT64.min + 1, _INT64.max
    )  # the least stands for NaT
    if kind == "f":
        require(origin == 0, "x_origin must be 0 where x holds numbers")
    else:
        require(d == 1, f"x_kind={kind!r} is for one regressor only")
    described = zip(_x_names(fields, d), _x_units(fields, d), strict=True)
    columns = tuple(Column(name, kind, origin, unit) for name, unit in described)
    if (more := fields["x_columns"]) is not None:
        require(isinstance(more, tuple) and len(more) == d, f"x_columns must describe {d} columns")
        columns = tuple(map(_described, columns, more))
    if (starts := fields["x_starts"]) is not None:
        require(isinstance(starts, tuple) and len(starts) == d, f"x_starts must have {d} entries")
        columns = tuple(map(_started, columns, starts))
    return Schema(columns, has_column_axis, read_text(fields, "x_dimension"))


def _described(column: Column, description: Any) -> Column:
    types = str, int, float, tuple, bool
    is_typed = isinstance(description, tuple) and tuple(map(type, description)) == types
    require(is_typed, "x_columns must give each column's kind, origin, period, labels and order")
    column = replace(column, **dict(zip(_OF_A_COLUMN, description, strict=True)))
    one_of(column.kind, "each kind in x_columns", ("f", "M", "m", LABELS))
    is_usable = 0 <= column.period <= LIMIT and not (column.period and column.has_labels)
    require(is_usable and abs(column.origin) <= _INT64.max, "x_columns has a bad period or origin")
    is_plain = all(isinstance(label, str | int | float | None) for label in column.labels)
    require(is_plain, "x_columns must have text or numbers as labels")
    used = [label for label in column.labels if label is not None]
    require(len(set(used)) == len(used), "x_columns must have distinct labels")
    return column


def _started(column: Column, start: Any) -> Column:
    is_within = isinstance(start, float) and 0 <= start < column.period
    require(start is None or is_within, "x_starts must hold None, or a place within a period")
    return replace(column, start=start)


def _x_names(fields: Fields, d: int) -> tuple[str | None, ...]:
    """Read a name or None for each column.

    Release 0.1.0 gave one name to all the columns of a named array, and took the printed values of
    an Arrow table's columns for their names.
    """
    names = fields["x_names"]
    is_text = isinstance(names, tuple) and all(isinstance(name, str) for name in names)
    require(is_text, "x_names must be a tuple of text")
    require(len(names) in (0, 1, d), f"x_names has {len(names)} names for {d} regressors")
    are_names = len(names) == d and not any(name.startswith("[\n") for name in names)
    return names if are_names else (None,) * d


def _x_units(fields: Fields, d: int) -> tuple[str | None, ...]:
    units = (None,) * d if fields["x_units"] is None else fields["x_units"]
    is_text = isinstance(units, tuple) and all(isinstance(unit, str | None) for unit in units)
    require(is_text and len(units) == d, f"x_units must be a tuple of {d} units, as text or None")
    return units
