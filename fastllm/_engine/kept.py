"""The state that a model keeps for its own bandwidths: for small calls, and for ``jit``.

It is planned for many calls at any of the data, and never for the call at hand. Whether a call
uses it depends on that call alone. So a call gives the same bits whatever came before it.

With few rows, a table saves less than Python would notice, so small calls do without.

States are made on first use, with no lock for a fork to inherit. Racing threads make equal ones.
"""

import math

import numpy as np

from .._kernels.codes import BUCKETS
from .._kernels.compression.costs import PRICES, Demand
from .._kernels.compression.plan import choose_plan
from .._kernels.embedded.making import (
    SAMPLES,
    Embedded,
    StateHandle,
    expect_calls,
    size_embedded_room,
)
from .._kernels.state import Plan
from .._types import Floats
from .caching import cached_property
from .pairs import Pairs
from .smoother import Smoother
from .summaries import extremes
from .tables import compress
from .workshop import Workshop

#: The calls that a kept state is planned for. A table for two regressors takes so long to build
#: that it must pay sooner.
_CALLS, _CALLS_WITH_SEVERAL = 1e6, 2e3
#: A call of this many pairs is taken to be one of many. A larger one uses the kept state only if,
#: on its own, that would take at most so many times as long as a state made for it.
FEW_PAIRS, _AT_MOST_SLOWER = 32, 1.25
#: Weighing so many rows takes about 2 microseconds, which is lost in Python's own time for a call.
_FEW_ROWS = 400


class Ready:
    """A kept state that has been built."""

    def __init__(self, embedded: Embedded, threads: int) -> None:
        if embedded.state.plan.columns.kind:
            compress(embedded.state, 0, threads)
        size_embedded_room(embedded)
        self.embedded = embedded
        self.workshop = Workshop(embedded.state, embedded.room)

    @cached_property
    def handle(self) -> StateHandle:
        """The state as ``jit`` takes it."""
        return StateHandle._around(self.embedded)


class Kept:
    """A smoother's state for some bandwidths, whether or not it has been built yet."""

    def __init__(
        self, smoother: Smoother, bandwidth: Floats, h0: float, calls: float | None = None
    ) -> None:
        self._smoother = smoother
        self._bandwidth = bandwidth
        self._h0 = h0
        self._calls = calls or (_CALLS if len(bandwidth) == 1 else _CALLS_WITH_SEVERAL)
        self._ready: Ready | None = None
        self.ready_for_few: Ready | None = None

    def serves(self, pairs: Pairs) -> bool:
        """Tell whether some pairs are at its bandwidths."""
        has_h0 = extremes(pairs.h0) == (self._h0, self._h0)
        return has_h0 and not np.count_nonzero(pairs.bandwidth != self._bandwidth)

    def rivals(self, own: Plan, demand: Demand) -> bool:
        """Tell whether it would do about as well as a call's own plan, even if built for that."""
        plan = (self._ready.embedded if self._ready else self._planned()).state.plan
        if plan.columns.kind == BUCKETS or demand.lookups == math.inf:
            return False  # its time would then depend on what is read, and on wild responses
        time = plan.setup_time + demand.pairs * plan.pair_time
        return time <= _AT_MOST_SLOWER * (own.setup_time + demand.pairs * own.pair_time)

    def build(self, threads: int) -> Ready:
        """Build the state, unless that has been done."""
        if self._ready is None:
            self._ready = Ready(self._planned(), threads)
        return self._ready

    def for_few(self, threads: int) -> Ready:
        """Build the state that calls of a few pairs read, unless that has been done."""
        if self.ready_for_few is None:
            is_small = len(self._smoother.data.y) <= _FEW_ROWS
            self.ready_for_few = Ready(self._direct(), threads) if is_small else self.build(threads)
        return self.ready_for_few

    def _direct(self) -> Embedded:
        """Plan a state with no table, by a demand that no kind of column would serve."""
        x = self._smoother.data.x
        demand = Demand(
            least_h0=self._h0,
            greatest_h0=self._h0,
            least_bandwidth=self._bandwidth,
            at=x[len(x) // 2 :],
            bandwidth=self._bandwidth,
            window=np.empty(1),
        )
        embedded = Embedded(bandwidth=self._bandwidth, h0=self._h0)
        state = embedded.state
        self._smoother.fill(state, self._h0)
        choose_plan(state, demand, PRICES)
        return embedded

    def _planned(self) -> Embedded:
        """Plan a state for many calls."""
        samples = Demand(
            at=np.empty(SAMPLES),
            bandwidth=np.empty(SAMPLES * len(self._bandwidth)),
            window=np.empty(SAMPLES),
        )
        embedded = Embedded(bandwidth=self._bandwidth, h0=self._h0, demand=samples)
        self._smoother.fill(embedded.state, self._h0)
        expect_calls(embedded, self._calls)
        choose_plan(embedded.state, embedded.demand, PRICES)
        return embedded
