"""The estimator's data, held to scikit-learn's rules but with their labels, units and dates kept.

scikit-learn's checks give bare floats, so they are run on a stand-in, and the model gets the data
as they came. This module is imported only once scikit-learn is known to be there.
"""

import contextlib
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, check_X_y, validate_data

from .._errors import DataWarning, warn
from .._input.columns import read_with_unit
from .._input.containers import (
    DataFrame,
    as_data_frame,
    axes_of,
    has_categories,
    has_columns,
    holds_labels,
    is_plain,
    labels_along,
    last_labels,
    name_of,
    only_column,
    split,
)
from .._input.labels import are_chosen, as_names, check_same_order
from .._input.schema import Schema, read_regressors
from .._input.units import Ticks
from .._types import Floats


def check_data(
    estimator: BaseEstimator, X: Any, y: Any, sample_weight: Any
) -> tuple[Any, Any, Floats | None]:
    """Check the arguments of the estimator's ``fit``, and give those for `fastllm.fit`."""
    bandwidth = getattr(estimator, "bandwidth", "cv")
    least = 2 if isinstance(bandwidth, str) else 1
    categorical = getattr(estimator, "categorical", None)
    x, stand_in, are_times = _read(estimator, X, categorical, keeps_text=False, medians={})
    responses = _numbers_or_none(y)
    stand_in, checked = check_X_y(
        stand_in,
        y if responses is None else responses,
        y_numeric=True,
        ensure_min_samples=least,
        estimator=estimator,
    )
    _check_features(estimator, X, stand_in, reset=True)

    _check_rows(X=X, y=y, sample_weight=sample_weight)
    if are_times and (stand_in.shape[1] > 1 or is_plain(bandwidth)):
        x = _as_ticks(x)  # a bandwidth that is a number counts X's own ticks
    y = checked if responses is None else _without_row_labels(y)
    return x, y, _weights(sample_weight, len(stand_in))


def check_beside(X: Any, **named: Any) -> Any:
    """Give one named column without the row labels that a pipeline may have changed in X."""
    _check_rows(X=X, **named)
    (column,) = named.values()
    return np.asarray(column, object) if axes_of(column) else column


def text_medians(X: Any, x: Any) -> tuple[tuple[int, float], ...]:
    """List the position and the median of each column that is text in X, and numbers in x."""
    if x is X:
        return ()
    pairs = enumerate(zip(split(X, "X") or (), split(x, "X") or (), strict=True))
    return tuple(
        (j, float(np.quantile(read, 0.5, method="lower")))
        for j, (given, read) in pairs
        if holds_labels(given)
    )


def check_targets(
    estimator: BaseEstimator,
    X: Any,
    fitted: Schema,
    dates_are_numbers: bool,
    medians: Mapping[int, float],
) -> Any:
    """Check the rows to predict for, and give them as targets for a model with this schema."""
    at, stand_in, are_times = _read(estimator, X, None, fitted.has_labels, medians)
    _check_features(
        estimator, X, check_array(stand_in, input_name="X", estimator=estimator), reset=False
    )
    if are_times and dates_are_numbers:
        at = _as_ticks(at)
    data_frame = as_data_frame(at)
    names, given = fitted.names, as_names(last_labels(at))
    has_no_names = not (are_chosen(names) and are_chosen(given))
    if data_frame is not None and names and has_no_names and set(given) != set(names):
        return DataFrame(names, data_frame.column)  # scikit-learn pairs such columns by position
    return at


def _read(
    estimator: BaseEstimator,
    X: Any,
    categorical: Any,
    keeps_text: bool,
    medians: Mapping[int, float],
) -> tuple[Any, Floats, bool]:
    """Give X for the model, the numbers that stand in for it, and whether it is all times.

    scikit-learn reads numbers from text, so text is taken for labels only if it must be.
    """
    try:
        schema, values = read_regressors(X, categorical)
    except TypeError:  # scikit-learn has its own words for this
        return _as_numbers(estimator, X, medians)
    if not keeps_text and categorical is None and schema.has_labels:
        columns = split(X, "X") or []
        if not any(map(has_categories, columns)):
            with contextlib.suppress(TypeError, ValueError):
                return _as_numbers(estimator, X, medians)
    are_times = all(column.holds_times for column in schema.columns)
    return X, values.T if schema.has_column_axis else values[0], are_times


def _as_numbers(
    estimator: BaseEstimator, X: Any, medians: Mapping[int, float]
) -> tuple[Any, Floats, bool]:
    cells = _without_words(X, medians) if medians else X
    array = check_array(cells, dtype=np.float64, input_name="X", estimator=estimator)
    data_frame = as_data_frame(X)
    x = array if data_frame is None else DataFrame(data_frame.labels, lambda k: array[:, k])
    return x, array, False


def _without_words(X: Any, medians: Mapping[int, float]) -> Any:
    """Put its column's median in place of text that spells no number.

    A fold of cross-validation may have had only "1" and "2" to learn from, and then meet "5+".
    """
    cells = np.array(X, object)
    words = [
        place
        for place, cell in np.ndenumerate(cells)
        if cells.ndim == 2 and place[1] in medians and _is_word(cell)
    ]
    if not words:
        return X
    warn(
        f"X has text that is no number in {len(words)} places, such as {cells[words[0]]!r} in "
        f"column {words[0][1]}, where all that fit saw were numbers; the column's median is used. "
        "If the column holds labels, name it in categorical=",
        DataWarning,
    )
    for row, column in words:
        cells[row, column] = medians[column]
    return cells


def _is_word(cell: Any) -> bool:
    if not isinstance(cell, str):
        return False
    try:
        float(cell)
    except ValueError:
        return True
    return False


def _check_features(estimator: BaseEstimator, X: Any, stand_in: Floats, reset: bool) -> None:
    """Record the count and the names of X's columns, or compare them with those recorded."""
    is_data_frame = hasattr(X, "columns") and hasattr(X, "shape")
    validate_data(estimator, X if is_data_frame else stand_in, reset=reset, skip_check_array=True)


def _numbers_or_none(y: Any) -> Floats | None:
    """Convert y, or leave it to scikit-learn."""
    try:
        return None if y is None else read_with_unit(y, "y")[0]
    except TypeError:
        return None


def _check_rows(**arguments: Any) -> None:
    """Refuse rows in different orders. Other labels are no mistake: pipelines renumber X's."""
    for (one, first), (other, second) in itertools.combinations(arguments.items(), 2):
        check_same_order(one, labels_along(first, 0), other, labels_along(second, 0))


def _without_row_labels(y: Any) -> Any:
    """Keep y's name and unit, but not labels that `fastllm.fit` would hold against X's."""
    if not axes_of(y):
        return y
    values = only_column(y, "y") if has_columns(y) else y
    return DataFrame([name_of(y) or "y"], lambda _: values)


def _as_ticks(x: Any) -> Any:
    columns = [Ticks(read_with_unit(column, "X")[0]) for column in split(x, "X") or ()]
    labels = last_labels(x)
    return DataFrame(labels if len(labels) else range(len(columns)), columns.__getitem__)


def _weights(sample_weight: Any, n: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = read_with_unit(sample_weight, "sample_weight")[0]
    return weights if weights.ndim else np.full(n, weights)
