"""The rows of many data sets, as flat columns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._engine.pairs import contiguous
from .._kernels.fitting.embedding import Options
from .._kernels.many.sets import Sets
from .._types import Floats, Ints

#: The columns that are not regressors, by their arguments' names. Regressor j is ``"x{j}"``.
BESIDE_X = ("y", "sample_weight", "frequency", "groups")


def edges_of(lengths: Ints) -> Ints:
    """Give the edges between some runs that follow one another from 0."""
    return np.append(0, np.cumsum(lengths, dtype=np.int64))


def ranges(begin: Ints, end: Ints) -> Ints:
    """List the numbers in some ranges, one range after another."""
    edges = edges_of(end - begin)
    return np.arange(edges[-1], dtype=np.int64) + np.repeat(begin - edges[:-1], end - begin)


@dataclass(frozen=True)
class DataSets:
    """Each set has the rows that the caller gave it, in the caller's order, missing or not."""

    edges: Ints  #: set k has the rows ``edges[k]:edges[k + 1]``
    columns: Mapping[str, Floats]
    shared: tuple[str, ...] = ()  #: the columns that hold one set's rows, which all of them have

    @classmethod
    def along_last_axis(cls, arrays: Mapping[str, Floats]) -> "DataSets":
        """Copy arrays that broadcast to y's shape. Those beside y with no other axis are shared."""
        shape = arrays["y"].shape
        shared = tuple(name for name, each in arrays.items() if each.ndim == 1 and name != "y")
        columns = {
            name: (each if name in shared else np.broadcast_to(each, shape)).flatten()
            for name, each in arrays.items()
        }
        edges = shape[-1] * np.arange(math.prod(shape[:-1]) + 1, dtype=np.int64)
        return cls(edges, columns, shared)

    @classmethod
    def gathered(cls, parts: Sequence[tuple["DataSets", Ints]]) -> "DataSets":
        """Copy some sets, by their numbers, from each of several lots with the same columns."""
        first, _ = parts[0]
        rows = [sets.rows_of(numbers) for sets, numbers in parts]
        lengths = np.concatenate([np.diff(sets.edges)[numbers] for sets, numbers in parts])
        columns = {
            name: np.concatenate(
                [sets.columns[name][own] for (sets, _), own in zip(parts, rows, strict=True)]
            )
            if name not in first.shared
            else values
            for name, values in first.columns.items()
        }
        return cls(edges_of(lengths), columns, first.shared)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def longest(self) -> int:
        """The most rows that a set has."""
        return int(np.diff(self.edges).max(initial=0))

    def rows_of(self, numbers: Ints) -> Ints:
        """List the rows of some sets."""
        return ranges(self.edges[numbers], self.edges[numbers + 1])

    def for_sample(self, k: int) -> dict[str, Floats]:
        """Give a set's columns as `make_sample` takes them."""
        rows = slice(self.edges[k], self.edges[k + 1])
        own = {name: v if name in self.shared else v[rows] for name, v in self.columns.items()}
        beside = {name: own.pop(name)[None] for name in BESIDE_X if name in own}
        return {"x": np.array([own[f"x{j}"] for j in range(len(own))]), **beside}

    def record(self, options: Options, omits: bool) -> Sets:
        """Describe them to the kernels, which see only the first regressor."""
        beside = {name: contiguous(self.columns[name]) for name in BESIDE_X if name in self.columns}
        x = contiguous(self.columns["x0"])
        sets = Sets(edges=np.array(self.edges), x=x, omits=omits, options=options, **beside)
        if "x0" in self.shared:
            sets.order = np.argsort(x, kind="stable")
        return sets
