"""A fitted estimate as plain data: built-in types and NumPy arrays, with a format version."""

from typing import Any

import numpy as np

from ._arrays import Scale
from ._fitted import Fitted, Settings
from ._sample import Sample

VERSION = 1


def dump(fitted: Fitted) -> dict[str, Any]:
    """Describe an estimate in the current format. Arrays are in the sample's own order."""
    sample, settings = fitted.sample, fitted.settings
    return {
        "format_version": VERSION,
        "x": sample.x.copy(),
        "y": sample.y.copy(),
        "mass": None if np.all(sample.mass == 1) else sample.mass.copy(),
        "residuals": fitted.residuals.copy() if settings.detrend else None,
        "row": sample.row.copy(),
        "rows": sample.rows,
        "x_kind": sample.scale.kind,
        "x_origin": sample.scale.origin,
        "x_names": sample.x_names,
        "y_name": sample.y_name,
        "x_is_table": sample.vector,
        "method": settings.method,
        "kernel": settings.kernel,
        "correction": settings.correction,
        "bandwidth": settings.bandwidth,
        "h0": settings.h0,
        "detrend": settings.detrend,
        "trend_bandwidth": settings.trend_bandwidth,
        "workers": settings.workers,
    }


def restore(stored: dict[str, Any]) -> Fitted:
    """Rebuild an estimate from any format up to the current one."""
    if (version := stored["format_version"]) > VERSION:
        raise ValueError(
            f"this model was stored in format version {version}, and this fastllm reads up to "
            f"version {VERSION}; upgrade fastllm to a release as new as the one that stored it"
        )

    def floats(name: str, default: Any = None) -> Any:  # unpickled arrays may be read-only
        return default if stored[name] is None else np.array(stored[name], np.float64, order="C")

    y = floats("y")
    sample = Sample(
        floats("x"),
        y,
        floats("mass", np.ones(len(y))),
        np.array(stored["row"], np.int64),
        stored["rows"],
        Scale(stored["x_kind"], stored["x_origin"]),
        stored["x_names"],
        stored["y_name"],
        stored["x_is_table"],
    )
    names = (
        "method",
        "kernel",
        "correction",
        "bandwidth",
        "h0",
        "detrend",
        "trend_bandwidth",
        "workers",
    )
    return Fitted(
        sample, floats("residuals", y), Settings(**{name: stored[name] for name in names})
    )
