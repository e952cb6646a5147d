"""Example data."""

from importlib import resources as _resources

import numpy as _np

from .._types import Floats as _Floats

__all__ = ["wage"]


def wage() -> tuple[_Floats, _Floats]:
    """Load the age and the log wage of 3,000 workers.

    These are two columns of ``Wage``, from James, Witten, Hastie and Tibshirani, *An Introduction
    to Statistical Learning*, drawn from the US Current Population Survey. The BSD-licensed ISLP
    package ships the same data.

    Examples
    --------
    >>> import fastllm
    >>> age, logwage = fastllm.datasets.wage()
    >>> len(age), float(age.min()), float(age.max())
    (3000, 18.0, 80.0)
    """
    with _resources.files(__name__).joinpath("wage.csv").open(encoding="ascii") as file:
        age, logwage = _np.loadtxt(file, delimiter=",", skiprows=1).T.copy()
    return age, logwage
