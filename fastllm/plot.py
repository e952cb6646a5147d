"""Plots of a model. They need the ``plot`` extra.

Each function draws on ``ax``, or on a new figure, and returns the Axes.

Examples
--------
>>> import fastllm, fastllm.plot
>>> model = fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1)
>>> fastllm.plot.quantiles(model).get_xlabel()
'x'
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._bandwidth import BandwidthChoice
from ._bootstrap import bootstrap as _bootstrap
from ._errors import require as _require
from ._model import ConditionalDistribution
from ._options import check_levels as _check_levels
from ._options import one_regressor_only as _one_regressor_only
from ._options import whole_number as _whole_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_require("matplotlib", "matplotlib", "fastllm.plot")

__all__ = ["bandwidth", "calibration", "cdf", "density", "quantiles"]

#: Values along each axis of a curve or a map.
_RESOLUTION = 300
#: The most observations that are drawn as dots.
_DOTS = 20_000


def _axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def _names(model: ConditionalDistribution) -> tuple[str, str]:
    if not isinstance(model, ConditionalDistribution):
        raise TypeError(f"model must come from fastllm.fit, not be a {type(model).__name__}")
    sample = model._fitted.sample
    return ", ".join(sample.x_names) or "x", sample.y_name or "y"


def _along_x(model: ConditionalDistribution, what: str) -> Any:
    sample = model._fitted.sample
    _one_regressor_only(sample.regressors, what)
    return sample.scale.show_points(np.linspace(sample.x[0, 0], sample.x[0, -1], _RESOLUTION))


def _tidy_dates(ax: Axes, at: Any) -> None:
    if at.dtype.kind == "M":
        from matplotlib.dates import ConciseDateFormatter

        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))


def _along_y(model: ConditionalDistribution, at: Any) -> Any:
    ends = np.ravel(model.quantile(at, [0.002, 0.998]))
    ends = ends[np.isfinite(ends)] if np.isfinite(ends).any() else model._fitted.sample.y
    margin = 0.03 * np.ptp(ends) or 1.0
    return np.linspace(ends.min() - margin, ends.max() + margin, _RESOLUTION)


def quantiles(
    model: ConditionalDistribution,
    levels: ArrayLike = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95),
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw a fan of quantiles over the data. Levels pair up from the outside in."""
    names, at = _names(model), _along_x(model, "plot.quantiles")
    ordered, sample = np.unique(_check_levels(levels)), model._fitted.sample
    curves, every = model.quantile(at, ordered).T, len(sample.y) // _DOTS + 1
    ax = _axes(ax, *names)
    ax.scatter(
        sample.scale.show_points(sample.x[0, ::every]),
        sample.y[::every],
        s=6,
        color="0.25",
        alpha=0.3,
        linewidths=0,
    )
    bands = len(ordered) // 2
    for k in range(bands):
        label = f"{100 * ordered[k]:g}% to {100 * ordered[-1 - k]:g}%"
        ax.fill_between(
            at,
            curves[k],
            curves[-1 - k],
            color="C0",
            alpha=0.15 + 0.2 * k / bands,
            linewidth=0,
            label=label,
        )
    if len(ordered) % 2:
        ax.plot(at, curves[bands], color="navy", linewidth=2, label=f"{100 * ordered[bands]:g}%")
    ax.legend(frameon=False)
    _tidy_dates(ax, at)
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
    """Draw the CDF at each target; with ``band``, in a simultaneous confidence band for them all.

    Further options, such as ``confidence_level`` and ``rng``, go to `fastllm.bootstrap`.
    """
    (x_name, y_name), sample = _names(model), model._fitted.sample
    if options and not band:
        raise TypeError(f"{', '.join(options)} would go to the bootstrap; pass band=True too")
    points = _along_y(model, at) if grid is None else np.sort(np.ravel(grid))
    curves = model.cdf(at, points).reshape(-1, len(points))
    limits = (
        np.reshape(
            _bootstrap(model, "cdf", at, points, **options).confidence_band, (2, *curves.shape)
        )
        if band
        else None
    )
    ax = _axes(ax, y_name, f"F({y_name} | {x_name})")
    for k, target in enumerate(sample.targets(at).reshape(-1, sample.regressors)):
        (line,) = ax.plot(points, curves[k], label=f"{x_name} = {sample.describe(target)}")
        if limits is not None:
            ax.fill_between(points, *limits[:, k], color=line.get_color(), alpha=0.2, linewidth=0)
    ax.legend(frameon=False)
    return ax


def density(model: ConditionalDistribution, *, ax: Axes | None = None) -> Axes:
    """Draw the conditional density as a map over x and y."""
    (x_name, y_name), at = _names(model), _along_x(model, "plot.density")
    grid = _along_y(model, at)
    values, ax = model.pdf(at, grid), _axes(ax, x_name, y_name)
    mesh = ax.pcolormesh(at, grid, values.T, shading="nearest", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=f"f({y_name} | {x_name})")
    _tidy_dates(ax, at)
    return ax


def bandwidth(choice: BandwidthChoice, *, ax: Axes | None = None) -> Axes:
    """Draw the cross-validation score against the bandwidth; for the local rule, at each target."""
    if not isinstance(choice, BandwidthChoice):
        raise TypeError(f"choice must come from select_bandwidth, not be a {type(choice).__name__}")
    candidates, label = choice.candidates, "bandwidth"
    _one_regressor_only(candidates.size // len(candidates), "plot.bandwidth")
    if candidates.dtype.kind == "m":
        candidates, label = candidates / np.timedelta64(1, "D"), "bandwidth (days)"
    ax, order = _axes(ax, label, f"leave-one-out {choice.loss}"), np.argsort(candidates)
    for score in choice.score.reshape(-1, len(order))[:, order]:
        (line,) = ax.plot(candidates[order], np.where(np.isinf(score), np.nan, score), ".-")
        ax.plot(
            candidates[order][score.argmin()],
            score.min(),
            "o",
            color=line.get_color(),
            markersize=10,
            fillstyle="none",
        )
    ax.set_xscale("log")
    return ax


def calibration(model: ConditionalDistribution, *, bins: int = 20, ax: Axes | None = None) -> Axes:
    """Draw the histogram of the leave-one-out values F(y | x), which is flat for a true model.

    A hump means that the estimate is too wide, and a bowl that it is too narrow.
    """
    (x_name, y_name), count = _names(model), _whole_number(bins, "bins", 1)
    levels, mass = model._fitted.own_levels(leave_out=True), model._fitted.sample.mass
    known = ~np.isnan(levels)
    if not known.any():
        raise ValueError("model has no leave-one-out estimate at any row; use a larger bandwidth")
    ax = _axes(ax, f"leave-one-out F({y_name} | {x_name})", "density")
    ax.hist(
        levels[known].clip(0, 1),
        count,
        range=(0, 1),
        density=True,
        weights=mass[known],
        edgecolor="white",
    )
    # Two standard errors of a bar's height, for a true model.
    noise = 2 * np.sqrt((count - 1) * np.sum(mass[known] ** 2)) / mass[known].sum()
    ax.axhspan(max(1 - noise, 0), 1 + noise, color="0.3", alpha=0.2, linewidth=0)
    ax.axhline(1, color="0.2", linewidth=1)
    return ax
