"""A collection as plain data, and back. It holds only the data sets that it has."""

from typing import Any

import numpy as np

from .._fitting.wishes import Wishes
from .._input.reading import Blank
from .._input.support import read_support
from .._model import ConditionalDistribution
from .._storage.fields import Fields, require
from .._storage.models import dump_model, restore_model
from .._storage.samples import dump_columns, restore_columns
from .._storage.sealing import REMEDY, Format
from .._types import Ints
from . import labelled
from .chunks import by_chunk
from .estimates import Estimates
from .keys import Keys
from .members import Listed, Members
from .packed import Packed
from .sets import DataSets

_OF_ALL = ("status", "bandwidth", "h0")
_OF_PACKED = ("standard", "choices", "begin", "end")
_WISHES = (
    *("method", "kernel", "correction", "detrend", "smoothness"),
    *("bandwidth", "h0", "tails", "workers"),
)
_COLLECTION = Format(
    "collection",
    version=1,
    required=("checksum", "blank", "wishes", "sets", "members", "numbers", "keys", "labels"),
)


def dump_collection(estimates: Estimates, numbers: Any, keys: Keys | None) -> Fields:
    """Describe a collection in the current format. A lazy one is fitted first."""
    members, renumbered, kept = _own_members(estimates, labelled.unlabelled(numbers))
    sets = members.sets
    return _COLLECTION.seal(
        {
            "blank": _dump_blank(estimates.blank),
            "wishes": {name: getattr(estimates.wishes, name) for name in _WISHES},
            "sets": {"edges": sets.edges, "columns": dict(sets.columns), "shared": sets.shared},
            "members": _dump_members(members),
            "numbers": renumbered,
            "keys": None if keys is None else vars(keys.take(kept)),
            "labels": labelled.dump_labels(numbers),
        }
    )


def _own_members(estimates: Estimates, numbers: Any) -> tuple[Members, Ints, Ints]:
    """Gather the sets that a collection has. Give their new numbers, and list their old ones."""
    if estimates.members is not None:
        parts = [(estimates.members, numbers)]
    elif not (parts := list(by_chunk(np.asarray(numbers.compute(), object)))):
        raise ValueError("a lazy collection with no data sets cannot be stored; select some")
    kept = [(members, np.unique(own[own >= 0])) for members, own in parts]
    renumbered = np.full(numbers.shape, -1, np.int64)
    before = 0
    for (_, own), (_, some) in zip(parts, kept, strict=True):
        renumbered = np.where(own >= 0, before + np.searchsorted(some, own), renumbered)
        before += len(some)
    members, some = kept[0]
    return type(members).gathered(kept), renumbered, some


def _dump_blank(blank: Blank) -> Fields:
    support = blank.support
    return {
        **dump_columns(blank.schema, blank.response),
        "support": (support.low, support.high),
        "discrete": support.is_discrete,
        "omits": blank.omits,
        "categorical": blank.categorical,
    }


def _dump_members(members: Members) -> Fields:
    stored = {name: getattr(members, name) for name in _OF_ALL}
    if isinstance(members, Listed):
        models = (None if each is None else dump_model(each._estimate) for each in members.models)
        return stored | {"models": tuple(models)}
    return stored | {name: getattr(members, name) for name in _OF_PACKED}


def restore_collection(stored: object) -> tuple[Estimates, Any, Keys | None]:
    """Undo `dump_collection`, or say what is wrong. Large arrays are not copied."""
    fields = _COLLECTION.unseal(stored)
    try:
        blank = _restore_blank(fields["blank"])
        wishes = Wishes(**fields["wishes"], progress=False)
        members = _restore_members(blank, wishes, DataSets(**fields["sets"]), fields["members"])
        numbers = np.array(fields["numbers"], np.int64)
        require(np.all(numbers < len(members.sets)), "numbers must count among its data sets")
        keys = None if fields["keys"] is None else Keys(**fields["keys"])
    except (TypeError, ValueError, KeyError) as error:
        reason, *_ = str(error).partition(REMEDY)  # which a member's own error has too
        raise _COLLECTION.damaged(reason) from None
    return (
        Estimates(blank, wishes, members),
        labelled.restore_labels(numbers, fields["labels"]),
        keys,
    )


def _restore_blank(stored: Fields) -> Blank:
    schema, response = restore_columns(stored, len(stored["x_columns"]))
    support = read_support(stored["support"], stored["discrete"], None)
    return Blank(schema, response, support, stored["omits"], stored["categorical"])


def _restore_members(blank: Blank, wishes: Wishes, sets: DataSets, stored: Fields) -> Members:
    lengths = np.diff(sets.edges)
    require(sets.edges[0] == 0 and np.all(lengths >= 0), "edges must ascend from 0")
    for name, values in sets.columns.items():
        rows = lengths if name in sets.shared else sets.edges[-1]
        require(np.all(rows == len(values)), f"the column {name} must have all its rows")
    for name in stored.keys() - {"standard", "choices"}:
        require(len(stored[name]) == len(sets), f"{name} must have an entry for each data set")
    if "models" in stored:
        models = tuple(
            None if each is None else ConditionalDistribution._of(restore_model(each))
            for each in stored["models"]
        )
        return Listed(
            blank, wishes, sets, models=models, **{name: stored[name] for name in _OF_ALL}
        )
    rows = sets.edges[-1] if wishes.detrend else 0
    require(len(stored["standard"]) == rows, "standard must have all its rows")
    require(np.all(stored["end"] <= len(stored["choices"])), "choices must be whole")
    return Packed(blank, wishes, sets, **stored)
