"""Arguments and results that are xarray's. They are matched by name, and then go by position."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import require
from .._input.libraries import is_instance
from .._kernels.law.readouts import DRAW, QUANTILE, Readout

_POINTS = {QUANTILE: "quantile", DRAW: "draw"}


def is_labelled(value: object) -> bool:
    """Tell a ``DataArray``."""
    return is_instance(value, "xarray", "DataArray")


def unlabelled(value: Any) -> Any:
    """Take the array out of a ``DataArray``, without computing it."""
    return value.data if is_labelled(value) else value


def _arrays_in(arguments: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in arguments.items():
        for each in value.values() if isinstance(value, Mapping) else (value,):
            if is_labelled(each):
                yield name, each


def _check_aligned(arguments: Mapping[str, Any]) -> None:
    import xarray

    earlier = []
    for name, array in _arrays_in(arguments):
        earlier.append(array)
        try:
            xarray.align(*earlier, join="exact", copy=False)
        except ValueError as error:
            raise ValueError(
                f"{name} does not match the other arrays' sizes and coordinates; align them, or "
                f"pass a plain array to go by position. xarray says: {error}"
            ) from None


def _along(value: Any, dims: Sequence[Hashable]) -> Any:
    """Give a ``DataArray``, or each in a dict, just those dimensions; new ones have length 1."""
    if isinstance(value, Mapping):
        return {label: _along(each, dims) for label, each in value.items()}
    if not is_labelled(value):
        return value
    return type(value)(value.variable.set_dims(list(dims)), name=value.name)


def find_axis(y: Any, axis: Any, x: Any) -> int:
    """Find the axis of y that a name stands for. With none, it is that of a flat x, or else 0."""
    if axis is None:
        flat = [each.dims[0] for _, each in _arrays_in({"x": x}) if each.ndim == 1]
        axis = flat[0] if flat and flat[0] in y.dims else 0
    if isinstance(axis, str) and axis not in y.dims:
        raise ValueError(f"axis must be one of y's dimensions {y.dims}, not {axis!r}")
    return y.dims.index(axis) if isinstance(axis, str) else axis


def like_y(y: Any, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Lay out the arguments of a fit along y's dimensions."""
    _check_aligned({"y": y, **arguments})
    for name, array in _arrays_in(arguments):
        if not set(array.dims) <= set(y.dims):
            raise ValueError(f"{name} has the dimensions {array.dims}, but y has only {y.dims}")
    return {name: _along(value, y.dims) for name, value in arguments.items()}


def without_axis(y: Any, axis: int, values: Any) -> Any:
    """Label some values with all that y has along its other axes."""
    dim = y.dims[axis]
    kept = y.drop_vars([name for name, coord in y.coords.items() if dim in coord.dims])
    return type(y)(values, dims=[each for each in y.dims if each != dim], coords=kept.coords)


def of_keys(members: Any, index: Any, numbers: Any, shown: Any) -> Any:
    """Label the data sets that an index of labels picks: as the index is, or else by the labels."""
    if is_labelled(index):
        return type(index)(numbers, dims=index.dims, coords=index.coords)
    if numbers.ndim != 1:
        return numbers
    return type(members)(numbers, dims=members.dims[:1], coords={members.dims[0]: shown})


def dump_labels(members: Any) -> dict[str, Any] | None:
    """Describe any dimensions and coordinates as plain data."""
    if not is_labelled(members):
        return None
    indexes = members.indexes
    stacked = {
        dim: tuple(indexes[dim].names)
        for dim in members.dims
        if dim in indexes and indexes[dim].nlevels > 1
    }
    coords = {
        name: (coord.dims, coord.to_numpy(), dict(coord.attrs))
        for name, coord in members.coords.items()
        if name not in stacked
    }
    return {"dims": members.dims, "coords": coords, "stacked": stacked}


def restore_labels(values: Any, stored: Mapping[str, Any] | None) -> Any:
    """Undo `dump_labels`."""
    if stored is None:
        return values
    xarray = require("xarray", "xarray", "a collection that was fitted to a DataArray")
    members = xarray.DataArray(values, dims=stored["dims"], coords=stored["coords"])
    return members.set_index({dim: list(names) for dim, names in stored["stacked"].items()})


def with_last_axis(like: Any, values: Any, name: str) -> Any:
    """Label values as some others are, with a name for any axis that follows theirs."""
    dims = (*like.dims, name)[: values.ndim]
    return type(like)(values, dims=dims, coords=like.coords).rename(None)


class Broadcast:
    """The dimensions of a read-out: the arguments' own, and then those of the data sets."""

    def __init__(self, members: Any, arguments: Mapping[str, Any]) -> None:
        _check_aligned({"the collection": members, **arguments})
        self._arrays = [*(array for _, array in _arrays_in(arguments)), members]
        named = dict.fromkeys(dim for array in self._arrays for dim in array.dims)
        self._dims = [*(dim for dim in named if dim not in members.dims), *members.dims]

    def plain(self, value: Any) -> Any:
        """Give an argument that broadcasts by position."""
        value = _along(value, self._dims)
        if isinstance(value, Mapping):
            return {label: unlabelled(each) for label, each in value.items()}
        return unlabelled(value)

    def label(self, values: Any, readout: Readout, shape: tuple[int, ...], points: Any) -> Any:
        """Label a result whose pairs each have some shape, at the caller's own points."""
        make = type(self._arrays[-1])
        unnamed = values.ndim - len(shape) - len(self._dims)
        dims = [*(f"dim_{k}" for k in range(unnamed)), *self._dims]
        if not is_labelled(points):
            name = _POINTS.get(readout, "grid")
            while any(name in (*each.dims, *each.coords) for each in self._arrays):
                name += "_"
            own = [name] if len(shape) == 1 else [f"{name}_{k}" for k in range(len(shape))]
            coords = {} if points is None else {name: (own, np.array(points))}
            points = make(np.broadcast_to(0, shape), dims=own, coords=coords)
        if shared := set(points.dims) & set(dims):
            raise ValueError(
                f"the grid or the levels have the dimensions {shared}, which the pairs have too; "
                "rename them, or use pit for one y at each pair"
            )
        result = make(values, dims=[*dims, *points.dims]).rename(None)  # not Dask's name
        for array in (points, *self._arrays):
            selected = [
                n for n, coord in array.coords.items() if n in result.dims and not coord.ndim
            ]
            result = result.assign_coords(array.drop_vars(selected).coords)
        return result
