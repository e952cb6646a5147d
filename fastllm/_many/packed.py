"""Data sets with one regressor, which compiled loops fit and read on all threads."""

import functools
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._engine.outputs import scatter_for, sort_points
from .._engine.pairs import contiguous
from .._engine.threads import Advance, checkpoint, share, thread_count
from .._errors import Failures
from .._estimate.request import Request
from .._fitting.line import LineFit, with_support
from .._fitting.options import options_record
from .._fitting.wishes import Wishes
from .._frames.frame import Frame
from .._frames.warping import warped
from .._input.arrays import unbroadcast
from .._input.reading import Blank, make_sample
from .._kernels.codes import OK
from .._kernels.fitting.fitting import Fitting
from .._kernels.law.readouts import SHARED_POINTS, Readout
from .._kernels.many import choosing, reading
from .._kernels.many.choices import unpack_with_windows
from .._kernels.many.runs import Runs as RunsRecord
from .._kernels.many.sets import Sets
from .._kernels.periods import wrap_each
from .._kernels.runtime.arena import Arena, in_arena, new_arena
from .._model import ConditionalDistribution
from .._types import Floats, Ints
from .members import Members
from .runs import Runs
from .sets import DataSets, edges_of, ranges

#: Rough nanoseconds: to copy a row, to choose by it, to start on a set, and to read a pair.
_COPYING, _CHOOSING, _STARTING, _READING = 30.0, 1000.0, 2000.0, 1000.0
#: A thread fits sets until it has passed so many rows, and then sees whether it should stop.
_ROWS_AT_ONCE = 20_000
#: A run is cut at so many pairs, or so many for each row, so that threads can share it. Each piece
#: makes a state of its own.
_PAIRS_AT_ONCE, _PAIRS_PER_ROW = 1 << 14, 1


@dataclass(frozen=True)
class Packed(Members):
    """Its fields are as in the kernels' record."""

    standard: Floats
    choices: Floats
    begin: Ints
    end: Ints

    @classmethod
    def fitted(
        cls, blank: Blank, wishes: Wishes, sets: DataSets, advance: Advance | None
    ) -> tuple[Self, Floats]:
        if period := blank.schema.columns[0].period:
            wrap_each(sets.columns["x0"], period)
        count = len(sets)
        made = cls(
            blank,
            wishes,
            sets,
            status=np.empty(count, np.int8),
            bandwidth=np.empty((count, 1)),
            h0=np.empty(count),
            standard=np.zeros(sets.edges[-1] if wishes.detrend else 0),
            choices=np.empty(0),
            begin=np.empty(count, np.int64),
            end=np.empty(count, np.int64),
        )
        doubts = np.zeros((count, choosing.DOUBTS))
        return replace(made, choices=made._fill(doubts, advance)), doubts

    def _fill(self, doubts: Floats, advance: Advance | None) -> Floats:
        """Fit the sets, in place. Give their choices, in whatever order the threads made them."""
        record = self._record()
        edges = self.sets.edges
        choices = bytearray()  # which grows without a second copy
        lock = threading.Lock()

        @functools.cache
        def tools_of(thread: int) -> tuple[Arena, choosing.Members]:
            return new_arena(self.sets.longest), choosing.Members.from_buffer_copy(record)

        def step(thread: int, begin: int, end: int) -> int:
            arena, own = tools_of(thread)
            end = min(end, int(np.searchsorted(edges, edges[begin] + _ROWS_AT_ONCE)))
            in_arena(choosing.fit_members, arena, own, doubts.reshape(-1), begin, end)
            with lock:
                before = len(choices) // own.choices.itemsize
                choices.extend(own.choices.data)
            self.begin[begin:end] += before
            self.end[begin:end] += before
            return end

        wishes = self.wishes
        chooses = wishes.bandwidth is None or isinstance(wishes.h0, str) or wishes.detrend
        rows = edges[-1] / max(len(self.sets), 1)
        time = _STARTING + rows * (_CHOOSING if chooses or wishes.tails else _COPYING)
        share(step, 0, len(self.sets), time, thread_count(wishes.workers), advance)
        return np.frombuffer(choices)

    def _record(self) -> choosing.Members:
        names = ("status", "bandwidth", "h0", "standard", "choices", "begin", "end")
        arrays = {name: np.require(getattr(self, name), requirements=["C", "A"]) for name in names}
        return choosing.Members(sets=sets_record(self.blank, self.wishes, self.sets), **arrays)

    def unpacked(self, k: int) -> Fitting:
        """Give a set's frame, with all that it is refitted by."""
        choices = contiguous(self.choices[self.begin[k] : self.end[k]])

        def attempt(arena: Arena) -> Fitting:
            record = Fitting(arena=arena, bandwidth=self.bandwidth[k, 0], h0=self.h0[k])
            unpack_with_windows(arena, choices, self.wishes.smoothness, record)
            return record

        return in_arena(attempt, new_arena(0))

    def model(self, k: int) -> ConditionalDistribution:
        record = self.unpacked(k)
        has_trend = len(record.windows) > 0
        blank = self.blank
        (column,) = blank.schema.columns
        if has_trend and column.period:
            column = replace(column, start=record.trend.bins.nodes.start)
            blank = blank._replace(schema=replace(blank.schema, columns=(column,)))
        sample = with_support(make_sample(self.sets.for_sample(k), blank), record.frame.support)
        fit = LineFit(warped(sample), record)
        if has_trend:
            record.y = sample.y
            record.standard = contiguous(self.standard[self.sets.edges[k] :][: len(sample.y)])
            estimate = fit.estimate(sample, fit.spline_frame(), self.wishes)
        else:
            frame = Frame(fit.rows, fit.rows.y)
            estimate = fit.estimate(sample, frame, self.wishes.without_recipe())
        return ConditionalDistribution._of(estimate)

    @classmethod
    def gathered(cls, parts: Sequence[tuple[Self, Ints]]) -> Self:
        standard = [
            each.standard[each.sets.rows_of(numbers)] if len(each.standard) else each.standard
            for each, numbers in parts
        ]
        choices = [each.choices[ranges(each.begin[some], each.end[some])] for each, some in parts]
        edges = edges_of(np.concatenate([(each.end - each.begin)[some] for each, some in parts]))
        return replace(
            super().gathered(parts),
            standard=np.concatenate(standard),
            choices=np.concatenate(choices),
            begin=edges[:-1],
            end=edges[1:],
        )

    def evaluate(
        self,
        readout: Readout,
        request: Request,
        points: Floats,
        out: NDArray[Any],
        threads: int,
        advance: Advance | None,
    ) -> Failures:
        runs = Runs.of(request).cut(max(_PAIRS_AT_ONCE, _PAIRS_PER_ROW * self.sets.longest))
        record = self._record()
        asked = _runs_record(runs, readout, request, points.reshape(-1), out)
        cuts = runs.edges
        tools: dict[int, tuple[Arena, reading.Reader]] = {}

        def step(thread: int, begin: int, end: int) -> int:
            if thread not in tools:
                tools[thread] = new_arena(self.sets.longest), _new_reader(request.size)
            arena, reader = tools[thread]
            reader.done = cuts[begin]
            while (before := reader.done) < cuts[end]:
                checkpoint()
                in_arena(reading.read_runs, arena, record, asked, reader, int(cuts[end]))
                if advance is not None:
                    with lock:
                        advance(reader.done - before)
            return end

        lock = threading.Lock()
        rows = self.sets.edges[-1] / max(len(self.sets), 1)
        jobs = len(cuts) - 1
        time = _STARTING + _COPYING * rows + (_READING + asked.size) * request.size / jobs
        share(step, 0, jobs, time, threads)
        failures = Failures()
        for _, reader in tools.values():
            for code, tally in enumerate(
                zip(reader.counts, reader.firsts, strict=True), reading.LEAST_CODE
            ):
                if code != OK:
                    failures.note(code, *map(int, tally))
        return failures


def sets_record(blank: Blank, wishes: Wishes, sets: DataSets) -> Sets:
    """Describe some sets to the kernels, with what is asked of them."""
    return sets.record(options_record(blank.schema, blank.support, wishes), blank.omits)


def _new_reader(pairs: int) -> reading.Reader:
    codes = reading.GREATEST_CODE - reading.LEAST_CODE + 1
    return reading.Reader(counts=np.zeros(codes, np.int64), firsts=np.full(codes, pairs, np.int64))


def _runs_record(
    runs: Runs, readout: Readout, request: Request, points: Floats, out: NDArray[Any]
) -> RunsRecord:
    axes = len(request.shape)
    size, places = out.size // request.size, None
    if readout.takes == SHARED_POINTS:
        points, places = sort_points(points)
        size = len(points)
    at = unbroadcast(request.at[..., 0]).copy()
    arrays = runs._asdict() | {
        "at_steps": np.array(np.broadcast_to(at, request.shape).strides) // at.itemsize,
        "out_steps": out.strides[:axes],
    }
    for name in ("shape", "line_shape", "at_steps", "out_steps"):
        arrays[name] = np.array(arrays[name], np.int64)
    return RunsRecord(
        readout=readout,
        line_size=runs.line_size,
        at=np.atleast_1d(at),
        points=points,
        size=size,
        out=scatter_for(out, axes, slice(0, 1), places),
        **arrays,
    )
