"""Fast, exact estimates of conditional distributions, by local linear monotone smoothing.

Start with `fit`.
"""

from . import datasets, jit
from ._bandwidth import BandwidthChoice, knn_bandwidth, select_bandwidth
from ._bootstrap import BootstrapResult, bootstrap, prediction_interval
from ._errors import EstimationWarning
from ._fit import fit
from ._model import ConditionalDistribution
from ._monotonize import monotonize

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
