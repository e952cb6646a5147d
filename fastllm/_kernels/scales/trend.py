"""Where a target stands under a trend of any kind."""

import math
from typing import NamedTuple

from ..runtime.compiler import entry, routine
from ..runtime.records import Record, record
from ..runtime.spans import Floats
from ..work import Work, should_pause
from .polynomial import polynomial_at
from .splines import Spline, spline_at
from .stand_ins import Polynomial


@record
class Profile(Record):
    """The trend of ``detrend="auto"``."""

    place: Spline  #: the rank of x, on which the standard responses are smoothed
    location: Spline
    spread: Spline


@record
class Trend(Record):
    """One kind of trend. The other is left empty."""

    polynomial: Polynomial
    profile: Profile


class Standing(NamedTuple):
    """What a trend says of one target."""

    place: float  #: what the state is asked for, in place of the target
    location: float
    spread: float


@routine
def stand(trend: Trend, work: Work, at: float) -> Standing:
    """Evaluate a trend at a finite target."""
    if trend.polynomial.degree:
        return Standing(at, polynomial_at(trend.polynomial, work, at), 1.0)
    profile = trend.profile
    place = spline_at(profile.place, at)
    return Standing(place, spline_at(profile.location, at), spline_at(profile.spread, at))


@entry
def stand_each(trend: Trend, work: Work, at: Floats, out: Floats, begin: int, end: int) -> int:
    """Evaluate a trend at the targets ``begin:end``, and return the first that is still to do.

    ``out`` takes all the places, then the locations, and then the spreads.
    """
    standing = Standing(math.nan, math.nan, math.nan)
    for k in range(begin, end):
        if should_pause(work):
            return k
        if math.isnan(at[k]):
            standing = Standing(math.nan, math.nan, math.nan)
        elif k == begin or at[k] != at[k - 1]:
            standing = stand(trend, work, at[k])
        out[k] = standing.place
        out[len(at) + k] = standing.location
        out[2 * len(at) + k] = standing.spread
    return end
