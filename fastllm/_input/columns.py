"""One column of the data: what it is called, and what it is measured in."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats
from .arrays import as_array, as_numbers, is_blank
from .categories import Label, look_up, read_labels
from .containers import holds_labels
from .units import DIMENSIONLESS, Ticks, is_tick, magnitude, unit_of

LABELS = "c"

_SECOND = np.timedelta64(1, "s")
_KINDS = {"f": "numbers", "M": "dates (datetime64)", "m": "durations (timedelta64)"}


@dataclass(frozen=True)
class Column:
    """A column's record. Times become seconds from an origin; those with no zone are UTC."""

    name: str | None = None
    kind: str = "f"  #: NumPy's letter for numbers, dates or durations; or ``LABELS``
    origin: int = 0
    unit: str | None = None  #: that of the numbers, if they came with one
    period: float = 0.0  #: if it has one
    start: float | None = None  #: where the automatic choices take that period to begin
    labels: tuple[Label, ...] = ()  #: by their codes
    is_ordered: bool = False

    @property
    def has_labels(self) -> bool:
        """Whether it is categorical."""
        return self.kind == LABELS

    @property
    def holds_times(self) -> bool:
        """Whether it holds dates or durations."""
        return self.kind in "Mm"

    def points(self, value: Any, name: str) -> Floats:
        """Convert places along the column's axis."""
        if self.has_labels:
            return look_up(self.labels, value, name)
        return self._convert(value, name, difference=False)

    def lengths(self, value: Any, name: str) -> Floats:
        """Convert distances along the column's axis. Between labels, that is a lambda."""
        if self.has_labels:
            return as_numbers(value, name, DIMENSIONLESS)
        return self._convert(value, name, difference=True)

    def _convert(self, value: Any, name: str, difference: bool) -> Floats:
        kind = "m" if difference and self.kind != "f" else self.kind
        refusal = f"x holds {_KINDS[self.kind]}, so {name} must be given as {_KINDS[kind]}"

        def measure(quantity: Any) -> Any:
            if kind == "f":
                return magnitude(quantity, self.unit, name, difference)
            if isinstance(quantity, Ticks):
                return quantity.times
            raise TypeError(refusal)

        array = as_array(value, name, measure)
        if array.dtype.kind == kind == "f" or is_blank(array):
            return array
        if array.dtype.kind == kind:
            return np.asarray(_seconds(array, 0 if difference else self.origin, name))
        if is_tick(self.unit):
            return np.asarray(measure(Ticks(array)))
        raise TypeError(refusal)

    def show_lengths(self, values: Floats) -> Any:
        """Undo ``lengths``."""
        if not self.holds_times:
            return values[()] if values.ndim else float(values)
        fine = not np.any(np.abs(values) > 9e9)  # nanoseconds reach 292 years
        return np.rint(values * (1e9 if fine else 1)).astype("m8[ns]" if fine else "m8[s]")[()]

    def show_points(self, values: Floats) -> Any:
        """Undo ``points``, to the microsecond."""
        if self.has_labels:
            return np.array([*self.labels, "an unseen label"], object)[values.astype(np.int64)]
        if self.kind == "f":
            return values[()]
        origin = np.array(self.origin, f"{self.kind}8[s]")
        return origin + np.rint(values * 1e6).astype("m8[us]")


@functools.lru_cache
def column_of_numbers(name: str | None, unit: str | None) -> Column:
    """Make the record of a column of numbers, which a loop of fits then shares."""
    return Column(name, unit=unit)


def read_with_unit(value: Any, name: str) -> tuple[NDArray[Any], str | None]:
    """Convert data, in the unit of the first quantity among them, and give that unit."""
    unit = None

    def measure(quantity: Any) -> Any:
        nonlocal unit
        unit = unit_of(quantity) if unit is None else unit
        return magnitude(quantity, unit, name)

    array = as_array(value, name, measure)
    return array, unit


def read_column(value: Any, label: str | None, categorical: bool = False) -> tuple[Column, Floats]:
    """Make the record of a column of x, and convert its values."""
    if categorical or holds_labels(value):
        labels, is_ordered, codes = read_labels(value, "x", keeps_order=True)
        return Column(label, LABELS, labels=labels, is_ordered=is_ordered), codes
    array, unit = read_with_unit(value, "x")
    if array.dtype.kind == "f":
        return column_of_numbers(label, unit), array
    known = array[~np.isnat(array)].astype(f"{array.dtype.kind}8[s]").astype(np.int64)
    column = Column(label, array.dtype.kind, int(known.min()) if known.size else 0)
    return column, column.points(array, "x")


def _seconds(times: NDArray[Any], origin: int, name: str) -> Floats:
    """Count seconds from a whole one, in two parts so that no unit can overflow."""
    if times.dtype.kind == "m" and np.datetime_data(times.dtype)[0] in ("Y", "M", "generic"):
        raise ValueError(f"{name} is in a unit with no fixed length; give it in days or less")
    whole = times.astype(f"{times.dtype.kind}8[s]")
    missing = np.isnat(times)
    return (
        np.where(missing, 0, whole.astype(np.int64) - origin * ~missing) + (times - whole) / _SECOND
    )
