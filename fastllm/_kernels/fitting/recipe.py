"""The recipe of ``detrend="auto"``: from warped responses to the curves of a frame.

The trend and the atoms' chances are each fitted with whatever jumps they show. The constants are in
``tuning.py``.
"""

import math

from ..codes import TINY
from ..frame import Spline
from ..frames.warp import INTERIOR, is_one_sided
from ..runtime.arena import Arena, claim, claim_ints
from ..runtime.compiler import entry, routine
from ..runtime.simd import padded
from ..search import first_beyond
from . import tuning
from .bend import least_spread
from .bins import Bins, cut, find_nearest_nodes, means_in_bins, middle_ranks, usual_bins
from .curves import standardize
from .fitting import Fitting
from .jumps import fit_curves, fit_with_jumps, lay_out
from .logits import lay_chances
from .nodes import evaluated, level_spline, stretch_of
from .rows import Observations, count_inside, gather, put_in_order, turn
from .summaries import clip, clip_each, range_of, rescale
from .trend import set_responses
from .windows import typical_share, widen, write_widths

#: A window that holds more rows than this is not narrow, even if it is among the narrowest.
_FEW_IN_A_WINDOW = 40
#: A target is judged to be far from the data by a window that holds at most this share of the
#: rows, since a trend that is straight among them need not stay so; but at least so many rows.
_JUDGING_SHARE, _JUDGING_ROWS = 0.05, 24
#: The bins of the models that were stored without their averages.
_OLD_BINS_PER_ROOT, _OLD_FEWEST_BINS, _OLD_MOST_BINS = 10, 100, 400
#: The greatest share of a period that is within it.
_JUST_UNDER_ONE = 1.0 - 2.0**-53


@routine
def _set_trend_task(arena: Arena, fitting: Fitting) -> None:
    task = fitting.trend.task
    support = fitting.frame.support
    gather(arena, fitting.given, fitting.warped, task.rows)
    task.bins = usual_bins(task.rows.size)
    task.pool = fitting.wishes.pool
    if support.is_discrete:
        task.least = least_spread(support, fitting.y, fitting.warped, fitting.given.mass)
    set_responses(arena, task, task.rows.y)


@entry
def fit_smooth_trend(arena: Arena, fitting: Fitting) -> None:
    """Fit a trend to warped responses with no jump, as for the models before format 5."""
    turn(arena, fitting.given)
    _set_trend_task(arena, fitting)
    by_rows = _OLD_BINS_PER_ROOT * len(fitting.trend.task.rows.y) ** (1 / 3)
    fitting.trend.task.bins = clip(by_rows, _OLD_FEWEST_BINS, _OLD_MOST_BINS)
    lay_out(arena, fitting.trend, fitting.warped[:0])
    fit_curves(arena, fitting.trend)
    fitting.trend.curves.furthest = INTERIOR


@routine
def choose_curves(arena: Arena, fitting: Fitting) -> None:
    """Fit the trend and any chances, and the ranks along which the standard responses lie."""
    trend = fitting.trend
    _set_trend_task(arena, fitting)
    trend.task.is_flat = count_inside(fitting.given, fitting.warped) < tuning.FEWEST_ROWS
    fit_with_jumps(arena, trend)
    second = min(trend.windows.shares[1], 1.0)
    holds_few = second * trend.bins.size <= _FEW_IN_A_WINDOW and not trend.task.is_flat
    is_chosen = not trend.windows.is_settled
    fitting.is_narrowest = is_chosen and holds_few and typical_share(trend.windows) <= second
    if len(fitting.frame.support.atoms):
        fitting.chances.task.atoms = fitting.frame.support.atoms
        fitting.chances.task.pool = fitting.wishes.pool
        gather(arena, fitting.given, fitting.y, fitting.chances.task.rows)
        fitting.chances.task.bins = usual_bins(fitting.chances.task.rows.size)
        fit_with_jumps(arena, fitting.chances)
    _fit_ranks(arena, fitting)
    place_rows(arena, fitting)
    if fitting.given.period:
        start = first_beyond(fitting.given.x, fitting.given.start, 0.0, True)
        fitting.placed.start = fitting.placed.x[start]
    turn(arena, fitting.placed)


@routine
def widen_curves(arena: Arena, fitting: Fitting) -> None:
    """Make the same averages under windows that are wider by the wishes' smoothness."""
    factor = fitting.wishes.smoothness
    widen(fitting.trend.axes, fitting.trend.windows, factor)
    widen(fitting.trend.axes, fitting.trend.spread_windows, factor)
    fit_curves(arena, fitting.trend)
    if len(fitting.frame.support.atoms):
        widen(fitting.chances.axes, fitting.chances.windows, factor)
        fit_curves(arena, fitting.chances)


@routine
def _fit_ranks(arena: Arena, fitting: Fitting) -> None:
    """Map x to its rank, stretched to x's own range so that a bandwidth keeps x's units.

    Rows on atoms hardly count, so that the ranks of the others have no gaps. A jump leaves one.
    """
    counts = claim(arena, len(fitting.y))
    for i in range(len(counts)):
        counts[i] = tuning.RANK_OF_AN_ATOM if math.isinf(fitting.warped[i]) else 1.0
    rows = Observations()
    put_in_order(arena, fitting.given, counts, rows)
    bins = Bins()
    cut(arena, rows, fitting.trend.jumps, usual_bins(rows.size), bins)
    nodes = bins.nodes
    m = len(nodes.x)
    counts = means_in_bins(arena, bins, rows.y)
    for k in range(m):
        counts[k] *= nodes.share[k]
    places = middle_ranks(arena, counts)
    whole = nodes.period or nodes.x[m - 1] - nodes.x[0]
    for k in range(m):
        reached = places[k] + tuning.RANK_OF_A_JUMP * stretch_of(nodes, k)
        places[k] = whole * reached / (1.0 + tuning.RANK_OF_A_JUMP * len(nodes.jumps))
    rank = fitting.frame.rank
    level_spline(arena, nodes, places, nodes.period, rank)
    origin = evaluated(arena, rank, claim(arena, 1))[0] if nodes.period else places[0]
    rescale(rank.values, origin, 1.0, rank.values)


@routine
def place_rows(arena: Arena, fitting: Fitting) -> None:
    """Put rows at their ranks, which rounding must not put out of order or past a period."""
    given = fitting.given
    ranks = evaluated(arena, fitting.frame.rank, given.x)
    for i in range(1, len(ranks)):
        ranks[i] = max(ranks[i], ranks[i - 1])
    fitting.placed.x = ranks
    if given.period:
        clip_each(ranks, 0.0, _JUST_UNDER_ONE * given.period)


@routine
def _keep_within_the_data(fitting: Fitting) -> None:
    """Limit a trend so that no residual, moved to any row's x, lies far beyond the range of y.

    A far x, or a spread that is tiny in one place and large in another, could otherwise do that.
    """
    trend = fitting.trend
    curves = trend.curves
    nodes = trend.bins.nodes
    low, high = range_of(trend.task.rows.y)
    span = max(high - low, tuning.SPREADS_IN_THE_RANGE * trend.task.least)
    span = span or range_of(curves.spread)[1]
    margin = tuning.BEYOND_THE_RANGE * span
    clip_each(curves.location[: len(nodes.x)], low - margin, high + margin)
    clip_each(curves.spread, 0.0, max(span / tuning.SPREADS_IN_THE_RANGE, TINY))
    curves.furthest = min(span / range_of(curves.spread)[1], INTERIOR)
    if len(fitting.frame.support.atoms):  # whose rows may lie where no slope can be trusted
        x = fitting.given.x
        first, last = range_of(nodes.x)
        reach = tuning.BEYOND_THE_RANGE * (last - first)
        nodes.is_level_before = x[0] < first - reach
        nodes.is_level_after = x[len(x) - 1] > last + reach


@routine
def _measure_windows(arena: Arena, fitting: Fitting) -> None:
    trend = fitting.trend
    m = len(trend.bins.nodes.x)
    share = min(typical_share(trend.windows), _JUDGING_SHARE)
    widths = claim(arena, padded(m))
    write_widths(
        trend.axes, 0, max(share, _JUDGING_ROWS / trend.bins.size), trend.axes.span, widths
    )
    spline = Spline()
    level_spline(arena, trend.bins.nodes, widths[:m], 0.0, spline)
    fitting.windows = spline.values


@routine
def make_frame(arena: Arena, fitting: Fitting) -> None:
    """Put the fitted curves in the frame, and standardise each row without it and its copies."""
    given = fitting.given
    frame = fitting.frame
    trend = fitting.trend
    _keep_within_the_data(fitting)
    _measure_windows(arena, fitting)

    bins = Bins()
    bins.nodes = trend.bins.nodes
    bins.at = given.x
    bins.fold = given.fold
    bins.bin = claim_ints(arena, len(given.x))
    find_nearest_nodes(bins.nodes, given.x, bins.bin)
    inside = everything = 0.0
    for i in range(len(given.x)):
        inside += given.mass[i] * math.isfinite(fitting.warped[i])
        everything += given.mass[i]
    bins.row_share = claim(arena, len(given.x))
    for i in range(len(given.x)):
        bin_mass = bins.nodes.share[bins.bin[i]] * (inside or everything)
        bins.row_share[i] = trend.task.rows.with_copies[i] / bin_mass
    fitting.standard = claim(arena, len(given.x))
    standardize(
        arena, bins, trend.curves, fitting.warped, frame.location, frame.spread, fitting.standard
    )
    if is_one_sided(frame.support):
        fitting.location = evaluated(arena, frame.location, given.x)
        fitting.spread = evaluated(arena, frame.spread, given.x)
    if len(frame.support.atoms):
        nodes = fitting.chances.bins.nodes
        lay_chances(arena, nodes, frame.rank, fitting.chances.logits, inside > 0.0, frame.chances)
