"""The records that are read, and never written, while pairs are evaluated. `State` holds them all.

Every array is flat. A record that was never filled is all zeros, which means "none".
"""

from .codes import LLM
from .data import Data
from .frame import Frame
from .runtime.arena import Arena
from .runtime.compiler import kernel
from .runtime.records import Record, record
from .runtime.spans import Floats, Ints


@record
class Precision(Record):
    """How finely things are resolved, which follows from the accuracy promised for a method."""

    stride: int  #: lattice slots to a polynomial cell: 1 or 2
    node_step: float  #: spacing of a ladder's nodes, over the least bandwidth that they serve
    node_error: float  #: the aliasing that this spacing causes
    block_width: float  #: the widest block that a Gaussian is interpolated on, in bandwidths
    block_error: float  #: the error of that interpolation
    tolerance: float  #: the error bound above which a pair leaves the compressed path


#: This keeps the promise of 1e-9, ...
FINE = Precision(
    stride=1, node_step=0.41, node_error=4e-13, block_width=1.5, block_error=5e-14, tolerance=3e-10
)
#: ... and this ``llm``'s, of 1e-6.
COARSE = Precision(
    stride=2, node_step=0.46, node_error=1.5e-10, block_width=2.5, block_error=2e-10, tolerance=4e-7
)


@record
class Estimator(Record):
    """The choices that hold for a whole call."""

    method: int
    shape: int  #: of the kernel in x
    correction: int
    precision: Precision


@kernel
def set_estimator(estimator: Estimator, method: int, shape: int, correction: int) -> None:
    """Fill in an estimator, with the precision that its method needs."""
    estimator.method = method
    estimator.shape = shape
    estimator.correction = correction
    estimator.precision = COARSE if method == LLM else FINE


@record
class Boxes(Record):
    """A k-d tree over several regressors. Node k has the children ``2k`` and ``2k + 1``."""

    regressors: int  #: d, which may be 1; the arrays are then empty
    x: Floats  #: one regressor after another
    low: Floats  #: ``low[k d + j]`` is the least value of regressor j in node k
    high: Floats
    begin: Ints  #: node k holds the observations ``begin[k]:end[k]``
    end: Ints


@record
class Ranks(Record):
    """The order of y. There is none if ``h0`` is so wide that no window needs sorting."""

    count: int  #: of distinct responses
    values: Floats  #: those responses, ascending
    rank: Ints  #: for each observation, its place in ``values``


@record
class Extent(Record):
    """How long the y axis is, for the ``h0`` of some pairs."""

    table_slots: float  #: of the axis that a table's curves would share; infinite for ``h0 = 0``
    slots: int  #: the most that one pair's own axis can have
    islands: int  #: likewise


@record
class Columns(Record):
    """What a table's rows hold of the responses. Each kind reads only some of the fields."""

    kind: int
    h0: float  #: of the slots or the values
    stretch: float  #: the greatest ``h0`` that slots serve, over their own
    buckets: int  #: about how many there are
    points: Floats  #: at which the values are taken
    density: bool  #: whether those are of the density
    squares: bool  #: whether sums must serve squared weights
    low: float  #: for moments, responses beyond these two may be wild; equal if that is unknown
    high: float


@record
class Plan(Record):
    """A table's dimensions, and the time that the cost model expects with it."""

    columns: Columns
    begin: int  #: it holds the observations ``begin:end``
    end: int
    leaf: int  #: observations to a leaf of its tree; 0 for no tree
    nodes: int  #: rows to a block
    widest: float  #: the widest block of any use
    widest_joined: float  #: likewise, of those above the leaves
    least: float  #: the least bandwidth that its ladder serves
    rungs: int
    period: float  #: if its ladder is a circle; it then has no tree, and the data have no copies
    strips: int  #: with two regressors, it has so many in place of a tree and a ladder
    strip_nodes: int
    least_across: float  #: the least bandwidth that they serve in the first regressor
    setup_time: float  #: nanoseconds to build it
    pair_time: float  #: nanoseconds for each pair


@record
class Rows(Record):
    """Stand-ins for the data: each has a place in x, a mass, and columns of responses."""

    count: int
    width: int
    matrix: Floats  #: ``width`` columns for each row
    anchor: Floats  #: the place is ``anchor + offset``, kept apart so that no digit is lost
    offset: Floats
    mass: Floats
    first: Ints  #: the columns in ``[first, last)`` may be non-zero
    last: Ints


@record
class Tree(Record):
    """Blocks of neighbouring observations. Block j of height h joins leaves ``j 2^h`` onward."""

    leaves: int
    heights: int
    blocks: int
    edges: Ints  #: leaf j holds the observations ``edges[j]:edges[j + 1]``
    level: Ints  #: block j of height h has the number ``level[h] + j``
    start: Ints  #: block k has the rows ``start[k]:start[k + 1]``, which may be none
    exact: Ints  #: whether a leaf's rows are its distinct x themselves


@record
class Ladder(Record):
    """Evenly spaced rows of Gaussian-blurred data, one rung for each half octave of bandwidth."""

    rungs: int
    least: Floats  #: the least bandwidth that a rung serves
    start: Ints  #: rung k has the rows ``start[k]:start[k + 1]``
    reach: Floats  #: how many standard deviations of a rung's rows a pair reads
    cut: Floats  #: the most kernel weight that lies beyond that
    step: float  #: between nodes, over ``least``


@record
class Strips(Record):
    """With two regressors, the rungs of the ladder are strips, evenly spaced across the first."""

    anchor: float  #: the first strip lies at ``anchor + offset``
    offset: float
    least: float  #: the least bandwidth that they serve in the first regressor


@record
class Axis(Record):
    """The y axis with its empty stretches cut out, which leaves islands."""

    islands: int
    origin: Floats  #: the least response on each island
    first: Ints  #: island k has the cells ``first[k]:first[k + 1]``
    lead: int  #: slots between an island's first cell and its origin


@record
class Buckets(Record):
    """Runs of neighbouring responses, each of which is one column."""

    count: int
    exact: bool  #: whether each has a single distinct response
    low: Floats  #: the least response in each
    high: Floats
    edges: Ints  #: bucket k has the observations ``order[edges[k]:edges[k + 1]]``
    order: Ints  #: the table's observations, in order of y, ...
    x: Floats  #: ... and their values in that order, unless the buckets are exact
    y: Floats
    mass: Floats


@record
class Table(Record):
    """The compressed data. It has no rows if the data were not compressed."""

    rows: Rows
    tree: Tree
    ladder: Ladder
    strips: Strips
    axis: Axis
    buckets: Buckets
    slot: Floats  #: each observation's response: its slot, its bucket, or its size for the sums
    wild: Ints  #: observations whose responses are in no row, since pairs must weigh them exactly
    serves_moments: bool  #: its error is relative to the range of y, which may be too long, ...
    serves_deviation: bool  #: ... and sooner so for the second moment
    arena: Arena  #: holds all of the above


@record
class Room(Record):
    """The sizes that each thread's scratch must have."""

    stride: int
    regressors: int  #: of a target
    sources: int
    columns: int  #: of scratch as long as the sources
    slots: int
    islands: int
    ranks: int
    points: int
    builds: bool  #: whether it must be able to build a table


@record
class State(Record):
    """An estimator on some data, ready for pairs."""

    estimator: Estimator
    data: Data
    boxes: Boxes
    ranks: Ranks
    frame: Frame
    extent: Extent
    plan: Plan
    table: Table
    room: Room
