"""Handles: opaque values that carry a record, and keep its memory alive, in callers' code.

A handle is two arrays. The first begins with the record, and between them they own all that it
points to. Compiled code can make one, take one from Python or from a global, and return one.
"""

from collections.abc import Callable
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    box,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)

from . import essentials
from .cache import FINGERPRINT
from .records import Record
from .signatures import ANNOTATIONS
from .spans import Floats

R = TypeVar("R", bound=Record)

_BLOCK = types.Array(types.float64, 1, "C")
_BLOCKS = ("first", "second")


class Handle(Generic[R]):
    """The base of every class that `handle` decorates."""

    _numba_type_: ClassVar["_HandleType"]
    _record_class: ClassVar[Any]
    #: Attributes for compiled code, each with its field, or with the fields of its tuple.
    _shown: ClassVar[dict[str, Any]] = {}

    def __init__(self, first: Floats, second: Floats) -> None:
        self._first = first
        self._second = second
        self._record: R = self._record_class.from_buffer(first)

    @classmethod
    def _of_blocks(cls, first: Floats, second: Floats) -> Self:
        """Make one without its constructor, which a public class closes to users."""
        made = cls.__new__(cls)
        Handle.__init__(made, first, second)
        return made

    @classmethod
    def _around(cls, record: R) -> Self:
        """Wrap a record that Python made, and that owns its own arrays."""
        made = cls._of_blocks(np.frombuffer(memoryview(record)), np.empty(0))
        made._record = record
        return made


class _HandleType(types.Type):
    """Its name changes with the kernels' source, so an upgrade recompiles callers that take one."""

    #: Numba would move the making of an immutable value out of a ``prange`` loop, and so give all
    #: threads one workspace.
    mutable = True

    @property
    def handle_class(self) -> Any:
        return _CLASSES[self.name]

    def __reduce__(self) -> Any:
        return _restore_type, (self.name,)


_CLASSES: dict[str, Any] = {}


def _restore_type(name: str) -> types.Type:
    """Unpickle a type from a caller's cache. One from other source must match no live type."""
    return _HandleType(name) if name in _CLASSES else types.Opaque(name)


@register_model(_HandleType)
class _HandleModel(models.StructModel):
    def __init__(self, manager: Any, kind: _HandleType) -> None:
        super().__init__(manager, kind, [(name, _BLOCK) for name in _BLOCKS])


def _pack(context: Any, builder: Any, kind: _HandleType, blocks: Any) -> Any:
    packed = cgutils.create_struct_proxy(kind)(context, builder)
    packed.first, packed.second = blocks
    return packed._getvalue()


def _construct(context: Any, builder: Any, signature: Any, blocks: Any) -> Any:
    for block in blocks:
        essentials.emit_incref(context, builder, _BLOCK, block)
    return _pack(context, builder, signature.return_type, blocks)


H = TypeVar("H", bound=Handle[Any])


def handle(record_class: type[Record]) -> Callable[[type[H]], type[H]]:
    """Let compiled code use a subclass of `Handle`, which carries a record of the given class."""

    def decorate(cls: type[H]) -> type[H]:
        name = f"fastllm_{cls.__name__}_{FINGERPRINT}"
        _CLASSES[name] = cls
        cls._record_class = record_class
        cls._numba_type_ = kind = ANNOTATIONS[cls] = _HandleType(name)
        typeof_impl.register(cls)(lambda value, context: kind)
        type_callable(cls)(lambda context: lambda first, second: kind(_BLOCK, _BLOCK))
        lower_builtin(cls, _BLOCK, _BLOCK)(_construct)
        return cls

    return decorate


def _type_attribute(kind: _HandleType, name: str) -> types.Type | None:
    """Show compiled code a handle's ``_record``, its ``_first`` array, and some fields."""
    record_type = kind.handle_class._record_class._numba_type_
    if name in kind.handle_class._shown:
        shown = kind.handle_class._shown[name]
        if isinstance(shown, str):
            return record_type.fields[shown][0]
        return types.UniTuple(record_type.fields[shown[0]][0], len(shown))
    return {"_record": record_type, "_first": _BLOCK}.get(name)


essentials.type_attributes(_HandleType, _type_attribute)


@lower_getattr_generic(_HandleType)
def _get_attribute(context: Any, builder: Any, kind: _HandleType, value: Any, name: str) -> Any:
    block = builder.extract_value(value, 0)
    if name == "_first":
        essentials.emit_incref(context, builder, _BLOCK, block)
        return block
    first = cgutils.create_struct_proxy(_BLOCK)(context, builder, block)
    pointer = builder.bitcast(first.data, ir.IntType(8).as_pointer())
    if name == "_record":
        return pointer
    record_type = kind.handle_class._record_class._numba_type_
    shown = kind.handle_class._shown[name]
    if isinstance(shown, str):
        return essentials.emit_getattr(context, builder, record_type, pointer, shown)
    items = [essentials.emit_getattr(context, builder, record_type, pointer, f) for f in shown]
    return essentials.emit_tuple(context, builder, _type_attribute(kind, name), items)


#: Compiled code is never freed, so neither are the handles whose addresses it holds.
_FROZEN: list[Handle[Any]] = []


@essentials.lower_constant(_HandleType)
def _freeze(context: Any, builder: Any, kind: _HandleType, value: Handle[Any]) -> Any:
    """Refer to a global by its address. Numba then declines to cache the function, as it must."""
    _FROZEN.append(value)
    arrays = value._first, value._second
    blocks = [essentials.emit_view(context, builder, _BLOCK, array) for array in arrays]
    return _pack(context, builder, kind, blocks)


@unbox(_HandleType)
def _unbox(kind: _HandleType, value: Any, c: Any) -> NativeValue:
    blocks = []
    for name in _BLOCKS:
        array = c.pyapi.object_getattr_string(value, f"_{name}")
        blocks.append(c.unbox(_BLOCK, array).value)
        c.pyapi.decref(array)
    return NativeValue(_pack(c.context, c.builder, kind, blocks), c.pyapi.c_api_error())


@box(_HandleType)
def _box(kind: _HandleType, value: Any, c: Any) -> Any:
    arrays = [c.box(_BLOCK, c.builder.extract_value(value, k)) for k in range(len(_BLOCKS))]
    constructor = c.pyapi.unserialize(c.pyapi.serialize_object(kind.handle_class._of_blocks))
    result = c.pyapi.call_function_objargs(constructor, arrays)
    for each in (constructor, *arrays):
        c.pyapi.decref(each)
    return result
