"""The path by which pickles of release 0.1.0 name an interval."""

from ._results import Interval

__all__ = ["Interval"]
