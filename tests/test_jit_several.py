"""``model.state`` and ``jit`` with several regressors."""

import pickle

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastllm
from fastllm import jit

_rng = np.random.default_rng(0)
X = _rng.random((600, 3))
Y = np.sin(2 * np.pi * X[:, 0]) + X[:, 1] + 0.3 * _rng.normal(size=600)
MIXED = pd.DataFrame(
    {
        "phase": X[:, 0],
        "size": np.exp(3 * X[:, 1]),
        "site": 10 * _rng.integers(3, size=600),
        "grade": pd.Categorical(_rng.choice([5, 1, 7], 600), [5, 3, 1, 7], ordered=True),
    }
)
GRID, LEVELS = np.linspace(-1, 3, 9), np.array([0.1, 0.5, 0.9])
FIXED = {"bandwidth": 0.15, "h0": 0.2}
CASES = {
    "two": (X[:, :2], Y, FIXED),
    "three, compact": (X, Y, {"bandwidth": 0.5, "h0": 0.2, "kernel": "biweight", "method": "llh"}),
    "a period": (X[:, :2], Y, FIXED | {"period": {0: 1}}),
    "counts": (X[:, :2], np.round(Y + 2), FIXED | {"discrete": True, "support": (0, None)}),
    "an index": (X, Y, {"detrend": "auto"}),
    "an index of all kinds": (
        MIXED,
        Y + MIXED.site / 20 + (MIXED.grade == 7),
        {"detrend": "auto", "period": {"phase": 1}, "categorical": ["site"]},
    ),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    x, y, options = CASES[request.param]
    targets = np.array(x[:8], float)
    targets[:, 0] -= 3 * ("period" in options)
    return fastllm.fit(x, y, **options), targets


def read(function, state, targets, points):
    out = np.empty((len(targets), len(points)))
    work = jit.workspace(state)
    for at, row in zip(targets, out, strict=True):
        assert function(state, at, points, row, work) == jit.OK
    return out


def test_it_matches_the_model(case):
    model, at = case
    assert_allclose(read(jit.cdf, model.state, at, GRID), model.cdf(at, GRID), atol=2e-6)
    assert_allclose(read(jit.pdf, model.state, at, GRID), model.pdf(at, GRID), atol=2e-5)
    quantiles = read(jit.quantile, model.state, at, LEVELS)
    assert_allclose(quantiles, model.quantile(at, LEVELS), atol=2e-5)


@numba.njit(parallel=True)
def means(state, targets):
    out = np.empty(len(targets))
    for k in numba.prange(len(targets)):
        out[k] = jit.mean(state, targets[k], jit.workspace(state))
    return out


def test_from_compiled_code_and_from_a_pickle(case):
    model, at = case
    assert_allclose(means(model.state, at), model.mean(at), atol=2e-6)
    assert_array_equal(means(pickle.loads(pickle.dumps(model.state)), at), means(model.state, at))


@pytest.mark.filterwarnings("ignore::fastllm.DataWarning")
def test_an_unseen_label_is_pooled():
    x, y, options = CASES["an index of all kinds"]
    model = fastllm.fit(x, y, **options)
    at = np.array([[0.3, 2, 15, 5], [0.3, 2, 10, 3]])
    assert_allclose(means(model.state, at), model.mean(at), atol=2e-6)


def test_a_target_may_be_any_sequence_of_the_right_length():
    state = fastllm.fit(X[:, :2], Y, **FIXED).state
    work, out = jit.workspace(state), np.empty(len(GRID))
    expected = jit.mean(state, np.array([0.0, 1.0]), work)
    for at in ((0.0, 1.0), np.array([0, 1]), np.array([0.0, 7, 1])[::2], (0.0, 1)):
        assert jit.mean(state, at, work) == expected
    for at in (0.5, np.zeros(0), np.zeros(1), np.zeros(3), np.array([0.5, np.nan])):
        assert jit.cdf(state, at, GRID, out, work) == jit.BAD_TARGET
        assert np.isnan(out).all()

    line = fastllm.fit(X[:, 0], Y, **FIXED).state
    work = jit.workspace(line)
    assert jit.mean(line, np.array([0.5]), work) == jit.mean(line, 0.5, work)
    assert jit.cdf(state, np.zeros(2), GRID, out, work) == jit.BAD_WORKSPACE


def test_what_a_state_cannot_take_is_refused():
    with pytest.raises(ValueError, match='labels only with detrend="auto"'):
        fastllm.fit(MIXED[:50], Y[:50], bandwidth=1, h0=0.2).state  # noqa: B018
    with pytest.raises(TypeError, match="needs numbers as x, not text"):
        fastllm.fit(MIXED.site.astype(str), Y, detrend="auto").state  # noqa: B018
