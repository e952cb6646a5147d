"""Sums down the columns of a large array, in one pass where NumPy would take four."""

from .runtime.compiler import entry
from .runtime.simd import LANES, load, store
from .runtime.spans import Floats


@entry
def sum_gaps(
    values: Floats,
    rows: int,
    stride: int,
    centre: Floats,
    scale: Floats,
    sums: Floats,
    squares: Floats,
) -> None:
    """Add up ``(value - centre) scale``, and its square, down as many columns as have a centre."""
    whole = len(centre) & -LANES
    for row in range(rows):
        at = row * stride
        for j in range(0, whole, LANES):
            gaps = (load(values, at + j) - load(centre, j)) * load(scale, j)
            store(sums, j, load(sums, j) + gaps)
            store(squares, j, load(squares, j) + gaps * gaps)
        for j in range(whole, len(centre)):
            gap = (values[at + j] - centre[j]) * scale[j]
            sums[j] += gap
            squares[j] += gap * gap
