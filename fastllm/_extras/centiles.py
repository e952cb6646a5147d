"""Quantiles along one regressor: where they are evaluated, and the two ways to draw them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from . import lettering
from .axis import XAxis, as_given
from .subgroups import Subgroup, by_value, find_column, free_column, held_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

    from .._input.sample import Sample
    from .._types import Floats

#: The most observations that are drawn as dots.
_DOTS = 20_000
#: Each subgroup's levels are written further from the right, by this share of the axis.
_STAGGER = 0.09


class Sections:
    """The lines of targets along which quantiles are drawn: one for each label."""

    def __init__(self, sample: Sample, by: Any, at: Any, ax: Axes | None) -> None:
        self._sample = sample
        self._held = held_columns(sample, at)
        self._by = [] if by is None else [find_column(sample, by, "by")]
        self._free = free_column(sample, [*self._held, *self._by])
        x = sample.x[self._free]
        everyone = Subgroup("", np.ones(len(x), bool))
        self.subgroups = by_value(sample, *self._by) if self._by else [everyone]
        self.axis = XAxis(sample.schema.columns[self._free], x, ax)
        self.x = np.array([self.axis.along(x[each.rows]) for each in self.subgroups])

    def targets(self) -> Any:
        """Give the targets as a caller would, with a row for each subgroup."""
        columns = self._sample.schema.columns
        values = {**self._held, self._free: as_given(columns[self._free], self.x)}
        for j in self._by:
            own = np.array([[self._sample.x[j][each.rows][0]] for each in self.subgroups])
            values[j] = as_given(columns[j], np.broadcast_to(own, self.x.shape))
        if len(columns) == 1:
            return values[0]
        if names := self._sample.schema.names:
            return {name: values[j] for j, name in enumerate(names)}
        by_position = np.empty((*self.x.shape, len(columns)), object)
        for j, value in values.items():
            by_position[..., j] = value
        return by_position

    def draw_rows(self, ax: Axes, subgroup: Subgroup, colour: str) -> None:
        """Draw a subgroup's rows as dots, if they have any labels that are held."""
        sample = self._sample
        rows = subgroup.rows.copy()
        for j, value in self._held.items():
            if (column := sample.schema.columns[j]).has_labels:
                rows &= sample.x[j] == column.points(value, "at")
        shown = np.flatnonzero(rows)[:: len(rows) // _DOTS + 1]
        places = self.axis.place(sample.x[self._free, shown])
        ax.scatter(places, sample.y[shown], s=6, color=colour, alpha=0.3, linewidths=0)


def _percent(level: float) -> str:
    return f"{100 * level:g}%"


def draw_fan(ax: Axes, places: NDArray[Any], levels: Floats, curves: Floats) -> None:
    """Fill between the curves of levels that pair up, and draw any middle one."""
    bands = len(levels) // 2
    for k in range(bands):
        shade = 0.15 + 0.2 * k / bands
        fan = ax.fill_between(
            places, curves[k], curves[-1 - k], color="C0", alpha=shade, linewidth=0
        )
        lettering.name(fan, f"{_percent(levels[k])} to {_percent(levels[-1 - k])}")
    if len(levels) % 2:
        (line,) = ax.plot(places, curves[bands], color="navy", linewidth=2)
        lettering.name(line, _percent(levels[bands]))


def draw_lines(
    ax: Axes, places: NDArray[Any], levels: Floats, curves: Floats, name: str, number: int
) -> None:
    """Draw a line for each of one subgroup's levels. The middle one stands for it in the legend."""
    colour = f"C{number}"
    written = len(places) - 1 - int(_STAGGER * len(places)) * number
    for k, (level, curve) in enumerate(zip(levels, curves, strict=True)):
        is_middle = k == len(levels) // 2
        (line,) = ax.plot(places, curve, color=colour, linewidth=2 if is_middle else 1)
        if is_middle:
            lettering.name(line, name or "estimate")
        words = ax.annotate(
            _percent(level),
            (places[written], curve[written]),
            color=colour,
            fontsize="x-small",
            horizontalalignment="center",
            verticalalignment="center",
            bbox={"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0},
        )
        lettering.show_as_typed(words)
