"""From the data that ``fit_many`` is given, along an axis or by a label, to data sets."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._errors import check_memory
from .._input.arrays import as_numbers, require_numbers
from .._input.categories import read_labels
from .._input.columns import Column, column_of_numbers, read_column, read_with_unit
from .._input.containers import as_data_frame, axes_of, is_lazy, name_of
from .._input.labels import as_names, check_aligned
from .._input.options import check_frequency, whole_number
from .._input.reading import Blank, check_complete, check_weights, make_blank, read_data
from .._input.schema import Schema, named_columns
from .._types import Floats
from .keys import Keys, read_keys
from .labelled import unlabelled
from .sets import DataSets

_CHECKS: dict[str, Callable[[Floats], Floats]] = {
    "sample_weight": check_weights,
    "frequency": check_frequency,
}
#: About the bytes of a data set's choices, and of those with the curves and tails of a trend.
_BYTES_PER_SET, _BYTES_PER_TREND = 250, 14_000


def read_by_label(data: Mapping[str, Any], by: Any, **options: Any) -> tuple[DataSets, Blank, Keys]:
    """Divide a long table into a data set for each label."""
    columns, blank = read_data(**data, **options)
    n = columns["y"].size
    keys, numbers = read_keys(by)
    if numbers.shape not in ((n,), (n, 1)):
        raise ValueError(
            f"by must have one label for each of {n} rows, not the shape {numbers.shape}"
        )
    check_aligned({name: (value, (n,)) for name, value in {**data, "by": by}.items()})
    check_complete(numbers.reshape(1, n), "by", blank.omits)
    order = np.argsort(numbers.ravel(), kind="stable")
    edges = np.searchsorted(numbers.ravel()[order], np.arange(len(keys.labels) + 1))
    flat = {f"x{j}": values for j, values in enumerate(columns.pop("x"))}
    flat |= {name: values for name, (values,) in columns.items()}
    rows = order[: edges[-1]]
    return DataSets(edges, {name: values[rows] for name, values in flat.items()}), blank, keys


def check_axis(axis: Any, shape: tuple[int, ...]) -> int:
    """Check the position of the axis that runs over each data set's rows."""
    if isinstance(axis, str):
        raise TypeError(f"axis may be a name, such as {axis!r}, only if y is a DataArray")
    position = whole_number(0 if axis is None else axis, "axis", -len(shape))
    if position >= len(shape):
        raise ValueError(f"axis is {position}, but y has the shape {shape}")
    return position % len(shape)


def _shape_of(value: Any) -> tuple[int, ...]:
    return tuple(value.shape if hasattr(value, "shape") else np.shape(value))


class AlongAxis:
    """Converts the arguments to arrays whose last axis runs over the rows.

    One that all the data sets share has no other. If y is lazy, lazy numbers and times stay so.
    """

    def __init__(self, y: Any, axis: Any) -> None:
        self._y = y
        self.is_lazy = is_lazy(unlabelled(y))
        self.shape: tuple[int, ...] = _shape_of(y)
        self.axis = check_axis(axis, self.shape)
        if self.is_lazy:
            self._check_chunks(unlabelled(y))
        if self.shape[self.axis] == 0:
            raise ValueError(
                f"y has no rows along axis (its shape is {self.shape}); pass some data"
            )

    def _check_chunks(self, y: Any) -> None:
        if np.isnan(self.shape).any():
            raise ValueError("y has chunks of unknown size; call y.compute_chunk_sizes() first")
        if len(y.chunks[self.axis]) > 1:
            raise ValueError(
                f"y is chunked along axis {self.axis}, but each data set must lie in one chunk; "
                f"pass y.rechunk({{{self.axis}: -1}}), or for a DataArray y.chunk({{name: -1}})"
            )

    def check_room(self, data: Mapping[str, Any], has_trend: bool) -> None:
        """Refuse at once a collection that cannot fit in memory."""
        size = math.prod(self.shape)
        given = [*self.regressors(data["x"]).values(), *(v for k, v in data.items() if k != "x")]
        copies = (
            1
            + has_trend
            + sum(math.prod(_shape_of(each)) > self.shape[self.axis] for each in given)
        )
        sets = size // self.shape[self.axis]
        remedy = "pass y as a Dask array that is chunked along its other axes"
        size = 8 * copies * size + (_BYTES_PER_TREND if has_trend else _BYTES_PER_SET) * sets
        check_memory(size, f"a collection of {sets} data sets", remedy)

    def regressors(self, x: Any) -> dict[str | None, Any]:
        """Name the columns of x."""
        frame = as_data_frame(x)
        if frame is None or (not isinstance(x, Mapping) and _shape_of(x) == self.shape):
            return {name_of(x) if frame is None else None: x}
        if len(frame.labels) == 0:
            raise ValueError("x has no columns; pass some data")
        return {name: frame.column(j) for j, name in enumerate(as_names(frame.labels))}

    def read(self, data: Mapping[str, Any], **options: Any) -> tuple[dict[str, Any], Blank]:
        """Convert all the data, and check the options that describe them."""
        regressors = self.regressors(data["x"])
        named = named_columns(options["categorical"], list(regressors))
        arrays, columns = {}, []
        for j, (label, value) in enumerate(regressors.items()):
            column, values = self._read_regressor(value, label, j in named)
            arrays[f"x{j}"] = self._lay_out(values, value, "x")
            columns.append(column)
        y, unit = self._read_numbers(self._y, "y")
        arrays["y"] = self._rows_last(y)
        for name, check in _CHECKS.items():
            if data[name] is not None:
                values = self._lay_out(self._read_numbers(data[name], name)[0], data[name], name)
                lazy = is_lazy(values)
                arrays[name] = (
                    values.map_blocks(check, meta=values._meta) if lazy else check(values)
                )
        if (groups := data["groups"]) is not None:
            arrays["groups"] = self._lay_out(self._read_groups(groups), groups, "groups")

        schema = Schema(tuple(columns), has_column_axis=len(columns) > 1)
        blank = make_blank(schema, column_of_numbers(name_of(self._y), unit), **options)
        for name, values in arrays.items():
            if values.ndim == 1 and name != "y":
                check_complete(values[None], name.rstrip("0123456789"), blank.omits)
        return arrays, blank

    def _stays_lazy(self, value: Any, kinds: str) -> bool:
        values = unlabelled(value)
        return self.is_lazy and is_lazy(values) and values.dtype.kind in kinds

    def _read_numbers(self, value: Any, name: str) -> tuple[Any, str | None]:
        if self._stays_lazy(value, "biuf"):
            meta = np.empty((0,) * value.ndim)
            return unlabelled(value).map_blocks(as_numbers, name, meta=meta), None
        values, unit = read_with_unit(value, name)
        return require_numbers(values, name), unit

    def _read_groups(self, value: Any) -> Any:
        if self._stays_lazy(value, "biuf"):  # numbers are codes as they stand
            return self._read_numbers(value, "groups")[0]
        return read_labels(value, "groups")[2]

    def _read_regressor(self, value: Any, label: str | None, is_named: bool) -> tuple[Column, Any]:
        if is_named or not self._stays_lazy(value, "biufmM"):
            return read_column(value, label, is_named)
        column = Column(label, value.dtype.kind if value.dtype.kind in "mM" else "f")
        meta = np.empty((0,) * value.ndim)
        return column, unlabelled(value).map_blocks(column.points, "x", meta=meta)

    def _rows_last(self, values: Any) -> Any:
        return values.transpose([*(k for k in range(values.ndim) if k != self.axis), self.axis])

    def _lay_out(self, values: Any, given: Any, name: str) -> Any:
        n = self.shape[self.axis]
        if values.shape == (n,):
            if self.axis == 0 and axes_of(given) and not hasattr(self._y, "dims"):
                check_aligned({"y": (self._y, (n,)), name: (given, (n,))})
            return np.asarray(values)
        sizes = zip(values.shape, self.shape, strict=False)
        if values.ndim != len(self.shape) or any(own not in (1, whole) for own, whole in sizes):
            several = "; several regressors are a dict of such arrays" if name == "x" else ""
            raise ValueError(
                f"{name} must have the shape ({n},) or y's, {self.shape}, not "
                f"{values.shape}{several}"
            )
        if values.shape == self.shape and not hasattr(self._y, "dims"):
            check_aligned({"y": (self._y, self.shape), name: (given, self.shape)})
        values = self._rows_last(values)
        is_shared = math.prod(values.shape) == values.shape[-1]
        return np.broadcast_to(np.asarray(values).ravel(), n) if is_shared else values
