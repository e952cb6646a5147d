"""The records that one thread writes while it evaluates a pair. `Work` holds them all.

Their arrays are padded, so that a loop may run to the end of its last vector.
"""

from .runtime.arena import Arena
from .runtime.compiler import inline
from .runtime.records import Record, record
from .runtime.spans import Floats, Ints
from .state import Axis, Room

#: The least number of points that a `Work` reads out at a time.
BLOCK = 512
#: The peaks of a density that are kept as candidates for its mode.
PEAKS = 8
#: A loop returns to Python after about this many sources, cells and points: some tens of
#: milliseconds, so that progress shows and Ctrl-C is felt.
PATIENCE = 8_000_000


@record
class Pair(Record):
    """The target and the bandwidths at hand, and how their weights may be found."""

    at: Floats  #: one value for each regressor
    bandwidth: Floats
    h0: float
    leave: int  #: an observation at the target to do without one row of, or ``NOBODY``
    depth: float  #: a Gaussian's window reaches ``exp(depth)`` lower in kernel weight than usual
    may_use_table: bool
    needs_tails: bool  #: whether even the faintest ends of its curve matter
    shares_points: bool  #: whether the pairs before it were read at the same points
    may_skip_cells: bool  #: whether a quantile's last bits may depend on the other levels
    location: float  #: the trend at its target
    spread: float
    logits: Floats  #: of the atoms there


@record
class Sources(Record):
    """What one pair puts weight on: first some rows of a table, and then observations."""

    rows: int
    count: int  #: rows and observations
    tabled: bool  #: whether the responses go in the table's columns
    negative: bool  #: whether any weight may be
    number: Ints  #: of the row or the observation
    mass: Floats
    distance: Floats  #: x, from the target
    gap: Floats  #: x, from a point near the target, in a unit that suits the fit
    weight: Floats  #: for each unit of mass
    share: Floats  #: weight times mass
    response: Floats
    runs: Ints  #: the begin and the end of each run of observations
    columns: Floats  #: scratch, which a fit or the opening of buckets divides into its own columns


@record
class Formula(Record):
    """The local line that a table's rows were weighed by, so that any observation can be."""

    origin: float  #: gaps are measured from this x, ...
    unit: float  #: ... in this length
    radius: float  #: no observation further from the target has weight
    total: float  #: these four make a ``Line``
    centre: float
    residue: float
    variance: float
    arm: float
    floor: float
    scale: float


@record
class Plane(Record):
    """The factor that turns kernel weights into the method's, with strips."""

    height: float  #: at the target
    across: float  #: its slopes, to a bandwidth
    along: float


@record
class Lattice(Record):
    """One pair's responses on their way to polynomial cells."""

    bins: Floats  #: scratch for one step, as a rule eight moments of the responses in each slot
    leaf_bins: Floats  #: the same for all the rows of a leaf at once
    slots: Floats
    filters: Floats  #: an aligned copy of the precision's part of ``lattice.FILTERS``
    merged: Floats  #: weight by rank; all zero between pairs
    marks: Ints  #: two levels of bits that say which ranks are in use; likewise


@record
class Curve(Record):
    """One pair's CDF."""

    cells: Floats  #: 8 coefficients for each cell: F as a polynomial in u, for 0 <= u <= 1
    begin: int  #: F is 0 before this cell, ...
    end: int  #: ... and 1 from this one on
    axis: Axis  #: the table's, or ``own_axis``
    own_axis: Axis
    is_shared: bool  #: whether it is the table's
    h0: float
    density: float  #: cells to a unit of y
    lead: float  #: cells before an island's origin
    rises: Floats  #: (start, end, offset, top) for each rise; see ``curves.correction``
    rise_count: int
    slopes: Floats  #: of one cell, in the search for turning points


@record
class Rises(Record):
    """Where an F that is summed from the observations rises. The arrays are the sources' spare."""

    negative: float  #: the weight that a correction has to deal with
    count: int  #: 0 if none has been made, or if F is steps
    trough: Floats
    peak: Floats
    shortfall: Floats  #: what F must regain after the trough, before the corrected one rises
    mass: Floats  #: what that then gains
    top: float  #: the sum of the masses


@record
class Places(Record):
    """Where a read-out's points lie on a curve."""

    cell: Floats
    u: Floats
    slope: Floats  #: du / dy
    value: Floats  #: the curve's, before any correction
    runs: Ints  #: the first of each run of up to eight points in one cell
    run_count: int
    are_current: bool  #: whether they are those of the shared points, on the table's axis


@record
class Standard(Record):
    """A read-out's points on the standard scale, if that is not the caller's y."""

    warped: Floats  #: before the trend is removed
    warped_before: Floats  #: likewise for the whole numbers before them
    are_warped: bool  #: whether those two are of the shared points
    points: Floats  #: after it is removed, ...
    location: float  #: ... as it stood at these two; NaN if they must be made anew
    spread: float
    before: Floats  #: room for the CDF at the whole numbers before them


@record
class Brackets(Record):
    """Where a curve reaches each of a block of levels."""

    height: Floats  #: the level, as a value of the uncorrected F
    cell: Floats
    start: Floats  #: of the rise that reaches it
    end: Floats
    root: Floats  #: u in the cell


@record
class Peaks(Record):
    """The highest samples of a density that exceed their neighbours."""

    height: Floats
    place: Floats
    before: Floats  #: the neighbours' places
    after: Floats


@record
class Joint(Record):
    """Where a tail takes over from a pair's curve. With no tail it is infinitely far out."""

    side: float  #: -1 below, and 1 above
    share: float  #: of the law, beyond it
    at: float  #: the standard response there, ...
    place: float  #: ... and the place on the curve


@record
class Parts(Record):
    """What a pair's law has besides its curve."""

    lower: Joint
    upper: Joint
    rest: float  #: the chance of being on no atom
    logits: Floats  #: room for those of a target that is placed here
    reached: Floats  #: the chance of the lowest k atoms together
    feet: Floats  #: F just before each atom
    tops: Floats  #: the highest F up to and at each atom
    levels: Floats  #: scratch for one step: a block of levels, or the atoms' points
    rest_levels: Floats  #: those levels, as the rest's


@record
class Work(Record):
    """All the scratch that one thread needs."""

    _offsets_ = {"target": 1024, "results": 1056}  # noqa: RUF012

    target: Floats  #: room for a target that is in no array
    points: Floats  #: room for points that are not contiguous or not in order, ...
    results: Floats  #: ... and for results that cannot be written in place
    room: Room  #: the sizes that it was made to
    pair: Pair
    sources: Sources
    formula: Formula
    plane: Plane
    lattice: Lattice
    curve: Curve
    rises: Rises
    standard: Standard
    places: Places
    brackets: Brackets
    peaks: Peaks
    parts: Parts
    values: Floats  #: a sum of rows that hold values, or a tail's values
    effort: int  #: spent since Python last had control
    arena: Arena  #: holds all of the above


@inline
def should_pause(work: Work) -> bool:
    """Tell a loop to return to Python, which will call it again from where it got to."""
    if work.effort <= PATIENCE:
        return False
    work.effort = 0
    return True
