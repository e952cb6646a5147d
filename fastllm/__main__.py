"""``python -m fastllm``: the distribution of log wage at every age."""

import time

import numpy as np
from numba.core import event

from . import datasets, fit

_METHODS = ("lc", "ll", "llh", "llm")
_LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9)


class _Notice(event.Listener):
    """Says once that Numba has begun to compile."""

    said = False

    def on_start(self, event: object) -> None:
        if not self.said:
            self.said = True
            print(
                "Compiling, which takes about half a minute. Later runs use the cache.\n",
                flush=True,
            )

    def on_end(self, event: object) -> None:
        """Say nothing."""


def _main() -> None:
    age, logwage = datasets.wage()
    ages, grid = np.unique(age), np.linspace(2.5, 6.3, 512)
    shown = [ages[0], np.median(age), ages[-1]]

    def estimate() -> tuple[int, float]:
        start = time.perf_counter()
        values = fit(age, logwage, bandwidth=3, h0=0.1).cdf(ages, grid)
        return values.size, time.perf_counter() - start

    with event.install_listener("numba:compile", _Notice()):
        estimate()
        models = [fit(age, logwage, method=method, bandwidth=3, h0=0.1) for method in _METHODS]
        table = np.stack([model.quantile(shown, _LEVELS) for model in models], axis=-1)
    print(f"Quantiles of log wage given age ({len(age):,} workers; bandwidth 3 years, h0 0.1)\n")
    print("age  level" + "".join(f"{method:>8}" for method in _METHODS))
    for at, rows in zip(shown, table, strict=True):
        for level, row in zip(_LEVELS, rows, strict=True):
            print(f"{at:3.0f}{level:7.2f}" + "".join(f"{value:8.3f}" for value in row))
        print()
    count, seconds = estimate()
    print(
        f"Fitting llm and its CDF at all {len(ages)} ages and {len(grid)} wages took "
        f"{seconds * 1e3:.1f} ms: {seconds / count * 1e9:.0f} ns a value."
    )


if __name__ == "__main__":
    _main()
