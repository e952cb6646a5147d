"""``detrend="auto"``: its definition, its accuracy, and the data that must not upset it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.interpolate import PchipInterpolator

import fastllm
from fastllm._frames.averages import Average
from fastllm._frames.nodes import Nodes, evaluate
from fastllm._input.reading import read_sample
from fastllm._kernels.frame import Spline
from tests import reference
from tests.reference_fit.bins import Bins
from tests.reference_fit.rows import Rows
from tests.reference_fit.windows import Windows
from tests.support import PATHS, forced, load, sine

pytestmark = pytest.mark.filterwarnings("ignore::fastllm.DataWarning")
CENTRAL = [0.05, 0.5, 0.95]


def auto(x, y, **options):
    return fastllm.fit(x, y, detrend="auto", **options)


@pytest.mark.parametrize("method", ["lc", "llm"])
def test_it_is_the_residuals_estimate_moved_and_stretched(method):
    x, y = load("mcycle")
    y = y + np.linspace(0, 0.01, len(y))  # so that no value is an atom
    model, at = (
        auto(x, y, method=method, bandwidth=9, h0=0.3, tails=False),
        np.array([0, 10, 21.3, 57.6]),
    )
    standard, grid = model._estimate.standard, np.linspace(-150, 90, 40)
    place, location, spread, _ = model._estimate.frame.place(at[:, None], 1)
    for k, a in enumerate(at):
        exact = reference.estimate(standard.x[0], standard.y, place[k, 0], 9, 0.3, method)
        z, (mean, variance) = (grid - location[k]) / spread[k], exact.moments()
        for path in PATHS:
            with forced(path):
                assert_allclose(model.cdf(a, grid), exact.cdf(z), atol=2e-6)
                assert_allclose(model.pdf(a, grid) * spread[k], exact.pdf(z), atol=1e-5)
                assert_allclose(model.cdf(a, model.quantile(a, CENTRAL)), CENTRAL, atol=2e-6)
                assert_allclose(model.mean(a), location[k] + spread[k] * mean, atol=1e-4)
                assert_allclose(model.std(a), spread[k] * np.sqrt(variance), rtol=1e-5)


def test_splines_are_scipys_inside():
    rng = np.random.default_rng(0)
    nodes, values = np.sort(rng.lognormal(size=30)), rng.normal(size=30).cumsum().round()
    at = rng.uniform(nodes[1], nodes[-2], 500)
    spline = Spline(nodes=nodes, values=values, run=1.0)
    assert_allclose(evaluate(spline, at), PchipInterpolator(nodes, values)(at), atol=1e-12)


def test_local_fits_and_their_matrices_are_least_squares():
    """The fits are the reference's, to which ``test_reference.py`` holds the kernels."""
    x, y = sine(40)
    x, y, weight = np.sort(x), y[np.argsort(x)], np.linspace(1, 2, 40)
    bins = Bins(Rows.of(read_sample(x, y)), jumps=x[[25]])
    nodes = Nodes(x, bins.share, bins.squares, bins.rank, 0.0, 0.0, np.array([25]))
    windows = Windows(bins, 20, (2,))
    is_seen = np.equal.outer(x < x[25], x < x[25])
    fits, own = windows.fit(weight, y)
    for k, width in enumerate(windows.widths[0]):
        gap = (x - x[:, None]) / (width[:, None] * np.ptp(x))
        root = np.exp(-0.25 * gap**2) * np.sqrt(weight) * is_seen
        exact = [np.polyfit(x - a, y, 2, w=w)[-1] for a, w in zip(x, root, strict=True)]
        quadratic = np.array([0]), np.array([[0.0, 0, 1]]), width[None], width[None]
        matrix = Average(weight, np.array(windows.axes), *quadratic).matrix(nodes, False)
        assert_allclose([fits[k], matrix @ y], [exact, exact], atol=1e-4)
        assert_allclose(own[k], np.diagonal(matrix), atol=1e-6)


@pytest.mark.parametrize("name", ["mcycle", "wage", "engel"])
def test_order_and_units_do_not_matter(name):
    x, y = load(name)
    at, order = np.quantile(x, [0, 0.3, 1]), np.random.default_rng(0).permutation(len(x))
    expected = auto(x, y).quantile(at, CENTRAL)
    assert_allclose(auto(x[order], y[order]).quantile(at, CENTRAL), expected, rtol=1e-7)
    for unit in (2.0**-900, 2.0**900):
        found = auto(x / unit, y * unit).quantile(at / unit, CENTRAL)
        assert_allclose(found / unit, expected, rtol=1e-7)
    assert_allclose(auto(x, y + 1e9).quantile(at, CENTRAL) - 1e9, expected, rtol=1e-3)


def test_it_follows_its_line_beyond_the_data():
    """One sample's slope is off by about as much as is allowed, so the typical one is judged."""
    rng, at = np.random.default_rng(0), np.array([-5, 12, 15, 30])
    xs = rng.uniform(0, 10, (60, 500))
    low, middle, high = np.transpose(
        [auto(x, 2 * x + rng.normal(size=500)).quantile(at, CENTRAL) for x in xs], (2, 0, 1)
    )
    assert np.all(np.median(np.abs(middle - 2 * at), axis=0) < 0.12 * np.maximum(-at, at - 10))
    assert_allclose(np.median(high - low, axis=0), 3.29, rtol=0.15)


def test_x_over_six_decades():
    rng = np.random.default_rng(0)
    body, at = np.exp(rng.normal(1.3, 3.1, 62)), np.array([0.1, 1, 10, 60])
    model = auto(body, 8.5 * body**0.75 * rng.lognormal(0, 0.6, 62))
    assert np.abs(np.log(model.quantile(at, 0.5) / (8.5 * at**0.75))).max() < np.log(2)


def test_two_modes_that_move_apart():
    rng = np.random.default_rng(0)
    x = rng.random(1000)
    model = auto(x, rng.choice([-1, 1], 1000) * (1 + 2 * x) + 0.2 * rng.normal(size=1000))
    assert_allclose(model.pdf(0.5, np.linspace(-4, 4, 801)).max(), 0.997, rtol=0.15)


def test_held_out_rows_have_a_density():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 700))
    model = auto(x[:200], (x + noise)[:200])
    density = np.diagonal(model.pdf(x[200:], (x + noise)[200:]))
    assert np.log(density).mean() > stats.norm.logpdf(noise[200:]).mean() - 0.15


@pytest.mark.parametrize("n", [20, 200, 3000])
@pytest.mark.parametrize("trouble", ["far x", "gap", "wild y", "sentinels", "constant", "tied"])
def test_it_never_blows_up(trouble, n):
    for seed in range(5):
        x, y = sine(n, seed)
        if trouble == "far x":
            x[0] = 10.0 ** (2 * seed + 1)
        elif trouble == "gap":
            x += 5 * (x > 0.5)
        elif trouble == "constant":
            y[x < 0.5] = 0.25
        elif trouble == "tied":
            x = np.round(x * seed)
        else:
            y[: 1 if trouble == "wild y" else n // 12] = 1e9
        at = np.r_[np.linspace(x.min(), x.max(), 200), x]
        assert np.abs(auto(x, y).quantile(at, 0.5)).max() < 3, seed


@pytest.mark.parametrize("n", [1, 8, 50])
def test_data_without_noise(n):
    x = np.arange(n, dtype=float)
    assert_array_equal(auto(x, np.full(n, 7.0), bandwidth=9).quantile(x, [0, 1]), 7)
    assert_allclose(auto(x, 3 * x, bandwidth=9).quantile(x, 0.5), 3 * x, atol=1e-4)


def test_a_few_precise_rows_keep_their_detail():
    x = np.linspace(0, 1, 20)
    y = np.sin(2 * np.pi * x) + 0.01 * np.random.default_rng(0).normal(size=20)
    at = np.linspace(0, 1, 50)
    assert_allclose(auto(x, y).mean(at), np.sin(2 * np.pi * at), atol=0.06)


def test_weights_choose_as_repeated_rows_do():
    x, y = sine(200)
    counts, at = np.random.default_rng(0).integers(1, 5, 200), [0, 0.4, 1]
    weighted, repeated = auto(x, y, sample_weight=counts), auto(x.repeat(counts), y.repeat(counts))
    assert_allclose(weighted.quantile(at, CENTRAL), repeated.quantile(at, CENTRAL), atol=1e-6)


def test_dates():
    days = np.datetime64("2026-01-01") + np.arange(200)
    y = np.arange(200) / 30 + np.random.default_rng(0).normal(size=200)
    dated, plain = auto(days, y), auto(np.arange(200), y)
    assert_allclose(dated.mean(days[::50]), plain.mean(np.arange(0, 200, 50)), atol=1e-6)
    assert_allclose(dated.bandwidth / np.timedelta64(1, "D"), plain.bandwidth)


@pytest.mark.parametrize("scheme", ["lmf", "mf", "pairs"])
def test_standard_errors_count_the_trend(scheme):
    at, y = np.array([1.0, 0.25]), np.array([0.2, 1.2])
    spread = np.std([auto(*sine(400, seed)).pit(at, y) for seed in range(40)], axis=0)
    model = auto(*sine(400, 99))
    result = fastllm.bootstrap(model, "cdf", at, y, scheme=scheme, n_resamples=200, rng=0)
    assert_allclose(np.diagonal(result.standard_error), spread, rtol=0.45)
    assert_allclose(np.diagonal(model.standard_error(at, y)), spread, rtol=0.45)


def test_the_bootstrap_does_not_depend_on_threads():
    x, y = sine(300)
    models = (auto(x, np.exp(y), support=(0, None), workers=k) for k in (1, 2))
    one, two = (fastllm.bootstrap(m, "mean", [0, 0.5], n_resamples=150, rng=0) for m in models)
    assert_array_equal(one.bootstrap_distribution, two.bootstrap_distribution)
    assert_array_equal(one.confidence_band, two.confidence_band)
