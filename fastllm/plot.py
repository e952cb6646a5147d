"""Plots of a model. They need the ``plot`` extra.

Each function draws on ``ax``, or on a new figure, and returns the Axes. Names are shown as they
were typed. Durations are drawn as numbers, in the unit that the axis's label gives.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._bootstrap.calls import bootstrap as _bootstrap
from ._errors import require as _require
from ._extras import lettering as _lettering
from ._extras.view import View as _View
from ._input.options import check_levels as _check_levels
from ._input.options import whole_number as _whole_number
from ._model import ConditionalDistribution
from ._results import BandwidthChoice

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike, NDArray

    from ._input.sample import Sample
    from ._types import Floats

_require("matplotlib", "matplotlib", "fastllm.plot")

__all__ = ["bandwidth", "calibration", "cdf", "density", "quantiles"]

#: Values along each axis of a curve or a map.
_RESOLUTION = 300
#: The most observations that are drawn as dots.
_DOTS = 20_000
#: An axis of y runs between these quantiles, with this share of their distance to spare.
_EXTREMES, _MARGIN = (0.002, 0.998), 0.03


def _axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    _lettering.show_as_typed(ax.set_xlabel(xlabel))
    _lettering.show_as_typed(ax.set_ylabel(ylabel))
    return ax


class _XAxis:
    """The one regressor as a plot's horizontal axis."""

    def __init__(self, view: _View, what: str, ax: Axes | None) -> None:
        view.sample.schema.require_line(what)
        self._column = view.sample.schema.columns[0]
        self.label = view.x_label
        low, high = (0.0, self._column.period) if self._column.period else view.sample.x[0, [0, -1]]
        even = np.linspace(low, high, _RESOLUTION)
        if self._column.kind == "m":  # Matplotlib has no axis for durations
            seconds = self._column.origin + even
            self._unit = _lettering.unit_on(ax) or _lettering.unit_for(np.abs(seconds).max())
            self.label += f" ({self._unit})"
            self.targets = self._column.show_lengths(seconds)
        else:
            self.targets = self._column.show_points(even)
        self.places = self.place(even)

    def place(self, x: Floats) -> NDArray[Any]:
        """Convert a sample's x to what is drawn."""
        if self._column.kind == "m":
            return (self._column.origin + x) / _lettering.SECONDS_IN[self._unit]
        return self._column.show_points(x)

    def tidy(self, ax: Axes) -> None:
        """Shorten the ticks' labels, if they are dates."""
        if self._column.kind == "M":
            from matplotlib.dates import ConciseDateFormatter

            ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))


def _describe(sample: Sample, target: Floats) -> str:
    column = sample.schema.columns[0]
    if sample.regressors > 1 or not column.holds_times:
        return sample.describe(target)
    if column.kind == "m":
        return _lettering.duration(column.origin + target[0])
    return str(np.datetime_as_string(column.show_points(target[0, ...]), unit="auto"))


def _along_y(view: _View, at: Any) -> Floats:
    ends = np.ravel(view.quiet_quantiles(at, np.array(_EXTREMES)))
    ends = ends[np.isfinite(ends)] if np.isfinite(ends).any() else view.sample.y
    margin = max(_MARGIN * np.ptp(ends), 0.5 * view.sample.support.is_discrete) or 1.0
    return np.linspace(ends.min() - margin, ends.max() + margin, _RESOLUTION)


def quantiles(
    model: ConditionalDistribution,
    levels: ArrayLike = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95),
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw a fan of quantiles over the data. Levels pair up from the outside in.

    Parameters
    ----------
    model : ConditionalDistribution
        A model with one continuous regressor.
    levels : array_like
        From 0 to 1. If their count is odd, the middle one is drawn as a line.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Examples
    --------
    >>> import fastllm.plot
    >>> model = fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1)
    >>> fastllm.plot.quantiles(model, [0.1, 0.5, 0.9]).get_xlabel()
    'x'
    """
    view = _View(model)
    x_axis = _XAxis(view, "plot.quantiles", ax)
    ordered = np.unique(_check_levels(levels))
    curves = model.quantile(x_axis.targets, ordered).T
    (x,), y = view.sample.x, view.sample.y
    every = len(y) // _DOTS + 1
    ax = _axes(ax, x_axis.label, view.y_label)
    ax.scatter(x_axis.place(x[::every]), y[::every], s=6, color="0.25", alpha=0.3, linewidths=0)
    bands = len(ordered) // 2
    for k in range(bands):
        fan = ax.fill_between(
            x_axis.places,
            curves[k],
            curves[-1 - k],
            color="C0",
            alpha=0.15 + 0.2 * k / bands,
            linewidth=0,
        )
        _lettering.name(fan, f"{100 * ordered[k]:g}% to {100 * ordered[-1 - k]:g}%")
    if len(ordered) % 2:
        (line,) = ax.plot(x_axis.places, curves[bands], color="navy", linewidth=2)
        _lettering.name(line, f"{100 * ordered[bands]:g}%")
    _lettering.legend(ax)
    x_axis.tidy(ax)
    return ax


def cdf(
    model: ConditionalDistribution,
    at: ArrayLike,
    grid: ArrayLike | None = None,
    *,
    band: bool = False,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw the CDF at each target.

    Parameters
    ----------
    model : ConditionalDistribution
        Any model.
    at : array_like
        The targets, each of which gets a curve.
    grid : array_like, optional
        The values of y. By default they span all but the far tails of the curves.
    band : bool
        Add a simultaneous confidence band for all the curves.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **options
        With ``band``, options for `fastllm.bootstrap`, such as ``confidence_level`` and ``rng``.

    Examples
    --------
    >>> import fastllm.plot
    >>> model = fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1)
    >>> ax = fastllm.plot.cdf(model, [18, 40])
    """
    view = _View(model)
    if options and not band:
        raise TypeError(f"{', '.join(options)} would go to the bootstrap; pass band=True too")
    if grid is None:
        points = _along_y(view, at)
    else:
        points = np.sort(view.sample.responses(grid, "grid"), None)
    result = _bootstrap(model, "cdf", at, points, **options) if band else None
    curves = (result.estimate if result else model.cdf(at, points)).reshape(-1, len(points))
    ax = _axes(ax, view.y_label, f"F({view.y_label} | {view.x_label})")
    for k, target in enumerate(view.targets(at)):
        (line,) = ax.plot(points, curves[k])
        _lettering.name(line, f"{view.x_label} = {_describe(view.sample, target)}")
        if result:
            low, high = (end.reshape(curves.shape)[k] for end in result.confidence_band)
            ax.fill_between(points, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    _lettering.legend(ax)
    return ax


def density(model: ConditionalDistribution, *, ax: Axes | None = None) -> Axes:
    """Draw the conditional density as a map over x and y; for a discrete y, the probabilities.

    Parameters
    ----------
    model : ConditionalDistribution
        A model with one continuous regressor.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Examples
    --------
    >>> import fastllm.plot
    >>> model = fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1)
    >>> ax = fastllm.plot.density(model)
    """
    view = _View(model)
    x_axis = _XAxis(view, "plot.density", ax)
    grid = _along_y(view, x_axis.targets)
    if view.sample.support.is_discrete:
        grid = np.unique(view.sample.support.nearest(grid))
    values = model.pdf(x_axis.targets, grid)
    ax = _axes(ax, x_axis.label, view.y_label)
    mesh = ax.pcolormesh(x_axis.places, grid, values.T, shading="nearest", rasterized=True)
    bar = ax.figure.colorbar(mesh, ax=ax, label=f"f({view.y_label} | {view.x_label})")
    _lettering.show_as_typed(bar.ax.yaxis.label)
    x_axis.tidy(ax)
    return ax


def bandwidth(choice: BandwidthChoice, *, ax: Axes | None = None) -> Axes:
    """Draw the cross-validation score against the bandwidth; for the local rule, at each target.

    Parameters
    ----------
    choice : BandwidthChoice
        What `fastllm.select_bandwidth` gave for one regressor.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Examples
    --------
    >>> import fastllm.plot
    >>> ax = fastllm.plot.bandwidth(fastllm.select_bandwidth(*fastllm.datasets.wage()))
    """
    if not isinstance(choice, BandwidthChoice):
        raise TypeError(f"choice must come from select_bandwidth, not be a {type(choice).__name__}")
    candidates: NDArray[Any] = choice.candidates
    label = "bandwidth"
    if candidates.ndim > 1:
        raise ValueError(
            f"plot.bandwidth is for one regressor only, and x has {candidates.shape[1]} columns"
        )
    if candidates.dtype.kind == "m":
        candidates = candidates / np.timedelta64(1, "D")
        label = "bandwidth (days)"
    ax = _axes(ax, label, f"leave-one-out {choice.loss}")
    order = np.argsort(candidates)
    candidates = candidates[order]
    for score in choice.score.reshape(-1, len(order))[:, order]:
        (line,) = ax.plot(candidates, np.where(np.isinf(score), np.nan, score), ".-")
        best = candidates[score.argmin()]
        ax.plot(best, score.min(), "o", color=line.get_color(), markersize=10, fillstyle="none")
    if candidates.min() > 0:  # a lambda may be 0
        ax.set_xscale("log")
    return ax


def calibration(model: ConditionalDistribution, *, bins: int = 20, ax: Axes | None = None) -> Axes:
    """Draw the histogram of the leave-one-out values F(y | x), which is flat for a true model.

    A hump means that the estimate is too wide, and a bowl that it is too narrow.

    Parameters
    ----------
    model : ConditionalDistribution
        Any model.
    bins : int
        The number of bars.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Examples
    --------
    >>> import fastllm.plot
    >>> model = fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1)
    >>> ax = fastllm.plot.calibration(model, bins=10)
    """
    view = _View(model)
    count = _whole_number(bins, "bins", 1)
    levels = view.left_out_levels()
    known = ~np.isnan(levels)
    if not known.any():
        raise ValueError("model has no leave-one-out estimate at any row; use a larger bandwidth")
    levels, mass = levels[known].clip(0, 1), view.sample.mass[known]
    ax = _axes(ax, f"leave-one-out F({view.y_label} | {view.x_label})", "density")
    ax.hist(levels, count, range=(0, 1), density=True, weights=mass, edgecolor="white")
    # Two standard errors of a bar's height, for a true model.
    noise = 2 * np.sqrt((count - 1) * np.sum(mass**2 / view.sample.repeats[known])) / mass.sum()
    ax.axhspan(max(1 - noise, 0), 1 + noise, color="0.3", alpha=0.2, linewidth=0)
    ax.axhline(1, color="0.2", linewidth=1)
    return ax
