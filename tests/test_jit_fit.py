"""``jit.options`` and ``jit.fit``, from Python and from compiled code."""

import gc
import pickle
import re
import warnings

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastllm
from fastllm import jit
from fastllm._kernels.runtime.arena import usual_room

from .fitting.cases import CASES, POSITIVE
from .support import KERNELS, METHODS, run_python, sine

pytestmark = pytest.mark.filterwarnings("ignore::fastllm.DataWarning")
LEVELS = np.array([0.001, 0.1, 0.5, 0.9, 0.999])
AUTO = {"detrend": "auto"}
#: ``jit.fit`` takes neither weights nor groups.
UNWEIGHTED = [name for name, case in CASES.items() if not {"sample_weight", "groups"} & {*case[2]}]


def call(function, state, at, points):
    out = np.full(len(points), -7.0)
    return function(state, at, points, out, jit.workspace(state)), out


def summary(state, at=0.3):
    """The status, the choices, and the mean and some quantiles at a target."""
    mean, (_, quantiles) = (
        jit.mean(state, at, jit.workspace(state)),
        call(jit.quantile, state, at, LEVELS),
    )
    return np.r_[state.status, state.bandwidth, state.h0, mean, quantiles]


def assert_as_fit(x, y, **options):
    model, state = fastllm.fit(x, y, **options), jit.fit(x, y, jit.options(**options))
    assert state.status == jit.OK
    assert_allclose([state.bandwidth, state.h0], [model.bandwidth, model.h0], rtol=1e-9)
    low, high = np.quantile(y, [0.1, 0.9])
    grid, close = np.linspace(low, high, 7).round(2), {"rtol": 1e-4, "atol": 1e-5}
    for at in np.quantile(x, [0.05, 0.4, 0.9]):
        assert_allclose(call(jit.cdf, state, at, grid)[1], model.cdf(at, grid), atol=2e-6)
        assert_allclose(summary(state, at)[3], model.mean(at), **close)
        assert_allclose(summary(state, at)[4:], model.quantile(at, LEVELS), **close)
        if model.h0:
            assert_allclose(call(jit.pdf, state, at, grid)[1], model.pdf(at, grid), **close)


@pytest.mark.parametrize("detrend", [None, "auto"])
@pytest.mark.parametrize("name", UNWEIGHTED)
def test_each_kind_of_data_is_fitted_as_by_fit(name, detrend):
    x, y, options = CASES[name]
    assert_as_fit(x, y, detrend=detrend, **options)


@pytest.mark.parametrize("detrend", [None, "auto"])
@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in METHODS),
        *({"kernel": kernel} for kernel in KERNELS[1:]),
        *({"h0": h0} for h0 in (0, 0.2, "paper", "normal_reference")),
        {"bandwidth": 0.1},
        {"bandwidth": 0.1, "h0": 0.2},
        {"method": "llm", "correction": "clip_density"},
        {"tails": True},
        {"tails": False},
        {"tails": True, "support": (-3, None)},
        {"tails": True, "period": 1},
        {"kernel": "tricube", "period": 0.7},
    ],
    ids=str,
)
def test_each_option_is_followed_as_by_fit(options, detrend):
    assert_as_fit(*sine(), detrend=detrend, **options)


@pytest.mark.parametrize("smoothness", [0.5, 3])
@pytest.mark.parametrize("n", [2, 7, 8, 300])
def test_smoothness_and_rows_too_few_for_a_trend(n, smoothness):
    assert_as_fit(*sine(n), smoothness=smoothness, **AUTO)


def test_one_row_is_enough_with_a_bandwidth():
    assert_as_fit(*sine(1), bandwidth=1, h0=0.1, method="lc")


def study(x, y, options):
    out = np.empty((len(x), 4 + len(LEVELS)))
    for i in numba.prange(len(x)):
        state = jit.fit(x[i], y[i], options)
        work = jit.workspace(state)
        out[i, 0] = state.status
        out[i, 1] = state.bandwidth
        out[i, 2] = state.h0
        out[i, 3] = jit.mean(state, 0.3, work)
        jit.quantile(state, 0.3, LEVELS, out[i, 4:], work)
    return out


@pytest.fixture(scope="module", params=[False, True], ids=["njit", "prange"])
def compiled_study(request):
    compiled = numba.njit(study, parallel=request.param)
    with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):  # an old TBB
        compiled(np.empty((0, 0)), np.empty((0, 0)), jit.options())
    return compiled


def samples(count, n):
    return np.stack([sine(n, seed) for seed in range(count)], axis=1)


@pytest.mark.parametrize(
    "options", [{}, AUTO, AUTO | POSITIVE, {"tails": True, "period": 1}], ids=str
)
def test_compiled_callers_get_the_same_bits(compiled_study, options):
    (x, y), options = samples(24, 200), jit.options(**options)
    y = np.maximum(y + 0.5, 0)
    y[5, 9] = np.nan
    expected = [summary(jit.fit(*each, options)) for each in zip(x, y, strict=True)]
    found = compiled_study(x, y, options)
    assert_array_equal(found, expected)
    assert_array_equal(found[:, 0], np.where(np.arange(24) == 5, jit.BAD_DATA, jit.OK))


def test_a_fit_that_outgrows_its_arena_starts_again(compiled_study):
    """A window of many periods takes a copy of x, y and the masses for each."""
    (x, y), options = samples(4, 1500), {"period": 1, "kernel": "tricube", "bandwidth": 70}
    assert usual_room(1500) < 3 * 1500 * 2 * options["bandwidth"]
    assert_as_fit(x[0], y[0], **options)
    options = jit.options(**options)
    expected = [summary(jit.fit(*each, options)) for each in zip(x, y, strict=True)]
    assert_array_equal(compiled_study(x, y, options), expected)


def test_data_may_be_of_any_real_type_and_layout():
    x, y = sine()
    x, y, options = (1000 * x).astype(np.int32)[::-2], y.astype(np.float32)[::2], jit.options()
    x.flags.writeable = False
    expected = summary(jit.fit(x.astype(float), y.astype(float), options), 300.0)
    assert_array_equal(summary(jit.fit(x, y, options), 300.0), expected)


X, Y = sine(20)


def spoilt(values, value):
    return np.where(np.arange(len(values)) == 7, value, values)


BAD_DATA = {
    "empty": (X[:0], Y[:0], {}),
    "unequal": (X, Y[1:], {}),
    "NaN in x": (spoilt(X, np.nan), Y, {}),
    "NaN in y": (X, spoilt(Y, np.nan), {}),
    "infinite x": (spoilt(X, -np.inf), Y, {}),
    "infinite y": (X, spoilt(Y, np.inf), {}),
    "below the support": (X, spoilt(Y, -9), {"support": (-5, None)}),
    "above the support": (X, spoilt(Y, 9), {"support": (-5, 5)}),
    "not whole": (X, spoilt(Y.round(), 0.5), {"discrete": True}),
    "one row": (X[:1], Y[:1], {}),
    "constant x": (np.ones(20), Y, {"h0": "paper"}),
    "constant x in a period": (np.arange(20.0), Y, {"h0": "paper", "period": 1}),
}


@pytest.mark.parametrize("detrend", [None, "auto"])
@pytest.mark.parametrize("name", BAD_DATA)
def test_data_that_fit_refuses_give_a_status_and_nan(name, detrend):
    x, y, options = BAD_DATA[name]
    with pytest.raises(ValueError, match=r"\b[xy]\b"):
        fastllm.fit(x, y, detrend=detrend, **options)
    state = jit.fit(x, y, jit.options(detrend=detrend, **options))
    assert state.status == jit.BAD_DATA
    assert np.isnan(summary(state)[1:]).all()
    for function in (jit.cdf, jit.pdf, jit.quantile):
        status, out = call(function, state, 0.3, LEVELS)
        assert status == jit.BAD_DATA
        assert np.isnan(out).all()


def test_an_unusable_state_gives_nan_after_pickling_too():
    state = pickle.loads(pickle.dumps(jit.fit(X, Y[1:], jit.options())))
    assert_array_equal(summary(state), [jit.BAD_DATA, *[np.nan] * 8])


def test_no_usable_candidate_gives_a_status():
    x = X.round()  # and anw needs rows on both sides
    with pytest.raises(ValueError, match="no usable bandwidth"):
        fastllm.fit(x, Y, method="anw")
    assert_array_equal(
        summary(jit.fit(x, Y, jit.options(method="anw"))), [jit.BAD_BANDWIDTH, *[np.nan] * 8]
    )


@pytest.mark.parametrize(
    "options",
    [
        {"method": "spline"},
        {"kernel": "cosine"},
        {"correction": None},
        {"bandwidth": 0},
        {"bandwidth": "rule"},
        {"bandwidth": [1, 2]},
        {"h0": -1},
        {"h0": "cv"},
        {"h0": [1, 2]},
        {"h0": 1e200, "support": (-5, 5)},
        {"detrend": 3},
        {"smoothness": 2},
        {"smoothness": 0, "detrend": "auto"},
        {"tails": "yes"},
        {"tails": True, "method": "ll"},
        {"support": (1, 0)},
        {"support": 0},
        {"discrete": 1},
        {"period": -1},
    ],
    ids=str,
)
def test_bad_options_raise_as_in_fit(options):
    with pytest.raises((TypeError, ValueError)) as refusal:
        fastllm.fit(X, Y, **options)
    with pytest.raises(refusal.type, match=re.escape(str(refusal.value))):
        jit.options(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detrend": 1}, "detrend must be None or 'auto' in compiled code"),
        ({"detrend": 2}, "detrend must be None or 'auto' in compiled code"),
        ({"period": 1, "kernel": "uniform", "bandwidth": 1e6}, "bandwidth must be at most"),
    ],
)
def test_options_that_only_fit_takes_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jit.options(**options)


@pytest.mark.parametrize("detrend", [None, "auto"])
@pytest.mark.parametrize("name", ["plain", "periodic", "positive", "zeros", "a heap", "many rows"])
def test_options_and_states_pickle(name, detrend):
    x, y, options = CASES[name]
    options = jit.options(detrend=detrend, tails=True, **options)
    state = jit.fit(x, y, options)
    assert_array_equal(summary(jit.fit(x, y, pickle.loads(pickle.dumps(options)))), summary(state))
    assert_array_equal(summary(pickle.loads(pickle.dumps(state))), summary(state))


@pytest.mark.parametrize("name", ["periodic", "atoms", "zeros", "many rows"])
def test_a_state_outlives_its_inputs_and_other_fits(name):
    x, y, keywords = CASES[name]
    x, y, options = x.copy(), y.copy(), jit.options(**keywords | AUTO)
    state = jit.fit(x, y, options)
    expected = summary(state)
    assert_array_equal([x, y], CASES[name][:2])
    others = [jit.fit(x[k:], 2 * y[k:], options) for k in range(3)]
    assert_array_equal(summary(jit.fit(x, y, options)), expected)
    x[:] = y[:] = np.nan
    del options, others
    gc.collect(0)
    for _ in range(3):  # which overwrites the memory that those have given back
        np.full(usual_room(len(x)), np.nan)
    assert_array_equal(summary(state), expected)


def test_every_state_shows_its_bandwidths():
    model = fastllm.fit(X, Y, detrend=1)
    for state, expected in (
        (model.state, [model.bandwidth, model.h0]),
        (pickle.loads(pickle.dumps(model.state)), [model.bandwidth, model.h0]),
        (jit.prepare(X, Y, 0.3, 0.1), [0.3, 0.1]),
        (jit.prepare(X, Y, -0.3, 0.1), [np.nan, np.nan]),
        (fastllm.fit(np.c_[X, X**2], Y, bandwidth=0.3, h0=0.1).state, [np.nan, 0.1]),
    ):
        assert_array_equal([state.bandwidth, state.h0], expected)
    with pytest.raises(AttributeError):
        model.state.h0 = 1.0


@pytest.mark.parametrize("detrend", [None, "auto"])
@pytest.mark.parametrize("name", ["plain", "skewed", "tied", "copied", "atoms", "jumps"])
def test_choices_follow_units_and_ignore_order(name, detrend):
    (x, y, _), options = CASES[name], jit.options(detrend=detrend)
    order, at = np.random.default_rng(0).permutation(len(x)), np.median(x)
    expected = summary(jit.fit(x, y, options), at)
    assert_allclose(summary(jit.fit(x[order], y[order], options), at), expected, rtol=1e-7)
    _, bandwidth, h0, *values = summary(jit.fit(60 * x + 1000, y / 7 - 3, options), 60 * at + 1000)
    assert_allclose([bandwidth / 60, h0 * (1 if detrend else 7)], expected[1:3], rtol=1e-5)
    assert_allclose(7 * (np.array(values) + 3), expected[3:], atol=1e-4)


def test_given_bandwidths_link_nothing_that_chooses_them():
    code = """
        import fastllm
        from fastllm._kernels.runtime.compiler import all_routines

        def links_any():
            return any(each._linked and ".fitting." in each.name for each in all_routines())

        x, y = fastllm.datasets.wage()
        model = fastllm.fit(x, y, bandwidth=3, h0=0.1)
        model.cdf([20, 40], [4, 5]), model.state
        print(links_any())
        fastllm.fit(x, y, bandwidth=3)
        print(links_any())
    """
    assert run_python(code).split() == ["False", "True"]
