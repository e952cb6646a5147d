"""The fitted model that users hold."""

from __future__ import annotations

from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._drawing.table import DrawTable
from ._drawing.tabulating import DEFAULT_TOLERANCE, tabulate
from ._estimate.answering import answer, answer_one
from ._estimate.estimate import Estimate
from ._estimate.queries import Draws, EffectiveSize, Query, Weights
from ._estimate.slope import Slope, check_slope
from ._estimate.standard_error import StandardError
from ._input.containers import is_lazy
from ._input.options import (
    as_generator,
    check_density,
    check_h0,
    check_levels,
    draw_seed,
    one_of,
    whole_number,
)
from ._kernels.embedded.making import StateHandle
from ._kernels.embedded.reading import load_readers
from ._kernels.law.readouts import (
    CDF,
    CRPS,
    DRAW,
    LOG_SCORE,
    MEAN,
    MODE,
    PDF,
    PIT,
    QUANTILE,
    SQUARED_WEIGHTS,
    STD,
    WEIGHTS,
)
from ._printing import show_model
from ._storage.models import dump_model, restore_model
from ._types import Floats, Lengths, Seed, Values

_SCORES = {"crps": CRPS, "log": LOG_SCORE}


class ConditionalDistribution:
    """An estimate of the distribution of y given x, made by `fit`.

    It is immutable, owns copies of its data, may be shared by threads, and pickles as plain data.

    The methods share these arguments:

    - ``at`` holds the targets. A Dask array gives a lazy result.
    - ``bandwidth`` and ``h0`` override the model's. They broadcast with ``at`` to a shape S, with
      which each result's shape begins. With d regressors, the last axis of ``at`` and
      ``bandwidth`` runs over them and is not part of S.
    - ``out`` is an array or memmap to fill, ``dtype`` is float64 or float32, and ``progress``
      shows a tqdm bar.

    Named columns are matched to x's by name, and quantities are converted to the data's units.

    Examples
    --------
    >>> import numpy as np, fastllm
    >>> model = fastllm.fit(*fastllm.datasets.wage(), bandwidth=3, h0=0.1)
    >>> ages = np.array([18, 40, 80])
    >>> model.cdf(ages[:, None], np.linspace(3, 6, 100), bandwidth=[2, 4]).shape
    (3, 2, 100)
    """

    __module__ = "fastllm"  # pickles name the class by its public path
    __slots__ = ("__weakref__", "_estimate")

    def __init__(self) -> None:
        self._estimate: Estimate  # on the class, it would be looked up in ``fastllm``
        raise TypeError("use fastllm.fit(x, y) to make a ConditionalDistribution")

    @classmethod
    def _of(cls, estimate: Estimate) -> Self:
        model = cls.__new__(cls)
        object.__setattr__(model, "_estimate", estimate)
        return model

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"a model is immutable; fit a new one to change {name}")

    __delattr__ = __setattr__

    def __getstate__(self) -> dict[str, Any]:
        return dump_model(self._estimate)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        object.__setattr__(self, "_estimate", restore_model(stored))

    def __repr__(self) -> str:
        return show_model(self._estimate)

    @property
    def bandwidth(self) -> Lengths:
        """The bandwidth in x, or an array with one for each regressor.

        It is a timedelta64 for times, and lambda for labels. An index of several regressors has a
        single one.
        """
        return self._estimate.standard.show_bandwidth(self._estimate.bandwidth)

    @property
    def h0(self) -> float:
        """The bandwidth in y, on the scale that ``support`` and ``detrend`` leave."""
        return self._estimate.settings.h0

    @property
    def state(self) -> StateHandle:
        """The model as `fastllm.jit` takes it. Its targets must be plain numbers."""
        estimate = self._estimate
        estimate.sample.schema.require_numbers("model.state")
        if estimate.kept is None:
            raise ValueError(
                'model.state takes labels only with detrend="auto"; pass that, or fit each label '
                "with its kernel as sample_weight"
            )
        load_readers()
        return estimate.kept.build(estimate.threads).handle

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
        return answer(self, query, at, bandwidth, h0, out=out, dtype=dtype, progress=progress)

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
        return answer(self, query, at, bandwidth, h0, out=out, dtype=dtype, progress=progress)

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
        return answer(self, query, at, bandwidth, h0, out=out, dtype=dtype, progress=progress)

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
        return answer(self, Query(MEAN), at, bandwidth, h0)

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
        return answer(self, Query(STD), at, bandwidth, h0)

    def mode(
        self, at: ArrayLike, *, bandwidth: ArrayLike | None = None, h0: ArrayLike | None = None
    ) -> Values:
        """Find the y at which `pdf` is greatest. The shape is ``S``.

        Like `pdf`, it leaves out any atoms unless y is discrete. Far tails are not searched.

        Parameters
        ----------
        at, bandwidth, h0
            As in `ConditionalDistribution`.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).mode([18, 40]).round(1)
        array([4.3, 4.7])
        """
        self._require_density(h0)
        return answer(self, Query(MODE), at, bandwidth, h0)

    def slope(
        self,
        at: ArrayLike,
        levels: ArrayLike | None = None,
        *,
        bandwidth: ArrayLike | None = None,
        h0: ArrayLike | None = None,
    ) -> Values:
        """Differentiate `mean` by the target, or `quantile` at some levels.

        The shape is ``S``, or ``S + levels.shape``, with a last axis for several regressors. A
        column of labels has NaN there, and times count in seconds.

        Parameters
        ----------
        at, levels, bandwidth, h0
            As for `quantile`, but the levels 0 and 1 have no slope.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).slope([25, 60]).round(3)
        array([ 0.045, -0.002])
        """
        checked = None if levels is None else check_levels(levels)
        check_slope(self._estimate, checked, self._h0_or_own(h0))
        d = self._estimate.sample.regressors
        readout, of_levels = (MEAN, ()) if checked is None else (QUANTILE, checked.shape)
        shape = (*of_levels, d) if d > 1 else of_levels
        return answer(self, Slope(readout, shape, checked), at, bandwidth, h0)

    def weights(
        self, at: ArrayLike, *, bandwidth: ArrayLike | None = None, h0: ArrayLike | None = None
    ) -> Values:
        """Compute the weight of each row, as given to `fit`. The shape is ``S + (n,)``.

        Parameters
        ----------
        at, bandwidth, h0
            As in `ConditionalDistribution`.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).weights([18, 40]).shape
        (2, 3000)
        """
        return answer(self, Weights(WEIGHTS, (self._estimate.sample.rows,)), at, bandwidth, h0)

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
        return answer(self, EffectiveSize(SQUARED_WEIGHTS), at, bandwidth, h0)

    def standard_error(
        self,
        at: ArrayLike,
        grid: ArrayLike,
        *,
        bandwidth: ArrayLike | None = None,
        h0: ArrayLike | None = None,
    ) -> Values:
        """Compute the uncorrected CDF's asymptotic standard error. The shape is ``S + grid.shape``.

        It ignores bias and the correction; `bootstrap` counts both.

        Parameters
        ----------
        at, grid, bandwidth, h0
            As for `cdf`.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).standard_error(18, [4.0, 4.5]).round(2)
        array([0.06, 0.03])
        """
        points = self._estimate.sample.responses(grid, "grid")
        return answer(self, StandardError(CDF, points.shape, points), at, bandwidth, h0)

    def pit(
        self,
        at: ArrayLike,
        y: ArrayLike,
        *,
        bandwidth: ArrayLike | None = None,
        h0: ArrayLike | None = None,
    ) -> Values:
        """Evaluate F(y[i] | at[i]) pair by pair.

        Parameters
        ----------
        at, bandwidth, h0
            As in `ConditionalDistribution`.
        y : array_like
            Responses, which broadcast with ``S``.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).pit([18, 40], [4.0, 4.5]).round(2)
        array([0.29, 0.26])
        """
        if self._estimate.sample.is_one_target(at) and bandwidth is None and h0 is None:
            points = self._estimate.sample.responses(y, "y")
            return answer_one(self._estimate, Query(CDF, points.shape, points), at)
        return answer(self, Query(PIT), at, bandwidth, h0, y=np.nan if y is None else y)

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
        return answer(self, Query(readout), at, bandwidth, h0, y=observed)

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
        generator = as_generator(rng)
        source = draw_seed(generator) if is_lazy(at) else generator
        return answer(self, Draws(DRAW, (count,), source=source), at, bandwidth, h0)

    def tabulate(
        self,
        low: float | None = None,
        high: float | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> DrawTable:
        """Make a table from which a draw takes tens of nanoseconds. For one regressor only.

        Parameters
        ----------
        low, high : float, optional
            The ends of the targets that it serves: by default the range of x, or one period.
        tolerance : float
            At each target, the CDF of its draws is within this of `cdf`.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).tabulate(20, 60)
        DrawTable(low=20.0, high=60.0, tolerance=0.001)
        """
        return DrawTable._of(tabulate(self._estimate, low, high, tolerance))

    def _h0_or_own(self, h0: ArrayLike | None) -> Floats | float:
        return self.h0 if h0 is None else check_h0(h0, self._estimate.h0_unit)

    def _require_density(self, h0: ArrayLike | None) -> None:
        if not self._estimate.sample.support.is_discrete:
            check_density(self._h0_or_own(h0))


def estimate_of(model: object) -> Estimate:
    """Check an argument ``model``, and give what the rest of the package works on."""
    if not isinstance(model, ConditionalDistribution):
        raise TypeError(f"model must come from fastllm.fit, not be a {type(model).__name__}")
    return model._estimate
