"""What choosing on cells costs in the exact score: ``python -m benchmarks.ranking``.

Each figure is the exact leave-one-out score at the chosen bandwidth, over that at the choice of a
search that scores the same candidates exactly, in per cent above it. The default is judged by the
mean's squared error, and ``detrend="auto"`` by the CRPS of its standard responses.
"""

import warnings

import numpy as np
import pandas as pd

import fastllm
from fastllm._fitting.candidates import default_series
from fastllm._fitting.scorer import Options, Scorer
from fastllm._fitting.smoothing import h0_for_scoring
from fastllm._frames.warping import with_atoms_near
from fastllm._kernels.fitting.candidates import window_width
from fastllm._kernels.fitting.search import WIDER, WIDER_WINDOW
from fastllm._kernels.weights.shapes import GAUSSIAN

from . import panel, truths

SIZES, SAMPLES = (200, 2000), 3


def excess(x, y, **options):
    model = fastllm.fit(x, y, **options)
    frame = model._estimate.frame
    rows = frame.standard if frame.has_trend else with_atoms_near(frame.sample)
    rows = rows.turned().without_copies().sample
    scorer = Scorer(
        rows, Options(model._estimate.settings.method, "gaussian", "running_max", 1, False)
    )
    h0 = h0_for_scoring(scorer, "auto")
    series = default_series(scorer, "gaussian", with_narrower=True)
    exact, loss = scorer.score(series, "crps", h0), "crps"
    if not frame.has_trend:
        (best,), loss = exact.best, "mse"
        allowed = series[series[:, 0] <= WIDER * best]
        widths = [
            window_width(rows.x[0], b, allowed.max(), GAUSSIAN) for b in (best, *allowed[:, 0])
        ]
        exact = scorer.score(allowed[np.array(widths[1:]) <= WIDER_WINDOW * widths[0]], loss, h0)
    (chosen,) = scorer.score(np.array([[model.bandwidth]]), loss, h0).score
    return 100 * (chosen / exact.score.min() - 1) if chosen else 0.0


def data_sets():
    """Yield the name, the rows and the options of each task with one regressor."""
    tasks = pd.read_csv(panel.DATA / "panel_tasks.csv", index_col="task")
    for task in tasks[tasks.set == "one"].itertuples():
        yield task.Index, [panel.load(task)], {}
    for name, task in truths.WITH_ONE.items():
        for n in SIZES:
            rng = np.random.default_rng(n)
            designs = [task.design(rng, n) for _ in range(SAMPLES)]
            yield (
                f"{name}, {n}",
                [(x, task.quantile(x, rng.random(n))) for x in designs],
                task.options,
            )


def main():
    warnings.simplefilter("ignore", UserWarning)
    truths.show("task", ("default", '"auto"'), "")
    table = []
    for name, samples, options in data_sets():
        table.append(
            [
                np.mean([excess(x, y, detrend=detrend, **options) for x, y in samples])
                for detrend in (None, "auto")
            ]
        )
        truths.show(name, table[-1], ".2f")
    truths.show("mean", np.mean(table, axis=0), ".2f")
    truths.show("worst", np.max(table, axis=0), ".2f")


if __name__ == "__main__":
    main()
