"""A frame: the fitted change of scale between the caller's y and the responses that are smoothed.

A *standard* response is ``(T(y) - location) / spread``. T is the *warp* that takes y's support to
the whole line, and the location and the spread are the *trend* at the row's own x. *Atoms* have
chances of their own, and *tails* take over from the outermost standard responses. A part that was
never filled changes nothing, so a new `Frame` is the identity.
"""

from .data import Data
from .runtime.compiler import inline
from .runtime.records import Record, record
from .runtime.spans import Floats, Ints

#: A frame has at most this many atoms.
MOST_ATOMS = 12


@record
class Support(Record):
    """The values that y can take."""

    is_bounded: bool
    low: float  #: the bounds, either of which may be infinite
    high: float
    is_discrete: bool
    bend: float  #: the distance from a single bound at which the warp turns straight; 0 for never
    atoms: Floats  #: the values that have chances of their own, ascending
    has_gaps: bool  #: whether those are whole numbers that the other responses never round to


@record
class Surface(Record):
    """Some *terms* over several regressors: bumps, a constant, straight features and waves."""

    kinds: Ints  #: for each column
    periods: Floats
    stretches: Floats  #: six numbers for each column, which turn it into features
    factors: Floats  #: on each column's curved features
    label_edges: Ints  #: column j has the labels ``label_edges[j]:label_edges[j + 1]``, by code
    labels: Floats  #: the caller's numbers for them, or NaN
    shares: Floats  #: of the weight, for each label
    centres: Floats  #: the target at which each bump peaks
    wave_edges: Ints  #: column j has the waves ``wave_edges[j]:wave_edges[j + 1]``, ...
    wave_ends: Floats  #: ... which run between two values of its curved feature
    spiked: Ints  #: the columns that have a spike, ...
    spikes: Floats  #: ... and its value
    coefficients: Floats  #: of the terms
    level: Floats  #: the surface is the first of these, plus the second times their sum
    features: Floats  #: the centres' first curved feature, in whole vectors; then their second


@record
class Details(Record):
    """What some exact values of the columns add to an index, and to its relative variance."""

    edges: Ints  #: column j has the entries ``edges[j]:edges[j + 1]``
    values: Floats  #: ascending for each column
    effects: Floats
    variances: Floats
    of_others: Floats  #: for each column, the variance at any other value


@record
class Doubt(Record):
    """How an index's variance, relative to that of the noise, widens the spread."""

    root: Floats  #: the surface's is ``|root terms|^2``; each column is held from its diagonal down
    unit: float  #: a factor on every spread; 0 if no spread is changed
    widest: float


@record
class Tilts(Record):
    """Sums of a second surface's terms, which move all that does not follow the index."""

    surface: Surface  #: with a row of coefficients for each, or with nothing
    limits: Floats  #: the least and the greatest value of each
    stretch: float  #: turns the shape's into a place; 0 if the place follows the index


@record
class Polynomial(Record):
    """A local polynomial mean, with what is needed to evaluate it."""

    degree: int  #: 0 if there is none
    bandwidth: float
    data: Data
    low: float  #: responses beyond these two are pulled in to them, ...
    high: float
    y: Floats  #: ... which gives the ones that it is fitted to
    count: int  #: of stand-ins for the data, ...
    anchor: Floats  #: ... which are placed as in `Rows`, ...
    offset: Floats
    mass: Floats
    squared_mass: Floats
    moment: Floats  #: ... with their mass times ``y - y[0]``


@record
class Spline(Record):
    """Values at ascending, distinct nodes."""

    nodes: Floats
    values: Floats
    run: float  #: over this distance beyond the nodes, ...
    rise_before: float  #: ... it rises by this up to the first, ...
    rise_after: float  #: ... and by this from the last


@record
class Chances(Record):
    """The chance of each atom, as curves through the same ascending places."""

    nodes: Floats
    logits: Floats  #: one atom's, and then the next one's


@record
class Tail(Record):
    """The law of a standard response's excess beyond a threshold, at some knots."""

    share: float  #: of the law that it takes; 0 if there is none
    excess: Floats  #: the knots, which ascend from 0
    scale: Floats  #: the survival over the density; all that follows is made from this
    derived: Floats  #: room for the five arrays below
    shape: Floats  #: the slope of the scale, up to the next knot
    hazard: Floats  #: minus the logarithm of the survival
    mean: Floats  #: of the further excess e, among what lies beyond each knot
    square: Floats  #: the mean of ``e^2``, over that mean squared
    inner: Floats  #: the mean of e times its own survival, over that mean


@record
class Frame(Record):
    """All the parts. A target passes through those from the surface to the doubt, in order."""

    support: Support
    surface: Surface  #: a mean of y; with the details, its value at a target is the *index*
    details: Details
    periods: Floats  #: for each regressor, or 0
    polynomial: Polynomial  #: a location, with a spread of 1
    rank: Spline  #: where a target's standard responses are smoothed
    location: Spline
    spread: Spline
    chances: Chances
    tilts: Tilts
    doubt: Doubt
    lower: Tail
    upper: Tail


@inline
def has_trend(frame: Frame) -> bool:
    """Tell whether the location or the spread varies."""
    return frame.polynomial.degree > 0 or len(frame.location.nodes) > 0


@inline
def has_tails(frame: Frame) -> bool:
    """Tell whether either side has a tail."""
    return frame.lower.share > 0.0 or frame.upper.share > 0.0


@inline
def is_all_curve(frame: Frame) -> bool:
    """Tell whether a pair's curve is the whole of its law, with no tails and no atoms beside it."""
    return not has_tails(frame) and len(frame.support.atoms) == 0


@inline
def is_straight(frame: Frame) -> bool:
    """Tell whether y is the location plus the spread times a standard response."""
    support = frame.support
    return not (support.is_bounded or support.is_discrete or len(support.atoms))


@inline
def keeps_y(frame: Frame) -> bool:
    """Tell whether the standard responses are y itself."""
    return is_straight(frame) and not has_trend(frame)
