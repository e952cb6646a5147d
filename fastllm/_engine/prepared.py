"""A state that is ready for pairs, with scratch for whichever threads read it."""

from collections.abc import Callable
from typing import Any

from .._kernels.pairs.scratch import make_work
from .._kernels.runtime.records import Record
from .._kernels.state import Room, State
from .._kernels.work import Work
from .threads import Advance, share

#: A kernel that takes a record to read, scratch, any more arguments, and a range of jobs. It
#: returns the first job that is still to do.
Loop = Callable[..., int]


class Workshop:
    """A record that threads read, and the scratch that none of them is using at the moment."""

    def __init__(self, subject: Record, room: Room) -> None:
        self.room = room
        self._subject = subject
        self._idle: list[Work] = []

    def borrow(self) -> Work:
        """Take scratch that no other thread has. A list's ``pop`` is atomic."""
        try:
            return self._idle.pop()
        except IndexError:
            return make_work(self.room)

    def give_back(self, work: Work) -> None:
        """Let another thread, or another call, use some scratch."""
        self._idle.append(work)

    def loop(
        self,
        kernel: Loop,
        *arguments: Any,
        jobs: range,
        job_time: float,
        threads: int,
        advance: Advance | None = None,
    ) -> None:
        """Share a kernel's jobs among threads."""

        def step(thread: int, begin: int, end: int) -> int:
            work = self.borrow()
            reached = kernel(self._subject, work, *arguments, begin, end)
            self.give_back(work)
            return reached

        share(step, jobs.start, jobs.stop, job_time, threads, advance)


class Prepared(Workshop):
    """A state that is ready for pairs."""

    def __init__(self, state: State, room: Room | None = None) -> None:
        super().__init__(state, state.room if room is None else room)
        self.state = state

    def with_room_for(self, points: int) -> "Prepared":
        """Give the same state with scratch that can hold so many shared points."""
        if points <= self.room.points:
            return self
        room = Room.from_buffer_copy(self.room)
        room.points = points
        return Prepared(self.state, room)
