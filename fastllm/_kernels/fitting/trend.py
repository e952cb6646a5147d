"""How ``detrend="auto"`` fits a location and a spread.

Each is an average of many local fits, weighted by how well they predict rows that they leave out.
No one fit is chosen, so a small change in the data makes a small change in the result. The location
is fitted first, and the spread from its residuals. Then both are fitted again: rows now count by
their spread, and far ones are pulled in.
"""

import math

from ..codes import TINY
from ..data import count_at
from ..runtime.arena import Arena, claim, claim_blank
from ..runtime.compiler import entry, routine
from ..runtime.records import Record, record
from ..runtime.simd import LANES, exp, load, padded, store
from ..runtime.spans import Floats
from ..runtime.sums import dot, sum_of
from ..search import first_beyond
from . import tuning
from .bins import means_in_bins, outside, totals, variances
from .curves import LARGEST_SIZE, MOST_OWN, PULLED_IN, spread_change, write_residuals
from .fitted import Fitted, Pool, Task
from .rows import Observations
from .summaries import (
    Ranked,
    clip,
    clip_each,
    copied,
    fences,
    filled,
    holder_of,
    quantile,
    range_of,
    rank,
    rescale,
    spread,
)
from .windows import Fits, Windows, average, fit_windows, lay_windows, pilot, share_of_fit, weigh

#: A spread is at least this share of y's own, which is far above rounding.
_LEAST_SPREAD = 1e-9
#: A row's own weight is taken to be at most this in a score.
_MOST_OWN_IN_SCORE = 0.98
#: Mean squares under this are rounding, so that perfect fits tie.
_PERFECT = 1e-24
#: One response in so many lies beyond each end of the range that tells the absurd ones.
_ONE_IN = 10


@record
class Round(Record):
    """What one fit of a trend hands on to the next."""

    shares: Floats  #: the `totals` of ones
    means: Floats  #: in each bin, of what was last fitted; and then in each fold of it
    pilot: Floats  #: of the spread
    fits: Fits
    inverses: Floats  #: of the spreads whose logarithms those are


@entry
def tame(arena: Arena, y: Floats, mass: Floats, count: Floats, ranked: Ranked) -> None:
    """Pull in wild responses, in place, even if they are too many for the usual fences."""
    rank(arena, y, mass, count, ranked)
    values = ranked.values
    n = len(y)
    beyond = ranked.size // _ONE_IN
    low = values[holder_of(ranked.counted, beyond)]
    high = values[holder_of(ranked.counted, ranked.size - 1 - beyond)]
    reach = tuning.ABSURD * (high - low) if high > low else math.inf
    first = first_beyond(values, low, -reach, True)
    end = first_beyond(values, high, reach, False)
    if 2.0 * sum_of(ranked.weight[first:end]) > ranked.reached[n - 1]:
        clip_each(values, values[first], values[end - 1])
    low, high = fences(ranked)
    clip_each(values, low, high)
    clip_each(y, values[0], values[n - 1])


@routine
def set_responses(arena: Arena, task: Task, y: Floats) -> None:
    """Give a trend's task its responses. Its least spread must be set."""
    task.tame = copied(arena, y)
    mark = arena.needed
    ranked = Ranked()
    tame(arena, task.tame, task.rows.mass, task.rows.count, ranked)
    whole = ranked.values[len(y) - 1] - ranked.values[0]
    task.centre = quantile(ranked, 0.5)
    task.unit = max(spread(ranked), _LEAST_SPREAD * whole, task.least) or 1.0
    rescale(task.tame, task.centre, task.unit, task.tame)
    arena.needed = mark


@routine
def lay_trend_windows(arena: Arena, fitted: Fitted) -> None:
    """Make the windows: for lines and parabolas in location, and constants and lines in spread."""
    is_flat = fitted.task.is_flat
    fitted.windows.least_degree = 0 if is_flat else 1
    fitted.windows.degrees = fitted.spread_windows.degrees = 1 if is_flat else 2
    pool = Pool() if is_flat else fitted.task.pool
    fewest: float = tuning.FEW_ROWS if pool.location.share else tuning.FEWEST_FOR_LOCATION
    fewest = math.inf if is_flat else fewest
    lay_windows(arena, fitted.bins, fitted.axes, fewest, 1, pool.location, fitted.windows)
    fewest = math.inf if is_flat else tuning.FEWEST_FOR_SPREAD
    lay_windows(arena, fitted.bins, fitted.axes, fewest, 1, pool.spread, fitted.spread_windows)


@routine
def _fit_rows(arena: Arena, fitted: Fitted, windows: Windows, sums: Floats, last: Round) -> None:
    """Make all the fits to some `totals`, with all the rows and without any fold that they have."""
    m = len(windows.weight)
    weights = claim(arena, len(sums))
    values = claim(arena, len(sums))
    last.means = claim(arena, len(sums))
    for slot in range(len(sums)):
        kept = outside(last.shares, m, slot)
        weights[slot] = windows.weight[slot % m] * kept
        values[slot] = outside(sums, m, slot) / max(kept, TINY)
        last.means[slot] = sums[slot] / max(last.shares[slot], TINY)
    fit_windows(arena, fitted.axes, windows, weights, values, last.fits)


@routine
def _add_errors_by_fold(last: Round, m: int, fit: int, errors: Floats) -> None:
    """Add the squared error in each bin of one fit without each fold, less that of its mean."""
    for fold in range(1, len(last.means) // m):
        without = last.fits.values[fold * len(last.fits.own) + fit * padded(m) :]
        for k in range(m):
            error = last.means[fold * m + k] - without[k]
            least = last.means[fold * m + k] - last.means[k]
            errors[k] += last.shares[fold * m + k] * (error * error - least * least)


@routine
def _location_errors(arena: Arena, fitted: Fitted, noise: Floats, last: Round) -> Floats:
    """Give each fit's mean squared error in each bin, for rows that it leaves out, in spreads."""
    bins = fitted.bins
    m = len(noise)
    errors = claim(arena, fitted.windows.fits * m)
    for fit in range(fitted.windows.fits):
        own = errors[fit * m : (fit + 1) * m]
        if bins.folds:
            _add_errors_by_fold(last, m, fit, own)
        for k in range(m):
            error = own[k] + noise[k] + _PERFECT
            if not bins.folds:
                at = fit * padded(m) + k
                kept = 1.0 - min(last.fits.own[at] * bins.nodes.squares[k], _MOST_OWN_IN_SCORE)
                apart = last.means[k] - last.fits.values[at]
                error = (error + apart * apart) / (kept * kept)
            own[k] = max(error, _PERFECT) / (fitted.curves.spread[k] * fitted.curves.spread[k])
    return errors


@routine
def _fit_location(arena: Arena, fitted: Fitted, y: Floats, noise: Floats, last: Round) -> None:
    """Average the fits by a normal likelihood. ``noise`` is y's variance within each bin."""
    bins = fitted.bins
    windows = fitted.windows
    share = bins.nodes.share
    m = len(share)
    narrowest = range_of(fitted.curves.spread)[0]
    for k in range(m):
        ratio = narrowest / fitted.curves.spread[k]
        windows.weight[k] = share[k] * ratio * ratio
    _fit_rows(arena, fitted, windows, totals(arena, bins, y), last)
    low, high = range_of(last.means[:m])
    clip_each(last.fits.values, low - (high - low), high + (high - low))

    errors = _location_errors(arena, fitted, noise, last)
    large = math.inf
    for fit in range(windows.fits):
        large = min(large, tuning.LARGE_ERROR * dot(share, errors[fit * m :]))
    for i in range(len(errors)):
        if errors[i] > large:
            errors[i] = 2.0 * math.sqrt(errors[i] * large) - large
    log_likelihood = claim(arena, windows.fits)
    for fit in range(windows.fits):
        log_likelihood[fit] = -bins.evidence / 2 * math.log(dot(share, errors[fit * m :]))
        if share_of_fit(windows, fit) * bins.evidence < tuning.FEW_ROWS:
            log_likelihood[fit] -= tuning.FEW_ROWS_PENALTY
    blend = weigh(windows, 0, log_likelihood)
    fitted.curves.location = average(arena, blend, last.fits.values, m)
    fitted.curves.own = average(arena, blend, last.fits.own, m)


@routine
def _spread_loss_by_fold(fitted: Fitted, sizes: Floats, last: Round, fit: int) -> float:
    """Give one fit's Laplace loss, from the `totals` of the sizes, with each fold left out."""
    m = len(last.pilot)
    loss = 0.0
    for fold in range(1, len(sizes) // m):
        at = fold * len(last.fits.own) + fit * padded(m)
        for k in range(m):
            part = last.shares[fold * m + k] * last.fits.values[at + k]
            part += sizes[fold * m + k] * last.inverses[at + k]
            loss += fitted.bins.nodes.share[k] * part
    return loss


@routine
def _spread_loss(fitted: Fitted, sizes: Floats, scatter: Floats, last: Round, fit: int) -> float:
    """Likewise with each row left out. ``scatter`` is the sizes' variance within each bin."""
    nodes = fitted.bins.nodes
    loss = 0.0
    for k in range(len(scatter)):
        at = fit * padded(len(scatter)) + k
        own = min(last.fits.own[at] * nodes.squares[k], MOST_OWN)
        relative = sizes[k] * last.inverses[at]
        change = spread_change(relative, own)
        within = own / (1.0 - own) * scatter[k] / (last.pilot[k] * last.pilot[k])
        part = last.fits.values[at] - change + relative * math.exp(change) + within
        loss += nodes.share[k] * part
    return loss


@routine
def _fit_spread(arena: Arena, fitted: Fitted, sizes: Floats, last: Round) -> None:
    """Average fits to the logarithm of the residuals' mean size, by a Laplace likelihood.

    Each is one step of Fisher's scoring from a pilot. ``sizes`` is overwritten.
    """
    bins = fitted.bins
    windows = fitted.spread_windows
    m = len(bins.nodes.x)
    by_folds = bins.folds > 0 and not fitted.task.pool.is_smooth  # which leaves nothing to judge
    sums = totals(arena, bins, sizes) if by_folds else means_in_bins(arena, bins, sizes)
    scatter = sums[:0] if by_folds else variances(arena, bins, sizes)
    least = max(_LEAST_SPREAD, fitted.task.least / fitted.task.unit)
    least = max(least, tuning.LEAST_SHARE * dot(bins.nodes.share, sums))
    last.pilot = pilot(arena, bins, fitted.axes, sums)
    clip_each(last.pilot, least, math.inf)
    start = claim(arena, m)
    for k in range(m):
        start[k] = math.log(last.pilot[k]) - 1.0
    for i in range(len(sizes)):
        sizes[i] = start[bins.bin[i]] + sizes[i] / last.pilot[bins.bin[i]]
    windows.weight = bins.nodes.share
    steps = totals(arena, bins, sizes) if by_folds else means_in_bins(arena, bins, sizes)
    _fit_rows(arena, fitted, windows, steps, last)
    clip_each(last.fits.values, math.log(least), math.log(range_of(sums[:m])[1] + least))
    last.inverses = claim(arena, len(last.fits.values))
    for j in range(0, len(last.inverses), LANES):
        store(last.inverses, j, exp(0.0 - load(last.fits.values, j)))

    log_likelihood = claim(arena, windows.fits)
    for fit in range(windows.fits):
        if by_folds:
            loss = _spread_loss_by_fold(fitted, sums, last, fit)
        else:
            loss = _spread_loss(fitted, sums, scatter, last, fit)
        log_likelihood[fit] = -bins.evidence * loss
    blend = weigh(windows, 0, log_likelihood)
    fitted.log_likelihood = dot(blend, log_likelihood) - bins.evidence * math.log(fitted.task.unit)
    curves = fitted.curves
    curves.own_in_spread = average(arena, blend, last.fits.own, m)
    curves.spread = average(arena, blend, last.fits.values[: len(last.fits.own)], m)
    for k in range(m):
        curves.spread[k] = math.exp(curves.spread[k])


@routine
def _to_unit_deviation(values: Floats, rows: Observations) -> None:
    first = second = 0.0
    for i in range(len(values)):
        part = count_at(rows.count, i) * values[i]
        first += part
        second += part * values[i]
    mean = first / rows.size
    variance = second / rows.size - mean * mean
    rescale(values, 0.0, math.sqrt(variance) if variance > _LEAST_SPREAD else 1.0, values)


@routine
def _finish(arena: Arena, fitted: Fitted, residuals: Floats, pilot_spread: Floats) -> None:
    """Judge the last round's residuals, and give the curves in y's own units."""
    bins = fitted.bins
    task = fitted.task
    curves = fitted.curves
    n = len(residuals)
    fitted.misfits = claim_blank(arena, 2 * n)
    squares = 0.0
    for i in range(n):
        fitted.misfits[i] = clip(residuals[i] / pilot_spread[bins.bin[i]], -PULLED_IN, PULLED_IN)
        fitted.misfits[n + i] = abs(fitted.misfits[i])
        size = min(abs(residuals[i]) / curves.spread[bins.bin[i]], LARGEST_SIZE)
        squares += task.rows.mass[i] * size * size
    _to_unit_deviation(fitted.misfits[:n], task.rows)
    _to_unit_deviation(fitted.misfits[n:], task.rows)

    for k in range(len(curves.location)):
        curves.location[k] = task.centre + task.unit * curves.location[k]
    loss = math.log(squares / sum_of(task.rows.mass) + _PERFECT) / 2
    for k in range(len(curves.spread)):
        curves.spread[k] = max(task.unit * curves.spread[k], TINY)
        loss += bins.nodes.share[k] * math.log(curves.spread[k])
    fitted.normal_log_likelihood = -bins.evidence * loss


@routine
def fit_trend(arena: Arena, fitted: Fitted) -> None:
    """Fit a task's responses under windows that have been laid."""
    bins = fitted.bins
    curves = fitted.curves
    y = fitted.task.tame
    n = len(y)
    limit = filled(arena, n, 1.0)
    last = Round()
    last.shares = totals(arena, bins, limit)
    curves.spread = filled(arena, len(bins.nodes.x), 1.0)
    pulled = copied(arena, y)
    apart = copied(arena, y)  # from the last round's location
    at_rows = claim_blank(arena, n)
    residuals = claim_blank(arena, n)
    for done in range(tuning.TREND_ROUNDS):
        _fit_location(arena, fitted, pulled, variances(arena, bins, apart), last)
        write_residuals(arena, bins, curves, y, at_rows, residuals)
        for i in range(n):
            apart[i] = min(abs(residuals[i]), LARGEST_SIZE * limit[i] if done else math.inf)
        _fit_spread(arena, fitted, apart, last)
        for i in range(n):
            limit[i] = curves.spread[bins.bin[i]]
            reach = PULLED_IN * limit[i]
            pulled[i] = clip(y[i], at_rows[i] - reach, at_rows[i] + reach)
            apart[i] = pulled[i] - at_rows[i]
    _finish(arena, fitted, residuals, last.pilot)
