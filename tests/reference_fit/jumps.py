"""Where curves jump: the plainest steps in their misfits, if rows are then far better predicted."""

import numpy as np

from fastllm._kernels.fitting import tuning


def _steps(reached, sums, length, is_circle):
    """The difference of the mean misfits of so many rows on each side, in standard errors."""

    def sum_up_to(place):
        turns, within = np.divmod(place, reached[-1])
        return turns * sums[-1] + np.interp(within, reached, sums)

    here = reached[:-1]
    step = sum_up_to(here + length) - 2 * sums[:-1] + sum_up_to(here - length)
    has_room = is_circle | ((here >= length) & (here + length <= reached[-1]))
    is_tried = np.arange(len(here)) % (int(length / reached[-1] * len(here) / 256) + 1) == 0
    return np.abs(step) / np.sqrt(2 * length) * has_room * is_tried


def _have_room(bins, x, here):
    """Tell the distinct x that are far enough from each end and jump for a curve between."""
    taken = np.searchsorted(x, bins.jumps if bins.period else [x[0], *bins.jumps])[:, None]
    places, rows = np.abs(np.arange(len(x)) - taken), np.abs(here - here[taken])
    has_places = np.minimum(places, len(x) - places) >= 4
    return np.all(has_places & (np.minimum(rows, bins.size - rows) >= tuning.FEWEST_ROWS - 0.5), 0)


def _plain_height(places):
    return tuning.PLAIN_STEP * np.sqrt(2 * np.log(places + 1))


def _suggestions(fitted):
    """Each curve's plainest step, and that with all like it."""
    bins, rows = fitted.bins, fitted.bins.rows
    x, place = np.unique(rows.x, return_inverse=True)
    mass = rows.mass * (bins.size / rows.mass.sum())
    reached = np.r_[0, np.bincount(place, mass).cumsum()]
    here, lengths = reached[:-1], [tuning.FEWEST_BESIDE_A_JUMP]
    while lengths[-1] * tuning.MORE_BESIDE_A_JUMP <= bins.size / 8:
        lengths.append(lengths[-1] * tuning.MORE_BESIDE_A_JUMP)

    for misfit in fitted.misfits:
        sums = np.r_[0, np.bincount(place, misfit * mass).cumsum()]
        steps = np.array([_steps(reached, sums, length, bins.period > 0) for length in lengths])
        steps *= _have_room(bins, x, here)
        crowding = np.maximum(reached[-1] / np.array(lengths) / tuning.MEANS_IN_A_CROWD, 1)
        if not np.any(steps.max(axis=1) >= _plain_height(len(x) * crowding**2)):
            continue
        height, peaks = steps.max(axis=0), []
        least = max(_plain_height(len(x)), tuning.NEARLY_AS_PLAIN * height.max())
        while height.max() >= least and len(peaks) + len(bins.jumps) < tuning.MOST_JUMPS:
            peaks.append(peak := height.argmax())
            height[np.abs(here - here[peak]) <= 3 * lengths[steps[:, peak].argmax()]] = 0
        if peaks:
            yield from {tuple(x[peaks[:1]]), tuple(x[peaks])}


def with_jumps(fit):
    """Fit with no jump, and then with more for as long as each is worth its price."""
    best = fit(())
    price = tuning.PRICE_OF_A_JUMP + np.log(best.bins.evidence)

    def worth(fitted):
        return fitted.log_likelihood - price * len(fitted.bins.jumps)

    while suggestions := sorted(set(_suggestions(best))):
        trial = max((fit(np.union1d(best.bins.jumps, more)) for more in suggestions), key=worth)
        if worth(trial) <= worth(best):
            break
        best = trial
    for place in best.bins.jumps if len(best.bins.jumps) > 1 else ():
        best = max(fit(np.setdiff1d(best.bins.jumps, place)), best, key=worth)
    return best
