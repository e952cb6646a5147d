"""How ``detrend="auto"`` fits the chance of each atom.

Each atom's logit, among the rows that are on no lower one, is an average of local fits. They are
weighted by a leave-one-out Bernoulli likelihood, in a few steps of Fisher's scoring from a pilot.
"""

import math

from ..codes import TINY
from ..runtime.arena import Arena, claim
from ..runtime.compiler import inline, kernel, routine
from ..runtime.records import Record, record
from ..runtime.simd import (
    LANES,
    Vector,
    load,
    maximum,
    minimum,
    padded,
    rough_exp,
    rough_log,
    splat,
    total,
)
from ..runtime.spans import Floats
from ..runtime.sums import dot
from . import tuning
from .bins import Bins, outside, totals
from .curves import MOST_OWN, PULLED_IN
from .fitted import Fitted
from .logits import logistic, step_towards
from .summaries import clip, filled
from .windows import Fits, average, fit_windows, lay_windows, pilot, weigh

#: No chance is fitted to be under that of this share of one row, or as near to 1.
_LEAST_OF_A_ROW = 0.1
#: The pilot adds this share of a row on an atom, and as much off it, to each window.
_PRIOR_ROWS = 0.5
#: A bin with no row that tries for an atom has this much information, so that none is empty.
LEAST_INFORMATION = 1e-12


@record
class Trials(Record):
    """One atom's rows in each bin, as `totals` gives them, and its fit so far."""

    hits: Floats
    tries: Floats
    logits: Floats
    limit: float  #: on the size of a logit
    fits: Fits


@inline
def greatest_logit(bins: Bins) -> float:
    """Give the limit on the size of a logit."""
    return math.log(bins.size / _LEAST_OF_A_ROW)


@routine
def lay_chance_windows(arena: Arena, fitted: Fitted) -> None:
    """Make the windows for constants, lines and parabolas."""
    fitted.windows.degrees = 3
    atoms = len(fitted.task.atoms)
    fewest = tuning.FEWEST_FOR_CHANCE
    pooled = fitted.task.pool.chances
    lay_windows(arena, fitted.bins, fitted.axes, fewest, atoms, pooled, fitted.windows)


@routine
def _take_steps(arena: Arena, fitted: Fitted, trials: Trials) -> None:
    """Take a step of scoring under each window, with all the rows and without each fold."""
    m = len(trials.logits)
    weights = claim(arena, len(trials.hits))
    aims = claim(arena, len(weights))
    for slot in range(len(weights)):
        logit = trials.logits[slot % m]
        chance = logistic(logit)
        tries = outside(trials.tries, m, slot)
        information = tries * chance * (1.0 - chance)
        surplus = outside(trials.hits, m, slot) - tries * chance
        weights[slot] = fitted.bins.nodes.share[slot % m] * information
        aims[slot] = logit + (surplus / information if information > TINY else 0.0)
    fit_windows(arena, fitted.axes, fitted.windows, weights, aims, trials.fits)
    for begin in range(0, len(trials.fits.values), padded(m)):
        values = trials.fits.values[begin:]
        for k in range(m):
            values[k] = step_towards(trials.logits[k], values[k], trials.limit)


@kernel
def _softplus(logit: Vector, limit: float) -> Vector:
    return rough_log(1.0 + rough_exp(minimum(maximum(logit, -limit), limit)))


@routine
def _loss(terms: Floats, limit: float) -> float:
    """Give minus a log likelihood, from four padded rows of terms for each bin.

    They are the weights of the hits and of the misses, and the logits that each were given.
    """
    size = len(terms) // 4
    loss = splat(0.0)
    for k in range(0, size, LANES):
        loss = loss + load(terms, k) * _softplus(0.0 - load(terms, 2 * size + k), limit)
        loss = loss + load(terms, size + k) * _softplus(load(terms, 3 * size + k), limit)
    return total(loss)


@routine
def _score(arena: Arena, fitted: Fitted, trials: Trials) -> Floats:
    """Give each fit's log likelihood for rows that it leaves out, singly or by folds."""
    bins = fitted.bins
    m = len(trials.logits)
    size = padded(m)
    odds = claim(arena, m)
    for k in range(m):
        odds[k] = math.exp(trials.logits[k])
    terms = claim(arena, 4 * size)
    log_likelihood = claim(arena, fitted.windows.fits)
    for part in range(min(bins.folds, 1), bins.folds + 1):
        for k in range(m):
            hits = trials.hits[part * m + k]
            terms[k] = bins.nodes.share[k] * hits
            terms[size + k] = bins.nodes.share[k] * (trials.tries[part * m + k] - hits)
        for fit in range(len(log_likelihood)):
            for k in range(m):
                logit = trials.fits.values[part * len(trials.fits.own) + fit * size + k]
                own = trials.fits.own[fit * size + k] * bins.nodes.squares[k]
                own = 0.0 if part else clip(own / max(trials.tries[k], TINY), 0.0, MOST_OWN)
                pull = own / (1.0 - own)
                step = logit - trials.logits[k]
                terms[2 * size + k] = logit - pull * (1.0 + 1.0 / odds[k] - step)
                terms[3 * size + k] = logit + pull * (1.0 + odds[k] + step)
            log_likelihood[fit] -= bins.evidence * _loss(terms, trials.limit)
    return log_likelihood


@routine
def _pilot_logits(arena: Arena, fitted: Fitted, trials: Trials) -> Floats:
    bins = fitted.bins
    prior = _PRIOR_ROWS / max(tuning.PILOT_SHARE * bins.size, tuning.PILOT_ROWS)
    logits = pilot(arena, bins, fitted.axes, trials.hits)
    tries = pilot(arena, bins, fitted.axes, trials.tries)
    for k in range(len(logits)):
        logits[k] = math.log((logits[k] + prior) / (tries[k] - logits[k] + prior))
    return logits


@routine
def _fit_one(arena: Arena, fitted: Fitted, atom: int, is_hit: Floats, is_tried: Floats) -> None:
    bins = fitted.bins
    m = len(bins.nodes.x)
    n = len(is_hit)
    trials = Trials()
    trials.hits = totals(arena, bins, is_hit)
    trials.tries = totals(arena, bins, is_tried)
    trials.limit = greatest_logit(bins)
    trials.logits = _pilot_logits(arena, fitted, trials)
    for i in range(n):  # the pilot is too smooth to have followed a jump
        chance = logistic(trials.logits[bins.bin[i]])
        misfit = (is_hit[i] - is_tried[i] * chance) / math.sqrt(chance * (1.0 - chance))
        fitted.misfits[atom * n + i] = clip(misfit, -PULLED_IN, PULLED_IN)

    gained = 0.0
    for _ in range(tuning.CHANCE_ROUNDS):
        _take_steps(arena, fitted, trials)
        log_likelihood = _score(arena, fitted, trials)
        blend = weigh(fitted.windows, atom, log_likelihood)
        trials.logits = average(arena, blend, trials.fits.values[: len(trials.fits.own)], m)
        gained = dot(blend, log_likelihood)
    fitted.log_likelihood += gained

    for k in range(m):
        fitted.logits[atom * m + k] = trials.logits[k]
        chance = logistic(trials.logits[k])
        information = max(trials.tries[k] * chance * (1.0 - chance), LEAST_INFORMATION)
        fitted.windows.weight[atom * m + k] = bins.nodes.share[k] * information


@routine
def _mark_trials(y: Floats, atom: float, is_hit: Floats, is_tried: Floats) -> None:
    """Go on to the next atom: mark the rows that are on it, and those that are on no lower one."""
    for i in range(len(y)):
        is_tried[i] -= is_hit[i]
        is_hit[i] = y[i] == atom


@routine
def fit_chances(arena: Arena, fitted: Fitted) -> None:
    """Fit the chances of a task's atoms, under windows that have been laid."""
    task = fitted.task
    n = len(task.rows.y)
    fitted.logits = claim(arena, len(fitted.windows.weight))
    fitted.misfits = claim(arena, len(task.atoms) * n)
    fitted.log_likelihood = 0.0
    is_hit = claim(arena, n)
    is_tried = filled(arena, n, 1.0)
    mark = arena.needed
    for atom in range(len(task.atoms)):
        _mark_trials(task.rows.y, task.atoms[atom], is_hit, is_tried)
        _fit_one(arena, fitted, atom, is_hit, is_tried)
        arena.needed = mark
