"""Drawing the data of bootstrap replicates: new responses, or new masses for the same rows."""

import itertools

import numpy as np

from .._engine import driver
from .._engine.demands import describe
from .._engine.design import Part
from .._engine.workshop import Workshop
from .._estimate.estimate import Estimate
from .._estimate.own_levels import own_levels
from .._estimate.queries import off_zero
from .._kernels.law.readouts import DRAW
from .._kernels.state import State
from .._types import Floats, Ints

DRAWING_MASSES = ("pairs", "groups")
SCHEMES = ("lmf", "mf", *DRAWING_MASSES)

#: The table for drawing is planned for so many batches, of so many replicates. These must not
#: depend on how many there really are, or a task's share of them would change the bits.
_PLANNED_BATCHES, _PLANNED_DRAWS = 16, 64
#: The states of up to so many parts are kept. More are made anew for each batch, to save memory.
_KEPT_PARTS = 8
#: The step between random streams, which is that of NumPy's ``PCG64DXSM.jumped``.
_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835


class Drawer:
    """Draws any of the replicates of one scheme and seed, each from a random stream of its own."""

    def __init__(self, estimate: Estimate, scheme: str, seed: list[int]) -> None:
        self._sample = estimate.sample
        self._scheme = scheme
        self._seed = seed
        self.draws_masses = scheme in DRAWING_MASSES
        if self.draws_masses:
            return
        # One CDF serves all the rows that share an x.
        self._estimate = estimate
        x = estimate.frame.row_marks
        self._edges = np.flatnonzero(np.r_[True, np.any(x[:, 1:] != x[:, :-1], axis=0), True])
        self._own_pairs = estimate.own_pairs(self._edges[:-1])
        self._pairs, parts = estimate.smoother.parts(self._own_pairs)
        some = list(itertools.islice(parts, _KEPT_PARTS + 1))
        self._prepared = list(map(self._prepare, some)) if len(some) <= _KEPT_PARTS else None
        if scheme == "mf":
            self._levels = _levels_to_resample(estimate)

    def _prepare(self, part: Part) -> tuple[Ints, Workshop[State]]:
        """Make the state of one part, which holds its own rows and so is never empty."""
        smoother = self._estimate.smoother.of_part(part)
        pairs = self._pairs.select(part.chosen)
        typical = driver.make_batch(DRAW, pairs, driver.NO_POINTS, driver.NO_POINTS)
        typical.size = _PLANNED_DRAWS * len(self._sample.y) // len(self._pairs)
        demand = describe(smoother, typical, pairs, may_defer=False)
        demand.pairs *= _PLANNED_BATCHES
        return part.chosen, driver.prepare(smoother, demand, self._estimate.threads, None)

    def draw(self, numbers: range, threads: int) -> Floats:
        """Make a row for each replicate: its responses, or its masses."""
        drawn = self._random(numbers)
        if self.draws_masses:
            drawn *= self._sample.mass
            return drawn
        by_observation = off_zero(np.ascontiguousarray(drawn.T))
        batch = driver.make_batch(DRAW, self._pairs, by_observation, by_observation)
        batch.edges = self._edges
        batch.size = len(numbers)
        _, parts = self._estimate.smoother.parts(self._own_pairs)
        for chosen, prepared in self._prepared or map(self._prepare, parts):
            batch.chosen = chosen
            driver.loop(prepared, batch, threads)
        drawn[:] = by_observation.T
        if batch.status.any():  # a row with no estimate at its own x keeps its response
            np.copyto(drawn, self._sample.y, where=np.isnan(drawn))
        return drawn

    def _random(self, numbers: range) -> Floats:
        """Make each replicate's levels, or the factor on each mass."""
        n = len(self._sample.y)
        group = self._sample.group if self._scheme == "groups" else None
        units = n if group is None else group.max() + 1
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
            elif group is None and len(count := self._sample.count):
                row[:] = generator.multinomial(self._sample.size, count / count.sum()) / count
            else:
                counts = np.bincount(generator.integers(units, size=units), minlength=units)
                row[:] = counts if group is None else counts[group]
        return drawn


def _levels_to_resample(estimate: Estimate) -> Floats:
    """List the levels of the data's own responses, kept ``1 / 2n`` from 0 and 1."""
    levels = own_levels(estimate, leave_out=False)
    margin = 0.5 / len(levels)
    known = levels[~np.isnan(levels)]
    return np.clip(known, margin, 1 - margin) if len(known) else np.full(1, 0.5)
