"""The sign that rows are not independent: residuals of neighbours that are correlated."""

import math

from ..runtime.arena import Arena, claim
from ..runtime.compiler import entry
from ..runtime.spans import Floats
from ..runtime.sums import dot, sum_of
from .summaries import clip_each, rescale, sort

#: They are plainly so from this correlation on, if that is so many standard errors.
_PLAIN, _STANDARD_ERRORS = 0.15, 3.5
#: One residual in so many is pulled in at each end.
_ONE_IN = 100


@entry
def are_correlated(arena: Arena, before: Floats, after: Floats) -> bool:
    """Judge the pairs of residuals that are finite, by a test that needs no equal spreads."""
    both = claim(arena, 2 * len(before))
    count = 0
    for k in range(len(before)):
        both[count] = before[k]
        both[count + 1] = after[k]
        count += 2 * (math.isfinite(before[k]) and math.isfinite(after[k]))
    if count == 0:
        return False
    both = both[:count]
    ascending = claim(arena, count)
    sort(arena, both, ascending)
    low = ascending[count // _ONE_IN]
    high = ascending[count - 1 - count // _ONE_IN]
    clip_each(both, low, high)
    rescale(both, low, high - low or 1.0, both)
    mean = sum_of(both) / count
    rescale(both, mean, 1.0, both)

    products = ascending[: count // 2]
    for k in range(len(products)):
        products[k] = both[2 * k] * both[2 * k + 1]
    covariation = sum_of(products)
    is_sure = covariation > _STANDARD_ERRORS * math.sqrt(dot(products, products))
    return is_sure and covariation > _PLAIN * dot(both, both) / 2
