"""A saved table opens whole, or is refused."""

import errno
import os
import pickle
import stat
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastllm

from ..support import ROOT
from . import damage

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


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


def test_every_truncation_and_change_is_refused(either, tmp_path):
    stored = damage.saved(either, tmp_path)
    for spoiled in [*damage.truncations(stored), *damage.changes(stored), stored + b"\0"]:
        (tmp_path / "spoiled").write_bytes(spoiled)
        with pytest.raises(ValueError, match=r"path '.*spoiled' is "):
            fastllm.load_table(tmp_path / "spoiled")


def test_a_newer_format_asks_for_an_upgrade(small_table, tmp_path):
    stored = damage.saved(small_table, tmp_path)
    (tmp_path / "newer").write_bytes(damage.sealed(stored[:8] + b"\3" + stored[9:]))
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


@posix_only
def test_saving_to_a_pipe(small_table, tmp_path):
    reading, writing = os.pipe()
    with open(reading, "rb") as pipe:
        with open(writing, "wb"):
            small_table.save(f"/dev/fd/{writing}")
        assert pipe.read() == damage.saved(small_table, tmp_path)


@posix_only
def test_saving_to_an_open_file_by_its_descriptor(small_table, tmp_path):
    with open(tmp_path / "redirected", "w+b") as file:
        small_table.save(f"/dev/fd/{file.fileno()}")
        file.seek(0)
        assert file.read() == damage.saved(small_table, tmp_path)


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o666])
def test_saving_again_keeps_the_link_the_mode_and_the_owners(small_table, tmp_path, mode):
    earlier, link = tmp_path / "earlier", tmp_path / "link"
    earlier.touch()
    earlier.chmod(mode)
    link.symlink_to(earlier)
    if os.geteuid() == 0:
        os.chown(earlier, 1234, 5678)
    before = earlier.stat()
    small_table.save(link)
    after = earlier.stat()
    assert earlier.read_bytes() == damage.saved(small_table, tmp_path)
    assert stat.S_IMODE(after.st_mode) == mode
    assert (after.st_uid, after.st_gid) == (before.st_uid, before.st_gid)


@pytest.mark.parametrize("code", [errno.EACCES, errno.EBUSY], ids=["open on Windows", "mounted"])
def test_a_file_that_cannot_be_replaced_is_written(small_table, tmp_path, code):
    stored = damage.saved(small_table, tmp_path)
    (path,) = tmp_path.iterdir()
    path.write_bytes(2 * stored)
    with mock.patch("pathlib.Path.replace", side_effect=OSError(code, os.strerror(code))):
        small_table.save(path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [stored]
