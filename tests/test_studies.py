"""Cut-down versions of the studies in benchmarks/, and the baseline that speed is judged by."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastllm
from benchmarks import accuracy, baseline, models, paper_study, workloads


@pytest.mark.parametrize("table", [1, 2, 11, 12])
def test_the_papers_ks_figures(table):
    (((_, *setting), columns),) = (
        item for item in paper_study.published().items() if item[0][0] == table
    )
    ours = paper_study.simulate(*setting, samples=150)
    for key, column in columns.items():
        assert_allclose(ours[key], column, atol=0.06)


@pytest.mark.parametrize(
    ("method", "b", "mse"),
    [
        ("lc", 3, 0.08680),
        ("llh", 3, 0.08071),
        ("llm", 3, 0.08030),
        ("ll", 3, 0.08043),
        ("lc", 1, 0.08072),
    ],
)
def test_table_17(method, b, mse):
    choice = fastllm.select_bandwidth(
        *fastllm.datasets.wage(),
        at=18,
        neighbors=231,
        candidates=[b],
        method=method,
        **paper_study.WAGE_OPTIONS,
    )
    assert_allclose(
        [np.mean(paper_study.wage_errors(method, b) ** 2), choice.score[0]], mse, atol=1e-5
    )


def test_defaults_beat_the_paper_and_detrending_beats_them():
    default, detrended = (
        np.mean(
            [
                accuracy.mean_ks(truth, [at], accuracy.ESTIMATORS[name], 12, seed)
                for seed, (truth, at) in enumerate(models.PAPER.values())
            ]
        )
        for name in ("default", "detrend=2")
    )
    assert detrended < 0.7 * default < 0.7 * 0.19


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
def test_the_baseline_computes_the_same_thing(kernel):
    work = replace(workloads.large(20_000, 9), kernel=kernel, method="ll")
    assert_allclose(work.run(), baseline.cdf(work), atol=1e-8)
