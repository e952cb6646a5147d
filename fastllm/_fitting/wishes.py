"""The options of a fit, checked once. Only `Wishes.check_rows` needs the data."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._engine.threads import thread_count
from .._estimate.estimate import Settings
from .._frames.index import INDEX
from .._input.options import check_h0, check_workers, one_of
from .._input.sample import Sample
from .._input.schema import Schema
from .._input.support import Support
from .._input.units import DIMENSIONLESS
from .._kernels.codes import CORRECTIONS, METHODS
from .._kernels.fitting.smoothing import RULES
from .._kernels.weights.shapes import SHAPES
from .._types import Floats
from .scorer import Options

DEFAULT_LOSS = "mse"
_MOST_SEARCHED = 200


class LocalFit(NamedTuple):
    """One fit that takes the place of a curve's average, as in the kernels' `Settled`."""

    share: float
    axis: int
    degree: int


class Wishes(NamedTuple):
    """What the caller has asked of a fit. None leaves a choice open."""

    method: str | None
    kernel: str
    correction: str
    detrend: int | str | None
    smoothness: float
    bandwidth: Floats | None
    h0: float | str
    tails: bool | None
    workers: int | None
    progress: bool
    loss: str = DEFAULT_LOSS
    fits: Mapping[str, LocalFit] | None = None  #: for a trend's curves, if they were pooled
    is_smooth: bool = False  #: whether those curves are then to have no jump
    trend_bandwidth: float | None = None  #: for a polynomial, if that was pooled

    @property
    def estimator(self) -> tuple[str, str, str]:
        """The method, the kernel and the correction."""
        method = self.method or ("lc" if self.detrend == "auto" else "llm")
        return method, self.kernel, self.correction

    @property
    def options(self) -> Options:
        """The estimator, and how the work is done."""
        return Options(*self.estimator, thread_count(self.workers), self.progress)

    def settings(self, bandwidth: Floats, h0: float) -> Settings:
        """Complete them with the chosen bandwidths."""
        return Settings(*self.estimator, tuple(bandwidth.tolist()), h0, self.workers)

    def without_recipe(self) -> "Wishes":
        """Give those that are followed if there are too few rows for ``detrend="auto"``."""
        return self._replace(detrend=None, smoothness=1.0)

    def for_few_rows(self, sample: Sample) -> "Wishes":
        """Do as `without_recipe` does. An index's bandwidth and methods do not suit its columns."""
        if sample.is_line:
            return self.without_recipe()
        return self.without_recipe()._replace(
            bandwidth=None if sample.size > 1 else np.ones(sample.regressors),
            method=None if self.method == "anw" else self.method,
        )

    def check_rows(self, sample: Sample) -> None:
        """Refuse rows that are too few or too alike for them."""
        if isinstance(self.detrend, int):
            support = sample.support
            rows = int(sample.repeats @ ((support.low < sample.y) & (sample.y < support.high)))
            if rows < self.detrend + 2:
                where = " inside the support" if support.is_bounded else ""
                raise ValueError(
                    f"detrend={self.detrend} needs {self.detrend + 2} rows, and x has "
                    f"{rows}{where}; leave it out"
                )
        if self.bandwidth is None and sample.size < 2:
            raise ValueError(
                "x has only one row, too few to cross-validate; give bandwidth as a number"
            )
        if self.h0 == "paper" and np.ptp(sample.x_from_starts) == 0:
            raise ValueError(
                "h0='paper' divides by the range of x, and x is constant; give h0 as a number"
            )


def check_searchable(schema: Schema) -> None:
    """Refuse more regressors than a search can manage."""
    if len(schema.columns) > _MOST_SEARCHED:
        raise ValueError(
            f"x has {len(schema.columns)} columns, and a search over more than {_MOST_SEARCHED} "
            "bandwidths would run for hours; fit y on another model's out-of-fold prediction"
        )


def _check_bandwidth(bandwidth: Any, places: Schema) -> Floats | None:
    if isinstance(bandwidth, str):
        one_of(bandwidth, "bandwidth", ("cv",))
        return None
    d = len(places.columns)
    if places is INDEX and (np.ndim(bandwidth) > 0 or isinstance(bandwidth, Mapping)):
        raise ValueError(
            'bandwidth must be one number with detrend="auto", which smooths along one direction '
            "through all of x's columns"
        )
    values = places.one_length_each(bandwidth, "bandwidth")
    if values.shape not in ((), (d,)):
        raise ValueError(
            f"bandwidth must be one number, or one for each of x's {d} columns, "
            f"not of shape {values.shape}; pass an array of bandwidths to the model's methods"
        )
    return places.check_bandwidths(np.full(d, values))


def _check_detrend(detrend: Any, schema: Schema) -> int | str | None:
    if detrend is None:
        return None
    if isinstance(detrend, str) and detrend == "auto":
        return "auto"
    is_whole = isinstance(detrend, int | np.integer) and not isinstance(detrend, bool)
    if not (is_whole and detrend in (1, 2)):
        raise ValueError(f"detrend must be None, 1 or 2, or 'auto', not {detrend!r}")
    schema.require_line(f"detrend={detrend}, unlike 'auto',")
    return int(detrend)


def _check_smoothness(smoothness: Any, detrend: int | str | None) -> float:
    is_number = isinstance(smoothness, numbers.Real) and not isinstance(smoothness, bool)
    if not (is_number and 0 < smoothness < math.inf):
        raise ValueError(f"smoothness must be a positive and finite number, not {smoothness!r}")
    if smoothness != 1 and detrend != "auto":
        raise ValueError(
            'smoothness multiplies the windows of detrend="auto"; pass that too, or pass a wider '
            "bandwidth in its place"
        )
    return float(smoothness)


def _check_tails(tails: Any, method: str | None) -> bool | None:
    if not isinstance(tails, bool | np.bool_ | None):
        raise TypeError(f"tails must be True, False or None, not {tails!r}")
    if tails and method == "ll":
        raise ValueError("tails needs a distribution, which method='ll' is not; use 'llm'")
    return None if tails is None else bool(tails)


def _check_h0(h0: Any, schema: Schema, support: Support, unit: str | None) -> float | str:
    """Check one ``h0``, or the name of a rule for it."""
    if isinstance(h0, str):
        if h0 == "paper":
            schema.require_line("h0='paper'")
        return one_of(h0, "h0", RULES)
    if (values := check_h0(h0, unit)).size != 1:
        raise ValueError(
            "h0 must be one number here; pass an array to the model's cdf and the like"
        )
    support.check_h0(values)
    return float(values.item())


def places_of(schema: Schema, detrend: int | str | None) -> Schema:
    """Say what bandwidths are measured along."""
    return INDEX if detrend == "auto" and not schema.is_line else schema


def h0_unit_of(support: Support, y_unit: str | None, detrend: int | str | None) -> str | None:
    """Give the unit of ``h0``."""
    return y_unit if detrend != "auto" and not support.is_bounded else DIMENSIONLESS


def check_wishes(
    schema: Schema,
    support: Support,
    y_unit: str | None,
    *,
    method: Any,
    kernel: Any,
    h0: Any,
    correction: Any,
    bandwidth: Any = "cv",
    detrend: Any = None,
    smoothness: Any = 1.0,
    tails: Any = None,
    workers: Any = None,
    progress: bool = False,
) -> Wishes:
    """Check the options, for some regressors and a response."""
    detrend = _check_detrend(detrend, schema)
    places = places_of(schema, detrend)
    if method is not None and one_of(method, "method", METHODS) == "anw":
        places.require_line("method='anw'")
    return Wishes(
        method=None if method is None else str(method),
        kernel=one_of(kernel, "kernel", SHAPES),
        correction=one_of(correction, "correction", CORRECTIONS),
        detrend=detrend,
        smoothness=_check_smoothness(smoothness, detrend),
        tails=_check_tails(tails, method),
        bandwidth=_check_bandwidth(bandwidth, places),
        h0=_check_h0(h0, schema, support, h0_unit_of(support, y_unit, detrend)),
        workers=check_workers(workers),
        progress=progress,
    )
