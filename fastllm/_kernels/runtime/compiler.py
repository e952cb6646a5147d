"""How kernels are compiled. Numba's private parts are used here and in ``cache`` alone."""

import contextlib
import functools
import uuid
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import codegen, compiler, types
from numba.extending import overload, register_jitable

from .cache import Cache

P = ParamSpec("P")
R = TypeVar("R")

COMPILED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]


class _EntryLibrary(codegen.JITCodeLibrary):
    """The code of an entry point, with private copies of its callees for LLVM to simplify.

    There are no reference counts to prune and the hot loops are vectors already, so one plain
    round of optimisation does, in a third of the time of Numba's two.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and "fastllm" in function.name:
                # LLVM may change a private function's arguments, yet its loader shares even
                # private names among modules. So the copy needs a name that nothing else has.
                function.linkage, function.name = "internal", f"{function.name}.{uuid.uuid4().hex}"
        options = llvm.PipelineTuningOptions(speed_level=2)
        options.loop_vectorization = options.loop_interleaving = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _CalleeLibrary(_EntryLibrary):
    """The code of a function that is only ever linked into others.

    Numba would optimise it and make machine code, and do so again at each level of calls above
    it, though none of that code would run.
    """

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in (
            (self._shared_module, "linkonce_odr"),
            (self._final_module, "available_externally"),
        ):
            for function in module.functions:
                if not function.is_declaration and function.linkage.name in (
                    "external",
                    "linkonce_odr",
                ):
                    function.linkage = linkage

    def _finalize_dynamic_globals(self) -> None:
        """Leave this check to the entry point: unoptimised code still holds unused addresses."""


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        if not state.flags.nrt:
            kind = _CalleeLibrary if state.flags.no_cpython_wrapper else _EntryLibrary
            state.library = kind(state.targetctx.codegen(), "fastllm")
            state.library.enable_object_caching()
        return super().define_pipelines()


def _compile(function: Callable[P, R], **options: bool) -> Callable[P, R]:
    if not COMPILED:
        return function
    jit: Any = numba.njit
    dispatcher = jit(
        nogil=True, error_model="numpy", no_cfunc_wrapper=True, pipeline_class=_Compiler, **options
    )(function)
    with contextlib.suppress(RuntimeError):  # raised where no folder is writable
        dispatcher._cache = Cache(function)

    # Left alone, Numba compiles a callee again for each constant that is passed to it.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(
        tuple(map(types.unliteral, args)), {k: types.unliteral(v) for k, v in kws.items()}
    )
    return cast("Callable[P, R]", dispatcher)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that only other compiled functions call.

    Numba's runtime is off, so it cannot allocate, and passing it an array costs no atomic
    reference count for threads to fight over.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def inline(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a ``kernel`` that is always merged into its caller."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def entry(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a ``kernel`` that Python may call too."""
    return _compile(function, _nrt=False) if COMPILED else _quiet(function)


def allocating(function: Callable[P, R]) -> Callable[P, R]:
    """Compile an ``entry`` that makes arrays."""
    return _compile(function) if COMPILED else _quiet(function)


def portable(function: Callable[P, R]) -> Callable[P, R]:
    """Leave a loop-free function as NumPy code for Python, and let compiled code call it too.

    Python's calls need no compilation, and NumPy asks for huge pages where Numba does not.
    """
    return cast("Callable[P, R]", register_jitable(error_model="numpy")(function))


def _quiet(function: Callable[P, R]) -> Callable[P, R]:
    """Give interpreted kernels the silent infinities that compiled ones have."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


def by_type(choices: dict[type, Callable[P, R]]) -> Callable[P, R]:
    """Make a function that calls the choice for its first argument's class of named tuple.

    Only the choices that a program uses are compiled.
    """

    def choose(*args: Any) -> Any:
        return cast("Any", choices[type(args[0])])(*args)

    @overload(
        choose,
        jit_options={  # type: ignore[typeddict-unknown-key]
            "_nrt": False,
            "forceinline": True,
            "pipeline_class": _Compiler,
            "no_cfunc_wrapper": True,
        },
    )
    def _(*args):  # type: ignore[no-untyped-def]  # Numba compares the annotations
        choice: Any = choices[args[0].instance_class]
        return lambda *args: choice(*args)

    return cast("Callable[P, R]", choose)


def is_float64(array: Any) -> bool:
    """Tell whether an array is one-dimensional float64; in compiled code, at no cost."""
    return bool(array.dtype == np.float64 and array.ndim == 1)


@overload(is_float64)
def _compiled_is_float64(array):  # type: ignore[no-untyped-def]  # Numba compares the annotations
    answer = array.dtype == types.float64 and array.ndim == 1
    return lambda array: answer
