"""The fitted model that users hold."""

from __future__ import annotations

from typing import Any, Self

from numpy.typing import ArrayLike

from ._drawing.table import DrawTable
from ._drawing.tabulating import tabulate
from ._estimate.answering import answer
from ._estimate.estimate import Estimate
from ._estimate.queries import Query, Weights
from ._estimate.slope import Slope, check_slope
from ._estimate.standard_error import StandardError
from ._input.options import (
    check_h0,
    check_levels,
)
from ._kernels.embedded.making import StateHandle
from ._kernels.embedded.reading import load_readers
from ._kernels.law.readouts import (
    CDF,
    MEAN,
    MODE,
    QUANTILE,
    WEIGHTS,
)
from ._printing import show_model
from ._readouts import Readouts
from ._storage.models import dump_model, restore_model
from ._types import Lengths, Values


class ConditionalDistribution(Readouts):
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
    __slots__ = ()

    def __init__(self) -> None:
        self._estimate: Estimate  # on the class, it would be looked up in ``fastllm``
        raise TypeError("use fastllm.fit(x, y) to make a ConditionalDistribution")

    @classmethod
    def _of(cls, estimate: Estimate) -> Self:
        model = cls.__new__(cls)
        object.__setattr__(model, "_estimate", estimate)
        return model

    def __getstate__(self) -> dict[str, Any]:
        return dump_model(self._estimate)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self._set(_estimate=restore_model(stored))

    def __repr__(self) -> str:
        return show_model(self._estimate)

    @property
    def bandwidth(self) -> Lengths:
        """The bandwidth in x, or an array with one for each regressor.

        It is a timedelta64 for times, and lambda for labels. With ``detrend="auto"``, several
        regressors have a single one.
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
        smoothing = self.h0 if h0 is None else check_h0(h0, self._estimate.h0_unit)
        check_slope(self._estimate, checked, smoothing)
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

    def tabulate(
        self,
        low: Any = None,
        high: Any = None,
        tolerance: float | None = None,
        *,
        progress: bool = False,
    ) -> DrawTable:
        """Make a table for quick draws, over one or two regressors and any labels beside them.

        Parameters
        ----------
        low, high : float or pair of float, optional
            The ends of the targets that it serves, in each column that is not of labels: by
            default the range of x, or one period.
        tolerance : float, optional
            At each target, the CDF of its draws is within this of `cdf`. The default is 1e-3 for
            one regressor, and 5e-3 for more.
        progress : bool
            Show a tqdm bar.

        Examples
        --------
        >>> import fastllm
        >>> fastllm.fit(*fastllm.datasets.wage()).tabulate(20, 60)
        DrawTable(low=20.0, high=60.0, tolerance=0.001)
        """
        return DrawTable._of(tabulate(self._estimate, low, high, tolerance, progress))


def estimate_of(model: object) -> Estimate:
    """Check an argument ``model``, and give what the rest of the package works on."""
    if not isinstance(model, ConditionalDistribution):
        raise TypeError(f"model must come from fastllm.fit, not be a {type(model).__name__}")
    return model._estimate
