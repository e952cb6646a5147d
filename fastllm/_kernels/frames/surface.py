"""A surface over regressors of any kinds: a sum of bumps, a constant, and terms of one column.

Each column gives *curved* features, between which distances are measured, and *straight* ones. A
bump is a Matern kernel of order 3/2 in the distance to its centre. A wave is a cosine of one
column alone, and a spike is 1 at a single value of one. Targets give labels as codes.
"""

import math

from ..codes import LIMIT
from ..frame import Surface
from ..runtime.compiler import entry, inline, kernel, routine
from ..runtime.simd import LANES, exp, fill, load, padded, root, store
from ..runtime.spans import Floats

#: What a column holds.
NUMBERS, PERIODIC, ORDERED, UNORDERED = range(4)
#: A column of numbers has the curved feature ``(asinh((x - pole) / width) - offset) / unit``, and
#: a straight one that is about ``(x - middle) / spread``. These six are its *stretch*.
POLE, WIDTH, OFFSET, UNIT, MIDDLE, SPREAD = range(6)
STRETCH_SIZE = 6
#: A straight feature bends to a logarithm beyond this many spreads, so that no far x rules it.
STRAIGHT_WITHIN = 10.0
_UNSEEN = -1


@inline
def _count_centres(surface: Surface) -> int:
    return len(surface.centres) // len(surface.kinds)


@inline
def count_features(surface: Surface, j: int) -> int:
    """Count column j's curved features, which are as many as its straight ones."""
    if surface.kinds[j] == UNORDERED:
        return int(surface.label_edges[j + 1] - surface.label_edges[j])
    return 2 if surface.kinds[j] == PERIODIC else 1


@inline
def _arcsinh(x: float, pole: float, width: float) -> float:
    return math.asinh(min(max((x - pole) / width, -LIMIT), LIMIT))


@routine
def _features(surface: Surface, j: int, value: float, k: int) -> tuple[float, float]:
    """Give column j's k-th curved and straight feature."""
    kind = surface.kinds[j]
    if kind == UNORDERED:
        share = surface.shares[surface.label_edges[j] + k]
        indicator = share if value == _UNSEEN else 1.0 * (value == k)
        return indicator, indicator
    if kind == PERIODIC:
        angle = 2 * math.pi * (value % surface.periods[j] / surface.periods[j])
        coordinate = math.sin(angle) if k else math.cos(angle)
        return coordinate, coordinate
    stretch = surface.stretches[j * STRETCH_SIZE :]
    x = stretch[MIDDLE] if kind == ORDERED and value == _UNSEEN else value
    curved = (_arcsinh(x, stretch[POLE], stretch[WIDTH]) - stretch[OFFSET]) / stretch[UNIT]
    straight = _arcsinh(x, stretch[MIDDLE], STRAIGHT_WITHIN * stretch[SPREAD])
    return curved, STRAIGHT_WITHIN * straight


@kernel
def _add_squares(squares: Floats, features: Floats, value: float, times: float) -> None:
    for i in range(0, len(squares), LANES):
        gap = load(features, i) - value
        store(squares, i, load(squares, i) + gap * gap * times)


@routine
def _write_bumps(surface: Surface, at: Floats, bumps: Floats) -> None:
    """Write each centre's bump at a target, to whole vectors. O(centres columns)."""
    fill(bumps, 0, len(bumps), 0.0)
    features = surface.features
    for j in range(len(at)):
        count = count_features(surface, j)
        factor = surface.factors[j]
        if surface.kinds[j] == UNORDERED and 0 <= at[j] < count:
            # A centre with another label differs in this indicator, and in its own.
            _add_squares(bumps, features[int(at[j]) * len(bumps) :], factor, 2.0)
        else:
            for k in range(count):
                curved, _ = _features(surface, j, at[j], k)
                _add_squares(bumps, features[k * len(bumps) :], curved * factor, 1.0)
        features = features[count * len(bumps) :]
    for i in range(0, len(bumps), LANES):
        distance = root(load(bumps, i) * 3.0)
        store(bumps, i, (distance + 1.0) * exp(0.0 - distance))


@inline
def _write_waves(surface: Surface, j: int, value: float, waves: Floats) -> None:
    """Write column j's waves. Those of a period go on from its features' own harmonic."""
    first, _ = _features(surface, j, value, 0)
    if surface.kinds[j] == PERIODIC:
        second, _ = _features(surface, j, value, 1)
        cosine, sine = first, second
        for k in range(len(waves)):
            if k % 2 == 0:
                cosine, sine = cosine * first - sine * second, sine * first + cosine * second
            waves[k] = sine if k % 2 else cosine
        return
    low, high = surface.wave_ends[2 * j], surface.wave_ends[2 * j + 1]
    slowest = math.cos(math.pi * min(max((first - low) / (high - low), 0.0), 1.0))
    before, cosine = 1.0, slowest
    for k in range(len(waves)):
        waves[k] = cosine
        before, cosine = cosine, 2.0 * slowest * cosine - before


@routine
def find_terms(surface: Surface, at: Floats, scratch: Floats) -> Floats:
    """Give the terms at a finite target, in scratch that has a vector to spare."""
    count = _count_centres(surface)
    _write_bumps(surface, at, scratch[: padded(count)])
    scratch[count] = 1.0
    count += 1
    for j in range(len(at)):
        for k in range(count_features(surface, j)):
            _, scratch[count] = _features(surface, j, at[j], k)
            count += 1
    edges = surface.wave_edges
    for j in range(len(at)):
        if edges[j] < edges[j + 1]:
            _write_waves(surface, j, at[j], scratch[count + edges[j] : count + edges[j + 1]])
    count += edges[len(at)]
    for k in range(len(surface.spikes)):
        scratch[count + k] = 1.0 * (at[surface.spiked[k]] == surface.spikes[k])
    return scratch[: count + len(surface.spikes)]


@entry
def write_terms(surface: Surface, at: Floats, out: Floats) -> None:
    """Write a row of terms for each of some finite targets, with a vector to spare at the end."""
    d = len(surface.kinds)
    written = 0
    for i in range(len(at) // d):
        written += len(find_terms(surface, at[i * d : (i + 1) * d], out[written:]))


@entry
def write_features(surface: Surface, at: Floats, curved: Floats, straight: Floats) -> None:
    """Write a row of curved features, without their factors, and of straight ones, likewise."""
    written = 0
    for i in range(len(at)):
        j = i % len(surface.kinds)
        for k in range(count_features(surface, j)):
            curved[written], straight[written] = _features(surface, j, at[i], k)
            written += 1


@routine
def encode_labels(surface: Surface, target: Floats) -> None:
    """Replace the caller's numbers for labels by their codes."""
    for j in range(len(target)):
        if surface.kinds[j] == ORDERED or surface.kinds[j] == UNORDERED:
            labels = surface.labels[surface.label_edges[j] : surface.label_edges[j + 1]]
            code = len(labels) - 1
            while code != _UNSEEN and labels[code] != target[j]:
                code -= 1
            target[j] = code
