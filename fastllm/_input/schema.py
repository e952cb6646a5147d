"""The columns of x, and how targets and bandwidths are matched to them."""

import functools
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._engine.caching import cached_property
from .._engine.design import Kind
from .._engine.summaries import known_extremes
from .._kernels.codes import LIMIT
from .._types import Flags, Floats
from .arrays import as_numbers, stack, unbroadcast
from .columns import Column, read_column
from .containers import (
    Axis,
    as_data_frame,
    axes_of,
    has_columns,
    is_plain,
    last_labels,
    name_of,
    only_column,
    split,
)
from .labels import are_chosen, as_names, check_columns_aligned, find_columns, is_chosen_dimension
from .options import check_bandwidth, check_lambda

#: `Column.points` or `Column.lengths`.
_Convert = Callable[[Column, Any, str], Floats]
#: A period is within this and its inverse, so that its repeats are finite.
_LONGEST_PERIOD = 1e290


@dataclass(frozen=True)
class Schema:
    """What x was like, apart from its values."""

    columns: tuple[Column, ...]
    has_column_axis: bool  #: whether x had an axis of columns, so that targets have one too
    dimension: str | None = None  #: xarray's name for that axis

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The columns' names, if they had any."""
        return tuple(column.name for column in self.columns if column.name is not None)

    @cached_property
    def kinds(self) -> tuple[Kind, ...]:
        """What the engine must know of each column."""
        return tuple(Kind(each.has_labels, each.is_ordered, each.period) for each in self.columns)

    @cached_property
    def is_categorical(self) -> Flags:
        """Whether each column holds labels."""
        return np.array([column.has_labels for column in self.columns])

    @cached_property
    def has_labels(self) -> bool:
        """Whether any column is categorical."""
        return any(column.has_labels for column in self.columns)

    @cached_property
    def is_line(self) -> bool:
        """Whether there is one regressor, and it is continuous."""
        return len(self.columns) == 1 and not self.has_labels

    @cached_property
    def _holds_numbers(self) -> bool:
        return all(column.kind == "f" for column in self.columns)

    def require_line(self, what: str) -> None:
        """Refuse an option that only one continuous regressor has."""
        if not self.is_line:
            d = len(self.columns)
            found = f"has {d} columns" if d > 1 else "is categorical"
            raise ValueError(f"{what} is for one regressor only, a continuous one, and x {found}")

    def require_numbers(self, what: str) -> None:
        """Refuse times and text, for something whose targets are plain numbers."""
        for column in self.columns:
            if column.holds_times or any(isinstance(label, str) for label in column.labels):
                found = "times" if column.holds_times else "text"
                raise TypeError(f"{what} needs numbers as x, not {found}; convert x before the fit")

    def check_bandwidths(self, values: Floats, name: str = "bandwidth") -> Floats:
        """Check converted bandwidths, whose last axis runs over the regressors."""
        if not self.has_labels:
            return check_bandwidth(values, name)
        check_bandwidth(values[..., ~self.is_categorical], name)
        check_lambda(values[..., self.is_categorical], name)
        return values

    def points(self, at: Any) -> Floats:
        """Convert targets, with several regressors in x's order along the last axis."""
        values = self._read(at, "at", Column.points)
        stored = unbroadcast(values)
        if stored.size and max(map(abs, known_extremes(stored))) > LIMIT:
            raise ValueError("at must be finite (within 1e300); use NaN for a missing target")
        return values

    def lengths(self, value: Any, name: str) -> Floats:
        """Convert bandwidths likewise. A single one is for every regressor."""
        return self._read(value, name, Column.lengths)

    def one_length_each(self, value: Any, name: str) -> Floats:
        """Convert bandwidths whose labels can only be columns' names, even for one regressor."""
        labels = last_labels(value)
        is_named = len(labels) > 0 and isinstance(labels[0], str) and are_chosen(self.names)
        if len(self.columns) == 1 and is_named:
            value = only_column(value, name, self._places)
        return self.lengths(value, name)

    def candidates(self, value: Any) -> Floats:
        """Convert a list of bandwidths, each for every regressor, or rows with one for each."""
        labels = as_names(last_labels(value))
        if are_chosen(self.names) and set(self.names) <= set(labels):
            values = self.one_length_each(value, "candidates")
            return np.atleast_2d(values) if len(self.columns) > 1 else values
        if has_columns(value) or len(self.columns) == 1:
            return self.lengths(value, "candidates")
        if is_plain(value) and not any(column.holds_times for column in self.columns):
            return as_numbers(value, "candidates")
        return np.atleast_2d(self._shared_lengths(value, "candidates"))

    def _shared_lengths(self, value: Any, name: str) -> Floats:
        """Convert bandwidths that are each for every regressor, and add the regressors' axis."""
        return np.stack([column.lengths(value, name) for column in self.columns], axis=-1)

    def by_regressor(self, values: Any, name: str) -> Any:
        """Give targets or bandwidths a last axis that runs over the regressors, lazy or not."""
        d = len(self.columns)
        if d == 1:
            column = self.has_column_axis and values.ndim > 1 and values.shape[-1] == 1
            return values if column else values[..., None]
        if (values.ndim or name == "at") and values.shape[-1:] != (d,):
            raise self._wrong_width(name, f"the shape {values.shape}")
        return values if values.ndim else np.full(d, values)

    def _wrong_width(self, name: str, found: str) -> ValueError:
        return ValueError(
            f"{name} must have a last axis of {len(self.columns)}, one for each regressor, "
            f"not {found}"
        )

    def _read(self, value: Any, name: str, convert: _Convert) -> Floats:
        if self._holds_numbers and is_plain(value):
            return as_numbers(value, name)
        self._check_last_dimension(value, name)
        check_columns_aligned(value, name)
        if len(self.columns) == 1:
            return self._read_one(value, name, convert)
        if (parts := split(value, name, self._places)) is None:
            if name == "at":
                raise self._wrong_width(name, "a single value")
            return self._shared_lengths(value, name)
        if not parts:
            return np.empty(0)
        pairs = zip(self.columns, parts, strict=True)
        converted = [convert(column, part, name) for column, part in pairs]
        if isinstance(value, Mapping):  # a single value then holds for every row
            shape = max((each.shape for each in converted), key=len)
            converted = [each if each.ndim else np.full(shape, each) for each in converted]
        return stack(converted, name, -1)

    def _check_last_dimension(self, value: Any, name: str) -> None:
        """Refuse a DataArray that has the regressors along another axis than its last."""
        for axis in axes_of(value)[:-1]:
            if axis.dimension is not None and self._runs_over_regressors(axis):
                raise ValueError(
                    f"{name} must have the regressors' dimension {axis.dimension!r} last; pass "
                    f"{name}.transpose(..., {axis.dimension!r})"
                )

    def _runs_over_regressors(self, axis: Axis) -> bool:
        if axis.dimension == self.dimension:
            return True
        if axis.index is None or not self.has_column_axis or not are_chosen(self.names):
            return False
        return len(axis.index) == len(self.names) and set(as_names(axis.index)) == set(self.names)

    def _places(self, value: Any, name: str, count: int) -> list[int]:
        """Find each of several regressors among the ``count`` entries of a last axis."""
        given = as_names(last_labels(value))
        if self._goes_by_name(value, given):
            return find_columns(self.names, given, name)
        if isinstance(value, Mapping):
            raise _no_names(name)
        if count not in (0, len(self.columns)):
            raise self._wrong_width(name, str(count))
        return list(range(count))

    def _goes_by_name(self, value: Any, given: tuple[str, ...]) -> bool:
        if not self.names:
            return False
        if as_data_frame(value) is not None or set(given) == set(self.names):
            return True
        return are_chosen(given) and are_chosen(self.names)

    def _read_one(self, value: Any, name: str, convert: _Convert) -> Floats:
        """Convert for one regressor, where a last axis may as well run over the targets."""
        (column,) = self.columns
        if self._has_own_column(value, name):
            values = convert(column, only_column(value, name, self._places), name)
            had_axis = len(last_labels(value)) == 1 and not isinstance(value, Mapping)
            return values[..., None] if had_axis else values
        if isinstance(value, Mapping):
            raise _no_names(name)
        return convert(column, value, name)

    def _has_own_column(self, value: Any, name: str) -> bool:
        """Tell whether to pick the one regressor out by name, and refuse another in its place."""
        if not self.names:
            return False
        is_data_frame = as_data_frame(value) is not None
        if not has_columns(value):
            self._check_not_a_row(value, name)
            return False
        given = as_names(last_labels(value))
        if isinstance(value, Mapping):
            return True
        if not (are_chosen(self.names) and are_chosen(given)):
            return False
        must = name == "at" and (len(given) == 1 or (is_data_frame and self.has_column_axis))
        return must or self.names[0] in given

    def _check_not_a_row(self, value: Any, name: str) -> None:
        """Refuse a Series that could be either a row of x's data frame or many values."""
        (own,) = self.names
        if not self.has_column_axis or not are_chosen(self.names) or name_of(value) == own:
            return
        labels = last_labels(value)
        if len(labels) > 1 and isinstance(labels[0], str) and own in labels:
            raise ValueError(
                f"{name} has x's column {own!r} among its labels; pass that entry alone if it is "
                "a row, or a plain array if all its values are meant"
            )


#: A loop of fits shares what its schema has worked out. Not so with labels, where 1 equals True.
_shared_schema = functools.lru_cache(Schema)


def _no_names(name: str) -> ValueError:
    return ValueError(f"{name} goes by name, but x had no names; pass {name} as an array")


def _find_column(key: Any, names: Sequence[str | None], option: str) -> int:
    """Find a column by its name or by its position."""
    if isinstance(key, str) and key in names:
        return names.index(key)
    is_whole = isinstance(key, numbers.Integral) and not isinstance(key, bool)
    if is_whole and str(key) in names and names.index(str(key)) != key:
        raise ValueError(
            f"{option} has {key}, which is one column's name but not its position; pass "
            f"{str(key)!r} for that column"
        )
    if is_whole and 0 <= key < len(names):
        return int(key)
    known = f"one of the names {tuple(names)} or " if any(names) else ""
    last = len(names) - 1
    raise ValueError(
        f"{option} has the unknown column {key!r}; give {known}a position from 0 to {last}"
    )


def named_columns(categorical: Any, names: Sequence[str | None]) -> set[int]:
    """Find the positions of the columns that ``categorical`` names."""
    if categorical is None:
        return set()
    is_many = isinstance(categorical, Iterable) and not isinstance(categorical, str)
    keys = categorical if is_many else [categorical]
    return {_find_column(key, names, "categorical") for key in keys}


def with_periods(schema: Schema, period: Any) -> Schema:
    """Check the option ``period``, and note it in the columns."""
    if period is None:
        return schema
    columns = list(schema.columns)
    if not hasattr(period, "items"):
        if len(columns) > 1:
            raise ValueError("period must say which of x's columns has it, as in period={0: 24}")
        period = {0: period}
    for key, value in period.items():
        j = _find_column(key, [column.name for column in columns], "period")
        if columns[j].has_labels:
            raise ValueError(f"period has no meaning for the categorical column {key!r}")
        if isinstance(value, bool | str) or hasattr(value, "freqstr"):  # as pandas' offsets have
            raise TypeError(
                "period must be a length, such as 24 or np.timedelta64(1, 'D') for dates, "
                f"not {value!r}"
            )
        length = columns[j].lengths(value, "period")
        if length.ndim or not 1 / _LONGEST_PERIOD <= length <= _LONGEST_PERIOD:
            raise ValueError(f"period must be one positive and finite length, not {value!r}")
        columns[j] = replace(columns[j], period=float(length))
    return replace(schema, columns=tuple(columns))


def read_regressors(x: Any, categorical: Any = None) -> tuple[Schema, Floats]:
    """Make the schema of x, and convert its values to the shape (d, n)."""
    if (categorical is not None or not is_plain(x)) and has_columns(x):
        return _read_columns(x, categorical)
    name = name_of(x)
    column, values = read_column(x, name, bool(named_columns(categorical, [name])))
    _check_shape(values.shape)
    has_axis = values.ndim == 2
    values = values.T if has_axis else values[None]
    make = Schema if column.has_labels else _shared_schema
    return make((column,) * len(values), has_axis), values


def _read_columns(x: Any, categorical: Any) -> tuple[Schema, Floats]:
    check_columns_aligned(x, "x")
    names = as_names(last_labels(x))
    if as_data_frame(x) is None and not are_chosen(names):
        names = ()

    def as_in_first_row(row: Any, name: str, count: int) -> list[int]:
        given = as_names(last_labels(row))
        return find_columns(names, given, name) if names and given else list(range(count))

    parts = split(x, "x", as_in_first_row) or []
    if not parts:
        return Schema((), has_column_axis=True), np.empty((0, len(x)))
    labels = names or [name_of(x) if len(parts) == 1 else None] * len(parts)
    named = named_columns(categorical, labels)
    if isinstance(x, np.ndarray) and x.dtype.kind in "SU" and len(parts) > 1:
        _refuse_spelt_numbers(parts, named)
    read = [read_column(part, labels[j], j in named) for j, part in enumerate(parts)]
    values = stack([values for _, values in read], "x", 0)
    _check_shape((*values.shape[1:], len(values)), least=2)
    dimension = axes[-1].dimension if (axes := axes_of(x)) else None
    columns = tuple(column for column, _ in read)
    return Schema(columns, True, dimension if is_chosen_dimension(dimension) else None), values


def _refuse_spelt_numbers(columns: list[Any], named: set[int]) -> None:
    """Refuse numbers that NumPy turned into text, when it joined them to a column of text."""
    for j in set(range(len(columns))) - named:
        try:
            columns[j].astype(np.float64)
        except ValueError:
            continue
        raise TypeError(
            f"x is an array of text, whose column {j} spells numbers; pass a data frame or an "
            "array of objects, or name that column in categorical="
        )


def _check_shape(shape: tuple[int, ...], least: int = 1) -> None:
    if not least <= len(shape) <= 2:
        raise ValueError(f"x must have the shape (n,) or (n, d), not {shape}")
