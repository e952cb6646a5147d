"""Reading single fields of a stored object, each with the checks that kernels rely on."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.codes import LIMIT
from .._types import Floats, Ints

Fields = dict[str, Any]

#: A spline may hold differences of the data, and overshoot them.
GREATEST = 1000 * LIMIT


def copied(source: object, names: tuple[str, ...]) -> Fields:
    """Copy some attributes."""
    return {name: copy.copy(getattr(source, name)) for name in names}


def read_array(fields: Fields, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    """Read an array of some shape."""
    value = fields[name]
    require(
        isinstance(value, np.ndarray) and not np.ma.isMaskedArray(value),
        f"{name} must be a plain array, not a {type(value).__name__}",
    )
    require(value.shape == shape, f"{name} must have the shape {shape}, not {value.shape}")
    return np.asarray(value)


def read_ints(fields: Fields, name: str, shape: tuple[int, ...]) -> Ints:
    """Read an array of whole numbers into a copy."""
    array = read_array(fields, name, shape)
    require(array.dtype.kind == "i", f"{name} must hold integers, not {array.dtype}")
    return array.astype(np.int64)


def read_floats(fields: Fields, name: str, shape: tuple[int, ...], limit: float = LIMIT) -> Floats:
    """Read an array into a copy, since an unpickled one may be read-only or shared."""
    array = read_array(fields, name, shape)
    require(array.dtype.type is np.float64, f"{name} must hold float64, not {array.dtype}")
    values = np.array(array, np.float64, order="C")
    is_finite = values.min(initial=0) >= -limit and values.max(initial=0) <= limit
    require(is_finite, f"{name} must be finite (within {limit:g})")
    return values


def read_ascending(fields: Fields, name: str, limit: float = LIMIT) -> Floats:
    """Read one or more floats that ascend."""
    values = read_floats(fields, name, (max(len(fields[name]), 1),), limit)
    require(np.all(values[1:] > values[:-1]), f"{name} must ascend")
    return values


def read_text(fields: Fields, name: str) -> str | None:
    """Read text or None."""
    require(isinstance(fields[name], str | None), f"{name} must be text or None")
    return fields[name]


def read_integer(fields: Fields, name: str, least: int, most: int) -> int:
    """Read a whole number within two limits."""
    value = fields[name]
    require(
        type(value) is int and least <= value <= most,
        f"{name} must be a whole number from {least} to {most}, not {value!r}",
    )
    return value


def check_positive(value: Any, name: str) -> float:
    """Check a length."""
    require(
        isinstance(value, float) and 0 < value < math.inf,
        f"{name} must be a positive and finite float, not {value!r}",
    )
    return value


def require(holds: bool | np.bool_, rule: str) -> None:
    """Refuse fields that break a rule."""
    if not holds:
        raise ValueError(rule)
