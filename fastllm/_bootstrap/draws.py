"""Drawing the data of bootstrap replicates: new responses, or new masses for the same rows."""

import numpy as np

from .._engine import driver
from .._engine.demands import describe
from .._engine.pairs import Pairs
from .._estimate.estimate import Estimate
from .._estimate.own_levels import own_levels
from .._estimate.queries import off_zero
from .._kernels.pairs.readouts import DRAW
from .._scales.warping import warp
from .._types import Floats

SCHEMES = ("lmf", "mf", "pairs")

#: The table for drawing is planned for so many batches, of so many replicates. These must not
#: depend on how many there really are, or a task's share of them would change the bits.
_PLANNED_BATCHES, _PLANNED_DRAWS = 16, 64
#: The step between random streams, which is that of NumPy's ``PCG64DXSM.jumped``.
_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835


class Drawer:
    """Draws any of the replicates of one scheme and seed, each from a random stream of its own."""

    def __init__(self, estimate: Estimate, scheme: str, seed: list[int]) -> None:
        self._sample = estimate.sample
        self._scheme = scheme
        self._seed = seed
        self.draws_masses = scheme == "pairs"
        if self.draws_masses:
            return
        # One CDF serves all the rows that share an x.
        x = estimate.sample.x
        self._edges = np.flatnonzero(np.r_[True, np.any(x[:, 1:] != x[:, :-1], axis=0), True])
        pairs = Pairs.of(x.T[self._edges[:-1]], estimate.bandwidth, estimate.settings.h0)
        self._pairs = estimate.placed(pairs)
        typical = driver.make_batch(DRAW, self._pairs, driver.NO_POINTS, driver.NO_POINTS)
        typical.size = _PLANNED_DRAWS * x.shape[1] // len(self._pairs)
        demand = describe(estimate.smoother, typical, self._pairs, may_defer=False)
        demand.pairs *= _PLANNED_BATCHES
        self._prepared = driver.prepare(estimate.smoother, demand, estimate.threads, None)
        if scheme == "mf":
            self._levels = _levels_to_resample(estimate)

    def draw(self, numbers: range, threads: int) -> Floats:
        """Make a row for each replicate: its warped responses, or its masses."""
        drawn = self._random(numbers)
        if self.draws_masses:
            drawn *= self._sample.mass
            return drawn
        by_observation = off_zero(np.ascontiguousarray(drawn.T))
        batch = driver.make_batch(DRAW, self._pairs, by_observation, by_observation)
        batch.edges = self._edges
        batch.size = len(numbers)
        driver.loop(self._prepared, batch, threads)
        drawn[:] = by_observation.T
        if batch.status.any():  # a row with no estimate at its own x keeps its response
            np.copyto(drawn, self._sample.y, where=np.isnan(drawn))
        return warp(self._sample.support, drawn)

    def _random(self, numbers: range) -> Floats:
        """Make each replicate's levels, or its count of each row."""
        n = len(self._sample.y)
        bits = np.random.PCG64DXSM(self._seed)
        generator = np.random.Generator(bits)
        origin = bits.state
        drawn = np.empty((len(numbers), n))
        for number, row in zip(numbers, drawn, strict=True):
            bits.state = origin
            bits.advance(number * _JUMP % 2**128)
            if self._scheme == "lmf":
                generator.random(out=row)
            elif self._scheme == "mf":
                row[:] = generator.choice(self._levels, n)
            else:
                row[:] = np.bincount(generator.integers(n, size=n), minlength=n)
        return drawn


def _levels_to_resample(estimate: Estimate) -> Floats:
    """List the levels of the data's own responses, kept ``1 / 2n`` from 0 and 1."""
    levels = own_levels(estimate, leave_out=False)
    margin = 0.5 / len(levels)
    known = levels[~np.isnan(levels)]
    return np.clip(known, margin, 1 - margin) if len(known) else np.full(1, 0.5)
