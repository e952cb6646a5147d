"""Flat arrays, as kernels see them: an address and a length.

To Python, `Floats` and the like are contiguous NumPy arrays. In compiled code they are
*spans*, which have ``len``, indexing and slicing and nothing else. A negative index does not wrap,
and a span does not keep its memory alive. In return they compile several times as fast as Numba's
arrays, and threads that share one have no reference count to fight over.
"""

import operator
from typing import Annotated, Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
    unbox,
)
from numpy.typing import NDArray

from .essentials import ConvertibleType, checks_bounds, emit_bounds_check
from .signatures import ANNOTATIONS

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bytes: TypeAlias = NDArray[np.int8]
Shares: TypeAlias = NDArray[np.uint32]
#: A caller's flat arrays, of any stride. These stay Numba's own arrays.
StridedFloats: TypeAlias = Annotated[NDArray[np.float64], "strided"]
StridedResults: TypeAlias = Annotated[NDArray[np.float64], "strided and writable"]


class SpanType(ConvertibleType):
    """The Numba type of a span. A flat contiguous array converts to it."""

    mutable = True

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"span_{dtype}")

    def accepts(self, other: Any) -> bool:
        is_flat = isinstance(other, types.Array) and other.ndim == 1 and other.layout == "C"
        return is_flat and other.dtype == self.dtype


@register_model(SpanType)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, span: SpanType) -> None:
        members = [("data", types.CPointer(span.dtype)), ("size", types.int64)]
        super().__init__(manager, span, members)


FLOATS = ANNOTATIONS[Floats] = SpanType(types.float64)
INTS = ANNOTATIONS[Ints] = SpanType(types.int64)
ANNOTATIONS[Bytes] = SpanType(types.int8)
ANNOTATIONS[Shares] = SpanType(types.uint32)
ANNOTATIONS[StridedFloats] = types.Array(types.float64, 1, "A", readonly=True)
ANNOTATIONS[StridedResults] = types.Array(types.float64, 1, "A")


def mark_access(builder: Any, instruction: Any, kind: str) -> Any:
    """Tell LLVM that a load or a store never overlaps one of another kind.

    Without this, each store to an element would make a loop read its records' fields again.
    """
    module, offset = builder.module, ir.IntType(64)(0)
    family = module.add_metadata([kind, module.add_metadata(["fastllm"]), offset])
    instruction.set_metadata("tbaa", module.add_metadata([family, family, offset]))
    return instruction


def element_address(context: Any, builder: Any, span: Any, index: Any, count: int = 1) -> Any:
    """Point at ``span[index:index + count]``, which ``NUMBA_BOUNDSCHECK=1`` checks."""
    if checks_bounds(context):
        size = builder.extract_value(span, 1)
        for end in (index, builder.add(index, index.type(count - 1))):
            emit_bounds_check(context, builder, end, size)
    return builder.gep(builder.extract_value(span, 0), [index], inbounds=True)


def _make_span(builder: Any, data: Any, size: Any) -> Any:
    blank = ir.LiteralStructType([data.type, size.type])(ir.Undefined)
    return builder.insert_value(builder.insert_value(blank, data, 0), size, 1)


@lower_cast(types.Array, SpanType)
def _from_array(context: Any, builder: Any, source: Any, target: Any, array: Any) -> Any:
    fields = cgutils.create_struct_proxy(source)(context, builder, array)
    return _make_span(builder, fields.data, fields.nitems)


@unbox(SpanType)
def _unbox(span: SpanType, value: Any, c: Any) -> NativeValue:
    array_type = types.Array(span.dtype, 1, "C")
    array = c.unbox(array_type, value)
    converted = _from_array(c.context, c.builder, array_type, span, array.value)
    return NativeValue(converted, array.is_error, array.cleanup)


@type_callable(len)
def _type_len(context: Any) -> Any:
    return lambda span: types.int64 if isinstance(span, SpanType) else None


@type_callable(operator.getitem)
def _type_getitem(context: Any) -> Any:
    def typer(span: Any, index: Any) -> Any:
        if not isinstance(span, SpanType):
            return None
        if isinstance(index, types.Integer):
            return span.dtype(span, types.int64)
        return span(span, types.slice2_type) if index == types.slice2_type else None

    return typer


@type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    def typer(span: Any, index: Any, value: Any) -> Any:
        fits = isinstance(span, SpanType) and isinstance(index, types.Integer)
        return types.none(span, types.int64, span.dtype) if fits else None

    return typer


@lower_builtin(len, SpanType)
def _len(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


@lower_builtin(operator.getitem, SpanType, types.Integer)
def _getitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = element_address(context, builder, *values)
    return mark_access(builder, builder.load(address), "element")


@lower_builtin(operator.setitem, SpanType, types.Integer, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, values: Any) -> None:
    span, index, value = values
    address = element_address(context, builder, span, index)
    mark_access(builder, builder.store(value, address), "element")


@lower_builtin(operator.getitem, SpanType, types.SliceType)
def _slice(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Cut a slice short at the end of the span, as NumPy does."""
    span, bounds = values
    size = builder.extract_value(span, 1)
    start = builder.extract_value(bounds, 0)
    stop = builder.extract_value(bounds, 1)
    stop = builder.select(builder.icmp_signed("<", stop, size), stop, size)
    data = builder.gep(builder.extract_value(span, 0), [start])
    return _make_span(builder, data, builder.sub(stop, start))


def as_ints(values: Floats) -> Ints:
    """View the bits of doubles as integers."""
    return values.view(np.int64)


type_callable(as_ints)(lambda context: lambda values: INTS(FLOATS))


@lower_builtin(as_ints, SpanType)
def _as_ints(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = builder.bitcast(builder.extract_value(values[0], 0), ir.IntType(64).as_pointer())
    return _make_span(builder, data, builder.extract_value(values[0], 1))


def address_of(values: Floats) -> int:
    """Give the address of the first element."""
    return values.ctypes.data


type_callable(address_of)(lambda context: lambda values: types.int64(FLOATS))


@lower_builtin(address_of, SpanType)
def _address_of(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.ptrtoint(builder.extract_value(values[0], 0), ir.IntType(64))


def put_number(memory: Bytes, offset: int, value: float, single: bool) -> None:
    """Write a double, or a float32 if ``single``, at a byte that need not be aligned."""
    stored = np.array([value], np.float32 if single else np.float64).view(np.int8)
    memory[offset : offset + len(stored)] = stored


_PUT_NUMBER = types.none(ANNOTATIONS[Bytes], types.int64, types.float64, types.boolean)
type_callable(put_number)(lambda context: lambda memory, offset, value, single: _PUT_NUMBER)


@lower_builtin(put_number, *_PUT_NUMBER.args)
def _put_number(context: Any, builder: Any, signature: Any, values: Any) -> None:
    memory, offset, value, single = values

    def put(number: Any, size: int) -> None:
        address = element_address(context, builder, memory, offset, size)
        pointer = builder.bitcast(address, number.type.as_pointer())
        mark_access(builder, builder.store(number, pointer, align=1), "element")

    with builder.if_else(single) as (then, otherwise):
        with then:
            put(builder.fptrunc(value, ir.FloatType()), 4)
        with otherwise:
            put(value, 8)
