"""The labels of data sets that were told apart ``by`` them."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.design import UNSEEN
from .._input.categories import Label, look_up, read_labels
from .._input.containers import unwrap
from .._types import Floats, Ints


@dataclass(frozen=True)
class Keys:
    """A label for each data set, by its number."""

    labels: tuple[Label, ...]  #: as they are matched
    shown: NDArray[Any]  #: as the caller had them, if those were numbers or times

    def find(self, index: Any, among: Ints) -> Ints:
        """Give the numbers of some labels, which must be among some; -1 for a missing one."""
        codes = look_up(self.labels, index, "the index")
        is_known = np.isin(codes, among[among != UNSEEN]) | np.isnan(codes)
        if not is_known.all():
            label = np.asarray(unwrap(index), object)[~is_known].flat[0]
            raise KeyError(
                f"no data set has the label {label!r}; see keys for those that there are"
            )
        return np.nan_to_num(codes, nan=-1).astype(np.int64)

    def of(self, numbers: Ints) -> NDArray[Any]:
        """Show the labels of some sets, with None for -1."""
        if np.all(numbers >= 0):
            return np.asarray(self.shown[numbers])
        return np.asarray(np.array([*self.shown, None], object)[numbers])

    def is_mask(self, index: Any) -> bool:
        """Tell an array of flags, unless the labels are flags themselves."""
        is_flags = np.ndim(index) > 0 and np.asarray(unwrap(index)).dtype == bool
        return is_flags and self.shown.dtype != bool

    def take(self, numbers: Ints) -> "Keys":
        """Keep those of some sets."""
        return Keys(tuple(self.labels[k] for k in numbers), self.shown[numbers])


def read_keys(by: Any) -> tuple[Keys, Floats]:
    """List the labels that rows have, in order, and give each row's number or NaN."""
    labels, is_ordered, codes = read_labels(by, "by", keeps_order=True)
    (known,) = np.nonzero(~np.isnan(codes.ravel()))
    used, first = np.unique(codes.ravel()[known].astype(np.int64), return_index=True)
    order: Any = np.arange(len(used))
    with contextlib.suppress(TypeError):  # text beside numbers has no order
        order = order if is_ordered else np.array(sorted(order, key=lambda k: labels[used[k]]), int)
    numbers = np.full(len(labels) + 1, np.nan)
    numbers[used[order]] = np.arange(len(used))
    kept = tuple(labels[code] for code in used[order])
    shown = np.asarray(unwrap(by)).ravel()[known[first[order]]]
    if shown.dtype.kind not in "biufmM":
        shown = np.fromiter(kept, object, len(kept))
    return Keys(kept, shown), numbers[np.nan_to_num(codes, nan=-1).astype(np.int64)]


def goes_by_position(index: Any) -> bool:
    """Tell the indices that cannot be labels: slices and the like."""
    parts = index if isinstance(index, tuple) else (index,)
    return all(part is None or part is Ellipsis or isinstance(part, slice) for part in parts)
