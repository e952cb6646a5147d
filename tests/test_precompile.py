"""After compiling in advance, each page's examples run and compile nothing; and the notice."""

import io
import re
import shutil
import sys
from types import SimpleNamespace

import pytest

from fastllm._kernels.runtime import cache, notice
from fastllm._kernels.runtime.compiler import all_routines

from .support import ROOT, run_python

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = {
    page.name: re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    for page in PAGES
}
#: Peers warn of their own future changes, and Numba of an old TBB.
QUIET = "ignore::FutureWarning,ignore:The TBB threading layer"
LEFT_TO_COMPILE = 10
#: Makes a process fail if it compiles anything of ours, or tries to write to the cache.
NO_COMPILING = """
import os, numba.core.event, fastllm

class Forbid(numba.core.event.Listener):
    def on_start(self, event):
        function = event.data["dispatcher"].py_func
        if function.__module__.startswith("fastllm"):
            print("compiled", function.__qualname__, event.data["args"], flush=True)
            os._exit(1)

    def on_end(self, event):
        pass

numba.core.event.register("numba:compile", Forbid())
fastllm._kernels.runtime.cache.save = lambda *_: os._exit(1)
"""


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """The settings of a cache that holds only what ``python -m fastllm compile`` makes.

    To save a minute, it starts with most of those routines, if they are at hand.
    """
    folder = tmp_path_factory.mktemp("cache")
    settings = {"NUMBA_CACHE_DIR": str(folder), "XDG_CACHE_HOME": str(folder)}
    (folder / "fastllm").mkdir()
    for routine in all_routines()[LEFT_TO_COMPILE:]:
        for stored in cache.folders()[0].glob(f"{routine.name}.*.nbc"):
            shutil.copy(stored, folder / "fastllm")
    code = """
        import runpy, sys
        sys.argv, sys.stderr = ["fastllm", "compile", "--workers", "2"], sys.stdout
        runpy.run_module("fastllm", run_name="__main__")
    """
    done, total = run_python(code, **settings).split(":")[-1].split("/")
    assert int(done) == int(total) > 0
    return settings


@pytest.mark.parametrize("page", [name for name, blocks in EXAMPLES.items() if blocks])
def test_a_pages_examples_run_and_compile_no_kernel(filled, page, tmp_path):
    shutil.copytree(ROOT / "docs/data", tmp_path / "docs/data")
    (tmp_path / "page.py").write_text("\n".join([NO_COMPILING, *EXAMPLES[page], "print('end')"]))
    output = run_python(
        "import page", tmp_path, PYTHONPATH=str(ROOT), PYTHONWARNINGS=QUIET, **filled
    )
    assert output.endswith("end\n")


def test_a_full_cache_needs_no_process_and_no_writing(filled):
    code = """
fastllm._precompile.subprocess = None
fastllm._kernels.runtime.cache.is_writable = lambda: False
print(fastllm.precompile())
"""
    assert run_python(NO_COMPILING + code, **filled) == "None\n"


def test_nowhere_to_store(tmp_path):
    (tmp_path / "file").touch()
    blocked = str(tmp_path / "file" / "cache")
    code = """
        import fastllm
        try:
            fastllm.precompile()
        except OSError as error:
            print(error)
    """
    assert "NUMBA_CACHE_DIR" in run_python(code, NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked)


@pytest.mark.parametrize(("where", "times"), [("terminal", 1), ("notebook", 1), ("batch job", 0)])
def test_a_person_is_told_once(monkeypatch, where, times):
    stream = io.StringIO()
    stream.isatty = lambda: where == "terminal"
    shell = SimpleNamespace(kernel=object()) if where == "notebook" else None
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(notice, "_said", False)
    for name in ("one", "another"):
        assert cache.load(name, "no such signature") is None
    assert stream.getvalue().count("is compiling") == times
