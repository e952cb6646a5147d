"""From whatever holds the caller's numbers or times to float64, with NaN for what is missing."""

import datetime
import decimal
import numbers
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._kernels.codes import LIMIT
from ._kernels.simd import Floats

_SECOND = np.timedelta64(1, "s")


def _is_missing(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    blanks = (None, np.ma.masked, *((pandas.NA, pandas.NaT) if pandas else ()))
    return any(value is blank for blank in blanks) or (isinstance(value, float) and value != value)


def _as_time(value: Any) -> Any:
    if hasattr(value, "to_numpy"):  # pandas keeps its nanoseconds, and converts to UTC
        return value.to_numpy()
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return np.timedelta64(value)
    if getattr(value, "tzinfo", None) is not None:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(value)


def _from_objects(array: NDArray[Any], name: str) -> NDArray[Any]:
    items = [None if _is_missing(item) else item for item in array.flat]
    kinds = {type(item) for item in items if item is not None}
    for family in (datetime.date | np.datetime64, datetime.timedelta | np.timedelta64):
        if kinds and all(issubclass(kind, family) for kind in kinds):
            times = [None if item is None else _as_time(item) for item in items]
            dtype = np.result_type(*{time.dtype for time in times if time is not None})
            return np.array(times, dtype).reshape(array.shape)
    for kind in kinds:
        if not issubclass(kind, numbers.Real | decimal.Decimal | np.bool_) or issubclass(
            kind, np.timedelta64
        ):
            raise TypeError(f"{name} holds {kind.__name__} values; convert them to real numbers")
    try:
        return np.array(items, np.float64).reshape(array.shape)
    except OverflowError:
        raise ValueError(f"{name} holds a number too large for float64; rescale it") from None


def as_array(value: Any, name: str) -> NDArray[Any]:
    """Convert to float64, datetime64 or timedelta64. The result may share the caller's memory."""
    dtype = getattr(value, "dtype", None)
    if getattr(dtype, "tz", None) is not None:
        value = value.to_numpy(dtype=f"datetime64[{dtype.unit}]")  # type: ignore[union-attr]
    mask = np.ma.getmaskarray(value) if isinstance(value, np.ma.MaskedArray) else None
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array; give its rows one length") from error
    if array.dtype.kind == "O":
        array = _from_objects(array if mask is None else np.where(mask, None, array), name)  # type: ignore[call-overload]
    if array.dtype.kind in "biuf":
        with np.errstate(over="ignore"):
            array = array.astype(np.float64, copy=False)
    elif array.dtype.kind not in "Mm":
        found = {"c": "complex numbers", "V": "records"}.get(array.dtype.kind, "text")
        raise TypeError(f"{name} holds {found}; convert it to real numbers")
    if mask is not None:
        array = np.where(
            mask, np.array("nan" if array.dtype == float else "NaT", array.dtype), array
        )
    return array


def as_numbers(value: Any, name: str) -> Floats:
    """Convert to float64, and refuse times."""
    array = as_array(value, name)
    if array.dtype.kind != "f":
        raise TypeError(f"{name} holds times, where numbers are needed; convert it to numbers")
    return array


def _seconds(times: NDArray[Any], origin: int, name: str) -> Floats:
    """Count seconds from a whole one, in two parts so that no unit can overflow."""
    if times.dtype.kind == "m" and np.datetime_data(times.dtype)[0] in ("Y", "M", "generic"):
        raise ValueError(f"{name} is in a unit with no fixed length; give it in days or less")
    whole = times.astype(f"{times.dtype.kind}8[s]")
    missing = np.isnat(times)
    return (
        np.where(missing, 0, whole.astype(np.int64) - origin * ~missing) + (times - whole) / _SECOND
    )


@dataclass(frozen=True)
class Scale:
    """What x is measured in. Times become seconds from an origin; those with no zone are UTC."""

    kind: str = "f"  #: NumPy's letter for numbers, dates or durations
    origin: int = 0

    @classmethod
    def of(cls, x: NDArray[Any]) -> "Scale":
        """Choose the scale for an array from ``as_array``."""
        if x.dtype.kind == "f":
            return cls()
        known = x[~np.isnat(x)].astype(f"{x.dtype.kind}8[s]").astype(np.int64)
        return cls(x.dtype.kind, int(known.min()) if known.size else 0)

    def _convert(self, value: Any, name: str, kind: str, origin: int) -> Floats:
        array = as_array(value, name)
        if array.dtype.kind == kind:
            return array if kind == "f" else np.asarray(_seconds(array, origin, name))
        if array.dtype.kind == "f" and np.isnan(array).all():  # empty, or missing throughout
            return array
        names = {"f": "numbers", "M": "dates (datetime64)", "m": "durations (timedelta64)"}
        raise TypeError(f"x holds {names[self.kind]}, so {name} must be given as {names[kind]}")

    def points(self, value: Any, name: str) -> Floats:
        """Convert places on the x axis."""
        return self._convert(value, name, self.kind, self.origin)

    def targets(self, value: Any) -> Floats:
        """Convert ``at``."""
        values = self.points(value, "at")
        stored = values[tuple(slice(None if step else 1) for step in values.strides)]
        if stored.size and max(np.fmax.reduce(stored, None), -np.fmin.reduce(stored, None)) > LIMIT:
            raise ValueError("at must be finite (within 1e300); use NaN for a missing target")
        return values

    def lengths(self, value: Any, name: str) -> Floats:
        """Convert distances along the x axis."""
        return self._convert(value, name, "f" if self.kind == "f" else "m", 0)

    def show_lengths(self, values: Floats) -> Any:
        """Undo ``lengths``."""
        if self.kind == "f":
            return values[()] if values.ndim else float(values)
        fine = not np.any(np.abs(values) > 9e9)  # nanoseconds reach 292 years
        return np.rint(values * (1e9 if fine else 1)).astype("m8[ns]" if fine else "m8[s]")[()]

    def show_points(self, values: Floats) -> Any:
        """Undo ``points``, to the microsecond."""
        if self.kind == "f":
            return values[()]
        origin = np.array(self.origin, f"{self.kind}8[s]")
        return origin + np.rint(values * 1e6).astype("m8[us]")


def labels(value: Any) -> tuple[str, ...]:
    """Find the names of a table's columns or the name of a single one, if it has any."""
    if hasattr(value, "columns"):
        return tuple(map(str, value.columns))
    name = getattr(value, "name", None)
    return (name,) if isinstance(name, str) and name and hasattr(value, "to_numpy") else ()


def check_aligned(**columns: Any) -> None:
    """Refuse pandas columns that would be paired by position against their indexes."""
    indexed = [
        (name, value.index)
        for name, value in columns.items()
        if hasattr(getattr(value, "index", None), "equals")
    ]
    for name, index in indexed[1:]:
        if len(index) == len(indexed[0][1]) and not index.equals(indexed[0][1]):
            raise ValueError(
                f"{indexed[0][0]} and {name} have different indexes; align them, or pass "
                f"{name}.to_numpy() to pair the rows by position"
            )
