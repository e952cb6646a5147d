"""Finding where a fitted curve should jump. No window then reaches across that place.

A smooth fit leaves misfits of one sign just before a jump, and of the other just after it. So the
places with the plainest such steps are tried, and are kept if rows are then far better predicted.
"""

import math

from ..codes import TINY
from ..runtime.arena import Arena, claim
from ..runtime.compiler import inline, routine
from ..runtime.records import Record, record
from ..runtime.spans import Floats
from ..runtime.sums import sum_of
from ..search import first_beyond
from . import tuning
from .bins import cut
from .chances import fit_chances, lay_chance_windows
from .fitted import Fitted
from .summaries import copied, copy_to, count_distinct, filled, range_of, sort
from .trend import fit_trend, lay_trend_windows
from .windows import lay_axes

#: A stretch between jumps has at least so many distinct x, so that it shows a curve of its own.
_FEWEST_DISTINCT = 4
#: The rows that are compared on each side of a place are at most this share of all.
_MOST_COMPARED = 0.125
#: Steps that are tried together are so many times those rows apart, so that none is another's echo.
_APART = 3.0
#: A long mean is moved by steps, of which so many make its length.
_PLACES = 256


@record
class Steps(Record):
    """The distinct x, and the plainest step at each in one curve's misfits."""

    is_circle: bool
    x: Floats
    reached: Floats  #: the rows before each, and after the last
    sums: Floats  #: likewise of the misfits
    means: Floats  #: of the misfits at each
    is_free: Floats  #: 1, or 0 so near an end or a jump that a curve between would be noise
    height: Floats  #: in standard errors
    length: Floats  #: the rows in each of the two means that gave it


@routine
def lay_out(arena: Arena, fitted: Fitted, jumps: Floats) -> None:
    """Make a task's bins and windows, with some jumps."""
    fitted.jumps = jumps
    cut(arena, fitted.task.rows, jumps, fitted.task.bins, fitted.bins)
    lay_axes(arena, fitted.bins, fitted.axes)
    if len(fitted.task.atoms):
        lay_chance_windows(arena, fitted)
    else:
        lay_trend_windows(arena, fitted)


@routine
def fit_curves(arena: Arena, fitted: Fitted) -> float:
    """Fit a task that has been laid out. Give its log likelihood, less the price of its jumps."""
    if len(fitted.task.atoms):
        fit_chances(arena, fitted)
    else:
        fit_trend(arena, fitted)
    price = tuning.PRICE_OF_A_JUMP + math.log(fitted.bins.evidence)
    return fitted.log_likelihood - price * len(fitted.jumps)


@routine
def _worth_with(arena: Arena, fitted: Fitted, jumps: Floats) -> float:
    mark = arena.needed
    trial = Fitted()
    trial.task = fitted.task
    lay_out(arena, trial, jumps)
    worth = fit_curves(arena, trial)
    arena.needed = mark
    return worth


@routine
def _keep_clear(steps: Steps, taken: int) -> None:
    count = len(steps.x)
    for k in range(count):
        places = abs(k - taken)
        rows = abs(steps.reached[k] - steps.reached[taken])
        has_few_places = min(places, count - places) < _FEWEST_DISTINCT
        if has_few_places or min(rows, steps.reached[count] - rows) < tuning.FEWEST_ROWS - 0.5:
            steps.is_free[k] = 0.0


@routine
def _accumulate(arena: Arena, fitted: Fitted, values: Floats, steps: Steps) -> Floats:
    """Add up the rows' values before each distinct x and after the last, and list those x."""
    rows = fitted.task.rows
    to_rows = fitted.bins.size / sum_of(rows.mass)
    sums = claim(arena, len(steps.x) + 1)
    running = 0.0
    k = 0
    for i in range(len(values)):
        k += i > 0 and rows.x[i] > rows.x[i - 1]
        running += to_rows * rows.mass[i] * values[i]
        sums[k + 1] = running
        steps.x[k] = rows.x[i]
    return sums


@routine
def _lay_steps(arena: Arena, fitted: Fitted, steps: Steps) -> None:
    x = fitted.task.rows.x
    steps.is_circle = fitted.bins.nodes.period > 0.0
    steps.x = claim(arena, count_distinct(x))
    steps.reached = _accumulate(arena, fitted, filled(arena, len(x), 1.0), steps)
    steps.is_free = filled(arena, len(steps.x), 1.0)
    if not steps.is_circle:
        _keep_clear(steps, 0)
    for j in range(len(fitted.jumps)):
        _keep_clear(steps, first_beyond(steps.x, fitted.jumps[j], 0.0, True))


@inline
def _sum_up_to(steps: Steps, place: float, k: int) -> tuple[float, int]:
    """Give the misfits' sum up to so many rows, and the x that it ends in, looking from k on."""
    count = len(steps.x)
    turns = -1 if place < 0.0 else int(place > steps.reached[count])
    within = place - turns * steps.reached[count]
    k = 0 if within < steps.reached[k] else k
    while k + 1 < count and steps.reached[k + 1] < within:
        k += 1
    inside = steps.sums[k] + (within - steps.reached[k]) * steps.means[k]
    return turns * steps.sums[count] + inside, k


@inline
def _plain_height(places: float) -> float:
    """Give a share of about the greatest of so many normal steps."""
    return tuning.PLAIN_STEP * math.sqrt(2.0 * math.log(places + 1.0))


@routine
def _compare_means(steps: Steps, length: float) -> bool:
    """Compare the mean misfits of so many rows before and after each x; tell if one is plain."""
    count = len(steps.x)
    size = steps.reached[count]
    to_errors = 1.0 / math.sqrt(2.0 * length)
    plainest = 0.0
    behind = ahead = 0
    for k in range(0, count, int(length / size * count / _PLACES) + 1):
        here = steps.reached[k]
        if steps.is_free[k] and (steps.is_circle or length <= here <= size - length):
            first, behind = _sum_up_to(steps, here - length, behind)
            last, ahead = _sum_up_to(steps, here + length, ahead)
            height = abs(last - 2.0 * steps.sums[k] + first) * to_errors
            if height > steps.height[k]:
                steps.height[k] = height
                steps.length[k] = length
            plainest = max(plainest, height)
    crowding = max(size / length / tuning.MEANS_IN_A_CROWD, 1.0)
    return plainest >= _plain_height(count * crowding * crowding)


@routine
def _find_peaks(arena: Arena, steps: Steps, places: Floats) -> int:
    """Write the x of the plain steps that are far apart, from the plainest down; count them."""
    count = len(steps.x)
    steps.height = claim(arena, count)
    steps.length = claim(arena, count)
    steps.means = claim(arena, count)
    for k in range(count):
        rows = max(steps.reached[k + 1] - steps.reached[k], TINY)
        steps.means[k] = (steps.sums[k + 1] - steps.sums[k]) / rows
    length = float(tuning.FEWEST_BESIDE_A_JUMP)
    is_plain = _compare_means(steps, length)
    while length * tuning.MORE_BESIDE_A_JUMP <= _MOST_COMPARED * steps.reached[count]:
        length *= tuning.MORE_BESIDE_A_JUMP
        is_plain |= _compare_means(steps, length)
    if not is_plain:
        return 0

    plainest = range_of(steps.height)[1]
    least = max(_plain_height(count), tuning.NEARLY_AS_PLAIN * plainest)
    found = 0
    while plainest >= least and found < len(places):
        peak = 0
        while steps.height[peak] < plainest:
            peak += 1
        places[found] = steps.x[peak]
        found += 1
        for k in range(count):
            if abs(steps.reached[k] - steps.reached[peak]) <= _APART * steps.length[peak]:
                steps.height[k] = 0.0
        plainest = range_of(steps.height)[1]
    return found


@routine
def _add_jumps(arena: Arena, fitted: Fitted, worth: float, best: Floats) -> int:
    """Try each curve's plainest step, and all like it. Write and count the best jumps so far."""
    n = len(fitted.task.rows.x)
    had = count = len(fitted.jumps)
    mark = arena.needed
    steps = Steps()
    _lay_steps(arena, fitted, steps)
    tried = claim(arena, len(best))
    copy_to(fitted.jumps, tried)
    for begin in range(0, len(fitted.misfits), n):
        steps.sums = _accumulate(arena, fitted, fitted.misfits[begin : begin + n], steps)
        found = _find_peaks(arena, steps, tried[had:])
        for more in range(1, found + 1, max(found - 1, 1)):
            jumps = claim(arena, had + more)
            sort(arena, tried[: had + more], jumps)
            trial = _worth_with(arena, fitted, jumps)
            if trial > worth:
                worth = trial
                count = len(jumps)
                copy_to(jumps, best)
    arena.needed = mark
    return count


@routine
def _drop_jumps(arena: Arena, fitted: Fitted, worth: float, best: Floats) -> int:
    """Drop each jump that later ones have made needless. Write and count those that are left."""
    count = len(fitted.jumps)
    others = claim(arena, count - 1)
    j = 0
    while j < count:
        for k in range(count - 1):
            others[k] = best[k + (k >= j)]
        trial = _worth_with(arena, fitted, others[: count - 1])
        if trial >= worth:
            worth = trial
            count -= 1
            copy_to(others[:count], best)
        else:
            j += 1
    return count


@routine
def fit_with_jumps(arena: Arena, fitted: Fitted) -> None:
    """Fit a task with no jump, and then with more for as long as each is worth its price."""
    best = claim(arena, tuning.MOST_JUMPS)
    mark = arena.needed
    count = 0
    is_final = fitted.task.pool.is_smooth
    while True:
        arena.needed = mark
        jumps = copied(arena, best[:count])
        lay_out(arena, fitted, jumps)
        worth = fit_curves(arena, fitted)
        if is_final or fitted.bins.size < 2 * tuning.FEWEST_ROWS - 1:
            return
        count = _add_jumps(arena, fitted, worth, best)
        if count == len(jumps) > 1:
            count = _drop_jumps(arena, fitted, worth, best)
            is_final = True
        if count == len(jumps):
            return
