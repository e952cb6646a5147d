"""Two instructions on integers that Numba has no name for."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable


def lowest_bit(word: int) -> int:
    """Find the position of the lowest set bit of a word that has one."""
    return (int(word) & -int(word)).bit_length() - 1


type_callable(lowest_bit)(lambda context: lambda word: types.int64)
lower_builtin(lowest_bit, types.int64)(
    lambda context, builder, signature, values: builder.cttz(values[0], ir.IntType(1)(True))
)


def pick(condition: bool, a: int, b: int) -> int:
    """Give ``a if condition else b`` with no branch. LLVM would put one into a search's loop."""
    return a if condition else b


def _emit_pick(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    picked = builder.select(*values)
    picked.set_metadata("unpredictable", builder.module.add_metadata([]))
    return picked


_PICK = types.int64(types.boolean, types.int64, types.int64)
type_callable(pick)(lambda context: lambda condition, a, b: _PICK)
lower_builtin(pick, *_PICK.args)(_emit_pick)
