"""Leave-one-out scores, and the automatic choices that are made from them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._engine import driver
from .._engine.pairs import Pairs
from .._engine.smoother import Smoother, make_estimator
from .._engine.threads import progress_bar
from .._engine.trend import LocalMean, fences
from .._estimate.estimate import data_of
from .._input.arrangement import bound_boxes
from .._input.options import one_regressor_only
from .._input.sample import Sample
from .._kernels import codes
from .._kernels.pairs.readouts import CRPS, MEAN, SQUARED_WEIGHTS, Readout
from .._types import Floats, Ints

H0_RULES = ("auto", "normal_reference", "paper")
LOSSES = ("mse", "crps")

#: ``h0="auto"`` is this times the best value for an interior point. At the edge of the data a
#: local line has under a third of the effective sample size, and the best value is 1.5 times it.
_H0_FACTOR = 1.2
#: Without a trend to smear the window, bias in y is most of the error where y's spread is least,
#: so residuals are smoothed less. This was the best factor over the paper's eight settings.
_DETRENDED_H0_FACTOR = 0.55
#: The residuals' own local fit takes up part of a trend's bias, so the trend's bandwidth is this
#: times the one that would be best for the mean alone.
_TREND_FACTOR = 1.2
#: Observations that the spread of the residuals and the effective sample size are taken from.
_H0_SAMPLE, _SIZE_SAMPLE = 2000, 15
#: A default candidate for ``mse`` is at most this times the best for ``crps``, ...
_WIDER = 2.1
#: ... which is found on this many rows.
_SCREENING_SAMPLE = 4000
#: The most pairs that are scored in one batch.
_BATCH = 1 << 20


def spread(values: Floats) -> float:
    """Estimate a standard deviation from the narrowest central range that is not degenerate."""
    for tail, normal in ((0.25, 1.349), (0.1, 2.563), (0.01, 4.653), (0.0, 6.0)):
        if (width := float(np.ptp(np.quantile(values, [tail, 1 - tail])))) > 0:
            return width / normal
    return 0.0


def _plug_in(residuals: Floats) -> float:
    """Estimate ``(sqrt(pi) R)^(-1/3)``, where R is the integral of the density's squared slope.

    Over the cube root of a sample size, that is the best ``h0`` for a CDF: 1.59
    standard deviations for a normal law, and less for a skewed, peaked or lumpy one.
    """
    if len(residuals) == 0 or (scale := spread(residuals)) == 0:
        return 0.0
    pilot, z = 1.3 * len(residuals) ** -0.2, np.arange(-24, 25) / 4  # the best under a normal law
    curvature = (1 - z * z) * np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
    for _ in range(2):  # the second pass takes the scale of the normal law that is as rough
        place = (residuals - np.median(residuals)) / (scale * pilot) * 4 + 1024  # bins of pilot / 4
        place = place[(place >= 0) & (place < 2048)]
        whole, part = place.astype(int), place % 1
        share = (np.bincount(whole, 1 - part, 2049) + np.bincount(whole + 1, part, 2049)) / len(
            residuals
        )
        roughness = float(share @ np.convolve(share, curvature, "same")) / pilot**3
        scale *= (4 * math.sqrt(math.pi) * max(roughness, 0.1)) ** (-1 / 3)
    return math.cbrt(4) * scale


def _thin(order: Ints, count: int) -> Ints:
    """Take evenly spaced elements."""
    if len(order) <= count:
        return order
    return order[(2 * np.arange(count) + 1) * len(order) // (2 * count)]


def nearest_window(x: Floats, at: Floats, k: int) -> Floats:
    """Find the distance from each target to its k-th nearest in a sorted x, by bisection."""
    lo, hi = np.zeros(at.shape, np.int64), np.full(at.shape, len(x) - k)
    while np.any(lo < hi):
        middle = (lo + hi) // 2
        right = (lo < hi) & (at - x[middle] > x[np.minimum(middle + k, len(x) - 1)] - at)
        lo, hi = np.where(right, middle + 1, lo), np.where(right, hi, middle)
    return np.maximum(at - x[lo], x[lo + k - 1] - at)


def best_of(candidates: Floats, score: Floats) -> Ints:
    """Find the least score along the last axis. Of those equal within rounding, take the widest."""
    ties = score <= score.min(axis=-1, keepdims=True) * (1 + 1e-9)
    return np.asarray(np.argmax(np.where(ties, np.log(candidates).sum(axis=1), -np.inf), axis=-1))


@dataclass(frozen=True)
class Scores:
    """Candidates of shape (C, d), with their mean losses."""

    candidates: Floats
    score: Floats

    @property
    def best(self) -> Floats:
        """The winning candidate."""
        return self.candidates[best_of(self.candidates, self.score)]


class Selector:
    """Makes the automatic choices for an estimator of ``y`` on a sample's x.

    With ``tame``, responses so wild that any loss would be theirs alone are pulled in first.
    """

    def __init__(
        self,
        sample: Sample,
        y: Floats,
        method: str,
        kernel: str,
        correction: str,
        threads: int,
        progress: bool,
        *,
        detrended: bool = False,
        tame: bool = True,
    ) -> None:
        self.sample, self.y, self.method, self.kernel = sample, y, method, kernel
        self.correction, self.threads, self.progress = correction, threads, progress
        self.h0_factor = _DETRENDED_H0_FACTOR if detrended else _H0_FACTOR
        self.order = sample.canonical_order()
        n = len(y)
        self.rows = _thin(
            self.order, min(4000 + n // 100, 50_000) if sample.regressors == 1 else 1000
        )
        tamed = np.clip(y, *fences(y)) if tame else y
        self.unit = spread(tamed[self.rows]) or float(np.ptp(tamed)) or 1.0
        # Losses are taken on a standard scale, so that squares neither overflow nor underflow.
        with np.errstate(over="ignore"):
            self.standard = np.clip(
                (tamed - np.median(tamed[self.rows])) / self.unit, -1e150, 1e150
            )

    def _smoother(self, method: str, kernel: str) -> Smoother:
        return Smoother(
            data_of(self.sample, self.standard),
            bound_boxes(self.sample.x),
            make_estimator(method, kernel, self.correction),
        )

    def _leave_out(
        self, smoother: Smoother, readout: Readout, rows: Ints, candidates: Floats, h0: Floats
    ) -> Floats:
        """Do a task at each row without that row, for each candidate: shape (C, rows)."""
        out = np.tile(self.standard[rows], (len(candidates), 1))
        step, at = max(_BATCH // len(rows), 1), self.sample.x.T[rows]
        with progress_bar(self.progress and len(candidates) > 1, out.size, "fit") as advance:
            for lo in range(0, len(out), step):
                part = out[lo : lo + step]
                pairs = Pairs.of(
                    np.tile(at, (len(part), 1)),
                    np.repeat(candidates[lo : lo + step], len(rows), axis=0),
                    np.repeat(h0[lo : lo + step], len(rows)),
                ).leaving_out(np.tile(rows, len(part)))
                points = part if readout == CRPS else driver.NO_POINTS
                driver.run(
                    smoother, readout, pairs, points, part, threads=self.threads, advance=advance
                )
        return out

    def losses(self, rows: Ints, candidates: Floats, loss: str, h0: Floats) -> Floats:
        """Score each row under each candidate, in standard units; infinite with no estimate."""
        smoother, h0 = self._smoother(self.method, self.kernel), h0 / self.unit
        h0 = np.where(h0 > 0, np.clip(h0, 1 / codes.LIMIT, 1e100), 0.0)
        if loss == "crps":
            losses = self._leave_out(smoother, CRPS, rows, candidates, h0)
        else:
            h0 = h0 if self.method == "llm" else np.ones(len(h0))  # other means do not depend on it
            errors = self._leave_out(smoother, MEAN, rows, candidates, h0) - self.standard[rows]
            with np.errstate(over="ignore"):
                losses = errors**2
        return np.where(np.isnan(losses), np.inf, np.maximum(losses, 0.0))

    def in_units(self, score: Floats, loss: str) -> Floats:
        """Convert scores from standard units to those of y."""
        with np.errstate(over="ignore"):
            return score * self.unit * (self.unit if loss == "mse" else 1.0)

    def scorable(self, rows: Ints) -> Ints:
        """Drop the rows that no bandwidth could give an estimate: for ``anw``, the outermost x."""
        x = self.sample.x[0]
        return rows[(x[0] < x[rows]) & (x[rows] < x[-1])] if self.method == "anw" else rows

    def score(
        self,
        candidates: Floats,
        loss: str,
        h0: Callable[[Floats], Floats],
        rows: Ints | None = None,
    ) -> Scores:
        """Take each candidate's mean loss; by default over all rows, or a subset of very many."""
        rows = self.scorable(self.rows if rows is None else rows)
        if len(rows) == 0:
            return Scores(candidates, np.full(len(candidates), np.inf))
        losses = self.losses(rows, candidates, loss, h0(candidates))
        return Scores(candidates, np.average(losses, axis=1, weights=self.sample.mass[rows]))

    def candidates(self, kernel: str | None = None) -> Floats:
        """Make a geometric series of bandwidths, from a few neighbours to the whole range."""
        gaussian, n = (kernel or self.kernel) == "gaussian", len(self.y)
        if self.sample.regressors > 1:
            spreads = np.array([spread(column) or 1.0 for column in self.sample.x])
            least = 0.5 * n ** (-1 / (self.sample.regressors + 1))
            ladder = least * 2 ** np.arange(0, math.log2(16 / least), 0.5)
            whole = np.maximum(2 * np.ptp(self.sample.x, axis=1), ladder[-1] * 2 * spreads)
            return np.vstack([ladder[:, None] * spreads * (1 if gaussian else 2), whole])
        x = self.sample.x[0]
        gaps = np.diff(x)
        if not gaps.any():
            return np.ones((1, 1))
        k = min(n, max(4, round(math.sqrt(n) / 4)))
        low = max(
            np.median(nearest_window(x, x[self.rows], k)) * 0.75, np.median(gaps[gaps > 0]) * 0.45
        )
        span = x[-1 - n // 100] - x[n // 100] or x[-1] - x[0]
        low, high = np.array([low, max(span, 2 * low)]) * (1.0 if gaussian else 2.3)
        steps = min(math.ceil((3 if n <= 4000 else 2) * math.log2(high / low) - 1e-6), 32)
        ladder = np.geomspace(low, high, steps + 1)
        # A far x needs a window that reaches it.
        return np.append(
            ladder, [2 * (x[-1] - x[0])] * int(x[-1] - x[0] > 0.75 * high and not gaussian)
        )[:, None]

    def search(self, loss: str, h0: Callable[[Floats], Floats]) -> Scores:
        """Score the default candidates.

        The mean's error is blind to a window so wide that it smears the distribution: on a
        straight line it would take the widest. So CRPS first says how wide a candidate may be.
        """
        d = self.sample.regressors
        rows = self.rows if loss == "crps" else _thin(self.rows, _SCREENING_SAMPLE)
        scores = self.score(self.candidates(), "crps", h0, rows)
        for factors in ([0.5, 2.0, 4.0, 32.0], [0.5, 0.7, 1.4, 2.0]) if d > 1 else ():
            for j in range(d):  # vary each regressor's bandwidth on its own
                trials = np.tile(scores.best, (len(factors), 1))
                trials[:, j] *= factors
                more = self.score(trials, "crps", h0, rows)
                scores = Scores(
                    np.vstack([scores.candidates, trials]), np.append(scores.score, more.score)
                )
        if loss == "crps":
            return scores
        if d > 1:
            return self.score(scores.best * np.geomspace(0.7, _WIDER, 4)[:, None], loss, h0)
        narrow = self.score(
            scores.candidates[scores.candidates[:, 0] <= _WIDER * scores.best], loss, h0
        )
        # A row that the screening did not see may be too isolated for all of those.
        return (
            narrow if np.isfinite(narrow.score).any() else self.score(scores.candidates, loss, h0)
        )

    def h0_for_scoring(self, h0: float | str) -> Callable[[Floats], Floats]:
        """Give the ``h0`` of each candidate. ``auto`` is taken once, at a small bandwidth."""
        if h0 == "paper":
            return lambda candidates: paper_h0(self.sample, candidates)
        if h0 == "auto":
            ladder = self.candidates()
            h0 = self.auto_h0(ladder[len(ladder) // 4])
        elif isinstance(h0, str):
            h0 = reference_h0(self.sample, self.y)
        return lambda candidates: np.full(len(candidates), h0)

    def auto_h0(self, bandwidth: Floats) -> float:
        """Scale the spread of the leave-one-out residuals by the effective sample size."""
        if np.ptp(self.y) == 0:
            return 0.0
        rows, one = _thin(self.order, _H0_SAMPLE), np.ones(1)
        smoother = self._smoother("lc" if self.method == "lc" else "ll", self.kernel)
        residuals = (
            self.standard[rows] - self._leave_out(smoother, MEAN, rows, bandwidth[None], one)[0]
        )
        noise = _plug_in(residuals[np.isfinite(residuals)])
        pairs = Pairs.of(self.sample.x.T[_thin(self.order, _SIZE_SAMPLE)], bandwidth, 1.0)
        squares = np.empty(len(pairs))
        driver.run(
            smoother, SQUARED_WEIGHTS, pairs, driver.NO_POINTS, squares, threads=self.threads
        )
        # With no noise at all, any small h0 will do.
        factor = self.h0_factor * max(noise, 1e-4) * min(float(np.median(squares)), 1.0) ** (1 / 3)
        return max(factor * self.unit, 1 / codes.LIMIT)

    def trend_bandwidth(self, degree: int) -> float:
        """Choose the trend's bandwidth by leave-one-out squared error."""
        data, rows = data_of(self.sample, self.standard), self.rows
        low, high = fences(data.x, 0.25)  # extrapolating to a far x says nothing of the rest
        rows, candidates = (
            rows[(low <= data.x[rows]) & (data.x[rows] <= high)],
            self.candidates("gaussian"),
        )
        score = np.empty(len(candidates))
        with progress_bar(self.progress, len(candidates), "trend") as advance:
            for i, (b,) in enumerate(candidates):
                errors = LocalMean(data, degree, float(b)).residuals(self.threads, rows)
                score[i] = np.average(
                    np.minimum(np.abs(errors), 1e100) ** 2, weights=data.mass[rows]
                )
                if advance is not None:
                    advance(1)
        return _TREND_FACTOR * float(Scores(candidates, score + 1e-20).best[0])


def paper_h0(sample: Sample, bandwidth: Floats) -> Floats:
    """Compute ``(b / range of x)^2`` for bandwidths of shape (..., 1)."""
    one_regressor_only(sample.regressors, "h0='paper'")
    span = sample.x[0, -1] - sample.x[0, 0]
    if span == 0:
        raise ValueError(
            "h0='paper' divides by the range of x, and x is constant; give h0 as a number"
        )
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(np.clip((bandwidth[..., 0] / span) ** 2, 1 / codes.LIMIT, codes.LIMIT))


def reference_h0(sample: Sample, y: Floats) -> float:
    """Compute ``1.06 sd(y) n^(-1/5)``. With weights, n is Kish's effective size."""
    unit, size = float(np.ptp(y)), sample.mass.sum() ** 2 / np.sum(sample.mass**2)
    if unit == 0 or size <= 1:
        return 0.0
    scaled = (y - y[0]) / unit
    variance = np.average(
        (scaled - np.average(scaled, weights=sample.mass)) ** 2, weights=sample.mass
    )
    return max(
        1.06 * unit * math.sqrt(variance * size / (size - 1)) * float(size) ** -0.2, 1 / codes.LIMIT
    )
