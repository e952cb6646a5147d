"""``range`` for loops, which stands in for the built-in one inside kernels.

Numba's own takes a hundred instructions for each loop, which then take long to compile.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from .essentials import emit_cast, emit_word_on_stack

_WORD = ir.IntType(64)


class _Counting(types.SimpleIteratorType):  # type: ignore[name-defined]
    """The Numba type of a range, which is its own iterator."""


@register_model(_Counting)
class _CountingModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Counting) -> None:
        members = [
            ("next", types.CPointer(types.int64)),
            ("stop", types.int64),
            ("step", types.int64),
        ]
        super().__init__(manager, kind, members)


_COUNTING = _Counting("fastllm_counting", types.int64)


def count(*limits: int) -> range:
    """Do as ``range`` does. In compiled code, the result is for one ``for`` loop alone."""
    return range(*limits)


@type_callable(count)
def _type_count(context: Any) -> Any:
    def typer(a: Any, b: Any = None, c: Any = None) -> Any:
        are_whole = all(
            isinstance(kind, types.Integer | types.Boolean | None) for kind in (a, b, c)
        )
        return _COUNTING if are_whole else None

    return typer


def _pack(builder: Any, values: list[Any]) -> Any:
    packed = ir.LiteralStructType([value.type for value in values])(ir.Undefined)
    for position, value in enumerate(values):
        packed = builder.insert_value(packed, value, position)
    return packed


@lower_builtin(count, types.VarArg(types.Any))
def _begin(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    limits = [
        emit_cast(context, builder, value, kind, types.int64)
        for kind, value in zip(signature.args, values, strict=False)
    ]
    start, stop = (_WORD(0), limits[0]) if len(limits) == 1 else limits[:2]
    step = limits[2] if len(limits) == 3 else _WORD(1)
    following = emit_word_on_stack(builder)
    builder.store(start, following)
    return _pack(builder, [following, stop, step])


lower_builtin("getiter", _Counting)(lambda context, builder, signature, values: values[0])


@lower_builtin("iternext", _Counting)
def _advance(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    following, stop, step = (builder.extract_value(values[0], k) for k in range(3))
    number = builder.load(following)
    builder.store(builder.add(number, step, flags=["nsw"]), following)
    is_within = builder.select(
        builder.icmp_signed(">", step, _WORD(0)),
        builder.icmp_signed("<", number, stop),
        builder.icmp_signed(">", number, stop),
    )
    return _pack(builder, [number, is_within])
