"""The rules for ``h0`` with exact scores: for several regressors, and for a caller's candidates."""

import numpy as np

from .._engine import driver
from .._engine.pairs import Pairs, contiguous
from .._engine.summaries import median
from .._input.sample import Sample
from .._kernels.codes import LIMIT, TINY
from .._kernels.fitting import smoothing as kernels
from .._kernels.fitting.smoothing import H0_FACTOR, PILOT_PLACE, RESIDUAL_ROWS, SIZE_ROWS
from .._kernels.law.readouts import MEAN, SQUARED_WEIGHTS
from .._kernels.runtime.arena import in_arena, new_arena
from .._types import Floats
from .candidates import default_series
from .scorer import H0Rule, Scorer

#: With several regressors and so many rows each residual takes long, so fewer are taken.
_MANY_ROWS, _FEWER_ROWS = 20_000, 800
#: While candidates are scored, "auto" is at least this share of y's central range. That ranks
#: them as well as any less would, and lets a lattice serve where y has a spike.
_LEAST_PILOT = 0.0025
#: Up to this many rows, candidates are scored for the very estimator that was asked for.
_FEW_ROWS = 1024
#: With more, an ``h0`` under this share of "auto" is replaced by that.
_TINY_SHARE = 0.3


def h0_for_scoring(scorer: Scorer, h0: float | str) -> H0Rule:
    """Give the ``h0`` of each candidate. "auto" is taken once, at a small bandwidth."""
    if h0 == "paper":
        return lambda candidates: _paper_h0(scorer.sample, candidates)
    if h0 == "auto":
        series = default_series(scorer, scorer.options.kernel)
        h0 = auto_h0(scorer, series[int(PILOT_PLACE * len(series))])
        h0 = max(h0, _LEAST_PILOT * scorer.central_range) if h0 else h0
    elif isinstance(h0, str):
        h0 = reference_h0(scorer.sample)
    return lambda candidates: np.full(len(candidates), h0)


def h0_for_ranking(scorer: Scorer, h0: float | str) -> H0Rule:
    """Do as `h0_for_scoring` does, but with many rows put "auto" in place of a far smaller one.

    That ranks the candidates much as steps would, and lets a lattice serve.
    """
    own = h0_for_scoring(scorer, h0)
    if h0 == "auto" or len(scorer.sample.y) <= _FEW_ROWS:
        return own
    automatic = h0_for_scoring(scorer, "auto")

    def rule(candidates: Floats) -> Floats:
        is_tiny = own(candidates) < _TINY_SHARE * automatic(candidates)
        return np.where(is_tiny, automatic(candidates), own(candidates))

    return rule


def auto_h0(scorer: Scorer, bandwidth: Floats) -> float:
    """Scale the spread of the leave-one-out residuals by the effective sample size."""
    if np.ptp(scorer.sample.y) == 0:
        return 0.0
    smoother = scorer.smoother_for("lc" if scorer.options.method == "lc" else "ll")
    any_h0 = np.ones(1)  # neither read-out depends on it

    is_costly = scorer.sample.regressors > 1 and len(scorer.sample.y) > _MANY_ROWS
    rows, weight, count = scorer.everyone.thinned(_FEWER_ROWS if is_costly else RESIDUAL_ROWS)
    (means,) = scorer.leave_out(smoother, MEAN, rows, bandwidth[None], any_h0)
    residuals = scorer.standard[rows] - means

    rows, size_weight, _ = scorer.everyone.thinned(SIZE_ROWS)
    pairs = Pairs.of(scorer.sample.x.T[rows], bandwidth, any_h0)
    squares = np.empty(len(pairs))
    threads = scorer.options.threads
    driver.run(smoother, SQUARED_WEIGHTS, pairs, driver.NO_POINTS, squares, threads=threads)
    typical = median(squares, size_weight)
    best = in_arena(kernels.plug_in, new_arena(0), residuals, contiguous(weight), count, typical)
    h0 = H0_FACTOR * best * scorer.unit
    return max(min(h0, float(np.ptp(scorer.sample.y))), TINY)  # a few far rows may ask for more


def _paper_h0(sample: Sample, bandwidth: Floats) -> Floats:
    """Compute ``(b / range of x)^2`` for bandwidths of shape (..., 1)."""
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(np.clip((bandwidth[..., 0] / np.ptp(sample.x)) ** 2, TINY, LIMIT))


def reference_h0(sample: Sample) -> float:
    """Follow the normal reference rule."""
    return in_arena(
        kernels.reference_h0, new_arena(len(sample.y)), sample.y, sample.mass, sample.count
    )
