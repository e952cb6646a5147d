"""Fast, exact estimates of conditional distributions, by local linear monotone smoothing.

Start with `fit`.
"""

from . import datasets, jit
from ._bandwidth import knn_bandwidth, select_bandwidth
from ._bootstrap import bootstrap, prediction_interval
from ._errors import EstimationWarning
from ._fit import fit
from ._model import ConditionalDistribution
from ._monotonize import monotonize
from ._results import BandwidthChoice, BootstrapResult
from ._results import Interval as _Interval  # noqa: F401  (the name that pickles use)

__version__ = "0.1.0"

__all__ = [
    "BandwidthChoice",
    "BootstrapResult",
    "ConditionalDistribution",
    "EstimationWarning",
    "bootstrap",
    "datasets",
    "fit",
    "jit",
    "knn_bandwidth",
    "monotonize",
    "prediction_interval",
    "select_bandwidth",
]
