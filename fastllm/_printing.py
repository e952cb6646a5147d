"""Keeping what is printed short: the ``repr`` of models and results, and long signatures."""

import dataclasses
import inspect
import math
import reprlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._estimate.estimate import Estimate
from ._input.columns import Column
from ._input.sample import Sample
from ._input.support import Support

#: No more columns or values than this are listed.
_MOST = 6
_Function = TypeVar("_Function", bound=Callable[..., Any])


def brief_signature(function: _Function) -> _Function:
    """Have ``help()`` show many arguments without their types. The annotations stay."""
    full = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in full.parameters.values()]
    function.__signature__ = full.replace(parameters=bare)  # type: ignore[attr-defined]
    return function


def show_model(estimate: Estimate) -> str:
    """Write the options as a call, and below them what the data and the bandwidths are."""
    notes = "".join(f"\n  {note}" for note in _notes(estimate))
    return f"ConditionalDistribution({', '.join(_options(estimate))}){notes}"


def show_collection(
    shape: tuple[int, ...], options: dict[str, object], sample: Sample, status: NDArray[Any] | None
) -> str:
    """Likewise for many data sets, which have no ``status`` yet if they are lazy."""
    given = ", ".join(f"{name}={value!r}" for name, value in options.items() if value is not None)
    fitted = "lazily" if status is None else f"{np.count_nonzero(status == 0)} of {status.size}"
    notes = "".join(f"\n  {note}" for note in (*_columns(sample), f"fitted: {fitted}"))
    return f"ConditionalDistributions(shape={shape}, {given}){notes}"


def _options(estimate: Estimate) -> Iterator[str]:
    settings = estimate.settings
    support = estimate.sample.support
    columns = estimate.standard.schema.columns
    widths = [_length(*each) for each in zip(settings.bandwidth, columns, strict=True)]
    yield f"method={settings.method!r}, kernel={settings.kernel!r}, n={estimate.sample.rows}"
    yield f"bandwidth={widths[0]}" if len(widths) == 1 else f"bandwidth=[{_listed(widths)}]"
    yield f"h0={settings.h0:.6g}"
    if estimate.frame.detrend:
        yield f"detrend={estimate.frame.detrend!r}"
    if support.is_bounded:
        bounds = (f"{b:.6g}" if math.isfinite(b) else "None" for b in (support.low, support.high))
        yield f"support=({', '.join(bounds)})"
    if support.is_discrete:
        yield "discrete=True"


def _columns(sample: Sample) -> Iterator[str]:
    columns = sample.schema.columns
    if len(columns) > 1 or _column(columns[0]):
        yield f"x: {_listed([_column(each, f'column {j}') for j, each in enumerate(columns)])}"
    if response := _column(sample.response):
        yield f"y: {response}"


def _notes(estimate: Estimate) -> Iterator[str]:
    sample = estimate.sample
    yield from _columns(sample)
    if len(sample.count):
        yield f"frequency: {sample.size} rows in all"
    if sample.group is not None:
        yield f"groups: {len(np.unique(sample.group))}"
    yield f"bandwidth: {_measure_of_bandwidth(estimate)}"
    if estimate.frame.has_spread:
        yield f"h0: in units of the fitted spread of {_warped_y(sample.support)}"
    elif not estimate.frame.keeps_unit:
        yield f"h0: in the units of {_warped_y(sample.support)}"


def _measure_of_bandwidth(estimate: Estimate) -> str:
    places = estimate.standard.schema
    is_index = places.is_line and not estimate.sample.is_line
    if is_index:
        return (
            f"along one direction through x, in the units of {_warped_y(estimate.sample.support)}"
        )
    measures = _listed(list(dict.fromkeys(map(_measure, places.columns))))
    if estimate.frame.placed is not estimate.frame.sample:
        return f"{measures}, on the rank of x stretched to x's range"
    return measures


def _measure(column: Column) -> str:
    if column.has_labels:
        return "lambda for labels"
    return "a duration for times" if column.holds_times else f"in {column.unit or 'the units of x'}"


def _warped_y(support: Support) -> str:
    if not support.is_bounded:
        return "y"
    if math.isfinite(support.low) and math.isfinite(support.high):
        return "the logit of y"
    return "the log of y's distance from its bound"


def _column(column: Column, unnamed: str = "") -> str:
    """Write a column's name, and what it holds unless that is plain numbers."""
    facts = [column.unit] if column.unit else []
    if column.has_labels:
        facts.append(f"{len(column.labels)} {'ordered ' if column.is_ordered else ''}labels")
    if column.holds_times:
        facts.append("dates" if column.kind == "M" else "durations")
    if column.period:
        facts.append(f"period {_length(column.period, column)}")
    name = unnamed if column.name is None else reprlib.repr(column.name)
    return f"{name} ({', '.join(facts)})".strip() if facts else name


def _length(value: float, column: Column) -> str:
    return f"{value:.6g} s" if column.holds_times else f"{value:.6g}"


def _listed(words: list[str]) -> str:
    if len(words) > _MOST:
        words = [*words[: _MOST - 1], f"and {len(words) - _MOST + 1} more"]
    return ", ".join(words)


def show_result(result: Any, **own_ways: Callable[[Any], str]) -> str:
    """Write a line for each field of a data class, in brief unless it has a way of its own."""
    names = [field.name for field in dataclasses.fields(result)]
    lines = (f"  {name}={own_ways.get(name, _brief)(getattr(result, name))},\n" for name in names)
    return f"{type(result).__name__}(\n{''.join(lines)})"


def show_shape(value: object) -> str:
    """Write an array's shape alone. A user may have put anything in its place."""
    return f"<shape {value.shape}>" if isinstance(value, np.ndarray) else reprlib.repr(value)


def _brief(value: object) -> str:
    """Write a few values in full, and many as their shape and range."""
    if isinstance(value, tuple) and len(value) == 2:
        return f"({_brief(value[0])}, {_brief(value[1])})"
    if isinstance(value, np.timedelta64) and value.dtype in ("m8[ns]", "m8[s]"):
        return f"{value / np.timedelta64(1, 's'):.6g} s"
    if isinstance(value, float | np.floating):
        return f"{value:.6g}"
    if not isinstance(value, np.ndarray):
        return reprlib.repr(value)
    if value.ndim == 1 and value.size <= _MOST:
        return f"[{', '.join(map(_brief, value))}]"
    array = np.asarray(value)
    if array.dtype.kind in "fm" and (finite := array[np.isfinite(array)]).size:
        return f"<shape {array.shape}, from {_brief(finite.min())} to {_brief(finite.max())}>"
    return show_shape(array)
