"""Laws with atoms, a bent warp and tails, against their definition."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import fastllm
from fastllm import jit
from tests.reference_law import Law
from tests.support import PATHS, forced, tolerance

AT = np.array([0.02, 0.45, 0.9])
LEVELS = np.array([1e-12, 1e-4, 0.0101, 0.0503, 0.3003, 0.5001, 0.8007, 0.97, 0.9999, 1 - 1e-12])


def responses():
    rng = np.random.default_rng(0)
    x, u = rng.random((2, 400))
    normal = np.sin(2 * np.pi * x) + (0.4 + 0.3 * x) * rng.normal(size=400)
    counts = rng.poisson(8 + 10 * x).astype(float)
    return x, {
        "heavy": np.sin(2 * np.pi * x) + 0.3 * rng.standard_t(3, 400),
        "positive": np.logaddexp(0, 2 * normal),
        "negative": 3 - np.logaddexp(0, 2 * normal),
        "share": expit(normal),
        "floor": np.maximum(normal, -0.5),
        "inside": np.where(u < 0.1 + 0.3 * x, 0.25, normal),
        "cap": np.minimum(normal, 0.7),
        "three": np.where(u < 0.2, 0.25, normal.clip(-1, 1.2)),
        "heap": np.where(u < 0.3, 12, counts),
        "zeros": np.where(u < 0.5 - 0.3 * x, 0, counts),
        "counts": counts,
        "binary": 1.0 * (u < 0.2 + 0.6 * x),
        "swamped": np.where(x < 0.6, 0, np.exp(normal)),
    }


AUTO = {"detrend": "auto", "bandwidth": 0.3, "h0": 0.25}
PLAIN = {"tails": True, "bandwidth": 0.1, "h0": 0.15}
NO_TAILS = PLAIN | {"tails": False}
CLIPPED = {"correction": "clip_density"}
#: The responses, the options, and the parts that the frame must then have.
CASES = {
    "tails": ("heavy", AUTO, "tails"),
    "no trend": ("heavy", PLAIN, "tails"),
    "no trend, clipped": ("heavy", PLAIN | CLIPPED, "tails"),
    "polynomial": ("heavy", PLAIN | {"detrend": 2}, "tails"),
    "polynomial, clipped": ("heavy", PLAIN | CLIPPED | {"detrend": 2}, "tails"),
    "lower bound": ("positive", AUTO | {"support": (0, None)}, "tails bend"),
    "upper bound": ("negative", AUTO | {"support": (None, 3)}, "tails bend"),
    "bend alone": ("positive", AUTO | {"support": (0, None), "tails": False}, "bend"),
    "rows on a bound": ("floor", PLAIN | {"support": (-0.5, None)}, "tails bend"),
    "two bounds": ("share", AUTO | {"support": (0, 1)}, "tails"),
    "floor": ("floor", AUTO, "tails bend atoms"),
    "inner atom": ("inside", AUTO, "tails atoms"),
    "cap": ("cap", AUTO, "tails bend atoms"),
    "three atoms": ("three", AUTO | {"method": "llm"}, "tails atoms"),
    "compact kernel": ("inside", AUTO | {"kernel": "epanechnikov"}, "tails atoms"),
    "swamped": ("swamped", AUTO, "tails bend atoms"),
    "counts": ("counts", AUTO | {"discrete": True, "support": (0, None)}, "tails bend"),
    "heap": ("heap", AUTO | {"discrete": True}, "tails atoms"),
    "zeros": ("zeros", AUTO | {"discrete": True, "support": (0, None)}, "tails bend atoms"),
    "steps with atoms": ("three", AUTO | {"h0": 0}, "atoms"),
    "steps with tails": ("heavy", PLAIN | {"h0": 0}, "tails"),
    "steps with both": ("inside", AUTO | {"h0": 0, "tails": True}, "tails atoms"),
    "binary": ("binary", AUTO, "atoms"),
    "binary, discrete": ("binary", AUTO | {"discrete": True, "support": (0, 1)}, "atoms"),
    "signed weights": ("three", AUTO | {"method": "ll", "bandwidth": 0.05}, "atoms"),
    "all curve": ("heavy", NO_TAILS, ""),
    "all curve, clipped": ("heavy", NO_TAILS | CLIPPED, ""),
    "all curve, uncorrected": ("heavy", NO_TAILS | {"method": "lc"}, ""),
    "all steps": ("heavy", NO_TAILS | {"h0": 0, "detrend": 1}, ""),
    "all counts": ("counts", NO_TAILS | {"discrete": True, "h0": 0.8}, ""),
    "parked rows": ("three", NO_TAILS | {"support": (-1, 1.2)}, ""),
    "period": ("inside", AUTO | {"period": 1.0}, "tails atoms"),
}
each_case = pytest.mark.parametrize("name", CASES)
PROPER = [name for name in CASES if name != "signed weights"]
SMOOTH = [name for name in PROPER if CASES[name][1]["h0"] and name != "binary"]
#: Where a tail runs towards a bound, the density grows without limit.
WITH_POLES = ["lower bound", "upper bound", "two bounds", "floor", "cap", "three atoms", "swamped"]
pytestmark = pytest.mark.filterwarnings("ignore::fastllm.DataWarning")


class Case(NamedTuple):
    model: fastllm.ConditionalDistribution
    laws: list
    grid: np.ndarray
    limit: float


@cache
def case(name):
    kind, options, _ = CASES[name]
    x, ys = responses()
    y = ys[kind]
    model = fastllm.fit(x, y, **options)
    laws = [Law(model, at) for at in AT]
    support = laws[0].support
    marks = np.array([*support.atoms, support.low, support.high])
    marks = marks[np.isfinite(marks)]
    grid = np.linspace(y.min() - np.ptp(y) / 2, y.max() + np.ptp(y) / 2, 60)
    grid = np.r_[grid, np.round(grid), marks, marks - 1e-7, marks + 1e-7, marks - 1, marks + 1]
    limit = max(tolerance(model._estimate.settings.method, law) for law in laws)
    return Case(model, laws, np.unique(grid), limit)


def on_each_path(call, *arguments):
    """The result by each forced path, and by the model's own choice."""
    results = {"chosen": call(*arguments)}
    for path in PATHS:
        with forced(path):
            results[path] = call(*arguments)
    return results.items()


def assert_inverts(law, levels, quantiles, limit, path):
    # The warp's rounding can move a step by a few floats.
    nudge = 1e-14 * np.maximum(np.abs(quantiles), 1)
    assert np.all(law.cdf(quantiles - nudge) <= levels + limit), path
    assert np.all(law.cdf(quantiles + nudge) >= levels - limit), path


@each_case
def test_each_case_has_the_parts_that_it_is_there_for(name):
    law = case(name).laws[0]
    parts = {"tails": law.tails, "bend": law.support.bend, "atoms": law.support.atoms}
    assert all(parts[part] for part in CASES[name][2].split())


@each_case
def test_the_cdf_and_the_pit_follow_the_definition(name):
    model, laws, grid, limit = case(name)
    exact = [law.cdf(grid) for law in laws]
    for path, cdf in on_each_path(model.cdf, AT, grid):
        assert_allclose(cdf, exact, rtol=0, atol=limit, err_msg=path)
    for path, pit in on_each_path(model.pit, AT[:, None], grid):
        assert_allclose(pit, exact, rtol=0, atol=limit, err_msg=path)


@pytest.mark.parametrize("name", SMOOTH)
def test_the_density_follows_the_definition(name):
    model, laws, grid, limit = case(name)
    for path, pdf in on_each_path(model.pdf, AT, grid):
        for law, found in zip(laws, pdf, strict=True):
            unit = 1.0
            if not law.support.is_discrete:
                with np.errstate(divide="ignore"):
                    unit = law.spread * model.h0 / law.warp.slope(grid)
            assert np.max(np.abs(found - law.pdf(grid)) * unit) <= limit, path


@each_case
def test_quantiles_invert_the_definition(name):
    model, laws, _, limit = case(name)
    for path, quantiles in on_each_path(model.quantile, AT, LEVELS):
        for law, found in zip(laws, quantiles, strict=True):
            assert_inverts(law, LEVELS, found, limit, path)


@each_case
def test_draws_are_quantiles_of_uniform_levels(name):
    model, laws, _, limit = case(name)
    normal = fastllm.fit([0, 1], [0, 0], bandwidth=1, h0=1)
    levels = normal.pit(0.5, normal.sample(AT, 600, 0))
    for path, draws in on_each_path(model.sample, AT, 600, 0):
        for law, own, found in zip(laws, levels, draws, strict=True):
            assert_inverts(law, own[::11], found[::11], limit, path)


@each_case
def test_moments_and_the_crps_follow_the_definition(name):
    model, laws, grid, _ = case(name)
    observed = np.r_[grid[::9], laws[0].atoms, -1000.5, 1000.5]
    mean, std, crps = map(np.array, zip(*(law.integrals(observed) for law in laws), strict=True))
    for path, found in on_each_path(model.mean, AT):
        assert_allclose((found - mean) / std, 0, atol=1e-6, err_msg=path)
    for path, found in on_each_path(model.std, AT):
        assert_allclose(found, std, rtol=1e-6, err_msg=path)
    for path, found in on_each_path(model.score, AT[:, None], observed):
        assert_allclose((found - crps) / np.maximum(std[:, None], crps), 0, atol=1e-6, err_msg=path)


@pytest.mark.parametrize("name", [name for name in SMOOTH if "tails" in CASES[name][2]])
def test_the_log_score_keeps_its_digits_far_out(name):
    model, laws, grid, limit = case(name)
    far = [60] if laws[0].support.is_discrete else [60, 1e4, 1e30]
    observed = np.r_[grid, far, np.negative(far)]
    if name == "rows on a bound":
        observed = observed[observed > -0.49]
    exact = [-law.log_density(observed) for law in laws]
    for path, found in on_each_path(model.score, AT[:, None], observed, "log"):
        assert_allclose(found, exact, rtol=1e3 * limit, atol=1e3 * limit, err_msg=path)


@pytest.mark.parametrize("name", [name for name in SMOOTH if name not in WITH_POLES])
def test_no_density_is_higher_than_at_the_mode(name):
    model, laws, _, _ = case(name)
    highest = [law.pdf(law.mesh()).max() for law in laws]
    for path, modes in on_each_path(model.mode, AT):
        for law, mode, top in zip(laws, modes, highest, strict=True):
            beside = mode + np.array([-1e-6, 0, 1e-6])  # the density jumps where a tail begins
            assert law.pdf(beside).max() >= top * (1 - 1e-5), path


@each_case
def test_jit_follows_the_definition(name):
    model, laws, grid, limit = case(name)
    work = jit.workspace(model.state)
    for at, law in zip(AT, laws, strict=True):
        values, quantiles = np.empty(len(grid)), np.empty(len(LEVELS))
        jit.cdf(model.state, at, grid, values, work)
        assert_allclose(values, law.cdf(grid), rtol=0, atol=limit)
        jit.quantile(model.state, at, LEVELS, quantiles, work)
        assert_inverts(law, LEVELS, quantiles, limit, "jit")
        assert abs(jit.mean(model.state, at, work) - model.mean(at)) <= 1e-6 * model.std(at)
        if name in SMOOTH:
            jit.pdf(model.state, at, grid, values, work)
            assert_allclose(values, model.pdf([at], grid)[0], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", PROPER)
def test_long_grids_ascend_and_the_cdf_reaches_each_level(name):
    model, _, grid, limit = case(name)
    levels = np.linspace(0, 1, 1301)
    for path, cdf in on_each_path(model.cdf, AT, np.linspace(grid[0], grid[-1], 1301)):
        assert np.diff(cdf).min() >= -limit, path
    for path, quantiles in on_each_path(model.quantile, AT, levels):
        assert np.all(quantiles[:, 1:] >= quantiles[:, :-1]), path
        assert np.all(model.pit(AT[:, None], quantiles) >= levels - limit), path


@each_case
def test_infinite_and_missing_points_keep_their_meaning(name):
    model = case(name).model
    points = np.array([-np.inf, np.inf, np.nan])
    assert_array_equal(model.cdf(AT, points), [[0, 1, np.nan]] * 3)
    assert_array_equal(model.pit(AT, points), [0, 1, np.nan])
    assert_array_equal(model.score(AT, points), [np.inf, np.inf, np.nan])
    if name in SMOOTH:
        assert_array_equal(model.pdf(AT, points), [[0, 0, np.nan]] * 3)
        assert_array_equal(model.score(AT, points, "log"), [np.inf, np.inf, np.nan])


@pytest.mark.parametrize("name", ["zeros", "heap"])
def test_a_level_just_past_an_atom_gives_the_next_whole_number(name):
    model, laws, _, _ = case(name)
    (atom,) = laws[0].atoms
    for at in AT:
        levels = model.cdf(at, atom) + np.geomspace(1e-11, 1e-5, 7)
        assert_array_equal(model.quantile(at, levels), atom + 1)


@pytest.mark.parametrize("name", WITH_POLES)
def test_the_mode_leaves_out_the_last_tenth_of_a_tail(name):
    model, laws, _, _ = case(name)
    results = dict(on_each_path(model.mode, AT))
    for path, modes in results.items():
        assert_allclose(modes, results["direct"], rtol=0, atol=1e-6, err_msg=path)
    for law, mode in zip(laws, results["direct"], strict=True):
        mesh = law.mesh()
        for tail in law.tails:
            mesh = mesh[tail.log_beyond(law.standard(mesh)) >= np.log(tail.share / 10)]
            assert tail.log_beyond(law.standard(np.array([mode]))) >= np.log(tail.share / 10) - 1e-6
        beside = mode + np.array([-1e-6, 0, 1e-6])
        assert law.pdf(beside).max() >= law.pdf(mesh).max() * (1 - 1e-5)
