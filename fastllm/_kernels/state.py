"""The named tuples that kernels pass to one another. All arrays are flat unless stated."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .runtime.simd import Floats, Ints


class Data(NamedTuple):
    """The observations, in order of x."""

    x: Floats
    y: Floats
    mass: Floats  #: positive sample weights, at most 1
    depth: float  #: log(total mass / least mass): how far a crowd can outweigh one row


class Ranks(NamedTuple):
    """The order of y. Empty if ``h0`` is wide enough that no window needs sorting."""

    rank: Ints  #: for each row, its place in ``values``
    values: Floats  #: the distinct y, ascending


class Precision(NamedTuple):
    """How finely things are resolved, which follows from the accuracy promised for a method."""

    stride: int  #: lattice slots to a polynomial cell: 1 or 2
    node_step: float  #: spacing of a ladder's nodes, over the least bandwidth that they serve
    node_error: float  #: the aliasing that this spacing causes
    block_width: float  #: the widest block that a Gaussian is interpolated on, in bandwidths
    block_error: float  #: the error of that interpolation
    tolerance: float  #: the error bound above which a pair leaves the compressed path


class Estimator(NamedTuple):
    """The choices that hold for a whole call."""

    method: int
    kernel: int
    correction: int
    precision: Precision


class Rows(NamedTuple):
    """Stand-ins for the data: each has a place in x, a mass, and responses on the y lattice."""

    matrix: Floats  #: ``width`` lattice slots for each row
    width: int
    anchor: Floats  #: the place is ``anchor + offset``, kept apart so that no digit is lost
    offset: Floats
    mass: Floats
    first: Ints  #: the slots in ``[first, last)`` may be non-zero
    last: Ints


class Tree(NamedTuple):
    """Blocks of neighbouring observations. Block j of height h joins leaves ``j 2^h`` onward."""

    edges: Ints  #: leaf j holds the observations ``edges[j]:edges[j + 1]``
    level: Ints  #: block j of height h has the number ``level[h] + j``
    start: Ints  #: block k has the rows ``start[k]:start[k + 1]``, which may be none
    exact: NDArray[np.bool_]  #: whether a leaf's rows are its distinct x themselves


class Ladder(NamedTuple):
    """Evenly spaced rows of Gaussian-blurred data, one rung for each half octave of bandwidth."""

    least: Floats  #: the least bandwidth that a rung serves
    start: Ints  #: rung k has the rows ``start[k]:start[k + 1]``
    reach: Floats  #: how many standard deviations of a rung's rows a pair reads
    cut: Floats  #: the most kernel weight that lies beyond that
    step: float  #: between nodes, over ``least``


class Strips(NamedTuple):
    """With two regressors, where a ladder's rungs lie across the first; see ``plane``."""

    anchor: float  #: the first lies at ``anchor + offset``
    offset: float
    least: float  #: the least bandwidth that they serve


class Axis(NamedTuple):
    """The y axis with its empty stretches cut out, which leaves islands."""

    origin: Floats  #: the least response on each island
    first: Ints  #: island k has the cells ``first[k]:first[k + 1]``


class Table(NamedTuple):
    """The compressed data for one ``h0``. It has no rows if the data were not compressed."""

    rows: Rows
    tree: Tree
    ladder: Ladder
    strips: Strips
    axis: Axis
    slot: Floats  #: where each observation's response lies on the lattice


class Boxes(NamedTuple):
    """A k-d tree over several regressors. Node k has the children ``2k`` and ``2k + 1``."""

    x: Floats  #: (d, n)
    low: Floats  #: (nodes, d), the corners of each node's box
    high: Floats
    span: Ints  #: (nodes, 2), each node's rows


class Trend(NamedTuple):
    """What is needed to evaluate the local polynomial mean that ``detrend`` removes."""

    degree: int  #: 0 for no trend
    bandwidth: float
    low: float  #: responses beyond these two are pulled in to them, ...
    high: float
    y: Floats  #: ... which gives the ones that it is fitted to
    anchor: Floats  #: stand-ins for the data, placed as in ``Rows``, ...
    offset: Floats
    mass: Floats
    moment: Floats  #: ... with their mass times ``y - y[0]``


class State(NamedTuple):
    """All that is read, and never written, while pairs are evaluated."""

    data: Data
    ranks: Ranks
    estimator: Estimator
    table: Table


class Sources(NamedTuple):
    """Scratch: what one pair puts weight on. Table rows come first, then observations."""

    number: Ints  #: of the table row or the observation
    gap: Floats  #: x, from a point near the target
    mass: Floats
    weight: Floats  #: for each unit of mass
    value: Floats
    spans: Ints  #: (begin, end) of each run of observations
    columns: Floats  #: regressors, for fits with more than one


class Lattice(NamedTuple):
    """Scratch: one pair's responses on their way to polynomial cells."""

    bins: Floats
    slots: Floats
    filters: Floats  #: an aligned copy of the precision's part of ``lattice.FILTERS``
    merged: Floats  #: weight by rank; all zero between pairs
    marks: Ints  #: two levels of bits that say which ranks are in use; likewise


class Curve(NamedTuple):
    """Scratch: one pair's CDF."""

    cells: Floats  #: 8 coefficients for each cell: F as a polynomial in u, for 0 <= u <= 1
    axis: Axis
    rises: Floats  #: (start, end, offset, top) for each rise; see ``monotone``


class Shape(NamedTuple):
    """The numbers that go with a ``Curve``."""

    begin: int  #: F is 0 before this cell, ...
    end: int  #: ... and 1 from this one on
    islands: int
    h0: float
    density: float  #: cells to a unit of y
    lead: float  #: cells before an island's origin
    shift: float  #: the trend, added to y


class Places(NamedTuple):
    """Scratch: where a read-out's points lie on a curve.

    The last of ``cell`` is the shift at which they were placed on a table's axis, or NaN, and
    the last of ``runs`` is the number of runs.
    """

    cell: Floats
    u: Floats
    slope: Floats  #: du / dy
    runs: Ints  #: the first of each run of up to eight points in one cell
    value: Floats


class Work(NamedTuple):
    """All the scratch that one thread needs."""

    sources: Sources
    lattice: Lattice
    curve: Curve
    places: Places


class Room(NamedTuple):
    """The sizes that a ``Work`` is made to."""

    stride: int
    sources: int
    columns: int
    slots: int
    cells: int
    islands: int
    ranks: int
    points: int


class Pairs(NamedTuple):
    """A batch of evaluations."""

    at: Floats  #: (pairs, d)
    bandwidth: Floats  #: (pairs, d)
    h0: Floats
    shift: Floats
    leave: Ints  #: an observation at the target to do without, or -1
    begin: Ints  #: the results go to ``out[begin:end]``
    end: Ints
