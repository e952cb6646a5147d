"""A continuous regressor as a plot's horizontal axis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from . import lettering

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

    from .._input.columns import Column
    from .._types import Floats

#: Values along each axis of a curve or a map.
RESOLUTION = 300


class XAxis:
    """The axis of a column, whose rows have some values."""

    def __init__(self, column: Column, x: Floats, ax: Axes | None) -> None:
        self._column = column
        self.label = column.name or "x"
        if column.kind == "m":  # Matplotlib has no axis for durations
            longest = np.abs(column.origin + self.along(x)).max()
            self._unit = lettering.unit_on(ax) or lettering.unit_for(longest)
            self.label += f" ({self._unit})"

    def along(self, x: Floats) -> Floats:
        """Lay even points over some rows, or over the period."""
        period = self._column.period
        low, high = (0.0, period) if period else (float(x.min()), float(x.max()))
        return np.linspace(low, high, RESOLUTION)

    def place(self, x: Floats) -> NDArray[Any]:
        """Convert a sample's x to what is drawn."""
        if self._column.kind == "m":
            return (self._column.origin + x) / lettering.SECONDS_IN[self._unit]
        return self._column.show_points(x)

    def tidy(self, ax: Axes) -> None:
        """Shorten the ticks' labels, if they are dates."""
        if self._column.kind == "M":
            from matplotlib.dates import ConciseDateFormatter

            ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))


def as_given(column: Column, x: Floats) -> Any:
    """Convert a sample's x to targets, such as a caller would pass."""
    return column.show_lengths(column.origin + x) if column.kind == "m" else column.show_points(x)


def describe(column: Column, value: float) -> str:
    """Write one of a sample's x for a legend."""
    if column.kind == "m":
        return lettering.duration(column.origin + value)
    shown = column.show_points(np.array(value))
    return str(np.datetime_as_string(shown, unit="auto") if column.kind == "M" else shown)
