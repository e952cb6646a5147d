"""The scikit-learn estimator keeps labels, dates and parameters."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastllm

pytest.importorskip("sklearn")
pd = pytest.importorskip("pandas")

from fastllm.sklearn import LocalDistributionRegressor as Regressor  # noqa: E402

A = np.arange(40.0)
B, NOISE = np.random.default_rng(0).normal(size=(2, 40))
Y = A / 10 + NOISE
FRAME = pd.DataFrame({"a": A, "b": B})
DATES = pd.DataFrame({"t": np.datetime64("2026-01-01", "s") + np.arange(40) * 86400})
ONE = {"bandwidth": 5, "h0": 0.3}
TWO = {"bandwidth": [5, 1], "h0": 0.3}


class Constant(Regressor):
    def __init__(self, *, bandwidth=5, note=None):
        super().__init__(bandwidth=bandwidth, h0=0.3, method="lc")
        self.note = note


def test_a_subclass_keeps_its_parameters():
    expected = fastllm.fit(A, Y, method="lc", **ONE).cdf(A, 2)
    assert_array_equal(
        Constant(note="mine").fit(A[:, None], Y).predict_cdf(A[:, None], 2), expected
    )


def test_changes_of_scale_reach_the_model():
    options = {"detrend": "auto", "support": (0, None), "discrete": True}
    counts = np.random.default_rng(0).poisson(1 + A / 10)
    regressor = pickle.loads(pickle.dumps(Regressor(**options).fit(A[:, None], counts)))
    assert repr(regressor.model_) == repr(fastllm.fit(A, counts, **options))


def test_one_weight_for_all_rows():
    found = Regressor(**ONE).fit(A[:, None], Y, sample_weight=2.0).predict(A[:, None])
    assert_allclose(found, fastllm.fit(A, Y, **ONE).mean(A))


@pytest.mark.parametrize("frame", [FRAME, FRAME.astype(str)], ids=["numbers", "text"])
def test_the_model_knows_the_names(frame):
    regressor = Regressor(bandwidth=pd.Series({"b": 1, "a": 5}), h0=0.3).fit(frame, Y)
    expected = fastllm.fit(FRAME, Y, **TWO).mean(FRAME)
    assert_allclose(regressor.model_.mean(FRAME[["b", "a"]]), expected)
    assert_allclose(regressor.predict(frame), expected)
    with pytest.warns(UserWarning, match="feature names"):
        assert_allclose(regressor.predict(pd.DataFrame(FRAME.to_numpy())), expected)


def test_row_labels():
    y = pd.Series(Y, index=np.arange(40) + 100)
    expected = Regressor(**TWO).fit(FRAME, Y).predict(FRAME)
    assert_array_equal(Regressor(**TWO).fit(FRAME, y).predict(FRAME), expected)
    with pytest.raises(ValueError, match="X and y have the same labels in different orders"):
        Regressor(**TWO).fit(FRAME, pd.Series(Y)[::-1])


@pytest.mark.parametrize("bandwidth", [np.timedelta64(5, "D"), 5 * 86400])
@pytest.mark.parametrize("form", [pd.DataFrame, np.asarray])
def test_dates_in_any_unit(bandwidth, form):
    regressor = Regressor(bandwidth=bandwidth, h0=0.3).fit(form(DATES), Y)
    for unit in ("s", "ms", "ns"):
        found = regressor.predict(form(DATES.astype(f"M8[{unit}]")))
        assert_allclose(found, fastllm.fit(A, Y, **ONE).mean(A))


def test_dates_stay_dates():
    assert Regressor().fit(DATES, Y).model_.bandwidth == fastllm.fit(DATES, Y).bandwidth
    with pytest.raises(TypeError, match="at must be given as numbers"):
        Regressor(**ONE).fit(A[:, None], Y).predict(DATES.to_numpy())


def test_a_missing_date_is_refused():
    holed = DATES.where(DATES.t != DATES.t[3])
    with pytest.raises(ValueError, match="X contains NaN"):
        Regressor().fit(holed, Y)
    with pytest.raises(ValueError, match="X contains NaN"):
        Regressor().fit(DATES, Y).predict(holed)


def test_units():
    u = pytest.importorskip("astropy.units")
    regressor = Regressor(**ONE).fit(A[:, None] * u.km, Y * u.kg)
    found = regressor.predict_cdf([[9000]] * u.m, 900 * u.g)
    assert_allclose(found, fastllm.fit(A, Y, **ONE).cdf([9], 0.9))


def test_damage_to_a_pickle_is_found():
    stored = pickle.dumps(Regressor(method="llh", **TWO).fit(FRAME, Y).set_params(method="anw"))
    for old, new in ((b"anw", b"anv"), (b"n_features_in_", b"n_features_im_")):
        with pytest.raises(ValueError, match="stored estimator is damaged"):
            pickle.loads(stored.replace(old, new))


class Forgetful(Regressor):
    def __getstate__(self):
        return {name: value for name, value in super().__getstate__().items() if name != "model_"}


def test_a_subclass_may_store_what_it_likes():
    regressor = Constant(note={"seen": {1, 2}}).fit(FRAME, Y)
    regressor.checksum = "mine"
    twin = pickle.loads(pickle.dumps(regressor))
    assert (twin.note, twin.checksum) == (regressor.note, "mine")
    assert vars(twin).keys() == vars(regressor).keys()
    assert pickle.loads(pickle.dumps(Forgetful(**TWO).fit(FRAME, Y))).n_features_in_ == 2


def test_dates_that_the_release_fitted_as_numbers():
    regressor = Regressor(bandwidth=5 * 86400, h0=0.3).fit(DATES.astype("int64"), Y)
    del regressor._dates_are_numbers
    with pytest.warns(UserWarning, match="at is in datetime64"):
        assert_allclose(regressor.predict(DATES), fastllm.fit(A, Y, **ONE).mean(A))


def test_a_parameter_newer_than_the_pickle_gets_its_default():
    regressor = Regressor(**ONE)
    del regressor.detrend
    assert pickle.loads(pickle.dumps(regressor)).get_params() == Regressor(**ONE).get_params()
