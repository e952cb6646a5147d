"""A scikit-learn estimator. It needs the ``sklearn`` extra."""

from __future__ import annotations

import inspect as _inspect
from typing import Any, Self

from numpy.typing import ArrayLike

from ._errors import require as _require
from ._extras.view import View as _View
from ._fit import fit as _fit
from ._input.options import check_share as _check_share
from ._printing import brief_signature as _brief_signature
from ._storage.sealing import Format as _Format
from ._types import Bounds as _Bounds
from ._types import Columns as _Columns
from ._types import Periods as _Periods
from ._types import Values as _Values

_require("sklearn", "scikit-learn", "fastllm.sklearn")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.metrics import d2_pinball_score as _d2_pinball  # noqa: E402
from sklearn.utils.validation import check_is_fitted  # noqa: E402

from ._extras import sklearn_input as _sklearn_input  # noqa: E402

__all__ = ["LocalDistributionRegressor"]

_FORMAT = _Format("estimator", version=6)
#: An older pickle may hold a subclass's own parameter by one of these names.
_ADDED_IN = {"smoothness": 5, "tails": 5, "quantile": 6}
#: The key of the version and the checksum, which stay apart from any subclass's attributes.
_STAMP = "_fastllm_stamp"
_FITTED = ("model_", "n_features_in_", "feature_names_in_", "_dates_are_numbers", "_text_medians")
#: The default method, which stands for `fastllm.fit`'s own. It must equal "llm" and, for
#: scikit-learn, be a plain str, so it is a new object that is told from a caller's by identity.
_DEFAULT_METHOD = "".join(["ll", "m"])
#: A pickle loses that identity, so under this key it says whether the caller named the method.
_METHOD_IS_NAMED = "_method_is_named"


class LocalDistributionRegressor(RegressorMixin, BaseEstimator):
    """A regressor that predicts the mean, quantiles or the whole CDF.

    Parameters
    ----------
    method, kernel, bandwidth, h0, correction, workers
        As for `fastllm.fit`.
    detrend, smoothness, tails, support, discrete, categorical, period
        Likewise. With ``detrend="auto"``, a ``method`` that is left out is "lc", as it is there.
    quantile : float, optional
        A level strictly between 0 and 1. If it is set, `predict` gives that quantile in place of
        the mean, and `score` is the D2 pinball score in place of R2.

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

    #: Whether any dates were fitted as bare counts, as in an estimator from release 0.1.0.
    _dates_are_numbers = True
    #: The position and the median of each column whose text was read as numbers.
    _text_medians: tuple[tuple[int, float], ...] = ()

    @_brief_signature
    def __init__(
        self,
        *,
        method: str = _DEFAULT_METHOD,
        kernel: str = "gaussian",
        bandwidth: ArrayLike | str = "cv",
        h0: float | str = "auto",
        correction: str = "running_max",
        detrend: int | str | None = None,
        smoothness: float = 1.0,
        tails: bool | None = None,
        support: _Bounds | None = None,
        discrete: bool = False,
        categorical: _Columns | None = None,
        period: _Periods | None = None,
        workers: int | None = None,
        quantile: float | None = None,
    ) -> None:
        self.method = method
        self.kernel = kernel
        self.bandwidth = bandwidth
        self.h0 = h0
        self.correction = correction
        self.detrend = detrend
        self.smoothness = smoothness
        self.tails = tails
        self.support = support
        self.discrete = discrete
        self.categorical = categorical
        self.period = period
        self.workers = workers
        self.quantile = quantile

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in super().__getstate__().items() if name != _STAMP}
        state[_METHOD_IS_NAMED] = state.get("method") is not _DEFAULT_METHOD
        if type(self).__getstate__ is not LocalDistributionRegressor.__getstate__:
            return state  # the subclass may yet change what a checksum would vouch for
        return {**state, _STAMP: _FORMAT.stamp(_own_fields(state, _FORMAT.version))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        stamp = state.pop(_STAMP, {})
        _FORMAT.unseal({**_own_fields(state, stamp.get("format_version")), **stamp})
        is_named = state.pop(_METHOD_IS_NAMED, False)  # before format 4, "llm" was the default
        state = {**_defaults(), **state}  # a parameter may be newer than the pickle
        if not is_named and state["method"] == _DEFAULT_METHOD:
            state["method"] = _DEFAULT_METHOD
        super().__setstate__(state)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        frequency: ArrayLike | None = None,
    ) -> Self:
        """Fit the model, and return this estimator. If that fails, the estimator is not fitted.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The regressors.
        y : array_like, shape (n,)
            The responses.
        sample_weight : float or array_like of shape (n,), optional
            As for `fastllm.fit`.
        groups : array_like, shape (n,), optional
            Likewise. A search or a cross-validation passes its own ``groups`` on only with
            scikit-learn's metadata routing, after ``set_fit_request(groups=True)``.
        frequency : array_like, shape (n,), optional
            As for `fastllm.fit`.

        Examples
        --------
        >>> regressor = LocalDistributionRegressor(bandwidth=1, h0=0)
        >>> regressor.fit([[0], [1]], [2, 4]).n_features_in_
        1
        """
        for name in _FITTED:
            self.__dict__.pop(name, None)
        self._level()
        x, y, sample_weight = _sklearn_input.check_data(self, X, y, sample_weight)
        groups = _sklearn_input.check_beside(X, groups=groups)
        frequency = _sklearn_input.check_beside(X, frequency=frequency)
        columns = {"sample_weight": sample_weight, "groups": groups, "frequency": frequency}
        self.model_ = _fit(x, y, **columns, **self._options())
        self._text_medians = _sklearn_input.text_medians(X, x)
        self._dates_are_numbers = False
        return self

    def _options(self) -> dict[str, Any]:
        """Gather `fastllm.fit`'s options, of which a subclass may fix some and declare others."""
        names = {*_defaults(), *self.get_params(deep=False)} - {
            "x",
            "y",
            "sample_weight",
            "groups",
            "frequency",
        }
        known = names & set(_inspect.signature(_fit).parameters)
        options = {name: getattr(self, name) for name in known if hasattr(self, name)}
        if options.get("method") is _DEFAULT_METHOD:
            del options["method"]  # fit's own default depends on detrend
        return options

    def _level(self) -> float | None:
        """Check ``quantile``. A subclass that predicts in its own way has its own use for that."""
        level = getattr(self, "quantile", None)
        is_declared = "quantile" in _inspect.signature(type(self)).parameters
        has_own_init = type(self).__init__ is not LocalDistributionRegressor.__init__
        has_own_predict = type(self).predict is not LocalDistributionRegressor.predict
        if level is None or (is_declared and has_own_init and has_own_predict):
            return None
        return _check_share(level, "quantile")

    def _targets(self, X: ArrayLike) -> Any:
        check_is_fitted(self)
        schema = _View(self.model_).sample.schema
        medians = dict(self._text_medians)
        return _sklearn_input.check_targets(self, X, schema, self._dates_are_numbers, medians)

    def predict(self, X: ArrayLike, quantiles: ArrayLike | None = None) -> _Values:
        """Predict each row's mean or the estimator's ``quantile``; or some, on an added axis.

        Parameters
        ----------
        X : array_like, shape (m, d)
            The rows to predict for, with the columns that `fit` saw.
        quantiles : array_like, optional
            Levels from 0 to 1, to predict in place of that.

        Examples
        --------
        >>> regressor = LocalDistributionRegressor(bandwidth=1, h0=0).fit([[0], [1]], [2, 4])
        >>> regressor.predict([[0.5]]).round(2)
        array([3.])
        """
        at = self._targets(X)
        levels = self._level() if quantiles is None else quantiles
        return self.model_.mean(at) if levels is None else self.model_.quantile(at, levels)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Score `predict` by R2, or with a ``quantile``, by the D2 pinball score. More is better.

        Parameters
        ----------
        X, y, sample_weight
            As for `fit`.

        Examples
        --------
        >>> regressor = LocalDistributionRegressor(bandwidth=1, h0=0, quantile=0.5)
        >>> regressor.fit([[0], [1]], [2, 4]).score([[0], [1]], [2, 4])
        1.0
        """
        if (level := self._level()) is None:
            return float(super().score(X, y, sample_weight))
        return float(_d2_pinball(y, self.predict(X), sample_weight=sample_weight, alpha=level))

    def predict_cdf(self, X: ArrayLike, grid: ArrayLike) -> _Values:
        """Evaluate each row's CDF on a grid.

        Parameters
        ----------
        X : array_like, shape (m, d)
            The rows to predict for, with the columns that `fit` saw.
        grid : array_like
            The values of y, whose shape is added to the result's.

        Examples
        --------
        >>> regressor = LocalDistributionRegressor(bandwidth=1, h0=0).fit([[0], [1]], [2, 4])
        >>> regressor.predict_cdf([[0.5]], [1, 3, 5]).round(2)
        array([[0. , 0.5, 1. ]])
        """
        at = self._targets(X)
        return self.model_.cdf(at, grid)


def _own_fields(state: dict[str, Any], version: Any) -> dict[str, Any]:
    """Leave out what a subclass has added. ``model_`` has a checksum of its own."""
    later = [name for name, added in _ADDED_IN.items() if version in range(added)]
    names = (*_defaults(), *_FITTED, _METHOD_IS_NAMED)
    return {name: state[name] for name in names if name in state and name not in later}


def _defaults() -> dict[str, Any]:
    """List the estimator's own parameters, whatever a subclass declares, with their defaults."""
    parameters = _inspect.signature(LocalDistributionRegressor).parameters
    return {name: parameter.default for name, parameter in parameters.items()}
