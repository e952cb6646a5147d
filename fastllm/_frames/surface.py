"""A surface's features, and the normal equations that fit its coefficients to a sample."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._engine.blocks import blocks
from .._engine.pairs import contiguous
from .._engine.summaries import effective_size
from .._engine.threads import checkpoint
from .._input.sample import Sample
from .._kernels.frame import Surface
from .._kernels.frames import surface as kernels
from .._kernels.runtime.simd import LANES
from .._types import Flags, Floats, Ints

#: Rows whose features are made at a time.
_BLOCK = 1024
#: Added to the centres' kernel, and as a share of its trace to the system, against rounding.
_JITTER, _ROUNDING = 1e-6, 1e-14
#: The constant's prior precision.
_FLAT = 1e-3


class Variances(NamedTuple):
    """The prior variances behind a surface, for a standardised y."""

    curved: float  #: of the sum of the bumps
    straight: float  #: of each straight feature's coefficient
    noise: float  #: of a row of average weight
    shared: float  #: of a group's effect


def describe_columns(sample: Sample) -> dict[str, Any]:
    """Give the fields of a surface that say what a sample's columns hold. Text has no number."""
    columns = sample.schema.columns
    kinds, shares = [], []
    for codes, column in zip(sample.x, columns, strict=True):
        if column.has_labels:
            kinds.append(kernels.ORDERED if column.is_ordered else kernels.UNORDERED)
            masses = np.bincount(codes.astype(np.int64), sample.mass, len(column.labels))
            shares.extend(masses / sample.mass.sum())
        else:
            kinds.append(kernels.PERIODIC if column.period else kernels.NUMBERS)
    labels = [label for column in columns for label in column.labels]
    return {
        "kinds": np.array(kinds, np.int64),
        "periods": np.array([column.period for column in columns]),
        "label_edges": np.cumsum([0, *(len(column.labels) for column in columns)], dtype=np.int64),
        "labels": np.array([np.nan if isinstance(v, str) else v for v in labels], np.float64),
        "shares": np.array(shares, np.float64),
    }


def owners(surface: Surface) -> Ints:
    """Give the column that each curved or straight feature comes from."""
    columns = range(len(surface.kinds))
    return np.repeat(columns, [kernels.count_features(surface, j) for j in columns])


def features(surface: Surface, at: Floats) -> tuple[Floats, Floats]:
    """Give the curved and the straight features of finite targets, a row to each."""
    curved, straight = np.empty((2, at.size // len(surface.kinds), len(owners(surface))))
    kernels.write_features(surface, contiguous(at).ravel(), curved.ravel(), straight.ravel())
    return curved, straight


def with_features(surface: Surface) -> Surface:
    """Fill in the features of a surface's centres."""
    curved, _ = features(surface, surface.centres)
    scaled = curved * surface.factors[owners(surface)]
    surface.features = np.pad(scaled.T, ((0, 0), (0, -len(scaled) % LANES))).ravel()
    return surface


class Basis:
    """What a surface's coefficients multiply: each centre's bump, 1, and the straight features."""

    def __init__(self, sample: Sample, surface: Surface, variances: Variances) -> None:
        self.surface = surface
        self.variances = variances
        self._sample = sample
        self._centres = surface.centres.reshape(-1, sample.regressors)

    def _bumps(self, at: Floats) -> Floats:
        count = len(self._centres)
        padded = np.empty((len(at), count + -count % LANES))
        kernels.write_bumps(self.surface, contiguous(at).ravel(), padded.ravel())
        return padded[:, :count]

    def blocks(self, at: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield the basis at finite targets, a block of rows at a time."""
        for rows in blocks(len(at), 1, _BLOCK):
            checkpoint()
            _, straight = features(self.surface, at[rows])
            yield rows, np.hstack([self._bumps(at[rows]), np.ones((len(straight), 1)), straight])

    @cached_property
    def weight(self) -> Floats:
        """Each row's mass, scaled so that together they are worth their effective number."""
        mass = self._sample.mass
        return np.asarray(mass * (effective_size(mass, self._sample.count) / mass.sum()))

    def sums(self, y: Floats, rows: Flags | slice = slice(None)) -> tuple[Floats, Floats]:
        """Take the normal equations' matrix and right side, over some rows or whole groups."""
        size = len(self.surface.coefficients)
        gram = np.zeros((size, size))
        moments = np.zeros(size)
        root = np.sqrt(self.weight[rows])
        weighted = y[rows] * root
        for some, terms in self.blocks(self._sample.x.T[rows]):
            terms *= root[some, None]
            gram += terms.T @ terms
            moments += np.einsum("rk,r->k", terms, weighted[some])
        for terms, response in self._group_effects(y, rows):
            gram -= terms.T @ terms
            moments -= np.einsum("gk,g->k", terms, response)
        return gram, moments

    @cached_property
    def absorbed(self) -> Floats:
        """For each group, the share of its rows' weighted sum that its own effect takes."""
        assert self._sample.group is not None
        _, _, noise, shared = self.variances
        return np.asarray(shared / (noise + shared * np.bincount(self._sample.group, self.weight)))

    def _group_effects(self, y: Floats, rows: Flags | slice) -> Iterator[tuple[Floats, Floats]]:
        """Yield what some groups' own effects explain of the basis and of y, a few at a time."""
        if (group := self._sample.group) is None:
            return
        numbers = np.arange(len(y))[rows]
        numbers = numbers[np.argsort(group[numbers], kind="stable")]
        following = np.append(group[numbers[1:]], -1)
        carried = 0.0  # the sums of a group that goes on from the last block
        for some, terms in self.blocks(self._sample.x.T[numbers]):
            own = numbers[some]
            starts = np.flatnonzero(np.diff(group[own], prepend=-1))
            weighted = np.column_stack([terms, y[own]]) * self.weight[own, None]
            sums = np.add.reduceat(weighted, starts)
            sums[0] += carried
            goes_on = following[some][-1] == group[own[-1]]
            carried = sums[-1].copy() if goes_on else 0.0
            sums *= np.sqrt(self.absorbed[group[own[starts]]])[:, None]
            finished = sums[:-1] if goes_on else sums
            yield finished[:, :-1], finished[:, -1]

    def factor(self, gram: Floats) -> Floats:
        """Add the prior to the normal equations' matrix, and take its lower Cholesky factor."""
        curved, straight, noise, _ = self.variances
        count = len(self._centres)
        system = gram + np.eye(len(gram)) * _ROUNDING * np.trace(gram)
        kernel = self._bumps(self._centres) + _JITTER * np.eye(count)
        system[:count, :count] += noise / curved * kernel
        precisions = np.r_[_FLAT, np.full(len(gram) - count - 1, 1 / straight)]
        system[count:, count:] += np.diag(noise * precisions)
        return np.asarray(np.linalg.cholesky(system), np.float64)
