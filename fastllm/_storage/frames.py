"""The one stored form of a frame: a dict of its parts, with None for those that it lacks.

A state stores what the kernels read. A model adds what that was fitted by, so that nothing need be
chosen again for its intervals. Kernels trust their input, so each field is checked.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._frames.chances import Chances
from .._frames.frame import Frame
from .._frames.index import IndexFrame, along_index, index_order
from .._frames.polynomial import Fitter, PolynomialFrame, Smoothness
from .._frames.splines import SplineFrame, Splines
from .._frames.surface import describe_columns
from .._frames.tails import Tail, Tails, tail_record
from .._frames.warping import support_record, warped
from .._input import support as supports
from .._input.sample import Sample
from .._kernels import frame as records
from .._kernels.codes import TINY
from .._kernels.frame import MOST_ATOMS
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
from .surfaces import dump_index, dump_surfaces, read_index, read_surfaces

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
        "surface": dump_surfaces(frame) if has_surface else None,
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
    stored["index"] = None if index is None else dump_index(index, frame.sample.y)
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
    atoms = len(frame.support.atoms)
    frame.periods = np.array(stored["periods"], np.float64)
    if stored["polynomial"] is not None:
        x, y, mass = np.array(rows)  # which must be equally long
        frame.polynomial = Fitter(x, _smoothness(stored["polynomial"])).fit(y, mass).record
    if stored["splines"] is not None:
        frame.rank, frame.location, frame.spread = _splines(stored["splines"])
    if stored["surface"] is not None:
        surfaces = read_surfaces(stored["surface"], stored["surface"], atoms)
        frame.surface, frame.details, frame.tilts, frame.doubt = surfaces
    if atoms:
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
    require(
        stored["splines"] is not None or not sample.support.atoms,
        "atoms must go with detrend 'auto'",
    )
    require(bool(sample.support.atoms) or stored["chances"] is None, "chances must go with atoms")
    frame = _restore_trend(fields, warped(sample), sample.y)
    return frame.with_tails(Tails(*(_tail(stored["tails"][side]) for side in Tails._fields)))


def _restore_trend(fields: Fields, sample: Sample, y: Floats) -> Frame:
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

    if stored["surface"] is None:
        return _spline_frame(stored, sample, y, residuals)
    return _index_frame(stored, sample, y, residuals)


def _spline_frame(stored: Fields, sample: Sample, y: Floats, residuals: Floats) -> SplineFrame:
    splines = _splines(stored["splines"])
    chances = None
    if sample.support.atoms:
        fit = read_chances(stored["chances"], sample)
        chances = Chances(replace(sample, y=y), splines.rank, fit)
    return SplineFrame(
        sample, residuals, splines, read_fit(stored["fit"], sample, splines), chances
    )


def _index_frame(stored: Fields, sample: Sample, y: Floats, residuals: Floats) -> IndexFrame:
    surfaces = read_surfaces(stored["surface"], describe_columns(sample), len(sample.support.atoms))
    fit = read_index(stored["index"], sample, surfaces)
    if not surfaces.tilts.stretch:
        require(np.all(fit.own_index[1:] >= fit.own_index[:-1]), "x must be in ascending order")
    sample = read_shifted(stored["index"], sample)
    order = index_order(sample, fit.own_index)
    untilted = (residuals - fit.offset) * fit.factors
    along = _spline_frame(
        stored, along_index(sample, fit.own_index, fit.trust), y[order], untilted[order]
    )
    return IndexFrame(sample, y, residuals, surfaces, fit, along)


def check_order(sample: Sample) -> None:
    """Require one continuous regressor to ascend. Several may come in any order."""
    continuous = sample.x[~sample.schema.is_categorical]
    require(
        len(continuous) != 1 or np.all(np.diff(continuous) >= 0), "x must be in ascending order"
    )


def read_shifted(stored: Fields, sample: Sample) -> Sample:
    """Give a warped sample the responses that were shifted with its stored index."""
    y = read_floats(stored, "responses", sample.y.shape, GREATEST)
    return replace(sample, y=np.where(np.isfinite(sample.y), y, sample.y))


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
