"""The observations, as kernels see them."""

from .codes import NOBODY
from .runtime.compiler import inline
from .runtime.records import Record, record
from .runtime.spans import Floats, Ints


@record
class Data(Record):
    """The observations: in order of x, or of the k-d tree if there are several regressors."""

    x: Floats  #: the first regressor
    y: Floats
    mass: Floats  #: positive sample weights, at most 1
    row: Ints  #: where the caller had each observation
    depth: float  #: log(total mass / least mass): how far a crowd can outweigh one row
    low: float  #: the least y
    high: float
    count: Floats  #: the equal rows that each stands for, which share its mass; empty for 1


@inline
def count_at(count: Floats, i: int) -> float:
    """Give the rows that an observation stands for."""
    return count[i] if len(count) else 1.0


@inline
def own_mass(data: Data, i: int) -> float:
    """Give the mass of one of an observation's rows, which is what leaving one out takes away."""
    return data.mass[i] / count_at(data.count, i)


@inline
def emptied(data: Data, leave: int) -> int:
    """Give an observation that a row is left out of, if that is its only one; else ``NOBODY``."""
    return leave if leave != NOBODY and count_at(data.count, leave) == 1.0 else NOBODY
