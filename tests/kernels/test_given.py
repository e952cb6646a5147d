"""The read-outs of ``given``, for each kind of frame, against the definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest

import fastllm
from fastllm import jit
from tests import reference

from .test_law import AT, CASES, PROPER, SMOOTH, assert_inverts, case, on_each_path

pytestmark = pytest.mark.filterwarnings("ignore::fastllm.DataWarning")

#: None is a round number, at which a step might stand.
CHANCES = np.geomspace(1.003e-12, 0.9301, 14)
#: A tail that runs to a bound has quantiles that only these few floats set apart from it.
FLOATS = 1e-14
#: A chance is held to 1e-6 of itself down to 1e-12, and below that to this.
LEAST_ERROR = 1e-18


def each_compiled(call, model, points):
    state, work = model.state, jit.workspace(model.state)
    return np.array(
        [[call(state, *pair, work) for pair in zip(AT, row, strict=True)] for row in points]
    )


def far_points(name):
    """Give each target's own values of y, from far in one tail to far in the other."""
    law = case(name).model.given(AT)
    return np.vstack([law.ppf(CHANCES[:, None]), law.isf(CHANCES[:, None])])


@pytest.mark.parametrize("name", CASES)
def test_the_chance_beyond_keeps_its_digits(name):
    model, laws, grid, _ = case(name)
    points = np.vstack([far_points(name), np.tile(grid[::4, None], len(AT))])
    points[:28] += 1e-9 * (model.h0 == 0)  # off the steps, which rounding may move
    exact = np.column_stack([law.sf(y) for law, y in zip(laws, points.T, strict=True)])
    for path, found in on_each_path(model.given(AT).sf, points):
        assert_allclose(found, exact, rtol=1e-6, atol=LEAST_ERROR, err_msg=path)


@pytest.mark.parametrize("name", PROPER)
def test_its_inverse_keeps_them_too(name):
    model, laws, _, _ = case(name)
    for path, found in on_each_path(model.given(AT).isf, CHANCES[:, None]):
        for law, y in zip(laws, found.T, strict=True):
            nudge = FLOATS * np.maximum(np.abs(y), 1)
            assert np.all(law.sf(y + nudge) <= CHANCES * (1 + 1e-6) + LEAST_ERROR), path
            assert np.all(law.sf(y - nudge) >= CHANCES * (1 - 1e-6) - LEAST_ERROR), path


@pytest.mark.parametrize("name", SMOOTH)
def test_the_log_density_keeps_them_in_python_and_in_compiled_code(name):
    model, laws, _, _ = case(name)
    points = far_points(name)
    if not laws[0].support.is_discrete:  # a far quantile of ``llm`` is where its density jumps
        points = np.r_[points + 0.01, points - 0.01]
    exact = np.column_stack([law.log_density(y) for law, y in zip(laws, points.T, strict=True)])
    compiled = each_compiled(jit.logpdf, model, points)
    is_shown = exact > np.log(1e-14)
    for path, found in [*on_each_path(model.given(AT).logpdf, points), ("jit", compiled)]:
        assert_allclose(found[is_shown], exact[is_shown], rtol=0, atol=1e-6, err_msg=path)
        assert np.all(found[~is_shown] < np.log(1e-13)), path


@pytest.mark.parametrize("name", PROPER)
def test_quantiles_pair_by_pair_invert_the_cdf(name):
    model, laws, _, limit = case(name)
    levels = np.random.default_rng(0).random((9, len(AT)))
    compiled = each_compiled(jit.ppf, model, levels)
    for path, found in [*on_each_path(model.given(AT).ppf, levels), ("jit", compiled)]:
        for law, u, y in zip(laws, levels.T, found.T, strict=True):
            assert_inverts(law, u, y, limit, path)
    ends = np.tile([[0.0], [1.0]], len(AT))
    assert_allclose(model.given(AT).ppf(ends), model.quantile(AT, [0, 1]).T, atol=1e-4)
    assert_allclose(model.given(AT).isf(1 - ends), model.quantile(AT, [0, 1]).T, atol=1e-4)


@pytest.mark.parametrize("name", PROPER)
def test_the_means_of_the_tails_follow_the_definition_and_average_to_the_mean(name):
    model, laws, _, _ = case(name)
    given, u = model.given(AT), np.array([0.0101, 0.9003, 0.3003])
    quantiles, spread = given.ppf(u), given.std() + 1e-6
    exact = quantiles - [law.shortfall(q) for law, q in zip(laws, quantiles, strict=True)] / u
    for path, (below, above) in on_each_path(lambda: (given.mean_below(u), given.mean_above(u))):
        assert_allclose((below - exact) / spread, 0, atol=3e-5, err_msg=path)
        average = u * below + (1 - u) * above
        assert_allclose((average - given.mean()) / spread, 0, atol=1e-6, err_msg=path)
    assert_allclose([given.mean_below(1), given.mean_above(0)], [given.mean()] * 2, atol=1e-6)
    assert_allclose(given.mean_below(0), given.ppf(0), atol=1e-4)
    assert_allclose(given.mean_above(1), given.ppf(1), atol=1e-4)


@pytest.mark.parametrize("name", PROPER)
def test_random_levels_of_a_models_own_draws_are_uniform(name):
    model = case(name).model
    at = np.random.default_rng(0).random(3000)
    levels = model.pit(at, model.given(at).rvs(random_state=1), rng=1)
    assert kstest(levels, "uniform").statistic < 0.03


@pytest.mark.parametrize("options", [{}, {"detrend": 1}, {"detrend": "auto", "support": (0, None)}])
def test_random_levels_fill_the_jump_of_each_step(options):
    rng = np.random.default_rng(0)
    x, y = np.repeat([0.0, 1, 2], 4), 1e3 + rng.random(12)
    model = fastllm.fit(x, y, bandwidth=2, h0=0, **options)
    draws = model.sample(0.7, 4000, rng=0)
    assert kstest(model.pit(0.7, draws, rng=1), "uniform").statistic < 0.025
    assert_array_equal(model.pit(0.7, draws + 1e-8, rng=1), model.pit([0.7], draws + 1e-8))


@pytest.mark.parametrize("correction", ["running_max", "clip_density"])
@pytest.mark.parametrize("h0", [1e-300, 1e-7, 0.003, 0.05, 2.0])
def test_signed_weights_are_corrected_exactly_at_any_smoothing(h0, correction):
    rng = np.random.default_rng(1)
    x = rng.random(80)
    y = 6 * x + rng.normal(size=80)
    model = fastllm.fit(x, y, bandwidth=0.12, h0=h0, correction=correction)
    points = np.linspace(y.min() - 3 * h0 - 0.1, y.max() + 6 * h0 + 0.1, 60)
    for at in (-0.1, 0.0, 0.2, 1.0):
        exact = reference.estimate(x, y, at, 0.12, h0 * (h0 > 1e-9), correction=correction)
        law = model.given(at)
        assert_allclose(law.sf(points), exact.sf(points), rtol=1e-6, atol=LEAST_ERROR)
        found = law.isf(CHANCES)
        assert np.all(exact.sf(found + FLOATS) <= CHANCES * (1 + 1e-6) + LEAST_ERROR)
        assert np.all(exact.sf(found - FLOATS) >= CHANCES * (1 - 1e-6) - LEAST_ERROR)


@pytest.mark.parametrize("name", PROPER)
def test_the_mean_of_a_vanishing_tail_stays_beside_its_quantile(name):
    given = case(name).model.given(AT)
    quantiles, below = given.ppf(1e-200), given.mean_below(1e-200)
    assert np.all(below <= quantiles + 1e-6)
    assert np.all(below >= quantiles - 10 * np.maximum(np.abs(quantiles), 1))
