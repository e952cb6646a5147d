"""Choosing a surface's terms: centres, waves and spikes; and the families that share a variance."""

from typing import NamedTuple

import numpy as np

from .._frames.regression import FLAT
from .._frames.surface import (
    describe_columns,
    features,
    owners,
    terms_at,
    with_features,
)
from .._input.sample import Sample
from .._kernels.frame import Surface
from .._kernels.frames.surface import NUMBERS, PERIODIC, UNORDERED
from .._types import Floats, Ints
from .stretches import choose_stretch

#: The most rows that set the stretches and the waves.
_FOR_STRETCHES = 5000
#: The most straight features, with the constant. Each label of an unordered column is one.
_MOST_STRAIGHT = 2000
#: The most waves of one column, and of all together.
_WAVES, _ALL_WAVES = 16, 160
#: Waves run over the rows' curved features, but no further than this many of their deviations.
_WAVES_WITHIN = 4.0
#: A wave's prior variance falls as this power of its frequency.
_DECAY = 3.0
#: A value is a spike if it has this share of the weight, and so many times that of any other.
_SPIKE_SHARE, _STANDS_OUT = 0.1, 4.0
_OF_COLUMNS = "kinds periods label_edges labels shares stretches wave_edges wave_ends spiked spikes"
#: So many rows are candidates for each centre.
_CANDIDATES = 3


def _find_spike(x: Floats, weight: Floats) -> float:
    """Find a value that stands apart from its neighbours, as no rain does from a trace; or NaN."""
    values, cell = np.unique(x, return_inverse=True)
    shares = np.bincount(cell, weight) / weight.sum()
    if len(values) <= 2:  # which the straight feature tells apart
        return np.nan
    second, first = np.sort(shares)[-2:]
    return (
        float(values[shares.argmax()])
        if first > max(_SPIKE_SHARE, _STANDS_OUT * second)
        else np.nan
    )


def lay_columns(sample: Sample) -> Surface:
    """Begin a surface with all that follows from x alone: its features, waves and spikes."""
    surface = Surface(**describe_columns(sample))
    owner = owners(surface)
    if len(owner) >= _MOST_STRAIGHT:
        raise ValueError(
            f'detrend="auto" takes at most {_MOST_STRAIGHT} labels and columns in all, and x has '
            f"{len(owner)}; merge the rare labels, or leave detrend out"
        )
    rows, weight, _ = sample.subset().thinned(_FOR_STRETCHES)
    x = sample.x[:, rows]
    surface.stretches = np.array([choose_stretch(column, weight) for column in x])

    curved, _ = features(surface, x.T)
    first = curved[:, np.searchsorted(owner, range(len(x)))]
    ends = np.clip([first.min(axis=0), first.max(axis=0)], -_WAVES_WITHIN, _WAVES_WITHIN)
    surface.wave_ends = np.ascontiguousarray(ends.T)
    # A constant and the straight features already tell so many of a column's values apart.
    room = np.array([len(np.unique(column)) for column in x]) - 1 - np.bincount(owner)
    has_waves = (surface.kinds != UNORDERED) & (room > 0) & (ends[0] < ends[1])
    most = min(_WAVES, _ALL_WAVES // max(int(has_waves.sum()), 1))
    waves = np.minimum(room, most) * has_waves
    waves -= waves % 2 * (surface.kinds == PERIODIC)  # so that no origin is special
    surface.wave_edges = np.cumsum([0, *waves], dtype=np.int64)

    spikes = np.array([_find_spike(column, weight) for column in x])
    surface.spiked = np.flatnonzero((surface.kinds == NUMBERS) & ~np.isnan(spikes))
    surface.spikes = spikes[surface.spiked]
    return surface


def with_centres(
    columns: Surface, factors: Floats, sample: Sample, most: int, tolerance: float
) -> Surface:
    """Give a copy of a surface its factors, and some rows as centres.

    Each is the row whose own bump the earlier ones explain least, until they leave no more than
    ``tolerance`` of any. So centres go where they are needed, and a smooth surface has few.
    """
    from scipy.linalg import lapack  # slow to import

    surface = Surface(
        **{name: getattr(columns, name) for name in _OF_COLUMNS.split()}, factors=factors
    )
    some = sample.subset().thinned(_CANDIDATES * most).rows
    candidates = sample.x.T[some]
    surface.centres = candidates
    kernel = terms_at(with_features(surface), candidates)[:, : len(candidates)]
    _, order, rank, _ = lapack.dpstrf(kernel, tol=tolerance)
    surface.centres = candidates[order[: np.clip(rank, 1, most)] - 1]
    return with_features(surface)


class Families(NamedTuple):
    """The terms that follow a surface's bumps. Those of a family have variances in fixed ratios."""

    number: Ints  #: 0 for the constant; then each column's straight features, waves, and spike
    share: Floats  #: of the family's variance

    @classmethod
    def of(cls, surface: Surface) -> "Families":
        """Divide a surface's terms."""
        d = len(surface.kinds)
        owner = owners(surface)
        column = np.repeat(range(d), np.diff(surface.wave_edges))
        k = np.arange(len(column)) - surface.wave_edges[column]
        frequency = np.where(surface.kinds[column] == PERIODIC, k // 2 + 2, k + 1)
        number = np.r_[0, 1 + owner, 1 + d + column, 1 + 2 * d + surface.spiked]
        shares = np.ones(1 + len(owner)), frequency**-_DECAY, np.ones(len(surface.spikes))
        return cls(number, np.concatenate(shares))


def first_variances(surface: Surface, straight: float, waves: float) -> Floats:
    """Give each of those terms a variance, from one for straight features and one for the rest."""
    number, share = Families.of(surface)
    variances = share * np.where(number > len(surface.kinds), waves, straight)
    variances[0] = FLAT
    return variances
