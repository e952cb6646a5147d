"""Each member of a collection is what ``fit`` gives for its own data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.stats import kstest, norm

import fastllm
from fastllm import jit
from fastllm._many import packed

from .cubes import (
    AT,
    CONSTANT,
    DAY,
    GRID,
    LEVELS,
    PERIOD,
    YEAR,
    assert_members_are,
    awkward_cube,
    fit_or_none,
    plain_cube,
    quiet,
)

pytestmark = quiet

RNG = np.random.default_rng(0)
OWN_X = RNG.uniform(0, PERIOD, (len(DAY), 3, 4))
OWN_X[::17] = np.nan
WEIGHTS = RNG.uniform(0, 2, OWN_X.shape) * (RNG.random(OWN_X.shape) > 0.1)
COUNTS = RNG.integers(4, size=OWN_X.shape)


def rain(y):
    return np.maximum(y, 0) ** 2


def counts(y):
    return np.round(np.abs(y))


CASES = {
    "given": {"bandwidth": 4, "h0": 0.3},
    "steps": {"bandwidth": 9, "h0": 0, "kernel": "epanechnikov", "method": "lc"},
    "default": {},
    "no period": {"period": None, "x": DAY / 5, "h0": "paper"},
    "anw": {"method": "anw", "h0": "normal_reference"},
    "tails": {"tails": True, "bandwidth": 5, "correction": "clip_density"},
    "auto": {"detrend": "auto"},
    "auto with groups": {"detrend": "auto", "groups": YEAR},
    "smoother": {"detrend": "auto", "smoothness": 1.7},
    "rain": {"detrend": "auto", "support": (0, None), "change": rain},
    "rain with no trend": {"support": (0, None), "change": rain},
    "a limit": {"detrend": "auto", "change": lambda y: np.maximum(y, 0)},
    "a jump": {"detrend": "auto", "change": lambda y: y + 9 * (DAY % PERIOD > 20)[:, None, None]},
    "counts": {"detrend": "auto", "discrete": True, "change": counts},
    "own x": {"x": OWN_X, "detrend": "auto"},
    "own skewed x": {"x": OWN_X**2 / PERIOD, "period": None, "detrend": "auto"},
    "own weights and groups": {"sample_weight": WEIGHTS, "groups": COUNTS},
    "frequency": {"frequency": COUNTS, "sample_weight": WEIGHTS[:, 0, 0], "detrend": "auto"},
    "a polynomial": {"detrend": 1},
}


def fit_both(x=DAY, change=lambda y: y, **options):
    cube = awkward_cube(change)
    options = {"period": PERIOD, "nan_policy": "omit", **options}

    def own(value, index):
        return value[:, *index] if np.ndim(value) == 3 else value

    models = {
        index: fit_or_none(
            own(x, index), own(cube, index), **{k: own(v, index) for k, v in options.items()}
        )
        for index in np.ndindex(cube.shape[1:])
    }
    return fastllm.fit_many(x, cube, axis=0, **options), models


@pytest.mark.parametrize("case", CASES)
def test_each_member_is_what_fit_gives(case):
    cells, models = fit_both(**CASES[case])
    assert cells.shape == (3, 4)
    assert_members_are(cells, models)
    for index, model in models.items():
        if model is None:
            assert cells.status[index] in (jit.BAD_DATA, jit.BAD_BANDWIDTH)
            with pytest.raises(ValueError, match="has no model"):
                cells[index]
        else:
            assert cells.bandwidth[index] == model.bandwidth
            assert_equal(cells[index].__getstate__(), model.__getstate__())


@pytest.mark.parametrize("detrend", [None, "auto"])
def test_groups_of_very_unequal_size(detrend):
    sizes = [1, 2, 7, 8, 30, 5000, 3]
    store = np.random.default_rng(0).permutation(np.repeat(list("gfedcba"), sizes))
    price = RNG.uniform(0, PERIOD, len(store))
    sales = np.sin(price / 9) + RNG.normal(size=len(store))
    stores = fastllm.fit_many(price, sales, by=store, detrend=detrend)
    assert stores.keys.tolist() == list("abcdefg")
    models = {
        (k,): fit_or_none(price[store == key], sales[store == key], detrend=detrend)
        for k, key in enumerate(stores.keys)
    }
    assert_members_are(stores, models)
    expected = np.full(len(store), np.nan)
    for key in "abcdef":
        expected[store == key] = stores[key].pit(price[store == key], sales[store == key])
    assert_allclose(stores[store].pit(price, sales), expected, atol=1e-5)


@pytest.mark.parametrize("options", [{"bandwidth": [8, 0.3], "h0": 0.4}, {"detrend": "auto"}])
def test_several_regressors_with_labels(options):
    cube = awkward_cube()[:120, :2, :2]
    kind = np.where(RNG.random(cube.shape) < 0.5, "wet", "dry")
    kind[:, 0, 0] = np.where(kind[:, 0, 0] == "wet", "wet", "fog")
    options = {"nan_policy": "omit", **options}
    cells = fastllm.fit_many({"day": DAY[:120], "kind": kind}, cube, **options)
    models = {
        index: fit_or_none({"day": DAY[:120], "kind": kind[:, *index]}, cube[:, *index], **options)
        for index in np.ndindex(2, 2)
    }
    at = {"day": AT, "kind": np.array(["wet", "dry", "fog", "new"])}
    assert_members_are(
        cells, models, at, lambda at, _: {k: v[:, None, None] for k, v in at.items()}
    )
    assert cells.bandwidth.shape == ((2, 2) if "detrend" in options else (2, 2, 2))


@pytest.mark.parametrize("bandwidth", ["cv", "pooled"])
def test_no_bit_depends_on_the_threads(bandwidth, monkeypatch):
    monkeypatch.setattr(packed, "_PAIRS_AT_ONCE", 100)
    monkeypatch.setattr(packed, "_PAIRS_PER_ROW", 0)
    cube = plain_cube((40,))
    options = {"period": PERIOD, "detrend": "auto", "bandwidth": bandwidth}
    one, three = (fastllm.fit_many(DAY, cube, workers=k, **options) for k in (1, 3))
    assert_equal(one.__getstate__()["members"], three.__getstate__()["members"])
    assert_array_equal(one.pit(DAY[:, None], cube), three.pit(DAY[:, None], cube))


@pytest.fixture(scope="module", params=[None, 1])
def cells(request):
    options = {"period": PERIOD, "bandwidth": 4, "h0": 0.3, "detrend": request.param}
    return fastllm.fit_many(DAY, plain_cube(), **options)


class TestReadouts:
    def test_the_rows_may_lie_along_any_axis(self):
        cube = plain_cube()
        first, last = (
            fastllm.fit_many(
                np.moveaxis(OWN_X, 0, k), np.moveaxis(cube, 0, k), axis=k, nan_policy="omit"
            )
            for k in (0, -1)
        )
        assert_array_equal(first.mean(30), last.mean(30))

    def test_bandwidths_broadcast_with_the_members(self, cells):
        bandwidth, h0 = np.array([2.0, 5, 2, 9]), np.array([[0.0], [0.2], [0.5]])
        ours = cells.cdf(AT[:, None, None], GRID, bandwidth=bandwidth, h0=h0)
        for i, j in np.ndindex(cells.shape):
            theirs = cells[i, j].cdf(AT, GRID, bandwidth=bandwidth[j], h0=h0[i, 0])
            assert_allclose(ours[:, i, j], theirs, atol=4e-6)

    def test_each_member_may_have_its_own_targets(self, cells):
        at = OWN_X[:3]
        ours = cells.mean(at)
        for index in np.ndindex(cells.shape):
            assert_allclose(ours[:, *index], cells[index].mean(at[:, *index]), atol=1e-5)

    def test_out_and_dtype(self, cells, tmp_path):
        at = AT[:, None, None]
        expected = cells.quantile(at, LEVELS)
        mapped = np.lib.format.open_memmap(tmp_path / "q.npy", "w+", np.float32, expected.shape)
        reversed_view = np.empty(expected.shape[::-1]).T[::-1, :, ::-1]
        for out in (mapped, reversed_view):
            assert cells.quantile(at, LEVELS, out=out) is out
            assert_array_equal(out, expected.astype(out.dtype))
        assert_array_equal(cells.quantile(at, LEVELS, dtype="f4"), mapped)

    def test_a_long_grid(self, cells):
        grid = np.linspace(-5, 8, 1500)
        assert_allclose(cells.cdf(13, grid)[2, 1], cells[2, 1].cdf(13, grid), atol=4e-6)

    def test_draws_follow_each_members_law(self, cells):
        draws = cells.sample(AT[:, None, None], 200, rng=0)
        assert draws.shape == (4, 3, 4, 200)
        assert_array_equal(draws, cells.sample(AT[:, None, None], 200, rng=0))
        levels = cells.pit(AT[:, None, None], np.moveaxis(draws, -1, 0))
        assert kstest(levels.ravel(), "uniform").pvalue > 0.001

    def test_nothing_asked_gives_an_empty_result(self, cells):
        assert cells.cdf(np.empty((0, 1, 1)), GRID).shape == (0, 3, 4, 4)
        assert cells.cdf(1, []).shape == (3, 4, 0)
        assert np.isnan(cells.cdf(1, [np.nan])).all()
        assert cells[:0].mean(1).shape == (0, 4)

    def test_progress(self, capsys):
        cells = fastllm.fit_many(DAY, plain_cube(), bandwidth="pooled", progress=True)
        cells.cdf(AT[:, None, None], 0, progress=True)
        log = capsys.readouterr().err
        assert "data sets: 12/12" in log
        assert "pairs: 48/48" in log


class TestIndexing:
    @pytest.mark.parametrize(
        "index",
        [
            1,
            np.s_[::-1, 1:3],
            np.s_[[2, 2, 0], [1, 1, 3]],
            np.eye(3, 4, dtype=bool),
            np.s_[..., None],
        ],
    )
    def test_it_is_numpys(self, cells, index):
        some = cells[index]
        assert isinstance(some, fastllm.ConditionalDistributions)
        assert some._estimate.members is cells._estimate.members
        for each in (some, pickle.loads(pickle.dumps(some))):
            assert_allclose(each.mean(13), cells.mean(13)[index], atol=1e-5)
            assert_array_equal(each.h0, cells.h0[index])

    def test_it_has_a_length_and_is_immutable(self, cells):
        assert [row.shape for row in cells] == [(4,)] * len(cells)
        assert repr(cells).startswith("ConditionalDistributions(shape=(3, 4), method='llm'")
        with pytest.raises(AttributeError, match="immutable"):
            cells.h0 = 1
        with pytest.raises(IndexError):
            cells[3, 0]
        with pytest.raises(TypeError, match="fit_many"):
            fastllm.ConditionalDistributions()

    def test_it_owns_its_data(self):
        day, cube = DAY.copy(), plain_cube()
        cells = fastllm.fit_many(day, cube.T, axis=2, bandwidth=4, h0=0.3, period=PERIOD)
        expected = cells.mean(13)
        assert_array_equal(day, DAY)
        day[:], cube[:] = 0, 0
        assert_array_equal(cells.mean(13), expected)

    def test_a_flat_y_is_one_data_set(self):
        y = plain_cube(())
        alone = fastllm.fit_many(DAY, y)
        assert alone.shape == ()
        assert_allclose(alone.mean(AT), fastllm.fit(DAY, y).mean(AT), atol=1e-5)
        assert alone.mean(3.0) == pytest.approx(alone[()].mean(3.0), abs=1e-5)

    def test_labels(self):
        frame = pd.DataFrame({"price": DAY, "sales": plain_cube(()), "store": [30, 10, 20] * 100})
        frame.loc[5, "store"] = np.nan
        stores = fastllm.fit_many(
            frame["price"], frame["sales"], by=frame["store"], nan_policy="omit"
        )
        stores = pickle.loads(pickle.dumps(stores[[30, 20, 10]]))
        assert stores.keys.tolist() == [30, 20, 10]
        own = frame[frame["store"] == 10]
        assert stores[10].bandwidth == fastllm.fit(own["price"], own["sales"]).bandwidth
        assert stores[1:].keys.tolist() == stores[stores.keys < 30].keys.tolist() == [20, 10]
        assert (10 in stores, 30 in stores[1:], "Leeds" in stores) == (True, False, False)
        by_row = stores[frame["store"]]
        assert np.flatnonzero(np.isnan(by_row.pit(frame["price"], frame["sales"]))).tolist() == [5]
        assert (by_row.keys[5], by_row.status[5]) == (None, jit.BAD_DATA)
        with pytest.raises(KeyError, match="'Leeds'"):
            stores[[10, "Leeds"]]

    def test_ordered_labels_and_dates_keep_their_order(self):
        sizes = pd.Categorical(["L", "S", "M"] * 100, ["XS", "S", "M", "L"], ordered=True)
        assert fastllm.fit_many(DAY, plain_cube(()), by=sizes).keys.tolist() == ["S", "M", "L"]
        dates = np.datetime64("2020-01-01") + YEAR.astype(int)[::-1]
        years = fastllm.fit_many(DAY, plain_cube(()), by=dates)
        assert_array_equal(years.keys, np.unique(dates))
        assert years[years.keys[2]].h0 == years.h0[2]


def test_times_as_x():
    dates, days = np.datetime64("2020-01-01") + DAY.astype(int), np.timedelta64(1, "D")
    cells = fastllm.fit_many(dates, awkward_cube(), period=PERIOD * days, nan_policy="omit")
    plain = fastllm.fit_many(DAY, awkward_cube(), period=PERIOD, nan_policy="omit")
    assert_allclose(cells.bandwidth / days, plain.bandwidth)
    assert_allclose(cells.mean(dates[13]), plain.mean(13), atol=1e-5)


class TestPooled:
    @pytest.mark.parametrize("options", [{}, {"detrend": 1}, {"detrend": "auto"}])
    def test_one_bandwidth_but_each_its_own_h0(self, options):
        options = {"period": PERIOD, "nan_policy": "omit", **options}
        cells = fastllm.fit_many(DAY, awkward_cube(), bandwidth="pooled", **options)
        is_fitted = cells.status == jit.OK
        assert np.ptp(cells.bandwidth[is_fitted]) == 0
        assert len(np.unique(cells.h0[is_fitted])) > 6
        assert cells.h0[CONSTANT] == 0
        models = {index: cells[index] for index in zip(*is_fitted.nonzero(), strict=True)}
        assert_members_are(cells, models)

    def test_without_a_trend_each_is_fit_at_that_bandwidth(self):
        cube = plain_cube()
        cells = fastllm.fit_many(DAY, cube, bandwidth="pooled", period=PERIOD)
        model = fastllm.fit(DAY, cube[:, 1, 2], bandwidth=cells.bandwidth[0, 0], period=PERIOD)
        assert_equal(cells[1, 2].__getstate__(), model.__getstate__())

    @pytest.mark.parametrize("change", [lambda y: y, rain])
    def test_the_windows_of_a_trend_are_the_same(self, change):
        options = {"support": (0, None)} if change is rain else {}
        cube = change(plain_cube((6,)))
        cells = fastllm.fit_many(
            DAY, cube, bandwidth="pooled", detrend="auto", period=PERIOD, **options
        )
        first, *others = (each.__getstate__()["frame"] for each in cells)
        for frame in others:
            for curve in ("location", "spread"):
                assert_array_equal(frame["fit"][curve]["shares"], first["fit"][curve]["shares"])
        low, high = fastllm.bootstrap(
            cells[0], "mean", 13, n_resamples=50, rng=0
        ).confidence_interval
        assert low < cells[0].mean(13) + 0.3 < high + 0.6

    def test_cells_that_are_alike_gain_from_it(self):
        season = np.sin(2 * np.pi * DAY / PERIOD)[:, None]
        cube = 2 * season + (1 + 0.4 * season) * np.random.default_rng(0).normal(
            size=(len(DAY), 60)
        )
        truth = norm.ppf(LEVELS, 2 * season[..., None], 1 + 0.4 * season[..., None])[:PERIOD]
        errors = {
            bandwidth: np.abs(cells.quantile(DAY[:PERIOD, None], LEVELS) - truth).mean()
            for bandwidth in ("cv", "pooled")
            for cells in [
                fastllm.fit_many(DAY, cube, period=PERIOD, detrend="auto", bandwidth=bandwidth)
            ]
        }
        assert errors["pooled"] < 1.02 * errors["cv"]

    def test_a_few_cells_of_land_are_found_in_the_sea(self):
        cube = np.full((len(DAY), 200), np.nan)
        cube[:, 50:150] = 1.0
        cube[:, [3, 170]] = plain_cube((2,))
        ours = fastllm.fit_many(DAY, cube, bandwidth="pooled", period=PERIOD).bandwidth
        own = fastllm.fit_many(DAY, cube[:, [3, 170]], period=PERIOD).bandwidth
        assert ours[3] == ours[170] == ours[60] == own.max()

    def test_nothing_to_pool(self):
        cells = fastllm.fit_many(DAY, np.full((len(DAY), 2), np.nan), bandwidth="pooled")
        assert cells.status.tolist() == [jit.BAD_DATA] * 2
        assert fastllm.fit_many(DAY, np.empty((len(DAY), 0)), bandwidth="pooled").shape == (0,)


@pytest.mark.parametrize("seed", range(5))
def test_tails_do_not_start_on_a_plateau_of_equal_weights(seed):
    x, y = np.arange(50.0) % 25, np.random.default_rng(seed).normal(size=50)
    options, grid = {"period": 25, "bandwidth": 25, "tails": True, "h0": 0.003}, [-2, -1, 1, 2]
    member, model = (fit(x, y, **options) for fit in (fastllm.fit_many, fastllm.fit))
    assert_allclose(member.cdf(x, grid), model.cdf(x, grid), atol=1e-5)
