"""Eight doubles as one value.

Each function below is its own definition in NumPy, which is what runs under
``NUMBA_DISABLE_JIT=1``. In compiled code it becomes an LLVM vector instruction, which LLVM
splits to suit the processor. Arithmetic and comparisons work on vectors, and mix with scalars.
The only liberty taken is to fuse a multiplication with an addition.
"""

import math
import operator
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from .compiler import inline, kernel
from .essentials import emit_cast
from .signatures import ANNOTATIONS
from .spans import FLOATS, Floats, element_address, mark_access

Vector: TypeAlias = Annotated[NDArray[np.float64], "eight lanes"]
Mask: TypeAlias = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

LANES = 8
LANE_INDEX = np.arange(LANES, dtype=np.float64)

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_LONGS = ir.VectorType(_I64, LANES)


class _Lanes(types.Type):
    """The Numba type of a vector or of a mask."""


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = ir.DoubleType() if lanes.name == "fastllm_vector" else ir.IntType(1)
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


_VECTOR = ANNOTATIONS[Vector] = _Lanes("fastllm_vector")
_MASK = _Lanes("fastllm_mask")


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_I32, LANES), order))


def _repeat(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.Constant(_DOUBLES, ir.Undefined), scalar, _I32(0))
    return _shuffle(builder, first, [0] * LANES)


def _widening(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Lower a call to ``emit(builder, *vectors)``, with scalar arguments put in every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            _repeat(builder, emit_cast(context, builder, value, kind, types.float64))
            if isinstance(kind, types.Number)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *vectors)

    return lower


def _lanewise(result: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compile a function of vectors to ``emit(builder, *vectors)``."""

    def register(function: Function) -> Function:
        _declare(function, result)
        lower_builtin(function, types.VarArg(types.Any))(_widening(emit))
        return function

    return register


def _declare(function: Callable[..., Any], result: Any) -> None:
    """Tell Numba the type that ``function`` returns, or its whole signature."""
    typers = (lambda a: result, lambda a, b: result, lambda a, b, c: result)
    type_callable(function)(lambda context: typers[function.__code__.co_argcount - 1])


def _operator(symbol: Any, result: _Lanes, emit: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda context: lambda a, b: result if _VECTOR in (a, b) else None)
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(symbol, *kinds)(_widening(emit))


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


for _name, _code in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _operator(getattr(operator, _name), _VECTOR, _arithmetic(_code))
    _operator(getattr(operator, "i" + _name), _VECTOR, _arithmetic(_code))
for _name, _code in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")):
    _operator(getattr(operator, _name), _MASK, _comparison(_code))


# Memory


def _access(signature: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compile ``function(array, ...)`` to ``emit(context, builder, array, ...)``."""

    def register(function: Function) -> Function:
        _declare(function, signature)
        lower_builtin(function, *signature.args)(
            lambda context, builder, _, values: emit(context, builder, *values)
        )
        return function

    return register


def _vector_address(context: Any, builder: Any, array: Any, start: Any) -> Any:
    first = element_address(context, builder, array, start, LANES)
    return builder.bitcast(first, _DOUBLES.as_pointer())


def _emit_load(context: Any, builder: Any, array: Any, start: Any) -> Any:
    address = _vector_address(context, builder, array, start)
    return mark_access(builder, builder.load(address, align=8), "element")


def _emit_store(context: Any, builder: Any, array: Any, start: Any, value: Any) -> None:
    address = _vector_address(context, builder, array, start)
    mark_access(builder, builder.store(value, address, align=8), "element")


def _emit_element(context: Any, builder: Any, array: Any, index: Any) -> Any:
    address = element_address(context, builder, array, index)
    return mark_access(builder, builder.load(address), "element")


def _emit_broadcast(context: Any, builder: Any, array: Any, index: Any) -> Any:
    return _repeat(builder, _emit_element(context, builder, array, index))


def _emit_gather(context: Any, builder: Any, array: Any, indices: Any) -> Any:
    whole, result = builder.fptosi(indices, _LONGS), ir.Constant(_DOUBLES, ir.Undefined)
    for lane in map(_I32, range(LANES)):
        element = _emit_element(context, builder, array, builder.extract_element(whole, lane))
        result = builder.insert_element(result, element, lane)
    return result


@_access(_VECTOR(FLOATS, types.int64), _emit_load)
def load(array: Floats, start: int) -> Vector:
    """Read eight neighbours."""
    return array[start : start + LANES].copy()


@_access(types.none(FLOATS, types.int64, _VECTOR), _emit_store)
def store(array: Floats, start: int, value: Vector) -> None:
    """Write eight neighbours."""
    array[start : start + LANES] = value


@_access(_VECTOR(FLOATS, types.int64), _emit_broadcast)
def broadcast(array: Floats, index: int) -> Vector:
    """Read one element into every lane."""
    return np.full(LANES, array[index])


@_access(_VECTOR(FLOATS, _VECTOR), _emit_gather)
def gather(array: Floats, indices: Vector) -> Vector:
    """Read one element for each lane."""
    return array[indices.astype(np.int64)]


# Lane by lane


def _emit_max(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _emit_min(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        function = builder.module.declare_intrinsic(f"llvm.{name}.v8f64", fnty=kind)
        return builder.call(function, [value])

    return emit


@_lanewise(_VECTOR, lambda builder, value: value)
def splat(value: float) -> Vector:
    """Put one number in every lane."""
    return np.full(LANES, float(value))


@_lanewise(_VECTOR, lambda builder, mask, a, b: builder.select(mask, a, b))
def where(mask: Mask, a: Vector | float, b: Vector | float) -> Vector:
    """Take ``a`` where the mask holds, and ``b`` elsewhere."""
    return np.where(mask, a, b)


@_lanewise(_VECTOR, _emit_max)
def maximum(a: Vector, b: Vector | float) -> Vector:
    """Take the larger; ``b`` if either is NaN."""
    return np.where(a > b, a, b)


@_lanewise(_VECTOR, _emit_min)
def minimum(a: Vector, b: Vector | float) -> Vector:
    """Take the smaller; ``b`` if either is NaN."""
    return np.where(a < b, a, b)


@_lanewise(_VECTOR, _intrinsic("fabs"))
def magnitude(value: Vector) -> Vector:
    """Drop the sign."""
    return np.abs(value)


@_lanewise(_VECTOR, _intrinsic("floor"))
def floor(value: Vector) -> Vector:
    """Round down."""
    return np.floor(value)


@_lanewise(_VECTOR, _intrinsic("sqrt"))
def root(value: Vector) -> Vector:
    """Take the square root."""
    return np.sqrt(value)


def _emit_power_of_two(builder: Any, exponent: Any) -> Any:
    biased = builder.fadd(exponent, ir.Constant(_DOUBLES, [2.0**52 + 1023] * LANES))
    bits = builder.shl(builder.bitcast(biased, _LONGS), ir.Constant(_LONGS, [52] * LANES))
    return builder.bitcast(bits, _DOUBLES)


@_lanewise(_VECTOR, _emit_power_of_two)
def _power_of_two(exponent: Vector) -> Vector:
    return np.exp2(exponent)


def _emit_exponent(builder: Any, value: Any) -> Any:
    bits = builder.lshr(builder.bitcast(value, _LONGS), ir.Constant(_LONGS, [52] * LANES))
    large = builder.bitcast(ir.Constant(_DOUBLES, [2.0**52] * LANES), _LONGS)
    biased = builder.bitcast(builder.or_(bits, large), _DOUBLES)
    return builder.fsub(biased, ir.Constant(_DOUBLES, [2.0**52 + 1023] * LANES))


@_lanewise(_VECTOR, _emit_exponent)
def _exponent(value: Vector) -> Vector:
    return np.frexp(value)[1] - 1.0


# Across lanes


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        for step in (4, 2, 1):
            partner = _shuffle(builder, value, [lane ^ step for lane in range(LANES)])
            value = combine(builder, value, partner)
        return builder.extract_element(value, _I32(0))

    return emit


@_lanewise(types.float64, _reduction(lambda builder, a, b: builder.fadd(a, b)))
def total(value: Vector) -> float:
    """Add the lanes."""
    return value.sum()


@_lanewise(types.float64, _reduction(_emit_max))
def largest(value: Vector) -> float:
    """Find the largest lane."""
    return value.max()


@_lanewise(types.float64, _reduction(_emit_min))
def smallest(value: Vector) -> float:
    """Find the smallest lane."""
    return value.min()


def _emit_any(builder: Any, mask: Any) -> Any:
    bits = builder.bitcast(mask, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


@_lanewise(types.boolean, _emit_any)
def any_lane(mask: Mask) -> bool:
    """Tell whether the mask holds anywhere."""
    return bool(mask.any())


def _emit_running_max(builder: Any, value: Any) -> Any:
    for order in ([0, 0, 2, 2, 4, 4, 6, 6], [0, 1, 1, 1, 4, 5, 5, 5], [0, 1, 2, 3, 3, 3, 3, 3]):
        value = _emit_max(builder, value, _shuffle(builder, value, order))
    return value


@_lanewise(_VECTOR, _emit_running_max)
def running_max(value: Vector) -> Vector:
    """Raise each lane to the largest before it."""
    return np.maximum.accumulate(value)


@_lanewise(_VECTOR, lambda builder, value: _shuffle(builder, value, [LANES - 1] * LANES))
def last(value: Vector) -> Vector:
    """Put the last lane in every lane."""
    return np.full(LANES, value[-1])


# Built from the above

#: ``exp(-UNDERFLOW)`` is 2e-300. Anything smaller counts as zero, which keeps denormals out.
UNDERFLOW = 690.0
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_TAYLOR = np.array([1 / math.factorial(k) for k in range(12, -1, -1)])
_ROUGH_TAYLOR = np.array([math.log(2) ** k / math.factorial(k) for k in range(6, -1, -1)])
_ATANH = 2 / np.arange(9.0, 0.0, -2.0)
_ROOT_OF_TWO = math.sqrt(2)


@inline
def padded(size: int) -> int:
    """Round a size up to whole vectors."""
    return (size + LANES - 1) & -LANES


@inline
def exp(x: Vector) -> Vector:
    """Compute ``exp(x)`` to a few units in the last place, for ``x < 700``."""
    twos = floor(x * 1.4426950408889634 + 0.5)
    rest = x - twos * _LOG2_HIGH - twos * _LOG2_LOW
    series = broadcast(_TAYLOR, 0)
    for k in range(1, 13):
        series = series * rest + broadcast(_TAYLOR, k)
    return where(x > -UNDERFLOW, series * _power_of_two(twos), 0.0)


@inline
def rough_exp(x: Vector) -> Vector:
    """Compute ``exp(x)`` to 2e-7 of its size, for ``x < 700``, in half the time."""
    scaled = x * 1.4426950408889634
    twos = floor(scaled + 0.5)
    series = broadcast(_ROUGH_TAYLOR, 0)
    for k in range(1, 7):
        series = series * (scaled - twos) + broadcast(_ROUGH_TAYLOR, k)
    return where(x > -UNDERFLOW, series * _power_of_two(twos), 0.0)


@inline
def rough_log(x: Vector) -> Vector:
    """Compute ``log(x)`` to 1e-9, for x from 1e-300 to 1e300."""
    twos = _exponent(x * _ROOT_OF_TWO)
    rest = x * _power_of_two(0.0 - twos)
    ratio = (rest - 1.0) / (rest + 1.0)
    series = broadcast(_ATANH, 0)
    for k in range(1, 5):
        series = series * (ratio * ratio) + broadcast(_ATANH, k)
    return twos * (_LOG2_HIGH + _LOG2_LOW) + ratio * series


@kernel
def extremes(values: Floats) -> tuple[float, float]:
    """Find the least and the greatest of some values, which need not be padded."""
    low = splat(math.inf)
    high = splat(-math.inf)
    whole = len(values) & -LANES
    for i in range(0, whole, LANES):
        low = minimum(load(values, i), low)
        high = maximum(load(values, i), high)
    for i in range(whole, len(values)):
        low = minimum(broadcast(values, i), low)
        high = maximum(broadcast(values, i), high)
    return smallest(low), largest(high)


@kernel
def fill(out: Floats, begin: int, end: int, value: float) -> None:
    """Set ``out[begin:end]``, and nothing beyond it."""
    if end - begin >= LANES:
        for i in range(begin, end - LANES, LANES):
            store(out, i, splat(value))
        store(out, end - LANES, splat(value))
    else:
        for i in range(begin, end):
            out[i] = value
