"""What a trend and the atoms' chances have in common: curves that are fitted to rows in bins."""

from ..runtime.records import Record, record
from ..runtime.spans import Floats
from .bins import Bins
from .curves import Curves
from .rows import Observations
from .windows import Axes, Settled, Windows


@record
class Pool(Record):
    """The fits that were chosen for many data sets at once, if any."""

    location: Settled
    spread: Settled
    chances: Settled
    is_smooth: bool  #: whether no jump is looked for


@record
class Task(Record):
    """What is to be fitted."""

    rows: Observations
    bins: float  #: about how many to cut them into
    atoms: Floats  #: whose chances are wanted; if there are none, it is a trend
    pool: Pool
    is_flat: bool  #: whether there are too few rows to show a curve
    least: float  #: spread that a trend may have
    tame: Floats  #: its responses, with wild ones pulled in, ...
    centre: float  #: ... measured from this, ...
    unit: float  #: ... in a unit in which their squares are finite


@record
class Fitted(Record):
    """A task's curves, with some jumps."""

    task: Task
    jumps: Floats  #: each named by the first x after it, as the rows have it
    bins: Bins
    axes: Axes
    windows: Windows  #: of the location, or of the logits
    spread_windows: Windows
    curves: Curves
    logits: Floats  #: at the nodes, for each atom
    log_likelihood: float  #: of the rows, each left out in turn, up to a constant
    normal_log_likelihood: float  #: likewise for a trend, if the law were normal
    misfits: Floats  #: each row's, with a deviation of about 1, for each curve
