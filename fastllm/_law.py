"""The law at some targets, with the names and the broadcasting of SciPy's frozen distributions."""

from __future__ import annotations

import copy
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._estimate.queries import Draws, Nothing, Query, off_zero
from ._input.arrays import snapshot
from ._input.containers import is_lazy
from ._input.options import as_generator, check_levels, make_result, whole_number
from ._kernels.law.readouts import (
    CDF,
    DRAW,
    ISF,
    LOG_PDF,
    MEAN,
    MEAN_ABOVE,
    MEAN_BELOW,
    PDF,
    QUANTILE,
    SF,
    SHARED_POINTS,
    STD,
    Readout,
    pair_by_pair,
)
from ._results import Interval
from ._types import Seed, Values


class Law:
    """The distribution of y at some targets, made by ``given``.

    The methods have the names that ``scipy.stats`` gives them. They work pair by pair: an argument
    ``y``, or a level ``u`` from 0 to 1, broadcasts with ``shape``. A NaN in it gives NaN.

    Examples
    --------
    >>> import fastllm
    >>> law = fastllm.fit(*fastllm.datasets.wage(), detrend="auto").given([18, 40])
    >>> law.ppf(law.cdf([4.0, 4.5])).round(2)
    array([4. , 4.5])
    """

    __slots__ = ("_arguments", "_holder", "_is_plain", "_shape")

    def __init__(self, holder: Any, at: Any, bandwidth: Any, h0: Any) -> None:
        empty = holder._answer(Nothing(MEAN, (0,)), at, bandwidth, h0)
        self._holder = holder
        self._arguments = tuple(map(_kept, (at, bandwidth, h0)))
        self._shape: tuple[int, ...] = empty.shape[:-1]
        self._is_plain = isinstance(empty, np.ndarray)  # neither labelled nor lazy

    def __reduce__(self) -> tuple[Any, ...]:
        at, bandwidth, h0 = self._arguments
        return functools.partial(self._holder.given, bandwidth=bandwidth, h0=h0), (at,)

    def __repr__(self) -> str:
        return f"<law of shape {self._shape}>"

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the targets, broadcast with any bandwidths and data sets."""
        return self._shape

    def cdf(self, y: ArrayLike) -> Values:
        """Give the chance of y or less."""
        return self._read(CDF, y)

    def sf(self, y: ArrayLike) -> Values:
        """Give the chance of more than y, to its own relative accuracy."""
        return self._read(SF, y)

    def pdf(self, y: ArrayLike) -> Values:
        """Give the density, which leaves out atoms; or for a discrete y, its probability."""
        self._holder._require_density(self._arguments[-1])
        return self._read(PDF, y)

    def logpdf(self, y: ArrayLike) -> Values:
        """Give the logarithm of `pdf` however small that is, or of the probability of an atom."""
        self._holder._require_density(self._arguments[-1])
        return self._read(LOG_PDF, y)

    def ppf(self, u: ArrayLike) -> Values:
        """Find the least y at which `cdf` reaches u."""
        return self._read(QUANTILE, u)

    def isf(self, u: ArrayLike) -> Values:
        """Find the least y at which `sf` has fallen to u, however small u is."""
        return self._read(ISF, u)

    def mean_below(self, u: ArrayLike) -> Values:
        """Give the mean of the quantiles below the level u, which is an expected shortfall."""
        return self._read(MEAN_BELOW, u)

    def mean_above(self, u: ArrayLike) -> Values:
        """Give the mean of the quantiles above the level u."""
        return self._read(MEAN_ABOVE, u)

    def mean(self) -> Values:
        """Give the mean."""
        return self._answer(Query(MEAN))

    def std(self) -> Values:
        """Give the standard deviation."""
        return self._answer(Query(STD))

    def median(self) -> Values:
        """Give the quantile of the level one half."""
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> Interval:
        """Give the two quantiles between which the central share ``confidence`` of y lies."""
        share = check_levels(confidence, "confidence")
        return Interval(self.ppf((1 - share) / 2), self.ppf((1 + share) / 2))

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None) -> Values:
        """Draw at random: once at each target, or into a ``size`` that ``shape`` broadcasts to."""
        source = as_generator(random_state, "random_state")
        if size is None:
            return self._answer(Draws(DRAW, source=source))
        wanted = self._check_size(size)
        leading = wanted[: len(wanted) - len(self._shape)]
        if not (self._is_plain and wanted == leading + self._shape):
            levels = off_zero(source.random(out=make_result(wanted)))
            return self._answer(Query(DRAW), y=levels)
        draws = self._answer(Draws(DRAW, (math.prod(leading),), source=source))
        return np.moveaxis(draws, -1, 0).reshape(wanted)[()]

    def _check_size(self, size: Any) -> tuple[int, ...]:
        wanted = tuple(
            whole_number(each, "size", 0) for each in (size if np.ndim(size) else [size])
        )
        fits = (
            own in (1, other) for own, other in zip(self._shape[::-1], wanted[::-1], strict=False)
        )
        if len(wanted) < len(self._shape) or not all(fits):
            raise ValueError(
                f"size must end in the law's shape {self._shape}, not be {size}; for n draws at "
                "each target, pass (n, *law.shape)"
            )
        return wanted

    def _answer(self, query: Query, **more: Any) -> Values:
        values: Values = self._holder._answer(query, *self._arguments, **more)
        return values

    def _read(self, readout: Readout, points: Any) -> Values:
        """Read pair by pair; or, which is far quicker, as a grid that all the targets share."""
        query = Query(pair_by_pair(readout))
        points = np.nan if points is None else points
        if self._is_plain and readout.takes == SHARED_POINTS and not is_lazy(points):
            grid = query.check_own(points, self._holder._estimate.sample.response.unit)
            if _is_outer(self._shape, grid.shape) and not np.isnan(grid).any():
                values = self._answer(Query(readout, grid.shape, grid))
                return _interleave(values, self._shape, grid.shape)
        return self._answer(query, y=points)


def _kept(argument: Any) -> Any:
    """Copy what the caller may change later."""
    if type(argument) is np.ndarray:
        return snapshot(argument)
    return argument if is_lazy(argument) else copy.deepcopy(argument)


def _is_outer(pairs: tuple[int, ...], points: tuple[int, ...]) -> bool:
    """Tell whether each pair meets each point, unless those may be a column beside x's columns."""
    is_column = len(pairs) == 1 and points == (*pairs, 1)
    return not is_column and all(1 in both for both in zip(pairs[::-1], points[::-1], strict=False))


def _interleave(values: Values, pairs: tuple[int, ...], points: tuple[int, ...]) -> Values:
    """Take values of the shape ``pairs + points`` to the shape that those broadcast to."""
    places = [*range(-len(pairs), 0), *range(-len(points), 0)]
    return np.transpose(values, np.argsort(places)).reshape(np.broadcast_shapes(pairs, points))[()]
