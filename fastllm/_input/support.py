"""The values that y can take: its bounds, and whether it is whole numbers."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._kernels.codes import LIMIT
from .._kernels.frames.warp import GREATEST_H0
from .._types import Flags, Floats
from .arrays import as_numbers


@dataclass(frozen=True)
class Support:
    """The bounds are infinite where there are none. The fields after the third are fitted."""

    low: float = -math.inf
    high: float = math.inf
    is_discrete: bool = False
    bend: float = 0.0  #: the distance from a single bound at which the warp turns straight, if any
    atoms: tuple[float, ...] = ()  #: the values that have chances of their own, ascending
    has_gaps: bool = False  #: whether those are whole numbers that no other response rounds to

    def with_atoms(self, atoms: Floats, low: float, high: float) -> "Support":
        """Name some atoms, and bounds that they may have drawn in."""
        has_gaps = self.is_discrete and len(atoms) > 0
        return replace(self, low=low, high=high, atoms=tuple(atoms.tolist()), has_gaps=has_gaps)

    @property
    def is_bounded(self) -> bool:
        """Whether there is any bound."""
        return self.low > -math.inf or self.high < math.inf

    @property
    def is_one_sided(self) -> bool:
        """Whether there is just one bound."""
        return math.isinf(self.low) != math.isinf(self.high)

    @property
    def is_restricted(self) -> bool:
        """Whether any real number is ruled out."""
        return self.is_bounded or self.is_discrete

    def nearest(self, y: Floats) -> Floats:
        """Move values to the nearest that y can take."""
        if not self.is_discrete:
            return np.clip(y, self.low, self.high)
        return np.clip(np.ceil(y - 0.5), np.ceil(self.low), np.floor(self.high)) + 0.0  # not -0

    def is_uncertain_at(self, points: Floats) -> Flags:
        """Tell where the support alone does not make the CDF 0 or 1."""
        least, greatest = self.nearest(np.array([self.low, self.high]))
        return (points >= least) & (points < greatest) & np.isfinite(points)

    def check_responses(self, y: Floats) -> None:
        """Refuse responses that y cannot take. A missing one passes."""
        if self.is_bounded:
            problem = f"outside the support ({self.low:g}, {self.high:g})"
            _refuse(y, (y < self.low) | (y > self.high), problem, "widen support, or remove them")
        if self.is_discrete:
            remedy = "round them, or leave out discrete=True"
            _refuse(y, y > np.floor(y), "that are not whole numbers", remedy)

    def check_h0(self, h0: Floats | float) -> None:
        """Refuse to smooth so widely that the atoms on the bounds would blur."""
        if self.is_bounded and np.any(h0 > GREATEST_H0):
            raise ValueError(
                f"h0 is on a logarithmic scale with support, and must be at most {GREATEST_H0:g}"
            )


_ALL_NUMBERS, _WHOLE_NUMBERS = Support(), Support(is_discrete=True)


def _refuse(y: Floats, is_wrong: Flags, problem: str, remedy: str) -> None:
    if is_wrong.any():
        first = np.argmax(is_wrong)
        raise ValueError(
            f"y has {np.count_nonzero(is_wrong)} values {problem}, the first in row {first} "
            f"({y[first]}); {remedy}"
        )


def _read_bound(value: Any, missing: float, unit: str | None) -> float:
    if value is None:
        return missing
    bound = as_numbers(value, "support", unit)
    if bound.ndim or not (abs(bound) <= LIMIT or np.isinf(bound)):
        raise ValueError(f"each bound in support must be a number or None, not {value!r}")
    return float(bound)


def read_support(support: Any, discrete: Any, unit: str | None) -> Support:
    """Check the two options, for a y in some unit."""
    if not isinstance(discrete, bool | np.bool_):
        raise TypeError(f"discrete must be True or False, not {discrete!r}")
    if support is None:
        return _WHOLE_NUMBERS if discrete else _ALL_NUMBERS
    try:
        low, high = support
    except (TypeError, ValueError):
        raise ValueError(
            f"support must be a pair (low, high), with None for no bound, not {support!r}"
        ) from None
    low = _read_bound(low, -math.inf, unit)
    high = _read_bound(high, math.inf, unit)
    if low >= high:
        raise ValueError(f"support must be (low, high) with low < high, not ({low:g}, {high:g})")
    return Support(low, high, bool(discrete))
