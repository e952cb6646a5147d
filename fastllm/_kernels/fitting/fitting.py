"""The record of one fit: what was asked, the rows, and all that has been chosen so far."""

from ..frame import Frame, Support
from ..runtime.arena import Arena
from ..runtime.compiler import inline
from ..runtime.records import Record, record
from ..runtime.spans import Floats
from ..state import Estimator
from .fitted import Fitted, Pool
from .rows import Given
from .search import Choice

# A fit has no trend or that of the recipe; or its caller has taken out a location, or a spread too.
NO_TREND, BY_RECIPE, TAKEN_OUT, STANDARDIZED = range(4)
# It has no tails, has them, or has them if there is a density to join them to.
NO_TAILS, WITH_TAILS, TAILS_IF_SMOOTH = range(3)


@record
class Wishes(Record):
    """What is asked of a fit, checked."""

    estimator: Estimator
    support: Support  #: as it was stated, until it is settled
    trend: int
    smoothness: float
    pool: Pool
    bandwidth: float  #: 0 for a search, ...
    loss: int  #: ... by this if there is no trend
    rule: int  #: for ``h0``, ...
    h0: float  #: ... which may be to take this
    tails: int


@record
class Fitting(Record):
    """The arrays that follow ``y`` have a value for each given row."""

    arena: Arena  #: that Python fits it in, which it then keeps alive
    wishes: Wishes
    wants_errors: bool  #: of a search with no trend, to judge whether rows are independent
    given: Given
    y: Floats
    warped: Floats  #: infinite on a bound or an atom
    standard: Floats  #: likewise, each from the fit without its row
    location: Floats  #: these two are needed only if there is a spread, and y has one bound
    spread: Floats
    errors: Floats  #: of predictions without each row, if any were made; NaN for one with no say
    placed: Given  #: the rows at their places

    frame: Frame
    trend: Fitted
    chances: Fitted
    windows: Floats  #: the width that the trend rests on, at the nodes of the location's spline
    lower_draws: Floats  #: equally likely Pareto laws for each tail: a scale and a shape for each
    upper_draws: Floats
    choice: Choice
    bandwidth: float
    h0: float
    is_narrowest: bool  #: whether the trend, or else the search, ran to its narrowest window


@inline
def has_spread(wishes: Wishes) -> bool:
    """Tell whether the standard responses are in units of a fitted spread."""
    return wishes.trend == BY_RECIPE or wishes.trend == STANDARDIZED
