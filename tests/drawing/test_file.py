"""A saved table opens whole, or is refused."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastllm

from ..support import ROOT
from . import damage


def draws(table):
    return table.quantile(np.linspace(table.low, table.high, 9)[:, None], np.linspace(0, 1, 11))


def test_files_and_pickles_keep_every_bit(table, small_table, tmp_path):
    for each in (table, small_table):
        each.save(tmp_path / "a.table")
        for copy in (fastllm.load_table(tmp_path / "a.table"), pickle.loads(pickle.dumps(each))):
            assert repr(copy) == repr(each)
            assert_array_equal(draws(copy), draws(each))


def test_format_1_still_opens():
    table, values = pickle.loads((ROOT / "tests/data/table-v1.pickle").read_bytes())
    assert_array_equal(draws(table), values)
    assert_array_equal(draws(fastllm.load_table(ROOT / "tests/data/mcycle-v1.table")), values)


def test_every_truncation_and_change_is_refused(small_table, tmp_path):
    stored = damage.saved(small_table, tmp_path)
    for spoiled in [*damage.truncations(stored), *damage.changes(stored), stored + b"\0"]:
        (tmp_path / "spoiled").write_bytes(spoiled)
        with pytest.raises(ValueError, match=r"path '.*spoiled' is "):
            fastllm.load_table(tmp_path / "spoiled")


def test_a_newer_format_asks_for_an_upgrade(small_table, tmp_path):
    stored = damage.saved(small_table, tmp_path)
    (tmp_path / "newer").write_bytes(damage.sealed(stored[:8] + b"\2" + stored[9:]))
    with pytest.raises(ValueError, match="upgrade fastllm"):
        fastllm.load_table(tmp_path / "newer")


def test_a_failed_save_leaves_the_earlier_file(table, small_table, tmp_path, monkeypatch):
    stored = damage.saved(small_table, tmp_path)

    def fill_the_disk(path, data):
        path.touch()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("pathlib.Path.write_bytes", fill_the_disk)
    with pytest.raises(OSError, match=r"saved\.table"):
        table.save(tmp_path / "saved.table")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [stored]
