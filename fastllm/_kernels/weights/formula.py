"""Weighing single observations by the line that was fitted to a table's rows.

That is how a pair looks inside a bucket, and how it weighs a wild response exactly.
"""

from ..codes import NOBODY
from ..data import own_mass
from ..runtime.compiler import inline, routine
from ..runtime.simd import LANES, load, store
from ..state import State
from ..work import Formula, Work
from .line import Line, tilt
from .sources import apply_kernel, rescale


@inline
def keep_line(formula: Formula, line: Line, arm: float, floor: float) -> None:
    """Note the arguments of `tilt`."""
    formula.total = line.total
    formula.centre = line.centre
    formula.residue = line.residue
    formula.variance = line.variance
    formula.arm = arm
    formula.floor = floor
    formula.scale = 1.0


@inline
def line_of(formula: Formula) -> Line:
    """Give the line that was kept."""
    return Line(formula.total, formula.centre, formula.residue, formula.variance)


@routine
def weigh_listed(state: State, work: Work, count: int) -> None:
    """Weigh so many observations, of which ``number``, ``mass`` and x are listed as the sources.

    Their x is in ``distance``, which is then measured from the target.
    """
    sources = work.sources
    formula = work.formula
    at = work.pair.at[0]
    sources.rows = 0
    sources.count = count
    for i in range(0, count, LANES):
        x = load(sources.distance, i)
        store(sources.gap, i, x - formula.origin)
        store(sources.distance, i, x - at)
    for i in range(0 if work.pair.leave == NOBODY else count):
        if sources.number[i] == work.pair.leave:
            sources.mass[i] -= own_mass(state.data, work.pair.leave)
    b = work.pair.bandwidth[0]
    apply_kernel(sources, state.estimator.shape, b, at - formula.origin, formula.unit)
    tilt(sources, line_of(formula), formula.arm, formula.floor)
    rescale(sources.weight, count, formula.scale)
