"""The parts of ``detrend="auto"`` beside its trend: atoms, the bend, jumps, and few rows."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastllm
from benchmarks import truths
from fastllm import jit
from fastllm._estimate.own_levels import own_levels
from tests.fitting.awkward import awkward, excess
from tests.support import sine

pytestmark = pytest.mark.filterwarnings("error::fastllm.DataWarning")
AT = np.linspace(0.05, 0.95, 19)
POSITIVE = {"support": (0, None)}


def auto(x, y, **options):
    return fastllm.fit(x, y, detrend="auto", **options)


def drawn(name, n, seed=0):
    """Give x, y and the options of one of the tasks with a known law."""
    rng, task = np.random.default_rng(seed), truths.WITH_ONE[name]
    x = task.design(rng, n)
    return *x.values(), task.quantile(x, rng.random(n)), task.options


def atoms_of(x, y, **options):
    return auto(x, y, **options)._estimate.sample.support.atoms


@pytest.mark.parametrize("name", truths.WITH_ONE)
def test_the_worst_targets_come_right_as_the_rows_grow(name):
    with warnings.catch_warnings(action="ignore", category=fastllm.DataWarning):
        errors = [truths.WITH_ONE[name].error(n, 0, detrend="auto") for n in (200, 2000, 20_000)]
    assert errors[1] < 0.11
    assert errors[2] < min(errors[0] / 2, 0.04)


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_no_mean_or_central_quantile_is_absurd(first):
    for seed in range(first, first + 50):
        x, y, options, words = awkward(seed)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            assert excess(fastllm.fit(x, y, **options), x, y) < 5, words


class TestAtoms:
    @pytest.mark.parametrize("options", [{}, POSITIVE, {**POSITIVE, "h0": 0}])
    def test_a_detection_limit_is_a_floor(self, options):
        x, y, _ = drawn("detection limit", 2000)
        model, at = auto(x, y, **options), np.array([0.1, 0.4, 0.9])
        assert_array_equal(model.cdf(at, 0.00999), 0)
        assert_allclose(model.cdf(at, 0.01), stats.norm.cdf(0.01, 2 * at - 0.8, 0.5), atol=0.04)
        assert model.quantile(0.1, 0.5) == 0.01
        assert model.mean(x).max() < 1.5

    @pytest.mark.parametrize("detrend", ["auto", None])
    @pytest.mark.parametrize("advice", [{"discrete": True}, {"h0": 0}])
    def test_a_heap_keeps_its_chance(self, detrend, advice):
        x, y, _ = drawn("heaped", 6000)
        model, at = fastllm.fit(x, y, detrend=detrend, **advice), np.array([0.2, 0.8])
        true = 0.4 + 0.6 * stats.norm.pdf(40, 20 + 16 * at, 8)
        assert_allclose(np.diff(model.cdf(at, [39.99, 40.01]))[:, 0], true, atol=0.03)

    def test_plain_counts_and_roundings_have_none(self):
        x, y = sine(2000)
        assert atoms_of(x, np.random.default_rng(0).poisson(4 + 3 * x), discrete=True) == ()
        assert atoms_of(x, np.where(np.arange(2000) % 9, y.round(1), (y * 16).round() / 16)) == ()

    @pytest.mark.parametrize("code", [-999, -9.97e36])
    def test_a_rare_code_is_one(self, code):
        x, y = sine(1000)
        y[::25] = code
        found = auto(x, y).cdf(0.25, [2 * code, code, -5, 1])
        assert_allclose(found, [0, 0.04, 0.04, 0.52], atol=0.01, rtol=0.1)

    def test_a_coarse_rounding_keeps_all_its_values(self):
        x, y = sine(2000)
        assert set(auto(x, (2 * y).round()).quantile(AT, 0.5)) == {-2, -1, 0, 1, 2}

    @pytest.mark.parametrize("options", [{}, {"discrete": True}, {"support": (0, 1)}])
    def test_yes_or_no(self, options):
        rng = np.random.default_rng(0)
        x = rng.random(2000)
        model = auto(x, 1 * (rng.random(2000) < x), **options)
        assert_allclose(model.mean(AT), AT, atol=0.07)
        assert set(model.sample(0.5, 50, rng=0)) == {0, 1}
        assert_allclose(model.score(0.8, 1, "log"), -np.log(model.mean(0.8)), atol=0.01)

    @pytest.mark.parametrize("seed", [1, 3, 9, 14, 16])
    def test_rare_counts_have_their_mean(self, seed):
        rng = np.random.default_rng(seed)
        x, y = rng.random(200), rng.poisson(0.15, 200)
        model = auto(x, y, discrete=True, **POSITIVE)
        assert_allclose(model.mean(x), 0.15, atol=0.1)
        assert model.quantile(x, 0.999).max() <= 4

    def test_a_compact_kernel_reaches_where_all_rows_are_on_one(self):
        x, y = sine(500)
        model = auto(x, np.where(x < 0.6, 0, y + 3), kernel="epanechnikov", bandwidth=0.1)
        assert_array_equal(model.quantile([0.05, 0.3], 0.9), 0)

    @pytest.mark.parametrize("name", ["floor and cap", "heaped", "seasonal rain"])
    def test_they_hold_in_states_tables_and_pickles(self, name):
        x, y, options = drawn(name, 400)
        model, at, levels = auto(x, y, **options), float(x[0]), np.linspace(0.001, 0.999, 41)
        expected, out = model.quantile(at, levels), np.empty(len(levels))
        assert_allclose(pickle.loads(pickle.dumps(model)).quantile(at, levels), expected, 1e-9)
        state = pickle.loads(pickle.dumps(model.state))
        assert jit.quantile(state, at, levels, out, jit.workspace(state)) == jit.OK
        assert_allclose(out, expected, rtol=1e-7)

        draws = model.tabulate(tolerance=0.01).quantile(at, (np.arange(2000) + 0.5) / 2000)
        for atom in model._estimate.sample.support.atoms:
            chance = np.diff(model.cdf(at, [np.nextafter(atom, -np.inf), atom]))
            assert_allclose(np.mean(draws == atom), chance, atol=0.02)

    @pytest.mark.parametrize("scheme", ["lmf", "mf", "pairs"])
    def test_standard_errors_count_their_chances(self, scheme):
        def fitted(seed):
            x, y, _ = drawn("detection limit", 400, seed)
            return auto(x, y, bandwidth=1, h0=0.2)

        model, grid = fitted(99), [0.01, 0.4]
        result = fastllm.bootstrap(model, "cdf", 0.4, grid, scheme=scheme, n_resamples=150, rng=0)
        assert_allclose(result.standard_error, model.standard_error(0.4, grid), rtol=0.25)
        if scheme == "lmf":
            spread = np.std([fitted(seed).cdf(0.4, grid) for seed in range(25)], axis=0)
            assert_allclose(result.standard_error, spread, rtol=0.4)

    @pytest.mark.parametrize("name", ["floor and cap", "heaped"])
    def test_the_rows_own_levels_are_uniform(self, name):
        x, y, options = drawn(name, 1000)
        levels = own_levels(auto(x, y, **options)._estimate, leave_out=True)
        assert stats.kstest(levels, "uniform").statistic < 0.03

    def test_with_groups(self):
        x, y, _ = drawn("detection limit", 900)
        model = auto(x, y, groups=np.arange(900) // 3)
        assert_allclose(model.cdf(0.4, 0.01), 0.508, atol=0.07)
        result = fastllm.bootstrap(model, "cdf", 0.4, 0.01, n_resamples=100, rng=0)
        assert_allclose(result.standard_error, model.standard_error(0.4, 0.01), rtol=0.3)

    def test_order_and_units_do_not_matter(self):
        x, y, _ = drawn("detection limit", 300)
        order, levels = np.random.default_rng(0).permutation(300), [0.5, 0.9, 0.9999]
        found = auto(x[order] * 8, -y[order] * 2.0**600).quantile(AT * 8, 1 - np.array(levels))
        assert_allclose(-found / 2.0**600, auto(x, y).quantile(AT, levels), rtol=1e-6)


class TestOneBound:
    def test_a_log_normal_keeps_its_logarithm(self):
        x, y, options = drawn("log-normal", 2000)
        assert auto(x, y, **options)._estimate.sample.support.bend > y.max()

    def test_a_bound_that_is_far_away_changes_little(self):
        x, y = sine(1000)
        bounded, free = (auto(x, y + 3, **each).quantile(AT, [0.1, 0.9]) for each in (POSITIVE, {}))
        assert_allclose(bounded, free, atol=0.06)

    @pytest.mark.parametrize("n", [30, 100, 500])
    def test_a_wild_row_moves_the_mean_as_it_moves_ys_own(self, n):
        x, y = sine(n)
        y = np.exp(y)
        x[-1], y[-1] = 9999, 99999
        assert auto(x, y, **POSITIVE).mean(x[:-1]).max() < 1.5 * y.mean()

    @pytest.mark.parametrize("detrend", ["auto", None])
    @pytest.mark.parametrize("n", [100, 365])
    def test_rain_keeps_its_mean(self, n, detrend):
        ratios = []
        for seed in range(8):
            rng = np.random.default_rng(seed)
            x, y = rng.random(n), rng.gamma(0.7, 10, n) * (rng.random(n) < 0.3)
            ratios.append(fastllm.fit(x, y, detrend=detrend, **POSITIVE).mean(AT).mean() / y.mean())
        assert_allclose(ratios, 1, atol=0.12)
        assert_allclose(np.mean(ratios), 1, atol=0.04)


class TestJumps:
    def test_no_weight_lies_between_the_two_sides(self):
        x, y, _ = drawn("jump", 2000)
        model, at = auto(x, y), [0.495, 0.505]
        assert_allclose(model.quantile(at, 0.5), [0, 5], atol=0.08)
        assert np.diff(model.cdf(at, [1.5, 3.5])).max() < 1e-3
        table = model.tabulate(tolerance=0.01)
        assert_allclose([table.quantile(a, 0.5) for a in at], [0, 5], atol=0.1)
        twin = pickle.loads(pickle.dumps(model))
        one, two = (fastllm.bootstrap(m, "mean", at, n_resamples=40, rng=0) for m in (model, twin))
        assert np.all(one.standard_error < 0.06)
        assert_allclose(one.confidence_interval, two.confidence_interval, atol=1e-9)

    def test_a_staircase(self):
        rng = np.random.default_rng(0)
        x, at = rng.random(2000), np.add.outer(np.arange(1, 6) / 6, [-0.01, 0.01])
        model = auto(x, np.floor(6 * x) + 0.2 * rng.normal(size=2000))
        assert_allclose(model.mean(at), np.floor(6 * at), atol=0.08)

    @pytest.mark.parametrize("start", [0.0, 0.37])
    def test_a_saw_on_a_period(self, start):
        rng = np.random.default_rng(0)
        x = rng.random(1000)
        model = auto(x, 4 * ((x - start) % 1) + 0.2 * rng.normal(size=1000), period=1)
        assert_allclose(model.mean(start + np.array([-0.01, 0.01])), [3.96, 0.04], atol=0.08)

    def test_a_jump_in_an_atoms_chance(self):
        x, y = sine(4000)
        is_atom = np.random.default_rng(1).random(4000) < np.where(x < 0.5, 0.9, 0.1)
        model = auto(x, np.where(is_atom, 9, y))
        assert_allclose(model.cdf([0.495, 0.505], 5), [0.1, 0.9], atol=0.04)

    def test_the_shape_may_jump_too(self):
        rng = np.random.default_rng(0)
        x = rng.random(10_000)
        y = np.where(x < 0.4, rng.exponential(0.2, 10_000), rng.normal(4, 1, 10_000))
        assert_allclose(auto(x, y).pit([0.39, 0.41], [0.2, 4]), [0.632, 0.5], atol=0.03)

    def test_a_smooth_curve_has_none(self):
        frames = (auto(*sine(1000, seed))._estimate.frame for seed in range(10))
        assert [len(frame.fitted["fit"].nodes.jumps) for frame in frames] == [0] * 10


class TestSmoothness:
    def test_curves_bend_less_as_it_grows(self):
        x, y = sine(300)
        at = np.linspace(0, 1, 200)
        models = (auto(x, np.maximum(y, -0.5), smoothness=each) for each in (0.5, 1, 2, 1e300))
        curves = np.array([[m.quantile(at, 0.97), m.cdf(at, -0.5)] for m in models])
        assert np.all(np.diff(np.sum(np.diff(curves, 2) ** 2, axis=-1), axis=0) < 0)

    def test_a_bandwidth_that_is_given_stays(self):
        assert auto(*sine(), smoothness=2, bandwidth=0.3).bandwidth == 0.3

    @pytest.mark.parametrize("value", [0, -1, np.nan, np.inf, "2", None, True])
    def test_it_must_be_positive(self, value):
        with pytest.raises(ValueError, match="smoothness must be a positive"):
            auto(*sine(), smoothness=value)

    def test_it_needs_auto(self):
        with pytest.raises(ValueError, match=r'smoothness.*detrend="auto"'):
            fastllm.fit(*sine(), smoothness=2)


class TestFewRows:
    @pytest.mark.filterwarnings("ignore::fastllm.EstimationWarning")
    @pytest.mark.parametrize("columns", [1, 2])
    @pytest.mark.parametrize("n", [2, 3, 7])
    def test_they_get_the_estimate_without_a_trend(self, n, columns):
        x, y = np.random.default_rng(0).random((n, columns)), sine(n)[1]
        with pytest.warns(fastllm.DataWarning, match=f"needs 8 rows.*has {n}"):
            model = auto(x, y)
        assert repr(model) == repr(fastllm.fit(x, y))

    def test_just_enough_give_an_interval_that_holds(self):
        held = []
        for seed in range(60):
            x, noise = np.random.default_rng(seed).normal(size=(2, 8))
            limits = auto(x, 2 * x + noise).quantile(np.median(x), [0.05, 0.95])
            held.append(np.diff(stats.norm.cdf(limits, 2 * np.median(x))))
        assert np.mean(held) > 0.85

    def test_few_wet_days_are_reported(self):
        x, y = sine(100)
        with pytest.warns(fastllm.DataWarning, match="Only 3 of y's values"):
            model = auto(x, np.where(np.arange(100) < 3, y + 3, 0), **POSITIVE)
        assert_allclose(model.cdf(AT, 0).mean(), 0.97, atol=0.02)
