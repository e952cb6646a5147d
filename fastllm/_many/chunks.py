"""Data sets in a Dask array. Their members are then a Dask array of `Member` objects."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._estimate.lazy import boxed
from .._fitting.wishes import Wishes
from .._input.containers import is_lazy
from .._input.reading import Blank
from .._types import Floats, Ints
from .fitting import fit_sets
from .members import Members
from .pooling import first_pilots, offer_pilots, pooled
from .sets import DataSets


@dataclass(frozen=True, slots=True)
class Member:
    """One data set, among those of the chunk that it was fitted in."""

    members: Members
    number: int


def by_chunk(members: NDArray[Any]) -> Iterator[tuple[Members, Ints]]:
    """Yield each chunk that some `Member` objects are from, with their numbers in it or -1."""
    owners = np.array([id(each.members) for each in members.flat]).reshape(members.shape)
    numbers = np.array([each.number for each in members.flat], np.int64).reshape(members.shape)
    for first in np.sort(np.unique(owners, return_index=True)[1]):
        yield members.flat[first].members, np.where(owners == owners.flat[first], numbers, -1)


@dataclass(frozen=True)
class _Job:
    """All that a chunk needs, besides its own arrays."""

    blank: Blank
    wishes: Wishes
    shared: Mapping[str, Floats]
    names: tuple[str, ...]  #: of the arrays that are chunked
    chunks: tuple[tuple[int, ...], ...]  #: of the data sets

    def open(self, arrays: list[Floats], block: tuple[int, ...]) -> tuple[DataSets, Ints]:
        """Give a chunk's sets, and their positions among all, with a row for each axis."""
        sets = DataSets.along_last_axis(
            {**self.shared, **dict(zip(self.names, arrays, strict=True))}
        )
        corner = [sum(sizes[:k]) for sizes, k in zip(self.chunks, block, strict=True)]
        shape = [sizes[k] for sizes, k in zip(self.chunks, block, strict=True)]
        positions = np.indices(shape, np.int64).reshape(len(shape), len(sets))
        return sets, positions + np.array(corner, np.int64)[:, None]


def _offer(*arguments: Any, block_id: tuple[int, ...]) -> NDArray[Any]:
    *arrays, box = arguments
    job: _Job = box.item()
    sets, positions = job.open(arrays, block_id)
    numbers = np.ravel_multi_index(positions, tuple(map(sum, job.chunks))) if block_id else [0]
    offer = offer_pilots(job.blank, job.wishes, sets, np.array(numbers))
    return np.fromiter([offer], object).reshape((1,) * len(block_id))


def _merge(offers: NDArray[Any], axis: Any = None, keepdims: bool = True) -> NDArray[Any]:
    return np.fromiter([first_pilots(offers.flat)], object).reshape((1,) * offers.ndim)


def _settle(pilots: NDArray[Any], box: NDArray[Any]) -> NDArray[Any]:
    job: _Job = box.item()
    wishes = pooled(job.blank, job.wishes, pilots.item())
    return np.fromiter([replace(job, wishes=wishes)], object).reshape(pilots.shape)


def _fit(*arguments: Any, block_id: tuple[int, ...]) -> NDArray[Any]:
    *arrays, box = arguments
    job: _Job = box.item()
    sets, positions = job.open(arrays, block_id)
    members = fit_sets(job.blank, job.wishes, sets, lambda k: tuple(positions[:, k].tolist()))
    shape = [sizes[k] for sizes, k in zip(job.chunks, block_id, strict=True)]
    return np.fromiter((Member(members, k) for k in range(len(sets))), object).reshape(shape)


def fit_lazily(blank: Blank, wishes: Wishes, arrays: Mapping[str, Any], is_pooled: bool) -> Any:
    """Map the fit over arrays whose last axis runs over the rows, and is one chunk of y."""
    import dask.array as da
    from dask.graph_manipulation import bind

    y = arrays["y"]

    def in_chunks(values: Any) -> Any:
        sizes = zip(y.chunks, values.shape, y.shape, strict=True)
        chunks = tuple(own if size == whole else (size,) for own, size, whole in sizes)
        return values.rechunk(chunks) if is_lazy(values) else da.from_array(values.copy(), chunks)

    shared = {
        name: np.array(each) for name, each in arrays.items() if each.ndim == 1 and name != "y"
    }
    own = {name: in_chunks(values) for name, values in arrays.items() if name not in shared}
    job = boxed(_Job(blank, wishes._replace(workers=1), shared, tuple(own), y.chunks[:-1]))
    axes = y.ndim - 1
    over_chunks = functools.partial(
        da.map_blocks, drop_axis=axes, meta=np.empty((0,) * axes, object)
    )
    inputs = list(own.values())
    if is_pooled:
        one_each = tuple((1,) * len(sizes) for sizes in y.chunks[:-1])
        offers = over_chunks(_offer, *inputs, job, chunks=one_each)[..., None]
        meta = np.empty((0,) * y.ndim, object)
        pilots = da.reduction(offers, _merge, _merge, keepdims=True, dtype=object, meta=meta)
        job = da.map_blocks(_settle, pilots, job, meta=meta)
        if not hasattr(y, "expr"):  # Dask cannot bind the arrays of its query planner
            inputs = bind(inputs, job)  # they are read again, or all would stay in memory meanwhile
    return over_chunks(_fit, *inputs, job)
