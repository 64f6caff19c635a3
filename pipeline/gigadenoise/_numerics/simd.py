"""A vector of 16 float32 lanes for kernels.

Numba's own vectoriser gives up on short loops and may reorder sums. With this type a kernel says
what runs in each lane, and LLVM maps it to one AVX-512 register, two of AVX2 or four of NEON.

Vectors take `+ - * /`, with each other or with a number, unary minus and `abs`. `< <= >=` give
a bit mask, lane 0 in the lowest bit. `load` and `store` address a C-contiguous float32 array by
its flat index and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

Vector = Any
"""How annotations name the vector type, which exists only in compiled code."""

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_MASK = ir.IntType(LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32x16")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def aligned_zeros(*shape: int) -> np.ndarray:
    """A float32 array that starts on a cache line, so that no aligned vector straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + 2 * LANES, np.float32)
    start = -memory.ctypes.data % (4 * LANES) // 4
    return memory[start : start + size].reshape(shape)


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code for an operation on vectors, which spreads any number among them over all lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))

    return generate


def _instruction(result: Any, emit: Callable[..., Any], *operands: Any) -> Any:
    return result(*operands), _generator(emit)


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _vector:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), number, _INT(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(lanes))(list(lanes)))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _lanewise(name: str) -> Callable[..., Any]:
    return lambda builder, *values: _call(builder, f"llvm.{name}.v16f32", _FLOATS, *values)


def _is_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]], inbounds=True), _FLOATS.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The 16 values from a flat index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4, typ=_FLOATS)

    return (_vector(array, types.intp), generate) if _is_floats(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write 16 values from a flat index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return (types.void(array, types.intp, _vector), generate) if _is_floats(array) else None


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """A number in every lane."""
    return _instruction(_vector, lambda builder, vector: vector, number)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the CPU has it."""
    return _instruction(_vector, _lanewise("fmuladd"), a, b, c)


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return _instruction(_vector, _lanewise("sqrt"), a)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return _instruction(_vector, _larger, a, b)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    return _instruction(_vector, _smaller, a, b)


@intrinsic
def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, and `otherwise` in the rest."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _instruction(_vector, emit, a, b, then, otherwise)


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        for half in (8, 4, 2, 1):
            low = _shuffle(builder, vector, vector, range(half))
            high = _shuffle(builder, vector, vector, range(half, 2 * half))
            vector = combine(builder, low, high)
        return builder.extract_element(vector, _INT(0))

    return emit


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes."""
    return _instruction(types.float32, _reduction(ir.IRBuilder.fadd), a)


@intrinsic
def largest(_: Any, a: Any) -> Any:
    return _instruction(types.float32, _reduction(_larger), a)


@intrinsic
def smallest(_: Any, a: Any) -> Any:
    return _instruction(types.float32, _reduction(_smaller), a)


@intrinsic
def totals(_: Any, array: Any, index: Any) -> Any:
    """Lane i is the sum of the i-th of 16 consecutive vectors: far cheaper than 16 `total`s."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = _address(context, builder, signature, values)
        rows = [
            builder.load(builder.gep(start, [_INT(row)]), align=4, typ=_FLOATS)
            for row in range(LANES)
        ]
        for half in (8, 4, 2, 1):
            rows = [_fold(builder, rows[i], rows[i + half], half) for i in range(half)]
        return rows[0]

    return (_vector(array, types.intp), generate) if _is_floats(array) else None


def _fold(builder: Any, first: Any, second: Any, half: int) -> Any:
    """Add lanes `half` apart, and interleave the sums of two vectors in runs of `half`."""
    kept = [i + LANES if i & half else i for i in range(LANES)]
    swapped = [i ^ half for i in kept]
    return builder.fadd(
        _shuffle(builder, first, second, kept), _shuffle(builder, first, second, swapped)
    )


@intrinsic
def shuffle(_: Any, first: Any, second: Any, lanes: Any) -> Any:
    """Pick lanes by a constant tuple: 0 to 15 are those of `first`, 16 to 31 those of `second`.

    The tuple must be a module's constant, for LLVM to fold the picks into one instruction.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = _shuffle(builder, values[0], values[1], range(2 * LANES))
        result = _FLOATS(ir.Undefined)
        for place, lane in enumerate(cgutils.unpack_tuple(builder, values[2], LANES)):
            picked = builder.extract_element(both, lane)
            result = builder.insert_element(result, picked, _INT(place))
        return result

    return _vector(_vector, _vector, types.UniTuple(types.intp, LANES)), generate


@intrinsic
def first_lane(_: Any, mask: Any) -> Any:
    """The lowest set bit of a mask."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def count_lanes(_: Any, mask: Any) -> Any:
    """The number of set bits in a mask."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(values[0])

    return types.int64(types.int64), generate


def _define_operator(operation: Any, arity: int, result: Any, emit: Callable[..., Any]) -> None:
    """Lower an operator directly: an `overload` would compile a function for each use."""

    def unary(a: Any) -> Any:
        return result if a == _vector else None

    def binary(a: Any, b: Any) -> Any:
        return result if _vector in (a, b) else None

    type_callable(operation)(lambda _: unary if arity == 1 else binary)
    mixed = [(_vector, types.Number), (types.Number, _vector)] if arity == 2 else []
    for operands in [(_vector,) * arity, *mixed]:
        lower_builtin(operation, *operands)(_generator(emit))


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(symbol, a, b), _MASK)
        return builder.zext(mask, ir.IntType(64))

    return emit


for _operations, _emit in (
    ((operator.add, operator.iadd), ir.IRBuilder.fadd),
    ((operator.sub, operator.isub), ir.IRBuilder.fsub),
    ((operator.mul, operator.imul), ir.IRBuilder.fmul),
    ((operator.truediv, operator.itruediv), ir.IRBuilder.fdiv),
):
    for _operation in _operations:
        _define_operator(_operation, 2, _vector, _emit)
for _operation, _symbol in ((operator.lt, "<"), (operator.le, "<="), (operator.ge, ">=")):
    _define_operator(_operation, 2, types.int64, _comparison(_symbol))
_define_operator(operator.neg, 1, _vector, ir.IRBuilder.fneg)
_define_operator(abs, 1, _vector, _lanewise("fabs"))
