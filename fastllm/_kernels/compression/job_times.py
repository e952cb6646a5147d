"""The nanoseconds that the cost model expects of each job, by which Python deals out threads."""

from ..frame import has_trend
from ..state import State
from .costs import PRICES, RUNG_ROWS, row_time


def reading_time(values: float, inverted: bool) -> float:
    """Estimate the time to read so many values, or quantiles, off a curve that has been made."""
    return values * (PRICES.inversion if inverted else PRICES.value)


def job_time(state: State, begin: int, end: int) -> float:
    """Estimate the time of each job of one level of a table: blocks of one height, or a rung."""
    tree = state.table.tree
    slots = state.table.rows.width
    row = row_time(PRICES, slots)
    clearing = PRICES.new_slot * slots
    if begin >= tree.blocks:
        if begin > tree.blocks:
            return PRICES.job + clearing + RUNG_ROWS * row
        return state.plan.setup_time / (2 * (end - begin))  # the lowest rung is about half the work
    start = tree.start
    rows = float(start[end] - start[begin]) / (end - begin)
    mixing = PRICES.interpolation * state.plan.leaf if begin == 0 else 2 * rows * row
    return PRICES.job + rows * (clearing + mixing)


def refit_time(state: State) -> float:
    """Estimate the time to draw a bootstrap replicate and make its state."""
    each = PRICES.draw + (PRICES.trend if has_trend(state.frame) else 0.0)
    return len(state.data.y) * each + state.plan.setup_time
