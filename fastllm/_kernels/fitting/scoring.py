"""The rows that a search predicts, with their responses and thresholds on one scale."""

from ..runtime.arena import Arena, claim, claim_blank
from ..runtime.compiler import routine
from ..runtime.records import Record, record
from ..runtime.simd import (
    LANES,
)
from ..runtime.spans import Floats
from .rows import Observations
from .summaries import (
    Ranked,
    Subset,
    clip,
    clip_each,
    fences,
    gathered,
    quantile,
    rank,
    spread,
    thin,
)

#: The rows that are scored: so many, and a share of all, up to a limit.
SCORED_ROWS, SCORED_SHARE, MOST_SCORED = 4000, 0.01, 50_000
#: A limit on a standardised response, which keeps its square finite under any line.
_GREATEST_RESPONSE = 1e50
#: The thresholds, which lie half evenly in y without this share at each end, and half in its rank.
THRESHOLDS, _OUTERMOST = 4 * LANES, 0.01


@record
class Scoring(Record):
    """Rows whose responses are ready to be predicted."""

    rows: Observations
    method: int
    shape: int  #: of the kernel
    scored: Subset
    unit: float
    y: Floats  #: centred, and in that unit. Those so wild that any loss is theirs are pulled in
    thresholds: Floats  #: if CRPS is wanted
    widths: Floats  #: of the stretch of y that each stands for
    end: float  #: of the last stretch
    h0: float  #: in y's own units
    is_of_finite: bool  #: whether it is ready, and holds just the finite standard responses
    are_residuals: bool  #: whether a trend has been taken out
    wants_mean: bool  #: whether its squared error is scored too


@routine
def prepare_scoring(arena: Arena, scoring: Scoring, has_curves: bool) -> None:
    """Standardise the responses of a scoring's rows, and place any thresholds."""
    rows = scoring.rows
    n = len(rows.y)
    scored = scoring.scored
    most = min(SCORED_ROWS + int(SCORED_SHARE * rows.size), MOST_SCORED)
    thin(arena, rows.mass, rows.count, most, scored)
    typical = Ranked()
    rank(arena, gathered(arena, rows.y, scored.rows), scored.weight, scored.count, typical)
    low, high = fences(typical)
    clip_each(typical.values, low, high)
    centre = quantile(typical, 0.5)
    unit = scoring.unit = spread(typical) or 1.0
    scoring.y = claim_blank(arena, n)
    for i in range(n):
        standard = (clip(rows.y[i], low, high) - centre) / unit
        scoring.y[i] = clip(standard, -_GREATEST_RESPONSE, _GREATEST_RESPONSE)

    count = THRESHOLDS if has_curves else 0
    scoring.thresholds = claim(arena, count)
    scoring.widths = claim(arena, count)
    low = quantile(typical, _OUTERMOST)
    high = quantile(typical, 1.0 - _OUTERMOST)
    before = 0.0
    for j in range(count + has_curves):
        edge = (quantile(typical, j / count) + low + (high - low) * (j / count)) / 2
        edge = clip((edge - centre) / unit, -_GREATEST_RESPONSE, _GREATEST_RESPONSE)
        if j:
            scoring.thresholds[j - 1] = (before + edge) / 2
            scoring.widths[j - 1] = edge - before
        before = scoring.end = edge
