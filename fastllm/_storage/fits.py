"""The averages of local fits that made a frame's curves, as plain data and back."""

import numpy as np

from .._frames.averages import Average
from .._frames.chances import ChancesFit
from .._frames.nodes import Nodes
from .._frames.refitting import Fit
from .._frames.splines import Splines
from .._input.sample import Sample
from .._kernels.fitting.local_fits import DEGREES
from .fields import (
    GREATEST,
    Fields,
    check_positive,
    copied,
    read_ascending,
    read_floats,
    read_ints,
    require,
)

_OF_NODES = ("x", "share", "squares", "rank", "jumps", "slopes")
_OF_AN_AVERAGE = ("weight", "axes", "axis", "shares", "widths", "narrowed")
#: No fitted logit is larger than this, so that each chance is strictly between 0 and 1.
_GREATEST_LOGIT = 35.0


def dump_fit(fit: Fit) -> Fields:
    """Describe how a location and a spread were fitted."""
    return {
        "nodes": copied(fit.nodes, _OF_NODES),
        "location": copied(fit.location, _OF_AN_AVERAGE),
        "spread": copied(fit.spread, _OF_AN_AVERAGE),
        "windows": fit.windows.copy(),
        "furthest": fit.furthest,
        "offset": fit.offset,
    }


def read_fit(stored: Fields, sample: Sample, splines: Splines) -> Fit:
    """Undo `dump_fit`."""
    nodes = _nodes(stored["nodes"], sample)
    offset = stored["offset"]
    require(isinstance(offset, float) and abs(offset) <= GREATEST, "offset must be a finite float")
    return Fit(
        nodes,
        _average(stored["location"], len(nodes.x)),
        _average(stored["spread"], len(nodes.x)),
        read_floats(stored, "windows", splines.location.nodes.shape, GREATEST),
        check_positive(stored["furthest"], "furthest"),
        offset,
    )


def dump_chances(fit: ChancesFit) -> Fields:
    """Describe how the chances of atoms were fitted."""
    return {
        "nodes": copied(fit.nodes, _OF_NODES),
        "logits": fit.logits.copy(),
        "averages": tuple(copied(average, _OF_AN_AVERAGE) for average in fit.averages),
        "limit": fit.limit,
    }


def read_chances(stored: Fields, sample: Sample) -> ChancesFit:
    """Undo `dump_chances`."""
    nodes = _nodes(stored["nodes"], sample)
    atoms = len(sample.support.atoms)
    averages = tuple(_average(each, len(nodes.x)) for each in stored["averages"])
    require(len(averages) == atoms, "each atom must have an average")
    logits = read_floats(stored, "logits", (atoms, len(nodes.x)), _GREATEST_LOGIT)
    return ChancesFit(nodes, logits, averages, check_positive(stored["limit"], "limit"))


def _nodes(stored: Fields, sample: Sample) -> Nodes:
    x = read_ascending(stored, "x")
    share, squares, rank = (read_floats(stored, k, x.shape) for k in ("share", "squares", "rank"))
    jumps = read_ints(stored, "jumps", (len(stored["jumps"]),))
    require(np.all(np.diff(np.r_[-1, jumps, len(x)]) > 0), "jumps must ascend among the nodes")
    before, after = stored["slopes"]
    require(type(before) is type(after) is bool, "slopes must be True or False")
    column = sample.first_column
    return Nodes(
        x, share, squares, rank, column.period, column.start or 0.0, jumps, (before, after)
    )


def _average(stored: Fields, nodes: int) -> Average:
    axes, windows = len(stored["axes"]), len(stored["axis"])
    axis = read_ints(stored, "axis", (windows,))
    widths, narrowed = (read_floats(stored, k, (windows, nodes)) for k in ("widths", "narrowed"))
    require(axis.min() >= 0 and axis.max() < axes, "axis must count among the axes")
    require(min(widths.min(), narrowed.min()) > 0, "widths must be positive")
    weight = read_floats(stored, "weight", (nodes,))
    along = read_floats(stored, "axes", (axes, nodes))
    shares = read_floats(stored, "shares", (windows, DEGREES))
    return Average(weight, along, axis, shares, widths, narrowed)
