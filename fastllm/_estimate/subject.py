"""What a query is put to: a model's estimate, or those of many data sets."""

from typing import Any, Protocol, Self

from numpy.typing import NDArray

from .._engine.threads import Advance
from .._errors import Failures
from .._input.sample import Sample
from .._input.schema import Schema
from .._kernels.law.readouts import Readout
from .._types import Floats
from .request import Request


class Subject(Protocol):
    """`Estimate` says what each of these does."""

    @property
    def sample(self) -> Sample: ...

    @property
    def places(self) -> Schema: ...

    @property
    def h0_unit(self) -> str | None: ...

    def is_one_target(self, at: object) -> bool: ...

    def on_one_thread(self) -> Self: ...

    def request(
        self,
        at: Floats,
        bandwidth: Floats | None = None,
        h0: Floats | None = None,
        y: Floats | None = None,
    ) -> Request: ...

    def evaluate(
        self,
        readout: Readout,
        request: Request,
        points: Floats,
        out: NDArray[Any],
        advance: Advance | None = None,
    ) -> Failures: ...

    def report(self, failures: Failures, request: Request) -> None: ...

    def report_remote(self, request: Request, levels: Floats | None = None) -> None: ...


class Holder(Protocol):
    """What has a subject, and can be sent to another process."""

    @property
    def _estimate(self) -> Any: ...
