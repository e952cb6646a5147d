"""All that can be asked of a pair.

To add a read-out, describe it with a `Readout`, write it on the law's primitives, and call that
from `read`. A method of the model then passes the new constant down, as `cdf` passes `CDF`.
"""

import math

from ..codes import BUCKETS, DEFERRED, NEGATIVE_VARIANCE, OK, SUMS, VALUES
from ..data import count_at
from ..pairs.linear import read_values, squares_from_sums
from ..pairs.pair import is_corrected
from ..runtime.compiler import inline, routine
from ..runtime.records import Record, record
from ..runtime.simd import UNDERFLOW, fill
from ..runtime.spans import Floats
from ..state import State
from ..work import Work
from .law import (
    FOR_CDF,
    FOR_DENSITY,
    FOR_INVERSE,
    before_jump,
    magnifies_tails,
    trace_law,
    write_cdf,
    write_density,
    write_inverse,
    write_standard_density,
)
from .log_density import log_density
from .mode import write_mode
from .moments import aim_at_moments, find_moments, integrate_about, mean_of_tail, squared_misfit
from .survival import inverse_survival, survival

# What a read-out takes: ...
NOTHING = 0
SHARED_POINTS = 1  #: the same for all pairs, ascending and without NaN
OWN_POINTS = 2  #: each pair's own, one for each result, in any order; a lone one may be NaN
OWN_COUPLES = 3  #: likewise, but each is followed by a second number
# ... what it gives for each pair, ...
ONE_VALUE = 0
ONE_PER_POINT = 1
ONE_PER_ROW = 2  #: of the caller's data
# ... and what it reads that from.
THE_CDF = 0
THE_INVERSE = 1
THE_MOMENTS = 2
THE_WEIGHTS = 3
THE_TAILS = 4  #: to its own relative accuracy, which wants the ``FINE`` precision
THE_PEAKS = 5


@record
class Readout(Record):
    """Something that can be asked of a pair."""

    code: int  #: says what is computed, at whatever points it takes
    takes: int
    gives: int
    reads: int

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Readout) and (self.code, self.takes) == (other.code, other.takes)

    def __hash__(self) -> int:
        return self.code

    def __reduce__(self) -> tuple[object, ...]:
        return Readout, (self.code, self.takes, self.gives, self.reads)


def pair_by_pair(readout: Readout) -> Readout:
    """Give the same read-out at a point of each pair's own."""
    return Readout(code=readout.code, takes=OWN_POINTS, gives=readout.gives, reads=readout.reads)


CDF = Readout(code=0, takes=SHARED_POINTS, gives=ONE_PER_POINT, reads=THE_CDF)
PDF = Readout(code=1, takes=SHARED_POINTS, gives=ONE_PER_POINT, reads=THE_CDF)
PIT = pair_by_pair(CDF)
#: F at a response, less some share of any jump that it makes there.
PIT_IN_JUMP = Readout(code=2, takes=OWN_COUPLES, gives=ONE_PER_POINT, reads=THE_CDF)
QUANTILE = Readout(code=3, takes=SHARED_POINTS, gives=ONE_PER_POINT, reads=THE_INVERSE)
PPF = pair_by_pair(QUANTILE)
#: Likewise, at levels that are known to be strictly between 0 and 1.
DRAW = Readout(code=4, takes=OWN_POINTS, gives=ONE_PER_POINT, reads=THE_INVERSE)
MEAN = Readout(code=5, takes=NOTHING, gives=ONE_VALUE, reads=THE_MOMENTS)
STD = Readout(code=6, takes=NOTHING, gives=ONE_VALUE, reads=THE_MOMENTS)
#: The continuous ranked probability score of one response for each pair.
CRPS = Readout(code=7, takes=OWN_POINTS, gives=ONE_PER_POINT, reads=THE_MOMENTS)
WEIGHTS = Readout(code=8, takes=NOTHING, gives=ONE_PER_ROW, reads=THE_WEIGHTS)
#: ``sum(w^2)``.
SQUARED_WEIGHTS = Readout(code=9, takes=NOTHING, gives=ONE_VALUE, reads=THE_WEIGHTS)
#: The density of the standard responses, where the CDF is read.
STANDARD_PDF = Readout(code=10, takes=SHARED_POINTS, gives=ONE_PER_POINT, reads=THE_CDF)
#: Minus the log density of one response for each pair.
LOG_SCORE = Readout(code=11, takes=OWN_POINTS, gives=ONE_PER_POINT, reads=THE_TAILS)
MODE = Readout(code=12, takes=NOTHING, gives=ONE_VALUE, reads=THE_PEAKS)
LOG_PDF = Readout(code=13, takes=OWN_POINTS, gives=ONE_PER_POINT, reads=THE_TAILS)
#: The chance beyond a response, and its inverse.
SF = Readout(code=14, takes=OWN_POINTS, gives=ONE_PER_POINT, reads=THE_TAILS)
ISF = Readout(code=15, takes=OWN_POINTS, gives=ONE_PER_POINT, reads=THE_TAILS)
#: The mean of the quantiles on one side of a level.
MEAN_BELOW = Readout(code=16, takes=SHARED_POINTS, gives=ONE_PER_POINT, reads=THE_MOMENTS)
MEAN_ABOVE = Readout(code=17, takes=SHARED_POINTS, gives=ONE_PER_POINT, reads=THE_MOMENTS)


@inline
def own_numbers(readout: Readout) -> int:
    """Count the numbers that a pair is given for each of its results, if they are its own."""
    return 2 if readout.takes == OWN_COUPLES else int(readout.takes == OWN_POINTS)


@inline
def takes_levels(readout: Readout) -> bool:
    """Tell whether the points are a caller's chances, from 0 to 1."""
    code = readout.code
    is_a_mean = code == MEAN_BELOW.code or code == MEAN_ABOVE.code
    return is_a_mean or code == QUANTILE.code or code == ISF.code


@inline
def needs_density(readout: Readout) -> bool:
    """Tell a read-out that steps do not have."""
    code = readout.code
    return code == PDF.code or code == LOG_PDF.code or code == LOG_SCORE.code


@inline
def aim(state: State, work: Work, readout: Readout, wants_support: bool) -> None:
    """Say how deep the pair must look into a Gaussian for a read-out, and if it may use a table.

    ``wants_support`` tells that the quantile of the level 0 or 1 is wanted.
    """
    pair = work.pair
    pair.depth = 0.0
    pair.may_use_table = state.table.rows.count > 0
    pair.needs_tails = magnifies_tails(state, pair)
    pair.shares_points = readout.takes == SHARED_POINTS
    columns = state.plan.columns
    if readout.gives == ONE_PER_ROW or (wants_support and pair.h0 == 0.0):  # any weight counts
        pair.depth = UNDERFLOW
        pair.may_use_table = False
    elif readout.reads == THE_WEIGHTS:
        pair.may_use_table &= columns.kind == SUMS and columns.squares
    elif readout.reads == THE_MOMENTS:
        aim_at_moments(state, pair, 2 if readout.code == STD.code else 1)
    elif wants_support:
        pair.may_use_table &= columns.kind != BUCKETS


@inline
def trace_for(state: State, work: Work, readout: Readout, points: Floats) -> None:
    """Make the curve that `read_traced` needs."""
    purpose = FOR_DENSITY if readout.code == PDF.code else FOR_CDF
    trace_law(state, work, FOR_INVERSE if readout.reads == THE_INVERSE else purpose, points)


@routine
def read_traced(state: State, work: Work, readout: Readout, points: Floats, out: Floats) -> None:
    """Write the CDF, a density or the quantiles."""
    if readout.reads == THE_INVERSE:
        write_inverse(state, work, points, out)
    elif readout.code == PDF.code:
        write_density(state, work, points, out)
    elif readout.code == STANDARD_PDF.code:
        write_standard_density(state, work, points, out)
    else:
        write_cdf(state, work, points, out)


@routine
def _read_one_by_one(
    state: State, work: Work, readout: Readout, points: Floats, out: Floats
) -> None:
    """Write F or the density at a pair's own points."""
    trace_for(state, work, readout, points[:0])
    for i in range(len(out)):
        read_traced(state, work, readout, points[i : i + 1], out[i : i + 1])


@routine
def _read_in_jumps(state: State, work: Work, couples: Floats, out: Floats) -> None:
    ends = work.points[:2]
    levels = work.points[2:4]
    for i in range(len(out)):
        ends[0] = before_jump(state, work, couples[2 * i])
        ends[1] = couples[2 * i]
        if i == 0:
            trace_law(state, work, FOR_CDF, ends if len(out) == 1 else ends[:0])
        write_cdf(state, work, ends, levels)
        out[i] = levels[1] - couples[2 * i + 1] * (levels[1] - levels[0])


@inline
def _read_at_points(state: State, work: Work, readout: Readout, points: Floats, out: Floats) -> int:
    if readout.takes == OWN_COUPLES:
        _read_in_jumps(state, work, points, out)
    elif readout.takes == OWN_POINTS and readout.reads == THE_CDF and len(out) > 1:
        _read_one_by_one(state, work, readout, points, out)
    elif not (work.sources.tabled and state.plan.columns.kind == VALUES):
        trace_for(state, work, readout, points)
        read_traced(state, work, readout, points, out)
    elif is_corrected(state, work):
        return DEFERRED
    else:
        read_values(state, work, out)
    return OK


@inline
def _read_mean(state: State, work: Work, out: Floats) -> int:
    moments, status = find_moments(state, work, 1)
    out[0] = moments.mean
    return status


@inline
def _read_std(state: State, work: Work, out: Floats) -> int:
    moments, status = find_moments(state, work, 2)
    out[0] = math.nan if moments.deviation < 0.0 else moments.deviation
    return NEGATIVE_VARIANCE if moments.deviation < 0.0 else status


@inline
def _read_means_of_tails(state: State, work: Work, side: float, levels: Floats, out: Floats) -> int:
    status = OK
    work.pair.shares_points = False
    for i in range(len(out)):
        out[i], outcome = mean_of_tail(state, work, levels[i], side)
        status = max(status, outcome)
    return status


@routine
def _crps(state: State, work: Work, y: float) -> float:
    return squared_misfit(integrate_about(state, work, y)) if math.isfinite(y) else abs(y)


@inline
def _read_weights(state: State, work: Work, out: Floats) -> None:
    sources = work.sources
    fill(out, 0, len(out), 0.0)
    work.effort += len(out)
    for i in range(sources.count):
        out[state.data.row[sources.number[i]]] += sources.weight[i] * sources.mass[i]


@inline
def _read_squared_weights(state: State, work: Work, out: Floats) -> int:
    sources = work.sources
    if sources.tabled:
        out[0] = squares_from_sums(state, work)
        return OK if math.isfinite(out[0]) else DEFERRED
    squares = 0.0
    for i in range(sources.count):
        share = sources.weight[i] * sources.mass[i]
        squares += share * share / count_at(state.data.count, sources.number[i])
    out[0] = squares
    return OK


@routine
def read(state: State, work: Work, readout: Readout, points: Floats, out: Floats) -> int:
    """Write a read-out of the weighed sources, and return a status. Draws may be made in place."""
    code = readout.code
    if own_numbers(readout) and math.isnan(points[0]):
        out[0] = math.nan
        return OK
    if readout.reads == THE_CDF or readout.reads == THE_INVERSE:
        return _read_at_points(state, work, readout, points, out)
    if code == MEAN.code:
        return _read_mean(state, work, out)
    if code == STD.code:
        return _read_std(state, work, out)
    if code == MODE.code:
        return write_mode(state, work, out)
    if code == SQUARED_WEIGHTS.code:
        return _read_squared_weights(state, work, out)
    if code == MEAN_BELOW.code or code == MEAN_ABOVE.code:
        side = 1.0 if code == MEAN_ABOVE.code else -1.0
        return _read_means_of_tails(state, work, side, points, out)
    if code == CRPS.code:
        out[0] = _crps(state, work, points[0])
    elif code == LOG_SCORE.code:
        out[0] = 0.0 - log_density(state, work, points[0])
    elif code == LOG_PDF.code:
        out[0] = log_density(state, work, points[0])
    elif code == SF.code:
        out[0] = survival(state, work, points[0])
    elif code == ISF.code:
        out[0] = inverse_survival(state, work, points[0])
    elif code == WEIGHTS.code:
        _read_weights(state, work, out)
    return OK
