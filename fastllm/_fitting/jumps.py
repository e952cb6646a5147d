"""Finding where a fitted curve should jump. No window then reaches across that place.

A smooth fit leaves misfits of one sign just before a jump, and of the other just after it. So the
places with the plainest such steps are tried, and are kept if rows are then far better predicted.
"""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from .._types import Flags, Floats, Ints
from . import tuning
from .bins import NO_JUMPS, Bins

#: A stretch between jumps has at least so many distinct x, so that it shows a curve of its own.
_FEWEST_DISTINCT = 4
#: The rows that are compared on each side of a place are at most this share of all.
_MOST_COMPARED = 0.125
#: Steps that are tried together are so many times those rows apart, so that none is another's echo.
_APART = 3.0
#: A long mean is moved by steps, of which so many make its length.
_PLACES = 256


class Fitted(Protocol):
    """Curves that were fitted to the rows in some bins."""

    bins: Bins
    log_likelihood: float

    @property
    def misfits(self) -> list[Floats]:
        """Each row's in each curve, with a deviation of about 1."""


F = TypeVar("F", bound=Fitted)


def _steps(misfit: Floats, mass: Floats, starts: Ints, lengths: Floats, is_circle: bool) -> Floats:
    """Compare the mean misfits before and after each start, in standard errors.

    The result has a row for each length, which is the number of rows in a mean.
    """
    edges = np.r_[starts, len(mass)]  # between which ties are in no order
    reached, sums = (np.r_[0.0, np.cumsum(each)][edges] for each in (mass, misfit * mass))

    def sum_up_to(place: Floats) -> Floats:
        turns = np.floor(place / reached[-1])
        return np.asarray(turns * sums[-1] + np.interp(place - turns * reached[-1], reached, sums))

    steps = np.zeros((len(lengths), len(starts)))
    for row, length in zip(steps, lengths, strict=True):
        tried = slice(0, len(starts), int(length / reached[-1] * len(starts) / _PLACES) + 1)
        first, last = reached[tried] - length, reached[tried] + length
        step = sum_up_to(last) - 2 * sums[tried] + sum_up_to(first)
        has_room = is_circle | ((first >= 0) & (last <= reached[-1]))
        row[tried] = np.abs(step) / math.sqrt(2 * length) * has_room
    return steps


def _peaks(steps: Floats, lengths: Floats, here: Floats) -> list[int]:
    """List the plain steps that are far apart, from the plainest down. Each row is one length's."""
    height, length = steps.max(axis=0), lengths[steps.argmax(axis=0)]
    by_chance = math.sqrt(2 * math.log(len(height) + 1))  # about the greatest of so many normals
    least = max(tuning.PLAIN_STEP * by_chance, tuning.NEARLY_AS_PLAIN * height.max())
    peaks: list[int] = []
    while height.max() >= least:
        peaks.append(peak := int(height.argmax()))
        height[np.abs(here - here[peak]) <= _APART * length[peak]] = 0.0
    return peaks


def _are_too_near(bins: Bins, starts: Ints, here: Floats) -> Flags:
    """Tell the distinct x that are so near an end or a jump that a curve between would be noise."""
    taken = np.searchsorted(bins.rows.x[0, starts], bins.jumps)
    taken = taken if bins.nodes.period else np.append(taken, 0)
    places, rows = (
        np.abs(np.arange(len(starts))[:, None] - taken),
        np.abs(here[:, None] - here[taken]),
    )
    has_few_places = np.minimum(places, len(starts) - places) < _FEWEST_DISTINCT
    has_few_rows = np.minimum(rows, bins.size - rows) < tuning.FEWEST_ROWS - 0.5
    return np.asarray(np.any(has_few_places | has_few_rows, axis=1))


def _suggestions(fitted: Fitted) -> set[tuple[float, ...]]:
    """Suggest more jumps, as the bins measure x: each curve's plainest step, and all like it."""
    bins = fitted.bins
    x = bins.rows.x[0]
    is_circle = bins.nodes.period > 0
    mass = bins.rows.mass * (bins.size / bins.rows.mass.sum())
    starts = np.flatnonzero(np.r_[True, x[1:] > x[:-1]])
    here = (np.cumsum(mass) - mass)[starts]
    is_too_near = _are_too_near(bins, starts, here)
    lengths = [float(tuning.FEWEST_BESIDE_A_JUMP)]
    while lengths[-1] * tuning.MORE_BESIDE_A_JUMP <= _MOST_COMPARED * bins.size:
        lengths.append(lengths[-1] * tuning.MORE_BESIDE_A_JUMP)

    suggestions = set()
    for misfit in fitted.misfits:
        steps = _steps(misfit, mass, starts, np.array(lengths), is_circle)
        steps[:, is_too_near] = 0.0
        peaks = _peaks(steps, np.array(lengths), here)
        places = x[starts[peaks[: tuning.MOST_JUMPS - len(bins.jumps)]]].tolist()
        suggestions |= {tuple(places[:1]), tuple(places)}
    return suggestions - {()}


def with_jumps(fit: Callable[[Floats], F]) -> F:
    """Fit with no jump, and then with more for as long as each is worth its price."""
    best = fit(NO_JUMPS)
    price = tuning.PRICE_OF_A_JUMP + math.log(best.bins.evidence)

    def worth(fitted: Fitted) -> float:
        return fitted.log_likelihood - price * len(fitted.bins.jumps)

    while suggestions := sorted(_suggestions(best)):
        trial = max((fit(np.union1d(best.bins.jumps, more)) for more in suggestions), key=worth)
        if not worth(trial) > worth(best):
            break
        best = trial
    for place in best.bins.jumps if len(best.bins.jumps) > 1 else ():  # a later one may be better
        best = max(fit(np.setdiff1d(best.bins.jumps, place)), best, key=worth)
    return best
