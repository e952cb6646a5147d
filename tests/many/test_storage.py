"""Stored collections keep their numbers, and damaged ones are refused."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastllm
from fastllm._many.storage import _COLLECTION
from tests.support import ROOT

from .cubes import DAY, PERIOD, plain_cube, quiet

pytestmark = quiet

STORED = pickle.loads((ROOT / "tests/data/collections-v1.pickle").read_bytes())


@pytest.mark.parametrize("name", STORED)
def test_format_1_keeps_its_numbers(name):
    case = STORED[name]
    cells = pickle.loads(case["collection"])
    assert_array_equal(cells.status, case["status"])
    assert_allclose(cells.quantile(case["at"], case["levels"]), case["quantile"], rtol=1e-5)
    result = fastllm.bootstrap(
        cells[case["member"]], "mean", case["at"][:, 0], n_resamples=20, rng=0
    )
    assert_allclose(result.confidence_interval, case["interval"], rtol=1e-4)


def fields():
    cells = fastllm.fit_many(DAY, plain_cube((3,)), period=PERIOD, detrend="auto")
    return cells.__getstate__()


def restored(stored):
    cells = object.__new__(fastllm.ConditionalDistributions)
    cells.__setstate__(stored)
    return cells


def test_a_changed_value_is_found():
    stored = pickle.loads(pickle.dumps(fields()))
    stored["members"]["choices"][5] += 1
    with pytest.raises(ValueError, match=r"collection is damaged.*checksum"):
        restored(stored)


@pytest.mark.parametrize(
    ("part", "name"),
    [*(("members", name) for name in ("standard", "choices", "h0")), ("sets", "edges")],
)
def test_a_short_array_is_refused_even_if_sealed(part, name):
    stored = _COLLECTION.unseal(fields())
    stored[part][name] = stored[part][name][:-1]
    with pytest.raises(ValueError, match="collection is damaged"):
        restored(_COLLECTION.seal(stored))


def test_a_later_format_asks_for_an_upgrade():
    with pytest.raises(ValueError, match="upgrade fastllm"):
        restored(fields() | {"format_version": _COLLECTION.version + 1})


def test_a_selection_stores_only_its_own_data():
    cells = fastllm.fit_many(DAY, plain_cube((50,)), bandwidth=4, h0=0.3)
    some = cells[np.array([3, 7])]
    assert len(pickle.dumps(some)) < len(pickle.dumps(cells)) / 5


@pytest.mark.parametrize("detrend", ["auto", 1])
def test_a_pooled_member_keeps_its_intervals(detrend):
    cells = fastllm.fit_many(DAY, plain_cube((3,)), detrend=detrend, bandwidth="pooled")
    before, after = (
        fastllm.bootstrap(each[1], "mean", 30, n_resamples=20, rng=0).confidence_interval
        for each in (cells, pickle.loads(pickle.dumps(cells)))
    )
    assert_allclose(after, before, rtol=1e-9)
