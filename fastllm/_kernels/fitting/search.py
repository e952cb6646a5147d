"""Finding the best of the default candidates for one regressor's bandwidth."""

import math

from ..codes import ANW
from ..periods import widest_gap
from ..runtime.arena import Arena, claim
from ..runtime.compiler import routine
from ..runtime.records import Record, record
from ..runtime.spans import Floats
from ..weights.shapes import GAUSSIAN
from .candidates import MOST_CANDIDATES, NEARLY_THE_LEAST, list_candidates, window_width
from .losses import sweep
from .scoring import Scoring
from .summaries import count_distinct, range_of

LOSSES = ("mse", "crps")
MSE, CRPS = range(len(LOSSES))

#: A candidate for ``mse`` is at most this times the best for ``crps``, ...
WIDER = 2.1
#: ... and its window at most this times as wide, which binds only where it would cross a gap.
WIDER_WINDOW = 3.5
#: Wider ones are not worth scoring once CRPS has risen to this times its least.
_HOPELESS = 1.05
#: Scores that differ by less than this share are equal but for rounding.
TIE = 1e-9
#: No score is under this, so that perfect fits tie.
_PERFECT = 1e-13
#: The bandwidths within which a Gaussian's weight does not underflow.
_GAUSSIAN_REACH = 35.0


@record
class Choice(Record):
    """The outcome of a search."""

    candidates: Floats  #: those that were allowed, ascending
    usual: int  #: the first of them that is of the usual series
    score: Floats  #: of each, in the scoring's unit
    unit: float
    bandwidth: float  #: 0 if each leaves some row without an estimate
    is_narrowest: bool  #: whether it is at the narrow end of the usual series, or below


@routine
def _best(score: Floats) -> int:
    """Find the least score; of those that tie, the last."""
    good = range_of(score)[0] * (1.0 + TIE)
    k = len(score) - 1
    while score[k] > good:
        k -= 1
    return k


@routine
def _bar_one_sided(scoring: Scoring, candidates: Floats, crps: Floats, mse: Floats) -> None:
    """Rule out the windows that fall short of a gap in x, since ``anw`` needs both sides."""
    x = scoring.rows.x
    period = scoring.rows.given.period
    widest = widest_gap(x, period)
    reach = _GAUSSIAN_REACH if scoring.shape == GAUSSIAN else 1.0
    has_inside = period > 0.0 or count_distinct(x) > 2
    for k in range(len(candidates)):
        is_last = k == len(candidates) - 1
        if not (has_inside and (reach * candidates[k] > widest or is_last)):
            crps[k] = mse[k] = math.inf


@routine
def _count_local(scoring: Scoring, candidates: Floats, best: int) -> int:
    """Count the candidates whose window is not much wider than that of the best for CRPS."""
    count = best + 1
    while count < len(candidates) and candidates[count] <= WIDER * candidates[best]:
        count += 1
    x = scoring.rows.x
    widest = candidates[count - 1]
    allowed = WIDER_WINDOW * window_width(x, candidates[best], widest, scoring.shape)
    while (
        count > best + 1 and window_width(x, candidates[count - 1], widest, scoring.shape) > allowed
    ):
        count -= 1
    return count


@routine
def list_for_search(arena: Arena, scoring: Scoring, choice: Choice) -> None:
    """List the default candidates."""
    rows = scoring.rows
    candidates = claim(arena, MOST_CANDIDATES)
    period = rows.given.period
    choice.usual, end = list_candidates(
        arena,
        rows.x,
        rows.mass,
        rows.count,
        period,
        scoring.shape,
        scoring.are_residuals,
        candidates,
    )
    choice.candidates = candidates[:end]


@routine
def search(arena: Arena, scoring: Scoring, loss: int, choice: Choice) -> None:
    """Choose among the candidates that are listed.

    The mean's error is blind to a window so wide that it smears the distribution: on a straight
    line it would take the widest. So CRPS first says how wide a candidate may be.
    """
    candidates = choice.candidates
    least_usual = candidates[choice.usual]
    end = len(candidates)
    crps = claim(arena, end)
    mse = claim(arena, end)
    scoring.wants_mean = loss == MSE
    hopeless = _HOPELESS if loss == MSE and scoring.method != ANW else math.inf
    begin, end = sweep(arena, scoring, candidates, hopeless, crps, mse)
    candidates = candidates[begin:end]
    crps = crps[begin:end]
    mse = mse[begin:end]
    for k in range(len(candidates)):
        is_usable = not math.isnan(crps[k])
        crps[k] = max(crps[k], _PERFECT) if is_usable else math.inf
        mse[k] = max(mse[k], _PERFECT) if is_usable else math.inf
    if scoring.method == ANW:
        _bar_one_sided(scoring, candidates, crps, mse)

    score = crps
    if loss == MSE:
        score = mse[: _count_local(scoring, candidates, _best(score))]
    best = _best(score)
    choice.candidates = candidates[: len(score)]
    choice.score = score
    choice.unit = scoring.unit
    choice.bandwidth = candidates[best] if score[best] < math.inf else 0.0
    choice.is_narrowest = candidates[best] <= NEARLY_THE_LEAST * least_usual
