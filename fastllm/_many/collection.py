"""The fitted data sets that users hold."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._estimate.answering import answer
from .._estimate.queries import Query
from .._input.containers import is_lazy
from .._kernels.codes import BAD_DATA, OK
from .._printing import show_collection
from .._readouts import Readouts
from .._types import Values
from . import labelled
from .chunks import by_chunk
from .estimates import Estimates
from .keys import Keys, goes_by_position
from .storage import dump_collection, restore_collection


class ConditionalDistributions(Readouts):
    """An estimate for each of many data sets, made by `fit_many`.

    The methods are those of `ConditionalDistribution`, but the collection's ``shape`` joins the
    broadcast that makes S. A data set whose ``status`` is not 0 gives NaN. If y was a
    ``DataArray``, arguments broadcast by name, and results are labelled.

    An index that picks one data set gives its `ConditionalDistribution`, and any other gives a
    collection that shares this one's memory. After ``by``, the index is a label or an array of
    labels, unless it is a slice or a mask.

    Examples
    --------
    >>> import fastllm
    >>> age, logwage = fastllm.datasets.wage()
    >>> by_half = fastllm.fit_many(age, logwage, by=["a", "b"] * 1500, bandwidth=3)
    >>> by_half.mean(40).round(1), by_half["b"].mean(40).round(1).item()
    (array([4.7, 4.7]), 4.7)
    """

    __module__ = "fastllm"  # pickles name the class by its public path
    __slots__ = ("_keys", "_members")

    def __init__(self) -> None:
        self._estimate: Estimates  # on the class, these would be looked up in ``fastllm``
        self._keys: Keys | None
        #: The number of each, or -1 for none; or a Dask array of `Member`. It may be labelled.
        self._members: Any
        raise TypeError("use fastllm.fit_many(x, y) to make a ConditionalDistributions")

    @classmethod
    def _of(cls, estimates: Estimates, members: Any, keys: Keys | None = None) -> Self:
        collection = cls.__new__(cls)
        collection._set(_estimate=estimates, _members=members, _keys=keys)
        return collection

    def __getstate__(self) -> dict[str, Any]:
        return dump_collection(self._estimate, self._members, self._keys)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        estimates, members, keys = restore_collection(stored)
        self._set(_estimate=estimates, _members=members, _keys=keys)

    def __repr__(self) -> str:
        estimates = self._estimate
        status = None if estimates.members is None else np.asarray(self.status)
        method, kernel, _ = estimates.wishes.estimator
        options = {"method": method, "kernel": kernel, "detrend": estimates.wishes.detrend}
        return show_collection(self.shape, dict(options), estimates.sample, status)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of y without its ``axis``, or the number of labels in ``by``."""
        return tuple(self._members.shape)

    @property
    def keys(self) -> NDArray[Any] | None:
        """The label of each data set, at first in ascending order; None without ``by``."""
        return None if self._keys is None else self._keys.of(labelled.unlabelled(self._members))

    @property
    def status(self) -> NDArray[np.int8]:
        """For each data set: `jit`'s ``OK``, which is 0; or ``BAD_DATA``, or ``BAD_BANDWIDTH``."""
        return self._each("status", np.array(BAD_DATA, np.int8))

    @property
    def bandwidth(self) -> NDArray[Any]:
        """The bandwidth in x of each data set, with a last axis if each has several."""
        places = len(self._estimate.places.columns)
        return self._each("bandwidth", np.full(places, np.nan), self._estimate.show_bandwidth)

    @property
    def h0(self) -> NDArray[np.float64]:
        """The bandwidth in y of each data set."""
        return self._each("h0", np.array(np.nan))

    def _each(
        self, name: str, missing: NDArray[Any], show: Callable[[Any], Any] = np.asarray
    ) -> Any:
        members = labelled.unlabelled(self._members)
        if (fitted := self._estimate.members) is not None:
            values = _look_up([(fitted, members)], members.shape, name, missing, show)
        else:
            meta = show(np.empty((0,) * members.ndim + missing.shape, missing.dtype))
            added = meta.shape[members.ndim :]
            values = members.map_blocks(
                lambda chunk: _look_up(by_chunk(chunk), chunk.shape, name, missing, show),
                new_axis=[members.ndim] if added else None,
                chunks=(*members.chunks, *added),
                meta=np.empty((0,) * meta.ndim, meta.dtype),
            )
        if labelled.is_labelled(self._members):
            return labelled.with_last_axis(self._members, values, "regressor")
        return values

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[Any]:
        return (self._at(self._members[k], k) for k in range(len(self)))

    def __contains__(self, label: object) -> bool:
        if self._keys is None:
            raise TypeError("only a collection that was fitted with by= has labels to look for")
        try:
            return bool(self._keys.find(label, labelled.unlabelled(self._members)) >= 0)
        except KeyError:
            return False

    def __getitem__(self, index: Any) -> Any:
        keys = self._keys
        if keys is None or goes_by_position(index) or keys.is_mask(index):
            return self._at(self._members[index], index)
        numbers = keys.find(index, labelled.unlabelled(self._members))
        if labelled.is_labelled(self._members):
            numbers = labelled.of_keys(self._members, index, numbers, keys.of(numbers))
        return self._at(numbers, index)

    def _at(self, members: Any, index: Any) -> Any:
        """Give a collection of some members, or the model of a single one."""
        if getattr(members, "ndim", 0):
            return self._of(self._estimate, members, self._keys)
        fitted, single = self._estimate.members, labelled.unlabelled(members)
        if is_lazy(single):
            ((fitted, single),) = by_chunk(np.asarray(single.compute(), object))
        assert fitted is not None
        number = np.asarray(single).item()
        if number < 0 or fitted.status[number] != OK:
            reason = "its label is missing" if number < 0 else fitted.why_not(number)
            raise ValueError(f"the data set {index!r} has no model, as status shows: {reason}")
        return fitted.model(number)

    def _answer(
        self, query: Query, at: Any, bandwidth: Any, h0: Any, *, points: Any = None, **more: Any
    ) -> Values:
        arguments = {"at": at, "bandwidth": bandwidth, "h0": h0, "y": more.pop("y", None)}
        if not labelled.is_labelled(self._members):
            return self._answer_by_position(query, self._members, **arguments, **more)
        if self._estimate.sample.regressors > 1 and labelled.is_labelled(at):
            raise TypeError(
                "at must be a dict with a DataArray for each regressor, not a single one"
            )
        by_name = labelled.Broadcast(self._members, arguments)
        plain = {name: by_name.plain(value) for name, value in arguments.items()}
        values = self._answer_by_position(query, self._members.data, **plain, **more)
        return by_name.label(values, query.readout, query.shape, points)

    def _answer_by_position(self, query: Query, members: Any, at: Any, **more: Any) -> Values:
        if isinstance(at, Mapping) and len({np.shape(each) for each in at.values()} - {()}) > 1:
            at = dict(zip(at, np.broadcast_arrays(*at.values(), subok=True), strict=True))
        # Only the estimates go to Dask's workers, since a lazy collection pickles by being fitted.
        return answer(SimpleNamespace(_estimate=self._estimate), query, at, members=members, **more)

    def _own_levels(self, source: np.random.Generator | None) -> Values:
        raise TypeError(
            "a collection's pit needs at and y; for the rows' own levels, pick one data set, as "
            "in cells[0].pit()"
        )

    def _require_density(self, h0: ArrayLike | None) -> None:
        """Leave a data set that has none to give NaN, unless none of them could have one."""
        if h0 is not None or self._estimate.wishes.h0 == 0:
            super()._require_density(0.0 if h0 is None else h0)


def _look_up(
    chunks: Any,
    shape: tuple[int, ...],
    name: str,
    missing: NDArray[Any],
    show: Callable[[Any], Any],
) -> Any:
    """Gather an attribute of some members, from the chunks that they have numbers in."""
    values = np.full(shape + missing.shape, missing)
    for members, numbers in chunks:
        values[numbers >= 0] = getattr(members, name)[numbers[numbers >= 0]]
    return show(values)
