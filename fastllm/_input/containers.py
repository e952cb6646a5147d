"""What each library's containers hold: their columns, values, labels and names.

To accept a new container, teach it to `as_data_frame` if it has columns, and to `unwrap` if NumPy
cannot read it. If it has row labels, `axes_of` must give them, or its rows will be paired by
position; `name_of` gives its name, and `has_categories` and `own_codes` tell its categories.
Quantities are in ``units``. No library is ever imported here.
"""

import decimal
import enum
import functools
import itertools
import numbers
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Ints
from .libraries import is_instance
from .units import Ticks, is_quantity

#: Given a value, its argument's name and the length of its last axis, lists the places to take.
Places = Callable[[Any, str, int], list[int]]
#: The commonest types, which have neither columns nor labels.
_BARE = (np.ndarray, float, int, type(None))
#: The types of single plain values, with those first that are quickest to tell.
_PLAIN = (float, int, type(None), np.bool_, numbers.Real, decimal.Decimal)
#: The types whose missing value differs from itself.
_WITH_NAN = (float, np.floating, np.datetime64, np.timedelta64)


@dataclass(frozen=True)
class Axis:
    """The labels of one axis."""

    dimension: str | None = None  #: xarray's name for it
    index: Any = None  #: a pandas index, with a label for each place


@dataclass(frozen=True)
class DataFrame:
    """Labelled columns, which are fetched by position so that the unwanted ones are never read."""

    labels: Sequence[Hashable]
    column: Callable[[int], Any]


@dataclass(frozen=True)
class Coded:
    """Rows that are given by their places in one list of entries."""

    entries: Sequence[Any]
    places: Ints  #: -1 for a missing value
    is_ordered: bool = False

    def spread(self, values: Sequence[Any], missing: Any, dtype: type) -> Any:
        """Give each row the one of some values that stands for its entry."""
        return np.fromiter([*values, missing], dtype)[self.places, ...]


def is_sparse(value: object) -> bool:
    """Tell SciPy's sparse arrays, which are refused although they have axes, and some are dicts."""
    return is_instance(value, "scipy.sparse", "sparray", "spmatrix")


def is_lazy(value: object) -> bool:
    """Tell a Dask array."""
    return is_instance(value, "dask.array", "Array")


def is_missing(value: object) -> bool:
    """Tell the objects that stand for a missing value."""
    if isinstance(value, _WITH_NAN):
        return bool(value != value)
    pandas = sys.modules.get("pandas")
    blanks = (None, np.ma.masked, *((pandas.NA, pandas.NaT) if pandas else ()))
    return any(value is blank for blank in blanks)


def is_container(kind: type) -> bool:
    """Tell a type that may have labels, a unit or a mask from that of a bare number or time."""
    return any(hasattr(kind, member) for member in ("__len__", "as_py")) and kind is not str


def is_plain(value: Any) -> bool:
    """Tell numbers, in an ndarray or in nested lists, that have no label, unit or mask."""
    if type(value) is float:
        return True
    if type(value) is np.ndarray:
        return value.dtype.kind in "biuf"
    level = value if type(value) is list else [value]
    while (kinds := set(map(type, level))) and kinds <= {list, tuple}:
        level = list(itertools.chain.from_iterable(level))
    if kinds == {np.ndarray}:
        return all(map(is_plain, level))
    return np.timedelta64 not in kinds and all(issubclass(kind, _PLAIN) for kind in kinds)


def is_rows(value: object) -> bool:
    """Tell a list of rows from a list of single values."""
    if not isinstance(value, list | tuple) or not value or hasattr(value, "_fields"):
        return False
    return is_container(type(value[0])) and (
        getattr(value[0], "ndim", 1) > 0 and hasattr(value[0], "__len__")
    )


def as_data_frame(value: Any) -> DataFrame | None:
    """Open a data frame, a mapping or the like. Anything else gives None."""
    if type(value) in _BARE:
        return None
    if isinstance(value, DataFrame):
        return value
    if is_instance(value, "pandas", "DataFrame"):
        return DataFrame(list(value.columns), lambda k: value.iloc[:, k])
    if is_instance(value, "dask.dataframe", "DataFrame"):
        computed = functools.cache(value.compute)
        return DataFrame(list(value.columns), lambda k: computed().iloc[:, k])
    if is_instance(value, "polars", "DataFrame"):
        return DataFrame(value.columns, lambda k: _polars_column(value, k))
    if is_instance(value, "pyarrow", "Table", "RecordBatch"):
        return DataFrame(value.column_names, value.column)
    if is_instance(value, "astropy.table", "Table", "Row"):
        return DataFrame(value.colnames, lambda k: value[value.colnames[k]])
    if isinstance(value, Mapping) and not is_sparse(value):
        labels = list(value)
        return DataFrame(labels, lambda k: value[labels[k]])
    if hasattr(type(value), "columns") and getattr(value, "ndim", None) == 2:
        array = functools.cache(lambda: np.asarray(value))  # once, since it may be lazy
        return DataFrame(list(value.columns), lambda k: array()[:, k])
    return None


def _polars_column(data_frame: Any, k: int) -> Any:
    """Fetch a column. Beside numbers, Polars takes times for counts of their own tick."""
    column = data_frame.to_series(k)
    if not column.dtype.is_temporal() or all(dtype.is_temporal() for dtype in data_frame.dtypes):
        return column
    if is_instance(column.dtype, "polars", "Time"):
        return column.to_physical()
    return Ticks(column.to_numpy())


def _own_array(value: Any) -> Any:
    """Take the array out of a container that only names it or puts off computing it."""
    if is_instance(value, "xarray", "DataArray", "Variable"):
        value = value.data
    if is_lazy(value) or is_instance(value, "dask.dataframe", "Series"):
        value = value.compute()
    if is_instance(getattr(value, "dtype", None), "pandas", "ArrowDtype"):
        value = getattr(value, "array", value).__arrow_array__()
    return value


def unwrap(value: Any) -> Any:
    """Strip a container down to a quantity, a masked array, or what NumPy reads without loss."""
    value = _own_array(value)
    if is_instance(value, "pyarrow", "Scalar"):
        return value.as_py()
    if is_instance(value, "pyarrow", "Array", "ChunkedArray"):
        return _unwrap_arrow(value)
    if isinstance(value, np.ndarray) and "astropy.units" in sys.modules:
        return _unwrap_astropy(value)
    dtype: Any = getattr(value, "dtype", None)
    if is_instance(getattr(dtype, "inner", dtype), "polars", "Int128", "UInt128"):
        return np.array(value.to_list(), object)
    if getattr(dtype, "tz", None) is not None:
        return value.to_numpy(dtype=f"datetime64[{dtype.unit}]")
    return value


def _unwrap_arrow(array: Any) -> Any:
    """Decode a dictionary, in which NumPy would find some value for each null."""
    if _holds_intervals(array):
        return array.to_pandas()
    if (entries := _dictionary_entries(array)) is None:
        return array
    if sys.modules["pyarrow"].types.is_primitive(entries):
        return array.cast(entries)
    runs = [run.spread(run.entries, None, object) for run in _arrow_codes(array)]
    return np.concatenate(runs) if runs else np.empty(0, object)


def _holds_intervals(array: Any) -> bool:
    """Tell pandas' intervals in an Arrow array, of which Arrow itself would make dicts."""
    return getattr(array.type, "extension_name", None) == "pandas.interval"


def _unwrap_astropy(array: Any) -> Any:
    """Leave a mask as astropy's own if there is a unit under it, and as NumPy's if not."""
    if is_instance(array, "astropy.utils.masked", "Masked"):
        return array if is_quantity(array) else np.ma.masked_array(array.unmasked, array.mask)
    masked = isinstance(array, np.ma.MaskedArray)
    if is_instance(array, "astropy.table", "Column", "MaskedColumn") and array.unit is not None:
        data = np.asarray(array) << array.unit
    else:
        data = array.data if masked else array
    if not is_quantity(data):
        return array
    if not masked:
        return data
    from astropy.utils.masked import Masked

    return Masked(data, np.ma.getmaskarray(array))


def _dictionary_entries(value: Any) -> Any:
    """Find the Arrow type of a column's entries, if it is a dictionary."""
    dtype = getattr(value, "dtype", None)
    kind: Any = getattr(dtype, "pyarrow_dtype", getattr(value, "type", None))
    return kind.value_type if is_instance(kind, "pyarrow", "DictionaryType") else None


def has_categories(value: Any) -> bool:
    """Tell a column whose type is categorical. An Arrow dictionary of floats only saves space."""
    if type(value) in _BARE:
        return False
    dtype = getattr(value, "dtype", None)
    if is_instance(dtype, "pandas", "CategoricalDtype"):
        return True
    if is_instance(dtype, "polars", "Categorical", "Enum"):
        return True
    if (entries := _dictionary_entries(value)) is not None:
        types = sys.modules["pyarrow"].types
        return not (types.is_floating(entries) or types.is_temporal(entries))
    return False


def holds_labels(value: Any) -> bool:
    """Tell a column of categories, of text, or of enums that are not numbers."""
    if has_categories(value):
        return True
    dtype = getattr(value, "dtype", None)
    if isinstance(value, Ticks) or getattr(dtype, "kind", "O") in "biufcmM":
        return False
    items = value if isinstance(value, list | tuple) else unwrap(value)
    if not isinstance(items, list | tuple):
        items = np.asarray(items).flat
    first = next((item for item in items if not is_missing(item)), None)
    return isinstance(first, str | enum.Enum) and not isinstance(first, int | float)


def own_codes(value: Any) -> list[Coded]:
    """Open a column that keeps codes, as runs of rows with one list each. Others have no runs."""
    dtype = getattr(value, "dtype", None)
    if is_instance(dtype, "pandas", "CategoricalDtype"):
        array = _own_array(value)
        array = getattr(array, "array", array)
        return [Coded(list(array.categories), array.codes, bool(array.ordered))]
    if is_instance(dtype, "polars", "Enum"):
        places = value.to_physical().cast(int).fill_null(-1).to_numpy()
        return [Coded(value.dtype.categories.to_list(), places, is_ordered=True)]
    if _dictionary_entries(value) is not None and hasattr(value, "__len__"):
        return _arrow_codes(_own_array(value))
    return []


def _arrow_codes(array: Any) -> list[Coded]:
    """Open each run of chunks that have the same dictionary."""
    runs = []
    chunks = getattr(array, "chunks", [array])
    for dictionary, run in itertools.groupby(chunks, lambda chunk: chunk.dictionary):
        entries = dictionary.to_pandas() if _holds_intervals(dictionary) else dictionary.to_pylist()
        places = [chunk.indices.cast("int64").fill_null(-1).to_numpy() for chunk in run]
        runs.append(Coded(list(entries), np.concatenate(places), array.type.ordered))
    return runs


def has_columns(value: Any) -> bool:
    """Tell a data frame, a list of rows, or an array with two axes or more."""
    if as_data_frame(value) is not None or is_rows(value):
        return True
    if isinstance(value, list | tuple) or is_sparse(value):
        return False
    array = value if hasattr(value, "ndim") else unwrap(value)  # a lazy one is not computed
    return not isinstance(array, Ticks) and np.ndim(array) > 1


def _in_order(value: Any, name: str, count: int) -> list[int]:
    return list(range(count))


def split(value: Any, name: str, places: Places = _in_order) -> list[Any] | None:
    """Take the entries of the last axis at ``places``, each with its own unit, type and mask.

    A single value has no such axis, and gives None.
    """
    if (data_frame := as_data_frame(value)) is not None:
        return [data_frame.column(k) for k in places(value, name, len(data_frame.labels))]
    if is_rows(value):
        rows = [split(row, name, places) or [] for row in value]
        if len(set(map(len, rows))) > 1:
            raise not_rectangular(name)
        return [list(column) for column in zip(*rows, strict=True)]
    if isinstance(value, list | tuple):
        return [value[k] for k in places(value, name, len(value))]
    array = unwrap(value)
    if not is_quantity(array) and not isinstance(array, np.ma.MaskedArray):
        array = np.asarray(array)
    if np.ndim(array) == 0:
        return None
    return [array[..., k] for k in places(value, name, array.shape[-1])]


def not_rectangular(name: str) -> ValueError:
    """Make the error for rows of different lengths."""
    return ValueError(f"{name} is not a rectangular array; give its rows one length")


def only_column(value: Any, name: str, places: Places = _in_order) -> Any:
    """Take the one entry of the last axis that ``places`` finds."""
    (column,) = split(value, name, places) or [value]
    return column


def axes_of(value: Any) -> tuple[Axis, ...]:
    """Find the labels of each axis. A container that has none gives no axes."""
    if type(value) in _BARE:
        return ()
    if is_instance(value, "pandas", "Series", "DataFrame"):
        return tuple(Axis(index=index) for index in value.axes)
    if is_instance(value, "xarray", "DataArray", "Variable"):
        indexes = getattr(value, "indexes", {})
        return tuple(Axis(str(dimension), indexes.get(dimension)) for dimension in value.dims)
    if isinstance(value, Mapping):
        axes = max(map(axes_of, value.values()), key=len, default=())
        return (*axes, Axis()) if axes else ()
    return ()


def labels_along(value: Any, axis: int) -> Sequence[Hashable]:
    """Find the index of one axis, which is empty if it has none."""
    axes = axes_of(value)
    return axes[axis].index if axes and axes[axis].index is not None else ()


def last_labels(value: Any) -> Sequence[Hashable]:
    """Find the labels along the last axis: a data frame's columns, or the entries of a row."""
    if type(value) in _BARE:
        return ()
    if (data_frame := as_data_frame(value)) is not None:
        return data_frame.labels
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        renamed = any(field.startswith("_") for field in value._fields)  # they were no identifiers
        return () if renamed else value._fields
    if is_rows(value):
        return last_labels(value[0])
    return labels_along(value, -1)


def name_of(value: Any) -> str | None:
    """Find the name of a single column, or of a data frame's only one."""
    if (data_frame := as_data_frame(value)) is not None:
        return str(data_frame.labels[0]) if len(data_frame.labels) == 1 else None
    name = getattr(value, "name", None)
    return name if isinstance(name, str) and name and hasattr(value, "to_numpy") else None
