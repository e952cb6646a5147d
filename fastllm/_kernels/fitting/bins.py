"""Bins of neighbouring rows, whose nodes stand for those rows while a curve is fitted.

Bins are narrow both in x and in its rank, and are finest at the edges. Where x has few values, each
is a bin.
"""

import math

from ..data import count_at
from ..periods import wrap
from ..runtime.arena import Arena, claim, claim_blank, claim_ints
from ..runtime.compiler import entry, inline, routine
from ..runtime.records import Record, record
from ..runtime.spans import Floats, Ints
from ..runtime.sums import sum_of
from ..search import count_up_to, first_beyond
from . import tuning
from .nodes import Nodes
from .rows import Observations, count_groups
from .summaries import clip, count_distinct, effective_size, gathered, rescale


@record
class Bins(Record):
    """Some nodes, and the rows that each stands for."""

    nodes: Nodes
    at: Floats  #: each row's x, as the caller has it
    bin: Ints
    row_share: Floats  #: of its bin's mass
    count: Floats  #: the equal rows that have that share between them; empty for 1
    fold: Floats
    folds: int
    size: float  #: the rows that all of them are worth
    evidence: float  #: the independent rows that a likelihood counts


@inline
def own_share(bins: Bins, i: int) -> float:
    """Give the share of its bin that leaving out a row takes away."""
    return bins.row_share[i] / count_at(bins.count, i)


@routine
def means_in_bins(arena: Arena, bins: Bins, values: Floats) -> Floats:
    """Add up the rows' values times their shares in each bin."""
    means = claim(arena, len(bins.nodes.x))
    k = 0
    part = 0.0
    for i in range(len(values)):
        if bins.bin[i] != k:
            means[k] += part
            k = bins.bin[i]
            part = 0.0
        part += bins.row_share[i] * values[i]
    means[k] += part
    return means


@routine
def totals(arena: Arena, bins: Bins, values: Floats) -> Floats:
    """Give the `means_in_bins`, and then each fold's part of them."""
    if not bins.folds:
        return means_in_bins(arena, bins, values)
    m = len(bins.nodes.x)
    sums = claim(arena, (1 + bins.folds) * m)
    for i in range(len(values)):
        sums[(1 + int(bins.fold[i])) * m + bins.bin[i]] += bins.row_share[i] * values[i]
    for begin in range(m, len(sums), m):
        for k in range(m):
            sums[k] += sums[begin + k]
    return sums


@inline
def outside(sums: Floats, m: int, slot: int) -> float:
    """Give a bin's `totals` without the fold of some slot. The first m slots have no fold."""
    return sums[slot] if slot < m else sums[slot % m] - sums[slot]


@routine
def variances(arena: Arena, bins: Bins, values: Floats) -> Floats:
    """Take the variance of the rows' values in each bin."""
    means = means_in_bins(arena, bins, values)
    squares = claim_blank(arena, len(values))
    for i in range(len(values)):
        apart = values[i] - means[bins.bin[i]]
        squares[i] = apart * apart
    return means_in_bins(arena, bins, squares)


@routine
def middle_ranks(arena: Arena, mass: Floats) -> Floats:
    """Give the share of the mass that lies before the middle of each."""
    ranks = claim(arena, len(mass))
    whole = sum_of(mass)
    before = 0.0
    for k in range(len(mass)):
        ranks[k] = (before + mass[k] / 2) / whole
        before += mass[k]
    return ranks


@inline
def _place(along: float, rank: float) -> float:
    """Give a place from 0 to 1 on the scale that bins divide evenly."""
    arcsine = math.acos(max(1.0 - 2.0 * rank, -1.0)) / math.pi
    return tuning.BY_X * along + tuning.BY_RANK * rank + tuning.BY_ARCSINE * arcsine


@routine
def _number(rows: Observations, jumps: Floats, wanted: float, numbers: Ints) -> None:
    """Write each row's bin. Ties stay together. An x at an end or beside a jump stays alone."""
    x = rows.x
    n = len(x)
    has_few_places = count_distinct(x) <= max(wanted, tuning.FEW_PLACES)
    whole = sum_of(rows.mass)
    before = 0.0
    number = -1
    last_cell = begin = 0
    while begin < n:
        end = begin
        tied = 0.0
        while end < n and x[end] == x[begin]:
            tied += rows.mass[end]
            end += 1
        is_alone = has_few_places or begin == 0 or end == n
        if len(jumps) and not is_alone:
            passed = count_up_to(jumps, 0, len(jumps), x[begin - 1])
            is_alone = passed < len(jumps) and jumps[passed] <= x[end]
        cell = -1 - begin
        if not is_alone:
            along = (x[begin] - x[0]) / (x[n - 1] - x[0])
            cell = int(wanted * _place(along, (before + tied / 2) / whole))
        number += cell != last_cell
        for i in range(begin, end):
            numbers[i] = number
        before += tied
        last_cell = cell
        begin = end


@routine
def _place_nodes(arena: Arena, rows: Observations, bins: Bins) -> None:
    """Put each node at its bin's mean x."""
    nodes = bins.nodes
    m = bins.bin[len(rows.x) - 1] + 1
    nodes.x = claim(arena, m)
    nodes.share = claim(arena, m)
    nodes.squares = claim(arena, m)
    bins.row_share = claim(arena, len(rows.x))
    begin = 0
    for k in range(m):
        end = count_up_to(bins.bin, begin, len(rows.x), k)
        nodes.share[k] = sum_of(rows.mass[begin:end])
        offset = 0.0
        for i in range(begin, end):
            share = bins.row_share[i] = rows.mass[i] / nodes.share[k]
            offset += share * (rows.x[i] - rows.x[begin])
            nodes.squares[k] += share * share / count_at(rows.count, i)
        nodes.x[k] = min(rows.x[begin] + offset, rows.x[end - 1])
        begin = end
    nodes.rank = middle_ranks(arena, nodes.share)
    rescale(nodes.share, 0.0, sum_of(nodes.share), nodes.share)


@inline
def usual_bins(rows: int) -> float:
    """Give the number of bins that so many rows should have."""
    return clip(tuning.BINS_PER_ROOT * rows ** (1 / 3), tuning.FEWEST_BINS, tuning.MOST_BINS)


@routine
def cut(arena: Arena, rows: Observations, jumps: Floats, wanted: float, bins: Bins) -> None:
    """Cut rows into about so many bins. A jump is named by the first x after it."""
    bins.bin = claim_ints(arena, len(rows.x))
    _number(rows, jumps, wanted, bins.bin)
    _place_nodes(arena, rows, bins)
    nodes = bins.nodes
    nodes.period = rows.given.period
    nodes.start = rows.given.start
    nodes.jumps = claim_ints(arena, len(jumps))
    for j in range(len(jumps)):
        nodes.jumps[j] = bins.bin[first_beyond(rows.x, jumps[j], 0.0, True)]

    bins.at = gathered(arena, rows.given.x, rows.source)
    bins.count = rows.count
    bins.fold = rows.fold
    bins.folds = rows.folds
    bins.size = bins.evidence = effective_size(rows.mass, rows.count)
    if rows.folds:  # between the groups and the rows
        bins.evidence = math.sqrt(bins.size * min(count_groups(arena, rows), bins.size))


@entry
def find_nearest_nodes(nodes: Nodes, at: Floats, numbers: Ints) -> None:
    """Write the node that is nearest to each x. That is O(n) if they ascend."""
    k = 0
    x = nodes.x
    for i in range(len(at)):
        place = wrap(at[i] - nodes.start, nodes.period) if nodes.period else at[i]
        k = 0 if k and place <= x[k - 1] + (x[k] - x[k - 1]) / 2 else k
        while k + 1 < len(x) and x[k] + (x[k + 1] - x[k]) / 2 < place:
            k += 1
        numbers[i] = k
