"""The results that users keep. Pickles name each class by a path in ``fastllm`` itself.

Users may put anything in a result, so a sealed one is held to its checksum alone. One from before
checksums must have all its fields, and those that are still NumPy values must agree.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeGuard, TypeVar, get_type_hints

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._contrasts import Basis, Sum, Term, add_up, band_distances, deviation
from ._input.arrays import as_numbers
from ._printing import show_result, show_shape
from ._storage.sealing import Format
from ._types import Floats, Lengths, Values

_INTERVAL = Format("interval", version=2, required=("checksum",))
_BOOTSTRAP_RESULT = Format(
    "BootstrapResult",
    version=3,
    required=(
        "estimate",
        "standard_error",
        "confidence_interval",
        "confidence_band",
        "bootstrap_distribution",
    ),
    defaults={"_basis": None},
)
_BANDWIDTH_CHOICE = Format(
    "BandwidthChoice", version=2, required=("bandwidth", "candidates", "score", "loss")
)
_Class = TypeVar("_Class", bound=type)


def _in_fastllm(cls: _Class) -> _Class:
    """Give a class its public path, after evaluating annotations that mean nothing there."""
    cls.__annotations__ = get_type_hints(cls)
    cls.__module__ = "fastllm"
    return cls


@_in_fastllm
class Interval(NamedTuple):
    """Lower and upper limits."""

    low: Values
    high: Values

    # A tuple is pickled with its items, so its state need only vouch for them.
    def __getstate__(self) -> dict[str, Any]:
        return _INTERVAL.stamp({"low": self.low, "high": self.high})

    def __setstate__(self, stamp: dict[str, Any]) -> None:
        _INTERVAL.unseal({**stamp, "low": self.low, "high": self.high})


# The class has no public name, so pickles call it ``fastllm._Interval``. Those of release 0.1.0
# call it ``fastllm._intervals.Interval``. Both paths must lead here for ever.
Interval.__qualname__ = "_Interval"


class _WithBasis:
    """A slot that is no field, so that a result which a user has built or changed lacks it."""

    __slots__ = ("_basis",)


@_in_fastllm
@dataclass(frozen=True, eq=False)
class BootstrapResult(_WithBasis):
    """What `bootstrap` found. Each array has the statistic's shape unless stated.

    ``right - left`` is the result for the difference of two that are from independent samples. For
    a difference between the targets of one, use `contrast`.

    Attributes
    ----------
    estimate : ndarray
        The model's own value.
    standard_error : ndarray
        The standard deviation of the replicates.
    confidence_interval : pair of ndarray, named ``low`` and ``high``
        Pointwise limits for the true value.
    confidence_band : pair of ndarray, named ``low`` and ``high``
        Limits that hold for all the values at once.
    bootstrap_distribution : ndarray
        The replicates, on an added last axis.
    """

    estimate: Values
    standard_error: Values
    confidence_interval: Interval
    confidence_band: Interval
    bootstrap_distribution: Floats

    def __repr__(self) -> str:
        return show_result(self, bootstrap_distribution=show_shape)

    def __getstate__(self) -> dict[str, Any]:
        basis = getattr(self, "_basis", None)
        return _BOOTSTRAP_RESULT.seal({**vars(self), "_basis": basis and basis._asdict()})

    def __setstate__(self, stored: dict[str, Any]) -> None:
        fields = _BOOTSTRAP_RESULT.unseal(stored)
        basis = fields.pop("_basis")
        vars(self).update(fields)
        self._rest_on(basis and Basis(**basis))
        if "checksum" not in stored:
            _check_unsealed_result(self)

    def _rest_on(self, basis: Basis | None) -> Self:
        object.__setattr__(self, "_basis", basis)
        return self

    @np.errstate(all="ignore")
    def __sub__(self, other: BootstrapResult) -> BootstrapResult:
        if not isinstance(other, BootstrapResult):
            return NotImplemented
        ours, theirs = _basis_of(self), _basis_of(other)
        _require_alike(ours, theirs)
        # Equal seeds would make the replicates move together, so each sample's are turned further.
        first, second = _out_of_step(ours.replicates, theirs.replicates, ours.samples)
        terms = [
            Term(1.0, ours.centre, *self.confidence_interval, first),
            Term(-1.0, theirs.centre, *other.confidence_interval, second),
        ]
        distributions = self.bootstrap_distribution, other.bootstrap_distribution
        return _of_a_sum(
            add_up(terms, are_independent=True),
            ours._replace(samples=ours.samples + theirs.samples),
            self.estimate - other.estimate,
            np.hypot(self.standard_error, other.standard_error),
            np.subtract(*_out_of_step(*distributions, ours.samples)),
        )

    @np.errstate(all="ignore")
    def contrast(self, weights: ArrayLike) -> BootstrapResult:
        """Give the result for a weighted sum over the first axis of the targets.

        Parameters
        ----------
        weights : array_like
            One for each target on that axis: ``[-1, 1]`` for a difference, or shares for a mean.

        Examples
        --------
        >>> import fastllm
        >>> model = fastllm.fit(*fastllm.datasets.wage(), detrend="auto")
        >>> gap = fastllm.bootstrap(model, "mean", [25, 45], rng=0).contrast([-1, 1])
        >>> np.round(gap.confidence_interval, 1)
        array([0.2, 0.4])
        """
        basis = _basis_of(self)
        factors = _check_weights(weights, basis)
        used = np.flatnonzero(factors)
        arrays = basis.centre, *self.confidence_interval, basis.replicates
        terms = [Term(factors[k], *(each[k] for each in arrays)) for k in used]
        distribution = np.tensordot(factors[used], self.bootstrap_distribution[used], 1)
        return _of_a_sum(
            add_up(terms, are_independent=False),
            basis._replace(target_axes=basis.target_axes - 1),
            np.tensordot(factors[used], self.estimate[used], 1)[()],
            deviation(distribution, lost=1),
            distribution,
        )


def _basis_of(result: BootstrapResult) -> Basis:
    basis: Basis | None = getattr(result, "_basis", None)
    if basis is None:
        raise ValueError(
            "this result lacks the undersmoothed replicates that a difference or a contrast needs, "
            "since it was stored by release 0.2.0 or earlier, or was changed; call bootstrap again"
        )
    return basis


def _require_alike(ours: Basis, theirs: Basis) -> None:
    aspects = {
        "statistics": (ours.statistic, theirs.statistic),
        "shapes": (np.shape(ours.centre), np.shape(theirs.centre)),
        "confidence levels": (ours.level, theirs.level),
        "units of y": (ours.unit or theirs.unit, theirs.unit or ours.unit),
    }
    for name, (one, other) in aspects.items():
        if one != other:
            raise ValueError(
                f"these results have different {name}, {one!r} and {other!r}; bootstrap both alike "
                "to subtract them"
            )


def _check_weights(weights: ArrayLike, basis: Basis) -> Floats:
    if basis.target_axes == 0:
        raise ValueError("contrast needs an axis of targets; pass several as at to bootstrap")
    factors = as_numbers(weights, "weights")
    count = len(basis.centre)
    if factors.shape != (count,):
        raise ValueError(
            f"weights must have the shape {(count,)}, one for each target, not {factors.shape}"
        )
    if not (np.isfinite(factors).all() and factors.any()):
        raise ValueError(f"weights must be finite, and not all 0, not {factors}")
    return factors


def _out_of_step(first: Floats, second: Floats, turn: int) -> tuple[Floats, Floats]:
    """Pair as many replicates as both have, each with one that is some places away."""
    count = min(first.shape[-1], second.shape[-1])
    return first[..., :count], np.roll(second[..., :count], turn, axis=-1)


def _of_a_sum(
    total: Sum, basis: Basis, estimate: Values, error: Values, distribution: Floats
) -> BootstrapResult:
    def limits(below: Floats, above: Floats) -> Interval:
        low, high = total.centre - below, total.centre + above
        return Interval(np.minimum(low, estimate), np.maximum(high, estimate))

    interval, band = limits(total.below, total.above), limits(*band_distances(total, basis))
    result = BootstrapResult(estimate, error, interval, band, distribution)
    return result._rest_on(basis._replace(centre=total.centre, replicates=total.replicates))


@_in_fastllm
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

    bandwidth: Lengths
    candidates: Floats | NDArray[np.timedelta64]
    score: Floats
    loss: str

    def __repr__(self) -> str:
        return show_result(self)

    def __getstate__(self) -> dict[str, Any]:
        fields = vars(self).copy()
        if isinstance(self.bandwidth, np.timedelta64):
            # NumPy can crash in unpickling a damaged duration, unless it is in an array.
            fields["bandwidth"] = np.asarray(self.bandwidth)
        return _BANDWIDTH_CHOICE.seal(fields)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        fields = _BANDWIDTH_CHOICE.unseal(stored)
        bandwidth = fields["bandwidth"]
        if isinstance(bandwidth, np.ndarray) and bandwidth.dtype.kind == "m":
            fields["bandwidth"] = bandwidth[()]
        vars(self).update(fields)
        if "checksum" not in stored:
            _check_unsealed_choice(self)


def _check_unsealed_result(result: BootstrapResult) -> None:
    """Require one shape of the statistic throughout."""
    values = {"estimate": result.estimate, "standard_error": result.standard_error}
    for name in ("confidence_interval", "confidence_band"):
        if isinstance(limits := getattr(result, name), Interval):
            values |= {f"{name}.low": limits.low, f"{name}.high": limits.high}
    shapes = {name: value.shape for name, value in values.items() if _holds_data(value)}
    if _holds_data(result.bootstrap_distribution):
        shapes["bootstrap_distribution"] = result.bootstrap_distribution.shape[:-1]
    _require_one_shape(_BOOTSTRAP_RESULT, "the statistic", shapes)


def _check_unsealed_choice(choice: BandwidthChoice) -> None:
    """Require a score for each candidate, and a bandwidth for each row of scores."""
    if not (_holds_data(choice.candidates) and _holds_data(choice.score)):
        return
    counts = {"candidates": choice.candidates.shape[:1], "score": choice.score.shape[-1:]}
    _require_one_shape(_BANDWIDTH_CHOICE, "the candidates", counts)
    if _holds_data(choice.bandwidth):
        implied = choice.score.shape[:-1] + choice.candidates.shape[1:]
        shapes = {"score": implied, "bandwidth": choice.bandwidth.shape}
        _require_one_shape(_BANDWIDTH_CHOICE, "the choice", shapes)


def _holds_data(value: object) -> TypeGuard[NDArray[Any]]:
    """Tell a NumPy value from what a user may have put in its place, such as None to save space."""
    return isinstance(value, np.ndarray | np.generic) and value.size > 0


def _require_one_shape(form: Format, what: str, shapes: Mapping[str, tuple[int, ...]]) -> None:
    if len(set(shapes.values())) > 1:
        listed = ", ".join(f"{shape} by {name}" for name, shape in shapes.items())
        raise form.damaged(f"the shape of {what} is {listed}")
