"""Draw the tutorial's pictures, by running its own code."""

import re
from pathlib import Path

page = Path(__file__).with_name("tutorial-wages.md")
names = {}
exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)), names)
names["fit_figure"].savefig(page.with_name("tutorial-fit.png"), dpi=100)
names["interval_figure"].savefig(page.with_name("tutorial-intervals.png"), dpi=100)
