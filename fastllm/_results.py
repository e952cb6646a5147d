"""The results that users keep. Pickles name each class by a path in ``fastllm`` itself."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ._kernels.simd import Floats


class Interval(NamedTuple):
    """Lower and upper limits."""

    low: Any
    high: Any


# The class has no public name, so pickles call it ``fastllm._Interval``. Those of release 0.1.0
# call it ``fastllm._intervals.Interval``. Both paths must lead here for ever.
Interval.__module__ = "fastllm"
Interval.__qualname__ = "_Interval"


@dataclass(frozen=True, eq=False)
class BootstrapResult:
    """What `bootstrap` found. Each array has the statistic's shape unless stated.

    Attributes
    ----------
    estimate : ndarray
        The model's own value.
    standard_error : ndarray
        The standard deviation of the replicates.
    confidence_interval : (low, high)
        Pointwise limits for the true value.
    confidence_band : (low, high)
        Limits that hold for all the values at once.
    bootstrap_distribution : ndarray
        The replicates, on an added last axis.
    """

    __module__ = "fastllm"

    estimate: Any
    standard_error: Any
    confidence_interval: Interval
    confidence_band: Interval
    bootstrap_distribution: Floats


@dataclass(frozen=True, eq=False)
class BandwidthChoice:
    """What `select_bandwidth` found.

    Attributes
    ----------
    bandwidth : float or ndarray
        The best candidate; for the local rule, one for each target.
    candidates : ndarray, shape (C,) or (C, d)
        The bandwidths that were scored.
    score : ndarray, shape (C,) or ``at.shape + (C,)``
        The mean leave-one-out loss. It is infinite where some row had no estimate.
    loss : str
        The name of that loss.
    """

    __module__ = "fastllm"

    bandwidth: Any
    candidates: Any
    score: Floats
    loss: str
