"""Every read-out by every route, against the observations themselves.

This is also what takes each kernel through ``nox -s bounds``, so a new read-out belongs here.
"""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastllm
from fastllm import jit
from tests.support import PATHS, forced, sine

pytestmark = pytest.mark.filterwarnings(
    "ignore::fastllm.EstimationWarning", "ignore::fastllm.DataWarning"
)

# No length is a whole number of vectors, so that each loop has a remainder.
X, NOISY = sine(501)
Y = np.exp(NOISY)
COUNTS = np.random.default_rng(1).poisson(Y)
PLANE = np.column_stack([X, sine(501, seed=1)[0]])
GRID = np.linspace(0.1, 4, 11)
LEVELS = np.array([0.1003, 0.5001, 0.9007])
ROWS = [X.argmin(), 0, X.argmax()]

#: Each is x, y and the options of a fit.
CASES = {
    "plain": (X, Y, {}),
    "steps": (X, Y, {"h0": 0}),
    "a narrow h0": (X, Y, {"h0": 1e-3}),
    "a compact kernel": (X, Y, {"kernel": "tricube", "correction": "clip_density"}),
    "anw": (X, Y, {"method": "anw"}),
    "a polynomial": (X, Y, {"detrend": 2}),
    "a surface and a bound": (X, Y, {"detrend": "auto", "support": (0, None)}),
    "two bounds": (X, Y / (1 + Y), {"support": (0, 1)}),
    "counts": (X, COUNTS, {"detrend": "auto", "support": (0, None), "discrete": True}),
    "atoms": (X, np.clip(Y, 0.5, 2.5), {"detrend": "auto"}),
    "tails with no trend": (X, Y, {"tails": True}),
    "a period": (X, Y, {"period": 1}),
    "two regressors": (PLANE, Y, {}),
    "an index": (PLANE, Y, {"detrend": "auto"}),
}
READ_OUTS = {
    "cdf": lambda model, at, y: model.cdf(at, GRID),
    "cdf in disorder": lambda model, at, y: model.cdf(at, np.r_[GRID[::-1], np.nan]),
    "pdf": lambda model, at, y: model.pdf(at, GRID),
    "quantile": lambda model, at, y: model.quantile(at, LEVELS),
    "mean": lambda model, at, y: model.mean(at),
    "std": lambda model, at, y: model.std(at),
    "mode": lambda model, at, y: model.mode(at),
    "slope": lambda model, at, y: model.slope(at),
    "weights": lambda model, at, y: model.weights(at),
    "effective_size": lambda model, at, y: model.effective_size(at),
    "standard_error": lambda model, at, y: model.standard_error(at, GRID),
    "pit": lambda model, at, y: model.pit(at, y),
    "score": lambda model, at, y: model.score(at, y),
    "log score": lambda model, at, y: model.score(at, y, rule="log"),
    "pit in a jump": lambda model, at, y: model.pit(at, y, rng=0),
    "given": lambda model, at, y: model.given(at).ppf(LEVELS),
    "sf": lambda model, at, y: np.log(model.given(at).sf(y * [1, 3, 0.2]) + 1e-20),
    "isf": lambda model, at, y: np.log(model.given(at).isf([1e-3, 1e-5, 1e-9]) + 1),
    "mean_below": lambda model, at, y: model.given(at).mean_below(LEVELS),
    "sample": lambda model, at, y: model.sample(at, 3, rng=0),
}
NEED_A_DENSITY = {"pdf", "mode", "log score"}
#: Wider than the promises, which the other files hold each read-out to, since all share it.
CLOSE = {"rtol": 1e-4, "atol": 1e-4}


@functools.cache
def fitted(case):
    x, y, options = CASES[case]
    return fastllm.fit(x, y, **{"bandwidth": 0.2, "h0": 0.2} | options)


def check_that_they_agree(results):
    assert np.isfinite(results["direct"]).any()
    for path, result in results.items():
        assert_allclose(result, results["direct"], **CLOSE, err_msg=path)


def test_no_read_out_is_left_out():
    members = vars(fastllm.ConditionalDistribution)
    methods = {name for name, each in members.items() if callable(each) and name[0] != "_"}
    assert methods - set(READ_OUTS) == {"tabulate"}


@pytest.mark.parametrize(
    ("case", "name"),
    [
        (case, name)
        for case in CASES
        for name in READ_OUTS
        if case != "steps" or name not in NEED_A_DENSITY
    ],
)
def test_each_route_gives_the_same(case, name):
    x, y, _ = CASES[case]
    results = {}
    for path in PATHS:
        with forced(path):
            results[path] = READ_OUTS[name](fitted(case), x[ROWS], y[ROWS])
    check_that_they_agree(results)


@pytest.mark.parametrize("scheme", ["lmf", "pairs"])
@pytest.mark.parametrize("case", CASES)
def test_replicates_by_each_route(case, scheme):
    at, options = CASES[case][0][0], {"scheme": scheme, "n_resamples": 2, "rng": 0}
    results = {}
    for path in PATHS:
        with forced(path):
            result = fastllm.bootstrap(fitted(case), "quantile", at, LEVELS, **options)
        results[path] = result.bootstrap_distribution
    check_that_they_agree(results)


@pytest.mark.parametrize("at", [None, [0.0, 0.5]], ids=["global", "local"])
def test_cross_validation_by_each_route(at):
    results = {}
    for path in PATHS:
        with forced(path):
            results[path] = fastllm.select_bandwidth(X, Y, at=at, candidates=[0.05, 0.2]).score
    check_that_they_agree(results)


@pytest.mark.parametrize("case", CASES)
def test_a_state_gives_the_same(case):
    at, model = CASES[case][0][0], fitted(case)
    state, out = model.state, np.empty(len(LEVELS))
    work = jit.workspace(state)
    assert jit.quantile(state, at, LEVELS, out, work) == jit.OK
    assert_allclose(out, model.quantile(at, LEVELS), **CLOSE)
    assert_allclose(jit.mean(state, at, work), model.mean(at), **CLOSE)


@pytest.mark.parametrize("calls", [1, 1_000_000])
def test_a_state_from_compiled_code_gives_the_same(calls):
    state = jit.prepare(X, Y, 0.2, 0.2, jit.LLM, jit.GAUSSIAN, jit.RUNNING_MAX, calls)
    out = np.empty(len(GRID))
    assert jit.cdf(state, 0.0, GRID, out, jit.workspace(state)) == jit.OK
    assert_allclose(out, fitted("plain").cdf(0.0, GRID), **CLOSE)


def test_a_table_for_drawing_gives_the_same():
    model = fitted("plain")
    table = model.tabulate(tolerance=0.02)
    assert_allclose(model.cdf(0.3, table.quantile(0.3, LEVELS)), LEVELS, atol=table.tolerance)
