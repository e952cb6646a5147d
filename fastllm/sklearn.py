"""A scikit-learn estimator. It needs the ``sklearn`` extra."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._errors import require as _require
from ._fit import fit as _fit

_require("sklearn", "scikit-learn", "fastllm.sklearn")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["LocalDistributionRegressor"]


class LocalDistributionRegressor(RegressorMixin, BaseEstimator):
    """A regressor that predicts the mean, quantiles or the whole CDF.

    Parameters
    ----------
    method, kernel, bandwidth, h0, correction, detrend, workers
        As for `fastllm.fit`.

    Attributes
    ----------
    model_ : fastllm.ConditionalDistribution
        The fitted model.

    Examples
    --------
    >>> import fastllm
    >>> from fastllm.sklearn import LocalDistributionRegressor
    >>> age, logwage = fastllm.datasets.wage()
    >>> regressor = LocalDistributionRegressor(bandwidth=3).fit(age[:, None], logwage)
    >>> regressor.predict([[18], [40]], quantiles=[0.1, 0.5, 0.9]).shape
    (2, 3)
    """

    def __init__(
        self,
        *,
        method: str = "llm",
        kernel: str = "gaussian",
        bandwidth: ArrayLike | str = "cv",
        h0: float | str = "auto",
        correction: str = "running_max",
        detrend: int | None = None,
        workers: int | None = None,
    ) -> None:
        self.method = method
        self.kernel = kernel
        self.bandwidth = bandwidth
        self.h0 = h0
        self.correction = correction
        self.detrend = detrend
        self.workers = workers

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model, and return this estimator."""
        least = 2 if isinstance(self.bandwidth, str) else 1
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=least)
        self.model_ = _fit(X, y, sample_weight=sample_weight, **self.get_params())
        return self

    def _targets(self, X: ArrayLike) -> Any:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False)

    def predict(self, X: ArrayLike, quantiles: ArrayLike | None = None) -> Any:
        """Predict the mean of each row, or its quantiles on an added axis."""
        at = self._targets(X)
        return self.model_.mean(at) if quantiles is None else self.model_.quantile(at, quantiles)

    def predict_cdf(self, X: ArrayLike, grid: ArrayLike) -> Any:
        """Evaluate each row's CDF on a grid."""
        at = self._targets(X)
        return self.model_.cdf(at, grid)
