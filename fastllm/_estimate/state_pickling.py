"""``jit``'s states and workspaces as plain data, and back. Importing this registers the means.

A state is stored as what it was made from, and is built again on loading. So a stored one holds no
table and no address, does not depend on the kernels' layout, and is never a read-only view of
another process's memory. A workspace is stored as its sizes.
"""

import copyreg
from typing import Any

import numpy as np

from .._engine.kept import Kept
from .._engine.smoother import Smoother, make_data
from .._kernels.codes import OK
from .._kernels.embedded.making import Embedded, StateHandle, WorkspaceHandle, new_workspace
from .._kernels.pairs.scratch import size_room
from .._kernels.state import FINE, Boxes, Estimator, Room, set_estimator
from .._scales.local_mean import LocalMean
from .._storage.sealing import Format

Fields = dict[str, Any]

_STATE = Format("state", version=2, required=("checksum", "status"))
_WORKSPACE = Format("workspace", version=2, required=("checksum",))
_ROOM_FIELDS = tuple(Room.__annotations__)


def _describe_state(handle: StateHandle) -> Fields:
    embedded = handle._record
    state = embedded.state
    if embedded.status != OK:
        return {"status": embedded.status}
    trend = state.trend
    return {
        "status": OK,
        "x": state.data.x.copy(),
        "residuals": state.data.y.copy(),
        "mass": state.data.mass.copy(),
        "codes": (state.estimator.method, state.estimator.shape, state.estimator.correction),
        "bandwidth": float(embedded.bandwidth[0]),
        "h0": embedded.h0,
        "calls": embedded.demand.pairs,
        "degree": trend.degree,
        "trend_bandwidth": trend.bandwidth,
        "trend_limits": (trend.low, trend.high),
        "trend_y": trend.y.copy(),
    }


def build_state(fields: Fields) -> StateHandle:
    """Make a state from its description."""
    if fields["status"] != OK:
        unusable = Embedded(status=fields["status"])
        unusable.state.estimator.precision = FINE
        size_room(unusable.state, 0)
        return StateHandle._around(unusable)
    x, residuals, mass = (np.array(fields[name]) for name in ("x", "residuals", "mass"))
    rows = np.arange(len(x))
    trend = None
    if fields["degree"]:
        responses = make_data(x, np.array(fields["trend_y"]), mass, rows)
        settings = fields["degree"], fields["trend_bandwidth"], fields["trend_limits"]
        trend = LocalMean(responses, *settings).trend
    estimator = Estimator()
    set_estimator(estimator, *fields["codes"])
    smoother = Smoother(make_data(x, residuals, mass, rows), Boxes(regressors=1), estimator, trend)
    kept = Kept(smoother, np.array([fields["bandwidth"]]), fields["h0"], fields["calls"])
    return kept.build(threads=1).handle


def _load_state(stored: object) -> StateHandle:
    return build_state(_STATE.unseal(stored))


def _load_workspace(stored: object) -> WorkspaceHandle:
    return new_workspace(Room(**_WORKSPACE.unseal(stored)))


def _reduce_state(handle: StateHandle) -> tuple[Any, ...]:
    return _load_state, (_STATE.seal(_describe_state(handle)),)


def _reduce_workspace(handle: WorkspaceHandle) -> tuple[Any, ...]:
    sizes = {name: getattr(handle._record.room, name) for name in _ROOM_FIELDS}
    return _load_workspace, (_WORKSPACE.seal(sizes),)


# Pickles name these two by a path in ``fastllm`` itself, which will not move.
_load_state.__module__ = _load_workspace.__module__ = "fastllm"
copyreg.pickle(StateHandle, _reduce_state)
copyreg.pickle(WorkspaceHandle, _reduce_workspace)
