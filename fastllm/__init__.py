"""Fast, exact estimates of conditional distributions, by local linear monotone smoothing.

Start with `fit`.
"""

from . import _old_names, datasets, jit  # noqa: F401
from ._bandwidths import knn_bandwidth, select_bandwidth
from ._bootstrap.calls import bootstrap, prediction_interval
from ._drawing.table import DrawTable, _load_table, get_include, load_table  # noqa: F401
from ._errors import DataWarning, EstimationWarning
from ._fit import fit
from ._many.calls import fit_many
from ._many.collection import ConditionalDistributions
from ._model import ConditionalDistribution
from ._monotonize import monotonize
from ._precompile import precompile
from ._results import BandwidthChoice, BootstrapResult
from ._results import Interval as _Interval  # noqa: F401  (the name that pickles use)
from ._storage.states import _load_state, _load_workspace  # noqa: F401

__version__ = "0.3.0"

__all__ = [
    "BandwidthChoice",
    "BootstrapResult",
    "ConditionalDistribution",
    "ConditionalDistributions",
    "DataWarning",
    "DrawTable",
    "EstimationWarning",
    "bootstrap",
    "datasets",
    "fit",
    "fit_many",
    "get_include",
    "jit",
    "knn_bandwidth",
    "load_table",
    "monotonize",
    "precompile",
    "prediction_interval",
    "select_bandwidth",
]
