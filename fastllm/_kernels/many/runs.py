"""Pairs that each belong to one of many data sets, and the order in which they are read.

Pairs come in *runs* that share a set and its bandwidths. Where each has one point of its own, those
of a run that also share a target form a *party*, for which the law is traced once.
"""

import math
from typing import NamedTuple

from ..law.readouts import THE_CDF, THE_INVERSE, Readout, own_numbers
from ..loops.batch import Scatter
from ..periods import wrap
from ..runtime.arena import Arena, claim_blank
from ..runtime.compiler import inline, routine
from ..runtime.records import Record, record
from ..runtime.spans import Floats, Ints, as_ints
from ..sorting import sort_into, spare_to_sort

#: In place of a bandwidth, this stands for each data set's own.
OWN = -1.0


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
class Queue(Record):
    """The pairs of one run. It has no arrays if they are read as they come."""

    begin: int  #: its first and its last edge
    end: int
    targets: Floats  #: ascending, ...
    order: Ints  #: ... and which of its pairs has each


class Whereabouts(NamedTuple):
    """Where a pair stands."""

    number: int
    at: float
    start: int  #: the byte at which its results begin


@inline
def find_pair(runs: Runs, taken: int) -> Whereabouts:
    """Find the pair that comes after so many others, line by line."""
    line, along = divmod(taken, runs.line_size)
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
    return Whereabouts(pair, runs.at[target], start)


@routine
def line_up(arena: Arena, runs: Runs, period: float, queue: Queue) -> int:
    """Sort a run's pairs by their targets if they may form parties; count the laws to trace."""
    readout = runs.readout
    count = queue.end - queue.begin
    is_read_off = readout.reads == THE_CDF or readout.reads == THE_INVERSE
    if not (is_read_off and own_numbers(readout) and runs.size == 1):
        return count
    queue.targets = claim_blank(arena, count)
    queue.order = as_ints(claim_blank(arena, count))
    mark = arena.needed
    targets = claim_blank(arena, count)
    for i in range(count):
        at = find_pair(runs, queue.begin + i).at
        targets[i] = 0.0 if math.isnan(at) else wrap(at, period) if period else at
    spare = as_ints(claim_blank(arena, spare_to_sort(count)))
    sort_into(targets, queue.targets, queue.order, spare)
    arena.needed = mark
    distinct = 1
    for i in range(1, count):
        distinct += queue.targets[i] != queue.targets[i - 1]
    return distinct


@inline
def next_pair(runs: Runs, queue: Queue, done: int) -> Whereabouts:
    """Find the pair that is read after so many others."""
    is_sorted = len(queue.order) > 0
    return find_pair(runs, queue.begin + queue.order[done - queue.begin] if is_sorted else done)


@inline
def end_of_party(queue: Queue, done: int, most: int) -> int:
    """Find how far the pairs from some one on share its target, up to so many of them."""
    end = done + 1
    while len(queue.order) and end < min(queue.end, done + most):
        if queue.targets[end - queue.begin] != queue.targets[done - queue.begin]:
            break
        end += 1
    return end
