"""What a collection's read-outs go through, in place of a model's `Estimate`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.caching import cached_property
from .._engine.threads import Advance, thread_count
from .._errors import DataWarning, Failures, warn
from .._estimate.request import Request
from .._fitting.options import check_reach
from .._fitting.wishes import Wishes, h0_unit_of, places_of
from .._input.reading import Blank
from .._input.sample import Sample
from .._input.schema import Schema
from .._kernels.law.readouts import Readout
from .._kernels.many.runs import OWN
from .._types import Floats
from .chunks import by_chunk
from .members import Members
from .packed import Packed
from .pooling import kind_of_members


@dataclass(frozen=True)
class Estimates:
    """A request names its data sets by their numbers among the ``members``.

    If those are lazy there are none here, and it names them by `Member` objects.
    """

    blank: Blank
    wishes: Wishes
    members: Members | None

    @cached_property
    def sample(self) -> Sample:
        """A sample with no rows, which converts targets and responses as any of theirs would."""
        return self.blank.without_rows()

    @property
    def places(self) -> Schema:
        """What bandwidths are measured along."""
        return places_of(self.blank.schema, self.wishes.detrend)

    @property
    def h0_unit(self) -> str | None:
        """The unit of ``h0``."""
        return h0_unit_of(self.blank.support, self.blank.response.unit, self.wishes.detrend)

    def show_bandwidth(self, values: Floats) -> Any:
        """Give bandwidths in the caller's units."""
        return self.blank._replace(schema=self.places).without_rows().show_bandwidth(values)

    def is_one_target(self, at: object) -> bool:
        """Tell that no target has a shorter way to its answer."""
        return False

    def on_one_thread(self) -> "Estimates":
        """Give the same estimates, for a task that another program has given a thread."""
        return replace(self, wishes=self.wishes._replace(workers=1))

    def request(
        self,
        at: Floats,
        bandwidth: Floats | None = None,
        h0: Floats | None = None,
        y: Floats | None = None,
    ) -> Request:
        """Broadcast checked targets with bandwidths, by default each set's own, and with any y."""
        if bandwidth is None:
            bandwidth = np.full(len(self.places.columns), OWN)
        elif kind_of_members(self.blank, self.wishes) is Packed:
            check_reach(self.blank.schema, self.wishes.kernel, bandwidth)
        return Request.of(at, bandwidth, np.array(OWN) if h0 is None else h0, y)

    def evaluate(
        self,
        readout: Readout,
        request: Request,
        points: Floats,
        out: NDArray[Any],
        advance: Advance | None = None,
    ) -> Failures:
        """Do as `Estimate.evaluate` does. The tally has the doubts about targets too."""
        if out.size == 0:
            return Failures()
        threads = thread_count(self.wishes.workers)
        if self.members is not None:
            return self.members.evaluate(readout, request, points, out, threads, advance)

        failures = Failures()
        points = points.copy()  # since draws are made in place
        for chunk, (members, numbers) in enumerate(by_chunk(request.members)):
            results = np.empty_like(out) if chunk else out
            own = replace(request, members=numbers)
            failures.merge(members.evaluate(readout, own, points, results, threads, advance))
            if chunk:
                is_own = np.broadcast_to(numbers >= 0, request.shape)
                out[is_own] = results[is_own]
        return failures

    def report(self, failures: Failures, request: Request) -> None:
        """Warn once of the pairs that have no estimate, and once of those that are doubtful."""

        def target(number: int) -> str:
            index = tuple(map(int, np.unravel_index(number, request.shape)))
            return f"{self.sample.describe(request.target(number))}, with the index {index}"

        if words := failures.describe(request.size, target):
            warn(words)
        if words := failures.describe_doubts(request.size, target):
            warn(words, DataWarning)

    def report_remote(self, request: Request, levels: Floats | None = None) -> None:
        """Say no more, since `report` has had those in its tally."""
