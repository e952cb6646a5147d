"""Columns of labels, and the codes that stand for them. A missing label has the code NaN."""

import datetime
import enum
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._engine.design import UNSEEN
from .._types import Floats
from .containers import is_missing, label_order, unwrap
from .units import Ticks

#: A label as it is kept, so that a stored model needs no other library. None is no label.
Label: TypeAlias = str | int | float | None
#: From here on, floats cannot tell all whole numbers apart.
_ROUNDED_FROM = 2.0**53


def _as_label(item: Any) -> Label:
    item = unwrap(item)
    if isinstance(item, datetime.date | np.datetime64) and not is_missing(item):
        time = np.array(getattr(item, "asm8", item), "M8[us]")[()]  # the same from any library
        return None if np.isnat(time) else str(time)
    if isinstance(item, datetime.timedelta | np.timedelta64):
        length = np.array(getattr(item, "asm8", item), "m8[us]")[()]
        return None if np.isnat(length) else str(length)
    item = item.item() if isinstance(item, np.generic) else item
    if is_missing(item):
        return None
    if isinstance(item, enum.Enum) or not isinstance(item, str | int | float):
        return str(item)
    return item


def _without_rounding(value: Any, floats: Floats) -> NDArray[Any]:
    """Read a column entry by entry, since NumPy turns whole numbers beside a null into floats."""
    lister = getattr(value, "to_pylist", None) or getattr(value, "to_list", None)
    return floats if lister is None else np.array(lister(), object)


def _encode(value: Any, name: str, code_of: Callable[[Label], float]) -> Floats:
    """Look up each distinct entry of an array once."""
    value = unwrap(value)
    value = value.times if isinstance(value, Ticks) else value
    array = np.array(value, object) if isinstance(value, list | tuple) else np.asanyarray(value)
    if array.dtype.kind == "f" and np.any(np.abs(array) >= _ROUNDED_FROM):
        array = _without_rounding(value, array)
    if array.dtype.kind in "biufmM" and not np.ma.isMaskedArray(array):
        distinct, place = np.unique(array, return_inverse=True)
        codes = np.array([code_of(_as_label(item)) for item in distinct], np.float64)
        return codes[place].reshape(array.shape)
    items = array.ravel().tolist()
    try:
        by_item = {item: code_of(_as_label(item)) for item in dict.fromkeys(items)}
    except TypeError:
        raise TypeError(f"{name} must hold one label in each place, such as text") from None
    return np.fromiter(map(by_item.__getitem__, items), np.float64, len(items)).reshape(array.shape)


def read_labels(value: Any, name: str) -> tuple[tuple[Label, ...], bool, Floats]:
    """List a column's labels, tell whether they are ordered, and give each entry's code."""
    order = label_order(value)
    known = {_as_label(item): float(code) for code, item in enumerate(order or ())}

    def code_of(label: Label) -> float:
        return np.nan if label is None else known.setdefault(label, float(len(known)))

    codes = _encode(value, name, code_of)
    return tuple(known), order is not None, codes


def look_up(labels: Sequence[Label], value: Any, name: str) -> Floats:
    """Give the code of each entry among some labels, or ``UNSEEN``."""
    known = {label: float(code) for code, label in enumerate(labels)} | {None: np.nan}
    return _encode(value, name, lambda label: known.get(label, UNSEEN))


def settle_codes(
    labels: Sequence[Label], is_ordered: bool, codes: Floats, y: Floats
) -> tuple[tuple[Label, ...], Floats]:
    """Forget the labels that no row has, and renumber unordered ones by their rows' responses.

    Then no choice that follows the codes can owe anything to the labels' names or their order.
    """
    whole = codes.astype(np.int64)
    counts = np.bincount(whole, minlength=len(labels))
    if is_ordered:
        return tuple(label if n else None for label, n in zip(labels, counts, strict=True)), codes
    used = np.flatnonzero(counts)
    means = np.bincount(whole, y / len(y))[used] / counts[used]
    first_rows = np.full(len(labels), len(y))
    first_rows[whole[::-1]] = np.arange(len(y))[::-1]
    order = used[np.lexsort((first_rows[used], means))]
    renumbered = np.empty(len(labels))
    renumbered[order] = np.arange(len(order))
    return tuple(labels[k] for k in order), renumbered[whole]
