"""An opaque value that carries a named tuple through callers' compiled code.

A bare tuple will not do. A ``prange`` loop cannot take a nested one, and Numba moves the making
of an immutable value out of such a loop, which would give all threads one workspace.
"""

import zlib
from typing import Any, Generic, TypeVar

from numba import typeof
from numba.core import types
from numba.extending import (
    NativeValue,
    box,
    lower_builtin,
    make_attribute_wrapper,
    models,
    overload_attribute,
    register_model,
    type_callable,
    unbox,
)

from .cache import FINGERPRINT

Content = TypeVar("Content")


class _HandleType(types.Type):
    """Its name changes with the kernels' source, so an upgrade recompiles callers that take one."""

    mutable = True

    def __init__(self, content: Any) -> None:
        self.content = content
        layout = zlib.crc32(content.name.encode())
        super().__init__(f"fastllm_{content.instance_class.__name__}_{layout:x}_{FINGERPRINT}")

    def __reduce__(self) -> Any:
        return _restore_type, (self.content, self.name)


def _restore_type(content: Any, name: str) -> Any:
    """Unpickle a type from a caller's cache. One from other source must match no live type."""
    current = _HandleType(content)
    return current if current.name == name else types.Opaque(name)


class Handle(Generic[Content]):
    """A state or a workspace. Only a state's ``status`` is public."""

    def __init__(self, content: Content) -> None:
        self._content = content
        if type(content) not in _TYPES:
            _TYPES[type(content)] = _HandleType(typeof(content))

    @property
    def _numba_type_(self) -> Any:
        return _TYPES[type(self._content)]

    def __reduce__(self) -> Any:
        return Handle, (self._content,)

    @property
    def status(self) -> int:
        """``OK``, or why the state's arguments could not be used."""
        return int(self._content.status)  # type: ignore[attr-defined]


_TYPES: dict[type, _HandleType] = {}


@register_model(_HandleType)
class _HandleModel(models.StructModel):
    def __init__(self, manager: Any, handle: _HandleType) -> None:
        super().__init__(manager, handle, [("content", handle.content)])


make_attribute_wrapper(_HandleType, "content", "_content")
type_callable(Handle)(lambda context: lambda content: _HandleType(content))
overload_attribute(_HandleType, "status")(lambda handle: lambda handle: handle._content.status)


def _wrap(context: Any, builder: Any, handle: _HandleType, content: Any) -> Any:
    wrapper = context.make_helper(builder, handle)
    wrapper.content = content
    return wrapper._getvalue()


@lower_builtin(Handle, types.BaseNamedTuple)
def _construct(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    context.nrt.incref(builder, signature.args[0], values[0])
    return _wrap(context, builder, signature.return_type, values[0])


@unbox(_HandleType)
def _unbox(handle: _HandleType, obj: Any, c: Any) -> Any:
    content = c.pyapi.object_getattr_string(obj, "_content")
    native = c.unbox(handle.content, content)
    c.pyapi.decref(content)
    return NativeValue(_wrap(c.context, c.builder, handle, native.value), native.is_error)


@box(_HandleType)
def _box(handle: _HandleType, value: Any, c: Any) -> Any:
    content = c.box(handle.content, c.context.make_helper(c.builder, handle, value).content)
    constructor = c.pyapi.unserialize(c.pyapi.serialize_object(Handle))
    result = c.pyapi.call_function_objargs(constructor, [content])
    c.pyapi.decref(constructor)
    c.pyapi.decref(content)
    return result
