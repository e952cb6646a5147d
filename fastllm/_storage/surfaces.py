"""The surfaces of a frame for several regressors, and how they were fitted, as plain data."""

import numpy as np

from .._frames.errors import IndexFit
from .._frames.index import Surfaces
from .._frames.regression import Prior
from .._frames.surface import count_centres, count_terms, with_features
from .._input.sample import Sample
from .._kernels.frame import Details, Doubt, Frame, Surface, Tilts
from .._kernels.frames.index import OF_ATOMS, OF_SHAPE
from .._kernels.frames.surface import SPREAD, STRETCH_SIZE, UNIT, WIDTH
from .._types import Floats, Ints
from .fields import GREATEST, Fields, check_positive, copied, read_floats, read_ints, require

_OF_COLUMNS = ("kinds", "periods", "label_edges", "labels", "shares")
_OF_A_SURFACE = (
    "stretches",
    "factors",
    "centres",
    "wave_edges",
    "wave_ends",
    "spiked",
    "spikes",
    "coefficients",
    "level",
)
_OF_DETAILS = ("edges", "values", "effects", "variances", "of_others")
#: No tilt is larger than this, so that its exponential is finite.
_GREATEST_TILT = 100.0


def dump_surfaces(frame: Frame) -> Fields:
    """Describe what the kernels read."""
    tilts = copied(frame.tilts.surface, _OF_A_SURFACE) | copied(frame.tilts, ("limits", "stretch"))
    return copied(frame.surface, _OF_COLUMNS + _OF_A_SURFACE) | {
        "details": copied(frame.details, _OF_DETAILS) if len(frame.details.edges) else None,
        "tilts": tilts if len(frame.tilts.limits) else None,
        "doubt": copied(frame.doubt, ("root", "unit", "widest")) if frame.doubt.unit else None,
    }


def read_surfaces(stored: Fields, columns: Fields, atoms: int) -> Surfaces:
    """Undo `dump_surfaces`, over some columns. A model's are its sample's own."""
    surface = _surface(stored, columns, 1)
    details, tilts, doubt = (stored[name] for name in ("details", "tilts", "doubt"))
    return Surfaces(
        surface,
        Details() if details is None else _details(details, len(surface.kinds)),
        Tilts() if tilts is None else _tilts(tilts, columns, OF_ATOMS + atoms),
        Doubt() if doubt is None else _doubt(doubt, count_terms(surface)),
    )


def _edges(stored: Fields, name: str, d: int) -> Ints:
    edges = read_ints(stored, name, (d + 1,))
    require(edges[0] == 0 and np.all(edges[1:] >= edges[:-1]), f"{name} must ascend from 0")
    return edges


def _variances(stored: Fields, name: str, size: int) -> Floats:
    variances = read_floats(stored, name, (size,))
    require(np.all(variances >= 0), f"{name} must not be negative")
    return variances


def _surface(stored: Fields, columns: Fields, sums: int) -> Surface:
    surface = Surface(**{name: np.array(columns[name]) for name in _OF_COLUMNS})
    d = len(surface.kinds)
    centres = max(len(stored["centres"]) // d, 1)
    sizes = {"stretches": STRETCH_SIZE * d, "factors": d, "centres": centres * d, "level": 2}
    for name, size in (sizes | {"wave_ends": 2 * d}).items():
        setattr(surface, name, read_floats(stored, name, (size,), GREATEST))
    surface.wave_edges = _edges(stored, "wave_edges", d)
    has_room = surface.wave_ends[::2] < surface.wave_ends[1::2]
    require(has_room[np.diff(surface.wave_edges) > 0].all(), "wave_ends must ascend")
    surface.spiked = read_ints(stored, "spiked", (len(stored["spikes"]),))
    require(np.isin(surface.spiked, range(d)).all(), "spiked must hold columns")
    surface.spikes = read_floats(stored, "spikes", surface.spiked.shape)
    size = sums * count_terms(surface)
    surface.coefficients = read_floats(stored, "coefficients", (size,), GREATEST)
    lengths = surface.stretches.reshape(d, STRETCH_SIZE)[:, [WIDTH, UNIT, SPREAD]]
    require(min(surface.factors.min(), lengths.min()) > 0, "factors and widths must be positive")
    return with_features(surface)


def _details(stored: Fields, d: int) -> Details:
    edges = _edges(stored, "edges", d)
    size = int(edges[-1])
    return Details(
        edges=edges,
        values=read_floats(stored, "values", (size,)),
        effects=read_floats(stored, "effects", (size,), GREATEST),
        variances=_variances(stored, "variances", size),
        of_others=_variances(stored, "of_others", d),
    )


def _tilts(stored: Fields, columns: Fields, count: int) -> Tilts:
    return Tilts(
        surface=_surface(stored, columns, count),
        limits=read_floats(stored, "limits", (2 * count,), _GREATEST_TILT),
        stretch=stored["stretch"] and check_positive(stored["stretch"], "stretch"),
    )


def _doubt(stored: Fields, terms: int) -> Doubt:
    unit, widest = (check_positive(stored[name], name) for name in ("unit", "widest"))
    root = read_floats(stored, "root", (terms * (terms + 1) // 2,))
    return Doubt(root=root, unit=unit, widest=widest)


def dump_index(fit: IndexFit, responses: Floats) -> Fields:
    """Describe how they were fitted, with each row's shifted response; that is 0 on an atom."""
    return copied(fit, ("sees_atoms", "trust", "factors", "furthest", "offset")) | {
        "prior": copied(fit.prior, Prior._fields),
        "of_tilts": tuple((k, copied(prior, Prior._fields)) for k, prior in fit.of_tilts.items()),
        "places": fit.own_index.copy(),
        "responses": np.nan_to_num(responses, posinf=0.0, neginf=0.0),
    }


def read_index(stored: Fields, sample: Sample, surfaces: Surfaces) -> IndexFit:
    """Undo `dump_index`, but for the responses."""
    tilts = surfaces.tilts
    numbers = {*range(len(tilts.limits) // 2)} - {OF_SHAPE}
    require(all(k in numbers for k, _ in stored["of_tilts"]), "of_tilts must be of the frame's")
    names = "places", "trust", "factors"
    index, trust, factors = (read_floats(stored, name, sample.y.shape, GREATEST) for name in names)
    require(min(trust.min(), factors.min()) > 0, "trust and factors must be positive")
    offset = stored["offset"]
    require(isinstance(offset, float) and abs(offset) <= GREATEST, "offset must be a finite float")
    return IndexFit(
        _prior(stored["prior"], surfaces.surface),
        {k: _prior(prior, tilts.surface) for k, prior in stored["of_tilts"]},
        bool(stored["sees_atoms"]),
        index,
        trust,
        factors,
        check_positive(stored["furthest"], "furthest"),
        offset,
    )


def _prior(stored: Fields, surface: Surface) -> Prior:
    others = read_floats(stored, "others", (count_terms(surface) - count_centres(surface),))
    require(others.min() > 0, "variances must be positive")
    bumps, noise = (check_positive(stored[name], "variances") for name in ("bumps", "noise"))
    shared = stored["shared"] and check_positive(stored["shared"], "variances")
    return Prior(bumps, others, noise, shared)
