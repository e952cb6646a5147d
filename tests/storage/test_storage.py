"""Pickles: their checksums, the checks of their fields, and their formats."""

import copy
import dataclasses
import pickle
import pickletools
import tracemalloc
import zlib

import joblib
import numpy as np
import pandas as pd
import pytest
from dask.base import tokenize
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import fastllm
from fastllm import jit
from fastllm._results import Interval
from fastllm._storage.checksum import checksum
from fastllm._storage.sealing import Format
from tests.support import ROOT

ROWS = 40
X, OTHER, NOISE = np.random.default_rng(0).random((3, ROWS))
Y = X + NOISE
AT, GRID = np.array([0.1, 0.6]), np.linspace(0, 2, 5)
DAYS = np.datetime64("2020-01-01") + np.arange(ROWS)
#: What comes before the byte that holds a pickled dtype's flags.
BEFORE_FLAGS = b"\xff\xff\xff\xffK"


def fit(x=X, y=Y, **options):
    return fastllm.fit(x, y, **{"bandwidth": 0.3, "h0": 0.1, **options})


MAKERS = {
    "model": lambda: fit(pd.Series(X, name="dose"), detrend=1, sample_weight=OTHER),
    "result": lambda: fastllm.bootstrap(fit(), "cdf", AT, GRID, n_resamples=10, rng=0),
    "interval": lambda: fastllm.prediction_interval(fit(), AT, n_resamples=10, rng=0),
    "choice": lambda: fastllm.select_bandwidth(X, Y, at=AT),
}


@pytest.fixture(scope="module", params=MAKERS)
def kept(request):
    """Make each thing that users keep."""
    return MAKERS[request.param]()


def view(thing):
    """List what a user can get from a thing."""
    if isinstance(thing, fastllm.ConditionalDistribution):
        return repr(thing), thing.cdf(AT, GRID), thing.weights(AT)
    return type(thing), tuple(thing) if isinstance(thing, Interval) else vars(thing)


def load(cls, stored):
    """Unpickle an object of a class, with the given state."""

    class Stored:
        def __reduce__(self):
            return object.__new__, (cls,), stored

    return pickle.loads(pickle.dumps(Stored()))


def without(stored, name):
    return {key: value for key, value in stored.items() if key != name}


def places_of_data(stored):
    """List the bytes of a pickle that hold values and keys, and not its instructions.

    A dtype's flags are left to a test of their own, since NumPy misbehaves with some of them.
    """
    operations = list(pickletools.genops(stored))
    ends = [start for _, _, start in operations[1:]]
    return [
        place
        for (operation, _, start), end in zip(operations, ends, strict=False)
        if operation.name.startswith(("SHORT_BIN", "BININT", "BINFLOAT", "BINBYTES", "LONG1"))
        for place in range(start + 1, end)
        if not stored.endswith(BEFORE_FLAGS, 0, place)
    ]


class TestRoundTrips:
    @pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
    def test_every_protocol(self, kept, protocol):
        assert_equal(view(pickle.loads(pickle.dumps(kept, protocol))), view(kept))

    def test_read_only_buffers(self, kept):
        buffers = []
        stored = pickle.dumps(kept, 5, buffer_callback=buffers.append)
        twin = pickle.loads(stored, buffers=[bytes(buffer.raw()) for buffer in buffers])
        assert_equal(view(twin), view(kept))

    def test_joblib_with_memory_maps(self, kept, tmp_path):
        joblib.dump(kept, tmp_path / "kept")
        assert_equal(view(joblib.load(tmp_path / "kept", mmap_mode="r")), view(kept))

    def test_copies_and_dask_tokens(self, kept):
        for twin in (copy.copy(kept), copy.deepcopy(kept)):
            assert_equal(view(twin), view(kept))
        assert tokenize(kept, ensure_deterministic=True) == tokenize(copy.copy(kept))

    def test_no_private_module_is_named(self, kept):
        words = {word for _, word, _ in pickletools.genops(pickle.dumps(kept))}
        assert {word for word in words if "fastllm" in str(word)} == {"fastllm"}

    @pytest.mark.parametrize(
        "value",
        [None, -np.nan, [1, "a"], {1: 2, "b": 3}, np.ma.masked_equal([1, 2], 2), pd.Series([1.0])],
        ids=lambda value: type(value).__name__,
    )
    @pytest.mark.parametrize("protocol", [0, 5])
    def test_a_result_holds_whatever_a_user_puts_in(self, value, protocol):
        result = dataclasses.replace(
            MAKERS["result"](), estimate=value, confidence_band=Interval(value, 1)
        )
        twin = pickle.loads(pickle.dumps(result, protocol))
        assert repr(twin) == repr(result)

    def test_a_result_may_change_between_picklings(self):
        interval = MAKERS["interval"]()
        pickle.dumps(interval)
        interval.low[:] = 0
        assert_array_equal(pickle.loads(pickle.dumps(interval)).low, 0)

    @pytest.mark.parametrize(
        "options",
        [
            {"x": [0, 1], "y": [-1e300, 1e300], "h0": "normal_reference"},
            {"x": [-1e300, 1e300], "y": [0, 1], "bandwidth": 1e308, "h0": 1e-300},
            {"x": [0, 1], "y": [0, 1], "bandwidth": 5e-324, "sample_weight": [1, 2e-300]},
            {"x": [0.0, -0.0, 0.0], "y": [0, 1, 2], "sample_weight": [0, 7, 7]},
            {"x": DAYS - 10**6, "bandwidth": np.timedelta64(3, "D"), "workers": np.int64(2)},
        ],
    )
    def test_extreme_models(self, options):
        model = fit(**options)
        assert_equal(pickle.loads(pickle.dumps(model)).__getstate__(), model.__getstate__())

    @pytest.mark.filterwarnings("ignore::fastllm.DataWarning")
    def test_an_index_keeps_its_bits_at_an_unseen_label(self):
        x = {"dose": X, "kind": np.where(OTHER > 0.5, "a", "b")}
        model, at = fit(x, detrend="auto", sample_weight=NOISE), {"dose": X, "kind": "c"}
        assert_array_equal(pickle.loads(pickle.dumps(model)).mean(at), model.mean(at))

    def test_intervals_never_run_the_recipe(self, monkeypatch):
        stored = pickle.dumps(of_all_kinds("auto"))
        for kernel in ("settle_support", "fit_line", "fit_smooth_trend"):
            monkeypatch.setattr(f"fastllm._fitting.line.{kernel}", None)
        monkeypatch.setattr("fastllm._fitting.automatic.fit_by_index", None)
        model = pickle.loads(stored)
        result = fastllm.bootstrap(model, "mean", [(0.5, "a")], n_resamples=10, rng=0)
        assert result.standard_error > 0
        assert model.standard_error([(0.5, "a")], 1.0) > 0

    def test_format_2_opens(self):
        stored = pickle.loads((ROOT / "tests/data/kept-v2.pickle").read_bytes())
        for model, at, grid, cdf in stored["models"]:
            assert_allclose(model.cdf(at, grid), cdf, atol=4e-6)
        for result, fields in stored["results"]:
            assert_equal({name: getattr(result, name) for name in fields}, fields)


class TestDamage:
    def test_no_changed_bit_gives_another_result(self, kept):
        stored, rng = pickle.dumps(kept, 4), np.random.default_rng(0)
        expected, refusals = view(kept), []
        for place in rng.choice(places_of_data(stored), 300):
            damaged = bytearray(stored)
            damaged[place] ^= 1 << rng.integers(8)
            try:
                twin = pickle.loads(damaged)
            except Exception as error:  # pickle and NumPy raise errors of their own
                refusals.append(str(error))
            else:
                assert_equal(view(twin), expected)
        assert any("do not match its checksum" in refusal for refusal in refusals)

    @pytest.mark.parametrize("version", [0, 1, -1, 99, 2.0, True, "2", None])
    def test_another_version_does_not_turn_the_checksum_off(self, kept, version):
        stored = kept.__getstate__() | {"format_version": version}
        with pytest.raises(ValueError, match="damaged"):
            copy.copy(kept).__setstate__(stored)

    def test_no_key_may_be_lost(self, kept):
        stored = kept.__getstate__()
        for name in stored:
            with pytest.raises(ValueError, match="damaged"):
                copy.copy(kept).__setstate__(without(stored, name))

    @pytest.mark.parametrize("stored", [(1, 2), "text", 7])
    def test_a_state_that_is_no_dict(self, stored):
        with pytest.raises(ValueError, match="in place of its fields"):
            load(fastllm.ConditionalDistribution, stored)

    def test_a_dtype_with_damaged_flags(self):
        choice = fastllm.BandwidthChoice(np.timedelta64(1, "s"), None, None, "mse")
        stored = pickle.dumps(choice, 4)
        with pytest.raises(ValueError, match="checksum"):
            pickle.loads(stored.replace(BEFORE_FLAGS + b"\x00", BEFORE_FLAGS + b"\x20"))


def first(value):
    """Make the edit that sets an array's first element."""

    def edit(array):
        edited = array.copy()
        edited.flat[0] = value
        return edited

    return edit


ONE_REGRESSOR = {
    "x": [None, [[0.0]], np.ravel, np.fliplr, first(np.nan), first(-2e300), np.empty((1, 0))],
    "y": [None, list, lambda y: y[:5], np.atleast_2d, np.float32, np.ma.array, first(np.inf)],
    "mass": [1.0, lambda mass: mass[1:], lambda mass: mass / 2, *map(first, (0, -1, 2, np.nan))],
    "residuals": [None, lambda residuals: residuals[1:], first(np.nan)],
    "row": [None, np.float64, np.zeros_like, lambda row: row[1:], first(-1), first(ROWS)],
    "rows": [None, ROWS - 1, float(ROWS), 1 << 63],
    "x_kind": [None, "i"],
    "x_origin": [None, 1, 0.0],
    "x_names": [None, "x", (1,), ("a", "b")],
    "y_name": [1, ("y",)],
    "x_is_table": [None, 1],
    "method": [None, "LLM"],
    "kernel": [0, "cosine"],
    "correction": ["isotonic"],
    "bandwidth": [None, 0.3, (), (0.3, 0.3), (0.0,), (-1.0,), (np.nan,), (np.inf,), ("cv",)],
    "h0": [None, "auto", -0.1, 1e-310, 1e308, np.nan, np.inf, np.ones(2)],
    "workers": [0, -2, 1.5, "all"],
}
OLD_TREND = {"detrend": [None, True, 0, -1, 3, 1.0], "trend_bandwidth": [None, 0.0, np.nan, np.inf]}
#: The fields of some models, as format 3 has them.
OLD = pickle.loads((ROOT / "tests/data/fields-v3.pickle").read_bytes())
WITH_TILTS = pickle.loads((ROOT / "tests/data/frames-v8.pickle").read_bytes())["tilts"]["model"]
SEVERAL_REGRESSORS = {
    "x_kind": "M",
    "x_names": ("a", "b", "c"),
    "x_is_table": False,
    "method": "anw",
    "bandwidth": (0.3,),
}


@pytest.fixture(params=["format 1", "sealed"])
def load_model(request):
    """Load a model with changed fields, so that no checksum gives the change away."""

    def load_changed(model, **changes):
        stored = without(model if isinstance(model, dict) else model.__getstate__(), "checksum")
        for name, change in changes.items():
            stored[name] = change(stored[name]) if callable(change) else change
        if request.param == "sealed":
            return load(fastllm.ConditionalDistribution, stored | {"checksum": checksum(stored)})
        return load(fastllm.ConditionalDistribution, stored | {"format_version": 1})

    return load_changed


def of_all_kinds(detrend):
    x = {"phase": X, "kind": np.where(OTHER > 0.5, "a", "b")}
    return fit(x, period={"phase": 1}, groups=np.arange(ROWS) % 5, detrend=detrend)


#: A model takes these from its sample. Only a state reads them from its frame.
OF_THE_SAMPLE = {"kinds", "periods", "label_edges", "labels"}


def each_spoilt(stored, is_surface=False):
    """Yield a nested dict with one entry in turn missing, NaN, or an empty array."""
    for name, value in stored.items():
        if name in OF_THE_SAMPLE or (is_surface and name == "shares") or value is None:
            continue
        yield without(stored, name)
        if isinstance(value, dict):
            yield from (stored | {name: each} for each in each_spoilt(value, name == "surface"))
        elif isinstance(value, np.ndarray):
            spoilt = (value[:0], value * np.nan) if value.size else ()
            yield from (stored | {name: each} for each in spoilt if name != "jumps" or each.size)
        elif isinstance(value, float):
            yield stored | {name: np.nan}


class TestFieldsOfAModel:
    def test_unchanged_fields_load(self, load_model):
        model = MAKERS["model"]()
        assert_equal(view(load_model(model)), view(model))

    def test_another_platforms_arrays_load(self, load_model):
        model = MAKERS["model"]()
        twin = load_model(model, x=lambda x: x.astype(">f8"), row=lambda row: row.astype(">i8"))
        assert_equal(view(twin), view(model))

    def test_one_name_for_several_columns_loads(self, load_model):
        model = fit(np.column_stack([X, OTHER]))
        assert load_model(model, x_names=("table",)).mean(AT) == model.mean(AT)

    @pytest.mark.parametrize("name", ONE_REGRESSOR)
    def test_each_field_is_checked(self, load_model, name):
        model = MAKERS["model"]()
        for change in ONE_REGRESSOR[name]:
            with pytest.raises(ValueError, match=rf"model is damaged: .*\b{name}\b.*another copy"):
                load_model(model, **{name: change})

    @pytest.mark.parametrize("name", OLD_TREND)
    def test_so_is_each_of_an_old_trend(self, load_model, name):
        for change in OLD_TREND[name]:
            with pytest.raises(ValueError, match=rf"model is damaged: .*\b{name}\b.*another copy"):
                load_model(OLD["polynomial"], **{name: change})
        with pytest.raises(ValueError, match="damaged: detrend"):
            load_model(OLD["two columns"], detrend=1)

    @pytest.mark.parametrize(("name", "value"), SEVERAL_REGRESSORS.items())
    def test_what_several_regressors_rule_out(self, load_model, name, value):
        with pytest.raises(ValueError, match=f"damaged: {name}"):
            load_model(fit(np.column_stack([X, OTHER])), **{name: value})

    @pytest.mark.parametrize(
        "change",
        [
            {"support": None},
            {"support": (1.0, 0.0)},
            {"support": (1e9, np.inf)},
            {"discrete": 1},
            {"discrete": True},
            {"detrend": 1},
            {"profile": None},
            {"profile": lambda profile: without(profile, "spread")},
            {"profile": lambda profile: profile | {"widths": np.ones(1)}},
            {"profile": lambda profile: profile | {"spread": profile["place"]}},
        ],
    )
    def test_old_splines_are_checked(self, load_model, change):
        with pytest.raises(ValueError, match="model is damaged"):
            load_model(OLD["splines"], **change)

    @pytest.mark.parametrize(
        "change",
        [
            {"x_columns": lambda columns: columns[:1]},
            {"x_columns": lambda columns: (columns[0], ("c", 0, 0.0, ("a",), False))},
            {"x_columns": lambda columns: (columns[0], ("c", 0, 0.0, ("a", "a"), False))},
            {"x_columns": lambda columns: (("f", 0, -1.0, (), False), columns[1])},
            {"x_columns": lambda columns: (("f", 0, 0.01, (), False), columns[1])},
            {"x": lambda x: x + np.c_[[0, 0.5]]},
            {"group": first(-1)},
            {"group": np.zeros_like},
            {"group": lambda group: group[1:]},
            {"x_starts": (0.123, None)},
            {"bandwidth": (0.3, 2.0)},
        ],
    )
    @pytest.mark.parametrize("detrend", [None, "auto"])
    def test_kinds_of_regressor_are_checked(self, load_model, detrend, change):
        with pytest.raises(ValueError, match="model is damaged"):
            load_model(of_all_kinds(detrend), **change)

    @pytest.mark.parametrize(
        "change", [{"scales": None}, {"variances": -np.ones(4)}, {"warps": np.zeros((2, 6))}]
    )
    def test_an_old_index_is_checked(self, load_model, change):
        with pytest.raises(ValueError, match="model is damaged"):
            load_model(OLD["index"], index=lambda index: index | change)

    @pytest.mark.parametrize("kind", ["polynomial", "index", "tilts", "atoms"])
    def test_no_array_or_number_of_a_frame_may_be_lost_or_spoilt(self, load_model, kind):
        model = {
            "polynomial": MAKERS["model"],
            "index": lambda: of_all_kinds("auto"),
            "tilts": lambda: pickle.loads(WITH_TILTS),
            "atoms": lambda: fit(y=np.maximum(Y, 0.8), detrend="auto"),
        }[kind]()
        frame = model.__getstate__()["frame"]
        spoilt = list(each_spoilt(frame))
        assert len(spoilt) >= 10
        for changed in spoilt:
            with pytest.raises(ValueError, match="model is damaged"):
                load_model(model, frame=changed)

    def test_too_few_rows_for_the_trend(self, load_model):
        with pytest.raises(ValueError, match="detrend=2 needs 4 rows"):
            load_model(OLD["three rows"], detrend=2)

    def test_an_unknown_field(self, load_model):
        with pytest.raises(ValueError, match=r"unknown.*colour"):
            load_model(fit(), colour="red")

    def test_a_missing_field_of_format_1(self):
        cases = pickle.loads((ROOT / "tests/release/pickles/models.pickle").read_bytes())
        for name in [*ONE_REGRESSOR, *OLD_TREND, "format_version"]:
            key = name.encode() + pickle.MEMOIZE
            key = pickle.SHORT_BINUNICODE + bytes([len(name)]) + key
            damaged = cases["lc"]["pickle"].replace(key, key[:2] + key[2:].upper())
            with pytest.raises(ValueError, match=f"lacks {name};"):
                pickle.loads(damaged)


class TestFieldsOfAnOldResult:
    @pytest.mark.parametrize("kind", ["result", "choice"])
    def test_a_missing_field(self, kind):
        result = MAKERS[kind]()
        for name in vars(result):
            with pytest.raises(ValueError, match=f"lacks {name}"):
                load(type(result), without(vars(result), name))

    @pytest.mark.parametrize("kind", ["result", "choice"])
    def test_shapes_that_disagree(self, kind):
        result = MAKERS[kind]()
        for name, value in without(vars(result), "loss").items():
            short = value._replace(high=value.high[1:]) if type(value) is Interval else value[1:]
            with pytest.raises(ValueError, match=f"damaged: the shape.*{name}"):
                load(type(result), vars(result) | {name: short})

    @pytest.mark.parametrize("replicates", [None, np.empty(0), np.ones((2, 5, 3))])
    def test_replicates_that_a_user_dropped_or_thinned(self, replicates):
        fields = vars(MAKERS["result"]()) | {"bootstrap_distribution": replicates}
        assert_equal(vars(load(fastllm.BootstrapResult, fields)), fields)


class TestChecksum:
    def test_the_encoding_is_fixed(self):
        value = {"a": (None, True, 255, 0.5, "é", [b"z"], np.array([[1, 2]], ">i2"))}
        encoding = (
            b"dict;list 1;tuple 2;str 1;atuple 7;None;True;int ff;float 0x1.0000000000000p-1;"
            b"str 1;\xc3\xa9list 1;bytes 1;z<i2 (1, 2);\x01\x00\x02\x00"
        )
        assert checksum(value) == zlib.crc32(encoding)

    @pytest.mark.parametrize("shape", [(), (0, 3), (100_000,), (300, 7, 50), (2, 40_000)])
    def test_layout_does_not_matter(self, shape):
        array = np.random.default_rng(0).random(shape)
        expected = zlib.crc32(f"<f8 {shape};".encode() + array.astype("<f8").tobytes())
        strided = np.stack([array, array], axis=-1)[..., 0]
        for twin in (array, array.copy("F"), array.astype(">f8"), strided):
            assert checksum(twin) == expected

    def test_the_order_of_keys_does_not_matter(self):
        assert checksum({"a": 1, "b": 2}) == checksum({"b": 2, "a": 1})

    def test_types_and_shapes_matter(self):
        values = [None, False, 0, 0.0, -0.0, "", b"", (), [], {}, ("a", "b"), ("ab", ""), object()]
        values += [np.zeros(2, dtype) for dtype in ("f8", "i8", "m8[s]", "m8[ns]", "M8[s]", "O")]
        values += [np.zeros((1, 2)), np.array(["a", 0], object), np.array(["b", 0], object)]
        assert len(set(map(checksum, values))) == len(values)

    def test_a_large_array_is_not_copied(self):
        array = np.zeros((1000, 1000)).T
        tracemalloc.start()
        checksum(array)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < array.nbytes / 8


class TestFormat:
    OLD = Format("thing", version=2, required=("a",))
    NEW = Format("thing", version=3, required=("a",), defaults={"b": 0})

    def test_an_added_field_has_its_default_in_older_formats(self):
        assert self.NEW.unseal({"a": 1}) == {"a": 1, "b": 0}
        assert self.NEW.unseal(self.OLD.seal({"a": 1})) == {"a": 1, "b": 0}
        assert self.NEW.unseal(self.NEW.seal({"a": 1, "b": 5})) == {"a": 1, "b": 5}

    def test_a_default_does_not_hide_a_lost_field(self):
        with pytest.raises(ValueError, match="checksum"):
            self.NEW.unseal(without(self.NEW.seal({"a": 1, "b": 5}), "b"))

    def test_an_older_release_refuses_a_newer_format(self):
        with pytest.raises(ValueError, match=r"thing was stored in format version 3.*upgrade"):
            self.OLD.unseal(self.NEW.seal({"a": 1, "b": 5}))


@pytest.mark.filterwarnings("ignore::fastllm.DataWarning")
@pytest.mark.parametrize("version", [5, 6, 7, 8])
def test_models_and_states_of_the_later_formats_keep_their_numbers(version):
    cases = pickle.loads((ROOT / f"tests/data/frames-v{version}.pickle").read_bytes())
    levels, out = np.array([0.1, 0.5, 0.9] if version == 5 else [1e-4, 0.5, 0.9999]), np.empty(3)
    for name, case in cases.items():
        model, state = pickle.loads(case["model"]), pickle.loads(case["state"])
        at = case.get("at", AT)
        assert_allclose(model.quantile(at, levels), case["quantile"], rtol=1e-5, err_msg=name)
        assert jit.quantile(state, at[0], levels, out, jit.workspace(state)) == jit.OK
        assert_allclose(out, case["quantile"][0], rtol=1e-5, err_msg=name)
        result = fastllm.bootstrap(model, "mean", at, n_resamples=20, rng=0)
        assert_allclose(result.confidence_interval, case["interval"], rtol=1e-4, err_msg=name)
