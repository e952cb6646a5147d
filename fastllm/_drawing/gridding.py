"""Making a grid: the table for two regressors, or for labels.

Each gap between nodes, or between points of the mesh, is halved until F is nearly straight across
it at all vertices. Then a random target in each cell checks the whole, and any cell that fails is
halved again.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import check_memory
from .._estimate.estimate import Estimate
from .._input.columns import Column
from .._kernels.codes import LIMIT, TINY
from .._types import Flags, Floats
from .contents import CERTAIN, Axis, GridContents
from .vertices import Laws, product

#: The shares of the tolerance by which F may bend at the middle of a gap between nodes, and between
#: points of the mesh; and by which it may be wrong at a random target. The rest is a margin.
_ALONG, _BETWEEN_POINTS, _AT_RANDOM = 0.25, 0.15, 0.6
#: A column starts with so many even gaps, and as many more between quantiles of its rows; ...
_FIRST_GAPS = 16
#: ... or with one for each bandwidth, up to so many.
_MOST_FIRST_GAPS = 256
#: The mesh starts at typical quantiles of these levels. No draw lies beyond the outermost.
_TAIL = np.geomspace(1e-8, 0.01, 14)
_LEVELS = np.r_[_TAIL, np.linspace(0.01, 0.99, 12)[1:-1], 1 - _TAIL[::-1]]
#: A grid is given up at so many vertices for each set of labels, over the tolerance; ...
_MOST_VERTICES = 1500
#: ... or if it would take this many bytes to make.
_MOST_BYTES = 2e9
#: The bytes that making it takes for each value of F, with the copies and the probes.
_BYTES_PER_VALUE = 40
#: Any finer tolerance is sure to pass that.
_LEAST_TOLERANCE = 1e-6


def _exact_values(estimate: Estimate, j: int) -> Floats:
    """List the values of a column at which the frame differs from that on both sides."""
    record = estimate.frame.record
    surface, details = record.surface, record.details
    recurring = (
        details.values[slice(*details.edges[j : j + 2])] if len(details.edges) else np.empty(0)
    )
    return np.r_[surface.spikes[surface.spiked == j], recurring]


def _first_nodes(estimate: Estimate, j: int, low: float, high: float) -> Floats:
    sample = estimate.sample
    gaps = _FIRST_GAPS
    if not estimate.frame.has_trend:
        gaps = int(np.clip((high - low) / estimate.bandwidth[j], gaps, _MOST_FIRST_GAPS))
    typical = np.quantile(sample.x[j], np.linspace(0, 1, _FIRST_GAPS + 1))
    exact = _exact_values(estimate, j)
    if period := sample.schema.columns[j].period:
        typical = typical[:0]
        exact = (low + (exact - low) % period)[:, None] + period * np.arange(
            (high - low) // period + 1
        )
    beside = np.maximum(np.spacing(np.abs(exact) + period), TINY)
    nodes = np.r_[
        np.linspace(low, high, gaps + 1), typical, np.ravel([exact - beside, exact, exact + beside])
    ]
    return np.unique(nodes[(low <= nodes) & (nodes <= high)])


def _first_mesh(laws: Laws, at: Floats) -> Floats:
    quantiles = laws.quantiles(at.reshape(-1, at.shape[-1]), _LEVELS)
    typical = np.quantile(quantiles, 0.5, axis=0, method="lower")
    mesh = np.unique(np.r_[quantiles.min(), typical, quantiles.max(), laws.jumps])
    if laws.estimate.sample.support.is_discrete:
        return np.unique(laws.estimate.sample.support.nearest(mesh))
    has_steps = laws.estimate.settings.h0 == 0
    return np.sort(np.r_[mesh, mesh if has_steps else laws.jumps])


def _halfway(values: Floats, axis: int, gaps: Flags) -> Floats:
    first = np.flatnonzero(gaps)
    near, far = values.take(first, axis), values.take(first + 1, axis)
    return near + (far - near) / 2


class _Growing:
    """A grid that is being refined. Its arrays have an axis for each column, and then one more."""

    def __init__(self, laws: Laws, nodes: list[Floats], tolerance: float) -> None:
        self._laws = laws
        self._tolerance = tolerance
        self._numbers = np.flatnonzero(~laws.estimate.sample.schema.is_categorical).tolist()
        self._source = np.random.default_rng(0)
        self.nodes = nodes
        self.mesh = _LEVELS
        self._check_size()
        self.mesh = _first_mesh(laws, product(nodes))
        self.frames = laws.frames(product(nodes))
        self.cdf = laws.cdf(product(nodes), self.frames, self.mesh)
        #: The gaps of each column of numbers that have yet to be checked, and those of the mesh.
        self._open = {j: self._can_halve(j) for j in self._numbers}
        self._open_in_mesh = np.ones(len(self.mesh) - 1, bool)

    @property
    def settled(self) -> float:
        """The share of the range in which no gap is open."""
        shares = (
            np.average(~gaps, weights=np.diff(self.nodes[j])) for j, gaps in self._open.items()
        )
        return float(math.prod(shares))

    def _can_halve(self, j: int) -> Flags:
        nodes = self.nodes[j]
        period = self._laws.estimate.sample.schema.columns[j].period
        size = np.maximum(np.abs(nodes[:-1]), np.abs(nodes[1:])) + period
        return np.asarray(np.diff(nodes) > 2 * np.maximum(np.spacing(size), TINY))

    def _check_size(self) -> None:
        what = f"a table with tolerance={self._tolerance:g}"
        remedy = "raise tolerance, or bring low and high closer"
        if math.prod(len(self.nodes[j]) for j in self._numbers) * self._tolerance > _MOST_VERTICES:
            raise ValueError(
                f"the model changes too abruptly for {what}, as it does far from its rows or at a "
                f'jump; {remedy}, or fit with detrend="auto" or wider bandwidths'
            )
        size = _BYTES_PER_VALUE * math.prod(map(len, self.nodes)) * len(self.mesh)
        if size > _MOST_BYTES or self._tolerance < _LEAST_TOLERANCE:
            raise MemoryError(f"{what} could take over {_MOST_BYTES / 1e9:g} GB to make; {remedy}")
        check_memory(size, what, remedy)

    def _at(self, j: int, values: Floats) -> Floats:
        """Give the targets with some values in column j, and each node in the others."""
        return product([values if k == j else nodes for k, nodes in enumerate(self.nodes)])

    def _halve(self, j: int, gaps: Flags) -> None:
        """Put a node in the middle of some of a column's gaps, and leave just their halves open."""
        places = np.flatnonzero(gaps) + 1
        middles = _halfway(self.nodes[j], 0, gaps)
        at = self._at(j, middles)
        self.nodes[j] = np.insert(self.nodes[j], places, middles)
        self._open[j] = np.insert(gaps, places, True) & self._can_halve(j)
        if len(places):
            self._check_size()
            frames = self._laws.frames(at)
            self.frames = np.insert(self.frames, places, frames, j)
            self.cdf = np.insert(self.cdf, places, self._laws.cdf(at, frames, self.mesh), j)

    def _refine_column(self, j: int) -> None:
        gaps = self._open[j].copy()
        at = self._at(j, _halfway(self.nodes[j], 0, gaps))
        exact = self._laws.cdf(at, _halfway(self.frames, j, gaps), self.mesh)
        errors = np.abs(exact - _halfway(self.cdf, j, gaps))
        others = tuple(axis for axis in range(errors.ndim) if axis != j)
        gaps[self._open[j]] = errors.max(others) > _ALONG * self._tolerance
        self._halve(j, gaps)

    def _inside_mesh(self, shares: Floats | float) -> tuple[Floats, Flags]:
        """Give a point some way across each gap of the mesh, and tell those that are inside."""
        estimate = self._laws.estimate
        low, high = self.mesh[:-1], self.mesh[1:]
        points = low + (high - low) * shares
        if estimate.sample.support.is_discrete:
            points = np.floor(points)
        elif estimate.settings.h0 == 0:  # the nearest step that is inside, if any is
            steps = np.unique(estimate.sample.y)
            after = np.minimum(np.searchsorted(steps, points), len(steps) - 1)
            points = np.where(steps[after] < high, steps[after], steps[after - 1])
        return points, (low < points) & (points < high)

    def _cdf_inside(self, at: Floats, frames: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Give the points that would join the mesh, twice over at a step, and F there."""
        has_steps = self._laws.estimate.settings.h0 == 0
        is_discrete = self._laws.estimate.sample.support.is_discrete
        points = points.repeat(2 if has_steps and not is_discrete else 1)
        return points, self._laws.cdf(at, frames, points)

    def _errors_inside(self, cdf: Floats, points: Floats, exact: Floats) -> Floats:
        """Compare some values on the mesh, as they are interpolated, with F at other points."""
        gap = np.searchsorted(self.mesh, points, "right") - 1
        share = (points - self.mesh[gap]) / (self.mesh[gap + 1] - self.mesh[gap])
        return np.asarray(np.abs(exact - cdf[..., gap] * (1 - share) - cdf[..., gap + 1] * share))

    def _refine_mesh(self, shares: Floats | float = 0.5) -> None:
        points, is_inside = self._inside_mesh(shares)
        points = points[is_inside & self._open_in_mesh]
        self._open_in_mesh[:] = False
        if len(points) == 0:
            return
        points, exact = self._cdf_inside(product(self.nodes), self.frames, points)
        errors = self._errors_inside(self.cdf, points, exact).reshape(-1, len(points)).max(axis=0)
        is_added = np.isin(points, points[errors > _BETWEEN_POINTS * self._tolerance])
        places = np.searchsorted(self.mesh, points[is_added], "right")
        is_new = np.insert(np.zeros(len(self.mesh), bool), places, True)
        self.mesh = np.insert(self.mesh, places, points[is_added])
        self._check_size()
        self.cdf = np.insert(self.cdf, places, exact[..., is_added], -1)
        self._open_in_mesh = is_new[:-1] | is_new[1:]

    def refine(self) -> bool:
        """Check each open gap once, and halve it if need be; tell whether any were open."""
        columns = [j for j in self._numbers if self._open[j].any()]
        was_open = bool(columns or self._open_in_mesh.any())
        self._refine_mesh()
        for j in columns:
            self._refine_column(j)
        return was_open

    def check_at_random(self) -> bool:
        """Try a target in each cell, and a point in each gap of the mesh; tell whether all pass."""
        size = len(self.mesh)
        self._open_in_mesh[:] = True
        self._refine_mesh(self._source.uniform(0.25, 0.75, size - 1))

        at, frames, cdf = product(self.nodes), self.frames, self.cdf
        cells = [len(nodes) - (j in self._numbers) for j, nodes in enumerate(self.nodes)]
        shares = {j: self._source.uniform(0.25, 0.75, (*cells, 1)) for j in self._numbers}
        at, frames, cdf = (self._within_cells(each, shares) for each in (at, frames, cdf))
        errors = np.abs(self._laws.cdf(at, frames, self.mesh) - cdf).max(axis=-1)
        fails = errors > _AT_RANDOM * self._tolerance
        for j in self._numbers:
            fails &= np.expand_dims(self._can_halve(j), [k for k in range(fails.ndim) if k != j])
        for j in self._numbers:
            self._halve(j, fails.any(tuple(k for k in range(fails.ndim) if k != j)))
        return not fails.any() and len(self.mesh) == size

    def _within_cells(self, values: Floats, shares: dict[int, Floats]) -> Floats:
        """Interpolate some values of the vertices at some shares of the way across each cell."""
        if not shares:
            return values
        (j, share), *others = shares.items()
        near, far = (self._within_cells(np.delete(values, end, j), dict(others)) for end in (-1, 0))
        return near + (far - near) * share


def _label_axis(column: Column) -> tuple[Axis, Floats]:
    """Give labels their codes in a table, and list the model's own codes in that order."""
    labels: list[Any] = list(column.labels)
    holds_text = all(isinstance(label, str) for label in labels)
    is_usable = (
        all("\0" not in label for label in labels)
        if holds_text
        else all(
            not isinstance(label, str) and float(label) == label and abs(label) <= LIMIT
            for label in labels
        )
    )
    if not is_usable:
        raise TypeError(
            f"tabulate needs a column's labels to be all plain text or all exact floats, unlike "
            f"those of {column.name or 'x'}; convert them before the fit"
        )
    order = sorted(range(len(labels)), key=labels.__getitem__)
    ordered = [labels[k] for k in order]
    nodes = np.array(range(len(labels)) if holds_text else ordered, np.float64)
    words = tuple(map(str, ordered))
    return Axis(column.name or "", "", 0.0, nodes, words, holds_text), np.array(order, np.float64)


def make_grid(
    estimate: Estimate, ends: Floats, tolerance: float, show: Callable[[float], None]
) -> tuple[GridContents, Floats]:
    """Tabulate between a row of two ends for each column of numbers. Give its vertices too.

    ``show`` is told what share is done.
    """
    columns = estimate.sample.schema.columns
    labelled = {j: _label_axis(each) for j, each in enumerate(columns) if each.has_labels}
    ranges = iter(ends.tolist())
    nodes = [
        labelled[j][1] if j in labelled else _first_nodes(estimate, j, *next(ranges))
        for j in range(len(columns))
    ]
    grid = _Growing(Laws(estimate), nodes, tolerance)
    while grid.refine() or not grid.check_at_random():
        show(grid.settled)

    axes = tuple(
        labelled[j][0]
        if j in labelled
        else Axis(column.name or "", column.unit or "", column.period, grid.nodes[j], (), False)
        for j, column in enumerate(columns)
    )
    cdf = np.maximum.accumulate(grid.cdf.reshape(-1, len(grid.mesh)).clip(0, 1), axis=1)
    shares = np.pad(
        np.rint(CERTAIN * cdf).astype(np.uint32), [(0, 0), (1, 1)], constant_values=(0, CERTAIN)
    )
    is_discrete = estimate.sample.support.is_discrete
    mesh, frames = np.pad(grid.mesh, 1, "edge"), grid.frames.reshape(-1, 2)
    return GridContents(tolerance, is_discrete, axes, mesh, frames, shares), product(grid.nodes)
