"""Numbering groups by their rows alone, and dealing them into folds.

A stored collection's members get their groups from here, so the numbering must never change.
"""

import numpy as np

from ..data import count_at
from ..runtime.arena import Arena, claim, claim_blank, claim_ints
from ..runtime.compiler import entry, inline, routine
from ..runtime.spans import Floats, Ints
from .rows import sort_by
from .summaries import range_of, sort

#: Groups are dealt into this many folds, or into fewer if there are over so many rows.
_FOLDS, _FEWER_FOLDS, _MANY_ROWS = 10, 5, 20_000
#: Means that differ by under about this share of their column's range differ by rounding alone.
_ROUNDING = 2.0**-32
#: Signatures are sums of marks modulo this prime, and marks are the powers of this root of it.
_PRIME, _ROOT = 2**31 - 1, 48271


@inline
def count_folds(rows: int) -> int:
    """Count the folds of so many rows. A group's fold is its number modulo this."""
    return _FOLDS if rows <= _MANY_ROWS else _FEWER_FOLDS


@routine
def _put_in_order(arena: Arena, keys: Floats, order: Ints) -> None:
    """List some items in order of their keys, of which the last counts most.

    ``keys`` holds one key of all the items, and then the next.
    """
    for i in range(len(order)):
        order[i] = i
    for begin in range(0, len(keys), len(order)):
        sort_by(arena, keys[begin : begin + len(order)], order)


@routine
def _number_runs(arena: Arena, keys: Floats, numbers: Ints) -> int:
    """Number some items in that order, with one number for equal ones; count the numbers."""
    n = len(numbers)
    order = claim_ints(arena, n)
    _put_in_order(arena, keys, order)
    number = 0
    for i in range(n):
        differs = False
        for begin in range(0, len(keys) if i else 0, n):
            differs |= keys[begin + order[i]] != keys[begin + order[i - 1]]
        number += differs
        numbers[order[i]] = number
    return number + 1


@routine
def _write_means(arena: Arena, values: Floats, count: Floats, group: Ints, means: Floats) -> None:
    """Write each group's mean, in whole steps of rounding."""
    low, high = range_of(values)
    sizes = claim(arena, len(means))
    for i in range(len(group)):
        means[group[i]] += count_at(count, i) * ((values[i] - low) / (high - low or 1.0))
        sizes[group[i]] += count_at(count, i)
    for k in range(len(means)):
        means[k] = np.rint(means[k] / sizes[k] / _ROUNDING)


@routine
def _write_signatures(
    arena: Arena, columns: Floats, count: Floats, group: Ints, signatures: Floats
) -> None:
    """Give each group a number that only a group with equal rows is likely to share."""
    kind = claim_ints(arena, len(group))
    marks = claim_ints(arena, _number_runs(arena, columns, kind))
    for k in range(len(marks)):
        marks[k] = marks[k - 1] * _ROOT % _PRIME if k else _ROOT
    for i in range(len(group)):
        mark = int(count_at(count, i)) % _PRIME * marks[kind[i]]
        signatures[group[i]] = (int(signatures[group[i]]) + mark) % _PRIME


@entry
def number_groups(arena: Arena, codes: Floats, columns: Floats, count: Floats, group: Ints) -> int:
    """Number the groups that rows have codes of, by the means of some columns and then by all else.

    ``columns`` holds one after another, and the last counts most. Count the groups.
    """
    n = len(group)
    mark = arena.needed
    ascending = claim_blank(arena, n)
    order = sort(arena, codes, ascending)
    groups = 0
    for i in range(n):
        groups += i == 0 or ascending[i] > ascending[i - 1]
        group[order[i]] = groups - 1

    keys = claim(arena, (1 + len(columns) // n) * groups)
    for j in range(len(columns) // n):
        means = keys[(1 + j) * groups : (2 + j) * groups]
        _write_means(arena, columns[j * n : (j + 1) * n], count, group, means)
    numbers = claim_ints(arena, groups)
    if _number_runs(arena, keys, numbers) < groups:
        _write_signatures(arena, columns, count, group, keys[:groups])
        order = claim_ints(arena, groups)
        _put_in_order(arena, keys, order)
        for k in range(groups):
            numbers[order[k]] = k
    for i in range(n):
        group[i] = numbers[group[i]]
    arena.needed = mark
    return groups
