"""A fitted estimate in the form that ``fastllm.jit`` takes."""

import numpy as np

from .._estimate.estimate import Fitted
from .._input.options import one_regressor_only
from .._kernels import codes
from .._kernels.embedded.reading import JitState
from .._kernels.runtime.handle import Handle
from .driver import make_pairs

#: A model's state is kept, so its table is planned for this many calls.
_CALLS = 1e6


def jit_state(fitted: Fitted) -> Handle[JitState]:
    """Make the state, or return the one made before. Threads that race make equal ones."""
    if fitted.jit_state is None:
        one_regressor_only(fitted.sample.regressors, "model.state")
        if fitted.sample.scale.kind != "f":
            raise TypeError("model.state needs numbers as x, not times; convert x before the fit")
        x, (b,), h0 = fitted.sample.x[0], fitted.settings.bandwidth, fitted.settings.h0
        pairs = make_pairs(x[np.linspace(0, len(x) - 1, 32).astype(int), None], b, h0)
        prepared, _ = fitted.smoother.prepare(pairs, codes.CDF, 0, fitted.threads, _CALLS)
        fitted.jit_state = Handle(
            JitState(prepared.state, fitted.trend, prepared.room, b, h0, codes.OK)
        )
    return fitted.jit_state
