"""The C reader and the examples give Python's values, and no file can harm the reader."""

import ctypes
import platform
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastllm
from fastllm import jit

from ..support import ROOT, run_python, sine
from . import damage

READER = Path(fastllm.get_include(), "fastllm_table.c")
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
C99 = ["cc", "-std=c99", *STRICT, "-I", READER.parent]
SANITIZED = ["-g", "-O1", "-fsanitize=address,undefined,float-cast-overflow"]
OK, CANNOT_READ, NOT_A_TABLE, NEWER_FORMAT, CUT_SHORT, DAMAGED = range(6)


def run(folder, *command, text=""):
    """Run a program that must succeed in silence, and return what it printed."""
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    done = subprocess.run(command, cwd=folder, input=text, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.fixture(scope="module")
def weather(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    run_python((ROOT / "examples/save_table.py").read_text(), folder, PYTHONPATH=str(ROOT))
    return folder / "weather.table"


def weather_in_python(table, station, days):
    rain, seed = 0.0, 1
    for day in range(days):
        seed = seed * 48271 % 2147483647
        at = np.array([day, min(rain, table.high[1]), station])
        rain = jit.draw(table, at, seed / 2147483647)
        yield rain


@pytest.mark.parametrize(
    "compiler",
    [
        [*C99, ROOT / "examples/weather.c"],
        ["c++", *STRICT, "-I", READER.parent, "-xc++", ROOT / "examples/weather.c", "-xnone"],
        ["gfortran", "-std=f2008", *STRICT, ROOT / "examples/weather.f90"],
    ],
    ids=["C", "C++", "Fortran"],
)
def test_the_examples_give_pythons_weather(compiler, weather, tmp_path):
    run(tmp_path, *C99, "-O3", "-march=native", "-c", READER)
    run(tmp_path, *compiler, "fastllm_table.o", "-O2", "-o", "weather")
    printed = run(tmp_path, tmp_path / "weather", weather, "plain", "5000").split()
    expected = weather_in_python(fastllm.load_table(weather), 1, 5000)
    assert_array_equal(np.array(printed, float), list(expected))

    for arguments, words in [
        ((READER, "plain"), "not a fastllm table"),
        ((weather, "x"), "station"),
    ]:
        command = [tmp_path / "weather", *arguments, "5"]
        failed = subprocess.run(command, capture_output=True, text=True)
        assert failed.returncode == 1
        assert words in failed.stderr


def draws_in_c(library, path, at, levels, call="fastllm_draw_at"):
    reader, loaded = ctypes.CDLL(str(library)), ctypes.c_void_p()
    assert reader.fastllm_table_load(bytes(path), ctypes.byref(loaded)) == OK
    draw = getattr(reader, call)
    draw.restype = ctypes.c_double
    as_target = (lambda row: row.ctypes) if at.ndim > 1 else ctypes.c_double
    draws = [
        draw(loaded, as_target(a), ctypes.c_double(u)) for a, u in zip(at, levels, strict=True)
    ]
    reader.fastllm_table_free(loaded)
    return draws


@pytest.fixture(scope="module")
def periodic():
    return fastllm.fit(*sine(), period=0.7, bandwidth=0.1).tabulate(tolerance=0.01)


def test_the_reader_of_the_last_release_opens_a_table_for_one_regressor(periodic, tmp_path):
    older = ROOT / "tests/data/reader-0.2.0/fastllm_table.c"
    run(tmp_path, "cc", "-O2", "-shared", "-fPIC", "-ffp-contract=off", older, "-o", "older.so")
    periodic.save(tmp_path / "table")
    at, levels = np.random.default_rng(0).uniform(0, [[0.7], [1]], (2, 500))
    draws = draws_in_c(tmp_path / "older.so", tmp_path / "table", at, levels, "fastllm_draw")
    assert_array_equal(draws, periodic.quantile(at, levels))


#: Compilers and flags that would fuse a multiply and an add, keep extra bits, or refuse C99.
BUILDS = [
    "gcc -march=native -ffp-contract=fast",
    "gcc -march=native -U__SSE2_MATH__",  # the way of a processor that the reader does not know
    "gcc -mfpmath=387",
    "gcc -mfpmath=387 -std=c99",
    "clang -march=native",
    "clang -march=native -ffp-contract=fast",
    "clang -march=native -D_MSC_VER=1930",
    "g++ -xc++ -std=c++11",
    "clang++ -xc++ -std=c++14",
]


@pytest.mark.skipif(platform.system() != "Linux", reason="the flags are for Linux")
@pytest.mark.parametrize("build", BUILDS)
def test_each_build_gives_pythons_bits(build, periodic, weather, tmp_path):
    if "387" in build and platform.machine() != "x86_64":
        pytest.skip("needs an x87")
    run(tmp_path, *build.split(), *STRICT, "-O2", "-shared", "-fPIC", READER, "-o", "reader.so")
    periodic.save(tmp_path / "table")
    rng = np.random.default_rng(0)
    levels, at = rng.random(10_000), rng.uniform(-9, 9, 10_000)
    draws = draws_in_c(tmp_path / "reader.so", tmp_path / "table", at, levels, "fastllm_draw")
    assert_array_equal(draws, periodic.quantile(at, levels))

    table, station = fastllm.load_table(weather), rng.integers(2, size=len(at))
    rows = np.column_stack([100 * at, rng.exponential(5, len(at)), station])
    named = {
        "day": rows[:, 0],
        "yesterday": rows[:, 1],
        "station": np.take(["coast", "plain"], station),
    }
    assert_array_equal(
        draws_in_c(tmp_path / "reader.so", weather, rows, levels), table.quantile(named, levels)
    )


@pytest.fixture(scope="module")
def load_each(tmp_path_factory):
    """Read files under the sanitizers; give each one's path, its code and some of its draws."""
    folder = tmp_path_factory.mktemp("sanitized")
    run(folder, *C99, *SANITIZED, Path(__file__).with_name("load_each.c"), READER, "-o", "load")

    def load(files):
        paths = [folder / f"{k}.table" for k in range(len(files))]
        for path, stored in zip(paths, files, strict=True):
            path.unlink(missing_ok=True) if stored is None else path.write_bytes(stored)
        lines = run(folder, folder / "load", text=" ".join(p.name for p in paths)).splitlines()
        rows = [np.array(line.split(), float) for line in lines]
        return [(path, row[0], row[1:]) for path, row in zip(paths, rows, strict=True)]

    return load


def test_each_fault_has_its_code(load_each, either, tmp_path):
    stored = damage.saved(either, tmp_path)
    newer = damage.sealed(stored[:8] + b"\3" + stored[9:])
    results = load_each([stored, None, b"x,y\n1,2\n", newer, stored[:-1], stored + b"\0"])
    expected = [OK, CANNOT_READ, NOT_A_TABLE, NEWER_FORMAT, CUT_SHORT, DAMAGED]
    assert [code for _, code, _ in results] == expected


def test_every_truncation_and_change_is_refused(load_each, either, tmp_path):
    stored = damage.saved(either, tmp_path)
    assert {code for _, code, _ in load_each(damage.truncations(stored))} == {CUT_SHORT}
    assert OK not in {code for _, code, _ in load_each(list(damage.changes(stored)))}


def test_the_readers_agree_on_faults_under_a_right_checksum(load_each, either, tmp_path):
    stored = damage.saved(either, tmp_path)
    files = [*map(damage.sealed, damage.changes(stored)), *damage.odd_words(stored)]
    for path, code, draws in load_each(files):
        if code == OK:
            table = fastllm.load_table(path)
            for row in draws.reshape(4, -1):
                at, found = np.split(row, [-5])
                assert_array_equal(found, [jit.draw(table, at, u) for u in np.linspace(0, 1, 5)])
            assert np.isfinite(draws[: 3 * len(row)]).all()
        else:
            with pytest.raises(ValueError, match="path"):
                fastllm.load_table(path)
