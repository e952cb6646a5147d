"""Fitting the data sets that are in memory, with one warning of each kind for them all."""

from collections.abc import Callable, Iterator

import numpy as np

from .._engine.progress import progress_bar
from .._errors import DataWarning, warn
from .._fitting.diagnostics import WORDS
from .._fitting.wishes import Wishes
from .._input.reading import Blank
from .._kernels.codes import OK
from .._kernels.fitting.doubts import Doubts
from .._types import Flags, Floats
from .members import Members
from .pooling import kind_of_members
from .sets import DataSets

#: Writes the position or the label of a data set, from its number.
Namer = Callable[[int], object]


def fit_sets(blank: Blank, wishes: Wishes, sets: DataSets, name: Namer) -> Members:
    """Fit some sets, and warn of those that have no model and of those that are doubtful."""
    with progress_bar(wishes.progress, len(sets), "data set") as advance:
        kind = kind_of_members(blank, wishes)
        members, doubts = kind.fitted(blank, wishes._replace(progress=False), sets, advance)
    if words := " ".join(_describe_failures(members, name)):
        warn(words)
    if words := " ".join(_describe_doubts(doubts, name)):
        warn(words, DataWarning)
    return members


def _some_of(is_among: Flags, name: Namer) -> tuple[str, int]:
    first = int(np.argmax(is_among))
    return f"{is_among.sum()} of {len(is_among)} data sets (the first is {name(first)!r})", first


def _describe_failures(members: Members, name: Namer) -> Iterator[str]:
    has_failed = members.status != OK
    if not has_failed.any():
        return
    sets = members.sets
    known = np.add.reduceat(np.append(~np.isnan(sets.columns["y"]), False), sets.edges[:-1])
    is_empty = (known == 0) | (np.diff(sets.edges) == 0)
    if is_empty.any():
        yield f"{_some_of(is_empty, name)[0]} have no y at all, so their results are NaN."
    if (has_failed & ~is_empty).any():
        some, first = _some_of(has_failed & ~is_empty, name)
        reason = members.why_not(first)
        yield f"{some} could not be fitted, so their results are NaN. In the first, {reason}."


def _describe_doubts(doubts: Floats, name: Namer) -> Iterator[str]:
    for field, values in zip(Doubts.__annotations__, doubts.T, strict=True):
        if field in WORDS and values.any():
            some, first = _some_of(values != 0, name)
            yield f"In {some}: {WORDS[field].format(Doubts.from_buffer(doubts[first]))}"
