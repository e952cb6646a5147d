"""Reproduce Das and Politis's Tables 1 to 17 and figures: ``python -m benchmarks.paper_study``.

docs/accuracy.md says where this set-up differs from their text.
"""

import argparse
import csv
import itertools
from pathlib import Path

import numpy as np

import fastllm

from .models import paper_model

WIDTHS = np.arange(10, 141, 10)
BANDWIDTHS = 0.3707 * WIDTHS / 1001
METHODS = ("lc", "llh", "llm", "ll")
OPTIONS = {"h0": "normal_reference", "correction": "clip_density"}
#: The Wage figures follow Algorithm 1.
WAGE_OPTIONS = {"h0": "normal_reference"}
#: Table 17's printed bias and mean squared error.
WAGE = {
    "lc": (0.00050, 0.08236),
    "llh": (-0.00196, 0.08088),
    "llm": (-0.00006, 0.08045),
    "ll": (0.00026, 0.08055),
}


def published():
    """Map (table, noise, tau, point) to {(metric, method): a figure for each bandwidth}."""
    tables = {}
    with (Path(__file__).parent / "data" / "paper_tables.csv").open() as file:
        for row in csv.DictReader(file):
            tau = {"0.1": 0.1, "0.3": 0.5}[row["tau_printed"]]
            table = tables.setdefault((int(row["table"]), row["noise"], tau, row["point"]), {})
            table.setdefault((row["metric"], row["estimator"]), []).append(float(row["value"]))
    return tables


def simulate(noise, tau, point, samples):
    """Map (metric, method) to a figure for each bandwidth, or to each sample's quantiles."""
    (truth, at), rng, results = paper_model(noise, tau, point), np.random.default_rng(0), {}
    data, variance = [truth.draw(rng) for _ in range(samples)], truth.spread(at) ** 2
    for method in METHODS:
        models = [fastllm.fit(x, y, method=method, bandwidth=1, **OPTIONS) for x, y in data]
        # The new response's own noise is averaged out exactly: it adds only its variance.
        errors = np.array([m.mean(at, bandwidth=BANDWIDTHS) for m in models]) - truth.mean(at)
        ks = np.mean(
            [truth.ks(at, lambda grid, m=m: m.cdf(at, grid, bandwidth=BANDWIDTHS)) for m in models],
            axis=0,
        )
        quantiles = [m.quantile(at, [0.1, 0.9], bandwidth=BANDWIDTHS[ks.argmin()]) for m in models]
        for metric, value in (
            ("ks", ks),
            ("bias", errors.mean(axis=0)),
            ("mse", np.mean(errors**2, axis=0) + variance),
            ("quantiles", np.array(quantiles)),
        ):
            results[metric, method] = value
    return results


def wage_errors(method, bandwidth):
    """The leave-one-out errors of the mean at the 231 rows of age 25 or less."""
    x, y = fastllm.datasets.wage()
    return np.array(
        [
            fastllm.fit(
                np.delete(x, i), np.delete(y, i), method=method, bandwidth=bandwidth, **WAGE_OPTIONS
            ).mean(x[i])
            - y[i]
            for i in np.flatnonzero(x <= 25)
        ]
    )


def print_tables(results):
    gaps = {}
    for (number, *setting), columns in published().items():
        ours = results[tuple(setting)]
        print(f"\nTable {number}: {setting[0]}, tau {setting[1]}, {setting[2]}; ours (published)")
        print("  b" + "".join(f"{metric} {method}".rjust(17) for metric, method in columns))
        for k, width in enumerate(WIDTHS):
            print(
                f"{width:3}"
                + "".join(
                    f"{ours[key][k]:8.3f} ({column[k]:6.3f})" for key, column in columns.items()
                )
            )
        for key, column in columns.items():
            gaps[key, setting[1]] = max(
                gaps.get((key, setting[1]), 0), np.abs(ours[key] - column).max()
            )
    print("\nTable 17: Wage; ours (published)\nmethod  b                bias                 mse")
    for method, b in (*((method, 3) for method in METHODS), ("lc", 1)):
        errors, (bias, mse) = wage_errors(method, b), WAGE[method]
        print(
            f"{method:6}{b:3}{errors.mean():9.5f} ({bias:8.5f}){np.mean(errors**2):10.5f} ({mse:7.5f})"
        )
    print("\nLargest gaps from the published figures, at tau 0.1 and 0.5")
    for key in sorted({key for key, _ in gaps}):
        print(f"{key[0]:5}{key[1]:4}{gaps[key, 0.1]:7.3f}{gaps[key, 0.5]:7.3f}")


def draw_figures(results, folder):
    from matplotlib.figure import Figure

    import fastllm.plot

    folder.mkdir(parents=True, exist_ok=True)
    figure = Figure((9, 6), layout="constrained")
    for ax, (point, (k, level)) in zip(
        figure.subplots(2, 2).flat,
        itertools.product(("boundary", "interior"), enumerate((0.1, 0.9))),
        strict=True,
    ):
        truth, at = paper_model("iid", 0.5, point)
        ax.boxplot(
            [results["iid", 0.5, point]["quantiles", method][:, k] for method in METHODS[:3]]
        )
        ax.axhline(truth.quantile(at, level), linestyle=":", label="true quantile")
        ax.set(
            title=f"{point}, level {level}",
            xticks=[1, 2, 3],
            xticklabels=METHODS[:3],
            ylabel="estimate",
        )
    figure.axes[0].legend()
    figure.savefig(folder / "quantiles.png")

    figure, (x, y), grid = (
        Figure((10, 4), layout="constrained"),
        fastllm.datasets.wage(),
        np.linspace(3, 5.5, 300),
    )
    left, right = figure.subplots(1, 2)
    fastllm.plot.quantiles(fastllm.fit(x, y, bandwidth=3, **WAGE_OPTIONS), [0.5], ax=left).set(
        xlabel="age", ylabel="log wage"
    )
    for method in METHODS:
        right.plot(
            grid,
            fastllm.fit(x, y, method=method, bandwidth=3, **WAGE_OPTIONS).pdf(18, grid),
            "--" if method == "ll" else "-",
            label=method,
        )
    right.set(xlabel="log wage", ylabel="density at age 18")
    right.legend()
    figure.savefig(folder / "wage.png")
    print(f"\nFigures are in {folder}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--figures", type=Path, default=Path("build/paper"))
    arguments = parser.parse_args()
    settings = {key[1:] for key in published()}
    simulated = {setting: simulate(*setting, arguments.samples) for setting in settings}
    print_tables(simulated)
    draw_figures(simulated, arguments.figures)
