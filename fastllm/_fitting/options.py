"""The options of a fit in compiled code, which are checked as those of ``fit`` are."""

from typing import Any

import numpy as np

from .._input.columns import Column
from .._input.schema import Schema, with_periods
from .._input.support import Support, read_support
from .._kernels.fitting.embedding import Options
from .._kernels.fitting.states import MOST_PERIODS
from .._types import Floats
from .line import wishes_record
from .wishes import Wishes, check_wishes


def read_options(*, support: Any, discrete: Any, period: Any, **others: Any) -> Options:
    """Check the options for one regressor, and describe them to the kernels."""
    schema = with_periods(Schema((Column(),), has_column_axis=False), period)
    possible = read_support(support, discrete, None)
    wishes = check_wishes(schema, possible, None, **others)
    if isinstance(wishes.detrend, int):
        raise ValueError(
            f"detrend must be None or 'auto' in compiled code, not {wishes.detrend}; for that, "
            "pass the state of a model from fastllm.fit"
        )
    if wishes.bandwidth is not None:
        check_reach(schema, wishes.kernel, wishes.bandwidth)
    return options_record(schema, possible, wishes)


def check_reach(schema: Schema, kernel: str, bandwidth: Floats) -> None:
    """Refuse a window that would take more copies of the rows than compiled code makes."""
    widest = MOST_PERIODS * schema.columns[0].period
    if widest and kernel != "gaussian" and np.any(bandwidth > widest):
        raise ValueError(f"bandwidth must be at most {widest:g} with this kernel and period")


def options_record(schema: Schema, support: Support, wishes: Wishes) -> Options:
    """Describe checked options to the kernels."""
    return Options(
        usual=wishes_record(wishes, support),
        with_few_rows=wishes_record(wishes.without_recipe(), support),
        period=schema.columns[0].period,
    )
