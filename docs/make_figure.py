"""Draw the README's picture."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fastllm
import fastllm.plot

age, logwage = fastllm.datasets.wage()
figure = Figure((10, 3.8), dpi=110, layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=[3, 2])

recommended = fastllm.fit(age, logwage, detrend="auto")
fastllm.plot.quantiles(recommended, [0.05, 0.25, 0.5, 0.75, 0.95], ax=left)
left.set(xlabel="age", ylabel="log wage", title="Quantiles of log wage, with no tuning")
left.legend(frameon=False, ncols=3, loc="lower right")
left.set_ylim(2.7, 5.9)

grid = np.linspace(3, 5.2, 400)
for method, label, style in (
    ("lc", "local constant: biased", {"color": "C1"}),
    ("ll", "local linear: improper", {"color": "0.3", "linestyle": "--", "zorder": 3}),
    ("llm", "local linear monotone", {"color": "C0", "linewidth": 3}),
):
    model = fastllm.fit(age, logwage, method=method, bandwidth=5, h0=0.05)
    right.plot(grid, model.cdf(18, grid), label=label, **style)
right.axhline(1, color="0.8", linewidth=1, zorder=0)
right.set(xlabel="log wage", ylabel="CDF", title="At the edge of the data: age 18")
right.legend(frameon=False, loc="upper left", bbox_to_anchor=(0, 0.9), fontsize=9)

figure.savefig(Path(__file__).with_name("wage.png"))
