"""A model's trend as plain data, and back."""

from dataclasses import replace

import numpy as np

from .._input.sample import Sample
from .._kernels.codes import LIMIT, TINY
from .._kernels.scales import trend as kernels
from .._kernels.scales.splines import Spline
from .._scales.features import Warp, count_straight
from .._scales.index import Index, along_index
from .._scales.local_mean import LocalMean
from .._scales.profile import Profile
from .._scales.surface import Surface
from .._scales.trend import Detrended
from .._scales.warping import warped
from .estimate import Estimate
from .stored_fields import Fields, check_positive, read_floats, read_integer, require

_SPLINES = tuple(kernels.Profile.__annotations__)
#: A spline may hold differences of the data, and overshoot them.
_GREATEST = 1000 * LIMIT


def dump_trend(estimate: Estimate) -> Fields:
    """Describe an estimate's trend, or that it has none."""
    trend = estimate.trend
    profile = index = None
    if isinstance(trend, Index):
        index = {name: values.copy() for name, values in trend.surface._asdict().items()}
        index["rows"] = trend.profile.sample.x[0].copy()
        index["responses"] = np.nan_to_num(trend.sample.y, posinf=0.0, neginf=0.0)
    if isinstance(along := getattr(trend, "profile", trend), Profile):
        profile = {**dump_splines(along.record.profile), "widths": along.widths.copy()}
    return {
        "detrend": estimate.detrend or 0,
        "residuals": estimate.standard.y.copy() if trend else None,
        "trend_bandwidth": trend.bandwidth if isinstance(trend, LocalMean) else 1.0,
        "profile": profile,
        "index": index,
    }


def dump_splines(profile: kernels.Profile) -> Fields:
    """Describe each of a profile's splines."""
    splines = {name: getattr(profile, name) for name in _SPLINES}
    return {
        name: {
            "nodes": spline.nodes.copy(),
            "values": spline.values.copy(),
            "beyond": np.array([spline.run, spline.rise_before, spline.rise_after]),
        }
        for name, spline in splines.items()
    }


def restore_trend(fields: Fields, sample: Sample) -> Detrended | None:
    """Rebuild a trend with its residuals, if there is one."""
    is_auto = isinstance(fields["detrend"], str) and fields["detrend"] == "auto"
    degree = 0 if is_auto else read_integer(fields, "detrend", 0, 2)
    bandwidth = check_positive(fields["trend_bandwidth"], "trend_bandwidth")
    require(is_auto or fields["profile"] is None, "profile must be None unless detrend is 'auto'")
    has_index = is_auto and not sample.is_line
    require(has_index or fields["index"] is None, "index must be None without such a trend")
    if not (is_auto or degree):
        require(fields["residuals"] is None, "residuals must be None where detrend is 0")
        return None

    if degree:
        sample.schema.require_line("detrend")
    unbounded = warped(sample)
    is_inside = np.isfinite(unbounded.y)
    require(is_auto or is_inside.sum() >= degree + 2, f"detrend={degree} needs {degree + 2} rows")
    residuals = np.where(is_inside, read_floats(fields, "residuals", sample.y.shape), unbounded.y)
    if degree:
        return Detrended(LocalMean(unbounded, degree, bandwidth), residuals)
    try:
        record = restore_splines(fields["profile"])
        widths = read_floats(fields["profile"], "widths", record.location.nodes.shape, _GREATEST)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise ValueError(f"profile is not a set of splines ({error})") from None
    if not has_index:
        return Detrended(Profile(unbounded, record, widths), residuals)
    try:
        surface = _surface(fields["index"], sample)
        rows = read_floats(fields["index"], "rows", sample.y.shape, _GREATEST)
        require(np.all(np.diff(rows) >= 0), "its rows must ascend")
        responses = read_floats(fields["index"], "responses", sample.y.shape, _GREATEST)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise ValueError(f"index is not a fitted surface ({error})") from None
    shifted = replace(unbounded, y=np.where(is_inside, responses, unbounded.y))
    profile = Profile(along_index(shifted, rows), record, widths)
    return Detrended(Index(shifted, surface, profile), residuals)


def _surface(fields: Fields, sample: Sample) -> Surface:
    d = sample.regressors
    centres = max(len(fields["centres"]), 1)
    shapes = {
        "warps": (d, len(Warp._fields)),
        "scales": (d,),
        "variances": (4,),
        "centres": (centres, d),
        "coefficients": (centres + count_straight(sample.schema),),
        "level": (2,),
    }
    read = {name: read_floats(fields, name, shape, _GREATEST) for name, shape in shapes.items()}
    surface = Surface(**read)
    warps = Warp(*surface.warps.T)
    positive = np.r_[surface.scales, surface.variances, warps.width, warps.unit, warps.scale]
    require(np.all(positive > 0), "its scales and variances must be positive")
    return surface


def restore_splines(fields: Fields) -> kernels.Profile:
    """Undo `dump_splines`."""
    profile = kernels.Profile(**{name: _spline(fields[name]) for name in _SPLINES})
    require(profile.spread.values.min() >= TINY, "its spread must be positive")
    for spline in (profile.place, profile.spread):
        require(spline.rise_before == spline.rise_after == 0, "only its location may slope")
    return profile


def _spline(fields: Fields) -> Spline:
    shape = (max(len(fields["nodes"]), 1),)
    nodes = read_floats(fields, "nodes", shape)
    require(np.all(nodes[1:] > nodes[:-1]), "nodes must ascend")
    values = read_floats(fields, "values", shape, _GREATEST)
    run, before, after = read_floats(fields, "beyond", (3,), _GREATEST).tolist()
    require(run > 0, "beyond must start with a length")
    return Spline(nodes=nodes, values=values, run=run, rise_before=before, rise_after=after)
