"""The loop over pairs that each belong to one of many data sets.

A run's state is planned for that run and built in the thread's arena, so a collection keeps no
tables, and no bit depends on the threads.
"""

import math

from ..codes import (
    BAD_DATA,
    BUCKETS,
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
    ISF,
    THE_CDF,
    THE_INVERSE,
    THE_TAILS,
    THE_WEIGHTS,
    WEIGHTS,
    Readout,
    needs_density,
    own_numbers,
    takes_levels,
)
from ..loops.batch import evaluate_pair, scatter_results
from ..pairs.pair import forget_pairs
from ..periods import widest_gap, wrap
from ..runtime.arena import Arena, claim, claim_ints
from ..runtime.compiler import entry, inline, routine
from ..runtime.records import Record, record
from ..runtime.spans import Floats, Ints
from ..runtime.sums import dot
from ..search import count_up_to
from ..state import FINE
from ..weights.shapes import GAUSSIAN
from ..work import Work, should_pause
from .choices import unpack
from .choosing import Members
from .runs import OWN, Queue, Runs, end_of_party, line_up, next_pair
from .sets import take_rows

#: A tally has a place for each code from the first of these to the second.
LEAST_CODE, GREATEST_CODE = NO_DENSITY, FAR_LEVEL
#: The effort of making a state, for each of its rows.
_ROW_EFFORT = 40
#: The most pairs that are read off one trace.
_LARGEST_PARTY = 256


@record
class Reader(Record):
    """One thread's run at hand, and its tally of outcomes."""

    done: int  #: the pairs that come before its next, line by line
    end_of_run: int  #: likewise; it has no state unless this is beyond that
    queue: Queue
    status: int  #: that all the run's pairs have, unless it is ``OK``
    lowest: float  #: the chances at each end under which a level is beyond the rows
    highest: float
    has_far_level: bool  #: among the shared points
    has_gaps: bool  #: whether any target may be remote
    is_deferred: bool  #: whether a circle has failed one of them
    fitting: Fitting
    embedded: Embedded
    work: Work
    party: Ints  #: the numbers of the pairs at hand, ...
    starts: Ints  #: ... where their results go, ...
    points: Floats  #: ... and their own points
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
def _find_far_levels(reader: Reader) -> None:
    """Note which levels lie beyond the rows, where no tail and no atom answers for them."""
    fitting = reader.fitting
    support = fitting.frame.support
    beyond = 1.0 / (count_all(fitting.given.count, len(fitting.y)) + 1)
    low, high = range_of(fitting.y)
    reader.lowest = beyond if low > support.low and not has_tails(fitting.frame) else 0.0
    reader.highest = beyond if high < support.high and not has_tails(fitting.frame) else 0.0


@inline
def _has_far_level(reader: Reader, readout: Readout, points: Floats) -> bool:
    is_far = False
    for j in range(len(points) if takes_levels(readout) else 0):
        below, above = points[j], 1.0 - points[j]
        if readout.code == ISF.code:
            below, above = above, below
        is_far |= 0.0 < below < reader.lowest or 0.0 < above < reader.highest
    return is_far


@routine
def _open(arena: Arena, runs: Runs, pairs: int, reader: Reader) -> None:
    """Make the state of the fit at hand, for so many pairs."""
    fitting = reader.fitting
    reads = runs.readout.reads
    points = 0 if own_numbers(runs.readout) else len(runs.points)
    if reads == THE_TAILS:
        fitting.wishes.estimator.precision = FINE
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
    reader.queue = Queue()
    queue = reader.queue
    queue.begin = runs.edges[run]
    queue.end = end = runs.edges[run + 1]
    reader.party = claim_ints(arena, _LARGEST_PARTY)
    reader.starts = claim_ints(arena, _LARGEST_PARTY)
    reader.points = claim(arena, own_numbers(runs.readout) * max(runs.size, _LARGEST_PARTY))
    reader.results = claim(arena, max(runs.size, _LARGEST_PARTY))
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
        laws = line_up(arena, runs, fitting.given.period, queue)
        _open(arena, runs, min(laws, end - reader.done), reader)
        reader.work.effort += effort

        reader.has_gaps = _has_gaps(fitting)
        if takes_levels(runs.readout):
            _find_far_levels(reader)
        is_shared = not own_numbers(runs.readout)
        reader.has_far_level = is_shared and _has_far_level(reader, runs.readout, runs.points)
        if needs_density(runs.readout) and not has_density(reader.embedded.state, fitting.h0):
            reader.status = NO_DENSITY
    reader.is_deferred = False
    reader.end_of_run = end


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
def _gather(runs: Runs, reader: Reader, end: int) -> tuple[int, float]:
    """Make a party of the pairs up to ``end``, and give its size and its target.

    Those that can have no result get NaN.
    """
    width = own_numbers(runs.readout) * runs.size
    size = 0
    target = math.nan
    for done in range(reader.done, end):
        pair, at, start = next_pair(runs, reader.queue, done)
        is_missing = math.isnan(at) or (width > 0 and math.isnan(runs.points[pair * width]))
        if is_missing or reader.status != OK:
            scatter_results(runs.out, start, reader.results[:0])
            _tally(reader, NO_DENSITY if reader.status == NO_DENSITY else OK, pair)
            continue
        target = at
        reader.party[size] = pair
        reader.starts[size] = start
        for j in range(width):
            reader.points[size * width + j] = runs.points[pair * width + j]
        size += 1
    return size, target


@inline
def _read_party(runs: Runs, reader: Reader, size: int, at: float) -> int:
    """Write a party's results to the reader's own, and give their status."""
    work = reader.work
    state = reader.embedded.state
    work.target[0] = at
    place(state.frame, work, work.target[:1])
    if runs.readout.reads == THE_WEIGHTS:
        return _read_squared_weights(reader)
    own = own_numbers(runs.readout)
    results = reader.results[: size * runs.size]
    points = reader.points[: own * len(results)] if own else runs.points
    return evaluate_pair(state, work, runs.readout, points, results)


@inline
def _deliver(runs: Runs, reader: Reader, size: int, at: float, status: int) -> None:
    """Put a party's results where they belong, and tally their outcomes."""
    is_remote = reader.has_gaps and runs.readout.reads != THE_WEIGHTS
    is_remote = is_remote and _is_remote(reader.fitting, at)
    width = own_numbers(runs.readout) * runs.size
    for i in range(size):
        pair = reader.party[i]
        results = reader.results[i * runs.size : (i + 1) * runs.size]
        scatter_results(runs.out, reader.starts[i], results)
        _tally(reader, status, pair)
        if is_remote:
            _tally(reader, REMOTE, pair)
        points = reader.points[i * width : (i + 1) * width]
        if reader.has_far_level or _has_far_level(reader, runs.readout, points):
            _tally(reader, FAR_LEVEL, pair)


@routine
def _do_next(runs: Runs, reader: Reader) -> None:
    """Read the next party, unless a circle fails it."""
    opens_buckets = reader.embedded.state.plan.columns.kind == BUCKETS  # anew for each point
    end = end_of_party(reader.queue, reader.done, 1 if opens_buckets else _LARGEST_PARTY)
    size, at = _gather(runs, reader, end)
    if size:
        status = _read_party(runs, reader, size, at)
        reader.is_deferred = status == DEFERRED
        if reader.is_deferred:
            return
        _deliver(runs, reader, size, at, status)
    reader.work.effort += (end - reader.done) * runs.size
    reader.done = end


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
