"""``jit``'s states and workspaces as plain data, and back. Importing this registers the means.

A state is stored as what it was made from, and is built again on loading. So a stored one holds no
table and no address, does not depend on the kernels' layout, and is never a read-only view of
another process's memory. A workspace is stored as its sizes.
"""

import copyreg
from typing import Any

import numpy as np

from .._engine.arrangement import bound_boxes
from .._engine.kept import Kept
from .._engine.smoother import Smoother, make_data
from .._kernels.codes import OK
from .._kernels.embedded.making import StateHandle, WorkspaceHandle, new_workspace, unusable_state
from .._kernels.state import Estimator, Room, set_estimator
from .fields import Fields
from .frames import dump_frame, restore_record
from .migrations import migrate_state, with_all_parts
from .sealing import Format

_STATE = Format("state", version=7, required=("checksum", "status"))
_WORKSPACE = Format("workspace", version=2, required=("checksum",))
_OF_A_ROOM = "stride regressors sources columns slots islands ranks points builds"


def _describe_state(handle: StateHandle) -> Fields:
    embedded = handle._record
    state = embedded.state
    if embedded.status != OK:
        return {"status": embedded.status}
    fitted = state.frame.polynomial.data
    d = state.boxes.regressors
    x = state.boxes.x.reshape(d, -1) if d > 1 else state.data.x
    return {
        "status": OK,
        "x": x.copy(),
        "residuals": state.data.y.copy(),
        "mass": state.data.mass.copy(),
        "codes": (state.estimator.method, state.estimator.shape, state.estimator.correction),
        "bandwidth": embedded.bandwidth.copy(),
        "h0": embedded.h0,
        "calls": embedded.demand.pairs,
        "frame": dump_frame(state.frame),
        "trend_rows": (fitted.x.copy(), fitted.y.copy(), fitted.mass.copy()),
    }


def build_state(fields: Fields) -> StateHandle:
    """Make a state from its description in any format."""
    if fields["status"] != OK:
        return unusable_state(fields["status"])
    fields = fields if "frame" in fields else migrate_state(fields)
    x = np.array(fields["x"], ndmin=2, order="C")
    residuals, mass = (np.array(fields[name]) for name in ("residuals", "mass"))
    estimator = Estimator()
    set_estimator(estimator, *fields["codes"])
    data = make_data(x[0], residuals, mass, np.arange(len(mass)))
    frame = restore_record(with_all_parts(fields["frame"]), fields["trend_rows"])
    smoother = Smoother(data, bound_boxes(x), estimator, frame)
    bandwidth = np.array(fields["bandwidth"], ndmin=1)
    return Kept(smoother, bandwidth, fields["h0"], fields["calls"]).build(threads=1).handle


def _load_state(stored: object) -> StateHandle:
    return build_state(_STATE.unseal(stored))


def _load_workspace(stored: object) -> WorkspaceHandle:
    return new_workspace(Room(**_WORKSPACE.unseal(stored)))


def _reduce_state(handle: StateHandle) -> tuple[Any, ...]:
    return _load_state, (_STATE.seal(_describe_state(handle)),)


def _reduce_workspace(handle: WorkspaceHandle) -> tuple[Any, ...]:
    sizes = {name: getattr(handle._record.room, name) for name in _OF_A_ROOM.split()}
    return _load_workspace, (_WORKSPACE.seal(sizes),)


# Pickles name these two by a path in ``fastllm`` itself, which will not move.
_load_state.__module__ = _load_workspace.__module__ = "fastllm"
copyreg.pickle(StateHandle, _reduce_state)
copyreg.pickle(WorkspaceHandle, _reduce_workspace)
