"""From whatever holds the caller's numbers or times to float64, with NaN for what is missing."""

import datetime
import decimal
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats
from .containers import (
    as_data_frame,
    is_container,
    is_missing,
    is_plain,
    is_sparse,
    not_rectangular,
    unwrap,
)
from .labels import check_columns_aligned
from .units import is_quantity, magnitude

#: Turns a quantity into its magnitude, in whichever unit is wanted.
Measure = Callable[[Any], Any]

_FLOAT64 = np.dtype(np.float64)


def as_array(value: Any, name: str, measure: Measure) -> NDArray[Any]:
    """Convert to float64, datetime64 or timedelta64. The result may share the caller's memory."""
    if type(value) is np.ndarray and value.dtype is _FLOAT64:
        return value
    if is_plain(value):
        return _from_numpy(value, name, measure)
    if is_sparse(value):
        raise TypeError(f"{name} is sparse, which is not supported; pass {name}.toarray()")
    if (data_frame := as_data_frame(value)) is not None and data_frame.labels:
        check_columns_aligned(value, name)
        columns = map(data_frame.column, range(len(data_frame.labels)))
        return stack([as_array(column, name, measure) for column in columns], name, -1)
    if isinstance(value, list | tuple) and any(map(is_container, set(map(type, value)))):
        return stack([as_array(item, name, measure) for item in value], name, 0)
    value = unwrap(value)
    if is_quantity(value):
        return as_array(measure(value), name, measure)
    return _from_numpy(value, name, measure)


def as_numbers(value: Any, name: str, unit: str | None = None, difference: bool = False) -> Floats:
    """Convert to float64, with any quantity expressed in ``unit``, and refuse times."""
    if type(value) is float or (type(value) is np.ndarray and value.dtype is _FLOAT64):
        return np.asarray(value)
    array = as_array(value, name, lambda quantity: magnitude(quantity, unit, name, difference))
    return require_numbers(array, name)


def require_numbers(array: NDArray[Any], name: str) -> Floats:
    """Refuse an array from `as_array` that holds times."""
    if array.dtype.kind != "f":
        raise TypeError(f"{name} holds times, where numbers are needed; convert it to numbers")
    return array


def is_blank(array: NDArray[Any]) -> bool:
    """Tell an array that is empty or NaN throughout, and so may stand for times too."""
    return array.dtype.kind == "f" and bool(np.isnan(array).all())


def unbroadcast(values: Floats) -> Floats:
    """View the values that are really stored, with length 1 along each broadcast axis."""
    return values[tuple(slice(None if step else 1) for step in values.strides)]


def snapshot(values: Floats) -> Floats:
    """Copy an array that the caller may change before a lazy result is computed.

    A broadcast view stays one, and takes no more memory than it did.
    """
    return np.broadcast_to(np.array(unbroadcast(values)), values.shape)


def stack(parts: Sequence[NDArray[Any]], name: str, axis: int) -> NDArray[Any]:
    """Join arrays from `as_array` along a new axis."""
    if len({part.shape for part in parts}) > 1:
        raise not_rectangular(name)
    if len({part.dtype.kind for part in parts}) > 1:
        times = next(part.dtype for part in parts if part.dtype.kind != "f")
        parts = [np.full(part.shape, "NaT", times) if is_blank(part) else part for part in parts]
    if len({part.dtype.kind for part in parts}) > 1:
        raise TypeError(f"{name} mixes numbers, dates or durations; give it one kind throughout")
    return np.stack(parts, axis)


def _from_numpy(value: Any, name: str, measure: Measure) -> NDArray[Any]:
    mask = np.ma.getmaskarray(value) if isinstance(value, np.ma.MaskedArray) else None
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise not_rectangular(name) from error
    if array.dtype.kind == "O":
        objects = array if mask is None else np.where(mask, None, array)  # type: ignore[call-overload]
        array = _from_objects(objects, name, measure)
    if array.dtype.kind in "biuf":
        array = _to_float64(array)
    elif array.dtype.kind not in "Mm":
        found = {"c": "complex numbers", "V": "records"}.get(array.dtype.kind, "text")
        raise TypeError(f"{name} holds {found}; convert it to real numbers")
    if mask is not None:
        array = np.where(
            mask, np.array("nan" if array.dtype == float else "NaT", array.dtype), array
        )
    return array


def _to_float64(array: NDArray[Any]) -> Floats:
    if array.itemsize <= _FLOAT64.itemsize:
        return array.astype(np.float64, copy=False)
    with np.errstate(over="ignore"):
        return array.astype(np.float64)


def _from_objects(array: NDArray[Any], name: str, measure: Measure) -> NDArray[Any]:
    items = [None if is_missing(item) else item for item in array.flat]
    if any(map(is_container, set(map(type, items)))):
        items = [_single(item, name, measure) for item in items]
    kinds = {type(item) for item in items if item is not None}
    for family in (datetime.date | np.datetime64, datetime.timedelta | np.timedelta64):
        if kinds and all(issubclass(kind, family) for kind in kinds):
            times = [None if item is None else as_time(item) for item in items]
            dtype = np.result_type(*{time.dtype for time in times if time is not None})
            return np.array(times, dtype).reshape(array.shape)
    for kind in kinds:
        if not issubclass(kind, numbers.Real | decimal.Decimal | np.bool_) or issubclass(
            kind, np.timedelta64
        ):
            remedy = "dates, by to_timestamp()" if kind.__name__ == "Period" else "real numbers"
            raise TypeError(f"{name} holds {kind.__name__} values; convert them to {remedy}")
    try:
        return np.array(items, np.float64).reshape(array.shape)
    except OverflowError:
        raise ValueError(f"{name} holds a number too large for float64; rescale it") from None


def _single(item: Any, name: str, measure: Measure) -> Any:
    """Take the value out of an object array's entry, if it is a quantity or the like."""
    item = unwrap(item)
    return as_array(item, name, measure)[()] if is_quantity(item) else item


def as_time(value: Any) -> Any:
    """Convert any library's date or duration to NumPy's."""
    if hasattr(value, "to_numpy"):  # pandas keeps its nanoseconds, and converts to UTC
        return value.to_numpy()
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return np.timedelta64(value)
    if getattr(value, "tzinfo", None) is not None:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(value)
