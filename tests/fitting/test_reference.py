"""The compiled fit for one regressor makes the choices that `tests.reference_fit` defines."""

import functools
import pickle
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastllm
from fastllm._fitting import line
from fastllm._frames.frame import Refitted, Replicates
from fastllm._kernels.law.readouts import MEAN
from fastllm._kernels.runtime import arena
from tests.reference_fit.line import Fit
from tests.reference_fit.refitting import Refitter
from tests.support import KERNELS, METHODS, sine

from .cases import CASES

pytestmark = pytest.mark.filterwarnings("ignore::fastllm.DataWarning")
#: The kernels' exponential is good to 2e-7, and a likelihood or a narrow fit magnifies that.
CLOSE = 1e-4
AUTO = {"detrend": "auto"}


def assert_close(found, expected, unit=0.0):
    assert_allclose(found, expected, rtol=CLOSE, atol=CLOSE * unit)


def both(name, **more):
    x, y, options = CASES[name]
    return fastllm.fit(x, y, **options | more), Fit(x, y, **options | more)


@functools.cache
def by_recipe(name):
    return both(name, **AUTO)


def assert_same_support(model, expected):
    found, support = model._estimate.sample.support, expected.support
    assert (found.low, found.high, found.atoms) == (support.low, support.high, support.atoms)
    assert found.bend == pytest.approx(support.bend, rel=1e-12)


def assert_same_nodes(nodes, bins):
    assert_allclose(nodes.x, bins.x, atol=1e-9)
    assert_allclose([nodes.share, nodes.squares], [bins.share, bins.squares], rtol=1e-9)
    assert_array_equal(np.searchsorted(nodes.jumps, range(len(bins.x)), "right"), bins.stretch)


def assert_same_curves(model, expected):
    frame, recipe, period = model._estimate.frame, expected.recipe, expected.rows.period
    fit, x = frame.fitted["fit"], model._estimate.sample.x[0]
    assert_same_nodes(fit.nodes, recipe.bins)
    at = np.r_[x, np.linspace(x[0] - np.ptp(x) / 4.3, x[-1] + np.ptp(x) / 4.3, 50)]
    place, location, spread, _ = frame.place(at[:, None], 1)
    turned = (at - expected.start) % period if period else at
    assert_close(spread, recipe.bins.level(recipe.curves.spread, turned))
    assert_close((location - recipe.location(recipe.curves.location, turned)) / spread, 0, 1)
    assert_close(frame.residuals - fit.offset, expected.standard.y, 1)
    ranks = recipe.rank(at % period - expected.start if period else at)
    assert_close(place[:, 0], ranks - (recipe.rank([-expected.start]) if period else 0), 1)
    assert (frame.chances is None) == (recipe.chances is None)
    if frame.chances:
        assert_same_nodes(frame.chances.fit.nodes, recipe.chances.bins)
        assert_close(frame.chances.fit.logits, recipe.chances.logits, 1)


def assert_same_offset(model, expected):
    estimate = model._estimate
    offset = estimate.frame.fitted["fit"].offset
    rest = estimate.without_atoms() if estimate.frame.chances else estimate

    def mean(rows, other):
        return rest.compute_moved(MEAN, rest.own_pairs(rows), other - offset)[:, 0]

    assert_close(offset, expected.recipe.offset_for_the_mean(mean), 1)


def assert_same_tails(model, expected):
    for found, tail in zip(model._estimate.frame.tails, expected.tails, strict=True):
        assert (found is None) == (tail is None)
        if tail:
            assert_close(np.r_[found.share, found.excess], np.r_[tail.share, tail.excess])
            assert_close(found.scale, tail.scale)
            is_same = np.isclose(found.draws, tail.draws, rtol=CLOSE).all(axis=1)
            assert is_same.mean() > 0.97  # a level may fall just between two laws


def assert_same(model, expected):
    assert_same_support(model, expected)
    assert model._estimate.frame.has_trend == bool(expected.recipe)
    if expected.recipe:
        assert_same_curves(model, expected)
        assert_same_offset(model, expected)
    assert model.bandwidth == pytest.approx(expected.bandwidth, rel=1e-6)
    assert_close(model.h0, expected.h0)
    assert_same_tails(model, expected)


def assert_same_scores(name, loss, **more):
    x, y, options = CASES[name]
    choice = fastllm.select_bandwidth(x, y, loss=loss, **options | more)
    expected = Fit(x, y, loss=loss, **options | more)
    assert_allclose(choice.candidates, expected.candidates, rtol=1e-9)
    assert_close(choice.score, expected.score)
    assert choice.bandwidth == pytest.approx(expected.bandwidth, rel=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_the_default(name):
    assert_same(*both(name))
    assert_same_scores(name, "crps")


@pytest.mark.parametrize("name", CASES)
def test_the_recipe(name):
    assert_same(*by_recipe(name))


def test_residuals_in_folds_drop_the_bandwidths_that_fall_behind():
    x, y = sine(900)
    options = {"groups": np.arange(900) % 7, **AUTO}
    with mock.patch.object(line, "fit_line", wraps=line.fit_line) as fit_line:
        model, expected = fastllm.fit(x, y, **options), Fit(x, y, **options)
    _, record = fit_line.call_args.args
    assert_allclose(record.choice.candidates, expected.candidates, rtol=1e-9)
    assert len(expected.candidates) < len(Fit(x, y, **AUTO).candidates)
    assert_same(model, expected)


def test_the_cases_have_what_they_are_named_for():
    def recipe(name):
        return by_recipe(name)[1].recipe

    assert len(recipe("skewed").trend.for_location.axes) == 2
    assert len(recipe("copied").bins.rows) < len(recipe("copied").rows)
    assert len(recipe("weighted").bins.rows) < len(recipe("weighted").rows)
    assert len(recipe("jumps").bins.jumps) == 2
    assert len(recipe("periodic jumps").bins.jumps) == 2
    assert len(recipe("a chance that jumps").chances.bins.jumps) == 1
    assert len(recipe("atoms").support.atoms) == 3
    assert recipe("a heap").support.has_gaps
    assert by_recipe("positive")[0]._estimate.frame.fitted["fit"].offset < 0
    assert by_recipe("negative")[0]._estimate.frame.fitted["fit"].offset > 0


@pytest.mark.parametrize("name", ["plain", "tied", "weighted", "grouped", "periodic", "a gap"])
@pytest.mark.parametrize(
    ("method", "kernel"), list(zip([*METHODS, "llm"], np.roll(KERNELS, -1).tolist(), strict=True))
)
def test_the_squared_errors_of_each_method_and_kernel(method, kernel, name):
    assert_same_scores(name, "mse", method=method, kernel=kernel)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(("plain", {"method": method}) for method in METHODS),
        ("plain", {"kernel": "tricube"}),
        ("periodic", {"kernel": "uniform", "method": "lc"}),
        ("weighted", {"bandwidth": 0.2}),
        ("weighted", {"h0": "normal_reference"}),
        ("zeros", {"h0": "normal_reference"}),
        ("periodic", {"h0": "paper"}),
        ("plain", {"h0": 0}),
    ],
    ids=str,
)
@pytest.mark.parametrize("detrend", [None, "auto"])
def test_options(detrend, name, options):
    assert_same(*both(name, detrend=detrend, **options))


@pytest.mark.parametrize(
    ("name", "smoothness"), [("plain", 0.5), ("skewed", 3), ("zeros", 2), ("periodic", 100)]
)
def test_smoothness(name, smoothness):
    assert_same(*both(name, smoothness=smoothness, **AUTO))


@pytest.mark.parametrize(
    ("name", "method"), [("twenty rows", "llm"), ("weighted", "llh"), ("zeros", "lc")]
)
def test_tails_without_a_trend(name, method):
    assert_same(*both(name, tails=True, method=method))


REFITTED = ["plain", "skewed", "copied", "grouped", "periodic", "positive", "jumps", "atoms"]


@pytest.mark.parametrize("is_narrowed", [False, True])
@pytest.mark.parametrize("name", REFITTED)
def test_a_replicate_is_refitted_with_the_same_averages(name, is_narrowed):
    model, expected = by_recipe(name)
    frame, recipe, rng = model._estimate.frame, expected.recipe, np.random.default_rng(0)
    rows, refitter = recipe.warped, Refitter(recipe, is_narrowed)
    y, mass = rows.y + 0.1 * rng.normal(size=len(rows)), rows.mass * rng.poisson(1, len(rows))
    own_y = np.roll(recipe.rows.y, 1)

    def refit(at):
        """Put the replicate second of two, so that it shows any trace of the first."""
        both = np.array([[recipe.rows.y, own_y], [rows.y, y], [rows.mass, mass]])
        refitted = frame.refitter(at, is_narrowed)(Replicates(*both))
        return Refitted(*(each[1] for each in refitted))

    found = refit(frame.sample.x.T)
    curves = refitter.curves(y, mass)
    assert_close(found.spread, recipe.bins.level(curves.spread, rows.x))
    assert_close((found.location - recipe.location(curves.location, rows.x)) / found.spread, 0, 1)
    offset = frame.fitted["fit"].offset
    assert_close(found.residuals - offset, recipe.standardize(curves, y, mass), 1)
    if frame.chances:
        nodes = frame.chances.fit.nodes
        logits = refit(nodes.for_caller(nodes.x)[:, None]).logits
        assert_close(logits.T, np.array(list(refitter.logits(own_y, mass))), 1)


@pytest.mark.parametrize("name", REFITTED)
def test_undersmoothing_refits_the_data(name):
    model, expected = by_recipe(name)
    frame, recipe = model._estimate.frame, expected.recipe
    standard = recipe.standard(Refitter(recipe, is_narrowed=True).own_curves())
    assert_close(frame.undersmoothed(1).residuals - frame.fitted["fit"].offset, standard, 1)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("plain", {}),
        ("grouped", AUTO),
        ("periodic", {"tails": True}),
        ("zeros", AUTO | {"smoothness": 2}),
        ("a heap", AUTO),
    ],
    ids=str,
)
def test_an_arena_that_is_too_small_only_costs_a_retry(monkeypatch, name, options):
    x, y, own = CASES[name]

    def stored():
        return pickle.dumps(fastllm.fit(x, y, **own | options))

    expected = stored()
    for size in (16, 3000, 20_000):
        monkeypatch.setattr(arena, "usual_room", lambda rows, size=size: size)
        with mock.patch.object(arena, "enlarge", wraps=arena.enlarge) as enlarge:
            assert stored() == expected
        assert enlarge.called or size > 16
