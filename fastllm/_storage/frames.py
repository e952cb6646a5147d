"""The one stored form of a frame: a dict of its parts, with None for those that it lacks.

A state stores what the kernels read. A model adds what that was fitted by, so that nothing need be
chosen again for its intervals. Kernels trust their input, so each field is checked.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._frames.chances import Chances
from .._frames.frame import Frame
from .._frames.index import IndexedRows, IndexFrame, along_index
from .._frames.polynomial import Fitter, PolynomialFrame, Smoothness
from .._frames.splines import SplineFrame, Splines
from .._frames.surface import Variances, describe_columns, owners, with_features
from .._frames.tails import Tail, Tails, tail_record
from .._frames.warping import support_record, warped
from .._input import support as supports
from .._input.sample import Sample
from .._kernels import frame as records
from .._kernels.codes import TINY
from .._kernels.frame import MOST_ATOMS
from .._kernels.frames.surface import SPREAD, STRETCH_SIZE, UNIT, WIDTH
from .._types import Floats
from .fields import (
    GREATEST,
    Fields,
    check_positive,
    copied,
    read_ascending,
    read_floats,
    read_integer,
    require,
)
from .fits import dump_chances, dump_fit, read_chances, read_fit

_OF_COLUMNS = ("kinds", "periods", "label_edges", "labels", "shares")
_OF_A_SURFACE = ("stretches", "factors", "centres", "coefficients", "level")
_OF_A_POLYNOMIAL = ("degree", "bandwidth", "low", "high")


def _dump_spline(spline: records.Spline) -> Fields:
    beyond = np.array([spline.run, spline.rise_before, spline.rise_after])
    return {**copied(spline, ("nodes", "values")), "beyond": beyond}


def dump_frame(frame: records.Frame) -> Fields:
    """Describe what the kernels read of a frame, without any polynomial's rows."""
    support = frame.support
    splines = {"rank": frame.rank, "location": frame.location, "spread": frame.spread}
    has_splines, has_surface = len(frame.location.nodes), len(frame.surface.kinds)
    return {
        "support": (support.low, support.high) if support.is_bounded else (-np.inf, np.inf),
        "discrete": support.is_discrete,
        "periods": tuple(frame.periods.tolist()),
        "polynomial": copied(frame.polynomial, _OF_A_POLYNOMIAL)
        if frame.polynomial.degree
        else None,
        "splines": {name: _dump_spline(s) for name, s in splines.items()} if has_splines else None,
        "surface": copied(frame.surface, _OF_COLUMNS + _OF_A_SURFACE) if has_surface else None,
        "bend": support.bend,
        "atoms": support.atoms.copy(),
        "chances": copied(frame.chances, ("nodes", "logits")) if len(support.atoms) else None,
        "tails": {side: _dump_tail(getattr(frame, side)) for side in Tails._fields},
    }


def _dump_tail(tail: records.Tail) -> Fields | None:
    return copied(tail, ("share", "excess", "scale")) if tail.share else None


def dump_fitted_frame(frame: Frame) -> Fields:
    """Describe a model's frame, with all that it is refitted by."""
    fit, index = frame.fitted.get("fit"), frame.fitted.get("index")
    stored = dump_frame(frame.record)
    stored["fit"] = None if fit is None else dump_fit(fit)
    stored["index"] = None if index is None else copied(index, IndexedRows._fields)
    stored["chances"] = None if frame.chances is None else dump_chances(frame.chances.fit)
    for side, tail in frame.tails._asdict().items():
        if tail is not None:
            stored["tails"][side]["draws"] = tail.draws.copy()
    return stored


def read_support(stored: Fields) -> supports.Support:
    """Read a stored frame's support."""
    require(isinstance(stored["support"], tuple), "support must be a tuple")
    support = supports.read_support(stored["support"], stored["discrete"], None)
    atoms, bend = read_floats(stored, "atoms", (len(stored["atoms"]),)), stored["bend"]
    require(
        len(atoms) <= MOST_ATOMS and np.all(np.diff(atoms) > 0), "atoms must be few, and ascend"
    )
    support.check_responses(atoms)
    require(bend == 0 or support.is_one_sided, "only a single bound may have a bend")
    bend = check_positive(bend, "bend") if bend else 0.0
    return replace(support.with_atoms(atoms, support.low, support.high), bend=bend)


def restore_record(stored: Fields, rows: Any) -> records.Frame:
    """Rebuild what the kernels read. ``rows`` are the x, y and mass of any polynomial."""
    frame = records.Frame(support=support_record(read_support(stored)))
    frame.periods = np.array(stored["periods"], np.float64)
    if stored["polynomial"] is not None:
        x, y, mass = np.array(rows)  # which must be equally long
        frame.polynomial = Fitter(x, _smoothness(stored["polynomial"])).fit(y, mass).record
    if stored["splines"] is not None:
        frame.rank, frame.location, frame.spread = _splines(stored["splines"])
    if stored["surface"] is not None:
        frame.surface = _surface(stored["surface"], stored["surface"])
    if atoms := len(frame.support.atoms):
        nodes = read_ascending(stored["chances"], "nodes")
        logits = read_floats(stored["chances"], "logits", (atoms * len(nodes),))
        frame.chances = records.Chances(nodes=nodes, logits=logits)
    for side, tail in stored["tails"].items():
        if tail is not None:
            setattr(frame, side, tail_record(*_read_tail(tail)))
    return frame


def _read_tail(stored: Fields) -> tuple[float, Floats, Floats]:
    share = check_positive(stored["share"], "a tail's share")
    excess = read_ascending(stored, "excess", GREATEST)
    scale = read_floats(stored, "scale", excess.shape, np.finfo(float).max)
    require(share < 0.5, "a tail's share must be under a half")
    require(len(excess) > 1 and excess[0] == 0, "a tail's knots must start from 0")
    require(scale.min() > 0, "a tail's scale must be positive")
    return share, excess, scale


def _tail(stored: Fields | None) -> Tail | None:
    if stored is None:
        return None
    draws = read_floats(stored, "draws", (max(len(stored["draws"]), 1), 2), GREATEST)
    require(draws[:, 0].min() > 0, "a tail's scale must be positive")
    return Tail(*_read_tail(stored), draws)


def restore_frame(fields: Fields, sample: Sample) -> Frame:
    """Rebuild the frame of a stored model."""
    stored = fields["frame"]
    frame = _restore_trend(fields, warped(sample))
    if sample.support.atoms:
        require(stored["splines"] is not None, "atoms must go with detrend 'auto'")
        along = sample if stored["surface"] is None else read_indexed(stored["index"], sample)
        fit = read_chances(stored["chances"], along)
        frame = frame.with_chances(Chances(replace(along, y=sample.y), frame.record.rank, fit))
    else:
        require(stored["chances"] is None, "chances must go with atoms")
    return frame.with_tails(Tails(*(_tail(stored["tails"][side]) for side in Tails._fields)))


def _restore_trend(fields: Fields, sample: Sample) -> Frame:
    stored = fields["frame"]
    if stored["surface"] is None:
        check_order(sample)
    if stored["polynomial"] is None and stored["splines"] is None:
        require(fields["residuals"] is None, "residuals must be None where detrend is 0")
        return Frame(sample, sample.y)

    if stored["surface"] is None:
        sample.schema.require_line("detrend")
    is_inside = np.isfinite(sample.y)
    residuals = np.where(is_inside, read_floats(fields, "residuals", sample.y.shape), sample.y)
    if stored["polynomial"] is not None:
        smoothness = _smoothness(stored["polynomial"])
        least = smoothness.degree + 2
        rows = sample.repeats[is_inside].sum()
        require(rows >= least, f"detrend={smoothness.degree} needs {least} rows")
        return PolynomialFrame(sample, residuals, smoothness)

    along = sample if stored["surface"] is None else read_indexed(stored["index"], sample)
    splines = _splines(stored["splines"])
    frame = SplineFrame(along, residuals, splines, read_fit(stored["fit"], along, splines))
    if stored["surface"] is None:
        return frame
    variances = read_floats(stored["index"], "variances", (len(Variances._fields),))
    require(np.all(variances > 0), "variances must be positive")
    surface = _surface(stored["surface"], describe_columns(sample))
    return IndexFrame(replace(sample, y=along.y), surface, Variances(*variances.tolist()), frame)


def check_order(sample: Sample) -> None:
    """Require one continuous regressor to ascend. Several may come in any order."""
    continuous = sample.x[~sample.schema.is_categorical]
    require(
        len(continuous) != 1 or np.all(np.diff(continuous) >= 0), "x must be in ascending order"
    )


def read_indexed(stored: Fields, sample: Sample) -> Sample:
    """Give a warped sample along its stored index, with its shifted responses."""
    places, y = (read_floats(stored, k, sample.y.shape, GREATEST) for k in ("places", "responses"))
    along = along_index(replace(sample, y=np.where(np.isfinite(sample.y), y, sample.y)), places)
    check_order(along)
    return along


def _smoothness(stored: Fields) -> Smoothness:
    bandwidth = check_positive(stored["bandwidth"], "a polynomial's bandwidth")
    low, high = float(stored["low"]), float(stored["high"])
    require(low <= high, "a polynomial's low must not be over its high")
    return Smoothness(read_integer(stored, "degree", 1, 2), bandwidth, low, high)


def _spline(stored: Fields) -> records.Spline:
    nodes = read_ascending(stored, "nodes")
    values = read_floats(stored, "values", nodes.shape, GREATEST)
    run, before, after = read_floats(stored, "beyond", (3,), GREATEST).tolist()
    require(run > 0, "beyond must start with a length")
    return records.Spline(nodes=nodes, values=values, run=run, rise_before=before, rise_after=after)


def _splines(stored: Fields) -> Splines:
    splines = Splines(*(_spline(stored[name]) for name in ("rank", "location", "spread")))
    require(splines.spread.values.min() >= TINY, "its spread must be positive")
    for spline in (splines.rank, splines.spread):
        require(spline.rise_before == spline.rise_after == 0, "only its location may slope")
    return splines


def _surface(stored: Fields, columns: Fields) -> records.Surface:
    """Read a surface over some columns. A model's are its sample's own."""
    surface = records.Surface(**{name: np.array(columns[name]) for name in _OF_COLUMNS})
    d = len(surface.kinds)
    centres = max(len(stored["centres"]) // d, 1)
    sizes = STRETCH_SIZE * d, d, centres * d, centres + 1 + len(owners(surface)), 2
    for name, size in zip(_OF_A_SURFACE, sizes, strict=True):
        setattr(surface, name, read_floats(stored, name, (size,), GREATEST))
    lengths = surface.stretches.reshape(d, STRETCH_SIZE)[:, [WIDTH, UNIT, SPREAD]]
    require(min(surface.factors.min(), lengths.min()) > 0, "factors and widths must be positive")
    return with_features(surface)
