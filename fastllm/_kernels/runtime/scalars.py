"""``min`` and ``max`` of numbers, which stand in for the built-in ones inside kernels.

They give what Python's give, NaN included. Numba's own take a tenth of all the time to compile.
"""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable

from .counting import count
from .essentials import emit_cast


def _compile_extreme(builtin: Callable[..., Any], sign: str) -> Callable[..., Any]:
    """Make a function that keeps its first argument unless a later one compares so with it."""

    def extreme(*numbers: Any) -> Any:
        return builtin(*numbers)

    @type_callable(extreme)
    def type_extreme(context: Any) -> Any:
        def typer(a: Any, b: Any, c: Any = None) -> Any:
            is_real = any(isinstance(kind, types.Float) for kind in (a, b, c))
            return types.float64 if is_real else types.int64

        return typer

    @lower_builtin(extreme, types.VarArg(types.Any))
    def lower_extreme(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = signature.return_type
        compare = builder.fcmp_ordered if result == types.float64 else builder.icmp_signed
        numbers = [
            emit_cast(context, builder, value, kind, result)
            for kind, value in zip(signature.args, values, strict=False)
        ]
        return functools.reduce(lambda a, b: builder.select(compare(sign, b, a), b, a), numbers)

    return extreme


#: Numba refuses a ``range`` that is not the built-in one, so its stand-in goes by another name.
_RANGE = "__count__"
_STAND_INS = {"min": _compile_extreme(min, "<"), "max": _compile_extreme(max, ">"), _RANGE: count}


def with_stand_ins(function: Callable[..., Any]) -> Callable[..., Any]:
    """Copy a function whose module has been loaded, with quick ``min``, ``max`` and ``range``."""
    code = function.__code__
    names = tuple(_RANGE if name == "range" else name for name in code.co_names)
    scope = {**function.__globals__, **_STAND_INS}
    return functools.update_wrapper(FunctionType(code.replace(co_names=names), scope), function)
