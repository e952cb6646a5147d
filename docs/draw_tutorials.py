"""Draw the tutorials' pictures, by running their own code."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
PICTURES = {
    "tutorial-first.md": {
        "first_figure": "tutorial-first.png",
        "interval_figure": "tutorial-intervals.png",
    },
    "tutorial-grid.md": {"map_figure": "tutorial-grid.png"},
    "tutorial-growth.md": {"chart_figure": "tutorial-growth.png"},
    "tutorial-cutoff.md": {"jump_figure": "tutorial-cutoff.png"},
}

for page, files in PICTURES.items():
    blocks = re.findall(r"```python\n(.*?)```", (FOLDER / page).read_text(), re.DOTALL)
    names = {}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(FOLDER / "data", "docs/data")
        exec("\n".join(blocks), names)
    for figure, file in files.items():
        names[figure].savefig(FOLDER / file, dpi=100)
