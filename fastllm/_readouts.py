"""The read-outs that a model and a collection share."""

from __future__ import annotations

from types import EllipsisType
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._estimate.answering import answer, answer_one
from ._estimate.own_levels import levels_by_row
from ._estimate.queries import Draws, EffectiveSize, Query, RandomLevels
from ._input.options import (
    as_generator,
    check_density,
    check_h0,
    check_levels,
    draw_seed,
    one_of,
    whole_number,
)
from ._kernels.law.readouts import (
    CDF,
    CRPS,
    DRAW,
    LOG_SCORE,
    MEAN,
    PDF,
    PIT,
    PIT_IN_JUMP,
    QUANTILE,
    SQUARED_WEIGHTS,
    STD,
)
from ._law import Law
from ._types import Seed, Values

_SCORES = {"crps": CRPS, "log": LOG_SCORE}


class Readouts:
    """Each method checks its points, and passes down a query. Subclasses say where that goes."""

    __slots__ = ("__weakref__", "_estimate")
    _estimate: Any

    def _set(self, **attributes: object) -> None:
        for name, value in attributes.items():
            object.__setattr__(self, name, value)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"a model is immutable; fit a new one to change {name}")

    __delattr__ = __setattr__

    def cdf(
        self,
        at: ArrayLike,
        grid: ArrayLike,
        *,
        bandwidth: ArrayLike | None = None,
        h0: ArrayLike | None = None,
        out: NDArray[Any] | None = None,
        dtype: DTypeLike | None = None,
        progress: bool = False,
    ) -> Values:
        """Evaluate F(y | at) at each y in ``grid``. The shape is ``S + grid.shape``.

        Parameters
        ----------
        at, bandwidth, h0, out, dtype, progress
            As in `ConditionalDistribution`.
        grid : array_like
            Values of y, in any order.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).cdf(18, [4.0, 4.5]).round(2)
        array([0.29, 1.  ])
        """
        points = self._estimate.sample.responses(grid, "grid")
        query = Query(CDF, points.shape, points)
        return self._answer(
            query, at, bandwidth, h0, points=grid, out=out, dtype=dtype, progress=progress
        )

    def pdf(
        self,
        at: ArrayLike,
        grid: ArrayLike,
        *,
        bandwidth: ArrayLike | None = None,
        h0: ArrayLike | None = None,
        out: NDArray[Any] | None = None,
        dtype: DTypeLike | None = None,
        progress: bool = False,
    ) -> Values:
        """Evaluate the derivative of `cdf`, for ``h0 > 0``. The shape is ``S + grid.shape``.

        It leaves out atoms, such as those on a bound. For a discrete y it is each value's chance.

        Parameters
        ----------
        at, grid, bandwidth, h0, out, dtype, progress
            As for `cdf`.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).pdf(18, [4.0, 4.5]).round(1)
        array([1., 0.])
        """
        points = self._estimate.sample.responses(grid, "grid")
        self._require_density(h0)
        query = Query(PDF, points.shape, points)
        return self._answer(
            query, at, bandwidth, h0, points=grid, out=out, dtype=dtype, progress=progress
        )

    def quantile(
        self,
        at: ArrayLike,
        levels: ArrayLike,
        *,
        bandwidth: ArrayLike | None = None,
        h0: ArrayLike | None = None,
        out: NDArray[Any] | None = None,
        dtype: DTypeLike | None = None,
        progress: bool = False,
    ) -> Values:
        """Find the least y at which `cdf` reaches each level. The shape is ``S + levels.shape``.

        Parameters
        ----------
        at, bandwidth, h0, out, dtype, progress
            As in `ConditionalDistribution`.
        levels : array_like
            From 0 to 1, which give the ends of the support.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).quantile(18, [0.1, 0.9]).round(1)
        array([3.7, 4.4])
        """
        points = check_levels(levels)
        query = Query(QUANTILE, points.shape, points)
        return self._answer(
            query, at, bandwidth, h0, points=levels, out=out, dtype=dtype, progress=progress
        )

    def mean(
        self, at: ArrayLike, *, bandwidth: ArrayLike | None = None, h0: ArrayLike | None = None
    ) -> Values:
        """Compute the mean of `cdf`. The shape is ``S``.

        Parameters
        ----------
        at, bandwidth, h0
            As in `ConditionalDistribution`.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).mean([18, 40]).round(1)
        array([4.1, 4.7])
        """
        return self._answer(Query(MEAN), at, bandwidth, h0)

    def std(
        self, at: ArrayLike, *, bandwidth: ArrayLike | None = None, h0: ArrayLike | None = None
    ) -> Values:
        """Compute the standard deviation of `cdf`, smoothing included. The shape is ``S``.

        Parameters
        ----------
        at, bandwidth, h0
            As in `ConditionalDistribution`.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).std([18, 40]).round(2)
        array([0.28, 0.35])
        """
        return self._answer(Query(STD), at, bandwidth, h0)

    def effective_size(
        self, at: ArrayLike, *, bandwidth: ArrayLike | None = None, h0: ArrayLike | None = None
    ) -> Values:
        """Count the equally weighted rows that an estimate is worth: ``1 / sum(weights^2)``.

        The shape is ``S``. With ``detrend``, it is the count for the residuals' distribution.

        Parameters
        ----------
        at, bandwidth, h0
            As in `ConditionalDistribution`.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).effective_size([40, 80]).round()
        array([1039.,    5.])
        """
        return self._answer(EffectiveSize(SQUARED_WEIGHTS), at, bandwidth, h0)

    def given(
        self, at: ArrayLike, *, bandwidth: ArrayLike | None = None, h0: ArrayLike | None = None
    ) -> Law:
        """Give the law of y at some targets, as a frozen distribution of the shape ``S``.

        Parameters
        ----------
        at, bandwidth, h0
            As in `ConditionalDistribution`.

        Examples
        --------
        >>> import fastllm
        >>> law = fastllm.fit(*fastllm.datasets.wage()).given([18, 40])
        >>> law.ppf([0.1, 0.9]).round(1), law.mean_below(0.05).round(1)
        (array([3.7, 5.1]), array([3.4, 3.9]))
        """
        return Law(self, at, bandwidth, h0)

    def pit(
        self,
        at: ArrayLike | EllipsisType = ...,
        y: ArrayLike | EllipsisType = ...,
        *,
        bandwidth: ArrayLike | None = None,
        h0: ArrayLike | None = None,
        rng: Seed = None,
    ) -> Values:
        """Evaluate F(y[i] | at[i]) pair by pair.

        With neither ``at`` nor ``y``, a model gives the level of each row that it was fitted to,
        from the fit without that row. They are in the order of `weights`, with NaN for no weight.

        Parameters
        ----------
        at, bandwidth, h0
            As in `ConditionalDistribution`.
        y : array_like
            Responses, which broadcast with ``S``.
        rng : int or numpy.random.Generator, optional
            Where F jumps at y, draw the level uniformly over that jump. Then the levels of a true
            model are uniform, with atoms and counts too.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).pit([18, 40], [4.0, 4.5]).round(2)
        array([0.29, 0.26])
        """
        # A stream of its own, since y may have been drawn with the same seed.
        source = None if rng is None else np.random.default_rng(draw_seed(rng))
        if at is y is ... and bandwidth is h0 is None:
            return self._own_levels(source)
        if at is ... or y is ...:
            raise TypeError("pit takes both at and y; or for the rows' own levels, only rng")
        observed = np.nan if y is None else y
        if source is not None:
            query = RandomLevels(PIT_IN_JUMP, source=source)
            return self._answer(query, at, bandwidth, h0, y=observed)
        if self._estimate.is_one_target(at) and bandwidth is None and h0 is None:
            points = self._estimate.sample.responses(y, "y")
            return answer_one(self._estimate, Query(CDF, points.shape, points), at)
        return self._answer(Query(PIT), at, bandwidth, h0, y=observed)

    def score(
        self,
        at: ArrayLike,
        y: ArrayLike,
        rule: str = "crps",
        *,
        bandwidth: ArrayLike | None = None,
        h0: ArrayLike | None = None,
    ) -> Values:
        """Score the estimate at ``at[i]`` against ``y[i]``, pair by pair. Less is better.

        Parameters
        ----------
        at, y, bandwidth, h0
            As for `pit`.
        rule : {"crps", "log"}
            The continuous ranked probability score, in y's units; or minus the logarithm of `pdf`,
            or of the probability of a y on an atom.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).score([18, 40], [4.0, 4.5]).round(2)
        array([0.1 , 0.13])
        """
        readout = _SCORES[one_of(rule, "rule", _SCORES)]
        if readout == LOG_SCORE:
            self._require_density(h0)
        observed = np.nan if y is None else y
        return self._answer(Query(readout), at, bandwidth, h0, y=observed)

    def sample(
        self,
        at: ArrayLike,
        size: int,
        rng: Seed = None,
        *,
        bandwidth: ArrayLike | None = None,
        h0: ArrayLike | None = None,
    ) -> Values:
        """Draw ``size`` times from the estimate at each target. The shape is ``S + (size,)``.

        Parameters
        ----------
        at, bandwidth, h0
            As in `ConditionalDistribution`.
        size : int
        rng : None, int or numpy.random.Generator

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).sample([18, 40], 5, rng=0).shape
        (2, 5)
        """
        count = whole_number(size, "size", 0)
        return self._answer(Draws(DRAW, (count,), source=as_generator(rng)), at, bandwidth, h0)

    def _answer(
        self, query: Query, at: Any, bandwidth: Any, h0: Any, *, points: Any = None, **more: Any
    ) -> Values:
        """Do as `answer` does. ``points`` are the query's, as the caller gave them."""
        return answer(self, query, at, bandwidth, h0, **more)

    def _own_levels(self, source: np.random.Generator | None) -> Values:
        return levels_by_row(self._estimate, source)

    def _require_density(self, h0: ArrayLike | None) -> None:
        estimate = self._estimate
        if not estimate.sample.support.is_discrete:
            check_density(estimate.settings.h0 if h0 is None else check_h0(h0, estimate.h0_unit))
