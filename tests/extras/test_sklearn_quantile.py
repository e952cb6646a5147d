"""The estimator's ``quantile``."""

import pickle

import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.metrics import d2_pinball_score, r2_score

from fastllm import sklearn as ours
from fastllm.sklearn import LocalDistributionRegressor
from tests.support import sine

x, Y = sine(200)
X = x[:, None]


class OwnQuantile(LocalDistributionRegressor):
    """A subclass such as was written before the estimator had this parameter."""

    def __init__(self, quantile="median"):
        super().__init__(bandwidth=0.1)
        self.quantile = quantile

    def predict(self, X):
        return super().predict(X) + 1


def test_it_predicts_and_scores_that_quantile():
    regressor = clone(LocalDistributionRegressor(quantile=0.9)).fit(X, Y)
    regressor = pickle.loads(pickle.dumps(regressor))
    expected = regressor.model_.quantile(x, 0.9)
    assert_array_equal(regressor.predict(X), expected)
    assert regressor.predict(X, quantiles=[0.1, 0.5]).shape == (200, 2)
    assert regressor.score(X, Y, x) == d2_pinball_score(Y, expected, sample_weight=x, alpha=0.9)
    assert regressor.set_params(quantile=None).score(X, Y) == r2_score(Y, regressor.model_.mean(x))


@pytest.mark.parametrize("level", [0, 90, [0.1, 0.9], "median"])
def test_an_unusable_level_is_refused_before_the_fit(level):
    with pytest.raises(ValueError, match="quantile must lie strictly between"):
        LocalDistributionRegressor(quantile=level).fit(X, Y)


def test_a_subclass_keeps_its_own_meaning_and_its_older_pickles():
    regressor = OwnQuantile().fit(X, Y)
    assert_array_equal(regressor.predict(X), regressor.model_.mean(x) + 1)
    state = regressor.__getstate__()
    covered = {k: v for k, v in ours._own_fields(state, 6).items() if k != "quantile"}
    state[ours._STAMP] = ours._Format("estimator", version=5).stamp(covered)
    loaded = OwnQuantile.__new__(OwnQuantile)
    loaded.__setstate__(state)
    assert loaded.quantile == "median"
