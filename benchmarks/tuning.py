"""What each constant of the recipe is worth: ``python -m benchmarks.tuning``.

Each constant in ``fastllm/_kernels/fitting/tuning.py`` is divided and multiplied by a factor, with the
others as they are. Each figure is a geometric mean of ratios to the result with no change, so a
constant is well set if no figure in its rows is clearly under 1. The constants are compiled in, so
each trial compiles a copy of the package. All of them take about an hour.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from fastllm._kernels.fitting import tuning

from . import accuracy, models, panel, truths

ROOT = Path(__file__).parents[1]
_PRINT_SCORES = "from benchmarks.tuning import print_scores; print_scores()"
FACTOR = 1.5
SIZES = (200, 2000)
PAPER_SAMPLES, TAIL_SAMPLES = 10, 25
#: These are shares of one whole, or a list.
FIXED = ("BY_X", "BY_RANK", "BY_ARCSINE", "BEND_LEVELS")
COLUMNS = ("panel", "paper", *(f"truths, {n} rows" for n in SIZES), "tails")


def scores():
    """Give the scores of each kind of task. Less is better; a tail's is its factor of error."""
    tasks = pd.read_csv(panel.DATA / "panel_tasks.csv", index_col="task")
    with_one = tasks[tasks.set == "one"].itertuples()
    predict = panel.ESTIMATORS['detrend="auto"']
    rates = [truths.exceedance(noise, TAIL_SAMPLES) for noise in truths.NOISES.values()]
    return [
        [panel.score(predict, *panel.load(task)).crps for task in with_one],
        [
            accuracy.mean_ks(truth, [at], accuracy.ESTIMATORS["auto"], PAPER_SAMPLES, seed)
            for seed, (truth, at) in enumerate(models.PAPER.values())
        ],
        *([task.mean_error(n, detrend="auto") for task in truths.WITH_ONE.values()] for n in SIZES),
        np.exp(np.abs(np.log(rates))),
    ]


def print_scores():
    warnings.simplefilter("ignore", UserWarning)
    print(json.dumps([np.ravel(each).tolist() for each in scores()]))


def scores_with(changes):
    """Score a copy of the package, in which some constants have other values."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "fastllm", f"{folder}/fastllm")
        with Path(folder, Path(tuning.__file__).relative_to(ROOT)).open("a") as file:
            file.writelines(f"{name} = {value!r}\n" for name, value in changes.items())
        paths = {"PYTHONPATH": os.pathsep.join([folder, str(ROOT)]), "NUMBA_CACHE_DIR": folder}
        command = [sys.executable, "-P", "-c", _PRINT_SCORES]
        return json.loads(subprocess.check_output(command, env=os.environ | paths))


def trials(pattern):
    for name, value in vars(tuning).items():
        if name.isupper() and name not in FIXED and re.search(pattern, name):
            for moved in (value / FACTOR, value * FACTOR):
                yield {name: round(moved) if isinstance(value, int) else moved}


def main(pattern):
    changes = list(trials(pattern))
    truths.show("constant", COLUMNS, "")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = pool.map(scores_with, [{}, *changes])
        unchanged = next(results)
        for change, result in zip(changes, results, strict=True):
            ((name, value),) = change.items()
            ratios = map(np.divide, result, unchanged)
            truths.show(f"{name} = {value:.3g}", [np.exp(np.log(r).mean()) for r in ratios], ".3f")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern for the constants' names")
    main(parser.parse_args().only)
