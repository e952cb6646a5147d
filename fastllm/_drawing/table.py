"""The table for drawing that users hold."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._engine.caching import cached_property
from .._engine.design import UNSEEN
from .._engine.pairs import contiguous
from .._input.arrays import as_numbers
from .._input.containers import as_data_frame
from .._input.labels import check_aligned
from .._input.options import check_levels, make_result
from .._input.schema import Schema
from .._kernels.drawing.grid import Grid, draw_each_at
from .._kernels.drawing.lookup import Lookup, draw_each
from .._kernels.runtime.handle import Handle, handle
from .._types import Floats, Values
from .contents import Axis, Contents, GridContents
from .file import decode, encode
from .layout import axes_of, grid_contents, lay_grid, lay_line, line_contents, schema_of
from .writing import write_whole

#: The draws that are made between looks at Ctrl-C.
_SLAB = 1 << 20


def _without_frame(value: Any, name: str) -> Any:
    """Take a data frame's one column, which would otherwise broadcast against every row."""
    if (frame := as_data_frame(value)) is None:
        return value
    if len(frame.labels) != 1:
        raise ValueError(
            f"{name} has {len(frame.labels)} columns; pass one of them, or a plain array"
        )
    return frame.column(0)


@handle(Lookup)
class DrawTable(Handle[Any]):
    """A model's quantiles over a range of its regressors, for very many draws.

    `ConditionalDistribution.tabulate` and `load_table` make one. `fastllm.jit.draw` reads it in
    compiled code. It is immutable, holds none of the model's data, and may be shared by threads.

    Examples
    --------
    >>> import fastllm
    >>> table = fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1).tabulate()
    >>> table.quantile([18, 40], [0.1, 0.9]).round(2)
    array([3.65, 5.14])
    """

    __module__ = "fastllm"
    _shown = {"low": "low", "high": "high", "tolerance": "tolerance"}  # noqa: RUF012

    def __init__(self) -> None:
        raise TypeError("use model.tabulate() or fastllm.load_table(path) to make a DrawTable")

    @staticmethod
    def _of(contents: Contents | GridContents) -> DrawTable:
        if isinstance(contents, Contents):
            return DrawTable._around(lay_line(contents))
        grid = lay_grid(contents)
        return (_PlaneTable if grid.second_step else _GridTable)._around(grid)

    def _contents(self) -> Contents | GridContents:
        return line_contents(self._record)

    def _read_targets(self, at: Any) -> Floats:
        """Convert targets, with a last axis for the regressors."""
        return as_numbers(at, "at")[..., None]

    def _draw_each(self, at: Floats, u: Floats, out: Floats) -> None:
        draw_each(self._record, at, u, out)

    def _show(self, name: str) -> Any:
        fields = self._shown[name]
        if isinstance(fields, str):
            return getattr(self._record, fields)
        return tuple(getattr(self._record, each) for each in fields)

    def __reduce__(self) -> tuple[Any, ...]:
        return _load_table, (encode(self._contents()),)

    def __repr__(self) -> str:
        return f"DrawTable(low={self.low!r}, high={self.high!r}, tolerance={self.tolerance:g})"

    @property
    def low(self) -> Any:
        """The least target that it serves: a number, or a pair for two columns of numbers."""
        return self._show("low")

    @property
    def high(self) -> Any:
        """The greatest target that it serves, likewise."""
        return self._show("high")

    @property
    def tolerance(self) -> float:
        """The most by which the CDF of its draws differs from the model's."""
        return float(self._record.tolerance)

    def quantile(self, at: ArrayLike, u: ArrayLike) -> Values:
        """Give the draw for each target ``at[i]`` at its level ``u[i]``.

        The model's own ``quantile`` differs: it gives every level at every target. A target
        outside the table's range gives NaN, and so does a label that ``fit`` never saw; but a
        periodic one wraps round. The result is a NumPy array, even for Dask arrays.

        Parameters
        ----------
        at, u : array_like
            Targets as the model takes them, and levels from 0 to 1. They broadcast.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).tabulate().quantile(18, [0.1, 0.9]).round(1)
        array([3.7, 4.4])
        """
        u = _without_frame(u, "u")
        at = at if isinstance(self, _GridTable) else _without_frame(at, "at")
        targets, levels = self._read_targets(at), check_levels(u, "u")
        *pairs, d = targets.shape
        check_aligned({"at": (at, tuple(pairs)), "u": (u, levels.shape)})
        try:
            result = make_result(np.broadcast_shapes(tuple(pairs), levels.shape))
        except ValueError:
            raise ValueError(
                f"at and u have the shapes {tuple(pairs)} and {levels.shape}, which do not "
                "broadcast; for every combination, pass at[:, None]"
            ) from None
        flat_targets = np.broadcast_to(targets, (*result.shape, d)).flat
        flat_levels = np.broadcast_to(levels, result.shape).flat
        for begin in range(0, result.size, _SLAB):
            end = begin + _SLAB
            some = contiguous(flat_targets[d * begin : d * end]), contiguous(flat_levels[begin:end])
            self._draw_each(*some, result.reshape(-1)[begin:end])
        return result[()]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file or a pipe, for `load_table` and the C reader on any platform.

        Parameters
        ----------
        path : str or path-like

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).tabulate().save("wage.table")
        """
        write_whole(Path(path), encode(self._contents()))


@handle(Grid)
class _GridTable(DrawTable):
    """A table for labels beside one column of numbers."""

    _shown: ClassVar[dict[str, Any]] = {
        "low": "first_low",
        "high": "first_high",
        "tolerance": "tolerance",
    }

    def _contents(self) -> GridContents:
        return grid_contents(self._record)

    @cached_property
    def _columns(self) -> tuple[Schema, tuple[Axis, ...]]:
        axes = axes_of(self._record)
        return schema_of(axes), axes

    def _read_targets(self, at: Any) -> Floats:
        schema, axes = self._columns
        values = schema.points(at)
        is_empty = values.shape == (0,)
        targets = np.array(
            values.reshape(0, len(axes)) if is_empty else schema.by_regressor(values, "at")
        )
        for j in np.flatnonzero(schema.is_categorical):
            places = np.nan_to_num(targets[..., j], nan=UNSEEN).astype(np.int64)
            targets[..., j] = np.append(axes[j].nodes, np.nan)[places]
        return targets

    def _draw_each(self, at: Floats, u: Floats, out: Floats) -> None:
        draw_each_at(self._record, at, u, out)


@handle(Grid)
class _PlaneTable(_GridTable):
    """A table for two columns of numbers. It has a type of its own, since its ends are pairs."""

    _shown = _GridTable._shown | {
        "low": ("first_low", "second_low"),
        "high": ("first_high", "second_high"),
    }


def load_table(path: str | os.PathLike[str]) -> DrawTable:
    """Read a table that `DrawTable.save` wrote.

    Parameters
    ----------
    path : str or path-like

    Raises
    ------
    ValueError
        If the file is no table, is cut short or damaged, or is of a newer format.

    Examples
    --------
    >>> import fastllm
    >>> fastllm.fit(*fastllm.datasets.wage()).tabulate().save("wage.table")
    >>> fastllm.load_table("wage.table")
    DrawTable(low=18.0, high=80.0, tolerance=0.001)
    """
    return DrawTable._of(decode(Path(path).read_bytes(), f"path {os.fspath(path)!r}"))


def _load_table(stored: bytes) -> DrawTable:
    return DrawTable._of(decode(stored, "this stored table"))


_load_table.__module__ = "fastllm"  # pickles name it by a path that will not move


def get_include() -> str:
    """Give the folder of ``fastllm_table.h`` and ``fastllm_table.c``, the C reader of tables.

    Examples
    --------
    >>> import os, fastllm
    >>> "fastllm_table.h" in os.listdir(fastllm.get_include())
    True
    """
    return str(Path(__file__).parents[1] / "include")
