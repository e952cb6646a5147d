"""The frames of formats 1 to 7, in today's stored form.

Before format 5, models and states each had a form of their own. Neither held how splines were
fitted, so a model gets that by fitting its trend once more, with no jumps. Its splines and its
residuals stay as they were stored.
"""

import numpy as np

from .._fitting.line import smooth_fit
from .._fitting.polynomial import smoothness_for
from .._frames.index import along_index
from .._frames.regression import FLAT
from .._frames.surface import describe_columns, owners
from .._frames.warping import warped
from .._input.sample import Sample
from .._kernels.frame import Surface
from .._kernels.frames import surface as kernels
from .._kernels.frames.warp import INTERIOR
from .._types import Floats
from .fields import GREATEST, Fields, check_positive, read_floats, read_integer, require
from .fits import dump_fit
from .frames import check_order, read_shifted

_NO_TREND = dict.fromkeys(["polynomial", "splines", "surface"])
#: What a state from before format 3 does not say. Its trend has the same rows as the state.
_OLD_STATE = {
    "support": (-np.inf, np.inf, False),
    "periods": (),
    **dict.fromkeys(["trend_rows", "profile", "surface"]),
}


def _splines(profile: Fields) -> Fields:
    return {"rank": profile["place"], "location": profile["location"], "spread": profile["spread"]}


def migrate_model(fields: Fields, sample: Sample) -> Fields:
    """Describe an old model's frame."""
    is_auto = isinstance(fields["detrend"], str) and fields["detrend"] == "auto"
    degree = 0 if is_auto else read_integer(fields, "detrend", 0, 2)
    bandwidth = check_positive(fields["trend_bandwidth"], "trend_bandwidth")
    require(is_auto == (fields["profile"] is not None), "profile must go with detrend 'auto'")
    index = fields["index"]
    require((is_auto and not sample.is_line) == (index is not None), "index must go with detrend")
    frame: Fields = dict(_NO_TREND)
    rows = warped(sample)
    if degree:
        frame["polynomial"] = smoothness_for(rows, degree, bandwidth)._asdict()
    if index is not None:
        frame["index"] = {**index, "places": index["rows"]}
        frame["surface"] = {**describe_columns(sample), **_fitted_surface(index)}
        places = read_floats(frame["index"], "places", rows.y.shape, GREATEST)
        rows = along_index(read_shifted(frame["index"], rows), places)
    if is_auto:
        check_order(rows)
        frame["splines"] = _splines(fields["profile"])
        fit = smooth_fit(rows)
        frame["fit"] = {**dump_fit(fit), "windows": fields["profile"]["widths"]}
    return frame


def with_all_parts(frame: Fields) -> Fields:
    """Say of an older frame that it has none of the parts that came later."""
    return _with_tilts(_with_atoms(frame))


def _with_tilts(frame: Fields) -> Fields:
    """Give a surface from before format 8 no waves, spikes, details, tilts or doubt."""
    surface = frame.get("surface")
    if surface is None or "doubt" in surface:
        return frame
    d = len(surface["kinds"])
    waves = {"wave_edges": np.zeros(d + 1, np.int64), "wave_ends": np.zeros(2 * d)}
    spikes = {"spiked": np.empty(0, np.int64), "spikes": np.empty(0)}
    parts = dict.fromkeys(["details", "tilts", "doubt"])
    frame = {**frame, "surface": surface | waves | spikes | parts}
    if (index := frame.get("index")) is not None:
        bumps, straight, noise, shared = read_floats(index, "variances", (4,)).tolist()
        features = len(surface["coefficients"]) - len(surface["centres"]) // d - 1
        others = np.r_[FLAT, np.full(max(features, 0), straight)]
        frame["index"] = index | {
            "prior": {"bumps": bumps, "others": others, "noise": noise, "shared": shared},
            "of_tilts": (),
            "sees_atoms": True,
            **dict.fromkeys(["trust", "factors"], np.ones(len(index["places"]))),
            "furthest": GREATEST,
            "offset": 0.0,
        }
    return frame


def _with_atoms(frame: Fields) -> Fields:
    """Say of a frame from before format 6 that it has no bend, atoms, tails or jumps."""
    if frame.keys() & {"bend", "atoms", "chances", "tails"}:
        return frame
    tails = {"lower": None, "upper": None}
    frame = {**frame, "bend": 0.0, "atoms": np.empty(0), "chances": None, "tails": tails}
    if (fit := frame.get("fit")) is not None:
        nodes = {**fit["nodes"], "jumps": np.empty(0, np.int64), "slopes": (True, True)}
        frame["fit"] = {**fit, "nodes": nodes, "furthest": INTERIOR, "offset": 0.0}
    return frame


def _fitted_surface(old: Fields) -> Fields:
    names = {"stretches": "warps", "factors": "scales", "centres": "centres"}
    return {**old, **{new: np.ravel(old[name]) for new, name in names.items()}}


def migrate_state(old: Fields) -> Fields:
    """Describe an old state as today's format does."""
    old = _OLD_STATE | old
    low, high, is_discrete = old["support"]
    frame = {
        **_NO_TREND,
        "support": (low, high),
        "discrete": is_discrete,
        "periods": old["periods"],
    }
    x, mass = old["trend_rows"] or (old["x"], old["mass"])
    if old["degree"]:
        low, high = old["trend_limits"]
        described = {"degree": old["degree"], "bandwidth": old["trend_bandwidth"]}
        frame["polynomial"] = {**described, "low": low, "high": high}
    if old["profile"] is not None:
        frame["splines"] = _splines(old["profile"])
    if (surface := old["surface"]) is not None:
        count, centres = _centres(surface)
        coefficients = np.r_[surface["bumps"][:count], surface["constant"], surface["straight"]]
        level = np.array([surface["centre"], surface["unit"]])
        changes = {"centres": centres, "coefficients": coefficients, "level": level}
        frame["surface"] = _fitted_surface(surface | changes)
    return {**old, "frame": frame, "trend_rows": (x, old["trend_y"], mass)}


def _centres(surface: Fields) -> tuple[int, Floats]:
    """Count an old state's centres, and work back to them from their padded features."""
    count = max(len(np.trim_zeros(surface["bumps"], "b")), 1)
    owner = owners(
        Surface(kinds=np.array(surface["kinds"]), label_edges=np.array(surface["label_edges"]))
    )
    features = (
        surface["centres"].reshape(len(owner), -1)[:, :count] / surface["scales"][owner, None]
    )
    stretches = surface["warps"].reshape(-1, kernels.STRETCH_SIZE)
    centres = np.empty((count, len(stretches)))
    for j, (pole, width, offset, unit, _, _) in enumerate(stretches):
        own = features[owner == j]
        if surface["kinds"][j] == kernels.UNORDERED:
            centres[:, j] = own.argmax(axis=0)
        elif surface["kinds"][j] == kernels.PERIODIC:
            centres[:, j] = np.arctan2(own[1], own[0]) / (2 * np.pi) * surface["periods"][j]
        else:
            centres[:, j] = pole + width * np.sinh(own[0] * unit + offset)
    return count, centres
