"""The options of ``jit.fit``, which are checked as those of ``fit`` are."""

from typing import Any

from .._input.columns import Column
from .._input.schema import Schema, with_periods
from .._input.support import read_support
from .._kernels.fitting.embedding import Options
from .._kernels.fitting.states import MOST_PERIODS
from .line import wishes_record
from .wishes import check_wishes


def options_record(*, support: Any, discrete: Any, period: Any, **others: Any) -> Options:
    """Check the options for one regressor, and describe them to the kernels."""
    schema = with_periods(Schema((Column(),), has_column_axis=False), period)
    possible = read_support(support, discrete, None)
    wishes = check_wishes(schema, possible, None, **others)
    if isinstance(wishes.detrend, int):
        raise ValueError(
            f"detrend must be None or 'auto' in compiled code, not {wishes.detrend}; for that, "
            "pass the state of a model from fastllm.fit"
        )
    length = schema.columns[0].period
    widest = MOST_PERIODS * length if length and wishes.kernel != "gaussian" else None
    if widest and wishes.bandwidth is not None and wishes.bandwidth[0] > widest:
        raise ValueError(f"bandwidth must be at most {widest:g} with this kernel and period")
    return Options(
        usual=wishes_record(wishes, possible),
        with_few_rows=wishes_record(wishes.without_recipe(), possible),
        period=length,
    )
