"""Records: groups of fields that Python and kernels share, and that are passed by pointer.

A record is a C struct. Its fields are annotated ``int``, ``float``, ``bool``, a kind of span, or
another record, which it then contains. Python and compiled code both read and assign them by
name, and any other name is an error. A new record is all zeros, so its arrays are empty. One that a
kernel makes lies on its stack: it may be passed on or copied into a field, but never returned.

A caller's cached function holds the offsets of the fields that it reads. A record lists those in
``_offsets_``, so that they stay where they are in every release.

An array that Python assigns is kept alive by the record. One that a kernel assigns is not, so it
must be part of an array that Python has assigned, such as an arena's block.

An array of int32, which is NumPy 1's default on Windows, is widened in a copy. So one that a kernel
is to fill must be made as int64.
"""

import ctypes
import struct
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)
from numpy.typing import NDArray

from .essentials import emit_zeros_on_stack, lower_constant, type_attributes
from .signatures import ANNOTATIONS
from .spans import SpanType, mark_access

_SCALARS = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}
_BYTE = ir.IntType(8)


class RecordType(types.Type):
    """The Numba type of a pointer to a record."""

    mutable = True

    def __init__(self, name: str, size: int, fields: dict[str, tuple[types.Type, int]]) -> None:
        self.size = size
        self.fields = fields  #: the type and the offset of each
        super().__init__(f"fastllm_{name}")


#: The flat arrays that Python put in fields, each with its own address, by that of its field.
_Assigned = dict[int, tuple[NDArray[Any], int]]


class _Pointer:
    """Stands for a record in a call. Numba would take microseconds to read the record's format."""

    __slots__ = ("_address", "_numba_type_")

    def __init__(self, record: "Record") -> None:
        self._address = ctypes.addressof(record)
        self._numba_type_ = record._numba_type_


class Record(ctypes.Structure):
    """The base of every class that `record` decorates. Fields may be given by keyword."""

    __slots__ = ("_kept_arrays", "_kept_pointer")
    _numba_type_: ClassVar[RecordType]
    _offsets_: ClassVar[dict[str, int]] = {}
    _kept_arrays: _Assigned
    _kept_pointer: _Pointer

    if TYPE_CHECKING:

        def __init__(self, **fields: object) -> None: ...

    @property
    def _address(self) -> int:
        return ctypes.addressof(self)

    @property
    def _pointer(self) -> _Pointer:
        try:
            return self._kept_pointer
        except AttributeError:
            self._kept_pointer = _Pointer(self)
            return self._kept_pointer


def _owned(record: Any) -> _Assigned:
    """Give what the outermost record around one keeps alive."""
    while (outer := record._b_base_) is not None:
        record = outer
    owned = getattr(record, "_kept_arrays", None)
    if owned is None:
        owned = record._kept_arrays = {}
    return owned


class _Span(ctypes.Structure):
    _fields_ = (("address", ctypes.c_size_t), ("size", ctypes.c_int64))


#: The same layout, which this reads and writes in one step.
_SPAN = struct.Struct("Pq")


def _address_of(array: NDArray[Any]) -> int:
    """Read an array's first member, as NumPy's ``PyArray_DATA`` does. ``array.ctypes`` is slow."""
    return ctypes.c_size_t.from_address(id(array) + object.__basicsize__).value


def view_memory(address: int, size: int, dtype: np.dtype[Any], owner: object) -> NDArray[Any]:
    """View memory as a flat array, which keeps the memory's owner alive."""
    layout = {"data": (address, False), "shape": (size,), "typestr": dtype.str}
    return np.asarray(SimpleNamespace(__array_interface__=layout, owner=owner))


class _ArrayField:
    """Shows a span to Python as a NumPy array."""

    def __init__(self, offset: int, dtype: np.dtype[Any]) -> None:
        self._offset = offset
        self._dtype = dtype
        self._widens = dtype == np.int64
        self._empty = np.empty(0, dtype)

    def __get__(self, record: Record, owner: type) -> NDArray[Any]:
        address, size = _SPAN.unpack_from(record, self._offset)
        if size <= 0:
            return self._empty
        array, start = _owned(record).get(ctypes.addressof(record) + self._offset, (self._empty, 0))
        if start == address and array.size == size:
            return array
        return view_memory(address, size, self._dtype, owner=record)

    def __set__(self, record: Record, array: NDArray[Any]) -> None:
        if not isinstance(array, np.ndarray):
            raise TypeError(f"a record's array must be NumPy's, not {type(array).__name__}")
        if self._widens and array.dtype == np.int32:
            array = array.astype(np.int64)
        flags = array.flags
        if array.dtype != self._dtype or not (flags.c_contiguous and flags.aligned):
            raise TypeError(f"a record's array must be contiguous {self._dtype}")
        flat = array.ravel()
        address = _address_of(flat)
        _SPAN.pack_into(record, self._offset, address, flat.size)
        _owned(record)[ctypes.addressof(record) + self._offset] = flat, address


def _holds_arrays(kind: types.Type) -> bool:
    if isinstance(kind, RecordType):
        return any(_holds_arrays(field) for field, _ in kind.fields.values())
    return isinstance(kind, SpanType)


def _record_field(stored: Any) -> property:
    """Make a field that copies a record into another, which then keeps the same arrays alive."""

    def assign(record: Record, value: Record) -> None:
        stored.__set__(record, value)
        begin = ctypes.addressof(value)
        end = begin + stored.size
        shift = ctypes.addressof(record) + stored.offset - begin
        owned = _owned(record)
        for field, assigned in _owned(value).copy().items():
            if begin <= field < end:
                owned[field + shift] = assigned

    return property(stored.__get__, assign)


R = TypeVar("R", bound=Record)


def _c_type(annotation: Any) -> Any:
    if isinstance(ANNOTATIONS[annotation], SpanType):
        return _Span
    return _SCALARS.get(annotation, annotation)


def _lay_out(cls: type[Record]) -> list[tuple[str, Any]]:
    """List the fields with their C types, and with a gap before any that has a fixed offset."""
    layout: list[tuple[str, Any]] = []
    for name, annotation in cls.__annotations__.items():
        if name in cls._offsets_:
            used = sum(ctypes.sizeof(kind) for _, kind in layout)
            layout.append((f"_before_{name}", ctypes.c_byte * (cls._offsets_[name] - used)))
        layout.append((name, _c_type(annotation)))
    return layout


def record(declared: type[R]) -> type[R]:
    """Lay out a subclass of `Record` from its annotations."""
    members = {k: v for k, v in vars(declared).items() if k not in ("__dict__", "__weakref__")}
    members |= {"__slots__": (), "_fields_": _lay_out(declared)}
    make_class: Any = type(declared)
    cls = make_class(declared.__name__, (Record,), members)  # slots cannot be added afterwards
    annotations = declared.__annotations__
    fields = {}
    for name, annotation in annotations.items():
        stored, kind = getattr(cls, name), ANNOTATIONS[annotation]
        fields[name] = kind, stored.offset
        if isinstance(kind, SpanType):
            setattr(cls, name, _ArrayField(stored.offset, np.dtype(kind.dtype.name)))
        elif _holds_arrays(kind):
            setattr(cls, name, _record_field(stored))
    own_type = RecordType(cls.__name__, ctypes.sizeof(cls), fields)
    cls._numba_type_ = ANNOTATIONS[cls] = own_type
    type_callable(cls)(lambda context: lambda: own_type)
    lower_builtin(cls)(_make_on_stack)
    return cls


def _make_on_stack(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return emit_zeros_on_stack(builder, signature.return_type.size)


register_model(RecordType)(models.OpaqueModel)
typeof_impl.register(Record)(lambda value, context: value._numba_type_)
typeof_impl.register(_Pointer)(lambda value, context: value._numba_type_)


@unbox(RecordType)
def _unbox(kind: RecordType, value: Any, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(value, "_address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer, c.pyapi.c_api_error())


@lower_constant(RecordType)
def _freeze(context: Any, builder: Any, kind: RecordType, value: Record) -> Any:
    """Copy a global record into compiled code. It must hold no array, and is read-only there."""
    content = ir.ArrayType(_BYTE, kind.size)(bytearray(bytes(value)))
    name = builder.module.get_unique_name(kind.name)
    frozen = ir.GlobalVariable(builder.module, content.type, name)
    frozen.linkage = "internal"
    frozen.global_constant = True
    frozen.initializer = content
    frozen.align = ctypes.alignment(value)
    return builder.bitcast(frozen, _BYTE.as_pointer())


def _type_field(kind: RecordType, name: str) -> types.Type | None:
    return kind.fields[name][0] if name in kind.fields else None


type_attributes(RecordType, _type_field)


def _field_address(builder: Any, kind: RecordType, pointer: Any, name: str) -> Any:
    return builder.gep(pointer, [ir.IntType(64)(kind.fields[name][1])], inbounds=True)


@lower_getattr_generic(RecordType)
def _get_field(context: Any, builder: Any, kind: RecordType, pointer: Any, name: str) -> Any:
    field, address = kind.fields[name][0], _field_address(builder, kind, pointer, name)
    if isinstance(field, RecordType):
        return address
    is_flag = field == types.boolean  # a bit to LLVM, and a byte in memory
    stored_type = _BYTE if is_flag else context.get_value_type(field)
    loaded = builder.load(builder.bitcast(address, stored_type.as_pointer()))
    mark_access(builder, loaded, "field")
    return builder.icmp_unsigned("!=", loaded, _BYTE(0)) if is_flag else loaded


@lower_setattr_generic(RecordType)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    (kind, field), (pointer, value) = signature.args, values
    if isinstance(field, RecordType):
        words = ir.ArrayType(_BYTE, field.size).as_pointer()
        value = builder.load(builder.bitcast(value, words))
    elif field == types.boolean:
        value = builder.zext(value, _BYTE)
    address = builder.bitcast(_field_address(builder, kind, pointer, name), value.type.as_pointer())
    mark_access(builder, builder.store(value, address), "field")
