"""Time and peak memory, for asv. Only the public interface is used, so any commit can be run."""

import importlib.util
from pathlib import Path

import fastllm


def load(name):
    """Import a module of benchmarks/, while the checkout's root stays off the path."""
    spec = importlib.util.spec_from_file_location(name, Path(__file__).parents[1] / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


workloads, drawing, choosing = map(load, ("workloads", "drawing", "choosing"))
CHOICES = choosing.WORKLOADS | {"default, 1,000,000 rows": choosing.MILLION["fit"]}
WORKLOADS = workloads.GRIDS | workloads.CLIFFS


class Compiled:
    """Each ``setup`` makes one call, so that compilation is not measured."""

    timeout = 300


class Grids(Compiled):
    params = (tuple(WORKLOADS),)
    param_names = ("workload",)

    def setup_cache(self):
        workloads.paper().run()  # in a process of its own, to keep LLVM out of the peak memory

    def setup(self, name):
        workloads.large(2000, 64).run()
        self.work = WORKLOADS[name]()
        if name in workloads.CLIFFS:
            self.work.run()

    def time_cdf(self, name):
        self.work.run()

    def peakmem_cdf(self, name):
        self.work.run()


class Choosing(Compiled):
    params = (tuple(CHOICES),)
    param_names = ("workload",)

    def setup(self, name):
        self.run, _ = CHOICES[name]()
        self.run()

    def time_fits(self, name):
        self.run()


class Calls(Compiled):
    params = (
        (
            "quantiles",
            "single",
            "bootstrap",
            "two regressors",
            "detrended bootstrap",
            "fit of steps",
            "fit with anw",
            "fit of three regressors",
            "a factor",
            "a period",
            "auto with five regressors",
        ),
    )
    param_names = ("call",)

    def setup(self, name):
        large, single, wage, plane = (
            workloads.large(),
            workloads.single(),
            workloads.wage(),
            workloads.plane(),
        )
        self.call = {
            "quantiles": large.quantiles,
            "single": lambda: workloads.one_at_a_time(
                single.x, single.y, 0.02, 0.1, single.at, single.grid, 10
            ),
            "bootstrap": lambda: workloads.run_bootstrap(wage),
            "detrended bootstrap": lambda: workloads.run_bootstrap(wage, 500, detrend=2),
            "fit of steps": lambda: fastllm.fit(*workloads.regression(10_000, 1), h0=0),
            "fit with anw": lambda: fastllm.fit(*workloads.regression(10_000, 1), method="anw"),
            "fit of three regressors": lambda: fastllm.fit(*workloads.regression(100_000, 3)),
            "a factor": workloads.with_factor().run,
            "a period": lambda: workloads.run_with_period(large),
            "auto with five regressors": lambda: fastllm.fit(
                *workloads.regression(10_000, 5), detrend="auto"
            ),
            "two regressors": lambda: workloads.run_plane(*plane),
        }[name]
        self.call()

    def time_call(self, name):
        self.call()


class Drawing(Compiled):
    def setup(self):
        self.model = drawing.transitions()
        self.table = self.model.tabulate()
        self.uniforms = drawing.uniforms(1_000_000)
        self.time_chain()

    def time_tabulate(self):
        self.model.tabulate()

    def time_chain(self):
        drawing.from_table(self.table, self.table.low, self.table.high, self.uniforms)
