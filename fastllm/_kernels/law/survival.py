"""The chance beyond a y, and its inverse. Both keep their digits however far out they are."""

import math

from ..codes import LL
from ..frames.warp import standard_point
from ..runtime.compiler import inline, routine
from ..search import count_up_to
from ..state import State
from ..work import Work
from .atoms import faint_chance_of, weigh_atoms
from .exact import Event, point_with_beyond
from .law import quantile_at, restore_responses
from .log_density import chance_from_curve, exact_log_chance, is_faint, sharpen_joint
from .standard import tail_quantile


@inline
def _beyond_in_rest(state: State, work: Work, y: float) -> float:
    event = Event(False, standard_point(state.frame.support, work.pair, y), math.inf)
    if event.low == math.inf:
        return 0.0
    rough = chance_from_curve(state, work, event)
    if rough < -state.estimator.precision.tolerance:  # as only ``ll``'s can be
        return rough
    return math.exp(exact_log_chance(state, work, event, rough))


@routine
def survival(state: State, work: Work, y: float) -> float:
    """Give ``1 - F(y)``."""
    atoms = state.frame.support.atoms
    weigh_atoms(state, work)
    chance = work.parts.rest * _beyond_in_rest(state, work, y)
    for k in range(count_up_to(atoms, 0, len(atoms), y), len(atoms)):
        chance += faint_chance_of(work.pair, k)
    return chance if state.estimator.method == LL else min(chance, 1.0)


@routine
def _invert_in_rest(state: State, work: Work, chance: float) -> float:
    """Find the least y beyond which the rest has no more than some chance, of the whole law."""
    parts = work.parts
    if chance >= parts.rest:
        return -math.inf
    share = chance / parts.rest
    found = work.points[:1]
    if share < parts.upper.share:
        sharpen_joint(state, work, parts.upper)
        found[0] = tail_quantile(parts.upper, state.frame.upper, share)
    elif 1.0 - share < parts.lower.share:
        found[0] = tail_quantile(parts.lower, state.frame.lower, 1.0 - share)
    else:
        found[0] = point_with_beyond(state, work, share) if share else math.inf
    restore_responses(state, work, found)
    return float(found[0])


@routine
def inverse_survival(state: State, work: Work, chance: float) -> float:
    """Find the least y that has no more than some chance beyond it."""
    rough = quantile_at(state, work, 1.0 - chance)
    may_fall = state.estimator.method == LL and work.sources.negative
    if chance == 0.0 or may_fall or not is_faint(state, work, chance):
        return rough

    # From the top down, each atom that the chance can spare lets y go lower.
    atoms = state.frame.support.atoms
    least = math.inf
    for k in range(len(atoms) - 1, -1, -1):
        of_rest = _invert_in_rest(state, work, chance)
        least = min(least, max(of_rest, atoms[k]))
        chance -= faint_chance_of(work.pair, k)
        if of_rest >= atoms[k] or chance < 0.0:
            return least
    return min(least, _invert_in_rest(state, work, chance))
