"""A draw from either kind of table, at a caller's number, array or tuple."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..runtime.compiler import by_type
from ..runtime.essentials import emit_cast
from .grid import Grid, draw_from, first_position, go_on
from .lookup import draw


@intrinsic
def _as_floats(typing: Any, at: Any) -> Any:
    """Convert a tuple of several types of number."""
    floats = types.UniTuple(types.float64, len(at))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit_cast(context, builder, arguments[0], at, floats)

    return floats(at), emit


def _as_sequence(at: Any) -> Any:
    """Give what can be indexed by a variable."""
    return at if np.ndim(at) else (at,)


@by_type(_as_sequence)
def _choose_conversion(at: Any) -> Any:
    if isinstance(at, types.Array):
        return lambda at: at
    if isinstance(at, types.BaseTuple):
        return lambda at: _as_floats(at)  # type: ignore[call-arg]
    return lambda at: (float(at),)


def _from_line(table: Any, at: Any, u: float) -> float:
    values = _as_sequence(at)
    return draw(table, values[0], u) if len(values) == 1 else math.nan


def _from_grid(table: Any, at: Any, u: float) -> float:
    values = _as_sequence(at)
    if len(values) != len(table.roles):
        return math.nan
    position = first_position()
    for j in range(len(values)):
        position = go_on(table, position, j, values[j])
    return draw_from(table, position, u)


def draw_any(table: Any, at: Any, u: float) -> float:
    """Draw from a table's record. A target of the wrong length gives NaN."""
    return (_from_grid if isinstance(table, Grid) else _from_line)(table, at, u)


@by_type(draw_any)
def _choose_table(table: Any, at: Any, u: Any) -> Any:
    return _from_grid if table == Grid._numba_type_ else _from_line
