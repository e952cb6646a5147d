"""The decorators that turn a typed Python function into compiled code.

===============  =====================================================================
`inline`         merged into each caller
`kernel`         copied into each routine that uses it
`routine`        compiled once, cached, and called through a pointer: for large kernels
`entry`          a routine that Python calls too
`allocating`     an entry that may make arrays, which nothing else can
`public`         a function of ``jit``, compiled for whatever types its caller has
===============  =====================================================================

All but the last are compiled for the types in their annotations, to which arguments are converted.
Nothing is compiled until it first runs. Python may call any of them: it runs the machine code of
an entry, and interprets the others.

Numba hands a caller's options down to whatever it compiles on that caller's behalf. So all that
bear on a result are pinned here.
"""

import contextlib
import functools
import gc
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, Literal, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.extending import lower_builtin, models, overload, register_model, typeof_impl

from . import cache, essentials, notice
from .linking import Slot, raise_pending
from .scalars import with_stand_ins
from .signatures import signatures_of

insides: ModuleType | None
try:
    from . import insides
except (ImportError, AttributeError):  # then each entry holds all that it calls, and is not cached
    insides = None

P = ParamSpec("P")
R = TypeVar("R")

COMPILED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

_PINNED = {"fastmath": False, "error_model": "numpy", "parallel": False, "nogil": True}


def _options(
    called: Literal["copied", "slotted", "by_numba"],
    *,
    inlined: bool = False,
    for_python: bool = False,
    allocates: bool = False,
) -> dict[str, Any]:
    options = {**_PINNED, "forceinline": inlined}
    if insides is not None:
        options |= insides.options(called=called, for_python=for_python, allocates=allocates)
    return options


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Pause the garbage collector, which would take a tenth of the time of compiling."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Kernel:
    """A function that compiled code can call, and that becomes part of its caller."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self.name = f"{function.__module__}.{function.__name__}"
        self._options = options
        self._numba_type_ = _KernelType(self.name)
        _KERNELS[self.name] = self

    def __call__(self, *args: Any) -> Any:
        """Interpret the function."""
        return self.py_func(*args)

    @functools.cached_property
    def signatures(self) -> list[Any]:
        """The types that the function is compiled for."""
        return signatures_of(self.py_func)

    @functools.cached_property
    def dispatcher(self) -> Any:
        """Numba's own object for the function. Threads that race for it all get the first."""
        return vars(self).setdefault("dispatcher", self._make_dispatcher())

    def _make_dispatcher(self) -> Any:
        return numba.njit(**self._options)(with_stand_ins(self.py_func))

    def emit_call(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Call the function from one that is being compiled."""
        if insides is None:
            notice.say_once()
            return essentials.emit_call(context, builder, self.dispatcher, signature, values)
        return insides.emit_copied_call(context, builder, self.dispatcher, signature, values)


class Routine(Kernel):
    """A kernel with machine code of its own."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, options)
        self.companions: tuple[Routine, ...] = ()
        self._linked = False
        self._address = 0
        self._slot = Slot(self.name, self.link)

    def link(self) -> None:
        """Load or compile the machine code and the companions', unless that has been done."""
        if not self._linked:
            for companion in self.companions:
                companion.link()
            self._slot.fill(self.compile())
            self._linked = True

    def compile(self) -> int:
        """Load or compile the machine code, and give its address if that can be known."""
        if insides is None:
            return self._compile_by_numba()
        with insides.LOCK:
            if self._address == 0:
                self._address = self._load_or_compile()
        return self._address

    def _load_or_compile(self) -> int:
        assert insides is not None
        if (stored := cache.load(self.name, insides.processor())) is not None:
            return int(insides.load_machine_code(stored))
        address = self._compile_by_numba()
        code = insides.dump_machine_code(self.dispatcher, *self.signatures)
        cache.save(self.name, insides.processor(), code)
        return address

    def _compile_by_numba(self) -> int:
        (signature,) = self.signatures
        with _without_collecting():
            essentials.compile_only(self.dispatcher, signature)
        return 0 if insides is None else insides.address_of(self.dispatcher, signature)

    def emit_call(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Call the function through its slot."""
        if insides is None:
            self.link()
            return essentials.emit_call(context, builder, self.dispatcher, signature, values)
        message = "fastllm was interrupted while it compiled a kernel, or failed to"
        fail = functools.partial(insides.emit_raise, context, builder, RuntimeError, message)
        address = self._slot.emit_lookup(builder, fail)
        return insides.emit_call(context, builder, address, signature, values)


class Entry(Routine):
    """A routine whose machine code Python runs too."""

    def _make_dispatcher(self) -> Any:
        dispatcher = super()._make_dispatcher()
        if insides is not None:
            _use_cache(dispatcher, self.name)
        return dispatcher

    def _load_or_compile(self) -> int:
        return self._compile_by_numba()  # whose dispatcher keeps the wrapper for Python too

    def __call__(self, *args: Any) -> Any:
        """Run the machine code."""
        if not self._linked:
            self.link()
        try:
            return self.dispatcher(*[getattr(each, "_pointer", each) for each in args])
        except RuntimeError:
            raise_pending()
            raise


_KERNELS: dict[str, Kernel] = {}


class _KernelType(essentials.DeclaredFunctionType):
    """The Numba type of a kernel."""

    @property
    def function(self) -> Kernel:
        return _KERNELS[self.name]


register_model(_KernelType)(models.OpaqueModel)
typeof_impl.register(Kernel)(lambda value, context: value._numba_type_)


def _use_cache(dispatcher: Any, name: str) -> None:
    assert insides is not None
    insides.use_cache(
        dispatcher, functools.partial(cache.load, name), functools.partial(cache.save, name)
    )


def _decorate(kind: type[Kernel], function: Callable[P, R], **needs: bool) -> Callable[P, R]:
    if not COMPILED:
        return _quiet(function) if kind is Entry else function
    made = kind(function, _options("copied" if kind is Kernel else "slotted", **needs))
    lower_builtin(made, types.VarArg(types.Any))(made.emit_call)
    return cast("Callable[P, R]", made)


def _quiet(function: Callable[P, R]) -> Callable[P, R]:
    """Give interpreted kernels the silent infinities that compiled ones have."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


def inline(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that is always merged into its caller."""
    return _decorate(Kernel, function, inlined=True)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that is copied into each routine that uses it."""
    return _decorate(Kernel, function)


def routine(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a large function once for all its callers."""
    return _decorate(Routine, function)


def entry(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a `routine` that Python calls too."""
    return _decorate(Entry, function, for_python=True)


def allocating(function: Callable[P, R]) -> Callable[P, R]:
    """Compile an `entry` that makes arrays."""
    return _decorate(Entry, function, for_python=True, allocates=True)


def public(*, allocates: bool) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Compile a thin function for whatever types it is called with, from Python or by users' code.

    Unless it allocates, passing it an array costs no reference count for threads to fight over.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        if not COMPILED:
            return _quiet(function)
        options = _options("by_numba", for_python=True, allocates=allocates)
        dispatcher = numba.njit(**options)(function)
        if insides is not None:
            _use_cache(dispatcher, f"{function.__module__}.{function.__name__}")
            insides.ignore_constants(dispatcher)
        return cast("Callable[P, R]", dispatcher)

    return decorate


def by_type(function: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Give a Python function a compiled body that is chosen by its arguments' types."""
    options = _options("by_numba", inlined=True)
    return overload(function, jit_options=options, strict=False)  # type: ignore[arg-type]


def is_cached() -> bool:
    """Tell whether what is compiled here can be stored for other processes."""
    return COMPILED and insides is not None and cache.FINGERPRINT is not None


def all_routines() -> list[Routine]:
    """List every routine of the package."""
    return [each for each in _KERNELS.values() if isinstance(each, Routine)]


def _add_reachable(start: Kernel, found: set[Kernel]) -> None:
    """Add a kernel, and all that it may call, to those that have been found."""
    found.add(start)
    for name in start.py_func.__code__.co_names:
        callee = start.py_func.__globals__.get(name)
        if isinstance(callee, Kernel) and callee not in found:
            _add_reachable(callee, found)


def link(function: Callable[..., Any]) -> None:
    """Load or compile a routine now, and not when it first runs."""
    if isinstance(function, Routine):
        function.link()


def link_together(first: Callable[..., Any], *later: Callable[..., Any]) -> None:
    """Make linking one routine also link all that some others may call.

    Once ``first`` has run, those then never call back into Python.
    """
    if isinstance(first, Routine):
        called: set[Kernel] = set()
        for start in later:
            _add_reachable(cast("Kernel", start), called)
        first.companions = tuple(each for each in all_routines() if each in called)
