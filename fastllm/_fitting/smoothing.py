"""The rules for ``h0``, the bandwidth in y."""

import math

import numpy as np

from .._engine import driver
from .._engine.pairs import Pairs
from .._engine.summaries import effective_size, median, spread
from .._input.sample import Sample
from .._kernels.codes import LIMIT, TINY
from .._kernels.law.readouts import MEAN, SQUARED_WEIGHTS
from .._types import Floats
from .candidates import usual_series
from .scorer import H0Rule, Scorer

H0_RULES = ("auto", "normal_reference", "paper")

#: ``h0="auto"`` is this times the best value for an interior point. At the edge of the data a
#: local line has under a third of the effective sample size, and the best value is 1.5 times it.
H0_FACTOR = 1.2
#: Without a trend to smear the window, bias in y is most of the error where y's spread is least,
#: so residuals are smoothed less. This was the best factor over the paper's eight settings.
DETRENDED_H0_FACTOR = 0.55
#: Residuals that have also been brought to one spread bear more smoothing.
STANDARD_H0_FACTOR = 0.8
#: Observations that the spread of the residuals and the effective sample size are taken from.
_RESIDUAL_ROWS, _SIZE_ROWS = 2000, 15
#: With several regressors and so many rows each residual takes long, so fewer are taken.
_MANY_ROWS, _FEWER_ROWS = 20_000, 800
#: With no noise at all, any small ``h0`` will do: that for this share of y's spread.
_LEAST_NOISE = 1e-4
#: While candidates are scored, "auto" is that of the one this far along the usual series.
_PILOT_PLACE = 0.25
#: It is at least this share of y's central range, which ranks candidates as well as any less would,
#: and lets a lattice serve where y has a spike.
_LEAST_PILOT = 0.0025
#: Up to this many rows, candidates are scored for the very estimator that was asked for.
FEW_ROWS = 1024
#: With more, an ``h0`` under this share of "auto" is replaced by that.
_TINY_SHARE = 0.3
#: Silverman's factor for a normal density.
_NORMAL_REFERENCE = 1.06

#: The roughness of a density is estimated with a bandwidth of this times ``scale n^(-1/5)``, which
#: is best under a normal law; ...
_ROUGHNESS_FACTOR = 1.3
#: ... on so many bins, with so many to a bandwidth; ...
_BINS, _BINS_PER_BANDWIDTH = 2048, 4
#: ... with a kernel that reaches so many bandwidths; ...
_REACH = 6
#: ... and is taken to be at least this. A standard normal density's is 0.14.
_LEAST_ROUGHNESS = 0.1


def h0_for_scoring(scorer: Scorer, h0: float | str, factor: float = H0_FACTOR) -> H0Rule:
    """Give the ``h0`` of each candidate. "auto" is taken once, at a small bandwidth."""
    if h0 == "paper":
        return lambda candidates: paper_h0(scorer.sample, candidates)
    if h0 == "auto":
        series = usual_series(scorer, scorer.options.kernel)
        h0 = auto_h0(scorer, series[int(_PILOT_PLACE * len(series))], factor)
        h0 = max(h0, _LEAST_PILOT * scorer.central_range) if h0 else h0
    elif isinstance(h0, str):
        h0 = reference_h0(scorer.sample.y, scorer.sample.mass)
    return lambda candidates: np.full(len(candidates), h0)


def h0_for_ranking(scorer: Scorer, h0: float | str, factor: float) -> H0Rule:
    """Do as `h0_for_scoring` does, but with many rows put "auto" in place of a far smaller one.

    That ranks the candidates much as steps would, and lets a lattice serve.
    """
    own = h0_for_scoring(scorer, h0, factor)
    if h0 == "auto" or len(scorer.sample.y) <= FEW_ROWS:
        return own
    automatic = h0_for_scoring(scorer, "auto", factor)

    def rule(candidates: Floats) -> Floats:
        is_tiny = own(candidates) < _TINY_SHARE * automatic(candidates)
        return np.where(is_tiny, automatic(candidates), own(candidates))

    return rule


def auto_h0(scorer: Scorer, bandwidth: Floats, factor: float) -> float:
    """Scale the spread of the leave-one-out residuals by the effective sample size."""
    if np.ptp(scorer.sample.y) == 0:
        return 0.0
    smoother = scorer.smoother_for("lc" if scorer.options.method == "lc" else "ll")
    any_h0 = np.ones(1)  # neither read-out depends on it

    is_costly = scorer.sample.regressors > 1 and len(scorer.sample.y) > _MANY_ROWS
    rows, weight = scorer.everyone.thinned(_FEWER_ROWS if is_costly else _RESIDUAL_ROWS)
    (means,) = scorer.leave_out(smoother, MEAN, rows, bandwidth[None], any_h0)
    residuals = scorer.standard[rows] - means
    exists = np.isfinite(residuals)
    noise = max(_plug_in(residuals[exists], weight[exists]), _LEAST_NOISE)

    rows, weight = scorer.everyone.thinned(_SIZE_ROWS)
    pairs = Pairs.of(scorer.sample.x.T[rows], bandwidth, any_h0)
    squares = np.empty(len(pairs))
    threads = scorer.options.threads
    driver.run(smoother, SQUARED_WEIGHTS, pairs, driver.NO_POINTS, squares, threads=threads)
    size = max(1 / median(squares, weight), 1.0)
    h0 = factor * noise / math.cbrt(size) * scorer.unit
    return max(min(h0, float(np.ptp(scorer.sample.y))), TINY)  # a few far rows may ask for more


def _plug_in(residuals: Floats, weight: Floats) -> float:
    """Estimate ``(sqrt(pi) R)^(-1/3)``, where R is the integral of the density's squared slope.

    Over the cube root of a sample size, that is the best ``h0`` for a CDF: 1.59 standard
    deviations for a normal law, and less for a skewed, peaked or lumpy one.
    """
    if len(residuals) == 0 or (scale := spread(residuals, weight)) == 0:
        return 0.0
    centred = residuals - median(residuals, weight)
    for _ in range(2):  # the second pass takes the scale of the normal law that is as rough
        roughness = max(_roughness(centred / scale, weight), _LEAST_ROUGHNESS)
        scale /= math.cbrt(4 * math.sqrt(math.pi) * roughness)
    return math.cbrt(4) * scale


def _roughness(values: Floats, weight: Floats) -> float:
    """Estimate R from values that are centred and scaled, by linear binning."""
    bandwidth = _ROUGHNESS_FACTOR * effective_size(weight) ** -0.2
    place = values / bandwidth * _BINS_PER_BANDWIDTH + _BINS // 2
    inside = (place >= 0) & (place < _BINS)
    share = weight[inside] / weight.sum()
    upper_part, lower_bin = np.modf(place[inside])
    bins = lower_bin.astype(np.int64)
    binned = np.bincount(bins, share * (1 - upper_part), _BINS + 1)
    binned += np.bincount(bins + 1, share * upper_part, _BINS + 1)

    z = np.linspace(-_REACH, _REACH, 2 * _REACH * _BINS_PER_BANDWIDTH + 1)
    curvature = (1 - z * z) * np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
    return float(binned @ np.convolve(binned, curvature, "same")) / bandwidth**3


def paper_h0(sample: Sample, bandwidth: Floats) -> Floats:
    """Compute ``(b / range of x)^2`` for bandwidths of shape (..., 1)."""
    sample.schema.require_line("h0='paper'")
    span = sample.x[0, -1] - sample.x[0, 0]
    if span == 0:
        raise ValueError(
            "h0='paper' divides by the range of x, and x is constant; give h0 as a number"
        )
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(np.clip((bandwidth[..., 0] / span) ** 2, TINY, LIMIT))


def reference_h0(y: Floats, mass: Floats) -> float:
    """Compute ``1.06 sd(y) n^(-1/5)``. With weights, n is Kish's effective size."""
    unit = float(np.ptp(y))
    size = effective_size(mass)
    if unit == 0 or size <= 1:
        return 0.0
    scaled = (y - y[0]) / unit
    variance = np.average((scaled - np.average(scaled, weights=mass)) ** 2, weights=mass)
    deviation = unit * math.sqrt(variance * size / (size - 1))
    return max(_NORMAL_REFERENCE * deviation * size**-0.2, TINY)
