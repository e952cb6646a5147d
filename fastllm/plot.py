"""Plots of a model. They need the ``plot`` extra.

Each function draws on ``ax``, or on a new figure, and returns the Axes. Names are shown as they
were typed. Durations are drawn as numbers, in the unit that the axis's label gives.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._bootstrap.calls import bootstrap as _bootstrap
from ._errors import require as _require
from ._extras import axis as _axis
from ._extras import centiles as _centiles
from ._extras import lettering as _lettering
from ._extras import subgroups as _subgroups
from ._extras.view import View as _View
from ._input.options import check_levels as _check_levels
from ._input.options import whole_number as _whole_number
from ._model import ConditionalDistribution
from ._results import BandwidthChoice

if TYPE_CHECKING:
    from collections.abc import Mapping

    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike, NDArray

    from ._input.sample import Sample
    from ._types import Flags, Floats

_require("matplotlib", "matplotlib", "fastllm.plot")

__all__ = ["bandwidth", "calibration", "cdf", "density", "quantiles"]

#: An axis of y runs between these quantiles, with this share of their distance to spare.
_EXTREMES, _MARGIN = (0.002, 0.998), 0.03


def _axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    _lettering.show_as_typed(ax.set_xlabel(xlabel))
    _lettering.show_as_typed(ax.set_ylabel(ylabel))
    return ax


def _describe(sample: Sample, target: Floats) -> str:
    if sample.regressors > 1:
        return sample.describe(target)
    return _axis.describe(sample.first_column, target[0])


def _refuse_unused(options: dict[str, Any], band: bool) -> None:
    if options and not band:
        raise TypeError(f"{', '.join(options)} would go to the bootstrap; pass band=True too")


def _along_y(view: _View, at: Any) -> Floats:
    ends = np.ravel(view.quiet_quantiles(at, np.array(_EXTREMES)))
    ends = ends[np.isfinite(ends)] if np.isfinite(ends).any() else view.sample.y
    margin = max(_MARGIN * np.ptp(ends), 0.5 * view.sample.support.is_discrete) or 1.0
    return np.linspace(ends.min() - margin, ends.max() + margin, _axis.RESOLUTION)


def quantiles(
    model: ConditionalDistribution,
    levels: ArrayLike = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95),
    *,
    by: str | int | None = None,
    at: Mapping[Any, Any] | None = None,
    band: bool = False,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw quantiles over the data: as a fan, or with ``by`` or ``band``, as labelled lines.

    Parameters
    ----------
    model : ConditionalDistribution
        A model with one continuous regressor besides those in ``by`` and ``at``.
    levels : array_like
        From 0 to 1. In a fan they pair up from the outside in, and any middle one is a line.
    by : str or int, optional
        The name or the position of a column with a few values, each of which gets a colour.
    at : dict, optional
        The value at which each other column is held.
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
    >>> fastllm.plot.quantiles(model, [0.1, 0.5, 0.9]).get_xlabel()
    'x'
    """
    view = _View(model)
    _refuse_unused(options, band)
    sections = _centiles.Sections(view.sample, by, at, ax)
    targets, ordered = sections.targets(), np.unique(_check_levels(levels))
    result = _bootstrap(model, "quantile", targets, ordered, **options) if band else None
    curves = result.estimate if result else model.quantile(targets, ordered)
    ax = _axes(ax, sections.axis.label, view.y_label)
    for k, subgroup in enumerate(sections.subgroups):
        places, colour = sections.axis.place(sections.x[k]), f"C{k}"
        sections.draw_rows(ax, subgroup, "0.25" if by is None else colour)
        if by is None and not band:
            _centiles.draw_fan(ax, places, ordered, curves[k].T)
        else:
            _centiles.draw_lines(ax, places, ordered, curves[k].T, subgroup.name, k)
        if result:
            for low, high in zip(*(end[k].T for end in result.confidence_band), strict=True):
                ax.fill_between(places, low, high, color=colour, alpha=0.2, linewidth=0)
    _lettering.legend(ax)
    sections.axis.tidy(ax)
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
    _refuse_unused(options, band)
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
    view.sample.schema.require_line("plot.density")
    column, (x,) = view.sample.first_column, view.sample.x
    x_axis = _axis.XAxis(column, x, ax)
    even = x_axis.along(x)
    targets = _axis.as_given(column, even)
    grid = _along_y(view, targets)
    if view.sample.support.is_discrete:
        grid = np.unique(view.sample.support.nearest(grid))
    values = model.pdf(targets, grid)
    ax = _axes(ax, x_axis.label, view.y_label)
    mesh = ax.pcolormesh(x_axis.place(even), grid, values.T, shading="nearest", rasterized=True)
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


def calibration(
    model: ConditionalDistribution,
    *,
    bins: int = 20,
    by: str | int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the histogram of the leave-one-out values F(y | x), which is flat for a true model.

    A hump means that the estimate is too wide, and a bowl that it is too narrow.

    Parameters
    ----------
    model : ConditionalDistribution
        Any model.
    bins : int
        The number of bars.
    by : str or int, optional
        The name or the position of a column. Each of its labels, or each third of its numbers,
        gets an outline of its own, which should stay between the dotted lines of its colour.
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
    sample = view.sample
    column = None if by is None else _subgroups.find_column(sample, by, "by")
    levels = view.left_out_levels().clip(0, 1)
    known = ~np.isnan(levels)
    if not known.any():
        raise ValueError("model has no leave-one-out estimate at any row; use a larger bandwidth")
    ax = _axes(ax, f"leave-one-out F({view.y_label} | {view.x_label})", "density")

    def draw_bars(rows: Flags, **style: Any) -> tuple[Any, tuple[float, float]]:
        """Give a histogram's artists, and two standard errors about a true model's bars."""
        mass = sample.mass[rows] / sample.mass[rows].sum()
        _, _, bars = ax.hist(levels[rows], count, range=(0, 1), density=True, weights=mass, **style)
        noise = 2 * np.sqrt((count - 1) * np.sum(mass**2 / sample.repeats[rows]))
        return bars, (max(1 - noise, 0), 1 + noise)

    if column is None:
        _, limits = draw_bars(known, edgecolor="white")
        ax.axhspan(*limits, color="0.3", alpha=0.2, linewidth=0)
    else:
        for k, (name, rows) in enumerate(_subgroups.by_any_column(sample, column)):
            if (rows & known).any():
                (outline,), limits = draw_bars(rows & known, histtype="step", color=f"C{k}", lw=1.5)
                _lettering.name(outline, name)
                ax.hlines(limits, 0, 1, color=f"C{k}", linewidth=0.8, linestyles="dotted")
        _lettering.legend(ax)
    ax.axhline(1, color="0.2", linewidth=1)
    return ax
