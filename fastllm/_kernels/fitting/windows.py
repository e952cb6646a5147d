"""A whole range of windows on the nodes of some bins, and averages of the fits under them.

A window is a Gaussian whose width follows the distance to the nearest rows, so none is ever empty.
If x is skewed, the same fits are also made on its logarithm.
"""

import math

from ..codes import TINY
from ..runtime.arena import Arena, claim
from ..runtime.compiler import inline, routine
from ..runtime.records import Record, record
from ..runtime.simd import LANES, load, padded, splat, store
from ..runtime.spans import Floats
from ..runtime.sums import sum_of
from . import tuning
from .bins import Bins
from .local_fits import (
    DEGREES,
    FURTHEST,
    NEAR,
    Abscissas,
    Strip,
    apply_polynomial,
    lay_abscissas,
    lay_strip,
    open_windows,
    sum_up,
)
from .summaries import between, clip, copied, copy_to, median, range_of, rescale

#: No window is narrower than this share of x's range, so that its inverse is finite.
_NARROWEST = 1e-150
#: None is widened to more than this times the widest, which is as good as global already.
_MOST_WIDENED = 10.0
#: Shares and counts of steps that differ by this differ by rounding alone.
_ROUNDING = 1e-9
#: The levels of x that show whether it is skewed, besides the median.
_LOW, _HIGH = 0.1, 0.9


@record
class Axes(Record):
    """The axes along which fits are made."""

    count: int
    span: float  #: of x, which is the unit of its own axis
    own: Abscissas
    logarithmic: Abscissas
    reached: Floats  #: the share of the mass before each node that is seen, and after the last


@record
class Windows(Record):
    """Each of some degrees under each window on each axis, for one curve or several.

    A *fit* is numbered by its axis, then its window, and then its degree.
    """

    least_degree: int
    degrees: int
    fits: int
    shares: Floats  #: of the rows, that each window was made for; over 1 for a factor on all
    widths: Floats  #: at the padded nodes, for each axis and window
    weight: Floats  #: of the nodes, for each curve
    blend: Floats  #: each fit's share of the average, for each curve
    is_settled: bool  #: whether those are to stay as they are


@record
class Settled(Record):
    """One fit that takes the place of an average."""

    share: float  #: as in `Windows`; 0 if there is none
    axis: int  #: data with only one use that
    degree: int


@record
class Fits(Record):
    """All the fits under some windows, each with a value at the padded nodes."""

    values: Floats  #: to all the rows; and then without each fold
    own: Floats  #: the weight of each node in its own value


@routine
def _lay_logarithm(arena: Arena, bins: Bins, along: Floats, axes: Axes) -> None:
    """Add the shifted logarithm under which the central 80% of x is symmetric, if it is skewed."""
    middle = between(bins.nodes.rank, along, 0.5)
    below = middle - between(bins.nodes.rank, along, _LOW)
    above = between(bins.nodes.rank, along, _HIGH) - middle
    shorter = min(below, above)
    longer = max(below, above)
    if not longer > tuning.SKEWED * shorter > 0.0:
        return
    side = 1.0 if above > below else -1.0
    innermost = side * (along[0 if above > below else len(along) - 1] - middle) + shorter
    usual = shorter * (shorter / (longer - shorter))
    margin = max(usual + innermost, tuning.POLE_MARGIN * usual)
    logarithms = claim(arena, len(along))
    for k in range(len(along)):
        outward = side * (along[k] - middle) + shorter
        logarithms[k] = side * math.log(max(outward - innermost + margin, _NARROWEST))
    lay_abscissas(arena, bins.nodes, logarithms, axes.logarithmic)
    axes.count = 2


@routine
def lay_axes(arena: Arena, bins: Bins, axes: Axes) -> None:
    """Put the nodes of some bins on their axes."""
    nodes = bins.nodes
    m = len(nodes.x)
    axes.span = nodes.period or nodes.x[m - 1] - nodes.x[0] or 1.0
    along = claim(arena, m)
    rescale(nodes.x, nodes.x[m // 2], axes.span, along)
    lay_abscissas(arena, nodes, along, axes.own)
    axes.count = 1
    if not nodes.period:
        _lay_logarithm(arena, bins, along, axes)
    axes.reached = claim(arena, len(axes.own.seen) + 1)
    for e in range(len(axes.own.seen)):
        axes.reached[e + 1] = axes.reached[e] + nodes.share[e % m]


@inline
def axis_of(axes: Axes, number: int) -> Abscissas:
    """Give an axis by its number."""
    return axes.logarithmic if number else axes.own


@routine
def write_widths(axes: Axes, number: int, share: float, factor: float, widths: Floats) -> None:
    """Write each padded node's window on an axis for a share of the rows, times a factor.

    The nearest nodes with that share make a run, which only moves on as the centre does.
    """
    axis = axis_of(axes, number)
    seen = axis.seen
    m = axis.count
    wanted = min(share, 1.0) * (1.0 - _ROUNDING)
    first = last = -1
    next_last = 0
    for k in range(m):
        own = k + (len(seen) - m) // 2
        distance = max(seen[own] - seen[first], seen[last] - seen[own]) if k else math.inf
        while True:
            while (
                next_last < len(seen)
                and axes.reached[next_last + 1] - axes.reached[first + 1] < wanted
            ):
                next_last += 1
            if next_last == len(seen):
                break
            further = max(seen[own] - seen[first + 1], seen[next_last] - seen[own])
            if further > distance:
                break
            distance = further
            first += 1
            last = next_last
        before = seen[own] - seen[own - 1] if own else math.inf
        after = seen[own + 1] - seen[own] if own + 1 < len(seen) else math.inf
        gap = min(before, after) if m > 1 else 0.0
        widths[k] = factor * max(tuning.OF_DISTANCE * distance, tuning.OF_GAP * gap, _NARROWEST)
    for k in range(m, padded(m)):
        widths[k] = widths[m - 1]


@routine
def lay_widths(arena: Arena, axes: Axes, windows: Windows) -> None:
    """Give windows the widths that go with their shares."""
    size = len(axes.own.centres)
    count = len(windows.shares)
    windows.widths = claim(arena, axes.count * count * size)
    for window in range(axes.count * count):
        share = windows.shares[window % count]
        write_widths(axes, window // count, share, max(share, 1.0), windows.widths[window * size :])


@routine
def lay_windows(
    arena: Arena,
    bins: Bins,
    axes: Axes,
    fewest: float,
    curves: int,
    settled: Settled,
    windows: Windows,
) -> None:
    """Make windows from ``fewest`` rows up to all. Their degrees must be set.

    A fit that was settled has the only window between those two, which limit its undersmoothing.
    """
    share = bins.nodes.share
    least = min(max(fewest / bins.size, median(arena, share, share[:0], share[:0])), 1.0)
    steps = math.ceil(-tuning.TO_AN_OCTAVE * math.log(least) / math.log(2.0) - _ROUNDING)
    windows.is_settled = settled.share > 0.0
    count = 3 if windows.is_settled else steps + 2
    windows.shares = claim(arena, count)
    for w in range(count - 1):
        windows.shares[w] = least ** (1.0 - w / steps) if w < steps else 1.0
    windows.shares[count - 1] = tuning.WIDEST
    windows.fits = axes.count * count * windows.degrees
    windows.weight = claim(arena, curves * len(share))
    windows.blend = claim(arena, curves * windows.fits)
    if windows.is_settled:
        windows.shares[1] = max(settled.share, least)
        window = min(settled.axis, axes.count - 1) * count + 1
        fit = window * windows.degrees + settled.degree - windows.least_degree
        for curve in range(curves):
            windows.blend[curve * windows.fits + fit] = 1.0
    lay_widths(arena, axes, windows)


@routine
def widen(axes: Axes, windows: Windows, factor: float) -> None:
    """Multiply the widths, and keep the fits' shares as they are."""
    size = len(axes.own.centres)
    count = len(windows.shares)
    for a in range(axes.count):
        widths = windows.widths[a * count * size :]
        for k in range(size):
            least = widths[k]
            greatest = _MOST_WIDENED * widths[(count - 1) * size + k]
            for w in range(count):
                widths[w * size + k] = clip(factor * widths[w * size + k], least, greatest)
    windows.is_settled = True


@inline
def share_of_fit(windows: Windows, fit: int) -> float:
    """Give the share of the rows that a fit's window was made for."""
    return min(windows.shares[fit // windows.degrees % len(windows.shares)], 1.0)


@routine
def _has_a_say(windows: Windows, window: int) -> bool:
    """Tell whether any fit under a window may count in some curve's average."""
    blend = 0.0
    for begin in range(window * windows.degrees, len(windows.blend), windows.fits):
        blend += sum_of(windows.blend[begin : begin + windows.degrees])
    return blend > 0.0 or not windows.is_settled


@routine
def fit_windows(
    arena: Arena, axes: Axes, windows: Windows, weights: Floats, values: Floats, fits: Fits
) -> None:
    """Make all the fits to each of some sets of values at the nodes. ``values`` is overwritten."""
    m = axes.own.count
    size = padded(m)
    sets = len(values) // m
    fits.values = claim(arena, sets * windows.fits * size)
    fits.own = claim(arena, windows.fits * size)
    mark = arena.needed
    strip = Strip()
    lay_strip(arena, m, windows.least_degree + windows.degrees, strip)
    own_weight = claim(arena, size)
    copy_to(weights[:m], own_weight)
    for k in range(len(values)):
        values[k] *= weights[k]
    reach = NEAR if range_of(weights)[0] > TINY else FURTHEST

    for window in range(windows.fits // windows.degrees):
        axis = axis_of(axes, window // len(windows.shares))
        for k in range(0, m if _has_a_say(windows, window) else 0, LANES):
            open_windows(axis, windows.widths[window * size :], k, reach, strip)
            for s in range(sets):
                sum_up(strip, weights[s * m : (s + 1) * m], values[s * m :])
                for d in range(windows.degrees):
                    degree = windows.least_degree + d
                    at = (window * windows.degrees + d) * size + k
                    fitted = apply_polynomial(strip, degree, strip.moments)
                    store(fits.values, s * len(fits.own) + at, fitted)
                    if s == 0:
                        constant = load(strip.polynomials, degree * DEGREES * LANES)
                        store(fits.own, at, constant * load(own_weight, k))
    arena.needed = mark


@routine
def pilot(arena: Arena, bins: Bins, axes: Axes, values: Floats) -> Floats:
    """Take a rough local mean of values at the nodes, for the steps of scoring to start from."""
    single = Windows()
    single.degrees = single.fits = 1
    single.shares = claim(arena, 1)
    single.widths = claim(arena, len(axes.own.centres))
    share = max(tuning.PILOT_SHARE, tuning.PILOT_ROWS / bins.evidence)
    write_widths(axes, 0, share, 1.0, single.widths)
    m = axes.own.count
    fits = Fits()
    fit_windows(arena, axes, single, bins.nodes.share, copied(arena, values[:m]), fits)
    return fits.values[:m]


@routine
def weigh(windows: Windows, curve: int, log_likelihood: Floats) -> Floats:
    """Choose and give each fit's share of a curve's average, unless those are settled."""
    blend = windows.blend[curve * windows.fits : (curve + 1) * windows.fits]
    if not windows.is_settled:
        best = range_of(log_likelihood)[1]
        for fit in range(windows.fits):
            blend[fit] = math.exp(tuning.TEMPERING * (log_likelihood[fit] - best))
        rescale(blend, 0.0, sum_of(blend), blend)
    return blend


@routine
def average(arena: Arena, blend: Floats, fits: Floats, m: int) -> Floats:
    """Average each set of fits at m nodes, and claim one result after another."""
    size = padded(m)
    sets = len(fits) // (len(blend) * size)
    result = claim(arena, sets * m + LANES)
    for s in range(sets):
        for k in range(0, m, LANES):
            lanes = splat(0.0)
            for fit in range(len(blend)):
                lanes = lanes + blend[fit] * load(fits, (s * len(blend) + fit) * size + k)
            store(result, s * m + k, lanes)
    return result[: sets * m]


@routine
def typical_share(windows: Windows) -> float:
    """Give the share of the rows in the first curve's windows, on average."""
    logarithm = 0.0
    for fit in range(windows.fits):
        logarithm += windows.blend[fit] * math.log(share_of_fit(windows, fit))
    return math.exp(logarithm)
