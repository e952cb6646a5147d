"""The private parts of Numba that the package can do without. The others are in ``essentials``.

They make compiling quicker, and let compiled code be stored. None changes a result. If any has
moved, importing this module fails, and `compiler` does without all of them.
"""

import functools
import inspect
import operator
import pickle
import uuid
from collections.abc import Callable
from typing import Any, ClassVar

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core import (
    callconv,
    cgutils,
    codegen,
    compiler,
    compiler_lock,
    compiler_machinery,
    cpu,
    ir,
    lowering,
    registry,
    serialize,
    typed_passes,
)
from numba.core.runtime import nrt

_NEEDED = {
    callconv.CPUCallConv: "call_function get_function_type return_status_propagate return_user_exc "
    "_get_arg_packer _get_excinfo_argument",
    lowering.Lower: "alloca_lltype loadvar lower_binop lower_expr lower_getitem typeof",
    typed_passes.NativeLowering: "lowering_class",
    codegen.JITCodeLibrary: "_optimize_functions _optimize_final_module get_pointer_to_function "
    "_finalize_final_module _get_compiled_object _get_module_for_linking",
    codegen.JITCPUCodegen: "magic_tuple",
    compiler.Compiler: "define_pipelines",
    compiler.Flags: "no_compile",
    compiler.CompileResult: "_reduce _rebuild fndesc library",
    cpu.CPUContext: "add_linking_libs declare_function",
    cpu.CPUTargetOptions: "_nrt no_cfunc_wrapper no_cpython_wrapper no_rewrites",
    numba.njit(lambda: None): "get_call_template _compiler",
    llvm: "PipelineTuningOptions create_pass_builder",
    nrt.rtsys: "initialize",
    registry.cpu_target.target_context.codegen()._engine: "_ee",
    serialize: "dumps",
}
for _owner, _names in _NEEDED.items():
    for _name in _names.split():
        getattr(_owner, _name)

#: Numba's passes for what no kernel has: closures, generators, ``with``, literals, variables that
#: change their type, and memory to release.
_IDLE_PASSES = [
    "IRProcessing",
    "WithLifting",
    "InlineClosureLikes",
    "RewriteDynamicRaises",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "PreLowerStripPhis",
    "InlineOverloads",
    "NoPythonSupportedFeatureValidation",
    "IRLegalization",
    "AnnotateTypes",
]
_OF_A_PAIR = {"pair_first": 0, "pair_second": 1}
_OPERATORS = "add sub mul truediv iadd isub imul lt le gt ge eq ne"
_ARITHMETIC = {getattr(operator, name) for name in _OPERATORS.split()}


class _RoutineLibrary(codegen.JITCodeLibrary):
    """The code of a routine, with private copies of its kernels for LLVM to simplify.

    The hot loops are vectors already, so one plain round of optimisation does, in a third of the
    time of Numba's two.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and "fastllm" in function.name:
                # LLVM may change a private function's arguments, yet its loader shares even
                # private names among modules. So the copy needs a name that nothing else has.
                function.linkage = "internal"
                function.name = f"{function.name}.{uuid.uuid4().hex}"
        options = llvm.PipelineTuningOptions(speed_level=2)
        options.loop_vectorization = options.loop_interleaving = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _SlottedLibrary(_RoutineLibrary):
    """The code of a routine that callers reach by its address, and never copy."""

    def _get_module_for_linking(self) -> Any:
        """Give the names alone. Numba stores this module, and would be slow to load all of it."""
        names = [
            each.name
            for each in self._final_module.functions
            if not each.is_declaration and each.linkage.name == "external"
        ]
        return llvm.parse_assembly("".join(f'define void @"{n}"() {{ret void}}' for n in names))


class _KernelLibrary(_RoutineLibrary):
    """The code of a kernel, which is only ever copied into routines.

    Numba would optimise it and make machine code, and do so again at each level of calls above
    it, though none of that code would run.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"

    def _finalize_final_module(self) -> None:
        self._shared_module = self._final_module
        self._finalized = True


def _are_plain(kinds: Any) -> bool:
    """Tell numbers and the package's own types, whose operations never depend on a constant."""
    return all(
        isinstance(kind, types.Number | types.Boolean)
        or type(kind).__module__.startswith("fastllm")
        for kind in kinds
    )


class _Remembering:
    """Numba's typing context, with a memory for functions, and for operations on plain types.

    Numba tries each of them as an array's first, and does so on every round of type inference.
    """

    _known: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        if keywords or not (_are_plain(args) and isinstance(function, types.Function)):
            return self._context.resolve_function_type(function, args, keywords)
        plain = tuple(map(types.unliteral, args))
        key = function, plain
        if key not in self._known:
            self._known[key] = self._context.resolve_function_type(function, plain, keywords)
        return self._known[key]

    def resolve_value_type(self, value: Any) -> Any:
        if not inspect.isroutine(value):
            return self._context.resolve_value_type(value)
        if value not in self._known:
            self._known[value] = self._context.resolve_value_type(value)
        return self._known[value]


class _DirectLower(lowering.Lower):
    """Emits an operation on plain types by the signature that it was given.

    Numba would type it up to four times more, in search of a special case for a constant.
    """

    def _emit(self, operation: Any, signature: Any, operands: Any, result_type: Any) -> Any:
        context, builder = self.context, self.builder
        values = [
            context.cast(builder, self.loadvar(operand.name), self.typeof(operand.name), kind)
            for operand, kind in zip(operands, signature.args, strict=True)
        ]
        result = context.get_function(operation, signature)(builder, values)
        return context.cast(builder, result, signature.return_type, result_type)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        if op in _ARITHMETIC and _are_plain(signature.args) and types.boolean not in signature.args:
            return self._emit(op, signature, (expr.lhs, expr.rhs), resty)
        return super().lower_binop(resty, expr, op)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if _are_plain(signature.args):
            return self._emit(operator.getitem, signature, (value, index), resty)
        return super().lower_getitem(resty, expr, value, index, signature)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op in _OF_A_PAIR:
            return self.builder.extract_value(self.loadvar(expr.value.name), _OF_A_PAIR[expr.op])
        return super().lower_expr(resty, expr)

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        if self.context.enable_debuginfo:  # which alone needs the size that takes so long to find
            return super().alloca_lltype(name, lltype, datamodel)
        return cgutils.alloca_once(self.builder, lltype, name=name)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _DirectLowering(typed_passes.NativeLowering):
    _name = "fastllm_lowering"
    lowering_class = _DirectLower


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _NumbersAsConstants(compiler_machinery.FunctionPass):
    """Takes the place of renaming each assignment, which would add a fifth to Numba's own time.

    That leaves one need: Numba would hold a variable that begins as a global number to its value.
    """

    _name = "fastllm_constants"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                source = assignment.value
                if isinstance(source, ir.Global) and isinstance(source.value, int | float):
                    assignment.value = ir.Const(source.value, source.loc)
        return True


_OWN_PASSES = {"ReconstructSSA": _NumbersAsConstants, "NativeLowering": _DirectLowering}


def _pipeline_into(library_class: Any) -> Any:
    class Pipeline(compiler.Compiler):
        def define_pipelines(self) -> Any:
            self.state.library = library_class(self.state.targetctx.codegen(), "fastllm")
            self.state.library.enable_object_caching()
            self.state.flags.no_compile = library_class is _KernelLibrary
            self.state.typingctx = _Remembering(self.state.typingctx)
            pipelines = super().define_pipelines()
            for each in pipelines if not self.state.flags.nrt else ():
                each.passes = [
                    (_OWN_PASSES.get(step.__name__, step), description)
                    for step, description in each.passes
                    if step.__name__ not in _IDLE_PASSES
                ]
                each.finalize()
            return pipelines

    return Pipeline


_PIPELINES = {
    "copied": _pipeline_into(_KernelLibrary),
    "slotted": _pipeline_into(_SlottedLibrary),
    "by_numba": _pipeline_into(_RoutineLibrary),
}


def options(*, called: str, for_python: bool, allocates: bool) -> dict[str, Any]:
    """Give the options of ``njit`` that leave out whatever a function does not need."""
    return {
        "pipeline_class": _PIPELINES[called],
        "no_cpython_wrapper": not for_python,
        "no_cfunc_wrapper": True,
        "no_rewrites": not allocates,
        "_nrt": allocates,
    }


def address_of(function: Any, signature: Any) -> int:
    """Find the machine code of a function that has been compiled."""
    compiled = function.overloads[signature.args]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def emit_call(context: Any, builder: Any, address: Any, signature: Any, values: Any) -> Any:
    """Call the compiled function at an address, and pass on any exception."""
    convention, result_type = context.call_conv, signature.return_type
    pointer_type = convention.get_function_type(result_type, signature.args).as_pointer()
    pointer = builder.bitcast(address, pointer_type)
    if context.enable_nrt:  # only such a caller may have a ``try``
        status, result = convention.call_function(
            builder, pointer, result_type, signature.args, values
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    result = cgutils.alloca_once(builder, pointer_type.pointee.args[0].pointee)
    exception = convention._get_excinfo_argument(builder.function)
    arguments = convention._get_arg_packer(signature.args).as_arguments(builder, values)
    code = builder.call(pointer, [result, exception, *arguments])
    with cgutils.if_unlikely(builder, builder.icmp_signed("!=", code, code.type(0))):
        builder.ret(code)
    return context.get_returned_value(builder, result_type, builder.load(result))


@functools.cache
def _compile_for_copying(function: Any, signature: Any) -> Any:
    """Compile a kernel behind its dispatcher's back, which would insist on machine code."""
    return function._compiler.compile(signature.args, signature.return_type)


def emit_copied_call(context: Any, builder: Any, function: Any, signature: Any, values: Any) -> Any:
    """Do as `emit_call` does for a function whose code becomes part of its caller."""
    compiled = _compile_for_copying(function, signature)
    context.add_linking_libs([compiled.library])
    declared = context.declare_function(builder.module, compiled.fndesc)
    return emit_call(context, builder, declared, signature, values)


def emit_raise(context: Any, builder: Any, error: type[Exception], message: str) -> None:
    """Leave the function that is being compiled with an exception."""
    context.call_conv.return_user_exc(builder, error, (message,))


class _Storage:
    """Stands in for a dispatcher's cache, and turns what it compiles into bytes and back."""

    cache_path = None

    def __init__(
        self, load: Callable[[str], bytes | None], save: Callable[[str, bytes], None]
    ) -> None:
        self._load = load
        self._save = save

    def load_overload(self, signature: Any, context: Any) -> Any:
        nrt.rtsys.initialize(context)  # all that Numba could compile is left unimported
        stored = self._load(_key(signature, context))
        if stored is None:
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(stored))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._save(_key(signature, compiled.target_context), serialize.dumps(compiled._reduce()))

    def flush(self) -> None:
        """Do nothing: stored code is never stale."""


#: Numba holds this while it compiles, and so must whatever loads code.
LOCK = compiler_lock.global_compiler_lock


def processor() -> str:
    """Name the processor that code is made for."""
    return repr(registry.cpu_target.target_context.codegen().magic_tuple())


def dump_machine_code(function: Any, signature: Any) -> bytes:
    """Give the symbol and the code of a compiled function, which is all that a pointer needs."""
    compiled = function.overloads[signature.args]
    return bytes(
        compiled.fndesc.llvm_func_name.encode() + b"\0" + compiled.library._get_compiled_object()
    )


def load_machine_code(stored: bytes) -> int:
    """Undo `dump_machine_code`, in a tenth of the time of Numba's own loading; give the address."""
    symbol, _, code = stored.partition(b"\0")
    context = registry.cpu_target.target_context
    nrt.rtsys.initialize(context)
    engine = context.codegen()._engine._ee
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(symbol.decode()))


def _key(signature: Any, context: Any) -> str:
    """Name the argument types and the processor."""
    arguments = getattr(signature, "args", signature)
    return repr((tuple(arguments), context.codegen().magic_tuple()))


def use_cache(
    function: Any, load: Callable[[str], bytes | None], save: Callable[[str, bytes], None]
) -> None:
    """Make a dispatcher look for its code with ``load`` before it compiles, and ``save`` it."""
    function._cache = _Storage(load, save)


def ignore_constants(function: Any) -> None:
    """Stop Numba from compiling a function again for each constant that a caller passes."""
    template = function.get_call_template

    def without_constants(args: Any, keywords: Any) -> Any:
        plain = {name: types.unliteral(kind) for name, kind in keywords.items()}
        return template(tuple(map(types.unliteral, args)), plain)

    function.get_call_template = without_constants
