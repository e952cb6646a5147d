"""Signs in the data that the automatic choices will mislead, and the words for them."""

from collections.abc import Callable

import numpy as np

from .._input.sample import Sample
from .._kernels.fitting import doubts as kernels
from .._kernels.fitting.dependence import are_correlated
from .._kernels.fitting.doubts import Doubts
from .._kernels.fitting.tuning import FEWEST_ROWS
from .._kernels.runtime.arena import Arena, in_arena, new_arena
from .._types import Floats, Ints
from .line import given_record

#: The pairs of neighbours whose residuals are compared with several regressors, where each is dear.
_NEIGHBOURS = 200
#: The doubles that judging one regressor's errors takes. The fit's arena is still held then, and a
#: second as large would make the C library give back the pages of both after each fit.
_ROOM, _ROOM_PER_ROW = 1 << 15, 8

_IF_DEPENDENT = (
    ", as happens when rows are not independent, and the estimate and its intervals are then too "
    "narrow; pass groups= with each row's subject, or its stretch of time."
)
#: The words for each field of `Doubts` that gives cause for them.
WORDS = {
    "few_rows": (
        f'detrend="auto" needs {FEWEST_ROWS} rows to know a spread, and x has '
        "{0.few_rows:.0f}, so this is the estimate without a trend, and may be far too narrow; "
        "pool these rows with others, such as by a column of labels."
    ),
    "tied_share": (
        "y is {0.tied_value:g} in {0.tied_share:.0%} of the data, and the automatic h0 spreads "
        'that over both sides; pass detrend="auto", discrete=True for whole numbers, '
        "support= if that value is a bound, or h0=0 with no trend."
    ),
    "few_others": (
        "Only {0.few_others:.0f} of y's values are off its bounds and its commonest values, too "
        "few to know their spread, so they get no trend and may be far too narrow; pool these rows "
        "with others."
    ),
    "largest_group": (
        "One group holds {0.largest_group:.0%} of the data, and is predicted from the rest alone, "
        "so the estimate may be far off; pass groups= that are of more equal size."
    ),
    "is_narrowest": f"Cross-validation ran to its narrowest window{_IF_DEPENDENT}",
    "is_correlated": f"The residuals of neighbouring rows are correlated{_IF_DEPENDENT}",
}


def describe(doubts: Doubts) -> str:
    """Put doubts into words; there are none if there is no cause for any."""
    return " ".join(words.format(doubts) for name, words in WORDS.items() if getattr(doubts, name))


def doubt_line(rows: Sample, errors: Floats, is_least: bool, doubts: Doubts) -> None:
    """See if one regressor's rows depend on one another, from their errors."""
    arguments = given_record(rows), rows.y, rows.row.astype(np.int64), errors, is_least, doubts
    arena = Arena(block=np.empty(_ROOM + _ROOM_PER_ROW * len(errors)))
    in_arena(kernels.doubt_independence, arena, *arguments)


def doubt_several(rows: Sample, errors: Callable[[Ints], Floats], doubts: Doubts) -> None:
    """Likewise for several regressors, from the errors of the few observations that it names."""
    arena = new_arena(len(rows.y))
    if rows.group is not None:
        in_arena(kernels.doubt_groups, arena, given_record(rows), doubts)
    elif len(rows.count) == 0:
        pairs = np.empty((2, _NEIGHBOURS), np.int64)
        if count := in_arena(
            kernels.pair_in_order, arena, rows.y, rows.row.astype(np.int64), *pairs
        ):
            before, after = errors(pairs[:, :count].ravel()).reshape(2, -1)
            doubts.is_correlated = in_arena(are_correlated, arena, before, after)
