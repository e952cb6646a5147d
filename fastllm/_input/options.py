"""Checks of the arguments that are not data."""

import functools
import math
import numbers
import os
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._errors import SURELY_FITS, check_memory
from .._kernels import codes
from .._types import Floats, Seed
from .arrays import as_numbers
from .units import DIMENSIONLESS

_FLOAT64 = np.dtype(np.float64)
#: Up to this many values, Python tests them one by one sooner than NumPy does all at once.
_SHORT = 24
#: Counts up to this, and sums of them, are exact in float64.
_MOST_ROWS = 1e15
#: The first is among the second, and is far quicker to tell.
_WHOLE = (int, numbers.Integral)


def one_of(value: object, name: str, known: Collection[str]) -> str:
    """Check a name against the known ones."""
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, known))}, not {value!r}")
    return str(value)


def whole_number(value: object, name: str, least: int) -> int:
    """Check a count."""
    if isinstance(value, bool) or not isinstance(value, _WHOLE):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def check_workers(workers: object) -> int | None:
    """Check a thread count."""
    if workers is None:
        return None
    if isinstance(workers, _WHOLE) and (int(workers) == 0 or int(workers) < -1):
        raise ValueError(f"workers must be positive, -1 for all cores, or None, not {workers}")
    return whole_number(workers, "workers", -1)


def _require(values: Floats, is_good: Callable[[Any], Any], name: str, rule: str) -> Floats:
    """Refuse values that fail a test, which takes a number or an array alike."""
    if values.size <= _SHORT:
        are_good = all(map(is_good, values.ravel().tolist()))
    else:
        are_good = np.count_nonzero(is_good(values)) == values.size  # quicker than ``all``
    if not are_good:
        raise ValueError(f"{name} must be {rule}, not {values[~is_good(values)].flat[0]}")
    return values


def _is_share(value: Any) -> Any:
    return (value >= 0) & (value <= 1)


def _is_share_or_nan(value: Any) -> Any:
    return _is_share(value) | (value != value)


def _is_h0(value: Any) -> Any:
    return (value == 0) | ((value >= 1 / codes.LIMIT) & (value <= codes.LIMIT))


def check_bandwidth(values: Floats, name: str = "bandwidth") -> Floats:
    """Check any number of bandwidths that the schema has converted."""
    return _require(values, lambda b: (b > 0) & (b < math.inf), name, "positive and finite")


def check_lambda(values: Floats, name: str) -> Floats:
    """Check the bandwidths of categorical columns."""
    rule = "a lambda from 0 to 1 for a categorical column (1 already ignores its labels)"
    return _require(values, _is_share, name, rule)


def check_h0(value: Any, unit: str | None) -> Floats:
    """Check any number of response bandwidths, for a y in ``unit``."""
    values = as_numbers(value, "h0", unit, difference=True)
    return _require(values, _is_h0, "h0", "0, or positive and finite (from 1e-300 to 1e300)")


def check_density(h0: Floats | float) -> None:
    """Refuse the density of a step function."""
    if h0 == 0 if isinstance(h0, float) else not h0.all():
        raise ValueError(
            "h0 is 0 (a step function, as for constant y), which has no density; pass a positive h0"
        )


def check_levels(value: Any, name: str = "levels", may_be_missing: bool = False) -> Floats:
    """Check any number of quantile levels."""
    values = as_numbers(value, name, DIMENSIONLESS)
    return _require(values, _is_share_or_nan if may_be_missing else _is_share, name, "from 0 to 1")


def check_frequency(values: Floats) -> Floats:
    """Check counts of rows, of which a missing one passes. The last axis is a data set's."""
    known = np.where(np.isnan(values), 0.0, values)
    is_count = (known >= 0) & (known == np.floor(known))
    if not is_count.all():
        raise ValueError(
            f"frequency must be whole numbers from 0 up, not {known[~is_count][0]}; pass other "
            "weights as sample_weight"
        )
    if np.any(np.minimum(known, 2 * _MOST_ROWS).sum(axis=-1) > _MOST_ROWS):
        raise ValueError(f"frequency must add up to at most {_MOST_ROWS:g}; divide it by a factor")
    return values


def check_share(value: Any, name: str) -> float:
    """Check a single level, such as that of confidence."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}")
    return float(value)


@functools.lru_cache(maxsize=1)
def _unseeded(process: int) -> np.random.Generator:
    """Keep one generator for each process, since making one takes longer than a small call."""
    return np.random.default_rng()


def as_generator(rng: Seed, name: str = "rng") -> np.random.Generator:
    """Accept what SciPy does as ``rng``."""
    if rng is None:
        return _unseeded(os.getpid())
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        message = f"{name} must be None, a non-negative seed or a numpy.random.Generator"
        raise type(error)(f"{message}, not {rng!r}") from None


def draw_seed(rng: Seed) -> list[int]:
    """Draw a seed, from which tasks that run in any order can each make a stream."""
    return as_generator(rng).integers(1 << 63, size=2, dtype=np.int64).tolist()


def check_dtype(dtype: DTypeLike | None) -> np.dtype[Any]:
    """Check the type of a result."""
    try:
        if np.dtype(dtype) in (np.float64, np.float32):
            return np.dtype(dtype)
    except TypeError:
        pass
    raise TypeError(f"dtype must be float64 or float32, not {dtype!r}")


def make_result(
    shape: tuple[int, ...], out: Any = None, dtype: DTypeLike | None = None
) -> NDArray[Any]:
    """Check ``out``, or allocate a result that fits in memory."""
    wanted = _FLOAT64 if dtype is None else check_dtype(dtype)
    if out is None:
        if (size := math.prod(shape) * wanted.itemsize) > SURELY_FITS:
            remedy = "pass a Dask array as at, or to cdf, pdf or quantile, out= a numpy.memmap"
            check_memory(size, f"a result of shape {shape}", remedy)
        return np.empty(shape, wanted)
    if not isinstance(out, np.ndarray) or isinstance(out, np.ma.MaskedArray):
        raise TypeError(f"out must be a NumPy array or memmap, not {type(out).__name__}")
    if out.dtype not in ((np.float64, np.float32) if dtype is None else (wanted,)):
        needed = "float64 or float32" if dtype is None else f"{wanted}, as dtype says"
        raise TypeError(f"out must be of type {needed}, not {out.dtype}")
    if out.shape != shape:
        raise ValueError(f"out must have the result's shape {shape}, not {out.shape}")
    if not out.flags.writeable or (out.size and 0 in np.compress(np.array(shape) > 1, out.strides)):
        raise ValueError("out is read-only or a broadcast view; pass a writable array")
    return out
