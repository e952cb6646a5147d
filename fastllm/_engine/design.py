"""Labels, periods and folds, reduced to plain regressors.

The kernels know only continuous regressors. So pairs are divided into *parts*, each of which sees
its own version of the rows:

- A label's kernel is the same for all the pairs with that label and lambda, so it joins the masses.
- A periodic regressor's rows are repeated at each multiple of the period that is within reach.
- Pairs that leave out a fold of groups see the other rows only.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._errors import check_memory
from .._kernels.codes import NOBODY, TINY
from .._kernels.data import Data
from .._kernels.periods import CUT, FLAT, wrap_each
from .._types import Flags, Floats, Ints
from .arrangement import arrange
from .caching import cached_property
from .pairs import ALL, Pairs, contiguous

#: The code of a label that no row has.
UNSEEN = -1.0

#: Two copies of a row never both count under a Gaussian that is at most this share of the period,
#: nor under a compact kernel that is under half of it.
_APART, _APART_IF_COMPACT = 0.1, 0.5
#: Under this lambda, the rows with other labels may not hide a label's own far copies.
_LEAST_SHARED = 1e-3
#: Among fewer rows with the same labels than this, a row's own far copies may decide its estimate.
_FEW_IN_A_CELL = 8
#: The bytes that each copy of a row takes for each regressor, with its scratch.
_BYTES_PER_COPY = 100


class Kind(NamedTuple):
    """How one regressor is smoothed over."""

    has_labels: bool = False
    is_ordered: bool = False
    period: float = 0.0


def wrap(x: Floats, period: float) -> Floats:
    """Bring values within the first period."""
    wrapped = np.array(x, np.float64, order="C")
    wrap_each(wrapped.reshape(-1), period)
    return wrapped


def arrange_kinds(x: Floats, kinds: Sequence[Kind], threads: int = 1) -> tuple[Floats, Ints]:
    """Do as `arrange` does, by the continuous regressors alone."""
    continuous = [j for j, kind in enumerate(kinds) if not kind.has_labels]
    if len(continuous) == len(x):
        return arrange(x, threads)
    order = arrange(x[continuous], threads)[1] if continuous else np.arange(x.shape[1])
    return x.take(order, axis=1), order


@dataclass(frozen=True)
class Part:
    """Some pairs, and the rows as they see them, in the order that the kernels search."""

    chosen: Ints  #: the pairs' numbers, or ``ALL``
    x: Floats  #: the continuous regressors
    source: Ints | slice  #: the observation that each row is a copy of
    factor: Floats | float  #: on its mass
    own: Ints | None = None  #: each observation's own row, if that is not its number

    @property
    def is_whole(self) -> bool:
        """Whether its rows are the observations themselves, in their order."""
        return isinstance(self.source, slice)

    @property
    def is_empty(self) -> bool:
        """Whether no row has any weight."""
        return self.x.size == 0

    @property
    def where(self) -> Ints | slice:
        """The index of its pairs among all of them."""
        return self.chosen if len(self.chosen) else slice(None)


class Design:
    """Arranged regressors of any kinds, with the fold of each observation if there are groups.

    With ``is_exact``, a pair that leaves out a row does so with all its copies, even if that takes
    a part of its own. Otherwise its far copies may stay in, where many other rows outweigh them.
    """

    def __init__(
        self, x: Floats, kinds: Sequence[Kind], fold: Ints | None = None, is_exact: bool = False
    ) -> None:
        self._labelled = [j for j, kind in enumerate(kinds) if kind.has_labels]
        self._continuous = [j for j, kind in enumerate(kinds) if not kind.has_labels]
        self._codes = [x[j].astype(np.int64) for j in self._labelled]
        self._kinds = kinds
        self._fold = fold
        self._is_exact = is_exact
        self.periods = [kinds[j].period for j in self._continuous] or [0.0]
        self.is_plain = not self._labelled and not any(self.periods)
        #: The continuous regressors. If there are none, a constant stands for them.
        self.x = contiguous(self._select(x.T, 0.0).T) if self._labelled else x

    def _select(self, rows: Floats, constant: float) -> Floats:
        return rows[:, self._continuous] if self._continuous else np.full((len(rows), 1), constant)

    def is_needed_for(self, pairs: Pairs) -> bool:
        """Tell whether some pairs see anything but the rows as they are."""
        return not self.is_plain or (self._fold is not None and len(pairs.leave) > 0)

    def continuous(self, at: Floats) -> Floats:
        """Give the continuous regressors of targets, within their periods; NaN if any is NaN."""
        if self.is_plain:
            return at
        values = np.array(self._select(at, 0.0), order="C")
        for j in np.flatnonzero(self.periods):
            values[:, j] = wrap(values[:, j], self.periods[j])
        values[np.isnan(at).any(axis=1)] = np.nan
        return values

    def widths(self, bandwidth: Floats, is_gaussian: bool) -> Floats:
        """Give the continuous regressors' bandwidths, none wider than would make a difference."""
        if self.is_plain:
            return bandwidth
        widths = contiguous(self._select(bandwidth, 1.0))
        widest = [FLAT * period if period and is_gaussian else np.inf for period in self.periods]
        return np.minimum(widths, widest)

    def plain_pairs(self, pairs: Pairs, is_gaussian: bool) -> Pairs:
        """Give the pairs as the kernels take them, with a ``leave`` that each part may rewrite."""
        at = self.continuous(pairs.at)
        bandwidth = self.widths(pairs.bandwidth, is_gaussian)
        return replace(pairs, at=at, bandwidth=bandwidth, leave=pairs.leave.astype(np.int64))

    def has_overlapping_copies(self, bandwidth: Floats, is_gaussian: bool) -> Flags:
        """Tell for each row of bandwidths whether two copies of one observation may both count."""
        periods = np.array(self.periods)
        limit = periods * (_APART if is_gaussian else _APART_IF_COMPACT)
        is_wide = ((periods > 0) & (self.widths(bandwidth, is_gaussian) >= limit)).any(axis=1)
        keeps_labels_apart = (bandwidth[:, self._labelled] < _LEAST_SHARED).any(axis=1)
        of_all, of_any_label = self._are_lopsided
        return np.asarray(is_wide | of_all | (keeps_labels_apart & of_any_label))

    @cached_property
    def _cells(self) -> Ints:
        """The number of each row's combination of labels."""
        cells = np.zeros(self.x.shape[1], np.int64)
        for codes in self._codes:
            _, cells = np.unique(cells * (codes.max() + 1) + codes, return_inverse=True)
        return cells

    @cached_property
    def _are_lopsided(self) -> tuple[bool, bool]:
        """Whether the rows leave a quarter of a period empty, and whether any labels' rows do.

        Only then may a target lie midway between the copies of its nearest row.
        """
        cells = self._cells
        of_all = of_any_label = False
        for j in np.flatnonzero(self.periods):
            quarter = np.minimum(4 * self.x[j] / self.periods[j], 3).astype(np.int64)
            is_filled = np.zeros((cells.max() + 1, 4), bool)
            is_filled[cells, quarter] = True
            of_all |= not is_filled.any(axis=0).all()
            of_any_label |= not is_filled.all()
        return of_all, of_any_label

    def parts(self, pairs: Pairs, data: Data, is_gaussian: bool) -> Iterator[Part]:
        """Divide pairs among the versions of the rows that they see."""
        mass = data.mass
        widths = self.widths(pairs.bandwidth, is_gaussian)
        lambdas = np.minimum(pairs.bandwidth[:, self._labelled], 1.0)
        labels = np.nan_to_num(pairs.at[:, self._labelled], nan=UNSEEN)
        labels = np.where(lambdas == 1, UNSEEN, labels)  # so that such pairs share a part
        dropped = self._dropped(pairs, data.count, is_gaussian)
        for chosen in _alike([*labels.T, *(lambdas.T if len(lambdas) > 1 else ()), dropped]):
            first = chosen[0] if len(chosen) else 0
            factor = self._label_kernel(labels[first], lambdas[first % len(lambdas)])
            if dropped[first] != NOBODY:
                unit = np.arange(len(mass)) if self._fold is None else self._fold
                factor = factor * (unit != dropped[first])
            widest = (widths[chosen] if len(chosen) and len(widths) > 1 else widths).max(axis=0)
            yield self._part(chosen, mass, factor, widest, is_gaussian)

    def pooled(self, mass: Floats, widths: Floats, is_gaussian: bool) -> Part:
        """Give all the rows, whatever their labels, as a pair with some `widths` would see them."""
        return self._part(ALL, mass, 1.0, widths, is_gaussian)

    def with_next_periods(self) -> Floats:
        """Give the continuous regressors, with the copies that can be nearest to a target."""
        x = self.x
        if len(x) == 1 and (period := self.periods[0]):
            return np.r_[x.max() - period, x[0], x.min() + period][None]
        for j in np.flatnonzero(self.periods):
            x, _, _ = repeat(x, int(j), self.periods[j], self.periods[j] / 2)
        return x

    def _dropped(self, pairs: Pairs, count: Floats, is_gaussian: bool) -> Ints:
        """Say which fold, or which observation with all its copies, each pair must not see."""
        if len(pairs.leave) and self._fold is not None:
            return self._fold[pairs.leave]
        if len(pairs.leave) and any(self.periods):
            overlap = self.has_overlapping_copies(pairs.bandwidth, is_gaussian)
            if len(count):  # the other rows of an observation stay
                overlap = overlap & (count[pairs.leave] == 1)
            is_rare = np.bincount(self._cells)[self._cells[pairs.leave]] < _FEW_IN_A_CELL
            return np.where(overlap & (is_rare | self._is_exact), pairs.leave, NOBODY)
        return np.full(len(pairs), NOBODY)

    def _label_kernel(self, labels: Floats, lambdas: Floats) -> Floats | float:
        factor: Floats | float = 1.0
        columns = zip(self._codes, self._labelled, labels, lambdas, strict=True)
        for codes, j, label, smoothing in columns:
            if label != UNSEEN:
                is_ordered = self._kinds[j].is_ordered
                distance = np.abs(np.arange(codes.max() + 1) - label)
                factor = factor * (smoothing ** (distance if is_ordered else distance > 0))[codes]
        return factor

    def _part(
        self, chosen: Ints, mass: Floats, factor: Floats | float, widths: Floats, is_gaussian: bool
    ) -> Part:
        weight = mass * factor
        counts = weight > TINY * weight.max()
        if counts.all() and not any(self.periods):
            return Part(chosen, self.x, slice(None), factor / weight.max())
        source = np.flatnonzero(counts)
        x = self.x[:, source]
        if len(source) == 0:
            return Part(chosen, x, source, 1.0)

        reach = widths
        if is_gaussian:
            depth = math.log(len(source)) - math.log(weight[source].min() / weight.max())
            reach = widths * math.sqrt(2 * (CUT + depth))
        is_own = np.ones(len(source), bool)
        for j in np.flatnonzero(self.periods):
            margin = _margin(x, self.periods[j], reach[j]) if is_gaussian else reach[j]
            x, copied, turns = repeat(x, int(j), self.periods[j], margin)
            source = source[copied]
            is_own = is_own[copied] & (turns == 0)
        if len(x) > 1:
            x, order = arrange(x)
            source = source[order]
            is_own = is_own[order]
        own = np.full(len(mass), NOBODY)
        own[source[is_own]] = np.flatnonzero(is_own)
        kept = factor[source] if isinstance(factor, np.ndarray) else factor
        return Part(chosen, contiguous(x), source, kept / weight.max(), own)


def _margin(x: Floats, period: float, reach: float) -> float:
    """Say how far beyond the first period a Gaussian needs copies.

    A line needs two distinct x however far they are, and those lie within two gaps.
    """
    if len(x) > 1:
        return math.hypot(period, reach)
    gap = np.diff(x[0], append=x[0, 0] + period).max()
    return math.hypot(min(2 * gap, period), reach) + gap


def repeat(x: Floats, j: int, period: float, margin: float) -> tuple[Floats, Ints, Ints]:
    """Repeat rows along one regressor, in order. Give each copy's row, and its count of periods."""
    furthest = margin / period + 1
    size = int(min(2 * furthest, 1e18) * x.size * _BYTES_PER_COPY)
    check_memory(size, "the rows' copies in other periods", "use a bandwidth under the period")
    turns = np.arange(-int(furthest), int(furthest) + 1)
    moved = x[j] + period * turns[:, None]
    turn, copied = np.nonzero((-margin <= moved) & (moved < period + margin))
    repeated = x[:, copied]
    repeated[j] = moved[turn, copied]
    if len(x) == 1:
        np.maximum.accumulate(repeated[0], out=repeated[0])  # against rounding at the seams
    return repeated, copied, turns[turn]


def _alike(keys: list[Floats | Ints]) -> list[Ints]:
    """Divide the pairs' numbers into sets that agree in all the keys."""
    varying = [key for key in keys if key.min() != key.max()]
    if not varying:
        return [ALL]
    order = np.lexsort(varying)
    is_new = np.any([np.diff(key[order]) != 0 for key in varying], axis=0)
    return np.split(order, np.flatnonzero(is_new) + 1)
