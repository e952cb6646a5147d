"""One choice in x for many data sets, from a few of them that are fitted on their own.

Those *pilots* are taken by their rows and their positions alone, so no chunking changes them.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._fitting.wishes import LocalFit, Wishes
from .._frames.polynomial import PolynomialFrame
from .._input.reading import Blank
from .._kernels.codes import OK, TINY
from .._kernels.fitting.tuning import FEWEST_ROWS
from .._kernels.fitting.windows import Windows
from .._kernels.many.sets import count_telling_rows
from .._kernels.runtime.arena import in_arena, new_arena
from .._types import Floats, Ints
from .members import Listed, Members
from .packed import Packed, sets_record
from .sets import DataSets

#: The most pilots. The error of a choice from so many is small beside any one set's own.
_PILOTS = 16
#: Positions times this odd number, modulo 2^64, are spread evenly along any axis. It is Knuth's.
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


class Pilot(NamedTuple):
    """A data set that could be a pilot."""

    precedence: tuple[int, int]  #: the least go first
    sets: DataSets  #: of which it is the only one


def kind_of_members(blank: Blank, wishes: Wishes) -> type[Members]:
    """Choose the compiled loops wherever they can serve."""
    return Packed if blank.schema.is_line and not isinstance(wishes.detrend, int) else Listed


def offer_pilots(blank: Blank, wishes: Wishes, sets: DataSets, positions: Ints) -> list[Pilot]:
    """Copy the sets that go first among some, which have given positions among all."""
    rows = np.empty(len(sets))
    in_arena(count_telling_rows, new_arena(sets.longest), sets_record(blank, wishes, sets), rows)
    tiers = (rows < FEWEST_ROWS).astype(np.int64) + (rows == 0)
    scrambled = (positions.astype(np.uint64) + np.uint64(1)) * _SCRAMBLE
    return [
        Pilot((int(tiers[k]), int(scrambled[k])), DataSets.gathered([(sets, k[None])]))
        for k in np.lexsort((scrambled, tiers))[:_PILOTS]
    ]


def first_pilots(offers: Iterable[list[Pilot]]) -> list[Pilot]:
    """Keep those that go first among several offers."""
    pilots = [pilot for offer in offers for pilot in offer]
    return sorted(pilots, key=lambda pilot: pilot.precedence)[:_PILOTS]


def pooled(blank: Blank, wishes: Wishes, pilots: list[Pilot]) -> Wishes:
    """Settle the choices in x. If no pilot can be fitted, they stay open."""
    pilots = [each for each in pilots if each.precedence[0] == pilots[0].precedence[0]]
    if not pilots:
        return wishes
    sets = DataSets.gathered([(pilot.sets, np.zeros(1, np.int64)) for pilot in pilots])
    members, _ = kind_of_members(blank, wishes).fitted(blank, wishes, sets, None)
    fitted = np.flatnonzero(members.status == OK).tolist()
    if len(fitted) == 0:
        return wishes
    wishes = wishes._replace(bandwidth=_middle(members.bandwidth[fitted]))
    if isinstance(members, Packed):
        fits = [members.unpacked(k) for k in fitted]
        location = _likeliest([fit.trend.windows for fit in fits], degrees=2)
        spread = _likeliest([fit.trend.spread_windows for fit in fits], degrees=2)
        chances = _likeliest([fit.chances.windows for fit in fits], degrees=3)
        curves = [curve for fit in fits for curve in (fit.trend, fit.chances)]
        return wishes._replace(
            fits={"location": location, "spread": spread, "chances": chances},
            is_smooth=not any(len(curve.bins.nodes.jumps) for curve in curves),
        )
    frames = [members.model(k)._estimate.frame for k in fitted]
    widths = [each.smoothness.bandwidth for each in frames if isinstance(each, PolynomialFrame)]
    return wishes._replace(trend_bandwidth=float(_middle(np.array(widths))) if widths else None)


def _middle(choices: Floats) -> Floats:
    """Take a median that is one of the choices, which may keep levels of x apart."""
    return np.quantile(choices, 0.5, axis=0, method="higher")


def _likeliest(averages: list[Windows], degrees: int) -> LocalFit:
    """Find the fit that is likeliest in all the pilots, by the product of its shares in them."""
    averages = [each for each in averages if each.degrees == degrees]  # the others have no curve
    if not averages:
        return LocalFit(0.0, 0, 0)
    shares = min((each.shares for each in averages), key=lambda shares: shares[0])
    log_blend = np.zeros((2, len(shares), degrees))
    for each in averages:
        own = np.log(np.maximum(each.blend[: each.fits], TINY)).reshape(
            -1, len(each.shares), degrees
        )
        for axis, degree in np.ndindex(2, degrees):
            by_share = own[axis % len(own), :, degree]  # one with a single axis uses it for both
            log_blend[axis, :, degree] += np.interp(np.log(shares), np.log(each.shares), by_share)
    axis, window, degree = map(int, np.unravel_index(np.argmax(log_blend), log_blend.shape))
    return LocalFit(float(shares[window]), axis, averages[0].least_degree + degree)
