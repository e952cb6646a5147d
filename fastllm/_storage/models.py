"""A model as plain data, and back."""

import math
from dataclasses import replace

import numpy as np

from .._estimate.estimate import Estimate, Settings
from .._input.options import check_workers, one_of
from .._input.sample import Sample
from .._input.schema import Schema
from .._kernels.codes import CORRECTIONS, LIMIT, METHODS
from .._kernels.weights.shapes import SHAPES
from .._types import Ints
from .fields import Fields, require
from .frames import dump_fitted_frame, read_support, restore_frame
from .migrations import migrate_model, with_all_parts
from .samples import dump_sample, restore_sample
from .sealing import Format

_OF_A_SAMPLE = ("x", "y", "mass", "row", "rows", "x_kind", "x_origin", "x_names", "y_name")
_SETTINGS = ("method", "kernel", "correction", "bandwidth", "h0", "workers")
_ALWAYS = ("format_version", *_OF_A_SAMPLE, "x_is_table", *_SETTINGS, "residuals")
_ADDED = dict.fromkeys(
    ["x_dimension", "x_units", "y_unit", "x_columns", "x_starts", "group", "count"]
)
_MODEL = Format("model", version=8, required=(*_ALWAYS, "frame"), defaults=_ADDED)
#: The formats before there was one form for a frame.
_OLD_MODEL = replace(
    _MODEL,
    required=(*_ALWAYS, "detrend", "trend_bandwidth"),
    defaults={
        **_ADDED,
        "support": (-math.inf, math.inf),
        "discrete": False,
        "profile": None,
        "index": None,
    },
)
#: A rule can choose an ``h0`` beyond ``LIMIT``, for responses that span that much. The kernels'
#: reach, which is some multiples of ``h0``, is still finite at this one.
_GREATEST_H0 = 1e306


def dump_model(estimate: Estimate) -> Fields:
    """Describe an estimate in the current format."""
    frame = estimate.frame
    fields = dump_sample(estimate.sample)
    fields |= {name: getattr(estimate.settings, name) for name in _SETTINGS}
    residuals, _ = frame.for_kernels(frame.residuals, frame.sample.mass)
    fields["residuals"] = residuals.copy() if frame.has_trend else None
    fields["frame"] = dump_fitted_frame(frame)
    return _MODEL.seal(fields)


def restore_model(stored: object) -> Estimate:
    """Rebuild an estimate from any format up to the current one, or say what is wrong with it."""
    form = _MODEL if isinstance(stored, dict) and "frame" in stored else _OLD_MODEL
    fields = form.unseal(stored)
    try:
        unknown = fields.keys() - {*form.required, *form.defaults}
        require(not unknown, f"it has the unknown fields {sorted(map(str, unknown))}")
        if form is _OLD_MODEL:
            sample = restore_sample(fields, read_support(with_all_parts(fields)))
            fields["frame"] = with_all_parts(migrate_model(fields, sample))
        else:
            fields["frame"] = with_all_parts(fields["frame"])
            sample = restore_sample(fields, read_support(fields["frame"]))
        frame = restore_frame(fields, sample)
        settings = _settings(fields, frame.placed)
    except (TypeError, ValueError) as error:
        raise form.damaged(str(error)) from None
    except (KeyError, IndexError) as error:
        raise form.damaged(f"its frame lacks {error}") from None
    return Estimate(sample, settings, frame)


def with_rows_repeated(estimate: Estimate) -> Estimate:
    """Give the same fit, with an observation for each of the rows that its own stand for."""
    fields = _MODEL.unseal(dump_model(estimate))
    sample = estimate.sample
    source = np.repeat(np.arange(len(sample.y)), sample.repeats.astype(np.int64))
    each = sample.mass / sample.repeats
    fields |= {"mass": each / each.max(), "count": None}
    _take_rows(fields, ("x", "y", "mass", "group", "residuals"), source)
    _take_rows(fields["frame"]["index"] or {}, ("places", "responses", "trust", "factors"), source)
    return restore_model(_MODEL.seal(fields | {"row": np.arange(len(source)), "rows": len(source)}))


def _take_rows(fields: Fields, names: tuple[str, ...], source: Ints) -> None:
    fields |= {name: fields[name][..., source] for name in names if fields.get(name) is not None}


def _settings(fields: Fields, sample: Sample) -> Settings:
    method = one_of(fields["method"], "method", METHODS)
    if method == "anw":
        sample.schema.require_line("method='anw'")
    return Settings(
        method=method,
        kernel=one_of(fields["kernel"], "kernel", SHAPES),
        correction=one_of(fields["correction"], "correction", CORRECTIONS),
        bandwidth=_bandwidth(fields, sample.schema),
        h0=_h0(fields, sample),
        workers=check_workers(fields["workers"]),
    )


def _bandwidth(fields: Fields, schema: Schema) -> tuple[float, ...]:
    d = len(schema.columns)
    widths = fields["bandwidth"]
    require(
        isinstance(widths, tuple) and len(widths) == d,
        f"bandwidth must be a tuple with one number for each of x's {d} columns",
    )
    require(all(isinstance(width, float) for width in widths), "bandwidth must hold floats")
    schema.check_bandwidths(np.array(widths))
    return widths


def _h0(fields: Fields, sample: Sample) -> float:
    h0 = fields["h0"]
    require(
        isinstance(h0, float) and (h0 == 0 or 1 / LIMIT <= h0 <= _GREATEST_H0),
        f"h0 must be a float that is 0, or from 1e-300 to {_GREATEST_H0:g}, not {h0!r}",
    )
    sample.support.check_h0(h0)
    return h0
