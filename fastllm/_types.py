"""Names for the types in annotations."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Statuses: TypeAlias = NDArray[np.int8]

#: What a read-out gives. As in NumPy itself, one of the shape ``()`` comes as a NumPy scalar.
Values: TypeAlias = NDArray[np.floating[Any]]
#: A bandwidth in the units of x: for times, a duration.
Lengths: TypeAlias = float | np.timedelta64 | Floats | NDArray[np.timedelta64]
#: The least and the greatest y, each of which may be None.
Bounds: TypeAlias = tuple[float | None, float | None]
#: Some of x's columns, by name or by position.
Columns: TypeAlias = Iterable[str | int] | str | int
#: The period of the one regressor, or those of some columns.
Periods: TypeAlias = float | np.timedelta64 | timedelta | Mapping[Any, Any]
#: What `numpy.random.default_rng` takes.
Seed: TypeAlias = (
    int
    | list[int]
    | NDArray[np.integer[Any]]
    | np.integer[Any]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)
