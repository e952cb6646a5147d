"""The private parts of Numba that the package cannot do without.

Each fills a gap in Numba's documented means to define a type. If one has moved, mend it here. Those
that can be done without are in ``insides``.
"""

import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.imputils import lower_constant
from numba.core.typeconv.castgraph import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr
from numpy.typing import NDArray

__all__ = ["lower_constant"]  # passed on as it is

# Types


class ConvertibleType(types.Type):
    """A type to which some others convert, by way of a ``lower_cast``."""

    def accepts(self, other: types.Type) -> bool:
        """Tell whether values of another type convert to this one."""
        raise NotImplementedError

    def can_convert_from(self, context: Any, other: types.Type) -> Conversion | None:
        return Conversion.safe if self.accepts(other) else None


class DeclaredFunctionType(types.Callable, types.Dummy):
    """The type of a function whose ``signatures`` type a call, with no need to compile it."""

    @property
    def function(self) -> Any:
        """The function, which must have a ``lower_builtin``."""
        raise NotImplementedError

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        for signature in self.function.signatures:
            fits = len(args) == len(signature.args) and not kws
            if fits and all(map(context.can_convert, args, signature.args)):
                return signature
        return None

    def get_call_signatures(self) -> Any:
        return self.function.signatures, False

    def get_impl_key(self, signature: Any) -> Any:
        return self.function


def with_parameters(signature: Any, declared: inspect.Signature) -> Any:
    """Tell a Numba signature of the Python parameters that it is for."""
    return signature.replace(pysig=declared)


def type_attributes(type_class: type, type_of: Callable[[Any, str], types.Type | None]) -> None:
    """Type the attributes of a class of types by ``type_of(kind, name)``, which may give None."""

    @infer_getattr
    class Attributes(AttributeTemplate):
        key = type_class
        generic_resolve = staticmethod(type_of)  # type: ignore[assignment]


# Compiling


def compile_only(dispatcher: Any, signature: Any) -> None:
    """Compile a function for one signature, to which arguments are then converted."""
    try:
        dispatcher.compile(signature)
    except RuntimeError:
        if not dispatcher.signatures:  # otherwise another thread got there first
            raise
    dispatcher.disable_compile()


def emit_call(context: Any, builder: Any, dispatcher: Any, signature: Any, values: Any) -> Any:
    """Call a function, whose code becomes part of the one that is being compiled."""
    if signature.args not in dispatcher.signatures:
        dispatcher.compile(signature)
    return context.get_function(typeof(dispatcher), signature)(builder, values)


# Values


def emit_cast(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    """Convert a value from one type to another."""
    return context.cast(builder, value, source, target)


def emit_tuple(context: Any, builder: Any, kind: Any, items: list[Any]) -> Any:
    """Make a tuple of some values."""
    return context.make_tuple(builder, kind, items)


def emit_getattr(context: Any, builder: Any, kind: types.Type, value: Any, name: str) -> Any:
    """Read an attribute of a value."""
    return context.get_getattr(kind, name)(context, builder, kind, value, name)


def emit_incref(context: Any, builder: Any, kind: types.Type, value: Any) -> None:
    """Take a reference to the memory that a value owns."""
    context.nrt.incref(builder, kind, value)


def emit_view(context: Any, builder: Any, kind: types.Array, array: NDArray[Any]) -> Any:
    """Refer to a flat array by its address. Numba then declines to cache the function."""
    view = context.make_array(kind)(context, builder)
    address = context.add_dynamic_addr(builder, array.ctypes.data, info=kind.name)
    context.populate_array(
        view,
        data=builder.bitcast(address, view.data.type),
        shape=[context.get_constant(types.intp, array.size)],
        strides=[context.get_constant(types.intp, array.itemsize)],
        itemsize=array.itemsize,
        meminfo=None,
    )
    return view._getvalue()


def emit_word_on_stack(builder: Any) -> Any:
    """Point at an integer in the function's own frame."""
    return cgutils.alloca_once(builder, ir.IntType(64))


def emit_zeros_on_stack(builder: Any, size: int) -> Any:
    """Point at so many bytes of the function's own frame, which are set to 0 here."""
    word = ir.IntType(64)
    pointer = builder.bitcast(cgutils.alloca_once(builder, word, -(-size // 8)), cgutils.voidptr_t)
    cgutils.memset(builder, pointer, word(size), 0)
    return pointer


def checks_bounds(context: Any) -> bool:
    """Tell whether the function that is being compiled should check its indices."""
    return bool(context.enable_boundscheck)


def emit_bounds_check(context: Any, builder: Any, index: Any, size: Any) -> None:
    """Raise ``IndexError`` unless ``0 <= index < size``."""
    cgutils.do_boundscheck(context, builder, index, size)
