"""The loop over pairs that each belong to one of many data sets.

Pairs come in *runs* that share a set and its bandwidths. A run's state is planned for that run and
built in the thread's arena, so a collection keeps no tables, and no bit depends on the threads.
"""

import math

from ..codes import (
    BAD_DATA,
    DEFERRED,
    FAR_LEVEL,
    NO_DENSITY,
    NOBODY,
    OF_ITS_WINDOW,
    OK,
    REMOTE,
    REMOTE_BANDWIDTHS,
)
from ..embedded.making import Embedded
from ..fitting.bend import warped
from ..fitting.fitting import Fitting
from ..fitting.recipe import place_rows
from ..fitting.states import lay_state, open_circle, open_state
from ..fitting.summaries import between, count_all, range_of
from ..frame import has_tails, has_trend
from ..frames.placing import place
from ..law.law import has_density
from ..law.readouts import (
    LOG_SCORE,
    OWN_POINTS,
    PDF,
    QUANTILE,
    THE_CDF,
    THE_INVERSE,
    THE_WEIGHTS,
    WEIGHTS,
    Readout,
)
from ..loops.batch import Scatter, evaluate_pair, scatter_results
from ..pairs.pair import forget_pairs
from ..periods import widest_gap, wrap
from ..runtime.arena import Arena, claim
from ..runtime.compiler import entry, inline, routine
from ..runtime.records import Record, record
from ..runtime.simd import fill
from ..runtime.spans import Floats, Ints
from ..runtime.sums import dot
from ..search import count_up_to
from ..weights.shapes import GAUSSIAN
from ..work import Work, should_pause
from .choices import unpack
from .choosing import Members
from .sets import take_rows

#: In place of a bandwidth, this stands for each data set's own.
OWN = -1.0
#: A tally has a place for each code from the first of these to the second.
LEAST_CODE, GREATEST_CODE = NO_DENSITY, FAR_LEVEL
#: The effort of making a state, for each of its rows.
_ROW_EFFORT = 40


@record
class Runs(Record):
    """Pairs in some shape, numbered in C order.

    A *line* is all the pairs along the axes on which the set and the bandwidths do not vary. The
    pairs are taken line by line, and a run is some of them in a row.
    """

    readout: Readout
    shape: Ints
    line_shape: Ints  #: 1 along the other axes
    line_size: int
    first: Ints  #: the first pair of each line
    edges: Ints  #: run r has the pairs ``edges[r]:edges[r + 1]``, as they are taken
    member: Ints  #: for each run; a negative one has no data
    bandwidth: Floats  #: likewise
    h0: Floats

    at: Floats
    at_steps: Ints  #: along each axis; 0 where it is broadcast
    points: Floats  #: shared, or laid out as the results are
    size: int  #: of each pair's results
    out: Scatter  #: with one row, which is the first pair's
    out_steps: Ints


@record
class Reader(Record):
    """One thread's run at hand, and its tally of outcomes."""

    done: int  #: the pairs that come before its next, line by line
    end_of_run: int  #: likewise; it has no state unless this is beyond that
    status: int  #: that all the run's pairs have, unless it is ``OK``
    has_far_level: bool
    has_gaps: bool  #: whether any target may be remote
    is_deferred: bool  #: whether a circle has failed one of them
    fitting: Fitting
    embedded: Embedded
    work: Work
    results: Floats
    weights: Floats  #: of the set's rows
    counts: Ints  #: of the pairs with each code, ...
    firsts: Ints  #: ... and the least of them


@routine
def _restore(arena: Arena, members: Members, k: int, fitting: Fitting) -> None:
    """Make a set's fit again from its rows and its choices."""
    sets = members.sets
    n = len(take_rows(arena, sets, k, fitting))
    unpack(arena, members.choices[members.begin[k] : members.end[k]], fitting)
    fitting.bandwidth = members.bandwidth[k]
    fitting.h0 = members.h0[k]
    fitting.placed = fitting.given
    if has_trend(fitting.frame):
        fitting.wishes = sets.options.usual
        fitting.standard = members.standard[sets.edges[k] : sets.edges[k] + n]
        place_rows(arena, fitting)
    else:
        fitting.wishes = sets.options.with_few_rows
        fitting.standard = warped(arena, fitting.frame.support, fitting.y)


@routine
def _has_far_level(fitting: Fitting, levels: Floats) -> bool:
    """Tell whether a level lies beyond the rows, where no tail and no atom answers for it."""
    support = fitting.frame.support
    least = 1.0 / (count_all(fitting.given.count, len(fitting.y)) + 1)
    low, high = range_of(fitting.y)
    is_far = False
    for j in range(len(levels)):
        is_far |= 0.0 < levels[j] < least and low > support.low
        is_far |= 0.0 < 1.0 - levels[j] < least and high < support.high
    return is_far and not has_tails(fitting.frame)


@routine
def _open(arena: Arena, runs: Runs, pairs: int, reader: Reader) -> None:
    """Make the state of the fit at hand, for so many pairs."""
    fitting = reader.fitting
    reads = runs.readout.reads
    points = 0 if runs.readout.takes == OWN_POINTS else len(runs.points)
    reader.weights = claim(arena, len(fitting.y) if reads == THE_WEIGHTS else 0)
    reader.embedded = Embedded()
    reader.work = Work()
    mark = arena.needed
    may_circle = fitting.given.period > 0.0 and (reads == THE_CDF or reads == THE_INVERSE)
    may_circle &= not reader.is_deferred
    if not (
        may_circle and open_circle(arena, fitting, reader.embedded, reader.work, pairs, points)
    ):
        arena.needed = mark
        reader.embedded = Embedded()
        lay_state(arena, fitting, reader.embedded, arena)
        open_state(
            arena, reader.embedded, reader.work, 0 if reads == THE_WEIGHTS else pairs, points
        )
    reader.work.pair.leave = NOBODY
    reader.work.pair.may_skip_cells = True
    forget_pairs(reader.work)


@routine
def _take_up_run(arena: Arena, members: Members, runs: Runs, reader: Reader) -> None:
    """Make ready for the rest of the run that a reader's next pair is in."""
    run = count_up_to(runs.edges, 0, len(runs.member), reader.done) - 1
    k = runs.member[run]
    reader.results = claim(arena, runs.size)
    reader.status = members.status[k] if k >= 0 else BAD_DATA
    if reader.status == OK:
        reader.fitting = Fitting()
        fitting = reader.fitting
        _restore(arena, members, k, fitting)
        if runs.bandwidth[run] != OWN:
            fitting.bandwidth = runs.bandwidth[run]
        if runs.h0[run] != OWN:
            fitting.h0 = runs.h0[run]
        effort = reader.work.effort + _ROW_EFFORT * len(fitting.y)
        _open(arena, runs, runs.edges[run + 1] - reader.done, reader)
        reader.work.effort += effort

        reader.has_gaps = _has_gaps(fitting)
        code = runs.readout.code
        reader.has_far_level = code == QUANTILE.code and _has_far_level(fitting, runs.points)
        needs_density = code == PDF.code or code == LOG_SCORE.code
        if needs_density and not has_density(reader.embedded.state, fitting.h0):
            reader.status = NO_DENSITY
    reader.is_deferred = False
    reader.end_of_run = runs.edges[run + 1]


@inline
def _is_near(fitting: Fitting, row: float, at: float) -> bool:
    window = fitting.bandwidth
    if has_trend(fitting.frame):
        window = OF_ITS_WINDOW * between(fitting.frame.location.nodes, fitting.windows, row)
    return abs(at - row) <= REMOTE_BANDWIDTHS * window


@routine
def _has_gaps(fitting: Fitting) -> bool:
    """Tell whether some target would be remote. An empty window warns for itself."""
    window = fitting.bandwidth
    if has_trend(fitting.frame):
        window = OF_ITS_WINDOW * range_of(fitting.windows)[0]
    elif fitting.wishes.estimator.shape != GAUSSIAN:
        return False
    period = fitting.given.period or math.inf
    return widest_gap(fitting.given.x, period) > REMOTE_BANDWIDTHS * window


@routine
def _is_remote(fitting: Fitting, at: float) -> bool:
    """Tell a target that is far from the rows on both sides."""
    x = fitting.given.x
    period = fitting.given.period
    at = wrap(at, period) if period else at
    after = count_up_to(x, 0, len(x), at)
    if _is_near(fitting, x[after - 1] if after else x[len(x) - 1] - (period or math.inf), at):
        return False
    return not _is_near(fitting, x[after] if after < len(x) else x[0] + (period or math.inf), at)


@routine
def _read_squared_weights(reader: Reader) -> int:
    """Write ``sum(w^2)``, where a row's weight is that of its copies in all periods."""
    weights = reader.weights
    count = reader.fitting.given.count
    status = evaluate_pair(reader.embedded.state, reader.work, WEIGHTS, weights[:0], weights)
    squares = 0.0 if len(count) else dot(weights, weights)
    for i in range(len(count)):
        squares += weights[i] * weights[i] / count[i]
    reader.results[0] = squares
    return status


@inline
def _tally(reader: Reader, code: int, pair: int) -> None:
    reader.counts[code - LEAST_CODE] += 1
    reader.firsts[code - LEAST_CODE] = min(reader.firsts[code - LEAST_CODE], pair)


@routine
def _read_pair(runs: Runs, reader: Reader, pair: int, at: float) -> None:
    """Write a pair's results to the reader's own."""
    work = reader.work
    state = reader.embedded.state
    work.target[0] = at
    place(state.frame, work, work.target[:1])
    if runs.readout.reads == THE_WEIGHTS:
        _tally(reader, _read_squared_weights(reader), pair)
        return
    points = runs.points
    if runs.readout.takes == OWN_POINTS:
        points = points[pair * runs.size : (pair + 1) * runs.size]
    status = evaluate_pair(state, work, runs.readout, points, reader.results)
    reader.is_deferred = status == DEFERRED
    if reader.is_deferred:
        return
    _tally(reader, status, pair)
    if reader.has_gaps and _is_remote(reader.fitting, at):
        _tally(reader, REMOTE, pair)
    if reader.has_far_level:
        _tally(reader, FAR_LEVEL, pair)


@routine
def _do_next(runs: Runs, reader: Reader) -> None:
    """Find the reader's next pair, read it, and put its results where they belong."""
    line, along = divmod(reader.done, runs.line_size)
    pair = rest = runs.first[line]
    target = 0
    start = runs.out.row[0]
    step = 1
    for axis in range(len(runs.shape) - 1, -1, -1):
        rest, of_line = divmod(rest, runs.shape[axis])
        along, in_line = divmod(along, runs.line_shape[axis])
        pair += in_line * step
        target += (of_line + in_line) * runs.at_steps[axis]
        start += (of_line + in_line) * runs.out_steps[axis]
        step *= runs.shape[axis]

    if reader.status == OK and not math.isnan(runs.at[target]):
        _read_pair(runs, reader, pair, runs.at[target])
    else:
        fill(reader.results, 0, runs.size, math.nan)
        _tally(reader, NO_DENSITY if reader.status == NO_DENSITY else OK, pair)
    if not reader.is_deferred:
        scatter_results(runs.out, start, reader.results)
        reader.done += 1
    reader.work.effort += runs.size


@entry
def read_runs(arena: Arena, members: Members, runs: Runs, reader: Reader, end: int) -> None:
    """Go on with a reader's pairs up to ``end``, or until it is time to pause.

    The arena must be left as it is between calls, unless it was full.
    """
    start = arena.needed
    while reader.done < end and not should_pause(reader.work):
        if reader.done >= reader.end_of_run or reader.is_deferred:
            arena.needed = start
            _take_up_run(arena, members, runs, reader)
        _do_next(runs, reader)
