"""A surface's features and terms, and the records that go with it, as arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._engine.blocks import blocks
from .._engine.pairs import contiguous
from .._engine.threads import checkpoint
from .._input.sample import Sample
from .._kernels.frame import Surface, Tilts
from .._kernels.frames import surface as kernels
from .._kernels.frames.index import write_each_tilt
from .._kernels.runtime.simd import LANES
from .._types import Floats, Ints

#: Rows whose terms are made at a time.
_BLOCK = 1024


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


def count_centres(surface: Surface) -> int:
    """Count a surface's bumps, which are the first of its terms. The constant is the next."""
    return len(surface.centres) // len(surface.kinds)


def count_terms(surface: Surface) -> int:
    """Count all of its terms."""
    of_columns = len(owners(surface)) + int(surface.wave_edges[-1]) + len(surface.spikes)
    return count_centres(surface) + 1 + of_columns


def terms_at(surface: Surface, at: Floats) -> Floats:
    """Give a row of terms for each of some finite targets."""
    shape = at.size // len(surface.kinds), count_terms(surface)
    out = np.empty(shape[0] * shape[1] + LANES)
    kernels.write_terms(surface, contiguous(at).ravel(), out)
    return out[:-LANES].reshape(shape)


def terms_in_blocks(surface: Surface, at: Floats) -> Iterator[tuple[slice, Floats]]:
    """Yield those, a block of rows at a time."""
    for rows in blocks(len(at), 1, _BLOCK):
        checkpoint()
        yield rows, terms_at(surface, at[rows])


def tilts_at(tilts: Tilts, at: Floats, count: int) -> Floats:
    """Give a row of a frame's ``count`` tilts for each of some finite targets."""
    out = np.zeros((len(at), count))
    if len(tilts.limits):
        scratch = np.empty(count_terms(tilts.surface) + LANES)
        write_each_tilt(tilts, contiguous(at).ravel(), scratch, out.ravel())
    return out
