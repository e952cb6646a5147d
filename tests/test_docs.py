"""Each page's Python examples run, in order, as one script."""

import re

import pytest

import fastllm

from .support import ROOT, run_python

PAGES = {
    path.name: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
EXAMPLES = {
    name: re.findall(r"```python\n(.*?)```", text, re.DOTALL) for name, text in PAGES.items()
}


@pytest.mark.parametrize("page", [name for name, blocks in EXAMPLES.items() if blocks])
def test_examples(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join([*EXAMPLES[page], "print('finished')"]))
    # Peers warn of their own future changes, and Numba of an old TBB.
    quiet = "ignore::FutureWarning,ignore:The TBB threading layer"
    assert run_python("import page", tmp_path, PYTHONPATH=str(ROOT), PYTHONWARNINGS=quiet).endswith(
        "finished\n"
    )


def test_every_public_name_is_documented():
    text = "\n".join(PAGES.values())
    names = [*fastllm.__all__, *fastllm.jit.__all__, *dir(fastllm.ConditionalDistribution)]
    assert [
        name for name in names if name[0] != "_" and name not in text and name.lower() not in text
    ] == []
